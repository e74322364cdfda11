"""Each experiment of a stack against a direct fit, and against the same experiment alone."""

import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastpair as fp
from fastpair._randomization import draws as draws_module
from fastpair._randomization import runner

SEED = 7


def untidy_stack(tests, n, seed, gaps=0.15):
    """Ties, a constant outcome, constant, repeated and rare covariates, and too few pairs."""
    rng = np.random.default_rng(seed)
    y, D, M = (rng.normal(size=(tests, n, *k)) for k in ((), (2,), (2,)))
    y += 0.5 * rng.normal(size=(tests, 1))
    y[::3] = 2 * y[::3].round()
    y[1] = 0
    D[2, :, 0], M[2, :, 0] = 0, 5
    D[3, :, 1] = 2 * D[3, :, 0]
    D[4, :, 0] = M[4, :, 1] = np.arange(n) == 2
    D[5, :, 0] = rng.integers(-1, 2, n)
    M[5, :, 0] = np.abs(D[5, :, 0])
    y[rng.random(y.shape) < gaps] = np.nan
    y[6, 1 if gaps else n :] = np.nan
    y[7] = rng.normal(size=n)
    return y, D, M


def direct(y, D, M, signs, estimator, se):
    """The estimate, SE and df under each row of signs, by a regression on the kept columns."""
    found = []
    for v in signs:
        columns = [np.ones(len(y))]
        columns += [] if estimator == "C" else list((v[:, None] * D).T)
        first_level = len(columns)
        columns += list((M - M.mean(axis=0)).T) if estimator.startswith("R2") else []
        kept = []
        for j, column in enumerate(columns):
            X = np.transpose([columns[i] for i in kept]).reshape(len(y), -1)
            left = column - X @ np.linalg.lstsq(X, column, rcond=None)[0] if kept else column
            if np.linalg.norm(left) > 1e-7 * np.linalg.norm(column) + 1e-12:
                kept.append(j)
        X = np.transpose([columns[i] for i in kept])
        weights, df = np.linalg.pinv(X), len(y) - len(kept)
        beta = weights @ (v * y)
        residual, one_minus_hat = v * y - X @ beta, 1 - np.diag(X @ weights)
        variance = residual @ residual / df * (weights[0] @ weights[0])
        if se == "HC2":
            free = one_minus_hat > 1e-10
            variance = np.sum((weights[0] * residual)[free] ** 2 / one_minus_hat[free])
        if estimator == "R2P":
            is_level = np.array(kept) >= first_level
            variance += np.sum((X[:, is_level] @ beta[is_level]) ** 2) / len(y) / (len(y) - 1)
        found.append((beta[0], np.sqrt(variance), df))
    return np.transpose(found)


def quietly(*arrays, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.FastpairWarning)
        return fp.paired_test(*arrays, **{"axis": 1, "nan_policy": "omit", "rng": SEED, **options})


def signs_of(n, draws, sampling="independent"):
    plan = draws_module.DrawPlan.random(n, draws, SEED, sampling)
    return draws_module.assignments(plan, n)


@pytest.mark.parametrize(
    ("estimator", "se", "alternative", "n", "sampling"),
    [
        ("C", "classical", "two-sided", 20, "independent"),
        ("C", "classical", "less", 70, "hadamard"),
        ("C", "HC2", "greater", 20, "independent"),
        ("R1", "classical", "two-sided", 130, "independent"),
        ("R1", "HC2", "less", 20, "hadamard"),
        ("R2", "classical", "greater", 20, "independent"),
        ("R2P", "classical", "two-sided", 66, "independent"),
    ],
)
def test_every_number_equals_a_direct_fit(isa, estimator, se, alternative, n, sampling):
    y, D, M = untidy_stack(17, n, seed=n)
    options = {"estimator": estimator, "se": se, "alternative": alternative, "sampling": sampling}
    found = quietly(y, covariates=D, level_covariates=M, draws=49, **options)
    signs = np.vstack([np.ones(n), signs_of(n, 49, sampling)])
    side = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    scaled = {}
    for j in set(range(len(y))) - {1, 6}:
        kept = ~np.isnan(y[j])
        estimate, error, df = direct(
            y[j, kept], D[j, kept], M[j, kept], signs[:, kept], estimator, se
        )
        t = side(estimate / error)
        assert (found.estimate[j], found.std_error[j]) == pytest.approx((estimate[0], error[0]))
        assert (found.df[j], found.n_pairs[j]) == (df[0], kept.sum())
        assert found.p_value[j] == np.mean(t >= t[0] - 1e-9)
        scaled[j] = t * np.sqrt((df.min() + 1) / (df.min() + t**2))

    order = sorted(scaled, key=lambda j: scaled[j][0])
    maxima = np.maximum.accumulate([scaled[j] for j in order])
    steps = [np.mean(most >= scaled[j][0] - 1e-9) for j, most in zip(order, maxima, strict=True)]
    assert found.p_adjusted[order].tolist() == np.maximum.accumulate(steps[::-1])[::-1].tolist()
    assert (found.estimate[1], found.p_value[1], found.p_adjusted[1]) == (0, 1, 1)
    assert np.isnan([found.estimate[6], found.p_value[6], found.p_adjusted[6]]).all()


@pytest.mark.parametrize("estimator", ["C", "R1", "R2P"])
@pytest.mark.parametrize("statistic", ["t", "estimate", "signed_rank"])
@pytest.mark.parametrize(("n", "draws"), [(10, 2000), (12, "exact"), (25, 1500), (90, 300)])
def test_without_gaps_each_equals_its_lone_experiment(estimator, statistic, n, draws):
    y, D, M = untidy_stack(17, n, seed=1, gaps=0)
    options = {"estimator": estimator, "statistic": statistic, "draws": draws, "null": 0.25}
    options["alternative"] = "greater" if n % 4 else "two-sided"
    found = quietly(y, covariates=D, level_covariates=M, **options)
    for j in set(range(len(y))) - {1}:
        one = quietly(y[j], covariates=D[j], level_covariates=M[j], axis=0, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fp.FastpairWarning)
            experiment = fp.Experiment(y[j], design=fp.Design(D[j], M[j]))
            fit, test = experiment.fit()[estimator], experiment.test(rng=SEED, **options)
        assert found.p_value[j] == one.p_value == test.p_value
        assert found.statistic[j] == one.statistic == test.statistic
        assert (found.estimate[j], found.std_error[j]) == (fit.estimate, fit.std_error)


def test_each_equals_lm(R):
    y, D, _ = untidy_stack(9, 16, seed=3)
    found = quietly(y, covariates=D, draws=9)
    for j in (0, 2, 3, 4, 5, 8):
        in_r = R("function(y, D) coef(summary(lm(y ~ D)))[1, 1:2]", y[j], D[j])
        assert [found.estimate[j], found.std_error[j]] == pytest.approx(list(in_r), rel=1e-10)


def test_all_assignments_with_gaps_give_each_its_own_exact_p():
    y, D, _ = untidy_stack(9, 9, seed=4)
    found = quietly(y, covariates=D[..., :1], alternative="less")
    assert (found.draws, found.seed) == (512, None)
    for j in (0, 3, 8):
        kept = ~np.isnan(y[j])
        signs = np.array(list(itertools.product([1, -1], repeat=kept.sum())))
        estimate, error, _ = direct(
            y[j, kept], D[j, kept, :1], D[j, kept], signs, "R1", "classical"
        )
        assert found.p_value[j] == np.mean(estimate / error <= estimate[0] / error[0] + 1e-9)


@pytest.mark.parametrize("columns", [0, 2])
@pytest.mark.parametrize(("effect", "draws"), [(0, 999), (0.8, 999), (0.5, 17_000)])
def test_any_split_of_the_work_gives_one_result(monkeypatch, columns, effect, draws):
    y, D, _ = untidy_stack(150, 20, seed=5)
    options = {"covariates": D[..., :columns], "draws": draws, "alternative": "greater"}
    whole = quietly(y + effect, workers=1, **options).tidy()
    monkeypatch.setattr(runner, "THREAD_TASK", 1e-4)
    monkeypatch.setattr(runner, "REMOTE_TASK", 2e-4)
    with ThreadPoolExecutor(3) as pool:
        for how in ({"workers": 1}, {"workers": 4}, {"executor": pool}):
            np.testing.assert_equal(quietly(y + effect, **how, **options).tidy(), whole)


def test_max_t_keeps_the_family_wise_error_with_gaps():
    rng, rejected = np.random.default_rng(6), 0
    for seed in range(400):
        y = rng.standard_t(3, (20, 16)) + rng.normal(size=16)
        y[rng.random(y.shape) < np.linspace(0, 0.6, 20)[:, None]] = np.nan
        rejected += np.nanmin(quietly(y, draws=199, rng=seed).p_adjusted) <= 0.1
    assert 24 <= rejected <= 58  # 40, within three standard errors
