"""The outcomes of an experiment, under the assignment that it had."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastpair._checks import Floats, Signs
from fastpair._compute.draws import given_draws
from fastpair._compute.engines import leverage, start_engine
from fastpair._compute.factorization import Factorizations
from fastpair._core.regression import LEVERAGE_ONE, Regression, largest_of, rounding_of
from fastpair._core.values import Fitted, GivenDraws
from fastpair._errors import listed
from fastpair._inference.results import Description
from fastpair._stored import State


def magnitude_of(values: Floats, precision: Floats) -> Floats:
    """For each outcome, the size of its values or of those that the user took them from."""
    return np.maximum(largest_of(values), rounding_of(values) / precision)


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
        arrays = ("y", "v", "weights", "magnitude", "precision")
        state = {name: getattr(self, name) for name in arrays}
        return {**state, "description": self.description.to_state()}

    @classmethod
    def from_state(cls, state: State, factorizations: Factorizations) -> Observations:
        description = Description.from_state(state["description"])
        return cls(factorizations, **{**state, "description": description})

    @cached_property
    def assignment(self) -> GivenDraws:
        return given_draws(self.v)

    @property
    def largest_weight(self) -> float:
        return float(largest_of(self.weights[None])[0])

    def solve(self, regression: Regression) -> Fitted:
        """The fit under the observed assignment, with an entry for each outcome."""
        return start_engine(regression, self.assignment, 1).estimates(0, 1).part(np.s_[:, 0])

    def leverage_notes(self, estimators: list[str], se: str) -> list[str]:
        """Name the pairs that a sandwich variance has to leave out."""
        if se == "classical":
            return []
        notes, ids = [], self.description.pair_ids
        for name in estimators:
            hat_values = leverage(self.factorizations.of(name), self.v)
            if at := np.flatnonzero(hat_values > LEVERAGE_ONE).tolist():
                which = listed(at if ids is None else [ids[i] for i in at])
                notes.append(
                    f"{name}: leverage is 1 for {'the pair at index' if ids is None else 'pair'} "
                    f"{which}; {se} leaves out what is fitted exactly, and may be too small"
                )
        return notes
