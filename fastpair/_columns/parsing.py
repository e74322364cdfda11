"""A column's missing values, its levels, and the numbers that they spell."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats, Mask
from fastpair._base.checks import IS_R_NA, integer_nas
from fastpair._base.errors import InputError, listed, quoted
from fastpair._columns import dates, number_formats, sentinels
from fastpair._columns.column import Column, Kind
from fastpair._columns.factor import Factor
from fastpair._columns.missing import NA_VALUES, MissingMarkers
from fastpair._columns.table import DataTable

SAY_DECIMAL = "say --decimal . or --decimal ,"


class ColumnParser:
    """`na_values` are the markers of a missing value, for all columns or in a dict by column."""

    def __init__(self, table: DataTable, na_values: Any) -> None:
        self.table = table
        self.notes: dict[str, None] = {}  # in order, and each once
        self.readings: dict[str, str] = {}  # of the numbers that are not plain ones
        self.scores: dict[str, dict[str, int]] = {}  # that were given to ordered categories
        self.sentinels: dict[str, list[float]] = {}  # that a note has named, by column
        self.totals: Mask | None = None  # rows that are left out with a note of their own
        self._left_out: Mask | None = None
        by_column = na_values if isinstance(na_values, Mapping) else {}
        for name in by_column:
            table.position(name)
        self._markers = MissingMarkers.of(None if isinstance(na_values, Mapping) else na_values)
        self._own_markers = {table.spelling(x): MissingMarkers.of(by_column[x]) for x in by_column}

    def leave_out(self, rows: Mask | None) -> None:
        """Read these rows as blank from now on, so that what they hold never matters."""
        self._left_out = rows if rows is not None and rows.any() else None

    def note(self, name: Hashable, text: str) -> None:
        self.notes[f"column {quoted(self.table.spelling(name))} {text}"] = None

    def markers(self, name: Hashable) -> MissingMarkers:
        own = sorted(self.table.spellings(name) & set(self._own_markers))
        return self._own_markers[own[0]] if own else self._markers

    def marker_in(self, name: Hashable, row: int) -> str | None:
        """What made this row a missing value, unless it is empty."""
        cell = self.table.cell(name, row)
        if isinstance(cell, str):
            return quoted(cell.strip()) if cell.strip() else None
        is_marker = isinstance(cell, (numbers.Number, *dates.TYPES)) and cell == cell
        return quoted(cell) if is_marker else None

    def blanked(self, values: NDArray[Any]) -> NDArray[Any]:
        """Put NaN for the rows that are left out, which short cuts read all the same."""
        return values if self._left_out is None else np.where(self._left_out, np.nan, values)

    def note_sentinels(self, names: Sequence[Hashable], values: NDArray[Any]) -> None:
        """Note numbers such as −999, once for all these columns. `values` has a row for each."""
        if self._markers.given:
            return
        found = {
            self.table.spelling(names[j]): codes
            for j, codes in sentinels.in_rows(self.blanked(values)).items()
            if not self.markers(names[j]).given and not self._has_labels_for(names[j], codes)
        }
        if not found:
            return
        self.sentinels |= found
        first, *others = found
        also = f" (as in {listed(others, 3)})" if others else ""
        self.note(
            first,
            f"has {listed(sorted({x for codes in found.values() for x in codes}))} "
            f"{sentinels.FAR_OUTSIDE}{also}, taken as data: list what marks a missing value in "
            f"{NA_VALUES}, or give an empty list if nothing does",
        )

    def _has_labels_for(self, name: Hashable, codes: list[float]) -> bool:
        """Labelled codes have a note of their own."""
        return self.column(name).value_labels.keys() >= set(codes)

    def plain_numbers(self, name: Hashable) -> Floats | None:
        markers = self.markers(name)
        values = self.table.plain_numbers(name, markers)
        if values is None or not markers.numbers:
            return values
        return np.where(markers.in_numbers(values), np.nan, values)

    def column(self, name: Hashable) -> Column:
        """Load a column without its numeric and date markers. `levels` drops those in text."""
        column = self._without_markers(name)
        if column.values.dtype.kind == "i" and (found := integer_nas(column.values)).any():
            row = int(np.flatnonzero(column.present)[found.argmax()])
            raise InputError(
                f"column {quoted(self.table.source(name, row))} has {column.values[found][0]} in "
                f"{self.table.where(row)}, {IS_R_NA}: if it is missing, list it in {NA_VALUES}, or "
                "in R convert the column with as.numeric"
            )
        return column

    def _without_markers(self, name: Hashable) -> Column:
        column, markers = self.table.column(name), self.markers(name)
        if self._left_out is not None:
            column = column.without(self._left_out)
        if column.kind is Kind.NUMBER and markers.given:
            labelled = [code for code, text in column.value_labels.items() if text in markers.texts]
            marked = markers.in_numbers(column.values) | np.isin(column.values, labelled)
        elif column.kind is Kind.DATE and markers.days:
            marked = np.isin(dates.days_of_array(column.values), markers.days)
        else:
            return column
        rows = np.zeros(len(column), dtype=bool)
        rows[column.present] = marked
        return column.without(rows)

    def levels(self, name: Hashable, *, strip: bool = True) -> Factor:
        column = self.column(name)
        try:
            factor = column.factor()
        except TypeError as error:
            raise InputError(f"column {quoted(name)} must hold single values ({error})") from None
        if column.kind in (Kind.NUMBER, Kind.DATE):
            return factor
        try:
            stripped, only_text = list(map(str.strip, factor.levels)), True
        except TypeError:
            stripped = [x.strip() if isinstance(x, str) else x for x in factor.levels]
            only_text = False
        missing = self._missing_among(name, stripped, only_text)
        if not only_text or (strip and stripped != factor.levels):
            kept = stripped if strip else factor.levels
            return factor.renamed(
                [None if gone else x for x, gone in zip(kept, missing, strict=True)]
            )
        return factor.without(missing).sorted_as_numbers() if missing.any() else factor

    def _missing_among(self, name: Hashable, levels: list[Any], only_text: bool) -> Mask:
        markers = self.markers(name)
        texts = levels
        if not only_text:  # no marker is this text
            texts = [x if isinstance(x, str) else "\0" for x in levels]
        missing = markers.in_text(texts, self._likely_mark(texts) if markers.numbers else ".")
        if not only_text:
            missing |= [_number(x) in markers.numbers for x in levels]
        if markers.days:
            missing |= [dates.day_of(x) in markers.days for x in levels]
        if markers.given or self.table.is_file or not missing.any():
            return missing
        # A frame has missing values of its own, so among words NA may well be North America or
        # Namibia.
        words = (
            x for x, gone in zip(levels, missing, strict=True) if not gone and isinstance(x, str)
        )
        if any(not any(map(str.isdigit, x)) and x.lower() not in ("yes", "no") for x in words):
            for i in np.flatnonzero(missing).tolist():
                if levels[i].lower() == "na":
                    missing[i] = False
                    self.note(
                        name,
                        f"has {quoted(levels[i])}, which is taken as a value and not as missing: "
                        f"say what marks a missing value with {NA_VALUES}",
                    )
        return missing

    def _likely_mark(self, texts: list[str]) -> str:
        stated = self.table.stated_decimal_mark() or number_formats.Evidence.of(texts).settled
        return stated or self.table.usual_decimal_mark([]) or "."

    def parse(
        self, name: Hashable, factor: Factor, levels: Sequence[Any] = (), *, money: bool = False
    ) -> Floats:
        """The number that each level is or spells, or NaN. `levels` stand in for its own."""
        levels = levels or factor.levels
        is_text = np.array([isinstance(x, str) for x in levels], dtype=bool)
        parsed = np.empty(len(levels))
        parsed[~is_text] = [_number(x) for x in levels if not isinstance(x, str)]
        if texts := [x for x in levels if isinstance(x, str)]:
            mark = self.table.stated_decimal_mark() or self._mark(name, factor, levels, money)
            parsed[is_text] = number_formats.parse(texts, mark)
        return parsed

    def _mark(self, name: Hashable, factor: Factor, levels: Sequence[Any], money: bool) -> str:
        """Find the decimal mark, by the column's own text or else by the rest of the table."""
        texts = [x for x in levels if isinstance(x, str)]
        evidence = number_formats.Evidence.of(texts)
        if evidence.settled or not evidence.ambiguous:
            return evidence.mark or "."  # any under the other mark are reported as not numbers
        if mark := self.table.usual_decimal_mark(evidence.ambiguous):
            return mark
        if money and not any("." in text for text in evidence.ambiguous):  # as in $1,200
            return "."

        suspects = set(evidence.telling or evidence.ambiguous)
        row = int(factor.spread(np.array([x in suspects for x in levels]), False).argmax())
        found = f"has {quoted(factor.levels[factor.codes[row]])} in {self.table.where(row)}"
        cause = "and nothing shows whether that mark is decimal or groups thousands"
        if evidence.mark:
            cause = f"which alone says how to read {quoted(evidence.ambiguous[0])}"
        remedy = SAY_DECIMAL if self.table.is_file else "convert it to numbers"
        # Beside 980, a 1,250 is hardly 1.25.
        if evidence.mark and not any(len(x) > 2 and x.lstrip("-").isdigit() for x in texts):
            self.note(name, f"{found}, {cause}: if that is a slip, correct it; or else {remedy}")
            return evidence.mark
        source = quoted(self.table.source(name, row))
        raise InputError(f"column {source} {found}, {cause}: correct it, or {remedy}")


def _number(value: Any) -> float:
    if not isinstance(value, numbers.Number | np.bool_) or isinstance(
        value, complex | np.timedelta64
    ):
        return np.nan
    try:
        return float(value)  # type: ignore[arg-type]
    except OverflowError:
        return np.inf
