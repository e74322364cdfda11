"""How far a long call has come, for a terminal, a log or the user's own function."""

from __future__ import annotations

import sys
import time
from contextlib import suppress

from fastpair._base.errors import InputError, quoted
from fastpair._base.typing import Progress

BAR_DELAY = 1.0  # seconds
WARNING_FROM = 3600.0  # seconds that it will take, to be said off a terminal too
WARNING_AFTER = 0.5  # seconds, by which the pace is known
ADVICE_FROM = 10.0  # seconds that the whole run will take


def on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError, OSError):  # hosts put all sorts in its place
        return False


def duration(seconds: float) -> str:
    for unit, size in (("years", 365.25 * 86_400), ("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s"


class ProgressMeter:
    """Counts work done, out of `total`, and reports it as the option `progress` asks."""

    def __init__(self, total: int, progress: Progress) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError(
                f"progress must be None, True, False or a function of (done, total), "
                f"not {quoted(progress)}"
            )
        self.done, self.total = 0, total
        self.report = progress if callable(progress) else None
        self.start, self.advice = time.monotonic(), ""
        self.bar, self.may_warn = None, progress is None
        if progress is True or (progress is None and on_terminal()):
            self.bar, self.may_warn = ProgressBar(delay=0 if progress else BAR_DELAY), False

    def begin(self) -> None:
        """Judge the pace from here on, if nothing is done yet: reading says nothing about it."""
        if not self.done:
            self.start = time.monotonic()

    def advance(self, work: int) -> None:
        if not work:
            return
        self.done += work
        elapsed = time.monotonic() - self.start
        left = _time_left(self.done, self.total, elapsed)
        if self.report is not None:
            self.report(self.done, self.total)
        elif self.bar and self.bar.is_due():
            text = _so_far(self.done, self.total, elapsed)
            is_long = elapsed + left > ADVICE_FROM
            self.bar.draw(self.done / self.total, self._advised(text) if is_long else text)
        elif self.may_warn and elapsed >= WARNING_AFTER and left > WARNING_FROM:
            self.may_warn = False
            to_standard_error(
                self._advised(f"fastpair: this will take about {duration(left)}") + "\n"
            )

    def _advised(self, text: str) -> str:
        return f"{text}; {self.advice}" if self.advice else text

    def close(self) -> None:
        if self.bar:
            self.bar.erase()


class ProgressBar:
    """One line on standard error, redrawn in place."""

    WIDTH = 24

    def __init__(self, delay: float) -> None:
        self.next_drawing, self.length = time.monotonic() + delay, 0

    def is_due(self) -> bool:
        return time.monotonic() >= self.next_drawing

    def draw(self, share: float, text: str) -> None:
        line = f"[{'#' * int(self.WIDTH * share):.<{self.WIDTH}}] {text}"
        to_standard_error("\r" + line.ljust(self.length))
        self.next_drawing, self.length = time.monotonic() + 0.1, max(self.length, len(line))

    def erase(self) -> None:
        if self.length:
            to_standard_error("\r" + " " * self.length + "\r")


class LogLines:
    """For standard error that is no terminal: whole lines, ever further apart."""

    FIRST = 3.0  # seconds

    def __init__(self, prefix: str) -> None:
        self.prefix, self.start, self.next_line = prefix, time.monotonic(), self.FIRST

    def __call__(self, done: int, total: int) -> None:
        elapsed = time.monotonic() - self.start
        if elapsed >= self.next_line and done < total:
            to_standard_error(self.prefix + _so_far(done, total, elapsed).strip() + "\n")
            self.next_line = 2 * elapsed


def _time_left(done: int, total: int, elapsed: float) -> float:
    return elapsed * (total - done) / done


def _so_far(done: int, total: int, elapsed: float) -> str:
    return f"{done / total:4.0%}, {duration(_time_left(done, total, elapsed))} left"


def to_standard_error(text: str) -> None:
    """Write to standard error if there is one. A run must not fail for want of it."""
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            print(text, end="", file=sys.stderr, flush=True)
