"""Applies the rule to a table of units, and says in words what that estimates."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastpair import _rule
from fastpair._arrays import Floats, Integers, frozen
from fastpair._compute.sets import Sets
from fastpair._core.columns import largest_of, magnitude_of
from fastpair._errors import counted
from fastpair._inference import cautions
from fastpair._inference.matrices import ArmSummary, DesignMatrices, Regressors, spread_of
from fastpair._inference.observations import Observations, SetMembers
from fastpair._results.description import Description, estimand_of
from fastpair._rounding import precision_shown
from fastpair._units import Columns, Units


class _MemberValues(NamedTuple):
    """Each is columns × members."""

    f: Floats
    g: Floats
    dose: Floats
    y: Floats


def prepare(units: Units, weights: str) -> tuple[DesignMatrices, Observations]:
    """Turn units into D and M, and Y and w."""
    sets = _rule.sets_of(units, weights)
    treatment = _rule.member_values(units.treated[None].astype(float), units, weights)
    values = _member_values(units, weights, treatment)
    rows = units.members.row
    if not sets.are_pairs and units.members.cluster_ids is None:
        order = _order_by_values(values, sets)
        values, rows = _MemberValues(*(x[:, order] for x in values)), rows[order]

    stretch = _stretch(units, weights)
    f = _regressors(values.f, units.covariates, stretch)
    g = f if values.g is values.f else _regressors(values.g, units.level_covariates, stretch)
    matrices = DesignMatrices.of_members(sets, f, g)
    if not sets.are_pairs or weights != "clusters":
        arms = _arms(units.covariates.values, f.values, units, sets, weights)
        spread = spread_of(f.values)
        if weights == "totals":
            spread = np.hypot(arms.treated_sd, arms.control_sd) / 2**0.5
        matrices = replace(matrices, midpoints=None, arms=arms, spread=spread)

    assigned = _rule.contrasts(treatment, sets)[0]
    of_design = replace(
        matrices.description,
        larger_sets=not sets.are_pairs,
        weighted=not np.allclose(assigned, 1, rtol=1e-12, atol=0),
        covariates=units.codings,
        level_covariates=units.level_codings,
    )
    members = None
    if not sets.are_pairs:
        members = SetMembers(sets, values.y, values.dose[0], f.values, matrices.M, g.magnitude)
    # With these weights in pairs, b(Y) is the estimate as it stands.
    is_undivided = sets.are_pairs and weights in ("clusters", "units")
    Y = _rule.contrasts(values.y, sets)
    precision = precision_shown(units.outcomes.values, units.precision, Y)
    magnitude = magnitude_of(units.outcomes.values, precision)
    observations = Observations(
        matrices.factorizations,
        y=frozen(Y),
        v=frozen(np.ones(len(sets), dtype=np.int8)),
        weights=_rule.contrasts(values.dose, sets)[0],
        magnitude=magnitude * stretch * sets.shares.max(),
        precision=precision,
        description=_describe(of_design, units, sets, weights),
        assigned=None if is_undivided else assigned,
        members=members,
        rows=rows,
        cluster_ids=units.members.cluster_ids,
    )
    return replace(matrices, description=of_design), observations


def _member_values(units: Units, weights: str, treatment: Floats) -> _MemberValues:
    def reduced(columns: Columns) -> Floats:
        return _rule.member_values(columns.values, units, weights)

    f = reduced(units.covariates)
    g = f if units.level_covariates is units.covariates else reduced(units.level_covariates)
    dose = treatment if units.dose is None else reduced(units.dose)
    return _MemberValues(f, g, dose, reduced(units.outcomes))


def _order_by_values(values: _MemberValues, sets: Sets) -> Integers:
    """Sort single units within their arms, so that the order of the rows changes no draw."""
    keys = np.concatenate([sets.arm_of_member[None], *values])
    return np.lexsort(keys[::-1])


def _stretch(units: Units, weights: str) -> float:
    """Find the most by which a member's value multiplies the rounding of its units' values."""
    if weights in ("clusters", "units"):
        return 1.0
    sizes = _rule.member_sizes(units)
    return float(sizes.max() / sizes.mean())


def _regressors(values: Floats, of_units: Columns, stretch: float) -> Regressors:
    return Regressors(values, of_units.names, stretch * largest_of(of_units.values))


def _arms(
    of_units: Floats, of_members: Floats, units: Units, sets: Sets, weights: str
) -> ArmSummary:
    """Give each arm's mean as C weights it, and its SD over what has the weight."""
    if weights == "clusters":
        values, treated = of_members, units.members.treated
    else:
        values, treated = of_units, units.treated
    means = _rule.arm_means(of_units, units, sets, weights)
    return ArmSummary(*means, spread_of(values[:, treated]), spread_of(values[:, ~treated]))


def _describe(of_design: Description, units: Units, sets: Sets, weights: str) -> Description:
    over = None
    if units.members.cluster_ids is not None:
        over = "clusters" if weights == "clusters" else "units"
    sizes, remarks = _rule.member_sizes(units), []
    if weights == "units" and _rule.contrasts(sizes[None], sets).any():
        over = "clusters, each weighted by the size of its pair"
        remarks.append(cautions.USE_TOTALS)
    if weights == "totals":
        remarks += cautions.unequal_sizes(sizes)
    if units.dose is not None:
        remarks.append(cautions.DOSE)
    treated_mean, control_mean = _rule.arm_means(units.outcomes.values, units, sets, weights)
    dose = None if units.dose is None else units.dose.names[0]
    about = replace(
        of_design,
        outcomes=units.outcomes.names,
        several=units.several,
        design=_name_of_design(units, sets),
        estimand=estimand_of(dose, over),
        contrast=units.contrast or of_design.contrast,
        pair_ids=units.set_ids,
        dropped_pairs=units.dropped_sets,
        notes=units.notes + of_design.notes,
        remarks=tuple(remarks),
        dose=dose,
        n_units=len(units),
        arm_means={
            "treated": tuple(treated_mean.tolist()),
            "control": tuple(control_mean.tolist()),
        },
        formulas=units.formulas,
        scores=units.scores,
        reference_levels=units.reference_levels,
    )
    return about.remarked(cautions.few_discordant_sets(units, about))


def _name_of_design(units: Units, sets: Sets) -> str:
    of_units, of_clusters = "matched pairs", "pair-matched clusters"
    if not sets.are_pairs:
        sizes, counts = np.unique(sets.sizes, return_counts=True)
        shapes = ", ".join(f"{x:,} of {m}" for x, m in zip(counts, sizes, strict=True))
        of_units = f"matched sets ({shapes})"
        of_clusters = f"{of_units} of clusters"
    if units.members.cluster_ids is None:
        return of_units
    return f"{of_clusters} with {counted(len(units), 'unit')}"
