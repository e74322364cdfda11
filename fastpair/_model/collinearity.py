"""Columns of M that nearly repeat D and the intercept, under the observed assignment.

A rare category or an outlier is a spike in both D and M. Centring puts a little of M's spike into
every pair, and that is all that D leaves of the column. Where pairs weigh the same and the spike
is exact, the rest is a constant, and lm drops the column. Otherwise the rest is only close to the
intercept, or to the sets' sizes, and it takes the estimate's precision with it.
"""

from __future__ import annotations

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask, Signs
from fastpair._base.errors import listed
from fastpair._base.notes import DROPPED_COVARIATES, Note
from fastpair._base.rounding import ALIASING
from fastpair._model.regressors import Matrix, Regressors

MAX_INFLATION = 2.5  # of the variance, by one column
MIN_DF = 4  # with fewer, any column may do that by chance
NO_OVERLAP = 0.3  # a sum of squared cosines between D and M, below which none can


def costly_level(regressors: Regressors, v: Signs, w: Floats) -> int | None:
    """Find the first column of M that multiplies the variance of R2P by too much."""
    full = regressors.factorizations["R2"]
    if not (len(full.D) and len(full.M)) or full.df < MIN_DF:
        return None
    G = (full.Q * v) @ full.W.T
    if np.vdot(G, G) < NO_OVERLAP:
        return None
    # The inner products of M's basis, the intercept and w, once D is taken out of each.
    columns = np.vstack([full.W, w])
    columns -= columns @ (full.Q * v).T @ (full.Q * v)
    j = first_costly((columns @ columns.T)[None], len(v)).item()
    if j < 0:
        return None
    return next(i for i, x in enumerate(regressors.M) if np.array_equal(x, full.M[j]))


def first_costly(inner: Floats, n: int) -> Integers:
    """Give that column's place, or −1, for each of a stack of those inner products."""
    found = np.full(len(inner), -1)
    for j in range(inner.shape[1] - 2):
        share, before = inner[:, j, j], _precision(inner)
        counts = (share > ALIASING**2) & (before > ALIASING**2)  # or lm drops it, or D is at fault
        share = np.where(counts, share, np.inf)
        inner = inner - inner[:, j, :, None] * inner[:, j, None, :] / share[:, None, None]
        noise_in_slope = 1 / (n * share)
        is_costly = counts & (before > (MAX_INFLATION - noise_in_slope) * _precision(inner))
        found[is_costly & (found < 0)] = j
    return found


def have_costly_levels(cosines: Floats, n: int) -> Mask:
    """Do the same for experiments whose pairs weigh alike, from the cosines of their bases."""
    overlap = cosines.transpose(0, 2, 1) @ cosines
    with_w = [*range(overlap.shape[1]), -1]  # w is the intercept there
    inner = (np.eye(overlap.shape[1]) - overlap)[:, with_w][:, :, with_w]
    has_overlap = np.trace(overlap, axis1=1, axis2=2) >= NO_OVERLAP
    return np.asarray(has_overlap & (first_costly(inner, n) >= 0))


def _precision(inner: Floats) -> Floats:
    """Give 1 / the variance of b(Y) / b(w), up to a constant."""
    return np.asarray(inner[:, -2, -1] ** 2 / np.maximum(inner[:, -2, -2], ALIASING**2))


def without_costly_levels(D: Matrix, M: Matrix, w: Floats) -> tuple[Regressors, Matrix]:
    """Factorize D and M, but leave those columns out of M, and say so."""
    regressors, v, left_out = Regressors.of(D, M), np.ones(w.shape[1], dtype=np.int8), []
    while (j := costly_level(regressors, v, w)) is not None:
        left_out.append(M.names[j])
        regressors = Regressors.of(D, M := _without(M, j))
    if not left_out:
        return regressors, M
    text = (
        f"left {listed(left_out)} out of the levels (M): as happens with a rare category or one "
        "huge cluster, the differences (D) leave little of it but the sizes of the sets"
    )
    note = Note(DROPPED_COVARIATES, text, columns=tuple(left_out))
    return regressors._replace(notes=(*regressors.notes, note)), M


def _without(matrix: Matrix, j: int) -> Matrix:
    names = [name for i, name in enumerate(matrix.names) if i != j]
    return Matrix(np.delete(matrix.values, j, axis=0), names, np.delete(matrix.magnitude, j))


def on_costly_level(regressors: Regressors, v: Signs) -> list[Note]:
    """Warn of such a column where pairs weigh the same, since the numbers there are lm's."""
    if (j := costly_level(regressors, v, np.ones((1, len(v))))) is None:
        return []
    text = (
        f"the levels (M) of {listed([regressors.names_M[j]])} nearly repeat the differences (D) "
        "and the intercept, as with an outlier or a rare category, which makes R2 and R2P far "
        "less precise: check that column, or use estimator='R1' (--estimator R1)"
    )
    return [Note("costly level", text)]
