"""The exact interval for differences on a grid, with no draws.

An assignment flips a subset of the pairs, whose y sum to S and whose w sum to W. It is as large
as the observed one where S ≤ τ₀W. So the joint chances of S and W give p at every null value,
on the grid or off it. A bound needs no tiny chance, so they come from a Fourier transform.
"""

from __future__ import annotations

import math

import numpy as np

from fastpair._base.arrays import Floats, Integers
from fastpair._base.rounding import EPSILON
from fastpair._model.contrasts import Contrasts
from fastpair._randomization.convolution import USE_DRAWS, CannotConvolve, on_grid, tolerance_of
from fastpair._randomization.overlap import Hull

MAX_CELLS = 2**25
LEAST_ALPHA = 1e-6
ERROR = 1e-10  # of a chance; a p-value this close to α is α
_REACH = 7.2  # SDs of a sum, beyond which Hoeffding's bound leaves a tenth of that


class GridInversion:
    """Of one outcome. Inside, y and w are in steps, and x stands for the null value."""

    def __init__(self, contrasts: Contrasts, side: int, level: float) -> None:
        self.side, self.alpha = side, 1 - level
        if self.alpha < LEAST_ALPHA:
            raise CannotConvolve(f"an exact interval needs a level up to {1 - LEAST_ALPHA:g}")
        rounding = tolerance_of(contrasts.y, contrasts.precision, contrasts.magnitude).item()
        y, step = on_grid(contrasts.y[0], rounding)
        w, step_of_w = _weights_on_grid(contrasts, rounding)
        self.unit, self.shift = step / step_of_w, round(y.sum() / w.sum())
        self.estimate = self.centre = float(self.unit * y.sum() / w.sum())
        y = y - self.shift * w  # which narrows the range of S
        self.far = float(np.abs(y).sum() + 1)
        self.scale = self.unit * max(float(np.linalg.norm(y)), 1) / float(w.sum())

        (least_w, rows), (least, columns) = _window(w), _window(y)
        if rows * columns > MAX_CELLS:
            raise CannotConvolve(
                f"the exact interval of {len(y):,} differences, of up to {np.abs(y).max():,} "
                f"steps, is too much work: {USE_DRAWS}"
            )
        self.W, self.least = least_w + np.arange(rows), least
        self.at_most = _joint_chances(w, y, (least_w, least), (rows, columns))
        np.cumsum(self.at_most, axis=1, out=self.at_most)

    def _tail(self, x: float, side: int) -> float:
        """Give the chance that S ≤ xW, or for the side −1 that S ≥ xW."""
        top = np.floor(x * self.W) if side > 0 else np.ceil(x * self.W) - 1
        place = np.clip(top - self.least, -1, self.at_most.shape[1] - 1).astype(int)
        chance = float(self.at_most[np.arange(len(place)), place] @ (place >= 0))
        return chance if side > 0 else 1 - chance

    def hull(self) -> Hull:
        low = -math.inf if self.side < 0 else self._bound(1)
        return Hull(low, math.inf if self.side > 0 else self._bound(-1), has_gaps=False)

    def _bound(self, side: int) -> float:
        alpha = (self.alpha if self.side else self.alpha / 2) + ERROR
        outside, inside = -side * self.far, side * self.far
        if self._tail(outside, side) > alpha:
            return -side * math.inf
        while abs(inside - outside) > 4 * EPSILON * max(abs(inside), 1):
            middle = (inside + outside) / 2
            if self._tail(middle, side) > alpha:
                inside = middle
            else:
                outside = middle
        W = self.W[self.W > 0]  # the bound is the last S / W that was passed
        passed = side * np.floor(side * inside * W) + self.shift * W
        return float(self.unit * side * (side * passed / W).max())

    def curve(self, nulls: Floats) -> Floats:
        sides = [self.side] if self.side else [1, -1]
        places = (nulls / self.unit - self.shift).tolist()
        tails = [min(self._tail(x, side) for side in sides) for x in places]
        return np.asarray(np.clip(len(sides) * np.array(tails), 0, 1))


def _weights_on_grid(contrasts: Contrasts, rounding_of_y: float) -> tuple[Integers, float]:
    rounding = tolerance_of(contrasts.w, np.array([EPSILON]), contrasts.largest_w).item()
    refusal = CannotConvolve(
        "an exact interval for so many pairs needs doses or weights that are whole multiples of "
        f"one step, and none that goes against the assignment: {USE_DRAWS}"
    )
    try:
        w, step = on_grid(
            contrasts.w[0], rounding_of_y if contrasts.estimand.has_own_w else rounding
        )
    except CannotConvolve:
        raise refusal from None
    if w.min() < 0 or not w.any():
        raise refusal
    return w, step


def _window(whole: Integers) -> tuple[int, int]:
    """Give the least sum of a random subset that is held, and how many are."""
    from scipy.fft import next_fast_len

    mean, reach = whole.sum() / 2, _REACH * float(np.linalg.norm(whole)) / 2
    least = max(math.floor(mean - reach), int(whole[whole < 0].sum()))
    most = min(math.ceil(mean + reach), int(whole[whole > 0].sum()))
    return least, int(next_fast_len(most - least + 1, real=True))


def _joint_chances(
    w: Integers, y: Integers, least: tuple[int, int], shape: tuple[int, int]
) -> Floats:
    """Give the chances of W and S, from their least values on.

    About its mean, each pair's transform is a cosine. Their product is mostly negligible.
    """
    kinds, counts = np.unique(np.column_stack([w, y]), axis=0, return_counts=True)
    order = np.argsort(-counts)
    groups = list(zip(*kinds[order].T.tolist(), counts[order].tolist(), strict=True))
    centre = int(w.sum()) - 2 * least[0], int(y.sum()) - 2 * least[1]
    spectrum = np.zeros((shape[0], shape[1] // 2 + 1), dtype=complex)
    for i, row in enumerate(spectrum):
        j, product = np.arange(len(row)), np.ones(len(row))
        for of_w, of_y, count in groups:
            product *= np.cos(np.pi * (i * of_w / shape[0] + j * of_y / shape[1])) ** count
            is_held = np.abs(product) > 1e-15
            j, product = j[is_held], product[is_held]
            if not len(j):
                break
        turn = i * centre[0] / shape[0] + j * centre[1] / shape[1]
        row[j] = product * np.exp(-1j * np.pi * turn)
    return np.fft.irfft2(spectrum, shape)
