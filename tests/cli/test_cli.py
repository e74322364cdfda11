import csv
import io
import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import tv_experiment

import fastpair as fp


@pytest.fixture
def report(cli):
    def run(*arguments):
        code, out, err = cli("analyze", *arguments, "--format", "json")
        assert code == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return run


@pytest.fixture
def trial(tmp_path):
    rng = np.random.default_rng(0)
    rows = np.arange(60)
    frame = pd.DataFrame(
        rng.normal(size=(60, 3)).round(4), columns=["y", "=cmd|' /C calc'!A0", "x"]
    )
    frame = frame.assign(z=rows % 2, id=rows // 2 + 1, site=rng.integers(3, size=60))
    frame.to_csv(tmp_path / "trial.csv", index=False)
    return frame, [tmp_path / "trial.csv", "--treatment", "z", "--pair", "id"]


def test_the_example_as_a_program():
    command = [sys.executable, "-m", "fastpair", "analyze", "--example"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert re.search(r"R2 +adjusted, effect may vary +sample only +8.5 +1.5 ", done.stdout)
    assert re.search(r"R2P .* population +8.5 +1.6 ", done.stdout)
    assert re.search(r"0.0078\n(.|\n)* 5.2 +12.1\n", done.stdout)
    assert done.stderr == ""


def test_json_holds_what_the_library_gives(report):
    found, experiment = report("--example", "--balance"), tv_experiment()
    assert (found["format_version"], found["n_pairs"]) == (1, 8)
    assert found["estimates"] == experiment.fit().to_dict()["estimates"]
    assert found["test"] == experiment.test().to_dict()
    assert found["interval"] == experiment.interval().to_dict()
    assert found["balance"] == experiment.balance().tidy()


def test_every_option_reaches_the_library(report, trial):
    frame, flags = trial
    options = {"estimator": "R2P", "se": "HC3", "alternative": "less", "draws": 499, "workers": 2}
    found = report(
        *(*flags, "--outcome", "y", "--formula", "x + C(site)", "--level-covariates", "x"),
        *("--seed", 3, "--null", -0.1, "--level", 0.9, "--reference", "normal"),
        *(f"--{name}={value}" for name, value in options.items()),
    )
    experiment = fp.Experiment.from_frame(
        frame,
        outcome="y",
        treatment="z",
        pair="id",
        covariates="x + C(site)",
        level_covariates=["x"],
    )
    fit = experiment.fit(se="HC3", level=0.9, reference="normal")
    assert found["estimates"] == fit.to_dict()["estimates"]
    assert found["test"] == experiment.test(null=-0.1, rng=3, **options).to_dict()
    assert found["interval"]["high"] == experiment.interval(level=0.9, rng=3, **options).high
    assert found["interval"]["low"] is None
    assert fit["C"].conf_high == pytest.approx(fit["C"].estimate + 1.644853627 * fit["C"].std_error)


def test_the_printed_seed_repeats_the_run(cli, trial):
    arguments = ["analyze", *trial[1], "--outcome", "y", "--draws", "1e3"]
    first = cli(*arguments)[1]
    (seed,) = set(re.findall(r"seed (\d+)", first))
    assert cli(*arguments, "--seed", seed)[1] == first


def test_csv_of_several_outcomes_holds_no_formula(cli, report, trial):
    frame, flags = trial
    arguments = [
        *flags,
        "--outcome",
        *frame.columns[:2],
        "--covariates",
        "x",
        "--seed",
        1,
        "--balance",
    ]
    rows = list(csv.DictReader(io.StringIO(cli("analyze", *arguments, "--format", "csv")[1])))
    assert [row["kind"] for row in rows] == ["estimate"] * 8 + ["test"] * 2 + ["interval"] * 2 + [
        "balance"
    ]
    assert rows[1]["outcome"] == "'" + frame.columns[1]
    expected = report(*arguments)
    assert float(rows[1]["conf_low"]) == expected["estimates"]["C"]["conf_low"][1] < 0
    assert float(rows[9]["p_adjusted"]) == expected["test"]["p_adjusted"][1]
    assert float(rows[11]["conf_high"]) == expected["interval"]["high"][1]


def test_wide_files(report, tv, tmp_path):
    wide = {f"{name}, {z}": column[z::2] for name, column in tv.items() for z in (0, 1)}
    pd.DataFrame(wide).to_csv(tmp_path / "wide.csv")
    flags = [tmp_path / "wide.csv", "--wide", "--outcome", "posttest, 0,posttest, 1"]
    expected = tv_experiment().fit().to_dict()["estimates"]
    for more in (
        ["--treatment", "treated, 0", "--covariates", "pretest, 0,pretest, 1"],
        [
            "--treatment",
            "treated, 0,treated, 1",
            "--formula",
            "x",
            "--variable",
            "x",
            "pretest, 0",
            "pretest, 1",
        ],
    ):
        assert report(*flags, *more)["estimates"] == expected


def test_clusters(report, trial, tmp_path):
    frame, flags = trial
    frame = frame.assign(id=frame.id**2 // 90, c=frame.z)
    frame.to_csv(flags[0])
    found = report(*flags, "--outcome", "y", "--cluster", "c", "--weights", "units")
    means = frame.groupby("z").y.mean()
    assert found["estimates"]["C"]["estimate"] == pytest.approx(means[1] - means[0])
    assert found["estimand"].endswith("over units")


def test_too_few_pairs_give_what_can_be_had(cli, tmp_path):
    (tmp_path / "a.csv").write_text("id,z,y,x\n1,1,3,1\n1,0,2,5\n2,1,6,2\n2,0,5,4\n")
    flags = ["--outcome=y", "--treatment=z", "--pair=id", "--covariates=x", "--format=json"]
    code, out, err = cli("analyze", tmp_path / "a.csv", *flags)
    found = json.loads(out, parse_constant=pytest.fail)
    assert (code, list(found["estimates"]), found["test"]["estimator"]) == (0, ["C"], "C")
    assert (found["test"]["statistic"], found["interval"]["high"]) == (None, None)
    assert "warning: the test and interval use C" in err


def test_signed_rank_has_its_interval(report):
    found = report("--example", "--statistic", "signed_rank", "--estimator", "C")
    assert found["test"]["statistic"] == 33
    assert [found["interval"][key] for key in ("estimate", "low", "high")] == [12.6, 1.6, 26.3]


def test_plot(cli, tmp_path):
    assert cli("analyze", "--example", "--plot", tmp_path / "a.png")[0] == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "COMMAND"),
        (["analyze"], "FILE"),
        (["analyze", "a.csv"], "--outcome"),
        (["analyze", "--example", "--draws", "many"], "draws"),
        (["analyze", "--example", "--seed", "-1"], "non-negative"),
        (["analyze", "--example", "--level", "95"], "between 0 and 1"),
        (["analyze", "--example", "--plot", "a.bmp"], ".png"),
        (["analyze", "--example", "--plot", "nowhere/a.png"], "folder"),
        (["analyze", "--example", "--wide", "--cluster", "c"], "--wide"),
        (["analyze", "--example", "--sheet", "a"], "spreadsheets"),
        (["analyze", "--example", "--encoding", "klingon"], "encoding"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    code, out, err = cli(*arguments)
    assert (code, out) == (2, "")
    assert message in err


def test_help_and_version(cli):
    assert cli("--version")[:2] == (0, f"fastpair {fp.__version__}\n")
    for command in ([], ["analyze"], ["pair"], ["power"]):
        assert re.search(r"examples?:\n  fastpair ", cli(*command, "--help")[1])
