"""Which assignments a run uses: seeded random ones, all of them, or given ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Signs
from fastpair._base.checks import check_kept, one_of, whole_number
from fastpair._base.errors import InputError, counted
from fastpair._base.typing import DrawCount, Rng, Sampling
from fastpair._core.engine import fill_signs
from fastpair._core.sets import Layout
from fastpair._core.values import AllDraws, DrawSource, HadamardDraws, RandomDraws
from fastpair._model.contrasts import Contrasts
from fastpair._model.engines import given_draws
from fastpair._model.sets import Sets

MAX_EXACT_PAIRS = 36
MAX_DRAWS = 2**53
_KEY_MARK = 2**64  # the seed _KEY_MARK + key stands for that key


def as_generator(rng: Rng) -> np.random.Generator:
    try:
        if isinstance(rng, np.random.RandomState):  # older NumPy does not take one
            return np.random.Generator(rng._bit_generator)
        if isinstance(rng, np.random.Generator | np.random.BitGenerator):
            return np.random.default_rng(rng)
        # Named, because NumPy may change its default and a seed must keep its draws.
        return np.random.Generator(np.random.PCG64(rng))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be None, a non-negative integer or a NumPy generator, not {rng!r}"
        ) from None


def as_seed(rng: Rng) -> int:
    """An integer that, passed as ``rng``, gives the draws that ``rng`` gives now."""
    if rng is None:  # short enough to retype, and to be an integer in R and JSON
        return int(as_generator(None).integers(2**31))
    if isinstance(rng, int | np.integer) and rng >= 0:
        return int(rng)
    return _KEY_MARK + _first_word(as_generator(rng))


@lru_cache(16)  # every block of a table asks for the same one
def key_of(seed: int) -> int:
    return seed - _KEY_MARK if seed // _KEY_MARK == 1 else int(np.random.PCG64(seed).random_raw())


def _first_word(generator: np.random.Generator) -> int:
    """Take 64 bits of the raw stream, which is all that NumPy keeps stable."""
    stream = generator.bit_generator
    word = int(stream.random_raw())
    return word << 32 | int(stream.random_raw()) if isinstance(stream, np.random.MT19937) else word


def check_draws(draws: object) -> DrawCount:
    if isinstance(draws, str):
        one_of(draws, "draws, unless it is a number,", ["exact"])
        return "exact"
    return whole_number(draws, "draws", 1, MAX_DRAWS)


def block_order(n: int) -> int:
    """A Hadamard block has 2^order draws: the least power of two from 2n up, within limits.

    A seed's draws rest on this. Buckets cost n / 2^order a draw, but with few blocks the Monte
    Carlo error has heavy tails. The upper limit gives the default draws 25 blocks.
    """
    return min(max((n - 1).bit_length() + 1, 7), 12)


@dataclass(slots=True)
class DrawPlan:
    """The assignments against which the observed one is compared."""

    count: int  # 0 if all assignments are counted by convolution, and none is listed
    seed: int | None  # None if they are all 2ⁿ, or were given
    sampling: Sampling = "independent"

    @classmethod
    def random(cls, n: int, draws: object, rng: Rng, sampling: Sampling) -> DrawPlan:
        count = whole_number(draws, "draws", 1, MAX_DRAWS)
        if sampling == "hadamard":
            count |= 2 ** block_order(n) - 1  # with the observed one, whole blocks
        return cls(count, as_seed(rng), sampling)

    @classmethod
    def choose(
        cls, contrasts: Contrasts, draws: int | str, rng: Rng, sampling: Sampling
    ) -> DrawPlan:
        """Plan for an experiment: all its assignments, if they are no more than `draws`."""
        n, members = len(contrasts.v), contrasts.members
        every = members.sets.count_assignments(MAX_DRAWS) if members else 2 ** min(n, 64)
        if members and sampling == "hadamard":
            raise InputError("sampling='hadamard' is for pairs, and some sets here are larger")
        if check_draws(draws) == "exact":
            if every > 2**MAX_EXACT_PAIRS:
                found = "these sets have more" if members else f"there are {n:,}"
                raise InputError(
                    f"draws='exact' is limited to {MAX_EXACT_PAIRS} pairs, or as many "
                    f"assignments, and {found}: give a number of random draws, such as 999999"
                )
            draws = every
        return cls.random(n, draws, rng, sampling).or_all(every)

    def or_all(self, every: int) -> DrawPlan:
        """Take all assignments, if there are no more of them than of these draws."""
        return DrawPlan(every, None) if every <= self.count else self

    @property
    def exact(self) -> bool:
        return self.seed is None

    @property
    def convolved(self) -> bool:
        return not self.count

    @property
    def added(self) -> int:
        """Random draws are joined by the observed assignment, so that p is never 0."""
        return 0 if self.exact else 1

    def in_words(self) -> str:
        if self.convolved:
            return "exact over all assignments, by convolution"
        if self.exact:
            return f"exact over all {self.count:,} assignments"
        blocks = " in Hadamard blocks" if self.sampling == "hadamard" else ""
        return f"{counted(self.count, 'random draw')}{blocks}, seed {self.seed}"

    def stream(self, observed: Signs, *, of_pairs: bool = True) -> Stream:
        if self.seed is None:
            return Stream(AllDraws(), self.count, mirror=of_pairs)
        if self.sampling == "independent":
            return Stream(RandomDraws(key_of(self.seed)), self.count)
        if self.sampling == "hadamard":
            order = block_order(len(observed))
            source = HadamardDraws(key_of(self.seed), order, given_draws(observed).bits)
            return Stream(source, self.count + 1, leading=1, block=2**order)
        raise ValueError(f"there are no draws by {self.sampling!r}")


class Stream(NamedTuple):
    """The rows that the core goes through."""

    source: DrawSource
    rows: int
    leading: int = 0  # 1 if row 0 is the observed assignment, and so no draw
    block: int = 1  # a range of rows starts at a multiple of this
    mirror: bool = False  # whether the second half has the negatives of the first, and is not run


def assignments(plan: DrawPlan, n: int) -> Signs:
    stream = plan.stream(np.ones(n, dtype=np.int8))
    signs = np.empty((plan.count, n), dtype=np.int8)
    step = 1 + 2**24 // n  # lets Ctrl-C through
    for first in range(0, plan.count, step):
        fill_signs(stream.source, n, stream.leading + first, signs[first : first + step])
    return signs


def member_assignments(plan: DrawPlan, contrasts: Contrasts) -> Signs:
    """Give draws × members, with 1 for the treated. Members go set by set."""
    n, members = len(contrasts.v), contrasts.members
    check_kept(plan.count * (members.y.shape[1] if members else 2 * n), "ask for fewer draws")
    if members:
        return _set_assignments(plan, members.sets)
    v = assignments(plan, n)
    return treated_of(v * contrasts.v if plan.sampling == "hadamard" else v)


def treated_of(v: Signs) -> Signs:
    """Turn a sign for each pair into a 0 or 1 for each of its two units."""
    return np.stack([v > 0, v < 0], axis=-1).reshape(*v.shape[:-1], -1).astype(np.int8)


def _set_assignments(plan: DrawPlan, sets: Sets) -> Signs:
    layout, source = Layout(sets.sizes, sets.treated), plan.stream(np.ones(1, np.int8)).source
    treated = np.empty((plan.count, int(sets.sizes.sum())), dtype=np.int8)
    step = 1 + 2**22 // treated.shape[1]
    for first in range(0, plan.count, step):
        layout.fill_treated(source, first, treated[first : first + step])
    return treated
