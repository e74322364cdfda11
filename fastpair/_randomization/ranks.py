"""Rosenbaum's signed ranks of the residual outcomes."""

from __future__ import annotations

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.rounding import UNSEEN_ROUNDING
from fastpair._core.regression import Regression


class SignedRanks:
    """Ranks of |η⊥| with its signs, for each outcome. Values within `tolerance` tie.

    A pair whose residual is NaN is missing, and has no rank.
    """

    def __init__(self, residuals: Floats, tolerance: Floats) -> None:
        self.ranks = np.full(residuals.shape, np.nan)
        is_there = ~np.isnan(residuals)
        self.pairs = is_there.sum(axis=1, keepdims=True)
        for j in np.flatnonzero(self.pairs).tolist():
            self.ranks[j, is_there[j]] = signed_ranks(residuals[j, is_there[j]], tolerance[j])
        self.spread = np.maximum(np.sqrt(np.nansum(self.ranks**2, axis=1, keepdims=True)), 1)

    @classmethod
    def of(cls, regression: Regression, tolerance: Floats) -> SignedRanks:
        residuals = [regression.residual_eta(j) for j in range(len(tolerance))]
        return cls(np.array(residuals), tolerance)

    def scaled(self) -> Floats:
        """An η whose mean is a z score, by which outcomes can be compared."""
        return np.asarray(self.ranks * (self.pairs / self.spread))

    def positive_sums(self, z: Floats) -> Floats:
        """From outcomes × z scores to sums of the positive ranks, which are multiples of 1/2."""
        total = np.nansum(np.abs(self.ranks), axis=1, keepdims=True)
        return np.asarray(np.round(z * self.spread + total) / 2)


def signed_ranks(values: Floats, tolerance: float) -> Floats:
    """Rank the sizes and keep the signs. Ties share mid-ranks, and zeros are left out."""
    order = np.abs(values).argsort()
    sorted_sizes = np.abs(values[order])
    steps = sorted_sizes.copy()
    steps[1:] -= sorted_sizes[:-1]
    group = (steps > tolerance + UNSEEN_ROUNDING * sorted_sizes[len(values) // 2]).cumsum()
    sizes = np.bincount(group)
    sizes[0] = 0  # group 0 is the zeros
    mid_ranks = sizes.cumsum() - (sizes - 1) / 2
    ranks = np.empty(len(values))
    ranks[order] = np.where(group > 0, mid_ranks[group], 0)
    return np.asarray(ranks * np.sign(values))
