"""Counts and describes the units of each arm."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.rounding import ROUNDING
from fastpair._columns.factor import Factor, combinations, dense_ranks
from fastpair._display.table import Row, data_of
from fastpair._effects.jobs import Job
from fastpair._model.estimators import ratio
from fastpair._results.participants import BaselineTable, ParticipantFlow
from fastpair._results.rows import name_of_arm
from fastpair._trial.arms import CONTROL, TREATED
from fastpair._trial.trial import Trial, raw_summary

BASELINE_COLUMNS = ("variable", "level", "arm", "n", "missing", "mean", "sd", "standardized")


class Arm(NamedTuple):
    label: Any
    name: str  # as it is shown
    place: int  # among the treated arms, or −1 for the control
    rows: Mask


def arms_of(trial: Trial) -> list[Arm]:
    """List the control, and then the treated arms in the order in which they are shown."""
    treated, control = [arms.treated for arms in trial.arms], trial.arms[0].control
    found = [(control, -1, trial.arms[0].of_rows == CONTROL)]
    found += [(treated[i], i, trial.arms[i].of_rows == TREATED) for i in trial.arm_order]
    return [Arm(x, name_of_arm(x, treated, control), i, rows) for x, i, rows in found]


def flow_of(trial: Trial, jobs: list[Job], labels: dict[str, str]) -> ParticipantFlow:
    arms, cluster = arms_of(trial), _cluster_of_rows(trial)
    analysed = {arm.place: np.zeros(trial.responses.shape, dtype=bool) for arm in arms}
    for job in (job for job in jobs if not job.place.subgroup):
        for place in (-1, job.place.arm):
            analysed[place][np.ix_(np.array(job.place.outcomes), job.units)] = True
    counts = {}
    for arm in arms:
        observed = np.count_nonzero(~np.isnan(trial.responses) & arm.rows, axis=1)
        used = np.count_nonzero(analysed[arm.place] & arm.rows, axis=1)
        counts[arm.place] = np.column_stack([observed, used]).tolist() or [[math.nan] * 2]
    clusters = {
        arm.place: math.nan if cluster is None else len(set(cluster[arm.rows].tolist()) - {-1})
        for arm in arms
    }
    rows = [
        {
            "outcome": outcome,
            "arm": arm.label,
            "n.clusters": clusters[arm.place],
            "n.randomized": int(arm.rows.sum()),
            "n.observed": counts[arm.place][j][0],
            "n.analysed": counts[arm.place][j][1],
        }
        for j, outcome in enumerate(trial.outcomes.names or [None])
        for arm in arms
    ]
    return ParticipantFlow(data_of(rows), [arm.name for arm in arms], labels)


def baseline_table(trial: Trial, labels: dict[str, str]) -> BaselineTable:
    arms, binary = arms_of(trial), []
    rows: list[Row] = []
    in_any_arm = np.any([arm.rows for arm in arms], axis=0)
    for column, variable in trial.baseline.items():
        name = trial.source.table.spelling(column)
        if isinstance(variable, Factor):
            for code in trial.source.declared_order(column, variable):
                is_level = np.where(variable.codes < 0, np.nan, variable.codes == code)
                rows += _described(name, variable.levels[code], is_level, arms)
        else:
            values = variable.astype(float)
            rows += _described(name, None, values, arms)
            if np.isin(values[in_any_arm & (values == values)], (0, 1)).all():
                binary.append(name)
    data = {key: [row[key] for row in rows] for key in BASELINE_COLUMNS}
    headings = [f"{arm.name} (N={arm.rows.sum():,})" for arm in arms]
    return BaselineTable(data, headings, labels, tuple(binary))


def _described(name: str, level: Any, values: Floats, arms: list[Arm]) -> Iterator[Row]:
    """Describe a number, or the indicator of a level, in each arm."""
    found = [[x.item() for x in raw_summary(values[None], arm.rows)] for arm in arms]
    for arm, (n, mean, sd) in zip(arms, found, strict=True):
        if level is not None:
            sd = math.sqrt(mean * (1 - mean))
        if arm.place < 0:
            control_mean, control_sd = mean, sd
        pooled = math.hypot(sd, control_sd) / math.sqrt(2)
        yield {
            "variable": name,
            "level": level,
            "arm": arm.label,
            "n": int(n if level is None else np.nansum(values[arm.rows])),
            "missing": int(arm.rows.sum() - n),
            "mean": mean,
            "sd": sd,
            "standardized": math.nan
            if arm.place < 0
            else ratio(np.array(mean - control_mean), np.array(pooled)).item(),
        }


def totals_of(trial: Trial) -> dict[tuple[str, int], tuple[float, float]]:
    """Sum each arm's events and exposure, if there is one."""
    if trial.exposure is None:
        return {}
    totals = {}
    for name, events, rates in zip(
        trial.outcomes.names, trial.outcomes.values, trial.responses, strict=True
    ):
        for arm in arms_of(trial):
            known = arm.rows & ~np.isnan(rates)
            totals[name, arm.place] = float(events[known].sum()), float(trial.exposure[known].sum())
    return totals


def icc_of(trial: Trial) -> dict[str, float]:
    """Estimate each intracluster correlation by one-way analysis of variance, within arms."""
    if (cluster := _cluster_of_rows(trial)) is None:
        return {}
    arm, found = _arm_of_rows(trial), {}
    for name, y in zip(trial.outcomes.names, trial.responses, strict=True):
        known = np.isfinite(y) & (cluster >= 0)
        found[name] = _icc(y[known], dense_ranks(cluster[known]), dense_ranks(arm[known]))
    return found


def _icc(y: Floats, cluster: Integers, arm: Integers) -> float:
    sizes, of_arms = np.bincount(cluster), np.bincount(arm)
    df_between, df_within = len(sizes) - len(of_arms), len(y) - len(sizes)
    if min(df_between, df_within) < 1 or not np.ptp(y):
        return math.nan
    y = (y - y[0]) / np.ptp(y)
    in_cluster, in_arm = (
        (np.bincount(cluster, y) / sizes)[cluster],
        (np.bincount(arm, y) / of_arms)[arm],
    )
    between = np.square(in_cluster - in_arm).sum() / df_between
    within = np.square(y - in_cluster).sum() / df_within
    usual_size = (len(y) - (sizes[cluster] / of_arms[arm]).sum()) / df_between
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
        if np.any(cluster < 0):  # of an arm that is left out, or not known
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
