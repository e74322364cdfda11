"""Fits and tests a stack of experiments, in ranges that threads or an executor take."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers
from fastpair._base.rounding import error_of_kernel, error_of_residuals, tie_width
from fastpair._core.stack import count_each, fit_stack
from fastpair._core.tally import observe_stack
from fastpair._core.values import Criterion, Observed, Side, Stack, StackFits
from fastpair._model.engines import instruction_set
from fastpair._model.estimators import ESTIMATORS, REGRESSIONS, STANDARD_ERRORS
from fastpair._randomization.draws import DrawPlan, Stream
from fastpair._randomization.method import Method
from fastpair._randomization.runner import Runner
from fastpair._randomization.sharp_null import denominator


def stack_of(
    treated: Side,
    control: Side,
    method: Method,
    precision: Floats,
    null: Floats | float = 0.0,
    magnitude: Floats | float = 0.0,
) -> Stack:
    estimator, count = ESTIMATORS[method.estimator], len(treated.y)
    return Stack(
        treated,
        control,
        np.full(count, null, float),
        precision,
        np.full(count, magnitude, float),
        REGRESSIONS.index(estimator.regression),  # type: ignore[arg-type]
        STANDARD_ERRORS[method.se].code,
        estimator.has_population_term,
        *denominator(method),
    )


def plan_for(width: int, method: Method) -> DrawPlan:
    """Plan the draws that a lone experiment of this many pairs has."""
    every = 2 ** min(width, 64)
    if method.draws == "exact":
        return DrawPlan(every, None)
    return DrawPlan.random(width, method.draws, method.seed, method.sampling).or_all(every)


def seconds_for_each(stack: Stack, draws: int) -> float:
    """Guess roughly what an experiment costs, to size tasks."""
    _, in_D, width = stack.treated.f.shape
    in_M = stack.treated.g.shape[1]
    terms = (1 + in_D * (stack.regression > 0)) * (1 + in_M * (stack.regression > 1))
    each_draw = 3 + terms * (1 + width * (0.016 if stack.test_hc < 0 else 0.4))
    return 1e-9 * (500 + 10 * width * (1 + in_D + in_M) + draws * each_draw)


def ranges(count: int, seconds: float, runner: Runner) -> list[slice]:
    """Cut `count` things, which take this long each, into tasks."""
    step = max(1, int(runner.task_seconds / seconds))
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]


def fit(stack: Stack, runner: Runner) -> StackFits:
    """Fit each experiment to the observed assignment."""
    count, seconds = len(stack.null), seconds_for_each(stack, 0)
    parts = ranges(count, seconds, runner)
    found: dict[int, StackFits] = {}

    def finish(first: int, _: Stack, fits: StackFits) -> None:
        found[first] = fits

    jobs = ((part.start, stack.part(part)) for part in parts)
    runner.each(partial(_fit_range, instruction_set()), jobs, finish, count * seconds)
    if len(parts) == 1:
        return found[0]
    return StackFits(*map(np.concatenate, zip(*(found[x.start] for x in parts), strict=True)))


def _fit_range(kernel: str, _: int, stack: Stack, stop: Event | None) -> StackFits:
    return fit_stack(stack, kernel, stop)


def tie_widths(stack: Stack, fits: StackFits) -> Floats:
    return tie_width(error_of_residuals(stack.precision, fits.magnitude, fits.noise, fits.largest))


def observe(stack: Stack, fits: StackFits, criterion: Criterion) -> Observed:
    return observe_stack(fits, criterion, tie_widths(stack, fits), error_of_kernel(fits.n))


class Trials(NamedTuple):
    """A stack with all that its draws need."""

    stack: Stack
    thresholds: Floats
    criterion: Criterion
    plan: DrawPlan

    @property
    def stream(self) -> Stream:
        return self.plan.stream(np.ones(self.stack.treated.y.shape[1], np.int8))

    def part(self, which: slice | Integers) -> Trials:
        return self._replace(stack=self.stack.part(which), thresholds=self.thresholds[which])

    def p_values(self, counts: Integers) -> Floats:
        """Turn counts of the stream's rows into p-values, with NaN where there is no test."""
        added = self.plan.added
        p = (counts + added - self.stream.leading) / (self.plan.count + added)
        return np.where(np.isnan(self.thresholds), np.nan, p)


def own_p_values(trials: Trials, runner: Runner) -> Floats:
    """Test experiments without gaps, each on the draws that it would have alone."""
    count, draws = len(trials.thresholds), trials.plan.count
    counts, seconds = np.zeros(count, np.int64), seconds_for_each(trials.stack, draws)

    def finish(part: slice, _: Trials, found: Integers) -> None:
        counts[part] = found
        runner.meter.advance(len(found) * draws)

    jobs: Iterator[tuple[slice, Trials]] = (
        (part, trials.part(part)) for part in ranges(count, seconds, runner)
    )
    runner.each(partial(_count_range, instruction_set()), jobs, finish, count * seconds)
    return trials.p_values(counts)


def _count_range(kernel: str, _: slice, trials: Trials, stop: Event | None) -> Integers:
    source, rows, *_, mirror = trials.stream
    rows //= 2 if mirror else 1
    return count_each(*trials[:3], source, rows, mirror, kernel, stop)
