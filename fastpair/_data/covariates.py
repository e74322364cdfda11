"""From a list of names or a formula to numeric columns, one row for each unit."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastpair._checks import LARGEST, MOST_COVARIATES, Floats, Integers, Mask
from fastpair._data.columns import DataTable
from fastpair._data.labels import Labels
from fastpair._errors import InputError, as_text, quoted, require

Covariates: TypeAlias = Iterable[Any] | str | None
Variable: TypeAlias = NDArray[Any] | Labels

MOST_CELLS = 5 * 10**8  # rows × columns, once factors are expanded


def gaps(variable: Variable) -> Mask:
    return variable.codes < 0 if isinstance(variable, Labels) else np.isnan(variable)


def as_list(names: Any) -> list[Any]:
    """One name or several."""
    if names is None:
        return []
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)


def formula_variables(text: str) -> list[str]:
    return sorted({name for term in _parse(text) for f in term.factors for name in _names_in(f)})


class Terms:
    """The variables behind a covariate specification, and the columns that they make."""

    def __init__(self, table: DataTable, spec: Covariates, factors: Sequence[Hashable]) -> None:
        self.table = table
        self.formula = spec if isinstance(spec, str) and not table.matches(spec) else None
        if self.formula is not None and self.formula.isidentifier():
            table.column(self.formula)  # a mistyped name, which this reports
        names = as_list(spec) if self.formula is None else formula_variables(self.formula)
        declared = {table.spelling(name) for name in as_list(factors)}
        self.variables: list[tuple[Any, Variable]] = []
        for name in names:
            wrapped = self.formula and re.search(
                rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", self.formula
            )
            categorical = wrapped or table.spelling(name) in declared
            self.variables.append(
                (name, table.labels(name) if categorical else table.covariate(name))
            )

    def columns(self, rows: Integers) -> Iterator[tuple[str, Floats]]:
        chosen = [
            (name, x.of_rows(rows) if isinstance(x, Labels) else x[rows].astype(np.float64))
            for name, x in self.variables
        ]
        if self.formula is not None:
            yield from self._evaluate(self.formula, dict(chosen), rows)
            return
        widths = [(name, len(x.levels) - 1 if isinstance(x, Labels) else 1) for name, x in chosen]
        _check_size(widths, len(rows))
        for name, x in chosen:
            title = self.table.spelling(name)
            if not isinstance(x, Labels):
                yield title, x
            elif len(x.levels) == 1:  # the design then reports it as constant
                yield title, np.ones(len(rows))
            else:  # the first level is the baseline, as in R
                for code, level in enumerate(x.levels[1:], 1):
                    yield f"{title}[{as_text(level)}]", (x.codes == code).astype(np.float64)

    def _evaluate(
        self, text: str, variables: dict[str, Variable], rows: Integers
    ) -> Iterator[tuple[str, Floats]]:
        def width(factor: Any) -> int:
            used = [variables[name] for name in _names_in(factor)]
            return math.prod(max(1, len(x.levels) - 1) for x in used if isinstance(x, Labels))

        formula, pandas = _parse(text), require("pandas", "formula", "a formula")
        terms = [term for term in formula if term.degree]
        _check_size([(str(t), math.prod(map(width, t.factors))) for t in terms], len(rows))
        data = pandas.DataFrame(
            {
                name: pandas.Categorical(
                    np.array(x.levels, object)[x.codes], dict.fromkeys(x.levels)
                )
                if isinstance(x, Labels)
                else x
                for name, x in variables.items()
            },
            index=range(len(rows)),
        )
        try:
            with np.errstate(all="ignore"):  # reported below, with the row
                matrix = formula.get_model_matrix(data, na_action="ignore", context={})
            values = np.asarray(matrix, dtype=np.float64).T
        except Exception as error:  # the formula is the user's code
            raise InputError(f"the formula {quoted(text)} failed: {error}") from error
        _check_size([(text, len(values) - 1)], len(rows))
        for name, column in zip(matrix.columns, values, strict=True):
            if (wrong := ~(np.abs(column) <= LARGEST)).any():
                raise InputError(
                    f"the term {quoted(name)} is {column[wrong.argmax()]} in "
                    f"{self.table.where(int(rows[wrong.argmax()]))}: change the formula or the row"
                )
            if name != "Intercept" or name in variables:
                yield name, column


def _parse(text: str) -> Any:
    formulaic = require("formulaic", "formula", "a formula")
    try:
        formula = formulaic.Formula(text.strip().removeprefix("~"))
        for term in formula if isinstance(formula, formulaic.SimpleFormula) else []:
            for factor in term.factors:
                _names_in(factor)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"cannot read the formula {quoted(text)}: {reason}") from None
    if not isinstance(formula, formulaic.SimpleFormula):
        raise InputError(f"give only the covariates, as in 'a + b', not {quoted(text)}")
    return formula


def _names_in(factor: Any) -> set[str]:
    """The columns that one factor of a formula uses."""
    import ast

    if factor.eval_method.value != "python":
        return {factor.expr} if factor.eval_method.value == "lookup" else set()
    quoted_names = set(re.findall(r"`([^`]*)`", factor.expr))
    nodes = list(ast.walk(ast.parse(re.sub(r"`[^`]*`", "0", factor.expr).strip())))
    helpers = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    names = {node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in helpers}
    return quoted_names | (names - {"np", "contr", "Treatment", "Sum", "Helmert", "Poly", "Diff"})


def _check_size(widths: list[tuple[Any, int]], rows: int) -> None:
    total = sum(width for _, width in widths)
    if total > MOST_COVARIATES or total * rows > MOST_CELLS:
        name, widest = max(widths, key=lambda entry: entry[1])
        cause = f", {widest:,} of them from the levels of {quoted(name)}" if widest > 1 else ""
        raise InputError(
            f"the covariates make {total:,} columns of {rows:,} rows{cause}; the limits are "
            f"{MOST_COVARIATES:,} columns and {MOST_CELLS:,} cells: use fewer, or merge levels"
        )
