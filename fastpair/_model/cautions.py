"""When an estimator's interval is known to cover too seldom, or to be needlessly wide."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from fastpair._base.arrays import Floats, Mask
from fastpair._base.errors import counted, listed
from fastpair._base.notes import Note, caution
from fastpair._base.rounding import ROUNDING
from fastpair._model.collinearity import on_costly_level
from fastpair._model.contrasts import Contrasts
from fastpair._model.estimand import Estimand
from fastpair._model.estimators import critical_values
from fastpair._model.score_intervals import PairCounts

# bench/run validity sweep measures how often each of these is passed.
MIN_DISCORDANT = 10
MAX_WIDENING = 1.3  # of an interval, by covariates that predict nothing
MIN_TIED = 0.7  # the share of pairs with one difference, from which the rest are few
MAX_WIDENING_BY_SD = 1.08  # of a standardized effect's interval, by the noise in the SD
MAX_QUOTED = 3  # intervals in one note

DOSE = caution(
    "dose",
    "with a dose, a t interval can be too short even where assignment moves the dose well: rely "
    "on the randomization interval",
)


def on_intervals(contrasts: Contrasts, estimator: str, level: float) -> list[Note]:
    """List the cautions about this estimator's intervals, of either kind."""
    notes = _few_discordant_pairs(contrasts, level) + _nearly_all_tied(contrasts)
    if estimator == "R2" and contrasts.assigned is None:
        notes += on_costly_level(contrasts.regressors, contrasts.v)
    return notes + _many_covariates(contrasts, estimator)


def on_noisy_scale(
    contrasts: Contrasts, estimate: Floats, error: Floats, df: int, level: float
) -> list[Note]:
    """Quote the interval of a standardized effect that allows for the noise in its SD."""
    if contrasts.scale_variance is None:
        return []
    whole = np.hypot(error, estimate * np.sqrt(contrasts.scale_variance))
    matters = whole > MAX_WIDENING_BY_SD * error
    margin, quoted = critical_values(np.array([float(df)]), level, "t") * whole, []
    for j in np.flatnonzero(matters)[:MAX_QUOTED].tolist():
        low, high = estimate[j] - margin[j], estimate[j] + margin[j]
        quoted.append(f"{low:.3g} to {high:.3g} for {listed([contrasts.outcomes[j]])}")
    text = (
        "the interval takes the control arm's SD as fixed, so it is too short for the effect in "
        f"SDs of the population: for that, report {'; '.join(quoted)}, which allows for the noise "
        "in the SD"
    )
    return [caution("noisy scale", text, compress(contrasts.outcomes, matters))] if quoted else []


def has_few_discordant(counts: PairCounts, estimand: Estimand) -> Mask:
    """Find the 0/1 outcomes for which only a score interval can be trusted."""
    discordant = counts.treated_only + counts.control_only
    return np.asarray(estimand.has_score_interval(counts) & (discordant < MIN_DISCORDANT))


def on_no_width(outcomes: Sequence[str], has_no_width: Mask) -> list[Note]:
    if not has_no_width.any():
        return []
    text = (
        f"the interval for {named(outcomes, has_no_width)} has no width, as the pairs leave no "
        "variation to measure: that is not certainty, so rely on the randomization test"
    )
    return [caution("no width", text, compress(outcomes, has_no_width))]


def named(outcomes: Sequence[str], which: Mask) -> str:
    return listed(outcomes[j] for j in np.flatnonzero(which).tolist())


def few_discordant(outcomes: Sequence[str], which: Mask, remedy: str) -> Note:
    text = (
        f"fewer than {MIN_DISCORDANT} pairs are discordant on the 0/1 outcome "
        f"{named(outcomes, which)}, so an interval can be far too short: {remedy}"
    )
    return caution("few discordant", text, compress(outcomes, which))


def _few_discordant_pairs(contrasts: Contrasts, level: float) -> list[Note]:
    """Quote the score interval of a 0/1 outcome whose pairs of units seldom differ."""
    counts = contrasts.counts
    if counts is None or not (few := has_few_discordant(counts, contrasts.estimand)).any():
        return []
    return [few_discordant(contrasts.outcomes, few, _quoting(contrasts, counts, few, level))]


def on_score_tests(contrasts: Contrasts, level: float) -> list[Note]:
    """Quote the interval that agrees with `test` of a 0/1 outcome, where no other note does."""
    counts, estimand = contrasts.counts, contrasts.estimand
    if counts is None:
        return []
    scored = estimand.has_score_interval(counts) & ~has_few_discordant(counts, estimand)
    if not scored.any():
        return []
    text = (
        f"this interval takes the effect on {named(contrasts.outcomes, scored)} as constant, which "
        "with two values it cannot be, so test does not agree with it at its ends: "
        f"{_quoting(contrasts, counts, scored, level)}"
    )
    return [caution("score interval", text, compress(contrasts.outcomes, scored))]


def _quoting(contrasts: Contrasts, counts: PairCounts, which: Mask, level: float) -> str:
    estimand, quoted = contrasts.estimand, []
    for j in np.flatnonzero(which)[:MAX_QUOTED].tolist():
        low, high = estimand.score_interval(counts, j, level)
        name = f" for {listed([contrasts.outcomes[j]])}" if which.sum() > 1 else ""
        quoted.append(f"{low:.4g} to {high:.4g}{name}")
    interval = f"{estimand.score_author}'s {100 * level:g}% score interval"
    return f"report {interval}, which is {'; '.join(quoted)}"


def are_nearly_all_tied(y: Floats, w: Floats, magnitude: Floats) -> Mask:
    """Find the outcomes on which all but a few pairs have one difference, or show one effect."""
    few, n = np.zeros(len(y), dtype=bool), y.shape[1]
    if n * (1 - MIN_TIED) < 1:
        return few
    expected = [np.partition(y, n // 2, axis=1)[:, [n // 2]]]
    if np.ptp(w):  # as with a dose that the outcome follows, where it is y / w that ties
        effects = np.sort(np.divide(y, w, out=np.full(y.shape, np.nan), where=w != 0), axis=1)
        middle = np.count_nonzero(w, axis=1, keepdims=True) // 2
        expected.append(np.take_along_axis(effects, middle, axis=1) * w)
    for usual in expected:
        others = (np.abs(y - usual) > (ROUNDING * magnitude)[:, None]).sum(axis=1)
        few |= (others > 0) & (others < MIN_DISCORDANT) & (others <= (1 - MIN_TIED) * n)
    return few


def _nearly_all_tied(contrasts: Contrasts) -> list[Note]:
    few = are_nearly_all_tied(contrasts.y, contrasts.w, contrasts.magnitude)
    if contrasts.counts is not None:  # those have the caution that quotes their score interval
        few &= ~has_few_discordant(contrasts.counts, contrasts.estimand)
    if not np.count_nonzero(few):
        return []
    text = (
        f"fewer than {MIN_DISCORDANT} pairs are discordant with the rest on "
        f"{named(contrasts.outcomes, few)}, which all show one effect, so an interval can be "
        "far too short: rely on the randomization test of no effect"
    )
    return [caution("few discordant", text, compress(contrasts.outcomes, few))]


def widening_by(n: int, in_D: int, in_M: int) -> float:
    """Find by how much covariates that predict nothing widen an interval, or 1 if they are few."""
    df = n - 1 - in_D - in_M
    if max(in_D, in_M) < 2 or 8 * (in_D + in_M) < n or df < 1:
        return 1.0
    adjusted, plain = critical_values(np.array([df, n - 1.0]), 0.95, "t").tolist()
    return float(adjusted / plain * math.sqrt(1 + in_D / max(df - 1, 0.5)))


def _many_covariates(contrasts: Contrasts, estimator: str) -> list[Note]:
    (D, M, *_), n = contrasts.factorizations.of(estimator), len(contrasts.v)
    if (widening := widening_by(n, len(D), len(M))) <= MAX_WIDENING:
        return []
    columns = len(D) + len(M)
    text = (
        f"{estimator} spends {counted(columns, 'degree')} of freedom on covariates in "
        f"{counted(n, 'pair')}, so unless they predict well its interval is about {widening:.2g} "
        "times as wide as C's: use learner='ridge' (--learner ridge), which spends one, or fewer "
        "covariates"
    )
    return [caution("many covariates", text)]
