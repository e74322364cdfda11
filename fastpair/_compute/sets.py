"""The regressors of sets that are not all pairs, whose D changes with each draw."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastpair._arrays import Floats, Integers
from fastpair._compute.factorization import Factorization, Factorizations, factorize
from fastpair._core.columns import largest_of
from fastpair._rounding import ROUNDING


@dataclass(frozen=True, eq=False)
class Sets:
    """Members are stored set by set, the treated first. Columns of them are K × members."""

    sizes: Integers
    treated: Integers

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def shares(self) -> Floats:
        """mᵢ / m̄."""
        return np.asarray(self.sizes / self.sizes.mean())

    @property
    def assignment(self) -> Floats:
        places = np.arange(self.sizes.sum()) - self.each_member(self.starts)
        return (places < self.each_member(self.treated)).astype(float)

    def count_assignments(self, limit: int) -> int:
        """Or some number above the limit."""
        count = 1
        for size, treated in zip(self.sizes.tolist(), self.treated.tolist(), strict=True):
            count *= math.comb(size, treated)
            if count > limit:
                break
        return count

    def each_member(self, values: Floats | Integers) -> Floats:
        return np.repeat(values, self.sizes, axis=-1).astype(float)

    def sums(self, values: Floats) -> Floats:
        return np.ascontiguousarray(np.add.reduceat(values, self.starts, axis=-1))

    def _from_first(self, values: Floats) -> Floats:
        """Exactly 0 where a set's values are equal, however large."""
        return values - self.each_member(values[..., self.starts])

    def contrasts(self, values: Floats) -> Floats:
        """(mᵢ / m̄) × (treated mean − control mean), under the observed assignment."""
        values, z = self._from_first(values), self.assignment
        treated = self.sums(values * z) / self.treated
        control = self.sums(values * (1 - z)) / (self.sizes - self.treated)
        return np.asarray(self.shares * (treated - control))

    def levels(self, values: Floats) -> Floats:
        """Each set's sum of (value − the mean over all members), divided by m̄."""
        return np.asarray(self.sums(centred(values)) / self.sizes.mean())

    def deviations(self, values: Floats) -> Floats:
        """From the set's mean, weighted so that their squares add up to its contrast's variance."""
        m, t = self.sizes, self.treated
        values = self._from_first(values)
        values -= self.each_member(self.sums(values) / m)
        values *= self.each_member(self.shares * np.sqrt(m / (t * (m - t) * (m - 1))))
        return np.ascontiguousarray(values)


def centred(values: Floats) -> Floats:
    """Exactly 0 for a constant."""
    values = values - values[..., :1]
    return np.asarray(values - values.mean(axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class SetFactorization:
    """One regression. What `SetRegression` reads."""

    members: Factorization  # of the deviations
    floors: Floats  # for each of those, the size within which a contrast is only rounding
    sizes: Integers
    treated: Integers
    M: Floats
    W: Floats
    min_rcond: float
    noise: float

    @property
    def df(self) -> int:
        return len(self.sizes) - len(self.members.Q) - len(self.W)

    def shortage(self, estimator: str) -> str:
        return (
            f"{estimator} has no residual degrees of freedom in {len(self.sizes):,} sets: use "
            "fewer covariates or a simpler estimator"
        )


def factorize_sets(sets: Sets, f: Floats, levels: Factorizations) -> dict[str, SetFactorization]:
    """`f` has the members' covariates. `levels` are the factorizations of M alone."""
    sizes = largest_of(f) * sets.shares.max()
    of_members, shares, _ = factorize(sets.deviations(f), f[:0], sizes, sizes[:0])
    floors = ROUNDING * sizes[shares > 0]
    found = {}
    for name, of_M in levels.items():
        members = of_members["C" if name == "C" else "R1"]
        found[name] = SetFactorization(
            members,
            floors[: len(members.D)],
            sets.sizes,
            sets.treated,
            of_M.M,
            of_M.W,
            max(members.min_rcond, of_M.min_rcond),
            max(members.noise, of_M.noise),
        )
    return found
