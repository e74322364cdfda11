"""The NumPy yardstick for many small experiments: R1's p-values alone, with no care for ties.

A missing pair is a row of zeros, so one BLAS product gives the sums of many experiments.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
IN_CACHE = 2**17  # sums at a time


def p_values(Y: Floats, D: Floats, draws: int) -> Floats:
    """Y is experiments × pairs, with NaN for a gap, and D is experiments × pairs × columns."""
    (count, n, k), is_there = D.shape, Y == Y
    terms = np.empty((count, 1 + k, n))
    terms[:, 0] = np.where(is_there, Y, 0)
    if k:
        basis = terms[:, 1:] = np.linalg.qr(D * is_there[..., None])[0].swapaxes(1, 2)
        terms[:, :1] -= terms[:, :1] @ basis.swapaxes(1, 2) @ basis
    v = 1 - 2.0 * np.random.default_rng(1).integers(2, size=(n, 1 + draws))
    v[:, 0] = 1
    pairs, extreme = is_there.sum(axis=1, keepdims=True), np.empty(count)
    step = max(1, IN_CACHE // (draws * (1 + k)))
    for start in range(0, count, step):
        some = slice(start, start + step)
        squares = terms[some].reshape(-1, n) @ v
        squares *= squares
        squares = squares.reshape(-1, 1 + k, 1 + draws)
        rising_with_t = squares[:, 0]
        if k:
            rising_with_t = rising_with_t / (pairs[some] - squares[:, 1:].sum(axis=1))
        extreme[some] = np.count_nonzero(
            rising_with_t >= 0.999999999 * rising_with_t[:, :1], axis=1
        )
    return extreme / (1 + draws)
