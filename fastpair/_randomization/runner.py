"""Spread ranges of draws over threads or an executor, and report progress."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from threading import Event
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from fastpair._base.cores import usable_cores
from fastpair._base.errors import InputError
from fastpair._base.progress import ProgressMeter
from fastpair._base.typing import Progress
from fastpair._core.engine import BLOCK
from fastpair._core.regression import Regression
from fastpair._core.sets import SetRegression
from fastpair._core.values import RandomDraws
from fastpair._randomization.draws import Stream, block_order

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

_Result = TypeVar("_Result")
Task: TypeAlias = Callable[[int, int, Event | None], _Result]  # first draw, count, stop

SMALL_JOB = 0.002  # seconds; starting threads would cost more than it saves
THREAD_TASK = 0.03  # seconds
REMOTE_TASK = 0.5  # seconds; longer, because the regression travels with each task
REMOTE_WORKERS = 16  # assumed of an executor, which has no standard way to tell


class Runner:
    """Runs the passes of one call. `total` is the draws that they report in all."""

    def __init__(
        self, total: int, workers: int | None, executor: Executor | None, progress: Progress
    ) -> None:
        if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are not standard
            executor = executor.get_executor()  # type: ignore[union-attr]
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        self.workers, self.executor = workers, executor
        self.meter = ProgressMeter(total, progress)
        self.stop: Event | None = None

    @classmethod
    def in_task(cls, stop: Event | None) -> Runner:
        """Give one that stays on the thread of another's task, and ends when that is stopped."""
        runner = cls(1, 1, None, progress=False)
        runner.stop = stop
        return runner

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, *_: object) -> None:
        self.meter.close()

    def quiet(self) -> Runner:
        """The same workers, for inner tests that report no progress of their own."""
        return Runner(self.meter.total, self.workers, self.executor, progress=False)

    def run(
        self,
        task: Task[_Result],
        regressions: Sequence[Regression],
        stream: Stream,
        collect: Callable[[int, _Result], None],
        *,
        most: int = 2**40,
        weight: int = 1,
    ) -> None:
        """Hand each range's first row and result to `collect`, in any order.

        A task gets at most about `most` rows. A draw counts `weight` times towards the total.
        """
        rows = stream.rows // 2 if stream.mirror else stream.rows
        seconds_each = sum(seconds_per_draw(x, stream.block) for x in regressions)
        workers = self._workers_for(rows * seconds_each)
        if rows * seconds_each > SMALL_JOB or self.meter.bar:
            self.meter.advice = _advice(regressions[-1], stream)
        longest = max(BLOCK, min(most, self.task_seconds / seconds_each))
        size = math.ceil(rows / (workers * math.ceil(rows / longest / workers)))
        step = max(BLOCK if size > BLOCK else 64, stream.block)
        size = -(-size // step) * step
        ranges = ((first, min(size, rows - first)) for first in range(0, rows, size))

        def finish(first: int, count: int, result: _Result) -> None:
            collect(first, result)
            draws = count - stream.leading if first == 0 else count
            self.meter.advance(weight * draws * (2 if stream.mirror else 1))

        self._map(task, ranges, finish, 1 if size >= rows and self.executor is None else workers)

    def each(
        self,
        task: Callable[..., _Result],
        jobs: Iterator[tuple[Any, ...]],
        finish: Callable[..., None],
        seconds: float,
    ) -> None:
        """Call task(*job, stop) and then finish(*job, result) for each job, in any order."""
        self._map(task, jobs, finish, self._workers_for(seconds))

    @property
    def task_seconds(self) -> float:
        return THREAD_TASK if self.executor is None else REMOTE_TASK

    def _workers_for(self, seconds: float) -> int:
        if self.executor is not None:
            return self.workers or REMOTE_WORKERS
        return self.workers or (usable_cores() if seconds > SMALL_JOB else 1)

    def _map(
        self,
        task: Callable[..., _Result],
        jobs: Iterator[tuple[Any, ...]],
        finish: Callable[..., None],
        workers: int,
    ) -> None:
        self.meter.begin()
        if self.executor is not None:
            task = partial(_marked, os.urandom(16), task)
            _distribute(self.executor, task, jobs, 2 * workers, None, finish)
        elif workers == 1:
            for job in jobs:
                finish(*job, task(*job, self.stop))
        else:
            from concurrent.futures import ThreadPoolExecutor

            # A pool for each call leaves no thread behind, so the process can fork.
            with ThreadPoolExecutor(workers, "fastpair") as pool:
                _distribute(pool, task, jobs, 2 * workers, Event(), finish)


def seconds_per_draw(regression: Regression, block: int = 1) -> float:
    """A rough guess, to size tasks and to compare samplings. `block` is that of the `Stream`."""
    terms = regression.shared_terms + regression.outcomes * regression.outcome_terms
    summing = 0.016 * regression.n if block == 1 else 1 + 0.5 * regression.n / block
    sandwich = 0.4 * regression.n * regression.robust
    if isinstance(regression, SetRegression):
        summing, sandwich = 3 + 0.08 * regression.n, 3 * sandwich
    return 1e-9 * (3 + terms * (1 + summing + sandwich))


def _advice(regression: Regression, stream: Stream) -> str:
    """Name a faster option, for the progress line of a long run."""
    if isinstance(regression, SetRegression) or not isinstance(stream.source, RandomDraws):
        return ""
    by_blocks = seconds_per_draw(regression, 2 ** block_order(regression.n))
    return "sampling='hadamard' is faster" if seconds_per_draw(regression) > 1.5 * by_blocks else ""


def _marked(_: bytes, task: Callable[..., _Result], *arguments: Any) -> _Result:
    """Run the task. The first argument only makes the call unique.

    Dask names a task by its arguments, so a repeated call would get the tasks that Ctrl-C has
    just cancelled.
    """
    return task(*arguments)


def _distribute(
    executor: Executor,
    task: Callable[..., _Result],
    jobs: Iterator[tuple[Any, ...]],
    in_flight: int,
    stop: Event | None,
    finish: Callable[..., None],
) -> None:
    from concurrent.futures import FIRST_COMPLETED, wait

    pending: dict[Future[_Result], tuple[Any, ...]] = {}
    try:
        while True:
            for job in itertools.islice(jobs, in_flight - len(pending)):
                pending[executor.submit(task, *job, stop)] = job
            if not pending:
                return
            # The timeout lets Ctrl-C through even if another thread received the signal.
            for future in wait(pending, 0.1, FIRST_COMPLETED).done:
                finish(*pending.pop(future), future.result())
    finally:
        if stop is not None:
            stop.set()
        for future in pending:
            future.cancel()
