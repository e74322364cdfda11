"""The largest one-sided p-value that a bias of Γ allows, at one null value."""

from __future__ import annotations

import math
from itertools import compress
from statistics import NormalDist
from typing import NamedTuple, Protocol

import numpy as np

from fastpair._base.arrays import Floats, Integers
from fastpair._base.errors import InputError, listed
from fastpair._base.rounding import EPSILON, error_of_kernel
from fastpair._bias.coins import Coins, Sizes
from fastpair._bias.residuals import Residuals
from fastpair._model.contrasts import Contrasts
from fastpair._model.sets import Sets
from fastpair._randomization.convolution import upper_tail
from fastpair._randomization.ranks import signed_ranks
from fastpair._randomization.refinement import LEAST_P


class Verdict(NamedTuple):
    p: float
    margin: float  # in SDs of the statistic, and positive just where p ≤ α. It guides searches.


class Bound(Protocol):
    """`side` is 1 for the alternative "greater", and −1 for "less"."""

    def test(self, tau: float, gamma: float, side: int, alpha: float) -> Verdict: ...

    def z(self, tau: float, gamma: float, side: int) -> float:
        """Give the observed statistic as a normal deviate, which takes no draws."""

    def total(self, values: Floats) -> float:
        """Give the statistic of such residuals under fair coins, with no scale."""


def deviate(p: float) -> float:
    return -NormalDist().inv_cdf(min(max(p, LEAST_P), 1 - EPSILON))


def _verdict_of(p: float, alpha: float) -> Verdict:
    # The nudge makes 1 − 0.9 the 0.1 that was meant.
    return Verdict(p, deviate(p) - deviate(alpha * (1 + 1e-12)))


def is_a_sign_test(scores: Floats, tie: float) -> bool:
    """Tell whether the scores that are not 0 have one size, as those of a 0/1 outcome do."""
    sizes = np.abs(scores[scores != 0])
    return not len(sizes) or bool(np.ptp(sizes) <= 2 * tie)


class PairBound(NamedTuple):
    """In the worst case, each pair's difference takes the sign of the side with the odds Γ."""

    residuals: Residuals
    by_ranks: bool
    coins: Coins | None  # None if the ranks are convolved

    def scores(self, tau: float, side: int) -> tuple[Floats, float]:
        values, tie = self.residuals.at(tau)
        return (side * signed_ranks(values, tie), 0.0) if self.by_ranks else (side * values, tie)

    def total(self, values: Floats) -> float:
        return float((signed_ranks(values, 0) if self.by_ranks else values).sum())

    def _sizes(self, scores: Floats, gamma: float) -> Sizes:
        return Sizes(np.abs(scores) / np.linalg.norm(scores), gamma, not self.by_ranks)

    def z(self, tau: float, gamma: float, side: int) -> float:
        if not (scores := self.scores(tau, side)[0]).any():
            return 0.0
        sizes = self._sizes(scores, gamma)
        powers = np.stack([sizes.values, np.square(sizes.values)])
        return sizes.statistics(powers @ (scores < 0) / powers.sum(axis=1))[0].item()

    def test(self, tau: float, gamma: float, side: int, alpha: float) -> Verdict:
        (scores, tie), coins = self.scores(tau, side), self.coins
        if is_a_sign_test(scores, tie):
            return _verdict_of(upper_tail(np.sign(scores).astype(int), 1 / (1 + gamma)), alpha)
        if coins is None:
            return _verdict_of(upper_tail((2 * scores).astype(int), 1 / (1 + gamma)), alpha)

        sizes, n = self._sizes(scores, gamma), len(scores)
        observed = coins.observed(sizes, scores < 0)
        noise = tie * math.sqrt(n) / float(np.linalg.norm(scores))
        least = observed - min(error_of_kernel(n) + noise, 1e-4) * (1 + abs(observed))
        # Below 0, t need not rise with each sign, so that the worst case is not known.
        if least <= 0 and not self.by_ranks:
            return Verdict(1.0, least - max(deviate(alpha), 0))
        if coins.plan.exact:
            return _verdict_of(coins.exact_tail(sizes, least), alpha)
        # The test rejects if the draw of this rank is not as extreme.
        total = coins.plan.count + 1
        rank = min(math.floor((alpha + 2e-16) * total), total - 1)
        count, critical = coins.drawn_tail(sizes, least, max(rank, 1))
        return Verdict((1 + count) / total, least - critical if rank else -1.0)


class SetBound:
    """The separable bound of Gastwirth, Krieger and Rosenbaum (2000), by the normal distribution.

    In each set one member is alone in its arm. The worst bias gives the odds Γ of being that one to
    the members that would add most to the statistic, and to as many as make its mean largest.
    """

    def __init__(self, residuals: Residuals, contrasts: Contrasts, sets: Sets) -> None:
        is_one_treated, sizes = sets.treated == 1, sets.sizes
        if (wrong := ~is_one_treated & (sizes - sets.treated > 1)).any():
            ids = compress(contrasts.set_ids or range(len(sets)), wrong)
            raise InputError(
                "a bound on hidden bias needs one treated member or one control in each set, and "
                f"set {listed(ids, 4)} has several of both: split such sets, as full matching does"
            )
        self.residuals = residuals
        # This turns a centred value into the set's contrast if that member were the lone one.
        self.factor = (np.where(is_one_treated, 1, -1) * sizes / (sizes - 1))[sets.of_member]
        self.lone = np.where(is_one_treated, sets.starts, sets.starts + sizes - 1)
        self.by_size: list[Integers] = [
            sets.starts[sizes == m, None] + np.arange(m) for m in np.unique(sizes)
        ]

    def total(self, values: Floats) -> float:
        return float((self.factor * values)[self.lone].sum())

    def z(self, tau: float, gamma: float, side: int) -> float:
        values, tie = self.residuals.at(tau)
        terms, excess, variance = side * self.factor * values, 0.0, 0.0
        for members in self.by_size:
            ranked = -np.sort(-terms[members], axis=1)
            gaps = ranked[:, :1] - ranked  # from the largest, so that a large Γ cancels nothing
            favoured = np.arange(1, members.shape[1])
            odds = gamma * favoured + members.shape[1] - favoured
            mean, square = (
                ((gamma - 1) * x.cumsum(axis=1)[:, :-1] + x.sum(axis=1, keepdims=True)) / odds
                for x in (gaps, np.square(gaps))
            )
            least = mean.min(axis=1, keepdims=True)
            is_worst = mean <= least + 4 * tie / gamma + 1e-12 * least
            excess += float(least.sum() - ranked[:, 0].sum())
            variance += float(np.where(is_worst, square - mean**2, 0).max(axis=1).sum())
        excess += float(terms[self.lone].sum())
        return excess / math.sqrt(variance) if variance > 0 else -math.inf

    def test(self, tau: float, gamma: float, side: int, alpha: float) -> Verdict:
        z = self.z(tau, gamma, side)
        return Verdict(math.erfc(z / math.sqrt(2)) / 2, max(z, -40) - deviate(alpha))
