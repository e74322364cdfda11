"""The report's files, opened by the programs that people open them with."""

import sys

import docx
import pandas as pd
import pytest
from documents import compiled, program
from markdown_it import MarkdownIt
from support import ROOT

import fastpair as fp
from fastpair._display import documents

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
HOSTILE = r"<script>alert(1)</script> R&D_1 | $x$ \input{a} *b* [c](d) 5% #"
ENDINGS = [".html", ".docx", ".tex", ".md"]


@pytest.fixture(scope="module")
def report():
    frame = pd.DataFrame(fp.load_trial()).replace({"cash": HOSTILE, "boy": "- " + HOSTILE})
    return fp.report(
        frame,
        **{"outcome": ["score", "absent"], "treatment": "arm", "pair": "block", "by": "sex"},
        **{"cluster": "village", "unit_covariates": ["baseline"], "baseline": ["baseline", "sex"]},
        **{"missing": "available", "labels": {"score": HOSTILE}, "title": HOSTILE},
        **{"draws": 999, "rng": 1},
    )


def effect_cell(report):
    return f"{report.estimate:.2f} ({report.low:.2f} to {report.high:.2f})".replace("-", "−")


@pytest.mark.parametrize("width", [390, 1200])
def test_html_in_a_browser(report, tmp_path, width):
    from playwright.sync_api import sync_playwright

    report.save(path := tmp_path / "a.html")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program("chromium")).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert page.title() == page.inner_text("h1") == HOSTILE
        assert [page.locator(x).count() for x in ("table", "img", "script", "a")] == [4, 1, 0, 0]
        assert page.evaluate("document.querySelector('img').naturalWidth") > 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        cells = [" ".join(x.split()) for x in page.locator("td").all_inner_texts()]
        assert {HOSTILE, effect_cell(report)} <= set(cells)
        if width > 1000:
            assert page.evaluate(
                "[...document.querySelectorAll('table')].every(x => x.offsetWidth <= "
                "x.parentNode.offsetWidth)"
            )


def test_a_notebook_shows_it_whole(report):
    shown = report._repr_html_()
    assert (shown.count("<table>"), shown.count("<img"), "<script>" in shown) == (4, 1, False)
    assert "Methods" in shown


def test_word_has_real_tables(report, tmp_path):
    report.save(path := tmp_path / "a.docx")
    file = docx.Document(path)
    cells = {
        " ".join(cell.text.split())
        for table in file.tables
        for row in table.rows
        for cell in row.cells
    }
    assert {HOSTILE, effect_cell(report)} <= cells
    assert {HOSTILE, report.methods} <= {paragraph.text for paragraph in file.paragraphs}
    assert len(file.inline_shapes) == 1


def test_latex_compiles_and_fits(report, tmp_path):
    report.save(path := tmp_path / "my trial.tex")
    log = compiled(path)
    assert "Overfull" not in log
    assert "too large" not in log
    assert documents.files_of(path)[1].name in log.replace("\n", "")


def test_markdown_keeps_text_as_text(report, tmp_path):
    report.save(path := tmp_path / "a.md")
    tokens = MarkdownIt().enable("table").parse(path.read_text())
    inline = [child for token in tokens for child in token.children or ()]
    assert {x.type for x in inline} == {"text", "strong_open", "strong_close", "image"}
    assert {HOSTILE, effect_cell(report), report.methods} <= {x.content for x in inline}
    assert sum(token.type == "table_open" for token in tokens) == 4
    assert (tmp_path / "a-plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("failing", ["fastpair._display.table.Table.layout", "shutil.copymode"])
def test_a_failed_save_leaves_the_old_file_whole(report, tmp_path, monkeypatch, ending, failing):
    def fail(*_):
        raise OSError("no space left")

    (path := tmp_path / f"a{ending}").write_text("old")
    monkeypatch.setattr(failing, fail)
    with pytest.raises(OSError, match="no space"):
        report.save(path)
    assert path.read_text() == "old"
    assert set(tmp_path.iterdir()) == {path}


@pytest.mark.parametrize("ending", ENDINGS)
def test_one_without_an_outcome_or_with_a_screen_is_saved_too(tmp_path, ending):
    frame = pd.DataFrame(fp.load_trial())
    frame = frame.assign(**{f"g{j}": (frame.baseline * j) % 101 for j in range(1, 33)})
    for outcome in (None, "g*"):
        fp.report(
            frame, outcome=outcome, treatment="arm", pair="block", cluster="village", draws=9
        ).save(path := tmp_path / f"a{ending}")
        assert path.stat().st_size > 500


def test_what_a_save_needs(report, tmp_path, monkeypatch):
    with pytest.raises(fp.InputError, match=r"'\.html', '\.docx'"):
        report.save(tmp_path / "a.pdf")
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(ImportError, match="the extra 'word'"):
        report.save(tmp_path / "a.docx")


class TestCommand:
    def test_it_replaces_a_file_only_when_told_to(self, cli, tmp_path):
        (path := tmp_path / "a.html").write_text("old")
        code, _, error = cli("report", "--example", "--output", path)
        assert (code, "--overwrite" in error, path.read_text()) == (2, True, "old")
        assert cli("report", "--example", "--output", path, "--overwrite")[0] == 0
        assert "fastpair report --example" in path.read_text()

    def test_the_example_shows_the_command_that_gives_it(self, cli, monkeypatch):
        monkeypatch.chdir(ROOT / "fastpair/examples")
        shown, _, command = cli("report", "--example")[1].partition("\nThe trial is simulated")
        assert cli(*command.partition("fastpair ")[2].replace("\\", "").split())[1] == shown

    def test_a_stata_file_brings_its_labels(self, cli, tmp_path, tv):
        labels = {"posttest": "Reading score", "pretest": "Score before"}
        pd.DataFrame(tv).to_stata(path := tmp_path / "a.dta", variable_labels=labels)
        flags = [
            "report",
            path,
            "--outcome=posttest",
            "--treatment=treated",
            "--covariates=pretest",
        ]
        assert "on Reading score," in cli(*flags)[1]
        assert "on Reading," in cli(*flags, "--label", "posttest", "Reading")[1]
