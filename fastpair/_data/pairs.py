"""From one row for each unit to one row for each pair."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastpair._checks import LARGEST, Floats, Integers, Mask, Signs, frozen, one_of, precision
from fastpair._compute.machine import usable_cores
from fastpair._compute.runner import in_order
from fastpair._data.arms import CONTROL, GAP, TREATED, Arms, read_arms
from fastpair._data.covariates import Covariates, Terms, numbers_in
from fastpair._data.gaps import NA_VALUES
from fastpair._data.labels import Labels
from fastpair._data.meaning import Interpreter, Variable, gaps
from fastpair._data.table import DataTable
from fastpair._errors import InputError, counted, listed, quoted
from fastpair._inference.matrices import DesignMatrices, UnitColumns
from fastpair._inference.observations import Observations, magnitude_of

DROP_HINT = "or drop such pairs with missing='drop' (--missing drop)"


@dataclass(frozen=True, kw_only=True)
class Roles:
    """The arguments of `Experiment.from_frame`."""

    outcome: Any
    treatment: Any
    pair: Any
    covariates: Covariates
    level_covariates: Covariates
    factors: Any
    numeric: Any
    na_values: Any
    treated: Hashable
    missing: str
    cluster: Any = None
    weights: str = "clusters"

    def __post_init__(self) -> None:
        one_of(self.missing, "missing", ("raise", "drop"))
        if (
            one_of(self.weights, "weights", ("clusters", "units")) == "units"
            and self.cluster is None
        ):
            raise InputError(
                "weights='units' is for pairs of clusters: name the column with cluster="
            )

    def interpreter(self, table: DataTable) -> Interpreter:
        return Interpreter(
            table, factors=self.factors, numeric=self.numeric, na_values=self.na_values
        )


class Rows(NamedTuple):
    pairs: Labels
    arms: Arms


class PairedData(NamedTuple):
    matrices: DesignMatrices
    observations: Observations


def read_long(table: DataTable, roles: Roles) -> PairedData:
    reader = roles.interpreter(table)
    pairs = reader.ids(roles.pair)
    if not len(pairs.codes):
        raise InputError("the data have no rows, so there are no pairs")
    return pair_up(reader, roles, Rows(pairs, read_arms(reader, roles.treatment, roles.treated)))


def pair_up(reader: Interpreter, roles: Roles, units: Rows) -> PairedData:
    """The treated unit becomes unit 1, and pairs are in the order of their ids."""
    table, pairs, arm = reader.table, units.pairs, units.arms.of_rows
    outcome_names = table.names_in(roles.outcome)
    outcomes = [(name, reader.numbers(name)) for name in outcome_names]
    f = Terms(reader, roles.covariates)
    g = f if roles.level_covariates is None else Terms(reader, roles.level_covariates)
    _check_roles(reader, roles, f.names + g.names)

    variables = [*outcomes, *f.variables, *([] if g is f else g.variables)]
    counts = ArmCounts.of(pairs, arm)
    if roles.cluster is None:
        _check_units(pairs, counts)
    else:
        clusters = reader.ids(roles.cluster)
        _check_clusters(pairs, arm, clusters)
        variables += [(x, reader.ids(x)) for x in table.names_in(roles.cluster)]
    complete, notes = _complete_pairs(reader, roles, units, counts, variables)

    rows = np.flatnonzero(pairs.codes >= 0 if complete.all() else pairs.spread(complete, False))
    every_row = len(rows) == len(arm)
    kept = pairs if every_row else pairs.of_rows(rows)
    means = ArmMeans(kept.codes, arm if every_row else arm[rows], len(kept.levels))
    sizes = means.sizes.reshape(2, -1).sum(axis=0)
    by_units = roles.weights == "units"
    share = sizes / sizes.mean() if by_units else np.ones(len(sizes))

    y = means.of_columns((name, numbers_in(values, rows)) for name, values in outcomes)
    precisions = np.array([precision(values) for _, values in outcomes])
    differenced = means.of_columns(f.columns(rows))
    levels = differenced if g is f else means.of_columns(g.columns(rows))
    del outcomes, f, g, variables, means  # in a large table, most of the memory
    table.release()
    matrices = DesignMatrices.of_units(differenced, levels, share if by_units else None)

    description = replace(
        matrices.description,
        outcomes=tuple(map(table.spelling, outcome_names)),
        several=outcome_names != [roles.outcome] if isinstance(roles.outcome, Hashable) else True,
        contrast=units.arms.contrast or matrices.description.contrast,
        pair_ids=kept.levels,
        dropped_pairs=tuple(pairs.levels[i] for i in np.flatnonzero(~complete).tolist()),
        notes=(*table.notes(), *reader.notes, *notes, *matrices.description.notes),
    )
    if roles.cluster is not None:
        description = replace(
            description,
            design=f"pair-matched clusters with {counted(len(rows), 'unit')}",
            estimand=f"average treatment effect over {roles.weights}",
        )
    magnitude = np.maximum(magnitude_of(y.first, precisions), magnitude_of(y.second, precisions))
    observations = Observations(
        matrices.factorizations,
        y=frozen((y.first - y.second) * share),
        v=frozen(np.ones(len(share), dtype=np.int8)),
        weights=share,
        magnitude=magnitude * share.max(),
        precision=precisions,
        description=description,
    )
    return PairedData(matrices, observations)


class ArmMeans:
    """Reduces a column to the means of the n treated clusters, then of the n controls."""

    def __init__(self, pair: Integers, arm: Signs, n: int) -> None:
        self.n, self.cell = n, pair + n * (arm == CONTROL)
        self.of_units = len(pair) == 2 * n
        self.sizes = np.ones(2 * n, dtype=np.int8) if self.of_units else np.bincount(self.cell)
        self.member = np.empty(2 * n, dtype=np.int64)
        self.member[self.cell] = np.arange(len(self.cell))

    def __call__(self, column: Floats) -> Floats:
        # Starting from one member keeps a value that is constant in a cluster exact.
        one = column.take(self.member)
        if self.of_units:
            return one
        return one + np.bincount(self.cell, column - one[self.cell]) / self.sizes

    def of_columns(self, columns: Iterable[tuple[str, Floats]]) -> UnitColumns:
        def reduce(named: tuple[str, Floats]) -> tuple[str, Floats]:
            name, column = named
            return name, self(column)

        workers = min(4, usable_cores()) if self.n > 10**5 else 1
        named = list(in_order(reduce, columns, workers))
        both = np.array([means for _, means in named]).reshape(len(named), 2 * self.n)
        return UnitColumns(both[:, : self.n], both[:, self.n :], [name for name, _ in named])


def _check_roles(reader: Interpreter, roles: Roles, covariates: list[Any]) -> None:
    table = reader.table
    outcomes = [table.spelling(name) for name in table.names_in(roles.outcome)]
    if not outcomes:
        raise InputError("name at least one outcome column")
    for name in map(table.spelling, covariates):
        if name in (*outcomes, table.spelling(roles.treatment)):
            role = "an outcome" if name in outcomes else "the treatment"
            raise InputError(
                f"{quoted(name)} is both a covariate and {role}: covariates must be fixed before "
                "randomization"
            )
    reader.check_listed(covariates, table.names_in(roles.outcome))


class ArmCounts(NamedTuple):
    """For each pair, its rows."""

    treated: Integers
    control: Integers
    with_no_arm: Integers

    @classmethod
    def of(cls, pairs: Labels, arm: Signs) -> ArmCounts:
        cells = 3 * pairs.codes + (3 + TREATED - arm)  # those with no pair come first
        counts = np.bincount(cells, minlength=3 * len(pairs.levels) + 3)
        return cls(*counts[3:].reshape(-1, 3).T)


def _check_units(pairs: Labels, counts: ArmCounts) -> None:
    treated, control = counts.treated, counts.control
    rows = treated + control + counts.with_no_arm
    wrong = (treated > 1) | (control > 1) | (rows > 2)
    if wrong.any():
        i = int(wrong.argmax())
        raise InputError(
            f"each pair needs one treated row and one control row, but pair "
            f"{quoted(pairs.levels[i])} has {rows[i]} rows: {treated[i]} treated and "
            f"{control[i]} control.{_others(pairs, wrong)} Correct or remove them. If ids restart "
            "in each site, give both columns, as pair=['site', 'id'] (--pair site,id). If the rows "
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
    reader: Interpreter,
    roles: Roles,
    units: Rows,
    counts: ArmCounts,
    variables: list[tuple[Any, Variable]],
) -> tuple[Mask, list[str]]:
    """Which pairs have both arms and no gaps, and notes on all that is left out."""
    table, drop = reader.table, roles.missing == "drop"
    pairs, arm = units.pairs, units.arms.of_rows

    def at(name: Hashable, row: int, fault: str) -> str:
        return (
            f"column {quoted(table.source(name, row))} {fault} for pair "
            f"{quoted(pairs.levels[pairs.codes[row]])}, in {table.where(row)}"
        )

    def marker(names: list[Any], row: int) -> str:
        """If a marker made the gap, it may have been meant as a value."""
        for name in names:
            if (found := reader.marker_in(name, row)) is not None:
                return (
                    f" ({found} in {quoted(table.source(name, row))} marks a gap; {NA_VALUES} "
                    "sets the markers)"
                )
        return ""

    notes, paired = [], pairs.codes >= 0
    id_names = table.names_in(roles.pair)
    # A row with neither a pair nor an arm was never in the experiment.
    if not drop and (stray := ~paired & (arm != GAP)).any():
        row = int(stray.argmax())
        lacking_id = [x for x in id_names if reader.levels(x).codes[row] < 0]
        raise InputError(
            f"column {quoted(lacking_id[0])} has no pair id in {table.where(row)}"
            f"{marker(lacking_id, row)}: fill it in, {DROP_HINT}"
        )
    if not paired.all():
        row = int(paired.argmin())
        lacking_id = [x for x in id_names if reader.levels(x).codes[row] < 0]
        notes.append(
            f"left out {counted(int((~paired).sum()), 'row')} with no pair id, the first being "
            f"{table.where(row)}{marker(lacking_id, row)}"
        )

    complete, markers = np.ones(len(pairs.levels), dtype=bool), ""
    for name, variable in [
        (roles.treatment, np.where(arm == GAP, np.float32("nan"), np.float32(0))),
        *variables,
    ]:
        if not isinstance(variable, Labels):
            if -LARGEST <= float(variable.min()) <= float(variable.max()) <= LARGEST:
                continue
            size = np.abs(variable, dtype=np.float64)
            if (huge := paired & (size > LARGEST)).any():
                found = at(name, int(huge.argmax()), f"is {variable[huge.argmax()]}")
                raise InputError(f"{found}: correct it or leave it empty")
        if not (lacking := paired & gaps(variable)).any():
            continue
        row = int(lacking.argmax())
        if not drop:
            raise InputError(
                f"{at(name, row, 'has no value')}{marker([name], row)}, with "
                f"{counted(int(lacking.sum()), 'gap')} in all: fill it in, {DROP_HINT}"
            )
        complete[pairs.codes[lacking]] = False
        markers += marker([name], row)

    treated, control = counts.treated, counts.control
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
        raise InputError(
            f"no complete pairs are left: check the pair ids and the columns with gaps{markers}"
        )
    if not complete.all():
        lost = list(itertools.compress(pairs.levels, ~complete))
        notes.append(
            f"dropped {len(lost):,} of {len(complete):,} pairs for missing values: {listed(lost)}"
            + markers
        )
    return complete, notes
