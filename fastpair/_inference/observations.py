"""The observed data of an experiment, and the options that test and interval share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastpair._checks import Floats, Signs, one_of
from fastpair._compute.draws import DrawPlan, DrawSource, pack
from fastpair._compute.factorization import (
    Factorization,
    Factorizations,
    hc_code,
    regression_of,
    start_engine,
)
from fastpair._core.regression import LEVERAGE_ONE, Regression
from fastpair._errors import InputError, counted, listed
from fastpair._inference.fit import leverage
from fastpair._inference.results import Description
from fastpair._stored import State

SIDES = {"two-sided": 0, "greater": 1, "less": -1}
STATISTICS = ("t", "estimate", "signed_rank")


@dataclass(frozen=True, eq=False)
class Observations:
    factorizations: Factorizations
    y: Floats  # outcomes × n, treated minus control, times the weights
    v: Signs
    weights: Floats  # by which an effect common to all pairs enters y
    magnitude: Floats  # per outcome: the largest value from which y was computed
    precision: Floats  # per outcome: the relative rounding error of those values
    description: Description

    def to_state(self) -> State:
        """Without the factorizations, which the design stores."""
        arrays = {
            name: getattr(self, name) for name in ("y", "v", "weights", "magnitude", "precision")
        }
        return {**arrays, "description": self.description.to_state()}

    @classmethod
    def from_state(cls, state: State, factorizations: Factorizations) -> Observations:
        return cls(
            factorizations, **{**state, "description": Description.from_state(state["description"])}
        )

    @cached_property
    def observed(self) -> DrawSource:
        return pack(self.v)

    def solve(self, regression: Regression) -> Floats:
        """Estimate, SE, R2P's SE and df under the observed assignment, 4 × outcomes."""
        return start_engine(regression, self.observed, 1).estimates(0, 1)[:, :, 0]

    def leverage_notes(self, estimators: list[str], se: str) -> list[str]:
        """Name the pairs that a sandwich variance has to leave out."""
        if se == "classical":
            return []
        notes, ids = [], self.description.pair_ids
        for name in estimators:
            at = np.flatnonzero(
                leverage(self.factorizations[regression_of(name)], self.v) > LEVERAGE_ONE
            )
            if len(at):
                which = listed(at.tolist() if ids is None else [ids[int(i)] for i in at])
                notes.append(
                    f"{name}: leverage is 1 for {'the pair at index' if ids is None else 'pair'} "
                    f"{which}; {se} leaves out what is fitted exactly, and may be too small"
                )
        return notes

    def noted(self, notes: list[str]) -> Description:
        return replace(self.description, notes=(*self.description.notes, *notes))


@dataclass(frozen=True)
class InferenceOptions:
    """A randomization test, but for its null value."""

    estimator: str
    alternative: str
    statistic: str
    se: str
    plan: DrawPlan

    def __post_init__(self) -> None:
        regression_of(self.estimator)
        one_of(self.alternative, "alternative", SIDES)
        one_of(self.statistic, "statistic", STATISTICS)
        hc_code(self.se)

    def to_state(self) -> State:
        names = {key: getattr(self, key) for key in ("estimator", "alternative", "statistic", "se")}
        return {**names, "draws": self.plan.count, "seed": self.plan.seed}

    @classmethod
    def from_state(cls, state: State) -> InferenceOptions:
        names = {key: state[key] for key in ("estimator", "alternative", "statistic", "se")}
        return cls(**names, plan=DrawPlan(state["draws"], state["seed"]))

    @property
    def side(self) -> int:
        return SIDES[self.alternative]

    @property
    def studentized(self) -> bool:
        return self.statistic == "t"

    def factorization(self, observations: Observations) -> Factorization:
        name = regression_of(self.estimator)
        if self.statistic == "signed_rank" and name == "R2":  # ranks are adjusted for D alone
            name = "R1"
        if observations.factorizations[name].df < 1:
            raise InputError(observations.factorizations[name].shortage(self.estimator))
        return observations.factorizations[name]

    def regression(
        self, factorization: Factorization, eta: Floats, magnitude: Floats
    ) -> Regression:
        se = self.se if self.studentized else "classical"
        population = self.studentized and self.estimator == "R2P"
        return Regression(factorization, eta, None, magnitude, hc_code(se), population)

    def notes(self, observations: Observations) -> list[str]:
        return observations.leverage_notes([self.estimator], self.se) if self.studentized else []

    @property
    def statistic_name(self) -> str:
        return {
            "t": f"{self.estimator} t statistic with {self.se} SE",
            "estimate": f"{self.estimator} estimate",
            "signed_rank": f"{'un' * (self.estimator == 'C')}adjusted signed ranks",
        }[self.statistic]

    def describe(self) -> str:
        count, seed = self.plan.count, self.plan.seed
        draws = (
            f"exact over all {count:,} assignments"
            if seed is None
            else f"{counted(count, 'random draw')}, seed {seed}"
        )
        return f"{self.statistic_name}, {self.alternative}; {draws}"
