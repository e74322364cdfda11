"""P-values for many hypotheses. NaN is no hypothesis."""

from __future__ import annotations

import numpy as np

from fastpair._base.arrays import Floats, Integers


def holm(p: Floats) -> Floats:
    """Adjust for the family-wise error, by Holm's steps. Families lie along the last axis."""
    order, ordered, size, rank = _ranked(p)
    return _in_place(np.maximum.accumulate(ordered * (size + 1 - rank), axis=-1), order)


def false_discovery_rate(p: Floats) -> Floats:
    """Adjust as Benjamini and Hochberg do. scipy.stats has it too, but takes long to import."""
    order, ordered, size, rank = _ranked(p)
    return _in_place(
        np.fmin.accumulate((ordered * (size / rank))[..., ::-1], axis=-1)[..., ::-1], order
    )


def _ranked(p: Floats) -> tuple[Integers, Floats, Integers, Integers]:
    """Give the order, the p-values in it with NaN last, each family's size, and the ranks."""
    order, size = np.argsort(p), (~np.isnan(p)).sum(axis=-1, keepdims=True)
    return order, np.take_along_axis(p, order, -1), size, np.arange(1, p.shape[-1] + 1)


def _in_place(ordered: Floats, order: Integers) -> Floats:
    adjusted = np.empty(ordered.shape)
    np.put_along_axis(adjusted, order, np.minimum(ordered, 1), -1)
    return adjusted
