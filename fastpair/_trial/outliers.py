"""One value of a covariate that lies far from all the others."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.checks import MAX_VALUE
from fastpair._base.errors import quoted
from fastpair._base.notes import Note
from fastpair._columns.factor import Factor
from fastpair._columns.parsing import ColumnParser
from fastpair._columns.variables import Variable

MIN_VALUES = 10
MIN_SDS, MIN_GAP = 6, 3  # from the others' mean: in their SDs, and in the next value's distances


def notes_on_outliers(
    reader: ColumnParser,
    covariates: Iterable[tuple[Any, Variable]],
    used: Mask,
    counts: Integers | None,
) -> list[Note]:
    """Warn of each, since it takes over the slope, and so undoes the adjustment."""
    table, notes = reader.table, []
    for name, variable in dict(covariates).items():
        if isinstance(variable, Factor):
            continue
        rows = np.flatnonzero(used & (np.abs(variable, dtype=float) <= MAX_VALUE))
        if counts is not None:  # a value that two units have is not alone
            rows = rows.repeat(np.minimum(counts[rows], MIN_VALUES))
        i = lone_outlier(variable[rows].astype(float))
        warned_of = reader.sentinels.get(table.spelling(name), ())
        if i is not None and round(float(variable[rows[i]]), 2) not in warned_of:
            text = (
                f"column {quoted(table.spelling(name))} is {variable[rows[i]]:.6g} in "
                f"{table.where(int(rows[i]))}, far from all its other values, so that one unit "
                "sets its slope and can widen the interval: check it"
            )
            notes.append(Note("outlier", text))
    return notes


def lone_outlier(values: Floats) -> int | None:
    far = lone_outliers(values[None]).item()
    return None if far < 0 else int(far)


def lone_outliers(rows: Floats) -> Integers:
    """Find the place of such a value in each row, or −1."""
    count = rows.shape[1]
    if count < MIN_VALUES:
        return np.full(len(rows), -1)
    far = np.abs(rows - rows.mean(axis=1, keepdims=True)).argmax(axis=1)
    is_far = np.arange(count) == far[:, None]
    others = rows[~is_far].reshape(len(rows), -1)
    centre = others.mean(axis=1)
    distance, distances = np.abs(rows[is_far] - centre), np.abs(others - centre[:, None])
    gap = MIN_GAP * distances.max(axis=1)
    is_apart = (gap > 0) & (gap < distance)  # a lone 1 among 0s is only a rare category
    shares = distances[is_apart] / distance[is_apart, None]
    is_apart[is_apart] = MIN_SDS * np.sqrt(np.square(shares).sum(axis=1) / (count - 2)) < 1
    return np.where(is_apart, far, -1)
