"""What the output says, and tables for papers."""

import csv
import io
import json
import re
import shutil
import subprocess

import matplotlib
import numpy as np
import pytest
from support import tv_experiment

import fastpair as fp
from fastpair import _cli
from fastpair._display import numbers

matplotlib.use("agg")
HOSTILE = r"[a]_b|c*&%$#{}~^\input{x}<i>`--"


def test_it_says_what_was_done(tv):
    tv["site"], tv["grade"] = [*"abcc"] * 4, [1, 1, 2, 2, 2, 2, 1, 1] * 2
    with pytest.warns(fp.FastpairWarning, match="constant or collinear"):
        fit = tv_experiment(
            tv, covariates=["pretest", "site"], level_covariates="C(grade) + pair + I(2*pair)"
        ).fit()
    assert (
        fit.covariates == fit.to_dict()["covariates"] == {"pretest": "number", "site": "3 levels"}
    )
    assert fit.level_covariates == {"grade": "2 levels", "pair": "number"}
    assert fit.arm_means == pytest.approx({"treated": 80.575, "control": 67.15})
    for words in (
        "8 pairs, 16 units",
        "treated 80.6",
        "pretest: number; site: 3 levels",
        "C(grade)",
    ):
        assert words in str(fit)


def test_only_rows_that_differ_are_shown():
    def rows(**options):
        text = str(tv_experiment(**options).fit())
        return re.findall(r"(?m)^(C|R1|R2P?)  ", text), "too small" in text

    assert rows() == (["C", "R1", "R2", "R2P"], True)
    assert rows(level_covariates=[]) == (["C", "R1"], False)
    assert rows(covariates=[]) == (["C"], False)
    assert "R2" not in str(tv_experiment(covariates=[]).test())


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (8.521951, 1.47, "8.5"),
        (2041.777, 650, "2042"),
        (0.0307362, 0.0138, "0.031"),
        (-0.004, 1.2, "0.0"),
        (8.52e-200, 1.5e-200, "8.5e-200"),
        (1 / 3, 0, "0.333333"),
        (-np.inf, 1, "-inf"),
    ],
)
def test_numbers_are_rounded_to_what_the_se_supports(value, error, text):
    assert numbers.to_error([error])(value) == text


def test_rounding_does_not_move_p_onto_a_level():
    assert list(map(numbers.p_value, (0.0503, 0.05, 0.0078125, 1))) == [
        "0.0503",
        "0.05",
        "0.0078",
        "1",
    ]


def test_help_gives_every_default():
    for command in _cli.build_parser()._subparsers._group_actions[0].choices.values():
        silent = [
            x.dest
            for x in command._actions[1:]
            if x.option_strings and not re.search("default|required", x.help)
        ]
        assert silent == []


@pytest.fixture
def results(tv):
    tv[HOSTILE], tv[HOSTILE + "x"] = np.divide(tv["posttest"], -1e12), tv["pretest"]
    experiment = tv_experiment(tv, outcome=[HOSTILE], covariates=[HOSTILE + "x"])
    fit, power = experiment.fit(), fp.power(9, 1, sd=1, samples=9)
    interval = experiment.interval(alternative="less")
    return [fit, fit.coefficients(), experiment.test(), interval, experiment.balance(), power]


def test_markdown_shows_users_text_as_it_is(results):
    from markdown_it import MarkdownIt

    for result in results[:5]:
        tokens = MarkdownIt("commonmark").enable("table").parse(result.to_markdown())
        cells = [tokens[i + 1].children for i, x in enumerate(tokens) if x.type == "td_open"]
        assert {child.type for cell in cells for child in cell} == {"text"}
        assert any(cell[0].content.startswith(HOSTILE) for cell in cells if cell)


def test_latex_is_escaped(results):
    text = results[0].to_latex()
    assert r"\toprule" in text
    assert r"{[}a{]}\_b\textbar{}c{*}\&\%\$\#\{\}" in text
    assert r"\input" not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX; .ci/run installs it")
def test_latex_compiles(results, tmp_path):
    body = "".join(result.to_latex() for result in results)
    document = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}" + body + r"\end{document}"
    )
    (tmp_path / "a.tex").write_text(document)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode()[-999:]


def test_the_command_has_them_all(cli):
    def run(*flags):
        return cli("analyze", "--example", "--coefficients", "--balance", *flags)[1]

    assert (
        run("--format=markdown").count("|\n| :-"),
        run("--format=latex").count(r"\toprule"),
    ) == (3, 5)
    assert json.loads(run("--format=json"))["coefficients"] == tv_experiment().fit().coefficients()
    rows = list(csv.DictReader(io.StringIO(run("--format=csv"))))
    assert (rows[-1]["term"], round(float(rows[-4]["treated_mean"]), 9)) == (
        "pretest (level)",
        16.05,
    )


def test_legends_lie_outside_the_axes():
    from matplotlib.figure import Figure

    for result in (tv_experiment().test(keep=True), tv_experiment().interval()):
        ax = result.plot(ax=Figure(layout="constrained").subplots())
        ax.figure.draw_without_rendering()
        legend = ax.get_legend().get_window_extent()
        assert not legend.overlaps(ax.get_window_extent())
        assert not legend.overlaps(ax.title.get_window_extent())


def test_a_forest_of_many_outcomes():
    from matplotlib.figure import Figure

    fit = fp.Experiment(np.random.default_rng(0).normal(size=(9, 30))).fit()
    ax = fit.plot(ax=Figure().subplots(), outcome=None)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(fit.outcomes)
    assert list(ax.lines[58].get_xdata()) == [fit["C"].conf_low[29], fit["C"].conf_high[29]]


@pytest.mark.parametrize("kind", ["estimates", "null", "curve", "forest"])
def test_one_plot_alone_at_print_resolution(cli, tmp_path, kind):
    from PIL import Image

    assert cli("analyze", "--example", "--plot", tmp_path / "a.png", "--plot-kind", kind)[0] == 0
    with Image.open(tmp_path / "a.png") as picture:
        assert (round(picture.info["dpi"][0]), picture.height) == (300, 1200)


def test_any_character_compiles(tmp_path):
    name = "age ≥ 5 ≤ − μg µ Δ β² CO₂ ± °C × ‰ ₹ « ą þ é ő ễ – жук 年 a\xa0b 😀"
    fit = fp.Experiment.from_wide({name: [1, 5, 3], "b": [0, 2, 2]}, outcome=(name, "b")).fit()
    assert "a b" in str(fit)
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(start + fit.to_latex() + r"\end{document}")
    command = ["pdflatex", "-halt-on-error", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-999:]
