"""fastpair analyze"""

from __future__ import annotations

import argparse
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread
from typing import Any

from fastpair._cli.report import FORMATS, Report, check_plot_file
from fastpair._cli.shared import add_covariate_flags, add_file_flags, cuts, open_table
from fastpair._compute.draws import SAMPLINGS, as_seed
from fastpair._compute.engines import STANDARD_ERRORS
from fastpair._compute.factorization import ESTIMATORS
from fastpair._data.example import TV_FILE
from fastpair._data.readers.large_text import LargeTextTable
from fastpair._data.roles import LARGER_SETS, WEIGHTS
from fastpair._data.table import DataTable
from fastpair._errors import InputError, quoted, warn
from fastpair._experiment import Experiment
from fastpair._inference.options import SIDES, STATISTICS

PURPOSE = "estimate the effect, test it by randomization, and give its interval"
EXAMPLES = """examples:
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

    data = parser.add_argument_group("the data")
    add = data.add_argument
    add("--outcome", nargs="+", action="extend", metavar="Y", help="one column or several")
    add("--treatment", metavar="Z", help="the column with the arm")
    add("--pair", metavar="ID", help="the column with the pair id, or several as SITE,ID")
    add("--treated", metavar="LABEL", help="the treated arm, unless the column is 0/1 or boolean")
    add("--control", metavar="LABEL", help="with --treated, picks two arms of several")
    add("--dose", metavar="X", help="the column with the treatment taken, if not all complied")
    add("--larger-sets", choices=LARGER_SETS, default="raise", help="sets of three or more")
    add_covariate_flags(data)
    levels = data.add_mutually_exclusive_group().add_argument
    levels("--level-covariates", nargs="*", metavar="X", help="columns for M (default: the same)")
    levels("--level-formula", metavar="TEXT", help="a formula for M")
    add("--missing", choices=["raise", "drop"], default="raise", help="drop leaves out whole pairs")
    add("--cluster", metavar="ID", help="the column with the cluster id, for pairs of clusters")
    add("--weights", choices=WEIGHTS, default="clusters", help="what to average over")
    add("--wide", action="store_true", help="one row for each pair; name columns as FIRST,SECOND")
    add(
        "--variable",
        nargs=3,
        action="append",
        default=[],
        metavar=("NAME", "FIRST", "SECOND"),
        help="with --wide, a name for two columns, for use in a formula",
    )

    add = parser.add_argument_group("the inference").add_argument
    add("--estimator", choices=ESTIMATORS, help="for the test and interval (default: R2)")
    add("--se", choices=STANDARD_ERRORS, default="classical", help="the standard error")
    add("--level", type=float, default=0.95, help="of all intervals (default: 0.95)")
    add("--reference", choices=["t", "normal"], default="t", help="for the table of estimates")
    add("--null", type=float, nargs="+", default=[0.0], metavar="EFFECT", help="(default: 0)")
    add("--alternative", choices=SIDES, default="two-sided", help="(default: two-sided)")
    add("--statistic", choices=STATISTICS, default="t", help="(default: t)")
    add("--draws", type=_draws, default=99_999, metavar="N", help="or 'exact' (default: 99999)")
    add(
        "--sampling",
        choices=SAMPLINGS,
        default="independent",
        help="hadamard is faster with many pairs (default: independent)",
    )
    add("--seed", type=int, metavar="S", help="repeats the draws (default: a new one, printed)")
    add("--workers", type=int, metavar="N", help="threads (default: the usable cores)")

    add = parser.add_argument_group("the output").add_argument
    add("--format", choices=FORMATS, default="text", help="(default: text)")
    add("--no-interval", action="store_true", help="skip the randomization interval")
    add("--balance", action="store_true", help="add the covariates' balance")
    add("--plot", metavar="FILE", help="save the plots as png, pdf or svg")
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
    experiment = _load(options)
    fit = experiment.fit(se=options.se, level=options.level, reference=options.reference)
    estimator = options.estimator or next(x for x in ("R2", "R1", "C") if x in fit)
    notes = []
    if estimator != (options.estimator or "R2"):
        notes.append(f"the test and interval use {estimator}, as R2 cannot be had")
    ranked = options.statistic == "signed_rank"
    if ranked and not options.no_interval:
        notes.append("the signed-rank test has no interval; use --statistic t for one")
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
    skip = options.no_interval or ranked
    interval = None if skip else experiment.interval(level=options.level, **method)
    report = Report(fit, test, interval, experiment.balance() if options.balance else None, notes)
    if options.plot:
        method["draws"] = min(test.draws, PLOTTED_DRAWS)
        report.plot(options.plot, experiment.test(null=null, keep=True, **method))
    print(FORMATS[options.format](report), end="")


def _load(options: argparse.Namespace) -> Experiment:
    if options.example:
        options.file, options.outcome = TV_FILE, options.outcome or ["posttest"]
        options.treatment, options.pair = "treated", "pair"
        options.covariates = options.covariates or ["pretest"]
    for flag in ("outcome",) if options.wide else ("outcome", "treatment", "pair"):
        if getattr(options, flag) is None:
            raise InputError(f"name the column for --{flag}; see fastpair analyze --help")
    if options.wide and (options.cluster or options.weights != "clusters"):
        raise InputError("clusters need one row for each unit, so they cannot go with --wide")
    if options.wide and options.larger_sets != "raise":
        raise InputError("larger sets need one row for each unit, so they cannot go with --wide")
    if options.variable and not options.wide:
        raise InputError("--variable goes with --wide")

    specs = {
        "covariates": options.formula or options.covariates,
        "level_covariates": options.level_formula or options.level_covariates,
        "factors": options.factors,
        "numeric": options.numeric,
        "outcome": options.outcome,
    }
    variables = {name: (first, second) for name, first, second in options.variable}
    doses = [options.dose] if options.dose else []
    ids = [options.treatment, options.pair, options.cluster]
    with (
        open_table(options, ids, doses, *specs.values(), *variables.values()) as table,
        _importing_scipy(isinstance(table, LargeTextTable)),
    ):
        if options.wide:
            for role, spec in specs.items():
                specs[role] = [_sides(table, x) for x in spec] if isinstance(spec, list) else spec
        if len(options.outcome) == 1:
            specs["outcome"] = specs["outcome"][0]
        common = {
            **specs,
            "pair": _id_columns(table, options.pair),
            "treated": options.treated,
            "control": options.control,
            "dose": _sides(table, options.dose) if options.wide and doses else options.dose,
            "missing": options.missing,
            "na_values": options.na_values,
        }
        if options.wide:
            treatment = options.treatment and _sides(table, options.treatment)
            return Experiment.from_wide(table, treatment=treatment, variables=variables, **common)
        return Experiment.from_frame(
            table,
            treatment=options.treatment,
            cluster=_id_columns(table, options.cluster),
            weights=options.weights,
            larger_sets=options.larger_sets,
            **common,
        )


@contextmanager
def _importing_scipy(worthwhile: bool) -> Iterator[None]:
    """Pairing up a large table leaves a core idle, and the fit will need this module."""
    thread = Thread(target=importlib.import_module, args=["scipy.special"])
    if worthwhile:
        thread.start()
    try:
        yield
    finally:
        if worthwhile:
            thread.join()


def _id_columns(table: DataTable, text: str | None) -> str | list[str] | None:
    return text if text is None or table.matches(text) or "," not in text else text.split(",")


def _sides(table: DataTable, text: str) -> str | tuple[str, str]:
    if table.matches(text) or "," not in text:
        return text
    found = [cut for cut in cuts(text) if all(map(table.matches, cut))]
    if len(found) > 1:
        raise InputError(f"{quoted(text)} names two columns in several ways: use --variable")
    return (found or cuts(text))[0]
