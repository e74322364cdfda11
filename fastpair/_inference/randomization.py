"""The randomization test of a constant effect."""

import math
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from fastpair import _rule
from fastpair._arrays import Floats, Integers, Mask, frozen
from fastpair._checks import check_kept
from fastpair._compute.draws import Stream
from fastpair._compute.engines import start_engine
from fastpair._compute.runner import Runner
from fastpair._core.columns import largest_of
from fastpair._core.regression import Regression
from fastpair._core.tally import observe, tally
from fastpair._core.values import Comparison, Counts, DrawSource
from fastpair._inference.observations import Observations
from fastpair._inference.ranks import SignedRanks
from fastpair._inference.sharp_null import factorization_for, notes_on_test, sharp_null
from fastpair._results.options import InferenceOptions
from fastpair._results.randomization import RandomizationTest
from fastpair._rounding import error_of_kernel, error_of_residuals, tie_width


class _PValues(NamedTuple):
    single: Floats
    adjusted: Floats
    statistics: Floats  # outcomes × draws if they are kept


def randomization_test(
    data: Observations, options: InferenceOptions, null: Floats, keep: bool, runner: Runner
) -> RandomizationTest:
    """Test the null values, which are on the scale that is reported: τ₀, or 1 + τ₀ for a ratio."""
    plan, tau = options.plan, null - data.description.no_effect
    if keep:
        check_kept(plan.count * len(null), "use fewer draws, or keep=False")
    factorization = factorization_for(data, options)
    eta, magnitude = data.eta(), data.magnitude
    if np.count_nonzero(tau):
        eta = _rule.under_null(eta, data.u(), tau)
        magnitude = np.maximum(magnitude, np.abs(tau) * data.largest_weight)
    noise = error_of_residuals(data.precision, magnitude, factorization.noise, largest_of(eta))
    regression = sharp_null(options, factorization, eta, magnitude)

    ranks = None
    if options.statistic == "signed_rank":
        ranks = SignedRanks(regression, tolerance=tie_width(noise))
        factorization, eta = data.factorizations["C"], ranks.scaled()
        magnitude = noise = np.zeros(len(null))
        regression = sharp_null(options, factorization, eta, magnitude)
    engine = data.engine(regression)
    observed = observe(engine, options.comparison, tie_width(noise), error_of_kernel(regression.n))

    stream = data.stream(plan)
    if len(null) == 1:
        found = _p_values(regression, options, stream, observed.threshold, keep, runner)
    else:
        # Step-down max-T runs from the least extreme outcome up. One that is 0 in every draw is
        # no hypothesis, so it comes last, where it affects no other.
        inert = (regression.spreads() == 0) & (observed.statistic == 0)
        order = np.lexsort((observed.threshold, inert))
        regression = sharp_null(options, factorization, eta[order], magnitude[order])
        found = _p_values(regression, options, stream, observed.threshold[order], keep, runner)
        found = _step_down(found, order, inert)

    statistic, drawn = observed.statistic, found.statistics
    if ranks is not None:
        statistic = ranks.positive_sums(statistic[:, None]).ravel()
        drawn = ranks.positive_sums(drawn)
    description = data.description.noted(notes_on_test(data, options))
    p = description.shaped(found.single)
    variance = p * (1 - p) / (np.inf if plan.exact else plan.count)
    if not description.several:
        drawn = drawn[0]
    return RandomizationTest(
        description,
        options,
        null=description.shaped(null),
        statistic=description.shaped(statistic),
        p_value=p,
        mc_error=frozen(np.sqrt(variance)) if description.several else math.sqrt(variance),
        p_adjusted=description.shaped(found.adjusted) if description.several else None,
        null_distribution=frozen(drawn.T) if keep else None,
    )


def _step_down(found: _PValues, order: Integers, inert: Mask) -> _PValues:
    """Make the adjusted p-values monotone, and go back from `order` to the user's order."""
    tested = len(order) - int(inert.sum())
    adjusted = found.single.copy()
    adjusted[:tested] = np.maximum.accumulate(found.adjusted[:tested][::-1])[::-1]
    back = np.argsort(order)
    return _PValues(found.single[back], adjusted[back], found.statistics[back])


def _p_values(
    regression: Regression,
    options: InferenceOptions,
    stream: Stream,
    thresholds: Floats,
    keep: bool,
    runner: Runner,
) -> _PValues:
    """Run the draws. An adjusted p-value allows for the outcomes before it."""
    plan = options.plan
    single: Any = plan.added - stream.leading
    family = single
    kept = np.empty((len(thresholds), stream.rows if keep else 0))

    def collect(first: int, counts: Counts) -> None:
        nonlocal single, family
        single, family = single + counts.single, family + counts.family
        if keep:
            kept[:, first : first + counts.statistics.shape[1]] = counts.statistics

    task = partial(
        _tally_range,
        regression,
        stream.source,
        thresholds=thresholds,
        comparison=options.comparison,
        mirror=stream.mirror,
        keep=keep,
    )
    runner.run(task, [regression], stream, collect)
    if keep and stream.mirror:  # the statistic is odd in v
        kept[:, plan.count // 2 :] = -kept[:, : plan.count // 2]

    total = plan.count + plan.added
    return _PValues(single / total, family / total, kept[:, stream.leading :])


def _tally_range(
    regression: Regression,
    source: DrawSource,
    first: int,
    count: int,
    stop: Event | None,
    *,
    thresholds: Floats,
    comparison: Comparison,
    mirror: bool,
    keep: bool,
) -> Counts:
    engine = start_engine(regression, source, count, stop)
    return tally(engine, first, count, thresholds, comparison, mirror=mirror, keep=keep)
