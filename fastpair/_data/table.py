"""A table whose columns are read by role: as numbers, as labels, or as either."""

from __future__ import annotations

import difflib
import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpair._checks import Floats, Mask, Signs
from fastpair._data import numerals
from fastpair._data.labels import Labels, encode_labels
from fastpair._errors import InputError, as_text, listed, quoted

FEW_LEVELS = 20  # more levels than this are suspect if they look like numbers or like ids
AS_FACTOR = "if it is categorical, list it in factors (--factors)"


@dataclass(frozen=True)
class Column:
    values: NDArray[Any]  # of the rows that are not null
    present: Mask
    categorical: bool = False
    value_labels: Mapping[Any, str] = field(default_factory=dict)  # as in Stata and SPSS

    @classmethod
    def of(cls, values: Any) -> Column:
        """From a sequence, an array, or a series of any frame library."""
        if not isinstance(values, list | tuple | range | np.ndarray):
            import narwhals.stable.v2 as nw

            series = nw.from_native(values, series_only=True, pass_through=True)
            if isinstance(series, nw.Series):
                categorical = series.dtype in (nw.Categorical, nw.Enum)
                return cls(
                    series.drop_nulls().to_numpy(), ~series.is_null().to_numpy(), categorical
                )
        if isinstance(values, np.ma.MaskedArray):
            return cls(values.compressed(), ~np.ma.getmaskarray(values))
        if isinstance(values, np.ndarray):
            return cls(values, np.ones(len(values), dtype=bool))
        # NumPy would turn a list with one word in it wholly into text.
        if set(map(type, values)) in ({float}, {int}, {bool}):
            array = np.array(values)
        else:
            array = np.fromiter(values, object, len(values))
        categorical = str(getattr(values, "dtype", "")) == "category"
        return cls(array, np.ones(len(array), dtype=bool), categorical)

    @property
    def numeric(self) -> bool:
        return self.values.dtype.kind in "biuf"

    def labels(self) -> Labels:
        found = encode_labels(self.values if self.numeric else self.values.tolist())
        codes = np.full(len(self.present), -1, dtype=np.int64)
        codes[self.present] = found.codes
        return Labels(codes, found.levels)


class DataTable:
    """Named columns of one length. Subclasses say how to load one."""

    typed = True  # False if text is how this source stores its numbers

    def __init__(self, names: Sequence[Hashable]) -> None:
        self.names = list(names)
        self._length: int | None = None

    def load(self, position: int) -> Column:
        raise NotImplementedError

    def row_numbers(self, count: int) -> Sequence[int]:
        return range(count)

    def where(self, row: int) -> str:
        return f"the row at index {row}"

    def source(self, name: Hashable, row: int) -> Hashable:
        """The column in which the value of `name` for this row is stored."""
        return name

    def matches(self, name: Hashable) -> list[int]:
        return [j for j, found in enumerate(self.names) if found == name]

    def parse(self, name: Hashable, labels: Labels) -> Floats:
        """The number that each level spells, or NaN."""
        return numerals.parse(list(map(str, labels.levels)), ".")

    def column(self, name: Hashable) -> Column:
        found = self.matches(name)
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {quoted(name)}: rename all but one")
        if not found:
            spellings = {str(x).casefold(): x for x in self.names}
            close = difflib.get_close_matches(str(name).casefold(), spellings, n=1)
            hint = f"; did you mean {quoted(spellings[close[0]])}?" if close else "."
            raise InputError(
                f"there is no column {quoted(name)}{hint} The columns are {listed(self.names, 20)}"
            )
        column = self.load(found[0])
        if column.values.ndim != 1:
            raise InputError(f"column {quoted(name)} must have one value in each row")
        if self._length not in (None, len(column.present)):
            raise InputError(
                f"column {quoted(name)} has {len(column.present)} rows, "
                f"but others have {self._length}"
            )
        self._length = len(column.present)
        return column

    def spelling(self, name: Hashable) -> str:
        """The name of a column as the table has it."""
        found = self.matches(name)
        return str(self.names[found[0]] if found else name)

    def labels(self, name: Hashable) -> Labels:
        """Categories."""
        column = self.column(name)
        labels = self._levels(name, column)
        if column.value_labels:
            names = [column.value_labels.get(x, as_text(x)) for x in labels.levels]
            return Labels(labels.codes, names)
        return labels

    def ids(self, name: Hashable) -> Labels:
        """Labels that identify, in which letter case may matter."""
        return self._levels(name, self.column(name))

    def _levels(self, name: Hashable, column: Column) -> Labels:
        try:
            return column.labels()
        except TypeError as error:
            raise InputError(f"column {quoted(name)} must hold single values ({error})") from None

    def numbers(self, name: Hashable) -> NDArray[Any]:
        """Floats, in the precision that they came in. Gaps are NaN."""
        column = self.column(name)
        if column.numeric:
            exact = column.values.dtype == np.float32
            values = np.full(len(column.present), np.nan, np.float32 if exact else np.float64)
            values[column.present] = column.values
            return values
        if column.values.dtype.kind in "mMc":
            raise InputError(f"column {quoted(name)} does not hold real numbers: convert it")
        labels = self._levels(name, column)
        parsed = self.parse(name, labels)
        if np.isnan(parsed).any():
            raise self._stray(name, labels, np.isnan(parsed), "correct it or leave it empty")
        if self.typed and any(isinstance(level, str) for level in labels.levels):
            raise InputError(f"column {quoted(name)} holds numbers as text: convert it to numbers")
        return labels.spread(parsed, np.nan)

    def covariate(self, name: Hashable) -> NDArray[Any] | Labels:
        """Numbers or categories. What looks like damaged numbers is refused."""
        column = self.column(name)
        if column.categorical:
            return self.labels(name)
        if column.numeric:
            return self.numbers(name)
        labels = self._levels(name, column)
        kinds = set(map(type, labels.levels))
        if column.values.dtype.kind in "mMc" or not all(
            issubclass(kind, str | numbers.Number | np.bool_) for kind in kinds
        ):
            raise InputError(
                f"column {quoted(name)} holds neither real numbers nor text: convert it, or, "
                f"{AS_FACTOR}"
            )
        parsed = self.parse(name, labels)
        word = np.isnan(parsed)
        if not word.any() and not (self.typed and str in kinds):
            return labels.spread(parsed, np.nan)

        counts, many = labels.counts(), len(labels.levels) > FEW_LEVELS
        if not word.any() and (many or kinds != {str} or (parsed % 1).any()):
            raise InputError(
                f"column {quoted(name)} holds numbers as text: convert it or, {AS_FACTOR}"
            )
        quantity = ~word | [bool(numerals.DECORATED.fullmatch(str(x))) for x in labels.levels]
        if word.any() and (
            2 * counts[quantity].sum() >= counts.sum() or quantity.sum() > FEW_LEVELS
        ):
            raise self._stray(name, labels, word, f"correct it, leave it empty or, {AS_FACTOR}")
        if many and 2 * len(labels.levels) > counts.sum():
            raise InputError(
                f"column {quoted(name)} is text with {len(labels.levels):,} different values in "
                f"{counts.sum():,} rows, such as {listed(labels.levels[:2])}: convert it to "
                f"numbers or, {AS_FACTOR}"
            )
        return self.labels(name)

    def _stray(self, name: Hashable, labels: Labels, word: Mask, remedy: str) -> InputError:
        rows = np.flatnonzero(labels.spread(word, False))
        more = f" (as in {len(rows) - 1:,} more)" if len(rows) > 1 else ""
        return InputError(
            f"column {quoted(name)} has {quoted(labels.levels[labels.codes[rows[0]]])} in "
            f"{self.where(int(rows[0]))}{more}, which is not a number: {remedy}"
        )

    def is_label(self, level: object, wanted: object) -> bool:
        return bool(level == wanted)

    def arms(self, name: Hashable, treated: Hashable) -> tuple[Signs, str | None]:
        """1 for treated, 0 for control, −1 for a gap; and the contrast, if the arms have names."""
        return self.assign(name, *self.arm_labels(name), treated)

    def arm_labels(self, name: Hashable) -> tuple[Labels, Floats]:
        """The labels of a treatment column, and the number behind each, or NaN."""
        labels, column = self.labels(name), self.column(name)
        stored = self._levels(name, column) if column.value_labels else labels
        return labels, self.parse(name, stored)

    def assign(
        self, name: Hashable, labels: Labels, stored: Floats, treated: Hashable
    ) -> tuple[Signs, str | None]:
        levels, found = labels.levels, listed(labels.levels)
        arms = stored.tolist() if not np.isnan(stored).any() else levels  # 1 and 1.0 are one arm
        if len(set(arms)) > 2:
            rarest = int(labels.counts().argmin())
            row = self.where(int((labels.codes == rarest).argmax()))
            raise InputError(
                f"the treatment column {quoted(name)} must have two arms, but it holds {found}, "
                f"with {quoted(levels[rarest])} in {row}: correct the labels, or keep two arms"
            )
        if treated is None:
            if not np.isin(stored, (0, 1)).all():
                raise InputError(
                    f"the treatment column {quoted(name)} holds {found}: say which is the treated "
                    "arm with treated= (--treated)"
                )
            is_treated = stored == 1
        else:
            is_treated = np.array([self.is_label(level, treated) for level in levels], dtype=bool)
            if not is_treated.any():
                is_treated = stored == numerals.parse([str(treated)], ".")
            if not is_treated.any():
                raise InputError(
                    f"the treated label {quoted(treated)} is not in the treatment column "
                    f"{quoted(name)}, which holds {found}"
                )
            is_treated = np.array([arm == arms[is_treated.argmax()] for arm in arms])
        contrast = None
        if is_treated.any() and not is_treated.all():
            one, other = levels[is_treated.argmax()], levels[is_treated.argmin()]
            if self.parse(name, Labels(np.arange(2), [one, other])).tolist() != [1, 0]:
                contrast = f"{as_text(one)} minus {as_text(other)}"
        return labels.spread(is_treated.astype(np.int8), -1), contrast


class Frame(DataTable):
    """A dict of columns, or a frame of any library that narwhals knows."""

    def __init__(self, frame: Any) -> None:
        if isinstance(frame, Mapping):
            self._get = frame.__getitem__
            super().__init__(list(frame))
            return
        import narwhals.stable.v2 as nw

        try:
            wrapped = nw.from_native(frame, eager_only=True)
        except TypeError:
            raise InputError(
                "the frame must be a pandas, Polars or PyArrow table or a dict of columns, not "
                f"{type(frame).__name__}; collect a lazy frame first"
            ) from None
        except nw.exceptions.DuplicateError as error:
            raise InputError(f"rename the columns that share a name. {error}") from None
        self._get = lambda name: wrapped.get_column(name).to_native()
        super().__init__(wrapped.columns)

    def load(self, position: int) -> Column:
        values = self._get(self.names[position])
        if (
            isinstance(values, str)
            or not hasattr(values, "__len__")
            or not getattr(values, "ndim", 1)
        ):
            raise InputError(f"column {quoted(self.names[position])} must be a sequence of values")
        return Column.of(values)


def as_table(frame: Any) -> DataTable:
    return frame if isinstance(frame, DataTable) else Frame(frame)
