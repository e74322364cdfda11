"""Data frames, and dicts of columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fastpair._checks import unmasked
from fastpair._data.alignment import order_notes, row_labels
from fastpair._data.column import Column, Kind
from fastpair._data.table import DataTable
from fastpair._errors import InputError, quoted


def as_table(frame: Any) -> DataTable:
    return frame if isinstance(frame, DataTable) else FrameTable(frame)


class FrameTable(DataTable):
    def __init__(self, frame: Any) -> None:
        columns = _columns_in(frame)
        super().__init__([name for name, _ in columns])
        self.own_names = list(self.names)
        self._getters = [get for _, get in columns]
        self._row_labels: dict[str, Any] = {}
        self._keys: list[Any] | None = None
        self.index = row_labels(frame)
        for level, name in enumerate(getattr(self.index, "names", ())):
            if name is not None and name not in self.own_names:
                self.names.append(name)
                self._getters.append(partial(self._index_level, level))

    def _index_level(self, level: int) -> Any:
        return self.index.get_level_values(level).to_series(index=self.index)

    def matches(self, name: Any) -> list[int]:
        """Find a column. Under a MultiIndex, one with no lower name goes by its first too."""
        padded = (
            j
            for j, found in enumerate(self.names)
            if isinstance(found, tuple) and found[:1] == (name,) and set(found[1:]) == {""}
        )
        return super().matches(name) or list(padded)

    def load(self, position: int) -> Column:
        name, values = quoted(self.names[position]), self._getters[position]()
        if isinstance(values, Mapping):  # as from DataFrame.to_dict()
            self._keys = self._keys or list(values)
            if values.keys() != set(self._keys):
                raise InputError(f"column {name} has other row keys than the columns before it")
            values = [values[key] for key in self._keys]
        is_sequence = hasattr(values, "__len__") and getattr(values, "ndim", None) != 0
        if not is_sequence or isinstance(values, str | bytes | set | frozenset):
            raise InputError(f"column {name} must be a sequence of values")
        self._row_labels[f"column {name}"] = row_labels(values)
        return column_of(values)

    def notes(self) -> list[str]:
        return order_notes(self._row_labels)


def _columns_in(frame: Any) -> list[tuple[Any, Callable[[], Any]]]:
    """List names and getters, without narwhals where it would refuse a repeated name."""
    if isinstance(frame, Mapping):
        return [(name, partial(frame.__getitem__, name)) for name in frame]
    import narwhals.stable.v2 as nw

    if nw.dependencies.is_pandas_like_dataframe(frame):
        by_place = frame.iloc.__getitem__
        return [(x, partial(by_place, (slice(None), j))) for j, x in enumerate(frame.columns)]
    if nw.dependencies.is_pyarrow_table(frame):
        return [(x, partial(frame.column, j)) for j, x in enumerate(frame.column_names)]
    try:
        wrapped = nw.from_native(frame, eager_only=True)
    except TypeError:
        raise InputError(
            "the frame must be a pandas, Polars or PyArrow table or a dict of columns, not "
            f"{type(frame).__name__}; collect a lazy frame first"
        ) from None

    def native(name: str) -> Any:
        return wrapped.get_column(name).to_native()

    return [(name, partial(native, name)) for name in wrapped.columns]


def column_of(values: Any) -> Column:
    """Make a column from a sequence, an array, or a series of any frame library."""
    if isinstance(values, np.ndarray):
        array = values[:, 0] if values.shape[1:] == (1,) else values
        present = ~np.ma.getmaskarray(array) if array.ndim == 1 else None
        return Column.of_array(np.ma.getdata(array), present)
    if type(values) not in (list, tuple, range):
        import narwhals.stable.v2 as nw

        arrow_type = getattr(getattr(values, "dtype", None), "pyarrow_dtype", None)
        if "_view" in str(arrow_type or getattr(values, "type", "")):  # few functions take those
            arrow = values.array.__arrow_array__() if arrow_type else values
            return Column.of_values(arrow.to_pylist())
        if hasattr(values, "to_pylist") and not hasattr(values, "chunks"):  # a PyArrow array
            import pyarrow

            values = pyarrow.chunked_array([values])
        series = nw.from_native(values, series_only=True, pass_through=True)
        if isinstance(series, nw.Series):
            return _of_series(series)
    return Column.of_values(unmasked(values, None), **_categories_of(values))


def _of_series(series: Any) -> Column:
    import narwhals.stable.v2 as nw

    native, dtype = series.to_native(), series.dtype
    declared: dict[str, Any]
    if dtype == nw.Enum:
        declared = {"kind": Kind.CATEGORY, "categories": list(dtype.categories), "ordered": True}
    elif dtype == nw.Categorical:
        declared = {"kind": Kind.CATEGORY, **_categories_of(native)}
    else:
        declared = {}
    present = ~series.is_null().to_numpy()
    if hasattr(native, "chunks") and declared:
        return Column.of_values(native.to_pylist(), **declared)
    filled = series if present.all() else series.drop_nulls()
    if dtype in (nw.Int128, nw.UInt128, nw.Decimal):  # NumPy has no such types
        return Column(Kind.TEXT, np.array(filled.to_list(), dtype=object), present)
    inner = Column.of_array(filled.to_numpy(), **declared)
    present = present.copy()
    present[present] = inner.present  # Polars and PyArrow have NaN beside null
    return Column(inner.kind, inner.values, present, {}, inner.categories, inner.ordered)


def _categories_of(values: Any) -> dict[str, Any]:
    """What a pandas Categorical declares, or anything with its attributes, or a PyArrow one."""
    if hasattr(values, "unify_dictionaries"):
        chunks = values.unify_dictionaries().chunks
        if not (chunks and values.type.ordered):
            return {}
        return {"categories": chunks[0].dictionary.to_pylist(), "ordered": True}
    for holder in (values, getattr(values, "dtype", values)):
        if type(holder).__module__.startswith("polars") or hasattr(holder, "iloc"):
            continue
        if hasattr(holder, "categories") and hasattr(holder, "ordered"):
            categories = list(holder.categories)
            return {"kind": Kind.CATEGORY, "categories": categories, "ordered": holder.ordered}
    return {}
