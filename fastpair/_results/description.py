"""What an experiment's results know and say about its data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import frozen
from fastpair._base.checks import one_of, whole_number
from fastpair._base.errors import InputError, counted
from fastpair._base.notes import Note
from fastpair._base.stored import State
from fastpair._base.typing import EstimatorName
from fastpair._model.attrition import Flow
from fastpair._model.estimand import DIFFERENCE, Estimand
from fastpair._model.estimators import ESTIMATORS, Slopes
from fastpair._model.regressors import Regressors
from fastpair._model.sample import Sample
from fastpair._model.sets import Sets
from fastpair._results.cells import floor_lines
from fastpair._trial.units import Coding, Units

NO_SLOPES = Slopes()
MAX_LISTED = 8  # covariates of a learner


class Description(NamedTuple):
    """The words and counts that every result of an experiment carries."""

    flow: Flow
    coding: Coding
    notes: tuple[Note, ...] = ()
    estimand: Estimand = DIFFERENCE
    outcomes: tuple[str, ...] = ("y",)
    several: bool = False  # whether y came as a matrix, even of one column
    arm_means: dict[str, tuple[float, ...]] | None = None  # "treated" and "control", by outcome
    design: str = "matched pairs"
    larger_sets: bool = False
    has_clusters: bool = False  # and then `design` counts the units
    weighted: bool = False  # whether w differs from 1, even without a dose
    arm_names: tuple[str, str] | None = None  # unless they are 1 and 0
    slopes: Slopes = NO_SLOPES

    @classmethod
    def of_regressors(cls, regressors: Regressors) -> Description:
        """Describe a design of plain pairs."""
        n, (names_D, names_M) = regressors.D.shape[1], (regressors.names_D, regressors.names_M)
        as_numbers = dict.fromkeys(names_D, "number"), dict.fromkeys(names_M, "number")
        coding = Coding(*as_numbers, dropped_covariates=regressors.dropped)
        return cls(Flow(n, 2 * n), coding, regressors.notes, slopes=regressors.slopes)

    @classmethod
    def of_sample(cls, sample: Sample, *, several: bool) -> Description:
        contrasts, units = sample.contrasts, sample.units
        w = sample.sets.shares if contrasts.assigned is None else contrasts.assigned
        return cls(
            sample.flow,
            units.coding._replace(dropped_covariates=contrasts.regressors.dropped),
            tuple(sample.notes),
            contrasts.estimand,
            contrasts.outcomes,
            several,
            {arm: tuple(means.tolist()) for arm, means in sample.arm_means.items()},
            _name_of_design(sample.sets, units),
            larger_sets=not sample.sets.are_pairs,
            has_clusters=units.has_clusters,
            arm_names=units.arm_names,
            slopes=sample.slopes,
            weighted=contrasts.estimand.has_own_w or bool((np.abs(w - 1) > 1e-12).any()),
        )

    def of_design_alone(self, regressors: Regressors) -> Description:
        """Keep what holds for any outcome on the same design."""
        plain = Description.of_regressors(regressors)
        codings = {
            name: getattr(self.coding, name)
            for name in ("covariates", "level_covariates", "learner")
        }
        return plain._replace(
            coding=plain.coding._replace(**codings),
            larger_sets=self.larger_sets,
            weighted=self.weighted,
        )

    def of_outcome(self, j: int) -> Description:
        means = self.arm_means and {arm: x[j : j + 1] for arm, x in self.arm_means.items()}
        return self._replace(outcomes=self.outcomes[j : j + 1], several=False, arm_means=means)

    def noted(self, notes: Iterable[Note]) -> Description:
        return self._replace(notes=(*self.notes, *notes)) if notes else self

    def require_pairs(self, what: str) -> None:
        if self.larger_sets:
            raise InputError(
                f"{what} is for pairs, and this design has larger sets: use test, interval and "
                "assignments of its Experiment"
            )

    def index_of(self, outcome: int | str) -> int:
        if isinstance(outcome, str):
            return self.outcomes.index(one_of(outcome, "outcome", self.outcomes))
        return whole_number(outcome, "outcome", 0, len(self.outcomes) - 1)

    def shaped(self, values: NDArray[Any]) -> Any:
        """Give an array for several outcomes, and a plain number for one."""
        return frozen(np.array(values)) if self.several else values.item(0)

    # In words.

    def count_of_sets(self) -> str:
        return counted(self.flow.n_pairs, "set" if self.larger_sets else "pair")

    def heading(self, contrast: str | None = None) -> str:
        name, joint = self.estimand.name, self.estimand.joint
        outcome = "" if len(self.outcomes) > 1 else f"{joint}{self.outcomes[0]}"
        return f"{name[0].upper()}{name[1:]}{outcome} ({contrast or self.estimand.contrast})"

    def design_line(self) -> str:
        units = "" if self.has_clusters else f", {counted(self.flow.n_units, 'unit')}"
        return f"Design: {self.design}; {self.count_of_sets()}{units}"

    def estimand_lines(self) -> list[str]:
        return [f"Estimand: {self.estimand.in_full}"] if self.estimand.weighting else []

    def covariate_lines(self) -> list[str]:
        coding, lines = self.coding, []
        if coding.covariates is not None:
            lines.append(f"Covariates: {_in_words(coding.covariates)}")
        if coding.learner:
            count = len(coding.covariates or ())
            named = (
                _in_words(coding.covariates or {}) if count <= MAX_LISTED else f"{count:,} of them"
            )
            lines = [f"Covariates, through one score learned by {coding.learner}: {named}"]
        usual = {} if coding.learner else coding.covariates
        if (levels := coding.level_covariates) is not None and levels != usual:
            lines.append(f"Covariates with which the effect may vary: {_in_words(levels)}")
        if coding.unit_covariates:
            lines.append(f"Unit covariates: {_in_words(coding.unit_covariates)}")
        lines += [f"Formula: {text}" for text in coding.formulas]
        for name, scores in coding.scores.items():
            given = ", ".join(f"{category} = {score}" for category, score in scores.items())
            lines.append(f"Scores of {name}: {given}")
        return lines + reference_lines(coding.reference_levels)

    def floor_lines(self, count: int, draws: int) -> list[str]:
        """Say that this many p-values are the least that the draws can give."""
        remedy = "use refine=True (--refine)"
        if self.larger_sets:
            remedy = "use more draws, as refine is for pairs"
        return floor_lines(count, draws, remedy)

    def method_of(self, estimator: str) -> str:
        """Say in a word or two what the estimator adjusts for."""
        if estimator == "C" and self.slopes.adjust("C"):
            return "adjusted for unit covariates"
        return ESTIMATORS[estimator].method

    def estimator_in_words(self, name: EstimatorName) -> str:
        if not self.slopes.adjust(name):
            return f"{name} (unadjusted)"
        return f"{name} (adjusted for the {'unit ' if name == 'C' else ''}covariates)"

    # A pickle has all this as one flat dict.

    def to_state(self) -> State:
        return {
            **self.flow._asdict(),
            **self.coding._asdict(),
            **self.estimand.to_state(),
            **{name: getattr(self, name) for name in _STORED_AS_THEY_ARE},
            "slopes": tuple(self.slopes),
            "notes": tuple(note.text for note in self.notes if note.warns),
            "remarks": tuple(note.text for note in self.notes if not note.warns),
        }

    @classmethod
    def from_state(cls, state: State) -> Description:
        def known(names: Iterable[str]) -> State:
            return {name: state[name] for name in names if name in state}

        flow = Flow(
            **{**known(Flow._fields), "n_units": state.get("n_units") or 2 * state["n_pairs"]}
        )
        notes = [Note("stored", text) for text in state["notes"]]
        notes += [Note("stored", text, warns=False) for text in state.get("remarks", ())]
        return cls(
            flow,
            Coding(**known(Coding._fields)),
            tuple(notes),
            Estimand.from_state(state),
            slopes=Slopes(*state["slopes"]),
            has_clusters="cluster" in state["design"],  # the format has no other sign of it
            **known(_STORED_AS_THEY_ARE),
        )


_STORED_AS_THEY_ARE = (
    "outcomes",
    "several",
    "arm_means",
    "design",
    "larger_sets",
    "weighted",
    "arm_names",
)


def reference_lines(levels: Mapping[str, str]) -> list[str]:
    named = "; ".join(f"{level} for {name}" for name, level in levels.items())
    return [f"Reference level: {named}"] if levels else []


def _in_words(codings: dict[str, str]) -> str:
    return "; ".join(f"{name}: {coding}" for name, coding in codings.items()) or "none"


def _name_of_design(sets: Sets, units: Units) -> str:
    of_units, of_clusters = "matched pairs", "pair-matched clusters"
    if not sets.are_pairs:
        sizes, counts = np.unique(sets.sizes, return_counts=True)
        shapes = ", ".join(f"{x:,} of {m}" for x, m in zip(counts, sizes, strict=True))
        of_units = f"matched sets ({shapes})"
        of_clusters = f"{of_units} of clusters"
    return f"{of_clusters} with {counted(len(units), 'unit')}" if units.has_clusters else of_units
