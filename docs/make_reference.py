"""Write reference.md and commands.md from the docstrings and the commands' help.

Run it after changing either. A test checks that the pages are up to date.
"""

import argparse
import inspect
import re
import textwrap
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any

from numpydoc.docscrape import NumpyDocString

import fastpair as fp
from fastpair import _cli

FOLDER = Path(__file__).parent
GENERATED = "<!-- Written by docs/make_reference.py. Change the source, and run that. -->"
GROUPS = {
    "Analysing a trial": "report effects paired_test Experiment",
    "Planning a trial": "power match_units pair_units assign",
    "Results": "Report ParticipantFlow BaselineTable Effects Fit Estimate Coefficients "
    "PairedTest ConfidenceInterval RandomizationTest Interval HiddenBias Balance Power "
    "Sensitivity Pairing Assignment",
    "Simulating": "Design Walk Replay Draws Summary Performance simulation.generate "
    "simulation.Population",
    "Examples, errors and kernels": "load_tv load_trial InputError FastpairWarning "
    "instruction_set instruction_sets",
}
SHARED = ("tidy", "to_pandas", "to_markdown", "to_latex")  # of every result that prints a table


def text(lines: list[str]) -> str:
    """Turn the lines of a docstring into Markdown paragraphs and lists."""
    joined = "\n".join(x.strip() for x in lines)
    return re.sub(r"(?<!\n)\n(?!\n|- )", " ", joined).replace("``", "`")


def signature(name: str, function: Any) -> str:
    given = inspect.signature(function)
    plain = [x.replace(annotation=x.empty) for x in given.parameters.values() if x.name != "self"]
    call = f"{name}{given.replace(parameters=plain, return_annotation=given.empty)}"
    return f"```python\n{textwrap.fill(call, 96, subsequent_indent='    ')}\n```"


def described(name: str, value: Any, *, is_called: bool) -> Iterator[str]:
    doc = NumpyDocString(inspect.getdoc(value) or "")
    if is_called:
        yield signature(name, value)
    yield text([*doc["Summary"], "", *doc["Extended Summary"]]).strip()
    for section in ("Parameters", "Attributes"):
        names = (", ".join(f"`{x}`" for x in entry.name.split(", ")) for entry in doc[section])
        items = (
            f"- {x} ({y.type}): {text(y.desc)}" for x, y in zip(names, doc[section], strict=True)
        )
        yield "\n".join(items)
    yield from (f"Returns {entry.type}. {text(entry.desc)}" for entry in doc["Returns"])
    yield text(doc["Notes"])
    if doc["Examples"]:
        yield "\n".join(["```pycon", *doc["Examples"], "```"])


def members(cls: type) -> Iterator[str]:
    ours = {
        name: found
        for name, found in inspect.getmembers(cls)
        if name[0] != "_" and name not in SHARED
        if str(getattr(getattr(found, "fget", found), "__module__", "")).startswith("fastpair")
    }
    properties = {name: x for name, x in ours.items() if isinstance(x, property)}
    yield "\n".join(
        f"- `{name}`: {' '.join(str(x.__doc__).split())}" for name, x in properties.items()
    )
    for name in sorted(ours.keys() - properties.keys()):
        yield f"#### {cls.__name__}.{name}"
        yield from described(name, ours[name], is_called=True)


def reference() -> Iterator[str]:
    yield from ("# Python reference", GENERATED)
    yield (
        "These are the names of `import fastpair as fp`. Any name with an underscore is private. "
        f"`fp.simulation.SURFACES` is `{fp.simulation.SURFACES}`. `fp.typing` has the types of "
        f"the options: {', '.join(f'`{name}`' for name in fp.typing.__all__)}."
    )
    for group, names in GROUPS.items():
        yield f"## {group}"
        for name in names.split():
            value = attrgetter(name)(fp)
            yield f"### {name}"
            is_called = not inspect.isclass(value) or value in (fp.Experiment, fp.Design)
            yield from described(name, value, is_called=is_called)
            yield from members(value) if inspect.isclass(value) else ()
    yield from ("## What every table has", "A result that prints as a table has these methods.")
    for name in SHARED:
        yield f"### {name}"
        yield from described(name, getattr(fp.Fit, name), is_called=True)


def commands() -> Iterator[str]:
    yield from ("# Command reference", GENERATED)
    yield "Each command has `--help`, which gives the same. `fastpair --version` gives the version."
    (subparsers,) = (x for x in _cli.build_parser()._actions if x.nargs == argparse.PARSER)
    for name, command in dict(subparsers.choices or {}).items():
        yield from (f"## fastpair {name}", f"Use it to {command.description}.")
        yield f"```text\n{command.epilog}\n```"
        for group in command._action_groups:
            flags = [x for x in group._group_actions if x.dest != "help"]
            if flags and group.title not in ("positional arguments", "options"):
                yield f"Flags for {group.title}:"
            yield "\n".join(f"- `{usage(x)}`: {x.help}".replace("%%", "%") for x in flags)


def usage(flag: argparse.Action) -> str:
    names = flag.metavar or "|".join(flag.choices or [flag.dest.upper()])
    values = " ".join(names) if isinstance(names, tuple) else names
    ending = " ..." if flag.nargs in ("+", "*") else ""
    return " ".join([*flag.option_strings, "" if flag.nargs == 0 else values + ending]).strip()


def pages() -> dict[Path, str]:
    parts = {"reference.md": reference(), "commands.md": commands()}
    return {FOLDER / name: "\n\n".join(filter(None, x)) + "\n" for name, x in parts.items()}


if __name__ == "__main__":
    for path, content in pages().items():
        path.write_text(content)
