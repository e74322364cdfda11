"""`effects(each=)` and screens with gaps, against the same rows analysed one job at a time."""

import io
import json
import os
import pickle
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
import whole_trials

import fastpair as fp
from fastpair._effects import each as each_module
from fastpair._effects import screens
from fastpair._randomization import runner
from fastpair._trial import experiments as experiments_module

ROLES = {"treatment": "arm", "pair": "pair", "draws": 299, "rng": 3}
EXAMPLES = int(os.environ.get("FASTPAIR_EXAMPLES", 40))


def one_experiment(rng, arms=("control", "new"), gaps=0.08, untidy=True):
    n = int(rng.choice([1, 2, 3, 6, 8, 9, 12, 20, 35, 70] if untidy else [10, 14, 20]))
    arms = arms[: 2 + (rng.random() < 0.7)]
    units = n * len(arms)
    ids = np.sort(rng.choice(200, n, replace=False))
    frame = pd.DataFrame({"pair": ids.repeat(len(arms)), "arm": np.tile(arms, n)})
    is_new = frame.arm != "control"
    frame["x"] = rng.normal(size=units) + 3 * is_new * (untidy and rng.random() < 0.1)
    frame["u"] = rng.normal(size=units)
    frame["site"] = rng.choice(rng.choice(list("abcd"), rng.integers(1, 4)), units)
    frame["y"] = frame.x + rng.normal(size=units) + rng.choice([0, 1]) * is_new
    frame["cost"] = rng.lognormal(0.8 * is_new, 1.1)
    frame["event"] = 1.0 * (rng.random(units) < rng.choice([0.05, 0.5]))
    if untidy:
        kind = rng.integers(16)
        if kind == 0:
            frame["u"] = 2 * frame.x
        elif kind == 1:
            frame["u"] = 7.0
        elif kind == 2:
            frame["u"] = frame.pair * 1.0
        elif kind in (3, 4):
            frame.loc[0, "u"] = [40, -999][kind - 3]
        elif kind == 5:
            frame.loc[1, "x"] = np.nan
        elif kind in (6, 7):
            frame = frame.drop(index=rng.choice(units, kind - 5, replace=False))
        elif kind == 8:
            frame = pd.concat([frame, frame[:1]], ignore_index=True)
        elif kind == 9:
            frame["y"] = 1.0 * is_new
        elif kind in (10, 11):
            frame["y"] *= rng.random(units) < 0.2
    lost = rng.random((len(frame), 3)) < rng.choice([0, gaps])
    outcomes = ["y", "cost", "event"]
    frame[outcomes] = frame[outcomes].mask(lost[:, [0, 0, 0]] if rng.random() < 0.5 else lost)
    return frame


def long_table(seed, count=25, **options):
    rng = np.random.default_rng(seed)
    parts = [one_experiment(rng, **options).assign(study=f"s{i:02}") for i in range(count)]
    return pd.concat(parts).sample(frac=1, random_state=seed).reset_index(drop=True)


def drawn_options(seed):
    rng = np.random.default_rng(seed)
    choices = {
        "outcome": ["y", "cost", "event", ["y", "cost"], ["y", "cost", "event"]],
        "covariates": [None, ["x"], ["x", "u"], ["x", "u"], ["site", "x"]],
        "level_covariates": [None, None, None, ["u", "site"], []],
        "missing": ["available", "available", "drop", "raise"],
        "estimator": [None, None, "C", "R1", "R2"],
        "se": ["classical", "classical", "HC2"],
        "adjust": [None, None, "max-T", "holm"],
        "sampling": ["independent", "independent", "hadamard"],
        "refine": [False] * 5 + [True],
        "level": [0.95, 0.8],
    }
    return {name: some[rng.integers(len(some))] for name, some in choices.items()}


def quiet_effects(frame, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.FastpairWarning)
        return fp.effects(frame, **ROLES | options)


def assert_each_is_as_alone(frame, **options):
    found = quiet_effects(frame, each="study", **options)
    rows = pd.DataFrame(found.to_dict()["rows"])
    assert list(dict.fromkeys(rows.experiment)) == sorted(set(frame.study))
    for study, own in frame.groupby("study"):
        ours = rows[rows.experiment == study].drop(columns=["experiment", "cautions"])
        try:
            alone = pd.DataFrame(quiet_effects(own, **options).to_dict()["rows"])
        except fp.InputError as error:
            alone = ours.reset_index(drop=True).assign(estimate=np.nan, reason=str(error))
        # A reason names a row by its place in the whole table.
        ours, alone = (x.assign(reason=x.reason.fillna("").str[:25]) for x in (ours, alone))
        pd.testing.assert_frame_equal(
            ours.reset_index(drop=True), alone, check_exact=True, check_dtype=False, obj=study
        )
    return found


@pytest.mark.parametrize("seed", range(EXAMPLES))
def test_each_experiment_has_the_rows_and_cautions_that_it_has_alone(monkeypatch, seed):
    frame = long_table(seed, arms=("control", "new", "newer")[: 2 + (seed % 4 == 0)])
    if seed % 5 == 1:
        frame[["y", "x"]] = frame[["y", "x"]].round(1).astype(np.float32)
    options = drawn_options(seed)
    found = assert_each_is_as_alone(frame, **options)
    monkeypatch.setattr(each_module, "stack_experiments", lambda *_: None)
    by_jobs = quiet_effects(frame, each="study", **options)
    assert found.tidy()["cautions"] == by_jobs.tidy()["cautions"]
    assert sorted(found.notes) == sorted(by_jobs.notes)
    assert (found.adjustment, found.draws) == (by_jobs.adjustment, by_jobs.draws)
    assert found._findings.units_used == by_jobs._findings.units_used


@pytest.mark.parametrize(
    "options",
    [
        {"inverted": True},
        {"inverted": True, "adjust": "max-T", "outcome": ["y", "cost"]},
        {"effect": "ratio", "outcome": "cost"},
        {"effect": "standardized"},
        {"covariates": "~ x + I(x**2)"},
        {"covariates": {"y": ["x"]}, "outcome": ["y", "cost"]},
        {"covariates": ["x", "u"], "learner": "ridge"},
        {"cluster": "village", "weights": "totals"},
        {"sample_weights": "w"},
        {"dose": "took"},
        {"larger_sets": "keep", "control": ["control", "newer"]},
        {"draws": "exact", "outcome": "event"},
        {"draws": "exact", "outcome": ["event", "took"], "adjust": "max-T"},
        {"treated": "newer", "control": "control"},
    ],
)
def test_every_other_option_is_as_alone(options):
    frame = long_table(1, 8, arms=("control", "new", "newer"))
    frame = frame.assign(village=frame.arm, w=1 + frame.index % 3)
    frame["took"] = 1.0 * (frame.arm != "control") * (frame.index % 5 > 0)
    frame.loc[frame.event.isna(), "took"] = np.nan
    found = assert_each_is_as_alone(frame, **{"outcome": "y", "missing": "available"} | options)
    assert np.isfinite(found.tidy()["estimate"]).sum() >= 2


@pytest.mark.parametrize("seed", range(EXAMPLES))
def test_whole_trials_of_any_design_are_as_alone(seed):
    setting, rng = whole_trials.setting(seed), np.random.default_rng(seed)
    frame = pd.concat(pd.DataFrame(setting.trial(rng)).assign(study=name) for name in "ab")
    options = setting.options()
    if seed % 2:
        frame["z"] = frame.y.mask(rng.random(len(frame)) < 0.03 * (setting.missing != "raise"))
        options["outcome"] = ["y", "z"]
    rows = assert_each_is_as_alone(frame.reset_index(drop=True), **options).to_pandas()
    assert (rows["p.adjusted"] >= rows["p.randomization"]).sum() == rows.estimate.count()


def test_most_experiments_never_become_a_job(monkeypatch):
    frame, read = long_table(2, 200, untidy=False), []
    alone = experiments_module.Experiments.read
    monkeypatch.setattr(
        experiments_module.Experiments, "read", lambda self, i: read.append(i) or alone(self, i)
    )
    quiet_effects(frame, each="study", outcome="y", covariates=["x", "u"], missing="available")
    assert 0 < len(read) < 12


def test_what_only_one_experiment_has_is_read_as_it_would_be_alone():
    frame = long_table(3, 6, untidy=False, gaps=0).astype({"pair": str, "y": object})
    frame.loc[frame.study == "s01", "pair"] += "b"
    assert_each_is_as_alone(frame, outcome="y")  # the others sort their ids as numbers
    frame.loc[frame.index[frame.study == "s02"][0], "y"] = "lost"
    frame.loc[frame.study == "s03", "arm"] = frame.arm.map({"control": "control", "new": "other"})
    found = assert_each_is_as_alone(frame, outcome="y")
    assert [x == "not estimated" for x in found.tidy()["cautions"]] == [i == 2 for i in range(6)]
    row = frame.index[frame.y == "lost"][0]
    assert f"index {row}" in found.to_dict()["rows"][2]["reason"]


def test_experiments_with_arms_of_their_own_keep_their_names():
    frame = long_table(3, 4, untidy=False, gaps=0)
    renamed = {"s01": "New", "s02": "other"}
    frame["arm"] = frame.arm.mask(frame.arm == "new", frame.study.map(renamed).fillna("new"))
    found = assert_each_is_as_alone(
        frame[(frame.study != "s03") | (frame.arm != "new")], outcome="y"
    )
    assert found.tidy()["treated"] == ["new", "New", "other", None]
    assert not re.search("None|differs by arm", repr(found))


def test_there_is_one_warning_for_each_kind_with_its_count():
    frame = long_table(4, 300)
    with pytest.warns(fp.FastpairWarning) as caught:
        found = fp.effects(
            frame, each="study", outcome="y", covariates=["x", "u"], missing="available", **ROLES
        )
    assert len(caught) < 15
    count = frame.study.nunique()
    lost = sum("lost units" in x for x in found.tidy()["cautions"])
    assert sum(f"{lost} of {count} experiments" in str(x.message) for x in caught) == 1
    assert len(repr(found).splitlines()) < 80
    assert f"{count} experiments" in repr(found)
    opened = pickle.loads(pickle.dumps(found))
    assert (repr(opened), opened.to_markdown()) == (repr(found), found.to_markdown())


def test_each_reason_and_each_odd_code_is_traced_to_its_experiment():
    frame = long_table(3, 6, untidy=False, gaps=0)
    first = frame.groupby("study").head(1).sort_values("study").index
    frame.loc[first[1:4], "y"] = [-999, np.inf, np.nan]
    found = quiet_effects(frame, each="study", outcome="y")
    assert found.tidy()["cautions"][1:4] == ["reading", "not estimated", "not estimated"]
    for study, words in (("s01", "has -999"), ("s02", "is inf"), ("s03", "has no value")):
        assert sum(f"in experiment '{study}'" in x and words in x for x in found.notes) == 1


def test_several_columns_name_an_experiment_in_any_frame_and_the_command(cli, tmp_path):
    frame = long_table(5, 6, untidy=False, gaps=0)
    frame["year"] = 2020 + frame.study.str[-1].astype(int) % 2
    frame["place"] = "=" + (frame.study.str[-1].astype(int) // 2).astype(str)
    found = quiet_effects(frame, each=["place", "year"], outcome="y").tidy()
    assert found["experiment"][:3] == [("=0", 2020), ("=0", 2021), ("=1", 2020)]
    assert found["estimate"] == quiet_effects(frame, each="study", outcome="y").tidy()["estimate"]
    of_polars = quiet_effects(
        pl.DataFrame(frame.to_dict("list")), each=["place", "year"], outcome="y"
    )
    np.testing.assert_equal(of_polars.tidy(), found)

    frame.to_csv(path := tmp_path / "long.csv", index=False)
    flags = "--outcome y --treatment arm --pair pair --each place year --draws 299 --seed 3"
    written = pd.read_csv(io.StringIO(cli("effects", path, *flags.split(), "--format", "csv")[1]))
    assert list(written)[-3:] == ["reason", "experiment", "cautions"]
    assert written["p.randomization"].tolist() == pytest.approx(found["p.randomization"])
    assert written.experiment[0] == "'=0, 2020"
    rows = json.loads(cli("effects", path, *flags.split(), "--format", "json")[1])["rows"]
    assert rows[0]["experiment"] == ["=0", "2020"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "site"}, "cannot go with by="),
        ({"each": "x"}, "no experiment has two pairs"),
        ({"each": "arm"}, "both in each= and the treatment"),
        ({"each": "stud"}, "did you mean 'study'"),
        ({"outcome": "z"}, "no column 'z'"),
        ({"each": "partial"}, "has no experiment in 'partial'"),
        ({"adjust": "bonferroni"}, "adjust must be"),
        ({"draws": 0}, "draws"),
    ],
)
def test_a_fault_of_the_call_is_an_error(options, message):
    frame = long_table(6, 5, untidy=False, gaps=0)
    frame["partial"] = frame.study.mask(frame.index == 4)
    with pytest.raises(fp.InputError, match=message):
        quiet_effects(frame, **{"each": "study", "outcome": "y"} | options)


def test_too_many_experiments_are_refused(monkeypatch):
    monkeypatch.setattr(experiments_module, "MAX_EXPERIMENTS", 4)
    with pytest.raises(fp.InputError, match="up to 4 experiments"):
        quiet_effects(long_table(6, 5), each="study", outcome="y")


def test_workers_change_nothing_and_progress_ends_at_its_total(monkeypatch):
    from dask.distributed import Client

    frame, calls = long_table(7, 60), []
    options = {"each": "study", "outcome": ["y", "cost"], "covariates": ["x"], "missing": "drop"}
    whole = quiet_effects(frame, workers=1, progress=lambda *x: calls.append(x), **options).tidy()
    assert len(calls) > 5
    assert calls == sorted(calls)
    assert calls[-1][0] == calls[-1][1]
    monkeypatch.setattr(runner, "THREAD_TASK", 1e-5)
    with ThreadPoolExecutor(2) as pool, Client(processes=False, dashboard_address=None) as client:
        for how in ({"workers": 3}, {"executor": pool}, {"executor": client}):
            np.testing.assert_equal(quiet_effects(frame, **how, **options).tidy(), whole)


def rows_that_lost_units(table):
    text = "".join(x for x in table.notes if "lost to missing" in x)
    return text.count("y_") + sum(map(int, re.findall(r"(\d+) more", text)))


def screen_frame(seed, arms=("control", "new"), n=24, outcomes=60):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"pair": np.arange(n).repeat(len(arms)), "arm": np.tile(arms, n)})
    frame[["x", "u"]] = rng.normal(size=(len(frame), 2))
    frame["site"] = rng.choice(list("aabbc"), len(frame))
    y = rng.normal(size=(len(frame), outcomes)) + 1.5 * np.outer(
        frame.arm == "new", np.arange(outcomes) < 5
    )
    y[:, 5:10], y[:, 10:15], y[:, 15] = np.exp(y[:, :5]), y[:, 10:15] > 1, 0
    y[:, :40][rng.random((len(frame), 40)) < 0.06] = np.nan
    y[3:, 16] = y[7:, 17] = np.nan
    return pd.concat([frame, pd.DataFrame(y).add_prefix("y_")], axis=1)


@pytest.mark.parametrize("seed", range(EXAMPLES // 2))
def test_a_screen_with_gaps_has_the_rows_of_its_jobs(monkeypatch, seed):
    frame = screen_frame(
        seed, ("control", "new", "newer")[: 2 + (seed % 4 == 0)], n=[24, 8, 70][seed % 3]
    )
    options = drawn_options(seed) | {"outcome": "y_*", "missing": ["drop", "available"][seed % 2]}
    if seed % 6 == 1:
        options["covariates"] = "~ x * u + site"
    found = quiet_effects(frame, **options)
    monkeypatch.setattr(screens, "can_stack", lambda *_: False)
    by_jobs = quiet_effects(frame, **options)
    pd.testing.assert_frame_equal(found.to_pandas(), by_jobs.to_pandas(), check_exact=True)
    assert {x.code for x in found._findings.notes} == {x.code for x in by_jobs._findings.notes}
    assert rows_that_lost_units(found) == rows_that_lost_units(by_jobs)
    assert found._legend() == by_jobs._legend()


def test_max_t_gives_the_outcomes_of_an_arm_the_draws_of_paired_test():
    frame = screen_frame(1, ("control", "new", "newer"))
    options = {"outcome": "y_*", "missing": "available", "covariates": ["x"], "estimator": "R1"}
    found = quiet_effects(frame, adjust="max-T", **options)
    rows = found.to_pandas()
    new, control = (
        frame[frame.arm == arm].filter(regex="^(x|y_)").to_numpy() for arm in ("new", "control")
    )
    with pytest.warns(fp.FastpairWarning, match="too few"):
        arrays = fp.paired_test(
            new[:, 1:],
            control[:, 1:],
            covariates=(new - control)[:, 0],
            nan_policy="omit",
            draws=299,
            rng=3,
        )
    own = rows[rows.treated == "new"]
    np.testing.assert_array_equal(own["p.randomization"], arrays.p_value)
    multiple = rows["p.randomization"].count() / own["p.randomization"].count()
    np.testing.assert_allclose(own["p.adjusted"], np.minimum(1, multiple * arrays.p_adjusted))
    assert found.adjustment == {"overall": "max-T"}
    assert "Bonferroni across" in " ".join(repr(found).split())


def test_the_floor_of_holm_names_max_t_which_then_finds_the_effects():
    frame, options = screen_frame(2), {"outcome": "y_*", "missing": "available", **ROLES}
    with pytest.warns(fp.FastpairWarning, match=r"\(Holm\).*adjust='max-T'"):
        assert min(fp.effects(frame, **options).to_pandas()["p.adjusted"]) > 0.05
    found = quiet_effects(frame, adjust="max-T", **options)
    assert not any("can be below" in x for x in found.notes)
    assert found.to_pandas()["p.adjusted"].min() < 0.05


def test_holm_can_be_asked_for_and_a_report_says_which_it_used():
    frame = screen_frame(3)
    complete = quiet_effects(frame, outcome=["y_50", "y_51", "y_52"], adjust="holm").tidy()
    p = np.array(complete["p.randomization"])
    assert min(complete["p.adjusted"]) == min(1, 3 * p.min())
    options = {"outcome": ["y_0", "y_20", "y_21"], "missing": "available", "adjust": "max-T"}
    with pytest.warns(fp.FastpairWarning, match="lost|dropped"):
        report = fp.report(frame, **options, **ROLES)
    assert "max-T" in report.methods
    table = quiet_effects(frame, inverted=True, **options).tidy()
    for name in ("p.adjusted", "p.randomization", "conf.low"):
        assert report.tidy()[name] == table[name]


def test_a_sum_for_each_arm_is_found_under_any_pair_id():
    frame = long_table(3, 4, untidy=False, gaps=0)
    own = frame[frame.study == "s02"]
    sums = own.groupby("arm", as_index=False).cost.sum().assign(study="s02", pair=999)
    with pytest.warns(
        fp.FastpairWarning, match="row of totals, as it has the sum of column 'cost'"
    ):
        fp.effects(pd.concat([own, sums]), outcome="cost", **ROLES)
    found = assert_each_is_as_alone(pd.concat([frame, sums], ignore_index=True), outcome="cost")
    assert ["reading" in x for x in found.tidy()["cautions"]] == [False, False, True, False]


def test_rows_that_are_convolved_share_no_draws_and_so_get_holm():
    y = np.random.default_rng(1).poisson(np.tile([4, 5], 50))
    frame = pd.DataFrame({"pair": np.arange(50).repeat(2), "arm": [0, 1] * 50, "y": y})
    frame["z"] = frame.y + (frame.index == 0)
    by_max_t, by_holm = (
        quiet_effects(frame, outcome=["y", "z"], draws="exact", adjust=x) for x in ("max-T", "holm")
    )
    assert by_max_t.adjustment == {"overall": "Holm"}
    assert by_max_t.tidy()["p.adjusted"] == by_holm.tidy()["p.adjusted"]
