"""How far the covariates differ between the arms."""

import numpy as np

from fastpair._arrays import Floats, Signs, frozen
from fastpair._compute.distributions import ratio
from fastpair._inference.matrices import ArmSummary, DesignMatrices, spread_of
from fastpair._results.balance import Balance


def balance(matrices: DesignMatrices, v: Signs, assigned: Floats | None = None) -> Balance:
    differences = matrices.D * v
    difference = differences.mean(axis=1) / (1 if assigned is None else assigned.mean())
    spread, arms = matrices.spread, matrices.arms
    if arms is None and (middle := matrices.midpoints) is not None:
        treated, control = middle + differences / 2, middle - differences / 2
        spread, arms = spread_of(treated, control), ArmSummary.of(treated, control)
    scaled = np.full(len(difference), np.nan) if spread is None else ratio(difference, spread)
    of_arms = {name: frozen(x) for name, x in arms._asdict().items()} if arms else {}
    return Balance(matrices.names, frozen(difference), frozen(scaled), len(v), **of_arms)
