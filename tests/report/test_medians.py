"""Medians and quartiles in the baseline table."""

import pickle

import numpy as np
import pandas as pd
import pytest
from whole_trials import setting

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
ROLES = {"treatment": "arm", "pair": "pair"}
COLUMNS = ["median", "q1", "q3"]


def expected(values):
    return np.quantile(values.dropna(), [0.5, 0.25, 0.75], method="averaged_inverted_cdf").tolist()


def baseline(control, treated, **options):
    n = len(control)
    frame = {"arm": [0] * n + [1] * n, "pair": [*range(n)] * 2, "x": [*control, *treated]}
    frame = pd.DataFrame(frame).assign(age=range(2 * n), site="a")
    return fp.report(
        frame, **ROLES, **{"baseline": ["x", "age"], "medians": "x"} | options
    ).baseline


@pytest.mark.parametrize("seed", range(25))
def test_they_are_numpys_whatever_the_other_options(seed):
    drawn = setting(seed)
    frame = pd.DataFrame(drawn.trial(np.random.default_rng(seed)))
    options = drawn.options() | {"baseline": ["x", "sex", "noise"], "draws": 19, "rng": 1}
    rows = fp.report(frame, **options, medians=["x"]).baseline.to_pandas().set_index("arm")
    for arm, units in frame.groupby("arm"):
        assert rows[rows.variable == "x"].loc[arm, COLUMNS].tolist() == pytest.approx(
            expected(units.x), abs=1e-12
        )
    assert rows[rows.variable != "x"][COLUMNS].isna().all(axis=None)


def test_the_columns_come_last_and_change_no_other():
    plain, found = (baseline([1, 2, 9], [2, 3, 50], medians=x).to_pandas() for x in (None, "x"))
    assert list(found) == [*plain, *COLUMNS]
    pd.testing.assert_frame_equal(found[list(plain)], plain)


@pytest.mark.parametrize(
    ("control", "treated", "cells"),
    [
        ([1, 2, 900], [2, 3, 50], ["2 (1 to 900)", "3 (2 to 50)"]),
        ([0.011, 0.024, 900], [1, 2, 3], ["0.024 (0.011 to 900.000)"]),
        ([0, 0, 1, 1], [1, 1, 1, 1], ["0.50 (0.00 to 1.00)", "1.00 (1.00 to 1.00)"]),
        ([np.nan] * 3, [0.25] * 3, ["0.25 (0.25 to 0.25)", "Missing"]),
        (*[pd.date_range("2024-01-01", periods=3)] * 2, ["2 Jan 2024 (1 Jan 2024 to 3 Jan 2024)"]),
    ],
)
def test_how_they_print(control, treated, cells):
    text = pickle.loads(pickle.dumps(baseline(control, treated))).to_markdown()
    assert [x for x in ["x, median (IQR)", *cells] if x not in text] == []
    assert "age, median" not in text
    assert "nan" not in text


def test_a_trait_of_clusters_counts_each_once():
    sizes = [1, 1, 1, 1, 9, 9]
    frame = pd.DataFrame({"pair": [0, 0, 1, 1, 2, 2], "arm": [0, 1] * 3, "x": range(6)})
    frame = frame.loc[frame.index.repeat(sizes)].assign(ward=lambda d: d.x)
    report = fp.report(frame, **ROLES, cluster="ward", baseline=["x"], medians=["x"])
    assert report.baseline.tidy()["median"] == [2, 3]


def test_matched_controls_are_weighted_as_their_mean_is():
    controls = {0: [1, 2, 3], 1: [10], 2: [20], 3: [4, 30, 40], np.nan: [99, 98]}
    rows = [(k, 0, x) for k, xs in controls.items() for x in xs] + [(k, 1, k) for k in range(4)]
    frame = pd.DataFrame(rows, columns=["pair", "arm", "x"])
    options = {"baseline": "x", "medians": "x", "observational": True, "larger_sets": "keep"}
    found = fp.report(frame, **ROLES, **options).baseline.to_pandas().loc[0]
    repeated = pd.Series([1, 2, 3, 10, 10, 10, 20, 20, 20, 4, 30, 40])
    assert found[["mean", *COLUMNS]].tolist() == pytest.approx(
        [repeated.mean(), *expected(repeated)]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"medians": ["xx"]}, "no column 'xx'"),
        ({"baseline": ["age"]}, "'x' is in medians=.* not in the baseline table, which has 'age'"),
        ({"baseline": ["site"], "medians": ["site"]}, "'site' is read as categories"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(fp.InputError, match=message):
        baseline([1, 2, 3], [4, 5, 6], **options)


def test_the_command(cli, tmp_path):
    (path := tmp_path / "a.csv").write_text("a,b,u,v\n1,2,1,5\n2,4,2,6\n3,9,70,7\n")
    wide = ["--wide", "--outcome", "a,b", "--baseline", "u,v", "--medians", "u,v"]
    assert cli("report", path, *wide, "--output", tmp_path / "a.md")[0] == 0
    assert "2 (1 to 70)" in (tmp_path / "a.md").read_text()


def test_counts_are_the_same_as_repeated_rows():
    rng = np.random.default_rng(0)
    short = pd.DataFrame({"ward": np.arange(48) // 4, "x": rng.normal(size=48)})
    short = short.assign(arm=short.ward % 2, pair=short.ward // 2, n=rng.integers(0, 9, 48))
    options = ROLES | {"cluster": "ward", "baseline": "x", "medians": "x"}
    rows = fp.report(short, **options, counts="n").baseline.to_pandas()
    long = short.loc[short.index.repeat(short.n)]
    assert rows[COLUMNS].to_numpy().tolist() == [expected(x) for _, x in long.groupby("arm").x]
