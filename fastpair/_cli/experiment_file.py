"""The flags that describe an experiment's file, and reading it by them."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from fastpair._api.experiment import Experiment
from fastpair._base.errors import InputError, quoted
from fastpair._base.options import DATA
from fastpair._base.typing import Covariates
from fastpair._cli.flags import add_flags, arguments_for, given_by
from fastpair._cli.input_file import cuts, open_table
from fastpair._columns.table import DataTable
from fastpair._files.example import TV_FILE

ROLES = ("outcome", "treatment", "pair")
# The options that name columns.
_IDS = ("pair", "cluster")
_ONE_COLUMN = ("treatment", "dose", "sample_weights", "exposure", "counts")
_COVARIATES = ("covariates", "level_covariates", "unit_covariates", "by", "each")
_LISTS = ("outcome", "baseline", "medians", "factors", "numeric", *_COVARIATES)


def add_data_flags(
    parser: argparse.ArgumentParser, *, without: str = "", **overrides: dict[str, Any]
) -> None:
    data = parser.add_argument_group("the data")
    offered = {name: option for name, option in DATA.items() if name != without}
    add_flags(data, offered, Experiment.from_frame, **overrides)
    add = data.add_argument
    add("--wide", action="store_true", help="one row for each pair; name columns as FIRST,SECOND")
    add(
        "--variable",
        nargs=3,
        action="append",
        default=[],
        metavar=("NAME", "FIRST", "SECOND"),
        help="with --wide, a name for two columns, for use in a formula",
    )


def load_experiment(options: argparse.Namespace, **fixed: Any) -> Experiment:
    if options.example:
        options.file, options.outcome = TV_FILE, options.outcome or ["posttest"]
        options.treatment, options.pair = "treated", "pair"
        options.covariates = options.covariates or ["pretest"]
    with open_data(options) as (table, given):
        read = Experiment.from_wide if options.wide else Experiment.from_frame
        return read(table, **arguments_for(read, given | fixed))


@contextmanager
def open_data(
    options: argparse.Namespace, *more: Covariates, needed: Sequence[str] = ROLES
) -> Iterator[tuple[DataTable, dict[str, Any]]]:
    """Open the file, and give the flags' values with its columns named as the calls take them."""
    _check_layout(options, needed)
    given: dict[str, Any] = dict.fromkeys(("by", "each", "baseline", "medians")) | given_by(options)
    given["variables"] = {name: (first, second) for name, first, second in options.variable}
    columns = [given[name] for name in (*_ONE_COLUMN, *_IDS)]
    lists = [given[name] for name in _LISTS]
    with open_table(options, columns, *lists, *more, *given["variables"].values()) as table:
        for name in _IDS:
            given[name] = _id_columns(table, given[name])
        if options.wide:
            for name in _ONE_COLUMN:
                given[name] = given[name] and _sides(table, given[name])
            for name in _LISTS:
                if isinstance(given[name], list):
                    given[name] = [_sides(table, x) for x in given[name]]
        if len(given["outcome"] or ()) == 1:
            given["outcome"] = given["outcome"][0]
        yield table, given


def _check_layout(options: argparse.Namespace, needed: Sequence[str]) -> None:
    for flag in ("outcome",) if options.wide else needed:
        if getattr(options, flag) is None:
            raise InputError(f"name the column for --{flag}; see --help")
    if options.wide and (options.cluster or options.weights != "clusters"):
        raise InputError(
            "clusters and --weights need one row for each unit, so they cannot go with --wide"
        )
    if options.wide and (options.sample_weights or options.unit_covariates or options.unit_formula):
        raise InputError(
            "--sample-weights and --unit-covariates need one row for each unit, so they cannot go "
            "with --wide"
        )
    if options.wide and options.exposure:
        raise InputError("--exposure needs one row for each unit, so it cannot go with --wide")
    if options.wide and options.observational:
        raise InputError("--observational needs one row for each unit, so it cannot go with --wide")
    if options.wide and options.larger_sets != "raise":
        raise InputError("larger sets need one row for each unit, so they cannot go with --wide")
    if options.variable and not options.wide:
        raise InputError("--variable goes with --wide")


def _id_columns(table: DataTable, text: str | None) -> str | list[str] | None:
    return text if text is None or table.matches(text) or "," not in text else text.split(",")


def _sides(table: DataTable, text: str) -> str | tuple[str, str]:
    if table.matches(text) or "," not in text:
        return text
    found = [cut for cut in cuts(text) if all(map(table.matches, cut))]
    if len(found) > 1:
        raise InputError(f"{quoted(text)} names two columns in several ways: use --variable")
    return (found or cuts(text))[0]
