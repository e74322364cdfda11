"""The result of `effects`."""

import math
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Literal

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.checks import one_of
from fastpair._base.errors import counted, listed
from fastpair._base.notes import texts_of
from fastpair._base.stored import State
from fastpair._base.typing import Axes, EstimatorName, Sampling, SEName
from fastpair._display import formats, numbers
from fastpair._display.forest import ForestRow, plot_forest
from fastpair._display.table import Cells, Row, Table, rows_of
from fastpair._model.estimators import ESTIMATORS
from fastpair._results import ranking, screen
from fastpair._results.base import Tabular, plain_label
from fastpair._results.cells import (
    ADJUSTED_FLOOR,
    effect_cells,
    is_at_adjusted_floor,
    scale_in_words,
    subgroup_of,
    written_adjusted_p,
)
from fastpair._results.findings import Findings
from fastpair._results.rows import Rows, name_of_experiment
from fastpair._trial.units import Coding

OPTIONS = ("estimator", "se", "level", "inverted", "draws", "seed", "sampling", "refine")
KINDS_OF_COVARIATES = ("covariates", "level_covariates", "unit_covariates")
ACROSS = "No p-value here allows for the other experiments."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Effects(Tabular):
    """A table with a row for each outcome and treated arm, overall and in each subgroup.

    In `tidy`, a row is named by "outcome", "treated", "by" and "subgroup", of which the last two
    are None in an overall row. It has "estimator", "estimate", "std.error", "df", "conf.low" and
    "conf.high"; the p-values "p.value" (of the t test), "p.randomization", "p.adjusted", "p.fdr"
    and "p.subgroups"; and "mean.control", "n.pairs" and "n.units". These are NaN in a row that
    could not be estimated. "n.treated", "raw.mean.treated" and "sd.treated", and the same for
    "control", are unweighted, over all units of the arm that have the outcome. With `each`, there
    are also "experiment", and "cautions", which has the kinds of that row's notes, as in
    "lost units; skewed". With ``compare="all"``, "control" comes before those.

    Attributes
    ----------
    outcomes, treated : tuple
        The names of the outcomes, and the labels of the treated arms.
    control : label
        The arm that they are compared with. With ``compare="all"`` it is the first arm, and
        `treated` has an entry for each comparison.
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
        "max-T" or "Holm", for the "overall" rows and for the "subgroups". Where experiments
        differ in that, "max-T or Holm".
    notes : tuple of str
        Every caveat, once, with the reason for each row that is empty. With `each`, there is one
        example of each kind.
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
    _findings: Findings

    @classmethod
    def _of(cls, findings: Findings) -> "Effects":
        return cls(
            outcomes=findings.rows.outcomes,
            treated=findings.rows.treated,
            control=findings.rows.control,
            **{name: getattr(findings, name) for name in OPTIONS},
            adjustment=dict(findings.adjustment),
            notes=texts_of(findings.notes),
            _findings=findings,
        )

    def _state(self) -> State:
        return {"findings": self._findings.to_state()}

    def _restore(self, state: State) -> None:
        vars(self).update(vars(self._of(Findings.from_state(state["findings"]))))

    @property
    def learner(self) -> str | None:
        """The name of the learner, if there was one."""
        return self._findings.learner

    @property
    def scores(self) -> dict[tuple[Any, ...], Floats]:
        """The learned score of each row, under the outcome, treated, by and subgroup of `tidy`.

        Then come its control with ``compare="all"``, and with `each` its experiment, for whose
        rows the scores are.
        """
        return dict(self._findings.scores)

    def to_dict(self) -> dict[str, Any]:
        """Give everything as plain Python values.

        Returns
        -------
        dict
            What the command writes as JSON. Each of its "rows" has the columns of `tidy`, and
            the "reason" if it is empty.
        """
        findings = self._findings
        estimand, coding, data = findings.estimand, findings.about.coding, findings.data()
        named = data.keys() & {"treated", "subgroup", "experiment", "control"}
        labels = {name: list(map(plain_label, data[name])) for name in named}
        return {
            "estimand": estimand.in_full,
            "effect": estimand.effect,
            **{name: plain_label(getattr(self, name)) for name in ("control", *OPTIONS)},
            "adjustment": dict(self.adjustment),
            "learner": self.learner,
            "covariates": coding.covariates,
            "level_covariates": coding.level_covariates,
            "unit_covariates": dict(coding.unit_covariates),
            "covariates_by_outcome": {
                name: {kind: coding[kind] for kind in KINDS_OF_COVARIATES}
                for name, coding in findings.codings.items()
            },
            "rows": list(rows_of({**data, **labels, "reason": findings.reasons})),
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
        findings, rows = self._findings, self._findings.rows
        estimand, drawn = findings.estimand, range(len(self.outcomes))
        if one_of(kind, "kind", ("forest", *screen.PLOTS)) != "forest":
            rows = rows.overall()
            if kind == "qq":
                return screen.plot_qq(ax, rows["p.randomization"])
            names = [self._name_of(x, len(drawn)) for x in rows_of(rows.data())]
            return screen.plot_volcano(
                ax, rows["estimate"], rows["p.randomization"], names, estimand
            )
        if outcome is not None:
            drawn = drawn[(j := findings.about.index_of(outcome)) : j + 1]
        forest, margins = [], tuple(x for x, _ in findings.margin.nulls) if findings.margin else ()
        for row in rows_of(findings.data(), rows.in_order(drawn)):
            name = self._name_of(row, len(drawn))
            one = (
                ForestRow.of(subgroup_of(row), row, name) if row["by"] else ForestRow.of(name, row)
            )
            has_margin = findings.margin and row["outcome"] == self.outcomes[0]
            forest.append(one._replace(margins=margins) if has_margin else one)
        is_inverted = self.inverted and "score" not in rows["interval"]
        intervals = "randomization intervals" if is_inverted else "intervals"
        control = rows.contrast[1]
        return plot_forest(
            ax,
            forest,
            title=f"Effects with {100 * self.level:g}% {intervals}",
            axis=lambda names: f"{estimand.of_outcomes(names)}, against {control}",
            ratios=estimand.is_relative,
        )

    def _name_of(self, row: Row, outcomes: int) -> str:
        """Label an overall row in a plot of so many outcomes."""
        names = [name_of_experiment(row["experiment"])] if "experiment" in row else []
        names += [row["outcome"]] if outcomes > 1 else []
        if len(self.treated) > 1 or not names:
            names.append(self._findings.rows.comparison_of(row))
        return ": ".join(names)

    def _table(self, rows: Rows | None = None) -> Table:
        """Lay out all rows, or only these."""
        about, rows = self._findings.about, self._findings.rows if rows is None else rows
        data, has_families = rows.data(), self._findings.has_families
        # All rows of an outcome get the digits of its least SE, so that they line up.
        least = rows.least_by_outcome(np.where(rows["std.error"] > 0, rows["std.error"], np.inf))
        error_of = dict(zip(self.outcomes, least.tolist(), strict=True))
        with_p_differ: dict[tuple[Any, ...], Any] = {}
        for row in rows_of(data) if rows.subgroups[1:] else ():
            if not math.isnan(row["p.subgroups"]):  # it is printed on its column's first such row
                with_p_differ.setdefault(
                    (row["outcome"], row["treated"], row["by"]), row["subgroup"]
                )

        has_cautions, at_floor = (
            any(data.get("cautions", ())),
            self._findings.rows["at floor"].sum(),
        )

        def cells(row: Row) -> Cells:
            found, error = Cells(), error_of[row["outcome"]]
            if rows.experiments:  # whose scales may differ
                found["experiment"], error = name_of_experiment(row["experiment"]), row["std.error"]
            if len(self.outcomes) > 1:
                found["outcome"] = row["outcome"]
            if len(self.treated) > 1 or (len(rows) == 1 and not rows.experiments):
                found["arm"] = rows.comparison_of(row)
            if rows.subgroups[1:]:
                found["subgroup"] = subgroup_of(row)
            found |= effect_cells(about.estimand, self.level, row, error)
            found["SE"] = numbers.to_error([error])(row["std.error"])
            found["p"] = numbers.p_value(row["p.randomization"])
            if has_families:
                found["adj. p"] = written_adjusted_p(
                    row["p.randomization"], row["p.adjusted"], self.draws
                )
            if rows.subgroups[1:]:
                is_first = row["subgroup"] == with_p_differ.get(
                    (row["outcome"], row["treated"], row["by"])
                )
                found["p differ"] = numbers.p_value(row["p.subgroups"] if is_first else math.nan)
            found["sets" if about.larger_sets else "pairs"] = numbers.count(row["n.pairs"])
            found["units"] = numbers.count(row["n.units"])
            if has_cautions:
                found["cautions"] = row["cautions"]
            return found

        arm, control = rows.contrast
        return Table(
            title=about.heading(f"{arm} {about.estimand.between} {control}"),
            data=data,
            cells=cells,
            shown=rows.in_order(range(len(self.outcomes))),
            nested=("experiment", "outcome", "arm"),
            lead=[*about.estimand_lines(), *self._covariate_lines()],
            legend=[*self._legend(), *about.floor_lines(int(at_floor), self.draws)],
            notes=self.notes,
        )

    def _excerpt(self) -> Table:
        findings = self._findings
        if findings.rows.experiments or (ranking.is_ranked(findings) and not findings.is_screen):
            return self._strongest_rows()
        table = self._table()
        if not findings.is_screen:
            return table
        rows_each = len(findings.rows) // len(self.outcomes)
        count = min(max(1, 2 * screen.STRONGEST // rows_each), screen.STRONGEST)
        return replace(
            table,
            shown=findings.rows.in_order(findings.strongest(count)),
            lead=[*table.lead, findings.counts_line()],
            legend=[screen.shown_line(count), *table.legend],
        )

    def __repr__(self) -> str:
        return "\n".join(map(formats.text, self._printed())).rstrip()

    def _repr_html_(self) -> str:
        return "".join(map(formats.html, self._printed()))

    def _printed(self) -> list[Table]:
        findings = self._findings
        ranked = enumerate(self.outcomes) if ranking.is_ranked(findings) else ()
        rankings = (ranking.ranking_table(findings, *x) for x in islice(ranked, screen.STRONGEST))
        return [self._excerpt(), *rankings]

    def _strongest_rows(self) -> Table:
        rows = self._findings.rows
        if len(rows) <= screen.MAX_PRINTED:
            return self._table()
        p = rows["p.randomization"]
        chosen = screen.strongest(p, 1 / (rows["p.value"] + 1e-300))
        table = self._table(rows.where(np.isin(np.arange(len(rows)), chosen)))
        counts = self._findings.counts_line()
        if rows.experiments:
            counts = screen.counts_line(
                p, f"rows in {counted(len(rows.experiments), 'experiment')}"
            )
        return replace(
            table,
            shown=np.searchsorted(sorted(chosen), chosen).tolist(),
            lead=[*table.lead, counts],
            legend=[screen.shown_line(len(chosen), "rows"), *table.legend],
        )

    def _covariate_lines(self) -> list[str]:
        about, codings, lines = self._findings.about, self._findings.codings, []
        if not codings:
            return about.covariate_lines()
        for name, coding in islice(codings.items(), screen.STRONGEST):
            own = about._replace(coding=Coding(**coding)).covariate_lines()
            lines.append(f"For {name}. {'. '.join(own)}")
        rest = len(codings) - len(lines)
        return [*lines, f"to_dict() has the covariates of {rest:,} more."] if rest else lines

    def _legend(self) -> list[str]:
        about, rows = self._findings.about, self._findings.rows
        estimator, scale = about.estimator_in_words(self.estimator), scale_in_words(about.estimand)
        intervals = f"t intervals from {self.se} SEs clustered by pair{scale}"
        if self.inverted:
            scored = rows.outcomes_where(rows["interval"] == "score")
            scores = f", and score intervals for {listed(scored)}" if scored else ""
            intervals = f"randomization intervals{scores}"
        draws = "over all assignments"
        if self.seed is not None:
            draws = f"from {self.draws:,} draws (seed {self.seed})"
            draws += ", refined by tilted draws where it is small" if self.refine else ""
        lines = [
            f"Estimates by {estimator}, with {intervals}.",
            f"p: two-sided randomization test of no effect, {draws}.",
        ]
        if ESTIMATORS[self._findings.computed_estimator].target == "sample only":
            lines[0] += " They are for this sample, and too short for its population."
        if rows.experiments:
            method = self._findings.adjustment_in_words("overall")
            within = f"adj. p: allows for the rows of its own experiment ({method}). "
            lines.append(f"{within if self._findings.has_families else ''}{ACROSS}")
            if any(rows["reason"]):
                lines.append("to_dict() and the command's CSV have the reason for each empty row.")
        elif len(rows) > 1 and self.adjustment:
            lines.append(
                f"adj. p: allows for testing {' and, apart from those, '.join(self._families())}."
            )
        p, adjusted = rows["p.randomization"], rows["p.adjusted"]
        if len(rows) > 1 and is_at_adjusted_floor(p, adjusted, self.draws):
            lines.append(ADJUSTED_FLOOR)
        overall = rows.overall()
        means, is_next_arm = overall["mean.control"], np.diff(overall["arm"]) > 0
        if rows.experiments:
            is_next_arm &= np.diff(overall["experiment"]) == 0
        if (
            not rows.controls
            and (is_next_arm & (np.abs(np.diff(means)) > 1e-9 * np.abs(means[1:]))).any()
        ):
            lines.append(
                "The control mean is weighted as each comparison is, so it differs by arm."
            )
        if len(rows.subgroups) > 1:
            several = len({by for by, _ in rows.subgroups}) > 2
            scope = ", for each column on its first row and for all of them on the overall row"
            lines.append(
                f"p differ: F test that the subgroups have one effect{scope if several else ''}."
            )
        return lines

    def _families(self) -> list[str]:
        rows = self._findings.rows
        tested = rows["subgroup"][~np.isnan(rows["p.randomization"])]
        counts = {"overall": np.sum(tested == 0), "subgroups": np.sum(tested > 0)}
        kinds = {"overall": "overall " if rows.subgroups[1:] else "", "subgroups": "subgroup "}
        return [
            f"the {counts[family]:,} {kinds[family]}rows "
            f"({self._findings.adjustment_in_words(family)})"
            for family in self.adjustment
            if counts[family] > 1
        ] or ["one row"]
