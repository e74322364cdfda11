"""What each role makes of a column, whatever it came in.

Where a column has two reasonable readings, a note says which was taken and what settles it.
"""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Hashable, Sequence
from functools import partial
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats, Mask
from fastpair._base.checks import INTEGER_NAS
from fastpair._base.errors import InputError, as_text, listed, quoted
from fastpair._base.rounding import precision
from fastpair._columns import amounts, bands, dates, number_formats, value_labels
from fastpair._columns.column import Column, Kind
from fastpair._columns.factor import (
    Factor,
    combined,
    differ_beyond_case,
    how_alike,
    loosely,
    merge_spellings,
)
from fastpair._columns.limits import MAX_CATEGORIES
from fastpair._columns.missing import NA_VALUES, possible_markers
from fastpair._columns.parsing import SAY_DECIMAL, ColumnParser
from fastpair._columns.table import DataTable

Variable: TypeAlias = NDArray[Any] | Factor  # numbers with NaN for a missing value, or categories

FEW_LEVELS = 20  # more levels than this are suspect if they look like numbers or like ids
NUMERIC, FACTORS = "numeric= (--numeric)", "factors= (--factors)"
AS_FACTOR = f"if it is categorical, list it in {FACTORS}"
EITHER = f"list it in {NUMERIC} for numbers, or in {FACTORS} for categories"
CORRECT_IT = f"correct it, leave it empty or, if it marks a missing value, list it in {NA_VALUES}"


def is_missing(variable: Variable) -> Mask:
    return variable.codes < 0 if isinstance(variable, Factor) else np.isnan(variable)


class VariableReader(ColumnParser):
    def __init__(
        self, table: DataTable, *, factors: Any = (), numeric: Any = (), na_values: Any = None
    ) -> None:
        super().__init__(table, na_values)
        self.factors, self.numeric = table.names_in(factors), table.names_in(numeric)
        self._factors = set(map(table.spelling, self.factors))
        self._numeric = set(map(table.spelling, self.numeric))
        self._dates: set[str] = set()  # the columns that were turned into days since a date
        for name in self.factors:
            if self.is_numeric(name):
                raise InputError(f"{quoted(name)} is listed in both {FACTORS} and {NUMERIC}")

    def is_factor(self, name: Hashable) -> bool:
        return not self.table.spellings(name).isdisjoint(self._factors)

    def is_numeric(self, name: Hashable) -> bool:
        return not self.table.spellings(name).isdisjoint(self._numeric)

    def check_listed(self, covariates: list[Any], others: list[Any]) -> None:
        """Refuse an option that names an unused column, as that is probably a slip."""
        for names, what, used in (
            (self.factors, "a factor", covariates),
            (self.numeric, "numeric", covariates + others),
        ):
            spellings = {x for name in used for x in self.table.spellings(name)} if names else ()
            for name in names:
                self.table.position(name)
                if self.table.spelling(name) not in spellings:
                    role = "a covariate" if used is covariates else "a covariate or an outcome"
                    raise InputError(f"{quoted(name)} is listed as {what}, but not as {role}")

    def ids(self, names: Any, *, rows_each: int | None = 2) -> Factor:
        """Read ids from one column or several. Spellings merge if that gives `rows_each` rows."""
        parts = self.table.names_in(names)
        if not parts:
            raise InputError("name the column of ids, or a list of columns")
        if len(parts) > 1:
            return combined([self.ids(part, rows_each=None) for part in parts])
        name = parts[0]
        factor = self._spelled(name, self.levels(name, strip=self.table.is_file))
        if rows_each is None or (factor.counts() >= rows_each).all():
            return factor
        return merge_spellings(factor, rows_each)

    def categories(self, name: Hashable) -> Factor:
        column, factor = self.column(name), self._spelled(name, self.levels(name))
        if column.value_labels:
            return column.labelled(factor)
        if column.kind is Kind.CELLS:  # 1.0 is 1, as it would be in a frame
            factor = factor.renamed(
                [number_formats.POINT_ZERO.sub(r"\1", as_text(x)) for x in factor.levels]
            )
        merged = merge_spellings(factor, None)
        if len(merged.levels) == len(factor.levels):
            return factor
        if column.kind is Kind.CATEGORY and not differ_beyond_case(factor.levels):
            return factor
        found = how_alike(factor.levels)
        if self.table.is_file and not self.is_factor(name):
            self.note(name, f"{found} and are merged: to keep them apart, list it in {FACTORS}")
            return merged
        if self.table.is_file or not self.is_factor(name):
            remedy = "" if self.table.is_file else f", or else list it in {FACTORS}"
            self.note(name, f"{found} and are kept apart: spell them alike if they are one{remedy}")
        return factor

    def declared_order(self, name: Hashable, factor: Factor) -> list[int]:
        """List a column's levels in the order that it declares, or that its bands have."""
        column = self.column(name)
        if not (column.ordered or column.value_labels) and (order := bands.order(factor.levels)):
            return order
        declared = {level: i for i, level in enumerate(column.categories or ())}
        return sorted(range(len(factor.levels)), key=lambda i: declared.get(factor.levels[i], 0))

    def _spelled(self, name: Hashable, factor: Factor) -> Factor:
        """The typed cells of a sheet, as the text that a text file would have."""
        if not self.table.has_typed_cells or set(map(type, factor.levels)) <= {str}:
            return factor
        return factor.renamed(list(map(as_text, factor.levels)))

    def numbers(self, name: Hashable) -> NDArray[Any]:
        """Read a column as floats, in the precision that they came in."""
        values = self._numbers(name)
        self.note_sentinels([name], values[None])
        return values

    def _numbers(self, name: Hashable) -> NDArray[Any]:
        if (plain := self.plain_numbers(name)) is not None:
            return plain
        column, asked = self.column(name), self.is_numeric(name)
        if column.kind is Kind.NUMBER:
            self._note_codes(name, column)
            return column.filled(np.nan, np.float32 if column.values.dtype == np.float32 else float)
        factor = self.levels(name)
        if column.kind is Kind.DATE or _all_dates(factor):
            if not (asked or self.table.is_file):
                raise InputError(
                    f"column {quoted(name)} does not hold real numbers but dates or times: for "
                    f"days, list it in {NUMERIC}"
                )
            self._unless_asked(name, "holds dates or times, which are read as days")
            return self._days(name, factor)
        if found := self.lists_in(name, factor):
            raise InputError(
                f"column {quoted(self.table.spelling(name))} {found}: if those are decimal commas, "
                f"list it in {NUMERIC}, or else make a column of 0 and 1 for each answer"
            )
        parsed = self.parse(name, factor)
        if np.isnan(parsed).any():
            return self._numbers_of_words(name, column, factor, np.isnan(parsed))
        is_untyped = self.table.is_file or column.kind is Kind.CELLS
        if not (asked or is_untyped) and str in set(map(type, factor.levels)):
            raise InputError(
                f"column {quoted(name)} holds numbers as text: convert it, or list it in {NUMERIC}"
            )
        return self._plain(name, factor, parsed)

    def lists_in(self, name: Hashable, factor: Factor) -> str | None:
        """Say where a column has answers such as 1,3, if the table's decimal mark is a point."""
        if self.is_numeric(name) or not any("," in x for x in factor.levels if isinstance(x, str)):
            return None
        texts = list(map(as_text, factor.levels))
        if not (number_formats.are_lists(texts) and "." in self.table.decimal_marks()):
            return None
        row = int(factor.spread(np.array(["," in x for x in texts]), False).argmax())
        found = f"{quoted(texts[factor.codes[row]])} in {self.table.where(row)}"
        return f"has {found}, which looks like a list of answers"

    def _plain(self, name: Hashable, factor: Factor, parsed: Floats) -> Floats:
        """Give each row its number, and note decimal commas that the table does not bear out."""
        texts = [x for x in factor.levels if isinstance(x, str) and "," in x]
        evidence = number_formats.Evidence.of(texts)
        if evidence.mark == "," and self.table.decimal_marks() != {","}:
            text = evidence.telling[0]
            number = quoted(float(parsed[factor.levels.index(text)]))
            self._unless_asked(name, f"is read with decimal commas, so {quoted(text)} is {number}")
        return factor.spread(parsed, np.nan)

    def number_block(self, names: Sequence[Hashable]) -> tuple[Floats, Floats]:
        """Read many columns of numbers as rows, and give the precision that each came in."""
        rows: dict[int, NDArray[Any]] = {}
        if len(names) > 1 and not self._own_markers:
            for places, block in self.table.plain_blocks(names, self._markers):
                if self._markers.numbers:
                    block = np.where(self._markers.in_numbers(block), np.nan, block)
                if block.size and not block.min() > INTEGER_NAS[0]:  # NaN gets here too
                    has_na = np.isin(block, np.array(INTEGER_NAS, dtype=float)).any(axis=1)
                    places, block = (
                        list(compress(places, np.ravel(~has_na))),
                        block[~has_na],
                    )  # `numbers` judges
                rows.update(zip(places, block, strict=True))
        columns = [rows[j] if j in rows else self._numbers(name) for j, name in enumerate(names)]
        values = np.array(columns, dtype=float)
        self.note_sentinels(names, values)
        return values, np.array(list(map(precision, columns)))

    def _numbers_of_words(
        self, name: Hashable, column: Column, factor: Factor, word: Mask
    ) -> Floats:
        words = [loosely(str(x)) for x in factor.levels]
        for codes in (value_labels.YES_NO, value_labels.CHECKED):
            if codes.keys() >= set(words):
                yes, no, *_ = codes
                self._unless_asked(name, f"is read as 1 for {yes} and 0 for {no}")
                self.readings[self.table.spelling(name)] = f"1 for {yes}, 0 for {no}"
                return factor.spread(np.array([codes[x] for x in words]), np.nan)
        if (values := self._amounts(name, factor)) is not None:
            return values
        if self.is_numeric(name) and dates.parse(factor.levels):
            return self._days(name, factor)
        if (durations := dates.parse_durations(factor.levels)) is not None:
            self._unless_asked(name, "holds durations, which are read as days")
            self._read_as_days(name, are_dates=False)
            return factor.spread(durations, np.nan)
        if column.categories is not None and self.is_numeric(name):
            return self._scores(name, column, factor)
        remedy = CORRECT_IT
        if word.all() and len(set(words)) == 2:
            remedy = self._how_to_name_the_event(name, factor.levels, words)
        elif column.categories is not None:
            remedy = f"to number its categories in their order, list it in {NUMERIC}"
        raise self._stray(name, factor, word, remedy)

    def _how_to_name_the_event(
        self, name: Hashable, levels: Sequence[Any], words: list[str]
    ) -> str:
        codes = {x: int(word == words[-1]) for x, word in zip(levels, words, strict=True)}
        event, other = (listed(x for x in codes if codes[x] == code) for code in (1, 0))
        remedy = (
            f"say which is the event by making it 1 and the other 0. If it is {event}, replace "
            f"that with 1 and {other} with 0"
        )
        if self.table.is_file:
            return f"{remedy} in the file"
        return f"{remedy}, as with frame[{self.table.source(name, 0)!r}].map({codes}) in pandas"

    def _scores(self, name: Hashable, column: Column, factor: Factor) -> Floats:
        """Number the declared categories from 1, but for those that mark a missing value."""
        declared = [x.strip() if isinstance(x, str) else x for x in column.categories or ()]
        marked = self._missing_among(name, declared, only_text=False)
        order = [
            x for x, gone in zip(declared, marked, strict=True) if x in factor.levels or not gone
        ]
        if spelled := [x for x in order if number_formats.is_number(str(x))]:
            words = [x for x in order if x not in spelled]
            raise InputError(
                f"column {quoted(name)} mixes words ({listed(words)}) with numbers "
                f"({listed(spelled)}), so scores of 1, 2, 3 would not be its values: convert it, "
                "as with convert_categoricals=False in pandas.read_stata"
            )
        title = self.table.spelling(name)
        self.readings[title] = f"categories numbered 1 to {len(order)}"
        self.scores[title] = {as_text(x): score for score, x in enumerate(order, 1)}
        if not column.ordered:
            self.note(
                name, f"has no declared ranking, and is numbered in the order {listed(order)}"
            )
        return factor.spread(np.array([order.index(x) + 1.0 for x in factor.levels]), np.nan)

    def _amounts(self, name: Hashable, factor: Factor) -> Floats | None:
        """The numbers of a column that has one unit throughout."""
        split = partial(amounts.split, needs_unit=not self.is_numeric(name))
        found = [x for x in map(split, factor.levels) if x is not None]
        if len(found) < len(factor.levels) or len({x.unit for x in found}) > 1:
            return None
        if found[0].is_name and not self.is_numeric(name):
            return None
        parsed = self.parse(name, factor, [x.number for x in found], money=found[0].is_money)
        if np.isnan(parsed).any():
            raise self._stray(name, factor, np.isnan(parsed), "correct it or leave it empty")
        self.readings[self.table.spelling(name)] = "number without its unit"
        shown = int(parsed.argmin() if parsed.min() < 0 else parsed.argmax())
        example = f"{quoted(factor.levels[shown])} is {quoted(float(parsed[shown]))}"
        self._unless_asked(name, f"is read as numbers without their unit, so that {example}")
        parsed[self.markers(name).in_numbers(parsed)] = np.nan
        return factor.spread(parsed, np.nan)

    def _days(self, name: Hashable, factor: Factor) -> Floats:
        found = dates.parse(factor.levels)
        if found is None:
            raise InputError(f"column {quoted(name)} holds dates that are out of range")
        if found.fault:
            raise InputError(
                f"column {quoted(name)} {found.fault}: write dates as 2024-01-31 or, {AS_FACTOR}"
            )
        self._read_as_days(name, are_dates=not dates.are_durations(factor.levels))
        return factor.spread(found.days, np.nan)

    def _read_as_days(self, name: Hashable, *, are_dates: bool) -> None:
        self.readings[self.table.spelling(name)] = "days"
        if are_dates:
            self._dates.add(self.table.spelling(name))

    def day_zero(self, name: Hashable) -> datetime.date | None:
        """Give the date that 0 stands for, if this column was read as dates turned into days."""
        return dates.DAY_ZERO if self.table.spelling(name) in self._dates else None

    def _unless_asked(self, name: Hashable, reading: str) -> None:
        if not self.is_numeric(name):
            self.note(name, f"{reading}: to confirm that, list it in {NUMERIC}")

    def _note_codes(self, name: Hashable, column: Column) -> None:
        labels, markers = column.value_labels, self.markers(name)
        if not labels:
            return
        suspects = value_labels.codes_for_missing(column.values, labels)
        if suspects and not (markers.given and markers.texts == {""}):
            found = ", ".join(f"{quoted(x)} ({quoted(labels[x])})" for x in suspects[:8])
            self.note(
                name,
                f"has the labelled {found}, taken as data: list what marks a missing value in "
                f"{NA_VALUES}, or give an empty list if nothing does",
            )
        if other := value_labels.spelling_other_numbers(column.values, labels):
            self.note(
                name,
                f"is read by its codes, {listed(other)}, though their labels say "
                f"{listed(labels[x] for x in other)}: if the labels are meant, store them as "
                "numbers",
            )
        if value_labels.reverses_yes_and_no(column.values, labels):
            found = ", ".join(f"{quoted(x)} for {quoted(text)}" for x, text in labels.items())
            self._unless_asked(
                name, f"is read by its codes, {found}, and not as 1 for yes, 0 for no"
            )

    def covariate(self, name: Hashable) -> Variable:
        """Read numbers or categories, and refuse what looks like damaged numbers."""
        variable = self._covariate(name)
        if not isinstance(variable, Factor):
            self.note_sentinels([name], variable[None])
        return variable

    def described(self, name: Hashable) -> Variable:
        """Read a column that is only described: as a covariate, but written dates are days."""
        variable = (
            self._days(name, self.levels(name))
            if self._spells_dates(name)
            else self.covariate(name)
        )
        if isinstance(variable, Factor):
            if len(variable.levels) > MAX_CATEGORIES:
                raise InputError(
                    f"column {quoted(name)} has {len(variable.levels):,} categories, so it looks "
                    f"like an id: leave it out of the baseline, whose limit is {MAX_CATEGORIES:,}"
                )
        elif (infinite := np.isinf(self.blanked(variable))).any():
            row = int(infinite.argmax())
            raise InputError(
                f"column {quoted(self.table.source(name, row))} is {variable[row]} in "
                f"{self.table.where(row)}: correct it or leave it empty"
            )
        return variable

    def _spells_dates(self, name: Hashable) -> bool:
        """Tell whether its text is dates that can be read in just one way. Months are not."""
        if self.is_factor(name) or self.plain_numbers(name) is not None:
            return False
        if self.column(name).kind in (Kind.NUMBER, Kind.DATE):
            return False
        levels = self.levels(name).levels
        found = dates.parse(levels)
        return found is not None and found.fault is None and not dates.are_months(levels)

    def _covariate(self, name: Hashable) -> Variable:
        if self.is_factor(name):
            return self.categories(name)
        if (plain := self.plain_numbers(name)) is not None:
            return plain
        column = self.column(name)
        if self.is_numeric(name) or (column.kind is Kind.NUMBER and not all_labelled(column)):
            return self._numbers(name)
        if column.kind is Kind.DATE:
            self._read_as_days(name, are_dates=column.values.dtype.kind == "M")
            days = np.full(len(column), np.nan)
            days[column.present] = dates.days_of_array(column.values)
            return days
        if column.kind is Kind.CATEGORY or all_labelled(column):
            return self._undeclared_categories(name)
        factor = self.levels(name)
        if _all_dates(factor):
            return self._days(name, factor)
        if not all(map(_is_readable, factor.levels)):
            raise InputError(
                f"column {quoted(name)} holds neither real numbers nor text: convert it, or, "
                f"{AS_FACTOR}"
            )
        if found := self.lists_in(name, factor):
            self.note(name, f"{found}, and is taken as categories: {EITHER}")
            return self.categories(name)
        parsed = self.parse(name, factor)
        if np.isnan(parsed).any():
            return self._covariate_of_words(name, factor, np.isnan(parsed))
        if column.kind is Kind.CELLS or not any(isinstance(x, str) for x in factor.levels):
            return self._plain(name, factor, parsed)
        return self._covariate_of_digits(name, factor, parsed)

    def _covariate_of_digits(self, name: Hashable, factor: Factor, parsed: Floats) -> Variable:
        """Numbers in a column that is declared to be text."""
        only_text = all(isinstance(x, str) for x in factor.levels)
        like_codes = only_text and len(parsed) <= FEW_LEVELS and not (parsed % 1).any()
        if not (like_codes or self.table.is_file):
            raise InputError(
                f"column {quoted(name)} holds numbers as text: convert it, or {EITHER}"
            )
        if like_codes and len(parsed) > 2:  # with two levels, both readings give one result
            taken = "numbers" if self.table.is_file else "categories"
            self.note(name, f"holds whole numbers as text, which are taken as {taken}: {EITHER}")
        return self._plain(name, factor, parsed) if self.table.is_file else self.categories(name)

    def _covariate_of_words(self, name: Hashable, factor: Factor, word: Mask) -> Variable:
        counts, levels = factor.counts(), factor.levels
        mostly_distinct = 2 * len(levels) > counts.sum()
        # As categories, so many would leave no degrees of freedom or hide a trend.
        many = len(levels) > FEW_LEVELS or (mostly_distinct and len(levels) > 6)
        too_many = len(levels) > FEW_LEVELS and mostly_distinct
        if dates.parse(levels):
            # Even many months make ordinary categories, if each has several rows.
            if too_many or (many and not dates.are_months(levels)):
                days = self._days(name, factor)
                self._unless_asked(name, "holds dates, which are read as days")
                return days
            self.note(name, f"holds {len(levels)} dates, which are taken as categories: {EITHER}")
            return self.categories(name)
        if bands.order(levels):
            return self._undeclared_categories(name)
        if many and (values := self._amounts(name, factor)) is not None:
            return values

        damaged = ~word | [bool(number_formats.DECORATED.fullmatch(str(x))) for x in levels]
        if 2 * counts[damaged].sum() >= counts.sum() or damaged.sum() > FEW_LEVELS:
            raise self._stray(name, factor, word, f"{CORRECT_IT}, or else {EITHER}")
        if too_many:
            raise InputError(
                f"column {quoted(name)} is text with {len(levels):,} different values in "
                f"{counts.sum():,} rows, such as {listed(levels[:2])}, so it looks like an id: "
                f"leave it out, convert it, or {EITHER}"
            )
        like_amounts = amounts.look_like_amounts(levels) | [bool(dates.parse([x])) for x in levels]
        if 2 * counts[like_amounts | damaged].sum() >= counts.sum():
            example = quoted(levels[int(like_amounts.argmax())])
            self.note(name, f"has values such as {example}, but is taken as categories: {EITHER}")
        elif 2 * counts[compound := amounts.are_compound(levels)].sum() >= counts.sum():
            found = f"has values such as {quoted(levels[int(compound.argmax())])}"
            self.note(
                name, f"{found}, and is taken as categories: make it a number or, {AS_FACTOR}"
            )
        return self._undeclared_categories(name)

    def _undeclared_categories(self, name: Hashable) -> Factor:
        """Read the categories of a column that is not listed as a factor."""
        factor = self.categories(name)
        if not self.markers(name).given and (found := possible_markers(factor.levels)):
            self.note(
                name,
                f"has {listed(found)}, taken as a category and not as missing: if it marks a "
                f"missing value, list it in {NA_VALUES}, or else list the column in {FACTORS}",
            )
        return factor

    def _stray(self, name: Hashable, factor: Factor, word: Mask, remedy: str) -> InputError:
        rows = np.flatnonzero(factor.spread(word, False))
        row = int(rows[0])
        if self.table.is_file and number_formats.is_number(str(factor.levels[factor.codes[row]])):
            remedy = f"it has the other decimal mark, so correct it, or {SAY_DECIMAL}"
        more = f" (as in {len(rows) - 1:,} more)" if len(rows) > 1 else ""
        return InputError(
            f"column {quoted(self.table.source(name, row))} has "
            f"{quoted(factor.levels[factor.codes[row]])} in {self.table.where(row)}{more}, "
            f"which is not a number: {remedy}"
        )


def all_labelled(column: Column) -> bool:
    if not column.value_labels:
        return False
    return all(x in column.value_labels for x in column.factor().levels if x != "")


def _all_dates(factor: Factor) -> bool:
    return bool(factor.levels) and all(isinstance(x, dates.TYPES) for x in factor.levels)


def _is_readable(value: object) -> bool:
    known = isinstance(value, (str, numbers.Number, np.bool_, *dates.TYPES))
    return known and not isinstance(value, complex)
