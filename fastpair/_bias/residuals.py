"""What the covariates leave of outcome − τ₀ × dose. Assignment does not change it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError
from fastpair._base.rounding import ABSORBED, error_of_residuals, tie_width
from fastpair._core.columns import largest_of
from fastpair._model import rule
from fastpair._model.contrasts import Contrasts, SetMembers
from fastpair._model.least_squares import LeastSquares


class Residuals(NamedTuple):
    """The line a − τ₀b. It has a difference for each pair, or in larger sets a value for each
    member, which is centred in its set and weighted as that set is.
    """

    a: Floats
    b: Floats
    rounding_of_a: float
    rounding_of_b: float

    def at(self, tau: float) -> tuple[Floats, float]:
        """Give the values, and the distance within which they tie, in units of the largest."""
        values, tie = self.a - tau * self.b, self.rounding_of_a + abs(tau) * self.rounding_of_b
        values[np.abs(values) <= tie] = 0
        largest = float(np.abs(values).max())
        return (values / largest, tie / largest) if largest else (values, 0.0)


def residuals_of(contrasts: Contrasts, *, adjusts: bool) -> Residuals:
    """Fit the one outcome and the dose on the covariates within sets, with no treatment term."""
    factorization = contrasts.to_randomize("R1" if adjusts else "C")
    if factorization.df < 1:
        raise InputError(
            f"the covariates leave no degrees of freedom in {len(contrasts.v):,} pairs or sets, "
            "and so nothing to test: use fewer covariates"
        )
    if contrasts.members:
        given, left = _of_members(contrasts.members, contrasts.estimand.weights, adjusts=adjusts)
    else:
        Q = contrasts.factorizations["R1" if adjusts else "C"].Q * contrasts.v
        given = np.concatenate([contrasts.y, contrasts.w])
        left = given - given @ Q.T @ Q
    largest = largest_of(given)
    if np.abs(left[1]).max() < ABSORBED * largest[1]:
        raise InputError(
            "within sets the covariates give the treatment or the dose exactly, so they absorb "
            "its effect: leave out any that was measured after treatment"
        )
    magnitude = np.maximum(np.append(contrasts.magnitude, 0), largest)
    if contrasts.estimand.has_own_w:
        magnitude[1] = magnitude[0]
    error = error_of_residuals(contrasts.precision, magnitude, factorization.noise, largest)
    return Residuals(left[0], left[1], *tie_width(error).tolist())


def _of_members(members: SetMembers, weights: str, *, adjusts: bool) -> tuple[Floats, Floats]:
    """Give the outcome and the dose before the fit and after. Every member counts alike in it."""
    sets = members.sets
    factor = rule.treated_shares(sets) if weights == "treated" else 1.0
    values = np.concatenate([members.y, members.dose, members.f]) / factor
    within = rule.centred_in_sets(values, sets)
    given = left = within[:2]
    if adjusts and len(members.f):
        left = LeastSquares(within[2:], largest_of(values[2:])).residuals(given)
    weight = factor * sets.shares[sets.of_member]
    return given * weight, left * weight
