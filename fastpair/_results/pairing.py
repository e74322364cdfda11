"""The results of `match_units` and `assign`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastpair._base.arrays import Floats, Integers, frozen
from fastpair._base.errors import as_text
from fastpair._base.stored import State
from fastpair._display.table import Cells, Row, Table
from fastpair._results.base import Tabular


@dataclass(frozen=True, eq=False, repr=False)
class Pairing(Tabular):
    """The result of `match_units`.

    `tidy` has a row for each row of the data, with the columns "row", "set" and "distance".

    Attributes
    ----------
    pairs : ndarray
        The row indices, as sets × `size`. A cluster has that of its first row. A member that
        joined a full set is only in `sets`.
    distances : ndarray
        For each set, the sum of the distances between any two of its members.
    left_out : tuple of int
        The rows that are in no set.
    optimal : bool
        Whether the total distance is proven least, and not by all distances being equal.
    notes : tuple of str
        Every caveat about these sets.
    """

    pairs: Integers
    distances: Floats
    left_out: tuple[int, ...]
    optimal: bool
    notes: tuple[str, ...]
    _names: list[str]
    _columns: Floats  # covariates × rows, with NaN for what is missing
    _member_of_row: Integers | None = None  # both None in what 0.3.0 or earlier stored
    _set_of_member: Integers | None = None

    @property
    def sets(self) -> Integers:
        """For each row of the data, the index of its set, or −1."""
        member, of_member = self._members()
        return frozen(of_member[member])

    @property
    def total_distance(self) -> float:
        """The sum of the distances."""
        return float(self.distances.sum())

    def _members(self) -> tuple[Integers, Integers]:
        """Give the member of each row, and the set of each member."""
        if self._member_of_row is not None and self._set_of_member is not None:
            return self._member_of_row, self._set_of_member
        sets = np.full(self._columns.shape[1], -1)
        sets[self.pairs] = np.arange(len(self.pairs))[:, None]
        return np.arange(len(sets)), sets

    def _table(self) -> Table:
        sets, size = self.sets, self.pairs.shape[1]
        what = "pairs" if size == 2 else f"sets of {size}"
        summary: Cells = {
            what: len(self.pairs),
            "left out": len(self.left_out),
            "total distance": self.total_distance,
            "longest": self.distances.max(),
        }
        distances = np.append(self.distances, np.nan)[sets]
        return Table(
            title=f"Optimal {what}" if self.optimal else f"{what.capitalize()}, not proven optimal",
            data={
                "row": list(range(len(sets))),
                "set": sets.tolist(),
                "distance": distances.tolist(),
            },
            cells=lambda _: summary,  # one row stands for them all
            shown=[0],
            notes=self.notes,
        )


class Assignment(Tabular, dict[str, list[Any]]):
    """The result of `assign`: the columns "pair" and "arm", with an entry for each row of the data.

    Pairs count from 1. Both columns have None in a row that is in no set.

    Attributes
    ----------
    seed : int
        What repeats the assignment as ``rng``.
    """

    seed: int

    def _restore(self, state: State) -> None:
        self.seed = state["seed"]

    def _table(self) -> Table:
        first_rows = {
            arm: i for i, arm in reversed(list(enumerate(self["arm"]))) if arm is not None
        }

        def cells(row: Row) -> Cells:
            return {"arm": as_text(row["arm"]), "rows": self["arm"].count(row["arm"])}

        return Table(
            title=f"Arms drawn within each set, with the seed {self.seed}",
            data={name: list(column) for name, column in self.items()},
            cells=cells,
            shown=sorted(first_rows.values(), key=lambda i: as_text(self["arm"][i])),
        )
