"""Delimited text: its encoding, its delimiter, its header and its cells."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from fastpair._errors import InputError, counted

MOST_COLUMNS = 50_000
HEADER_WITHIN = 200  # rows
DELIMITERS = ",\t;|"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]


def folded(text: str) -> str:
    """What a header or a label means, whatever its spacing, accents' encoding and case."""
    import unicodedata

    return unicodedata.normalize("NFC", " ".join(text.split())).casefold()


@dataclass(frozen=True)
class Grid:
    header: list[str]
    columns: list[list[str]]
    lines: list[int]  # on which the header and each row end, from 1
    widths: list[int]  # their numbers of fields, as written
    row_names: bool  # whether the header lacks a first field


@dataclass(frozen=True)
class Text:
    lines: list[str]  # with their ends
    encoding: str
    mark: bytes  # the byte-order mark
    delimiter: str
    grid: Grid

    def with_columns(self, added: dict[str, list[str]]) -> bytes:
        """The same bytes, with cells that need no quotes appended to each record."""
        grid, lines = self.grid, list(self.lines)
        widths = [grid.widths[0] + grid.row_names, *grid.widths[1:]]
        records = zip(*([name, *cells] for name, cells in added.items()), strict=True)
        widest = max(widths)
        for number, width, cells in zip(grid.lines, widths, records, strict=True):
            body = lines[number - 1].rstrip("\r\n")
            tail = self.delimiter.join([""] * (widest - width + 1) + list(cells))
            lines[number - 1] = body + tail + lines[number - 1][len(body) :]
        return self.mark + "".join(lines).encode(self.encoding)


def read_text(data: bytes, wanted: Collection[str], encoding: str | None) -> Text:
    """`wanted` are column names, which tell the header from title rows above it."""
    text, encoding, mark = _decode(data, encoding)
    lines = io.StringIO(text.rstrip("\x1a"), newline="").readlines()
    head = lines[:HEADER_WITHIN]
    check_width(max((line.count(d) + 1 for line in head for d in DELIMITERS), default=0))

    def rows_under(delimiter: str) -> list[list[str]]:
        # Line by line, so that a stray quote in a title cannot swallow the header.
        try:
            return [next(csv.reader([x], delimiter=delimiter, skipinitialspace=True)) for x in head]
        except csv.Error:
            return []

    found = {delimiter: find_header(rows_under(delimiter), wanted) for delimiter in DELIMITERS}
    delimiter = max(found, key=lambda d: found[d][0])
    records = _records(lines, found[delimiter][1], delimiter)
    return Text(lines, encoding, mark, delimiter, to_grid(records, "line"))


def check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"the file has {columns:,} columns and the limit is {MOST_COLUMNS:,}: "
            "save only those that you need"
        )


def find_header(
    rows: Sequence[Sequence[str]], wanted: Collection[str]
) -> tuple[tuple[int, int], int]:
    """A score and the index of the first row with the most wanted names, then the most cells."""
    names = set(map(folded, wanted))
    scores = [
        (len(names.intersection(map(folded, row))), sum(bool(cell.strip()) for cell in row))
        for row in rows
    ]
    if not scores:
        return (0, 0), 0
    best = max(scores)
    if not best[0]:  # the header may lack a name for a column of row numbers
        return best, next(
            i for i, s in enumerate(scores) if s[1] >= max(best[1] - 1, min(best[1], 2))
        )
    return best, scores.index(best)


def _decode(data: bytes, encoding: str | None) -> tuple[str, str, bytes]:
    mark, guesses = b"", ["utf-8", "cp1252"]
    if marked := next((entry for entry in _MARKS if data.startswith(entry[0])), None):
        mark, guesses = marked[0], [marked[1]]
    elif encoding:
        guesses = [encoding]
    elif data[:200].count(0) > len(data[:200]) // 4:
        guesses = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for guess in guesses:
        try:
            text = data[len(mark) :].decode(guess)
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"there is no text encoding named {guess!r}") from None
        if "\0" not in text:
            return text, guess, mark
    raise InputError(
        f"the file is not text in {' or '.join(guesses)}: name its encoding with --encoding or, "
        "if it is xlsx, Stata, SPSS, RDS or Parquet, give it the usual ending"
    )


def _records(lines: list[str], skip: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(
        itertools.chain(itertools.islice(lines, skip, None), ["\n"]),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    last = skip
    try:
        for row in reader:
            start, last = last, skip + reader.line_num
            if last > start + 1:  # a cell spans lines: by design, or by a quote left open?
                next(csv.reader(lines[start:last], reader.dialect, strict=True))
            yield last, row
    except csv.Error as error:
        raise InputError(
            f"cannot read the record at line {start + 1 if last > skip else last + 1} or the next "
            f"({error}): look for a quotation mark that is not closed"
        ) from None


def to_grid(records: Iterable[tuple[int, list[str]]], unit: str) -> Grid:
    """Records are a number and cells, the header first. Empty ones are passed over."""
    filled = (record for record in records if "".join(record[1]).strip())
    number, header = next(filled, (0, []))
    lines, widths = [number], [len(header)]
    columns: list[list[str]] = [[] for _ in range(len(header) + 1)]  # one to spare, for row names
    named = len(header) - next((i for i, x in enumerate(reversed(header)) if x.strip()), 0)
    # In batches, because columns of strings take far less memory than rows of them.
    while batch := list(itertools.islice(filled, 512)):
        for number, row in batch:
            if len(row) < named or (
                len(row) > len(columns) and "".join(row[len(columns) :]).strip()
            ):
                raise _ragged(unit, number, len(row), len(header))
            lines.append(number)
            widths.append(len(row))
        cells = itertools.zip_longest(*(row for _, row in batch), fillvalue="")
        for column in columns:
            column.extend(next(cells, [""] * len(batch)))
    if len(lines) == 1:
        raise InputError("the file has no rows of data under a header")

    # R's write.table gives its column of row names no place in the header.
    extra = [i for i, cell in enumerate(columns[-1], 1) if cell.strip()]
    row_names = (
        bool(extra) and min(widths[1:]) > len(header) and len(set(columns[0])) == len(lines) - 1
    )
    if extra and not row_names:
        raise _ragged(unit, lines[extra[0]], widths[extra[0]], len(header))
    names = [""] * row_names + [name.strip() for name in header]
    return Grid(names, columns[: len(names)], lines, widths, row_names)


def _ragged(unit: str, number: int, found: int, wanted: int) -> InputError:
    return InputError(
        f"{unit} {number} has {counted(found, 'field')}, but the header has {wanted}: remove it if "
        "it is not data, and put quotes around values that contain the delimiter"
    )
