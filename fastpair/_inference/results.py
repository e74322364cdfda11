"""What all results share: the description of the data, and access by estimator."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from fastpair._arrays import Floats, PerOutcome, frozen
from fastpair._checks import one_of, whole_number
from fastpair._display import numbers
from fastpair._display.tables import DisplayTable, Tabular
from fastpair._errors import InputError, MissingEstimator, counted, listed, quoted
from fastpair._stored import State, Stored

_Row = TypeVar("_Row")
MAX_PRINTED_MEANS = 12  # outcomes whose arm means are printed


@dataclass(frozen=True, eq=False)
class Description:
    """What was analysed, and what was left out on the way."""

    n_pairs: int
    outcomes: tuple[str, ...] = ("y",)
    several: bool = False  # whether y came as a matrix, even of one column
    design: str = "matched pairs"
    estimand: str = "average treatment effect"
    contrast: str = "treated minus control"
    pair_ids: Sequence[Hashable] | None = None
    dropped_pairs: tuple[Hashable, ...] = ()
    dropped_covariates: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # notes that are no cause for a warning
    dose: str | None = None
    larger_sets: bool = False
    n_units: int | None = None  # if not two for each pair
    arm_means: dict[str, tuple[float, ...]] | None = None  # "treated" and "control", by outcome
    covariates: dict[str, str] | None = None  # how each was coded; None if that is not known
    level_covariates: dict[str, str] | None = None
    formulas: tuple[str, ...] = ()

    @property
    def effect(self) -> str:
        return f"effect of a unit of {self.dose}" if self.dose else "effect"

    def count_of_sets(self) -> str:
        return counted(self.n_pairs, "set" if self.larger_sets else "pair")

    def require_pairs(self, what: str) -> None:
        if self.larger_sets:
            raise InputError(
                f"{what} is for pairs, and this design has larger sets: use test, interval and "
                "assignments of its Experiment"
            )

    def to_state(self) -> State:
        return dict(vars(self))

    @classmethod
    def from_state(cls, state: State) -> "Description":
        return cls(**state)

    def noted(self, notes: Sequence[str]) -> "Description":
        return replace(self, notes=(*self.notes, *notes)) if notes else self

    def index_of(self, outcome: int | str) -> int:
        if isinstance(outcome, str):
            return self.outcomes.index(one_of(outcome, "outcome", self.outcomes))
        return whole_number(outcome, "outcome", 0, len(self.outcomes) - 1)

    def shaped(self, values: Floats) -> PerOutcome:
        return frozen(np.array(values)) if self.several else values.item(0)

    def table(
        self,
        title: str,
        header: list[str],
        rows: list[list[object]],
        notes: Sequence[str],
        lead: Sequence[str] = (),
    ) -> DisplayTable:
        """`rows` start with the outcome, which is shown only if there are several."""
        skip = 0 if self.several else 1
        return DisplayTable(
            title, ["outcome", *header][skip:], [row[skip:] for row in rows], notes, lead
        )

    def what_was_done(self, errors: Sequence[float]) -> list[str]:
        """`errors` are those of each outcome's estimate."""
        units = "" if "unit" in self.design else f", {counted(self.count_of_units(), 'unit')}"
        lines = [f"Design: {self.design}; {self.count_of_sets()}{units}"]
        for j, outcome in enumerate(self.outcomes[:MAX_PRINTED_MEANS] if self.arm_means else ()):
            write, means = numbers.to_error([errors[j]]), self.arm_means or {}
            arms = ", ".join(f"{arm} {write(values[j])}" for arm, values in means.items())
            lines.append(f"Mean of {outcome}: {arms}")
        if self.arm_means and len(self.outcomes) > MAX_PRINTED_MEANS:
            lines.append("The means of the other outcomes are in arm_means.")
        if self.covariates is not None:
            lines.append(f"Covariates: {_codings(self.covariates)}")
        if self.level_covariates is not None and self.level_covariates != self.covariates:
            lines.append(
                f"Covariates with which the effect may vary: {_codings(self.level_covariates)}"
            )
        return lines + [f"Formula: {text}" for text in self.formulas]

    def count_of_units(self) -> int:
        return self.n_units or 2 * self.n_pairs

    def heading(self) -> str:
        outcome = "" if self.several else f" on {self.outcomes[0]}"
        return f"{self.estimand[0].upper()}{self.estimand[1:]}{outcome} ({self.contrast})"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Tabular, Stored):
    _description: Description

    _PARTS: ClassVar = {"description": Description}

    @property
    def n_pairs(self) -> int:
        return self._description.n_pairs

    @property
    def n_units(self) -> int:
        return self._description.count_of_units()

    @property
    def arm_means(self) -> dict[str, PerOutcome] | None:
        """Under "treated" and "control". None if only the differences were given."""
        means, several = self._description.arm_means, self._description.several
        return means and {arm: list(x) if several else x[0] for arm, x in means.items()}

    @property
    def covariates(self) -> dict[str, str]:
        """How each was coded, such as "number" or "3 levels"."""
        return dict(self._description.covariates or {})

    @property
    def level_covariates(self) -> dict[str, str]:
        """The same for those in M, with which the effect may vary."""
        return dict(self._description.level_covariates or {})

    @property
    def outcomes(self) -> tuple[str, ...]:
        return self._description.outcomes

    @property
    def dropped_pairs(self) -> tuple[Hashable, ...]:
        """The ids of the pairs that ``missing="drop"`` left out."""
        return self._description.dropped_pairs

    @property
    def n_dropped(self) -> int:
        return len(self._description.dropped_pairs)

    @property
    def dropped_covariates(self) -> tuple[str, ...]:
        return self._description.dropped_covariates

    @property
    def notes(self) -> tuple[str, ...]:
        """Every warning that bears on this result, and any advice."""
        return self._description.notes + self._description.remarks


@dataclass(frozen=True, eq=False, repr=False)
class ByEstimator(Tabular, Stored, Mapping[str, _Row]):
    """A mapping from "C", "R1", "R2" and "R2P". `unavailable` says why any is absent."""

    _rows: dict[str, _Row] = field(kw_only=True)
    unavailable: dict[str, str] = field(kw_only=True)

    def __getitem__(self, estimator: str) -> _Row:
        if estimator not in self._rows:
            unknown = f"there is no estimator {quoted(estimator)}; choose from {listed(self)}"
            raise MissingEstimator(self.unavailable.get(estimator, unknown))
        return self._rows[estimator]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


def _codings(covariates: dict[str, str]) -> str:
    return "; ".join(f"{name}: {coding}" for name, coding in covariates.items()) or "none"


def estimand_of(dose: str | None, over: str | None) -> str:
    effect = f"average effect of a unit of {dose}" if dose else "average treatment effect"
    return f"{effect} over {over}" if over else effect


def plain_fields(result: Any, *, without: str = "") -> dict[str, Any]:
    """The public fields of a result as Python numbers and lists."""
    values = {f.name: getattr(result, f.name) for f in fields(result) if f.name != without}
    return {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in values.items()
        if not name.startswith("_")
    }
