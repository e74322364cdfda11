"""The rule of docs/designs.md, step by step: from units to Y, w, D and M, and on to the estimate.

Columns are stored as rows, so an array is columns × units, columns × members or columns × sets.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.rounding import ABSORBED, ALIASING, NO_FIRST_STAGE
from fastpair._core.columns import centred, group_means, largest_of
from fastpair._core.values import Fitted
from fastpair._model.estimators import critical_values
from fastpair._model.least_squares import LeastSquares
from fastpair._model.sets import Sets
from fastpair._trial.units import Columns, Units

MIN_SETS_FOR_INDICATOR = 5
UNLIKE_ARMS_LEVEL = 0.001  # scaling arms that differ only by chance would spoil the exact test

# Step 1: a weight for each unit.


def is_observed(units: Units) -> Mask:
    """Tell, for each outcome, which units have it and the dose. The others get the weight 0."""
    observed = ~np.isnan(units.outcomes.values)
    return observed if units.dose is None else observed & ~np.isnan(units.dose.values)


def member_sizes(units: Units) -> Floats:
    """Sum the weights of each member's units."""
    return np.asarray(np.bincount(units.member, units.weight, len(units.members.set)), dtype=float)


# Step 2: who stays.


def who_stays(units: Units, weights: str) -> Units:
    """Leave out what has no weight, and the sets that then lack an arm."""
    members, has_size = units.members, member_sizes(units) > 0
    if has_size.all() and units.weight.all():
        return units
    treated = np.bincount(members.set, has_size & members.treated) > 0
    control = np.bincount(members.set, has_size & ~members.treated) > 0
    if weights == "totals":  # a total of nothing is 0
        stays = (treated | control)[members.set]
    else:
        stays = (treated & control)[members.set] & has_size
    return units.keeping(stays[units.member] & (units.weight > 0), stays)


def has_unlike_arms(sizes: Floats, sets: Sets) -> bool:
    """Tell whether a t test finds that the members of one arm are larger."""
    differences = contrasts(sizes[None], sets)[0] / sets.shares
    n, mean = len(differences), abs(differences.mean())
    if n < 2 or mean <= ALIASING * sizes.mean():
        return False
    critical = critical_values(np.array([n - 1.0]), 1 - UNLIKE_ARMS_LEVEL, "t").item()
    return bool(mean > critical * differences.std(ddof=1) / n**0.5)


def arm_sizes(sizes: Floats, sets: Sets) -> tuple[float, float]:
    """Give the mean size of the treated members and of the controls, with sets weighted as in C."""
    treated, control = arm_means(sizes[None], sizes, sets, "clusters")
    return treated.item(), control.item()


def with_like_arms(units: Units, sizes: Floats, sets: Sets) -> Units:
    """Scale the weights of each arm, so that both have one mean size."""
    return units.but(weight=units.weight / np.where(units.treated, *arm_sizes(sizes, sets)))


# Step 3: missing covariates.


def filled(covariates: Columns, weight: Floats, set_of_unit: Integers) -> Columns:
    """Fill in each column's mean, and add an indicator of what is missing in many sets."""
    if not covariates.missing:
        return covariates
    values = covariates.values.copy()
    for column in values:
        known = ~np.isnan(column)
        column[~known] = np.average(column[known], weights=weight[known]) if known.any() else 0
    indicators: dict[str, Mask] = {}
    for name, lacks in covariates.missing.items():
        is_new = not any(np.array_equal(lacks, other) for other in indicators.values())
        if is_new and len(np.unique(set_of_unit[lacks])) >= MIN_SETS_FOR_INDICATOR:
            indicators[f"{name}[missing]"] = lacks
    return Columns(np.vstack([values, *indicators.values()]), (*covariates.names, *indicators))


# Step 4: the dose.


def dose_of(units: Units) -> Floats:
    """Give what a unit of τ multiplies, as one column: the treatment, unless there is a dose."""
    return units.treated[None].astype(float) if units.dose is None else units.dose.values


def dose_of_ratio(units: Units) -> Floats:
    """Give the same for the ratio 1 + τ, with a column for each outcome."""
    return np.where(units.treated, 0, -units.outcomes.values)


# Step 5: unit covariates.


class Adjusted(NamedTuple):
    values: Floats
    has_slope: Mask  # for each unit covariate
    is_absorbed: Mask  # for each column: whether uβ was all of its variation within sets


def adjusted(values: Floats, units: Units) -> Adjusted:
    """Subtract uβ, with β fitted within sets and no treatment term."""
    u, of_unit = units.unit_covariates.values, units.set
    root = np.sqrt(units.weight)

    def within_sets(columns: Floats) -> Floats:
        means = group_means(columns, of_unit, len(units.set_ids), units.weight)
        within = means.take(of_unit, axis=1)
        np.subtract(columns, within, out=within)
        within *= root
        return within

    model = LeastSquares(within_sets(u), magnitude=largest_of(u))
    within = within_sets(values)
    beta = model.coefficients(within)
    is_absorbed = largest_of(model.residuals(within)) < ABSORBED * largest_of(within)
    shifted = u - u[:, :1]  # a shift cancels, but would round
    return Adjusted(values - beta @ shifted, model.kept, is_absorbed)


# Step 6: a value for each member.


def member_means(values: Floats, units: Units) -> Floats:
    """Average each member's units by their weights."""
    if units.sole_units is not None:
        return values.take(units.sole_units, axis=1)
    return group_means(values, units.member, len(units.members.set), units.weight)


def member_values(means: Floats, sizes: Floats, sets: Sets, weights: str) -> Floats:
    """Turn the members' means into the values that `weights` asks for."""
    if weights in ("clusters", "units"):
        return means
    if weights == "treated":
        return means if sets.are_pairs else means * treated_shares(sets)
    if weights == "totals":
        return np.asarray(sizes / sizes.mean() * centred(means, sizes))
    if weights == "fixed_effects":
        m, t = sets.sizes[sets.of_member], sets.treated[sets.of_member]
        of_set = group_means(means, sets.of_member, len(sets), sizes)[:, sets.of_member]
        return np.asarray(sizes / sizes.mean() * (means - of_set) * (4 * t * (m - t) / m**2))
    raise ValueError(f"the rule has no weights {weights!r}")


def treated_shares(sets: Sets) -> Floats:
    """Give, for each member, the factor that turns its set's share from mᵢ / m̄ into tᵢ / t̄."""
    return np.asarray(sets.treated / sets.treated.mean() / sets.shares)[sets.of_member]


def level_values(means: Floats, sizes: Floats, sets: Sets, weights: str) -> Floats:
    """Give the members' values for M, of which fixed effects would leave nothing."""
    if weights == "treated" and not sets.are_pairs:  # or the factor would stand in M itself
        means = centred(means, treated_shares(sets))
    return member_values(means, sizes, sets, "totals" if weights == "fixed_effects" else weights)


# Step 7: a row for each set.


def sets_of(units: Units, weights: str) -> Sets:
    """Find the shape of each set, and the share by which its row is scaled."""
    of_member, treated = units.members.set, units.members.treated
    if len(of_member) == 2 * len(units.set_ids):  # as no set has fewer than two
        sets = Sets.of_pairs(len(units.set_ids))
    else:
        sets = Sets.of(np.bincount(of_member), np.bincount(of_member[treated]))
    if weights == "units":  # estimatr's share is of the units, not of the members
        sizes = np.bincount(of_member, member_sizes(units))
        return replace(sets, shares=sizes / sizes.mean())
    return sets


def contrasts(values: Floats, sets: Sets) -> Floats:
    """Take share × (treated mean − control mean) in each set. That gives Y, w and D."""
    if not sets.are_pairs:  # in a pair, each member is the mean of its arm
        values = group_means(_from_first(values, sets), sets.arm_of_member, 2 * len(sets))
    differences = np.subtract(values[:, 0::2], values[:, 1::2], order="C")
    differences *= sets.shares
    return differences


def set_means(values: Floats, sets: Sets) -> Floats:
    """Average the members of each set."""
    if sets.are_pairs:
        return (values[:, 0::2] + values[:, 1::2]) / 2
    return group_means(values, sets.of_member, len(sets))


def levels(means: Floats, shares: Floats | None = None) -> Floats:
    """Take share × (the set's mean − the mean over all). That gives M, whose columns sum to 0."""
    M = centred(means, shares)
    if shares is not None:
        M *= shares
    return M


# Step 8: the estimate.


def estimate(
    intercept: Callable[[Floats, Floats], Fitted], Y: Floats, magnitude: Floats, w: Floats
) -> Fitted:
    """Give τ̂ = b(Y) / b(w), with the SE of b(Y − τ̂w) over |b(w)|. It is NaN where b(w) is 0.

    `intercept` is b: the estimator's regression, of outcomes with these magnitudes.
    """
    largest_w = largest_of(w)
    b_w = intercept(w, largest_w).estimate
    is_zero = ~(np.abs(b_w) > NO_FIRST_STAGE * largest_w)
    b_w = np.where(is_zero, np.inf, b_w)
    tau = intercept(Y, magnitude).estimate / b_w
    rest = intercept(Y - tau[:, None] * w, np.maximum(magnitude, np.abs(tau) * largest_w))
    errors = rest.std_error / np.abs(b_w), rest.population_error / np.abs(b_w)
    return Fitted(np.where(is_zero, np.nan, tau), *errors, rest.df)


def arm_means(means: Floats, sizes: Floats, sets: Sets, weights: str) -> tuple[Floats, Floats]:
    """Weight the members' means in each arm as C does, so that C is their difference."""
    if sets.are_pairs and weights in ("clusters", "treated"):
        return means[:, 0::2].sum(axis=1) / len(sets), means[:, 1::2].sum(axis=1) / len(sets)

    def total(columns: Floats) -> Floats:
        return np.asarray(contrasts(member_values(columns, sizes, sets, weights), sets).sum(axis=1))

    z = sets.is_treated[None].astype(float)
    w = total(z)
    return total(means * z) / w, total(means * (z - 1)) / w


# Step 9: what a test holds fixed.


def deviations(values: Floats, sets: Sets) -> Floats:
    """Centre members in their set, scaled so that their squares sum to its contrast's variance.

    A draw recomputes its contrasts from these. In a pair, they are ± one number: its η.
    """
    m, t = sets.sizes, sets.treated
    scale = sets.shares * np.sqrt(m / (t * (m - t) * (m - 1)))
    return np.ascontiguousarray(centred_in_sets(values, sets) * scale[sets.of_member])


def centred_in_sets(values: Floats, sets: Sets) -> Floats:
    values = _from_first(values, sets)
    return values - set_means(values, sets)[:, sets.of_member]


def under_null(eta: Floats, u: Floats, null: Floats) -> Floats:
    """Give the η of outcome − τ₀ × dose, from the η of the outcome and the u of the dose."""
    return eta - null[:, None] * u


def _from_first(values: Floats, sets: Sets) -> Floats:
    """Subtract each set's first member, so that a large offset rounds no mean."""
    return values - values[:, sets.starts[sets.of_member]]
