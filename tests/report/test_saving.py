"""A save loses nothing, leaves nothing behind, and changes nothing else."""

import errno
import os
import subprocess
import sys
from datetime import datetime, timedelta, timezone
from pathlib import Path

import docx
import matplotlib
import pandas as pd
import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

import fastpair as fp
from fastpair._display import documents, word

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
ROLES = {"outcome": "posttest", "treatment": "treated", "pair": "pair"}


@pytest.fixture(scope="module")
def report():
    return fp.report(fp.load_tv(), **ROLES, covariates=["pretest"], rng=1)


def test_each_report_has_its_own_plot():
    stems = ["my trial", "my-trial", "my  trial", "my_trial", "é", "e9", "试验", "a.b", "a2eb"]
    stems += ["x" * 250, "x" * 251, "试" * 80]
    names = [*(f"{stem}.md" for stem in stems), "my-trial.MD"]
    plots = [documents.files_of(Path(name))[1].name for name in names]
    assert len(set(plots)) == len(names)
    assert (plots[1], plots[3]) == ("my-trial-plot.png", "my_trial-plot.png")
    assert all(x.isascii() and len(x) <= 255 and x.endswith("-plot.png") for x in plots)


@pytest.mark.skipif(os.name != "posix", reason="needs long paths")
@pytest.mark.parametrize("stem", ["x" * 252, "试" * 84], ids=["plain", "Chinese"])
def test_the_longest_name_is_saved(report, tmp_path, stem):
    report.save(path := tmp_path / f"{stem}.md")
    (plot,) = set(tmp_path.iterdir()) - {path}
    assert f"]({plot.name})" in path.read_text("utf-8")


@pytest.mark.parametrize("locked", ["a.md", "a-plot.png"])
def test_a_read_only_file_stays_and_so_does_its_partner(report, tmp_path, locked):
    for name in ("a.md", "a-plot.png"):
        (tmp_path / name).write_text("old")
    (tmp_path / locked).chmod(0o444)
    with pytest.raises(fp.InputError, match=f"{locked}' is read-only"):
        report.save(tmp_path / "a.md")
    assert [x.read_text() for x in tmp_path.iterdir()] == ["old", "old"]


@pytest.mark.parametrize(
    "words",
    [
        "report --example --overwrite --output a.html",
        "effects --example --plot a.png",
        "analyze --example --plot a.png",
        "pair tv.csv --covariates pretest --pair p --treatment t --overwrite --output a.csv",
    ],
)
def test_no_command_replaces_a_read_only_file(cli, tv, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(tv).to_csv("tv.csv", index=False)
    (path := Path(words.split()[-1])).touch(0o444)
    code, _, error = cli(*words.split())
    assert (code, f"'{path}' is read-only" in error, path.read_bytes()) == (2, True, b"")


def test_a_folder_in_the_way_leaves_no_plot(report, tmp_path):
    (path := tmp_path / "a.tex").mkdir()
    with pytest.raises(fp.InputError, match=r"a\.tex' is a folder"):
        report.save(path)
    assert list(tmp_path.iterdir()) == [path]


def refuse(path, *_):
    raise PermissionError(errno.EACCES, "Permission denied", str(path))


@pytest.mark.parametrize("step", ["open", "replace"])
def test_an_error_names_the_users_file(report, tmp_path, monkeypatch, step):
    with monkeypatch.context() as patch:
        patch.setattr(Path, step, refuse)
        with pytest.raises(PermissionError) as caught:
            report.save(tmp_path / "a.md")
    assert (caught.value.filename, caught.value.filename2) == (str(tmp_path / "a.md"), None)
    assert list(tmp_path.iterdir()) == []


def test_the_command_prints_what_it_could_not_save(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "replace", refuse)
    code, out, error = cli("report", "--example", "--output", path := tmp_path / "a.html")
    assert (code, "95% CI" in out, "Saved" in out) == (2, True, False)
    assert f"{path}: Permission denied" in error


@pytest.mark.skipif(os.name != "posix", reason="needs pipes that break")
def test_a_closed_pipe_loses_no_file(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    paths = [tmp_path / "a.html", tmp_path / "b.md"]
    command = [sys.executable, "-u", "-m", "fastpair", "report", "--example", "--output", *paths]
    done = subprocess.run(command, stdout=writer, stderr=writer)
    os.close(writer)
    assert (done.returncode, [x.exists() for x in paths]) == (141, [True, True])


@pytest.mark.parametrize("ending", documents.ENDINGS)
def test_matplotlibs_settings_hold_even_during_a_save(report, tmp_path, monkeypatch, ending):
    from matplotlib.figure import Figure

    def savefig(*arguments, **options):
        seen.append(dict(dict.items(matplotlib.rcParams)))  # as another thread would
        original(*arguments, **options)

    monkeypatch.setitem(matplotlib.rcParams, "text.usetex", True)
    monkeypatch.setattr("matplotlib.texmanager.TexManager.make_dvi", refuse)
    original, seen = Figure.savefig, []
    monkeypatch.setattr(Figure, "savefig", savefig)
    before = dict(dict.items(matplotlib.rcParams))
    report.save(tmp_path / f"a{ending}")
    assert [*seen, dict(dict.items(matplotlib.rcParams))] == [before, before]


def test_one_report_gives_one_page(report):
    assert report._repr_html_() == report._repr_html_()


def test_word_files_are_of_today_and_describe_their_plot(report, tmp_path):
    report.save(path := tmp_path / "a.docx")
    file = docx.Document(path)
    for date in (file.core_properties.created, file.core_properties.modified):
        assert abs(date.replace(tzinfo=timezone.utc) - datetime.now(timezone.utc)) < timedelta(1)
    mode = ".//w:compatSetting[@w:name='compatibilityMode']/@w:val"
    assert file.settings.element.xpath(mode) == ["15"]
    assert file.inline_shapes[0]._inline.docPr.get("descr").startswith("Figure 1. ")


@pytest.mark.parametrize("scale", [1, 1e6])
def test_words_columns_hold_each_number_in_a_wider_font(tmp_path, scale):
    frame = pd.DataFrame(fp.load_trial())
    fp.report(
        frame.assign(score=scale * frame.score),
        **{"outcome": ["score", "absent"], "treatment": "arm", "pair": "block", "by": "sex"},
        **{"cluster": "village", "unit_covariates": ["baseline"], "missing": "available"},
        **{"draws": 999, "rng": 1},
    ).save(path := tmp_path / "a.docx")
    measure = TextToPath().get_text_width_height_descent
    for cell in (x for grid in docx.Document(path).tables for row in grid.rows for x in row.cells):
        (paragraph,) = cell.paragraphs
        (run,) = paragraph.runs
        weight = "bold" if run.bold else "normal"
        font = FontProperties(family="DejaVu Serif", weight=weight, size=run.font.size.pt)
        room = cell.width.pt - word.PADDING - paragraph.paragraph_format.left_indent.pt
        assert [x for x in run.text.split() if measure(x, font, False)[0] > room] == []
