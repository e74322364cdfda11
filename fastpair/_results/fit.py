"""The result of `Experiment.fit`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, cast

import numpy as np

from fastpair._base.arrays import Floats, Signs
from fastpair._base.errors import InputError
from fastpair._base.typing import Axes, EstimatorName, Reference, SEName
from fastpair._display import numbers
from fastpair._display.forest import ForestRow, plot_forest
from fastpair._display.table import Cells, Row, Table, data_of, rows_of
from fastpair._model.coefficients import Variables, slopes
from fastpair._model.engines import leverage
from fastpair._model.estimation import Fits
from fastpair._model.estimators import ESTIMATORS
from fastpair._model.factorization import Factorizations
from fastpair._results import screen
from fastpair._results.base import ByEstimator, Result, plain_fields, plain_label
from fastpair._results.cells import effect_cells, scale_in_words, written_mean
from fastpair._results.coefficients import Coefficients
from fastpair._results.description import Description
from fastpair._results.estimate import BROOM_NAMES, Estimate

ADJUSTED = "Adjusted: for the differences in the covariates between the arms."
MAY_VARY = "R2 and R2P also let the effect vary with the covariates."
R2_CAVEAT = "R2's SE is too small for the population effect: for that, read R2P."
DOSE_ASSUMPTIONS = (
    "Assumed: assignment acts on the outcome only through the dose, and moves nobody's dose the "
    "opposite way. The effect is that among those whose dose it moves."
)

_Parts = tuple[Callable[[Row], Cells], list[str], list[str]]  # cells, lead and legend


def estimates_of(fits: Fits, about: Description) -> dict[str, Estimate]:
    return {name: Estimate._of(found, about) for name, found in fits.rows.items()}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result, ByEstimator[Estimate]):
    """The result of `Experiment.fit`: an `Estimate` under each of "C", "R1", "R2" and "R2P".

    `tidy` has a row for each outcome and estimator, with the columns "term", "estimate",
    "std.error", "statistic", "p.value", "conf.low", "conf.high", "df", "outcome" and "target".

    Attributes
    ----------
    se, reference : str
        The kind of standard error, and the distribution behind intervals and p-values.
    level : float
        Of the intervals.
    effect_on_dose, intention_to_treat : dict of Estimate, or None
        With a dose, the effects of assignment on it and on the outcome.
    unavailable : dict of str
        Why each absent estimator cannot be had.
    """

    se: SEName
    level: float
    reference: Reference
    _factorizations: Factorizations
    _v: Signs
    effect_on_dose: dict[str, Estimate] | None = None
    intention_to_treat: dict[str, Estimate] | None = None
    _variables: Variables | None = None

    _PARTS: ClassVar = {
        "description": Description,
        "factorizations": Factorizations,
        "variables": Variables,
    }

    def leverage(self, estimator: EstimatorName = "R2") -> Floats:
        """Compute the hat value of each pair, as R's ``hatvalues`` does.

        Parameters
        ----------
        estimator : {"C", "R1", "R2", "R2P"}
            Whose regression is meant.

        Returns
        -------
        ndarray
            In the order of `Experiment.pair_ids`.
        """
        self[estimator]  # raises if it is unavailable
        return leverage(self._factorizations.of(estimator), self._v)

    def coefficients(self, estimator: EstimatorName = "R2") -> Coefficients:
        """Give the estimator's whole regression, as ``summary(lm())`` or sandwich gives it.

        The terms are the intercept, those of D, then those of M. A slope on M is how much the
        effect grows with a unit of that covariate. An aliased term has NaN.

        Parameters
        ----------
        estimator : {"C", "R1", "R2", "R2P"}
            Whose regression is meant.

        Returns
        -------
        Coefficients
            A dict of columns, which prints as a table.
        """
        intercepts = self._rows_of(estimator)
        if self._variables is None:
            raise InputError("this fit was stored without its data, by fastpair 0.1.0: fit again")
        factorization = self._factorizations.of(estimator)
        options = self.se, self.level, self.reference
        others = slopes(self._variables, factorization, estimator, self._v, *options)
        rows = []
        for own, terms in zip(intercepts, others, strict=True):
            first = {"term": "(Intercept)", **{x: own[x] for x in BROOM_NAMES.values()}}
            rows += [
                {**x, "outcome": own["outcome"]} for x in ({**first, "aliased": False}, *terms)
            ]
        table = Coefficients(data_of(rows))
        method = self._description.method_of(estimator)
        table._title = f"Regression of {estimator} ({method}), with {self.se} SEs"
        if estimator != "C":
            table._reference_levels = self._description.coding.reference_levels
        return table

    def to_dict(self) -> dict[str, Any]:
        """Give everything as plain Python values.

        Returns
        -------
        dict
            What the command writes as JSON.
        """
        about = self._description
        coding, estimand = about.coding, about.estimand
        words = {
            x: {"target": ESTIMATORS[x].target, "method": self._description.method_of(x)}
            for x in self
        }
        return {
            "n_pairs": self.n_pairs,
            "design": about.design,
            "estimand": estimand.in_full,
            "contrast": estimand.contrast,
            "outcomes": list(self.outcomes),
            "se": self.se,
            "level": self.level,
            "reference": self.reference,
            "estimates": {name: plain_fields(row) | words[name] for name, row in self.items()},
            "n_units": self.n_units,
            "arm_means": self.arm_means,
            "covariates": self.covariates,
            "level_covariates": self.level_covariates,
            "formulas": list(coding.formulas),
            "effect": estimand.effect,
            "unit_covariates": dict(coding.unit_covariates),
            "lost_units": dict(about.flow.lost_units),
            "filled_covariates": dict(coding.filled_covariates),
            "scores": dict(coding.scores),
            "reference_levels": dict(coding.reference_levels),
            "learner": self.learner,
            "dose": estimand.dose,
            "effect_on_dose": _plain(self.effect_on_dose),
            "intention_to_treat": _plain(self.intention_to_treat),
            "assumptions": [DOSE_ASSUMPTIONS] if estimand.dose else [],
            "unavailable": dict(self.unavailable),
            "n_dropped": self.n_dropped,
            "dropped_pairs": list(map(plain_label, self.dropped_pairs)),
            "dropped_covariates": list(self.dropped_covariates),
            "notes": list(self.notes),
        }

    def plot(self, *, ax: Axes | None = None, outcome: int | str | None = 0) -> Axes:
        """Draw the estimates with their intervals. Needs the extra ``plot``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. A new figure by default.
        outcome : int, str or None
            The index or name of the outcome. None gives a forest plot of all outcomes.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on: the first, if outcomes on unlike scales each have one.
        """
        estimand = self._description.estimand
        title = f"{100 * self.level:g}% intervals from {self.se} SEs"
        if outcome is None:
            name = self._headline()
            rows = [ForestRow.of(row["outcome"], row) for row in self._rows_of(name)]
            what = (
                f"{name} ({self._description.method_of(name)}), for the {ESTIMATORS[name].target}"
            )
            title = f"{what}\n{title}"
            return plot_forest(
                ax, rows, title=title, axis=estimand.of_outcomes, ratios=estimand.is_relative
            )
        j, rows = self._description.index_of(outcome), []
        for name in self._distinct():
            label = f"{name}: {self._description.method_of(name)}\n({ESTIMATORS[name].target})"
            rows.append(ForestRow.of(label, self._rows_of(name)[j]))
        axis = estimand.of_outcomes
        return plot_forest(ax, rows, title=title, axis=axis, own=True, ratios=estimand.is_relative)

    def _rows_of(self, estimator: str) -> list[Row]:
        return list(rows_of(self[estimator]._data(self.outcomes)))

    def _distinct(self) -> list[EstimatorName]:
        """List the estimators that differ, or else the one that there is."""
        every = cast("list[EstimatorName]", list(self))
        return [x for x in every if self._description.slopes.simplest(x) == x] or every[:1]

    def _headline(self) -> str:
        """Name the fullest regression that can be had."""
        return ESTIMATORS[self._distinct()[-1]].regression

    def _table(self, *, advises: bool = True) -> Table:
        """Lay out the estimates, and unless a conclusion stands above them, say which to read."""
        about, by_estimator = self._description, {name: self._rows_of(name) for name in self}
        rows = [
            {
                "term": name,
                **{column: found[j][column] for column in (*BROOM_NAMES.values(), "outcome")},
                "target": ESTIMATORS[name].target,
            }
            for j in range(len(self.outcomes))
            for name, found in by_estimator.items()
        ]
        # Several outcomes each get one row, by the fullest estimator that holds for the population.
        printed = self._distinct()[-1:] if about.several else self._distinct()
        shown = [i for i, row in enumerate(rows) if row["term"] in printed]
        lay_out = self._for_several_outcomes if about.several else self._for_one_outcome
        cells, lead, legend = lay_out([rows[i] for i in shown], self._advice() if advises else [])
        return Table(
            title=about.heading(),
            data=data_of(rows),
            cells=cells,
            shown=shown,
            lead=[about.design_line(), *about.estimand_lines(), *lead, *about.covariate_lines()],
            legend=legend,
            notes=self.notes,
        )

    def _for_one_outcome(self, rows: list[Row], advice: list[str]) -> _Parts:
        about, write = self._description, numbers.to_error(row["std.error"] for row in rows)

        def cells(row: Row) -> Cells:
            return {
                "": row["term"],
                "method": self._description.method_of(row["term"]),
                "effect in the": row["target"],
                "estimate": write(row["estimate"]),
                "SE": write(row["std.error"]),
                "df": row["df"],
                "p": numbers.p_value(row["p.value"]),
                "low": write(row["conf.low"]),
                "high": write(row["conf.high"]),
            }

        lead, legend = [], [*advice, *self._effects_of_assignment()]
        if means := about.arm_means:
            scale = means["control"][0], self._rows_of(self._headline())[0]["std.error"]
            arms = (
                f"{arm} {written_mean(about.estimand, x[0], *scale)}" for arm, x in means.items()
            )
            lead.append(f"Mean of {self.outcomes[0]}: {', '.join(arms)}")
        if about.estimand.is_relative:
            legend.append(_change_in_percent(rows[-1]))
        legend.append(f"Low to high: {self._intervals_in_words()}.")
        if "R2" in self._distinct():
            legend += [f"{ADJUSTED} {MAY_VARY}", R2_CAVEAT]
        elif len(rows) > 1:
            legend.append(ADJUSTED)
        return cells, lead, legend

    def _for_several_outcomes(self, rows: list[Row], advice: list[str]) -> _Parts:
        about, name = self._description, rows[0]["term"]
        place = {outcome: j for j, outcome in enumerate(self.outcomes)}
        by_assignment = (self.intention_to_treat or {}).get(name)

        def cells(row: Row) -> Cells:
            j, error = place[row["outcome"]], row["std.error"]
            mean = {"mean.control": about.arm_means["control"][j]} if about.arm_means else {}
            write = numbers.to_error([error])
            found = effect_cells(about.estimand, self.level, row | mean, error)
            found |= {"SE": write(error), "p": numbers.p_value(row["p.value"])}
            if by_assignment:
                found["intention to treat"] = write(np.take(by_assignment.estimate, j).item())
            return {"outcome": row["outcome"], **found}

        method = (
            f"Estimates by {about.estimator_in_words(name)}, on {self[name].df} df, with "
            f"{self._intervals_in_words()}. No p is adjusted for the other outcomes."
        )
        return cells, [], [method, *advice[:1], *self._effects_of_assignment()]

    def _excerpt(self) -> Table:
        table = self._table()
        if not screen.is_screen(self.outcomes):
            return table
        x, every = self[self._distinct()[-1]], table.shown or ()
        p = np.asarray(x.p_value)
        shown = [every[j] for j in screen.strongest(p, np.asarray(x.statistic))]
        tails = "The t distribution is a poor guide to a tiny p: use test(refine=True)."
        return replace(
            table,
            shown=shown,
            lead=[*table.lead, screen.counts_line(p, "outcomes")],
            legend=[screen.shown_line(len(shown)), tails, *table.legend],
        )

    def _intervals_in_words(self) -> str:
        scale = scale_in_words(self._description.estimand)
        return f"{100 * self.level:g}% {self.reference} intervals from {self.se} SEs{scale}"

    def _advice(self) -> list[str]:
        """Say which interval to read."""
        name = {"R2": "R2P"}.get(self._headline(), self._headline())
        if self._description.estimand.dose:
            return ["For the effect of the dose, read the randomization interval, from interval()."]
        if name == "C":
            return []
        if not self._description.several:
            (row,) = self._rows_of(name)
            write = numbers.to_error(self._rows_of(x)[0]["std.error"] for x in self._distinct())
            low, high = write(row["conf.low"]), write(row["conf.high"])
            name += f": {write(row['estimate'])} ({low} to {high})"
        return [
            "For the effect in this sample, read the randomization interval, from interval().",
            f"For the population that the sample was drawn from, read {name}.",
        ]

    def _effects_of_assignment(self) -> list[str]:
        if not (self.effect_on_dose and self.intention_to_treat):
            return []
        name, lines = self._headline(), []
        effects = {"Effect of assignment on the dose": self.effect_on_dose}
        if not self._description.several:
            effects[f"Intention-to-treat effect on {self.outcomes[0]}"] = self.intention_to_treat
        for what, rows in effects.items():
            if name in rows:
                estimate, error = float(rows[name].estimate), float(rows[name].std_error)
                write = numbers.to_error([error])
                lines.append(f"{what} ({name}): {write(estimate)}, SE {write(error)}.")
        return [*lines, DOSE_ASSUMPTIONS]


def _change_in_percent(row: Row) -> str:
    write = numbers.as_change(row["std.error"])
    bounds = f" ({write(row['conf.low'])} to {write(row['conf.high'])})"
    change = write(row["estimate"]) + (bounds if row["estimate"] > 0 else "")
    return f"Treatment changes the mean by {change}, by {row['term']}."


def _plain(rows: dict[str, Estimate] | None) -> dict[str, Any] | None:
    return rows and {name: plain_fields(row) for name, row in rows.items()}
