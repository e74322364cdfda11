"""How far a long call has come, for a terminal, a log or the user's own function."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

from fastpair._errors import InputError, quoted

Progress: TypeAlias = Callable[[int, int], object] | bool | None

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


class Meter:
    """Counts work done, out of `total`, and reports it as the option `progress` asks."""

    def __init__(self, total: int, progress: Progress) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError(
                f"progress must be None, True, False or a function of (done, total), "
                f"not {quoted(progress)}"
            )
        self.done, self.total = 0, total
        self.advice, self.bar = "", None
        self.start, self.may_warn = time.monotonic(), progress is None
        if progress is True or (progress is None and on_terminal()):
            self.bar, self.may_warn = Bar(delay=0 if progress else BAR_DELAY), False
        self.report = progress if callable(progress) else self.bar

    def advance(self, work: int) -> None:
        self.done += work
        if self.bar:
            self.bar.advice = self.advice
        if self.report and work:
            self.report(self.done, self.total)
        if self.may_warn and work and (elapsed := time.monotonic() - self.start) >= WARNING_AFTER:
            self._warn_if_long(elapsed * (self.total - self.done) / self.done)

    def _warn_if_long(self, left: float) -> None:
        if left > WARNING_FROM and sys.stderr is not None:
            self.may_warn = False
            line = f"fastpair: this will take about {duration(left)}"
            with suppress(OSError, ValueError):
                print("; ".join(filter(None, [line, self.advice])), file=sys.stderr, flush=True)

    def close(self) -> None:
        if self.bar:
            self.bar.erase()


class Bar:
    """One line on standard error, redrawn in place."""

    WIDTH = 24

    def __init__(self, delay: float) -> None:
        self.start = time.monotonic()
        self.next_drawing, self.length = self.start + delay, 0
        self.advice = ""

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if now >= self.next_drawing:
            filled = "#" * (self.WIDTH * done // total)
            line = f"[{filled:.<{self.WIDTH}}] {_so_far(done, total, now - self.start)}"
            if self.advice and (now - self.start) * total / done > ADVICE_FROM:
                line += f"; {self.advice}"
            print("\r" + line.ljust(self.length), end="", file=sys.stderr, flush=True)
            self.next_drawing, self.length = now + 0.1, max(self.length, len(line))

    def erase(self) -> None:
        if self.length:
            print("\r" + " " * self.length + "\r", end="", file=sys.stderr, flush=True)


class LogLines:
    """For standard error that is no terminal: whole lines, ever further apart."""

    FIRST = 3.0  # seconds

    def __init__(self, prefix: str) -> None:
        self.prefix, self.start, self.next_line = prefix, time.monotonic(), self.FIRST

    def __call__(self, done: int, total: int) -> None:
        elapsed = time.monotonic() - self.start
        if elapsed >= self.next_line and done < total:
            print(self.prefix + _so_far(done, total, elapsed).strip(), file=sys.stderr, flush=True)
            self.next_line = 2 * elapsed


def _so_far(done: int, total: int, elapsed: float) -> str:
    return f"{done / total:4.0%}, {duration(elapsed * (total - done) / done)} left"
