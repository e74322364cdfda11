"""Millions of short texts as labels, by sorting them as integers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpair._checks import Integers
from fastpair._data.labels import Labels

_ZERO, _NINE = b"09"


def encode_bytes(cells: NDArray[Any], encoding: str) -> Labels:
    """What `encode_labels` gives for the decoded cells, which are bytes of a fixed width."""
    places = np.ascontiguousarray(cells.view(np.uint8).reshape(len(cells), -1).T)
    numbers = _whole_numbers(places)
    codes = _codes_of_text(places) if numbers is None else _ranks(numbers)
    one_of_each = np.empty(codes.max() + 1, dtype=np.int64)
    one_of_each[codes] = np.arange(len(cells))

    lines = np.full((len(one_of_each), len(places) + 1), 1, dtype=np.uint8)
    lines[:, :-1] = cells[one_of_each].view(np.uint8).reshape(len(lines), -1)
    if (lines[:, :-1] == 1).any():  # the byte that would part them
        levels = [cell.decode(encoding) for cell in cells[one_of_each].tolist()]
    else:
        levels = lines.tobytes().replace(b"\0", b"")[:-1].decode(encoding).split("\1")
    labels = Labels(codes, levels)
    if places.max() > 127:  # bytes need not sort as their characters do
        return labels.renamed(levels)
    return labels.sorted_as_numbers() if numbers is None else labels


def _whole_numbers(places: NDArray[np.uint8]) -> Integers | None:
    """If all are digits, with no zero in front that could tell two of them apart."""
    if len(places) > 15 or places.max() > _NINE or not places[0].all():
        return None
    padded = len(places) > 1 and ((places[0] == _ZERO) & (places[1] > 0)).any()
    if (padded and not places.all()) or ((places < _ZERO) & (places > 0)).any():
        return None
    numbers = np.zeros(places.shape[1], dtype=np.int64)
    for place in places:
        is_digit = (place > 0).view(np.uint8)
        numbers *= 1 + 9 * is_digit
        numbers += place - _ZERO * is_digit
    return numbers


def _codes_of_text(places: NDArray[np.uint8]) -> Integers:
    varying = [place for place in places if place.min() < place.max()]
    codes = np.zeros(places.shape[1], dtype=np.int64)
    while varying:
        room = 2**62 // (int(codes.max()) + 1)  # for characters beside the codes so far
        while varying and room >= 256:
            place = varying.pop(0)
            digits = np.maximum(place, _floor(place)) - _floor(place)
            base = int(digits.max()) + 1
            codes *= base
            codes += digits
            room //= base
        codes = _ranks(codes)
        varying = [place for place in varying if not _follows(place, codes)]
    return codes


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
    return (np.cumsum(used, dtype=np.int32) - 1)[keys].astype(np.int64)
