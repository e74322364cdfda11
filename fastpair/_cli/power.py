"""fastpair power"""

from __future__ import annotations

import argparse
import warnings
from typing import Any

from fastpair._api.power import power
from fastpair._base.errors import FastpairWarning, InputError
from fastpair._base.options import DATA, POWER, USUAL_WEIGHTS, by_default
from fastpair._cli.experiment_file import add_data_flags, load_experiment
from fastpair._cli.flags import add_flags, add_seed_flag, arguments_for, given_by
from fastpair._cli.input_file import add_file_flags
from fastpair._cli.output import as_json, printed
from fastpair._cli.plot_file import check_plot_flags, save_plot
from fastpair._results.base import plain_fields

PURPOSE = "find the power of a number of pairs, and the pairs that a power takes"
EXAMPLES = """examples:
  fastpair power --effect 0.5 --sd 1
  fastpair power --effect -0.03 --base-rate 0.1 --cluster-size 30 --icc 0.02 --attrition 0.15
  fastpair power --effect 0.3 --base-rate 0.1 --test randomization
  fastpair power --pairs 40 --unit-sd 12
  fastpair power --effect 2 --sd 4 --pairs 30 --alternative greater
  fastpair power pilot.csv --outcome y --treatment z --pair id --covariates age --effect 2"""
MAX_SIMULATED = 5000  # pairs, unless more are asked for
MAX_PLANNED = 10**8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("file", nargs="?", metavar="FILE", help="a pilot experiment, if any")
    source.add_argument("--example", action="store_true", help="take the TV data as the pilot")
    plan = parser.add_argument_group("the plan")
    add_flags(plan, {name: x for name, x in POWER.items() if name != "weights"}, power)
    add_seed_flag(plan, "the simulation")
    plan.add_argument(
        "--format",
        choices=["text", "json", "markdown", "latex"],
        default="text",
        help="of the output",
    )
    plan.add_argument("--plot", metavar="FILE", help="save power against pairs as png, pdf or svg")
    weights = by_default(DATA["weights"].help, "clusters for a pilot, and else totals")
    add_data_flags(parser, without="effect", weights={"help": weights})  # here that is its size
    add_file_flags(parser)


def run(options: argparse.Namespace) -> None:
    check_plot_flags(options.plot, has_kind=False)
    plan = arguments_for(power, given_by(options))
    if options.file or options.example or options.weights is USUAL_WEIGHTS:
        del plan["weights"]  # the flag, or its default, is the pilot's
    if options.file or options.example:
        result = power(load_experiment(options, effect="difference"), options.effect, **plan)
    elif options.sd is None and options.unit_sd is None and options.base_rate is None:
        raise InputError(
            "give --sd, the standard deviation of a pair's difference; or --unit-sd or "
            "--base-rate; or a pilot FILE"
        )
    elif options.outcome or options.covariates or options.formula:
        raise InputError("columns can be named only with a pilot FILE")
    else:
        pairs = plan.pop("pairs") or _pairs_needed(options.effect, plan)
        result = power(pairs, options.effect, **plan)

    if options.plot:
        save_plot(options.plot, lambda ax: result.plot(ax=ax))
    if options.format == "json":
        print(as_json({**plain_fields(result), "estimators": result.to_dict()}), end="")
    else:
        print(printed(result, options.format), end="")


def _pairs_needed(effect: float | None, plan: dict[str, Any]) -> int:
    if effect is None and plan["margin"] is None:
        raise InputError("give --effect to find the pairs, or --pairs to find the least effect")
    samples = 2 if plan["test"] == "t" else plan["samples"]  # its pairs come from a formula
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FastpairWarning)  # they would be about 2 pairs
        first = power(2, effect, **{**plan, "samples": samples})
    if (needed := first["C"].pairs_needed) is None:
        raise InputError(
            f"no number of pairs has that power, as {first._why_no_pairs()}: check --effect and "
            "its sign"
        )
    return min(needed, MAX_SIMULATED if first._is_simulated and first.test == "t" else MAX_PLANNED)
