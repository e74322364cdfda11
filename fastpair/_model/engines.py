"""Sets the core to work on a regression, with the kernel that suits this CPU."""

from __future__ import annotations

from functools import cache
from threading import Event

import numpy as np

from fastpair._base.arrays import Floats, Signs
from fastpair._base.checks import one_of
from fastpair._base.errors import UnsoundBuild
from fastpair._core import engine
from fastpair._core.engine import CLASSICAL, Engine, Walker, pack_signs
from fastpair._core.regression import Regression
from fastpair._core.sets import SetEngine, SetRegression
from fastpair._core.values import DrawSource, GivenDraws
from fastpair._model.estimators import STANDARD_ERRORS
from fastpair._model.factorization import Factorization

_AVAILABLE = engine.instruction_sets()


def instruction_sets() -> tuple[str, ...]:
    """List the kernels that this CPU can run.

    Returns
    -------
    tuple of str
        Some of "avx512", "avx2" and "portable", widest first.
    """
    return _AVAILABLE


def instruction_set() -> str:
    """Name the kernel in use.

    Returns
    -------
    str
        The widest, unless the variable ``FASTPAIR_ISA`` names another.
    """
    chosen = engine.chosen_set() or _AVAILABLE[0]
    return _checked(chosen)


@cache
def _checked(name: str) -> str:
    """Check a kernel's arithmetic, once, before its first use."""
    if not engine.is_sound(one_of(name, "on this CPU, FASTPAIR_ISA", _AVAILABLE)):
        raise UnsoundBuild(
            f"the {name} kernel of this build fails its check of arithmetic, and would give wrong "
            "results: build fastpair again with gcc or clang, and with no CFLAGS"
        )
    return name


def given_draws(v: Signs) -> GivenDraws:
    """One or several assignments as rows of bits."""
    return GivenDraws(pack_signs(v.reshape(-1, v.shape[-1])))


def potential_outcomes(
    factorization: Factorization, delta: Floats, eta: Floats, se: str, *, population: bool
) -> Regression:
    """Set up the regression of Y = Δ + Vη."""
    return Regression(factorization, eta, delta, np.zeros(1), STANDARD_ERRORS[se].code, population)


def start_engine(
    regression: Regression, source: DrawSource, most: int, stop: Event | None = None
) -> Engine:
    kind = SetEngine if isinstance(regression, SetRegression) else Engine
    return kind(regression, source, most, instruction_set(), stop)


def start_walker(regression: Regression, v: Signs, most: int = 1) -> Walker:
    return Walker(regression, given_draws(v), most, instruction_set())


def leverage(factorization: Factorization, v: Signs) -> Floats:
    zeros = np.zeros((1, len(v)))
    regression = Regression(factorization, zeros, None, np.zeros(1), CLASSICAL, population=False)
    return start_walker(regression, v).leverage()
