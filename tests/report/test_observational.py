"""A matcher's output, from the table to the report, against live MatchIt."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore:after matching", "ignore:.*are unmatched")
COVARIATES = ["age", "educ", "race", "married", "re74"]
ROLES = {"outcome": "re78", "treatment": "treat", "pair": "subclass", "observational": True}
QUICK = {"draws": 999, "rng": 1}
MATCHINGS = {
    "1:1": "",
    "1:2": "ratio = 2",
    "varying": "ratio = 2, min.controls = 1, max.controls = 4",
    "caliper": "ratio = 3, caliper = 0.2",
}
MATCH = """function(folder) {{
  data("lalonde", package = "MatchIt")
  m <- MatchIt::matchit(treat ~ age + educ + race + married + re74, lalonde, {options})
  write <- function(x, name) write.csv(x, file.path(folder, name), row.names = FALSE)
  write(MatchIt::get_matches(m, data = lalonde), "matches.csv")
  write(d <- MatchIt::match.data(m, data = lalonde), "matched.csv")
  write(MatchIt::match.data(m, data = lalonde, drop.unmatched = FALSE), "all.csv")
  s <- summary(m)
  c(coef(lm(re78 ~ treat, d, weights = weights))[[2]], s$nn[c("Matched", "Unmatched"), ],
    s$sum.all[-1, 3], s$sum.matched[-1, 3], s$sum.matched[-1, 2])
}}"""


@pytest.fixture
def match(R, tmp_path):
    """Runs MatchIt. Gives what it found, and its three tables."""

    def run(options):
        found = R(MATCH.format(options=options), str(tmp_path))
        return found, *(pd.read_csv(tmp_path / f"{x}.csv") for x in ("all", "matched", "matches"))

    return run


def simulated(seed=0, sets=40):
    """Sets with one to three treated and one control or the reverse, and some unmatched rows."""
    rng = np.random.default_rng(seed)
    shapes = [(1, 1), (1, 3), (2, 1), (1, 2)] * (sets // 4)
    rows = [(i, int(j < t)) for i, (t, c) in enumerate(shapes) for j in range(t + c)]
    frame = pd.DataFrame([*rows, *[(np.nan, 0)] * 25], columns=["subclass", "treat"])
    frame["age"] = frame.subclass.fillna(70) + rng.normal(size=len(frame))
    frame["site"] = np.where(frame.subclass % 3 == 0, "<north>", "south")
    frame["re78"] = frame.age / 9 + frame.treat * 2 + rng.normal(size=len(frame))
    return frame


@pytest.mark.parametrize("matching", MATCHINGS)
def test_the_effect_the_counts_and_the_balance_are_matchits(match, matching):
    found, everyone, matched, matches = match(MATCHINGS[matching])
    report = fp.report(everyone, **ROLES, baseline=COVARIATES, **QUICK)
    assert report.estimate == pytest.approx(found[0], rel=1e-10)
    flow, baseline = report.flow.to_pandas(), report.baseline.to_pandas()
    assert flow[["n.matched", "n.unmatched"]].to_numpy().ravel().tolist() == found[1:5].tolist()
    treated, control = baseline[baseline.arm == 1], baseline[baseline.arm == 0]
    ours = [*treated["standardized.before"], *treated["standardized"], *control["mean"]]
    assert ours == pytest.approx(found[5:], rel=1e-9, abs=1e-12)

    expected = fp.effects(everyone, **ROLES, covariates=COVARIATES, **QUICK).to_pandas()
    with pytest.warns(fp.FastpairWarning, match="not needed"):
        weighted = fp.effects(
            everyone, **ROLES, covariates=COVARIATES, sample_weights="weights", **QUICK
        )
    options = ROLES | QUICK | {"covariates": COVARIATES}
    tables = [fp.effects(matched, **options, cluster=x) for x in (None, "subclass")]
    for table in (weighted, *tables):
        pd.testing.assert_frame_equal(table.to_pandas(), expected, rtol=1e-9)
    # get_matches numbers the sets in another order, which changes the draws.
    table = fp.effects(matches, **options, cluster="id").to_pandas()
    undrawn = expected.columns.drop(["p.randomization", "p.adjusted", "p.fdr"])
    pd.testing.assert_frame_equal(table[undrawn], expected[undrawn], rtol=1e-9)


def test_matching_with_replacement_is_refused_where_it_shows(R, tmp_path):
    code = """function(file) {
      data("lalonde", package = "MatchIt")
      m <- MatchIt::matchit(treat ~ age + educ + race, lalonde, replace = TRUE)
      write.csv(MatchIt::get_matches(m, data = lalonde), file, row.names = FALSE)
      0
    }"""
    R(code, str(tmp_path / "matches.csv"))
    frame = pd.read_csv(tmp_path / "matches.csv")
    with pytest.raises(fp.InputError, match="with replacement"):
        fp.report(frame, **ROLES, cluster="id")
    with pytest.warns(fp.FastpairWarning, match="with replacement"):
        fp.Experiment.from_frame(frame, **ROLES)


def test_each_set_counts_by_its_treated(R):
    frame = simulated().dropna()
    code = """function(y, z, set, x) {
      contrast <- function(v) tapply(v * z, set, sum) - tapply(z, set, sum) *
        tapply(v * (1 - z), set, sum) / tapply(1 - z, set, sum)
      t <- c(tapply(z, set, sum)); Y <- c(contrast(y)); D <- c(contrast(x))
      level <- c(tapply(x, set, mean)); M <- t * (level - weighted.mean(level, t))
      sapply(list(~ 1, ~ D, ~ D + M), function(terms) {
        b <- function(v) coef(summary(lm(v ~ model.matrix(terms, data.frame(D, M)) - 1)))[1, 1:2]
        tau <- b(Y)[[1]] / b(t)[[1]]
        c(tau, b(Y - tau * t)[[2]] / b(t)[[1]])
      })
    }"""
    expected = R(code, *(frame[x].to_numpy() for x in ("re78", "treat", "subclass", "age")))
    roles = ROLES | {"observational": False, "weights": "treated", "larger_sets": "keep"}
    for options in (ROLES, roles):
        fit = fp.Experiment.from_frame(frame, **options, covariates=["age"]).fit()
        ours = [[fit[x].estimate, fit[x].std_error] for x in ("C", "R1", "R2")]
        assert np.transpose(ours) == pytest.approx(expected, rel=1e-9)
        assert "in the treated" in str(fit)


def test_the_test_is_that_of_every_assignment_refitted():
    frame = simulated(sets=4).dropna()
    experiment = fp.Experiment.from_frame(frame, **ROLES)

    def t(z):
        means = frame.assign(treat=z).groupby(["treat", "subclass"]).re78
        y = (means.mean()[1] - means.mean()[0]) * means.size()[1]
        return abs(y.mean() / y.std())

    drawn = np.array([t(z) for z in experiment.assignments("exact")])
    assert experiment.test().p_value == pytest.approx(np.mean(drawn >= t(frame.treat) - 1e-9))


def test_unmatched_rows_enter_nothing_but_the_balance_before():
    frame = simulated().assign(other=lambda x: x.re78**2)
    frame.loc[frame.subclass.isna(), ["re78", "site"]] = [np.nan, "east"]
    options = ROLES | QUICK | {"outcome": ["re78", "other"], "covariates": "bs(age, df=4) + site"}
    whole, matched = (fp.report(x, **options) for x in (frame, frame.dropna(subset="subclass")))
    pd.testing.assert_frame_equal(whole.to_pandas(), matched.to_pandas())
    assert whole.hidden_bias.tidy() == matched.hidden_bias.tidy()
    assert "east" in whole.baseline.tidy()["level"]


@pytest.mark.parametrize("weights", ["treated", "clusters", "fixed_effects"])
@pytest.mark.parametrize("cluster", [None, "member"])
def test_the_balance_is_weighted_as_the_effect_is(weights, cluster):
    frame = simulated().assign(member=lambda x: x.index)
    if cluster:
        frame = frame.loc[frame.index.repeat(1 + frame.index % 3)]
        frame["age"] += np.random.default_rng(1).normal(size=len(frame))
    options = ROLES | QUICK | {"weights": weights, "cluster": cluster, "outcome": "copy"}
    report = fp.report(frame.assign(copy=frame.age), **options, baseline=["age"])
    control, treated = report.baseline.tidy()["mean"]
    assert treated - control == pytest.approx(report.estimate, rel=1e-9)


def test_a_share_of_all_is_printed_as_all():
    frame = simulated().assign(alive=1, id=lambda x: x.index)
    more = {"cluster": "id", "unit_covariates": pd.Index([])}
    report = fp.report(frame, **ROLES, **QUICK, **more, baseline=["alive"])
    assert report.baseline.tidy()["mean"] == [1, 1]


def test_imbalance_and_unmatched_treated_units_are_warned_of():
    frame = simulated().assign(score=lambda x: x.age + 3.3 * x.treat)
    with pytest.warns(fp.FastpairWarning, match="over 0.25 SDs in 'score'.*extrapolates"):
        fp.Experiment.from_frame(frame, **ROLES, covariates=["age", "score"])
    frame.loc[frame.index[-3:], "treat"] = 1
    with pytest.warns(fp.FastpairWarning, match="3 of 53 treated units are unmatched"):
        table = fp.effects(frame, **ROLES, covariates=["age"], **QUICK)
    assert not any("SDs" in note for note in table.notes)
    assert any("missed no covariate" in note for note in table.notes)


@pytest.mark.parametrize("estimator", ["C", "R1"])
@pytest.mark.parametrize("in_pairs", [False, True])
def test_the_report_has_the_hidden_bias_of_its_own_estimate(estimator, in_pairs):
    frame = simulated().assign(other=lambda x: -x.re78)
    if in_pairs:
        frame = frame.drop_duplicates(["subclass", "treat"])
    options = {"gamma": [1, 2.5], "level": 0.9, **QUICK}
    roles = ROLES | {"outcome": ["re78", "other"], "covariates": ["age"]}
    report = fp.report(frame, **roles, **options, estimator=estimator, labels={"re78": "pay"})
    alone = fp.Experiment.from_frame(frame, **ROLES, covariates=["age"] * (estimator != "C"))
    expected = alone.hidden_bias(**options)
    pd.testing.assert_frame_equal(report.hidden_bias.to_pandas(), expected.to_pandas(), rtol=1e-7)
    assert report.conclusion.endswith(expected.conclusion.replace("re78", "pay"))
    assert ("Fogarty 2020" in report.methods) == in_pairs
    assert ("constant effect only" in report.methods) != in_pairs
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


@pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
@pytest.mark.parametrize("ending", ["html", "md", "tex"])
@pytest.mark.parametrize(
    "options",
    [
        {"covariates": ["age"], "by": "site", "missing": "available"},
        {"outcome": ["rare", "re78"], "missing": "drop"},
        {"dose": "dose", "missing": "available"},
        {"outcome": None},
    ],
)
def test_the_report_says_nothing_of_randomizing(ending, options, tmp_path):
    frame = simulated().assign(rare=lambda x: x.index % 50 == 0, dose=lambda x: x.treat + x.age % 9)
    frame.loc[5, "re78"] = np.nan
    report = fp.report(frame, **ROLES | options, baseline=["age", "site"], **QUICK)
    report.save(path := tmp_path / f"study.{ending}")
    text = re.sub(r'src="[^"]*"', "", path.read_text())
    assert re.findall(r"(?i).{0,30}(?:random|consort|trial).{0,30}", f"{text}{report}") == []
    for part in ("Unmatched", "before and after matching", "observational"):
        assert part in text
    assert ("Sensitivity to hidden bias" in text) == (report.effects is not None)
    assert ending != "html" or "<north>" not in text
    if ending == "md":
        pictures = re.findall(r"\]\((.*png)\)", text)
        assert len({(tmp_path / x).read_bytes() for x in pictures}) == 1 + bool(report.effects)


def test_the_sentence_says_what_it_assumes_and_which_arm_it_means():
    frame = simulated().dropna()
    assert ", if there is no hidden bias. To raise" in fp.report(frame, **ROLES, **QUICK).conclusion
    other = frame[frame.treat == 1].assign(treat=2, re78=lambda x: x.re78 - 1)
    report = fp.report(pd.concat([frame, other]), **ROLES, **QUICK, control=0, treated=[2, 1])
    assert "That assumes no hidden bias. As to 2: " in report.conclusion
    alone = fp.Experiment.from_frame(
        pd.concat([frame[frame.treat == 0], other]), **ROLES, treated=2
    )
    assert report.hidden_bias.threshold == pytest.approx(alone.hidden_bias(1).threshold)


@pytest.mark.parametrize(("margin", "null"), [(-0.5, -0.5), ((-1, 3.5), 3.5)])
def test_a_claim_against_a_margin_has_the_hidden_bias_of_that_margin(margin, null):
    report = fp.report(simulated(), **ROLES, **QUICK, margin=margin)
    expected = fp.Experiment.from_frame(simulated(), **ROLES).hidden_bias(null=null)
    assert report.hidden_bias.tidy() == expected.tidy()
    assert f"p-value for re78 against {null}" in report.conclusion


def test_equivalence_falls_with_the_weaker_margin_which_need_not_be_the_nearer():
    y = np.random.default_rng(34).exponential(1, 600).round(2)
    frame = {"subclass": np.arange(150).repeat(4), "treat": [1, 0, 0, 0] * 150, "re78": y}
    report = fp.report(frame, **ROLES, **QUICK, margin=(-0.5, 0.5), gamma=[1, 2, 3])
    experiment = fp.Experiment.from_frame(frame, **ROLES)
    low, high = (experiment.hidden_bias([1, 2, 3], null=x) for x in (-0.5, 0.5))
    assert report.estimate > 0
    assert report.hidden_bias.threshold == low.threshold < high.threshold
    assert report.hidden_bias.p_value == pytest.approx(np.maximum(low.p_value, high.p_value))
    assert "larger of the one-sided bounds against the margins -0.5 and 0.5" in report.methods


@pytest.mark.parametrize("margin", [-0.5, (-0.5, 0.5)])
def test_a_claim_that_fails_is_not_said_to_withstand_bias(margin):
    treat = np.tile([1, 0], 120)
    y = np.random.default_rng(0).normal(size=240) - 1.5 * treat
    frame = {"subclass": np.arange(120).repeat(2), "treat": treat, "re78": y}
    report = fp.report(frame, **ROLES, **QUICK, margin=margin)
    assert report.high < -1
    assert (report.hidden_bias.threshold, report.hidden_bias.null) == (1, -0.5)
    assert (report.hidden_bias.p_value == 1).all()
    assert report.conclusion.endswith(
        "the bound on the p-value for re78 against -0.5 is above 0.05."
    )


def test_a_margin_keeps_its_side_under_bias_where_treatment_lowers_the_dose():
    treat = np.tile([1, 0], 120)
    y = np.random.default_rng(0).normal(size=240)
    frame = {"subclass": np.arange(120).repeat(2), "treat": treat, "re78": y, "d": 1 - treat}
    assert fp.report(frame, **ROLES, **QUICK, dose="d", margin=-1).hidden_bias.threshold > 3


def test_no_events_give_no_threshold_to_rely_on():
    frame = {"subclass": np.arange(60).repeat(2), "treat": [1, 0] * 60, "re78": np.zeros(120)}
    with pytest.warns(fp.FastpairWarning, match="do not rely on the threshold"):
        fp.Experiment.from_frame(frame, **ROLES).hidden_bias(null=0.05, **QUICK)
    frame |= {"re78": np.arange(60).repeat(2)}
    report = fp.report(frame, **ROLES, **QUICK, margin=1)
    assert "no variation to measure" in report.conclusion
    assert report.hidden_bias is None


@pytest.mark.parametrize("missing", ["available", "drop"])
def test_balance_is_checked_again_among_those_who_have_the_outcome(missing):
    row, rng = np.arange(450), np.random.default_rng(2)
    frame = pd.DataFrame({"subclass": row // 3, "treat": row % 3 == 0})
    shift = np.where(row % 6 < 3, 1, -1) if missing == "drop" else np.where(row % 3 == 1, 1, -1)
    frame["age"] = rng.normal(size=150).repeat(3) + shift * ~frame.treat
    frame["re78"] = frame.age + rng.normal(size=450)
    options = {"baseline": ["age"], "missing": missing, **ROLES, **QUICK}
    assert not any("differ" in x for x in fp.report(frame, **options).notes)
    frame.loc[(shift > 0) & ~frame.treat, "re78"] = np.nan
    with pytest.warns(fp.FastpairWarning):
        report = fp.report(frame, **options)
    kept = frame.dropna().pivot_table("age", "subclass", "treat").dropna()
    size = (kept[True] - kept[False]).mean() / frame.age[frame.treat].std()
    assert any(
        re.match(rf"among the units that have .*'age'.* {size:.2f}", x) for x in report.notes
    )


def test_rates_in_the_treated_say_that_exposure_carries_no_weight():
    frame = simulated().assign(time=lambda d: 1 + d.index % 5, re78=lambda d: d.re78.abs())
    with pytest.warns(fp.FastpairWarning, match="means of their own rates"):
        found = fp.effects(frame, **ROLES, **QUICK, exposure="time")
    chosen = fp.effects(frame, **ROLES, **QUICK, exposure="time", weights="treated")
    assert found.tidy()["estimate"] == chosen.tidy()["estimate"]


def test_each_of_many_studies_has_its_own_balance():
    pairs = simulated().dropna().drop_duplicates(["subclass", "treat"])
    shifts = {"up": 4, "level": 0, "down": -4}  # which cancel in the whole table
    frame = pd.concat(
        pairs.assign(study=k, age=pairs.age + x * pairs.treat) for k, x in shifts.items()
    )
    with pytest.warns(fp.FastpairWarning, match="2 of 3 experiments.*over 0.25 SDs"):
        rows = fp.effects(frame, **ROLES, **QUICK, each="study", covariates=["age"]).to_pandas()
    assert set(rows.experiment[rows.cautions.str.contains("unbalanced")]) == {"up", "down"}


def test_the_love_plot_has_the_tables_differences():
    from matplotlib.figure import Figure

    baseline = fp.report(simulated(), **ROLES, baseline=["age", "site"], **QUICK).baseline
    ax, rows = baseline.plot(ax=Figure().subplots()), baseline.to_pandas().query("arm == 1")
    points = {line.get_label(): line.get_xdata() for line in ax.lines}
    assert points["before"].tolist() == rows["standardized.before"].tolist()
    assert points["after"].tolist() == rows["standardized"].tolist()
    assert [x.get_text() for x in ax.get_yticklabels()] == ["age", "site: <north>", "site: south"]


def test_sets_with_no_bound_leave_the_rest_of_the_report():
    frame = simulated()
    frame.loc[frame.subclass == 1, "subclass"] = 0
    with pytest.warns(fp.FastpairWarning, match="no analysis of hidden bias.*several of both"):
        report = fp.report(frame, **ROLES, **QUICK)
    assert report.hidden_bias is None
    assert report.p_value < 0.05


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"sample_weights": "w"}, "not its matching weights"),
        ({"observational": False, "larger_sets": "keep"}, "give observational=True"),
        ({"gamma": 0.9}, "at least 1"),
        ({"observational": "yes"}, "True or False"),
        ({"observational": False, "gamma": 2, "missing": "drop"}, "needs an outcome and observ"),
        ({"weights": "units", "cluster": "w"}, "has no observational"),
    ],
)
def test_bad_options_are_refused(options, reason):
    with pytest.raises(fp.InputError, match=reason):
        fp.report(simulated().assign(w=lambda x: 1 + x.index), **ROLES | options)


def test_the_commands(cli, tmp_path):
    (frame := simulated()).to_csv(path := tmp_path / "matched.csv", index=False)
    flags = [path, "--outcome", "re78", "--treatment", "treat", "--pair", "subclass"]
    flags += ["--observational", "--draws", 999, "--seed", 1]
    expected = fp.report(frame, **ROLES, **QUICK, gamma=[1, 3], baseline=["age"])
    more = ["--gamma", 1, 3, "--baseline", "age", "--output", tmp_path / "a.md"]
    assert cli("report", *flags, *more)[1].startswith(str(expected))
    (tmp_path / "a.md").unlink(), (tmp_path / "a-plot.png").unlink()
    assert "a-love.png" in cli("report", *flags, *more)[2]
    for command in ("effects", "analyze"):
        code, out, _ = cli(command, *flags)
        assert code == 0
        assert "in the treated" in out
    assert "cannot go with --wide" in cli("report", *flags, "--wide")[2]


@pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
def test_the_sentence_never_has_two_answers(match):
    frame, sentences = match(MATCHINGS["varying"])[-1], []
    for shift in range(0, 2500, 250):
        shifted = frame.assign(re78=frame.re78 + shift * frame.treat)
        report = fp.report(shifted, covariates=COVARIATES, **ROLES, **QUICK)
        agree = (report.p_value <= 0.05) == (report.hidden_bias.threshold > 1)
        assert ("is fragile" in report.conclusion) != agree
        assert (report.hidden_bias.conclusion in report.conclusion) == agree
        sentences.append(report.conclusion)
    assert any("is fragile" in x for x in sentences)
