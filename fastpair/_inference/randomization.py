"""The randomization test of a constant effect."""

from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastpair._checks import EPSILON, Floats, Integers, check_kept, frozen
from fastpair._compute.draws import DrawSource
from fastpair._compute.factorization import seconds_per_draw, start_engine
from fastpair._compute.runner import Runner
from fastpair._core.regression import Regression, largest_of
from fastpair._core.tally import tally
from fastpair._display.tables import DisplayTable
from fastpair._inference.fit import ratio
from fastpair._inference.observations import InferenceOptions, Observations
from fastpair._inference.results import Description, PerOutcome, Result, per_outcome, plain_fields

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TIE = 1e-10  # covers the kernel's own rounding, relative to the scale of the statistic


@dataclass(frozen=True, eq=False, repr=False)
class Inference(Result):
    """What a test and an interval both say about their method."""

    _options: InferenceOptions

    _PARTS: ClassVar = {"description": Description, "options": InferenceOptions}

    @property
    def estimator(self) -> str:
        return self._options.estimator

    @property
    def alternative(self) -> str:
        return self._options.alternative

    @property
    def exact(self) -> bool:
        """Whether all 2ⁿ assignments were enumerated."""
        return self._options.plan.exact

    @property
    def draws(self) -> int:
        return self._options.plan.count

    @property
    def seed(self) -> int | None:
        """Passed as ``rng``, it repeats the draws. None if the result is exact."""
        return self._options.plan.seed

    def to_dict(self) -> dict[str, Any]:
        return {
            **plain_fields(self, without="null_distribution"),
            "estimator": self.estimator,
            "alternative": self.alternative,
            "statistic_type": self._options.statistic,
            "se": self._options.se if self._options.studentized else None,
            "exact": self.exact,
            "draws": self.draws,
            "seed": self.seed,
            "notes": list(self.notes),
        }

    def _footer(self) -> list[str]:
        return [f"{self._options.describe()}.", *(f"Note: {note}" for note in self.notes)]


@dataclass(frozen=True, eq=False, repr=False)
class RandomizationTest(Inference):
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

        return plot_null_distribution(self, ax, outcome)

    def _table(self) -> DisplayTable:
        columns = {"null": self.null, "statistic": self.statistic, "p": self.p_value}
        if not self.exact:
            columns["Monte Carlo SE"] = np.vectorize(lambda x: float(f"{x:.2g}"))(self.mc_error)
        if self.p_adjusted is not None:
            columns["max-T adjusted p"] = self.p_adjusted
        rows = [list(row) for row in per_outcome(self.outcomes, *columns.values())]
        title = "Randomization test of a constant effect"
        return self._description.table(title, list(columns), rows, self._footer())


def randomization_test(
    observations: Observations, options: InferenceOptions, null: Floats, keep: bool, runner: Runner
) -> RandomizationTest:
    plan, n = options.plan, len(observations.v)
    if keep:
        check_kept(plan.count * len(null), "use fewer draws, or keep=False")
    factorization = options.factorization(observations)
    eta = (observations.y - null[:, None] * observations.weights) * observations.v  # Y − τ₀ = Vη
    magnitude = np.maximum(observations.magnitude, np.abs(null) * observations.weights.max())
    noise = observations.precision * magnitude + factorization.noise * largest_of(eta)

    if ranked := options.statistic == "signed_rank":
        ranks = _signed_ranks(options.regression(factorization, eta, magnitude), 4 * noise)
        spread = np.maximum(np.sqrt(np.square(ranks).sum(axis=1)), 1)
        # Scaled so that C's estimate is a z score, which outcomes can be compared by.
        factorization, eta = observations.factorizations["C"], ranks * (n / spread[:, None])
        magnitude = noise = np.zeros(len(null))

    regression = options.regression(factorization, eta, magnitude)
    observed, thresholds = _observe(observations, options, regression, noise)

    # Step-down max-T runs from the least extreme outcome up. One that is 0 in every draw is
    # no hypothesis, so it comes last, where it affects no other.
    inert = (regression.spreads() == 0) & (observed == 0)
    order = np.lexsort((thresholds, inert))
    if len(order) > 1:
        regression = options.regression(factorization, eta[order], magnitude[order])

    counts = np.full((len(order), 2), plan.added, dtype=np.int64)
    kept = np.empty((len(order), plan.count if keep else 0))

    def collect(first: int, result: tuple[Integers, Floats]) -> None:
        counts[order] += result[0]
        if keep:
            kept[order, first : first + result[1].shape[1]] = result[1]

    settings = (thresholds[order], options.side, options.studentized, plan.exact, keep)
    task = partial(_tally_range, regression, plan.source, settings)
    runner.run(task, plan.count, seconds_per_draw(regression), collect, mirror=plan.exact)

    p, adjusted = (counts / (plan.count + plan.added)).T
    descending = order[~inert[order]][::-1]
    adjusted[descending] = np.maximum.accumulate(adjusted[descending])
    if keep and plan.exact:  # the statistic is odd in v
        kept[:, plan.count // 2 :] = -kept[:, : plan.count // 2]
    if ranked:  # back to the sum of the positive ranks, a multiple of 1/2
        total = np.abs(ranks).sum(axis=1)
        observed = np.round(observed * spread + total) / 2
        kept = np.round(kept * spread[:, None] + total[:, None]) / 2

    description = observations.noted(options.notes(observations))
    return RandomizationTest(
        description,
        options,
        null=description.shaped(null),
        statistic=description.shaped(observed),
        p_value=description.shaped(p),
        mc_error=description.shaped(np.sqrt(p * (1 - p) / plan.count) * plan.added),
        p_adjusted=description.shaped(np.where(inert, p, adjusted))
        if description.several
        else None,
        null_distribution=frozen(kept.T if description.several else kept[0]) if keep else None,
    )


def _observe(
    observations: Observations, options: InferenceOptions, regression: Regression, noise: Floats
) -> tuple[Floats, Floats]:
    """The observed statistics, and the least that a draw needs to be as extreme.

    The gap between them is the rounding that the data and the kernel may carry, so that ties
    count. It rests on the scale of the data, because the statistic itself may be 0.
    """
    estimate, _, error, _ = observations.solve(regression)
    root_n, own = regression.n**0.5, TIE + 8 * regression.n * EPSILON
    if options.studentized:
        observed = ratio(estimate, error)
        share = np.where(error > 0, ratio(4 * noise / root_n, error), 0)
        gap = np.minimum(own + share, 0.01) * (1 + np.where(error > 0, np.abs(observed), 0))
    else:
        observed = estimate
        gap = own * (regression.spreads() / root_n + np.abs(observed)) + 4 * noise / root_n
    return observed, (options.side * observed if options.side else np.abs(observed)) - gap


def _signed_ranks(regression: Regression, tolerance: Floats) -> Floats:
    """Ranks of |η⊥| with its signs. Ties share mid-ranks; zeros are left out, as in R."""
    ranks = np.empty((regression.outcomes, regression.n))
    for j, row in enumerate(ranks):
        residual = regression.residual_eta(j)
        order = np.argsort(np.abs(residual))
        group = np.cumsum(np.diff(np.abs(residual[order]), prepend=0) > tolerance[j])
        sizes = np.bincount(group)
        sizes[0] = 0  # group 0 is the zeros
        row[order] = np.where(group > 0, (np.cumsum(sizes) - (sizes - 1) / 2)[group], 0)
        row *= np.sign(residual)
    return ranks


def _tally_range(
    regression: Regression,
    source: DrawSource,
    options: tuple[Floats, int, bool, bool, bool],
    first: int,
    count: int,
    stop: Event | None,
) -> tuple[Integers, Floats]:
    return tally(start_engine(regression, source, count, stop), first, count, *options)[:2]
