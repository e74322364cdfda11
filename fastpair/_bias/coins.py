"""The statistics of pairs under a biased coin: of draws by the core, or of all assignments.

With κ = (Γ − 1)/(Γ + 1), a statistic is Σ(v − κ)|e| over its SD. For ranks that SD is fixed.
Otherwise it is the root of Σ(v − κ)²e², so that the statistic rises with their t.
The kernel sums v|e| and ve², which give both.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from statistics import NormalDist
from threading import Event
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats, Mask
from fastpair._core.biased import biased_bits, sums_of
from fastpair._core.engine import CLASSICAL
from fastpair._core.regression import Regression
from fastpair._core.values import GivenDraws
from fastpair._model.engines import given_draws, start_engine
from fastpair._model.factorization import Factorization
from fastpair._randomization.draws import DrawPlan, key_of
from fastpair._randomization.runner import Runner, seconds_per_draw

Bits: TypeAlias = NDArray[np.uint64]  # draws × words. A set bit is a pair against the bias.

MAX_HELD_WORDS = 2**25  # of all draws, and of the leaders; more are made again for each null value
TASK_DRAWS, TASK_WORDS = 2**13, 2**20
LEAD = 1.0  # SDs below the normal critical value, down to which draws are followed


class Sizes(NamedTuple):
    """The |e| of each pair, with the norm 1, under one Γ."""

    values: Floats
    gamma: float
    studentized: bool

    def statistics(self, against: Floats) -> tuple[Floats, Floats]:
        """Give statistics and their SDs, from the shares of Σ|e| and Σe² that have v = −1."""
        gamma, total = self.gamma, float(self.values.sum())
        sd = np.sqrt(1 + (gamma**2 - 1) * against[1] if self.studentized else np.array([gamma]))
        return (total - total * (gamma + 1) * against[0]) / sd, sd


class Leaders(NamedTuple):
    """The draws that came near the critical value at some sizes. At sizes close by, as in the
    last steps of a search, no other draw can reach it.
    """

    sizes: Sizes
    bits: Bits
    cut: float  # below which the others were
    least_sd: float

    def ceiling(self, sizes: Sizes) -> float:
        """Bound the others. Each is √n times the cosine of (v − κ)|e| with a constant."""
        moved = sizes.gamma * float(np.linalg.norm(sizes.values - self.sizes.values))
        if sizes.gamma != self.sizes.gamma or moved >= self.least_sd:
            return math.inf
        return self.cut + math.sqrt(len(sizes.values)) * moved / (self.least_sd - moved / 2) + 1e-9


class Coins:
    """Each pair goes against the bias with the chance 1/(1 + Γ). `plain` has no covariates."""

    def __init__(self, plain: Factorization, n: int, plan: DrawPlan, runner: Runner) -> None:
        self.plain, self.n, self.plan, self.runner = plain, n, plan, runner
        self._key = 0 if plan.seed is None else key_of(plan.seed)
        self._words = -(-n // 64)
        self._held: dict[tuple[float, int], Bits] = {}  # by Γ and first draw
        self._leaders: Leaders | None = None

    def observed(self, sizes: Sizes, is_against: Mask) -> float:
        """Give the statistic of these signs from the kernel too, so that its ties are exact."""
        bits = given_draws(np.where(is_against, -1, 1).astype(np.int8)).bits
        return self._run(sizes, 1, lambda first, count: bits)[0].item()

    def exact_tail(self, sizes: Sizes, least: float) -> float:
        """Give the chance of a statistic from `least` up, over all assignments."""
        chances, against = np.ones(1), 1 / (1 + sizes.gamma)
        for _ in range(self.n):
            chances = np.concatenate([chances * (1 - against), chances * against])

        def listed(first: int, count: int) -> Bits:
            return np.arange(first, first + count, dtype=np.uint64)[:, None]

        return min(1.0, float(chances @ (self._run(sizes, 2**self.n, listed)[0] >= least)))

    def drawn_tail(self, sizes: Sizes, least: float, rank: int) -> tuple[int, float]:
        """Count the draws from `least` up, and find the one of this rank from the largest down."""
        leaders, draws = self._leaders, self.plan.count
        if leaders and len(bits := leaders.bits) >= rank and leaders.ceiling(sizes) < least:
            drawn, _ = self._run(sizes, len(bits), lambda i, count: bits[i : i + count])
            if leaders.ceiling(sizes) < (critical := _of_rank(drawn, rank)):
                return int(np.count_nonzero(drawn >= least)), critical

        self._held = {key: x for key, x in self._held.items() if key[0] == sizes.gamma}
        cut = NormalDist().inv_cdf(1 - rank / (draws + 1)) - LEAD
        if draws * self._words * NormalDist().cdf(-cut) > MAX_HELD_WORDS:
            cut = math.inf
        drawn, self._leaders = self._run(sizes, draws, partial(self._bits, sizes.gamma), cut)
        return int(np.count_nonzero(drawn >= least)), _of_rank(drawn, rank)

    def _bits(self, gamma: float, first: int, count: int) -> Bits:
        if (bits := self._held.get((gamma, first))) is None:
            bits = biased_bits(self._key, first, count, self.n, 1 / (1 + gamma))
        if self.plan.count * self._words <= MAX_HELD_WORDS:
            self._held[gamma, first] = bits
        return bits

    def _run(
        self, sizes: Sizes, draws: int, bits_of: Callable[[int, int], Bits], cut: float = math.inf
    ) -> tuple[Floats, Leaders]:
        """Give the statistic of each draw, and the draws in which it reaches the cut."""
        powers = np.stack([sizes.values, np.square(sizes.values)])
        regression = Regression(self.plain, powers, None, np.zeros(2), CLASSICAL, population=False)

        def sums(bits: Bits, stop: Event | None) -> Floats:
            return sums_of(start_engine(regression, GivenDraws(bits), len(bits), stop), len(bits))

        totals = sums(np.zeros((1, self._words), dtype=np.uint64), None)
        found, leading, least_sds = np.empty(draws), [], []

        def task(first: int, count: int, stop: Event | None) -> tuple[Floats, Bits, float]:
            bits = bits_of(first, count)
            statistics, sds = sizes.statistics((totals - sums(bits, stop)) * (0.5 / totals))
            return statistics, bits.compress(statistics >= cut, axis=0), float(sds.min())

        def finish(first: int, count: int, result: tuple[Floats, Bits, float]) -> None:
            found[first : first + count] = result[0]
            leading.append(result[1])
            least_sds.append(result[2])

        step = max(64, min(TASK_DRAWS, TASK_WORDS // self._words))
        ranges = ((first, min(step, draws - first)) for first in range(0, draws, step))
        self.runner.each(task, ranges, finish, draws * seconds_per_draw(regression))
        return found, Leaders(sizes, np.concatenate(leading), cut, min(least_sds))


def _of_rank(values: Floats, rank: int) -> float:
    return np.partition(values, len(values) - rank).item(len(values) - rank)
