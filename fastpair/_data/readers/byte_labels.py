"""Millions of short texts as labels, by sorting them as integers."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpair._checks import Integers
from fastpair._data.gaps import GapMarkers
from fastpair._data.labels import Labels

_ZERO, _NINE = b"09"
_PART = 2**16  # cells


class ByteLevels(Sequence[str]):
    """ASCII cells that become text only when they are asked for. Most ids never are."""

    def __init__(self, cells: NDArray[Any]) -> None:
        self.cells = cells

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, index: Any) -> Any:
        return self.cells[index].astype(str).tolist()

    def __iter__(self) -> Iterator[str]:
        parts = (self.cells[start : start + _PART] for start in range(0, len(self), _PART))
        return itertools.chain.from_iterable(_decoded(part, "ascii") for part in parts)

    def need_no_cleaning(self, markers: GapMarkers) -> bool:
        """Whether it is sure that none has a space to strip, or marks a gap."""
        characters = self.cells.view(np.uint8)
        if markers.numbers or markers.days or (characters - np.uint8(1)).min() < ord(" "):
            return False
        starts = np.bincount(characters[:: self.cells.itemsize]).nonzero()[0].tolist()
        return not any(ord(x[:1] or "\0") in starts for x in markers.texts)


def encode_bytes(cells: NDArray[Any], encoding: str) -> Labels:
    """What `encode_labels` gives for the decoded cells, which are bytes of a fixed width."""
    places = np.ascontiguousarray(cells.view(np.uint8).reshape(len(cells), -1).T)
    numbers = _whole_numbers(places)
    codes = _codes_of_text(places) if numbers is None else _ranks(numbers)
    distinct = np.empty(codes.max() + 1, dtype=cells.dtype)
    distinct.put(codes, cells, mode="clip")
    if places.max() > 127:  # bytes need not sort as their characters do
        levels = _decoded(distinct, encoding)
        return Labels(codes, levels).renamed(levels)
    labels = Labels(codes, ByteLevels(distinct))
    return labels.sorted_as_numbers() if numbers is None else labels


def _decoded(cells: NDArray[Any], encoding: str) -> list[str]:
    if b"\1" in cells.tobytes():  # the byte that would part them
        return [cell.decode(encoding) for cell in cells.tolist()]
    lines = cells.astype(f"S{cells.itemsize + 1}").view(np.uint8).reshape(len(cells), -1)
    lines[:-1, -1] = 1
    return lines.tobytes().translate(None, b"\0").decode(encoding).split("\1")


def _whole_numbers(places: NDArray[np.uint8]) -> Integers | None:
    """If all are digits, with no zero in front that could tell two of them apart."""
    if len(places) > 15 or places.max() > _NINE or not places[0].all():
        return None
    padded = len(places) > 1 and ((places[0] == _ZERO) & (places[1] > 0)).any()
    if (padded and not places.all()) or ((places < _ZERO) & (places > 0)).any():
        return None
    numbers = np.zeros(places.shape[1], dtype=np.int64)
    for part, of_part in _in_parts(numbers, places):
        for place in of_part:
            is_digit = (place > 0).view(np.uint8)
            part *= 1 + 9 * is_digit
            part += place - _ZERO * is_digit
    return numbers


def _codes_of_text(places: NDArray[np.uint8]) -> Integers:
    varying = [place for place in places if place.min() < place.max()]
    codes = np.zeros(places.shape[1], dtype=np.int64)
    while varying:
        room = 2**62 // (int(codes.max()) + 1)  # for characters beside the codes so far
        taken, floors, bases = [], [], []
        while varying and room >= 256:
            taken.append(varying.pop(0))
            floors.append(_floor(taken[-1]))
            bases.append(int(taken[-1].max() - floors[-1]) + 1)
            room //= bases[-1]
        for part, of_part in _in_parts(codes, taken):
            for place, floor, base in zip(of_part, floors, bases, strict=True):
                part *= base
                part += (place - floor) * (place > 0)
        codes = _ranks(codes)
        varying = [place for place in varying if not _follows(place, codes)]
    return codes


def _in_parts(
    keys: Integers, places: Iterable[NDArray[np.uint8]]
) -> Iterator[tuple[Integers, list[NDArray[np.uint8]]]]:
    """So that the keys stay in the cache from one place to the next."""
    for start in range(0, len(keys), _PART):
        yield keys[start : start + _PART], [place[start : start + _PART] for place in places]


def _floor(place: NDArray[np.uint8]) -> np.uint8:
    """Just below the least character. The zeros that pad short cells count as this."""
    return np.uint8((place - np.uint8(1)).min())


def _follows(place: NDArray[np.uint8], codes: Integers) -> bool:
    """Whether cells with one code have one character here."""
    by_code = np.empty(len(codes), dtype=np.uint8)
    by_code[codes] = place
    return bool((by_code[codes] == place).all())


def _ranks(keys: Integers) -> Integers:
    """Of each key among the distinct ones. Keys are not negative."""
    if keys.max() > 4 * len(keys):
        return np.unique(keys, return_inverse=True)[1].astype(np.int64, copy=False)
    used = np.zeros(keys.max() + 1, dtype=bool)
    used[keys] = True
    if used[(first := used.argmax()) :].all():  # as where ids count up
        return keys - first
    return (np.cumsum(used, dtype=np.int32) - 1).take(keys).astype(np.int64)
