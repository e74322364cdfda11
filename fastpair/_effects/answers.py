"""Solves the jobs of a table."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.errors import InputError
from fastpair._base.notes import Note
from fastpair._core.values import Side
from fastpair._effects.batch import Arrays, test_together
from fastpair._effects.jobs import Gap, Job, Jobs, Place
from fastpair._model.estimators import ESTIMATORS
from fastpair._randomization import stack as stacks
from fastpair._randomization.method import Method
from fastpair._randomization.runner import Runner
from fastpair._randomization.solve import Answer, draws_to_solve, solve
from fastpair._randomization.test import at_floor, plain_p_values


class Solved(NamedTuple):
    job: Job
    answer: Answer
    group: int  # the rows within which its p-values were adjusted by max-T

    @property
    def notes(self) -> list[Note]:
        return [*self.job.about.notes, *self.answer.notes]


class StackedOutcomes(NamedTuple):
    """Rows of a screen that a stack has solved. Their notes are like those of some job."""

    place: Place
    columns: Arrays
    codes: dict[str, Mask]
    units: Integers  # the rows of the user's table that any of them analyses


class Answers(NamedTuple):
    """Every row of the table is solved, stacked or in a gap."""

    jobs: Jobs
    solved: list[Solved]
    gaps: list[Gap]
    stacked: tuple[StackedOutcomes, ...] = ()

    def count_stacked(self, code: str) -> int:
        return sum(int(x.codes[code].sum()) for x in self.stacked if code in x.codes)


def answers_to(jobs: Jobs, runner: Runner) -> Answers:
    """Solve each job, and adjust across those that share their draws."""
    answers = solve_each(jobs, runner)
    if jobs.method.adjust != "max-T" or not jobs.method.tests:
        return answers
    sharing = defaultdict(list)
    for i, (job, *_) in enumerate(answers.solved):
        if not job.contrasts.members:  # and without `among`, only with jobs on the same units
            units = job.units.tobytes() if job.among is None else None
            sharing[job.place.arm, job.place.subgroup, units].append(i)
    for places in sharing.values():
        together = _with_max_t([answers.solved[i] for i in places], jobs.method, runner.quiet())
        for i, one in zip(places, together, strict=True):
            answers.solved[i] = one
    return answers


def solve_each(jobs: Jobs, runner: Runner) -> Answers:
    """Solve each job by itself. One that fails leaves a gap, and stops no other."""
    solved, gaps, known = [], list(jobs.gaps), _p_values_of_alike(jobs.ready, runner)
    for i, job in enumerate(jobs.ready):
        method = job.method._replace(tests=False) if i in known else job.method
        end = runner.meter.done + draws_to_solve(job.contrasts, method)
        try:
            answer = solve(job.contrasts, method, runner)
        except InputError as error:
            gaps.append(Gap(job.place, str(error), job.about.coding))
        else:
            if (p := known.get(i)) is not None:
                floor = at_floor(p, False, method.plan)
                answer = answer._replace(p_value=p, p_adjusted=p, at_floor=floor)
            if job.method.plan.convolved:  # which takes each outcome alone
                solved.append(Solved(job, answer._replace(p_adjusted=answer.p_value), 1))
            else:
                solved.append(Solved(job, answer, len(job.place.outcomes)))
        runner.meter.advance(end - runner.meter.done)
    return Answers(jobs, solved, gaps)


def _p_values_of_alike(jobs: list[Job], runner: Runner) -> dict[int, Floats]:
    """Test, as outcomes of one design, the unadjusted jobs of one outcome that have the same draws.

    They then share the work of reading the bits, which with many arms is most of it.
    """
    alike, found = defaultdict(list), dict[int, Floats]()
    for i, (_, contrasts, method, *_) in enumerate(jobs):
        is_plain = (method.estimator, method.se, method.refine) == ("C", "classical", False)
        is_drawn = method.tests and not method.plan.exact and "score" not in method.intervals
        if is_plain and is_drawn and method.among is None and not contrasts.members:
            alike[len(contrasts.v), len(contrasts.y)].append(i)
    for places in (x for (_, outcomes), x in alike.items() if outcomes == 1 < len(x)):
        first, every = jobs[places[0]], [jobs[i].contrasts for i in places]
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(x, name) for x in every])
            for name in ("y", "magnitude", "precision")
        }
        together, none = first.contrasts._replace(**joined), np.zeros(len(places))
        p = plain_p_values(together, first.method, none, runner.quiet())
        found.update(zip(places, p[:, None], strict=True))
        runner.meter.advance(len(places) * first.method.plan.count)
    return found


def _with_max_t(solved: list[Solved], method: Method, runner: Runner) -> list[Solved]:
    """Put the outcomes of these jobs into one stack, with each pair in its place."""
    jobs = [x.job for x in solved]
    places = [np.ones(len(x.contrasts.v), bool) if x.among is None else x.among for x in jobs]
    width, sizes = len(places[0]), [len(x.contrasts.y) for x in jobs]
    if len(jobs) == 1 or (method.draws == "exact" and width > stacks.MAX_LISTED_PAIRS):
        return solved

    def in_place(parts: list[Floats]) -> Floats:
        """From columns × pairs for each job, to outcomes × columns × width."""
        whole = np.zeros((len(jobs), max(map(len, parts)), width))
        for i, part in enumerate(parts):
            whole[i, : len(part)][:, places[i]] = part
        return np.repeat(whole, sizes, axis=0)

    used = [x.contrasts.factorizations[ESTIMATORS[x.method.estimator].regression] for x in jobs]
    D, M = in_place([x.D for x in used]), in_place([x.M for x in used])
    y = np.full((sum(sizes), width), np.nan)
    for rows, job, among in zip(np.split(y, np.cumsum(sizes)[:-1]), jobs, places, strict=True):
        rows[:, among] = job.contrasts.y
    stack = stacks.stack_of(
        Side(y, D, M),
        Side(stacks.zeros(y.shape), stacks.zeros(D.shape), M),
        method,
        precision=np.concatenate([x.contrasts.precision for x in jobs]),
        magnitude=np.concatenate([x.contrasts.magnitude for x in jobs]),
    )
    within = np.split(
        test_together(stack, method, len(y), runner)["p.within"], np.cumsum(sizes)[:-1]
    )
    return [with_adjusted(x, p, len(y)) for x, p in zip(solved, within, strict=True)]


def with_adjusted(solved: Solved, within: Floats, group: int) -> Solved:
    """An exact p-value can be above the one that draws give, and its adjusted one is no less."""
    adjusted = np.fmax(within, solved.answer.p_value)
    return Solved(solved.job, solved.answer._replace(p_adjusted=adjusted), group)
