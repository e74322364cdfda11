"""Sets of three or more with a small total distance. No quick method is sure to find the least."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from fastpair._base.arrays import Floats, Integers
from fastpair._planning.matching import Distances, in_parts, without_tiers
from fastpair._planning.raw_draws import RawDraws

PATIENCE = 12  # rounds with no gain, for each member of a set, that end a search
MAX_ROUNDS = 300
SEARCHES, SEARCHED_UNITS = 12, 300  # few units get up to so many searches, from other starts


def match_sets(
    units: Integers, size: int, between: Distances, advance: Callable[[int], None]
) -> Integers:
    """Give as many sets of this size as the units fill. `advance` is told of the units done."""

    def bounded(a: Integers, b: Integers) -> Floats:
        return np.minimum(between(a, b), 1e300)

    draws, found = RawDraws(), [np.empty((0, size), np.int64)]
    for part in in_parts(units, size, bounded, draws):
        if len(part) >= size:
            distance = without_tiers(bounded(part, part))
            starts = range(int(np.clip(SEARCHED_UNITS // len(part), 1, SEARCHES)))
            tries = [_improved(_start(distance, size, i, draws), distance, draws) for i in starts]
            found.append(part[min(tries, key=partial(_total, distance))])
        advance(len(part))
    return np.concatenate(found)


def _total(distance: Floats, sets: Integers) -> float:
    return float(distance[sets[:, :, None], sets[:, None]].sum() / 2)


def _start(distance: Floats, size: int, search: int, draws: RawDraws) -> Integers:
    """Give each unit in turn its nearest free neighbours: first the outliers, or else at random."""
    n, sets = len(distance), []
    is_free = np.ones(n, dtype=bool)
    if search:
        (order,) = draws.shuffled(np.arange(n)[None])
    else:
        order = np.argsort(-distance.sum(axis=1), kind="stable")
    for unit in order:
        if is_free[unit] and is_free.sum() >= size:
            is_free[unit] = False
            nearest = np.argsort(np.where(is_free, distance[unit], np.inf), kind="stable")[
                : size - 1
            ]
            is_free[nearest] = False
            sets.append([unit, *nearest])
    return np.array(sets)


def _improved(sets: Integers, distance: Floats, draws: RawDraws) -> Integers:
    """Take one member out of each set, and put those and any spare units back at the least cost."""
    from scipy.optimize import linear_sum_assignment

    total, idle = _total(distance, sets), 0
    for _ in range(MAX_ROUNDS):
        sets = draws.shuffled(sets)
        free = np.setdiff1d(np.arange(len(distance)), sets[:, 1:])
        costs = distance[:, free][sets[:, 1:]].sum(axis=1)
        sets[:, 0] = free[linear_sum_assignment(costs)[1]]
        before, total = total, _total(distance, sets)
        idle = 0 if total < before * (1 - 1e-9) else idle + 1
        if idle == PATIENCE * sets.shape[1]:
            break
    return sets


def joined(sets: Integers, spare: Integers, between: Distances) -> Integers:
    """Find the set that each spare unit joins: the nearest, and no two the same if that can be."""
    from scipy.optimize import linear_sum_assignment

    costs = (
        np.minimum(between(spare, sets.ravel()), 1e290).reshape(len(spare), *sets.shape).sum(axis=2)
    )
    places = -(-len(spare) // len(sets))  # in each set
    return np.asarray(linear_sum_assignment(np.tile(costs, places))[1] % len(sets))
