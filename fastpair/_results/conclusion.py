"""The one sentence that can be quoted."""

from __future__ import annotations

import math

from fastpair._base.errors import counted
from fastpair._display import numbers
from fastpair._display.table import Row
from fastpair._model.estimand import Estimand
from fastpair._model.estimators import ESTIMATORS
from fastpair._model.margin import Margin

MAX_LISTED = 4  # comparisons in one sentence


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
    found = _found(estimand, row, level, _error_of(row), of_p).replace("-", minus)
    return f"{_subject(estimand, row, arms)} was {found}{_how(estimator, [row])}."


def conclusion_of_several(
    estimand: Estimand,
    rows: dict[str, Row],
    arms: tuple[str, str],
    estimator: str,
    level: float,
    *,
    minus: str = "-",
) -> str:
    """Give all the comparisons on one outcome, by their names, or else the range of many."""
    known = {name: row for name, row in rows.items() if not row["reason"]}
    first = next(iter(rows.values()))
    if not known:
        return conclusion(estimand, first, ("any arm", arms[1]), estimator, level)
    subject, how = _subject(estimand, first, arms), _how(estimator, list(known.values()))

    error = min((x for x in map(_error_of, known.values()) if x > 0), default=0)  # sets all digits

    def of(name: str) -> str:
        return _found(estimand, known[name], level, error).replace("-", minus) + f" for {name}"

    lacking = [name for name in rows if name not in known]
    rest = f" It could not be estimated for {_in_series(lacking)}." if lacking else ""
    if len(known) <= MAX_LISTED:
        return f"{subject} was {_in_series(list(map(of, known)))}{how}.{rest}"
    least, *_, most = sorted(known, key=lambda name: known[name]["estimate"])
    count = sum(row["p.adjusted"] <= 1 - level + 1e-12 for row in known.values())
    return (
        f"{subject} ranged from {of(least)} to {of(most)}{how}. Of the {len(known):,} comparisons, "
        f"{count:,} had an adjusted p ≤ {1 - level:.2g}.{rest}"
    )


def is_shown(margin: Margin, row: Row) -> bool:
    """Claim non-inferiority or equivalence where a sound interval excludes the margin."""
    return margin.holds(row["conf.low"], row["conf.high"]) and not row["why no claim"]


def verdict(margin: Margin, rows: dict[str, Row], *, minus: str = "-") -> str:
    """Say for which comparisons the claim holds."""
    known = {name: row for name, row in rows.items() if not row["reason"]}
    shown = [name for name, row in known.items() if is_shown(margin, row)]
    claim, where = margin.claim.capitalize(), margin.in_words().replace(" -", f" {minus}")

    def p_of(name: str) -> str:
        return f"{'' if margin.is_equivalence else 'one-sided '}{_p_is(known[name]['p.margin'])}"

    def with_p(name: str) -> str:
        why = known[name]["why no claim"]
        return f"{name} (as {why}; {p_of(name)})" if why else f"{name} ({p_of(name)})"

    if len(rows) == len(known) == 1:
        ((name, row),) = known.items()
        if shown:
            found = f"was shown, as the interval lies {where}"
        elif why := row["why no claim"]:
            found = f"was not shown: the interval lies {where}, but {why}"
        else:
            found = f"was not shown, as the interval does not lie {where}"
        return f"{claim}{margin.direction} {found} ({p_of(name)})."
    start = f"{claim}{margin.direction} needs an interval {where}. It was"
    if len(known) > MAX_LISTED:
        return f"{start} shown in {len(shown):,} of the {len(known):,} comparisons."
    groups = {"shown": shown, "not shown": [name for name in known if name not in shown]}
    parts = [
        f"{word} for {_in_series(list(map(with_p, names)))}"
        for word, names in groups.items()
        if names
    ]
    return f"{start} {', and '.join(parts) or 'not shown'}."


def _subject(estimand: Estimand, row: Row, arms: tuple[str, str]) -> str:
    subject = estimand.subject(row["outcome"], *arms)
    if estimand.weights == "treated":
        return f"In the matched treated, {subject[0].lower()}{subject[1:]}"
    return subject


def _error_of(row: Row) -> float:
    return numbers.error_or_width(row["std.error"], row["conf.low"], row["conf.high"])


def _found(estimand: Estimand, row: Row, level: float, error: float, of_p: str = "") -> str:
    estimate = numbers.to_error([error])(row["estimate"])
    interval = _interval(row["conf.low"], row["conf.high"], error, estimand.no_effect, level)
    return f"{estimate}{estimand.unit} ({interval}{_p_is(row['p.randomization'])}{of_p})"


def _p_is(p: float) -> str:
    least = numbers.LEAST_PAPER_P
    return f"p < {least}" if p < least else f"p = {numbers.paper_p(p)}"


def _how(estimator: str, rows: list[Row]) -> str:
    scope = " in this sample" if ESTIMATORS[estimator].target == "sample only" else ""
    whys = [why for row in rows if (why := row.get("why unadjusted"))]
    adjusted = sum(row["adjusted"] for row in rows)
    if 0 < adjusted < len(rows):
        where = f"unless {whys[0]}" if whys else "where they vary"
        return f"{scope}, adjusted for the covariates {where}"
    if whys:
        return f"{scope}, not adjusted for the covariates, as {whys[0]}"
    return f"{scope}, adjusted for the covariates" if adjusted else scope


def _in_series(items: list[str]) -> str:
    if len(items) > MAX_LISTED:
        return counted(len(items), "comparison")
    return " and ".join([", ".join(items[:-1]), items[-1]] if items[1:] else items)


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
