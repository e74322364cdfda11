"""The long table of estimates. Every table, plot and sentence of effects is a view of it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.errors import as_text
from fastpair._base.stored import State
from fastpair._display.table import Data, Row
from fastpair._model.attrition import ARMS

# The analysis that a row is from. A report adds all but the first, for all units alone.
MAIN, UNADJUSTED, OTHER_MEASURE = "main", "unadjusted", "other measure"
ON_OUTCOME, ON_DOSE = "intention_to_treat", "effect_on_dose"  # with a dose: those of assignment

# The numbers of `tidy`, in its order. A new one goes last.
NUMBERS = (
    *("estimate", "std.error", "df", "conf.low", "conf.high"),
    *("p.value", "p.randomization", "p.adjusted", "p.fdr", "p.subgroups"),
    *("mean.control", "n.pairs", "n.units"),
    *("n.treated", "n.control", "raw.mean.treated", "raw.mean.control", "sd.treated", "sd.control"),
)
# What a report adds of the units that each row analyses, unweighted.
ANALYSED = tuple(f"analysed.{x}.{arm}" for x in ("n", "mean", "sd") for arm in ARMS)
TOTALS = tuple(f"{x}.{arm}" for x in ("events", "exposure") for arm in ARMS)
LATER_COLUMNS = ("control", "experiment", "cautions")  # which options add, after all others
COUNTS = ("df", "n.pairs", "n.units", "n.treated", "n.control")

# Every column but the labels, with what it holds in a row that has no estimate.
EMPTY: dict[str, Any] = {
    **dict.fromkeys((*NUMBERS, *ANALYSED, *TOTALS), math.nan),
    "p.margin": math.nan,
    "why no claim": None,  # though the interval excludes the margin
    "analysis": MAIN,
    "estimator": "",
    "measure": "",  # the kind of effect
    "interval": "",  # its kind: "t", "inverted" or "score"
    "adjusted": False,  # for any covariate
    "why unadjusted": None,  # though the call asked for it
    "exact": False,  # whether its test went through all assignments
    "at floor": False,  # whether its p is the least that the draws can give
    "reason": None,  # why it has no estimate
}


@dataclass(frozen=True, kw_only=True)
class Rows:
    """The columns "outcome", "arm" and "subgroup" hold places in these lists of labels."""

    outcomes: tuple[str, ...]
    treated: tuple[Any, ...]
    control: Any
    subgroups: tuple[tuple[Any, Any], ...]  # the column and the level; first None and None
    arm_order: tuple[int, ...]  # in which the arms are shown
    columns: dict[str, NDArray[Any]]
    controls: tuple[Any, ...] = ()  # if all arms are compared, that of each entry of `treated`
    experiments: tuple[
        Any, ...
    ] = ()  # with these, there are the columns "experiment" and "cautions"

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["outcome"])

    def where(self, which: Mask) -> Rows:
        if which.all():
            return self
        return replace(self, columns={name: x[which] for name, x in self.columns.items()})

    def of_analysis(self, name: str) -> Rows:
        return self.where(self["analysis"] == name)

    def overall(self) -> Rows:
        """Leave out the subgroups."""
        return replace(self.where(self["subgroup"] == 0), subgroups=self.subgroups[:1])

    def joined(self, other: Rows, analysis: str) -> Rows:
        """Add the rows of another analysis, which may have fewer outcomes."""
        places = np.array([self.outcomes.index(name) for name in other.outcomes])
        added = other.columns | {
            "outcome": places[other["outcome"]],
            "analysis": column_of(analysis, len(other)),
        }
        return replace(self, columns={x: np.concatenate([self[x], added[x]]) for x in added})

    def beside(self, other: Rows, name: str) -> Floats:
        """Give the other rows' column in line with these, and NaN where they lack a row."""
        found = np.full((len(self.outcomes), len(self.treated), len(self.subgroups)), np.nan)
        found[other._places] = other[name]
        return np.asarray(found[self._places])

    @property
    def _places(self) -> tuple[Integers, Integers, Integers]:
        return self["outcome"], self["arm"], self["subgroup"]

    def least_by_outcome(self, values: Floats) -> Floats:
        """Give each outcome the least of its rows' values, or NaN if they all are."""
        least = np.full(len(self.outcomes), np.nan)
        np.fmin.at(least, self["outcome"], values)
        return least

    def outcomes_where(self, which: Mask) -> list[str]:
        return [self.outcomes[j] for j in np.unique(self["outcome"][which]).tolist()]

    def in_order(self, outcomes: Iterable[int]) -> list[int]:
        """List the rows of these outcomes as they are shown."""
        chosen, rank = list(outcomes), np.full(len(self.outcomes), -1)
        rank[chosen] = np.arange(len(chosen))
        of_rows, of_arms = rank[self["outcome"]], np.argsort(self.arm_order)[self["arm"]]
        outer = [self["experiment"]] if self.experiments else []
        order = np.lexsort((self["subgroup"], of_arms, of_rows, *outer))
        return list(order[of_rows[order] >= 0].tolist())

    def data(self) -> Data:
        """Give the columns of `tidy`."""
        outcomes, arms, subgroups = (x.tolist() for x in self._places)
        data: Data = {
            "outcome": [self.outcomes[j] for j in outcomes],
            "treated": [self.treated[i] for i in arms],
            "by": [self.subgroups[k][0] for k in subgroups],
            "subgroup": [self.subgroups[k][1] for k in subgroups],
            "estimator": self["estimator"].tolist(),
            **{name: self[name].tolist() for name in NUMBERS},
        }
        for name in COUNTS:
            data[name] = as_counts(data[name])
        if self.controls:
            data["control"] = [self.controls[i] for i in arms]
        if self.experiments:
            data["experiment"] = [self.experiments[i] for i in self["experiment"].tolist()]
            data["cautions"] = self["cautions"].tolist()
        return data

    @property
    def has_plain_arms(self) -> bool:
        return are_plain(self.treated, self.control)

    @property
    def arms(self) -> list[Any]:
        """Every arm once, in the order shown, with the control first."""
        controls = self.controls or [self.control]
        return list(dict.fromkeys([controls[0], *(self.treated[i] for i in self.arm_order)]))

    @property
    def contrast(self) -> tuple[str, str]:
        """What is compared with what, in words that hold for all rows."""
        if len(self.treated) == 1:
            return self.name_of(self.treated[0]), self.name_of(self.control)
        return "each arm", "each earlier arm" if self.controls else self.name_of(self.control)

    def comparison_of(self, row: Row) -> str:
        """Name a row's treated arm, and its control too unless all rows have one."""
        if row["treated"] is None:  # an experiment that could not be read
            return ""
        treated = self.name_of(row["treated"])
        has_own = self.controls and len(self.treated) > 1
        return f"{treated} against {self.name_of(row['control'])}" if has_own else treated

    def name_of(self, arm: Any) -> str:
        return name_of_arm(arm, self.treated, self.control)

    def to_state(self) -> State:
        return dict(vars(self))

    @classmethod
    def from_state(cls, state: State) -> Rows:
        """Open stored rows. A column that they lack is empty."""
        columns = empty_columns(len(state["columns"]["outcome"])) | state["columns"]
        return cls(**{**state, "columns": columns})


def as_counts(values: Iterable[float]) -> list[float]:
    return [x if math.isnan(x) else int(x) for x in values]


def column_of(value: Any, count: int) -> NDArray[Any]:
    return np.full(count, value, dtype=object if isinstance(value, str | None) else None)


def empty_columns(count: int) -> dict[str, NDArray[Any]]:
    return {name: column_of(value, count) for name, value in EMPTY.items()}


def are_plain(treated: Sequence[Any], control: Any) -> bool:
    """Tell whether the arms are only 1 and 0."""
    return [as_text(x) for x in (*treated, control)] in (["1", "0"], ["True", "False"])


def name_of_arm(label: Any, treated: Sequence[Any], control: Any) -> str:
    if are_plain(treated, control):
        return "control" if label == control else "treated"
    return as_text(label)


def name_of_experiment(label: Any) -> str:
    return ", ".join(map(as_text, label)) if isinstance(label, tuple) else as_text(label)
