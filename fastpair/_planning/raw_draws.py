"""The random choices of a search for sets, which are the same on every machine and release.

NumPy keeps only the raw output of a bit generator stable. These are the algorithms that its
`Generator` has in version 2.4.
"""

from __future__ import annotations

import numpy as np

from fastpair._base.arrays import Floats, Integers

_WORD = 2**32


class RawDraws:
    def __init__(self) -> None:
        self._stream = np.random.PCG64(0)
        self._spare: list[int] = []  # the upper half of 64 bits whose lower half is used

    def _word(self) -> int:
        if self._spare:
            return self._spare.pop()
        upper, lower = divmod(int(self._stream.random_raw()), _WORD)
        self._spare.append(upper)
        return lower

    def below(self, n: int) -> int:
        """Draw a whole number below n, which is at least 2, by Lemire's method."""
        while True:
            drawn, rest = divmod(self._word() * n, _WORD)
            if rest >= _WORD % n:
                return drawn

    def shuffled(self, rows: Integers) -> Integers:
        """Shuffle each row, by Fisher and Yates's method."""
        found = rows.tolist()
        for row in found:
            for i in range(len(row) - 1, 0, -1):
                mask = 2 ** i.bit_length() - 1
                j = self._word() & mask
                while j > i:
                    j = self._word() & mask
                row[i], row[j] = row[j], row[i]
        return np.array(found)

    def uniform(self, n: int) -> Floats:
        """Draw n × n numbers from 0 to 1."""
        return np.asarray((self._stream.random_raw((n, n)) >> np.uint64(11)) * 2.0**-53)


def tie_breakers(n: int) -> Integers:
    """Draw n × n keys to sort by, of 24 bits each."""
    raw = np.random.PCG64(0).random_raw((n * n + 1) // 2)
    words = raw.astype("<u8", copy=False).view("<u4")[: n * n]
    words >>= 8
    return np.asarray(words.reshape(n, n))
