"""What the core takes and returns, with a name for each field."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats, Integers, Signs

KEPT, VANISHES, COLLINEAR = range(3)  # the fates of a column


class RandomDraws(NamedTuple):
    key: int  # the starting state of SplitMix64


class AllDraws(NamedTuple):
    """All 2ⁿ assignments. The second half holds the negatives of the first."""


class GivenDraws(NamedTuple):
    bits: NDArray[np.uint64]  # draws × words; a set bit means v = −1


class HadamardDraws(NamedTuple):
    key: int
    order: int  # a block has 2^order draws
    bits: NDArray[np.uint64]  # 1 × words: draw 0, of which the others are flips


DrawSource: TypeAlias = RandomDraws | AllDraws | GivenDraws | HadamardDraws


class Fitted(NamedTuple):
    """Each field is outcomes × draws, or a part of that."""

    estimate: Floats
    std_error: Floats
    population_error: Floats  # R2P's if the regression asks for it, else std_error
    df: Floats

    def part(self, index: Any) -> "Fitted":
        return Fitted(
            self.estimate[index],
            self.std_error[index],
            self.population_error[index],
            self.df[index],
        )

    def error_of(self, estimator: str) -> Floats:
        """R2P is R2 with another SE."""
        return self.population_error if estimator == "R2P" else self.std_error


class Criterion(NamedTuple):
    """What makes a draw extreme."""

    side: int  # 0 for absolute values, else their sign
    studentized: bool  # whether the statistic is t or the estimate


class Tolerance(NamedTuple):
    """A draw ties if its t is short of the observed t by (own + noise / SE) × (1 + |t|)."""

    own: float  # the kernel's relative rounding
    noise: float  # what the data's rounding can do to an estimate

    @property
    def tie(self) -> float:
        return min(self.own + self.noise, 1e-4)


class ObservedCurve(NamedTuple):
    """How the observed statistic moves with the null value, for one outcome."""

    slope: float  # the estimate of u
    error: float  # the SE of η₀
    error_of_u: float
    error_of_sum: float
    tolerance: Tolerance


class Observed(NamedTuple):
    statistic: Floats
    threshold: Floats  # the least that a draw needs to be as extreme


class Counts(NamedTuple):
    single: Integers  # for each outcome, the draws that reach its threshold
    family: Integers  # those in which it or an earlier outcome does
    statistics: Floats  # outcomes × draws if they are kept, else outcomes × 0
    filtered: int  # statistics that the filter or the screen settled
    cut_short: int  # draws that were counted without their statistic


class Ranges(NamedTuple):
    """Closed ranges of null values."""

    starts: Floats
    ends: Floats


class Side(NamedTuple):
    """One member of each pair, in a stack of experiments. Any strides will do, even 0."""

    y: Floats  # experiments × pairs; a pair stays unless either member has NaN here
    f: Floats  # experiments × columns × pairs; the members' differences are D
    g: Floats  # likewise; their means are M


class Stack(NamedTuple):
    """Experiments of one outcome each, with the same room for pairs, and how to fit them."""

    treated: Side
    control: Side
    null: Floats  # for each experiment, τ₀
    precision: Floats  # the relative rounding error of its outcomes
    magnitude: Floats  # the least size of the values from which those were computed
    regression: int  # 0, 1 or 2 for C, R1 or R2
    hc: int  # the code of the standard error
    population: bool  # whether that is R2P's
    test_hc: int  # the same two for the statistic
    test_population: bool

    def part(self, which: slice | Integers) -> "Stack":
        treated, control = (Side(*(_rows(x, which) for x in side)) for side in self[:2])
        null, precision, magnitude = (x[which] for x in self[2:5])
        return Stack(treated, control, null, precision, magnitude, *self[5:])


def _rows(array: Floats, which: slice | Integers) -> Floats:
    """Take some experiments, with no copy of what they all share."""
    if isinstance(which, slice) or array.strides[0]:
        return array[which]
    return np.broadcast_to(array[:1], (len(which), *array.shape[1:]))


class StackFits(NamedTuple):
    """For each experiment. If `df` is under 1, what follows it is NaN or 0."""

    n: Floats  # the pairs that stay
    columns_D: Floats  # that the regression keeps
    columns_M: Floats
    df: Floats
    estimate: Floats
    std_error: Floats
    observed_df: Floats  # more than `df`, if this assignment aliases a column
    null_estimate: Floats  # of Y − τ₀
    null_error: Floats
    spread: Floats  # the root mean square of the residuals that the draws hold fixed
    magnitude: Floats  # of the values from which Y − τ₀ was computed
    largest: Floats  # of |Y − τ₀|
    noise: Floats  # the relative rounding error of the bases
    leverage: Floats  # the largest hat value, or NaN if the SE is classical
    fates: Signs  # experiments × the columns of D and then M: what R2 does with each
    cosines: Floats  # experiments × D's basis × M's and last the intercept; 0 for what is dropped


class SharedCounts(NamedTuple):
    single: Integers  # for each experiment, the draws that reach its threshold
    family: Integers  # those in which it or an earlier one of its family does
    maxima: Floats  # for each draw, the last family's largest statistic
