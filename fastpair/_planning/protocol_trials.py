"""The trials that a protocol describes, as the differences of their pairs."""

from __future__ import annotations

import math

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._model.sample_size import Variances
from fastpair._planning.mcnemar import McNemar
from fastpair._planning.protocol import Assumptions
from fastpair._planning.randomized import Test, Trials

TINY = 1e-9  # stands for 0 in a beta distribution


def trials_of(assumed: Assumptions, test: Test) -> Trials:
    if assumed.base_rate is not None and assumed.cluster_size is None:
        return McNemar(test, assumed.discordance, assumed.staying)
    return ProtocolTrials(assumed, test)


class ProtocolTrials(Trials):
    def __init__(self, assumed: Assumptions, test: Test) -> None:
        super().__init__(test, assumed.variances(0).of_eta ** 0.5)
        self.assumed = assumed

    def by_formula(self, effect: float, pairs: int) -> float:
        assumed = self.assumed
        variances = assumed.variances(effect)
        if assumed.cluster_size is not None and assumed.weights == "totals":
            # Sizes that vary also carry some of the pair's level and of the effect into totals.
            sizes, icc = assumed.typical_sizes, assumed.icc or 0
            mean = max(float(sizes.mean()), TINY)
            spread = float(sizes.var()) / mean**2
            share = (1 - icc) / mean + icc * (1 - assumed.pair_correlation + spread)
            variances = Variances(
                assumed.of_units(effect) * share + effect**2 * spread / 2, 0, 0, 0
            )
        plan = self.test.plan._replace(se="classical", staying=assumed.staying)
        return plan.power(variances, effect, pairs)

    def differences(
        self, effect: float, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        assumed = self.assumed
        if assumed.cluster_size is None:
            y = rng.normal(effect, assumed.variances(effect).of_eta ** 0.5, shape)
            return np.where(rng.random(shape) < assumed.staying, y, 0)
        sizes = assumed.sizes((2, *shape), rng)  # the controls, and then the treated
        divisor = np.maximum(sizes, 1)
        if assumed.base_rate is None:
            means = self._normal_means(effect, divisor.astype(float), rng)
        else:
            means = rng.binomial(sizes, self._risks(effect, shape, rng)) / divisor
        if assumed.weights == "clusters":
            return np.where(sizes.all(axis=0), means[1] - means[0], 0)
        total = np.maximum(sizes.sum(axis=(0, 2), keepdims=True), 1)
        overall = (sizes * means).sum(axis=(0, 2), keepdims=True) / total
        values = sizes / total * sizes[:, 0].size * (means - overall)
        return np.asarray(values[1] - values[0])

    def _normal_means(self, effect: float, sizes: Floats, rng: np.random.Generator) -> Floats:
        icc, r = self.assumed.icc or 0, self.assumed.pair_correlation
        shared = (icc * abs(r)) ** 0.5 * rng.standard_normal(sizes.shape[1:])
        own = np.sqrt(icc * (1 - abs(r)) + (1 - icc) / sizes) * rng.standard_normal(sizes.shape)
        means = (self.assumed.unit_sd or 0) * (own + np.stack([shared, np.sign(r) * shared]))
        means[1] += effect
        return np.asarray(means)

    def _risks(self, effect: float, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
        """Draw a level for each pair, and each cluster's risk around it. Both are beta."""
        rates = np.clip(self.assumed.rates(effect), TINY, 1 - TINY)
        icc, r = self.assumed.icc or 0, self.assumed.unit_correlation(effect)
        risks = np.broadcast_to(rates[:, None, None], (2, *shape))
        if abs(r) > TINY:
            slopes = np.sqrt(abs(r) * rates * (1 - rates)) * [1, math.copysign(1, r)]
            ends = np.sort([-rates / slopes, (1 - rates) / slopes], axis=0)
            low, high = ends[0].max(), ends[1].min()  # of levels that keep both risks from 0 to 1
            share = _beta(np.full(shape, low / (low - high)), -1 / (low * high), rng)
            risks = risks + slopes[:, None, None] * (low + (high - low) * share)
        return _beta(np.clip(risks, 0, 1), (icc - abs(r)) / (1 - abs(r)), rng)


def _beta(mean: Floats, share: float, rng: np.random.Generator) -> Floats:
    """Draw rates with the variance share × mean × (1 − mean)."""
    if share < TINY:
        return mean
    a, b = (np.maximum(x * (1 / share - 1), TINY * x + TINY**2) for x in (mean, 1 - mean))
    return np.asarray(rng.beta(a, b))
