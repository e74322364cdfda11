"""The rows of a trial's analysis, with what holds for all of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from fastpair._base.arrays import Floats
from fastpair._base.notes import Note
from fastpair._base.stored import State
from fastpair._base.typing import EstimatorName, Sampling, SEName
from fastpair._display.table import Data
from fastpair._model.estimand import Estimand
from fastpair._model.margin import Margin
from fastpair._results import screen
from fastpair._results.description import Description
from fastpair._results.rows import MAIN, Rows


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What `Effects` and `Report` both show. The docstring of `Effects` explains the options."""

    all_rows: Rows
    about: Description  # of the first row that has one, with the notes and the slopes of all
    estimator: EstimatorName
    se: SEName
    level: float
    inverted: bool
    draws: int
    seed: int | None
    sampling: Sampling
    refine: bool
    adjustment: dict[str, str]
    codings: dict[str, State]  # by outcome, if their covariates differ
    scores: dict[tuple[Any, ...], Floats]  # learned ones, by the labels of a row
    units_used: int | None  # in at least one row
    in_groups: tuple[
        str, ...
    ] = ()  # the families whose max-T is multiplied, as not all share draws
    margin: Margin | None = None  # of a report's first outcome

    @cached_property
    def rows(self) -> Rows:
        """Those of the main analysis."""
        return self.all_rows.of_analysis(MAIN)

    @cached_property
    def estimand(self) -> Estimand:
        if len(set(self.all_rows.controls)) > 1:
            return replace(self.about.estimand, against="the earlier arm")
        return self.about.estimand

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.about.notes

    @property
    def reasons(self) -> list[str | None]:
        return list(self.rows["reason"])

    @property
    def computed_estimator(self) -> EstimatorName:
        return self.about.slopes.simplest(self.estimator)

    @property
    def learner(self) -> str | None:
        codings = [self.about.coding._asdict(), *self.codings.values()]
        return next((coding["learner"] for coding in codings if coding["learner"]), None)

    @property
    def is_screen(self) -> bool:
        return screen.is_screen(self.rows.outcomes)

    @property
    def has_families(self) -> bool:
        """Whether there are several rows, within one experiment if there are many."""
        return len(self.rows) > max(len(self.rows.experiments), 1)

    def adjustment_in_words(self, family: str) -> str:
        method = self.adjustment.get(family, "Holm")
        more = " among rows that share draws, and Bonferroni across them"
        return method + more if family in self.in_groups else method

    def data(self) -> Data:
        return self.rows.data()

    def strongest(self, count: int) -> list[int]:
        """List the outcomes with the least p in any overall row."""
        rows = self.rows.overall()
        p, by_t = (rows.least_by_outcome(rows[x]) for x in ("p.randomization", "p.value"))
        return screen.strongest(p, 1 / (by_t + 1e-300), count)

    def counts_line(self) -> str:
        rows, method = self.rows.overall(), self.adjustment.get("overall", "adjustment")
        return screen.counts_line(
            rows["p.randomization"], "overall rows", rows["p.adjusted"], method
        )

    def to_state(self) -> State:
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        state["margin"] = self.margin and tuple(self.margin)
        return state | {"all_rows": self.all_rows.to_state(), "about": self.about.to_state()}

    @classmethod
    def from_state(cls, state: State) -> Findings:
        rows, about = Rows.from_state(state["all_rows"]), Description.from_state(state["about"])
        margin = Margin(*state["margin"]) if state.get("margin") else None
        return cls(**{**state, "all_rows": rows, "about": about, "margin": margin})
