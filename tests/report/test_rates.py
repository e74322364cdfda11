"""Small rates are printed per 100 or 1,000."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
NUMBER = r"[-−]?\d+(?:\.\d+)?"


def falls(times, **options):
    """The rate is about 3 per unit of time, before that is multiplied."""
    rng, arm = np.random.default_rng(2), np.tile([0, 1], 40)
    frame = pd.DataFrame({"arm": arm, "pair": np.arange(80) // 2, "x": rng.normal(size=80)})
    frame = frame.assign(time=rng.uniform(1, 3, 80), took=arm * (rng.random(80) < 0.8))
    frame = frame.assign(falls=rng.poisson(frame.time * (3.5 - arm)), late=frame.pair > 19)
    roles = {"outcome": "falls", "treatment": "arm", "pair": "pair", "exposure": "time"}
    return fp.report(frame.assign(time=frame.time * times), **roles, **options, draws=199, rng=1)


def plotted(report):
    return report.plot(ax=Figure().subplots())


def numbers_in(report, path):
    """Those of the sentence and of the tables' rows, but for the exposures and the denominator."""
    report.save(path)
    rows = [x for x in path.read_text("utf-8").splitlines() if x.startswith("|")]
    text = re.sub(r"per 1,?00+|/[\d.]+", "", " ".join([report.conclusion, *rows]))
    return re.findall(NUMBER, text)


@pytest.mark.parametrize(("times", "words"), [(100, "per 100"), (1000, "per 1,000")])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"covariates": ["x"], "by": "late"},
        {"effect": "ratio", "by": "late"},
        {"effect": "standardized"},
        {"dose": "took"},
        {"dose": "took", "effect": "standardized"},
    ],
)
def test_it_reads_as_if_time_were_in_larger_units(times, words, options, tmp_path):
    small, plain = falls(times, **options), falls(1, **options)
    assert numbers_in(small, tmp_path / "a.md") == numbers_in(plain, tmp_path / "b.md")
    assert f"are {words} units of time." in str(small)
    assert f"(rate {words})" in small.to_markdown()
    assert "per 1" not in f"{plain}{plain.to_markdown()}"

    is_difference, ax = "effect" not in options, plotted(small)
    assert ax.get_xlim() == pytest.approx(plotted(plain).get_xlim())
    for text in (small.conclusion, " ".join(ax.get_xlabel().split())):
        assert (f"{words} units of time" in text) == is_difference
    per_unit = pytest.approx(plain.estimate / (times if is_difference else 1))
    assert (small.estimate, small.tidy()["estimate"][0]) == (per_unit, per_unit)


def test_the_table_of_hidden_bias_says_that_it_is_per_unit():
    assert "per single unit of time" in str(falls(1000, observational=True))
    assert "per single unit" not in str(falls(1, observational=True))


def test_the_plot_of_a_screen_names_its_scale():
    counts = np.random.default_rng(0).poisson(3, (40, 24))
    frame = {f"y{j}": x for j, x in enumerate(counts)}
    design = {"arm": [0, 1] * 12, "pair": np.arange(24) // 2, "time": [1000] * 24}
    roles = {"outcome": list(frame), "treatment": "arm", "pair": "pair", "exposure": "time"}
    report = fp.report(frame | design, **roles, draws=99, rng=1)
    ax = plotted(report)
    assert "per 1,000 units of time" in ax.get_xlabel()
    drawn = np.concatenate([line.get_xdata() for line in ax.lines[:2]])
    assert sorted(drawn) == pytest.approx(sorted(1000 * x for x in report.tidy()["estimate"]))


def test_with_a_margin_all_is_per_unit_as_the_margin_is():
    report = falls(1000, margin=0.0005)
    assert "per unit of time" in report.conclusion
    assert "per 1,000" not in f"{report}{report.to_markdown()}{plotted(report).get_xlabel()}"


def test_the_sentence_of_several_arms_has_the_scale_too():
    frame = {"arm": ["control", "a", "b"] * 8, "pair": np.arange(24) // 3, "time": [1000] * 24}
    frame["falls"] = np.tile([2, 4, 7], 8) + np.eye(24, dtype=int)[1] * 8 + frame["pair"] % 2
    report = fp.report(frame, outcome="falls", treatment="arm", pair="pair", exposure="time")
    found = re.search(r"per 1,000 units of time, .* was (\S+) .* a and (\S+) ", report.conclusion)
    assert list(map(float, found.groups())) == [3, 5]


def test_a_subgroup_has_its_events_over_its_exposure(tmp_path):
    frame = pd.DataFrame({"pair": np.arange(40) // 2, "arm": [0, 1] * 20, "events": [2, 1] * 20})
    frame = frame.assign(late=frame.pair > 9, time=np.where(frame.index % 20 == 1, 1.0, 100.0))
    roles = {"outcome": "events", "treatment": "arm", "pair": "pair", "exposure": "time"}
    fp.report(frame, by="late", **roles, draws=99).save(tmp_path / "report.md")
    subgroups = (tmp_path / "report.md").read_text().partition("Effects in subgroups")[2]
    assert subgroups.count("10/901 (1.11)") == subgroups.count("20/1000 (2)") == 2
    frame["score"] = np.sin(frame.index)
    both = fp.report(frame, **roles | {"outcome": ["events", "score"]}, draws=99)
    assert any("divides every outcome, also 'score'" in x for x in both.notes)
