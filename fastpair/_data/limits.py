"""How large the data may be. Each limit is checked before the memory is taken."""

from __future__ import annotations

from typing import Any

from fastpair._checks import MOST_COVARIATES
from fastpair._errors import InputError, quoted

MOST_COLUMNS = 50_000
MOST_CELLS = 5 * 10**8  # rows × columns: of the covariates with factors expanded, or of a sheet
LONGEST_LINE = 2**23  # bytes


def check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"the file has {columns:,} columns and the limit is {MOST_COLUMNS:,}: "
            "save only those that you need"
        )


def check_covariates(widths: list[tuple[Any, int]], rows: int) -> None:
    """`widths` are the names of the covariates, and the columns that each makes."""
    total = sum(width for _, width in widths)
    if total > MOST_COVARIATES or total * rows > MOST_CELLS:
        name, widest = max(widths, key=lambda entry: entry[1])
        cause = f", {widest:,} of them from the levels of {quoted(name)}" if widest > 1 else ""
        raise InputError(
            f"the covariates make {total:,} columns of {rows:,} rows{cause}; the limits are "
            f"{MOST_COVARIATES:,} columns and {MOST_CELLS:,} cells: use fewer, or merge levels"
        )
