"""The rule of docs/designs.md, step by step: from units to Y, w, D and M, and on to the estimate.

Columns are stored as rows, so an array is columns × units, columns × members or columns × sets.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastpair._arrays import Floats
from fastpair._compute.sets import Sets
from fastpair._core.columns import centred, group_means
from fastpair._core.values import Fitted
from fastpair._rounding import NO_FIRST_STAGE
from fastpair._units import Units

# Step 1: a value for each member.


def member_sizes(units: Units) -> Floats:
    """Count the units of each member."""
    return np.bincount(units.member, minlength=len(units.members.set)).astype(float)


def member_values(values: Floats, units: Units, weights: str) -> Floats:
    """Reduce the units' values to one for each member."""
    count = len(units.members.set)
    if weights in ("clusters", "units"):
        return group_means(values, units.member, count)
    if weights == "totals":
        sizes = member_sizes(units)
        sizes /= sizes.mean()
        return sizes * group_means(centred(values), units.member, count)
    raise ValueError(f"the rule has no weights {weights!r}")


# Step 2: a row for each set.


def sets_of(units: Units, weights: str) -> Sets:
    """Find the shape of each set, and the share by which its row is scaled."""
    of_member, treated = units.members.set, units.members.treated
    sets = Sets.of(np.bincount(of_member), np.bincount(of_member[treated]))
    if weights == "units":  # estimatr's share is of the units, not of the members
        sizes = np.bincount(of_member, member_sizes(units))
        return replace(sets, shares=sizes / sizes.mean())
    return sets


def contrasts(values: Floats, sets: Sets) -> Floats:
    """Take share × (treated mean − control mean) in each set. That gives Y, w and D."""
    if not sets.are_pairs:  # in a pair, each member is the mean of its arm
        values = group_means(_from_first(values, sets), sets.arm_of_member, 2 * len(sets))
    return np.ascontiguousarray(sets.shares * (values[:, 0::2] - values[:, 1::2]))


def set_means(values: Floats, sets: Sets) -> Floats:
    """Average the members of each set."""
    if sets.are_pairs:
        return (values[:, 0::2] + values[:, 1::2]) / 2
    return group_means(values, sets.of_member, len(sets))


def levels(means: Floats, shares: Floats | None = None) -> Floats:
    """Take share × (the set's mean − the mean over all). That gives M, whose columns sum to 0."""
    return centred(means) if shares is None else shares * centred(means, shares)


# Step 3: the estimate.


def estimate(
    intercept: Callable[[Floats, Floats], Fitted], Y: Floats, magnitude: Floats, w: Floats
) -> Fitted:
    """Give τ̂ = b(Y) / b(w), with the SE of b(Y − τ̂w) over |b(w)|. It is NaN where b(w) is 0.

    `intercept` is b: the estimator's regression, of outcomes with these magnitudes.
    """
    of_Y = intercept(Y, magnitude)
    largest_w = np.abs(w).max()
    b_w = intercept(w[None], np.array([largest_w])).estimate.item()
    if not abs(b_w) > NO_FIRST_STAGE * largest_w:
        return of_Y._replace(estimate=np.full(len(Y), np.nan))
    tau = of_Y.estimate / b_w
    rest = intercept(Y - tau[:, None] * w, np.maximum(magnitude, np.abs(tau) * largest_w))
    return Fitted(tau, rest.std_error / abs(b_w), rest.population_error / abs(b_w), rest.df)


def arm_means(values: Floats, units: Units, sets: Sets, weights: str) -> tuple[Floats, Floats]:
    """Weight the treated and the control mean as C does, so that C is their difference."""

    def total(of_units: Floats) -> Floats:
        return np.asarray(contrasts(member_values(of_units, units, weights), sets).sum(axis=1))

    z = units.treated[None].astype(float)
    w = total(z)
    return total(values * z) / w, total(values * (z - 1)) / w


# Step 4: what a test holds fixed.


def deviations(values: Floats, sets: Sets) -> Floats:
    """Centre members in their set, scaled so that their squares sum to its contrast's variance.

    A draw recomputes its contrasts from these. In a pair, they are ± one number: its η.
    """
    m, t = sets.sizes, sets.treated
    scale = sets.shares * np.sqrt(m / (t * (m - t) * (m - 1)))
    values = _from_first(values, sets)
    within = values - set_means(values, sets)[:, sets.of_member]
    return np.ascontiguousarray(within * scale[sets.of_member])


def under_null(eta: Floats, u: Floats, null: Floats) -> Floats:
    """Give the η of outcome − τ₀ × dose, from the η of the outcome and the u of the dose."""
    return eta - null[:, None] * u


def _from_first(values: Floats, sets: Sets) -> Floats:
    """Subtract each set's first member, so that a large offset rounds no mean."""
    return values - values[:, sets.starts[sets.of_member]]
