"""A screen whose outcomes have different gaps, which would each be a job but for a stack."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fastpair._base.arrays import Mask
from fastpair._columns.factor import Factor
from fastpair._core.tally import MIN_OUTCOMES
from fastpair._effects.answers import (
    Answers,
    StackedOutcomes,
    answers_to,
    solve_each,
    with_adjusted,
)
from fastpair._effects.batch import UNUSUAL
from fastpair._effects.jobs import Intervals, Place, jobs_of
from fastpair._effects.notes import MAX_ALIKE
from fastpair._effects.pair_rows import PairRows
from fastpair._effects.stacked import Stacker, can_stack, draws_for_each
from fastpair._randomization.method import Method
from fastpair._randomization.runner import Runner
from fastpair._randomization.stack import MAX_LISTED_PAIRS
from fastpair._results.screen import is_screen
from fastpair._trial.comparison import outcomes_missing_alike
from fastpair._trial.trial import Trial


def answers_for(
    trial: Trial, method: Method, intervals: Intervals, start_runner: Callable[[int], Runner]
) -> Answers:
    """Solve every row. `start_runner` takes the number of draws that there are to come."""
    arms, wanted = _what_to_stack(trial, method) if intervals == "t" else ([], None)
    if wanted is None or not wanted.any():
        jobs = jobs_of(trial, method, intervals)
        with start_runner(jobs.work) as runner:
            return answers_to(jobs, runner)

    jobs, shares = jobs_of(trial, method, intervals, only=~wanted), method.adjust == "max-T"
    with start_runner(jobs.work + int(wanted.sum()) * draws_for_each(method)) as runner:
        answers, stacked = answers_to(jobs, runner), []
        for arm in np.flatnonzero(wanted.any(axis=1)).tolist():
            stacker = Stacker(trial, method, arms[arm], runner)
            columns, codes, kept = stacker.rows(
                wanted[arm, :, None], np.array([shares]), np.array([False])
            )
            tested = int(np.count_nonzero(~np.isnan(columns["p.within"])))
            columns["group"] = np.full(len(kept), tested if shares else 1)

            again = np.zeros(wanted.shape, dtype=bool)
            again[arm] = _needs_a_job(wanted[arm], columns[UNUSUAL], codes)
            more = solve_each(jobs_of(trial, method, intervals, only=again), runner.quiet())
            answers.gaps.extend(more.gaps)
            for one in more.solved:
                within = columns["p.within"][one.job.place.outcomes]
                answers.solved.append(with_adjusted(one, within, tested) if shares else one)

            rest = wanted[arm] & ~again[arm]
            used = kept[rest].any(axis=0)
            stacked.append(
                StackedOutcomes(
                    Place(np.flatnonzero(rest).tolist(), arm, 0),
                    {name: x[rest] for name, x in columns.items()},
                    {code: x[rest] for code, x in codes.items()},
                    np.concatenate([arms[arm].treated[used], arms[arm].control[used]]),
                )
            )
        runner.meter.advance(runner.meter.total - runner.meter.done)
    answers.solved.sort(key=lambda x: (x.job.place.arm, x.job.place.outcomes[0]))
    return answers._replace(stacked=tuple(stacked))


def _what_to_stack(trial: Trial, method: Method) -> tuple[list[PairRows], Mask | None]:
    """Give each arm's pairs, and the arms × outcomes for which a stack pays."""
    roles, count = trial.roles, len(trial.outcomes.names)
    if not is_screen(trial.outcomes.names) or roles.missing == "raise":
        return [], None
    has_formula = any(terms.formula for terms in trial.adjustments[0])
    if not can_stack(trial, method) or (has_formula and roles.missing == "drop"):
        return [], None
    one = Factor(np.zeros(len(trial.sets.codes), np.int64), [None])
    found, wanted = [], np.zeros((len(trial.arms), count), dtype=bool)
    for arm, arms in enumerate(trial.arms):
        found.append(pairs := PairRows.of(trial, arms, one, trial.sets.codes))
        groups = outcomes_missing_alike(trial, arms, list(range(count)))
        needs_jobs = (
            pairs.is_irregular.item()
            or (pairs.is_filled.any() and roles.missing == "available")
            or (method.draws == "exact" and len(pairs.treated) > MAX_LISTED_PAIRS)
        )
        if len(groups) > 1 and not needs_jobs:
            # Many outcomes on one design share each draw's factors, which is faster still.
            small = (x for x in groups if len(x) < MIN_OUTCOMES or method.adjust == "max-T")
            wanted[arm, [j for group in small for j in group]] = True
    return found, wanted


def _needs_a_job(wanted: Mask, is_unusual: Mask, codes: dict[str, Mask]) -> Mask:
    """Find the unusual outcomes, and the first few with each code, whose jobs find the words."""
    needs = wanted & is_unusual
    for has_code in (wanted, *codes.values()):
        needs[np.flatnonzero(has_code & wanted & ~is_unusual)[:MAX_ALIKE]] = True
    return needs
