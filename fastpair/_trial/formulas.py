"""Hands formulaic the columns that a pandas frame of the same data would have."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.checks import MAX_VALUE
from fastpair._base.errors import InputError, quoted, require
from fastpair._columns import dates
from fastpair._columns.column import Kind
from fastpair._columns.factor import Factor
from fastpair._columns.limits import check_covariates
from fastpair._columns.variables import EITHER, Variable, VariableReader, all_labelled, is_missing
from fastpair._trial.formula_names import Use, parse, uses_in


class Formula:
    def __init__(self, text: str, reader: VariableReader) -> None:
        self.text, self.reader, self.parsed = text, reader, parse(text)
        uses = uses_in([factor for term in self.parsed for factor in term.factors])
        self.uses = {
            name: uses[name]
            for name in sorted(uses)
            if not uses[name].may_be_helper or name in reader.table.names
        }
        self.plain: set[str] = set()  # bare numbers in a file, which need not be read as text
        self.variables = {name: self._variable(name, use) for name, use in self.uses.items()}
        # All that evaluation needs of the table, which is not read again.
        self.booleans = set(filter(self._is_boolean, self.variables))
        self.declared = {
            name: reader.column(name) for name, x in self.variables.items() if isinstance(x, Factor)
        }

    def _is_boolean(self, name: str) -> bool:
        x = self.variables[name]
        if isinstance(x, Factor) or name in self.plain or not np.isin(x[x == x], (0, 1)).all():
            return False
        is_boolean = _are_booleans(self.reader.levels(name).levels)
        if is_boolean and self.uses[name].added:
            self.reader.note(name, "is boolean, so + means 'or': for a count, use .astype(int)")
        return is_boolean

    def _variable(self, name: str, use: Use) -> Variable:
        reader = self.reader
        may_be_text = use.in_C or use.attributes or use.texts or reader.is_factor(name)
        if not may_be_text and (plain := reader.plain_numbers(name)) is not None:
            self.plain.add(name)
            reader.note_sentinels([name], plain[None])
            return plain
        column = reader.column(name)
        if reader.is_numeric(name):
            return reader.numbers(name)
        by_label = not use.texts.isdisjoint(column.value_labels.values())
        if column.kind is Kind.NUMBER and column.value_labels and not by_label:
            if (use.in_C or use.computed) and not reader.is_factor(name):
                as_number = use.computed or use.alone
                return reader.numbers(name) if as_number else column.filled(np.nan, float)
            if use.in_C or use.computed:
                return column.factor()
            if all_labelled(column) and not reader.is_factor(name):
                reader.note(name, f"has a label for each value, so it is categorical: {EITHER}")
        if by_label:
            return reader.categories(name)
        only_in_C = use.in_C and not (use.computed or use.alone)
        if only_in_C or reader.is_factor(name) or use.attributes & {"str", "dt", "cat"}:
            return self._categories(name, use)
        try:
            variable = reader.covariate(name)
        except InputError:
            if not use.attributes:  # by which the user may be converting it
                raise
            return reader.categories(name)
        return self._categories(name, use) if use.texts and self._spells(name, use) else variable

    def _spells(self, name: str, use: Use) -> bool:
        """Whether the code has one of the column's values as text, as in day == '2024-01-31'."""
        kind = self.reader.column(name).kind
        return kind is not Kind.NUMBER and not use.texts.isdisjoint(self.reader.levels(name).levels)

    def _categories(self, name: str, use: Use) -> Factor:
        """Read categories, as numbers if they spell them and the code does not use them as text."""
        factor = self.reader.categories(name)
        if self.reader.column(name).kind is not Kind.CELLS or self._spells(name, use):
            return factor
        if "dt" in use.attributes or "str" in use.attributes:
            return self.reader.levels(name)
        if self.reader.lists_in(name, factor):
            return factor
        try:
            numbers = self.reader.parse(name, factor)
        except InputError:
            return factor
        if not np.isfinite(numbers).all() or len(set(numbers.tolist())) < len(numbers):
            return factor
        if _are_booleans(factor.levels):
            return factor.renamed((numbers == 1).tolist())
        return factor.renamed([int(x) if x.is_integer() else x for x in numbers.tolist()])

    @property
    def computes(self) -> bool:
        """Whether any term calls a function, which may learn from all the rows."""
        return any(use.computed for use in self.uses.values())

    def columns(self, rows: Integers) -> Iterator[tuple[str, Floats]]:
        """Evaluate each term on the rows that have its variables. It is NaN in the others."""
        missing = {name: is_missing(x)[rows] for name, x in self.variables.items()}
        missing = {name: lacks for name, lacks in missing.items() if lacks.any()}
        terms = [term for term in self.parsed if term.degree]
        chosen = self._of_rows(rows)
        widths = [(str(t), math.prod(self._width(f, chosen) for f in t.factors)) for t in terms]
        check_covariates(widths, len(rows))
        evaluated: dict[frozenset[str], dict[Any, list[tuple[str, Floats]]]] = {}
        for term in terms:
            lacking = frozenset(uses_in(list(term.factors))).intersection(missing)
            known: Mask = np.ones(len(rows), dtype=bool)
            for name in lacking:
                known &= ~missing[name]
            if not known.any():
                raise InputError(f"the term {quoted(str(term))} has a value in no row")
            if lacking not in evaluated:
                evaluated[lacking] = self._evaluate(self._of_rows(rows[known]), int(known.sum()))
            for name, values in evaluated[lacking][term]:
                self._check_finite(name, values, rows[known])
                column = np.full(len(rows), np.nan)
                column[known] = values
                yield name, column

    def _of_rows(self, rows: Integers) -> dict[str, Variable]:
        """Take these rows. A missing value gets a stand-in, which no term that is kept uses."""
        chosen: dict[str, Variable] = {}
        for name, x in self.variables.items():
            lacks = is_missing(x)
            if lacks.all():
                raise InputError(f"column {quoted(name)} has a value in no row")
            source = np.where(lacks[rows], rows[lacks[rows].argmin()], rows)
            source[lacks[source]] = lacks.argmin()
            chosen[name] = x.of_rows(source) if isinstance(x, Factor) else x[source].astype(float)
        return chosen

    def _check_finite(self, name: str, values: Floats, rows: Integers) -> None:
        if (wrong := ~(np.abs(values) <= MAX_VALUE)).any():
            where = self.reader.table.where(int(rows[wrong.argmax()]))
            raise InputError(
                f"the term {quoted(name)} is {values[wrong.argmax()]} in {where}: change the "
                "formula or the row"
            )

    def _width(self, factor: Any, variables: dict[str, Variable]) -> int:
        """The most columns that a factor can make from its variables' levels."""
        width = 1
        for name, use in uses_in([factor]).items():
            x = variables.get(name)
            if isinstance(x, Factor) and not use.computed:
                width *= max(1, len(x.levels) - 1)
            elif isinstance(x, np.ndarray) and use.in_C:
                width *= max(1, len(np.unique(x)) - 1)
        if factor.expr.startswith("C(") and width == 1:  # of something computed, as C(x // 10)
            inner = self._frame(variables, "usual")
            formulaic = require("formulaic", "formula", "a formula")
            probe = formulaic.Formula(f"0 + {factor.expr}")
            count = {"C": lambda data, *_, **__: np.full(len(inner), len(set(data)))}
            try:
                width = int(np.asarray(probe.get_model_matrix(inner, context=count))[0, 0]) - 1
            except Exception:  # the real evaluation reports it
                width = 1
        return max(1, width)

    def _evaluate(
        self, variables: dict[str, Variable], rows: int
    ) -> dict[Any, list[tuple[str, Floats]]]:
        """Run formulaic, on floats where it can, since integers overflow without a word."""
        errors = []
        for types in ("usual", "whole", "floats"):
            data = self._frame(variables, types).reindex(range(rows))
            try:
                with np.errstate(all="ignore"):  # reported later, with the row
                    matrix = self.parsed.get_model_matrix(data, na_action="ignore", context={})
                named = list(zip(matrix.columns, np.asarray(matrix, dtype=float).T, strict=True))
            except Exception as error:  # the formula is the user's code
                errors.append(error)
                continue
            check_covariates([(self.text, len(named) - 1)], rows)
            return {x: [named[j] for j in at] for x, at in matrix.model_spec.term_indices.items()}
        raise InputError(f"the formula {quoted(self.text)} failed: {errors[0]}") from errors[0]

    def _frame(self, variables: dict[str, Variable], types: str) -> Any:
        pandas = require("pandas", "formula", "a formula")
        return pandas.DataFrame(
            {
                name: self._series(pandas, name, x)
                if isinstance(x, Factor)
                else self._numbers(pandas, name, x, types)
                for name, x in variables.items()
            }
        )

    def _numbers(self, pandas: Any, name: str, x: Floats, types: str) -> Any:
        use = self.uses[name]
        if types == "floats" or (x % 1).any() or np.abs(x).max(initial=0) > 2**53:
            return x
        if name in self.booleans:
            return x.astype(bool)
        return x.astype(np.int64) if types == "whole" or use.by_type or use.in_C else x

    def _series(self, pandas: Any, name: str, x: Factor) -> Any:
        use, column = self.uses[name], self.declared[name]
        values = np.fromiter(x.levels, object, len(x.levels))[x.codes]
        if "dt" in use.attributes and (found := dates.parse(x.levels)) and not found.fault:
            return pandas.to_datetime(found.days[x.codes], unit="D").round("ms")
        declared = column.kind is Kind.CATEGORY or self.reader.is_factor(name)
        if use.computed and not declared and all(isinstance(level, str) for level in x.levels):
            return values
        order = dict.fromkeys(level for level in column.categories or () if level in x.levels)
        order.update(dict.fromkeys(x.levels))
        return pandas.Categorical(values, list(order), ordered=column.ordered)


def _are_booleans(levels: Sequence[Any]) -> bool:
    return all(str(level).lower() in ("true", "false") for level in levels)
