"""Formulas give formulaic's own matrix."""

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from sources import ROLES, from_file, from_frame, notes, numbers

import fastpair as fp

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "pair": np.arange(80) // 2,
        "z": 1 - np.arange(80) % 2,
        **dict(zip(["y", "x", "my x"], RNG.normal(2, 3, (3, 80)).round(2), strict=True)),
        **dict(zip("ab", RNG.random((2, 80)) < 0.5, strict=True)),
        **dict(zip("ij", RNG.integers(2, size=(2, 80)), strict=True)),
        "dose": RNG.integers(1, 4, 80),
        "Sum": RNG.integers(1, 99, 80),
        "site": RNG.choice(["n", "s", "w"], 80),
        "Treatment": "unused",
    }
)
FORMULAS = [
    "x + C(dose) + x:dose",
    "I(dose == 1)",
    "C(dose, levels=[3, 1, 2])",
    "C(dose) + I(dose*x)",
    "C(dose, contr.poly) + C(site, contr.treatment('s'))",
    "I(a & b) + I(~a) + I(i | j)",
    "Q('my x') + I(`my x`**2)",
    "I(x.astype(int)) + I(dose.astype(str) == '2')",
    "log(Sum) + np.sqrt(Sum):site",
    "I(site == 'n') + I(site.str.upper() > 'T')",
    "poly(x, 2) + bs(Sum, df=4) + center(dose)",
    "C(Sum // 25) + I(x.map(lambda t: abs(t)))",
    "np.where(a, x, 0) + I(dose.isin([1, 3]))",
]


def own_design(formula):
    matrix = np.asarray(formulaic.model_matrix(formula, FRAME, context={}), dtype=float)[:, 1:]
    return fp.Design.from_units(matrix[::2], matrix[1::2])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, dict])
@pytest.mark.parametrize("formula", FORMULAS)
def test_from_a_frame(formula, library):
    design = fp.Experiment.from_frame(
        library(FRAME.to_dict("list")), **ROLES, covariates=formula
    ).design
    np.testing.assert_allclose(design.D, own_design(formula).D, atol=1e-12)
    np.testing.assert_allclose(design.M, own_design(formula).M, atol=1e-12)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formulas")
    FRAME.to_csv(folder / "a.csv", index=False)
    FRAME.to_excel(folder / "a.xlsx", index=False)
    stata = FRAME.rename(columns={"my x": "my_x"}).astype({"a": int, "b": int})
    labels = {"dose": {1: "low", 2: "mid", 3: "high"}}
    pyreadstat.write_dta(stata, str(folder / "a.dta"), variable_value_labels=labels)
    return folder


@pytest.mark.parametrize("ending", ["csv", "xlsx", "dta"])
@pytest.mark.parametrize("formula", FORMULAS)
def test_from_a_file(cli, folder, formula, ending):
    y = FRAME.y.to_numpy()
    expected = fp.Experiment(y[::2] - y[1::2], design=own_design(formula)).fit().to_dict()
    formula = formula.replace("my x", "my_x") if ending == "dta" else formula
    report = from_file(cli, folder / f"a.{ending}", covariates=formula)
    assert numbers(report, "R2P") == pytest.approx(numbers(expected, "R2P"), rel=1e-9)
    assert report["notes"] == []


def test_value_labels_serve_where_the_formula_has_them(cli, folder):
    by_label, by_code, alone, wrapped = (
        from_file(cli, folder / "a.dta", covariates=formula)
        for formula in ("I(dose == 'low')", "I(dose == 1)", "x + dose", "x + C(dose)")
    )
    assert by_label["estimates"] == by_code["estimates"]
    assert numbers(alone, "R2") == pytest.approx(numbers(wrapped, "R2"))
    assert "numeric=" in notes(alone)


def test_whole_numbers_do_not_overflow():
    design = fp.Experiment.from_frame(FRAME, **ROLES, covariates="I(Sum**12)").design
    power = FRAME.Sum.to_numpy(float) ** 12
    np.testing.assert_allclose(design.D[:, 0], power[::2] - power[1::2])


def test_arithmetic_on_booleans():
    assert "+ means 'or'" in notes(from_frame(FRAME, covariates="I(a + b)"))
    as_integers = FRAME.astype({"a": int, "b": int})
    assert from_frame(FRAME, covariates="I(a - b)") == from_frame(
        as_integers, covariates="I(a - b)"
    )


def test_a_contrast_keeps_its_name_beside_a_column_of_that_name():
    one, other = (
        from_frame(FRAME, covariates=f"C(site{x})") for x in (", Treatment('s')", ", Sum")
    )
    assert numbers(one, "R2") == pytest.approx(numbers(other, "R2"))


def test_computed_levels_are_counted_before_they_are_expanded():
    rows = np.arange(200_000)
    frame = {"y": rows, "z": rows % 2, "pair": rows // 2, "x": rows}
    with pytest.raises(fp.InputError, match="make 99,999 columns"):
        from_frame(frame, covariates="C(x // 2)")
