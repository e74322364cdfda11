"""Step-down max-T in a stack: all experiments share each draw, and each has its own gaps."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers
from fastpair._core.engine import CLASSICAL
from fastpair._core.stack import count_means_together, count_together
from fastpair._core.tally import MAX_TABULATED, MIN_OUTCOMES
from fastpair._core.values import Observed, SharedCounts, StackFits
from fastpair._model.engines import instruction_set
from fastpair._randomization.runner import Runner
from fastpair._randomization.stack import StackTests, ranges, seconds_for_each

MAX_DRAWS, MAX_WORDS = 2**14, 2**22  # that a task holds at once
MAX_LINKS = 256  # into which one family is cut; each keeps two numbers for each draw


class SharedPValues(NamedTuple):
    single: Floats
    adjusted: Floats


class _Task(NamedTuple):
    """Whole families, or a part of one, under some draws."""

    tests: StackTests
    size: int  # of a family
    first: int  # draw
    before: Floats  # for each draw, the maximum of the experiments before these
    by_means: bool

    def __call__(self, kernel: str, stop: Event | None) -> SharedCounts:
        stack, thresholds, criterion, _ = self.tests
        draws = self.tests.stream.source, self.first, self.before
        if self.by_means:
            return count_means_together(stack, thresholds, criterion, *draws, kernel)
        return count_together(stack, self.size, thresholds, criterion, *draws, kernel, stop)


def on_common_scale(t: Floats, df: Floats) -> Floats:
    """Give the signed square of t √(df + 1) / √(df + t²), as the kernel's compare.h does."""
    with np.errstate(over="ignore"):
        return np.asarray(np.copysign((df + 1) - df * (df + 1) / (df + t * t), t))


def shared_p_values(
    tests: StackTests, fits: StackFits, observed: Observed, size: int, runner: Runner
) -> SharedPValues:
    """Test each experiment, and adjust within each run of `size` experiments."""
    limits, by_means = tests.thresholds, _means_suffice(tests, fits, size)
    if tests.criterion.studentized and by_means:
        limits = limits * np.sqrt((fits.df + 1) / (fits.df + limits * limits))
        tests = tests._replace(thresholds=limits)
    elif tests.criterion.studentized:
        limits = on_common_scale(limits, fits.df)
    # The steps run from the least extreme experiment up. One that is 0 in every draw, or that has
    # no test, is no hypothesis, so it comes last, where it affects no other.
    is_idle = ((fits.spread == 0) & (observed.statistic == 0)) | np.isnan(limits)
    order = np.argsort(np.where(is_idle, np.inf, limits).reshape(-1, size), axis=1)
    order = (order + size * np.arange(len(order))[:, None]).ravel()

    counter = _Counter(tests, order, limits[order], size, runner, by_means=by_means)
    single, family = map(tests.p_values, counter.count())
    steps = np.where(is_idle, 0, np.maximum(single, family))[order].reshape(-1, size)
    family[order] = np.maximum.accumulate(steps[:, ::-1], axis=1)[:, ::-1].ravel()
    return SharedPValues(single, np.where(is_idle, single, family))


def _means_suffice(tests: StackTests, fits: StackFits, size: int) -> bool:
    """Tell whether each statistic rises with one sum. A large t would blur into others there."""
    stack, t = tests.stack, tests.thresholds
    return (
        MIN_OUTCOMES <= size == len(t)
        and not (fits.columns_D.any() or fits.columns_M.any())
        and stack.test_hc == CLASSICAL
        and stack.treated.y.shape[1] <= MAX_TABULATED
        and not (tests.criterion.studentized and (np.abs(t) >= 10 * np.sqrt(fits.df)).any())
    )


class _Counter:
    """Cuts the work into tasks, by experiments and by draws, and adds up what they find."""

    def __init__(
        self,
        tests: StackTests,
        order: Integers,
        limits: Floats,
        size: int,
        runner: Runner,
        *,
        by_means: bool,
    ) -> None:
        self.tests, self.order, self.limits, self.size = tests, order, limits, size
        self.runner, self.rows, self.by_means = runner, tests.stream.rows, by_means
        words = 1 + tests.stack.treated.y.shape[1] // 64
        self.step = min(self.rows, MAX_DRAWS, max(MAX_WORDS // words, 1))
        self.seconds = seconds_for_each(tests.stack, self.step)
        self.counts = np.zeros((2, len(order)), np.int64)

    def count(self) -> Integers:
        """Give the two counts of `SharedCounts`, in the stack's own order."""
        firsts, size = range(0, self.rows, self.step), self.size
        if size * self.seconds > 2 * self.runner.task_seconds:
            for first in firsts:
                for start in range(0, len(self.order), size):
                    self._count_long_family(start, first)
            return self.counts
        families = ranges(len(self.order) // size, size * self.seconds, self.runner)
        parts = [slice(size * x.start, size * x.stop) for x in families]
        jobs = ((part, self._task(part, first)) for first in firsts for part in parts)
        self._run(jobs, self._add, len(firsts) * len(self.order))
        return self.counts

    def _count_long_family(self, start: int, first: int) -> None:
        """Run a family in links, each from the maxima of the earlier links that have ended.

        On one thread that is all of them. On several, a link runs again if what it missed matters.
        """
        seconds = min(self.seconds, self.runner.task_seconds * MAX_LINKS / self.size)
        links = [
            slice(start + x.start, start + x.stop) for x in ranges(self.size, seconds, self.runner)
        ]
        so_far = self._task(links[0], first).before
        ended: dict[int, tuple[Floats, SharedCounts]] = {}

        def note(link: slice, task: _Task, found: SharedCounts) -> None:
            ended[link.start] = task.before, found
            np.maximum(so_far, found.maxima, out=so_far)
            self.runner.meter.advance(len(found.single) * len(so_far))

        self._run(((x, self._task(x, first, so_far.copy())) for x in links), note, self.size)
        again, exact = [], np.full(len(so_far), -np.inf)
        for link in links:
            before, found = ended[link.start]
            highest = np.nanmax(self.limits[link], initial=0)
            if (exact >= highest).all():  # as in most links, where every draw counts for all
                self._add(link, None, found._replace(family=np.full_like(found.family, len(exact))))
            elif ((before == exact) | (before >= highest)).all():
                self._add(link, None, found)
            else:
                again.append((link, exact))
            exact = np.maximum(exact, found.maxima)
        jobs = ((link, self._task(link, first, before)) for link, before in again)
        self._run(jobs, lambda link, _, found: self._add(link, None, found), self.size)

    def _task(self, part: slice, first: int, before: Floats | None = None) -> _Task:
        if before is None:
            before = np.full(min(self.step, self.rows - first), -np.inf)
        return _Task(self.tests.part(self.order[part]), self.size, first, before, self.by_means)

    def _add(self, part: slice, task: _Task | None, found: SharedCounts) -> None:
        self.counts[:, self.order[part]] += found[:2]
        if task is not None:
            self.runner.meter.advance(len(found.single) * len(task.before))

    def _run(
        self, jobs: Iterator[tuple[slice, _Task]], finish: Callable[..., None], experiments: int
    ) -> None:
        run = partial(_run_task, instruction_set())
        self.runner.each(run, jobs, finish, experiments * self.seconds)


def _run_task(kernel: str, _: slice, task: _Task, stop: Event | None) -> SharedCounts:
    return task(kernel, stop)
