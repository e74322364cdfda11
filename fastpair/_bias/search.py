"""Where a test turns from rejecting to accepting."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

Margin: TypeAlias = Callable[[float], float]  # positive where the test rejects, which is at low x


def turning_point(
    margin: Margin, rough: Margin, limits: tuple[float, float], tolerance: float
) -> float:
    """Find the least x that is accepted, or ±inf if the limits hold no such turn.

    x is in units in which the margin falls by about 1. The `rough` margin costs next to nothing,
    and says where to start.
    """
    start = _outward_from(0.0, 1.0, rough, limits, 1e-3)
    return _outward_from(start if math.isfinite(start) else 0.0, 0.1, margin, limits, tolerance)


def _outward_from(
    x: float, step: float, margin: Margin, limits: tuple[float, float], tolerance: float
) -> float:
    """Take growing steps until the margin changes its sign."""
    here = margin(x)
    forward = 1 if here > 0 else -1
    while (to := min(max(x + forward * step, limits[0]), limits[1])) != x:
        there = margin(to)
        if (there > 0) != (here > 0):
            ends = [(x, here), (to, there)][::forward]
            return _between(ends[0], ends[1], margin, tolerance)
        x, here, step = to, there, 4 * step
    return forward * math.inf


def _between(
    rejected: tuple[float, float], accepted: tuple[float, float], margin: Margin, tolerance: float
) -> float:
    """Close in by secants, and by halves where those are slow, as they are at a jump."""
    low, high, widths = rejected[0], accepted[0], [math.inf] * 3
    before, last = sorted((rejected, accepted), key=lambda point: -abs(point[1]))
    while high - low > (close := tolerance + 1e-14 * abs(high)):
        x = (low + high) / 2
        if high - low <= widths[-3] / 2 and last[1] != before[1]:
            secant = last[0] - last[1] * (last[0] - before[0]) / (last[1] - before[1])
            if low <= secant <= high:
                x = min(max(secant, low + close / 2), high - close / 2)
        widths.append(high - low)
        before, last = last, (x, margin(x))
        low, high = (x, high) if last[1] > 0 else (low, x)
    return high
