"""A null value other than no effect, for a 0/1 outcome, on which no such effect is constant."""

from __future__ import annotations

from itertools import compress

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.errors import listed
from fastpair._base.multiplicity import holm
from fastpair._base.notes import caution
from fastpair._model.contrasts import Contrasts
from fastpair._randomization.method import Method
from fastpair._randomization.test import Tested


def with_score_tests(
    tested: Tested, contrasts: Contrasts, method: Method, null: Floats, *, is_adjusted: bool
) -> Tested:
    """Give such outcomes the score test where it applies, and elsewhere a caution."""
    estimand, counts = contrasts.estimand, contrasts.counts
    is_shifted = null != estimand.no_effect
    if not np.count_nonzero(is_shifted) or estimand.dose:
        return tested
    is_binary = contrasts.is_binary if counts is None else ~np.isnan(counts.low)
    if is_binary is None or not (is_binary := is_binary & is_shifted).any():
        return tested
    z, notes = np.full(len(null), np.nan), list(tested.notes)
    if counts is not None and not is_adjusted:
        for j in np.flatnonzero(is_binary & estimand.has_score_interval(counts)).tolist():
            z[j] = estimand.score_statistic(counts, j, null.item(j))
    is_scored = ~np.isnan(z)
    scored = tuple(compress(contrasts.outcomes, is_scored))

    why = "a 0/1 outcome can have no constant effect but none"
    if others := list(compress(contrasts.outcomes, is_binary & ~is_scored)):
        text = (
            f"{why}, so this test of {listed(others)} holds only in large samples, and rejects too "
            "often if few pairs are discordant: in pairs of units, use estimator='C' "
            "(--estimator C) for a score test"
        )
        notes.append(caution("no constant effect", text))
    if not scored:
        return tested._replace(notes=notes)
    text = f"p for {listed(scored)} is from {estimand.score_author}'s score test, since {why}"
    p = np.where(is_scored, p_of_score(z, method.side), tested.p_value)
    return tested._replace(
        statistic=np.where(is_scored, z, tested.statistic),
        p_value=p,
        mc_error=np.where(is_scored, 0.0, tested.mc_error),
        p_adjusted=holm(p),
        refined=tested.refined & ~is_scored,
        notes=[*notes, caution("score test", text)],
        scored=scored,
    )


def p_of_score(z: Floats, side: int) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr(-side * z) if side else 2 * ndtr(-np.abs(z)))
