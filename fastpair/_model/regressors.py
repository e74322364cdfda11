"""D and M, factorized, with a record of the columns that were dropped."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from fastpair._base.arrays import Floats, frozen
from fastpair._base.errors import listed
from fastpair._base.notes import DROPPED_COVARIATES, Note
from fastpair._base.rounding import ROUNDING
from fastpair._base.stored import State
from fastpair._core.columns import largest_of
from fastpair._model import rule
from fastpair._model.estimators import Slopes
from fastpair._model.factorization import Factorizations, factorize
from fastpair._model.sets import Sets


class Matrix(NamedTuple):
    """Named columns, with an entry for each member or for each set."""

    values: Floats
    names: Sequence[str]
    magnitude: Floats  # of the units' values, against which rounding is judged

    @classmethod
    def of(cls, values: Floats, names: Sequence[str]) -> Matrix:
        return cls(values, names, largest_of(values))

    def vanish(self) -> list[bool]:
        return list(largest_of(self.values) <= ROUNDING * self.magnitude)


class Regressors(NamedTuple):
    """All that is fixed before randomization. D and M keep the columns that were dropped."""

    D: Floats
    M: Floats
    names_D: tuple[str, ...]
    names_M: tuple[str, ...]
    factorizations: Factorizations
    notes: tuple[Note, ...] = ()  # on those columns

    @classmethod
    def of(cls, D: Matrix, M: Matrix) -> Regressors:
        """Factorize D and the centred M."""
        factorizations, shares_D, shares_M = factorize(D.values, M.values, D.magnitude, M.magnitude)
        has_dropped = 0 in shares_D.tolist() + shares_M.tolist()
        notes = _notes_on_dropped(D, shares_D, M, shares_M) if has_dropped else ()
        names = tuple(D.names), tuple(M.names)
        return cls(frozen(D.values), frozen(M.values), *names, factorizations, notes)

    @property
    def slopes(self) -> Slopes:
        full = self.factorizations["R2"]
        return Slopes(len(full.D), len(full.M))

    @property
    def dropped(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for note in self.notes for name in note.columns))

    def to_state(self) -> State:
        names = {"names": self.names_D, "names_M": self.names_M}
        return {"D": self.D, "M": self.M, **names, "factorizations": self.factorizations.to_state()}

    @classmethod
    def from_state(cls, state: State) -> Regressors:
        unnamed = tuple(f"M[:, {j}]" for j in range(len(state["M"])))  # as 0.1.0 stored it
        factorizations = Factorizations.from_state(state["factorizations"])
        names = state["names"], state.get("names_M", unnamed)
        return cls(state["D"], state["M"], *names, factorizations)


def of_members(sets: Sets, f: Matrix, g: Matrix) -> tuple[Matrix, Matrix]:
    """Make D and M from the members' values, under the observed assignment."""
    means, share = rule.set_means(g.values, sets), sets.shares.max()
    return (
        Matrix(rule.contrasts(f.values, sets), f.names, f.magnitude * share),
        Matrix(rule.levels(means, sets.shares), g.names, g.magnitude * share),
    )


def _notes_on_dropped(D: Matrix, shares_D: Floats, M: Matrix, shares_M: Floats) -> tuple[Note, ...]:
    varying = {
        name
        for side in (D, M)
        for name, vanishes in zip(side.names, side.vanish(), strict=True)
        if not vanishes
    }
    notes = []
    for title, side, shares in (("differences (D)", D, shares_D), ("levels (M)", M, shares_M)):
        # A covariate that varies only within pairs, or only between them, is ordinary.
        lost = tuple(
            name
            for name, share, vanishes in zip(side.names, shares, side.vanish(), strict=True)
            if not share and not (vanishes and name in varying)
        )
        if lost:
            text = f"dropped from the {title} as constant or collinear with earlier columns"
            notes.append(Note(DROPPED_COVARIATES, f"{text}: {listed(lost)}", columns=lost))
    return tuple(notes)
