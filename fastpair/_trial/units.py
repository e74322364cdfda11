"""The units of one comparison: where reading ends, and the rule begins."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.notes import Note
from fastpair._base.typing import Learner
from fastpair._trial.counts import units_in


class Columns(NamedTuple):
    """Numbers with a name for each column."""

    values: Floats  # columns × units, with NaN for what is missing
    names: tuple[str, ...]
    missing: Mapping[str, Mask] = MappingProxyType({})  # of each covariate behind them that has any

    def only(self, which: list[int]) -> Columns:
        """Take these columns, with no copy if they are all."""
        if len(which) == len(self.names):
            return self
        return Columns(self.values[which], tuple(self.names[j] for j in which))

    def of_units(self, kept: Mask) -> Columns:
        missing = {name: lacks[kept] for name, lacks in self.missing.items()}
        return Columns(self.values.compress(kept, axis=1), self.names, missing)


class Members(NamedTuple):
    """What was randomized: units or clusters. They go set by set, with the treated first."""

    set: Integers
    treated: Mask
    row: Integers  # the first of each in the user's table
    cluster_ids: list[Any] | None  # None if each is a single unit


class ControlSD(NamedTuple):
    """For each outcome, over all units of the control arm that have it."""

    sd: Floats
    variance: Floats  # of its logarithm, from sample to sample

    def only(self, which: list[int]) -> ControlSD:
        return ControlSD(self.sd[which], self.variance[which])


class Coding(NamedTuple):
    """How the covariates entered, in words. Each is by the name of a variable."""

    # ruff: noqa: RUF012 (the defaults are never changed)
    covariates: dict[str, str] | None = None  # such as "3 levels"; None if that is not known
    level_covariates: dict[str, str] | None = None
    unit_covariates: dict[str, str] = {}
    formulas: tuple[str, ...] = ()
    scores: dict[str, dict[str, int]] = {}  # that were given to ordered categories
    reference_levels: dict[str, str] = {}
    filled_covariates: dict[str, int] = {}  # in how many units
    dropped_covariates: tuple[str, ...] = ()
    learner: str | None = None  # its name
    learned_score: Floats | None = None  # for each row of the table, or NaN


@dataclass(frozen=True, kw_only=True)
class Units:
    """Plain arrays with an entry for each unit, and the words that go with them."""

    row: Integers  # in the user's table
    rows_in_table: int
    member: Integers  # its place among `members`
    members: Members
    weight: Floats
    count: Integers | None = None  # of like units in each entry; it is a factor of the weight
    outcomes: Columns
    precision: Floats  # for each outcome, the relative rounding error with which it came
    control_sd: ControlSD | None = None  # if effects are standardized
    dose: Columns | None
    covariates: Columns  # f(x), which gives D
    level_covariates: Columns  # g(x), which gives M
    unit_covariates: Columns
    learner: Learner  # which turns `covariates` into one score

    set_ids: Sequence[Hashable]
    dropped_sets: tuple[Hashable, ...]
    arm_names: tuple[str, str] | None  # of the treated and the control, unless they are 1 and 0
    weight_name: str | None
    exposure_name: str | None
    coding: Coding
    notes: tuple[Note, ...]
    observational: bool = False

    def __len__(self) -> int:
        return len(self.member)

    def but(self, **changes: Any) -> Units:
        """Copy as `dataclasses.replace` does, but at a tenth of the cost, which screens notice."""
        other = object.__new__(Units)
        vars(other).update(vars(self), **changes)
        vars(other).pop("sole_units", None)
        return other

    @property
    def has_weights(self) -> bool:
        return self.weight_name is not None or self.exposure_name is not None

    @property
    def has_clusters(self) -> bool:
        return self.members.cluster_ids is not None

    @property
    def set(self) -> Integers:
        return self.members.set[self.member]

    @property
    def treated(self) -> Mask:
        return self.members.treated[self.member]

    @cached_property
    def sole_units(self) -> Integers | None:
        """The one unit of each member, or None unless each has just one."""
        if len(self) != len(self.members.set):
            return None
        units = np.full(len(self), -1)
        units[self.member] = np.arange(len(self))
        return units if units.min(initial=0) >= 0 else None

    def total(self, which: Mask | None = None) -> int:
        """Count all units, or these."""
        return units_in(np.ones(len(self), bool) if which is None else which, self.count)

    def one_by_one(self) -> Units:
        """Repeat each entry by its count, for a learner. The covariates have no gaps by then."""
        if self.count is None:
            return self
        at = np.arange(len(self)).repeat(self.count)
        columns = {x: getattr(self, x) for x in ("outcomes", "dose", "covariates")}
        return self.but(
            **{name: x and Columns(x.values[:, at], x.names) for name, x in columns.items()},
            row=self.row[at],
            member=self.member[at],
            weight=(self.weight / self.count)[at],
            count=None,
        )

    def within(self, rows: Mask | None) -> Units:
        """Keep the units in these rows of the table. Their members stay, as under the weight 0."""
        if rows is None:
            return self
        return self.keeping(rows[self.row], np.ones(len(self.members.set), dtype=bool))

    def of_outcomes(self, which: list[int]) -> Units:
        sd = self.control_sd and self.control_sd.only(which)
        outcomes = self.outcomes.only(which)
        return self.but(outcomes=outcomes, precision=self.precision[which], control_sd=sd)

    def unadjusted(self) -> Units:
        none = self.covariates.only([])._replace(missing={})
        return self.but(
            covariates=none,
            level_covariates=none,
            unit_covariates=none,
            learner=None,
            coding=Coding({}, {}),
        )

    def keeping(self, units: Mask, members: Mask) -> Units:
        """Keep these units and members, and the sets that they are in."""
        if units.all() and members.all():
            return self
        old = self.members
        stays = np.zeros(len(self.set_ids), dtype=bool)
        stays[old.set[members]] = True
        of_member = (stays.cumsum() - 1)[old.set[members]]
        ids = old.cluster_ids and list(itertools.compress(old.cluster_ids, members))
        f, g = self.covariates, self.level_covariates
        covariates = f.of_units(units)
        return self.but(
            row=self.row[units],
            member=(members.cumsum() - 1)[self.member[units]],
            members=Members(of_member, old.treated[members], old.row[members], ids),
            weight=self.weight[units],
            count=None if self.count is None else self.count[units],
            outcomes=self.outcomes.of_units(units),
            dose=self.dose and self.dose.of_units(units),
            covariates=covariates,
            level_covariates=covariates if g is f else g.of_units(units),
            unit_covariates=self.unit_covariates.of_units(units),
            set_ids=list(itertools.compress(self.set_ids, stays.tolist())),
            dropped_sets=(*self.dropped_sets, *itertools.compress(self.set_ids, (~stays).tolist())),
        )
