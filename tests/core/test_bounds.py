"""The core checks its own arguments, each with its own error."""

import numpy as np
import pytest
from support import make_case

from fastpair._core.crossings import extreme_ranges
from fastpair._core.design import orthonormalize
from fastpair._core.engine import Engine, Walker, fill_signs
from fastpair._core.regression import Regression
from fastpair._core.sets import Layout
from fastpair._core.stack import bits_of_kept, count_together, fit_stack
from fastpair._core.tally import tally
from fastpair._core.values import (
    Criterion,
    GivenDraws,
    HadamardDraws,
    ObservedCurve,
    RandomDraws,
    Side,
    Stack,
    Tolerance,
)

FACTORIZATION = make_case(40).design._regressors.factorizations["R2"]
ONE_DRAW = GivenDraws(np.zeros((1, 1), dtype=np.uint64))
TWO_SIDED = Criterion(side=0, studentized=True)
CURVE = ObservedCurve(1, 1, 0, 1, Tolerance(0, 0))


def regression(**changes):
    arguments = {"factorization": FACTORIZATION, "eta": np.ones((1, 40)), "delta": None}
    arguments.update(magnitude=np.zeros(1), hc=-1, population=False)
    return Regression(**{**arguments, **changes})


def engine(source=ONE_DRAW, draws=1, kernel="portable", kind=Engine):
    return kind(regression(), source, draws, kernel)


def count(thresholds):
    return tally(engine(), 0, 1, thresholds, TWO_SIDED, mirror=False, keep=False)


def fill_a_set(source):
    Layout(np.array([3]), np.array([1])).fill_treated(source, 0, np.empty((1, 3), np.int8))


SHAPES = ValueError, "shapes differ"


def stack(**changes):
    side = Side(np.ones((3, 5)), np.ones((3, 1, 5)), np.ones((3, 0, 5)))
    return Stack(side, side, *np.ones((3, 3)), 1, -1, False, -1, False)._replace(**changes)


def together(thresholds=3, source=None):
    source = source or RandomDraws(1)
    return count_together(
        stack(), 3, np.ones(thresholds), TWO_SIDED, source, 0, np.ones(9), "portable"
    )


CASES = {
    "a stack's nulls": (lambda: fit_stack(stack(null=np.ones(2)), "portable"), *SHAPES),
    "its regression": (lambda: fit_stack(stack(regression=3), "portable"), *SHAPES),
    "its residuals": (lambda: fit_stack(stack(), "portable", None, np.ones((3, 4))), *SHAPES),
    "its thresholds": (lambda: together(2), *SHAPES),
    "its draws": (lambda: together(source=ONE_DRAW), ValueError, "no such draws"),
    "kept pairs": (lambda: bits_of_kept(RandomDraws(1), 5, 9, np.array([1, 5])), *SHAPES),
    "short eta": (lambda: regression(eta=np.ones((1, 39))), *SHAPES),
    "two deltas": (lambda: regression(delta=np.ones((2, 40))), *SHAPES),
    "no magnitude": (lambda: regression(magnitude=np.zeros(0)), *SHAPES),
    "no eta": (lambda: regression(eta=None), ValueError, "an array is missing"),
    "short Q": (
        lambda: regression(factorization=FACTORIZATION._replace(Q=FACTORIZATION.Q[:1])),
        *SHAPES,
    ),
    "added": (lambda: regression(eta=np.ones((2, 40)), magnitude=np.zeros(2), added=1), *SHAPES),
    "HC4": (lambda: regression(hc=4), ValueError, "no such standard error"),
    "wide bits": (lambda: engine(GivenDraws(np.zeros((1, 2), dtype=np.uint64))), *SHAPES),
    "source": (lambda: engine("random"), TypeError, "no such source"),
    "source of sets": (lambda: fill_a_set(ONE_DRAW), TypeError, "no such source"),
    "kernel": (lambda: engine(kernel="mmx"), ValueError, "no such kernel"),
    "order": (lambda: engine(HadamardDraws(1, 13, ONE_DRAW.bits)), ValueError, "no such block"),
    "inside a block": (
        lambda: engine(HadamardDraws(1, 6, ONE_DRAW.bits), 64).estimates(1, 64),
        ValueError,
        "from the start of a block",
    ),
    "bare": (lambda: Engine.__new__(Engine), TypeError, "at least 1 positional argument"),
    "past the end": (lambda: engine().estimates(1, 1), ValueError, "no such draws"),
    "before the start": (lambda: engine().estimates(-1, 1), ValueError, "no such draws"),
    "thresholds": (lambda: count(np.zeros(2)), *SHAPES),
    "curves": (lambda: extreme_ranges(engine(), 0, 1, [CURVE], TWO_SIDED), *SHAPES),
    "random walk": (lambda: engine(RandomDraws(1), kind=Walker), ValueError, "one assignment"),
    "flip": (lambda: engine(kind=Walker).flip(40), IndexError, "40"),
    "outcome": (lambda: regression().residual_eta(1), IndexError, "1"),
    "signs": (lambda: fill_signs(RandomDraws(1), 5, 0, np.empty((2, 4), np.int8)), *SHAPES),
    "sizes": (lambda: orthonormalize(np.ones((2, 3)), np.zeros(1)), *SHAPES),
}


def test_the_unchanged_arguments_are_accepted():
    assert count(np.zeros(1)).single.tolist() == [1]
    fill_a_set(RandomDraws(1))
    assert len(together().single) == 3


@pytest.mark.parametrize(("call", "error", "message"), CASES.values(), ids=CASES)
def test_the_core_checks_its_own_bounds(call, error, message):
    with pytest.raises(error, match=message):
        call()
