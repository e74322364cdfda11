"""From a table with one row for each unit to the typed table of units."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpair._arrays import Integers, Signs
from fastpair._data.arms import CONTROL, MISSING, OTHER, Arms, TreatmentColumn
from fastpair._data.covariates import Terms, of_rows
from fastpair._data.factor import Factor, dense_ranks, first_rows
from fastpair._data.roles import Roles
from fastpair._data.selection import select_rows
from fastpair._data.table import DataTable
from fastpair._data.variables import Variable, VariableReader
from fastpair._errors import InputError
from fastpair._rounding import precision
from fastpair._units import Columns, Members, Units


def read_long(table: DataTable, roles: Roles) -> Units:
    """Read a table that has a column for the pair, and one for the arm."""
    reader = roles.reader(table)
    sets = reader.ids(roles.pair)
    if not len(sets.codes):
        raise InputError("the data have no rows, so there are no pairs")
    arms = TreatmentColumn(reader, roles.treatment).pick(roles.treated, roles.control)
    units = read_units(reader, roles, sets, arms)
    table.release()  # in a large table, most of the memory
    return units


def read_units(reader: VariableReader, roles: Roles, sets: Factor, arms: Arms) -> Units:
    """Read the variables of the rows that are analysed. Sets go in the order of their ids."""
    table = reader.table
    clusters = None if roles.cluster is None else reader.ids(roles.cluster)
    was_never_in = (sets.codes < 0) & (arms.of_rows == MISSING)
    reader.leave_out((arms.of_rows == OTHER) | was_never_in)
    outcome_names = table.names_in(roles.outcome)
    outcomes = [(name, reader.numbers(name)) for name in outcome_names]
    doses = [] if roles.dose is None else [(roles.dose, reader.numbers(roles.dose))]
    f = Terms(reader, roles.covariates)
    g = f if roles.level_covariates is None else Terms(reader, roles.level_covariates)
    roles.check(reader, f.names + g.names)

    variables: list[tuple[Any, Variable]] = [*outcomes, *doses, *f.variables]
    if g is not f:
        variables += g.variables
    variables += [(name, reader.ids(name)) for name in table.names_in(roles.cluster)]
    kept = select_rows(reader, roles, sets, arms.of_rows, clusters, variables)
    rows = kept.rows

    def columns(named: list[tuple[Any, NDArray[Any]]]) -> Columns:
        return _stacked(((table.spelling(name), of_rows(x, rows)) for name, x in named), len(rows))

    member, members = _find_members(rows, kept.sets, arms.of_rows, clusters)
    covariates = _stacked(f.columns(rows), len(rows))
    levels = covariates if g is f else _stacked(g.columns(rows), len(rows))
    is_one_name = isinstance(roles.outcome, Hashable) and outcome_names == [roles.outcome]
    return Units(
        member=member,
        members=members,
        outcomes=columns(outcomes),
        precision=np.array([precision(values) for _, values in outcomes]),
        dose=columns(doses) if doses else None,
        covariates=covariates,
        level_covariates=levels,
        set_ids=kept.sets.levels,
        dropped_sets=kept.dropped,
        several=not is_one_name,
        contrast=arms.contrast,
        codings=f.codings(rows),
        level_codings=g.codings(rows),
        scores=reader.scores,
        reference_levels={**g.references(rows, levels), **f.references(rows, covariates)},
        formulas=tuple(dict.fromkeys(x.formula.text for x in (f, g) if x.formula)),
        notes=(*table.notes(), *reader.notes, *kept.notes),
    )


def _stacked(columns: Iterable[tuple[str, NDArray[Any]]], units: int) -> Columns:
    named = list(columns)
    values = np.array([x for _, x in named], dtype=float).reshape(len(named), units)
    return Columns(values, tuple(name for name, _ in named))


def _find_members(
    rows: Integers, sets: Factor, arm: Signs, clusters: Factor | None
) -> tuple[Integers, Members]:
    """Number the members by set, then arm, then cluster id or row. `sets` has only the `rows`."""
    is_control = of_rows(arm, rows) == CONTROL
    member = 2 * sets.codes + is_control
    if clusters is not None:
        member = dense_ranks(member * len(clusters.levels) + of_rows(clusters.codes, rows))
    elif np.bincount(member).max() > 1:
        member = dense_ranks(member * len(rows) + np.arange(len(rows)))
    else:
        member = dense_ranks(member)

    first = first_rows(member)
    ids = None
    if clusters is not None:
        ids = [clusters.levels[code] for code in clusters.codes[rows[first]].tolist()]
    return member, Members(sets.codes[first], ~is_control[first], rows[first], ids)
