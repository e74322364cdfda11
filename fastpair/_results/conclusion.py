"""The one sentence that can be quoted."""

from __future__ import annotations

import math

from fastpair._display import numbers
from fastpair._display.table import Row
from fastpair._model.estimand import Estimand
from fastpair._model.estimators import ESTIMATORS


def conclusion(
    estimand: Estimand,
    row: Row,
    arms: tuple[str, str],
    estimator: str,
    level: float,
    *,
    of_p: str = "",
    minus: str = "-",
) -> str:
    """Give a row's estimate with its interval and p. `arms` are the treated and the control."""
    if reason := row.get("reason"):
        return f"The effect of {arms[0]} on {row['outcome']} could not be estimated: {reason}."
    error = numbers.error_or_width(row["std.error"], row["conf.low"], row["conf.high"])
    estimate = numbers.to_error([error])(row["estimate"])
    interval = _interval(row["conf.low"], row["conf.high"], error, estimand.no_effect, level)
    p, least = row["p.randomization"], numbers.LEAST_PAPER_P
    p_is = f"p < {least}" if p < least else f"p = {numbers.paper_p(p)}"
    found = f"{estimate}{estimand.unit} ({interval}{p_is}".replace("-", minus)
    scope = " in this sample" if ESTIMATORS[estimator].target == "sample only" else ""
    how = ", adjusted for the covariates" if row["adjusted"] else ""
    if why := row.get("why unadjusted"):
        how = f", not adjusted for the covariates, as {why}"
    subject = estimand.subject(row["outcome"], *arms)
    if estimand.weights == "treated":
        subject = f"In the treated, {subject[0].lower()}{subject[1:]}"
    return f"{subject} was {found}{of_p}){scope}{how}."


def _interval(low: float, high: float, error: float, no_effect: float, level: float) -> str:
    name = f"{100 * level:g}% CI"
    lower, upper = (numbers.bound(x, error, no_effect) for x in (low, high))
    if math.isnan(low):
        return ""
    if math.isinf(low) and math.isinf(high):
        return f"the {name} has no bounds; "
    if math.isinf(low) or math.isinf(high):
        bound = f"from {lower}" if math.isinf(high) else f"up to {upper}"
        return f"{name} {bound}, with no other bound; "
    return f"{name} {lower} to {upper}; "
