"""The batched kernel against direct fits, and the promises about seeds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    ALTERNATIVES,
    ESTIMATORS,
    ROBUST,
    all_assignments,
    assert_same_fit,
    cases,
    direct_fit,
    direct_statistics,
    make_case,
)

import fastpair as fp

AWKWARD = [1, 2, 3, 4, 5, 7, 8, 9, 31, 32, 33, 63, 64, 65, 127, 128, 129, 1023, 1024, 1025]


def check_replay(case, draws, se="classical", every=1):
    replay = case.design.replay(case.delta, case.eta, draws=draws, rng=1, se=se)
    at = sorted({*range(0, draws, every), draws - 1})
    v = case.design.assignments(draws, rng=1)[at]
    for name, drawn in replay.items():
        fits = [direct_fit(name, case.delta + x * case.eta, x, case.D, case.M, se)[:3] for x in v]
        assert_same_fit(drawn.estimate[at], drawn.std_error[at], drawn.df[at], fits)


@given(case=cases(), se=st.sampled_from(["classical", *ROBUST]))
def test_replay_equals_direct_fits(isa, case, se):
    check_replay(case, 5, se)


@pytest.mark.parametrize("n", [*AWKWARD[5:], 4095, 4096, 4097])
def test_awkward_numbers_of_pairs(isa, n):
    check_replay(make_case(n), 3, "HC3" if n % 2 else "classical")


@pytest.mark.parametrize("draws", [*AWKWARD, 2047, 2048, 2049])
def test_awkward_numbers_of_draws(isa, draws):
    case = make_case(21)
    check_replay(case, draws, every=500)
    test = case.experiment.test(draws=draws, rng=2, keep=True, null=0.6)
    extreme = (np.abs(test.null_distribution) >= abs(test.statistic)).sum()
    assert test.p_value == (1 + extreme) / (1 + draws)
    assert case.experiment.test(draws=draws, rng=2, null=0.6).p_value == test.p_value


@pytest.mark.parametrize(("kd", "km"), [*((k, 0) for k in range(14)), (0, 7), (6, 5), (40, 40)])
def test_any_number_of_covariates(isa, kd, km):
    case = make_case(130, kd, km)
    check_replay(case, 2)
    drawn = case.experiment.test(draws=3, rng=1, keep=True).null_distribution
    expected = direct_statistics(case, case.design.assignments(3, rng=1))
    np.testing.assert_allclose(drawn, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("gap", [1e-3, 1e-5])
def test_nearly_aliased_draws_keep_their_accuracy(isa, gap):
    case = make_case(12, 1, 1)
    case.D[:, 0] = case.v * (case.M[:, 0] + gap * np.random.default_rng(1).normal(size=12))
    with pytest.warns(fp.FastpairWarning, match="nearly repeat the differences"):
        row = case.experiment.fit()["R2P"]
    expected = direct_fit("R2P", case.y, case.v, case.D, case.M)[:3]
    assert_same_fit(row.estimate, row.std_error, row.df, expected)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_exact_enumeration(isa, alternative, estimator):
    case = make_case(12)
    drawn = case.design.replay(0, case.v * (case.y - 0.3), v=all_assignments(12))[estimator]
    t = drawn.estimate / drawn.std_error
    options = {"estimator": estimator, "alternative": alternative, "null": 0.3}
    test = case.experiment.test(draws="exact", keep=True, workers=1, **options)
    np.testing.assert_allclose(np.sort(test.null_distribution), np.sort(t), 1e-9, 1e-9)
    orient = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    assert test.p_value == (orient(t) >= orient(test.statistic) - 1e-9).mean()


def test_exact_when_the_budget_allows():
    experiment = make_case(10).experiment
    assert [experiment.test(draws=draws).exact for draws in (1023, 1024)] == [False, True]


def test_a_million_flips_do_not_drift():
    case = make_case(60, 4, 3)
    walk, v = case.design.walk(case.delta, case.eta, case.v), case.v.copy()
    flips = np.random.default_rng(0).integers(60, size=10**6)
    for i in flips.tolist():
        walk.flip(i)
    v *= 1 - 2 * (np.bincount(flips) % 2)
    assert (walk.v == v).all()
    for name, row in walk.fit().items():
        *expected, hat = direct_fit(name, case.delta + v * case.eta, v, case.D, case.M)
        assert_same_fit(row.estimate, row.std_error, row.df, expected)
        np.testing.assert_allclose(walk.leverage(name), hat, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
@pytest.mark.parametrize("case", [make_case(77, 4, 3), make_case(14, kind="binary")])
@pytest.mark.parametrize("se", ["classical", "HC2"])
def test_every_path_and_split_gives_the_same_bits(monkeypatch, case, se):
    found = set()
    for name in fp.instruction_sets():
        monkeypatch.setenv("FASTPAIR_ISA", name)
        for workers in (1, 3):
            options = {"draws": 20_000, "rng": 5, "workers": workers, "se": se}
            test = case.experiment.test(keep=True, **options)
            interval = case.experiment.interval(**options)
            replay = case.design.replay(case.delta, case.eta, **options)["R2P"]
            arrays = (test.null_distribution, replay.estimate, replay.std_error)
            found.add((test.p_value, interval.low, interval.high, *(x.tobytes() for x in arrays)))
    assert len(found) == 1


def test_a_longer_run_starts_with_the_shorter():
    experiment = make_case(70).experiment
    short, long = (experiment.test(draws=b, rng=1, keep=True).null_distribution for b in (50, 5000))
    assert (long[:50] == short).all()
    assert (
        experiment.design.assignments(5000, rng=1)[:50] == experiment.design.assignments(50, rng=1)
    ).all()


def test_two_draws_on_four_workers():
    experiment = make_case(30).experiment
    one, four = (experiment.test(draws=2, rng=1, workers=w, keep=True) for w in (1, 4))
    assert (one.p_value, *one.null_distribution) == (four.p_value, *four.null_distribution)


@pytest.mark.parametrize(
    "rng",
    [
        None,
        0,
        2**200,
        [1, 2],
        np.random.SeedSequence(3),
        np.random.MT19937(3),
        np.random.RandomState(3),
    ],
)
def test_the_reported_seed_repeats_the_run(rng):
    experiment = make_case(30).experiment
    first = experiment.test(draws=99, rng=rng, keep=True)
    again = experiment.test(draws=99, rng=first.seed, keep=True)
    assert (first.null_distribution == again.null_distribution).all()


def test_a_generator_starts_like_its_seed_and_moves_on():
    design, generator = make_case(30).design, np.random.default_rng(7)
    assert (design.assignments(5, rng=generator) == design.assignments(5, rng=7)).all()
    assert (design.assignments(5, rng=generator) != design.assignments(5, rng=7)).any()


def test_draws_are_the_documented_splitmix64_stream():
    state, bits = int(np.random.PCG64(9).random_raw()), []
    for _ in range(6):
        x = state = (state + 0x9E3779B97F4A7C15) % 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        bits += [(x ^ x >> 31) >> i & 1 for i in range(64)]
    expected = 1 - 2 * np.reshape(bits, (3, 128))[:, :100]
    assert (make_case(100).design.assignments(3, rng=9) == expected).all()


def test_draws_are_fair_and_uncorrelated():
    v = make_case(130).design.assignments(40_000, rng=1).astype(float)
    both = np.column_stack([np.ones(len(v) - 1), v[1:], v[:-1]])
    z = (both.T @ both / len(both) ** 0.5)[np.triu_indices(261, 1)]
    assert np.abs(z).max() < 5
    assert z.std() == pytest.approx(1, abs=0.03)


def test_without_covariates_the_estimators_coincide():
    case = make_case(20)
    assert len(set(fp.Experiment(case.y).fit().values())) == 1
    fit = fp.Experiment(case.y, case.v, fp.Design(case.D)).fit()
    assert fit["R1"] == fit["R2"] == fit["R2P"] != fit["C"]


def test_from_units_applies_f_and_g():
    x1, x2, y = np.random.default_rng(0).normal(size=(3, 20))
    design = fp.Design.from_units(x1, x2, lambda x: np.column_stack([x, x**2]), np.exp)
    np.testing.assert_array_equal(design.D, np.column_stack([x1 - x2, x1**2 - x2**2]))
    levels = (np.exp(x1) + np.exp(x2)) / 2
    np.testing.assert_allclose(design.M[:, 0], levels - levels.mean(), atol=1e-14)
    assert fp.Experiment(y, design=design).fit()["R2"].df == 16
