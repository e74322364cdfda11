"""The test that the subgroups of a table have one effect."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers
from fastpair._base.notes import Note, caution
from fastpair._base.rounding import ALIASING
from fastpair._effects.answers import Solved
from fastpair._effects.jobs import Job, Place
from fastpair._randomization.solve import Answer
from fastpair._trial.trial import Subgroup


class Level(NamedTuple):
    """One outcome's effect in one subgroup, on the scale on which effects are compared."""

    estimate: float
    df: int
    sets: Integers  # its own, by their place among those of all subgroups
    influence: Floats  # for each of them; inner products of these are covariances

    def as_one_set(self, place: int) -> Level:
        norm = np.linalg.norm(self.influence)
        return self._replace(sets=np.array([place]), influence=np.array([norm]))


class NoTest(Exception):
    """Why the subgroups cannot be compared."""


def compare_subgroups(
    solved: list[Solved], subgroups: list[Subgroup]
) -> tuple[list[tuple[Place, float]], list[tuple[Place, Note]]]:
    """Test all columns of `by` together and, if there are several, each on its own rows."""
    by, p_values, notes = [subgroup.by for subgroup in subgroups], [], []
    for (j, arm), levels in _levels_of(solved):
        columns = [list(ks) for _, ks in groupby(sorted(levels), by.__getitem__)]
        columns = [ks for ks in columns if len(ks) > 1]
        tests = [([0], columns)] if columns else []
        if len(set(by[1:])) > 1:
            tests += [(ks, [ks]) for ks in columns]
        for rows, compared in tests:
            try:
                p = _p_of_equality([[levels[k] for k in ks] for ks in compared])
                p_values += [(Place([j], arm, k), p) for k in rows]
            except NoTest as reason:
                note = caution(
                    "no subgroup test", f"there is no test that subgroups differ, as {reason}"
                )
                notes += [(Place([j], arm, k), note) for k in rows]
    return p_values, notes


def _levels_of(solved: list[Solved]) -> Iterator[tuple[tuple[int, int], dict[int, Level]]]:
    """Yield the subgroups of each outcome and arm in turn."""
    place: dict[Hashable, int] = {}
    found: dict[tuple[int, int], dict[int, Level]] = defaultdict(dict)
    for job, x, _ in (one for one in solved if one.job.place.subgroup):
        (outcomes, arm, k), estimand = job.place, job.contrasts.estimand
        sets = np.array([place.setdefault(i, len(place)) for i in job.contrasts.set_ids or ()])
        estimates = estimand.link(x.estimate)
        influences = _influence(job, x) / np.reshape(estimand.stretch(x.estimate), (-1, 1))
        for j, estimate, influence in zip(outcomes, estimates.tolist(), influences, strict=True):
            found[j, arm][k] = Level(estimate, x.df, sets, influence)
    yield from found.items()


def _p_of_equality(columns: list[list[Level]]) -> float:
    """Test that the effects within each list are equal, by Wald's statistic Q on k contrasts.

    The inner products of the subgroups' influences give the covariance of their estimates.
    """
    from scipy.special import fdtrc

    levels = [level for column in columns for level in column]
    if any(math.isnan(level.estimate) for level in levels):
        raise NoTest("the ratio in one of them is not positive: compare differences instead")
    if not all(level.influence.any() for level in levels):
        raise NoTest("one of them has an SE of 0, which is no certainty: merge it with another")
    times_used = np.bincount(np.concatenate([level.sets for level in levels]))
    width = len(times_used)
    if times_used.max() == 1 and len(columns) == 1:  # with no pair in common, only the SEs matter
        columns, width = [[x.as_one_set(i) for i, x in enumerate(levels)]], len(levels)
    compared = [(level, column[0]) for column in columns for level in column[1:]]
    influence = np.zeros((len(compared), width))
    for row, (level, first) in zip(influence, compared, strict=True):
        row[level.sets] = level.influence
        row[first.sets] -= first.influence
    axes, spreads, _ = np.linalg.svd(influence, full_matrices=False)
    kept = spreads > ALIASING * max(np.linalg.norm(level.influence) for level in levels)
    if not kept.any():
        raise NoTest("their difference is the same in every pair, and so has no SE")
    differences = np.array([level.estimate - first.estimate for level, first in compared])
    Q = np.square(differences @ axes[:, kept] / spreads[kept]).sum()
    k, df = int(kept.sum()), min(level.df for level in levels)
    # Where subgroups share pairs, their covariances are estimated too, as in Hotelling's test.
    left = df - k + 1 if times_used.max() > 1 else df
    if left < 1 or (k == len(times_used) - 1 and k < len(compared)):
        raise NoTest("they are too many for the pairs: merge some")
    return float(fdtrc(k, left, Q * left / (k * df)))


def _influence(job: Job, x: Answer) -> Floats:
    """Give the residuals of Y − τ̂w, scaled so that each outcome's norm is its SE."""
    contrasts = job.contrasts
    model = contrasts.least_squares(job.method.estimator)
    tau = x.estimate - contrasts.estimand.no_effect
    residuals = model.residuals(contrasts.y - tau[:, None] * contrasts.w)
    norms = np.linalg.norm(residuals, axis=1)
    scale = x.std_error / np.where(norms > 0, norms, 1)
    return np.asarray(residuals * (scale * np.sign(model.coefficients(contrasts.w)[:, 0]))[:, None])
