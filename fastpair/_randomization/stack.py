"""Fits and tests a stack of experiments, in ranges that threads or an executor take."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask, frozen
from fastpair._base.rounding import EPSILON, error_of_kernel, error_of_residuals, tie_width
from fastpair._core.columns import largest_of, magnitude_of
from fastpair._core.engine import CLASSICAL
from fastpair._core.stack import count_each, fit_stack
from fastpair._core.tally import observe_stack
from fastpair._core.values import Criterion, Observed, Side, Stack, StackFits
from fastpair._model import rule
from fastpair._model.contrasts import Contrasts
from fastpair._model.engines import instruction_set
from fastpair._model.estimand import DIFFERENCE
from fastpair._model.estimators import ESTIMATORS, REGRESSIONS, STANDARD_ERRORS
from fastpair._model.regressors import Matrix, Regressors
from fastpair._model.score_intervals import PairCounts
from fastpair._randomization.draws import DrawPlan, Stream
from fastpair._randomization.method import Method
from fastpair._randomization.ranks import SignedRanks
from fastpair._randomization.runner import Runner
from fastpair._randomization.sharp_null import denominator

MAX_LISTED_PAIRS = 20  # whose assignments a stack goes through for draws="exact"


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
        REGRESSIONS.index(estimator.regression),
        STANDARD_ERRORS[method.se].code,
        estimator.has_population_term,
        *denominator(method),
    )


def zeros(shape: tuple[int, ...]) -> Floats:
    """Give the other member of pairs that come as differences. It takes no memory."""
    return np.ndarray(shape, buffer=bytes(8), strides=(0,) * len(shape))


def seconds_for_each(stack: Stack, draws: int) -> float:
    """Guess roughly what an experiment costs, to size tasks."""
    _, in_D, width = stack.treated.f.shape
    in_M = stack.treated.g.shape[1]
    terms = (1 + in_D * (stack.regression > 0)) * (1 + in_M * (stack.regression > 1))
    each_draw = 3 + terms * (1 + width * (0.016 if stack.test_hc < 0 else 0.4))
    return float(1e-9 * (500 + 10 * width * (1 + in_D + in_M) + draws * each_draw))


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


def contrasts_of(stack: Stack, which: slice, names: tuple[str, ...]) -> tuple[Contrasts, Mask]:
    """Take out of a stack some experiments that differ only in their outcomes; and their pairs."""
    (y1, f1, g1), (y0, f0, g0) = stack.treated, stack.control
    kept = ~np.isnan(y1[which.start] - y0[which.start])

    def both(first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
        first, second = first.compress(kept, axis=1), second.compress(kept, axis=1)
        return first, second, np.concatenate([first, second], axis=1)

    def named(columns: Floats, units: Floats, name: str) -> Matrix:
        return Matrix(columns, [f"{name}[{j}]" for j in range(len(columns))], largest_of(units))

    y1, y0, y = both(y1[which], y0[which])
    f1, f0, f = both(f1[which.start], f0[which.start])
    g1, g0, g = both(g1[which.start], g0[which.start])
    D, M = named(f1 - f0, f, "covariates"), named(rule.levels((g1 + g0) / 2), g, "level_covariates")
    precision, n = stack.precision[which], y1.shape[1]
    contrasts = Contrasts(
        DIFFERENCE,
        Regressors.of(D, M),
        y=frozen(y1 - y0),
        w=np.ones((1, n)),
        v=frozen(np.ones(n, np.int8)),
        magnitude=np.maximum(magnitude_of(y, precision), stack.magnitude[which]),
        precision=precision,
        outcomes=names,
        counts=PairCounts.of_pairs(y1, y0),
    )
    return contrasts, kept


def as_ranks(stack: Stack, which: Mask) -> tuple[Stack, SignedRanks]:
    """Give the stack whose estimates are the z scores of these experiments' signed ranks."""
    y = stack.treated.y
    stack = stack._replace(regression=min(stack.regression, 1))  # ranks are adjusted for D alone
    residuals = np.full(y.shape, np.nan)
    fits = fit_stack(stack, instruction_set(), None, residuals)
    residuals[~which] = np.nan
    ranks = SignedRanks(residuals, tie_widths(stack, fits))
    none, count = np.empty((len(y), 0, y.shape[1])), len(y)
    sides = Side(ranks.scaled(), none, none), Side(zeros(y.shape), none, none)
    exact = np.zeros(count), np.full(count, EPSILON), np.zeros(count)
    return Stack(*sides, *exact, 0, CLASSICAL, False, CLASSICAL, False), ranks


def tie_widths(stack: Stack, fits: StackFits) -> Floats:
    return tie_width(error_of_residuals(stack.precision, fits.magnitude, fits.noise, fits.largest))


def observe(stack: Stack, fits: StackFits, criterion: Criterion) -> Observed:
    return observe_stack(fits, criterion, tie_widths(stack, fits), error_of_kernel(fits.n))


class StackTests(NamedTuple):
    """A stack with all that its draws need."""

    stack: Stack
    thresholds: Floats
    criterion: Criterion
    plan: DrawPlan

    @property
    def stream(self) -> Stream:
        return self.plan.stream(np.ones(self.stack.treated.y.shape[1], np.int8))

    def part(self, which: slice | Integers) -> StackTests:
        return self._replace(stack=self.stack.part(which), thresholds=self.thresholds[which])

    def p_values(self, counts: Integers) -> Floats:
        """Turn counts of the stream's rows into p-values, with NaN where there is no test."""
        added = self.plan.added
        p = (counts + added - self.stream.leading) / (self.plan.count + added)
        return np.where(np.isnan(self.thresholds), np.nan, p)


def own_p_values(tests: StackTests, runner: Runner) -> Floats:
    """Test experiments without gaps, each on the draws that it would have alone."""
    count, draws = len(tests.thresholds), tests.plan.count
    counts, seconds = np.zeros(count, np.int64), seconds_for_each(tests.stack, draws)

    def finish(part: slice, _: StackTests, found: Integers) -> None:
        counts[part] = found
        runner.meter.advance(len(found) * draws)

    jobs: Iterator[tuple[slice, StackTests]] = (
        (part, tests.part(part)) for part in ranges(count, seconds, runner)
    )
    runner.each(partial(_count_range, instruction_set()), jobs, finish, count * seconds)
    return tests.p_values(counts)


def _count_range(kernel: str, _: slice, tests: StackTests, stop: Event | None) -> Integers:
    stream = tests.stream
    rows = stream.rows // 2 if stream.mirror else stream.rows
    return count_each(*tests[:3], stream.source, rows, stream.mirror, kernel, stop)
