"""The R package passes R CMD check, which runs its own tests and examples."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, blocks

import fastpair as fp

PACKAGE = ROOT / "r_reference/fastpair"


@pytest.fixture(scope="module")
def run(R, tmp_path_factory):
    """Runs a program, with the package installed in a library of its own."""
    old_reticulate = R("function() as.numeric(packageVersion('reticulate') <= '1.28')")[0]
    if old_reticulate and sys.version_info >= (3, 12) and not os.environ.get("CI"):
        pytest.skip("this reticulate cannot start Python 3.12 or later")
    library = tmp_path_factory.mktemp("library")
    usual = {**os.environ, "R_LIBS": str(library), "RETICULATE_PYTHON": sys.executable}
    # Or a folder called fastpair, beside the script, would hide an editable install.
    usual["PYTHONPATH"] = str(Path(fp.__file__).parents[1])
    usual |= {"FASTPAIR_REQUIRE_R": "1", "_R_CHECK_FORCE_SUGGESTS_": "false", "LC_ALL": "C.UTF-8"}

    def run(*command, cwd=library, **variables):
        done = subprocess.run(
            command, cwd=cwd, env=usual | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    run("R", "CMD", "INSTALL", f"--library={library}", PACKAGE)
    return run


def test_r_cmd_check(run, tmp_path):
    # The check looks packages up in these repositories. An empty one keeps it off the network.
    empty = (f"{x} = '{tmp_path.as_uri()}'" for x in ("CRAN", "BioCsoft", "BioCann", "BioCexp"))
    (profile := tmp_path / "offline.R").write_text(f"options(repos = c({', '.join(empty)}))\n")
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    run("R", "CMD", "build", PACKAGE, cwd=tmp_path)
    check = "R", "CMD", "check", "--no-manual", f"fastpair_{fp.__version__}.tar.gz"
    report = run(*check, cwd=tmp_path, R_PROFILE=str(profile), R_PROFILE_USER=str(profile))
    assert "unable to access" not in report
    # Debian has no modelsummary, which makes a note under the dependencies.
    assert set(re.findall(r"checking (.*) \.\.\. (?:NOTE|WARNING)", report)) <= {
        "package dependencies"
    }
    assert "[ FAIL 0 | WARN 0 |" in (tmp_path / "fastpair.Rcheck/tests/testthat.Rout").read_text()


def test_a_difftime_has_the_unit_that_it_has_in_a_file(run, tmp_path):
    code = """d <- transform(sleep, extra = as.difftime(extra, units = "hours"))
        saveRDS(d, "d.rds")
        cat(coef(fastpair::paired_effects(extra ~ group, d, ID, control = "1")))"""
    assert run("Rscript", "-e", code, cwd=tmp_path) == "1.58"
    flags = ["--outcome", "extra", "--treatment", "group", "--control", "1", "--pair", "ID"]
    assert " 1.58 " in run(sys.executable, "-m", "fastpair", "effects", tmp_path / "d.rds", *flags)


def test_the_draws_replay_in_lm(run):
    """The script stops unless fastpair and plain lm give the same estimates and p-value."""
    assert "pairs: 27" in run("Rscript", "from_r.R", cwd=ROOT / "r_reference")


def test_the_manuals_calls_run(run, tmp_path):
    (_, code), *_ = blocks(ROOT / "docs/r.md", "r")
    code = code.replace("fastpair/examples/", f"{ROOT}/fastpair/examples/")
    assert "meals" in run("Rscript", "-e", code, cwd=tmp_path)
    assert (tmp_path / "trial.docx").read_bytes().startswith(b"PK")


@pytest.mark.parametrize("has_python", [True, False])
def test_the_error_says_how_to_install(run, tmp_path, has_python):
    if has_python:
        run(sys.executable, "-m", "venv", "--without-pip", tmp_path)
    call = "fastpair::paired_effects(extra ~ group, sleep, ID)"
    code = f"cat(tryCatch({call}, fastpair_error = conditionMessage))"
    said = run("Rscript", "-e", code, RETICULATE_PYTHON=str(tmp_path / "bin/python"), PYTHONPATH="")
    assert ".venv/bin/pip install '.[all]'" in said
