"""Which assignments a run uses: seeded random ones, all of them, or given ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastpair._checks import Signs, one_of, whole_number
from fastpair._core.engine import random_signs
from fastpair._core.values import AllDraws, DrawSource, GivenDraws, RandomDraws
from fastpair._errors import InputError

if TYPE_CHECKING:  # NumPy imports its random module only when it is used
    from numpy.random import BitGenerator, Generator, RandomState, SeedSequence

Rng: TypeAlias = "ArrayLike | SeedSequence | BitGenerator | Generator | RandomState | None"

MOST_EXACT_PAIRS = 36
MOST_DRAWS = 2**53
_KEY_MARK = 2**64  # the seed _KEY_MARK + key stands for that key


def as_generator(rng: Rng) -> Generator:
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


def key_of(seed: int) -> int:
    return seed - _KEY_MARK if seed // _KEY_MARK == 1 else _first_word(as_generator(seed))


def _first_word(generator: Generator) -> int:
    """From the raw stream, which is all that NumPy keeps stable."""
    stream = generator.bit_generator
    word = int(stream.random_raw())
    return word << 32 | int(stream.random_raw()) if isinstance(stream, np.random.MT19937) else word


def given_draws(v: Signs) -> GivenDraws:
    """One or several assignments as rows of bits."""
    v = v.reshape(-1, v.shape[-1])
    packed = np.zeros((len(v), (v.shape[1] + 63) // 64 * 8), dtype=np.uint8)
    packed[:, : (v.shape[1] + 7) // 8] = np.packbits(v < 0, axis=1, bitorder="little")
    return GivenDraws(packed.view("<u8").astype(np.uint64, copy=False))


def random_assignments(n: int, draws: int, seed: int) -> Signs:
    key, signs = key_of(seed), np.empty((draws, n), dtype=np.int8)
    step = 1 + 2**24 // n  # lets Ctrl-C through
    for first in range(0, draws, step):
        random_signs(key, n, first, signs[first : first + step])
    return signs


@dataclass(frozen=True)
class DrawPlan:
    """The assignments against which the observed one is compared."""

    count: int
    seed: int | None  # None if they are all 2ⁿ

    @classmethod
    def choose(cls, n: int, draws: int | str, rng: Rng) -> DrawPlan:
        if isinstance(draws, str):
            one_of(draws, "draws, unless it is a number,", ["exact"])
            if n > MOST_EXACT_PAIRS:
                raise InputError(
                    f"draws='exact' is limited to {MOST_EXACT_PAIRS} pairs, and there are {n:,}: "
                    "give a number of random draws, such as 999999"
                )
            draws = 2**n
        count, seed = whole_number(draws, "draws", 1, MOST_DRAWS), as_seed(rng)
        return cls(2**n, None) if n < count.bit_length() else cls(count, seed)

    @property
    def exact(self) -> bool:
        return self.seed is None

    @cached_property
    def source(self) -> DrawSource:
        return AllDraws() if self.seed is None else RandomDraws(key_of(self.seed))

    @property
    def added(self) -> int:
        """Random draws are joined by the observed assignment, so that p is never 0."""
        return 0 if self.exact else 1
