"""The paragraph of methods, as a referee reads it."""

import re

import numpy as np
import pytest

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
NAMES = [f"x{j}" for j in range(20)]
OUTCOMES = [f"y{j}" for j in range(20)]


def report(**options):
    rng = np.random.default_rng(0)
    frame = {name: rng.normal(size=200) for name in NAMES + OUTCOMES}
    frame |= {"arm": [0, 1] * 100, "pair": np.arange(200) // 2, "ward": np.arange(200)}
    usual = {"outcome": "y0", "treatment": "arm", "pair": "pair", "draws": 99, "rng": 1}
    return fp.report(frame, **usual | options)


@pytest.mark.parametrize("cluster", [None, "ward"])
def test_it_cites_the_current_consort_statement(cluster, tmp_path):
    found = report(cluster=cluster)
    found.save(path := tmp_path / "a.html")
    assert "CONSORT 2025 statement (Hopewell et al. 2025)" in found.methods
    assert "BMJ 2025;389:e081123" in path.read_text()
    assert ("Campbell et al. 2012" in found.methods) == (cluster is not None)


def named_after(words, methods):
    return re.findall(r"x\d+|Age", " ".join(re.findall(f"{words} [^.]*", methods)))


@pytest.mark.parametrize("observational", [False, True])
def test_every_covariate_is_named(observational):
    methods = report(covariates=NAMES, observational=observational).methods
    assert named_after("adjusted for", methods) == NAMES
    assert named_after("Balance on" if observational else "described on", methods) == NAMES


def test_so_are_those_of_each_outcome():
    own = {y: [x] for y, x in zip(OUTCOMES, NAMES, strict=True)}
    methods = report(outcome=OUTCOMES, covariates=own).methods
    assert [y for y, (x,) in own.items() if f"of {y} were adjusted for {x}." not in methods] == []


def test_those_of_a_formula_have_their_labels():
    methods = report(covariates="x0 + I(x0**2) + x1", labels={"x0": "Age"}).methods
    assert "adjusted for Age and x1, through the terms x0 + I(x0**2) + x1." in methods


@pytest.mark.parametrize("estimator", ["C", "R1", "R2", "R2P"])
@pytest.mark.parametrize("se", ["classical", "HC2"])
def test_it_has_none_of_our_own_names(estimator, se):
    methods = report(covariates=["x0"], level_covariates=["x1"], estimator=estimator, se=se).methods
    assert re.findall(r"\b(?:C|R1|R2P?|SE|classical|levels)\b", methods) == []
    assert ("ordinary least squares" in methods) == (se == "classical")
    assert ("heteroskedasticity-robust (HC2)" in methods) == (se == "HC2")
    assert ("centred pair means" in methods) == estimator.startswith("R2")
