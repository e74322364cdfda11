"""The tests hold their level, and the paper's study comes out."""

import numpy as np
import pytest
from support import ALTERNATIVES, all_assignments, make_case

import fastpair as fp
from fastpair.simulation import generate


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(
    "method",
    [
        {"estimator": "C"},
        {"estimator": "R1", "statistic": "estimate"},
        {},
        {"estimator": "R2P", "se": "HC3"},
        {"statistic": "signed_rank"},
    ],
)
def test_the_exact_test_holds_its_level_under_the_sharp_null(alternative, method):
    case = make_case(8, 2, 1)
    design, eta = case.design, np.exp(case.eta)
    p = np.array(
        [
            fp.Experiment(2 + v * eta, v, design)
            .test(null=2, alternative=alternative, **method)
            .p_value
            for v in all_assignments(8)
        ]
    )
    # Over all assignments, p is exactly uniform on the values that it takes.
    assert len(set(p)) > 15
    assert all((p <= alpha).mean() == alpha for alpha in set(p))


def test_random_draws_hold_the_level():
    pairs, rng = generate(30, surface="parallel", rng=1), np.random.default_rng(2)
    p = np.array([pairs.randomize(rng=rng).test(draws=19, rng=rng).p_value for _ in range(2000)])
    for alpha in (0.05, 0.25):
        assert (p <= alpha).mean() == pytest.approx(
            alpha, abs=3 * (alpha * (1 - alpha) / 2000) ** 0.5
        )


def test_max_t_holds_the_familywise_level():
    case = make_case(8, 1, 1)
    design, eta = case.design, np.random.default_rng(0).normal(size=(8, 6))
    tests = [fp.Experiment(v[:, None] * eta, v, design).test() for v in all_assignments(8)]
    assert np.mean([test.p_adjusted.min() <= 0.125 for test in tests]) == 0.125
    assert np.mean([test.p_value.min() <= 0.125 for test in tests]) > 0.4


def test_only_r2p_repairs_r2s_coverage_of_the_population_effect():
    """Table 2 of the paper, nonparallel, n = 25."""
    rng = np.random.default_rng(1)
    fits = [generate(25, rng=rng).randomize(rng=rng).fit() for _ in range(1500)]
    for name, published in {"C": 0.953, "R1": 0.943, "R2": 0.772, "R2P": 0.956}.items():
        covered = np.mean([fit[name].conf_low <= 0 <= fit[name].conf_high for fit in fits])
        assert covered == pytest.approx(
            published, abs=3 * (published * (1 - published) / 1300) ** 0.5
        )


@pytest.mark.parametrize(
    ("surface", "published"),
    [("parallel", [0.95, 0.54, 0.54, 0.54, 0.55]), ("nonparallel", [1, 0.86, 0.53, 0.55, 0.48])],
)
def test_table_1_at_100_pairs(surface, published):
    rng, rows = np.random.default_rng(2), []
    for _ in range(200):
        pairs = generate(100, surface=surface, rng=rng)
        c, r1, r2, _ = pairs.design.replay(pairs.delta, pairs.eta, rng=rng).summary().values()
        rows.append(
            [
                r2.coverage,
                r1.mean_se / c.mean_se,
                r2.mean_se / c.mean_se,
                r1.rmse / c.rmse,
                r2.rmse / c.rmse,
            ]
        )
    assert np.median(rows, axis=0) == pytest.approx(published, abs=0.02)


def test_the_summary_is_that_of_the_single_fits():
    case = make_case(7, 1, 1, "binary", seed=3)
    v, truth = all_assignments(7), case.delta.mean()
    summary = case.design.replay(case.delta, case.eta, v=v).summary(level=0.8, null=0.5)["R2"]
    rows = [case.design.walk(case.delta, case.eta, x).fit(level=0.8)["R2"] for x in v]
    errors = np.array([row.estimate - truth for row in rows])
    assert (summary.bias, summary.rmse) == pytest.approx((errors.mean(), np.mean(errors**2) ** 0.5))
    assert summary.mean_se == pytest.approx(np.mean([row.std_error for row in rows]))
    assert summary.coverage == np.mean([row.conf_low <= truth <= row.conf_high for row in rows])
    assert summary.power == np.mean([not row.conf_low <= 0.5 <= row.conf_high for row in rows])
