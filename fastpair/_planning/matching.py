"""Least-cost perfect matching, by rustworkx's blossom algorithm on a full or a thinned graph.

Above MAX_OPTIMAL units, identical ones are paired first. The rest are matched among their near
neighbours, in parts of up to 1,500.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.errors import require
from fastpair._planning.edge_weights import plain_steps, tiered_steps
from fastpair._planning.raw_draws import RawDraws, tie_breakers

Distances: TypeAlias = Callable[[Integers, Integers], Floats]  # between two lists of units

MAX_OPTIMAL = 500  # units; the full graph takes cubic time
MAX_PART_SIZE = 1500
NEIGHBOURS = 10
LONG_PAIRS = 50
PENALTY = 1e6  # times a unit's usual distance to its nearest; beyond any Mahalanobis distance


def work_of(units: int) -> int:
    """Roughly the milliseconds that `match` takes."""
    if units <= MAX_OPTIMAL:
        return 1 + units**3 // 50_000
    return units * (3 if units > MAX_PART_SIZE else 1)


def match(units: Integers, between: Distances, advance: Callable[[int], None]) -> Integers:
    """Pair all the units, or all but one. Optimal for up to MAX_OPTIMAL of them.

    Pairs at an infinite distance are used only where there is no other way.
    """
    if len(units) <= MAX_OPTIMAL:
        pairs = _on_full_graph(units, between)
        advance(work_of(len(units)))
        return pairs

    def bounded(a: Integers, b: Integers) -> Floats:  # for the search, which subtracts
        return np.minimum(between(a, b), 1e300)

    work, twins = work_of(len(units)), _twins(units, bounded)
    rest = np.setdiff1d(units, twins)
    if len(rest) <= MAX_OPTIMAL:
        pairs = _on_full_graph(rest, between)
        advance(work)
        return _without_penalties(np.concatenate([twins, pairs]), units, between)
    draws = RawDraws()  # only to break ties
    # The second sweep cuts elsewhere and keeps pairs whole, so it can only improve them.
    sweeps = (1, 2) if len(rest) > MAX_PART_SIZE else (1,)
    to_visit = len(sweeps) * len(rest)
    for together in sweeps:
        parts = in_parts(rest, 2, bounded, draws, together)
        for i, part in enumerate(parts):
            parts[i] = part[_improve(between(part, part), draws)]
            share = work * len(part) // to_visit
            advance(share)
            work, to_visit = work - share, to_visit - len(part)
        rest = np.concatenate(parts)
    pairs = rest[: len(rest) // 2 * 2].reshape(-1, 2)
    return _without_penalties(np.concatenate([twins, pairs]), units, between)


def lengths_of(pairs: Integers, between: Distances) -> Floats:
    parts = np.array_split(pairs, len(pairs) // 100 + 1)
    return np.concatenate([between(*part.T).diagonal() for part in parts])


def _on_full_graph(units: Integers, between: Distances) -> Integers:
    every_edge = np.ones((len(units),) * 2, dtype=bool)
    return units[_blossom(between(units, units), every_edge)]


def _without_penalties(pairs: Integers, units: Integers, between: Distances) -> Integers:
    """Look for a way round forbidden or penalized pairs, which a search in parts may miss."""
    lengths = lengths_of(pairs, between)
    if lengths.max() < PENALTY:
        return pairs
    distance, n = between(units, units).copy(), len(units)
    np.fill_diagonal(distance, np.inf)
    nearest = distance.min(axis=1)
    ordinary = PENALTY * max(1, np.median(nearest[np.isfinite(nearest)].tolist() or [0]))
    allowed = distance < ordinary
    chosen = np.searchsorted(units, pairs)
    ranks, neighbours = np.lexsort((tie_breakers(n), distance)), NEIGHBOURS
    while not allowed[tuple(chosen.T)].all():
        edges = np.zeros((n, n), dtype=bool)
        edges[np.arange(n)[:, None], ranks[:, :neighbours]] = True
        edges &= np.isfinite(distance)
        edges[tuple(chosen.T)] = True
        chosen = _blossom(distance, edges)
        forbidden = np.isinf(distance[tuple(chosen.T)]).any()
        if neighbours >= (np.isfinite(distance) if forbidden else allowed).sum(axis=1).max():
            break
        neighbours *= 4
    return units[chosen]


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


def in_parts(
    units: Integers,
    size: int,
    between: Distances,
    draws: RawDraws,
    together: int = 1,
) -> list[Integers]:
    """Halve along the line between two distant units. All parts but the last fill whole sets."""
    if len(units) <= MAX_PART_SIZE:
        return [units]
    one = units[[draws.below(len(units))]]
    from_one = between(one, units)[0]
    position = from_one - between(units[[from_one.argmax()]], units)[0]
    position = np.repeat(position[::together], together)[: len(units)]
    if len(units) % together:
        position[-1] = np.inf
    ordered, half = units[np.argsort(position, kind="stable")], len(units) // (2 * size) * size
    return [
        part
        for side in (ordered[:half], ordered[half:])
        for part in in_parts(side, size, between, draws, together)
    ]


def _improve(distance: Floats, draws: RawDraws) -> Integers:
    """Reorder units so that neighbours in the order are close pairs, and any odd one is last."""
    from scipy.optimize import linear_sum_assignment

    n = len(distance)
    rows = np.arange(n)
    # Noise spreads the choices among equally near units.
    tame = without_tiers(distance)
    noisy = tame + draws.uniform(n) * (1e-9 * np.median(tame) + 1e-300)
    np.fill_diagonal(noisy, np.inf)
    nearest = np.argsort(noisy, axis=1, kind="stable")[:, :NEIGHBOURS]

    edges = np.zeros((n, n), dtype=bool)
    edges[rows[:, None], nearest] = True
    edges[rows[:-1:2], rows[1::2]] = True  # the pairs so far, so that everyone can be paired
    edges[linear_sum_assignment(noisy)] = True  # where units go whose neighbours are in demand
    pairs = _blossom(distance, edges)
    for _ in range(3):
        before = tame[tuple(pairs.T)].sum()
        _add_bridges(edges, tame, noisy, pairs)
        pairs = _blossom(distance, edges)
        if tame[tuple(pairs.T)].sum() >= 0.998 * before:
            break
    return np.concatenate([pairs.ravel(), np.setdiff1d(rows, pairs)])


def _add_bridges(edges: Mask, distance: Floats, noisy: Floats, pairs: Integers) -> None:
    """Long pairs join odd clumps. Offer their ends each other, and shorter bridges nearby."""
    long = pairs[np.argsort(distance[tuple(pairs.T)], kind="stable")[-LONG_PAIRS:]]
    ends = np.concatenate([long.ravel(), np.setdiff1d(np.arange(len(edges)), pairs)])
    among = np.ix_(ends, ends)
    edges[among] = True
    closest = ends[np.argsort(noisy[among], axis=1, kind="stable")[:, :3]]
    rematched = ends[_blossom(distance[among], edges[among])]
    for one, other in [*rematched, *zip(ends.repeat(3), closest.flat, strict=True)]:
        near, far = (np.flatnonzero(x <= distance[one, other] / 3) for x in distance[[one, other]])
        shortest = np.argsort(noisy[np.ix_(near, far)], axis=None, kind="stable")[: 3 * NEIGHBOURS]
        edges[near[shortest // len(far)], far[shortest % len(far)]] = True


def without_tiers(distance: Floats) -> Floats:
    """Penalties cut down to a size that swamps no other distance in a sum."""
    if distance.max() < PENALTY:
        return distance
    nearest = np.where(distance > 0, distance, np.inf).min(axis=1)
    usual = np.median(nearest[nearest < 1e290].tolist() or [1])
    return np.asarray(np.minimum(distance, usual * PENALTY / 100))


def _blossom(distance: Floats, edges: Mask) -> Integers:
    first, second = np.nonzero(np.triu(edges | edges.T, 1))
    while True:
        cost = distance[first, second]
        largest, least = cost.max(initial=0), cost[cost > 0].min(initial=np.inf)
        # Beside ordinary distances, one that 96 bits do not hold whole is only rounding.
        plain = largest < np.inf and (largest / 2**43 <= least or 1e-3 < largest < 1e3)
        steps = plain_steps(cost) if plain else tiered_steps(cost, len(distance) // 2)
        pairs = _least_matching(len(distance), first, second, steps)
        if plain:
            return pairs
        # Steps may have been too coarse, but no better choice has a pair longer than this total.
        useful = cost <= sum(distance[tuple(pairs.T)].tolist())
        if cost[useful].max(initial=0) >= largest / 2**10:
            return pairs
        first, second = first[useful], second[useful]


def _least_matching(n: int, first: Integers, second: Integers, steps: list[int]) -> Integers:
    rustworkx = require("rustworkx", "pairing", "pairing units")
    top = max(2**97, 2 * max(steps, default=0))
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(n))
    weights = [top - step for step in steps]
    graph.add_edges_from(list(zip(first.tolist(), second.tolist(), weights, strict=True)))
    found = rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int)
    return np.array(sorted(map(sorted, found)), dtype=np.int64).reshape(-1, 2)
