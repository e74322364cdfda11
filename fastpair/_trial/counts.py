"""Rows that each stand for many like units. The rule takes a count as a factor of the weight."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from fastpair._base.arrays import Integers, Mask
from fastpair._base.errors import InputError, quoted
from fastpair._columns.variables import VariableReader

MAX_UNITS = 2**53  # in all, which doubles still count exactly


def read_counts(reader: VariableReader, name: Hashable, is_blank: Mask) -> Integers:
    """Read them, but for rows that were never in the experiment, which count as one."""
    values = np.where(is_blank, 1, reader.numbers(name).astype(float))
    if (wrong := ~((values >= 0) & (values == np.floor(values)) & (values < MAX_UNITS))).any():
        row = int(wrong.argmax())
        fault = "is missing" if np.isnan(values[row]) else f"is {quoted(values.item(row))}"
        raise InputError(
            f"the count in column {quoted(name)} {fault} in {reader.table.where(row)}: a count is "
            "a whole number of units, from 0 up. For weights, use sample_weights= "
            "(--sample-weights)"
        )
    if not 0 < values.sum() < MAX_UNITS:
        raise InputError(f"the counts in column {quoted(name)} add up to {values.sum():g} units")
    return values.astype(np.int64)


def units_in(rows: Mask | Integers, counts: Integers | None) -> int:
    """Count the units that these rows stand for."""
    if counts is not None:
        return int(counts[rows].sum())
    return int(np.count_nonzero(rows)) if rows.dtype == bool else len(rows)
