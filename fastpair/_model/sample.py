"""Applies the rule to the units of one comparison."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, frozen
from fastpair._base.errors import InputError, listed
from fastpair._base.notes import DROPPED_COVARIATES, Note
from fastpair._base.rounding import precision_shown
from fastpair._core.columns import largest_of, magnitude_of
from fastpair._model import rule, sample_cautions
from fastpair._model.attrition import (
    ARMS,
    Flow,
    check_for_matching_weights,
    staying,
    with_gaps_filled,
    with_like_arms,
)
from fastpair._model.collinearity import without_costly_levels
from fastpair._model.contrasts import Contrasts, SetMembers
from fastpair._model.estimand import Estimand
from fastpair._model.estimators import Slopes
from fastpair._model.learner import with_learned_score
from fastpair._model.regressors import Matrix, Regressors, of_members
from fastpair._model.score_intervals import PairCounts, two_values
from fastpair._model.sets import Sets
from fastpair._trial.units import Units


class MemberValues(NamedTuple):
    """Each is columns × members."""

    f: Floats
    g: Floats
    dose: Floats
    y: Floats
    treatment: Floats


class Sample(NamedTuple):
    """The contrasts that the rule made, and what it made them of."""

    contrasts: Contrasts
    units: Units  # that stay, with nothing missing
    filled: Units  # the same, before a learner turned their covariates into a score
    unfilled: Units  # and before the gaps in those were filled
    sets: Sets
    values: MemberValues
    member_rows: Integers  # the first of each in the user's table
    flow: Flow
    arm_means: dict[str, Floats]  # of each outcome
    slopes: Slopes
    notes: list[Note]


def apply_rule(given: Units, estimand: Estimand) -> Sample:
    """Turn units into Y, w, D and M."""
    weights = estimand.weights
    units, flow, on_losses = staying(given, weights)
    sets = rule.sets_of(units, weights)
    on_weights = check_for_matching_weights(given, weights)
    unfilled, on_sizes = with_like_arms(units, sets) if weights == "totals" else (units, [])
    filled, on_filling = with_gaps_filled(unfilled)
    units, on_score = (
        (filled, []) if filled.learner is None else with_learned_score(filled, estimand)
    )
    sizes = rule.member_sizes(units)

    means = rule.member_means(units.outcomes.values, units)
    arm_means = dict(zip(ARMS, rule.arm_means(means, sizes, sets, weights), strict=True))
    units = estimand.prepared(units, arm_means["control"])

    values, on_slopes = _member_values(units, sizes, sets, estimand)
    rows = units.members.row
    if not sets.are_pairs and not units.has_clusters:
        order = _order_by_values(values, sets)
        values, rows = MemberValues(*(x[:, order] for x in values)), rows[order]

    contrasts = _contrasts(values, units, sizes, sets, estimand)
    notes = [*units.notes, *on_losses, *on_filling, *contrasts.regressors.notes, *on_slopes]
    notes += on_weights + on_sizes + on_score
    notes += sample_cautions.on_units(units, sizes, means, contrasts)
    aliased = sum(len(note.columns) for note in on_slopes)
    slopes = contrasts.regressors.slopes._replace(unit=len(units.unit_covariates.names) - aliased)
    return Sample(
        contrasts, units, filled, unfilled, sets, values, rows, flow, arm_means, slopes, notes
    )


def _member_values(
    units: Units, sizes: Floats, sets: Sets, estimand: Estimand
) -> tuple[MemberValues, list[Note]]:
    """Take steps 4 to 6, and note the unit covariates that got no slope."""
    weights, notes = estimand.weights, []
    responses = [units.outcomes.values, estimand.dose_of(units)]
    if estimand.has_random_w:  # or else the dose is the treatment
        responses.append(units.treated[None].astype(float))
    if units.unit_covariates.names:
        adjusted, has_slope, is_absorbed = rule.adjusted(np.vstack(responses), units)
        if is_absorbed[len(responses[0]) :].any():
            raise InputError(
                f"within pairs, the unit covariates {listed(units.unit_covariates.names)} give the "
                f"{'treatment' if is_absorbed[-1] or units.dose is None else 'dose'} exactly, so "
                "they absorb its effect: leave out any that was measured after assignment"
            )
        responses = np.split(adjusted, np.cumsum([len(x) for x in responses[:-1]]))
        if aliased := [units.unit_covariates.names[j] for j in np.flatnonzero(~has_slope)]:
            text = (
                "dropped from the unit covariates as constant within pairs or collinear with "
                f"earlier columns: {listed(aliased)}"
            )
            notes.append(Note(DROPPED_COVARIATES, text, columns=tuple(aliased)))
    responses = [rule.member_means(x, units) for x in responses]
    responses = [rule.member_values(x, sizes, sets, weights) for x in responses]
    y, dose, treatment = responses[0], responses[1], responses[-1]

    f = g = rule.member_means(units.covariates.values, units)
    if units.level_covariates is not units.covariates:
        g = rule.member_means(units.level_covariates.values, units)
    f = rule.member_values(f, sizes, sets, weights)
    g = rule.level_values(g, sizes, sets, weights)
    return MemberValues(f, g, dose, y, treatment), notes


def _contrasts(
    values: MemberValues, units: Units, sizes: Floats, sets: Sets, estimand: Estimand
) -> Contrasts:
    """Take step 7, and find how much of each column may be rounding."""
    weights, outcomes = estimand.weights, units.outcomes
    # The most by which a member's value multiplies the rounding of its units' values.
    stretch = 1.0 if weights in ("clusters", "units") else float(sizes.max() / sizes.mean())
    if weights == "treated":
        stretch = float(rule.treated_shares(sets).max())
    of_f, of_g = units.covariates, units.level_covariates
    f = g = Matrix(values.f, of_f.names, stretch * largest_of(of_f.values))
    if values.g is not values.f:
        g = Matrix(values.g, of_g.names, stretch * largest_of(of_g.values))
    D, M = of_members(sets, f, g)
    is_plain = sets.are_pairs and weights in ("clusters", "treated")
    is_plain &= not units.unit_covariates.names
    assigned = None if is_plain else rule.contrasts(values.treatment, sets)
    if assigned is None:
        regressors = Regressors.of(D, M)
    else:
        regressors, M = without_costly_levels(D, M, assigned)

    Y = rule.contrasts(values.y, sets)
    precision = precision_shown(outcomes.values, units.precision, Y)
    magnitude = magnitude_of(outcomes.values, precision) * stretch
    members = None
    if not sets.are_pairs:
        sizes_M = M.magnitude / sets.shares.max()
        members = SetMembers(sets, values.y, values.dose, f.values, regressors.M, sizes_M)
    return Contrasts(
        estimand,
        regressors,
        y=frozen(Y),
        w=rule.contrasts(values.dose, sets),
        v=frozen(np.ones(len(sets), dtype=np.int8)),
        magnitude=np.maximum(magnitude, largest_of(values.y)) * sets.shares.max(),
        precision=precision,
        outcomes=outcomes.names,
        set_ids=units.set_ids,
        assigned=None if weights == "units" else assigned,  # there, b(Y) is the estimate
        members=members,
        is_never_negative=outcomes.values.min(axis=1) >= 0,
        is_binary=two_values(outcomes.values)[0],
        counts=PairCounts.of_units(units, sizes, sets),
        scale_variance=None if units.control_sd is None else units.control_sd.variance,
    )


def _order_by_values(values: MemberValues, sets: Sets) -> Integers:
    """Sort single units within their arms, so that the order of the rows changes no draw."""
    keys = np.concatenate([sets.arm_of_member[None], *values])
    return np.lexsort(keys[::-1])
