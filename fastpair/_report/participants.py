"""Counts and describes the units of each arm."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.rounding import ROUNDING
from fastpair._columns.factor import Factor, combinations, dense_ranks
from fastpair._display.table import Row, data_of
from fastpair._effects.jobs import Job
from fastpair._effects.table import rows_at
from fastpair._model.estimators import ratio
from fastpair._report.labels import ValueLabels
from fastpair._report.quartiles import QUARTILES, quartiles
from fastpair._results.participants import BEFORE, BaselineTable, ParticipantFlow
from fastpair._results.rows import ANALYSED, TOTALS, Rows, name_of_arm
from fastpair._trial.arms import CONTROL, TREATED
from fastpair._trial.counts import units_in
from fastpair._trial.matched import Matched, weighted_summary
from fastpair._trial.trial import Trial, raw_summary

BASELINE_COLUMNS = ("variable", "level", "arm", "n", "missing", "mean", "sd", "standardized", "of")


class Arm(NamedTuple):
    label: Any
    name: str  # as it is shown
    place: int  # among the treated arms, or −1 for the control
    rows: Mask


def arms_of(trial: Trial) -> list[Arm]:
    """List the control, and then the treated arms in the order in which they are shown."""
    treated, control = [arms.treated for arms in trial.arms], trial.arms[0].control
    found = [(control, -1, trial.in_arm(trial.arms[0], CONTROL))]
    against_it = [i for i in trial.arm_order if trial.arms[i].control == control]
    found += [(treated[i], i, trial.in_arm(trial.arms[i], TREATED)) for i in against_it]
    return [Arm(x, name_of_arm(x, treated, control), i, rows) for x, i, rows in found]


def _analysed(trial: Trial, jobs: list[Job]) -> dict[int, Mask]:
    """Mark, as outcomes × units, those in each arm's comparison, and under −1 those in any."""
    analysed = {i: np.zeros(trial.responses.shape, dtype=bool) for i in range(-1, len(trial.arms))}
    for job in (job for job in jobs if not job.place.subgroup):
        for place in (-1, job.place.arm):
            analysed[place][np.ix_(np.array(job.place.outcomes), job.units)] = True
    return analysed


def flow_of(trial: Trial, jobs: list[Job], labels: dict[str, str]) -> ParticipantFlow:
    arms, cluster = arms_of(trial), _cluster_of_rows(trial)
    analysed = _analysed(trial, jobs)

    def clusters_in(rows: Mask) -> float:
        return math.nan if cluster is None else len(np.unique(cluster[rows & (cluster >= 0)]))

    counts: dict[int, list[tuple[float, float, float]]] = {}
    for arm in arms:
        observed = map(trial.units_in, ~np.isnan(trial.responses) & arm.rows)
        used = analysed[-1 if trial.roles.compare == "all" else arm.place] & arm.rows
        found = zip(observed, map(trial.units_in, used), map(clusters_in, used), strict=True)
        counts[arm.place] = list(found) or [(math.nan,) * 3]
    clusters = {arm.place: clusters_in(arm.rows) for arm in arms}
    rows = [
        {
            "outcome": outcome,
            "arm": arm.label,
            "n.clusters": clusters[arm.place],
            "n.randomized": trial.units_in(arm.rows),
            "n.observed": counts[arm.place][j][0],
            "n.analysed": counts[arm.place][j][1],
            "n.clusters.analysed": counts[arm.place][j][2],
        }
        for j, outcome in enumerate(trial.outcomes.names or [None])
        for arm in arms
    ]
    if trial.matched:
        unmatched = [int(np.sum(_with_unmatched(trial.matched, x) & ~x.rows)) for x in arms]
        for row, count in zip(rows, cycle(unmatched)):
            row |= {"n.matched": row["n.randomized"], "n.unmatched": count}
            row["n.randomized"] = math.nan
    return ParticipantFlow(data_of(rows), [arm.name for arm in arms], labels)


def _with_unmatched(matched: Matched, arm: Arm) -> Mask:
    return np.equal(matched.arms[max(arm.place, 0)].of_rows, CONTROL if arm.place < 0 else TREATED)


def baseline_table(
    trial: Trial, labels: dict[str, str], of_values: ValueLabels, medians: set[str]
) -> BaselineTable:
    if matched := trial.matched:
        variables = {name: matched.variables[name] for name in trial.baseline}
        trial = replace(trial, baseline=variables, source=matched.source)
    arms, cluster, binary, days_from = arms_of(trial), _cluster_of_rows(trial), [], {}
    rows: list[Row] = []
    for column, read in trial.baseline.items():
        name = trial.source.table.spelling(column)
        variable = read if name in medians else of_values.described(column, read, trial.source)
        if isinstance(variable, Factor):
            values = np.where(variable.codes < 0, np.nan, variable.codes)
        else:
            values = variable.astype(float)
        one_each = (
            None
            if cluster is None or matched
            else _one_of_each_cluster(values, cluster, trial.counts)
        )
        own = arms if one_each is None else [x._replace(rows=x.rows & one_each) for x in arms]
        counts = trial.counts if one_each is None else None
        found: list[Row] = []
        if isinstance(variable, Factor):
            for code in trial.source.declared_order(column, variable):
                is_level = np.where(variable.codes < 0, np.nan, values == code)
                level = of_values.of(column, variable.levels[code])
                found += _described(name, level, is_level, own, matched, counts)
        else:
            found += _described(name, None, values, own, matched, counts)
            if name in medians:
                units = np.ones(len(values)) if counts is None else counts.astype(float)
                for row, arm in zip(found, own, strict=True):
                    weighted = _weights_of(matched, arm) if matched else units * arm.rows
                    row |= quartiles(values, weighted)
            if zero := trial.source.day_zero(column):
                days_from[name] = zero.toordinal()
            elif np.isin(values[trial.in_any_arm & (values == values)], (0, 1)).all():
                binary.append(name)
        rows += [row | {"of": "units" if one_each is None else "clusters"} for row in found]
    columns = (*BASELINE_COLUMNS, *([BEFORE] if matched else []))
    data = {key: [row[key] for row in rows] for key in columns}
    if medians:
        data |= {key: [row.get(key, math.nan) for row in rows] for key in QUARTILES}
    headings = [f"{arm.name} (N={trial.units_in(arm.rows):,})" for arm in arms]
    is_weighted, has_before = trial.weight is not None, False
    if matched:
        weights = (_weights_of(matched, arm)[arm.rows] for arm in arms)
        is_weighted = any(len(x) and np.ptp(x) > 1e-9 * x.max() for x in weights)
        has_before = is_weighted or any((_with_unmatched(matched, x) > x.rows).any() for x in arms)
    return BaselineTable(data, headings, labels, tuple(binary), days_from, is_weighted, has_before)


def _weights_of(matched: Matched, arm: Arm) -> Floats:
    """Weight the arm's rows as C does. A control has the sum of its weights in all comparisons."""
    weights = matched.weights if arm.place < 0 else [matched.weights[arm.place]]
    return np.asarray(np.sum(weights, axis=0) * arm.rows)


def _one_of_each_cluster(values: Floats, cluster: Integers, counts: Integers | None) -> Mask | None:
    """Pick a row of each cluster, if the values are a trait of clusters: they vary, but in none."""
    rows = np.flatnonzero(cluster >= 0)
    rows = rows if counts is None else rows.repeat(np.minimum(counts[rows], 2))
    rows = rows[np.lexsort((values[rows], cluster[rows]))]  # with NaN last in each cluster
    is_first = np.diff(cluster[rows], prepend=-1) > 0
    is_repeat = ~is_first & ~np.isnan(values[rows])
    if not is_repeat.any() or np.diff(values[rows], prepend=0)[is_repeat].any():
        return None
    if np.nanmin(values[rows]) == np.nanmax(values[rows]):
        return None
    return np.bincount(rows[is_first], minlength=len(values)) > 0


def _described(
    name: str,
    level: Any,
    values: Floats,
    arms: list[Arm],
    matched: Matched | None,
    counts: Integers | None,
) -> Iterator[Row]:
    """Describe a number, or the indicator of a level, in each arm."""
    found = [[x.item() for x in raw_summary(values[None], arm.rows, counts)] for arm in arms]
    for arm, (n, mean, sd) in zip(arms, found, strict=True):
        if matched:
            mean, sd = weighted_summary(values, _weights_of(matched, arm))
        if level is not None:
            sd = math.sqrt(max(mean * (1 - mean), 0)) if mean == mean else math.nan
        if arm.place < 0:
            control_mean, control_sd = mean, sd
        pooled = math.hypot(sd, control_sd) / math.sqrt(2)
        row = {
            "variable": name,
            "level": level,
            "arm": arm.label,
            "n": int(n) if level is None else units_in(arm.rows & (values == 1), counts),
            "missing": units_in(arm.rows, counts) - int(n),
            "mean": mean,
            "sd": sd,
            "standardized": math.nan
            if arm.place < 0
            else ratio(np.array(mean - control_mean), np.array(pooled)).item(),
        }
        if matched:
            row[BEFORE] = math.nan
        if matched and arm.place >= 0:
            row[BEFORE], row["standardized"] = matched.standardized(values, arm.place)
        yield row


def with_analysed(rows: Rows, trial: Trial, jobs: list[Job]) -> Rows:
    """Describe, in each row of the effects, the units that it analyses."""
    columns = {name: np.full(len(rows), np.nan) for name in (*ANALYSED, *TOTALS)}
    for job in jobs:
        at, cells = rows_at([job.place], trial), np.ix_(np.array(job.place.outcomes), job.units)
        values, of_units = trial.responses[cells], trial.arms[job.place.arm].of_rows[job.units]
        counts = None if trial.counts is None else trial.counts[job.units]
        for arm, code in (("treated", TREATED), ("control", CONTROL)):
            for name, x in raw_summary(values, of_units == code, counts)._asdict().items():
                columns[f"analysed.{name}.{arm}"][at] = x
            if trial.exposure is not None:
                units = (of_units == code) * (1 if counts is None else counts)
                columns[f"events.{arm}"][at] = trial.outcomes.values[cells] @ units
                columns[f"exposure.{arm}"][at] = trial.exposure[job.units] @ units
    return replace(rows, columns=rows.columns | columns)


def icc_of(trial: Trial, jobs: list[Job]) -> dict[str, float]:
    """Estimate each intracluster correlation by one-way analysis of variance, within arms.

    That has no place for sample weights, without which it can be far off, so they give NaN.
    """
    if (cluster := _cluster_of_rows(trial)) is None:
        return {}
    arm, found = _arm_of_rows(trial), dict.fromkeys(trial.outcomes.names, math.nan)
    analysed = _analysed(trial, jobs)[-1]
    for name, y, used in zip(found, trial.responses, analysed, strict=True):
        if trial.weight is None and used.any():
            counts = np.ones(used.sum()) if trial.counts is None else 1.0 * trial.counts[used]
            found[name] = _icc(y[used], dense_ranks(cluster[used]), dense_ranks(arm[used]), counts)
    return found


def _icc(y: Floats, cluster: Integers, arm: Integers, counts: Floats) -> float:
    sizes, of_arms, n = np.bincount(cluster, counts), np.bincount(arm, counts), counts.sum()
    df_between, df_within = len(sizes) - len(of_arms), n - len(sizes)
    if min(df_between, df_within) < 1 or not np.ptp(y):
        return math.nan
    y = (y - y[0]) / np.ptp(y)
    in_cluster = (np.bincount(cluster, y * counts) / sizes)[cluster]
    in_arm = (np.bincount(arm, y * counts) / of_arms)[arm]
    between = np.square(in_cluster - in_arm) @ counts / df_between
    within = np.square(y - in_cluster) @ counts / df_within
    usual_size = (n - (sizes[cluster] / of_arms[arm]) @ counts) / df_between
    total = between + (usual_size - 1) * within
    return float((between - within) / total) if total > ROUNDING else math.nan


def _arm_of_rows(trial: Trial) -> Integers:
    """Number the arms, with −1 for a row in none. Rows of the same pools are one arm."""
    arm = np.zeros(len(trial.sets.codes), dtype=np.int64)
    for one in arms_of(trial):
        arm = combinations(arm, one.rows.astype(np.int64))
    return np.where(np.any([one.rows for one in arms_of(trial)], axis=0), arm, -1)


def is_in_pairs(trial: Trial) -> bool:
    """Tell whether no set has more than two units, or clusters."""
    sets, cluster = trial.sets.codes, _cluster_of_rows(trial)
    if cluster is not None:
        if np.any((cluster < 0) & (sets >= 0)):  # of an arm that is left out, or not known
            return False
        sets = sets[np.unique(cluster, return_index=True)[1]]
    return bool(np.all(np.bincount(sets[sets >= 0]) <= 2))


def _cluster_of_rows(trial: Trial) -> Integers | None:
    """Number the clusters, whose ids may restart in each set and arm."""
    if trial.clusters is None:
        return None
    arm = _arm_of_rows(trial)
    cluster = combinations(combinations(trial.sets.codes + 1, arm + 1), trial.clusters.codes + 1)
    return np.where((arm >= 0) & (trial.clusters.codes >= 0), cluster, -1)
