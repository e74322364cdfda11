"""The table of effects: each row is one Experiment's, and the rows are adjusted together."""

import csv
import io
import json
import pickle
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from trials import ROLES, SMALL, options, random_trial

import fastpair as fp
from fastpair._files.frames import FrameTable

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
TRIAL = pd.DataFrame(fp.load_trial())
VILLAGES = {"treatment": "arm", "pair": "block", "cluster": "village", "missing": "available"}
COLUMNS = "outcome treated by subgroup estimator estimate std.error df conf.low conf.high p.value"
COLUMNS += " p.randomization p.adjusted p.fdr p.subgroups mean.control n.pairs n.units"
RAW = "n.treated n.control raw.mean.treated raw.mean.control sd.treated sd.control"


def table(frame=TRIAL, **chosen):
    usual = {"outcome": ["score", "absent"], "control": "control", "rng": 1, "draws": 999}
    return fp.effects(frame, **{**VILLAGES, **usual, **chosen})


def tidy(*frame, **chosen):
    return pd.DataFrame(table(*frame, **chosen).tidy())


def test_known_answers():
    found = fp.effects(SMALL, **ROLES, weights="totals", by="g").tidy()
    assert list(found) == COLUMNS.split() + RAW.split()
    assert (found["by"], found["subgroup"]) == ([None, "g", "g"], [None, 0, 1])
    assert found["estimate"] == pytest.approx([3.364103, 4.833333, 1.761905], rel=1e-6)
    assert found["std.error"] == pytest.approx([0.7384088, 0.8185042, 1.402187], rel=1e-6)
    assert found["p.subgroups"] == pytest.approx([0.1137755, np.nan, np.nan], 1e-6, nan_ok=True)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), chosen=options(), larger=st.booleans(), inverted=st.booleans())
def test_each_row_is_what_one_experiment_gives(seed, chosen, larger, inverted):
    frame = random_trial(seed, 24, larger=larger, lost=0.05)
    chosen = {**ROLES, **chosen, "larger_sets": "keep"}
    method = {"draws": 99, "rng": seed, "se": "HC1"}
    both = {**chosen, "outcome": ["y", "event"]}
    rows = fp.effects(frame, **both, **method, by="k", inverted=inverted).to_dict()["rows"]
    assert len(rows) == 6
    for row in rows:
        inside = frame.k == row["subgroup"] if row["by"] else frame.k.notna()
        alone = frame.assign(y=frame[row["outcome"]].where(inside))
        experiment, name = fp.Experiment.from_frame(alone, **chosen), row["estimator"]
        fit = experiment.fit(se="HC1")
        x, test = fit[name], experiment.test(estimator=name, **method)
        interval = experiment.interval(estimator=name, **method)
        bounds = [interval.low, interval.high] if inverted else [x.conf_low, x.conf_high]
        expected = [x.estimate, x.std_error, x.df, *bounds, x.p_value, test.p_value]
        expected += [fit.arm_means["control"], fit.n_pairs, fit.n_units]
        names = [*COLUMNS.split()[5:12], *COLUMNS.split()[15:]]
        assert [row[name] for name in names] == pytest.approx(expected, rel=1e-9)
        assert name == ("R2P" if chosen["covariates"] else "C")


@pytest.mark.parametrize("missing", ["available", "drop"])
def test_each_arm_is_set_against_the_control(missing):
    frame = TRIAL.groupby("village").head(2)
    found = tidy(frame, outcome=["score", "baseline"], missing=missing, treated=["meals", "cash"])
    assert found.treated.tolist() == ["meals", "cash"] * 2
    for row in found.itertuples():
        roles = {**VILLAGES, "missing": missing, "treated": row.treated, "control": "control"}
        expected = fp.Experiment.from_frame(frame, **roles, outcome=row.outcome).fit()["C"]
        assert row.estimate == pytest.approx(expected.estimate)


def test_families_are_adjusted_as_in_r(R):
    result = table(by="sex")
    assert result.adjustment == {"overall": "Holm", "subgroups": "Holm"}
    found = pd.DataFrame(result.tidy())
    for _, family in found.groupby(found.by.isna()):
        for column, method in (("p.adjusted", "holm"), ("p.fdr", "BH")):
            expected = R("p.adjust", family["p.randomization"].to_numpy(), method)
            np.testing.assert_allclose(family[column], expected)


def test_one_experiment_has_max_t():
    arms = {"treated": "cash", "control": "control"}
    result = table(**arms)
    experiment = fp.Experiment.from_frame(TRIAL, **VILLAGES, **arms, outcome=["score", "absent"])
    assert result.tidy()["p.adjusted"] == experiment.test(draws=999, rng=1).p_adjusted.tolist()
    assert "(max-T)" in str(result)


def test_several_columns_of_subgroups_are_each_taken_alone():
    frame = TRIAL.assign(half=TRIAL.baseline > 50)
    both = tidy(frame, outcome="score", treated="meals", by=["sex", "half"])
    for name in ("sex", "half"):
        alone = tidy(frame, outcome="score", treated="meals", by=name)
        rows = both[both.by == name]
        assert rows.estimate.tolist() == alone.estimate[1:].tolist()
        assert rows["p.subgroups"].tolist() == pytest.approx([alone["p.subgroups"][0]] * 2)


def test_one_seed_gives_one_table():
    expected = table(by="sex", workers=1, draws=30_000).to_dict()
    with ThreadPoolExecutor(2) as pool:
        for way in ({"workers": 3}, {"executor": pool}):
            assert repr(table(by="sex", draws=30_000, **way).to_dict()) == repr(expected)
    unseeded = table(rng=None)
    assert repr(table(rng=unseeded.seed)) == repr(pickle.loads(pickle.dumps(unseeded)))


def test_one_progress_bar_and_one_reading(monkeypatch):
    calls, loaded, load = [], [], FrameTable.load
    monkeypatch.setattr(FrameTable, "load", lambda self, j: loaded.append(j) or load(self, j))
    table(by="sex", inverted=True, progress=lambda *at: calls.append(at))
    done, totals = zip(*calls, strict=True)
    assert (list(done), set(totals)) == (sorted(set(done)), {done[-1]})
    assert len(loaded) == len(set(loaded))


def test_a_row_that_cannot_be_estimated_stays_with_its_reason():
    frame = TRIAL.assign(never=0 * TRIAL.score, gone=np.nan, site=TRIAL.block == 1)
    with pytest.warns(fp.FastpairWarning, match="not estimated"):
        result = table(frame, outcome=["never", "score", "gone"], effect="ratio", by="site")
    rows = pd.DataFrame(result.to_dict()["rows"])
    is_empty = (rows.outcome != "score") | rows.subgroup.isin([True])
    assert rows.estimate.isna().tolist() == rows.reason.notna().tolist() == is_empty.tolist()
    assert "control mean of 'never' is 0" in rows.reason[0]
    assert len(result.notes) == len(set(result.notes))
    assert "; gone, not estimated: too few pairs" in str(result)
    assert "not estimated" in [text.get_text() for text in result.plot().texts]


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"by": "baseline"}, "few categories.*'baseline' has"),
        ({"by": "village"}, "has 60 different values"),
        ({"by": "score"}, "both in by= and an outcome"),
        ({"control": None, "treatment": "sex"}, "say which is the treated"),
        ({"control": None, "treated": "control"}, "say which is the control"),
        ({"treated": ["cash", "control"]}, "differ from each other and from the control"),
        ({"treated": "food"}, "'food' is not in the treatment column"),
        ({"outcome": ["score", "score"]}, "named twice"),
        ({"missing": "raise"}, "missing='available'"),
        ({"covariates": ["age"]}, "no column 'age'"),
        ({"cluster": None}, "name that column with cluster="),
        ({"estimator": "R3"}, "estimator must be one of"),
    ],
)
def test_a_fault_in_the_call_is_an_error(chosen, message):
    with pytest.raises(fp.InputError, match=message):
        table(**chosen)


class TestFormats:
    NAME = "=<b>a_1 & $x$ | 5%"

    @pytest.fixture
    def run(self, cli, tmp_path):
        frame = TRIAL.rename(columns={"score": self.NAME}).replace(
            {"cash": self.NAME, "boy": "@<i>"}
        )
        frame.to_csv(path := tmp_path / "a.csv")
        flags = [f"--{name}={value}" for name, value in VILLAGES.items()]
        flags += ["--control=control", "--by=sex", "--effect=ratio", "--draws=99"]
        return lambda *more: cli("effects", path, "--outcome", self.NAME, "absent", *flags, *more)[
            1
        ]

    def test_json_and_csv_have_every_row(self, run):
        report = json.loads(run("--format=json", "--seed=1"))
        rows = list(csv.DictReader(io.StringIO(run("--format=csv", "--seed=1"))))
        assert [float(x["estimate"]) for x in rows] == [x["estimate"] for x in report["rows"]]
        assert (report["format_version"], report["rows"][0]["outcome"]) == (1, self.NAME)
        assert (rows[0]["outcome"], rows[1]["subgroup"]) == (f"'{self.NAME}", "'@<i>")

    def test_text_stays_text(self, run):
        assert self.NAME in run()
        for kind in ("markdown", "html"):
            assert "&lt;b&gt;" in (text := run("--format", kind))
            assert "<b>" not in text
            assert "<i>" not in text

    def test_latex_compiles(self, run, tmp_path):
        start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        (tmp_path / "a.tex").write_text(start + run("--format=latex") + r"\end{document}")
        command = ["pdflatex", "-halt-on-error", "a.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, done.stdout.decode()[-999:]

    def test_the_plot(self, run, tmp_path):
        run("--plot", tmp_path / "a.png")
        assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
        assert [table(effect=x).plot().get_xscale() for x in ("ratio", "difference")] == [
            "log",
            "linear",
        ]


def test_a_wide_file(cli, tmp_path):
    (tmp_path / "a.csv").write_text("a,b,s\n" + "".join(f"{i * i},{i},{i % 2}\n" for i in range(8)))
    out = cli("effects", tmp_path / "a.csv", "--wide", "--outcome=a,b", "--by=s", "--format=json")[
        1
    ]
    assert [row["estimate"] for row in json.loads(out)["rows"]] == pytest.approx([14, 11, 17])


def test_a_fit_of_several_outcomes_has_a_row_for_each():
    arms = {"treated": "cash", "control": "control", "covariates": ["baseline"]}
    fit = fp.Experiment.from_frame(TRIAL, **VILLAGES, **arms, outcome=["score", "absent"]).fit()
    rows = [line.split() for line in str(fit).splitlines() if line.startswith(("score", "absent"))]
    assert [float(row[2]) for row in rows] == pytest.approx(fit["R2P"].estimate, abs=0.005)


def test_an_arm_called_control_need_not_be_named():
    assert table(control=None).tidy()["estimate"] == table().tidy()["estimate"]
    two = {"pair": [1, 1, 2, 2, 3, 3], "arm": ["Control", "drug"] * 3, "y": [1, 2, 2, 4, 3, 6]}
    roles = {"outcome": "y", "treatment": "arm", "pair": "pair"}
    assert fp.effects(two, **roles).tidy()["estimate"] == [pytest.approx(2)]
    assert fp.effects(two, **roles, treated="Control").tidy()["estimate"] == [pytest.approx(-2)]
