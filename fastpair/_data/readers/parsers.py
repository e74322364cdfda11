"""The C parsers for well-formed text: pyarrow's where it is installed, or else NumPy's."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastpair._checks import Floats

Cells: TypeAlias = dict[int, NDArray[Any]]  # by position: floats, or bytes of a fixed width

WIDEST_CELL = 256  # bytes


class Irregular(Exception):
    """The text is for the forgiving reader."""


def has_pyarrow() -> bool:
    try:
        import pyarrow.csv  # noqa: F401
    except ImportError:
        return False
    return True


@dataclass(frozen=True)
class Parser:
    width: int
    delimiter: str
    decimal: str
    gaps: Sequence[str]
    by_pyarrow: bool  # which refuses a row with too many fields, and keeps an empty line

    def parse(self, block: bytes, numbers: Sequence[int], texts: Sequence[int]) -> Cells:
        """A column of `numbers` that holds anything but bare numbers and gaps is left out."""
        split = self._by_pyarrow if self.by_pyarrow else self._by_numpy
        try:
            return split(block, numbers, texts)
        except ValueError:
            try:
                cells = split(block, [], [*numbers, *texts])
            except ValueError:
                raise Irregular from None
        for position in numbers:
            if (values := self._to_numbers(cells.pop(position))) is not None:
                cells[position] = values
        return cells

    def release_memory(self) -> None:
        """pyarrow keeps what has been freed, where NumPy cannot use it."""
        if self.by_pyarrow:
            import pyarrow

            pyarrow.default_memory_pool().release_unused()

    def _by_pyarrow(self, block: bytes, numbers: Sequence[int], texts: Sequence[int]) -> Cells:
        import pyarrow as pa
        from pyarrow import csv

        types = {str(j): pa.float64() for j in numbers} | {str(j): pa.string() for j in texts}
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(
                column_names=list(map(str, range(self.width))),
                block_size=len(block) + 1,
                use_threads=False,
            ),
            csv.ParseOptions(
                delimiter=self.delimiter,
                quote_char='"' if b'"' in block else False,
                newlines_in_values=True,
                ignore_empty_lines=False,
            ),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=list(self.gaps),
                decimal_point=self.decimal,
                check_utf8=False,
            ),
        )
        cells = {}
        for j in numbers:
            column = table[str(j)].chunk(0)
            # Through buffers, since to_numpy would import pandas.
            validity, data = column.buffers()
            values = cells[j] = np.frombuffer(data, np.float64, len(column))
            if column.null_count:
                present = _bits(validity, len(values))
                cells[j], values = np.where(present, values, np.nan), values[present]
            _check_finite(values)
        for j in texts:
            column = table[str(j)].chunk(0)
            _, offsets, data = column.buffers()
            cells[j] = _padded(data, np.frombuffer(offsets, np.int32, len(column) + 1))
        return cells

    def _by_numpy(self, block: bytes, numbers: Sequence[int], texts: Sequence[int]) -> Cells:
        if numbers and (self.decimal != "." or b"\x85" in block):  # it takes that byte for a space
            raise ValueError
        has_quotes = b'"' in block  # without them, lines are records, and a list of those is faster
        for size in (24, WIDEST_CELL + 1):
            types = dict.fromkeys(numbers, "f8") | dict.fromkeys(texts, f"S{size}")
            types.setdefault(self.width - 1, "S1")  # so that a short row is noticed
            table = np.loadtxt(
                io.BytesIO(block) if has_quotes else block.decode("latin-1").split("\n"),
                dtype=[(str(j), kind) for j, kind in types.items()],
                usecols=list(types),
                delimiter=self.delimiter,
                quotechar='"' if has_quotes else None,
                comments=None,
                encoding="latin-1",
                ndmin=1,
            )
            cells = {j: table[str(j)].copy() for j in numbers}
            for values in cells.values():
                _check_finite(values)
            longest = {j: int(np.char.str_len(table[str(j)]).max()) for j in texts}
            if all(length < size for length in longest.values()):  # or one may have been cut
                return cells | {j: table[str(j)].astype(f"S{max(1, longest[j])}") for j in texts}
        raise Irregular

    def _to_numbers(self, cells: NDArray[Any]) -> Floats | None:
        gaps = np.isin(cells, [gap.encode() for gap in self.gaps if gap.isascii()])
        digits = cells[~gaps].tobytes()
        if digits.translate(None, b"-+0123456789eE \0" + self.decimal.encode()):
            return None
        values = np.full(len(cells), np.nan)
        try:
            texts = np.frombuffer(digits.replace(b",", b"."), cells.dtype).tolist()
            values[~gaps] = np.fromiter(map(float, texts), float, len(texts))
        except ValueError:
            return None
        return values


def _padded(data: Any, offsets: NDArray[np.int32]) -> NDArray[Any]:
    lengths = np.diff(offsets)
    size = max(1, int(lengths.max()))
    if size > WIDEST_CELL:
        raise Irregular
    text = np.frombuffer(data.to_pybytes() + bytes(size), np.uint8)
    from_each_byte = np.ndarray(len(text) - size + 1, f"V{size}", text, strides=(1,))
    cells = from_each_byte[offsets[:-1]].view(np.uint8).reshape(-1, size)
    masks = np.tri(size + 1, size, -1, dtype=np.uint8).view(f"V{size}").ravel()
    cells *= masks[lengths].view(np.uint8).reshape(-1, size)
    return cells.view(f"S{size}").ravel()


def _bits(buffer: Any, count: int) -> Any:
    return np.unpackbits(np.frombuffer(buffer, np.uint8), count=count, bitorder="little") > 0


def _check_finite(values: Floats) -> None:
    """The parsers know more spellings of NaN and infinity than the forgiving reader does."""
    if not np.isfinite(values).all():
        raise ValueError
