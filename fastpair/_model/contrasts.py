"""Y, w, D and M: all that estimates, tests and intervals see of an experiment."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Mask, Signs
from fastpair._base.stored import State
from fastpair._core.columns import largest_of
from fastpair._core.engine import Engine
from fastpair._core.regression import Regression
from fastpair._core.sets import SetRegression
from fastpair._core.values import AllDraws, Fitted
from fastpair._model import rule
from fastpair._model.engines import given_draws, start_engine
from fastpair._model.estimand import Estimand
from fastpair._model.factorization import Factorization, Factorizations, factorize
from fastpair._model.least_squares import LeastSquares
from fastpair._model.regressors import Regressors
from fastpair._model.score_intervals import PairCounts
from fastpair._model.sets import SetFactorization, Sets, factorize_sets

_OF_EACH_OUTCOME = ("is_never_negative", "is_binary", "scale_variance")  # or None
_STORED_AS_THEY_ARE = ("y", "v", "magnitude", "precision", *_OF_EACH_OUTCOME)


@dataclass(frozen=True, eq=False)
class SetMembers:
    """The units or clusters of sets that are not all pairs. Columns are K × members."""

    sets: Sets
    y: Floats
    dose: Floats  # one column, or one for each outcome
    f: Floats  # the covariates that D is made of
    M: Floats  # K × sets, centred
    sizes_M: Floats

    @cached_property
    def factorizations(self) -> dict[str, SetFactorization]:
        levels = factorize(self.M[:0], self.M, self.sizes_M[:0], self.sizes_M).factorizations
        magnitude = largest_of(self.f) * self.sets.shares.max()
        return factorize_sets(self.sets, rule.deviations(self.f, self.sets), magnitude, levels)

    def to_state(self) -> State:
        arrays = {name: getattr(self, name) for name in ("y", "dose", "f", "M", "sizes_M")}
        return {**arrays, "sizes": self.sets.sizes, "treated": self.sets.treated}

    @classmethod
    def from_state(cls, state: State) -> SetMembers:
        arrays = {**state, "dose": np.atleast_2d(state["dose"])}  # format 1 has a vector
        return cls(Sets.of(arrays.pop("sizes"), arrays.pop("treated")), **arrays)


class Contrasts(NamedTuple):
    """A row for each pair or set. Under the null, Y − τ₀w = Vη."""

    estimand: Estimand
    regressors: Regressors
    y: Floats  # outcomes × n, treated minus control, times the weights
    w: Floats  # by which an effect enters y: 1 × n, or for ratios outcomes × n
    v: Signs
    magnitude: Floats  # per outcome: the largest value from which y was computed
    precision: Floats  # per outcome: the relative rounding error of those values
    outcomes: tuple[str, ...]
    set_ids: Sequence[Hashable] | None = None
    assigned: Floats | None = None  # what w is without a dose, if estimates are divided by its own
    members: SetMembers | None = None  # unless all sets are pairs
    is_never_negative: Mask | None = None  # per outcome, if its units' values are known
    is_binary: Mask | None = None  # likewise, whether they have two values
    counts: PairCounts | None = None  # if there are 0/1 outcomes in pairs of units
    scale_variance: Floats | None = None  # per outcome: that of the log of an SD that divides it

    @property
    def factorizations(self) -> Factorizations:
        return self.regressors.factorizations

    def to_randomize(self, regression: str) -> Factorization | SetFactorization:
        return (self.members or self).factorizations[regression]

    def least_squares(self, estimator: str) -> LeastSquares:
        """Give the estimator's regression as it was observed, with the intercept first."""
        factorization = self.factorizations.of(estimator)
        return LeastSquares(np.concatenate([factorization.W[::-1], factorization.Q * self.v]))

    def eta(self, which: slice = slice(None)) -> Floats:
        """Give η at τ₀ = 0. In larger sets, it has an entry for each member."""
        if self.members:
            return rule.deviations(self.members.y[which], self.members.sets)
        return self.y[which] * self.v.astype(np.float64)  # mixed types start slowly

    def u(self) -> Floats:
        """Give what a unit of τ₀ takes from η."""
        if self.members:
            return rule.deviations(self.members.dose, self.members.sets)
        return self.w * self.v

    @property
    def divisor(self) -> Floats | None:
        """The w by whose intercept estimates are divided, if they are."""
        return self.w if self.estimand.has_random_w else self.assigned

    @property
    def largest_w(self) -> Floats:
        return largest_of(self.u())

    def of_outcome(self, j: int) -> Contrasts:
        one = slice(j, j + 1)
        of_w = one if len(self.w) > 1 else slice(None)
        members, of_each = self.members, {x: getattr(self, x) for x in _OF_EACH_OUTCOME}
        return self._replace(
            y=self.y[one],
            w=self.w[of_w],
            magnitude=self.magnitude[one],
            precision=self.precision[one],
            outcomes=self.outcomes[one],
            members=members and replace(members, y=members.y[one], dose=members.dose[of_w]),
            counts=self.counts and self.counts.of_outcomes(one),
            **{name: x[one] for name, x in of_each.items() if x is not None},
        )

    def to_state(self) -> State:
        """Give the arrays. The design stores the regressors, and the description the words."""
        return {
            **{name: getattr(self, name) for name in _STORED_AS_THEY_ARE},
            "weights": self.w,
            "assigned": self.assigned,
            "members": self.members and self.members.to_state(),
            "counts": self.counts and self.counts._asdict(),
        }

    @classmethod
    def from_state(
        cls,
        state: State,
        regressors: Regressors,
        estimand: Estimand,
        outcomes: tuple[str, ...],
        set_ids: Sequence[Hashable] | None,
    ) -> Contrasts:
        assigned, members, counts = map(state.get, ("assigned", "members", "counts"))
        return cls(
            estimand,
            regressors,
            **{name: state[name] for name in _STORED_AS_THEY_ARE if name in state},
            w=np.atleast_2d(state["weights"]),  # format 1 has vectors
            outcomes=outcomes,
            set_ids=set_ids,
            assigned=None if assigned is None else np.atleast_2d(assigned),
            members=members and SetMembers.from_state(members),
            counts=counts and PairCounts(**counts),
        )

    def engine(self, regression: Regression) -> Engine:
        """Start an engine whose draw 0 is the observed assignment."""
        source = AllDraws() if isinstance(regression, SetRegression) else given_draws(self.v)
        return start_engine(regression, source, 1)

    def solve(self, regression: Regression) -> Fitted:
        """Fit the observed assignment, with an entry for each outcome."""
        return self.engine(regression).estimates(0, 1).part(np.s_[:, 0])
