"""How far the covariates differ between the arms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastpair._checks import Floats, Signs, frozen
from fastpair._display.tables import DisplayTable, Tabular
from fastpair._errors import counted
from fastpair._inference.fit import ratio
from fastpair._inference.matrices import DesignMatrices
from fastpair._inference.results import plain_fields
from fastpair._stored import Stored


@dataclass(frozen=True, eq=False, repr=False)
class Balance(Tabular, Stored):
    """Each covariate's mean treated-minus-control difference.

    `standardized` divides it by the covariate's standard deviation over all units. It is NaN
    for a design made from D alone.
    """

    covariate: tuple[str, ...]
    difference: Floats
    standardized: Floats
    _n_pairs: int

    def tidy(self) -> dict[str, list[Any]]:
        return {name: list(column) for name, column in plain_fields(self).items()}

    def _table(self) -> DisplayTable:
        return DisplayTable(
            f"Balance over {counted(self._n_pairs, 'pair')} (treated minus control)",
            ["covariate", "difference", "in SDs"],
            list(zip(*self.tidy().values(), strict=True)),
        )


def balance(matrices: DesignMatrices, v: Signs, assigned: Floats | None = None) -> Balance:
    difference = (matrices.D * v).mean(axis=1) / (1 if assigned is None else assigned.mean())
    spread = matrices.spread
    scaled = np.full(len(difference), np.nan) if spread is None else ratio(difference, spread)
    return Balance(matrices.names, frozen(difference), frozen(scaled), len(v))
