"""A report's tables describe the right people, on the right scale."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
from base_case import ROLES, paired, read

import fastpair as fp
from fastpair._base.notes import without_advice
from fastpair._display import numbers

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
TRIAL = pd.DataFrame(fp.load_trial())
VILLAGES = {"outcome": "score", "treatment": "arm", "pair": "block", "cluster": "village"}
VILLAGES |= {"missing": "available", "draws": 99, "rng": 1}
NOISE = np.random.default_rng(0).normal(size=(3, 6000))


def test_each_arm_stands_beside_the_controls_that_it_was_compared_with():
    frame = TRIAL.assign(score=TRIAL.score.mask((TRIAL.arm == "cash") & (TRIAL.block <= 3)))
    report = fp.report(frame, **VILLAGES)
    control = frame[frame.arm == "control"].dropna(subset="score")
    lines = re.findall(r"(?m)^  (\w+) +(\d+) ", str(report))
    assert [arm for arm, _ in lines] == ["control", "cash", "control", "meals"]
    assert [int(n) for _, n in lines[::2]] == [sum(control.block > 3), len(control)]
    assert "within 17 to 20 of the 20 matched sets" in report.methods
    assert report.flow.tidy()["n.clusters.analysed"] == [20, 17, 20]
    assert re.search(r"Clusters analysed +20 +17 +20", str(report.flow))


def test_the_notes_count_as_the_flow_does_where_a_set_never_had_a_control():
    frame = TRIAL[(TRIAL.arm != "cash") & ((TRIAL.block > 1) | (TRIAL.arm == "meals"))]
    report = fp.report(frame, **VILLAGES)
    control, meals = report.flow.to_pandas().to_dict("records")
    lacking = (
        f"{x['n.randomized'] - x['n.observed']} of {x['n.randomized']}" for x in (meals, control)
    )
    others = meals["n.observed"] - meals["n.analysed"]
    assert f"{' and '.join(lacking)} (and {others} other units)" in " ".join(report.notes)


def test_rows_with_no_pair_id_are_not_in_the_sd_that_standardizes():
    frame = paired(NOISE[0, :20], NOISE[1, :20])
    strangers = pd.concat([frame, pd.DataFrame({"pair": np.nan, "z": [0, 0], "y": [99, -99]})])
    options = {"effect": "standardized", "missing": "available"}
    assert read(strangers, **options).fit()["C"] == read(frame, **options).fit()["C"]


def test_tidy_has_the_p_that_is_printed():
    report = fp.report(TRIAL, **VILLAGES)
    rows, of_effects = report.tidy(), report.effects.tidy()
    assert rows["p.value"] == of_effects["p.randomization"] != of_effects["p.value"] == rows["p.t"]


def test_a_trait_of_clusters_is_described_over_clusters():
    frame = TRIAL.assign(size=TRIAL.groupby("village").sex.transform("size"))
    frame["kind"] = np.where(frame["size"] > 14, "large", "small")
    table = fp.report(frame, **VILLAGES, baseline=["size", "kind", "baseline"]).baseline
    rows, villages = (
        table.to_pandas().set_index("arm"),
        frame.drop_duplicates("village").groupby("arm"),
    )
    assert rows[rows.variable == "size"]["mean"].to_dict() == pytest.approx(
        villages["size"].mean().to_dict()
    )
    assert set(rows[rows.variable == "kind"].groupby("arm").n.sum()) == {20}
    assert dict(zip(rows.variable, rows.of, strict=True)) == {
        "size": "clusters",
        "kind": "clusters",
        "baseline": "units",
    }
    assert "size (of clusters)" in str(table)


def test_with_a_dose_the_effects_of_assignment_are_those_of_fit():
    took = np.r_[NOISE[2, :60] > -0.5, np.zeros(60)]
    cured = 1.0 * (NOISE[0, :120] + took > 0.5)
    frame = paired(cured[:60], cured[60:], took=took, x=NOISE[0, :120] + NOISE[1, :120])
    frame.loc[3, "took"] = np.nan
    options = {"dose": "took", "covariates": ["x"], "missing": "available"}
    report, fit = fp.report(frame, **ROLES, **options, draws=99), read(frame, **options).fit()
    for name in ("intention_to_treat", "effect_on_dose"):
        row = getattr(fit, name)["R1"]
        found = [report.tidy()[f"{name}.{x}"][0] for x in ("estimate", "std.error")]
        assert found == pytest.approx([row.estimate, row.std_error])
    assert "one of proportions, per unit of took" in report.to_markdown()
    assert "Adjusted per unit of took" in str(report)


def test_a_standardized_0_1_outcome_is_not_called_a_difference_of_proportions():
    frame = paired(NOISE[0, :60] > 0, NOISE[1, :60] > 0)
    text = fp.report(frame, **ROLES, effect="standardized", draws=99).to_markdown()
    assert "proportions" not in text
    assert "is in SDs of the control arm" in text


def test_a_date_in_the_baseline_is_a_date():
    days = [datetime.date(2021, 7, 1) + datetime.timedelta(x) for x in [0, 10, 20] * 2]
    report = fp.report(
        paired([1, 2, 3], [0, 0, 1], day=days), treatment="z", pair="pair", baseline="day"
    )
    assert "11 Jul 2021 (10 days)" in str(report.baseline)


@pytest.mark.parametrize(
    ("shares", "written"),
    [
        ([1 / 3000, 0], ["<0.1%", "0.0%"]),
        ([0.007, 0.0064], ["0.70%", "0.64%"]),
        ([1 / 3000, 2 / 3000], ["0.033%", "0.067%"]),
        ([2999 / 3000, 1], [">99.9%", "100.0%"]),
        ([0.306, 0.0064], ["30.6%", "0.6%"]),
    ],
)
def test_rare_shares_can_be_told_apart(shares, written):
    assert [numbers.percent(x, shares) for x in shares] == written
    frame = paired(*(np.arange(30_000) < round(30_000 * x) for x in shares))
    table = fp.report(frame.rename(columns={"y": "b"}), treatment="z", pair="pair", baseline="b")
    assert all(f"({x})" in str(table.baseline) for x in written)


def test_a_saved_report_has_the_caution_and_not_the_advice(tmp_path):
    frame = paired(np.exp(1 + NOISE[0, :40]), np.exp(NOISE[1, :40]))
    report = fp.report(frame, **ROLES, draws=99)
    report.save(tmp_path / "a.md")
    cautions = (tmp_path / "a.md").read_text().partition("Cautions")[2].partition("References")[0]
    assert "--effect ratio" in str(report)
    assert "positive and skewed" in cautions
    assert "effect=" not in cautions


@pytest.mark.parametrize(
    ("note", "kept"),
    [
        ("it is wide: use learner='ridge' (--learner ridge), or fewer", "it is wide"),
        ("'a: b=1' is odd: check it, or use se='HC3' (--se HC3)", "'a: b=1' is odd"),
        (
            "dropped 2 pairs (NA marks a gap; na_values= sets that)",
            "dropped 2 pairs (NA marks a gap)",
        ),
        ("for sex = girl, C's interval is short: report 1 to 2", None),
        ("C's SE is small. In covariates= (--covariates) it is R1's", "C's SE is small"),
    ],
)
def test_advice_is_cut_at_its_clause(note, kept):
    assert without_advice(note) == (kept or note)
