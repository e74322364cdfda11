"""The randomization test of a constant effect."""

from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastpair._checks import EPSILON, Floats, Integers, check_kept, frozen
from fastpair._compute.draws import Source
from fastpair._compute.factorization import seconds_per_draw, start_engine
from fastpair._compute.runner import Runner
from fastpair._core.problem import Problem, largest_of
from fastpair._core.tally import tally
from fastpair._display.tables import Table
from fastpair._inference.fit import ratio
from fastpair._inference.observations import Method, Sample
from fastpair._inference.results import PerOutcome, Result, Study, per_outcome, plain_fields

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TIE = 1e-10  # covers the kernel's own rounding, relative to the scale of the statistic


@dataclass(frozen=True, eq=False, repr=False)
class Inference(Result):
    """What a test and an interval both say about their method."""

    _options: Method

    _PARTS: ClassVar = {"description": Study, "options": Method}

    @property
    def estimator(self) -> str:
        return self._options.estimator

    @property
    def alternative(self) -> str:
        return self._options.alternative

    @property
    def exact(self) -> bool:
        """Whether all 2ⁿ assignments were enumerated."""
        return self._options.reference.exact

    @property
    def draws(self) -> int:
        return self._options.reference.count

    @property
    def seed(self) -> int | None:
        """Passed as ``rng``, it repeats the draws. None if the result is exact."""
        return self._options.reference.seed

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

    def _table(self) -> Table:
        columns = {"null": self.null, "statistic": self.statistic, "p": self.p_value}
        if not self.exact:
            columns["Monte Carlo SE"] = np.vectorize(lambda x: float(f"{x:.2g}"))(self.mc_error)
        if self.p_adjusted is not None:
            columns["max-T adjusted p"] = self.p_adjusted
        rows = [list(row) for row in per_outcome(self.outcomes, *columns.values())]
        title = "Randomization test of a constant effect"
        return self._description.table(title, list(columns), rows, self._footer())


def randomization_test(
    sample: Sample, method: Method, null: Floats, keep: bool, runner: Runner
) -> RandomizationTest:
    reference, n = method.reference, len(sample.v)
    if keep:
        check_kept(reference.count * len(null), "use fewer draws, or keep=False")
    model = method.model(sample)
    eta = (sample.y - null[:, None] * sample.weights) * sample.v  # Y − τ₀ = Vη
    magnitude = np.maximum(sample.magnitude, np.abs(null) * sample.weights.max())
    noise = sample.precision * magnitude + model.noise * largest_of(eta)

    if ranked := method.statistic == "signed_rank":
        ranks = _signed_ranks(method.problem(model, eta, magnitude), 4 * noise)
        spread = np.maximum(np.sqrt(np.square(ranks).sum(axis=1)), 1)
        # Scaled so that C's estimate is a z score, which outcomes can be compared by.
        model, eta = sample.models["C"], ranks * (n / spread[:, None])
        magnitude = noise = np.zeros(len(null))

    problem = method.problem(model, eta, magnitude)
    observed, thresholds = _observe(sample, method, problem, noise)

    # Step-down max-T runs from the least extreme outcome up. One that is 0 in every draw is
    # no hypothesis, so it comes last, where it affects no other.
    inert = (problem.spreads() == 0) & (observed == 0)
    order = np.lexsort((thresholds, inert))
    if len(order) > 1:
        problem = method.problem(model, eta[order], magnitude[order])

    counts = np.full((len(order), 2), reference.added, dtype=np.int64)
    kept = np.empty((len(order), reference.count if keep else 0))

    def collect(first: int, result: tuple[Integers, Floats]) -> None:
        counts[order] += result[0]
        if keep:
            kept[order, first : first + result[1].shape[1]] = result[1]

    options = (thresholds[order], method.side, method.studentized, reference.exact, keep)
    task = partial(_tally_range, problem, reference.source, options)
    runner.run(task, reference.count, seconds_per_draw(problem), collect, mirror=reference.exact)

    p, adjusted = (counts / (reference.count + reference.added)).T
    descending = order[~inert[order]][::-1]
    adjusted[descending] = np.maximum.accumulate(adjusted[descending])
    if keep and reference.exact:  # the statistic is odd in v
        kept[:, reference.count // 2 :] = -kept[:, : reference.count // 2]
    if ranked:  # back to the sum of the positive ranks, a multiple of 1/2
        total = np.abs(ranks).sum(axis=1)
        observed = np.round(observed * spread + total) / 2
        kept = np.round(kept * spread[:, None] + total[:, None]) / 2

    study = sample.noted(method.notes(sample))
    return RandomizationTest(
        study,
        method,
        null=study.shaped(null),
        statistic=study.shaped(observed),
        p_value=study.shaped(p),
        mc_error=study.shaped(np.sqrt(p * (1 - p) / reference.count) * reference.added),
        p_adjusted=study.shaped(np.where(inert, p, adjusted)) if study.several else None,
        null_distribution=frozen(kept.T if study.several else kept[0]) if keep else None,
    )


def _observe(
    sample: Sample, method: Method, problem: Problem, noise: Floats
) -> tuple[Floats, Floats]:
    """The observed statistics, and the least that a draw needs to be as extreme.

    The gap between them is the rounding that the data and the kernel may carry, so that ties
    count. It rests on the scale of the data, because the statistic itself may be 0.
    """
    estimate, _, error, _ = sample.solve(problem)
    root_n, own = problem.n**0.5, TIE + 8 * problem.n * EPSILON
    if method.studentized:
        observed = ratio(estimate, error)
        share = np.where(error > 0, ratio(4 * noise / root_n, error), 0)
        gap = np.minimum(own + share, 0.01) * (1 + np.where(error > 0, np.abs(observed), 0))
    else:
        observed = estimate
        gap = own * (problem.spreads() / root_n + np.abs(observed)) + 4 * noise / root_n
    return observed, (method.side * observed if method.side else np.abs(observed)) - gap


def _signed_ranks(problem: Problem, tolerance: Floats) -> Floats:
    """Ranks of |η⊥| with its signs. Ties share mid-ranks; zeros are left out, as in R."""
    ranks = np.empty((problem.outcomes, problem.n))
    for j, row in enumerate(ranks):
        residual = problem.residual_eta(j)
        order = np.argsort(np.abs(residual))
        group = np.cumsum(np.diff(np.abs(residual[order]), prepend=0) > tolerance[j])
        sizes = np.bincount(group)
        sizes[0] = 0  # group 0 is the zeros
        row[order] = np.where(group > 0, (np.cumsum(sizes) - (sizes - 1) / 2)[group], 0)
        row *= np.sign(residual)
    return ranks


def _tally_range(
    problem: Problem,
    source: Source,
    options: tuple[Floats, int, bool, bool, bool],
    first: int,
    count: int,
    stop: Event | None,
) -> tuple[Integers, Floats]:
    return tally(start_engine(problem, source, count, stop), first, count, *options)[:2]
