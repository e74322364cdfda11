"""How far the covariates differ between the arms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, Signs
from fastpair._base.rounding import ROUNDING
from fastpair._base.stored import State
from fastpair._core.columns import centred, largest_of
from fastpair._model import rule
from fastpair._model.sample import Sample
from fastpair._trial.units import Columns


class ArmSummary(NamedTuple):
    """For each column, of the values that were observed."""

    treated_mean: Floats
    control_mean: Floats
    treated_sd: Floats
    control_sd: Floats
    treated_missing: Integers | None = None  # of units; None in what 0.3.0 or earlier stored
    control_missing: Integers | None = None


class Baseline(NamedTuple):
    """What a design knows of its covariates beyond D. Of one made from D alone, that is nothing."""

    midpoints: Floats | None = None  # of the two units' covariates, if D is their difference
    arms: ArmSummary | None = None  # where there are no midpoints
    spread: Floats | None = None  # the SDs that standardize a difference, beside `arms`

    @classmethod
    def of_units(cls, values: Floats, sample: Sample) -> Baseline:
        """Find each arm's mean as C weights it, and its SD. NaN is a missing value."""
        units, sets, weights = sample.units, sample.sets, sample.contrasts.estimand.weights
        sizes, lacks = rule.member_sizes(units), np.isnan(values)
        means = rule.member_means(np.where(lacks, 0, values) if lacks.any() else values, units)
        of_arms = rule.arm_means(means, sizes, sets, weights)
        if lacks.any():  # divide by the share that was observed
            seen = rule.member_means(1.0 - lacks, units)
            treated, control = rule.arm_means(seen, sizes, sets, weights)
            of_arms = _over(of_arms[0], treated), _over(of_arms[1], control)
            means = _over(means, seen)
        arms = units.treated, ~units.treated
        counts = np.ones(len(units), np.int64) if units.count is None else units.count
        if weights in ("clusters", "treated"):
            spreads = [spread_of(means[:, arm]) for arm in (sets.is_treated, ~sets.is_treated)]
        else:
            spreads = [
                spread_of(values.compress(x, axis=1), units.weight[x], counts[x]) for x in arms
            ]
        overall = np.hypot(*spreads) / 2**0.5
        if weights in ("clusters", "units", "treated"):
            overall = spread_of(means)
        missing = (lacks @ (counts * arm) for arm in arms)
        return cls(None, ArmSummary(*of_arms, spreads[0], spreads[1], *missing), overall)

    @classmethod
    def of_arms(cls, treated: Floats, control: Floats) -> Baseline:
        """Summarize unweighted units, from the values of each arm."""
        lacks = np.isnan(treated), np.isnan(control)
        means = [_over(np.nansum(x, axis=1), np.sum(x == x, axis=1)) for x in (treated, control)]
        missing = (np.count_nonzero(x, axis=1) for x in lacks)
        arms = ArmSummary(means[0], means[1], spread_of(treated), spread_of(control), *missing)
        return cls(None, arms, spread_of(np.hstack([treated, control])))

    def under(self, D: Floats, v: Signs) -> Baseline:
        """Find the arms of this assignment from the midpoints, if there are any."""
        if self.arms is not None or self.midpoints is None:
            return self
        return Baseline.of_arms(self.midpoints + D * v / 2, self.midpoints - D * v / 2)

    def to_state(self) -> State:
        return {**self._asdict(), "arms": self.arms and self.arms._asdict()}

    @classmethod
    def from_state(cls, state: State) -> Baseline:
        arms = ArmSummary(**state["arms"]) if state.get("arms") else None
        return cls(state.get("midpoints"), arms, state["spread"])


def baseline_of(sample: Sample) -> Baseline:
    """Summarize the covariates. For plain pairs, that can wait until it is asked for."""
    observed = sample.units.covariates.values
    has_gaps = bool(sample.unfilled.covariates.missing) and sample.units.learner is None
    if has_gaps:
        observed = with_gaps(sample.filled.covariates, sample.unfilled.covariates)
    if not (sample.sets.are_pairs and sample.contrasts.estimand.weights in ("clusters", "treated")):
        return Baseline.of_units(observed, sample)
    of_members = rule.member_means(observed, sample.units) if has_gaps else sample.values.f
    return Baseline(rule.set_means(of_members, sample.sets))


def with_gaps(filled: Columns, unfilled: Columns) -> Floats:
    """Give the columns as they were observed, and after them any indicators of gaps."""
    if not unfilled.missing:
        return filled.values
    return np.vstack([unfilled.values, filled.values[len(unfilled.values) :]])


def spread_of(
    values: Floats, weights: Floats | None = None, counts: Integers | None = None
) -> Floats:
    """Give the standard deviation of each covariate, over the values that are not NaN."""
    counts = np.ones(values.shape[1], np.int64) if counts is None else counts
    weights, n = counts.astype(float) if weights is None else weights, counts.sum()
    if np.isnan(values).any():
        known = ~np.isnan(values)
        each = (
            spread_of(x[None, at], weights[at], counts[at])
            for x, at in zip(values, known, strict=True)
        )
        return np.concatenate(list(each))
    if n < 2:
        return np.full(len(values), np.nan)
    scaled = centred(values, weights)
    sizes = largest_of(scaled)
    scaled /= np.where(sizes > 0, sizes, 1)[:, None]  # or squares could overflow
    variances = np.square(scaled, out=scaled) @ weights / (weights.sum() / n) / (n - 1)
    return np.asarray(np.sqrt(variances) * sizes)


def _over(totals: Floats, shares: Floats) -> Floats:
    """Divide, with NaN where nothing was observed."""
    return totals / np.where(shares > ROUNDING, shares, np.nan)
