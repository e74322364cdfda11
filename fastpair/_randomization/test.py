"""The randomization test of a constant effect."""

from __future__ import annotations

from functools import partial
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask, PerOutcome
from fastpair._base.checks import room_for
from fastpair._base.errors import InputError, listed
from fastpair._base.multiplicity import holm
from fastpair._base.notes import Note
from fastpair._base.rounding import error_of_kernel, error_of_residuals, tie_width
from fastpair._core.columns import largest_of
from fastpair._core.regression import Regression
from fastpair._core.tally import observe, tally
from fastpair._core.values import Counts, Criterion, DrawSource, Observed
from fastpair._model import rule
from fastpair._model.contrasts import Contrasts
from fastpair._model.engines import start_engine
from fastpair._model.factorization import Factorization
from fastpair._model.sets import SetFactorization
from fastpair._randomization import convolution, refinement
from fastpair._randomization.draws import DrawPlan, Stream
from fastpair._randomization.method import Method
from fastpair._randomization.ranks import SignedRanks
from fastpair._randomization.runner import Runner
from fastpair._randomization.sharp_null import factorization_for, notes_on_test, sharp_null

MAX_QUICK_PAIRS = 20  # up to here, listing the assignments is as quick as convolving


class Tested(NamedTuple):
    """For each outcome."""

    statistic: Floats
    p_value: Floats
    mc_error: Floats
    p_adjusted: Floats  # by step-down max-T
    refined: Mask
    drawn: Floats  # outcomes × draws, if they are kept
    notes: list[Note]
    scored: tuple[str, ...] = ()  # the outcomes whose statistic and p are a score test's


class _PValues(NamedTuple):
    single: Floats
    adjusted: Floats
    statistics: Floats  # outcomes × draws if they are kept


class _SharpNull(NamedTuple):
    """What the draws of a test hold fixed, and what they are compared with."""

    factorization: Factorization | SetFactorization
    eta: Floats
    magnitude: Floats
    regression: Regression
    observed: Observed
    ranks: SignedRanks | None
    noise: Floats  # the most that rounding may have done to an η

    @classmethod
    def of(cls, contrasts: Contrasts, method: Method, tau: Floats) -> _SharpNull:
        factorization = factorization_for(contrasts, method)
        eta, magnitude = contrasts.eta(), contrasts.magnitude
        if np.count_nonzero(tau):
            eta = rule.under_null(eta, contrasts.u(), tau)
            magnitude = np.maximum(magnitude, np.abs(tau) * contrasts.largest_w)
        noise = error_of_residuals(
            contrasts.precision, magnitude, factorization.noise, largest_of(eta)
        )
        regression = sharp_null(method, factorization, eta, magnitude)

        ranks = None
        if method.statistic == "signed_rank":
            ranks = SignedRanks.of(regression, tolerance=tie_width(noise))
            factorization, eta = contrasts.factorizations["C"], ranks.scaled()
            magnitude = noise = np.zeros(len(tau))
            regression = sharp_null(method, factorization, eta, magnitude)
        engine, own = contrasts.engine(regression), error_of_kernel(regression.n)
        observed = observe(engine, method.criterion, tie_width(noise), own)
        return cls(factorization, eta, magnitude, regression, observed, ranks, noise)

    def of_outcomes(self, method: Method, which: Integers | list[int]) -> Regression:
        return sharp_null(method, self.factorization, self.eta[which], self.magnitude[which])

    def convolved(self, contrasts: Contrasts, method: Method) -> Floats | None:
        """Give each p-value over all assignments, or None if those are to be drawn or listed."""
        if not may_convolve(contrasts, method):
            return None
        values = contrasts.v * (self.eta if self.ranks is None else self.ranks.ranks)
        try:
            grids = map(convolution.on_grid, values, tie_width(self.noise))
            return np.array([convolution.p_value(whole, method.side) for whole, _ in grids])
        except convolution.CannotConvolve:
            if method.plan.convolved:
                raise
            return None


def may_convolve(contrasts: Contrasts, method: Method) -> bool:
    """Tell whether all assignments are wanted, and convolving is the only way or the quicker."""
    plan, n = method.plan, len(contrasts.v)
    if plan.convolved:
        return True
    if not plan.exact or contrasts.members or n <= MAX_QUICK_PAIRS:
        return False
    return method.statistic == "signed_rank" or factorization_for(contrasts, method).df == n - 1


def plain_p_values(contrasts: Contrasts, method: Method, tau: Floats, runner: Runner) -> Floats:
    """Give each outcome's own p-value at these τ₀, and nothing else."""
    fixed, stream = _SharpNull.of(contrasts, method, tau), method.stream(contrasts)
    if (p := fixed.convolved(contrasts, method)) is not None:
        return np.maximum(p, refinement.LEAST_P)
    return _p_values(
        fixed.regression, method, stream, fixed.observed.threshold, False, runner
    ).single


def randomization_test(
    contrasts: Contrasts,
    method: Method,
    null: Floats,
    runner: Runner,
    *,
    keep: bool = False,
) -> Tested:
    """Test the null values, which are on the scale that is reported: τ₀, or 1 + τ₀ for a ratio."""
    plan = method.plan
    fixed = _SharpNull.of(contrasts, method, null - contrasts.estimand.no_effect)
    found = _by_convolution(fixed, contrasts, method, keep, runner) if plan.exact else None
    if found is None:
        with room_for(plan.count * len(null) if keep else 0, "use fewer draws, or keep=False"):
            found = _with_max_t(fixed, method, method.stream(contrasts), keep, runner)
    p, notes = found.single, notes_on_test(contrasts, method)
    error = np.sqrt(p * (1 - p) / (np.inf if plan.exact else plan.count))
    refined = np.zeros(len(p), dtype=bool)
    if method.refine and plan.seed is not None:
        refined = np.round(p * (plan.count + 1)) - 1 < refinement.MIN_EXTREME_DRAWS
        refined &= fixed.regression.spreads() > 0
        if refined.any():
            tilted = _refined(contrasts, method, fixed, refined, plan.seed, runner)
            p[refined], error[refined] = tilted.p_value, tilted.mc_error
            notes += _notes_on_refinement(contrasts.outcomes, tilted, np.flatnonzero(refined))
    if plan.exact or method.refine:
        notes += notes_on_underflow(contrasts.outcomes, p)

    statistic, drawn = fixed.observed.statistic, found.statistics
    if fixed.ranks is not None:
        statistic = fixed.ranks.positive_sums(statistic[:, None]).ravel()
        drawn = fixed.ranks.positive_sums(drawn)
    return Tested(statistic, p, error, found.adjusted, refined, drawn, notes)


def _by_convolution(
    fixed: _SharpNull, contrasts: Contrasts, method: Method, keep: bool, runner: Runner
) -> _PValues | None:
    """Convolve each outcome alone. Max-T and `keep` need the assignments, if they can be had."""
    plan, outcomes = method.plan, len(fixed.eta)
    if keep and plan.convolved:
        raise InputError(
            f"{len(contrasts.v):,} pairs have too many assignments to keep: "
            f"{convolution.USE_DRAWS}, or keep=False"
        )
    if not plan.convolved and (keep or outcomes > 1):
        return None
    if (p := fixed.convolved(contrasts, method)) is None:
        return None
    runner.meter.advance(plan.count)
    p = np.maximum(p, refinement.LEAST_P)
    return _PValues(p, holm(p), np.empty((outcomes, 0)))


def at_floor(p: PerOutcome, refined: bool | Mask, plan: DrawPlan) -> Mask:
    """Find the p-values for which no random draw was as extreme."""
    least = 0 if plan.exact else 1.5 / (plan.count + 1)
    return np.asarray(np.less(p, least) & np.logical_not(refined))


def _refined(
    contrasts: Contrasts,
    method: Method,
    fixed: _SharpNull,
    which: Mask,
    seed: int,
    runner: Runner,
) -> refinement.Refined:
    key = refinement.tilted_key(seed)
    tests = [
        refinement.TiltedTest(
            regression=fixed.of_outcomes(method, [j]),
            unadjusted=contrasts.factorizations["C"],
            criterion=method.criterion,
            threshold=fixed.observed.threshold[j],
            observed=contrasts.v,
            key=key,
        )
        for j in np.flatnonzero(which).tolist()
    ]
    return refinement.refined_p_values(tests, refinement.tilted_draws(method.plan.count), runner)


def _notes_on_refinement(
    names: tuple[str, ...], tilted: refinement.Refined, outcomes: Integers
) -> list[Note]:
    if not (rough := tilted.is_rough & (tilted.p_value > refinement.LEAST_P)).any():
        return []
    text = (
        f"the refined p-value{_of(names, outcomes[rough])} rests on very few draws, so it may be "
        "far too large, though the test keeps its level"
    )
    return [Note("rough p", text)]


def notes_on_underflow(names: tuple[str, ...], p: Floats) -> list[Note]:
    if not len(which := np.flatnonzero(p <= refinement.LEAST_P)):
        return []
    text = f"the p-value{_of(names, which)} is below the least number that a double holds"
    return [Note("underflow", text)]


def _of(names: tuple[str, ...], outcomes: Integers) -> str:
    return f" of {listed(names[j] for j in outcomes.tolist())}" if names[1:] else ""


def _with_max_t(
    fixed: _SharpNull, method: Method, stream: Stream, keep: bool, runner: Runner
) -> _PValues:
    """Run the draws, and adjust by step-down max-T."""
    statistic, threshold = fixed.observed
    if len(threshold) == 1:
        return _p_values(fixed.regression, method, stream, threshold, keep, runner)
    # The steps run from the least extreme outcome up. One that is 0 in every draw is no
    # hypothesis, so it comes last, where it affects no other.
    inert = (fixed.regression.spreads() == 0) & (statistic == 0)
    order = np.lexsort((threshold, inert))
    regression = fixed.of_outcomes(method, order)
    found = _p_values(regression, method, stream, threshold[order], keep, runner)
    tested = len(order) - int(inert.sum())
    adjusted = found.single.copy()
    adjusted[:tested] = np.maximum.accumulate(found.adjusted[:tested][::-1])[::-1]
    back = np.argsort(order)
    return _PValues(found.single[back], adjusted[back], found.statistics[back])


def _p_values(
    regression: Regression,
    method: Method,
    stream: Stream,
    thresholds: Floats,
    keep: bool,
    runner: Runner,
) -> _PValues:
    """Run the draws. An adjusted p-value allows for the outcomes before it."""
    plan = method.plan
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
        criterion=method.criterion,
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
    criterion: Criterion,
    mirror: bool,
    keep: bool,
) -> Counts:
    engine = start_engine(regression, source, count, stop)
    return tally(engine, first, count, thresholds, criterion, mirror=mirror, keep=keep)
