"""Spreadsheets. A cell keeps its type, so a number in one needs no decimal mark."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastpair._data.column import Column, Kind
from fastpair._data.limits import MAX_CELLS
from fastpair._data.readers.file_table import FileTable, ReadOptions
from fastpair._data.readers.grid import HEADER_WITHIN, Header, find_header, to_grid
from fastpair._errors import InputError, as_text, listed, quoted, require

MAX_SHEET_CELLS = MAX_CELLS // 10  # each takes some 40 bytes, even if it is empty


def read_sheet(path: Path, options: ReadOptions) -> FileTable:
    calamine = require("python_calamine", "files", "reading a spreadsheet")
    with path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    if options.sheet is not None and options.sheet not in book.sheet_names:
        raise InputError(
            f"there is no sheet {quoted(options.sheet)}, only {listed(book.sheet_names)}"
        )
    too_large = _too_large(path)
    headers: dict[str, Header] = {}
    for name in book.sheet_names if options.sheet is None else [options.sheet]:
        if name in too_large:
            raise InputError(
                f"the sheet {quoted(name)} reaches to the cell {too_large[name]}, and the limit is "
                f"{MAX_SHEET_CELLS:,} cells: delete stray cells, or choose another with --sheet"
            )
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=HEADER_WITHIN)
        header = find_header([list(map(_text, row)) for row in rows], options.wanted)
        if header.cells:
            headers[name] = header
    most = max((header.names for header in headers.values()), default=0)
    best = [name for name, header in headers.items() if header.names == most]
    if len(best) > 1:
        raise InputError(f"the data could be in the sheets {listed(best)}: choose with --sheet")
    if not best:
        raise InputError("the file has no rows of data under a header")

    rows = book.get_sheet_by_name(best[0]).to_python(skip_empty_area=False)
    first = headers[best[0]].row
    records = ((i, list(map(_text, row))) for i, row in enumerate(rows[first:], first + 1))
    grid = to_grid(records, "row", options.skip_rows)

    def load(position: int) -> Column:
        stored = [rows[number - 1][position] for number in grid.lines[1:]]
        typed = (str, int, float, datetime.date)
        cells = np.array([x if isinstance(x, typed) else _text(x) for x in stored], dtype=object)
        return replace(Column.of_array(cells, kind=Kind.CELLS), stored=stored)

    table = FileTable(grid.header, load, options)
    table.lines, table.has_typed_cells = grid.lines[1:], True
    table.skipped = [rows[number - 1] for number, _ in grid.skipped]
    return table


def _text(cell: Any) -> str:
    return "" if cell is None else as_text(cell)


def _too_large(path: Path) -> dict[str, str]:
    """The sheets of an xlsx file that declare too many cells, with the last of them."""
    import zipfile
    from xml.etree.ElementTree import fromstring

    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive:
        corners = {}
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]*\.xml", member):
                with archive.open(member) as sheet:
                    start = sheet.read(4096).decode("ascii", "replace")
                corner = re.search(r'dimension ref="\w+:(([A-Z]+)(\d+))"', start)
                if corner and _column_number(corner[2]) * int(corner[3]) > MAX_SHEET_CELLS:
                    corners[Path(member).name] = corner[1]
        if not corners:
            return {}
        links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        files = {link.get("Id"): Path(link.get("Target", "")).name for link in links}
        sheets = fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
    return {
        sheet.get("name", ""): corners[files[link]]
        for sheet in sheets
        for key, link in sheet.items()
        if key.endswith("}id") and files.get(link) in corners
    }


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))
