"""How far the covariates differ between the arms."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastpair._arrays import Floats, Signs, frozen
from fastpair._compute.distributions import ratio
from fastpair._display import numbers
from fastpair._display.tables import DisplayTable, Tabular
from fastpair._inference.matrices import ArmSummary, DesignMatrices, spread_of
from fastpair._inference.results import plain_fields
from fastpair._stored import Stored


@dataclass(frozen=True, eq=False, repr=False)
class Balance(Tabular, Stored):
    """Each covariate's mean treated-minus-control difference.

    `standardized` divides it by the covariate's standard deviation over all units. For a
    design made from D alone it is NaN, and the arms' means and SDs are None.
    """

    covariate: tuple[str, ...]
    difference: Floats
    standardized: Floats
    _n_pairs: int
    treated_mean: Floats | None = None
    control_mean: Floats | None = None
    treated_sd: Floats | None = None
    control_sd: Floats | None = None

    def tidy(self) -> dict[str, list[Any]]:
        unknown = [math.nan] * len(self.covariate)
        return {name: list(column or unknown) for name, column in plain_fields(self).items()}

    def _table(self) -> DisplayTable:
        columns, rows = self.tidy(), []
        arms = ["treated_mean", "treated_sd", "control_mean", "control_sd"]
        arms *= self.treated_mean is not None
        for i, name in enumerate(self.covariate):
            errors = [columns[x][i] / self._n_pairs**0.5 for x in ("treated_sd", "control_sd")]
            write = numbers.to_error(errors)
            cells = [write(columns[x][i]) for x in (*arms, "difference")]
            rows.append([name, *cells, numbers.to_error([0.1])(columns["standardized"][i])])
        header = ["treated mean", "SD", "control mean", "SD"] * bool(arms)
        return DisplayTable(
            "Balance of the covariates (treated minus control)",
            ["covariate", *header, "difference", "in SDs"],
            rows,
        )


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
