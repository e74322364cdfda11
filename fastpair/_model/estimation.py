"""The estimates under one assignment, with t or normal intervals."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError, counted, listed
from fastpair._base.notes import Note
from fastpair._core.columns import LEVERAGE_ONE
from fastpair._core.regression import Regression
from fastpair._core.values import Fitted
from fastpair._model import cautions, rule
from fastpair._model.contrasts import Contrasts
from fastpair._model.engines import leverage
from fastpair._model.estimand import Estimand
from fastpair._model.estimators import (
    ESTIMATORS,
    REGRESSIONS,
    STANDARD_ERRORS,
    critical_values,
    ratio,
    two_sided_p,
)
from fastpair._model.factorization import Factorizations

MIN_FIRST_STAGE_F = 10


class Estimates(NamedTuple):
    """One estimator's numbers, with an entry for each outcome."""

    estimate: Floats
    std_error: Floats
    statistic: Floats
    p_value: Floats
    conf_low: Floats
    conf_high: Floats
    df: int


class Fits(NamedTuple):
    """The estimators that could be had, and why the others could not."""

    rows: dict[str, Estimates]
    unavailable: dict[str, str]
    notes: list[Note]


def fit(
    contrasts: Contrasts,
    se: str,
    level: float,
    reference: str = "t",
    estimators: Collection[str] = ESTIMATORS,
) -> Fits:
    """Fit the estimators to the observed assignment."""
    regressions = dict.fromkeys(ESTIMATORS[name].regression for name in estimators)
    solved = {name: _fit_regression(contrasts, name, se) for name in regressions}
    fitted = {name: solved[ESTIMATORS[name].regression] for name in estimators}
    fits = with_intervals(fitted, contrasts.factorizations, contrasts.estimand, level, reference)
    x = fits.rows[list(fits.rows)[-1]]
    fits.notes.extend(cautions.on_noisy_scale(contrasts, x.estimate, x.std_error, x.df, level))
    if STANDARD_ERRORS[se].is_sandwich:
        available = dict.fromkeys(ESTIMATORS[name].regression for name in fits.rows)
        fits.notes.extend(leverage_notes(contrasts, list(available), se))
    return fits


def notes_on_t_intervals(contrasts: Contrasts, fits: Fits, level: float) -> list[Note]:
    """List what holds of these t or normal intervals, and need not hold of any other kind."""
    rows, estimand, notes = fits.rows, contrasts.estimand, []
    if flat := [x for x in rows if estimand.is_off_scale(rows[x].estimate)]:
        text = (
            f"the ratio is not positive by {listed(flat)}, so it has no logarithm and fit gives "
            "it no interval: use interval, which inverts the randomization test"
        )
        notes.append(Note("no logarithm", text))
    if estimand.dose:
        notes.append(cautions.DOSE)
    has_no_width = np.array([row.conf_low == row.conf_high for row in rows.values()])
    if np.count_nonzero(has_no_width):
        notes += cautions.on_no_width(contrasts.outcomes, np.ravel(has_no_width.any(axis=0)))
    return notes + cautions.on_intervals(contrasts, ESTIMATORS[list(rows)[-1]].regression, level)


def notes_on_scale(contrasts: Contrasts, estimator: str, se: str, level: float) -> list[Note]:
    """Give the caution of `fit` on a standardized effect, where there is no fit at hand."""
    if contrasts.scale_variance is None:
        return []
    x = _fit_regression(contrasts, ESTIMATORS[estimator].regression, se)
    return cautions.on_noisy_scale(
        contrasts, x.estimate, x.error_of(estimator), int(x.df[0]), level
    )


def point_estimates(contrasts: Contrasts, estimator: str) -> Floats:
    """Give one estimator's estimate of each outcome, on the scale that is reported."""
    fitted = _fit_regression(contrasts, ESTIMATORS[estimator].regression, "classical")
    return contrasts.estimand.no_effect + fitted.estimate


def by_assignment(contrasts: Contrasts) -> Contrasts:
    """Leave out the dose, for the effect of assignment itself: the intention to treat."""
    return contrasts._replace(estimand=Estimand())


def first_stage(contrasts: Contrasts) -> Contrasts:
    """Take the dose as the outcome of assignment."""
    return by_assignment(contrasts)._replace(y=contrasts.w, magnitude=contrasts.largest_w)


def _fit_regression(contrasts: Contrasts, name: str, se: str) -> Fitted:
    """Take step 8 of the rule: fit one regression to Y, and divide by its fit to w."""
    factorization, code = contrasts.factorizations[name], STANDARD_ERRORS[se].code

    def intercept(y: Floats, magnitude: Floats) -> Fitted:
        no_eta = np.zeros(y.shape)
        return contrasts.solve(Regression(factorization, no_eta, y, magnitude, code, name == "R2"))

    y, magnitude, w = contrasts.y, contrasts.magnitude, contrasts.divisor
    if w is None:
        return intercept(y, magnitude)
    fitted = rule.estimate(intercept, y, magnitude, w)
    if contrasts.estimand.has_own_w:  # b(w) is the control mean, as this regression adjusts it
        is_positive = intercept(w, magnitude).estimate > 0
        fitted = fitted._replace(estimate=np.where(is_positive, fitted.estimate, np.nan))
    return fitted


def with_intervals(
    fitted: dict[str, Fitted],
    factorizations: Factorizations,
    estimand: Estimand,
    level: float,
    reference: str,
) -> Fits:
    """Add statistics, p-values and intervals to the fit of each estimator's regression."""
    # Each array is estimators × outcomes.
    tau = np.array([x.estimate for x in fitted.values()])
    error = np.array([x.error_of(name) for name, x in fitted.items()])
    df = np.array([x.df[:1] for x in fitted.values()])  # the same for every outcome
    critical = critical_values(np.maximum(df, 1), level, reference)
    estimate = estimand.estimate_of(tau)
    centre, spread = estimand.link(estimate), error / estimand.stretch(estimate)
    t, margin = ratio(centre, spread), critical * spread
    low, high = estimand.inverse_link(centre - margin), estimand.inverse_link(centre + margin)
    p = two_sided_p(t, df, reference)

    rows, unavailable, notes = {}, {}, []
    is_undefined = [math.isnan(x) for x in estimate.max(axis=1).tolist()]
    for i, name in enumerate(fitted):
        factorization, left = factorizations.of(name), int(df[i, 0])
        if left < 1:
            unavailable[name] = factorization.shortage(name)
        elif is_undefined[i]:
            unavailable[name] = f"{name} has no estimate, as {estimand.why_no_estimate}"
        else:
            rows[name] = Estimates(estimate[i], error[i], t[i], p[i], low[i], high[i], left)
        if name not in REGRESSIONS and ESTIMATORS[name].regression in fitted:
            continue  # its regression has had the note
        if name in unavailable:
            notes.append(Note("unavailable", unavailable[name]))
        elif left > factorization.df:
            columns = counted(left - factorization.df, "column")
            text = f"{name} drops {columns} aliased with earlier ones under this assignment"
            notes.append(Note("aliased", f"{text}, as lm does"))
    if not rows:
        raise InputError(next(iter(unavailable.values())))
    return Fits(rows, unavailable, notes)


def weak_dose_notes(contrasts: Contrasts) -> list[Note]:
    """Warn if there is a dose, and the F of its first stage is below the usual least."""
    if not contrasts.estimand.dose or not (name := contrasts.factorizations.fullest()):
        return []
    first = _fit_regression(first_stage(contrasts), name, "classical")
    F = ratio(first.estimate, first.std_error).item() ** 2
    text = (
        f"assignment barely moves the dose (by {first.estimate.item():.3g}; F = {F:.3g}, where "
        f"{MIN_FIRST_STAGE_F} is the usual least), so the estimate and its SE may mislead: rely on "
        "the randomization test and interval"
    )
    return [Note("weak dose", text)] if F < MIN_FIRST_STAGE_F else []


def leverage_notes(contrasts: Contrasts, estimators: Sequence[str], se: str) -> list[Note]:
    """Name the pairs that a sandwich variance has to leave out."""
    if not STANDARD_ERRORS[se].is_sandwich:
        return []
    notes, ids = [], contrasts.set_ids
    for name in estimators:
        hat_values = leverage(contrasts.factorizations.of(name), contrasts.v)
        if at := np.flatnonzero(hat_values > LEVERAGE_ONE).tolist():
            which = listed(at if ids is None else [ids[i] for i in at])
            text = (
                f"{name}: leverage is 1 for {'the pair at index' if ids is None else 'pair'} "
                f"{which}; {se} leaves out what is fitted exactly, and may be too small"
            )
            notes.append(Note("leverage", text))
    return notes
