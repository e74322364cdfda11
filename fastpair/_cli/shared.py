"""The flags that both commands have."""

from __future__ import annotations

import argparse

from fastpair._data.covariates import Covariates, formula_variables
from fastpair._data.files import FileTable, read_file


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file (all detected unless ambiguous)")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark: . or ,")
    group.add_argument("--encoding", metavar="NAME", help="text encoding, such as cp1250")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a spreadsheet")


def add_covariate_flags(group: argparse._ArgumentGroup) -> None:
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--covariates", nargs="+", action="extend", metavar="X", help="columns, never evaluated"
    )
    either.add_argument(
        "--formula", metavar="TEXT", help="covariates as a formula: 'age + I(age**2) + C(site)'"
    )
    group.add_argument(
        "--factors",
        nargs="+",
        action="extend",
        default=[],
        metavar="X",
        help="numeric covariates to treat as categories",
    )


def cuts(text: str) -> list[tuple[str, str]]:
    """Each way to read FIRST,SECOND as two names, either of which may itself hold commas."""
    return [(text[:i], text[i + 1 :]) for i, character in enumerate(text) if character == ","]


def open_table(options: argparse.Namespace, *specs: Covariates) -> FileTable:
    """`specs` are lists of the columns that will be used, or formulas."""
    wanted: list[str] = []
    for spec in specs:
        wanted += formula_variables(spec) if isinstance(spec, str) else filter(None, spec or [])
    wanted += [side for name in wanted for cut in cuts(name) for side in cut]
    return read_file(
        options.file,
        wanted,
        encoding=options.encoding,
        decimal=options.decimal,
        sheet=options.sheet,
    )
