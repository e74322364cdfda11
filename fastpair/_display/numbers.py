"""Numbers with as many digits as they can bear."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Iterable, Sequence

LEAST_PAPER_P = 0.001
USUAL_LEVELS = (0.001, 0.01, 0.05, 0.1)
RARE = 0.01  # shares below this get more decimals
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Numeral(str):
    """A number that has been written out. Tables align it as one."""


def to_error(errors: Iterable[float]) -> Callable[[float], Numeral]:
    """Writes numbers to the place of the second digit of the least of these errors."""
    least = min((x for x in errors if 0 < x < math.inf), default=None)
    place = None if least is None else math.floor(math.log10(least)) - 1

    def write(value: float) -> Numeral:
        if place is None or not math.isfinite(value):
            return significant(value, 6)
        if -7 <= place <= 7 and abs(value) < 1e15:
            return Numeral(f"{round(value, max(0, -place)) + 0.0:.{max(0, -place)}f}")
        digits = math.floor(math.log10(abs(value))) - place if value else 0
        return Numeral(f"{value:.{min(15, max(0, digits))}e}")

    return write


def error_or_width(error: float, low: float, high: float) -> float:
    """Find what sets the digits. A score interval has a width even where the SE is 0."""
    return error or (high - low) / 4


def bound(value: float, error: float, null: float) -> Numeral:
    """Write a bound to this error, or with more digits where it would look like the null value."""
    writers = [to_error([error / 10**more]) for more in range(4)]
    return next((w for w in writers if w(value) != w(null)), writers[0])(value)


def with_interval(estimate: float, low: float, high: float, error: float, null: float) -> Numeral:
    """Write an estimate with its bounds in brackets, if it has any."""
    lower, upper = bound(low, error, null), bound(high, error, null)
    bounds = "" if math.isnan(low) else f" ({lower} to {upper})"
    return Numeral(to_error([error])(estimate) + bounds)


def as_change(error: float) -> Callable[[float], Numeral]:
    """Write ratios with this error as changes in percent."""
    write = to_error([100 * error])

    def change(ratio: float) -> Numeral:
        sign = "+" if ratio > 1 else ""
        return Numeral("" if math.isnan(ratio) else f"{sign}{write(100 * (ratio - 1))}%")

    return change


def significant(value: float, digits: int) -> Numeral:
    if math.isnan(value):
        return Numeral("")
    return Numeral(f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}")


def count(value: float) -> Numeral:
    return Numeral("" if math.isnan(value) else f"{value:,.0f}")


def p_value(p: float) -> Numeral:
    """Two digits, or more where those would land on a usual level."""
    texts = [significant(p, digits) for digits in (2, 3, 4, 6)]
    return next(
        (x for x in texts if not x or float(x) not in USUAL_LEVELS or float(x) == p), texts[-1]
    )


def paper_p(p: float) -> Numeral:
    """Write a p-value as journals do."""
    if math.isnan(p):
        return Numeral("")
    if p < LEAST_PAPER_P:
        return Numeral(f"<{LEAST_PAPER_P}")
    texts = [f"{p:.{places}f}" for places in range(2 if p > 0.1 else 3, 7)]
    return Numeral(
        next((x for x in texts if float(x) == p or float(x) not in USUAL_LEVELS), texts[-1])
    )


def count_and_share(
    n: float, share: float, beside: Iterable[float], *, of: float | None = None
) -> Numeral:
    total = "" if of is None else f"/{of:,.0f}"
    return Numeral("" if math.isnan(share) else f"{n:,.0f}{total} ({percent(share, beside)})")


def percent(share: float, beside: Iterable[float]) -> str:
    """Write a share so that a few never look like none, and rare ones `beside` it can be told."""
    rare = {min(x, 1 - x) for x in (share, *beside) if 0 < x < 1}
    places = 1
    if len(rare) > 1 and max(rare) < RARE:  # two significant digits of the largest
        places = -1 - math.floor(math.log10(max(rare)))
    least = 10.0**-places
    if 0 < 100 * share < least:
        return f"<{least:.{places}f}%"
    if 0 < 100 * (1 - share) < least:
        return f">{100 - least:.{places}f}%"
    return f"{100 * share:.{places}f}%"


def denominator(rates: Iterable[float]) -> int:
    """Choose 1, 100 or 1,000, so that the least rate loses its leading zeros."""
    least = min((abs(x) for x in rates if abs(x) > 0), default=1)
    if least >= 0.1:
        return 1
    return 100 if least >= 0.01 else 1000


def date(ordinal: float) -> Numeral:
    """Write a date without hyphens, which would be typeset as minus signs."""
    day = datetime.date.fromordinal(round(ordinal))
    return Numeral(f"{day.day} {MONTHS[day.month - 1]} {day.year}")


def date_and_sd(ordinal: float, sd: float) -> Numeral:
    if math.isnan(ordinal):
        return Numeral("")
    return Numeral(date(ordinal) + ("" if math.isnan(sd) else f" ({sd:,.0f} days)"))


def mean_and_sd(mean: float, sd: float, scale: float) -> Numeral:
    """Write both to two or three digits of `scale`, an SD that their neighbours share."""
    write = to_error([scale / 3])
    return Numeral(write(mean) + ("" if math.isnan(sd) else f" ({write(sd)})"))


def medians_and_quartiles(arms: Sequence[Sequence[float]], day_zero: int | None) -> list[Numeral]:
    """Write each arm's median, q1 and q3 alike, so that even the least gap between them shows."""
    known = [x for x in arms if not math.isnan(x[0])]
    gaps = [abs(quartile - median) for median, *others in known for quartile in others]
    are_whole = all(x.is_integer() and abs(x) < 1e15 for arm in known for x in arm)
    # With no gap there is no error to go by, and six digits are written.
    number = to_error([10] if are_whole else gaps)

    def write(value: float) -> Numeral:
        return number(value) if day_zero is None else date(day_zero + value)

    return [Numeral("{} ({} to {})".format(*map(write, x)) if x in known else "") for x in arms]
