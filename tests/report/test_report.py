"""The report's numbers and words."""

import inspect
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from base_case import BASE, ROLES, paired, read
from hypothesis import given
from hypothesis import strategies as st
from support import TV_ROLES, make_case
from trials import options, random_trial

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
TRIAL = pd.DataFrame(fp.load_trial())
VILLAGES = {"treatment": "arm", "pair": "block", "cluster": "village", "missing": "available"}


def villages(frame=TRIAL, **chosen):
    return fp.report(frame, **{**VILLAGES, "outcome": "score", "draws": 999, "rng": 1, **chosen})


@pytest.mark.parametrize(("covariates", "estimator"), [([], "C"), (["pretest"], "R1")])
def test_the_one_answer_is_the_experiments(tv, covariates, estimator):
    roles = {
        "outcome": "posttest",
        "treatment": "treated",
        "pair": "pair",
        "covariates": covariates,
    }
    report, experiment = fp.report(tv, **roles), fp.Experiment.from_frame(tv, **roles)
    interval = experiment.interval(estimator=estimator)
    assert (report.low, report.high) == (interval.low, interval.high)
    assert report.estimate == experiment.fit()[estimator].estimate
    assert report.p_value == experiment.test(estimator=estimator).p_value
    assert report.effects.estimator == estimator


@given(
    seed=st.integers(0, 10**6),
    chosen=options(),
    larger=st.booleans(),
    level=st.sampled_from([0.8, 0.95]),
)
def test_the_interval_and_p_agree_about_no_effect(seed, chosen, larger, level):
    roles = {"treatment": "z", "pair": "set", "cluster": "c", "missing": "available", "by": "k"}
    frame = random_trial(seed, 12, larger=larger, lost=0.05)
    frame["y"] -= frame.z * (seed % 3) / 2  # some effects are clear, and some are not
    report = fp.report(
        frame, outcome="y", **roles, **chosen, larger_sets="keep", level=level, draws=199, rng=seed
    )
    none, rows = (
        float(chosen.get("effect") == "ratio"),
        report.effects.to_pandas().dropna(subset="conf.low"),
    )
    holds = (rows["conf.low"] <= none) & (none <= rows["conf.high"])
    rejects = rows["p.randomization"] <= 1 - level + 1e-12
    assert (holds != rejects).all()


def test_no_effect_in_a_gap_of_the_interval_is_pointed_out():
    case = make_case(8, 2, 2, seed=26)
    interval = case.experiment.interval(level=0.9)
    inside = np.linspace(interval.low, interval.high, 500)[1:-1]
    null = next(x for x in inside if case.experiment.test(null=x).p_value <= 0.1)
    half = case.D * case.v[:, None] / 2
    a, b = np.vstack([case.M + half, case.M - half]).T
    frame = {"pair": [*range(8)] * 2, "z": [1] * 8 + [0] * 8, "a": a, "b": b}
    frame["y"] = [*(case.y - null), *[0] * 8]
    report = fp.report(frame, **ROLES, covariates=["a", "b"], estimator="R2", level=0.9)
    assert report.low < 0 < report.high
    assert report.p_value <= 0.1
    assert any("has gaps" in x for x in report.notes)
    assert any("disagree" in x for x in report.notes)


def test_a_0_1_outcome_in_pairs_has_score_intervals():
    counts = 59, 6, 16, 80
    frame = paired(
        np.repeat([1, 1, 0, 0], counts), np.repeat([1, 0, 1, 0], counts), x=np.arange(322) % 5
    )
    report = fp.report(frame, **ROLES, rng=1)
    assert (report.low, report.high) == pytest.approx((-0.1240, -0.0054), abs=5e-5)
    row = report.to_pandas().iloc[0]
    assert (row["ratio.conf.low"], row["ratio.conf.high"]) == pytest.approx(
        (0.7476, 0.9876), abs=5e-5
    )
    assert "Tango" in report.methods
    assert "65/161 (40.4%)" in str(report)
    adjusted = fp.report(frame, **ROLES, covariates=["x"], rng=1)
    assert adjusted.low == read(frame, covariates=["x"]).interval(estimator="R1", rng=1).low
    assert adjusted.tidy()["unadjusted.conf.low"] == [report.low]


def test_a_score_interval_without_events_is_rounded_to_its_width():
    report = fp.report(paired(np.zeros(30), np.zeros(30)), **ROLES, rng=1)
    assert "(95% CI -0.114 to 0.114;" in report.conclusion
    assert "0.000 (-0.114 to 0.114)" in str(report)


def test_a_caution_is_about_the_interval_that_is_shown():
    counts = 3, 7, 1, 9
    frame = paired(np.repeat([1, 1, 0, 0], counts), np.repeat([1, 0, 1, 0], counts))
    (note,) = fp.report(frame, **ROLES, draws="exact").notes
    assert note.startswith("the score interval and the randomization p disagree")
    frame = frame.assign(took=frame.z * (frame.pair % 5 > 0), x=np.arange(40) % 7)
    assert any("t interval" in x for x in fp.effects(frame, **ROLES, dose="took").notes)
    assert not any("with a dose" in x for x in fp.report(frame, **ROLES, dose="took").notes)
    assert "is a score interval" in fp.report(frame, **ROLES, covariates=["x"]).to_markdown()


def test_where_there_is_no_bound_or_no_estimate_it_says_so():
    assert "CI has no bounds" in fp.report(BASE[BASE.pair < 5], **ROLES).conclusion
    empty = fp.report(BASE.assign(y=BASE.y * BASE.z), **ROLES, effect="ratio")
    assert "could not be estimated: the control mean" in empty.conclusion
    assert np.isnan(empty.estimate)


def test_the_flow():
    flow = villages(outcome=["score", "baseline"]).flow.to_pandas()
    assert list(flow) == [
        "outcome",
        "arm",
        "n.clusters",
        "n.randomized",
        "n.observed",
        "n.analysed",
        "n.clusters.analysed",
    ]
    for row in flow.to_dict("records"):
        units = TRIAL[TRIAL.arm == row["arm"]]
        assert list(row.values())[2:] == [20, len(units), *[units[row["outcome"]].count()] * 2, 20]
    gaps = fp.report(BASE.assign(y=BASE.y.where(BASE.index > 1)), **ROLES, missing="available")
    assert [gaps.flow.tidy()[x] for x in ("arm", "n.observed", "n.analysed")] == [
        [0, 1],
        [6, 4],
        [4, 4],
    ]


def test_the_baseline_is_of_the_observed_values():
    frame = TRIAL.assign(baseline=TRIAL.baseline.where(TRIAL.index % 9 > 0))
    rows = villages(frame, baseline=["baseline", "sex"]).baseline.to_pandas()
    assert list(rows) == [
        "variable",
        "level",
        "arm",
        "n",
        "missing",
        "mean",
        "sd",
        "standardized",
        "of",
    ]
    control, cash = (frame[frame.arm == x] for x in ("control", "cash"))
    x, x0 = cash.baseline, control.baseline
    standardized = (x.mean() - x0.mean()) / ((x.var() + x0.var()) / 2) ** 0.5
    expected = [x.count(), x.isna().sum(), x.mean(), x.std(), standardized, "units"]
    assert rows.iloc[1, 3:].tolist() == pytest.approx(expected)
    girls = rows[(rows.level == "girl") & (rows.arm == "cash")].iloc[0]
    assert (girls.n, girls["mean"]) == (
        (cash.sex == "girl").sum(),
        pytest.approx((cash.sex == "girl").mean()),
    )
    assert set(villages(unit_covariates=["sex"]).baseline.tidy()["variable"]) == {"sex"}


def test_the_icc_is_that_of_an_analysis_of_variance(R):
    frame = TRIAL.groupby("village").head(4)
    code = """function(y, arm, village) {
        squares <- anova(lm(y ~ factor(arm) + factor(village)))[["Mean Sq"]]
        (squares[2] - squares[3]) / (squares[2] + 3 * squares[3]) }"""
    columns = frame.baseline.to_numpy(), pd.factorize(frame.arm)[0], frame.village.to_numpy()
    assert villages(frame, outcome="baseline").icc["baseline"] == pytest.approx(
        R(code, *columns)[0]
    )


def test_without_an_outcome():
    report = villages(outcome=None, baseline=["sex"])
    assert (report.effects, np.isnan(report.p_value)) == (None, True)
    assert report.flow.tidy()["n.randomized"] == [289, 289, 290]
    assert "Baseline characteristics" in str(report)


def test_without_an_outcome_rows_with_no_arm_are_counted():
    report = villages(TRIAL.assign(arm=TRIAL.arm.mask(TRIAL.index.isin([2, 5]))), outcome=None)
    assert report.notes == ("left out 2 rows with no arm, the first being the row at index 2",)
    assert sum(report.flow.tidy()["n.randomized"]) == len(TRIAL) - 2


def many_outcomes(count):
    rng = np.random.default_rng(0)
    return TRIAL.assign(**{f"g{j}": rng.normal(size=len(TRIAL)) for j in range(count)})


@pytest.mark.parametrize(
    "chosen",
    [
        {"outcome": ["score", "absent"], "unit_covariates": ["baseline"], "by": "sex"},
        {"outcome": "score", "by": "sex"},
        {"outcome": "score", "by": "sex", "labels": {"sex": "A very long label " * 5}},
        {"outcome": "g?", "labels": {"g1": "A very long label " * 9}},
        {"outcome": "g*", "effect": "standardized"},
    ],
)
def test_printed_it_starts_with_one_sentence_and_fits_a_screen(chosen):
    report = villages(many_outcomes(40), **chosen)
    lines = str(report).splitlines()
    assert " ".join(lines[: lines.index("")]) == report.conclusion
    assert len(lines) <= 42
    assert max(map(len, lines)) <= 100
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


def test_printed_it_has_the_subgroups_if_they_fit():
    short, long = (str(villages(many_outcomes(3), outcome=x, by="sex")) for x in ("score", "g?"))
    assert ("sex = girl" in short, "Not shown here" in short) == (True, False)
    assert ("sex = girl" in long, "Not shown here: the subgroups" in long) == (False, True)


def test_the_covariate_that_defines_a_subgroup_is_dropped_there_without_a_note():
    notes = villages(unit_covariates=["sex", "baseline"], by="sex").notes
    assert not any("dropped" in note for note in notes)


def test_the_second_measure_of_a_0_1_outcome_repeats_no_note():
    frame = TRIAL.assign(baseline=TRIAL.baseline.mask(TRIAL.index == 3), copy=TRIAL.sex)
    chosen = {"covariates": ["baseline", "sex", "copy"], "learner": "ridge"}
    notes = villages(frame, outcome=["score", "absent"], **chosen).notes
    assert [sum(x in note for note in notes) for x in ("lost to", "filled in")] == [1, 1]
    assert any(note.startswith("as to the ratio: with a learned score") for note in notes)


def test_a_screen_gets_no_intervals_by_inversion():
    report = villages(many_outcomes(40), outcome="g*")
    assert not report.effects.inverted
    assert "from the t distribution" in report.methods


def test_one_progress_bar_covers_all_its_tables():
    calls = []
    villages(outcome="absent", unit_covariates=["baseline"], progress=lambda *at: calls.append(at))
    done, totals = zip(*calls, strict=True)
    assert (list(done), set(totals)) == (sorted(set(done)), {done[-1]})


CHANGES = {
    "outcome": "absent",
    "treatment": "other_arm",
    "pair": "other_block",
    "baseline": ["sex"],
    "labels": {"score": "Test score"},
    "medians": ["grade"],
    "control": "cash",
    "treated": {"any": ["cash", "meals"]},
    "by": "sex",
    "covariates": ["age"],
    "level_covariates": ["age"],
    "unit_covariates": ["age"],
    "learner": "ridge",
    "factors": ["grade"],
    "numeric": ["grade"],
    "na_values": [-99],
    "missing": "drop",
    "cluster": "other_village",
    "weights": "totals",
    "sample_weights": "age",
    "larger_sets": "keep",
    "dose": "took",
    "effect": "ratio",
    "estimator": "R2P",
    "se": "HC2",
    "adjust": "max-T",
    "compare": "all",
    "counts": "age",
    "margin": -1,
    "level": 0.9,
    "draws": 499,
    "rng": 2,
    "sampling": "hadamard",
    "refine": True,
    "exposure": "age",
}


def test_those_are_all_the_options_that_bear_on_the_methods():
    others = {"frame", "title", "workers", "executor", "progress"}
    others |= {"observational", "gamma", "medians"}  # which have tests of their own
    assert set(inspect.signature(fp.report).parameters) == {*CHANGES, *others}


@pytest.mark.parametrize("name", CHANGES)
def test_each_option_changes_the_methods(name):
    frame = TRIAL.dropna().assign(grade=lambda d: d.index % 3, age=lambda d: 7 + d.index % 5)
    frame = frame.assign(other_arm=frame.arm.replace("cash", "loan"), other_block=frame.block)
    frame = frame.assign(other_village=frame.village, took=(frame.arm != "control") * frame.age)
    usual = {"covariates": ["grade"]}
    assert (
        villages(frame, **usual | {name: CHANGES[name]}).methods != villages(frame, **usual).methods
    )


@given(chosen=options(), estimator=st.sampled_from([None, "C", "R2"]), gaps=st.booleans())
def test_the_methods_say_only_what_was_done(chosen, estimator, gaps):
    roles = {
        "outcome": "y",
        "treatment": "z",
        "pair": "set",
        "cluster": "c",
        "missing": "available",
    }
    frame = random_trial(1, 14, lost=0.1 * gaps)
    words = fp.report(frame, **roles, **chosen, estimator=estimator, draws=19, rng=1).methods
    used = (estimator or "R1") if chosen["covariates"] else "C"
    claims = {
        "mean of the differences": used == "C",
        "intercept of a linear regression": used != "C",
        "for this sample only": used == "R2",
        "were adjusted for x": used != "C",
        "were first adjusted for u": bool(chosen["unit_covariates"]),
        "filled in": gaps and bool(chosen["covariates"] or chosen["unit_covariates"]),
        "fixed effect": chosen["weights"] == "fixed_effects",
        "counted equally": chosen["weights"] == "clusters",
        "weighted by a": chosen["sample_weights"] is not None,
        "ratio of means": "effect" in chosen,
        "instrument": "dose" in chosen,
        "Holm": False,
        "score interval": False,
    }
    assert {claim: claim in words for claim in claims} == claims


def test_the_methods_speak_of_pairs_only_if_all_sets_are_pairs():
    assert "6 matched pairs" in fp.report(BASE, **ROLES).methods
    assert "matched sets" in villages(treated="cash", control="control").methods
    assert "matched pairs" in villages(TRIAL[TRIAL.arm != "cash"]).methods


def test_the_methods_say_where_some_tests_had_all_assignments():
    both = "999 random assignments (seed 1), or over all possible assignments"
    assert both not in villages().methods
    assert both in villages(TRIAL.assign(early=TRIAL.block < 5), by="early").methods


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"labels": {"scor": "x"}}, "no column 'scor'"),
        ({"baseline": ["score"]}, "both in baseline="),
    ],
)
def test_refusals(chosen, message):
    with pytest.raises(fp.InputError, match=message):
        villages(**chosen)


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "R2"},
        {"covariates": ["constant"]},
        {"covariates": ["pretest"], "estimator": "C"},
        {"covariates": ["pretest"], "estimator": "C", "learner": "ridge"},
    ],
)
def test_nothing_is_called_adjusted_unless_a_covariate_got_a_slope(options):
    report = fp.report({**fp.load_tv(), "constant": [1] * 16}, **TV_ROLES, **options)
    words = "\n".join([report.conclusion, report.to_markdown(), str(report.effects)])
    assert not re.search(r"\b[Aa]djusted|for this sample|in this sample", words)
    assert not re.search("were adjusted|entered through", report.methods)
    assert "as the mean of the differences" in report.methods


def test_how_much_is_printed_does_not_choose_the_interval(monkeypatch):
    monkeypatch.setattr("fastpair._results.screen.MAX_PRINTED", 0)
    assert fp.report(fp.load_tv(), **TV_ROLES).effects.inverted
