"""Parquet and Feather files."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastpair._data.column import Column
from fastpair._data.limits import check_rows
from fastpair._data.readers.file_table import FileTable, ReadOptions
from fastpair._data.readers.frames import column_of
from fastpair._errors import require


def read_parquet(path: Path, options: ReadOptions) -> FileTable:
    file = require("pyarrow.parquet", "files", "reading Parquet").ParquetFile(path)
    check_rows(file.metadata.num_rows)
    names = file.schema_arrow.names

    def array(position: int) -> Any:
        repeats = names[:position].count(names[position])
        read = file.read([names[position]])
        return read.column(read.schema.get_all_field_indices(names[position])[repeats])

    return _table(file.schema_arrow, array, options)


def read_feather(path: Path, options: ReadOptions) -> FileTable:
    feather = require("pyarrow.feather", "files", "reading Feather")
    ipc = require("pyarrow.ipc", "files", "reading Feather")
    try:
        schema = ipc.open_file(path).schema
    except ValueError:  # the first version of the format
        schema = feather.read_table(path).schema
    return _table(schema, lambda j: feather.read_table(path, [j]).column(0), options)


def _table(schema: Any, array: Callable[[int], Any], options: ReadOptions) -> FileTable:
    # pandas keeps a range of row labels, and what some columns mean, in metadata alone.
    about = schema.pandas_metadata or {}
    ranges = [x for x in about.get("index_columns", ()) if _is_own_range(x)]
    types = {x.get("field_name"): str(x.get("numpy_type")) for x in about.get("columns", ())}
    names = schema.names + [_name_of_range(x, schema.names) for x in ranges]

    def load(position: int) -> Column:
        if position >= len(schema):
            return _row_labels(ranges[position - len(schema)], len(array(0)))
        values = array(position)
        if (declared := types.get(names[position], "")).startswith(("period", "interval")):
            return _as_pandas_writes(values, declared)
        if not options.whole:
            return column_of(values)
        try:
            stored = values.to_pylist()
        except (OverflowError, ValueError):  # dates beyond Python's
            stored = values.cast("string").to_pylist()
        column = column_of(values)
        return column if column.values.dtype.kind == "f" else replace(column, stored=stored)

    return FileTable(names, load, options)


def _is_own_range(index: Any) -> bool:
    """Tell whether an index is a range other than pandas' default."""
    return isinstance(index, dict) and (index["name"], index["start"], index["step"]) != (
        None,
        0,
        1,
    )


def _name_of_range(index: dict[str, Any], taken: Sequence[str]) -> str:
    is_free = index["name"] is not None and str(index["name"]) not in taken
    return str(index["name"]) if is_free else "__index_level_0__"


def _row_labels(index: dict[str, Any], rows: int) -> Column:
    if len(range(index["start"], index["stop"], index["step"])) != rows:  # cut since pandas saw it
        return Column.of_array(np.full(rows, np.nan))
    return Column.of_array(np.arange(index["start"], index["stop"], index["step"]))


def _as_pandas_writes(values: Any, declared: str) -> Column:
    pandas = require("pandas", "files", "reading pandas' periods and intervals")
    typed = pandas.api.types.pandas_dtype(declared).__from_arrow__(values)
    return Column.of_values([None if pandas.isna(x) else str(x) for x in typed])
