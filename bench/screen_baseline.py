"""R2's t for many outcomes in plain NumPy, by one BLAS product for each block: a yardstick.

It finds each draw's largest statistic too, as max-T must. It has no guard for ties or aliasing.
"""

from typing import Any

import numpy as np

OUTCOMES_AT_ONCE, DRAWS_AT_ONCE = 256, 128


def p_values(Y: Any, D: Any, M: Any, draws: int, seed: int = 0) -> Any:
    n = len(Y)
    Q = np.linalg.qr(D)[0]
    W = np.column_stack([np.linalg.qr(M - M.mean(axis=0))[0], np.full(n, n**-0.5)])
    residuals = Y - Q @ (Q.T @ Y)
    residuals /= np.linalg.norm(residuals, axis=0)
    signs = 2.0 * np.random.default_rng(seed).integers(2, size=(draws + 1, n)) - 1
    signs[0] = 1  # the observed assignment

    # With A = LL', the rows of L⁻¹W'V take a residual to z, and t² rises with z_last² / (1 − |z|²).
    G = np.tensordot(signs, Q[:, :, None] * W[:, None, :], axes=1)
    L = np.linalg.cholesky(np.eye(W.shape[1]) - G.swapaxes(1, 2) @ G)
    to_z = (np.linalg.inv(L) @ W.T) * signs[:, None, :]

    def statistics(rows: Any, outcomes: Any) -> Any:
        z = (rows.reshape(-1, n) @ outcomes).reshape(len(rows), W.shape[1], -1)
        return np.square(z[:, -1]) / (1 - np.einsum("dkj,dkj->dj", z, z))

    counts, maxima = np.zeros(Y.shape[1]), np.zeros(len(signs))
    for j in range(0, Y.shape[1], OUTCOMES_AT_ONCE):
        outcomes = residuals[:, j : j + OUTCOMES_AT_ONCE]
        observed = statistics(to_z[:1], outcomes) * (1 - 1e-12)
        for d in range(0, len(signs), DRAWS_AT_ONCE):
            found = statistics(to_z[d : d + DRAWS_AT_ONCE], outcomes)
            counts[j : j + OUTCOMES_AT_ONCE] += (found >= observed).sum(axis=0)
            so_far = maxima[d : d + DRAWS_AT_ONCE]
            np.maximum(so_far, found.max(axis=1), out=so_far)
    return counts / len(signs)
