"""Margins of non-inferiority and equivalence. Each is a null value with a side."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from fastpair._base.checks import real_number
from fastpair._base.errors import InputError
from fastpair._model.estimand import DIFFERENCE, Estimand


class Margin(NamedTuple):
    """The claim is that the effect lies between these. One of them may be infinite."""

    low: float
    high: float

    @classmethod
    def of(cls, given: Any, estimand: Estimand, *, is_binary: bool = False) -> Margin:
        is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
        values = sorted(real_number(x, "margin") for x in (given if is_several else [given]))
        none = estimand.no_effect
        if estimand.is_relative and values and values[0] <= 0:
            raise InputError(f"the margin of a ratio is a ratio, such as 0.8, not {values[0]:g}")
        if is_binary and estimand == DIFFERENCE and max(map(abs, values), default=0) >= 1:
            raise InputError(
                "the outcome is 0/1, so a margin is a difference of proportions, from -1 to 1: for "
                "10 percentage points give 0.1, and for a ratio use effect='ratio' (--effect ratio)"
            )
        if len(values) == 1 and values[0] != none:
            return cls(values[0], math.inf) if values[0] < none else cls(-math.inf, values[0])
        if len(values) == 2 and values[0] < none < values[1]:
            return cls(*values)
        raise InputError(
            f"margin must be one value below or above no effect, which is {none:g}, or one on "
            f"each side of it, but it is {', '.join(f'{x:g}' for x in values) or 'empty'}"
        )

    @property
    def nulls(self) -> list[tuple[float, int]]:
        """Each finite bound, with the side on which the effect is claimed to lie."""
        return [(x, side) for x, side in zip(self, (1, -1), strict=True) if math.isfinite(x)]

    @property
    def is_equivalence(self) -> bool:
        return len(self.nulls) == 2

    @property
    def claim(self) -> str:
        return "equivalence" if self.is_equivalence else "non-inferiority"

    @property
    def direction(self) -> str:
        """What one margin takes for granted, as a clause to follow the claim."""
        better = "higher" if math.isinf(self.high) else "lower"
        return "" if self.is_equivalence else f", if {better} is better,"

    def holds(self, low: float, high: float) -> bool:
        """Tell whether this interval excludes the margin."""
        return all(low > x if side > 0 else high < x for x, side in self.nulls)

    def in_words(self) -> str:
        if self.is_equivalence:
            return f"between the margins of {self.low:g} and {self.high:g}"
        ((value, side),) = self.nulls
        return f"{'above' if side > 0 else 'below'} the margin of {value:g}"
