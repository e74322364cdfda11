"""From a list of names or a formula to numeric columns, one row for each unit."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Integers
from fastpair._base.checks import room_for
from fastpair._base.errors import InputError, as_text, counted, listed
from fastpair._base.typing import Covariates, CovariatesByOutcome
from fastpair._columns.factor import Factor
from fastpair._columns.limits import check_covariates
from fastpair._columns.variables import Variable, VariableReader, is_missing
from fastpair._trial.formula_names import is_formula
from fastpair._trial.formulas import Formula
from fastpair._trial.roles import Roles
from fastpair._trial.units import Columns


def of_rows(values: NDArray[Any], rows: Integers) -> NDArray[Any]:
    """Take these rows, which are in order, with no copy if they are all."""
    return values if values.shape[-1] == len(rows) else values.take(rows, axis=-1)


def stacked(columns: Iterable[tuple[str, NDArray[Any]]], units: int) -> Columns:
    named = list(columns)
    values = np.array([x for _, x in named], dtype=float).reshape(len(named), units)
    return Columns(values, tuple(name for name, _ in named))


class Terms:
    """The variables behind a covariate specification, and the columns that they make."""

    def __init__(
        self, reader: VariableReader, spec: Covariates, counts: Integers | None = None
    ) -> None:
        if isinstance(spec, Mapping):
            raise InputError(
                "covariates must be a list of columns or a formula, not a dict: one design has one "
                "set of them for all its outcomes. fastpair.effects takes a set for each"
            )
        table = reader.table
        self.formula, self.counts = None, counts
        self.variables: list[tuple[Any, Variable]]
        if is_formula(spec, table):
            self.formula = Formula(spec, reader)
            self.variables = list(self.formula.variables.items())
        else:
            self.variables = [(name, reader.covariate(name)) for name in table.names_in(spec)]
        self.titles = [table.spelling(name) for name, _ in self.variables]
        self.readings = dict(reader.readings)

    def titled(self) -> list[tuple[str, Variable]]:
        return [(title, x) for title, (_, x) in zip(self.titles, self.variables, strict=True)]

    def codings(self, rows: Integers) -> dict[str, str]:
        """How each variable enters, in words."""
        found = {}
        for title, (name, x) in zip(self.titles, self.variables, strict=True):
            ways = []
            use = self.formula.uses[name] if self.formula else None
            if isinstance(x, Factor):
                ways.append(counted(len(x.of_rows(rows).levels), "level"))
            elif use is None or use.alone or use.computed:
                ways.append(self.readings.get(title, "number"))
            if use and use.in_C and not isinstance(x, Factor):
                ways.append(counted(len(_distinct(x[rows])), "level"))
            found[title] = " and ".join(ways)
        return found

    def references(self, rows: Integers, made: Columns) -> dict[str, str]:
        """Name the level of each categorical variable that has no indicator among `made`."""
        found = {}
        for title, x in self.titled():
            own = "\n".join(column for column in made.names if title in column)
            if "[" not in own:
                continue
            levels = x.of_rows(rows).levels if isinstance(x, Factor) else _distinct(x[rows])
            shown = set(re.findall(r"\[(?:T\.)?(.*?)\](?=:|\n|$)", own))
            lacking = [as_text(x) for x in levels if shown.isdisjoint([as_text(x), str(x)])]
            if len(lacking) == 1 < len(levels):
                found[title] = lacking[0]
        return found

    def columns(self, rows: Integers) -> Columns:
        """Make the numeric columns, with NaN wherever a variable behind one is missing."""
        missing = {title: of_rows(is_missing(x), rows) for title, x in self.titled()}
        columns = stacked(self._each_column(rows), len(rows))
        return columns._replace(missing={name: x for name, x in missing.items() if x.any()})

    def _each_column(self, rows: Integers) -> Iterator[tuple[str, NDArray[Any]]]:
        if self.formula is not None and self.counts is not None and self.formula.computes:
            counts = self.counts[rows]  # a spline's knots are quantiles of the units
            with room_for(counts.sum(), "compute the formula's terms as columns"):
                for name, column in self.formula.columns(rows.repeat(counts)):
                    yield name, column[counts.cumsum() - 1]
            return
        if self.formula is not None:
            yield from self.formula.columns(rows)
            return
        chosen = [
            (name, x.of_rows(rows) if isinstance(x, Factor) else x) for name, x in self.titled()
        ]
        widths = [(name, len(x.levels) - 1 if isinstance(x, Factor) else 1) for name, x in chosen]
        check_covariates(widths, len(rows))
        for title, x in chosen:
            if not isinstance(x, Factor):
                yield title, of_rows(x, rows)
            elif len(x.levels) <= 1:  # the design then reports it as constant
                yield title, np.ones(len(rows))
            else:  # the first level is the baseline, as in R
                for code, level in enumerate(x.levels[1:], 1):
                    yield (
                        f"{title}[{as_text(level)}]",
                        np.where(x.codes < 0, np.nan, x.codes == code),
                    )


class Adjustment(NamedTuple):
    """The covariates of an outcome."""

    covariates: Terms  # f(x), which gives D
    level_covariates: Terms  # g(x), which gives M
    unit_covariates: Terms

    @property
    def variables(self) -> list[tuple[Any, Variable]]:
        return [variable for terms in dict.fromkeys(self) for variable in terms.variables]


def read_adjustments(
    reader: VariableReader, roles: Roles, outcomes: Sequence[str], counts: Integers | None
) -> list[Adjustment]:
    """Read the covariates of each outcome. Outcomes that have the same ones share an object."""
    table = reader.table

    def terms_of(given: CovariatesByOutcome, option: str) -> list[Terms]:
        if not (isinstance(given, Mapping) and roles.each_arm):
            return [Terms(reader, given, counts)] * len(outcomes)
        by_title = {table.spelling(name): spec for name, spec in given.items()}
        if unknown := by_title.keys() - set(outcomes):
            raise InputError(
                f"{option} has an entry for {listed(sorted(unknown))}, which is not among the "
                f"outcomes {listed(outcomes)}"
            )
        read = cache(partial(Terms, reader, counts=counts))
        specs = map(by_title.get, outcomes)
        return [read(x if isinstance(x, str) else tuple(table.names_in(x))) for x in specs]

    f = terms_of(roles.covariates, "covariates")
    # A learned score stays out of M, where overfitting could shrink the SE.
    is_same = roles.level_covariates is None and roles.learner is None
    g = f if is_same else terms_of(roles.level_covariates, "level_covariates")
    u = terms_of(roles.unit_covariates, "unit_covariates")
    return list(map(cache(Adjustment), f, g, u))


def _distinct(values: NDArray[Any]) -> list[float]:
    return list(np.unique(values[~np.isnan(values)]).tolist())
