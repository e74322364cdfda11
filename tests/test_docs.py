"""The examples in the manual run, and the reference is complete."""

import doctest
import re
import runpy
import shlex
import shutil

import pytest
from support import ROOT, blocks
from surface import flags, python_surface

import fastpair as fp

GENERATED = runpy.run_path(str(ROOT / "docs/make_reference.py"))["pages"]()
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LENIENT = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "pycon", "console")], ids=lambda x: x.name
)
def test_examples(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "fastpair/examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for language, text in blocks(page, "pycon", "console"):
        if language == "pycon":
            text = re.sub(r"(?m)^$\n(?!>>>|\Z)", "<BLANKLINE>\n", text)
            example, report = doctest.DocTestParser().get_doctest(text, names, page.name, "", 0), []
            example.globs = names  # not a copy: a function must see what later blocks assign
            runner = doctest.DocTestRunner(optionflags=LENIENT)
            assert not runner.run(example, out=report.append, clear_globs=False).failed, "".join(
                report
            )
            continue
        for command in text.replace("\\\n", "").split("$ fastpair ")[1:]:
            arguments, _, expected = command.partition("\n")
            code, out, err = cli(*shlex.split(arguments))
            assert code == 0, err
            assert doctest.OutputChecker().check_output(expected or "...", out, LENIENT), out


def test_the_r_calls_give_what_the_page_says(R):
    _, (_, code) = blocks(ROOT / "docs/r.md", "r")
    code = code.replace("tv.csv", str(ROOT / "fastpair/examples/tv.csv"))
    found = R(f"function() {{ {code}; c(unadjusted, adjusted, robust, p) }}")
    assert found == pytest.approx(
        [13.425, 4.636337, 8.521951, 1.474507, 2.769189, 8 / 256], abs=1e-6
    )


def test_the_reference_is_up_to_date():
    assert {path: path.read_text() for path in GENERATED} == GENERATED


def test_the_reference_has_every_name_and_flag():
    reference = "".join(GENERATED.values())
    names = {
        re.findall(r"\w+", line.partition("=")[0].partition(",")[0])[-1]
        for line in python_surface()
    }
    names -= {"self", "key", "default", "get", "keys", "items", "values"}  # those of any mapping
    names |= {line.split()[2].rstrip(":") for line in flags()} - {"-h"}
    assert {name for name in names if not re.search(rf"(?<![\w-]){name}\b", reference)} == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_citation_and_the_r_package_have_this_version():
    assert f"\nversion: {fp.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert (
        f"\nVersion: {fp.__version__}\n" in (ROOT / "r_reference/fastpair/DESCRIPTION").read_text()
    )
