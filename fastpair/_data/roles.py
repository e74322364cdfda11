"""Which column is what."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from fastpair._data.table import DataTable
from fastpair._data.variables import VariableReader
from fastpair._errors import InputError, quoted
from fastpair._typing import Covariates


@dataclass(frozen=True, kw_only=True)
class Roles:
    """The arguments of `Experiment.from_frame`."""

    outcome: Any
    treatment: Any
    pair: Any
    covariates: Covariates
    level_covariates: Covariates
    factors: Any
    numeric: Any
    na_values: Any
    treated: Hashable
    control: Hashable
    dose: Any
    missing: str
    cluster: Any = None
    weights: str = "clusters"
    larger_sets: str = "raise"

    def __post_init__(self) -> None:
        if self.weights != "clusters" and self.cluster is None:
            raise InputError(
                f"weights={self.weights!r} is for pairs of clusters: name the column with cluster="
            )

    def reader(self, table: DataTable) -> VariableReader:
        return VariableReader(
            table, factors=self.factors, numeric=self.numeric, na_values=self.na_values
        )

    def check(self, reader: VariableReader, covariates: list[Any]) -> None:
        table = reader.table
        outcomes = table.names_in(self.outcome)
        doses = [] if self.dose is None else [self.dose]
        if not outcomes:
            raise InputError("name at least one outcome column")
        later = {"an outcome": outcomes, "the treatment": [self.treatment], "the dose": doses}
        for name in map(table.spelling, covariates):
            for role, names in later.items():
                if name in map(table.spelling, names):
                    raise InputError(
                        f"{quoted(name)} is both a covariate and {role}: covariates must be "
                        "fixed before randomization"
                    )
        reader.check_listed(covariates, outcomes + doses)
