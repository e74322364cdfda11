"""The columns of each `tidy` and each CSV, in order, for programs that read them by position."""

import contextlib
import io
import warnings

import numpy as np
from stored import examples

import fastpair as fp
from fastpair import _cli

COMMANDS = ["analyze --example --format csv", "effects --example --draws 99 --format csv"]
COMMANDS.append(f"{COMMANDS[-1]} --each sex")


def tables():
    """Yield the name and the columns of each table. A name stands for one shape."""
    values = examples()
    for name, value in values.items():
        if hasattr(value, "tidy") and not isinstance(value, fp.Report | fp.Balance):
            yield f"{type(value).__name__}.tidy()", list(value.tidy())
        elif isinstance(value, fp.Report):
            yield f"Report.tidy() of the {name}", list(value.tidy())
    yield "Balance.tidy()", list(values["formula balance"].tidy())
    tv = {**fp.load_tv(), "pretest": [np.nan, *fp.load_tv()["pretest"][1:]]}
    roles = {"outcome": "posttest", "treatment": "treated", "pair": "pair"}
    gaps = fp.Experiment.from_frame(tv, **roles, covariates=["pretest"], missing="available")
    yield "Balance.tidy() with gaps", list(gaps.balance().tidy())
    matched = fp.report(fp.load_tv(), **roles, observational=True)
    for part in (matched.flow, matched.baseline, matched.hidden_bias):
        yield f"{type(part).__name__}.tidy() of a matched study", list(part.tidy())
    for command in COMMANDS:
        with (
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(io.StringIO()),
        ):
            _cli.main(command.split())
        yield f"the CSV of {command.split()[0]}", out.getvalue().splitlines()[0].split(",")


def column_lines():
    """One line for each column, so that a new one at the end only adds a line."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.FastpairWarning)
        return sorted(
            {f"{name}: {i:02} {x}" for name, columns in tables() for i, x in enumerate(columns)}
        )
