"""The confidence interval from inverting the randomization test.

Each draw is as extreme as the observed one in a few ranges of the null value, which the core
finds. A value is accepted where enough ranges overlap.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastpair._checks import Floats, frozen
from fastpair._compute.engines import seconds_per_draw, start_engine
from fastpair._compute.runner import Runner
from fastpair._core.crossings import extreme_ranges
from fastpair._core.regression import Regression, largest_of
from fastpair._core.values import Comparison, DrawSource, Fitted, Ranges, Tolerance
from fastpair._display.tables import DisplayTable
from fastpair._errors import InputError, counted, quoted
from fastpair._inference.observations import Observations
from fastpair._inference.options import InferenceOptions, RandomizationResult
from fastpair._inference.overlap import Hull, overlap_at_once, overlap_by_bins
from fastpair._inference.randomization import own_rounding
from fastpair._inference.results import PerOutcome, entry, per_outcome
from fastpair._inference.ties import tie_near

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_HELD = 2**20  # draws whose ranges are held at once; more take two passes
CURVE_POINTS = 401


@dataclass(frozen=True, eq=False, repr=False)
class Interval(RandomizationResult):
    """The result of `Experiment.interval`. With several outcomes, the numbers are arrays.

    `low` and `high` bound the constant effects with p > 1 − level, and are infinite where
    there is no bound. `has_gaps` is true if the test rejects some values between them.
    """

    level: float
    low: PerOutcome
    high: PerOutcome
    has_gaps: PerOutcome
    _curve_nulls: Floats  # outcomes × points
    _curve_p_values: Floats

    def plot(self, *, ax: "Axes | None" = None, outcome: int | str = 0) -> "Axes":
        """Draw the p-value against the null value. Needs the extra ``plot``."""
        from fastpair._display.plots import plot_p_curve

        j = self._description.index_of(outcome)
        return plot_p_curve(
            ax,
            self._curve_nulls[j],
            self._curve_p_values[j],
            low=entry(self.low, j),
            high=entry(self.high, j),
            level=self.level,
            estimator=self.estimator,
            outcome=self.outcomes[j],
        )

    def _table(self) -> DisplayTable:
        rows = [list(row) for row in per_outcome(self.outcomes, self.low, self.high)]
        title = f"{100 * self.level:g}% randomization interval for a constant effect"
        return self._description.table(title, ["low", "high"], rows, self._footer())


class _Inverted(NamedTuple):
    """The interval of one outcome, and its curve."""

    hull: Hull
    nulls: Floats
    p_values: Floats


@dataclass(frozen=True)
class _Line:
    """What crossings.pyx works on. Its x stands for the null value centre + unit × x."""

    regression: Regression
    observed: Fitted
    centre: float
    unit: float
    tolerance: Tolerance
    scale: float  # about one SE in the units of x

    def bound(self, x: float, *, outward: int, rounding: float) -> float:
        """The null value at x, where a draw ties. Rounding must not leave that tie outside."""
        null = self.centre + self.unit * x
        if not math.isfinite(null):
            return null
        tie = tie_near(null, rounding + self.unit * (1 + abs(x)) * self.tolerance.own / 50)
        if tie is not None:
            return tie
        return null + outward * self.unit * min(abs(x), self.scale) * self.tolerance.own / 50


def work_of(data: Observations, options: InferenceOptions) -> int:
    """The draws that `invert_test` goes through."""
    draws = options.plan.count
    return draws * len(data.y) * (1 if draws <= MOST_HELD else 2)


def invert_test(
    data: Observations, options: InferenceOptions, level: float, runner: Runner
) -> Interval:
    if options.statistic == "signed_rank":
        raise InputError(
            "the signed-rank test has no interval here, as its ranks change with the null "
            "value: use statistic='t' or 'estimate'"
        )
    total = options.plan.count + options.plan.added
    # The least count with p > α. The nudge makes 1 − 0.9 the 0.1 that was meant.
    need = min(total, math.floor((1 - level + 2e-16) * total) + 1)
    found = [_invert_one(data, options, j, need, runner) for j in range(len(data.y))]
    hulls = [one.hull for one in found]

    notes = options.notes(data)
    for outcome, hull in zip(data.description.outcomes, hulls, strict=True):
        subject = "the interval" + (f" for {quoted(outcome)}" if data.description.several else "")
        if hull.has_gaps:
            notes.append(f"{subject} has gaps: the test rejects some values inside it")
        open_below = hull.low == -np.inf and options.side >= 0
        open_above = hull.high == np.inf and options.side <= 0
        if open_below or open_above:
            notes.append(f"{subject} is unbounded: {_why_unbounded(data, options, need, level)}")

    description = data.description.noted(notes)
    return Interval(
        description,
        options,
        level,
        low=description.shaped(np.array([hull.low for hull in hulls])),
        high=description.shaped(np.array([hull.high for hull in hulls])),
        has_gaps=description.shaped(np.array([hull.has_gaps for hull in hulls])),
        _curve_nulls=frozen(np.array([one.nulls for one in found])),
        _curve_p_values=frozen(np.array([one.p_values for one in found])),
    )


def _why_unbounded(data: Observations, options: InferenceOptions, need: int, level: float) -> str:
    plan = options.plan
    ties = 1 if options.side else 2
    alpha = f"{1 - level:.6g}"
    if plan.exact and need <= ties:
        return (
            f"with {counted(len(data.v), 'pair')} no p-value is below {ties}/{plan.count}, which "
            f"exceeds {alpha}; lower the level or add pairs"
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
    data: Observations, options: InferenceOptions, j: int, need: int, runner: Runner
) -> _Inverted:
    line, plan = _standardize(data, options, j), options.plan
    mirror = plan.exact and not options.side  # −v has the same ranges as v
    copies = 2 if mirror else 1
    need = -(-(need - plan.added) // copies)

    def each_range(reduce: Callable[[Ranges], object] | None, collect: Callable[..., None]) -> None:
        cost = seconds_per_draw(line.regression) + 2e-8
        task = partial(_ranges, line, plan.source, options.comparison, reduce)
        runner.run(task, plan.count, cost, lambda _, x: collect(x), mirror=mirror, most=2**17)

    touch = line.tolerance.tie / 4
    if plan.count <= MOST_HELD:
        hull, count_at = overlap_at_once(each_range, need, touch)
    else:
        hull, count_at = overlap_by_bins(each_range, need, touch, line.scale)
    if not options.side:  # p = 1 at the estimate, though perhaps at no value beside it
        hull = Hull(min(hull.low, 0), max(hull.high, 0), hull.has_gaps)

    finite_ends = [abs(x) for x in (hull.low, hull.high) if math.isfinite(x)]
    reach = max(finite_ends, default=0) or 4 * line.scale
    x = np.linspace(-1.6 * reach, 1.6 * reach, CURVE_POINTS)
    p = (copies * count_at(x) + plan.added) / (plan.count + plan.added)
    rounding = 16 * data.precision[j] * data.magnitude[j] / data.weights.max()
    low = line.bound(hull.low, outward=-1, rounding=rounding)
    high = line.bound(hull.high, outward=1, rounding=rounding)
    return _Inverted(Hull(low, high, hull.has_gaps), line.centre + line.unit * x, p)


def _standardize(data: Observations, options: InferenceOptions, j: int) -> _Line:
    """η = η₀ − τ₀u. This centres τ₀ at the estimate and gives η₀ and u one scale."""
    factorization = options.factorization(data)
    eta, u = data.y[j] * data.v, data.weights * data.v
    magnitudes = np.array([data.magnitude[j], data.weights.max()])
    unweighted = bool((data.weights == 1).all())

    def regression_of(eta: Floats, magnitude: Floats) -> Regression:
        return options.sharp_null(factorization, eta[None], np.array([magnitude]))

    # Unweighted, the intercept fits Vu = 1 exactly, which would cost a refit.
    of_u = regression_of(u, data.weights.max())
    gain = 1.0 if unweighted else data.solve(of_u).estimate.item()
    if gain < 1e-6:
        raise InputError(
            f"the covariates of {options.estimator} absorb the cluster sizes, so its estimate "
            "does not follow the effect: use fewer covariates or weights='clusters'"
        )
    centre = 0.0
    for _ in range(2):  # the second removes the rounding that a large effect leaves
        of_eta = regression_of(eta, data.magnitude[j])
        fitted = data.solve(of_eta)
        centre += fitted.estimate.item() / gain
        eta = eta - fitted.estimate.item() / gain * u

    largest = largest_of(np.array([eta, u]))
    magnitudes = np.maximum(magnitudes, largest)
    spreads = np.concatenate([of_eta.spreads(), of_u.spreads()])
    spreads = np.where(spreads > 0, spreads, np.where(magnitudes > 0, magnitudes, 1))
    noises = (data.precision[j] * magnitudes + factorization.noise * largest) / spreads
    noise_of_eta, _ = noises
    units = spreads / len(data.v) ** 0.5
    unit_of_eta, unit_of_u = units
    eta, u, magnitudes = eta / unit_of_eta, u / unit_of_u, magnitudes / units

    regression = options.sharp_null(
        factorization, np.array([eta, u, eta + u]), np.array([*magnitudes, magnitudes.sum()])
    )
    slope = gain / unit_of_u
    error = fitted.population_error.item() / unit_of_eta
    errors = np.array([error, 0, error]) if unweighted else data.solve(regression).population_error
    return _Line(
        regression,
        Fitted(np.array([0, slope, slope]), errors, errors, fitted.df),
        centre,
        unit=float(unit_of_eta / unit_of_u),
        tolerance=Tolerance(own_rounding(len(data.v)), 4 * float(noise_of_eta)),
        scale=float(error / slope) or 1.0,
    )


def _ranges(
    line: _Line,
    source: DrawSource,
    comparison: Comparison,
    reduce: Callable[[Ranges], object] | None,
    first: int,
    count: int,
    stop: Event | None,
) -> object:
    engine = start_engine(line.regression, source, count, stop)
    ranges = extreme_ranges(engine, first, count, line.observed, comparison, line.tolerance)
    return reduce(ranges) if reduce else ranges
