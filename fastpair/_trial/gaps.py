"""Missing values in the sets of one comparison: which are refused, and which sets are dropped."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from fastpair._base.arrays import Mask, Signs
from fastpair._base.checks import MAX_VALUE
from fastpair._base.errors import InputError, counted, listed, quoted
from fastpair._base.notes import Note
from fastpair._columns.factor import Factor
from fastpair._columns.missing import NA_VALUES
from fastpair._columns.variables import Variable, is_missing
from fastpair._trial.arms import MISSING
from fastpair._trial.selection import Selection, also_at_fault, ids_of, note_on_rows_with_no
from fastpair._trial.trial import Trial

MAX_MARKERS = 8  # columns whose gaps a note explains
DROP_HINT = (
    "or use all that there is with missing='available' (--missing available), or drop such pairs "
    "with missing='drop' (--missing drop)"
)


def rows_with_no_id(trial: Trial, kept: Selection, arm: Signs) -> list[Note]:
    """Note the rows that lack a pair id, or refuse them."""
    no_id = (kept.sets.codes < 0) & ~kept.absent
    if trial.source.totals is not None:
        no_id &= ~trial.source.totals
    if not no_id.any():
        return []
    stray = no_id & (arm != MISSING)  # a row with neither was never in the experiment
    is_refused = trial.roles.missing == "raise" and stray.any()
    row, source = int((stray if is_refused else no_id).argmax()), trial.source
    name = next(
        x for x in source.table.names_in(trial.roles.pair) if source.levels(x).codes[row] < 0
    )
    where = source.table.where(row) + _marker(trial, name, row)
    if is_refused:
        raise InputError(
            f"column {quoted(name)} has no pair id in {where}: fill it in, {DROP_HINT}. If "
            "matching left it unmatched, give observational=True (--observational)"
        )
    return [note_on_rows_with_no("pair id", no_id, where)]


def complete_sets(
    trial: Trial, kept: Selection, variables: list[tuple[Any, Variable]]
) -> tuple[Mask, list[Note]]:
    """Find the sets that stay. Under "available" those are all, as the rule takes the gaps."""
    sets, missing = kept.sets, trial.roles.missing
    complete = np.ones(len(sets.levels), dtype=bool)
    markers: list[str] = []
    for name, variable in variables:
        _refuse_huge(trial, sets, name, variable)
        if (
            missing == "available"
            or not (lacking := is_missing(variable) & (sets.codes >= 0)).any()
        ):
            continue
        row = int(lacking.argmax())
        if missing == "raise":
            raise InputError(
                f"{_at(trial, sets, name, row, 'has no value')}{_marker(trial, name, row)}, with "
                f"{counted(int(lacking.sum()), 'missing value')} in all: fill it in, {DROP_HINT}"
            )
        complete[sets.codes[lacking]] = False
        if len(markers) < MAX_MARKERS:
            markers.append(_marker(trial, name, row))

    lone = kept.counts.lack_an_arm
    if missing == "raise" and lone.any():
        i = int(lone.argmax())
        raise InputError(
            f"pair {quoted(sets.levels[i])} is incomplete: it has no "
            f"{'control' if kept.counts.treated[i] else 'treated'} row.{also_at_fault(sets, lone)} "
            f"Check the ids, {DROP_HINT}"
        )
    complete &= ~lone
    if complete.all():
        return complete, []
    if not complete.any():
        raise InputError(
            "no complete pairs are left: check the pair ids and the columns with missing "
            f"values{''.join(markers)}"
        )
    lost = ids_of(sets, ~complete)
    text = f"dropped {len(lost):,} of {len(complete):,} pairs for missing values: {listed(lost)}"
    return complete, [Note("incomplete pairs", text + "".join(markers))]


def _refuse_huge(trial: Trial, sets: Factor, name: Hashable, variable: Variable) -> None:
    if isinstance(variable, Factor):
        return
    huge = np.abs(variable, dtype=np.float64) > MAX_VALUE
    if huge.any() and (huge := huge & (sets.codes >= 0)).any():
        found = _at(trial, sets, name, int(huge.argmax()), f"is {variable[huge.argmax()]}")
        raise InputError(f"{found}: correct it or leave it empty")


def _at(trial: Trial, sets: Factor, name: Hashable, row: int, fault: str) -> str:
    table = trial.source.table
    return (
        f"column {quoted(table.source(name, row))} {fault} for pair "
        f"{quoted(sets.levels[sets.codes[row]])}, in {table.where(row)}"
    )


def _marker(trial: Trial, name: Hashable, row: int) -> str:
    """Name the marker that made a value missing, as it may have been meant as data."""
    if (found := trial.source.marker_in(name, row)) is None:
        return ""
    column = quoted(trial.source.table.source(name, row))
    return f" ({found} in {column} marks a missing value; {NA_VALUES} sets the markers)"
