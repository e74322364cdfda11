"""What "To repeat it" prints gives the same report, from whichever format it is copied."""

import ast
import datetime
import enum
import html
import os
import random
import re
import subprocess
import sys
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import docx
import numpy as np
import pandas as pd
import pytest
from documents import compiled, program
from markdown_it import MarkdownIt
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import fastpair as fp
from fastpair._api.repeat import CodeWriter
from fastpair._display import documents
from fastpair._display.code import python_string, shell_command
from fastpair._display.parts import Code, Document, Heading

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
needs_a_shell = pytest.mark.skipif(os.name != "posix", reason="needs a shell")
ENDINGS = [".html", ".md", ".docx", ".tex"]
ROLES = {"outcome": "posttest", "treatment": "treated", "pair": "pair", "draws": 99}
AWKWARD = (
    'it\'s  "Größe"-\n\n `a`\xa0\\n_{b}^~ $HOME 5% #1 -- fi !` می\u200cرود\t\x1b ' + "long " * 25
)


def copied(path):
    """Take the code out of a document, as its reader would."""
    if path.suffix == ".html":
        source = re.search("<pre>(.*)</pre>", path.read_text("utf-8"), re.DOTALL)[1]
        return html.unescape(re.sub("<.*?>", "", source))
    if path.suffix == ".md":
        return MarkdownIt().parse(path.read_text("utf-8"))[-1].content
    if path.suffix == ".docx":
        return docx.Document(path).paragraphs[-1].text
    assert "Overfull" not in compiled(path).partition("-plot.pdf")[2]
    command = [program("pdftotext"), path.with_suffix(".pdf"), "-"]
    text = subprocess.run(command, capture_output=True, check=True).stdout.decode()
    return re.sub("\n*\f", "\n", text).partition("from:\n")[2].strip()  # less the ends of pages


def value_of(code, **names):
    *before, last = ast.parse(code).body
    exec(compile(ast.Module(before, []), "", "exec"), names)
    return eval(compile(ast.Expression(last.value), "", "eval"), names)


def assert_repeats(report, code, data, **names):
    again = value_of(code, fp=fp, data=data, **names)
    assert (str(again), again.title, again.methods) == (str(report), report.title, report.methods)
    np.testing.assert_equal(again.tidy(), report.tidy())
    np.testing.assert_equal(again.baseline.tidy(), report.baseline.tidy())


@dataclass
class Shrunk:
    by: float

    def fit(self, X, y):
        self.slopes = np.linalg.lstsq(X, y, rcond=None)[0]

    def predict(self, X):
        return np.tanh(self.by * X @ self.slopes)


class Secretive(Shrunk):
    """Neither its repr nor its attributes say how it was made."""

    def __init__(self, by=1.0):
        self.by = by / 100

    def __repr__(self):
        return "Secretive()"


class Arm(enum.Enum):
    DRUG = 1


def long_pipeline():
    steps = [(f"s{j}", StandardScaler(with_mean=False), slice(0, 1)) for j in range(40)]
    ridge = RidgeCV(alphas=np.logspace(-2, 2, 50))
    return make_pipeline(ColumnTransformer(steps), FunctionTransformer(np.arcsinh), ridge)


OPTIONS = {
    "scalars": lambda: {"outcome": [np.str_("posttest")], "treated": (np.int64(1),)},
    "nested": lambda: {"treated": {np.str_("tv"): np.array([1])}, "control": np.int8(0)},
    "index": lambda: {"covariates": {"posttest": pd.Index(["pretest"])}},
    "set": lambda: {"outcome": {np.str_("posttest"), "pretest"}},
    "views": lambda: {"covariates": {"pretest": 1}.keys(), "baseline": {1: "pretest"}.values()},
    "generator": lambda: {"covariates": (x for x in ["pretest"])},
    "inner generator": lambda: {"covariates": {"posttest": iter(["pretest"])}},
    "markers": lambda: {"na_values": [np.nan, -np.inf, np.float32(0.1), pd.Timestamp(0)]},
    "range": lambda: {"na_values": range(-99, -90)},
    "rng": lambda: {"rng": np.random.default_rng(1), "level": np.float32(0.9)},
    "weights": lambda: {"weights": "clusters"},
    "pipeline": lambda: {"covariates": ["pretest"], "learner": long_pipeline()},
    "forest": lambda: {
        "covariates": ["pretest"],
        "learner": RandomForestRegressor(3, random_state=np.int64(1)),
    },
    "own class": lambda: {"covariates": ["pretest"], "learner": Shrunk(0.01)},
}


@pytest.mark.parametrize("name", OPTIONS)
def test_every_kind_of_option(tv, name):
    report = fp.report(tv, **ROLES | OPTIONS[name]())
    assert_repeats(report, report._call, tv)


def test_a_generator_still_reaches_the_analysis(tv):
    lazy, plain = (fp.report(tv, **ROLES, covariates=x(["pretest"]), rng=1) for x in (iter, list))
    assert (lazy.estimate, lazy._call) == (plain.estimate, plain._call)


@pytest.mark.parametrize(
    "value",
    [
        *(pd.Timestamp("2020-01-01 12:00", tz="UTC"), pd.Timedelta(days=1), pd.Period("2020-01")),
        *(datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 2, tzinfo=datetime.timezone.utc)),
        *(np.datetime64("2020-01-01", "ns"), np.timedelta64(3, "D"), np.float32(0.1), b"\xff'"),
        *(Decimal("1.10"), Fraction(1, 3), pd.Interval(0, 1), Arm.DRUG, ("a", ("b",)), ()),
    ],
    ids=repr,
)
def test_a_value_comes_back_as_it_was(value):
    writer = CodeWriter({})
    code = writer.code(value)
    again = value_of("\n".join([*writer.imports(), code]))
    assert (again, type(again), str(again)) == (value, type(value), str(value))


@pytest.mark.parametrize(
    "learner", [make_pipeline(FunctionTransformer(lambda x: x**2), Ridge()), Secretive(2)]
)
def test_a_learner_that_no_code_gives_is_left_to_define(tv, learner):
    report = fp.report(tv, **ROLES, covariates=["pretest"], learner=learner)
    assert report._call.startswith(f"# First define YOUR_LEARNER as the {type(learner).__name__} ")
    assert_repeats(report, report._call, tv, YOUR_LEARNER=learner)


@pytest.mark.parametrize("ending", ENDINGS)
def test_python_from_each_format(tv, tmp_path, ending):
    data = {**tv, AWKWARD: tv["posttest"]}
    options = {"outcome": AWKWARD, "covariates": ["pretest"], "learner": long_pipeline()}
    report = fp.report(data, **ROLES | options)
    report.save(path := tmp_path / f"a{ending}")
    assert_repeats(report, copied(path), data)


@needs_a_shell
@pytest.mark.parametrize("ending", ENDINGS)
def test_the_command_from_each_format(cli, tv, tmp_path, ending):
    name, file, path = AWKWARD.strip(), tmp_path / "the trial's.parquet", tmp_path / f"a{ending}"
    pd.DataFrame(tv).rename(columns={"posttest": name}).to_parquet(file)
    code, out, error = cli("report", file, "--outcome", name, "--output", path, "--draws=99")
    assert code == 0, error
    command = copied(path)
    path.write_text("edited since")
    script = f'fastpair() {{ "$0" -X utf8 -m fastpair "$@"; }}\n{command}'
    done = subprocess.run(["sh", "-c", script, sys.executable], capture_output=True)
    assert done.stdout.decode() == out.partition("\nSaved")[0], done.stderr
    assert path.read_text() == "edited since"


@pytest.mark.parametrize(
    "words",
    [
        "--outcome posttest --output=a.md tv.csv",
        "--output a.md b.md --outcome posttest --overwrite tv.csv",
        "--outcome posttest --output a.md -- tv.csv",
    ],
)
def test_the_file_may_come_last(cli, tv, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(tv).to_csv("tv.csv", index=False)
    out = cli("report", *words.split())[1].partition("\nSaved")[0]
    assert cli(*copied(tmp_path / "a.md").split()[1:])[:2] == (0, out)


def random_words():
    """Give enough to fill several pages."""
    choose, letters = random.Random(1), [*map(chr, range(1, 128)), *"     \n\n''\\\\é\u200c中😀"]
    return ["".join(choose.choices(letters, k=choose.randrange(90))) for _ in range(120)]


def through(path, code):
    documents.save(Document("", [Heading("from:"), Code(code)]), path)
    return copied(path)


@pytest.mark.parametrize("ending", ENDINGS)
def test_any_string_survives(tmp_path, ending):
    words = random_words()
    code = f"fp.report({', '.join(map(python_string, words))})"
    (call,) = ast.parse(through(tmp_path / f"a{ending}", code)).body
    assert [x.value for x in call.value.args] == words


@needs_a_shell
@pytest.mark.parametrize("ending", ENDINGS)
def test_any_argument_survives(tmp_path, ending):
    words = random_words()
    command = through(tmp_path / f"a{ending}", shell_command(["fastpair", *words]))
    script = f"fastpair() {{ printf '%s\\0' \"$@\"; }}\n{command}"
    done = subprocess.run(
        [program("sh"), "-c", script], capture_output=True, cwd=tmp_path, env={"PATH": ""}
    )
    assert done.stdout.decode().split("\0")[:-1] == words
