"""Discrete data tie at simple null values, such as 0, 0.3 or 2/3."""

from __future__ import annotations

import math

CHANCE = 1e-3  # that any number is as near to one as simple


def tie_near(value: float, rounding: float) -> float | None:
    """The short decimal or simple fraction within `rounding` of the value, if there is one."""
    from fractions import Fraction

    if abs(value) <= rounding:
        return 0.0
    if not rounding > 1e-300:
        return None
    candidates = [round(value, math.floor(math.log10(CHANCE / rounding)))]
    if rounding < CHANCE:
        denominator = int(math.sqrt(CHANCE / rounding))
        candidates.insert(0, float(Fraction(value).limit_denominator(denominator)))
    return next((x for x in candidates if abs(x - value) <= rounding), None)
