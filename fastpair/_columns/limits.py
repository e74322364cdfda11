"""How large the data may be. Each limit is checked before the memory is taken."""

from __future__ import annotations

from typing import Any

from fastpair._base.checks import MAX_COVARIATES
from fastpair._base.errors import InputError, quoted

MAX_COLUMNS = 50_000
MAX_ROWS = 10**8  # that a binary file declares
MAX_CELLS = 5 * 10**8  # rows × columns of the covariates, with factors expanded
MAX_CATEGORIES = 1000  # of a column that is described
MAX_LINE_BYTES = 2**23
MAX_UNPACKED_BYTES = 2**30
# A sheet is laid out from A1 to its last value, at some 40 bytes a cell, even an empty one.
MAX_SHEET_CELLS, MAX_SPARSE_SHEET_CELLS = 5 * 10**7, 5 * 10**6
SPARSE = 20  # cells for each value


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"the file has {columns:,} columns and the limit is {MAX_COLUMNS:,}: "
            "save only those that you need"
        )


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"the file has {rows:,} rows and the limit is {MAX_ROWS:,}")


def check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"the file unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes: save the "
            "columns that you need as plain CSV, or as Parquet"
        )


def check_covariates(widths: list[tuple[Any, int]], rows: int) -> None:
    """Refuse too many columns. `widths` has each covariate's name, and how many it makes."""
    total = sum(width for _, width in widths)
    if total > MAX_COVARIATES or total * rows > MAX_CELLS:
        name, widest = max(widths, key=lambda entry: entry[1])
        cause = f", {widest:,} of them from the levels of {quoted(name)}" if widest > 1 else ""
        raise InputError(
            f"the covariates make {total:,} columns of {rows:,} rows{cause}; the limits are "
            f"{MAX_COVARIATES:,} columns and {MAX_CELLS:,} cells: use fewer, or merge levels"
        )
