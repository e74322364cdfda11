"""A table, read once: every arm, outcome, covariate and subgroup as typed arrays."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.errors import InputError, counted, listed, quoted
from fastpair._base.notes import Note, as_notes
from fastpair._base.options import USUAL_WEIGHTS
from fastpair._columns import number_formats
from fastpair._columns.factor import Factor, combinations
from fastpair._columns.table import DataTable
from fastpair._columns.variables import FACTORS, Variable, VariableReader
from fastpair._trial.arms import CONTROL, MISSING, OTHER, Arms, TreatmentColumn
from fastpair._trial.counts import read_counts, units_in
from fastpair._trial.covariates import Adjustment, read_adjustments
from fastpair._trial.matched import (
    RATES_IN_THE_TREATED,
    Matched,
    differ_in,
    imbalances,
    notes_on_matching,
    weights_in_c,
    without_needless_roles,
    without_unmatched,
)
from fastpair._trial.outliers import notes_on_outliers
from fastpair._trial.roles import Roles
from fastpair._trial.totals import note_sums_of_arms, without_totals
from fastpair._trial.units import Columns, ControlSD
from fastpair._trial.wide import Wide, open_wide

MAX_RECHECKED = 30  # outcomes, among whose units the balance is checked again
MAX_SUBGROUPS = 50
MAX_NUMBERED_SUBGROUPS = 12  # more numbers than this are a measurement, unless listed as a factor


class Subgroup(NamedTuple):
    by: str | None  # None for all units
    level: Any
    rows: Mask | None


@dataclass(frozen=True, kw_only=True)
class Trial:
    """Each array has an entry for each row of the table, with NaN or −1 for what is missing."""

    roles: Roles
    sets: Factor
    clusters: Factor | None
    arms: list[Arms]  # each treated arm, with the control
    outcomes: Columns
    outcome_columns: list[Any]  # their names as the user gave them
    precision: Floats  # for each outcome, the relative rounding error with which it came
    dose: Floats | None
    weight: Floats | None
    exposure: Floats | None
    counts: Integers | None = None  # of the units that each row stands for
    adjustments: list[Adjustment]  # for each outcome
    baseline: dict[Any, Variable]  # what a report describes
    subgroups: list[Subgroup]  # the first is all units
    notes: list[Note]  # on how the columns were read
    source: VariableReader  # for messages, which name a row and quote its cell
    matched: Matched | None = None  # in an observational study

    @property
    def has_covariates(self) -> bool:
        """Whether any outcome has a column of D or M."""
        return any(f.variables or g.variables for f, g, _ in set(self.adjustments))

    @property
    def several(self) -> bool:
        """Whether the outcomes came as a list, even of one, or as a pattern that fits several."""
        outcome = self.roles.outcome
        is_one = isinstance(outcome, Hashable) and self.source.table.names_in(outcome) == [outcome]
        return not is_one or len(self.outcome_columns) > 1

    @property
    def arm_order(self) -> tuple[int, ...]:
        """The order in which arms are shown: as they were listed, or as their column declares."""
        is_in_order = self.roles.treated is not None or self.roles.compare == "all"
        places = [0 if is_in_order else arms.place for arms in self.arms]
        return tuple(sorted(range(len(places)), key=places.__getitem__))

    @cached_property
    def responses(self) -> Floats:
        """The outcomes as they are analysed: with an exposure their rates, and NaN for 0 / 0."""
        if self.exposure is None:
            return self.outcomes.values
        return self.outcomes.values / np.where(self.exposure > 0, self.exposure, np.nan)

    @cached_property
    def is_binary(self) -> Mask:
        """For each outcome, whether it is 0 or 1 in every unit of the arms that has it."""
        values = self.responses[:, self.in_any_arm]
        is_event = (values == 0) | (values == 1) | np.isnan(values)
        return np.ravel(is_event.all(axis=1) & (self.exposure is None))

    @cached_property
    def in_any_arm(self) -> Mask:
        return np.ravel(
            np.any([x.of_rows >= 0 for x in self.arms], axis=0) & (self.sets.codes >= 0)
        )

    def in_arm(self, arms: Arms, code: int) -> Mask:
        """Find the treated units, or the controls. A row with no pair id is neither."""
        return np.asarray((arms.of_rows == code) & (self.sets.codes >= 0))

    def units_in(self, rows: Mask | Integers) -> int:
        return units_in(rows, self.counts)

    def control_sd(self, arms: Arms) -> ControlSD:
        rows = self.in_arm(arms, CONTROL)
        n, mean, sd = raw_summary(self.responses, rows, self.counts)
        with np.errstate(all="ignore"):  # an outcome may not vary
            squares = np.square((self.responses[:, rows] - mean[:, None]) / sd[:, None])
            influence = np.nan_to_num(squares * (n / (n - 1))[:, None] - 1) / (2 * n[:, None])
        if self.counts is not None:
            influence *= self.counts[rows]
        if self.clusters is not None:
            cluster = combinations(self.sets.codes[rows], self.clusters.codes[rows] + 1)
            influence = np.array([np.bincount(cluster, x) for x in influence])
        return ControlSD(sd, np.square(influence).sum(axis=1))  # of units, (kurtosis − 1) / 4n

    def of_outcomes(self, which: list[int]) -> Trial:
        return replace(
            self,
            outcomes=self.outcomes.only(which),
            outcome_columns=[self.outcome_columns[j] for j in which],
            precision=self.precision[which],
            adjustments=[self.adjustments[j] for j in which],
        )


class RawSummary(NamedTuple):
    """For each column, unweighted, over the units that have a value."""

    n: Floats
    mean: Floats
    sd: Floats


def raw_summary(values: Floats, rows: Mask, counts: Integers | None = None) -> RawSummary:
    chosen = values.compress(rows, axis=1)
    known = np.isfinite(chosen)
    chosen[~known] = 0
    units = known if counts is None else known * counts[rows]
    n, size = units.sum(axis=1, dtype=float), np.abs(chosen).max(axis=1, initial=1e-300)
    total = (chosen if counts is None else chosen * units).sum(axis=1)
    mean = total / np.where(n > 0, n, np.nan)
    deviations = (chosen - mean[:, None]) / size[:, None]  # or squares could overflow
    variance = (np.square(deviations) * units).sum(axis=1) / np.where(n > 1, n - 1, np.nan)
    return RawSummary(n, mean, size * np.sqrt(variance))


def read_trial(frame: DataTable | Wide, roles: Roles) -> Trial:
    """Read each column that has a role."""
    counts = None
    if isinstance(frame, Wide):
        reader, roles, sets, only = open_wide(frame, roles)
        arms = [only]
    else:
        reader = roles.reader(frame)
        sets = without_totals(reader, roles, _read_sets(reader, roles))
        if roles.counts is not None:
            counts, sets = _without_empty_rows(reader, roles, sets)
        arms = _read_arms(reader, roles)
    table, all_arms, on_roles = reader.table, arms, list[Note]()
    if roles.observational:
        arms = [without_unmatched(x, sets) for x in arms]
    if roles.observational or roles.weighting == "treated":
        reader.leave_out(np.all([rows_left_out(sets, x) for x in arms], axis=0))
        roles, on_roles = without_needless_roles(reader, roles, sets, arms)
    clusters = None if roles.cluster is None else reader.ids(roles.cluster)
    unused = np.all([rows_left_out(sets, x) for x in arms], axis=0)
    reader.leave_out(unused)

    names = roles.outcomes_in(table)
    outcomes, precision = _read_outcomes(reader, roles, names, len(unused))
    if names and not isinstance(frame, Wide):
        note_sums_of_arms(reader, roles, sets, names[0], outcomes.values[0])
    dose = None if roles.dose is None else reader.numbers(roles.dose)
    adjustments = read_adjustments(reader, roles, outcomes.names or [""], counts)
    covariates = [variable for x in dict.fromkeys(adjustments) for variable in x.variables]
    roles.check(reader, names, [name for name, _ in covariates])
    weight = None if roles.sample_weights is None else reader.numbers(roles.sample_weights)
    exposure = None if roles.exposure is None else _read_exposure(reader, roles, outcomes, unused)
    on_outliers = notes_on_outliers(reader, covariates, ~unused & (sets.codes >= 0), counts)
    compared = [*table.names_in(roles.baseline), *(name for name, _ in covariates)]
    if roles.baseline is not None:
        covariates = [(name, reader.described(name)) for name in table.names_in(roles.baseline)]
    elif not names:  # no analysis will refuse what cannot be described
        covariates = [(name, reader.described(name)) for name, _ in covariates]
    subgroups = _read_subgroups(reader, roles, unused | (sets.codes < 0), counts)
    trial = Trial(
        roles=roles,
        sets=sets,
        clusters=clusters,
        arms=arms,
        outcomes=outcomes,
        outcome_columns=names,
        precision=precision,
        dose=dose,
        weight=weight,
        exposure=exposure,
        counts=counts,
        adjustments=adjustments,
        baseline=dict(covariates),
        subgroups=subgroups,
        notes=as_notes("reading", [*table.notes(), *reader.notes]) + on_outliers + on_roles,
        source=reader,
    )
    return _with_unmatched(trial, all_arms, compared) if roles.observational else trial


def _with_unmatched(trial: Trial, arms: list[Arms], columns: list[Any]) -> Trial:
    """Read these columns again with the unmatched rows, which enter nothing but the balance."""
    roles, sets = trial.roles, trial.sets
    reader = roles.reader(trial.source.table)
    reader.leave_out(np.all([rows_left_out(sets, x) for x in arms], axis=0))
    factors = [x for x in (trial.weight, trial.exposure) if x is not None]
    weight = np.prod(factors, axis=0, dtype=float) if factors else None
    weights = [weights_in_c(sets, x, trial.clusters, roles.weighting, weight) for x in arms]
    found = Matched(arms, weights, {x: reader.described(x) for x in columns}, reader)
    said = {tuple(text.split()[:2]) for text in trial.source.notes}  # each starts with its column
    new = as_notes("reading", (x for x in reader.notes if tuple(x.split()[:2]) not in said))
    notes = [*trial.notes, *new, *notes_on_matching(found, sets)]
    notes += _on_balance_after_losses(trial, found, weight)
    if trial.exposure is not None and roles.weights is USUAL_WEIGHTS:
        notes.append(RATES_IN_THE_TREATED)
    return replace(trial, matched=found, notes=notes)


def _on_balance_after_losses(trial: Trial, matched: Matched, weight: Floats | None) -> list[Note]:
    """Check the balance again among the units that have each outcome."""
    sets, roles = trial.sets, trial.roles
    for name, y in islice(zip(trial.outcomes.names, trial.responses, strict=True), MAX_RECHECKED):
        lacks = np.isnan(y) & trial.in_any_arm
        if not lacks.any():
            continue
        weights = []
        for arms in matched.arms:
            lost = lacks & (arms.of_rows >= 0)
            if roles.missing == "drop":
                lost = np.isin(sets.codes, sets.codes[lost])
            kept = np.where(lost, 0.0, 1.0 if weight is None else weight)
            weights.append(weights_in_c(sets, arms, trial.clusters, roles.weighting, kept))
        after = imbalances(matched._replace(weights=weights))
        before = imbalances(matched) if after else {}  # which have their own warning
        if far := {x: size for x, size in after.items() if x not in before}:
            text = (
                f"among the units that have the outcome {quoted(name)}, the arms {differ_in(far)}"
            )
            return [Note("unbalanced by losses", text)]
    return []


def rows_left_out(sets: Factor, arms: Arms) -> Mask:
    """Find the rows of other arms, and those that were never in the experiment."""
    return np.asarray((arms.of_rows == OTHER) | ((sets.codes < 0) & (arms.of_rows == MISSING)))


def _read_sets(reader: VariableReader, roles: Roles) -> Factor:
    sets = reader.ids(roles.pair)
    if not len(sets.codes):
        raise InputError("the data have no rows, so there are no pairs")
    return sets


def _without_empty_rows(
    reader: VariableReader, roles: Roles, sets: Factor
) -> tuple[Integers, Factor]:
    """Read the counts. A row that stands for no unit is not there, whatever it holds."""
    counts = read_counts(roles.reader(reader.table), roles.counts, sets.codes < 0)
    empty = counts == 0
    reader.totals = empty if reader.totals is None else empty | reader.totals
    reader.leave_out(reader.totals)
    return counts, sets.without_rows(empty)


def _read_arms(reader: VariableReader, roles: Roles) -> list[Arms]:
    column = TreatmentColumn(reader, roles.treatment)
    if roles.compare == "all":
        return column.pick_all(roles.treated, roles.control)
    if roles.each_arm:
        return column.pick_each(roles.treated, roles.control)
    return [column.pick(roles.treated, roles.control)]


def _read_outcomes(
    reader: VariableReader, roles: Roles, names: list[Any], rows: int
) -> tuple[Columns, Floats]:
    if not names:
        if roles.needs_outcome:
            raise InputError("name at least one outcome column")
        return Columns(np.empty((0, rows)), ()), np.empty(0)
    titles = tuple(map(reader.table.spelling, names))
    if roles.each_arm:
        _refuse_repeats(titles)
    values, precision = reader.number_block(names)
    return Columns(values, titles), precision


def _read_exposure(reader: VariableReader, roles: Roles, outcomes: Columns, unused: Mask) -> Floats:
    exposure, table = reader.numbers(roles.exposure).astype(float), reader.table
    has_events = (np.abs(outcomes.values) > 0).any(axis=0)
    if (wrong := ~unused & ((exposure < 0) | ((exposure == 0) & has_events))).any():
        row = int(wrong.argmax())
        raise InputError(
            f"the exposure in column {quoted(roles.exposure)} is {quoted(exposure.item(row))} in "
            f"{table.where(row)}: it must be positive, or 0 for a unit that has no event"
        )
    is_negative = np.ravel(((outcomes.values < 0) & ~unused).any(axis=1))
    if len(is_negative) > 1 and is_negative.any():
        name = quoted(outcomes.names[is_negative.argmax()])
        text = f"divides every outcome, also {name}, which has negative values and so is no count"
        reader.note(roles.exposure, f"{text}: analyse what is no rate in a call of its own")
    return exposure


def _refuse_repeats(titles: tuple[str, ...]) -> None:
    if repeated := [title for title, count in Counter(titles).items() if count > 1]:
        raise InputError(f"{listed(repeated)} is named twice, and would count twice in the table")


def _read_subgroups(
    reader: VariableReader, roles: Roles, unused: Mask, counts: Integers | None
) -> list[Subgroup]:
    names = reader.table.names_in(roles.by)
    _refuse_repeats(tuple(map(reader.table.spelling, names)))
    reader.leave_out(unused)
    levels = [x for name in names for x in _subgroups(reader, name, unused, roles.missing, counts)]
    return [Subgroup(None, None, None), *levels]


def _subgroups(
    reader: VariableReader, name: Hashable, unused: Mask, missing: str, counts: Integers | None
) -> list[Subgroup]:
    factor = reader.categories(name)
    count, rows = len(factor.levels), units_in(factor.codes >= 0, counts)
    is_numbers = all(number_formats.is_number(str(x)) for x in factor.levels)
    looks_measured = is_numbers and (count > MAX_NUMBERED_SUBGROUPS or 2 * count > rows)
    if count > MAX_SUBGROUPS or (looks_measured and count and not reader.is_factor(name)):
        remedy = (
            f", or if they are categories list it in {FACTORS}" if count <= MAX_SUBGROUPS else ""
        )
        raise InputError(
            f"by needs a column of a few categories, {MAX_SUBGROUPS} at most, but {quoted(name)} "
            f"has {count:,} different values: cut a continuous one into groups, or merge "
            f"levels{remedy}"
        )
    if (lacking := (factor.codes < 0) & ~unused).any():
        found = f"has no value in {counted(int(lacking.sum()), 'row')}"
        if missing == "raise" or not count:
            raise InputError(
                f"column {quoted(name)} {found}, the first being "
                f"{reader.table.where(int(lacking.argmax()))}: fill it in, or leave such units out "
                "of the subgroups with missing='available' (--missing available)"
            )
        reader.note(name, f"{found}, which are in none of its subgroups")
    order = reader.declared_order(name, factor)
    title = reader.table.spelling(name)
    return [Subgroup(title, factor.levels[code], factor.codes == code) for code in order]
