"""Solves the jobs of a table."""

from __future__ import annotations

from typing import NamedTuple

from fastpair._base.errors import InputError
from fastpair._base.notes import Note
from fastpair._effects.jobs import Gap, Job, Jobs
from fastpair._randomization.runner import Runner
from fastpair._randomization.solve import Answer, draws_to_solve, solve


class Solved(NamedTuple):
    job: Job
    answer: Answer

    @property
    def notes(self) -> list[Note]:
        return [*self.job.about.notes, *self.answer.notes]


class Answers(NamedTuple):
    """Every row of the jobs is solved, or is in a gap."""

    jobs: Jobs
    solved: list[Solved]
    gaps: list[Gap]


def answers_to(jobs: Jobs, runner: Runner) -> Answers:
    """Solve each job. One that fails leaves a gap, and stops no other."""
    solved, gaps = [], list(jobs.gaps)
    for job in jobs.ready:
        end = runner.meter.done + draws_to_solve(job.contrasts, job.method)
        try:
            solved.append(Solved(job, solve(job.contrasts, job.method, runner)))
        except InputError as error:
            gaps.append(Gap(job.place, str(error), job.about.coding))
        runner.meter.advance(end - runner.meter.done)
    return Answers(jobs, solved, gaps)
