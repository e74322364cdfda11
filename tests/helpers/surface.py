"""All that is public, a line each. After adding to the API, run this to update the snapshots."""

import dataclasses
import hashlib
import inspect
import re
from pathlib import Path

import numpy as np
from columns import column_lines

import fastpair as fp
from fastpair import _cli, cython_api

SNAPSHOTS = Path(__file__).parents[1] / "snapshots"
# Released without a default. Their released line still holds them to their name and place.
ONCE_REQUIRED = {("fastpair.power", "effect")}


def signature(name, function):
    """One line for each parameter, so that a new option only adds a line."""
    yield f"{name}()"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else f"position {place}"
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{name}: {parameter.name}{default}, {where}"
        if (name, parameter.name) in ONCE_REQUIRED:
            yield f"{name}: {parameter.name}, {where}"


def python_surface():
    yield from (f"fastpair.typing.{name}" for name in fp.typing.__all__)
    for module in (fp, fp.simulation):
        for name in module.__all__:
            value, name = getattr(module, name), f"{module.__name__}.{name}"
            yield name
            if inspect.isfunction(value) or value in (fp.Design, fp.Experiment):
                yield from signature(name, value)
            if not inspect.isclass(value) or issubclass(value, Exception):
                continue
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            inherited = dir(dict) if issubclass(value, dict) else ()
            for member in {*dir(value), *(field.name for field in fields)} - {*inherited}:
                if inspect.isroutine(getattr(value, member, None)) and member[0] != "_":
                    yield from signature(f"{name}.{member}", getattr(value, member))
                elif member[0] != "_":
                    yield f"{name}.{member}"


def cython_surface():
    for name, capsule in cython_api.__pyx_capi__.items():
        yield f"cython {name}: {repr(capsule).split(chr(34))[1]}"
    declarations = re.sub(
        "#.*", "", Path(cython_api.__file__).with_name("cython_api.pxd").read_text()
    )
    for declaration in re.split(r"\n(?=\w)", declarations.strip()):
        yield "cython " + " ".join(declaration.split())


def flags():
    for name, command in _cli.build_parser()._subparsers._group_actions[0].choices.items():
        for action in command._actions:
            for flag in action.option_strings:
                yield f"fastpair {name} {flag}: {action.nargs} values, default {action.default!r}"
                yield from (f"fastpair {name} {flag} {choice}" for choice in action.choices or ())


def draws():
    for n in (10, 64, 200):
        v = fp.Design(np.empty((n, 0))).assignments(2000, rng=1)
        start = "".join("+" if x > 0 else "-" for x in v[0, :10])
        yield f"draws of seed 1, n = {n}: {start} {hashlib.sha256(v.tobytes()).hexdigest()}"
    yield f"simulated eta of seed 1: {fp.simulation.generate(20, rng=1).eta[:3].round(6).tolist()}"
    y = np.arange(50.0) % 7 - 2.5
    yield f"p-value of seed 1: {fp.Experiment(y).test(rng=1).p_value}"
    bias = fp.Experiment(y).hidden_bias(1.2, rng=1)
    yield f"p-value of seed 1 under hidden bias: {bias.p_value.item()}"
    for size in (2, 3):
        sets = fp.match_units(np.repeat(np.arange(8.0), size), size=size)
        arms = fp.assign(sets, arms=range(size), rng=1)["arm"]
        yield f"arms of seed 1 in sets of {size}: {''.join(map(str, arms))}"


def surface():
    return sorted({*python_surface(), *cython_surface(), *flags(), *draws()})


if __name__ == "__main__":
    (SNAPSHOTS / "public.txt").write_text("\n".join(surface()) + "\n")
    (SNAPSHOTS / "columns.txt").write_text("\n".join(column_lines()) + "\n")
