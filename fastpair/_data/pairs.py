"""From one row for each unit to one row for each pair, or for each larger set."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastpair._arrays import Floats, Mask, frozen
from fastpair._core.columns import magnitude_of
from fastpair._data.arms import OTHER, read_arms
from fastpair._data.covariates import Terms, numbers_in
from fastpair._data.factor import Factor
from fastpair._data.members import MemberColumns, Reducer
from fastpair._data.roles import Roles, Rows
from fastpair._data.selection import ArmCounts, complete_pairs, larger_sets_to_drop
from fastpair._data.table import DataTable
from fastpair._data.variables import VariableReader
from fastpair._errors import InputError, counted, listed
from fastpair._inference.matrices import DesignMatrices
from fastpair._inference.observations import Members, Observations
from fastpair._inference.results import Description, estimand_of
from fastpair._rounding import precision

USE_TOTALS = (
    "weights='units' gives the mean effect over units only if the two clusters of each pair have "
    "one size, and here they differ: for that mean, use weights='totals' (--weights totals)"
)


class PairedData(NamedTuple):
    matrices: DesignMatrices
    observations: Observations


class _Read(NamedTuple):
    """The kept rows, reduced to the units or clusters that were randomized."""

    reducer: Reducer
    y: MemberColumns
    dose: MemberColumns | None
    f: MemberColumns
    g: MemberColumns
    precision: Floats
    description: Description


def read_long(table: DataTable, roles: Roles) -> PairedData:
    reader = roles.reader(table)
    pairs = reader.ids(roles.pair)
    if not len(pairs.codes):
        raise InputError("the data have no rows, so there are no pairs")
    arms = read_arms(reader, roles.treatment, roles.treated, roles.control)
    return pair_up(reader, roles, Rows(pairs, arms))


def pair_up(reader: VariableReader, roles: Roles, units: Rows) -> PairedData:
    """Sets are in the order of their ids, and the treated come first in each."""
    read = _read(reader, roles, units)
    reader.table.release()  # in a large table, most of the memory
    reducer, sets, precisions = read.reducer, read.reducer.sets, read.precision
    # One rule serves all designs: Y, w and D are contrasts of the members' values.
    assigned = reducer.of_treatment() if sets or roles.weights == "totals" else None
    dose = read.dose or assigned
    share = reducer.pair_shares() if roles.weights == "units" else None

    def contrasts(columns: MemberColumns) -> Floats:
        if sets:
            return sets.contrasts(columns.values)
        first, second, _ = columns.of_pairs()
        return first - second if share is None else (first - second) * share

    members = None
    if sets and dose:
        order = reducer.sort_within_arms([read.f, read.g, dose, read.y])
        f, g = read.f.of_sets(order), read.g.of_sets(order)
        matrices = DesignMatrices.of_sets(sets, f, g)
        members = Members(
            sets, read.y.values[:, order], dose.values[0, order], f.values, matrices.M, g.sizes
        )
    else:
        order = reducer.pair_by_pair()
        differenced = read.f.of_pairs()
        levels = differenced if read.g is read.f else read.g.of_pairs()
        matrices = DesignMatrices.of_units(differenced, levels, share)

    if sets or reducer.over_units:
        arms = reducer.arms_of(read.f)
        spread = np.hypot(arms.treated_sd, arms.control_sd) / 2**0.5
        matrices = replace(matrices, midpoints=None, arms=arms)
        matrices = replace(matrices, spread=spread) if reducer.totals else matrices

    n, means = read.description.n_pairs, reducer.arms_of(read.y)
    scale = sets.shares if sets else np.ones(n) if share is None else share
    weights = contrasts(dose)[0] if dose else scale
    magnitude = np.maximum(magnitude_of(read.y.values, precisions), read.y.sizes)
    description = replace(
        read.description,
        larger_sets=sets is not None,
        arm_means={
            "treated": tuple(means.treated_mean.tolist()),
            "control": tuple(means.control_mean.tolist()),
        },
        dropped_covariates=matrices.description.dropped_covariates,
    )
    observations = Observations(
        matrices.factorizations,
        y=frozen(contrasts(read.y)),
        v=frozen(np.ones(n, dtype=np.int8)),
        weights=weights,
        magnitude=magnitude * scale.max(),
        precision=precisions,
        description=description.noted(matrices.description.notes),
        assigned=contrasts(assigned)[0] if assigned else None,
        members=members,
        rows=reducer.first_rows[order],
        cluster_ids=reducer.cluster_ids(order),
    )
    coded = {name: getattr(description, name) for name in ("covariates", "level_covariates")}
    matrices = replace(matrices, description=replace(matrices.description, **coded))
    return PairedData(matrices, observations)


def _read(reader: VariableReader, roles: Roles, units: Rows) -> _Read:
    table, arm = reader.table, units.arms.of_rows
    outcome_names = table.names_in(roles.outcome)
    outcomes = [(name, reader.numbers(name)) for name in outcome_names]
    doses = [] if roles.dose is None else [(roles.dose, reader.numbers(roles.dose))]
    f = Terms(reader, roles.covariates)
    g = f if roles.level_covariates is None else Terms(reader, roles.level_covariates)
    roles.check(reader, f.names + g.names)
    variables = [*outcomes, *doses, *f.variables, *([] if g is f else g.variables)]
    clusters = None if roles.cluster is None else reader.ids(roles.cluster)
    variables += [(x, reader.ids(x)) for x in table.names_in(roles.cluster)]

    absent = arm == OTHER
    pairs = _without_rows(units.pairs, absent)
    counts = ArmCounts.of(pairs, arm, clusters)
    larger = larger_sets_to_drop(roles, pairs, arm, clusters, counts)
    dropped, notes = _ids_of(pairs, larger), []
    if larger.all():
        raise InputError("every set is larger than a pair: give larger_sets='keep'")
    if dropped:
        notes.append(f"dropped {counted(len(dropped), 'larger set')}: {listed(dropped)}")
        absent |= pairs.spread(larger, False)
        pairs = pairs.without(larger)
        counts = ArmCounts(*(x[~larger] for x in counts))
    complete, missing_notes = complete_pairs(reader, roles, pairs, arm, absent, counts, variables)
    dropped += _ids_of(pairs, ~complete)

    rows = np.flatnonzero(pairs.codes >= 0 if complete.all() else pairs.spread(complete, False))
    kept = pairs if len(rows) == len(arm) else pairs.of_rows(rows)
    reducer = Reducer(rows, kept, arm, clusters, weights=roles.weights)
    differenced = reducer.of_columns(f.columns(rows))
    read = _Read(
        reducer,
        y=reducer.of_columns((name, numbers_in(x, rows)) for name, x in outcomes),
        dose=reducer.of_columns((name, numbers_in(x, rows)) for name, x in doses)
        if doses
        else None,
        f=differenced,
        g=differenced if g is f else reducer.of_columns(g.columns(rows)),
        precision=np.array([precision(values) for _, values in outcomes]),
        description=_design_of(reducer, roles, table.spelling(roles.dose) if doses else None),
    )
    description = replace(
        read.description,
        outcomes=tuple(map(table.spelling, outcome_names)),
        several=outcome_names != [roles.outcome] if isinstance(roles.outcome, Hashable) else True,
        contrast=units.arms.contrast or read.description.contrast,
        pair_ids=kept.levels,
        dropped_pairs=dropped,
        n_units=len(rows),
        covariates=f.codings(rows),
        level_covariates=g.codings(rows),
        formulas=tuple(dict.fromkeys(x.formula.text for x in (f, g) if x.formula)),
        notes=(*table.notes(), *reader.notes, *notes, *missing_notes),
    )
    return read._replace(description=description)


def _without_rows(pairs: Factor, rows: Mask) -> Factor:
    if not rows.any():
        return pairs
    return Factor(np.where(rows, -1, pairs.codes), pairs.levels).of_rows(np.arange(len(rows)))


def _ids_of(pairs: Factor, which: Mask) -> tuple[Hashable, ...]:
    return tuple(pairs.levels[i] for i in np.flatnonzero(which).tolist())


def _design_of(reducer: Reducer, roles: Roles, dose: str | None) -> Description:
    design, over, remarks = "matched sets" if reducer.sets else "matched pairs", None, []
    if reducer.sets:
        sizes, counts = np.unique(reducer.sets.sizes, return_counts=True)
        design += f" ({', '.join(f'{x:,} of {m}' for x, m in zip(counts, sizes, strict=True))})"
    if roles.cluster is not None:
        kind = f"{design} of clusters" if reducer.sets else "pair-matched clusters"
        design = f"{kind} with {counted(len(reducer.rows), 'unit')}"
        over = "clusters" if roles.weights == "clusters" else "units"
    if roles.weights == "units" and not reducer.sizes_match():
        over, remarks = "clusters, each weighted by the size of its pair", [USE_TOTALS]
    estimand = estimand_of(dose, over)
    return Description(
        reducer.n, design=design, estimand=estimand, remarks=tuple(remarks), dose=dose
    )
