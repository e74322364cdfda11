"""The power of the randomization test that a report runs, whatever the trials are made of."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Mask
from fastpair._base.rounding import error_of_kernel
from fastpair._core.columns import largest_of
from fastpair._core.regression import Regression
from fastpair._core.tally import tally
from fastpair._core.values import Criterion
from fastpair._model.engines import given_draws, start_engine
from fastpair._model.estimators import STANDARD_ERRORS
from fastpair._model.factorization import Factorization, factorize
from fastpair._model.sample_size import MAX_PAIRS, REPORT_DRAWS, Plan, least_p
from fastpair._randomization.draws import DrawPlan, as_generator, as_seed, key_of

MAX_SIMULATED = 1000  # pairs
POOL = 20_000  # differences, which show the shape of their distribution
BATCH = 100  # trials that are tested at once


class Chance(NamedTuple):
    power: float
    mc_error: float = 0.0


class Test(NamedTuple):
    """The test, and how its power is simulated."""

    alpha: float
    plan: Plan
    trials: int
    seed: int

    @property
    def draws(self) -> int:
        """Fewer than a report's, which costs up to half a point of power."""
        return min(max(999, math.ceil(20 / self.alpha) - 1), REPORT_DRAWS)

    def can_reject(self, pairs: int) -> bool:
        return least_p(pairs, self.plan.side) <= self.alpha

    def rejects(
        self, factorization: Factorization, delta: Floats, eta: Floats, rng: np.random.Generator
    ) -> Mask:
        """Test trials × pairs of Y = Δ + Vη, each under an assignment of its own."""
        trials, n = delta.shape
        v = rng.choice(np.array([-1, 1], dtype=np.int8), (trials, n))
        fixed = v * delta + eta  # what the null hypothesis takes for η
        code, side = STANDARD_ERRORS[self.plan.se].code, self.plan.side
        regression = Regression(factorization, fixed, None, largest_of(fixed), code, False)
        criterion = Criterion(side, True)

        engine = start_engine(regression, given_draws(v), trials)
        counts = tally(engine, 0, trials, np.zeros(trials), criterion, mirror=False, keep=True)
        t = counts.statistics.diagonal()
        t, tie = side * t if side else np.abs(t), 100 * error_of_kernel(n)
        thresholds = t * (1 - tie * np.sign(t)) - tie

        is_exact = 2**n <= 2 * self.draws
        draws = DrawPlan(2**n, None) if is_exact else DrawPlan(self.draws, as_seed(rng))
        engine = start_engine(regression, draws.stream(v[0]).source, draws.count)
        counts = tally(engine, 0, draws.count, thresholds, criterion, mirror=False, keep=False)
        return np.asarray((counts.single + draws.added) / (draws.count + draws.added) <= self.alpha)


class Trials:
    """Trials of any effect and number of pairs. A subclass says how they come about."""

    def __init__(self, test: Test, sd: float, slopes: int = 0) -> None:
        self.test, self.slopes = test, slopes
        self.far = 1000 * sd or 1.0  # an effect beyond which the power grows no more
        self._known: dict[tuple[float, int], Chance] = {}

    def by_formula(self, effect: float, pairs: int) -> float:
        """Give the power of the t test, which that of many pairs tends to."""
        raise NotImplementedError

    def differences(
        self, effect: float, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Draw trials × pairs of what the covariates leave of a difference. A lost pair has 0."""
        raise NotImplementedError

    def rejections(self, effect: float, pairs: int, rng: np.random.Generator) -> Iterator[Mask]:
        """Simulate and test one batch of trials after another."""
        none = np.empty((0, pairs))
        unadjusted = factorize(none, none, np.empty(0), np.empty(0)).factorizations["C"]
        while True:
            y = self.differences(effect, (BATCH, pairs), rng)
            yield self.test.rejects(unadjusted, y, np.zeros(1), rng)

    def chance(self, effect: float, pairs: int) -> Chance:
        if pairs < self.slopes + 2 or not self.test.can_reject(pairs):
            return Chance(0.0)
        key = min(max(effect, -self.far), self.far), pairs
        if key not in self._known:
            self._known[key] = self._chance(*key)
        return self._known[key]

    def _chance(self, effect: float, pairs: int) -> Chance:
        rng = as_generator(key_of(self.test.seed))
        (pool,) = self.differences(effect, (1, POOL), rng)
        if pairs > MAX_SIMULATED or self._is_like_normal(pool, pairs - self.slopes):
            # Differences that come in steps tie, which costs a continuity correction.
            step = np.abs(pool[pool != 0]).min(initial=abs(effect) * pairs)
            return Chance(self.by_formula(effect - math.copysign(step / pairs, effect), pairs))
        cost = max(pairs / 100, self.test.draws / 5000, 1)  # slow trials are fewer
        wanted = self.test.trials / min(cost, 3)
        batches, shares = self.rejections(effect, pairs, rng), []
        while wanted > 0:
            rejects = next(batches)
            shares.append(rejects.mean())
            wanted -= len(rejects)
        return Chance(float(np.mean(shares)), float(np.std(shares, ddof=1) / len(shares) ** 0.5))

    def _is_like_normal(self, pool: Floats, pairs: int) -> bool:
        """Tell whether the noncentral t is right to about a point."""
        if pairs < -8 * math.log2(self.test.alpha) or not np.ptp(pool):
            return False
        z = (pool - pool.mean()) / np.ptp(pool)
        z /= z.std()
        skew, excess = (z * z * z).mean(), np.square(z * z).mean() - 3
        d = 2.8 / pairs**0.5  # the effect, in SDs, that has a power of 80%
        return bool(abs(skew) * d + abs(excess) * d**2 / 2 < 0.1)  # added to the variance of t

    def pairs_needed(self, effect: float, guess: int | None) -> int | None:
        """Find the fewest pairs that have the target power, from those that the t test needs."""

        def has_power(pairs: int) -> bool:
            return self.chance(effect, pairs).power >= self.test.plan.target

        if guess is None or not self.test.can_reject(MAX_PAIRS):
            return None
        low, high, step = guess - 1, guess, 1 + guess // 25
        while not has_power(high):
            low, high, step = high, high + step, 2 * step
            if high > MAX_PAIRS:
                return None
        while has_power(low):
            low, high, step = max(low - step, 1), low, 2 * step
        return low + bisect.bisect_left(range(low, high), True, key=has_power)

    def detectable_effect(self, pairs: int, guess: float, far: float) -> float:
        """Find the least effect on the way to `far` that has the target power, or NaN."""
        target, low = self.test.plan.target, 0.0
        high = abs(1.2 * guess / far) if 0 < abs(1.2 * guess) < abs(far) else 1.0
        while self.chance(high * far, pairs).power < target:
            if high == 1:
                return math.nan
            low, high = high, min(2 * high, 1.0)
        for _ in range(30):
            middle = (low + high) / 2
            found = self.chance(middle * far, pairs)
            low, high = (low, middle) if found.power >= target else (middle, high)
            if high - low < found.mc_error * high:  # further digits would be noise
                break
        return high * far

    def curve(self, effect: float, planned: int, needed: int | None) -> dict[int, float]:
        """Give the power at enough numbers of pairs to draw it."""
        most = 1.6 * max(planned, needed or 0, 5)
        middle = needed or planned
        pairs = {planned, round(most), *(math.ceil(x * middle) for x in (0.2, 0.45, 0.7, 1, 1.5))}
        pairs |= {n for n in range(2, 18) if n < most and not self.test.can_reject(n - 1)}
        return {n: self.chance(effect, n).power for n in sorted(pairs)}
