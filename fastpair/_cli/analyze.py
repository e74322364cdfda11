"""fastpair analyze"""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

from fastpair._cli.experiment_file import add_data_flags, load_experiment
from fastpair._cli.input_file import add_file_flags
from fastpair._cli.plot_file import KINDS, check_plot_file, save_plots
from fastpair._cli.report import FORMATS, Report
from fastpair._compute.draws import SAMPLINGS, as_seed
from fastpair._compute.engines import STANDARD_ERRORS
from fastpair._compute.factorization import ESTIMATORS
from fastpair._errors import InputError, warn
from fastpair._inference.options import SIDES, STATISTICS

PURPOSE = "estimate the effect, test it by randomization, and give its interval"
EXAMPLES = """estimators:
  C    unadjusted: the mean difference within pairs
  R1   adjusted for the chance differences in the covariates between the arms
  R2   adjusted, and the effect may vary with the covariates; its SE is for this sample only
  R2P  as R2, with a wider SE, for the population that the sample was drawn from

examples:
  fastpair analyze --example
  fastpair analyze trial.csv --outcome y --treatment arm --treated drug --pair id --covariates age
  fastpair analyze pairs.csv --wide --outcome y_drug,y_control --covariates x_drug,x_control"""

PLOTTED_DRAWS = 2**20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="text, a spreadsheet, or a Stata, SPSS, SAS, R or Parquet file; - for standard input",
    )
    source.add_argument("--example", action="store_true", help="analyse the built-in TV data")

    add_data_flags(parser)

    add = parser.add_argument_group("the inference").add_argument
    add(
        "--estimator",
        choices=ESTIMATORS,
        help="for the test, the interval and --coefficients; see below (default: R2)",
    )
    add(
        "--se",
        choices=STANDARD_ERRORS,
        default="classical",
        help="the standard error; HC3 is safer with few pairs",
    )
    add("--level", type=float, default=0.95, help="of all intervals (default: 0.95)")
    add(
        "--reference",
        choices=["t", "normal"],
        default="t",
        help="the distribution behind the table of estimates",
    )
    add(
        "--null",
        type=float,
        nargs="+",
        default=[0.0],
        metavar="EFFECT",
        help="the constant effect to test (default: 0)",
    )
    add("--alternative", choices=SIDES, default="two-sided", help="of the test and the interval")
    add("--statistic", choices=STATISTICS, default="t", help="signed_rank resists outliers")
    add(
        "--draws",
        type=_draws,
        default=99_999,
        metavar="N",
        help="random assignments, or 'exact' (default: 99999)",
    )
    add(
        "--sampling",
        choices=SAMPLINGS,
        default="independent",
        help="hadamard is faster with many pairs (default: independent)",
    )
    add("--seed", type=int, metavar="S", help="repeats the draws (default: a new one, printed)")
    add("--workers", type=int, metavar="N", help="threads (default: the usable cores)")

    add = parser.add_argument_group("the output").add_argument
    add("--format", choices=FORMATS, default="text", help="markdown and latex are for papers")
    add("--no-interval", action="store_true", help="skip the randomization interval")
    add("--balance", action="store_true", help="add the covariates' balance")
    add("--coefficients", action="store_true", help="add the whole regression table")
    add("--plot", metavar="FILE", help="save the plots as png, pdf or svg")
    add("--plot-kind", choices=KINDS, default="all", help="one plot alone, at print resolution")
    add_file_flags(parser)


def _draws(text: str) -> Any:
    """What is not a number is left for the library to explain."""
    try:
        return float(text)
    except ValueError:
        return text


def run(options: argparse.Namespace) -> None:
    if options.plot:
        check_plot_file(options.plot)
    if options.plot_kind != "all" and not options.plot:
        raise InputError("--plot-kind goes with --plot FILE")
    if options.plot_kind == "curve" and options.no_interval:
        raise InputError("the curve is that of the interval, so it cannot go with --no-interval")
    experiment = load_experiment(options)
    fit = experiment.fit(se=options.se, level=options.level, reference=options.reference)
    # Aliasing can leave the observed fit a degree of freedom that other assignments lack.
    usable = (x for x in ("R2", "R1") if x in fit and experiment._data.to_randomize(x).df > 0)
    estimator = options.estimator or next(usable, "C")
    notes = []
    if estimator != (options.estimator or "R2"):
        notes.append(f"the test and interval use {estimator}, as R2 cannot be had")
    for note in notes:
        warn(note)

    method = {
        "estimator": estimator,
        "alternative": options.alternative,
        "statistic": options.statistic,
        "se": options.se,
        "draws": options.draws,
        "rng": as_seed(options.seed),
        "workers": options.workers,
        "sampling": options.sampling,
    }
    null = options.null[0] if len(options.null) == 1 else options.null
    test = experiment.test(null=null, **method)
    interval = None if options.no_interval else experiment.interval(level=options.level, **method)
    balance = experiment.balance() if options.balance else None
    coefficients = fit.coefficients(estimator) if options.coefficients else None
    report = Report(fit, test, interval, balance, coefficients, estimator, notes)
    if options.plot:
        method["draws"] = min(test.draws, PLOTTED_DRAWS)
        with_draws = partial(experiment.test, null=null, keep=True, **method)
        save_plots(options.plot, options.plot_kind, fit, with_draws, interval)
    print(FORMATS[options.format](report), end="")
