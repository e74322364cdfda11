"""Non-inferiority and equivalence, in a report and in planning."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastpair as fp

ROLES = {"outcome": "y", "treatment": "arm", "pair": "pair"}
QUICK = {"draws": 1999, "rng": 1}


def frame_of(**arms):
    return pd.concat(
        pd.DataFrame({"pair": range(len(y)), "arm": name, "y": y}) for name, y in arms.items()
    ).reset_index(drop=True)


def test_39_of_40_cured_against_40_does_not_show_non_inferiority():
    report = fp.report(frame_of(control=[1] * 40, new=[0] + [1] * 39), margin=-0.1, **ROLES)
    assert report.p_margin == pytest.approx(0.0569, abs=5e-5)
    assert report.low < -0.1
    assert "Non-inferiority, if higher is better, was not shown" in report.conclusion
    assert "above the margin of -0.1" in report.methods


CONTROL, NEW, OTHER = np.random.default_rng(1).normal([[10], [10], [9]], size=(3, 40))


@pytest.mark.parametrize("effect", ["difference", "ratio", "standardized"])
def test_p_is_that_of_the_one_sided_tests_and_the_claim_follows_the_interval(effect):
    frame = frame_of(control=CONTROL, new=NEW)
    plain = fp.report(frame, effect=effect, **ROLES, **QUICK)
    experiment = fp.Experiment.from_frame(frame, effect=effect, treated="new", **ROLES)
    for nudge, word in ((1e-3, "was shown"), (-1e-3, "was not shown")):
        low, high = plain.low - nudge, plain.high + nudge
        below, above = (
            experiment.test(estimator="C", null=x, alternative=side, **QUICK).p_value
            for x, side in ((low, "greater"), (high, "less"))
        )
        for margin, p in ((low, below), (high, above), ([high, low], max(below, above))):
            report = fp.report(frame, effect=effect, margin=margin, **ROLES, **QUICK)
            assert report.p_margin == report.tidy()["p.margin"][0] == p
            assert word in report.conclusion
            assert ("Equivalence" in report.conclusion) == isinstance(margin, list)
    assert np.isnan(plain.p_margin)
    assert list(report.tidy())[:-1] == list(plain.tidy())


def test_each_arm_has_its_verdict_and_only_the_first_outcome_a_margin():
    frame = frame_of(control=CONTROL, new=NEW, other=OTHER).assign(z=lambda d: 100 * d.y**2)
    report = fp.report(frame, margin=-0.8, **ROLES | {"outcome": ["y", "z"]}, **QUICK)
    assert np.isnan(report.tidy()["p.margin"]).tolist() == [False, False, True, True]
    assert "shown for new (one-sided p" in report.conclusion
    assert "not shown for other (one-sided p" in report.conclusion
    assert pickle.loads(pickle.dumps(report)).conclusion == report.conclusion
    drawn = [x.get_segments()[0] for ax in report.plot().figure.axes for x in ax.collections]
    assert np.array_equal(drawn, [[[-0.8, -0.5], [-0.8, 1.5]]])


def test_a_dose_that_assignment_lowers_keeps_its_sides():
    frame = frame_of(control=CONTROL, new=NEW)
    frame["dose"] = frame.arm == "control"
    report = fp.report(frame, margin=-1, dose="dose", **ROLES, **QUICK)
    assert report.low > -1
    assert report.p_margin < 0.025


def test_a_screen_has_the_t_test_as_it_has_t_intervals():
    frame = frame_of(control=CONTROL, new=NEW)
    more = {f"y{j}": np.roll(frame.y, j) for j in range(1, 35)}
    report = fp.report(
        frame.assign(**more), margin=0.3, **ROLES | {"outcome": ["y", *more]}, **QUICK
    )
    assert report.p_margin == pytest.approx(
        stats.ttest_1samp(NEW - CONTROL, 0.3, alternative="less")[1]
    )


@pytest.mark.parametrize(
    "options",
    [
        {"margin": 0},
        {"margin": [0.1, 0.2]},
        {"margin": [-1, 1, 2]},
        {"margin": "0.1"},
        {"margin": np.nan},
        {"margin": -0.1, "effect": "ratio"},
        {"margin": 1, "outcome": None},
    ],
)
def test_what_is_no_margin_is_refused(options):
    with pytest.raises(fp.InputError, match="margin"):
        fp.report(frame_of(control=CONTROL, new=NEW), **ROLES | options)


def test_a_margin_in_percentage_points_is_refused():
    with pytest.raises(fp.InputError, match="percentage points"):
        fp.report(frame_of(control=[1] * 40, new=[0, 1] * 20), margin=-10, **ROLES)
    with pytest.raises(fp.InputError, match="percentage points"):
        fp.power(200, base_rate=0.85, margin=-10)


@pytest.mark.parametrize("spread", ["sd", "unit_sd"])
def test_too_few_pairs_for_an_interval_have_no_power(spread):
    with pytest.warns(fp.FastpairWarning, match=r"power of 0\.000"):
        fp.power(5, margin=-10, **{spread: 1})
    with pytest.warns(fp.FastpairWarning, match="t interval"):
        found = fp.power(5, margin=-10, test="randomization", **{spread: 1})["C"]
    assert (found.power, found.pairs_needed) == (0, 6)


def test_the_power_of_non_inferiority_is_that_of_a_one_sided_t_test(R):
    found = fp.power(30, 0.1, sd=1, margin=-0.4)["C"]
    test = (
        "function(n) power.t.test(n, 0.5, 1, 0.025, type='paired', alternative='one.sided')$power"
    )
    assert found.power == pytest.approx(R(test, 30).item(), abs=1e-4)
    assert R(test, found.pairs_needed - 1) < 0.8 <= R(test, found.pairs_needed)
    assert fp.power(30, found.detectable_effect, sd=1, margin=-0.4)["C"].power == pytest.approx(0.8)
    assert fp.power(30, -0.1, sd=1, margin=0.4)["C"].power == pytest.approx(found.power)
    one_sided = fp.power(30, 0.1, sd=1, margin=-0.4, alpha=0.025, alternative="greater")
    assert one_sided["C"].power == pytest.approx(found.power)
    assert fp.power(30, -0.5, sd=1, margin=-0.4)["C"].pairs_needed is None
    with pytest.raises(fp.InputError, match="cannot be 'less'"):
        fp.power(30, sd=1, margin=-0.4, alternative="less")


def test_the_power_of_equivalence_is_that_of_simulated_intervals():
    y = np.random.default_rng(2).normal(0.1, 1, (40_000, 12))
    reach = stats.t.ppf(0.975, 11) * stats.sem(y, axis=1)
    shown = np.mean((y.mean(axis=1) - reach > -0.7) & (y.mean(axis=1) + reach < 0.9))
    assert fp.power(12, 0.1, sd=1, margin=(-0.7, 0.9))["C"].power == pytest.approx(shown, abs=0.008)


@pytest.mark.parametrize("margin", [-0.15, (-0.2, 0.15)])
def test_the_power_for_events_is_that_of_the_score_interval(margin):
    x, y = np.random.default_rng(3).random((2, 60, 3000)) < 0.9
    low, high = fp.paired_test(x, y, draws=1).confidence_interval()
    least, most = margin if isinstance(margin, tuple) else (margin, 1)
    planned = fp.power(60, base_rate=0.9, margin=margin, test="randomization")
    assert planned["C"].power == pytest.approx(np.mean((low > least) & (high < most)), abs=0.025)
    assert "score interval must lie" in " ".join(repr(planned).split())
    with pytest.warns(fp.FastpairWarning, match="a report runs"):
        fp.power(60, base_rate=0.9, margin=margin)


def test_a_pilot_of_a_ratio_and_the_command(cli):
    pilot = fp.Experiment.from_frame(
        frame_of(control=CONTROL, new=NEW), treated="new", effect="ratio", **ROLES
    )
    planned = fp.power(pilot, margin=0.95)
    assert planned.effect == 1
    assert planned["C"].power == pytest.approx(
        fp.power(pilot, 1 / 0.95, test="t", rng=1)["C"].power, abs=0.03
    )
    assert planned.plot().get_title() == "Power to show non-inferiority"
    for margin in ("-0.5", "-.5", "-5e-1"):
        assert "with 34 pairs" in cli("power", "--sd", 1, "--margin", margin)[1]
    assert "Equivalence" in cli("report", "--example", "--margin", -3, 3, "--draws", 199)[1]


@pytest.mark.parametrize(
    ("control", "why"),
    [([0] * 100, "too few pairs"), ([2] + [0] * 99, "too few pairs"), (range(100), "no variation")],
)
def test_an_interval_that_the_notes_disown_bears_no_claim(control, why):
    treated = [0, *control[1:]]
    frame = frame_of(control=control, new=treated, other=treated).assign(time=1.5)
    frame["time"] += frame.pair % 3
    for arms in (frame, frame[frame.arm != "other"]):
        report = fp.report(arms, exposure="time", margin=0.02, **ROLES, **QUICK)
        assert report.high < 0.02
        assert "was shown" not in report.conclusion
        assert why in report.conclusion
        assert pickle.loads(pickle.dumps(report)).conclusion == report.conclusion


def test_a_score_interval_bears_a_claim_with_no_discordant_pair():
    report = fp.report(frame_of(control=[1] * 60, new=[1] * 60), margin=-0.1, **ROLES)
    assert "was shown" in report.conclusion


def test_in_larger_sets_a_claim_also_needs_its_one_sided_p():
    """Three controls and a skewed outcome give the test of |t| unequal tails."""
    y = np.random.default_rng(4).lognormal(size=120)
    frame = {"pair": np.arange(30).repeat(4), "arm": [1, 0, 0, 0] * 30, "y": y}
    options = {"larger_sets": "keep", **ROLES, **QUICK}
    high = fp.report(frame, **options).high
    close, far = (fp.report(frame, margin=high + x, **options) for x in (1e-3, 1))
    assert close.p_margin > 0.03
    assert "not shown: the interval lies below the margin" in close.conclusion
    assert "but the one-sided p is above 0.025" in close.conclusion
    assert "was shown" in far.conclusion


def test_a_plan_says_how_often_rare_events_in_clusters_leave_no_claim():
    trial = {"cluster_size": 20, "icc": 0.02, "test": "randomization", "weights": "clusters"}
    with pytest.warns(fp.FastpairWarning, match="a report makes no claim") as said:
        fp.power(16, base_rate=0.02, margin=0.04, **trial)
    rng = np.random.default_rng(0)
    events = rng.binomial(20, rng.beta(0.02 * 49, 0.98 * 49, (20_000, 16, 2))).sum(axis=2)
    quoted = int(re.search(r"(\d+)%", str(said[0].message))[1])
    assert quoted == pytest.approx(100 * np.mean((events > 0).sum(axis=1) < 10), abs=1.5)
    assert fp.power(30, base_rate=0.2, margin=0.07, **trial).notes == ()
