"""The result of `effects`."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any, ClassVar, Literal

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.checks import one_of
from fastpair._base.errors import as_text, listed
from fastpair._base.stored import State
from fastpair._base.typing import Axes, EstimatorName, Sampling, SEName
from fastpair._display import numbers
from fastpair._display.forest import ForestRow, plot_forest
from fastpair._display.table import Cells, Data, Row, Table, rows_of
from fastpair._model.estimators import ESTIMATORS
from fastpair._randomization.multiplicity import false_discovery_rate
from fastpair._results import screen
from fastpair._results.base import Tabular, plain_label
from fastpair._results.cells import (
    ADJUSTED_FLOOR,
    effect_cells,
    is_at_adjusted_floor,
    scale_in_words,
    written_adjusted_p,
)
from fastpair._results.description import Description
from fastpair._trial.units import Coding

OPTIONS = ("control", "estimator", "se", "level", "inverted", "draws", "seed", "sampling", "refine")
KINDS_OF_COVARIATES = ("covariates", "level_covariates", "unit_covariates")
LABELS = ("outcome", "treated", "by", "subgroup")
COUNTS = ("df", "n.pairs", "n.units", "n.treated", "n.control")
RAW = ("n.treated", "n.control", "raw.mean.treated", "raw.mean.control", "sd.treated", "sd.control")
NUMBERS = (
    *("estimate", "std.error", "df", "conf.low", "conf.high"),
    *("p.value", "p.randomization", "p.adjusted", "p.fdr", "p.subgroups"),
    *("mean.control", "n.pairs", "n.units"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Effects(Tabular):
    """A table with a row for each outcome and treated arm, overall and in each subgroup.

    In `tidy`, a row is named by "outcome", "treated", "by" and "subgroup", of which the last two
    are None in an overall row. It has "estimator", "estimate", "std.error", "df", "conf.low" and
    "conf.high"; the p-values "p.value" (of the t test), "p.randomization", "p.adjusted", "p.fdr"
    and "p.subgroups"; and "mean.control", "n.pairs" and "n.units". These are NaN in a row that
    could not be estimated. "n.treated", "raw.mean.treated" and "sd.treated", and the same for
    "control", are unweighted, over all units of the arm that have the outcome.

    Attributes
    ----------
    outcomes, treated : tuple
        The names of the outcomes, and the labels of the treated arms.
    control : label
        The arm that they are compared with.
    estimator, se : str
        Of every row.
    level : float
        Of the intervals.
    inverted : bool
        Whether they are randomization intervals, and not those of `Experiment.fit`.
    draws : int
        The most assignments that any test used.
    seed : int or None
        What repeats the draws as ``rng``. None if every test is exact.
    sampling : str
        How the draws were made.
    refine : bool
        Whether small p-values were found by tilted draws.
    adjustment : dict of str
        "max-T" or "Holm", for the "overall" rows and for the "subgroups".
    notes : tuple of str
        Every caveat, once, with the reason for each row that is empty.
    """

    outcomes: tuple[str, ...]
    treated: tuple[Any, ...]
    control: Any
    estimator: EstimatorName
    se: SEName
    level: float
    inverted: bool
    draws: int
    seed: int | None
    sampling: Sampling
    refine: bool
    adjustment: dict[str, str]
    notes: tuple[str, ...]
    _subgroups: tuple[tuple[Any, Any], ...]  # the column and the level; first None and None
    _numbers: dict[str, Floats]  # outcomes × arms × subgroups
    _at_floor: int  # rows whose p-value is the least that the draws can give
    _reasons: list[str | None]
    _description: Description  # of the first row that has one
    _arm_order: tuple[int, ...] = ()  # in which arms are shown, if their column declares one
    _scored: tuple[str, ...] = ()  # the outcomes that have score intervals
    _codings: dict[str, State] | None = None  # by outcome, if their covariates differ
    _scores: dict[tuple[Any, ...], Floats] | None = None
    _units_used: int | None = None  # in at least one row

    _PARTS: ClassVar = {"description": Description}

    @property
    def learner(self) -> str | None:
        """The name of the learner, if there was one."""
        codings = [self._description.coding._asdict(), *(self._codings or {}).values()]
        return next((coding["learner"] for coding in codings if coding["learner"]), None)

    @property
    def scores(self) -> dict[tuple[Any, ...], Floats]:
        """The learned score of each row, under the outcome, treated, by and subgroup of `tidy`."""
        return dict(self._scores or {})

    def to_dict(self) -> dict[str, Any]:
        """Give everything as plain Python values.

        Returns
        -------
        dict
            What the command writes as JSON. Each of its "rows" has the columns of `tidy`, and
            the "reason" if it is empty.
        """
        estimand, coding = self._description.estimand, self._description.coding
        data = self._data()
        labels = {name: list(map(plain_label, data[name])) for name in ("treated", "subgroup")}
        return {
            "estimand": estimand.in_full,
            "effect": estimand.effect,
            **{name: plain_label(getattr(self, name)) for name in OPTIONS},
            "adjustment": dict(self.adjustment),
            "learner": self.learner,
            "covariates": coding.covariates,
            "level_covariates": coding.level_covariates,
            "unit_covariates": dict(coding.unit_covariates),
            "covariates_by_outcome": {
                name: {kind: coding[kind] for kind in KINDS_OF_COVARIATES}
                for name, coding in (self._codings or {}).items()
            },
            "rows": list(rows_of({**data, **labels, "reason": self._reasons})),
            "notes": list(self.notes),
        }

    def plot(
        self,
        *,
        ax: Axes | None = None,
        outcome: int | str | None = None,
        kind: Literal["forest"] | screen.Plot = "forest",
    ) -> Axes:
        """Draw a forest plot, on a log axis for ratios. Needs the extra ``plot``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. A new figure by default.
        outcome : int or str, optional
            The index or name of one outcome to draw alone.
        kind : {"forest", "qq", "volcano"}
            The last two show the overall rows of a screen.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on: the first, if outcomes on unlike scales each have one.
        """
        estimand, drawn = self._description.estimand, range(len(self.outcomes))
        if one_of(kind, "kind", ("forest", *screen.PLOTS)) != "forest":
            estimates, p = (
                self._numbers[x][:, :, 0].ravel() for x in ("estimate", "p.randomization")
            )
            if kind == "qq":
                return screen.plot_qq(ax, p)
            names = [
                self._name_of(row, len(drawn)) for row in rows_of(self._data()) if not row["by"]
            ]
            return screen.plot_volcano(ax, estimates, p, names, estimand)
        if outcome is not None:
            drawn = drawn[(j := self._description.index_of(outcome)) : j + 1]
        forest = []
        for row in rows_of(self._data(), self._in_order(drawn)):
            name = self._name_of(row, len(drawn))
            forest.append(
                ForestRow.of(_subgroup_of(row), row, name) if row["by"] else ForestRow.of(name, row)
            )
        intervals = "randomization intervals" if self.inverted and not self._scored else "intervals"
        return plot_forest(
            ax,
            forest,
            title=f"Effects with {100 * self.level:g}% {intervals}",
            axis=lambda names: f"{estimand.of_outcomes(names)}, against {self._arm(self.control)}",
            ratios=estimand.is_relative,
        )

    def _name_of(self, row: Row, outcomes: int) -> str:
        """Label an overall row in a plot of so many outcomes."""
        names = [row["outcome"]] if outcomes > 1 else []
        if len(self.treated) > 1 or not names:
            names.append(self._arm(row["treated"]))
        return ": ".join(names)

    @property
    def _has_plain_arms(self) -> bool:
        return are_plain(self.treated, self.control)

    def _arm(self, label: Any) -> str:
        return name_of_arm(label, self.treated, self.control)

    def _overall(self) -> "Effects":
        """Leave out the subgroups."""
        numbers = {name: values[:, :, :1] for name, values in self._numbers.items()}
        reasons = self._reasons[:: len(self._subgroups)]
        return replace(self, _subgroups=self._subgroups[:1], _numbers=numbers, _reasons=reasons)

    def _in_order(self, outcomes: Iterable[int]) -> list[int]:
        """List the rows of these outcomes as they are shown."""
        places = np.arange(len(self._reasons)).reshape(self._numbers["estimate"].shape)
        arms = self._arm_order or range(len(self.treated))
        return list(places[list(outcomes)][:, arms].ravel().tolist())

    def _data(self) -> Data:
        every = product(self.outcomes, self.treated, self._subgroups)
        labels = zip(*((y, arm, *subgroup) for y, arm, subgroup in every), strict=True)
        data = dict(zip(LABELS, map(list, labels), strict=True))
        data["estimator"] = [self.estimator] * len(self._reasons)
        families = np.split(self._numbers["p.randomization"], [1], axis=2)
        fdr = [false_discovery_rate(p.ravel()).reshape(p.shape) for p in families]
        unknown = dict.fromkeys(RAW, np.full(len(self._reasons), np.nan))  # as 0.3.0 stored it
        found = {**unknown, **self._numbers, "p.fdr": np.concatenate(fdr, axis=2)}
        data |= {name: found[name].ravel().tolist() for name in (*NUMBERS, *RAW)}
        for name in COUNTS:
            data[name] = [x if math.isnan(x) else int(x) for x in data[name]]
        return data

    def _table(self) -> Table:
        about, errors = self._description, self._numbers["std.error"]
        # All rows of an outcome get the digits of its least SE, so that they line up.
        least = np.min(errors, axis=(1, 2), where=errors > 0, initial=np.inf)
        error_of = dict(zip(self.outcomes, least.tolist(), strict=True))
        data = self._data()
        with_p_differ: dict[tuple[Any, ...], Any] = {}
        for row in rows_of(data) if self._subgroups[1:] else ():
            if not math.isnan(row["p.subgroups"]):  # it is printed on its column's first such row
                with_p_differ.setdefault(
                    (row["outcome"], row["treated"], row["by"]), row["subgroup"]
                )

        def cells(row: Row) -> Cells:
            found = Cells()
            if len(self.outcomes) > 1:
                found["outcome"] = row["outcome"]
            if len(self.treated) > 1 or len(self._reasons) == 1:
                found["arm"] = self._arm(row["treated"])
            if self._subgroups[1:]:
                found["subgroup"] = _subgroup_of(row)
            found |= effect_cells(about.estimand, self.level, row, error_of[row["outcome"]])
            found["SE"] = numbers.to_error([error_of[row["outcome"]]])(row["std.error"])
            found["p"] = numbers.p_value(row["p.randomization"])
            if len(self._reasons) > 1:
                found["adj. p"] = written_adjusted_p(
                    row["p.randomization"], row["p.adjusted"], self.draws
                )
            if self._subgroups[1:]:
                is_first = row["subgroup"] == with_p_differ.get(
                    (row["outcome"], row["treated"], row["by"])
                )
                found["p differ"] = numbers.p_value(row["p.subgroups"] if is_first else math.nan)
            found["sets" if about.larger_sets else "pairs"] = numbers.count(row["n.pairs"])
            found["units"] = numbers.count(row["n.units"])
            return found

        arm = self._arm(self.treated[0]) if len(self.treated) == 1 else "each arm"
        return Table(
            title=about.heading(f"{arm} {about.estimand.between} {self._arm(self.control)}"),
            data=data,
            cells=cells,
            shown=self._in_order(range(len(self.outcomes))),
            nested=("outcome", "arm"),
            lead=[*about.estimand_lines(), *self._covariate_lines()],
            legend=[*self._legend(), *about.floor_lines(self._at_floor, self.draws)],
            notes=self.notes,
        )

    def _excerpt(self) -> Table:
        table = self._table()
        if not screen.is_screen(self.outcomes):
            return table
        rows_each = len(self._reasons) // len(self.outcomes)
        count = min(max(1, 2 * screen.STRONGEST // rows_each), screen.STRONGEST)
        return replace(
            table,
            shown=self._in_order(self._strongest(count)),
            lead=[*table.lead, self._counts_line()],
            legend=[screen.shown_line(count), *table.legend],
        )

    def _strongest(self, count: int) -> list[int]:
        p, by_t = (
            np.fmin.reduce(self._numbers[x][:, :, 0], axis=1)
            for x in ("p.randomization", "p.value")
        )
        return screen.strongest(p, 1 / (by_t + 1e-300), count)

    def _counts_line(self) -> str:
        p, adjusted = (self._numbers[x][:, :, 0].ravel() for x in ("p.randomization", "p.adjusted"))
        method = self.adjustment.get("overall", "adjustment")
        return screen.counts_line(p, "overall rows", adjusted, method)

    def _covariate_lines(self) -> list[str]:
        if not self._codings:
            return self._description.covariate_lines()
        lines = []
        for name, coding in islice(self._codings.items(), screen.STRONGEST):
            own = self._description._replace(coding=Coding(**coding)).covariate_lines()
            lines.append(f"For {name}. {'. '.join(own)}")
        rest = len(self._codings) - len(lines)
        return [*lines, f"to_dict() has the covariates of {rest:,} more."] if rest else lines

    def _legend(self) -> list[str]:
        estimator = self._description.estimator_in_words(self.estimator)
        scale = scale_in_words(self._description.estimand)
        intervals = f"t intervals from {self.se} SEs clustered by pair{scale}"
        if self.inverted:
            scores = f", and score intervals for {listed(self._scored)}" if self._scored else ""
            intervals = f"randomization intervals{scores}"
        draws = "over all assignments"
        if self.seed is not None:
            draws = f"from {self.draws:,} draws (seed {self.seed})"
            draws += ", refined by tilted draws where it is small" if self.refine else ""
        lines = [
            f"Estimates by {estimator}, with {intervals}.",
            f"p: two-sided randomization test of no effect, {draws}.",
        ]
        if ESTIMATORS[self.estimator].target == "sample only":
            lines[0] += " They are for this sample, and too short for its population."
        if len(self._reasons) > 1 and self.adjustment:
            lines.append(
                f"adj. p: allows for testing {' and, apart from those, '.join(self._families())}."
            )
        p, adjusted = self._numbers["p.randomization"], self._numbers["p.adjusted"]
        if len(self._reasons) > 1 and is_at_adjusted_floor(p, adjusted, self.draws):
            lines.append(ADJUSTED_FLOOR)
        means = self._numbers["mean.control"][:, :, 0]
        if (np.abs(np.diff(means)) > 1e-9 * np.abs(means[:, 1:])).any():
            lines.append(
                "The control mean is weighted as each comparison is, so it differs by arm."
            )
        if len(self._subgroups) > 1:
            several = len({by for by, _ in self._subgroups}) > 2
            scope = ", for each column on its first row and for all of them on the overall row"
            lines.append(
                f"p differ: F test that the subgroups have one effect{scope if several else ''}."
            )
        return lines

    def _families(self) -> list[str]:
        tested = ~np.isnan(self._numbers["p.randomization"])
        counts = {"overall": tested[:, :, 0].sum(), "subgroups": tested[:, :, 1:].sum()}
        kinds = {"overall": "overall " if tested.shape[2] > 1 else "", "subgroups": "subgroup "}
        return [
            f"the {counts[family]:,} {kinds[family]}rows ({method})"
            for family, method in self.adjustment.items()
            if counts[family] > 1
        ] or ["one row"]


def _subgroup_of(row: Row) -> str:
    return f"{row['by']} = {as_text(row['subgroup'])}" if row["by"] else "all"


def are_plain(treated: Sequence[Any], control: Any) -> bool:
    """Tell whether the arms are only 1 and 0."""
    return [as_text(x) for x in (*treated, control)] in (["1", "0"], ["True", "False"])


def name_of_arm(label: Any, treated: Sequence[Any], control: Any) -> str:
    if are_plain(treated, control):
        return "control" if label == control else "treated"
    return as_text(label)
