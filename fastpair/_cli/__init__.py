"""The command line. Results go to standard output, all else to standard error."""

from __future__ import annotations

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

from fastpair import __version__
from fastpair._base.errors import FastpairWarning, InputError, MissingExtra, UnsoundBuild
from fastpair._base.options import HelpWithDefault
from fastpair._base.progress import to_standard_error
from fastpair._cli import analyze, effects, pair, power, report
from fastpair._display.markup import printable

EXAMPLES = """examples:
  fastpair report --example --output trial.html
  fastpair analyze trial.csv --outcome y --treatment z --pair id --covariates age site
  fastpair effects --example --by sex
  fastpair pair units.csv --covariates age site --seed 1 --output trial.csv
  fastpair power --effect 0.5 --sd 1"""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastpair",
        description="Design and analyse paired randomized experiments.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fastpair {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in {
        "report": report,
        "analyze": analyze,
        "effects": effects,
        "pair": pair,
        "power": power,
    }.items():
        command = commands.add_parser(
            name,
            help=module.PURPOSE,
            description=module.PURPOSE,
            epilog=module.EXAMPLES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or a new flag could break a script
        )
        module.add_arguments(command)
        _say_defaults(command)
        # Or argparse takes a value such as -1e-3 for a flag.
        command._negative_number_matcher = re.compile(r"-\.?\d")
        command.set_defaults(run=module.run)
    return parser


def _say_defaults(command: argparse.ArgumentParser) -> None:
    for action in command._actions:
        is_said = action.dest == "help" or isinstance(action.help, HelpWithDefault)
        if is_said or not action.option_strings:
            continue
        if action.required:
            ending = "required"
        elif action.default is False:
            ending = "default: off"
        elif action.default in (None, []):
            ending = "default: none"
        else:
            ending = f"default: {action.default}"
        action.help = f"{action.help or ''} ({ending})".lstrip()


def main(argv: Sequence[str] | None = None) -> int:
    # argparse would drop this marker. Markers lose their spaces later.
    kept = {"--na-values=--": "--na-values= --"}
    arguments = [kept.get(x, x) for x in (sys.argv[1:] if argv is None else argv)]
    if sys.stderr is None:  # or argparse would write its errors among the results
        sys.stderr = io.StringIO()
    options = build_parser().parse_args(arguments)
    options.arguments = arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Windows would write a redirected report in its legacy code page.
        to_file = os.name == "nt" and not sys.stdout.isatty()
        sys.stdout.reconfigure(encoding="utf-8" if to_file else None, errors="backslashreplace")
    said: set[str] = set()

    def say(kind: str, message: object) -> None:
        if str(message) not in said:  # the fit, the test and the interval may share a warning
            said.add(str(message))
            to_standard_error(f"fastpair: {kind}: {printable(str(message))}\n")

    try:
        if sys.stdout is None:
            raise InputError("standard output is closed, so the results have nowhere to go")
        with warnings.catch_warnings():
            warnings.simplefilter("always", FastpairWarning)
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            options.run(options)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader has gone, as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, MissingExtra) as error:
        say("error", error)
        return 2
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 2
    except UnsoundBuild as error:
        say("error", error)
        return 1
    except MemoryError:
        say("error", "out of memory: use fewer covariates or rows")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
