"""The regression that a test randomizes."""

from __future__ import annotations

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError
from fastpair._base.notes import Note
from fastpair._core.regression import Regression
from fastpair._core.sets import SetRegression
from fastpair._model.contrasts import Contrasts
from fastpair._model.estimation import leverage_notes
from fastpair._model.estimators import ESTIMATORS, STANDARD_ERRORS
from fastpair._model.factorization import Factorization
from fastpair._model.sets import SetFactorization
from fastpair._randomization.method import Method


def factorization_for(contrasts: Contrasts, method: Method) -> Factorization | SetFactorization:
    """Pick the regressors of the test, and refuse those that it cannot use."""
    name = ESTIMATORS[method.estimator].regression
    if method.statistic == "signed_rank" and contrasts.members:
        raise InputError("statistic='signed_rank' is for pairs, and some sets here are larger")
    if method.statistic == "signed_rank" and name == "R2":  # ranks are adjusted for D alone
        name = "R1"
    found = contrasts.to_randomize(name)
    if found.df < 1:
        raise InputError(found.shortage(method.estimator))
    return found


def denominator(method: Method) -> tuple[int, bool]:
    """Give the code of the SE that the core computes in each draw, and whether it is R2P's."""
    hc = STANDARD_ERRORS[method.se if method.studentized else "classical"].code
    return hc, method.studentized and ESTIMATORS[method.estimator].has_population_term


def sharp_null(
    method: Method,
    factorization: Factorization | SetFactorization,
    eta: Floats,
    magnitude: Floats,
    added: int = 0,
) -> Regression:
    """Set up the regression of Y = Vη."""
    hc, population = denominator(method)
    if isinstance(factorization, SetFactorization):
        return SetRegression(factorization, eta, magnitude, hc, population, added)
    return Regression(factorization, eta, None, magnitude, hc, population, added)


def notes_on_test(contrasts: Contrasts, method: Method) -> list[Note]:
    regression = ESTIMATORS[method.estimator].regression
    notes = leverage_notes(contrasts, [regression], method.se) if method.studentized else []
    if method.side and contrasts.estimand.dose and contrasts.w.sum() < 0:
        text = (
            "assignment lowers the dose, so 'greater' finds effects below the null value and "
            "'less' those above it"
        )
        notes.append(Note("reversed sides", text))
    return notes
