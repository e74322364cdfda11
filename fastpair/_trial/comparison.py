"""One arm against the control, as a selection from the trial."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask, Signs
from fastpair._base.checks import MAX_VALUE
from fastpair._base.errors import InputError, quoted
from fastpair._base.notes import Note
from fastpair._columns.factor import Factor, combinations, dense_ranks, first_rows
from fastpair._columns.variables import Variable, is_missing
from fastpair._trial.arms import CONTROL, MISSING, Arms
from fastpair._trial.covariates import Adjustment, Terms, of_rows, stacked
from fastpair._trial.gaps import complete_sets, rows_with_no_id
from fastpair._trial.selection import ids_of, select_sets
from fastpair._trial.trial import Trial, rows_left_out
from fastpair._trial.units import Coding, Columns, ControlSD, Members, Units

MIN_SHARE_WITHIN_CLUSTERS = 0.1  # of the variance of log weights


def outcomes_missing_alike(trial: Trial, arms: Arms, outcomes: list[int]) -> list[list[int]]:
    """Group outcomes by their covariates and the units that lack them: one design each."""
    groups = defaultdict(list)
    missing = np.isnan(trial.outcomes.only(outcomes).values) & ~rows_left_out(trial.sets, arms)
    for j, pattern in zip(outcomes, np.packbits(missing, axis=1), strict=True):
        own_score = None if trial.roles.learner is None else j
        groups[trial.adjustments[j], pattern.tobytes(), own_score].append(j)
    return list(groups.values())


class Comparison:
    """The sets that have this arm and the control. `units` takes their units from the trial."""

    def __init__(self, trial: Trial, arms: Arms) -> None:
        self.trial, self.arms = trial, arms
        self.kept = select_sets(trial, arms)
        self.notes = (*self.kept.notes, *rows_with_no_id(trial, self.kept, arms.of_rows))
        self._whole: dict[Adjustment, Units] = {}  # the units of all sets
        sizes = np.abs(trial.outcomes.values)
        # The outcomes that can cost a set or be refused. Under "available" the rule takes the gaps.
        is_suspect = (
            sizes > MAX_VALUE if trial.roles.missing == "available" else ~(sizes <= MAX_VALUE)
        )
        self._is_suspect = np.ravel(is_suspect.any(axis=1))

    def units(self, outcomes: list[int] | None = None) -> Units:
        """Give the units that are analysed, with all outcomes or with these."""
        trial = self.trial
        outcomes = outcomes or list(range(len(trial.outcomes.names)))
        adjustment = trial.adjustments[outcomes[0]]
        suspects = filter(self._is_suspect.item, outcomes)
        variables = [(trial.outcome_columns[j], trial.outcomes.values[j]) for j in suspects]
        units, notes = self._whole.get(adjustment), list[Note]()
        if variables or units is None:
            variables += [*self._other_variables, *adjustment.variables]
            complete, notes = complete_sets(trial, self.kept, variables)
            if notes or units is None:
                units = self._units_of(complete, adjustment)
            if not notes:
                self._whole[adjustment] = units

        values, names, _ = Columns(trial.responses, trial.outcomes.names).only(outcomes)
        values = of_rows(values, units.row)
        weight = units.weight if trial.weight is None else _weights(trial, units, values)
        if trial.exposure is not None:
            exposure = of_rows(trial.exposure, units.row)
            weight = weight * np.nan_to_num(exposure / (np.nanmax(exposure, initial=0) or 1), nan=1)
        count = None if trial.counts is None else of_rows(trial.counts, units.row)
        is_standardized = trial.roles.effect == "standardized"
        return units.but(
            outcomes=Columns(values, names),
            weight=weight if count is None else weight * count,
            count=count,
            precision=trial.precision[outcomes],
            control_sd=self._control_sd.only(outcomes) if is_standardized else None,
            notes=(*units.notes, *self.notes, *notes),
        )

    @cached_property
    def _control_sd(self) -> ControlSD:
        return self.trial.control_sd(self.arms)

    @cached_property
    def _other_variables(self) -> list[tuple[Any, Variable]]:
        """List the columns of the design in which a gap matters, under the user's names."""
        trial, roles, source = self.trial, self.trial.roles, self.trial.source
        named = (roles.dose, trial.dose), (roles.exposure, trial.exposure)
        variables: list[tuple[Any, Variable]] = [(name, x) for name, x in named if x is not None]
        if (no_arm := self.arms.of_rows == MISSING).any():
            variables.insert(0, (roles.treatment, np.where(no_arm, np.nan, 0.0)))
        if trial.clusters is not None and (trial.clusters.codes < 0).any():
            variables += [(x, source.ids(x)) for x in source.table.names_in(roles.cluster)]
        return variables

    def _units_of(self, complete: Mask, adjustment: Adjustment) -> Units:
        """Take the units of these sets, as yet with no outcome or weight."""
        trial, roles, table = self.trial, self.trial.roles, self.trial.source.table
        sets = self.kept.sets
        rows = np.flatnonzero(sets.spread(complete, False))
        of_units = sets if len(rows) == len(sets.codes) else sets.of_rows(rows)
        member, members = _find_members(rows, of_units, self.arms.of_rows, trial.clusters)
        f, g, u = adjustment
        covariates = f.columns(rows)
        levels = covariates if g is f else g.columns(rows)
        dose = None
        if trial.dose is not None:
            dose = stacked([(table.spelling(roles.dose), of_rows(trial.dose, rows))], len(rows))
        coding = Coding(
            covariates=f.codings(rows),
            level_covariates=g.codings(rows),
            unit_covariates=u.codings(rows),
            formulas=tuple(dict.fromkeys(x.formula.text for x in adjustment if x.formula)),
            scores=trial.source.scores,
            reference_levels={**g.references(rows, levels), **f.references(rows, covariates)},
        )
        return Units(
            row=rows,
            rows_in_table=len(sets.codes),
            learner=roles.learner if f.variables else None,
            member=member,
            members=members,
            weight=np.ones(len(rows)),
            outcomes=stacked([], len(rows)),
            precision=np.empty(0),
            dose=dose,
            covariates=covariates,
            level_covariates=levels,
            unit_covariates=u.columns(rows),
            set_ids=of_units.levels,
            dropped_sets=self.kept.dropped + ids_of(sets, ~complete),
            arm_names=self.arms.names,
            weight_name=None if trial.weight is None else table.spelling(roles.sample_weights),
            exposure_name=None if trial.exposure is None else table.spelling(roles.exposure),
            coding=coding,
            notes=(
                *_notes_on_cluster_constants(u, rows, member),
                *_on_idle_weights(trial, rows, member),
            ),
            observational=roles.observational,
        )


def _weights(trial: Trial, units: Units, outcomes: Floats) -> Floats:
    """Check and scale the weights. A unit that is lost in any case needs none."""
    rows = units.row
    weights = of_rows(np.asarray(trial.weight), rows).astype(float)
    is_lost = np.isnan(outcomes).all(axis=0)
    if units.dose is not None:
        is_lost |= np.isnan(units.dose.values[0])
    needs_none = is_lost & np.isnan(weights)
    weights[needs_none] = 0
    if (wrong := ~((weights >= 0) & (weights <= MAX_VALUE))).any():
        value, where = weights[wrong.argmax()], trial.source.table.where(int(rows[wrong.argmax()]))
        fault = "is missing" if np.isnan(value) else f"is {quoted(float(value))}"
        raise InputError(
            f"the weight in column {quoted(trial.roles.sample_weights)} {fault} in {where}: "
            "weights must be finite and not negative, and 0 leaves a unit out"
        )
    weights /= weights.max() or 1  # only their ratios matter, and products could overflow
    weights[needs_none] = 1  # so that it counts among the lost
    return weights


def _on_idle_weights(trial: Trial, rows: Integers, member: Integers) -> list[Note]:
    """Warn of weights that differ mainly between clusters, where each cluster counts the same."""
    if trial.weight is None or trial.roles.weighting not in ("clusters", "treated"):
        return []
    weights = of_rows(trial.weight, rows)
    used = (weights > 0) & (weights <= MAX_VALUE)
    if not used.any() or not np.ptp(logs := np.log(weights[used], dtype=float)):
        return []
    cluster = dense_ranks(member[used])
    within = logs - (np.bincount(cluster, logs) / np.bincount(cluster))[cluster]
    if within.var() > MIN_SHARE_WITHIN_CLUSTERS * logs.var():
        return []
    text = (
        f"the weights in column {quoted(trial.roles.sample_weights)} differ between clusters and "
        "hardly within them, so they do next to nothing, as each cluster counts the same: to "
        "weight clusters by them, use weights='totals' (--weights totals)"
    )
    return [Note("idle weights", text)]


def _notes_on_cluster_constants(terms: Terms, rows: Integers, member: Integers) -> list[Note]:
    """Warn of each unit covariate that does not vary within any cluster."""
    notes = []
    for title, variable in terms.titled():
        values = of_rows(variable.codes if isinstance(variable, Factor) else variable, rows)
        known = np.flatnonzero(~of_rows(is_missing(variable), rows))
        values, cluster = of_rows(values, known), of_rows(member, known)
        one_each = np.empty(member.max() + 1, values.dtype)
        one_each[cluster] = values
        if np.array_equal(one_each[cluster], values):
            text = (
                f"column {quoted(title)} is constant within clusters. As a unit covariate it gives "
                "the estimate of a regression of single units, which papers often print, but it "
                "spends no degree of freedom, so the SE may be too small. In covariates= "
                "(--covariates) it gives another estimate, whose SE allows for it"
            )
            notes.append(Note("constant in clusters", text))
    return notes


def _find_members(
    rows: Integers, sets: Factor, arm: Signs, clusters: Factor | None
) -> tuple[Integers, Members]:
    """Number the members by set, then arm, then cluster id or row. `sets` has only the `rows`."""
    is_control = of_rows(arm, rows) == CONTROL
    member = 2 * sets.codes + is_control
    if clusters is not None:
        member = combinations(member, of_rows(clusters.codes, rows))
    elif len(rows) > 2 * len(sets.levels):  # every set has both arms, so some are larger
        member = dense_ranks(member * len(rows) + np.arange(len(rows)))

    first = first_rows(member)
    ids = None
    if clusters is not None:
        ids = [clusters.levels[code] for code in clusters.codes[rows[first]].tolist()]
    return member, Members(sets.codes[first], ~is_control[first], rows[first], ids)
