"""R's RDS and RData files. rdata parses them; a column's class is heeded here."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError, listed, quoted, require
from fastpair._columns.column import Column, Kind
from fastpair._columns.dates import DAY, from_seconds
from fastpair._columns.table import DataTable
from fastpair._columns.value_labels import codes_for_missing
from fastpair._files.file_table import FileTable, ReadOptions

CENSORED = (
    "holds censored times, whose mean is not that of the true times: analyse whether the event "
    "came by a fixed time, or its rate, with the event as the outcome and the time as exposure"
)
NOT_AS_STORED = "does not mean the numbers that it stores: in R, convert it with as.numeric"
REFUSED_CLASSES = {
    **dict.fromkeys(("Surv", "Surv2", "Hist", "Event"), CENSORED),
    **dict.fromkeys(("Period", "bit", "bitwhich", "ri"), NOT_AS_STORED),
    "Interval": "holds spans of time: in R, convert it to their lengths or their starts",
}
# Those that `column_from` reads by their meaning, and those that mean the numbers they store.
KNOWN_CLASSES = {
    *("factor", "Date", "POSIXt", "integer64", "haven_labelled", "labelled"),
    *("difftime", "Duration", "units", "ts", "table", "matrix", "pillar_num"),
}
PLAIN_CLASSES = {"AsIs", "numeric", "double", "integer", "logical", "array"}


class RValue:
    """A parsed R object, converted only as far as it is asked."""

    def __init__(self, node: Any, encoding: str) -> None:
        self.node = node.referenced_object if node.info.type.name == "REF" else node
        self.encoding, self.type = encoding, self.node.info.type.name

    def tagged(self) -> dict[str, RValue]:
        """The entries of a pairlist."""
        entries, rest = {}, self
        while rest.type == "LIST":
            value, following = rest.node.value
            symbol = RValue(rest.node.tag, self.encoding).node
            entries[str(self._text(symbol.value))] = RValue(value, self.encoding)
            rest = RValue(following, self.encoding)
        return entries

    def attributes(self) -> dict[str, RValue]:
        return RValue(self.node.attributes, self.encoding).tagged() if self.node.attributes else {}

    def attribute(self, name: str) -> list[Any]:
        found = self.attributes().get(name)
        return [] if found is None else found.items()

    def items(self) -> list[Any]:
        """List the entries, with None for NA."""
        if self.type == "STR":
            return list(map(self._text, self.node.value))
        if self.type == "VEC":
            return [RValue(node, self.encoding) for node in self.node.value]
        if self.type == "CHAR":  # a raw vector
            return list(self.node.value)
        if self.type not in ("LGL", "INT", "REAL", "CPLX"):
            return []
        if "integer64" in self.attribute("class"):  # its bits stand in doubles
            integers = np.asarray(self.node.value, np.float64).view(np.int64).tolist()
            return [None if x == -(2**63) else x for x in integers]
        return [None if x != x else x for x in np.ma.asarray(self.node.value).tolist()]

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        latin1, utf8 = 4, 8  # R's flags
        marked = {latin1: "cp1252", utf8: "utf-8"}.get(node.info.gp & (latin1 | utf8))
        return str(node.value.decode(marked or self.encoding))

    def is_frame(self) -> bool:
        return self.type == "VEC" and "data.frame" in self.attribute("class")


class RTable(DataTable):
    """Judges a column's class when a role asks for it, so that any can still be written out."""

    def __init__(self, names: Sequence[Hashable], *more: Any) -> None:
        super().__init__(names, *more)
        self._notes: dict[str, None] = {}  # in order, and each once

    def classes(self, position: int) -> list[str]:
        raise NotImplementedError

    def column(self, name: Hashable) -> Column:
        position = self.position(name)
        classes = [x for x in self.classes(position) if x not in PLAIN_CLASSES]
        subject = f"column {quoted(self.names[position])}"
        for kind in classes:
            if kind in REFUSED_CLASSES:
                raise InputError(f"{subject}, of class {kind}, {REFUSED_CLASSES[kind]}")
        column = super().column(name)
        if classes and column.kind is Kind.NUMBER and KNOWN_CLASSES.isdisjoint(classes):
            note = (
                f"{subject} has the class {classes[0]}, and is read as the numbers that it stores: "
                "if those are not what it means, convert it in R"
            )
            self._notes[note] = None
        return column

    def notes(self) -> list[str]:
        return [*super().notes(), *self._notes]


class RFile(RTable, FileTable):
    def __init__(self, names: list[str], columns: list[RValue], options: ReadOptions) -> None:
        super().__init__(names, lambda j: column_from(columns[j]), options)
        self._vectors = columns

    def classes(self, position: int) -> list[str]:
        return self._vectors[position].attribute("class")


def read_r(path: Path, options: ReadOptions) -> FileTable:
    parser = require("rdata", "files", "reading R's files").parser
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about endings that do not fit the content
        try:
            parsed = parser.parse_data(
                path.read_bytes(), altrep_constructor_dict=_expanders(parser)
            )
        except NotImplementedError:
            if (parsed := _parse_with_raw_vectors(parser, path.read_bytes())) is None:
                raise
    top = RValue(parsed.object, options.encoding or parsed.extra.encoding or "utf-8")
    saved = top.tagged() if top.type == "LIST" else {"": top}
    frames = {name: value for name, value in saved.items() if value.is_frame()}
    if len(frames) > 1:
        raise InputError(f"the file holds the data frames {listed(frames)}: save one with saveRDS")
    if not frames:
        raise InputError("the file does not hold a data frame: save one with saveRDS")
    (frame,) = frames.values()
    columns = frame.items()
    names = ["" if name is None else name for name in frame.attribute("names")]
    table = RFile(names, columns, options)
    labels = (column.attribute("label") for column in columns)  # as haven keeps them
    table.labels = {name: str(x[0]) for name, x in zip(names, labels, strict=False) if x and x[0]}
    return table


def _expanders(parser: Any) -> dict[bytes, Any]:
    """Give rdata's expanders of compact vectors, with as.character() mended to do as R does."""

    def deferred_strings(state: Any) -> Any:
        vector = state.value[0]
        numbers = np.ma.asarray(vector.value).tolist()
        vector.value = [float(f"{x or 0:.15g}") for x in numbers]
        info, cells = parser.DEFAULT_ALTREP_MAP[b"deferred_string"](state)
        for cell, x in zip(cells, numbers, strict=True):
            if x is None or x != x:
                cell.value = None
            elif isinstance(x, int):
                cell.value = str(x).encode()
        return info, cells

    return {**parser.DEFAULT_ALTREP_MAP, b"deferred_string": deferred_strings}


def _parse_with_raw_vectors(parser: Any, content: bytes) -> Any:
    """Parse raw vectors, as in a blob column, as strings: rdata lacks them.

    This needs its private class, so it is only a second try. None if that cannot be had.
    """
    base: Any = getattr(getattr(parser, "_xdr", None), "ParserXDR", None)
    start = content.find(b"X\n", 0, 7)
    if base is None or start < 0:
        return None
    raw, string = 24, 9  # R's types, in the last byte of an object's header

    class Parser(base):  # type: ignore[misc]
        def parse_R_object(self, *arguments: Any, **options: Any) -> Any:
            at = self.file.tell() + 3
            with self.file.getbuffer() as data:
                if options.get("info_int") is None and data[at] == raw:
                    data[at] = string
            return super().parse_R_object(*arguments, **options)

    options = {"expand_altrep": True, "altrep_constructor_dict": _expanders(parser)}
    return Parser(content[start + 2 :], **options).parse_all()


def column_from(value: RValue) -> Column:
    """Read a vector by its class."""
    classes, items = value.attribute("class"), value.items()
    if "POSIXlt" in classes:
        return from_seconds(_clock_seconds(items), "1970-01-01")
    rows, *width = value.attribute("dim") or [len(items)]
    if value.type == "VEC" or np.prod(width) != 1:
        return _compound(value, rows)
    if "factor" in classes:
        levels = value.attribute("levels")
        return Column.of_values(
            [None if code is None else levels[code - 1] for code in items],
            kind=Kind.CATEGORY,
            categories=[level for level in levels if level is not None],
            ordered="ordered" in classes,
        )
    if "Date" in classes or "POSIXct" in classes:
        seconds = np.array(items, dtype=float) * (DAY if "Date" in classes else 1)
        return from_seconds(seconds, "1970-01-01", utc="POSIXct" in classes)
    if not any(name.startswith("haven_labelled") or name == "labelled" for name in classes):
        # Labels without the class, as sjlabelled and foreign leave them, mean nothing to lm.
        column, labels = Column.of_values(items), _value_labels(value)
        if labels and column.kind is Kind.NUMBER:
            suspects = codes_for_missing(column.values, labels)
            return replace(column, value_labels={code: labels[code] for code in suspects})
        return column

    codes, span = value.attribute("na_values"), value.attribute("na_range")

    def is_missing(x: Any) -> bool:
        return x is None or x in codes or bool(span and span[0] <= x <= span[1])

    return Column.of_values(
        [None if is_missing(x) else x for x in items],
        value_labels=_value_labels(value),
        stored=items,
    )


def _value_labels(value: RValue) -> dict[Any, str]:
    attributes = value.attributes()
    labels = attributes.get("labels") or attributes.get("value.labels")
    named = zip(labels.items(), labels.attribute("names"), strict=False) if labels else ()
    return {code: text for code, text in named if code is not None}


def _clock_seconds(fields: list[RValue]) -> Floats:
    """Count the seconds since 1970, from what strptime returns."""
    second, minute, hour, day, month, year = (np.array(x.items(), dtype=float) for x in fields[:6])
    months = 12 * (year - 70) + month
    starts = (
        np.nan_to_num(months)
        .astype(np.int64)
        .astype("datetime64[M]")
        .astype("datetime64[D]")
        .astype(float)
    )
    days = np.where(np.isnan(months), np.nan, starts) + day - 1
    return np.asarray(DAY * days + 3600 * hour + 60 * minute + second)


def _compound(value: RValue, rows: int) -> Column:
    """Keep a matrix or a list, which no role can use, so that it can be written out."""

    def flat(x: Any) -> list[Any]:
        return [y for item in x.items() for y in flat(item)] if isinstance(x, RValue) else [x]

    items = value.items()
    if value.is_frame():
        cells = [list(row) for row in zip(*(column_from(x).cells() for x in items), strict=True)]
    elif value.type == "VEC":
        cells = list(map(flat, items))
    else:
        cells = [items[row::rows] for row in range(rows)]
    column = Column.of_array(np.fromiter(cells, object, len(cells)))
    return replace(column, stored=[" ".join(map(str, row)) for row in cells])
