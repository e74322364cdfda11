"""Labels for the values of a column."""

import re
import shlex

import docx
import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure
from whole_trials import setting

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
TRIAL = pd.DataFrame(fp.load_trial())
VILLAGES = {"treatment": "arm", "pair": "block", "cluster": "village", "missing": "available"}
LABELS = {
    "arm": {"control": "Usual care", "cash": "Grant", "meals": "Lunch"},
    "sex": ("Sex", {"boy": "Male", "girl": "Female"}),
}
OLD = r"\b(?:cash|meals|boy|girl|against control|with control)\b"
CODED = pd.DataFrame({"arm": [0, 1] * 12, "pair": np.arange(24) // 2, "y": np.arange(24) ** 2 % 7})
CODED = CODED.assign(sex=CODED.pair % 2, age=np.arange(24) + 0.5)


def villages(frame=TRIAL, **chosen):
    usual = {"outcome": ["score", "absent"], "by": "sex", "baseline": ["sex"], "labels": LABELS}
    return fp.report(frame, **VILLAGES | usual | {"draws": 99, "rng": 1} | chosen)


def coded(labels, frame=CODED, **chosen):
    return fp.report(frame, outcome="y", treatment="arm", pair="pair", labels=labels, **chosen)


def saved(report, path):
    report.save(path)
    return path.read_text("utf-8")


def test_they_reach_every_part_and_the_call_repeats_it(tmp_path):
    report = villages()
    text = saved(report, tmp_path / "a.md")
    ax = report.plot(ax=Figure().subplots())
    ticks = " ".join(x.get_text() for one in ax.figure.axes for x in one.get_yticklabels())
    love = report.baseline.plot(ax=Figure().subplots()).get_yticklabels()
    love = " ".join(x.get_text() for x in love)
    parts = [report.conclusion, report.methods, str(report.flow), str(report.baseline), ticks, love]
    for part in [*parts, str(report), " ".join(report.notes), text.partition("To repeat it")[0]]:
        assert "Grant" in part
        assert re.findall(OLD, part) == []
    assert "against Usual care" in ax.get_xlabel()
    assert all("Sex = Female" in x for x in (ticks, text))
    again = eval(MarkdownIt().parse(text)[-1].content, {"fp": fp, "data": TRIAL})
    assert saved(again, tmp_path / "a.md") == text


@pytest.mark.parametrize("seed", range(25))
def test_they_are_the_same_as_renaming_the_data(seed):
    drawn = setting(seed)
    frame = pd.DataFrame(drawn.trial(np.random.default_rng(seed)))
    labels = {"arm": {"control": "Care", "drug": "Dose"}, "sex": {"f": "Female", "m": "Male"}}
    options = drawn.options() | {"by": "sex", "baseline": ["sex"], "draws": 99, "rng": 1}
    found = fp.report(frame, **options, labels=labels)
    renamed = fp.report(frame.replace(labels), **options, control="Care")
    for part in (lambda x: x, lambda x: x.flow, lambda x: x.baseline):
        pd.testing.assert_frame_equal(part(found).to_pandas(), part(renamed).to_pandas())
    assert (found.conclusion, found.methods) == (renamed.conclusion, renamed.methods)


def test_the_order_stays_that_of_the_values():
    frame = TRIAL.assign(sex=pd.Categorical(TRIAL.sex, ["girl", "other", "boy"]))
    labels = {"arm": {"cash": "Z"}, "sex": {"girl": "Z", "other": "In no row"}}
    report = villages(frame, labels=labels)
    assert report.estimate == villages(frame, labels=None).estimate
    assert report.baseline.tidy()["level"][::3] == ["Z", "boy"]
    assert report.tidy()["subgroup"][:3] == [None, "Z", "boy"]


def test_pools():
    methods = villages(treated={"aid": ["cash", "meals"]}).methods
    assert "The arms Grant and Lunch were pooled as aid. " in methods
    report = villages(treated="cash", control=["control", "meals"], larger_sets="keep")
    assert "against Usual care or Lunch," in report.conclusion
    with pytest.raises(fp.InputError, match="both be called 'Usual care'"):
        villages(treated={"Usual care": ["cash", "meals"]})


@pytest.mark.parametrize("key", [0, 0.0, "0", "0.0", False])
def test_numbers_with_labels_are_described_as_categories(key):
    report = coded({"arm": {key: "Placebo"}, "sex": {key: "Male"}}, covariates=["sex", "age"])
    assert "of treated on y, against Placebo," in report.conclusion
    rows = report.baseline.tidy()
    assert (rows["level"][:4], rows["n"][:4]) == (["Male", "Male", 1, 1], [6] * 4)
    assert report.estimate == coded(None, covariates=["sex", "age"]).estimate


def test_a_matched_study():
    frame = CODED.assign(site=np.where((CODED.arm == 1) & (CODED.pair < 8), "n", "s"))
    frame = pd.concat([frame, frame.head(1).assign(pair=np.nan, site="e", sex=2)])
    labels = {"site": {"n": "North", "s": "South", "e": "East"}, "sex": {2: "Not stated"}}
    report = coded(labels, frame, baseline=["site", "sex"], observational=True)
    assert report.baseline.tidy()["level"][::2] == ["East", "North", "South", 0, 1, "Not stated"]
    assert any("'site[North]'" in note for note in report.notes)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"arm": {2: "High"}}, "label for 2, which is not a value of the column 'arm': .* 0, 1"),
        ({"sex": {"f": "Female"}}, "label for 'f', which is not a value of the column 'sex'"),
        ({"y": {99: "Dead"}}, "label for 99"),
        ({"sex": {0: "All", 1: "All"}}, "two values of 'sex' would both be called 'All'"),
        ({"sex": {0: "1"}}, "both be called '1'"),
        ({"arm": {0: "treated"}}, "both be called 'treated'"),
        ({"sex": {0: "Male", "0": "Boy"}}, "0 in column 'sex' has two labels"),
        ({"sex": {0: None}}, "must be some text"),
        ({"sex": ({0: "Male"}, "Sex")}, "in that order"),
        ({"age": {0.5: "Infant"}}, "categories of 'age', which has 24 different numbers"),
    ],
)
def test_refusals(labels, message):
    with pytest.raises(fp.InputError, match=message):
        coded(labels, baseline=["sex", "age"])


def test_they_stay_text(tmp_path):
    text = r"<b>R&D</b> $x$ \input{a} 5%"
    report = coded({"arm": {1: text}, "sex": {0: text}}, baseline=["sex"], by="sex")
    assert "<b>R" not in saved(report, tmp_path / "a.html")
    assert r"\input{" not in saved(report, tmp_path / "a.tex")
    report.save(tmp_path / "a.docx")
    assert text in docx.Document(tmp_path / "a.docx").tables[0].rows[0].cells[2].text


@pytest.mark.parametrize("ending", [".csv", ".dta"])
def test_the_command(cli, tmp_path, ending):
    if ending == ".csv":
        CODED.to_csv(path := tmp_path / "a.csv", index=False)
    else:  # a value is named by its code, or by the file's label
        own = {"arm": {0: "c", 1: "t"}, "sex": {0: "m", 1: "f"}}
        CODED.to_stata(path := tmp_path / "a.dta", value_labels=own)
    flags = "--outcome y --by sex --baseline sex --label sex Sex --value-label sex 1 Female"
    flags += f" --value-label arm {'0' if ending == '.csv' else 'c'} 'Usual care'"
    code, out, _ = cli("report", path, *shlex.split(flags), "--output", tmp_path / "a.md")
    assert code == 0
    assert all(x in out for x in ("against Usual care", "Sex = Female"))
    command = MarkdownIt().parse((tmp_path / "a.md").read_text())[-1].content
    assert out.startswith(cli(*shlex.split(command)[1:])[1] or "no output")
    code, _, errors = cli("report", path, "--value-label", "arm", "7", "High")
    assert (code != 0, "label for '7'" in errors) == (True, True)


def test_all_comparisons_and_a_margin(tmp_path):
    report = villages(compare="all", margin=-2)
    assert report.tidy()["control"][:9:3] == ["Usual care", "Usual care", "Grant"]
    assert "Lunch against Grant" in report.conclusion
    text = saved(report, tmp_path / "a.md").partition("To repeat it")[0]
    assert re.findall(OLD, text) == []


def test_a_covariate_with_labels_that_gets_one_slope_is_warned_of():
    frame = CODED.assign(stage=CODED.index % 3, smokes=CODED.index % 5 // 3)
    labels = {"stage": {0: "I", 1: "II", 2: "III"}, "smokes": {0: "No", 1: "Yes"}}
    with pytest.warns(fp.FastpairWarning, match="linear in the codes of 'stage', though"):
        coded(labels, frame, covariates=["stage", "smokes"])
    report = coded(labels, frame, covariates=["stage", "smokes"], factors=["stage"])
    assert not any("linear in the codes" in x for x in report.notes)
