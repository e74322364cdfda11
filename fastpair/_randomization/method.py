"""How a test or an interval is carried out."""

from __future__ import annotations

from collections.abc import Collection
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fastpair._base.arrays import Mask
from fastpair._base.checks import room_for
from fastpair._base.errors import InputError, quoted
from fastpair._base.stored import State
from fastpair._base.typing import (
    Adjust,
    Alternative,
    DrawCount,
    EstimatorName,
    Sampling,
    SEName,
    Statistic,
)
from fastpair._core.stack import bits_of_kept
from fastpair._core.values import Criterion
from fastpair._model.contrasts import Contrasts
from fastpair._model.estimators import REGRESSIONS
from fastpair._randomization import convolution
from fastpair._randomization.draws import MAX_EXACT_PAIRS, DrawPlan, Stream

IntervalKind: TypeAlias = Literal["t", "inverted", "score"]

SIDES = {"two-sided": 0, "greater": 1, "less": -1}
_STORED = ("estimator", "alternative", "statistic", "se", "draws", "seed", "sampling")


class Method(NamedTuple):
    """The options of inference. `on` fits the draws to an experiment, before any are made."""

    estimator: EstimatorName
    se: SEName
    draws: DrawCount
    seed: int | None  # None once it is known that all assignments are used
    sampling: Sampling = "independent"
    level: float = 0.95
    alternative: Alternative = "two-sided"
    statistic: Statistic = "t"
    refine: bool = False
    intervals: tuple[IntervalKind, ...] = ()  # for `solve`: the kind that each outcome gets
    tests: bool = True  # for `solve`: or else only the estimates and intervals are wanted
    adjust: Adjust | None = None  # for a table: how its p-values allow for each other
    among: Mask | None = None  # if draws are shared: which of the pairs that they cover are here

    def on(self, contrasts: Contrasts) -> Method:
        """Settle how many draws there are: all assignments, if they are no more."""
        is_exact = isinstance(self.draws, str) and self.draws == "exact"
        if is_exact and not contrasts.members and len(contrasts.v) > MAX_EXACT_PAIRS:
            self._require_a_sum(contrasts)
            return self.by_convolution()
        plan = DrawPlan.choose(contrasts, self.draws, self.seed, self.sampling)
        if self.intervals == ("score",) and not plan.exact:  # McNemar's test needs no draws
            return self.by_convolution()
        if self.refine and contrasts.members and not plan.exact:
            raise InputError(
                "refine is for pairs, since a tilted draw flips each pair by itself, and some sets "
                "here are larger: use more draws, or larger_sets='drop'"
            )
        return self._replace(draws=plan.count, seed=plan.seed, sampling=plan.sampling)

    def plan_for(self, pairs: int) -> DrawPlan:
        """Plan the draws of this many pairs, where all assignments would be listed."""
        every = 2 ** min(pairs, 64)
        if self.draws == "exact":
            return DrawPlan(every, None)
        return DrawPlan.random(pairs, self.draws, self.seed, self.sampling).or_all(every)

    def sharing(self, contrasts: Contrasts, among: Mask) -> Method:
        """As `on`, for an experiment that has some of the pairs that the draws cover."""
        plan, alone = self.plan_for(len(among)), self.on(contrasts)
        if plan.exact or among.all() or alone.plan.convolved:
            return alone  # all assignments of more pairs give the same p-values
        return self._replace(draws=plan.count, among=among)

    def by_convolution(self) -> Method:
        return self._replace(draws=0, seed=None, sampling="independent")

    def _require_a_sum(self, contrasts: Contrasts) -> None:
        """Refuse a statistic that does not rise with a sum of whole numbers."""
        if self.statistic == "signed_rank":
            return
        limit = f"draws='exact' is limited to {MAX_EXACT_PAIRS} pairs"
        n, factorization = len(contrasts.v), contrasts.factorizations.of(self.estimator)
        if factorization.df < n - 1:
            raise InputError(
                f"{limit} for an estimator with covariates, and there are {n:,}: "
                f"{convolution.USE_DRAWS}, or use estimator='C' (--estimator C)"
            )
        rounding = convolution.tolerance_of(contrasts.y, contrasts.precision, contrasts.magnitude)
        for name, y, tolerance in zip(contrasts.outcomes, contrasts.y, rounding, strict=True):
            try:
                convolution.on_grid(y, tolerance)
            except convolution.CannotConvolve as error:
                raise InputError(
                    f"{limit} unless the differences lie on a grid, and there are {n:,}. In "
                    f"{quoted(name)}, {error}"
                ) from None

    @property
    def plan(self) -> DrawPlan:
        return DrawPlan(int(self.draws), self.seed, self.sampling)

    def stream(self, contrasts: Contrasts) -> Stream:
        if self.among is None or self.seed is None:
            return self.plan.stream(contrasts.v, of_pairs=contrasts.members is None)
        width = len(self.among)
        source, rows, leading, *_ = self.plan.stream(np.ones(width, np.int8))
        with room_for(rows * (1 + width // 32), "use fewer draws"):
            return Stream(
                bits_of_kept(source, width, rows, np.flatnonzero(self.among)), rows, leading
            )

    @property
    def side(self) -> int:
        return SIDES[self.alternative]

    @property
    def studentized(self) -> bool:
        return self.statistic == "t"

    @property
    def criterion(self) -> Criterion:
        return Criterion(self.side, self.studentized)

    def to_state(self) -> State:
        return {name: getattr(self, name) for name in _STORED}

    @classmethod
    def from_state(cls, state: State) -> Method:
        return cls(**{name: state[name] for name in _STORED if name in state})


def default_estimator(call: Literal["effects", "report"], has_covariates: bool) -> EstimatorName:
    """Choose one that holds for the sample and for the population. R1 spends half of R2P's df."""
    if not has_covariates:
        return "C"
    return "R1" if call == "report" else "R2P"


def fullest_estimator(contrasts: Contrasts, fitted: Collection[str]) -> EstimatorName:
    """Give the default of the command `analyze`: the largest regression that can be tested."""
    # Aliasing can leave the observed fit a degree of freedom that other assignments lack.
    usable = [x for x in REGRESSIONS if x in fitted and contrasts.to_randomize(x).df > 0]
    return usable[-1] if usable else "C"
