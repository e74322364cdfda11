"""Rare categories, outliers, rare events and ties: each gets the right number, or a caution."""

import numpy as np
import pandas as pd
import pytest
from base_case import ROLES, paired, read, said
from scipy.stats import kurtosis, norm, t

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
NOISE = np.random.default_rng(0).normal(size=(4, 400))
VILLAGES = {"outcome": "score", "treatment": "arm", "treated": "meals", "pair": "block"}
VILLAGES |= {"cluster": "village", "missing": "available", "covariates": ["baseline", "sex"]}
CURED = paired([1] * 39 + [0], [1] * 40, x=NOISE[0, :80])


@pytest.mark.parametrize("weights", ["clusters", "totals", "fixed_effects"])
@pytest.mark.parametrize("children", [1, 2, 3, 5])
@pytest.mark.parametrize("label", ["other", "a reference level"])
def test_a_few_children_in_a_rare_category_change_little(weights, children, label):
    frame = pd.DataFrame(fp.load_trial())
    before = fp.effects(frame, **VILLAGES, weights=weights, draws=9).tidy()
    frame.loc[
        frame.index[(frame.arm == "meals") & frame.score.notna()][5::50][:children], "sex"
    ] = label
    table = fp.effects(frame, **VILLAGES, weights=weights, draws=9)
    after = table.tidy()
    by_R1 = fp.effects(frame, **VILLAGES, weights=weights, draws=9, estimator="R1").tidy()
    assert after["estimate"] == pytest.approx(by_R1["estimate"], abs=before["std.error"][0])
    assert after["std.error"] == pytest.approx(before["std.error"], rel=0.4)
    if weights != "clusters" and children == 1:
        assert any(x.startswith("left 'sex[") and "out of the levels" in x for x in table.notes)


def test_a_rare_category_in_sets_of_unequal_size():
    z = np.concatenate([[1, *[0] * k] for k in np.tile([1, 2, 3], 10)])
    frame = {"pair": z.cumsum(), "z": z, "y": z + NOISE[0, :90], "x": np.arange(90) == 2}
    fit = read(frame, covariates=["x"], larger_sets="keep").fit()
    assert fit["R2P"] == fit["R1"]
    assert "left 'x' out of the levels" in said(fit)


def test_plain_pairs_keep_lms_numbers_and_get_a_warning():
    frame = paired(NOISE[0, :20], NOISE[1, :20], x=[1e3, *NOISE[2, :39]])
    fit = read(frame, covariates=["x"]).fit()
    assert fit["R2"].std_error > 3 * fit["R1"].std_error
    assert "'x' nearly repeat the differences" in said(fit)
    assert "column 'x' is 1000 in" in said(fit)
    assert "nearly repeat" not in said(fp.report(frame, **ROLES, covariates=["x"], draws=99))


def test_one_wrong_value_of_a_strong_covariate_is_pointed_out():
    x = NOISE[0, :60]
    y = x + NOISE[1, :60] / 20
    right = fp.report(paired(y[:30], y[30:], x=x), **ROLES, covariates=["x"], draws=99)
    frame = paired(y[:30], y[30:], x=x + 2 * (np.arange(60) == 6))
    wrong = fp.report(frame, **ROLES, covariates=["x"], draws=99)
    assert wrong.high - wrong.low > 3 * (right.high - right.low)
    assert right.notes == ()
    assert "pair 7 fits the adjustment of 'y' so badly" in said(wrong)


@pytest.mark.parametrize("scale", [1, 100])
def test_a_null_other_than_no_effect_gets_tangos_test(scale):
    frame = CURED.assign(y=scale * CURED.y)
    test = read(frame).test(null=-0.1 * scale, alternative="greater", rng=1)
    assert test.p_value == pytest.approx(0.0569, abs=5e-5)
    assert test.p_value == pytest.approx(norm.sf(test.statistic))
    assert str(test).startswith("Tango's score test")
    assert "draws" not in str(test)
    assert read(frame).test(rng=1).p_value == 1


@pytest.mark.parametrize("effect", ["difference", "ratio"])
def test_the_score_test_rejects_at_the_bounds_of_the_reports_interval(effect):
    frame = paired(NOISE[0, :50] > 0, NOISE[1, :50] > 0.4)
    report = fp.report(frame, **ROLES, effect=effect, draws=99)
    for bound in (report.low, report.high):
        assert read(frame, effect=effect).test(null=bound, draws=9).p_value == pytest.approx(0.05)


def test_differences_alone_get_it_and_other_outcomes_keep_their_test():
    y = np.column_stack([[-1] + [0] * 39, NOISE[0, :40]])
    test = fp.Experiment(y).test(null=-0.1, alternative="greater", rng=1)
    alone = fp.Experiment(y[:, 1]).test(null=-0.1, alternative="greater", rng=1)
    assert test.p_value == pytest.approx([0.0569, alone.p_value], abs=5e-5)
    assert "Holm adjusted p" in str(test)


@pytest.mark.parametrize("options", [{"covariates": ["x"]}, {"cluster": "z"}])
def test_where_it_does_not_apply_there_is_a_caution(options):
    frame = pd.concat([CURED] * (1 + ("cluster" in options)))
    assert "holds only in large samples" in said(read(frame, **options).test(null=-0.1, draws=99))
    assert "large samples" not in said(read(frame, **options).test(draws=99))


@pytest.mark.parametrize("learner", [None, "ridge"])
def test_a_report_does_not_adjust_with_too_few_discordant_pairs(learner):
    frame = CURED.assign(score=NOISE[1, :80], x=NOISE[0, :80] + NOISE[1, :80])
    roles = ROLES | {"outcome": ["y", "score"], "draws": 999, "rng": 1}
    report, plain = (
        fp.report(frame, **roles, covariates=["x"], learner=learner),
        fp.report(frame, **roles),
    )
    assert (report.estimate, report.low, report.high) == (plain.estimate, plain.low, plain.high)
    assert report.low < 0 < report.high
    assert report.conclusion.endswith(
        "not adjusted for the covariates, as fewer than 10 pairs are discordant."
    )
    assert report.tidy()["estimator"] == ["C", "R1"]
    assert "Effects on y were left unadjusted" in report.methods


def test_nearly_all_pairs_tie_on_a_scale():
    control = np.tile([1, 2, 3, 4, 5], 8)
    treated = control + np.isin(np.arange(40), [0, 1, 7])
    for result in (
        read(paired(treated, control)).fit(),
        fp.report(paired(treated, control), **ROLES),
    ):
        assert "fewer than 10 pairs are discordant" in said(result)
    assert read(paired(np.roll(control, 1) % 3, control)).fit().notes == ()


def test_rates_near_0_and_1_with_covariates():
    frame = paired(np.arange(50) > 1, np.arange(50) > 47, x=NOISE[0, :100])
    assert "far too short" in said(fp.report(frame, **ROLES, covariates=["x"], draws=99))
    assert fp.report(frame, **ROLES, draws=99).notes == ()  # the score interval holds


def test_overdispersed_counts_get_the_caution_on_skew_and_plain_ones_do_not():
    rng = np.random.default_rng(1)
    spread = paired(*rng.negative_binomial(0.7, [[0.1], [0.25]], (2, 60)))
    assert spread.y.nunique() < 60
    assert "positive and skewed" in said(read(spread).fit())
    assert "skewed" not in said(read(paired(*rng.poisson([[0.8], [0.4]], (2, 60)))).fit())


def test_a_standardized_effect_quotes_the_interval_that_allows_for_its_sd():
    x = NOISE[0, :80]
    y = 2 * x + NOISE[1, :80] + 1.8 * (np.arange(80) < 40)
    frame, options = paired(y[:40], y[40:], x=x), {"covariates": ["x"], "effect": "standardized"}
    report = fp.report(frame, **ROLES, **options, draws=99)
    d, error = report.estimate, report.tidy()["std.error"][0]
    margin = t.ppf(0.975, 38) * np.sqrt(
        error**2 + d**2 * (kurtosis(y[40:], fisher=False) - 1) / 160
    )
    for result in (report, read(frame, **options).interval(estimator="R1", draws=99)):
        assert f"report {d - margin:.3g} to {d + margin:.3g} for 'y'" in said(result)
    small = frame.assign(y=frame.y - 1.8 * frame.z)
    assert fp.report(small, **ROLES, **options, draws=99).notes == ()


def test_a_family_in_which_nothing_can_pass_is_warned_of():
    Y = np.random.default_rng(2).normal(size=(60, 300))
    frame = pd.DataFrame(Y).add_prefix("y").assign(pair=np.arange(60) // 2, z=np.arange(60) % 2)
    options = ROLES | {"outcome": "y*", "missing": "available", "draws": 999, "rng": 1}
    assert "can pass" not in said(fp.effects(frame, **options))
    frame.loc[0, "y0"] = np.nan
    with pytest.warns(
        fp.FastpairWarning, match=r"300 overall rows can be below 0\.3 \(Holm\).*refine"
    ):
        fp.effects(frame, **options)
    assert "can pass" not in said(fp.effects(frame, **options, refine=True))
    assert "too few pairs for more draws" in said(fp.effects(frame.head(20), **options))


def test_keeping_more_draws_than_the_memory_holds_is_refused(monkeypatch):
    monkeypatch.setattr("fastpair._base.checks._physical_memory", lambda: 10**6)
    with pytest.raises(fp.InputError, match=r"not so much memory.*keep=False"):
        fp.Experiment(NOISE.T).test(keep=True)


@pytest.mark.parametrize(("departures", "is_cautioned"), [(3, True), (14, False)])
def test_an_outcome_that_follows_the_dose_in_nearly_all_pairs(departures, is_cautioned):
    took = 1.0 * (np.arange(40) % 5 < 3)
    y = np.where(np.arange(40) < departures, 1 - took, took)
    frame = {"pair": np.tile(np.arange(40), 2), "z": np.repeat([1, 0], 40)}
    frame |= {"y": np.r_[y, np.zeros(40)], "took": np.r_[took, np.zeros(40)]}
    report = fp.report(frame, **ROLES, dose="took", draws=99, rng=1)
    assert ("which all show one effect" in " ".join(report.notes)) == is_cautioned


@pytest.mark.parametrize("weights", ["clusters", "totals", "fixed_effects"])
@pytest.mark.parametrize(("varied", "cautions"), [(2, 1), (7, 1), (11, 0)])
def test_a_scale_on_which_nearly_all_in_the_clusters_agree(weights, varied, cautions):
    cluster = np.repeat(np.arange(24), 4 + np.arange(24) % 5)
    y = np.full(len(cluster), 3.0)
    y[np.searchsorted(cluster, 2 * np.arange(varied))] = np.resize([4, 1, 5], varied)
    frame = {"pair": cluster // 2, "z": cluster % 2, "cluster": cluster, "y": y}
    report = fp.report(frame, **ROLES, cluster="cluster", weights=weights, draws=99, rng=1)
    assert sum("are discordant" in note for note in report.notes) == cautions


EVENTS = [1] * 14 + [0] * 3 + [1] * 5 + [0] * 8, [0] * 14 + [1] * 8 + [0] * 8


def test_the_interval_of_events_quotes_the_one_that_agrees_with_their_test():
    experiment, report = read(paired(*EVENTS)), fp.report(paired(*EVENTS), **ROLES)
    assert f"{report.low:.4g} to {report.high:.4g}" in said(experiment.interval(draws=999, rng=1))
    at_the_end = experiment.test(null=report.low, rng=1)
    assert at_the_end.p_value == pytest.approx(0.05)
    assert (at_the_end.exact, at_the_end.draws, at_the_end.seed) == (False, 0, None)


def test_two_values_other_than_0_and_1_have_one_interval_in_every_call():
    x, y = np.add(EVENTS, 1)
    report = fp.report(paired(x, y), **ROLES, draws=999, rng=1)
    found = fp.paired_test(x, y, draws=999, rng=1).confidence_interval()
    assert (found.low, found.high) == pytest.approx((report.low, report.high))
