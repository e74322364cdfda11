"""P-values for many hypotheses. NaN is no hypothesis."""

from __future__ import annotations

import numpy as np

from fastpair._base.arrays import Floats


def holm(p: Floats) -> Floats:
    """Adjust for the family-wise error, by Holm's steps."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)


def false_discovery_rate(p: Floats) -> Floats:
    """Adjust as Benjamini and Hochberg do. scipy.stats has it too, but takes long to import."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    adjusted = np.full(len(p), np.nan)
    scaled = p[order] * (len(order) / np.arange(1, len(order) + 1))
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted.clip(max=1)
