"""The estimators, their standard errors, and the distributions that these are referred to."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.typing import EstimatorName
from fastpair._core.engine import CLASSICAL


class Estimator(NamedTuple):
    regression: str
    has_population_term: bool  # whether its SE allows for the sampling of the pairs
    method: str  # in words, for a reader who has not seen the paper
    target: str  # whose effect its SE is for


class StandardError(NamedTuple):
    """A sandwich multiplies a squared residual by (n / df)^df_power / (1 − hat)^leverage_power."""

    code: int  # in the core
    is_sandwich: bool
    df_power: int = 0
    leverage_power: int = 0


class Slopes(NamedTuple):
    """The columns that got a slope. Every word on adjustment goes by these, and not by the call."""

    D: int = 0
    M: int = 0
    unit: int = 0  # covariates of single units

    def simplest(self, estimator: EstimatorName) -> EstimatorName:
        """Name the simplest estimator that this one equals. Without M it is R1, and without D C."""
        if self.M and ESTIMATORS[estimator].regression == "R2":
            return estimator
        return "R1" if self.D and estimator != "C" else "C"

    def adjust(self, estimator: EstimatorName) -> bool:
        """Tell whether the estimator is adjusted for anything."""
        return self.unit > 0 or self.simplest(estimator) != "C"


REGRESSIONS: tuple[EstimatorName, ...] = ("C", "R1", "R2")
ESTIMATORS = {
    "C": Estimator("C", False, "unadjusted", "sample or population"),
    "R1": Estimator("R1", False, "adjusted", "sample or population"),
    "R2": Estimator("R2", False, "adjusted, effect may vary", "sample only"),
    "R2P": Estimator("R2", True, "as R2, with a wider SE", "population"),
}
STANDARD_ERRORS = {
    "classical": StandardError(CLASSICAL, is_sandwich=False),
    "HC0": StandardError(0, is_sandwich=True),
    "HC1": StandardError(1, is_sandwich=True, df_power=1),
    "HC2": StandardError(2, is_sandwich=True, leverage_power=1),
    "HC3": StandardError(3, is_sandwich=True, leverage_power=2),
}
_USES_DF = {"t": True, "normal": False}


def ratio(estimate: Floats, error: Floats) -> Floats:
    """A t statistic: ±∞ in a perfect fit, and 0 for 0 / 0."""
    if np.count_nonzero(error > 0) == error.size:  # errstate is slow beside a small fit
        return estimate / error + 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(estimate == 0, 0.0, estimate / error)


def critical_values(df: Floats, level: float, reference: str) -> Floats:
    """Give the multiple of an SE that is half of an interval."""
    tail, uses_df = (1 - level) / 2, _USES_DF[reference]
    found = [_upper_quantile(tail, x if uses_df else None) for x in df.ravel().tolist()]
    return np.array(found).reshape(df.shape)


@lru_cache(256)
def _upper_quantile(tail: float, df: float | None) -> float:
    from scipy.special import ndtri, stdtr, stdtrit

    if df is None:
        return -float(ndtri(tail))
    # Older SciPy inverts only to about 1e-8. One secant step mends that.
    rough = float(stdtrit(df, tail))
    step, found = 1e-7 * (1 - rough), float(stdtr(df, rough))
    return -rough + (found - tail) * step / (float(stdtr(df, rough + step)) - found)


def two_sided_p(statistic: Floats, df: Floats | int, reference: str) -> Floats:
    from scipy.special import ndtr, stdtr

    below = -np.abs(statistic)
    return np.asarray(2 * (stdtr(df, below) if _USES_DF[reference] else ndtr(below)))
