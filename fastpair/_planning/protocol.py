"""The variance of a pair's difference, from what a protocol knows before the trial."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastpair._base.arrays import Integers
from fastpair._base.errors import InputError
from fastpair._base.notes import warn
from fastpair._model.cautions import MIN_DISCORDANT
from fastpair._model.sample_size import Plan, Variances, check_scale, least_effect
from fastpair._randomization.draws import as_generator
from fastpair._results.power import Size

MAX_SIZE = 1e12  # of a simulated cluster
# Of the mean size. A plain gamma has tiny clusters, which a trial would not enrol, and they set
# the power under equal weights. This floor puts that between a gamma's and a lognormal's.
LEAST_SIZE = 0.15


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """The arguments of `power` that describe units and clusters."""

    sd: float | None
    unit_sd: float | None
    base_rate: float | None
    cluster_size: float | None
    icc: float | None
    size_cv: float
    pair_correlation: float
    attrition: float
    weights: str

    @property
    def is_given(self) -> bool:
        """Whether anything is known beyond the SD of a pair's difference."""
        unless_none = self.unit_sd, self.base_rate, self.cluster_size, self.icc
        unless_zero = self.size_cv, self.pair_correlation, self.attrition
        return any(x is not None for x in unless_none) or any(unless_zero)

    @property
    def size(self) -> Size:
        return Size(2, 2 * (self.cluster_size or 1), has_clusters=self.cluster_size is not None)

    @property
    def sizes_vary(self) -> bool:
        size = self.cluster_size
        return size is not None and bool(self.size_cv or self.attrition or size % 1)

    def check(self, effect: float) -> None:
        if sum(x is not None for x in (self.sd, self.unit_sd, self.base_rate)) != 1:
            raise InputError("give one of sd, unit_sd and base_rate")
        if self.cluster_size is None and (self.icc or self.size_cv):
            raise InputError("icc and size_cv describe clusters: give their cluster_size")
        if self.sd is not None and (self.cluster_size is not None or self.pair_correlation):
            raise InputError(
                "sd is that of a pair's difference, which already allows for cluster_size and "
                "pair_correlation: with those, give unit_sd or base_rate"
            )
        check_scale(self.sd or self.unit_sd or 0, "sd" if self.sd else "unit_sd")
        if self.base_rate is not None and not math.isnan(effect):
            self._check_rates(effect)
        if self.cluster_size is not None and self.icc is None:
            warn("no icc is given, so it is taken as 0, which makes clusters look as good as units")

    def _check_rates(self, effect: float) -> None:
        control, treated = self.rates(effect)
        if not 0 <= treated <= 1:
            raise InputError(
                f"base_rate + effect is the treated arm's rate, and {treated:g} is "
                "not from 0 to 1: give the effect as a difference of rates, such as -0.03"
            )
        if not self.is_possible(effect):
            low, high = (x / self._shared for x in self._correlation_limits(effect))
            where = "" if self.cluster_size is None else f" in clusters with an icc of {self.icc:g}"
            raise InputError(
                f"rates of {control:g} and {treated:g}{where} cannot have a pair_correlation of "
                f"{self.pair_correlation:g}: give one from {max(low, -1):.3g} to {min(high, 1):.3g}"
            )

    def rates(self, effect: float) -> tuple[float, float]:
        """Give the control's rate, and the treated arm's."""
        return self.base_rate or 0, (self.base_rate or 0) + effect

    @property
    def _shared(self) -> float:
        """The share of a unit's variance that `pair_correlation` is about."""
        return 1.0 if self.cluster_size is None else self.icc or 0

    def _correlation_limits(self, effect: float) -> tuple[float, float]:
        """Give Fréchet's bounds for two 0/1 outcomes. A constant correlates with nothing."""
        p, q = self.rates(effect)
        if not (scale := (p * (1 - p)) ** 0.5 * max(q * (1 - q), 0) ** 0.5):
            return 0.0, 0.0
        return (max(p + q - 1, 0) - p * q) / scale, (min(p, q) - p * q) / scale

    def unit_correlation(self, effect: float) -> float:
        """Give that of the 0/1 outcomes of a pair's two arms, or the nearest that they can have."""
        low, high = self._correlation_limits(effect)
        return min(max(self.pair_correlation * self._shared, low), high)

    def is_possible(self, effect: float) -> bool:
        """Tell whether the rates allow the correlation, to the digits that an error gives."""
        wanted = self.pair_correlation * self._shared
        return self.base_rate is None or math.isclose(
            self.unit_correlation(effect), wanted, rel_tol=0.005
        )

    def discordance(self, effect: float) -> float:
        """Give the chance that the 0/1 outcomes of a pair of units differ."""
        p, q = self.rates(effect)
        covariance = self.unit_correlation(effect) * max(p * (1 - p) * q * (1 - q), 0) ** 0.5
        return float(p + q - 2 * (p * q + covariance))

    def chance_of_few_discordant(self, effect: float, pairs: int) -> float:
        """Give the chance that a report finds too few pairs of clusters with both values."""
        from scipy.stats import betabinom, binom

        sizes, spread = self.typical_sizes[:1000], 1 / min(max(self.icc or 0, 1e-6), 0.999) - 1
        rates = np.clip(self.rates(effect), 1e-12, 1 - 1e-12)[:, None]
        events = betabinom(sizes, spread * rates, spread * (1 - rates))
        alike = sum(events.pmf(count).mean(axis=1).prod() for count in (0 * sizes, sizes))
        return float(binom.cdf(min(MIN_DISCORDANT, pairs) - 1, pairs, max(1 - alike, 0)))

    def sizes(self, shape: tuple[int, ...], rng: np.random.Generator) -> Integers:
        """Draw how many units of each cluster are observed."""
        mean, spread = min(self.cluster_size or 1, MAX_SIZE), self.size_cv**2
        if spread > 1e-12:
            rest = 1 - LEAST_SIZE
            shares = LEAST_SIZE + rng.gamma(rest**2 / spread, spread / rest, shape)
            sizes = np.maximum((mean * shares).round(), 1)
        else:  # the whole numbers on either side of the mean
            sizes = mean // 1 + (rng.random(shape) < mean % 1)
        whole = sizes.astype(np.int64)
        return rng.binomial(whole, 1 - self.attrition) if self.attrition else whole

    @cached_property
    def typical_sizes(self) -> Integers:
        return self.sizes((100_000,), as_generator(0))

    @cached_property
    def _mean_inverse_size(self) -> float:
        left = self.typical_sizes[self.typical_sizes > 0]
        return float((1 / left).mean()) if len(left) else 1.0

    @cached_property
    def staying(self) -> float:
        """The share of pairs that stay. In totals, a cluster only shrinks."""
        if self.cluster_size is None:
            return (1 - self.attrition) ** 2
        return 1.0 if self.weights == "totals" else float((self.typical_sizes > 0).mean() ** 2)

    def of_units(self, effect: float) -> float:
        """Add the variances of one unit in each arm."""
        if self.base_rate is None:
            return 2 * (self.unit_sd or 0) ** 2
        return sum(p * (1 - p) for p in self.rates(effect))

    def variances(self, effect: float) -> Variances:
        if self.sd is not None:
            return Variances(self.sd**2, 0, 0, 0)
        share, icc = 1 - self.pair_correlation, self.icc or 0
        if self.cluster_size is not None and self.weights == "totals":
            observed = self.cluster_size * (1 - self.attrition)
            share = (1 - icc) / observed + icc * share * (1 + self.size_cv**2)
        elif self.cluster_size is not None:
            share = (1 - icc) * self._mean_inverse_size + icc * share
        return Variances(self.of_units(effect) * share, 0, 0, 0)

    def far(self, side: int, effect: float) -> float:
        """Give the largest effect that is worth a look. For a rate, it has `effect`'s sign."""
        if self.base_rate is None:
            return float((side or 1) * 1000 * self.variances(0).of_eta ** 0.5)
        return -self.base_rate if (side or effect) < 0 else 1 - self.base_rate

    def detectable_effect(self, plan: Plan, pairs: int, effect: float) -> float:
        """Find the least effect that has the power by the t test, or NaN."""

        def has_power(x: float) -> bool:
            return plan.power(self.variances(x), x, pairs) >= plan.target

        far = self.far(plan.side, effect)
        return least_effect(has_power, far) if has_power(far) else math.nan
