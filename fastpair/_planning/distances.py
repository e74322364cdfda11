"""How far apart units are."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastpair._base.arrays import Floats, Integers
from fastpair._base.checks import as_numbers
from fastpair._base.errors import InputError, listed
from fastpair._base.rounding import ALIASING, ROUNDING
from fastpair._columns.alignment import column_names, row_labels
from fastpair._core.columns import largest_of


def given_matrix(distance: ArrayLike) -> Floats:
    matrix = np.array(as_numbers(distance, "distance"), dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"distance must be a square matrix, not of shape {matrix.shape}")
    rows, columns = row_labels(distance), column_names(distance)
    if rows is not None and columns and rows.is_unique and set(rows) == set(columns):
        matrix = matrix[:, list(map(columns.index, rows))]
    np.fill_diagonal(matrix, 0)
    for i, (row, column) in enumerate(zip(matrix, matrix.T, strict=True)):
        if (wrong := ~(row >= 0) | ~np.isclose(row, column, rtol=2e-8, atol=1e-12)).any():
            j = int(wrong.argmax())
            raise InputError(
                f"distance must be symmetric and not negative, with inf to forbid a pair, but "
                f"rows {i} and {j} are {listed([row[j], column[j]])} apart"
            )
    return matrix.T


class Mahalanobis:
    """Distances by a pseudo-inverse, so that constant and collinear columns do no harm.

    Rounding decides among tied distances, and BLAS rounds differently on each CPU. So this uses
    only NumPy's elementwise arithmetic and sums.
    """

    def __init__(self, values: Floats, ranked: bool) -> None:
        from scipy.stats import rankdata

        if not len(values):
            raise InputError("X has no columns to pair on")
        n = values.shape[1]
        values = rankdata(values, axis=1) if ranked else values
        size = largest_of(values)[:, None]
        centred = (values - values.mean(axis=1, keepdims=True)) / np.where(size > 0, size, 1)
        lengths = np.sqrt(np.square(centred).sum(axis=1, keepdims=True))
        root = max(n - 1, 1) ** 0.5
        varies = lengths[:, 0] > ROUNDING * root
        standard = centred[varies] / lengths[varies]
        self.basis, loadings, pivots = _orthonormalized(standard)
        self._points = self.basis * root
        if ranked:  # as Rosenbaum does, so that a rare category does not outweigh the rest
            scaled = (centred * size)[varies] / (n * (n + 1) / 12) ** 0.5
            self._points = _coordinates(scaled, loadings, pivots)

    def __call__(self, a: Integers, b: Integers) -> Floats:
        squares = np.zeros((len(a), len(b)))
        for axis in self._points:
            gaps = axis[a, None] - axis[b]
            squares += np.square(gaps, out=gaps)
        return np.sqrt(squares, out=squares)

    def saturation(self, strata: list[Integers]) -> float:
        """Give the share of all contrasts within strata that the covariates span.

        Without strata that is their rank over n − 1. At 1, all members are equally far apart.
        """
        parts = [self.basis[:, members] for members in strata if len(members) > 1]
        spanned = sum(np.square(x - x.mean(axis=1, keepdims=True)).sum() for x in parts)
        return float(spanned / max(sum(x.shape[1] - 1 for x in parts), 1))


def _orthonormalized(rows: Floats) -> tuple[Floats, Floats, list[int]]:
    """Give Gram and Schmidt's basis, the rows' loadings on each vector, and its own row."""
    left, basis, loadings, pivots = rows.copy(), [], [], []
    for _ in rows:
        lengths = np.sqrt(np.square(left).sum(axis=1))
        pivot = int(lengths.argmax())
        if lengths[pivot] <= ALIASING:
            break
        pivots.append(pivot)
        basis.append(left[pivot] / lengths[pivot])
        loadings.append((left * basis[-1]).sum(axis=1))
        left -= loadings[-1][:, None] * basis[-1]
    rank = len(pivots)
    return np.reshape(basis, (rank, rows.shape[1])), np.reshape(loadings, (rank, len(rows))), pivots


def _coordinates(rows: Floats, loadings: Floats, pivots: list[int]) -> Floats:
    """Find the vectors that, with these loadings, come nearest to the rows."""
    left = np.zeros_like(rows)
    for axis in _orthonormalized(loadings)[0]:
        left += axis[:, None] * (axis[:, None] * rows).sum(axis=0)
    found = np.empty((len(pivots), rows.shape[1]))
    for i, (loading, pivot) in enumerate(zip(loadings, pivots, strict=True)):
        found[i] = left[pivot] / loading[pivot]
        left -= loading[:, None] * found[i]
    return found
