"""Published results, and faults that users have met in other tools."""

import numpy as np
import pytest
from support import TV_R2, TV_ROLES, rounded, tv_experiment

import fastpair as fp

TV = {  # estimate, SE, df, HC2, HC3, 256 p, exact interval
    "C": (13.425, 4.636337, 7, 4.636337, 4.956453, 8, 1.933333, 25.5),
    "R1": (8.994303, 1.409610, 6, 1.890445, 2.385304, 2, 5.905156, 12.377260),
    "R2": (8.521951, 1.474507, 5, 2.033106, 2.769189, 2, 5.191678, 12.064340),
    "R2P": (8.521951, 1.632237, 5, 2.150244, 2.856297, 2, 5.277500, 12.222404),
}


def from_arms(treated, control, **options):
    n = len(treated)
    frame = {"y": np.concatenate([treated, control]), "z": [1] * n + [0] * n, "id": [*range(n)] * 2}
    return fp.Experiment.from_frame(frame, outcome="y", treatment="z", pair="id", **options)


@pytest.mark.parametrize("name", TV)
def test_tv(isa, name):
    experiment = tv_experiment()
    row, test = experiment.fit()[name], experiment.test(estimator=name)
    robust = [experiment.fit(se=se)[name].std_error for se in ("HC2", "HC3")]
    interval = experiment.interval(estimator=name)
    found = [*rounded(row), row.df, *robust, 256 * test.p_value, interval.low, interval.high]
    assert tuple(np.round(found, 6)) == TV[name]
    assert (test.exact, test.draws, test.mc_error, test.seed) == (True, 256, 0, None)


@pytest.mark.parametrize("statistic", ["t", "estimate"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
class TestTies:
    def test_at_zero(self, isa, statistic, dtype):
        experiment = fp.Experiment(np.array([0.1, 0.2, -0.3], dtype))
        assert experiment.test(alternative="greater", statistic=statistic).p_value == 5 / 8

    def test_under_a_large_base(self, isa, statistic, dtype):
        treated = np.array([1000.5, 1000.825, 1000.375, 1000.5], dtype)
        control = np.array([1000.525, 1000.775, 1000.325, 1000.55], dtype)
        test = from_arms(treated, control).test(alternative="greater", statistic=statistic)
        assert test.p_value == 1 / 2

    @pytest.mark.parametrize("base", [0, 1e3])
    def test_of_rounded_data_equal_integer_arithmetic(self, statistic, dtype, base):
        tenths = np.random.default_rng(1).integers(-20, 30, 12)
        sums = (1 - 2 * (np.arange(4096)[:, None] >> np.arange(12) & 1)) @ tenths
        experiment = from_arms((base + tenths / 10).astype(dtype), np.full(12, base, dtype))
        test = experiment.test(alternative="greater", statistic=statistic)
        assert test.p_value == (sums >= tenths.sum()).mean() > (sums > tenths.sum()).mean()


def test_a_random_p_value_is_never_zero():
    test = fp.Experiment(np.arange(1, 41)).test(draws=99, alternative="greater", rng=1)
    assert (test.p_value, test.exact, test.draws) == (0.01, False, 99)
    assert test.mc_error == pytest.approx(0.01)


def test_all_positive():
    experiment = fp.Experiment([1, 2, 3, 4, 5, 6])
    found = [experiment.test(alternative=side).p_value for side in ("greater", "two-sided", "less")]
    assert found == [1 / 64, 1 / 32, 1]


@pytest.mark.parametrize("statistic", ["t", "estimate", "signed_rank"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_all_zero(statistic, alternative):
    test = fp.Experiment(np.zeros(7)).test(statistic=statistic, alternative=alternative)
    assert (test.p_value, test.statistic) == (1, 0)


@pytest.mark.parametrize("se", ["classical", "HC3"])
def test_perfect_fits(se):
    constant = fp.Experiment(np.full(6, 0.1))
    assert (constant.fit(se=se)["C"].statistic, constant.fit(se=se)["C"].p_value) == (np.inf, 0)
    assert (constant.test(se=se).statistic, constant.test(se=se).p_value) == (np.inf, 2 / 64)
    assert constant.test(null=0.1, se=se).p_value == 1
    x = np.random.default_rng(0).normal(size=9)
    explained = fp.Experiment(x / 3, design=fp.Design(x))
    assert (explained.fit(se=se)["R1"].statistic, explained.fit(se=se)["R1"].p_value) == (0, 1)
    assert explained.test(se=se).p_value == 1


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_scales(tv, scale):
    tv["posttest"], tv["pretest"] = (
        np.multiply(tv["posttest"], scale),
        np.divide(tv["pretest"], scale),
    )
    experiment = tv_experiment(tv)
    assert experiment.fit()["R2P"].std_error / scale == pytest.approx(1.632237, abs=1e-6)
    assert experiment.test().p_value == 2 / 256
    assert experiment.interval().low / scale == pytest.approx(5.191678, abs=1e-6)


def test_a_gap_names_the_pair():
    with pytest.raises(fp.InputError, match=r"nan for the pair at index 2 \(pair 3 of 4\)"):
        fp.Experiment([1, 2, np.nan, 4])


def test_dropping_keeps_pairs_whole():
    with pytest.warns(fp.FastpairWarning, match="dropped 2 of 4 pairs"):
        fit = from_arms([1, np.nan, 5, 9], [0, 2, np.nan, 4], missing="drop").fit()
    assert (fit.n_pairs, fit.n_dropped, fit.dropped_pairs) == (2, 2, (1, 2))
    assert fit["C"].estimate == pytest.approx(3)


def test_tv_without_one_outcome(tv):
    tv["posttest"][0] = None
    with pytest.raises(fp.InputError, match="'posttest' has no value for pair 1"):
        tv_experiment(tv)
    with pytest.warns(fp.FastpairWarning, match="missing values: 1"):
        fit = tv_experiment(tv, missing="drop").fit()
    assert (fit.n_pairs, rounded(fit["C"])) == (7, (14.485714, 5.211591))


def test_row_order_and_ids_change_nothing(tv):
    expected = tv_experiment().test(draws=99, rng=1, keep=True).null_distribution
    tv["pair"] = ["abcdefgh"[i - 1] for i in tv["pair"]]
    order = np.random.default_rng(0).permutation(16)
    shuffled = tv_experiment({name: [column[i] for i in order] for name, column in tv.items()})
    assert rounded(shuffled.fit()["R2"]) == TV_R2
    assert (shuffled.test(draws=99, rng=1, keep=True).null_distribution == expected).all()


@pytest.mark.parametrize("missing", ["raise", "drop"])
def test_sets_that_are_not_pairs(tv, missing):
    with pytest.raises(fp.InputError, match="pair 3 has 4 rows"):
        tv_experiment({**tv, "pair": [3 if i == 4 else i for i in tv["pair"]]}, missing=missing)
    tv["treated"][8] = 1
    with pytest.raises(fp.InputError, match="pair 5 has 2 rows: 2 treated"):
        tv_experiment(tv, missing=missing)


@pytest.mark.parametrize("labels", [("placebo", "drug"), ("drug", "placebo")])
def test_the_treated_label_decides_the_sign(tv, labels):
    tv["treated"] = [labels[z] for z in tv["treated"]]
    assert tv_experiment(tv, treated=labels[1]).fit()["C"].estimate == pytest.approx(13.425)
    assert tv_experiment(tv, treated=labels[0]).fit()["C"].estimate == pytest.approx(-13.425)
    with pytest.raises(fp.InputError, match=r"holds 'drug', 'placebo'.*treated="):
        tv_experiment(tv)


@pytest.mark.parametrize("extra", [[7.1] * 16, fp.load_tv()["pretest"]])
def test_a_constant_or_repeated_covariate(tv, extra):
    with pytest.warns(fp.FastpairWarning, match="'extra'"):
        fit = tv_experiment({**tv, "extra": extra}, covariates=["pretest", "extra"]).fit()
    assert (round(fit["R1"].estimate, 6), fit["R1"].df) == (8.994303, 6)
    assert (rounded(fit["R2"]), fit.dropped_covariates) == (TV_R2, ("extra",))


def test_a_covariate_constant_in_pairs_up_to_rounding_leaves_d_quietly(tv):
    level = np.repeat([3.0, 1, 4, 1, 5, 9, 2, 6], 2) * 1e5 + 0.1
    noisy = np.where(tv["treated"], np.nextafter(level, np.inf), level)
    fit = tv_experiment({**tv, "level": noisy}, covariates=["pretest", "level"]).fit()
    assert (round(fit["R1"].estimate, 6), fit["R1"].df, fit["R2"].df) == (8.994303, 6, 4)


def test_leverage_one(isa, tv):
    tv["lone"] = [1] + [0] * 15
    experiment = tv_experiment(tv, covariates=["pretest", "lone"], level_covariates=["pretest"])
    with pytest.warns(fp.FastpairWarning, match="leverage is 1 for pair 1;"):
        fit = experiment.fit(se="HC2")
    assert rounded(fit["R1"]) == (8.621928, 2.683913)
    assert fit.leverage("R1")[0] == pytest.approx(1)
    with pytest.warns(fp.FastpairWarning, match="leverage is 1 for pair 1;"):
        test = experiment.test(estimator="R1", se="HC2")
    seven = tv_experiment({name: column[2:] for name, column in tv.items()})
    assert test.p_value == seven.test(estimator="R1", se="HC2").p_value


def test_fit_gives_the_estimators_that_can_be_had(tv):
    few = fp.Experiment.from_frame(
        {name: column[:6] for name, column in tv.items()}, **TV_ROLES, covariates="pretest"
    )
    with pytest.warns(fp.FastpairWarning, match="R2 has no residual degrees"):
        fit = few.fit()
    assert (list(fit), list(fit.unavailable), "R2" in fit) == (["C", "R1"], ["R2", "R2P"], False)
    assert "R2 has no residual" in str(fit)
    for ask in (lambda: fit["R2"], lambda: fit.leverage("R2"), few.test, few.interval):
        with pytest.raises(fp.InputError, match="R2 has no residual degrees of freedom"):
            ask()
