"""The confidence interval from inverting the randomization test.

Each draw is as extreme as the observed one in a few ranges of the null value, which the core
finds. A value is accepted where enough ranges overlap. The ends of the ranges are sorted, or if
they are too many to hold, one pass bins them and a second fetches the bins that decide the bounds.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Mask
from fastpair._base.errors import counted, listed
from fastpair._base.notes import OF_ONE_INTERVAL, Note
from fastpair._core.crossings import extreme_ranges
from fastpair._core.regression import Regression
from fastpair._core.values import Criterion, DrawSource, ObservedCurve, Ranges
from fastpair._model import cautions
from fastpair._model.contrasts import Contrasts
from fastpair._model.engines import start_engine
from fastpair._model.estimators import ESTIMATORS
from fastpair._model.least_squares import LeastSquares
from fastpair._randomization.convolution import CannotConvolve
from fastpair._randomization.grid_interval import GridInversion
from fastpair._randomization.method import Method
from fastpair._randomization.null_line import NoFirstStage, lines_of
from fastpair._randomization.overlap import Hull, overlap_at_once, overlap_by_bins
from fastpair._randomization.rank_interval import ROUNDS, RankInversion
from fastpair._randomization.runner import Runner
from fastpair._randomization.sharp_null import notes_on_test
from fastpair._randomization.test import may_convolve, plain_p_values

MAX_HELD_DRAWS = 2**20  # draws whose ranges are held at once; more take two passes
MAX_SHARED_OUTCOMES = 4  # outcomes; the kernel solves ten at once, and each takes two beside u
CURVE_POINTS = 401


class Bounds(NamedTuple):
    """For each outcome, on the scale that is reported."""

    low: Floats
    high: Floats
    has_gaps: Mask
    estimate: Floats
    curve_nulls: Floats  # outcomes × points
    curve_p_values: Floats
    notes: list[Note]


class _Inverted(NamedTuple):
    """The interval of one outcome, and its curve."""

    hull: Hull
    nulls: Floats
    p_values: Floats
    estimate: float


def work_of(contrasts: Contrasts, method: Method) -> int:
    """The draws that `invert_test` goes through."""
    draws = method.plan.count
    if method.statistic == "signed_rank":
        return draws * len(contrasts.y) * ROUNDS
    return draws * len(contrasts.y) * (1 if draws <= MAX_HELD_DRAWS else 2)


def invert_test(contrasts: Contrasts, method: Method, runner: Runner) -> Bounds:
    """Find the null values that the test does not reject at the method's level."""
    total = method.plan.count + method.plan.added
    # The least count with p > α. The nudge makes 1 − 0.9 the 0.1 that was meant.
    need = min(total, math.floor((1 - method.level + 2e-16) * total) + 1)
    # Outcomes that go together share the sums of G and u, but their ranges are all held at once.
    together = max(1, min(MAX_SHARED_OUTCOMES, MAX_HELD_DRAWS // (method.plan.count or 1)))
    if len(contrasts.w) > 1:  # but each ratio has its own u
        parts = [(contrasts.of_outcome(j), slice(None)) for j in range(len(contrasts.y))]
    else:
        parts = [(contrasts, slice(j, j + together)) for j in range(0, len(contrasts.y), together)]
    found = [one for part, which in parts for one in _invert(part, method, which, need, runner)]
    hulls, shift = [one.hull for one in found], contrasts.estimand.no_effect
    least = contrasts.estimand.least_value(contrasts.is_never_negative)
    low, high = np.maximum(shift + np.array([hull[:2] for hull in hulls]).T, least)
    notes = notes_on_test(contrasts, method) + _notes_on_hulls(contrasts, method, hulls, need)
    notes += cautions.on_intervals(contrasts, ESTIMATORS[method.estimator].regression, method.level)
    return Bounds(
        low,
        high,
        has_gaps=np.array([hull.has_gaps for hull in hulls]),
        estimate=shift + np.array([one.estimate for one in found]),
        curve_nulls=shift + np.array([one.nulls for one in found]),
        curve_p_values=np.array([one.p_values for one in found]),
        notes=notes + cautions.on_no_width(contrasts.outcomes, low == high),
    )


def _notes_on_hulls(
    contrasts: Contrasts, method: Method, hulls: list[Hull], need: int
) -> list[Note]:
    faults: dict[str, list[str]] = defaultdict(list)  # and the outcomes that have each
    for outcome, hull in zip(contrasts.outcomes, hulls, strict=True):
        if math.isnan(hull.low):
            faults["is empty"].append(outcome)
        if hull.has_gaps:
            faults["has gaps"].append(outcome)
        if math.isinf(hull.low) + math.isinf(hull.high) > abs(method.side):
            faults["is unbounded"].append(outcome)
    reasons = {
        "is empty": contrasts.estimand.why_empty,
        "has gaps": "the test rejects some values inside it",
        "is unbounded": _why_unbounded(contrasts, method, need),
    }
    notes = []
    for fault, outcomes in faults.items():
        which = f" for {listed(outcomes)}" if len(hulls) > 1 else ""
        text = f"the interval{which} {fault}: {reasons[fault]}"
        notes.append(Note(OF_ONE_INTERVAL + fault, text, outcomes=tuple(outcomes) if which else ()))
    return notes


def _why_unbounded(contrasts: Contrasts, method: Method, need: int) -> str:
    plan = method.plan
    ties = 1 if method.side or contrasts.members else 2
    alpha = f"{1 - method.level:.6g}"
    if plan.convolved:
        return contrasts.estimand.why_unbounded or "there are too few pairs for this level"
    if plan.exact and need <= ties:
        sets = counted(len(contrasts.v), "set" if contrasts.members else "pair")
        return (
            f"with {sets} no p-value is below "
            f"{ties}/{plan.count}, which exceeds {alpha}; lower the level or add pairs"
        )
    if not plan.exact and need <= 1:
        return (
            f"with {counted(plan.count, 'draw')} no p-value is below "
            f"1/{plan.count + 1}, which exceeds {alpha}; use more draws"
        )
    return contrasts.estimand.why_unbounded or (
        f"p stays above {alpha} however far out the null value is, as there are too few pairs "
        "or draws; lower the level, or use fewer covariates or more draws"
    )


def _invert(
    contrasts: Contrasts, method: Method, which: slice, need: int, runner: Runner
) -> list[_Inverted]:
    outcomes = map(contrasts.of_outcome, range(len(contrasts.y))[which])
    if method.statistic == "signed_rank":
        return [_with_curve(RankInversion(one, method, need, runner)) for one in outcomes]
    if may_convolve(contrasts, method):
        try:
            on_grids = [_with_curve(GridInversion(x, method.side, method.level)) for x in outcomes]
        except CannotConvolve:
            if method.plan.convolved:
                raise
        else:
            runner.meter.advance(work_of(contrasts, method) // len(contrasts.y) * len(on_grids))
            return on_grids
    try:
        regression, lines = lines_of(contrasts, method, which)
    except NoFirstStage:
        return [
            _whole_line(contrasts, method, j, need, runner) for j in range(len(contrasts.y))[which]
        ]
    plan, stream = method.plan, method.stream(contrasts)
    mirror = stream.mirror and not method.side  # −v has the same ranges as v
    stream = stream._replace(mirror=mirror)
    copies, uncounted = 2 if mirror else 1, plan.added - stream.leading
    need = -(-(need - uncounted) // copies)

    def each_range(reduce: Callable[[Ranges], object] | None, collect: Callable[..., None]) -> None:
        seen = [line.seen for line in lines]
        task = partial(_ranges, regression, seen, stream.source, method.criterion, reduce)
        most = 2**17 // len(lines)
        runner.run(
            task,
            [regression],
            stream,
            lambda _, x: collect(x),
            most=most,
            weight=len(lines),
        )

    batches: list[list[Ranges]] = []
    if plan.count <= MAX_HELD_DRAWS:
        each_range(None, batches.append)
    found = []
    for j, line in enumerate(lines):
        touch = line.seen.tolerance.tie / 4
        if batches:
            hull, count_at = overlap_at_once([batch[j] for batch in batches], need, touch)
        else:
            hull, count_at = overlap_by_bins(each_range, need, touch, line.scale)
        if not method.side:  # p = 1 at the estimate, though perhaps at no value beside it
            hull = Hull(min(hull.low, 0), max(hull.high, 0), hull.has_gaps)

        finite_ends = [abs(x) for x in (hull.low, hull.high) if math.isfinite(x)]
        reach = max(finite_ends, default=0) or 4 * line.scale
        x = np.linspace(-1.6 * reach, 1.6 * reach, CURVE_POINTS)
        p = (copies * count_at(x) + uncounted) / (plan.count + plan.added)
        forward = 1 if line.unit > 0 else -1
        below, above = (hull.low, hull.high)[::forward]
        hull = Hull(line.bound(below, outward=-1), line.bound(above, outward=1), hull.has_gaps)
        nulls = line.centre + line.unit * x
        found.append(_Inverted(hull, nulls[::forward], p[::forward], line.centre))
    return found


def _with_curve(inversion: RankInversion | GridInversion) -> _Inverted:
    hull, estimate = inversion.hull(), inversion.estimate
    centre = estimate if math.isfinite(estimate) else inversion.centre
    ends = [abs(x - centre) for x in (hull.low, hull.high) if math.isfinite(x)]
    reach = 1.6 * (max(ends, default=0) or inversion.scale)
    nulls = np.linspace(centre - reach, centre + reach, CURVE_POINTS)
    return _Inverted(hull, nulls, inversion.curve(nulls), estimate)


def _whole_line(
    contrasts: Contrasts, method: Method, j: int, need: int, runner: Runner
) -> _Inverted:
    """Give the unbounded interval of a dose with no first stage, and look for a gap in it.

    Far out, the observed statistic vanishes beside the others. Any gap lies about the null
    value that leaves the least of η, so a few tests there find it.
    """
    eta, u = contrasts.eta(slice(j, j + 1)), contrasts.u()
    centre = LeastSquares(u).coefficients(eta).item()
    reach = 4 * float(np.linalg.norm(eta) / (np.linalg.norm(u) or 1)) or 1.0
    nulls = np.linspace(centre - reach, centre + reach, CURVE_POINTS)
    far = 1e6 * reach
    tried, one = np.array([centre - far, *nulls[::20], centre + far]), contrasts.of_outcome(j)
    p = np.concatenate([plain_p_values(one, method, x, runner.quiet()) for x in tried[:, None]])
    rejected = np.round(p * (method.plan.count + method.plan.added)) < need
    hull = Hull(-np.inf, np.inf, bool(rejected.any()))
    if rejected.all():
        hull = Hull(math.nan, math.nan, has_gaps=False)
    return _Inverted(hull, nulls, np.interp(nulls, tried, p), math.nan)


def _ranges(
    regression: Regression,
    seen: list[ObservedCurve],
    source: DrawSource,
    criterion: Criterion,
    reduce: Callable[[Ranges], object] | None,
    first: int,
    count: int,
    stop: Event | None,
) -> object:
    """Find the extreme ranges of some draws: for each outcome, or reduced for the only one."""
    engine = start_engine(regression, source, count, stop)
    ranges = extreme_ranges(engine, first, count, seen, criterion)
    return reduce(*ranges) if reduce else ranges
