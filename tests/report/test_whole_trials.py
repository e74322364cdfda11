"""Reports of whole trials that mix the options, held to counts that are made apart from them."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from whole_trials import FIRST_MATCHED, FIRST_REFEREED, setting

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
SEEDS = range(120)
MATCHED = range(FIRST_MATCHED, FIRST_MATCHED + 60)
REFEREED = range(FIRST_REFEREED, FIRST_REFEREED + 60)
QUICK = {"draws": 39, "rng": 1}


def made(seed, **changes):
    drawn = setting(seed)
    frame = pd.DataFrame(drawn.trial(np.random.default_rng(seed)))
    return drawn, frame, drawn.options() | QUICK | changes


def analysed(frame, options, arm):
    """The units in one arm's estimate, by the manual's words alone."""
    d = frame[frame.arm.isin([arm, "control"])].dropna(subset="set")
    if options["missing"] == "drop":
        used = ["y", *options["covariates"], *options.get("unit_covariates", [])]
        return d[~d.set.isin(d.set[d[used].isna().any(axis=1)])]
    d = d.dropna(subset="y")
    is_alone = "sample_weights" in options and "cluster" not in options
    if options["weights"] == "totals" or (is_alone and options["weights"] == "clusters"):
        return d
    return d[d.groupby("set").arm.transform("nunique") == 2]


def line_of(text, label):
    return next(line for line in text.splitlines() if re.match(rf"\|\s*{label}\s*\|", line))


@pytest.mark.parametrize("seed", SEEDS)
def test_counts_and_means_are_of_the_units_that_were_analysed(seed):
    drawn, frame, options = made(seed, baseline=["x", "sex"])
    if drawn.missing != "raise":  # some who were never in the trial
        strangers = frame.head(3).assign(set=np.nan, y=1.0, x=0.5, cluster=-1)
        frame = pd.concat([frame, strangers], ignore_index=True)
    report = fp.report(frame, **options)
    randomized = frame.dropna(subset="set")
    rows = report.to_pandas().dropna(subset="estimate").set_index("treated")
    used = {arm: analysed(frame, options, arm) for arm in rows.index}
    for arm, d in used.items():
        row, rates = rows.loc[arm], d.y / d.time
        assert (row["n.units"], row["n.pairs"]) == (len(d), d.set.nunique())
        for side, label in (("treated", arm), ("control", "control")):
            own, every = rates[d.arm == label], randomized[randomized.arm == label]
            found = [row[f"analysed.{x}.{side}"] for x in ("n", "mean", "sd")]
            assert found == pytest.approx([len(own), own.mean(), own.std()], abs=1e-12)
            assert row[f"raw.mean.{side}"] == pytest.approx((every.y / every.time).mean())
        printed, own = line_of(report.to_markdown(), arm), d[d.arm == arm]
        if drawn.has_exposure:
            assert f" {own.y.sum():.0f}/{own.time.sum():.0f} (" in printed
        elif drawn.outcome.startswith("0/1"):
            assert f" {own.y.sum():,.0f}/{len(own):,} (" in printed
        else:
            n, mean = re.match(r"\|[^|]*\|\s*([\d,]+)\s*\|\s*([\d.]+)", printed).groups()
            assert n == f"{len(own):,}"
            assert float(mean) == pytest.approx(
                own.y.mean(), abs=0.51 * 0.1 ** len(mean.partition(".")[2])
            )

    anyone = pd.concat([randomized.head(0), *used.values()])
    anyone = anyone[~anyone.index.duplicated()]
    for row in report.flow.to_pandas().to_dict("records"):
        every, own = (d[d.arm == row["arm"]] for d in (randomized, anyone))
        counts = row["n.randomized"], row["n.observed"], row["n.analysed"]
        assert counts == (len(every), every.y.count(), len(own))
        if drawn.has_clusters:
            clusters = row["n.clusters"], row["n.clusters.analysed"]
            assert clusters == (every.cluster.nunique(), own.cluster.nunique())
    baseline = report.baseline.to_pandas().set_index("arm")
    means = baseline[baseline.variable == "x"]["mean"]
    assert means.to_dict() == pytest.approx(randomized.groupby("arm").x.mean().to_dict())
    women = baseline[baseline.level == "f"]["n"]
    assert women.to_dict() == (randomized.sex == "f").groupby(randomized.arm).sum().to_dict()

    sets = sorted({d.set.nunique() for d in used.values()})
    said = re.search(r"within ([\d,]+)(?: to ([\d,]+))?", report.methods).groups()
    assert not sets or [int(x) for x in said if x] == sorted({sets[0], sets[-1]})
    for note in (x for x in report.notes if x.startswith("treated and control units lost")):
        lacking = randomized[randomized.arm == "drug"].y.isna()
        assert not lacking.any() or f"{lacking.sum():,} of {len(lacking):,} and" in note


@pytest.mark.parametrize("seed", SEEDS)
def test_the_words_agree_with_what_was_computed(seed):
    drawn, frame, options = made(seed)
    report = fp.report(frame, **options)
    if np.isnan(report.estimate):
        assert "could not be estimated" in report.conclusion
        return
    bare = {"covariates": [], "unit_covariates": None, "learner": None, "estimator": "C"}
    same_units = analysed(frame, options, "drug") if drawn.missing == "drop" else frame
    sd = frame.y[frame.arm == "control"].std() / same_units.y[same_units.arm == "control"].std()
    plain = fp.report(same_units, **options | bare | {"treated": "drug"}).tidy()
    row = {name: column[0] for name, column in report.tidy().items()}
    scale = sd if drawn.effect == "standardized" else 1
    found = [row[x] * scale for x in ("estimate", "std.error")]
    is_adjusted = found != pytest.approx([plain["estimate"][0], plain["std.error"][0]], rel=1e-9)
    says_so = ", adjusted for the covariates" in report.conclusion
    assert says_so == is_adjusted or row["std.error"] == 0
    if drawn.design != "three arms":
        assert says_so == ("| Adjusted " in re.sub(" +", " ", report.to_markdown()))
        assert says_so == bool(re.search("were (first )?adjusted for", report.methods))
        assert ("one score" in report.methods) == (says_so and drawn.learner is not None)

    assert row["p.value"] == report.p_value
    quoted = list(map(float, re.findall(r"p = ([\d.]*\d)", report.conclusion)))
    assert quoted == pytest.approx(report.to_pandas()["p.value"].dropna().tolist(), abs=0.0051)
    table = report.to_markdown()
    assert ("SDs" in table) == ("SDs" in report.conclusion) == (drawn.effect == "standardized")
    assert ("per unit of took" in table) == ("assignment on took" in table) == drawn.has_dose
    assert ("ratio of" in report.conclusion) == (drawn.effect == "ratio")
    assert ("unweighted" in str(report)) == drawn.has_sample_weights
    assert ("(ICC" in table) == ("Intracluster" in report.methods)
    assert not (drawn.has_sample_weights and "ICC" in table)
    assert not re.search(r"\bnan\b|\bNone\b", f"{report}{table}{report.methods}")


@pytest.mark.parametrize("seed", MATCHED)
def test_a_matched_study_is_its_matched_rows_with_their_hidden_bias(seed):
    _, frame, options = made(seed, baseline=["x", "sex"], draws=399, treated="drug")
    report, matched = fp.report(frame, **options), frame.dropna(subset="set")
    assert report.flow.tidy()["n.unmatched"] == [len(frame) - len(matched), 0]
    assert not re.search(r"[Rr]andom|\bnan\b|\bNone\b", f"{report}{report.methods}{report.notes}")

    as_a_trial = options | {"observational": False, "gamma": None, "larger_sets": "keep"}
    pd.testing.assert_frame_equal(report.to_pandas(), fp.report(matched, **as_a_trial).to_pandas())
    if np.isnan(report.estimate):
        assert report.hidden_bias is None
        return
    if "were left unadjusted" in report.methods or options["estimator"] == "C":
        options |= {"covariates": None, "learner": None}
        matched = (
            analysed(matched, made(seed)[2], "drug") if options["missing"] == "drop" else matched
        )
    roles = {
        x: options[x] for x in options.keys() - {*QUICK, "baseline", "estimator", "gamma", "adjust"}
    }
    experiment = fp.Experiment.from_frame(matched, **roles, control="control")
    bias = experiment.hidden_bias(options.get("gamma"), draws=399, rng=1)
    assert report.hidden_bias.p_value == pytest.approx(bias.p_value, rel=1e-9)
    assert ((bias.low <= bias.null) & (bias.null <= bias.high))[bias.p_value > 0.05].all()


@pytest.mark.parametrize("seed", REFEREED)
def test_each_row_is_that_of_its_two_arms_in_the_repeated_rows(seed):
    drawn, frame, options = made(seed, draws=399)
    report = fp.report(frame, **options)
    long = frame.loc[frame.index.repeat(frame.people)] if drawn.has_counts else frame
    named = {"New drug": "drug"}
    rows = report.to_pandas().replace(named)
    assert len(rows) == ((2 + (drawn.compare == "all")) if drawn.design == "three arms" else 1)
    plain = options | {"counts": None, "compare": "control", "labels": None, "medians": None}
    numbers = ["estimate", "std.error", "conf.low", "conf.high", "n.units", "p.margin"]
    for row in rows.dropna(subset="estimate").to_dict("records"):
        arms = {"treated": row["treated"], "control": row.get("control", "control")}
        alone = fp.report(long, **plain | arms).to_pandas()
        assert [row[x] for x in numbers] == pytest.approx(alone.loc[0, numbers].tolist(), rel=1e-6)
    if drawn.has_medians:
        medians = report.baseline.to_pandas().replace(named).set_index("arm")["median"].dropna()
        assert medians.to_dict() == pytest.approx(long.groupby("arm").x.median().to_dict())
    assert ("New drug" in report.conclusion) == drawn.has_labels
    assert not re.search(r"\bnan\b|\bNone\b", f"{report}{report.to_markdown()}{report.methods}")


@pytest.mark.parametrize("seed", REFEREED)
def test_a_margin_is_said_to_hold_only_where_the_interval_excludes_it(seed):
    drawn, frame, options = made(seed, draws=399)
    report, no_effect = fp.report(frame, **options), drawn.effect == "ratio"
    rows = report.to_pandas().dropna(subset="estimate")
    excludes = pd.Series(True, rows.index)
    for bound in np.atleast_1d(drawn.margin):
        excludes &= rows["conf.low"] > bound if bound < no_effect else rows["conf.high"] < bound
    if withheld := re.findall(r"(?:but|\(as) (too few|the pairs|the one-sided)", report.conclusion):
        has_cause = re.search("discordant|no width", " ".join(report.notes))
        assert len(withheld) <= excludes.sum()
        assert has_cause or (drawn.design.endswith("sets") and rows["p.margin"].max() > 0.025)
        return
    claimed = report.conclusion.partition("not shown")[0].partition("was shown")[2]
    quoted = list(map(float, re.findall(r"p [=<] ([\d.]*\d)", claimed)))
    assert quoted == pytest.approx(rows["p.margin"][excludes].tolist(), abs=0.0051)
    assert ("not shown" in report.conclusion) == (rows.empty or not excludes.all())
    assert (rows["p.margin"][excludes] <= 0.05).all()


@pytest.mark.parametrize("seed", [*SEEDS[::2], *MATCHED[::3], *REFEREED[::3]])
def test_the_call_to_repeat_it_gives_the_same_numbers(seed, tmp_path):
    _, frame, options = made(seed, rng=None, by="sex" if seed % 3 == 0 else None)
    report = fp.report(frame, **options)
    *imports, call = report._call.replace("fp.report(", "\0again = fp.report(").split("\0")
    names = {"fp": fp, "data": frame}
    exec("".join([*imports, call]), names)
    assert repr(names["again"].tidy()) == repr(report.tidy())


def error_and_notes(frame, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = fp.report(frame, **options)
    return report.tidy()["std.error"][0], {str(x.message) for x in caught}


@pytest.mark.parametrize("seed", [x for x in range(300) if setting(x).covariates][:100])
def test_one_units_covariate_never_triples_an_se_without_a_warning(seed):
    drawn, frame, options = made(seed, **({"estimator": "R2P"} if seed % 2 else {}))
    options["covariates"] = list(dict.fromkeys([*drawn.covariates, "sex"]))
    if drawn.sets < 12:  # or chance alone can, with so few df
        options["covariates"] = ["x"]
    error, said = error_and_notes(frame, options)
    row = frame.index[(frame.arm == "drug") & frame.y.notna()][0]
    for name, value in [("sex", "a"), ("sex", "other"), ("x", 6), ("x", -30), ("x", 1e4)]:
        changed = frame.copy()
        changed.loc[row, name] = value
        other, now_said = error_and_notes(changed, options)
        assert not other > 3 * error > 0 or now_said - said, (name, value)


def spoiled(frame, rng):
    """Do one untidy thing to a column, or to the rows."""
    name = rng.choice(frame.columns)
    some = rng.random(len(frame)) < rng.choice([0.03, 0.5, 1])
    value = [np.nan, 0, -1, 1e300, np.inf, "text", ""][rng.integers(7)]
    return [
        lambda: frame.assign(**{name: frame[name].astype(object).mask(some, value)}),
        lambda: frame[some],
        lambda: pd.concat([frame, frame[some]], ignore_index=True),
        lambda: frame[frame.set < rng.integers(4)],
    ][rng.choice(4, p=[0.7, 0.1, 0.1, 0.1])]()


@pytest.mark.parametrize("seed", [*SEEDS, *MATCHED, *REFEREED])
def test_every_failure_is_an_input_error(seed, tmp_path):
    _, frame, options = made(seed, by="sex" if seed % 4 == 0 else None, baseline=["x", "rare"])
    rng, answers = np.random.default_rng(seed), []
    for changes in ({}, {}, {}, {"outcome": None}):
        try:
            report = fp.report(spoiled(frame, rng), **options | changes)
            answers.append(f"{report}{report.to_markdown()}{report.baseline}{report.flow}")
        except fp.InputError as error:
            answers.append(str(error))
    assert not re.search(r"\bnan\b", " ".join(answers).replace("'nan'", ""))
