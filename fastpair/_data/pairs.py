"""From one row for each unit to one row for each pair."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastpair._checks import LARGEST, Floats, Integers, Mask, Signs, frozen, one_of, precision
from fastpair._data.columns import DataTable
from fastpair._data.covariates import Covariates, Terms, Variable, as_list, gaps
from fastpair._data.labels import Labels
from fastpair._errors import InputError, counted, listed, quoted
from fastpair._inference.matrices import DesignMatrices, UnitColumns
from fastpair._inference.observations import Observations, magnitude_of

DROP_HINT = "or drop such pairs with missing='drop' (--missing drop)"


@dataclass(frozen=True)
class Roles:
    outcome: Any
    treatment: Any
    pair: Hashable
    covariates: Covariates
    level_covariates: Covariates
    factors: Sequence[Hashable]
    cluster: Hashable


def read_pairs(
    table: DataTable, roles: Roles, treated: Hashable, missing: str, weights: str
) -> tuple[DesignMatrices, Observations]:
    """The treated unit becomes unit 1, and pairs are in the order of their ids."""
    drop = one_of(missing, "missing", ("raise", "drop")) == "drop"
    by_units = one_of(weights, "weights", ("clusters", "units")) == "units"
    if by_units and roles.cluster is None:
        raise InputError("weights='units' is for pairs of clusters: name the column with cluster=")
    pairs = table.ids(roles.pair)
    if not len(pairs.codes):
        raise InputError("the data have no rows, so there are no pairs")
    arm, contrast = table.arms(roles.treatment, treated)
    outcomes = [(name, table.numbers(name)) for name in as_list(roles.outcome)]
    f = Terms(table, roles.covariates, roles.factors)
    levels = roles.level_covariates
    g = f if levels is None else Terms(table, levels, roles.factors)
    _check_roles(table, roles, [name for name, _ in f.variables + g.variables])

    variables = [*outcomes, *f.variables, *([] if g is f else g.variables)]
    if roles.cluster is None:
        _check_units(pairs, arm)
    else:
        clusters = table.ids(roles.cluster)
        _check_clusters(pairs, arm, clusters)
        variables.append((roles.cluster, clusters))
    complete, notes = _complete_pairs(table, roles, pairs, arm, variables, drop)

    rows = np.flatnonzero(pairs.spread(complete, False))
    kept = pairs.of_rows(rows)
    means = ArmMeans(kept.codes, arm[rows], len(kept.levels))
    sizes = means.sizes.reshape(2, -1).sum(axis=0)
    share = sizes / sizes.mean() if by_units else np.ones(len(sizes))

    def units_of(terms: Terms) -> UnitColumns:
        return means.of_columns(terms.columns(rows))

    differenced = units_of(f)
    matrices = DesignMatrices.of_units(
        differenced, differenced if g is f else units_of(g), share if by_units else None
    )
    y = means.of_columns((name, values[rows].astype(np.float64)) for name, values in outcomes)
    description = replace(
        matrices.description,
        outcomes=tuple(table.spelling(name) for name, _ in outcomes),
        several=not isinstance(roles.outcome, str | int),
        contrast=contrast or matrices.description.contrast,
        pair_ids=kept.levels,
        dropped_pairs=tuple(itertools.compress(pairs.levels, ~complete)),
        notes=(*notes, *matrices.description.notes),
    )
    if roles.cluster is not None:
        description = replace(
            description,
            design=f"pair-matched clusters with {counted(len(rows), 'unit')}",
            estimand=f"average treatment effect over {weights}",
        )
    precisions = np.array([precision(values) for _, values in outcomes])
    magnitude = np.maximum(magnitude_of(y.first, precisions), magnitude_of(y.second, precisions))
    return matrices, Observations(
        matrices.factorizations,
        y=frozen((y.first - y.second) * share),
        v=frozen(np.ones(len(share), dtype=np.int8)),
        weights=share,
        magnitude=magnitude * share.max(),
        precision=precisions,
        description=description,
    )


class ArmMeans:
    """Reduces a column to the means of the n treated clusters, then of the n controls."""

    def __init__(self, pair: Integers, arm: Signs, n: int) -> None:
        self.n, self.cell = n, np.where(arm == 1, pair, pair + n)
        self.sizes = np.bincount(self.cell)
        self.member = np.empty(2 * n, dtype=np.int64)
        self.member[self.cell] = np.arange(len(self.cell))

    def __call__(self, column: Floats) -> Floats:
        # Starting from one member keeps a value that is constant in a cluster exact.
        one = column[self.member]
        if len(column) == len(one):
            return one
        return one + np.bincount(self.cell, column - one[self.cell]) / self.sizes

    def of_columns(self, columns: Iterable[tuple[str, Floats]]) -> UnitColumns:
        named = [(name, self(column)) for name, column in columns]
        both = np.array([means for _, means in named]).reshape(len(named), 2 * self.n)
        return UnitColumns(both[:, : self.n], both[:, self.n :], [name for name, _ in named])


def _check_roles(table: DataTable, roles: Roles, covariates: list[Any]) -> None:
    outcomes = [table.spelling(name) for name in as_list(roles.outcome)]
    if not outcomes:
        raise InputError("name at least one outcome column")
    for name in map(table.spelling, covariates):
        if name in (*outcomes, table.spelling(roles.treatment)):
            role = "an outcome" if name in outcomes else "the treatment"
            raise InputError(
                f"{quoted(name)} is both a covariate and {role}: covariates must be fixed before "
                "randomization"
            )
    for name in as_list(roles.factors):
        table.column(name)
        if table.spelling(name) not in map(table.spelling, covariates):
            raise InputError(f"{quoted(name)} is listed as a factor, but not as a covariate")


def _rows_in_arms(pairs: Labels, arm: Signs) -> list[Integers]:
    """For each pair, its number of treated rows, then of control rows."""
    return [Labels(pairs.codes[arm == which], pairs.levels).counts() for which in (1, 0)]


def _check_units(pairs: Labels, arm: Signs) -> None:
    (treated, control), rows = _rows_in_arms(pairs, arm), pairs.counts()
    wrong = (treated > 1) | (control > 1) | (rows > 2)
    if wrong.any():
        i = int(wrong.argmax())
        raise InputError(
            f"each pair needs one treated row and one control row, but pair "
            f"{quoted(pairs.levels[i])} has {rows[i]} rows: {treated[i]} treated and "
            f"{control[i]} control.{_others(pairs, wrong)} Correct or remove them or, if the rows "
            "are members of clusters, name that column with cluster= (--cluster)"
        )


def _check_clusters(pairs: Labels, arm: Signs, clusters: Labels) -> None:
    rows = np.flatnonzero((pairs.codes >= 0) & (arm >= 0) & (clusters.codes >= 0))
    cell, cluster = 2 * pairs.codes[rows] + arm[rows], clusters.codes[rows]
    one = np.empty(2 * len(pairs.levels), dtype=np.int64)
    one[cell] = cluster
    mixed = cell[cluster != one[cell]]
    if len(mixed):
        i, which = divmod(int(mixed.min()), 2)
        found = [clusters.levels[code] for code in np.unique(cluster[cell == mixed.min()])]
        wrong = np.isin(np.arange(len(pairs.levels)), mixed // 2)
        raise InputError(
            f"each pair needs one cluster in each arm, but pair {quoted(pairs.levels[i])} has the "
            f"{'treated' if which else 'control'} clusters {listed(found)}.{_others(pairs, wrong)} "
            "Correct the ids, or remove the sets that are not pairs"
        )


def _others(pairs: Labels, wrong: Mask) -> str:
    others = list(itertools.compress(pairs.levels, wrong))[1:]
    return f" Also at fault: {listed(others)}." if others else ""


def _complete_pairs(
    table: DataTable,
    roles: Roles,
    pairs: Labels,
    arm: Signs,
    variables: list[tuple[Any, Variable]],
    drop: bool,
) -> tuple[Mask, list[str]]:
    """Which pairs have both arms and no gaps, and notes on all that is left out."""

    def first(name: Hashable, rows: Mask, fault: str) -> str:
        row = int(rows.argmax())
        return (
            f"column {quoted(table.source(name, row))} {fault} for pair "
            f"{quoted(pairs.levels[pairs.codes[row]])}, in {table.where(row)}"
        )

    notes, paired = [], pairs.codes >= 0
    # A row with neither a pair nor an arm was never in the experiment.
    if not drop and (stray := ~paired & (arm >= 0)).any():
        raise InputError(
            f"column {quoted(roles.pair)} has no pair id in {table.where(int(stray.argmax()))}: "
            f"fill it in, {DROP_HINT}"
        )
    if not paired.all():
        notes.append(
            f"left out {counted(int((~paired).sum()), 'row')} with no pair id, the first being "
            f"{table.where(int(paired.argmin()))}"
        )

    complete = np.ones(len(pairs.levels), dtype=bool)
    for name, variable in [(roles.treatment, np.where(arm < 0, np.nan, 0)), *variables]:
        if not isinstance(variable, Labels):
            size = np.abs(variable, dtype=np.float64)
            if (huge := paired & (size > LARGEST)).any():
                found = first(name, huge, f"is {variable[huge.argmax()]}")
                raise InputError(f"{found}: correct it or leave it empty")
        lacking = paired & gaps(variable)
        if lacking.any() and not drop:
            raise InputError(
                f"{first(name, lacking, 'has no value')} "
                f"({counted(int(lacking.sum()), 'gap')} in all): fill it in, {DROP_HINT}"
            )
        complete[pairs.codes[lacking]] = False

    treated, control = _rows_in_arms(pairs, arm)
    lone = (treated == 0) | (control == 0)
    if lone.any() and not drop:
        i = int(lone.argmax())
        raise InputError(
            f"pair {quoted(pairs.levels[i])} is incomplete: it has no "
            f"{'control' if treated[i] else 'treated'} row.{_others(pairs, lone)} "
            f"Check the ids, {DROP_HINT}"
        )
    complete &= ~lone
    if not complete.any():
        raise InputError("no complete pairs are left: check the pair ids and the columns with gaps")
    if not complete.all():
        lost = list(itertools.compress(pairs.levels, ~complete))
        notes.append(
            f"dropped {len(lost):,} of {len(complete):,} pairs for missing values: {listed(lost)}"
        )
    return complete, notes
