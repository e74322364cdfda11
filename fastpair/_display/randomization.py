"""A randomization test or interval, as a table and as a plot."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from fastpair._arrays import PerOutcome, entry, per_outcome
from fastpair._compute.draws import DrawPlan
from fastpair._compute.estimators import ESTIMATORS
from fastpair._display import numbers
from fastpair._display.description import note_lines, table_by_outcome
from fastpair._display.plots import plot_null_distribution, plot_p_curve
from fastpair._display.tables import DisplayTable
from fastpair._errors import InputError, counted
from fastpair._typing import Axes

if TYPE_CHECKING:
    from fastpair._results.randomization import Interval, RandomizationResult, RandomizationTest


def test_table(test: RandomizationTest) -> DisplayTable:
    def rounded(values: PerOutcome, digits: int) -> list[str]:
        return [numbers.significant(x, digits) for (x,) in per_outcome(values)]

    def p_values(values: PerOutcome) -> list[str]:
        return [numbers.p_value(x) for (x,) in per_outcome(values)]

    about = test._description
    columns = {
        "null value": rounded(test.null, 10),
        "statistic": rounded(test.statistic, 3 if test._options.studentized else 6),
        "p": p_values(test.p_value),
    }
    notes = [f"It tests that the {about.effect} is the null value in every unit of this sample."]
    if about.is_ratio:
        notes = [
            "It tests that treatment multiplies every outcome in this sample by the null value."
        ]
    if not test.exact:
        columns["Monte Carlo SE"] = rounded(test.mc_error, 1)
    if test.p_adjusted is not None:
        columns["max-T adjusted p"] = p_values(test.p_adjusted)
        notes.append("The adjusted p allows for testing all these outcomes.")
    rows = [list(row) for row in zip(test.outcomes, *columns.values(), strict=True)]
    title = f"Randomization test of a constant {about.effect}"
    return table_by_outcome(about, title, list(columns), rows, notes + _footer(test))


def interval_table(interval: Interval) -> DisplayTable:
    about = interval._description
    rows: list[list[object]] = [
        [outcome, *written_bounds(interval, j)] for j, outcome in enumerate(interval.outcomes)
    ]
    by_ranks = interval._options.statistic == "signed_rank"
    header = ["Hodges-Lehmann estimate" if by_ranks else "estimate", "low", "high"]
    notes = ["It spans the null values that the randomization test does not reject."]
    title = f"{100 * interval.level:g}% randomization interval for a constant {about.effect}"
    return table_by_outcome(about, title, header, rows, notes + _footer(interval))


def written_bounds(interval: Interval, j: int) -> list[str]:
    """Write the estimate and both bounds of one outcome."""
    low, high = entry(interval.low, j), entry(interval.high, j)
    estimate = math.nan if interval.estimate is None else entry(interval.estimate, j)
    write = numbers.to_error([(high - low) / 4, (high - estimate) / 2, (estimate - low) / 2])
    return [write(estimate), write(low), write(high)]


def quoted_interval(interval: Interval | None) -> str:
    """Give the words that follow "the randomization interval" in the command's conclusion."""
    if interval is None:
        return ", which --no-interval left out"
    if not interval._options.studentized:
        return " of --statistic t"
    if interval._description.several or math.isnan(interval.low):
        return " below"
    estimate, low, high = written_bounds(interval, 0)
    return f": {estimate} ({low} to {high})" if estimate else f": {low} to {high}"


def plot_test(test: RandomizationTest, ax: Axes | None, j: int) -> Axes:
    if test.null_distribution is None:
        raise InputError("the plot needs the draws: run the test with keep=True")
    return plot_null_distribution(
        ax,
        test.null_distribution.reshape(test.draws, -1)[:, j],
        observed=entry(test.statistic, j),
        p_value=entry(test.p_value, j),
        alternative=test.alternative,
        statistic=_statistic_name(test),
        outcome=test.outcomes[j],
    )


def plot_interval(interval: Interval, ax: Axes | None, j: int) -> Axes:
    what = "ratio for" if interval._description.is_ratio else "effect on"
    return plot_p_curve(
        ax,
        interval._curve_nulls[j],
        interval._curve_p_values[j],
        low=entry(interval.low, j),
        high=entry(interval.high, j),
        level=interval.level,
        statistic=_statistic_name(interval),
        effect=f"{what} {interval.outcomes[j]}",
    )


def _statistic_name(result: RandomizationResult) -> str:
    name, about = result.estimator, result._description
    if about.covariates == about.level_covariates == {}:
        name = "C"  # which all estimators then are
    estimator = f"{name} ({ESTIMATORS[name].method})"
    return {
        "t": f"t of {estimator} with {result._options.se} SE",
        "estimate": f"estimate of {estimator}",
        "signed_rank": "unadjusted signed ranks" if name == "C" else "adjusted signed ranks",
    }[result._options.statistic]


def _draws_in_words(plan: DrawPlan) -> str:
    if plan.exact:
        return f"exact over all {plan.count:,} assignments"
    blocks = {"independent": "", "hadamard": " in Hadamard blocks"}[plan.sampling]
    return f"{counted(plan.count, 'random draw')}{blocks}, seed {plan.seed}"


def _footer(result: RandomizationResult) -> list[str]:
    return [
        f"Statistic: {_statistic_name(result)}.",
        f"{result.alternative.capitalize()}; {_draws_in_words(result._options.plan)}.",
        *note_lines(result.notes),
    ]
