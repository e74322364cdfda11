"""From one experiment's contrasts to its estimates, intervals and p-values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Mask
from fastpair._base.notes import Note
from fastpair._model import estimation
from fastpair._model.contrasts import Contrasts
from fastpair._model.estimation import Fits
from fastpair._randomization.interval import invert_test, work_of
from fastpair._randomization.method import Method
from fastpair._randomization.runner import Runner
from fastpair._randomization.test import Tested, at_floor, plain_p_values, randomization_test


class Answer(NamedTuple):
    """Each array has an entry for each outcome. The notes are true of just these numbers."""

    estimate: Floats
    std_error: Floats
    df: int
    p_of_t: Floats
    low: Floats
    high: Floats
    p_value: Floats  # of the randomization test, or NaN if none was asked for
    p_adjusted: Floats  # by max-T
    at_floor: Mask
    notes: list[Note]


def solve(contrasts: Contrasts, method: Method, runner: Runner) -> Answer:
    """Estimate each effect, test that there is none, and give the interval that was asked for."""
    fits = estimation.fit(contrasts, method.se, method.level, estimators=[method.estimator])
    x, count = fits.rows[method.estimator], len(contrasts.y)
    notes = fits.notes + estimation.weak_dose_notes(contrasts)
    if method.tests:
        null = np.full(count, contrasts.estimand.no_effect)
        test = randomization_test(contrasts, method, null, runner)
        p, adjusted, refined = test.p_value, test.p_adjusted, test.refined
        notes += test.notes
        if "score" in method.intervals and not method.plan.exact:
            p, adjusted, refined = _with_mcnemar(contrasts, method, test, runner)
    else:
        p, adjusted, refined = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, bool)
    low, high, on_intervals = _intervals(contrasts, method, fits, runner)
    floor, notes = at_floor(p, refined, method.plan), notes + on_intervals
    return Answer(x.estimate, x.std_error, x.df, x.p_value, low, high, p, adjusted, floor, notes)


def _with_mcnemar(
    contrasts: Contrasts, method: Method, test: Tested, runner: Runner
) -> tuple[Floats, Floats, Mask]:
    """Give the outcomes with a score interval their exact p. The draws still serve max-T."""
    p, is_exact = test.p_value.copy(), np.array([x == "score" for x in method.intervals])
    for j in np.flatnonzero(is_exact).tolist():
        one = contrasts.of_outcome(j)
        p[j] = plain_p_values(one, method.by_convolution(), np.zeros(1), runner).item()
    adjusted = np.where(is_exact, np.maximum(test.p_adjusted, p), test.p_adjusted)
    return p, adjusted, test.refined | is_exact


def draws_to_solve(contrasts: Contrasts, method: Method) -> int:
    """Count the draws that `solve` goes through, at most."""
    inversion = work_of(contrasts, method) if "inverted" in method.intervals else 0
    return inversion + (method.plan.count if method.tests else 0)


def _intervals(
    contrasts: Contrasts, method: Method, fits: Fits, runner: Runner
) -> tuple[Floats, Floats, list[Note]]:
    kinds = set(method.intervals)
    if kinds == {"t"}:
        x = fits.rows[method.estimator]
        return (
            x.conf_low,
            x.conf_high,
            estimation.notes_on_t_intervals(contrasts, fits, method.level),
        )
    if kinds == {"inverted"}:  # together, since they share sums
        found = invert_test(contrasts, method, runner)
        return found.low, found.high, found.notes
    (low, high), notes = np.empty((2, len(contrasts.y))), []
    for j, kind in enumerate(method.intervals):
        if kind == "score" and contrasts.counts:
            low[j], high[j] = contrasts.estimand.score_interval(contrasts.counts, j, method.level)
        else:
            found = invert_test(contrasts.of_outcome(j), method, runner)
            low[j], high[j] = found.low.item(), found.high.item()
            notes += found.notes
    return low, high, notes
