"""On discrete data, `test` and `interval` agree, and rounding splits no tie."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ALTERNATIVES, ESTIMATORS, all_assignments, make_case

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
SCALES = {"binary": (1, 1), "Likert": (4, 1), "tenths": (6, 10)}  # the largest step, steps in 1
SIXTHS = np.arange(-30, 31)


def discrete(seed):
    """An experiment, a level, a method, and the null values at which ties are likely."""
    rng = np.random.default_rng(seed)
    n, kd, km = rng.integers(5, 11), rng.integers(3), rng.integers(2)
    case, (most, per_unit) = make_case(n, kd, km, "binary", seed), SCALES[rng.choice([*SCALES])]
    y = rng.integers(-rng.integers(most + 1), most + 1, n) / per_unit
    method = {
        "estimator": rng.choice(ESTIMATORS),
        "alternative": rng.choice(ALTERNATIVES),
        "statistic": rng.choice(["t", "t", "t", "estimate"]),
        "se": rng.choice(["classical", "classical", "HC0", "HC3"]),
        "draws": int(rng.choice([99, 1024])),
        "rng": seed,
    }
    return y, case, rng.choice([0.6, 0.8, 0.9, 0.95]), method, SIXTHS / (6 * per_unit)


def check_agreement(seed):
    y, case, level, method, likely = discrete(seed)
    if (y == np.sign(y)).all():  # which would get the score test
        y, likely = 2 * y, 2 * likely
    interval = fp.Experiment(y, case.v, case.design).interval(level=level, **method)
    low, high = interval.low, interval.high
    steps = 10.0 ** np.arange(-7, 1, 0.5)
    ends = [(x, side) for x, side in ((low, -1), (high, 1)) if np.isfinite(x)]
    beyond = [x + side * max(1, abs(x)) * steps for x, side in ends]
    nulls = np.concatenate([likely, *beyond])
    copies = fp.Experiment(np.tile(y[:, None], len(nulls)), case.v, case.design)
    accepted = copies.test(null=nulls, **method).p_value > round(1 - level, 9)
    assert nulls[accepted & ((nulls < low) | (nulls > high))].tolist() == []
    if not interval.has_gaps:
        assert nulls[~accepted & (low < nulls) & (nulls < high)].tolist() == []
    for end in (low, high):  # or the whole line would pass
        near = np.copysign(1e5, end) if np.isinf(end) else end + np.array([-1e-7, 0, 1e-7])
        assert copies.test(null=np.resize(near, len(nulls)), **method).p_value.max() > 1 - level


@given(seed=st.integers(0, 10**6))
def test_what_the_test_accepts_is_in_the_interval(isa, seed):
    for offset in range(5):
        check_agreement(seed + offset)


def test_a_bound_at_zero_is_zero():
    experiment = fp.Experiment([1] * 5 + [-1] + [0] * 8)
    assert (experiment.test().p_value, experiment.interval().low) == (0.21875, 0)


@given(
    steps=st.lists(st.integers(-4, 9), min_size=6, max_size=9),
    per_unit=st.sampled_from([1, 10, 100]),
    base=st.sampled_from([0, 36, 10**5]),
    statistic=st.sampled_from(["t", "estimate"]),
)
def test_a_bound_at_a_tie_is_that_value(steps, per_unit, base, statistic):
    """Without covariates, the bounds are means of subsets of the differences."""
    subsets = [np.compress(v > 0, steps).tolist() for v in all_assignments(len(steps))[:-1]]
    means = sorted(Fraction(sum(x), len(x) * per_unit) for x in subsets)
    rank = int(0.1 * 2 ** len(steps))
    y = (base * per_unit + np.array(steps)) / per_unit - base
    interval = fp.Experiment(y).interval(level=0.8, statistic=statistic)
    assert (interval.low, interval.high) == (float(means[rank - 1]), float(means[-rank]))


def test_signed_ranks_of_differences_that_the_user_took():
    before = [36.08, 37.77, 37.97, 36.60, 36.72, 36.10, 37.01, 37.81, 36.99, 37.15]
    after = [36.13, 37.74, 37.97, 36.63, 36.74, 36.09, 37.02, 37.86, 37.03, 37.20]
    test = fp.Experiment(np.subtract(after, before)).test(statistic="signed_rank")
    assert test.p_value == 0.05859375


@given(
    steps=st.lists(st.integers(-5, 7), min_size=4, max_size=10),
    source=st.sampled_from([(10, float), (10**4, float), (10**10, float), (3000, np.float32)]),
    statistic=st.sampled_from(["signed_rank", "t", "estimate"]),
    null=st.integers(0, 2),
    seed=st.integers(0, 99),
)
def test_subtracting_first_splits_no_tie(steps, source, statistic, null, seed):
    (largest, dtype), n = source, len(steps)
    before = np.random.default_rng(seed).integers(largest, size=n)
    change = ((before + steps) / 100).astype(dtype) - (before / 100).astype(dtype)
    frame = {"y": np.append(change, 0 * change), "z": [1] * n + [0] * n, "id": [*range(n)] * 2}
    expected = fp.Experiment(steps).test(statistic=statistic, null=null).p_value
    for experiment in (
        fp.Experiment(change),
        fp.Experiment.from_frame(frame, outcome="y", treatment="z", pair="id"),
    ):
        assert experiment.test(statistic=statistic, null=null / 100).p_value == expected


def test_rescaled_differences_keep_their_ties():
    before = np.array([36.08, 37.77, 36.60, 36.72, 36.10, 37.01, 37.81])
    steps = np.array([5, -3, 3, 2, -1, 1, 5])
    rescaled = ((before + steps / 100).round(2) - before) * 9 / 7
    found, expected = (fp.Experiment(y).test(statistic="signed_rank") for y in (rescaled, steps))
    assert (found.statistic, found.p_value) == (expected.statistic, expected.p_value)


@pytest.mark.parametrize("y", [[10**9 + 1, -(10**9), 3], [1000, 1e-5, -2e-5], [0.1000001, -0.1, 1]])
def test_close_values_are_not_ties(y):
    ranks = np.argsort(np.argsort(np.abs(y))) + 1
    assert fp.Experiment(y).test(statistic="signed_rank").statistic == ranks[np.greater(y, 0)].sum()
