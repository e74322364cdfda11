"""The flags that describe an experiment's file, and reading it by them."""

from __future__ import annotations

import argparse

from fastpair._cli.input_file import add_covariate_flags, cuts, open_table
from fastpair._data.example import TV_FILE
from fastpair._data.roles import LARGER_SETS, WEIGHTS
from fastpair._data.table import DataTable
from fastpair._errors import InputError, quoted
from fastpair._experiment import Experiment


def add_data_flags(parser: argparse.ArgumentParser) -> None:
    data = parser.add_argument_group("the data")
    add = data.add_argument
    add(
        "--outcome",
        nargs="+",
        action="extend",
        metavar="Y",
        help="one column or several (needed; no default)",
    )
    add("--treatment", metavar="Z", help="the column with the arm (needed; no default)")
    add(
        "--pair",
        metavar="ID",
        help="the column with the pair id, or several as SITE,ID (needed; no default)",
    )
    add(
        "--treated",
        metavar="LABEL",
        help="the treated arm, unless the column is 0/1 or boolean (default: 1)",
    )
    add("--control", metavar="LABEL", help="with --treated, picks two arms of several")
    add("--dose", metavar="X", help="the column with the treatment taken, if not all complied")
    add("--larger-sets", choices=LARGER_SETS, default="raise", help="sets of three or more")
    add_covariate_flags(data)
    levels = data.add_mutually_exclusive_group().add_argument
    levels(
        "--level-covariates",
        nargs="*",
        metavar="X",
        help="covariates with which the effect may vary (default: the same)",
    )
    levels("--level-formula", metavar="TEXT", help="the same as a formula (default: the same)")
    add("--missing", choices=["raise", "drop"], default="raise", help="drop leaves out whole pairs")
    add("--cluster", metavar="ID", help="the column with the cluster id, for pairs of clusters")
    add(
        "--weights",
        choices=WEIGHTS,
        default="clusters",
        help="average over clusters, or by totals over their units; units is as in estimatr",
    )
    add("--wide", action="store_true", help="one row for each pair; name columns as FIRST,SECOND")
    add(
        "--variable",
        nargs=3,
        action="append",
        default=[],
        metavar=("NAME", "FIRST", "SECOND"),
        help="with --wide, a name for two columns, for use in a formula",
    )


def load_experiment(options: argparse.Namespace) -> Experiment:
    if options.example:
        options.file, options.outcome = TV_FILE, options.outcome or ["posttest"]
        options.treatment, options.pair = "treated", "pair"
        options.covariates = options.covariates or ["pretest"]
    for flag in ("outcome",) if options.wide else ("outcome", "treatment", "pair"):
        if getattr(options, flag) is None:
            raise InputError(f"name the column for --{flag}; see --help")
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
    with open_table(options, ids, doses, *specs.values(), *variables.values()) as table:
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


def _id_columns(table: DataTable, text: str | None) -> str | list[str] | None:
    return text if text is None or table.matches(text) or "," not in text else text.split(",")


def _sides(table: DataTable, text: str) -> str | tuple[str, str]:
    if table.matches(text) or "," not in text:
        return text
    found = [cut for cut in cuts(text) if all(map(table.matches, cut))]
    if len(found) > 1:
        raise InputError(f"{quoted(text)} names two columns in several ways: use --variable")
    return (found or cuts(text))[0]
