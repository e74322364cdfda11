"""The randomization test of a constant effect."""

from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastpair._checks import EPSILON, Floats, Integers, Mask, check_kept, frozen
from fastpair._compute.engines import seconds_per_draw, start_engine
from fastpair._compute.runner import Runner
from fastpair._core.regression import Regression, largest_of
from fastpair._core.tally import tally
from fastpair._core.values import Comparison, Counts, DrawSource
from fastpair._display.tables import DisplayTable
from fastpair._errors import InputError
from fastpair._inference.fit import ratio
from fastpair._inference.observations import Observations
from fastpair._inference.options import InferenceOptions, RandomizationResult
from fastpair._inference.ranks import SignedRanks
from fastpair._inference.results import PerOutcome, entry, per_outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class RandomizationTest(RandomizationResult):
    """The result of `Experiment.test`. With several outcomes, the numbers are arrays."""

    null: PerOutcome
    statistic: PerOutcome
    p_value: PerOutcome
    mc_error: PerOutcome
    p_adjusted: Floats | None
    null_distribution: Floats | None

    def plot(self, *, ax: "Axes | None" = None, outcome: int | str = 0) -> "Axes":
        """Draw the null distribution. Needs ``keep=True`` and the extra ``plot``."""
        from fastpair._display.plots import plot_null_distribution

        if self.null_distribution is None:
            raise InputError("the plot needs the draws: run the test with keep=True")
        j = self._description.index_of(outcome)
        return plot_null_distribution(
            ax,
            self.null_distribution.reshape(self.draws, -1)[:, j],
            observed=entry(self.statistic, j),
            p_value=entry(self.p_value, j),
            alternative=self.alternative,
            statistic=self._options.statistic_name,
            outcome=self.outcomes[j],
        )

    def _table(self) -> DisplayTable:
        columns = {"null": self.null, "statistic": self.statistic, "p": self.p_value}
        if not self.exact:
            columns["Monte Carlo SE"] = np.vectorize(lambda x: float(f"{x:.2g}"))(self.mc_error)
        if self.p_adjusted is not None:
            columns["max-T adjusted p"] = self.p_adjusted
        rows = [list(row) for row in per_outcome(self.outcomes, *columns.values())]
        title = "Randomization test of a constant effect"
        return self._description.table(title, list(columns), rows, self._footer())


class _Observed(NamedTuple):
    statistic: Floats
    threshold: Floats  # the least that a draw needs to be as extreme


class _PValues(NamedTuple):
    single: Floats
    adjusted: Floats
    statistics: Floats  # outcomes × draws if they are kept


def randomization_test(
    data: Observations, options: InferenceOptions, null: Floats, keep: bool, runner: Runner
) -> RandomizationTest:
    plan = options.plan
    if keep:
        check_kept(plan.count * len(null), "use fewer draws, or keep=False")
    factorization = options.factorization(data)
    eta = (data.y - null[:, None] * data.weights) * data.v  # Y − τ₀ = Vη
    magnitude = np.maximum(data.magnitude, np.abs(null) * data.weights.max())
    noise = data.precision * magnitude + factorization.noise * largest_of(eta)
    regression = options.sharp_null(factorization, eta, magnitude)

    ranks = None
    if options.statistic == "signed_rank":
        ranks = SignedRanks(regression, tolerance=4 * noise)
        factorization, eta = data.factorizations["C"], ranks.scaled()
        magnitude = noise = np.zeros(len(null))
        regression = options.sharp_null(factorization, eta, magnitude)
    observed = _observe(data, options, regression, noise)

    # Step-down max-T runs from the least extreme outcome up. One that is 0 in every draw is
    # no hypothesis, so it comes last, where it affects no other.
    inert = (regression.spreads() == 0) & (observed.statistic == 0)
    order = np.lexsort((observed.threshold, inert))
    if len(order) > 1:
        regression = options.sharp_null(factorization, eta[order], magnitude[order])
    found = _p_values(regression, options, observed.threshold, order, inert, keep, runner)

    statistic, drawn = observed.statistic, found.statistics
    if ranks is not None:
        statistic = ranks.positive_sums(statistic[:, None]).ravel()
        drawn = ranks.positive_sums(drawn)
    description = data.description.noted(options.notes(data))
    variance = found.single * (1 - found.single) / plan.count
    return RandomizationTest(
        description,
        options,
        null=description.shaped(null),
        statistic=description.shaped(statistic),
        p_value=description.shaped(found.single),
        mc_error=description.shaped(0 * variance if plan.exact else np.sqrt(variance)),
        p_adjusted=description.shaped(found.adjusted) if description.several else None,
        null_distribution=frozen(drawn.T if description.several else drawn[0]) if keep else None,
    )


def own_rounding(n: int) -> float:
    """The kernel's, relative to the scale of the statistic."""
    return 1e-10 + 8 * n * EPSILON


def _observe(
    data: Observations, options: InferenceOptions, regression: Regression, noise: Floats
) -> _Observed:
    """The threshold falls short of the statistic by the rounding that the data and the kernel
    may carry, so that ties count. That rests on the scale of the data, as the statistic may be 0.
    """
    fitted = data.solve(regression)
    error = fitted.population_error
    root_n = regression.n**0.5
    own = own_rounding(regression.n)
    if options.studentized:
        observed = ratio(fitted.estimate, error)
        share = np.where(error > 0, ratio(4 * noise / root_n, error), 0)
        gap = np.minimum(own + share, 0.01) * (1 + np.where(error > 0, np.abs(observed), 0))
    else:
        observed = fitted.estimate
        gap = own * (regression.spreads() / root_n + np.abs(observed)) + 4 * noise / root_n
    oriented = options.side * observed if options.side else np.abs(observed)
    return _Observed(observed, oriented - gap)


def _p_values(
    regression: Regression,
    options: InferenceOptions,
    thresholds: Floats,
    order: Integers,
    inert: Mask,
    keep: bool,
    runner: Runner,
) -> _PValues:
    """The regression has its outcomes in `order`. All else is in the user's order."""
    plan = options.plan
    single = np.full(len(order), plan.added, dtype=np.int64)
    family = single.copy()
    kept = np.empty((len(order), plan.count if keep else 0))

    def collect(first: int, counts: Counts) -> None:
        single[order] += counts.single
        family[order] += counts.family
        if keep:
            kept[order, first : first + counts.statistics.shape[1]] = counts.statistics

    task = partial(
        _tally_range,
        regression,
        plan.source,
        thresholds=thresholds[order],
        comparison=options.comparison,
        mirror=plan.exact,
        keep=keep,
    )
    runner.run(task, plan.count, seconds_per_draw(regression), collect, mirror=plan.exact)
    if keep and plan.exact:  # the statistic is odd in v
        kept[:, plan.count // 2 :] = -kept[:, : plan.count // 2]

    p = single / (plan.count + plan.added)
    adjusted = np.where(inert, p, family / (plan.count + plan.added))
    descending = order[~inert[order]][::-1]
    adjusted[descending] = np.maximum.accumulate(adjusted[descending])
    return _PValues(p, adjusted, kept)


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
