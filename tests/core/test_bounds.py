import dataclasses

import numpy as np
import pytest
from support import make_case

from fastpair._core.columns import orthonormalize
from fastpair._core.crossings import extreme_ranges
from fastpair._core.engine import Engine, Walker, fill_signs
from fastpair._core.regression import Regression
from fastpair._core.tally import tally
from fastpair._core.values import (
    Comparison,
    GivenDraws,
    HadamardDraws,
    ObservedCurve,
    RandomDraws,
    Tolerance,
)


def test_the_core_checks_its_own_bounds():
    model, eta, zero = (
        make_case(40).design._matrices.factorizations["R2"],
        np.ones((1, 40)),
        np.zeros(1),
    )
    regression = Regression(model, eta, None, zero, -1, False)
    one = GivenDraws(np.zeros((1, 1), dtype=np.uint64))
    comparison = Comparison(side=0, studentized=True)
    engine = Engine(regression, one, 1, "portable")
    for call in [
        lambda: Regression(model, np.ones((1, 39)), None, zero, -1, False),
        lambda: Regression(model, eta, np.ones((2, 40)), zero, -1, False),
        lambda: Regression(model, eta, None, np.zeros(0), -1, False),
        lambda: Regression(model, None, None, zero, -1, False),
        lambda: Regression(dataclasses.replace(model, Q=model.Q[:1]), eta, None, zero, -1, False),
        lambda: Engine(regression, GivenDraws(np.zeros((1, 2), dtype=np.uint64)), 1, "portable"),
        lambda: Engine(regression, RandomDraws(1), 1, "mmx"),
        lambda: Engine(regression, HadamardDraws(1, 13, one.bits), 1, "portable"),
        lambda: Engine(regression, HadamardDraws(1, 6, one.bits), 64, "portable").estimates(1, 64),
        lambda: Regression(model, np.ones((2, 40)), None, np.zeros(2), -1, False, added=1),
        lambda: Engine.__new__(Engine),
        lambda: engine.estimates(1, 1),
        lambda: engine.estimates(-1, 1),
        lambda: tally(engine, 0, 1, np.zeros(2), comparison, mirror=False, keep=False),
        lambda: extreme_ranges(
            engine, 0, 1, [ObservedCurve(1, 1, 0, 1, Tolerance(0, 0))], comparison
        ),
        lambda: Walker(regression, RandomDraws(1), 1, "portable"),
        lambda: Walker(regression, one, 1, "portable").flip(40),
        lambda: regression.residual_eta(1),
        lambda: fill_signs(RandomDraws(1), 5, 0, np.empty((2, 4), dtype=np.int8)),
        lambda: orthonormalize(np.ones((2, 3)), zero, 0, False),
    ]:
        with pytest.raises((ValueError, TypeError, IndexError)):
            call()
