"""From rows to the units or clusters that were randomized, which are the members of the sets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpair._arrays import Floats, Integers, Signs
from fastpair._compute.machine import reading_threads
from fastpair._compute.runner import in_order
from fastpair._compute.sets import Sets, centred
from fastpair._core.columns import largest_of
from fastpair._data.arms import CONTROL
from fastpair._data.factor import Factor
from fastpair._inference.matrices import ArmSummary, PairColumns, UnitColumns


class MemberColumns(NamedTuple):
    values: Floats  # K × members
    names: Sequence[str]
    sizes: Floats  # of the values that totals were taken from, or 0
    arms: ArmSummary | None  # over the units, if those have the weight

    def of_pairs(self) -> UnitColumns:
        n = self.values.shape[1] // 2
        return UnitColumns(self.values[:, :n], self.values[:, n:], self.names)

    def of_sets(self, order: Integers) -> PairColumns:
        return PairColumns(self.values[:, order], self.names, largest_of(self.values))


class Reducer:
    """Numbers the members. Of pairs, the n treated come first and then their controls. Of larger
    sets, they go set by set, with the treated first.
    """

    def __init__(
        self, rows: Integers, pairs: Factor, arm: Signs, clusters: Factor | None, *, weights: str
    ) -> None:
        """`pairs` has only the kept `rows`; `arm` and `clusters` have all."""
        self.rows, self.clusters, self.n = rows, clusters, len(pairs.levels)
        self.totals, self.over_units = weights == "totals", weights != "clusters"
        self.is_control = (arm if len(arm) == len(rows) else arm[rows]) == CONTROL
        self.sets: Sets | None = None
        self.member = self.n * self.is_control  # of each row
        self.member += pairs.codes
        count = 2 * self.n
        if len(rows) > count:
            within = np.arange(len(rows)) if clusters is None else clusters.codes[rows]
            width = int(within.max()) + 1
            keys = (2 * pairs.codes + self.is_control) * width + within
            keys, members = np.unique(keys, return_inverse=True)
            if len(keys) > count:
                cells = np.bincount(keys // width).reshape(-1, 2).astype(np.int64)
                self.sets = Sets(cells.sum(axis=1), cells[:, 0].copy())
                self.member, count = members, len(keys)
        self.of_units = len(rows) == count
        self.sizes = np.ones(count, dtype=np.int8) if self.of_units else np.bincount(self.member)
        self.one_row = np.empty(count, dtype=np.int64)  # among the kept: the last of each member
        self.one_row[self.member] = np.arange(len(rows))

    @property
    def first_rows(self) -> Integers:
        """Of each member, in the whole table."""
        if self.of_units:
            return self.one_row if self.rows[-1] < len(self.rows) else self.rows[self.one_row]
        return self.rows[np.unique(self.member, return_index=True)[1]]

    def cluster_ids(self, order: Integers) -> list[Any] | None:
        if self.clusters is None:
            return None
        codes = self.clusters.codes[self.rows[self.one_row[order]]]
        return [self.clusters.levels[code] for code in codes.tolist()]

    def pair_by_pair(self) -> Integers:
        return np.arange(2 * self.n).reshape(2, -1).T.ravel()

    def sort_within_arms(self, columns: Sequence[MemberColumns]) -> Integers:
        """Units have no ids, so they go by their values: the order of rows then changes no draw."""
        if self.sets is None or self.clusters is not None:
            return np.arange(len(self.sizes))
        cells = 2 * self.sets.each_member(np.arange(self.n)) - self.sets.assignment
        keys = np.concatenate([cells[None], *(x.values for x in columns)])
        return np.lexsort(keys[::-1])

    def pair_shares(self) -> Floats:
        sizes = self.sizes.reshape(2, -1).sum(axis=0)
        return np.asarray(sizes / sizes.mean())

    def sizes_match(self) -> bool:
        return bool((self.sizes[: self.n] == self.sizes[self.n :]).all())

    def _reduce(self, column: Floats, out: Floats) -> None:
        """Means; or sums of (value − the mean over all units), divided by the mean size."""
        column = centred(column) if self.totals else column
        # Starting from one row keeps a value that is constant in a cluster exact.
        column.take(self.one_row, out=out, mode="clip")  # the default mode would make a copy
        if not self.of_units:
            out += np.bincount(self.member, column - out[self.member]) / self.sizes
        if self.totals:
            out *= self.sizes / self.sizes.mean()

    def of_columns(self, columns: Iterable[tuple[str, NDArray[Any]]]) -> MemberColumns:
        named = list(columns)
        values, sizes = np.empty((len(named), len(self.sizes))), np.zeros(len(named))

        def reduce(j: int) -> ArmSummary | None:
            column = named[j][1].astype(float, copy=False)
            self._reduce(column, values[j])
            if self.totals:
                sizes[j] = np.abs(column).max() * self.sizes.max() / self.sizes.mean()
            if not self.over_units:
                return None
            return ArmSummary.of(column[None, ~self.is_control], column[None, self.is_control])

        workers = reading_threads() if self.n > 10**5 else 1
        summaries = [x for x in in_order(reduce, range(len(named)), workers) if x]
        arms = ArmSummary(*map(np.concatenate, zip(*summaries, strict=True))) if summaries else None
        return MemberColumns(values, [name for name, _ in named], sizes, arms)

    def arms_of(self, columns: MemberColumns) -> ArmSummary:
        """Over what has the weight: units or clusters."""
        if columns.arms:
            return columns.arms
        if self.sets is None:
            return ArmSummary.of(columns.values[:, : self.n], columns.values[:, self.n :])
        treated = self.sets.assignment == 1
        return ArmSummary.of(columns.values[:, treated], columns.values[:, ~treated])

    def of_treatment(self) -> MemberColumns:
        return self.of_columns([("", 1.0 - self.is_control)])
