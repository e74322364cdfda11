"""A report's tables of effects, laid out as journals print them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastpair._base.errors import as_text
from fastpair._base.stored import State
from fastpair._display import numbers
from fastpair._display.numbers import Numeral
from fastpair._display.table import Cells, Data, Indented, Row, Table
from fastpair._model.estimand import Estimand, plain_estimand
from fastpair._results.cells import is_at_adjusted_floor
from fastpair._results.effects import Effects
from fastpair._trial.units import Coding

BOUNDS = ("estimate", "std.error", "conf.low", "conf.high")
BLANK = Numeral("")


class Findings(NamedTuple):
    """All that those tables show."""

    effects: Effects
    unadjusted: Effects | None  # if there are covariates
    other_measure: Effects | None  # of the 0/1 outcomes: their ratio, or their difference
    labels: dict[str, str]
    binary: tuple[str, ...]  # the 0/1 outcomes
    icc: dict[str, float]
    totals: dict[tuple[str, int], tuple[float, float]]  # events and exposure, by outcome and arm

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    def labelled_estimand(self) -> Estimand:
        estimand = self.effects._description.estimand
        dose, exposure = (name and self.label(name) for name in (estimand.dose, estimand.exposure))
        return replace(estimand, dose=dose, exposure=exposure)

    def is_adjusted(self, outcome: str) -> bool:
        own = (self.effects._codings or {}).get(outcome)
        coding = Coding(**own) if own else self.effects._description.coding
        return bool(coding.unit_covariates or (coding.covariates and self.effects.estimator != "C"))

    def to_state(self) -> State:
        return self._asdict()

    @classmethod
    def from_state(cls, state: State) -> Findings:
        return cls(**state)

    def data(self) -> Data:
        """Give the rows of `effects`, with the unadjusted effect and the other measure."""
        data = self.effects.tidy()
        own, place = (
            self.effects._numbers["estimate"],
            {x: j for j, x in enumerate(self.effects.outcomes)},
        )
        for prefix, beside in (
            ("unadjusted", self.unadjusted),
            (self.measures[1], self.other_measure),
        ):
            if beside is None:
                continue
            which = [place[x] for x in beside.outcomes]
            for name in BOUNDS:
                values = np.full(own.shape, np.nan)
                values[which, :, :1] = beside._numbers[name]
                data[f"{prefix}.{name}"] = values.ravel().tolist()
        return data

    @property
    def estimand(self) -> Estimand:
        return self.effects._description.estimand

    @property
    def measures(self) -> tuple[str, str]:
        """Name the measure of the effects, and the other one that 0/1 outcomes get."""
        return self.estimand.measure, self.estimand.other_effect

    def overall_table(self, outcomes: Sequence[int], *, narrow: bool = False) -> Table:
        """Give each outcome a row for each arm. A narrow table is for a terminal."""
        effects, other = self.effects, self.measures[1]
        first_arm = effects.treated[(effects._arm_order or [0])[0]]
        are_binary = {effects.outcomes[j] in self.binary for j in outcomes}
        has_other = self.other_measure is not None and True in are_binary
        unadjusted, main, beside = self._headings(narrow=narrow)

        def line(row: Row, arm: str) -> Cells:
            name = row["outcome"]
            label = effects._arm(row["treated"] if arm == "treated" else effects.control)
            cells: Cells = {"outcome": self._heading_of(name), "Arm": label}
            if False in are_binary:
                cells["n"] = numbers.count(row[f"n.{arm}"])
            cells[self._summary_heading(are_binary)] = self._summary(row, arm)
            found: Cells = {}
            if self.unadjusted:
                found[unadjusted] = self._effect(row, "unadjusted.", with_interval=not narrow)
            found[main] = self._effect(row)
            found["SE"] = numbers.to_error([self._least_error(name)])(row["std.error"])
            if has_other and not narrow:
                found[beside] = self._effect(row, f"{other}.")
            found |= self._p_cells(row, tests=len(effects.outcomes) * len(effects.treated))
            if arm == "control":
                found = {**dict.fromkeys(found, BLANK), main: "" if narrow else "reference"}
            return cells | found

        def lines(row: Row) -> list[Cells]:
            found = [line(row, "control")] if row["treated"] == first_arm else []
            found.append(line(row, "treated"))
            if narrow and has_other and row["outcome"] in self.binary:
                under = {"Arm": Indented(f"as a {other}"), main: self._effect(row, f"{other}.")}
                section = {"outcome": found[-1]["outcome"]}
                found.append({**dict.fromkeys(found[-1], BLANK), **section, **under})
            return found

        return Table(
            title=f"Effects, against {effects._arm(effects.control)}",
            data=self.data(),
            cells=lines,
            shown=effects._in_order(outcomes)[:: len(effects._subgroups)],
            sections=["outcome"],
            legend=self._legend(narrow=narrow),
        )

    def _headings(self, *, narrow: bool) -> tuple[str, str, str]:
        """Name the columns of the unadjusted effect, the effect, and the other measure."""
        (measure, other), interval = self.measures, f"({100 * self.effects.level:g}% CI)"
        if not self.unadjusted:
            return (
                "",
                f"{measure[0].upper()}{measure[1:]} {interval}",
                f"{other.title()} {interval}",
            )
        if narrow:
            return "Unadjusted", f"Adjusted {interval}", ""
        names = f"Unadjusted {measure}", f"Adjusted {measure}", f"Adjusted {other}"
        unadjusted, main, beside = (f"{name} {interval}" for name in names)
        return unadjusted, main, beside

    def _effect(self, row: Row, prefix: str = "", *, with_interval: bool = True) -> Numeral:
        is_other = prefix == f"{self.measures[1]}."
        estimate, _, low, high = (row[prefix + name] for name in BOUNDS)
        error, null = (
            self._least_error(row["outcome"], other=is_other),
            (plain_estimand(self.estimand.other_effect) if is_other else self.estimand).no_effect,
        )
        return numbers.with_interval(
            estimate, low if with_interval else math.nan, high, error, null
        )

    def subgroup_table(self, outcomes: Sequence[int], *, narrow: bool = False) -> Table:
        effects = self.effects
        rows = effects._in_order(outcomes)
        data, p_differ = effects.tidy(), {}
        shown = [i for i in rows if data["by"][i]]
        has_own_p = len({by for by, _ in effects._subgroups}) > 2
        for i in rows:  # each column's test stands on its first row
            if not math.isnan(p := data["p.subgroups"][i]):
                p_differ[data["outcome"][i], data["treated"][i], data["by"][i]] = p
        first_level = dict(effects._subgroups[::-1])
        effect = self._headings(narrow=narrow)[1]

        def cells(row: Row) -> Cells:
            name, by = row["outcome"], row["by"]
            p = p_differ.get((name, row["treated"], by if has_own_p else None), math.nan)
            return {
                "outcome": f"{self.label(name)}: {effects._arm(row['treated'])}",
                "Subgroup": f"{self.label(by)} = {as_text(row['subgroup'])}",
                "Treated": self._summary(row, "treated", with_n=True),
                "Control": self._summary(row, "control", with_n=True),
                effect: self._effect(row),
                **self._p_cells(row, len(shown)),
                "p, subgroups differ": numbers.paper_p(
                    p if row["subgroup"] == first_level[by] else math.nan
                ),
            }

        legend = [
            "Each arm has its mean (SD) and n, or its events/n (%).",
            *(["Adj. p allows for the tests in all subgroups."] if len(shown) > 1 else []),
            "Read whether subgroups differ from the last column, and not from their own p-values.",
        ]
        return Table(
            title=f"Effects in subgroups, against {effects._arm(effects.control)}",
            data=data,
            cells=cells,
            shown=shown,
            sections=["outcome"],
            legend=legend[1:] if narrow else legend,
            hidden=["Treated", "Control"] if narrow else [],
        )

    def _least_error(self, outcome: str, *, other: bool = False) -> float:
        """Find the SE that sets the digits of all an outcome's rows."""
        effects = (other and self.other_measure) or self.effects
        if outcome not in effects.outcomes:
            return math.nan
        j = effects.outcomes.index(outcome)
        rows = (effects._numbers[name][j].ravel().tolist() for name in BOUNDS[1:])
        errors = map(numbers.error_or_width, *rows)
        return min((error for error in errors if error > 0), default=math.inf)

    def _heading_of(self, outcome: str) -> str:
        icc = self.icc.get(outcome, math.nan)
        return self.label(outcome) + ("" if math.isnan(icc) else f" (ICC {round(icc, 3) + 0:.3f})")

    def _summary_heading(self, are_binary: set[bool]) -> str:
        if self.totals:
            return "Events/exposure (rate)"
        headings = {False: "Mean (SD)", True: "Events/n (%)"}
        return "Mean (SD), n (%)" if len(are_binary) > 1 else headings[min(are_binary)]

    def _summary(self, row: Row, arm: str, *, with_n: bool = False) -> Numeral:
        name, (n, mean, sd) = row["outcome"], (row[f"{x}.{arm}"] for x in ("n", "raw.mean", "sd"))
        if name in self.binary:
            is_alone = with_n or len(self.binary) == len(self.effects.outcomes)
            return numbers.count_and_share(n * mean, mean, of=n if is_alone else None)
        if self.totals and not row["by"]:
            place = self.effects.treated.index(row["treated"]) if arm == "treated" else -1
            events, exposure = self.totals[name, place]
            rate = numbers.significant(events / exposure if exposure else math.nan, 3)
            return Numeral(
                f"{numbers.significant(events, 4)}/{numbers.significant(exposure, 4)} ({rate})"
            )
        scale = self.effects._numbers["sd.control"][self.effects.outcomes.index(name), 0, 0]
        summary = numbers.mean_and_sd(mean, sd, scale)
        return Numeral(f"{summary}; {n:,.0f}") if with_n and n else summary

    def _p_cells(self, row: Row, tests: int) -> Cells:
        p, adjusted = row["p.randomization"], row["p.adjusted"]
        cells: Cells = {"p": numbers.paper_p(p)}
        if tests > 1:
            is_floor = is_at_adjusted_floor(p, adjusted, self.effects.draws)
            written = numbers.paper_p(adjusted)
            cells["Adj. p"] = (
                Numeral(f"≤{written}")
                if is_floor and adjusted >= numbers.LEAST_PAPER_P
                else written
            )
        return cells

    def _legend(self, *, narrow: bool) -> list[str]:
        effects = self.effects
        interval = "each CI inverts it" if effects.inverted else "each CI is a t interval"
        with_intervals = [effects] if narrow else [effects, self.unadjusted]
        if any(x and x._scored for x in with_intervals):
            interval = (
                "the CI of an unadjusted 0/1 outcome is a score interval, and any other inverts it"
            )
        lines = [f"p is from the randomization test, and {interval}."]
        if len(effects.outcomes) * len(effects.treated) > 1 and effects.adjustment:
            lines.append(
                "Adj. p allows for all outcomes and arms "
                f"({effects.adjustment.get('overall', 'Holm')})."
            )
        if narrow:
            return [" ".join(lines)]
        lines.insert(
            0, "The arms' own columns are unweighted, over the units that have the outcome."
        )
        if self.binary:
            lines.append("The difference in a 0/1 outcome is one of proportions.")
        terms = "CI, confidence interval; SE, standard error"
        return [*lines, f"{terms}{'; ICC, intracluster correlation' if self.icc else ''}."]
