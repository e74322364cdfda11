"""Dates, typed or written, as days since 1970."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpair._arrays import Floats
from fastpair._data.column import Column

DAY = 86_400  # seconds
TYPES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)
_EPOCH, _DAY = datetime.datetime(1970, 1, 1), datetime.timedelta(days=1)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_TIME = (
    r"(?:[ T,]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?)?"
)
_FORMS = [
    re.compile(date + _TIME, re.IGNORECASE | re.ASCII)
    for date in (
        r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        r"(?P<first>\d\d?)([-/.])(?P<other>\d\d?)\2(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)[-/. ]*(?P<name>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)",
        r"(?P<name>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_MONTH_FORMS = [  # read as the first of the month
    re.compile(month, re.IGNORECASE | re.ASCII)
    for month in (
        r"(?P<year>(?:19|20)\d\d)[-/](?P<month>\d\d)",
        r"(?P<month>\d\d?)/(?P<year>(?:19|20)\d\d)",
        r"(?P<name>[a-z]{3,9})[-. ]*(?P<year>(?:19|20)\d\d)",
    )
]


class Dates(NamedTuple):
    days: Floats
    open_order: str | None  # a date that reads both day-first and month-first, as all the rest do


def days_of_array(values: NDArray[Any]) -> Floats:
    since = values if values.dtype.kind == "m" else values - np.datetime64(0, "D")
    return np.asarray(since / np.timedelta64(1, "D"))


def from_seconds(seconds: Floats, epoch: str | None, *, utc: bool = False) -> Column:
    """Moments since an epoch, or durations. NaN is missing; what is out of range stays a number."""
    in_range = np.abs(seconds) < 9e12
    spans = np.round(np.where(in_range, seconds, 0) * 1e6).astype("timedelta64[us]")
    values: NDArray[Any] = spans if epoch is None else np.datetime64(epoch) + spans
    are_days = epoch is not None and not utc and not (seconds[in_range] % DAY).any()
    stored: list[Any] = list(values.astype("datetime64[D]")) if are_days else values.tolist()
    for i, x in enumerate(stored):
        if not in_range[i]:
            stored[i] = None
        elif isinstance(x, int):  # beyond Python's years
            stored[i] = values[i]
        elif utc and isinstance(x, datetime.datetime):
            stored[i] = x.replace(tzinfo=datetime.timezone.utc)
    if (~in_range & ~np.isnan(seconds)).any():
        cells = [x if fits else y for x, fits, y in zip(stored, in_range, seconds, strict=True)]
        return Column.of_array(np.array(cells, dtype=object), ~np.isnan(seconds))
    return Column.of_array(values, in_range, stored=stored)


def parse(values: Sequence[Any]) -> Dates | None:
    """Read the values as days, or give None unless all are dates."""
    readings = []
    for day_first in (True, False):
        try:
            readings.append(np.array([_days(value, day_first) for value in values], dtype=float))
        except ValueError:
            continue
    if not readings:
        return None
    differ = readings[0] != readings[-1]
    return Dates(readings[0], values[differ.argmax()] if differ.any() else None)


def are_months(values: Sequence[Any]) -> bool:
    return all(any(form.fullmatch(str(x)) for form in _MONTH_FORMS) for x in values)


def day_of(value: Any) -> float | None:
    """Read one date as days, or give None unless it can be read in just one way."""
    found = parse([value])
    return float(found.days[0]) if found and found.open_order is None else None


def _days(value: Any, day_first: bool) -> float:
    if isinstance(value, str):
        value = _written(value, day_first)
    if isinstance(value, np.datetime64 | np.timedelta64):
        return float(days_of_array(np.array(value)))
    if isinstance(value, datetime.timedelta):
        return value / _DAY
    if isinstance(value, datetime.datetime):
        offset = value.utcoffset() or datetime.timedelta()
        return (value.replace(tzinfo=None) - _EPOCH - offset) / _DAY
    if isinstance(value, datetime.date):
        return (value - _EPOCH.date()).days
    raise ValueError(value)


def _written(text: str, day_first: bool) -> datetime.timedelta:
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS + _MONTH_FORMS)), None)
    if match is None:
        raise ValueError(text)
    part = defaultdict(str, {"day": "1", **match.groupdict(default="")})
    if "first" in part:
        order = ("day", "month") if day_first else ("month", "day")
        part.update(zip(order, (part["first"], part["other"]), strict=True))
    if "name" in part:
        starts = [month.startswith(part["name"].lower()) for month in _MONTHS]
        part["month"] = str(starts.index(True) + 1)
    year = int(part["year"])
    if len(part["year"]) == 2:
        year += 1900 if year >= 69 else 2000  # as POSIX has it
    hour = int(part["hour"] or 0)
    if part["half"]:
        hour = hour % 12 + {"am": 0, "pm": 12}[part["half"].lower()]
    zone_minutes = int(part["zone"][:1] + (part["zone_minutes"] or "0"))
    time = datetime.timedelta(
        hours=hour - int(part["zone"] or 0),
        minutes=int(part["minute"] or 0) - zone_minutes,
        seconds=float(part["second"] or 0),
    )
    return datetime.datetime(year, int(part["month"]), int(part["day"])) - _EPOCH + time
