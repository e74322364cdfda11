"""Dates, typed or written, as days since 1970."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats
from fastpair._base.errors import listed, quoted
from fastpair._columns.column import Column

DAY = 86_400  # seconds
TYPES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)
DAY_ZERO = datetime.date(1970, 1, 1)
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
_DURATION = re.compile(r"(-?)(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", re.ASCII)


class Dates(NamedTuple):
    days: Floats
    fault: str | None  # why they cannot be used, if they cannot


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
    if not all(isinstance(x, TYPES) or _match(str(x)) for x in values):
        return None
    day_first, month_first = (
        np.array([_days(x, order) for x in values], dtype=float) for order in (True, False)
    )
    days = min(day_first, month_first, key=lambda x: np.isnan(x).sum())
    if 2 * np.isnan(days).sum() > len(days):
        return None  # codes that only look like dates
    return Dates(days, _fault(values, days, day_first - month_first))


def _fault(values: Sequence[Any], days: Floats, between_orders: Floats) -> str | None:
    if np.isnan(days).any():
        return f"has {quoted(values[int(np.isnan(days).argmax())])}, which is no real date or time"
    if not np.isnan(between_orders).any() and between_orders.any():
        example = quoted(values[np.flatnonzero(between_orders)[0]])
        return f"has dates such as {example}, and none shows whether the day or the month is first"
    if len(days) and np.ptp(days) > 50 * 365.25:
        ends = [values[int(days.argmin())], values[int(days.argmax())]]
        if any((match := _match(str(x))) and len(match["year"]) == 2 for x in ends):
            return f"has {listed(ends)}, and years of two digits do not show their century"
    return None


def parse_durations(values: Sequence[Any]) -> Floats | None:
    """Read hours, minutes and seconds such as 26:30:00 as days, or give None unless all are."""
    found = [match for x in values if (match := _DURATION.fullmatch(str(x)))]
    if len(found) < len(values):
        return None
    seconds = [3600 * int(x[2]) + 60 * int(x[3]) + float(x[4]) for x in found]
    days: Floats = np.array(seconds) / DAY
    return np.where([bool(x[1]) for x in found], -days, days)


def are_durations(values: Sequence[Any]) -> bool:
    return any(isinstance(x, datetime.timedelta | np.timedelta64) for x in values)


def are_months(values: Sequence[Any]) -> bool:
    return all(any(form.fullmatch(str(x)) for form in _MONTH_FORMS) for x in values)


def day_of(value: Any) -> float | None:
    """Read one date as days, or give None unless it can be read in just one way."""
    found = parse([value])
    return float(found.days[0]) if found and found.fault is None else None


def _days(value: Any, day_first: bool) -> float:
    if isinstance(value, str):
        try:
            value = _written(value, day_first)
        except ValueError:
            return np.nan
    if value != value:  # NaT
        return np.nan
    if isinstance(value, np.datetime64 | np.timedelta64):
        return float(days_of_array(np.array(value)))
    if isinstance(value, datetime.timedelta):
        return value / _DAY
    if isinstance(value, datetime.datetime):
        offset = value.utcoffset() or datetime.timedelta()
        return (value.replace(tzinfo=None) - _EPOCH - offset) / _DAY
    if isinstance(value, datetime.date):
        return (value - DAY_ZERO).days
    return np.nan


def _match(text: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(text) for form in _FORMS + _MONTH_FORMS)), None)


def _written(text: str, day_first: bool) -> datetime.timedelta:
    match = _match(text)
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
    hour, minute, second = (float(part[x] or 0) for x in ("hour", "minute", "second"))
    latest = (12, 59, 61) if part["half"] else (24, 0, 0)  # a leap second is the 61st
    if (hour, minute, second) > latest or minute >= 60 or second >= 61:
        raise ValueError(text)
    if part["half"]:
        hour = hour % 12 + {"am": 0, "pm": 12}[part["half"].lower()]
    zone_minutes = int(part["zone"][:1] + (part["zone_minutes"] or "0"))
    time = datetime.timedelta(
        hours=hour - int(part["zone"] or 0),
        minutes=minute - zone_minutes,
        seconds=second,
    )
    return datetime.datetime(year, int(part["month"]), int(part["day"])) - _EPOCH + time
