"""Sets the core to work on a regression, with the kernel that suits this CPU."""

from __future__ import annotations

from threading import Event

import numpy as np

from fastpair._checks import Floats, Signs, one_of
from fastpair._compute.draws import given_draws
from fastpair._compute.factorization import Factorization
from fastpair._compute.machine import instruction_set
from fastpair._core.engine import CLASSICAL, Engine, Walker
from fastpair._core.regression import Regression
from fastpair._core.values import DrawSource

STANDARD_ERRORS = {"classical": CLASSICAL, "HC0": 0, "HC1": 1, "HC2": 2, "HC3": 3}


def hc_code(se: str) -> int:
    return STANDARD_ERRORS[one_of(se, "se", STANDARD_ERRORS)]


def potential_outcomes(
    factorization: Factorization, delta: Floats, eta: Floats, se: str, *, population: bool
) -> Regression:
    """Y = Δ + Vη."""
    return Regression(factorization, eta, delta, np.zeros(1), hc_code(se), population)


def start_engine(
    regression: Regression, source: DrawSource, most: int, stop: Event | None = None
) -> Engine:
    return Engine(regression, source, most, instruction_set(), stop)


def start_walker(regression: Regression, v: Signs, most: int = 1) -> Walker:
    return Walker(regression, given_draws(v), most, instruction_set())


def leverage(factorization: Factorization, v: Signs) -> Floats:
    zeros = np.zeros((1, len(v)))
    regression = Regression(factorization, zeros, None, np.zeros(1), CLASSICAL, population=False)
    return start_walker(regression, v).leverage()


def seconds_per_draw(regression: Regression) -> float:
    """A rough guess, used only to size tasks."""
    terms = regression.shared_terms + regression.outcomes * regression.outcome_terms
    per_pair = 0.4 if regression.robust else 0.016
    return 1e-9 * (3 + terms * (1 + regression.n * per_pair))
