"""Rows that stand for many units give what the repeated rows give."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import whole_trials

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
SEEDS = [x for x in range(110) if whole_trials.setting(x).has_clusters]
ROLES = {"outcome": "y", "treatment": "arm", "pair": "pair", "cluster": "arm", "counts": "n"}


def short_and_long(seed):
    drawn, rng = whole_trials.setting(seed), np.random.default_rng(seed)
    short = pd.DataFrame(drawn.trial(rng))
    short["n"] = rng.choice([0, 1, 1, 2, 3, 9], len(short))
    short["n"] += ~short.duplicated(["set", "arm"])  # so that no set loses an arm
    short.loc[short.n == 0, ["arm", "y"]] = "never used", 1e300
    return short, short.loc[short.index.repeat(short.n)], drawn.options()


def assert_alike(found, expected):
    found, expected = (pd.DataFrame(x.tidy()) for x in (found, expected))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_report_is_that_of_the_repeated_rows(seed):
    short, long, options = short_and_long(seed)
    options |= {"draws": 199, "rng": 1, "baseline": ["x", "noise", "sex"]}
    if seed % 3 == 0:
        options["by"] = "sex"
    if seed % 4 == 1 and options["covariates"]:
        options["covariates"] = "~ bs(x, df=4)"
    found, expected = fp.report(short, counts="n", **options), fp.report(long, **options)
    for part in (lambda x: x, lambda x: x.flow, lambda x: x.baseline):
        assert_alike(part(found), part(expected))
        assert part(found).to_markdown() == part(expected).to_markdown()
    assert found.icc == pytest.approx(expected.icc, nan_ok=True)
    assert [x for x in found.notes if "lost" in x] == [x for x in expected.notes if "lost" in x]
    assert found.effects._findings.units_used == expected.effects._findings.units_used


@pytest.mark.parametrize("seed", [x for x in SEEDS if whole_trials.setting(x).covariates][:8])
def test_an_experiment_is_that_of_the_repeated_rows(seed):
    short, long, options = short_and_long(seed)
    options = {x: y for x, y in options.items() if x not in ("estimator", "adjust")}
    options |= {"treated": "drug", "control": "control"}
    found = fp.Experiment.from_frame(short, counts="n", **options)
    expected = fp.Experiment.from_frame(long, **options)
    assert found.fit().n_units == expected.fit().n_units
    assert_alike(found.fit(), expected.fit())
    assert_alike(found.balance(), expected.balance())


def events(size):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"pair": np.arange(80) // 4, "arm": np.arange(80) // 2 % 2})
    return frame.assign(y=np.arange(80) % 2, n=rng.integers(size, 2 * size, 80))


def test_a_trillion_units_take_the_memory_of_their_table():
    fp.report(events(3), draws=99, **ROLES)
    tracemalloc.start()
    report = fp.report(frame := events(10**10), draws=99, **ROLES)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7
    assert sum(report.flow.tidy()["n.analysed"]) == frame.n.sum()


def test_one_row_for_each_cluster_is_not_taken_for_one_unit():
    short = events(3).query("y == 0").assign(y=lambda d: 1 * (d.n % 2 == 0), n=4)
    long = short.loc[short.index.repeat(4)]
    options = ROLES | {"draws": 99, "rng": 1}
    assert_alike(fp.report(short, **options), fp.report(long, **options | {"counts": None}))


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (-1, {}, "is -1 in the row at index 3"),
        (2.5, {}, "is 2.5 .* whole number"),
        (np.nan, {}, "is missing"),
        (np.inf, {}, "is inf"),
        (1, {"cluster": None}, "name the column of clusters"),
    ],
)
def test_what_is_no_count_is_refused(count, options, message):
    frame = events(3).astype({"n": float})
    frame.loc[3, "n"] = count
    with pytest.raises(fp.InputError, match=message):
        fp.effects(frame, **ROLES | options)
