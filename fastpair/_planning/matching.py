"""Least-cost perfect matching, by rustworkx's blossom algorithm on a full or a thinned graph."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from fastpair._checks import Floats, Integers, Mask
from fastpair._errors import require

Distances: TypeAlias = Callable[[Integers, Integers], Floats]  # between two lists of units

MOST_OPTIMAL = 500  # units; the full graph takes cubic time
MOST_IN_PART = 1500
NEIGHBOURS = 10
LONG_PAIRS = 50


def match(units: Integers, between: Distances) -> Integers:
    """Pair all the units, or all but one. Optimal for up to MOST_OPTIMAL of them."""
    twins = units[:0].reshape(0, 2) if len(units) <= MOST_OPTIMAL else _twins(units, between)
    units = np.setdiff1d(units, twins)
    if len(units) <= MOST_OPTIMAL:
        every_edge = np.ones((len(units),) * 2, dtype=bool)
        return np.concatenate([twins, units[_blossom(between(units, units), every_edge)]])
    generator = np.random.Generator(np.random.PCG64(0))  # only to break ties, alike each time
    # The second sweep cuts elsewhere and keeps pairs whole, so it can only improve them.
    for together in (1, 2) if len(units) > MOST_IN_PART else (1,):
        parts = _split(units, together, between, generator)
        units = np.concatenate([x[_improve(between(x, x), generator)] for x in parts])
    return np.concatenate([twins, units[: len(units) // 2 * 2].reshape(-1, 2)])


def _twins(units: Integers, between: Distances) -> Integers:
    """Pairs of identical units, which would crowd out each other's real neighbours."""
    position = between(units, units[:: len(units) // 16])
    order = np.lexsort(position.T)
    found, i = [], 0
    for j in np.flatnonzero((np.diff(position[order], axis=0) == 0).all(axis=1)).tolist():
        if j >= i and between(units[order[[j]]], units[order[[j + 1]]]) == 0:
            found.append(order[j : j + 2])
            i = j + 2
    return units[np.array(found, dtype=np.int64).reshape(-1, 2)]


def _split(
    units: Integers, together: int, between: Distances, generator: np.random.Generator
) -> list[Integers]:
    """Halve along the line between two distant units. Only the last part may be odd."""
    if len(units) <= MOST_IN_PART:
        return [units]
    one = units[[generator.integers(len(units))]]
    from_one = between(one, units)[0]
    position = from_one - between(units[[from_one.argmax()]], units)[0]
    position = np.repeat(position[::together], together)[: len(units)]
    if len(units) % together:
        position[-1] = np.inf
    ordered, half = units[np.argsort(position, kind="stable")], len(units) // 4 * 2
    return [
        part
        for side in (ordered[:half], ordered[half:])
        for part in _split(side, together, between, generator)
    ]


def _improve(distance: Floats, generator: np.random.Generator) -> Integers:
    """Reorder units so that neighbours in the order are close pairs, and any odd one is last."""
    from scipy.optimize import linear_sum_assignment

    n = len(distance)
    rows = np.arange(n)
    # Noise spreads the choices among equally near units.
    noisy = distance + generator.random((n, n)) * (1e-9 * np.median(distance) + 1e-300)
    np.fill_diagonal(noisy, np.inf)
    nearest = np.argpartition(noisy, NEIGHBOURS, axis=1)[:, :NEIGHBOURS]

    edges = np.zeros((n, n), dtype=bool)
    edges[rows[:, None], nearest] = True
    edges[rows[:-1:2], rows[1::2]] = True  # the pairs so far, so that everyone can be paired
    edges[linear_sum_assignment(noisy)] = True  # where units go whose neighbours are in demand
    pairs = _blossom(distance, edges)
    for _ in range(3):
        before = distance[tuple(pairs.T)].sum()
        _add_bridges(edges, distance, noisy, pairs)
        pairs = _blossom(distance, edges)
        if distance[tuple(pairs.T)].sum() >= 0.998 * before:
            break
    return np.concatenate([pairs.ravel(), np.setdiff1d(rows, pairs)])


def _add_bridges(edges: Mask, distance: Floats, noisy: Floats, pairs: Integers) -> None:
    """Long pairs join odd clumps. Offer their ends each other, and shorter bridges nearby."""
    long = pairs[np.argsort(distance[tuple(pairs.T)])[-LONG_PAIRS:]]
    ends = np.concatenate([long.ravel(), np.setdiff1d(np.arange(len(edges)), pairs)])
    among = np.ix_(ends, ends)
    edges[among] = True
    closest = ends[np.argsort(noisy[among], axis=1)[:, :3]]
    rematched = ends[_blossom(distance[among], edges[among])]
    for one, other in [*rematched, *zip(ends.repeat(3), closest.flat, strict=True)]:
        near, far = (np.flatnonzero(x <= distance[one, other] / 3) for x in distance[[one, other]])
        shortest = np.argsort(noisy[np.ix_(near, far)], axis=None)[: 3 * NEIGHBOURS]
        edges[near[shortest // len(far)], far[shortest % len(far)]] = True


def _blossom(distance: Floats, edges: Mask) -> Integers:
    rustworkx = require("rustworkx", "pairing", "pairing units")
    first, second = np.nonzero(np.triu(edges | edges.T, 1))
    cost = distance[first, second]
    # The matcher maximizes 128-bit integers. With 96 bits, a huge penalty hides no small cost.
    steps = np.ldexp(cost / (cost.max(initial=0) or 1), 96)
    weights = [2**97 - int(step) for step in steps.tolist()]
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(len(distance)))
    graph.add_edges_from(list(zip(first.tolist(), second.tolist(), weights, strict=True)))
    found = rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int)
    return np.array(sorted(map(sorted, found)), dtype=np.int64).reshape(-1, 2)
