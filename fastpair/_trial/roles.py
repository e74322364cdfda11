"""Which column is what."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sized
from dataclasses import dataclass
from itertools import product
from typing import Any

from fastpair._base.errors import InputError, quoted
from fastpair._base.options import USUAL_WEIGHTS
from fastpair._base.typing import (
    Compare,
    CovariatesByOutcome,
    Effect,
    LargerSets,
    Learner,
    Missing,
    Weights,
)
from fastpair._columns.table import DataTable
from fastpair._columns.variables import VariableReader
from fastpair._trial.formula_names import formula_uses, is_formula


@dataclass(frozen=True, kw_only=True)
class Roles:
    """The arguments of `Experiment.from_frame` and of `effects` that are about the data."""

    outcome: Any
    treatment: Any
    pair: Any
    covariates: CovariatesByOutcome
    level_covariates: CovariatesByOutcome
    factors: Any
    numeric: Any
    na_values: Any
    treated: Any
    control: Any
    dose: Any
    missing: Missing
    cluster: Any = None
    weights: Weights = USUAL_WEIGHTS
    larger_sets: LargerSets = "raise"
    effect: Effect = "difference"
    unit_covariates: CovariatesByOutcome = None
    sample_weights: Any = None
    exposure: Any = None
    learner: Learner = None
    observational: bool = False
    counts: Any = None
    compare: Compare = "control"
    by: Any = None
    each: Any = None  # the column or columns that tell experiments apart
    baseline: Any = None  # of a report
    medians: Any = None  # some of those
    needs_outcome: bool = True
    each_arm: bool = False  # whether any number of arms may be set against the control

    @classmethod
    def of(cls, arguments: Mapping[str, Any], **fixed: Any) -> Roles:
        """Pick the roles from all the arguments of a call."""
        names = cls.__dataclass_fields__.keys() & arguments.keys()
        return cls(**{name: arguments[name] for name in names}, **fixed)

    def __post_init__(self) -> None:
        for name in ("sample_weights", "exposure", "counts"):
            if not isinstance(getattr(self, name), Hashable):
                raise InputError(f"{name} must be the name of a column")
        if self.weights == "units" and self.cluster is None:
            raise InputError(
                "weights='units' is for pairs of clusters: name the column with cluster="
            )
        if self.counts is not None and self.cluster is None:
            raise InputError(
                "counts= (--counts) are like units of one cluster, so name the column of clusters "
                "with cluster= (--cluster). If a row stands for many pairs, repeat it with new ids"
            )
        if self.counts is not None and self.observational:
            raise InputError(
                "counts= (--counts) cannot go with observational=True: repeat the rows"
            )
        if self.compare == "all" and self.observational:
            raise InputError(
                "compare='all' (--compare all) cannot go with observational=True, where units were "
                "matched to the treated of one arm"
            )
        has_unit_covariates = self.unit_covariates is not None
        if isinstance(self.unit_covariates, Sized):
            has_unit_covariates = len(self.unit_covariates) > 0
        beyond_estimatr = {
            "missing='available'": self.missing == "available",
            "effect='ratio'": self.effect == "ratio",
            "unit_covariates=": has_unit_covariates,
            "sample_weights=": self.sample_weights is not None,
            "exposure=": self.exposure is not None,
            "observational=True": self.observational,
        }
        for option, is_given in beyond_estimatr.items():
            if is_given and self.weights == "units":
                raise InputError(
                    f"weights='units' only repeats estimatr's estimate, which has no {option}: use "
                    "weights='totals' or 'fixed_effects'"
                )
        if self.effect == "ratio" and self.dose is not None:
            raise InputError(
                "effect='ratio' compares the arms as they were assigned, so it cannot go with dose="
            )
        if has_unit_covariates and self.cluster is None:
            raise InputError(
                "unit_covariates= are for units within clusters: name the column with cluster=, or "
                "list them in covariates= if single units were randomized"
            )

    @property
    def weighting(self) -> Weights:
        """The `weights` that apply. A mean of one unit would ignore its weight."""
        if self.observational and self.weights is USUAL_WEIGHTS:
            return "treated"
        is_ignored = self.sample_weights is not None and self.cluster is None
        is_rate = self.exposure is not None and self.weights is USUAL_WEIGHTS
        if is_rate or (is_ignored and self.weights == "clusters"):
            return "totals"
        return "clusters" if self.weights == "clusters" else self.weights  # as a plain str

    def outcomes_in(self, table: DataTable) -> list[Any]:
        """Replace each pattern of outcomes with the columns it matches that have no other role."""
        names = table.names_in(self.outcome)
        if all(map(table.matches, names)):
            return names
        taken = {j for name in (*names, *self._other_columns(table)) for j in table.matches(name)}
        outcomes: list[Any] = []
        for name in names:
            matched = (
                [] if table.matches(name) else [j for j in table.expand(name) if j not in taken]
            )
            outcomes += [table.names[j] for j in matched] or [name]  # which is then reported
            taken.update(matched)
        return outcomes

    def _other_columns(self, table: DataTable) -> Iterator[Any]:
        yield from (self.treatment, self.dose, self.sample_weights, self.exposure, self.counts)
        for names in (self.pair, self.cluster, self.by, self.each, self.baseline):
            yield from table.names_in(names)
        for given in (self.covariates, self.level_covariates, self.unit_covariates):
            for spec in given.values() if isinstance(given, Mapping) else [given]:
                yield from formula_uses(spec) if is_formula(spec, table) else table.names_in(spec)

    def reader(self, table: DataTable) -> VariableReader:
        return VariableReader(
            table, factors=self.factors, numeric=self.numeric, na_values=self.na_values
        )

    def check(self, reader: VariableReader, outcomes: list[Any], covariates: list[Any]) -> None:
        """Refuse a column in two roles, and an option for a column that has none."""
        table = reader.table
        doses = [] if self.dose is None else [self.dose]
        later = {"an outcome": outcomes, "the treatment": [self.treatment], "the dose": doses}
        earlier = {
            "a covariate": covariates,
            "in by=": table.names_in(self.by),
            "in baseline=": table.names_in(self.baseline),
        }
        for (role, names), (other_role, others) in product(earlier.items(), later.items()):
            if names and (both := {*map(table.spelling, names)} & {*map(table.spelling, others)}):
                raise InputError(
                    f"{quoted(min(both))} is both {role} and {other_role}: covariates and "
                    "subgroups must be fixed before randomization"
                )
        if self.learner is not None and not table.names_in(self.covariates):
            raise InputError(
                "a learner learns from covariates: name some with covariates= (--covariates)"
            )
        exposures = [] if self.exposure is None else [self.exposure]
        reader.check_listed(
            [x for xs in earlier.values() for x in xs], outcomes + doses + exposures
        )
