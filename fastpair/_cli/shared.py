"""The flags that both commands have."""

from __future__ import annotations

import argparse
from collections.abc import Iterable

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


def open_table(options: argparse.Namespace, *names: Covariates) -> FileTable:
    """`names` are lists of the columns that will be used, or formulas."""
    wanted: list[str] = []
    for some in names:
        found: Iterable[str | None] = (
            formula_variables(some) if isinstance(some, str) else some or []
        )
        wanted += [part for name in found if name for part in {name, *name.split(",")} if part]
    return read_file(
        options.file,
        wanted,
        encoding=options.encoding,
        decimal=options.decimal,
        sheet=options.sheet,
    )
