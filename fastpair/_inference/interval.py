"""The confidence interval from inverting the randomization test.

Each draw is as extreme as the observed one in a few ranges of the null value, which the core
finds. A value is accepted where enough ranges overlap.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import TYPE_CHECKING

import numpy as np

from fastpair._checks import Floats
from fastpair._compute.factorization import seconds_per_draw, start_engine
from fastpair._compute.runner import Runner
from fastpair._core.crossings import extreme_ranges
from fastpair._core.regression import Regression, largest_of
from fastpair._display.tables import DisplayTable
from fastpair._errors import InputError, counted, quoted
from fastpair._inference.observations import InferenceOptions, Observations
from fastpair._inference.overlap import Hull, overlap_at_once, overlap_by_bins
from fastpair._inference.randomization import TIE, Inference
from fastpair._inference.results import PerOutcome, per_outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_HELD = 2**20  # draws whose ranges are held at once; more take two passes
CURVE_POINTS = 401


@dataclass(frozen=True, eq=False, repr=False)
class Interval(Inference):
    """The result of `Experiment.interval`. With several outcomes, the numbers are arrays.

    `low` and `high` bound the constant effects with p > 1 − level, and are infinite where
    there is no bound. `has_gaps` is true if the test rejects some values between them.
    """

    level: float
    low: PerOutcome
    high: PerOutcome
    has_gaps: PerOutcome
    _curves: Floats  # outcomes × (null values, p-values) × points

    def plot(self, *, ax: "Axes | None" = None, outcome: int | str = 0) -> "Axes":
        """Draw the p-value against the null value. Needs the extra ``plot``."""
        from fastpair._display.plots import plot_p_curve

        return plot_p_curve(self, ax, outcome)

    def _table(self) -> DisplayTable:
        rows = [list(row) for row in per_outcome(self.outcomes, self.low, self.high)]
        title = f"{100 * self.level:g}% randomization interval for a constant effect"
        return self._description.table(title, ["low", "high"], rows, self._footer())


def work_of(observations: Observations, options: InferenceOptions) -> int:
    """The draws that `invert_test` goes through."""
    draws = options.plan.count
    return draws * len(observations.y) * (1 if draws <= MOST_HELD else 2)


def invert_test(
    observations: Observations, options: InferenceOptions, level: float, runner: Runner
) -> Interval:
    if options.statistic == "signed_rank":
        raise InputError(
            "the signed-rank test has no interval here, as its ranks change with the null "
            "value: use statistic='t' or 'estimate'"
        )
    plan = options.plan
    total = plan.count + plan.added
    # The least count with p > α. The nudge makes 1 − 0.9 the 0.1 that was meant.
    need = min(total, math.floor((1 - level + 2e-16) * total) + 1)

    hulls, curves, notes = [], [], options.notes(observations)
    for j, outcome in enumerate(observations.description.outcomes):
        hull, curve = _invert_one(observations, options, j, need, runner)
        hulls.append(hull)
        curves.append(curve)
        subject = "the interval" + (
            f" for {quoted(outcome)}" if observations.description.several else ""
        )
        if hull.has_gaps:
            notes.append(f"{subject} has gaps: the test rejects some values inside it")
        if (hull.low == -np.inf and options.side >= 0) or (
            hull.high == np.inf and options.side <= 0
        ):
            notes.append(
                f"{subject} is unbounded: {_why_unbounded(observations, options, need, level)}"
            )

    description = observations.noted(notes)
    low, high, has_gaps = (
        description.shaped(np.array(column)) for column in zip(*hulls, strict=True)
    )
    return Interval(description, options, level, low, high, has_gaps, np.array(curves))


def _why_unbounded(
    observations: Observations, options: InferenceOptions, need: int, level: float
) -> str:
    plan, n, ties = options.plan, len(observations.v), 1 if options.side else 2
    alpha = f"{1 - level:.6g}"
    if plan.exact and need <= ties:
        return (
            f"with {counted(n, 'pair')} no p-value is below {ties}/{2**n}, which exceeds "
            f"{alpha}; lower the level or add pairs"
        )
    if not plan.exact and need <= 1:
        return (
            f"with {counted(plan.count, 'draw')} no p-value is below "
            f"1/{plan.count + 1}, which exceeds {alpha}; use more draws"
        )
    return (
        f"p stays above {alpha} however far out the null value is, as there are too few pairs "
        "or draws; lower the level, or use fewer covariates or more draws"
    )


def _invert_one(
    observations: Observations, options: InferenceOptions, j: int, need: int, runner: Runner
) -> tuple[Hull, Floats]:
    line, plan = _standardize(observations, options, j), options.plan
    mirror = plan.exact and not options.side  # −v has the same ranges as v
    copies = 2 if mirror else 1
    need = -(-(need - plan.added) // copies)
    # About one SE in the units of x, for the bins and the plot.
    scale = float(line.observed[1, 0] / line.observed[0, 1]) or 1.0

    def each_range(reduce: Callable[[Floats], object] | None, collect: Callable[..., None]) -> None:
        cost = seconds_per_draw(line.regression) + 2e-8
        task = partial(_ranges, line, options, reduce)
        runner.run(task, plan.count, cost, lambda _, x: collect(x), mirror=mirror, most=2**17)

    if plan.count <= MOST_HELD:
        hull, count_at = overlap_at_once(each_range, need, line.tie / 4)
    else:
        hull, count_at = overlap_by_bins(each_range, need, line.tie / 4, scale)
    if not options.side:  # p = 1 at the estimate, though perhaps at no value beside it
        hull = Hull(min(hull.low, 0), max(hull.high, 0), hull.has_gaps)

    reach = max((abs(x) for x in hull[:2] if math.isfinite(x)), default=0) or 4 * scale
    x = np.linspace(-1.6 * reach, 1.6 * reach, CURVE_POINTS)
    p = (copies * count_at(x) + plan.added) / (plan.count + plan.added)
    low, high = (line.centre + line.unit * end for end in hull[:2])
    return Hull(low, high, hull.has_gaps), np.array([line.centre + line.unit * x, p])


@dataclass(frozen=True)
class _Line:
    """What crossings.pyx works on. Its x stands for the null value centre + unit × x."""

    regression: Regression
    observed: Floats
    centre: float
    unit: float
    tie: float


def _standardize(observations: Observations, options: InferenceOptions, j: int) -> _Line:
    factorization, v, weights = (
        options.factorization(observations),
        observations.v,
        observations.weights,
    )
    eta = np.array([observations.y[j] * v, weights * v])
    magnitudes, centre = np.array([observations.magnitude[j], weights.max()]), 0.0
    for _ in range(2):  # the second removes the rounding that a large effect leaves
        regression = options.regression(factorization, eta, magnitudes)
        estimate, gain = observations.solve(regression)[0]
        if gain < 1e-6:
            raise InputError(
                f"the covariates of {options.estimator} absorb the cluster sizes, so its estimate "
                "does not follow the effect: use fewer covariates or weights='clusters'"
            )
        centre += float(estimate / gain)
        eta = np.array([eta[0] - estimate / gain * eta[1], eta[1]])

    magnitudes, spreads = np.maximum(magnitudes, largest_of(eta)), regression.spreads()
    spreads = np.where(spreads > 0, spreads, np.where(magnitudes > 0, magnitudes, 1))
    noise = (
        observations.precision[j] * magnitudes[0] + factorization.noise * largest_of(eta)[0]
    ) / spreads[0]
    units = spreads / len(v) ** 0.5
    eta, magnitudes = eta / units[:, None], magnitudes / units
    regression = options.regression(
        factorization, np.array([*eta, eta.sum(axis=0)]), np.array([*magnitudes, magnitudes.sum()])
    )
    observed, tie = observations.solve(regression)[[0, 2]], min(TIE + 4 * float(noise), 1e-4)
    return _Line(regression, observed, centre, float(units[0] / units[1]), tie)


def _ranges(
    line: _Line,
    options: InferenceOptions,
    reduce: Callable[[Floats], object] | None,
    first: int,
    count: int,
    stop: Event | None,
) -> object:
    engine = start_engine(line.regression, options.plan.source, count, stop)
    settings = (options.side, options.studentized, line.tie)
    ranges = extreme_ranges(engine, first, count, line.observed, *settings)
    return reduce(ranges) if reduce else ranges
