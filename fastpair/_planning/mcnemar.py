"""For a 0/1 outcome in pairs of units, the randomization test is McNemar's exact test."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from fastpair._planning.randomized import Chance, Test, Trials

MAX_TERMS = 2000  # of a sum; a longer one is sampled evenly


class McNemar(Trials):
    """`discordance` gives, for a difference of rates, the chance that a pair's outcomes differ."""

    def __init__(
        self, test: Test, discordance: Callable[[float], float], staying: float = 1, step: float = 1
    ) -> None:
        super().__init__(test, sd=step)
        self.discordance, self.staying = discordance, staying
        self.far = step  # between the outcome's two values

    def _chance(self, effect: float, pairs: int) -> Chance:
        """Sum over the number of discordant pairs."""
        from scipy.stats import binom

        effect /= self.far
        differ, side = min(max(self.discordance(effect), abs(effect)), 1), self.test.plan.side
        if not differ:
            return Chance(0.0)
        mean = pairs * differ * self.staying
        reach = 8 * mean**0.5 + 20
        low, high = max(0, math.floor(mean - reach)), min(pairs, math.ceil(mean + reach))
        counts = np.arange(low, high + 1, 1 + (high - low) // MAX_TERMS)
        weights = binom.pmf(counts, pairs, differ * self.staying)

        tail = self.test.alpha / (1 if side else 2)
        most = np.asarray(binom.ppf(tail, counts, 0.5))  # pairs that may go the other way
        most -= binom.cdf(most, counts, 0.5) > tail * (1 + 1e-12)
        sides = [side] if side else [1, -1]
        rejects = sum(binom.cdf(most, counts, (1 - x * effect / differ) / 2) for x in sides)
        return Chance(float(np.average(rejects, weights=weights)))
