"""The medians and quartiles of a baseline table."""

from __future__ import annotations

import math

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError, listed, quoted
from fastpair._base.rounding import EPSILON
from fastpair._columns.factor import Factor
from fastpair._trial.trial import Trial

QUARTILES = {"median": 0.5, "q1": 0.25, "q3": 0.75}


def columns_with_medians(trial: Trial) -> set[str]:
    """Give the names in `medians`, and refuse one that is not a number of the baseline."""
    table = trial.source.table
    described = {table.spelling(name): x for name, x in trial.baseline.items()}
    names = table.names_in(trial.roles.medians)
    for name in names:
        table.position(name)
        if (title := table.spelling(name)) not in described:
            raise InputError(
                f"{quoted(name)} is in medians= (--medians), but not in the baseline table, which "
                f"has {listed(described) or 'no column'}: list it in baseline= (--baseline) too"
            )
        if isinstance(described[title], Factor):
            raise InputError(
                f"{quoted(name)} is read as categories, which have no median: take it out of "
                "medians= (--medians), or list it in numeric= (--numeric)"
            )
    return set(map(table.spelling, names))


def quartiles(values: Floats, weights: Floats) -> dict[str, float]:
    """Find the values at which the known ones reach each share of their weight.

    A share that is reached exactly lies midway to the next value. With equal weights that is
    definition 2 of Hyndman and Fan (1996), and a weight of k is the same as k rows.
    """
    used = np.flatnonzero((weights > 0) & ~np.isnan(values))
    if not len(used):
        return dict.fromkeys(QUARTILES, math.nan)
    used = used[np.argsort(values[used])]
    reached = np.cumsum(weights[used], dtype=float)
    wanted = reached[-1] * np.array(list(QUARTILES.values()))
    error = len(used) * EPSILON  # of those sums
    below, above = (
        values[used[np.searchsorted(reached, wanted * (1 + slack))]] for slack in (-error, error)
    )
    return dict(zip(QUARTILES, (below / 2 + above / 2).tolist(), strict=True))
