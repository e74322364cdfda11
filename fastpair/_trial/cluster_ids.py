"""Cluster ids that lie in several sets or arms: ids that merely restart, or another design."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Integers, Mask, Signs
from fastpair._base.errors import InputError, listed, quoted
from fastpair._base.notes import Note
from fastpair._columns.factor import Factor, combinations, first_rows
from fastpair._trial.arms import MISSING, OTHER
from fastpair._trial.trial import Trial


class Parts(NamedTuple):
    """The rows that share a set, an arm and an id. Each is analysed as a cluster."""

    row: Integers  # the first
    size: Integers
    id: Integers
    set: Integers
    arm: Signs


def notes_on_ids(trial: Trial, clusters: Factor, arm: Signs) -> list[Note]:
    """Note the ids that do not each name one cluster, or refuse them."""
    sets = trial.sets
    rows = np.flatnonzero((sets.codes >= 0) & (arm != MISSING) & (clusters.codes >= 0))
    part = combinations(4 * sets.codes[rows] + (arm[rows] - OTHER), clusters.codes[rows])
    first = rows[first_rows(part)]
    sizes = np.bincount(part, None if trial.counts is None else trial.counts[rows]).astype(np.int64)
    parts = Parts(first, sizes, clusters.codes[first], sets.codes[first], arm[first])
    is_split = _count_alike(parts.id) > 1
    if not is_split.any():
        return []
    in_a_set = combinations(parts.set, parts.id)  # one number for each id in each set
    in_two_arms = _count_alike(in_a_set) > 1
    most_ids = np.bincount(parts.set[first_rows(in_a_set)]).max()
    if len(np.unique(parts.id)) < 2 * most_ids:  # they restart in each set, and perhaps each arm
        is_plain = in_two_arms.all() or not in_two_arms.any()
        return [] if is_plain else [_split(trial, clusters, parts, in_two_arms, warns=False)]

    is_reused = (_count_alike(4 * parts.id + (parts.arm - OTHER)) > 1) & (parts.arm >= 0)
    nests = in_two_arms & (np.bincount(parts.id, in_two_arms & (parts.arm == 0))[parts.id] > 1)
    if nests.any():
        return [_nested(trial, clusters, parts, nests)]
    if is_reused.any():
        return [_reused(trial, clusters, parts, is_reused)]
    once_in_each_arm = is_split if most_ids == 1 else is_split & ~in_two_arms
    if 2 * once_in_each_arm.sum() >= len(first):  # they restart in each arm
        return []
    return [_split(trial, clusters, parts, is_split, warns=True)]


def _count_alike(codes: Integers) -> Integers:
    return np.bincount(codes)[codes]


def _found(trial: Trial, clusters: Factor, parts: Parts, which: Mask) -> tuple[str, str]:
    """Name these ids, and a row of the smallest part."""
    names = listed(dict.fromkeys(clusters.levels[code] for code in parts.id[which].tolist()), 4)
    return names, trial.source.table.where(int(parts.row[which][parts.size[which].argmin()]))


def _nested(trial: Trial, clusters: Factor, parts: Parts, which: Mask) -> Note:
    roles, names = trial.roles, _found(trial, clusters, parts, which)[0]
    ids = trial.source.table.names_in(roles.cluster)
    text = (
        f"the cluster {names} has rows in both arms of several pairs, so the pairs lie within "
        "clusters, and to take them as independent makes the SE too small: to compare the arms "
        f"within each cluster, use pair={quoted(ids[0]) if len(ids) == 1 else ids}, "
        f"cluster={quoted(roles.treatment)} and weights='totals' (--pair, --cluster, --weights)"
    )
    if parts.size.max() == 1:  # cluster= would do nothing at all
        raise InputError(text)
    return Note("nested pairs", text)


def _reused(trial: Trial, clusters: Factor, parts: Parts, which: Mask) -> Note:
    names, where = _found(trial, clusters, parts, which)
    text = (
        f"the cluster {names} has rows in more than one pair, as in {where}, and a unit or cluster "
        "that is used twice makes the SE too small: correct those rows, or leave it in one pair "
        "alone. If the ids only restart in each site, name both columns in cluster= (--cluster)"
    )
    return Note("reused clusters", text)


def _split(trial: Trial, clusters: Factor, parts: Parts, which: Mask, *, warns: bool) -> Note:
    names, where = _found(trial, clusters, parts, which)
    text = (
        f"the cluster {names} has rows in more than one arm, as in {where}, so each part would "
        "count as a cluster: correct those rows, or give the parts ids of their own. If treatment "
        "began partway through, give the arm that each cluster was assigned, and only the rows "
        "from after the start"
    )
    return Note("split clusters", text, warns=warns)
