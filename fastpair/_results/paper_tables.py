"""A report's tables of effects, laid out as journals print them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastpair._base.errors import as_text
from fastpair._base.notes import without_advice
from fastpair._base.stored import State
from fastpair._display import numbers
from fastpair._display.numbers import Numeral
from fastpair._display.table import Cells, Data, Indented, Row, Table, rows_of
from fastpair._model.attrition import ARMS
from fastpair._model.estimand import Estimand, per_exposure, plain_estimand
from fastpair._results.cells import is_at_adjusted_floor
from fastpair._results.conclusion import conclusion, conclusion_of_several, is_shown, verdict
from fastpair._results.findings import Findings
from fastpair._results.ranking import is_ranked
from fastpair._results.rows import (
    ANALYSED,
    MAIN,
    ON_DOSE,
    ON_OUTCOME,
    OTHER_MEASURE,
    UNADJUSTED,
    Rows,
    as_counts,
)

BOUNDS = ("estimate", "std.error", "conf.low", "conf.high")
LABELS = ("outcome", "treated", "by", "subgroup", "control")
RATE = ("events", "exposure")
BLANK = Numeral("")


@dataclass(frozen=True)
class PaperTables:
    """The findings, and what else those tables show."""

    findings: Findings
    labels: dict[str, str]
    binary: tuple[str, ...]  # the 0/1 outcomes
    icc: dict[str, float]
    is_weighted: bool = False  # by sample weights, which the arms' own columns are not
    observational: bool = False
    names_every_arm: bool = True  # in its sentence

    def to_state(self) -> State:
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return state | {"findings": self.findings.to_state()}

    @classmethod
    def from_state(cls, state: State) -> PaperTables:
        state = {"names_every_arm": False} | state  # an older report keeps the sentence that it had
        return cls(**{**state, "findings": Findings.from_state(state["findings"])})

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    @property
    def rows(self) -> Rows:
        return self.findings.rows

    @cached_property
    def analyses(self) -> dict[str, Rows]:
        """The rows of each analysis that there is."""
        every = self.findings.all_rows
        return {name: every.of_analysis(name) for name in dict.fromkeys(every["analysis"])}

    @property
    def shows_unadjusted(self) -> bool:
        return UNADJUSTED in self.analyses and bool(self.rows["adjusted"].any())

    def _prefix(self, analysis: str) -> str:
        """Give what stands before the names of its columns."""
        words = {MAIN: "", OTHER_MEASURE: f"{self.findings.estimand.other_effect}."}
        return words.get(analysis, f"{analysis}.")

    @property
    def estimand(self) -> Estimand:
        """That of the findings, with the user's labels."""
        own = self.findings.estimand
        dose, exposure = (name and self.label(name) for name in (own.dose, own.exposure))
        return replace(own, dose=dose, exposure=exposure, per=self._times(MAIN))

    @cached_property
    def per(self) -> int:
        """The units of exposure for which all rates are printed. `data` has them for one."""
        findings = self.findings
        if not findings.estimand.exposure or findings.margin or is_ranked(findings):
            return 1  # a margin is given per unit, and a ranking shows its means so
        rows = self.rows.overall()
        events, exposure = (rows[f"{x}.treated"] + rows[f"{x}.control"] for x in RATE)
        return numbers.denominator(events / exposure)

    def _times(self, analysis: str) -> int:
        """Give what its effects are multiplied by in print: `per`, for a difference of rates."""
        is_difference = self.findings.estimand.effect == "difference" or analysis == ON_OUTCOME
        return self.per if is_difference and analysis != ON_DOSE else 1

    def in_print(self, row: Row) -> Row:
        """Put a row of the main analysis, or its columns, on the scale of `estimand`."""
        return row | {name: row[name] * self._times(MAIN) for name in BOUNDS}

    def data(self) -> Data:
        """Give the main rows, with those of the other analyses beside them."""
        own = self.findings.data()
        later = {"control": own.pop("control")} if self.rows.controls else {}
        if self.findings.margin:
            later["p.margin"] = self.rows["p.margin"].tolist()
        analysed = {name: self.rows[name].tolist() for name in ANALYSED}
        return {
            **own,
            "p.value": list(own["p.randomization"]),
            **self._beside(UNADJUSTED, OTHER_MEASURE),
            "p.t": own["p.value"],
            **{name: as_counts(x) if ".n." in name else x for name, x in analysed.items()},
            **self._beside(ON_OUTCOME, ON_DOSE),
            **later,
        }

    def _beside(self, *analyses: str) -> Data:
        return {
            self._prefix(analysis) + name: self.rows.beside(self.analyses[analysis], name).tolist()
            for analysis in analyses
            if analysis in self.analyses
            for name in BOUNDS
        }

    def first_rows(self) -> list[Row]:
        """Give the overall rows of the first outcome, in the order in which the arms are shown."""
        rows = self.rows
        names = "reason", "adjusted", "why unadjusted", "p.margin", "why no claim"
        more = {name: rows[name].tolist() for name in names}
        overall = [i for i in rows.in_order([0]) if not rows["subgroup"][i]]
        return list(rows_of(self.findings.data() | more, overall))

    def first_row(self) -> Row:
        return self.first_rows()[0]

    @property
    def has_finding(self) -> bool:
        """Whether the first row rejects no effect, or with a margin makes its claim."""
        row, findings = self.first_row(), self.findings
        if findings.margin:
            return is_shown(findings.margin, row)
        return bool(row["p.randomization"] <= 1 - findings.level + 1e-12)

    def conclusion(self, *, in_print: bool) -> str:
        findings, rows, minus = self.findings, self.rows, "−" if in_print else "-"
        named: dict[str, Row] = {}
        for row in self.first_rows():
            reason = without_advice(row["reason"]) if in_print and row["reason"] else row["reason"]
            own = {"outcome": self.label(row["outcome"]), "reason": reason}
            named[rows.comparison_of(row)] = self.in_print(row) | own
        first = next(iter(named.values()))
        options = findings.about.slopes.simplest(first["estimator"]), findings.level
        if len(named) > 1 and self.names_every_arm:
            text = conclusion_of_several(self.estimand, named, rows.contrast, *options, minus=minus)
        else:
            treated, control = next(iter(named)), rows.contrast[1]
            arms = "treatment" if rows.has_plain_arms else treated, control
            text = conclusion(self.estimand, first, arms, *options, minus=minus)
        if self.observational and len(named) > 1:
            text += " That assumes no hidden bias."
        elif self.observational and not first["reason"]:
            text = f"{text[:-1]}, if there is no hidden bias."
        return f"{text} {verdict(findings.margin, named, minus=minus)}" if findings.margin else text

    def overall_table(self, outcomes: Sequence[int], *, narrow: bool = False) -> Table:
        """Give each outcome a row for each arm. A narrow table is for a terminal."""
        rows, other = self.rows, self.findings.estimand.other_effect
        shown = [i for i in rows.in_order(outcomes) if not rows["subgroup"][i]]
        data, with_control = self.data(), self._with_a_control_line(shown)
        are_binary = {rows.outcomes[j] in self.binary for j in outcomes}
        has_other = OTHER_MEASURE in self.analyses and True in are_binary
        unadjusted, main, beside = self._headings(narrow=narrow)

        is_clear = narrow and not rows.controls  # which line is the control

        def line(row: Row, arm: str) -> Cells:
            name = row["outcome"]
            label = rows.name_of(
                row["treated"] if arm == "treated" else row.get("control", rows.control)
            )
            cells: Cells = {"outcome": self._heading_of(name), "Arm": label}
            if False in are_binary:
                cells["n"] = numbers.count(self._arm(row, arm)[0])
            cells[self._summary_heading(are_binary)] = self._summary(row, arm)
            found: Cells = {}
            if self.shows_unadjusted:
                found[unadjusted] = self._effect(row, UNADJUSTED, with_interval=not narrow)
            found[main] = self._effect(row)
            found["SE"] = numbers.to_error([self._least_error(name)])(
                self.in_print(row)["std.error"]
            )
            if has_other and not narrow:
                found[beside] = self._effect(row, OTHER_MEASURE)
            found |= self._p_cells(row, tests=len(rows.outcomes) * len(rows.treated))
            if arm == "control":
                found = {**dict.fromkeys(found, BLANK), main: "" if is_clear else "reference"}
            return cells | found

        def lines(row: Row) -> list[Cells]:
            found = [line(row, "control")] if self._index(row) in with_control else []
            own, below = line(row, "treated"), {}
            if narrow and has_other and row["outcome"] in self.binary:
                below[f"as a {other}"] = OTHER_MEASURE
            if ON_DOSE in self.analyses:
                below[f"assignment on {self.label(row['outcome'])}"] = ON_OUTCOME
                below[f"assignment on {self.estimand.dose}"] = ON_DOSE
            blank = {**dict.fromkeys(own, BLANK), "outcome": own["outcome"]}
            details = ({"Arm": Indented(x), main: self._effect(row, y)} for x, y in below.items())
            return [*found, own, *(blank | detail for detail in details)]

        return Table(
            title=f"Effects, against {rows.contrast[1]}",
            data=data,
            cells=lines,
            shown=shown,
            sections=["outcome"],
            legend=[*self._scale_of_rates(), *self._legend(narrow=narrow)],
        )

    def height_of(self, outcome: int) -> int:
        """Count the lines that it takes in a narrow table."""
        shown = np.flatnonzero((self.rows["outcome"] == outcome) & (self.rows["subgroup"] == 0))
        details = (self.rows.outcomes[outcome] in self.binary) + 2 * (ON_DOSE in self.analyses)
        return 1 + len(self._with_a_control_line(shown.tolist())) + len(shown) * (1 + details)

    def _with_a_control_line(self, shown: list[int]) -> set[int]:
        """Find each outcome's first row, and those that analyse other controls than the last."""
        names = "outcome", "analysed.n.control", "analysed.mean.control"
        found, last = set(), None
        for i in shown:
            outcome, *analysed = (self.rows[name][i] for name in names)
            control = self.rows.controls[self.rows["arm"][i]] if self.rows.controls else None
            key: tuple[Any, ...] = ((outcome, control), *analysed)
            if last is None or key[0] != last[0] or (key != last and not math.isnan(key[1])):
                found.add(i)
                last = key
        return found

    @cached_property
    def _indices(self) -> dict[tuple[Any, ...], int]:
        data = self.findings.data()
        return {
            key: i
            for i, key in enumerate(zip(*(data[x] for x in LABELS if x in data), strict=True))
        }

    def _index(self, row: Row) -> int:
        return self._indices[tuple(row[name] for name in LABELS if name in row)]

    @property
    def _knows_who_was_analysed(self) -> bool:
        """A report that 0.4.0 stored does not."""
        return not np.isnan(self.rows["analysed.n.control"][self.rows["n.units"] > 0]).any()

    def _arm(self, row: Row, arm: str) -> list[float]:
        """Give its n, mean and SD. A row with no estimate has those of the observed units."""
        i, names = self._index(row), [f"analysed.{x}.{arm}" for x in ("n", "mean", "sd")]
        if math.isnan(self.rows[names[0]][i]):
            names = [f"{x}.{arm}" for x in ("n", "raw.mean", "sd")]
        return [self.rows[name].item(i) for name in names]

    def _headings(self, *, narrow: bool) -> tuple[str, str, str]:
        """Name the columns of the unadjusted effect, the effect, and the other measure."""
        estimand, interval = self.estimand, f"({100 * self.findings.level:g}% CI)"
        measure, other = estimand.measure, estimand.other_effect
        if not self.shows_unadjusted:
            return (
                "",
                f"{measure[0].upper()}{measure[1:]} {interval}",
                f"{other.title()} {interval}",
            )
        if narrow:
            scale = measure.removeprefix("difference")  # a plain difference needs no word
            return "Unadjusted", f"Adjusted {scale.strip()} {interval}".replace("  ", " "), ""
        names = f"Unadjusted {measure}", f"Adjusted {measure}", f"Adjusted {other}"
        unadjusted, main, beside = (f"{name} {interval}" for name in names)
        return unadjusted, main, beside

    def _effect(self, row: Row, analysis: str = MAIN, *, with_interval: bool = True) -> Numeral:
        prefix, times = self._prefix(analysis), self._times(analysis)
        estimate, _, low, high = (times * row[prefix + name] for name in BOUNDS)
        null = plain_estimand(self.analyses[analysis]["measure"][0]).no_effect
        error = self._least_error(row["outcome"], MAIN if analysis == UNADJUSTED else analysis)
        return numbers.with_interval(
            estimate, low if with_interval else math.nan, high, error, null
        )

    def subgroup_table(self, outcomes: Sequence[int], *, narrow: bool = False) -> Table:
        rows, data, p_differ = self.rows, self.findings.data(), {}
        shown = [i for i in rows.in_order(outcomes) if data["by"][i]]
        has_own_p = len({by for by, _ in rows.subgroups}) > 2
        for i in rows.in_order(outcomes):  # each column's test stands on its first row
            if not math.isnan(p := data["p.subgroups"][i]):
                p_differ[data["outcome"][i], rows["arm"][i], data["by"][i]] = p
        first_level = dict(rows.subgroups[::-1])
        effect = self._headings(narrow=narrow)[1]

        def cells(row: Row) -> Cells:
            name, by = row["outcome"], row["by"]
            p = p_differ.get(
                (name, rows["arm"][self._index(row)], by if has_own_p else None), math.nan
            )
            return {
                "outcome": f"{self.label(name)}: {rows.comparison_of(row)}",
                "Subgroup": f"{self.label(by)} = {as_text(row['subgroup'])}",
                "Treated": self._summary(row, "treated", with_n=True),
                "Control": self._summary(row, "control", with_n=True),
                effect: self._effect(row),
                **self._p_cells(row, len(shown)),
                "p, subgroups differ": numbers.paper_p(
                    p if row["subgroup"] == first_level[by] else math.nan
                ),
            }

        of_arms = "its unweighted mean (SD) and n, or its events/n (%)"
        if self.findings.estimand.exposure and self._knows_who_was_analysed:
            of_arms = "its events/exposure (rate)"
        legend = [
            f"Each arm has {of_arms}.",
            *(["Adj. p allows for the tests in all subgroups."] if len(shown) > 1 else []),
            "Read whether subgroups differ from the last column, and not from their own p-values.",
        ]
        return Table(
            title=f"Effects in subgroups, against {rows.contrast[1]}",
            data=data,
            cells=cells,
            shown=shown,
            sections=["outcome"],
            legend=[*self._scale_of_rates(), *(legend[1:] if narrow else legend)],
            hidden=["Treated", "Control"] if narrow else [],
        )

    def _least_error(self, outcome: str, analysis: str = MAIN) -> float:
        """Find the SE that sets the digits of all an outcome's rows."""
        rows = self.analyses[analysis]
        own = rows["outcome"] == rows.outcomes.index(outcome)
        errors = map(numbers.error_or_width, *(rows[name][own].tolist() for name in BOUNDS[1:]))
        return self._times(analysis) * min((x for x in errors if x > 0), default=math.inf)

    def _heading_of(self, outcome: str) -> str:
        icc = self.icc.get(outcome, math.nan)
        return self.label(outcome) + ("" if math.isnan(icc) else f" (ICC {round(icc, 3) + 0:.3f})")

    def _summary_heading(self, are_binary: set[bool]) -> str:
        if self.findings.estimand.exposure:
            return f"Events/exposure (rate{'' if self.per == 1 else f' per {self.per:,}'})"
        headings = {False: "Mean (SD)", True: "Events/n (%)"}
        return "Mean (SD), n (%)" if len(are_binary) > 1 else headings[min(are_binary)]

    def _summary(self, row: Row, arm: str, *, with_n: bool = False) -> Numeral:
        name, (n, mean, sd) = row["outcome"], self._arm(row, arm)
        if name in self.binary:
            is_alone = with_n or len(self.binary) == len(self.rows.outcomes)
            own = self.rows["outcome"] == self.rows.outcomes.index(name)
            shares = (x for side in ARMS for x in self.rows[f"raw.mean.{side}"][own].tolist())
            return numbers.count_and_share(n * mean, mean, shares, of=n if is_alone else None)
        events, exposure = (self.rows[f"{x}.{arm}"].item(self._index(row)) for x in RATE)
        if self.findings.estimand.exposure and (self._knows_who_was_analysed or not row["by"]):
            if math.isnan(exposure):
                return BLANK
            rate = numbers.significant(self.per * events / exposure if exposure else math.nan, 3)
            return Numeral(
                f"{numbers.significant(events, 4)}/{numbers.significant(exposure, 4)} ({rate})"
            )
        scale = self.rows["sd.control"][self.rows["outcome"] == self.rows.outcomes.index(name)][0]
        summary = numbers.mean_and_sd(self.per * mean, self.per * sd, self.per * scale)
        return Numeral(f"{summary}; {n:,.0f}") if with_n and n else summary

    def _p_cells(self, row: Row, tests: int) -> Cells:
        p, adjusted = row["p.randomization"], row["p.adjusted"]
        cells: Cells = {"p": numbers.paper_p(p)}
        if tests > 1:
            is_floor = is_at_adjusted_floor(p, adjusted, self.findings.draws)
            written = numbers.paper_p(adjusted)
            cells["Adj. p"] = (
                Numeral(f"≤{written}")
                if is_floor and adjusted >= numbers.LEAST_PAPER_P
                else written
            )
        return cells

    def _legend(self, *, narrow: bool) -> list[str]:
        findings, rows = self.findings, self.rows
        interval = "each CI inverts it" if findings.inverted else "each CI is a t interval"
        with_intervals = [rows] if narrow else [rows, self.analyses.get(UNADJUSTED, rows)]
        if any("score" in x["interval"] for x in with_intervals):
            interval = (
                "the CI of an unadjusted 0/1 outcome is a score interval, and any other inverts it"
            )
        lines = [f"p is from the randomization test, and {interval}."]
        if self.observational:
            lines = [f"p is from the permutation test, and {interval}. Both assume no hidden bias."]
        if len(rows.outcomes) * len(rows.treated) > 1 and findings.adjustment:
            lines.append(
                "Adj. p allows for all outcomes and arms "
                f"({findings.adjustment_in_words('overall')})."
            )
        who = "were analysed" if self._knows_who_was_analysed else "have the outcome"
        of_arms = f"The arms' own columns are unweighted, over the units that {who}."
        is_reweighted = self.observational and findings.about.larger_sets
        if is_reweighted:
            of_arms += " The effects weight the sets, and so need not be their difference."
        if narrow:
            return [" ".join([of_arms, *lines] if self.is_weighted or is_reweighted else lines)]
        if self.binary:
            lines.append(self._scale_of_events())
        if ON_DOSE in self.analyses:
            units = "each column's own units" if self.per == 1 else "those rates, and in the dose"
            lines.append(f"The effects of assignment are differences in {units}.")
        has_icc = not all(map(math.isnan, self.icc.values()))
        terms = "CI, confidence interval; SE, standard error"
        return [of_arms, *lines, f"{terms}{'; ICC, intracluster correlation' if has_icc else ''}."]

    def _scale_of_rates(self) -> list[str]:
        has_differences = self._times(MAIN) > 1 or ON_OUTCOME in self.analyses
        rates = "Rates and their differences" if has_differences else "Rates"
        per = per_exposure(self.per, self.estimand.exposure)
        return [f"{rates} are {per}."] if self.per > 1 else []

    def _scale_of_events(self) -> str:
        estimand = self.estimand
        per_dose = f", per unit of {estimand.dose}" if estimand.dose else ""
        return f"The difference in a 0/1 outcome {estimand.of_events}{per_dose}."
