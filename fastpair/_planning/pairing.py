"""Form pairs before the experiment, as in Greevy et al. (2004)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastpair._checks import Floats, Integers, as_columns, frozen, one_of
from fastpair._compute.factorization import ROUNDING
from fastpair._core.regression import largest_of
from fastpair._display.tables import DisplayTable, Tabular
from fastpair._errors import InputError, counted, listed, quoted, warn
from fastpair._planning.matching import MOST_OPTIMAL, Distances, match
from fastpair._stored import Stored

if TYPE_CHECKING:
    from fastpair._data import columns
    from fastpair._data.covariates import Covariates

METRICS = ("mahalanobis", "rank")


@dataclass(frozen=True, eq=False, repr=False)
class Pairing(Tabular, Stored):
    """`pairs` is n × 2 row indices, and `left_out` the rows that an odd count left over."""

    pairs: Integers
    distances: Floats
    left_out: tuple[int, ...]
    optimal: bool
    notes: tuple[str, ...]
    _names: list[str]
    _columns: Floats

    @property
    def total_distance(self) -> float:
        return float(self.distances.sum())

    def _table(self) -> DisplayTable:
        return DisplayTable(
            "Optimal pairs" if self.optimal else "Pairs, not proven optimal",
            ["pairs", "left out", "total distance", "longest"],
            [[len(self.pairs), len(self.left_out), self.total_distance, self.distances.max()]],
            [f"Note: {note}" for note in self.notes],
        )


def pair_units(
    X: Any = None,
    *,
    covariates: "Covariates" = None,
    factors: Any = (),
    distance: str | ArrayLike = "mahalanobis",
    strata: Any = None,
) -> Integers:
    """The n × 2 row indices of the pairs that minimize the total distance.

    Needs the extra ``pairing``. Up to 500 units in a stratum, the result is optimal; above
    that it is close, and a warning says so. A warning also names any unit that an odd count
    leaves out. `match_units` returns all this on a result.

    Parameters
    ----------
    X : array_like or frame, one row for each unit
    covariates, factors
        For a frame, as in `Experiment.from_frame`. All columns by default.
    distance : "mahalanobis", "rank", or a symmetric matrix
        "rank" is the Mahalanobis distance of ranks, which outliers do not sway. A matrix
        takes the place of X.
    strata : column name, or one label for each unit, optional
        Pair only within these.
    """
    options = {"covariates": covariates, "factors": factors, "distance": distance, "strata": strata}
    return match_units(X, **options).pairs.copy()


def match_units(
    X: Any = None,
    *,
    covariates: "Covariates" = None,
    factors: Any = (),
    distance: str | ArrayLike = "mahalanobis",
    strata: Any = None,
) -> Pairing:
    """`pair_units`, with the distances, the units left out, and whether the pairs are optimal."""
    from fastpair._data.columns import DataTable, as_table

    is_frame = isinstance(X, dict | DataTable) or hasattr(X, "columns")
    table = as_table(X) if is_frame else None
    if table is None and (covariates is not None or len(factors) or isinstance(strata, str)):
        raise InputError("columns can be named only if X is a frame")
    names: list[str] = []
    between: Distances
    if not isinstance(distance, str):
        if X is not None:
            raise InputError("give X or a matrix as distance, not both")
        matrix = _distance_matrix(distance)
        values, between = matrix[:0], lambda a, b: matrix[np.ix_(a, b)]
    elif X is None:
        raise InputError("give X, or a matrix as distance")
    else:
        if table is None:
            values = as_columns(X, "X", row="row")
        else:
            names, values = _frame_columns(table, covariates, factors, strata)
        between = _mahalanobis(values, one_of(distance, "distance", METRICS) == "rank")

    n = values.shape[1]
    groups = _groups(table, strata, n)
    pairs = np.sort(np.concatenate([match(units, between) for units in groups]), axis=1)
    if not len(pairs):
        raise InputError("no pair can be formed: that takes two units in one stratum")
    pairs = pairs[np.argsort(pairs[:, 0])]
    lengths = np.concatenate(
        [between(*x.T).diagonal() for x in np.array_split(pairs, n // 200 + 1)]
    )

    left_out = np.setdiff1d(np.arange(n), pairs).tolist()
    optimal = max(map(len, groups)) <= MOST_OPTIMAL
    notes = []
    if left_out:
        where = ", ".join(
            table.where(i) if table else f"the row at index {i}" for i in left_out[:20]
        )
        notes.append(
            f"an odd count leaves out {counted(len(left_out), 'unit')}: {where}"
            + (" and others" if len(left_out) > 20 else "")
        )
    if not optimal:
        notes.append(
            f"with over {MOST_OPTIMAL} units to pair at once, the search keeps to near neighbours: "
            "the pairs are not proven optimal"
        )
    for note in notes:
        warn(note)
    return Pairing(
        frozen(pairs), frozen(lengths), tuple(left_out), optimal, tuple(notes), names, values
    )


def _frame_columns(
    table: "columns.DataTable", covariates: "Covariates", factors: Any, strata: Any
) -> tuple[list[str], Floats]:
    from fastpair._data.covariates import Terms, gaps

    if covariates is None:
        covariates = [x for x in table.names if not (isinstance(strata, str) and x == strata)]
    terms = Terms(table, covariates, factors)
    if not terms.variables:
        raise InputError("name at least one covariate to pair on")
    for name, variable in terms.variables:
        lacking = ~np.isfinite(variable) if isinstance(variable, np.ndarray) else gaps(variable)
        if lacking.any():
            raise InputError(
                f"column {quoted(name)} has no finite value in "
                f"{table.where(int(lacking.argmax()))}: fill it in, or remove that unit"
            )
    named = list(terms.columns(np.arange(len(lacking))))
    return [name for name, _ in named], as_columns(
        np.array([x for _, x in named]).T, "X", row="row"
    )


def _distance_matrix(distance: ArrayLike) -> Floats:
    matrix = as_columns(distance, "distance", row="row")
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"distance must be a square matrix, not of shape {matrix.shape[::-1]}")
    np.fill_diagonal(matrix, 0)
    for i, (column, row) in enumerate(zip(matrix, matrix.T, strict=True)):
        if (wrong := (row < 0) | (np.abs(row - column) > 1e-8 * (row + column) + 1e-12)).any():
            j = int(wrong.argmax())
            raise InputError(
                f"distance must be symmetric and not negative, but rows {i} and {j} are "
                f"{listed([row[j], column[j]])} apart"
            )
    return matrix


def _mahalanobis(values: Floats, ranked: bool) -> Distances:
    """With a pseudo-inverse, so that constant and collinear columns do no harm."""
    from scipy.spatial.distance import cdist
    from scipy.stats import rankdata

    if not len(values):
        raise InputError("X has no columns to pair on")
    n = values.shape[1]
    values = rankdata(values, axis=1) if ranked else values
    size = largest_of(values)[:, None]
    centred = (values - values.mean(axis=1, keepdims=True)) / np.where(size > 0, size, 1)
    spread = np.sqrt(np.square(centred).sum(axis=1, keepdims=True) / max(n - 1, 1))
    varies = spread[:, 0] > ROUNDING
    standard = centred[varies] / spread[varies]
    axes, lengths, _ = np.linalg.svd(standard / max(n - 1, 1) ** 0.5, full_matrices=False)
    if ranked:  # as Rosenbaum does, so that a rare category does not outweigh the rest
        standard = (centred * size)[varies] / (n * (n + 1) / 12) ** 0.5
    kept = lengths > 1e-7
    points = np.column_stack([standard.T @ (axes[:, kept] / lengths[kept]), np.zeros(n)])
    return lambda a, b: cdist(points[a], points[b])


def _groups(table: "columns.DataTable | None", strata: Any, n: int) -> list[Integers]:
    from fastpair._data.columns import Frame

    if strata is None:
        return [np.arange(n)]
    if table is None or not isinstance(strata, str):
        table, strata = Frame({"strata": strata}), "strata"
    labels = table.labels(strata)
    if len(labels.codes) != n:
        raise InputError(f"strata has {len(labels.codes)} labels, but there are {n} units")
    if (labels.codes < 0).any():
        raise InputError(f"there is no stratum in {table.where(int(labels.codes.argmin()))}")
    return np.split(np.argsort(labels.codes, kind="stable"), np.cumsum(labels.counts())[:-1])
