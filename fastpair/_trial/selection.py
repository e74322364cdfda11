"""The sets in which one arm meets the control, and whether they have the shapes they should."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Integers, Mask, Signs
from fastpair._base.checks import MAX_SET_SIZE
from fastpair._base.errors import InputError, counted, listed, quoted
from fastpair._base.notes import Note
from fastpair._columns.factor import Factor, combinations, first_rows
from fastpair._columns.table import DataTable
from fastpair._trial.arms import MISSING, OTHER, TREATED, Arms
from fastpair._trial.cluster_ids import notes_on_ids
from fastpair._trial.roles import Roles
from fastpair._trial.trial import Trial

LARGER_HINT = "If the design had larger sets, give larger_sets='keep' or 'drop' (--larger-sets)"


class ArmCounts(NamedTuple):
    """For each set, its units or clusters."""

    treated: Integers
    control: Integers
    with_no_arm: Integers

    @classmethod
    def of(cls, pairs: Factor, arm: Signs, clusters: Factor | None) -> ArmCounts:
        if len(rows := np.flatnonzero(arm != OTHER)) < len(arm):  # few, if there are many arms
            pairs, arm = pairs._replace(codes=pairs.codes[rows]), arm[rows]
            clusters = clusters and clusters._replace(codes=clusters.codes[rows])
        size = len(pairs.levels) + 1  # the rows with no pair come first
        cells = np.multiply(TREATED - np.maximum(arm, MISSING), size, dtype=np.int64)
        cells += pairs.codes
        cells += 1
        if clusters is not None:  # a row with a missing value there cannot be told from the others
            known = (clusters.codes >= 0) & (arm >= 0)
            cells = cells[known]
            cells = cells[first_rows(combinations(cells, clusters.codes[known]))]
        return cls(*np.bincount(cells, minlength=3 * size).reshape(3, size)[:, 1:])

    @property
    def members(self) -> Integers:
        return self.treated + self.control + self.with_no_arm

    @property
    def lack_an_arm(self) -> Mask:
        return np.asarray((self.treated == 0) | (self.control == 0))


class Selection(NamedTuple):
    sets: Factor  # of every row, with −1 for those that are in none
    counts: ArmCounts
    absent: Mask  # the rows that the options have left out
    dropped: tuple[Hashable, ...] = ()  # the ids of their sets
    notes: tuple[Note, ...] = ()

    def without(self, which: Mask, what: str) -> Selection:
        """Leave out these sets, and note it."""
        if not (ids := ids_of(self.sets, which)):
            return self
        return Selection(
            self.sets.without(which),
            ArmCounts(*(x[~which] for x in self.counts)),
            self.absent | self.sets.spread(which, False),
            self.dropped + ids,
            (*self.notes, Note("dropped sets", f"dropped {what}: {listed(ids)}")),
        )


def select_sets(trial: Trial, arms: Arms) -> Selection:
    """Leave out the rows and sets that the options say to, and refuse a set that is misshapen."""
    roles, table, sets, clusters = trial.roles, trial.source.table, trial.sets, trial.clusters
    if (arms.pools or roles.observational) and roles.larger_sets == "raise":  # they are expected
        roles = replace(roles, larger_sets="keep")
    arm = arms.of_rows
    absent = arm == OTHER
    split = [] if clusters is None else notes_on_ids(trial, clusters, arm)
    notes = list(split)
    if roles.missing == "available":
        unplaced = (arm == MISSING) if clusters is None else (arm == MISSING) | (clusters.codes < 0)
        unplaced &= (sets.codes >= 0) & ~absent
        if unplaced.any():
            what = "arm" if clusters is None else "arm or no cluster id"
            notes.append(note_on_rows_with_no(what, unplaced, table.where(int(unplaced.argmax()))))
            absent |= unplaced
    if absent.any():
        sets = sets.without_rows(absent)
    if not sets.levels:
        raise InputError(f"the column {listed(table.names_in(roles.pair))} has no pair ids")
    kept = Selection(sets, ArmCounts.of(sets, arm, clusters), absent, notes=tuple(notes))

    if roles.missing == "available":
        lone = kept.counts.lack_an_arm
        if lone.all():
            raise InputError("no pair has a row in each arm: check the pair ids and the arms")
        kept = kept.without(lone, f"{counted(int(lone.sum()), 'pair')} that never had both arms")
    if roles.larger_sets == "raise" and (kept.counts.members > 2).any():
        _refuse_a_likelier_cause(table, roles, kept.sets, arm, kept.counts, split)
    larger = _larger_sets_to_drop(roles, kept.sets, arm, clusters, kept.counts)
    if larger.all():
        raise InputError("every set is larger than a pair: give larger_sets='keep'")
    return kept.without(larger, counted(int(larger.sum()), "larger set"))


def note_on_rows_with_no(what: str, rows: Mask, first: str) -> Note:
    """Say that these rows are left out. `first` says where the first of them is."""
    count = counted(int(rows.sum()), "row")
    return Note(f"no {what}", f"left out {count} with no {what}, the first being {first}")


def _refuse_a_likelier_cause(
    table: DataTable,
    roles: Roles,
    sets: Factor,
    arm: Signs,
    counts: ArmCounts,
    split: list[Note],
) -> None:
    """Name a split cluster or a row with no arm, if that is what makes a set too large."""
    if split and split[0].warns:
        raise InputError(split[0].text)
    if (blank := (arm == MISSING) & sets.spread(counts.members > 2, False)).any():
        row = int(blank.argmax())
        raise InputError(
            f"column {quoted(roles.treatment)} has no value in {table.where(row)}, so pair "
            f"{quoted(sets.levels[sets.codes[row]])} has a row too many: fill in its arm, or "
            f"remove it. {LARGER_HINT}"
        )


def ids_of(sets: Factor, which: Mask) -> tuple[Hashable, ...]:
    return tuple(sets.levels[i] for i in np.flatnonzero(which).tolist())


def _larger_sets_to_drop(
    roles: Roles, pairs: Factor, arm: Signs, clusters: Factor | None, counts: ArmCounts
) -> Mask:
    """Find the larger sets to leave out, and refuse those that `larger_sets` does not allow."""
    members = counts.members
    larger = members > 2
    wrong = (counts.treated > 1) | (counts.control > 1) | larger
    if roles.larger_sets == "raise" and wrong.any():
        raise _not_a_pair(pairs, arm, clusters, counts, wrong)
    if (wrong & ~larger).any():  # two in one arm
        raise _not_a_pair(pairs, arm, clusters, counts, wrong & ~larger)
    if roles.larger_sets == "drop":
        return larger
    if (too_large := members > MAX_SET_SIZE).any():
        i = int(too_large.argmax())
        raise InputError(
            f"set {quoted(pairs.levels[i])} has {members[i]:,} members, and the limit is "
            f"{MAX_SET_SIZE}.{also_at_fault(pairs, too_large)} If its rows are members of "
            "clusters, name that column with cluster= (--cluster)"
        )
    if roles.weights == "units" and larger.any():
        raise InputError("weights='units' is for pairs, and some sets are larger: use 'totals'")
    return np.zeros(len(larger), dtype=bool)


def _not_a_pair(
    pairs: Factor, arm: Signs, clusters: Factor | None, counts: ArmCounts, wrong: Mask
) -> InputError:
    i = int(wrong.argmax())
    name = quoted(pairs.levels[i])
    hint = f" {LARGER_HINT}." if counts.members[wrong].max() > 2 else ""
    if not (counts.treated[i] and counts.control[i]):
        hint += (
            " To leave out a set that lacks an arm, give missing='available' (--missing available)."
        )
    if clusters is None:
        return InputError(
            f"each pair needs one treated row and one control row, but pair {name} has "
            f"{counts.members[i]} rows: {counts.treated[i]} treated and {counts.control[i]} "
            f"control.{also_at_fault(pairs, wrong)} Correct or remove them.{hint} If ids restart "
            "in each site, give both columns, as pair=['site', 'id'] (--pair site,id). If the rows "
            "are members of clusters, name that column with cluster= (--cluster)"
        )
    crowded = int(counts.control[i] <= 1)
    found = clusters.of_rows((pairs.codes == i) & (arm == crowded)).levels
    return InputError(
        f"each pair needs one cluster in each arm, but pair {name} has the "
        f"{'treated' if crowded else 'control'} clusters {listed(found)}."
        f"{also_at_fault(pairs, wrong)}{hint} Otherwise, correct the ids"
    )


def also_at_fault(pairs: Factor, wrong: Mask) -> str:
    others = list(itertools.compress(pairs.levels, wrong))[1:]
    return f" Also at fault: {listed(others)}." if others else ""
