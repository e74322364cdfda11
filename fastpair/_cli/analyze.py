"""fastpair analyze"""

from __future__ import annotations

import argparse
from functools import partial

from fastpair._api.experiment import Experiment
from fastpair._base.errors import InputError
from fastpair._base.notes import warn
from fastpair._base.options import INFERENCE, NO_EFFECT, by_default
from fastpair._cli.analysis import Analysis
from fastpair._cli.experiment_file import add_data_flags, load_experiment
from fastpair._cli.flags import add_flags, add_seed_flag, arguments_for, given_by
from fastpair._cli.input_file import add_file_flags, add_source
from fastpair._cli.output import FORMATS
from fastpair._cli.plot_file import KINDS, check_plot_flags, save_plots
from fastpair._randomization.draws import as_seed
from fastpair._randomization.method import fullest_estimator
from fastpair._results.screen import is_screen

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
    add_source(parser, example="analyse the built-in TV data")
    add_data_flags(parser)

    inference = parser.add_argument_group("the inference")
    add_flags(
        inference,
        INFERENCE,
        Experiment.fit,
        Experiment.test,
        estimator={"default": None, "help": by_default(INFERENCE["estimator"].help, "R2")},
        null={"default": [NO_EFFECT]},
    )
    add_seed_flag(inference, "the draws")

    add = parser.add_argument_group("the output").add_argument
    add("--format", choices=FORMATS, default="text", help="markdown and latex are for papers")
    add("--no-interval", action="store_true", help="skip the randomization interval")
    add("--balance", action="store_true", help="add the covariates' balance")
    add("--coefficients", action="store_true", help="add the whole regression table")
    add("--plot", metavar="FILE", help="save the plots as png, pdf or svg")
    add("--plot-kind", choices=KINDS, default="all", help="one plot alone, at print resolution")
    add_file_flags(parser)


def run(options: argparse.Namespace) -> None:
    check_plot_flags(options.plot, has_kind=options.plot_kind != "all")
    if options.plot_kind == "curve" and options.no_interval:
        raise InputError("the curve is that of the interval, so it cannot go with --no-interval")
    experiment = load_experiment(options)
    fit = experiment.fit(se=options.se, level=options.level, reference=options.reference)
    estimator = options.estimator or fullest_estimator(experiment._contrasts, fit)
    notes = []
    if estimator != (options.estimator or "R2"):
        notes.append(f"the test and interval use {estimator}, as R2 cannot be had")
    for note in notes:
        warn(note)

    given = {**given_by(options), "estimator": estimator, "rng": as_seed(options.seed)}
    given["null"] = options.null[0] if len(options.null) == 1 else options.null
    method = arguments_for(experiment.test, given)
    test = experiment.test(**method)
    interval = None
    is_brief = options.format == "text" and is_screen(test.outcomes)
    if not (options.no_interval or is_brief):
        interval = experiment.interval(**arguments_for(experiment.interval, given))
    balance = experiment.balance() if options.balance else None
    coefficients = fit.coefficients(estimator) if options.coefficients else None
    analysis = Analysis(fit, test, interval, balance, coefficients, estimator, notes)
    text = analysis.written(options.format)  # first, so that no plot comes without it
    if options.plot:
        method["draws"] = min(test.draws or PLOTTED_DRAWS, PLOTTED_DRAWS)
        method["refine"] = False
        with_draws = partial(experiment.test, keep=True, **method)
        save_plots(options.plot, options.plot_kind, fit, test, with_draws, interval)
    print(text, end="")
