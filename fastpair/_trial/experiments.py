"""A long table of many experiments, read once and sorted once."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from fastpair._base.arrays import Integers
from fastpair._base.errors import InputError, counted, listed, quoted
from fastpair._base.notes import Note
from fastpair._columns.factor import Factor
from fastpair._columns.subset import Subset
from fastpair._columns.table import DataTable
from fastpair._trial.roles import Roles
from fastpair._trial.selection import note_on_rows_with_no
from fastpair._trial.trial import Trial, read_trial
from fastpair._trial.wide import Wide

MAX_EXPERIMENTS = 1_000_000


class Experiments:
    """`whole` is all rows read as one trial, or None if only single experiments can be read."""

    def __init__(self, frame: DataTable | Wide, roles: Roles) -> None:
        self.frame, self.roles = frame, roles
        self.table = frame.table if isinstance(frame, Wide) else frame
        self.notes: list[Note] = []
        self.factor = self._read_labels()
        self.labels = self.factor.levels
        codes = self.factor.codes
        self.order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
        self.ends = np.concatenate([[0], self.factor.counts().cumsum()])
        self._shared: dict[Hashable, Any] = {}
        self.whole: Trial | None = None
        # Balance and matching weights mean nothing across studies, whose set ids may restart.
        if not (isinstance(frame, Wide) or roles.observational):
            self.whole = self._read_whole(frame)

    def rows(self, i: int) -> Integers:
        return self.order[self.ends[i] : self.ends[i + 1]]

    def subset(self, i: int) -> Subset:
        return Subset(self.table, self.rows(i), self._shared)

    def read(self, i: int) -> Trial:
        """Read an experiment as if its rows were all that there is."""
        rows = self.subset(i)
        if isinstance(self.frame, Wide):
            return read_trial(self.frame._replace(table=rows), self.roles)
        return read_trial(rows, self.roles)

    def _read_labels(self) -> Factor:
        roles, table = self.roles, self.table
        if table.names_in(roles.by):
            raise InputError(
                "each= (--each) cannot go with by= (--by): to analyse subgroups apart, list their "
                "column in each= too"
            )
        names, reader = table.names_in(roles.each), roles.reader(table)
        for role in ("outcome", "treatment"):
            others = table.names_in(getattr(roles, role))
            if both := {*map(table.spelling, names)} & {*map(table.spelling, others)}:
                raise InputError(f"{quoted(min(both))} is both in each= and the {role}")
        factor = reader.ids(names, rows_each=None)
        if len(names) == 1 and (column := table.column(names[0])).value_labels:
            factor = column.labelled(factor)
        count, lacking = len(factor.levels), factor.codes < 0
        if not len(lacking):
            raise InputError("the data have no rows, so there are no experiments")
        found = f"{listed(names)} has {counted(count, 'different value')} in {len(lacking):,} rows"
        if count > MAX_EXPERIMENTS:
            raise InputError(f"each= takes up to {MAX_EXPERIMENTS:,} experiments, but {found}")
        if factor.counts().max(initial=0) < (2 if isinstance(self.frame, Wide) else 4):
            raise InputError(
                f"{found}, so no experiment has two pairs: name the experiments' column"
            )
        if lacking.any():
            where = table.where(int(lacking.argmax()))
            if roles.missing == "raise":
                raise InputError(
                    f"{where} has no experiment in {listed(names)}: fill it in, or leave out such "
                    "rows with missing='available' (--missing available)"
                )
            self.notes.append(note_on_rows_with_no("experiment", lacking, where))
        return factor

    def _read_whole(self, table: DataTable) -> Trial | None:
        """A fault that three experiments repeat word for word is in the call."""
        try:
            return read_trial(table, self.roles)
        except InputError as error:
            tried = {0, len(self.labels) // 2, len(self.labels) - 1}
            if all(self._fault_of(i) == str(error) for i in tried):
                raise
        return None

    def _fault_of(self, i: int) -> str | None:
        try:
            self.read(i)
        except InputError as error:
            return str(error)
        return None
