"""fastpair power"""

from __future__ import annotations

import argparse
import json

from fastpair._cli.experiment_file import add_data_flags, load_experiment
from fastpair._cli.input_file import add_file_flags
from fastpair._cli.report import FORMAT_VERSION, strict
from fastpair._compute.engines import STANDARD_ERRORS
from fastpair._errors import InputError
from fastpair._inference.options import SIDES
from fastpair._inference.results import plain_fields
from fastpair._planning.power import power

PURPOSE = "find the power of a number of pairs, and the pairs that a power takes"
EXAMPLES = """examples:
  fastpair power --effect 0.5 --sd 1
  fastpair power --effect 2 --sd 4 --pairs 30 --alternative greater
  fastpair power pilot.csv --outcome y --treatment z --pair id --covariates age --effect 2"""
MAX_SIMULATED = 5000  # pairs, unless more are asked for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("file", nargs="?", metavar="FILE", help="a pilot experiment, if any")
    source.add_argument("--example", action="store_true", help="take the TV data as the pilot")
    add = parser.add_argument_group("the plan").add_argument
    add("--effect", type=float, required=True, help="the average effect to detect")
    add(
        "--sd",
        type=float,
        help="of a pair's difference, beyond what covariates predict (default: the pilot's)",
    )
    add("--pairs", type=int, metavar="N", help="(default: the pilot's, or else those needed)")
    add("--alpha", type=float, default=0.05, help="the level of the test")
    add("--target", type=float, default=0.8, help="the power to aim for")
    add("--alternative", choices=SIDES, default="two-sided", help="of the test")
    add("--se", choices=STANDARD_ERRORS, default="classical", help="the standard error")
    add("--samples", type=int, default=2000, metavar="N", help="simulated experiments")
    add("--seed", type=int, metavar="S", help="repeats them (default: a new one, printed)")
    add(
        "--format",
        choices=["text", "json", "markdown", "latex"],
        default="text",
        help="of the output",
    )
    add_data_flags(parser)
    add_file_flags(parser)


def run(options: argparse.Namespace) -> None:
    names = ("sd", "alpha", "target", "alternative", "se")
    plan = {name: getattr(options, name) for name in names}
    simulation = {"samples": options.samples, "rng": options.seed}
    if options.file or options.example:
        pilot = load_experiment(options)
        result = power(pilot, options.effect, pairs=options.pairs, **plan, **simulation)
    elif options.sd is None:
        raise InputError(
            "give --sd, the standard deviation of a pair's difference, or a pilot FILE"
        )
    elif options.outcome or options.covariates or options.formula:
        raise InputError("columns can be named only with a pilot FILE")
    else:
        pairs = options.pairs
        if pairs is None:
            needed = power(2, options.effect, samples=2, **plan)["C"].pairs_needed
            if needed is None:
                raise InputError("no number of pairs has that power: check --effect and its sign")
            pairs = min(needed, MAX_SIMULATED)
        result = power(pairs, options.effect, **plan, **simulation)

    if options.format == "json":
        report = {"format_version": FORMAT_VERSION, **plain_fields(result)}
        print(json.dumps(strict({**report, "estimators": result.to_dict()}), indent=2))
    else:
        table = result._table()
        print(getattr(table, options.format)().rstrip("\n"))
