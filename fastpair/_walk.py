"""One assignment that moves a pair at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastpair._checks import Floats, Signs, frozen, whole_number
from fastpair._fit import Fit, assemble
from fastpair._model import Model, potential_outcomes, regression_of, start_walker
from fastpair._results import Study


class Walk:
    """The fit of Y = Δ + vη as v changes. `Design.walk` makes one. Use it from one thread."""

    def __init__(
        self, models: dict[str, Model], study: Study, delta: Floats, eta: Floats, se: str, v: Signs
    ) -> None:
        self._arguments = (models, study, delta, eta, se)
        self._v = v.copy()
        self._walkers = {
            name: start_walker(potential_outcomes(model, delta, eta, se, name == "R2"), v)
            for name, model in models.items()
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return Walk, (*self._arguments, self._v)

    @property
    def v(self) -> Signs:
        """A copy of the current assignment."""
        return self._v.copy()

    def flip(self, i: int) -> None:
        """Swap treatment and control in pair `i`: a rank-one update, whatever n is."""
        i = whole_number(i, "the index of the pair", 0, len(self._v) - 1)
        for walker in self._walkers.values():
            walker.flip(i)
        self._v[i] = -self._v[i]

    def fit(self, *, level: float = 0.95, reference: str = "t") -> Fit:
        """The estimates under the current assignment."""
        models, study, _, _, se = self._arguments
        solved = np.array([walker.current() for walker in self._walkers.values()])
        return assemble(solved[:, :, None], models, frozen(self.v), study, se, level, reference)

    def leverage(self, estimator: str = "R2") -> Floats:
        """The hat values under the current assignment."""
        return self._walkers[regression_of(estimator)].leverage()
