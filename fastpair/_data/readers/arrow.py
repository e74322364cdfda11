"""Parquet and Feather files."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastpair._data.column import Column
from fastpair._data.readers.file_table import FileTable, ReadOptions
from fastpair._data.readers.frames import column_of
from fastpair._errors import require


def read_parquet(path: Path, options: ReadOptions) -> FileTable:
    file = require("pyarrow.parquet", "files", "reading Parquet").ParquetFile(path)
    names = file.schema_arrow.names

    def array(position: int) -> Any:
        repeats = names[:position].count(names[position])
        read = file.read([names[position]])
        return read.column(read.schema.get_all_field_indices(names[position])[repeats])

    return _table(names, array, options)


def read_feather(path: Path, options: ReadOptions) -> FileTable:
    feather = require("pyarrow.feather", "files", "reading Feather")
    ipc = require("pyarrow.ipc", "files", "reading Feather")
    try:
        names = ipc.open_file(path).schema.names
    except ValueError:  # the first version of the format
        names = feather.read_table(path).column_names
    return _table(names, lambda j: feather.read_table(path, [j]).column(0), options)


def _table(names: Sequence[str], array: Callable[[int], Any], options: ReadOptions) -> FileTable:
    def load(position: int) -> Column:
        values = array(position)
        if not options.whole:
            return column_of(values)
        try:
            stored = values.to_pylist()
        except (OverflowError, ValueError):  # dates beyond Python's
            stored = values.cast("string").to_pylist()
        column = column_of(values)
        return column if column.values.dtype.kind == "f" else replace(column, stored=stored)

    return FileTable(names, load, options)
