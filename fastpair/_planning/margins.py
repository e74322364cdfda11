"""The power to show non-inferiority or equivalence: the chance that the interval does."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from fastpair._model.estimand import DIFFERENCE, Estimand
from fastpair._model.estimators import REGRESSIONS, critical_values
from fastpair._model.margin import Margin
from fastpair._model.sample_size import MAX_PAIRS, Plan, Variances, least_effect, least_p
from fastpair._model.score_intervals import score_of_difference
from fastpair._planning.answers import DesignPlan
from fastpair._planning.protocol import Assumptions
from fastpair._results.power import Power, Sensitivity, Size

NODES = 400  # over which the spread of the SE is averaged
MAX_TERMS = 300  # of a sum over counts of pairs; a longer one is sampled evenly

Chance = Callable[[float, int], float]  # of an effect, with so many pairs


def by_t(plan: Plan, variances: Callable[[float], Variances], margin: Margin, test: str) -> Chance:
    """For the t interval, on whose scale the margin and the effect are.

    It stands for the inverted interval too, but that has no bounds with very few pairs.
    """

    def chance(effect: float, pairs: int) -> float:
        from scipy.special import chdtri, ndtr

        if test == "randomization" and least_p(pairs, 0) > 1 - plan.level:
            return 0.0
        spread = plan.spread(variances(effect), pairs)
        if spread is None or not spread.error:
            return float(spread is not None and margin.holds(effect, effect))
        shares = (np.arange(NODES) + 0.5) / NODES
        reach = spread.critical * np.sqrt(chdtri(spread.df, shares) / spread.df)
        low, high = ((x - effect) / spread.error for x in margin)
        return float(np.maximum(ndtr(high - reach) - ndtr(low + reach), 0).mean())

    return chance


def by_score(plan: Plan, assumed: Assumptions, margin: Margin) -> Chance:
    """For the score interval of a 0/1 outcome in pairs of units, by the counts of its pairs."""
    z = critical_values(np.ones(1), plan.level, "normal").item()

    @cache
    def wins_needed(discordant: int, n: int, null: float) -> int:
        """Count the discordant pairs that must favour one arm, for a bound above the null."""

        def score(wins: int) -> float:
            return score_of_difference(wins, discordant - wins, n, null).z if n else 0

        return 0 if null <= -1 else bisect.bisect_right(range(discordant + 1), z, key=score)

    def chance(effect: float, pairs: int) -> float:
        from scipy.stats import binom

        n = round(pairs * assumed.staying)
        differ = min(max(assumed.discordance(effect), abs(effect), 1e-12), 1)
        reach = 6 * math.sqrt(n * differ * (1 - differ)) + 3
        low, high = int(max(n * differ - reach, 0)), int(min(n * differ + reach, n))
        counts = np.arange(low, high + 1, 1 + (high - low) // MAX_TERMS)
        fewest = np.array([wins_needed(x, n, margin.low) for x in counts.tolist()])
        most = counts - [wins_needed(x, n, -margin.high) for x in counts.tolist()]
        wins = binom(counts, (1 + effect / differ) / 2)
        shown = np.maximum(wins.cdf(most) - wins.cdf(fewest - 1), 0)
        return float(np.average(shown, weights=binom.pmf(counts, n, differ)))

    return chance


def on_scale(margin: Margin, estimand: Estimand) -> Margin:
    """Move a margin to the scale of the t interval."""
    return Margin(*(estimand.link(np.array(x)).item() if math.isfinite(x) else x for x in margin))


def for_protocol(assumed: Assumptions, plan: Plan, margin: Margin, test: str) -> MarginPlan:
    is_scored = assumed.base_rate is not None and assumed.cluster_size is None
    if is_scored and test == "randomization":
        chance = by_score(plan, assumed, margin)
    else:
        chance = by_t(plan._replace(staying=assumed.staying), assumed.variances, margin, test)

    def is_possible(effect: float) -> bool:
        is_a_rate = assumed.base_rate is None or 0 <= assumed.rates(effect)[1] <= 1
        return is_a_rate and assumed.is_possible(effect)

    chances: dict[str, Chance] = dict.fromkeys(REGRESSIONS, chance)
    return MarginPlan(chances, margin, DIFFERENCE, assumed.size, is_possible)


def for_design(design: DesignPlan, margin: Margin, test: str) -> MarginPlan:
    margin, plan = on_scale(margin, design.estimand), design.test.plan
    chances = {
        name: by_t(plan, partial(_the_same, x), margin, test)
        for name, x in design.variances.items()
    }
    return MarginPlan(chances, margin, design.estimand, design.size)


def _the_same(variances: Variances, _: float) -> Variances:
    return variances


class MarginPlan(NamedTuple):
    """What gives the rows of a `Power`. Its margin is on the scale of the t interval."""

    chances: dict[str, Chance]
    margin: Margin
    estimand: Estimand
    size: Size
    is_possible: Callable[[float], bool] = math.isfinite

    def answer(self, blank: Power) -> Power:
        effect, n = self.estimand.link(np.array(blank.effect)).item(), blank.n_pairs
        rows: dict[str, Sensitivity] = {}
        points: dict[str, dict[int, float]] = {}
        for name, chance in self.chances.items():
            if name != "C" and chance is self.chances["C"]:
                rows[name], points[name] = rows["C"], points["C"]
                continue
            needed = self._pairs_needed(chance, effect, blank.target)
            worst = self.estimand.inverse_link(
                np.array(self._worst_effect(chance, n, blank.target))
            )
            rows[name] = Sensitivity(
                chance(effect, n), 0.0, worst.item(), *self.size.needed(needed)
            )
            pairs = np.unique(np.linspace(2, 1.6 * max(n, needed or 0, 5), 25).round())
            points[name] = {x: chance(effect, x) for x in map(int, pairs)}
        return replace(
            blank, _rows=rows, _points=points, _is_simulated=False, _kind=self.estimand.effect
        )

    def _pairs_needed(self, chance: Chance, effect: float, target: float) -> int | None:
        most = 2
        while self.margin.holds(effect, effect) and most <= MAX_PAIRS:
            if chance(effect, most) >= target:
                every = range(most + 1)
                return bisect.bisect_left(every, target, most // 2, key=partial(chance, effect))
            most *= 2
        return None

    def _worst_effect(self, chance: Chance, pairs: int, target: float) -> float:
        """Find the true effect nearest to the first margin that still has the power, or NaN."""
        null, side = self.margin.nulls[0]
        reaches = [abs(null) * 1.5**k for k in range(-10, 60)]
        if self.margin.is_equivalence:
            reaches = [(self.margin.high - null) / 2]

        def has_power(reach: float) -> bool:
            effect = null + side * reach
            return self.is_possible(effect) and chance(effect, pairs) >= target

        far = next(filter(has_power, reaches), None)
        return math.nan if far is None else null + side * least_effect(has_power, far)
