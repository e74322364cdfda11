"""The rule for other designs against lm, draw by draw, and against estimatr."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import ALTERNATIVES, ESTIMATORS, assert_same_fit

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
MEMBERS = """function(block, cluster, z, y, dose, x, weights, ...) {{
    units <- data.frame(set = block, cluster, z, y, dose)
    units$x <- x
    members <- randomized(units, weights)
    {}
}}"""
estimators = st.sampled_from(ESTIMATORS)
errors = st.sampled_from(["classical", "classical", "HC1", "HC3"])


class Trial:
    def __init__(self, seed, sizes, k=1, weights=None, dosed=False, binary=False):
        rng = np.random.default_rng(seed)
        sets = np.repeat(np.arange(len(sizes)), sizes)
        z = np.concatenate([rng.permutation(m) < rng.integers(1, m) for m in sizes]).astype(int)
        cluster = np.repeat(np.arange(len(z)), rng.integers(1, 6, len(z)) if weights else 1)
        cluster = rng.permutation(cluster)
        x = rng.normal(size=(len(cluster), k))
        self.x = (x > 0.5).astype(float) if binary else x
        z = z[cluster]
        dose = (z + rng.normal(size=len(z)) / 4).round(1) if dosed else z
        y = 2 * dose + self.x.sum(axis=1) + rng.normal(size=len(z))
        self.columns = {"set": sets[cluster], "cluster": cluster, "z": z, "y": y, "dose": dose}
        self.weights = weights or "clusters"
        self.experiment = fp.Experiment.from_frame(
            {**self.columns, **dict(enumerate(self.x.T))},
            **{"outcome": "y", "treatment": "z", "pair": "set", "larger_sets": "keep"},
            covariates=list(range(k)),
            dose="dose" if dosed else None,
            cluster="cluster" if weights else None,
            weights=self.weights,
        )

    def in_r(self, R, call, *more, **options):
        return R(
            MEMBERS.format(call), *self.columns.values(), self.x, self.weights, *more, **options
        )


trials = st.builds(
    Trial,
    seed=st.integers(0, 10**6),
    sizes=st.lists(st.sampled_from([2, 2, 2, 3, 3, 4, 5, 9, 16]), min_size=12, max_size=30)
    | st.just([2] * 15),
    k=st.integers(0, 3),
    weights=st.sampled_from([None, "clusters", "totals"]),
    dosed=st.booleans(),
    binary=st.booleans(),
)


@given(trial=trials, estimator=estimators, se=errors)
def test_fit(R, trial, estimator, se):
    fit = trial.experiment.fit(se=se)
    assume(fit.leverage(estimator).max() < 0.999 or se == "classical")
    expected = trial.in_r(R, "design_estimate(members = members, ...)", estimator, se=se)
    row = fit[estimator]
    assert_same_fit(row.estimate, row.std_error, row.df, expected)


@given(trial=trials, estimator=estimators, se=errors, null=st.sampled_from([0, 1.5]))
def test_draw_by_draw(R, isa, trial, estimator, se, null):
    se = se if len(np.unique(trial.x)) > 2 else "classical"  # sandwich fails at a leverage of 1
    options = {"estimator": estimator, "se": se, "null": null}
    test = trial.experiment.test(draws=600, rng=1, keep=True, **options)
    z = np.vstack(
        [trial.experiment.members["treated"], trial.experiment.assignments(600, rng=1)[::99]]
    )
    fits = trial.in_r(R, "design_replay(members = members, ...)", assignments=z, **options)
    found = [test.statistic, *test.null_distribution[::99]]
    np.testing.assert_allclose(found, fits[:, 0] / fits[:, 1], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_every_draw_of_a_small_design_with_aliased_ones(R, seed):
    trial = Trial(seed, [2, 2, 2, 3, 3, 2], k=2, binary=True)
    z = trial.experiment.assignments("exact")
    fits = trial.in_r(R, "design_replay('R1', members, ...)", z)
    drawn = trial.experiment.test(estimator="R1", keep=True).null_distribution
    np.testing.assert_allclose(drawn, fits[:, 0] / fits[:, 1], rtol=1e-9, atol=1e-9)


@given(trial=trials, estimator=estimators, se=errors, alternative=st.sampled_from(ALTERNATIVES))
def test_the_interval_inverts_the_test(trial, estimator, se, alternative):
    options = {"estimator": estimator, "se": se, "alternative": alternative, "draws": 199, "rng": 1}
    interval = trial.experiment.interval(**options)

    def accepts(null):
        return trial.experiment.test(null=null, **options).p_value > 0.05

    for end, outward in ((interval.low, -1), (interval.high, 1)):
        if np.isinf(end):
            assert accepts(outward * 1e6)
        else:
            assert accepts(end)
            assert not any(accepts(end + outward * step * max(1, abs(end))) for step in (1e-6, 1))


def test_larger_sets_equal_estimatrs_blocked_estimate(R):
    trial = Trial(0, [2, 3, 4, 2, 6, 3, 2, 5])
    call = (
        "suppressWarnings(estimatr::difference_in_means(y ~ z, units, blocks = set))$coefficients"
    )
    assert trial.experiment.fit()["C"].estimate == pytest.approx(trial.in_r(R, call)[0], rel=1e-12)


def test_totals_in_pairs_are_the_difference_of_the_arms_means(R):
    trial = Trial(1, [2] * 9, weights="totals")
    call = "c(estimatr::difference_in_means(y ~ z, units)$coefficients, coef(lm(x ~ z, units))[2])"
    found = trial.experiment.fit()["C"].estimate, trial.experiment.balance().difference[0]
    assert found == pytest.approx(trial.in_r(R, call), rel=1e-12)


def test_a_dose_equals_iv_robust(R):
    trial = Trial(2, [2] * 14, dosed=True)
    call = """with(estimatr::iv_robust(y ~ dose + factor(set) | z + factor(set), units,
        se_type = "classical"), c(coefficients[2], std.error[2], df[2]))"""
    row = trial.experiment.fit()["C"]
    assert_same_fit(row.estimate, row.std_error, row.df, trial.in_r(R, call))
