"""One plain regression, for all that is fitted only once."""

from __future__ import annotations

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._core.columns import LEVERAGE_ONE, largest_of
from fastpair._core.design import orthonormalize
from fastpair._model.estimators import STANDARD_ERRORS


class LeastSquares:
    """The regression on X, which is columns × n. Outcomes y are outcomes × n.

    As in lm, a column that adds nothing to those before it is aliased. Its coefficient is 0.
    So is one that is only the rounding of values of its `magnitude`.
    """

    def __init__(self, X: Floats, magnitude: Floats | float = 0.0) -> None:
        self._scale = _scale_of(X)
        X = np.ascontiguousarray(X / self._scale[:, None])
        self._Q, shares = orthonormalize(X, magnitude / self._scale)
        self.kept = shares > 0
        self.df = X.shape[1] - len(self._Q)
        self._R = self._Q @ X[self.kept].T

    @property
    def leverage(self) -> Floats:
        return np.asarray(np.square(self._Q).sum(axis=0))

    def coefficients(self, y: Floats) -> Floats:
        """Give the slopes, as outcomes × columns."""
        slopes = np.linalg.solve(self._R, self._Q @ y.T)
        return self._of_all_columns(np.asarray(slopes.T, dtype=float))

    def residuals(self, y: Floats) -> Floats:
        """Give what the columns leave of y."""
        return y - y @ self._Q.T @ self._Q

    def standard_errors(self, y: Floats, se: str) -> Floats:
        """Give the slopes' SEs. A sandwich leaves out the rows that are fitted exactly."""
        kind, unit = STANDARD_ERRORS[se], _scale_of(y)[:, None]
        squares = np.square(self.residuals(y / unit))
        influence = np.square(np.linalg.solve(self._R, self._Q))
        if kind.is_sandwich:
            hat = self.leverage
            free = hat <= LEVERAGE_ONE
            inflation = (len(hat) / self.df) ** kind.df_power
            inflation = inflation / (1 - hat[free]) ** kind.leverage_power
            variance = (squares[:, free] * inflation) @ influence[:, free].T
        else:
            variance = np.outer(squares.sum(axis=1) / self.df, influence.sum(axis=1))
        return self._of_all_columns(np.sqrt(variance) * unit)

    def _of_all_columns(self, of_kept: Floats) -> Floats:
        values = np.zeros((len(of_kept), len(self.kept)))
        values[:, self.kept] = of_kept
        return values / self._scale


def _scale_of(rows: Floats) -> Floats:
    """Find a divisor for each row that keeps its squares from overflowing."""
    largest = largest_of(rows)
    return np.where(largest > 0, largest, 1)
