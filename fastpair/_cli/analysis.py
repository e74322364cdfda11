"""The results of `fastpair analyze` together, in each format."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from fastpair._base.typing import EstimatorName
from fastpair._cli.output import as_json
from fastpair._display import formats
from fastpair._display.table import Row, Table, rows_of
from fastpair._results.balance import Balance
from fastpair._results.coefficients import Coefficients
from fastpair._results.conclusion import conclusion
from fastpair._results.fit import Fit
from fastpair._results.interval import Interval
from fastpair._results.screen import is_screen
from fastpair._results.test import RandomizationTest

ON_EVERY_ROW = ("n_pairs", "n_dropped", "design", "estimand", "contrast")
CSV_COLUMNS = [
    *("kind", "outcome", "estimator", "target", "estimate", "std_error", "statistic", "df"),
    *("p_value", "p_adjusted", "conf_low", "conf_high", "has_gaps", "level", "se", "null"),
    *("alternative", "statistic_type", "exact", "draws", "seed", "covariate", "standardized"),
    *ON_EVERY_ROW,
    *("sampling", "term", "aliased", "treated_mean", "treated_sd", "control_mean", "control_sd"),
    *("p_fdr", "mc_error", "refined"),
]


@dataclass(frozen=True)
class Analysis:
    fit: Fit
    test: RandomizationTest
    interval: Interval | None
    balance: Balance | None
    coefficients: Coefficients | None
    estimator: EstimatorName
    notes: list[str]

    def written(self, kind: str) -> str:
        if kind == "json":
            return self._as_json()
        if kind == "csv":
            return formats.csv(Table(title="", data=self._as_data(), cells=dict))
        asked = [x._table() for x in (self.coefficients, self.balance) if x is not None]
        is_brief = kind == "text" and is_screen(self.fit.outcomes)
        tables = [self.test._excerpt(), *asked] if is_brief else self._tables()
        parts = map(formats.PRINTED[kind], self._with_each_line_once(tables))
        return "\n".join(
            [*([] if is_brief else [formats.paragraph(self._conclusion(), kind)]), *parts]
        )

    def _conclusion(self) -> str:
        """Give the first outcome's estimate, with its randomization interval and p."""
        about, test = self.fit._description, next(rows_of(self.test.tidy()))
        row = {"p.randomization": test["p.value"], "conf.low": math.nan, "conf.high": math.nan}
        row = self.fit._rows_of(self.estimator)[0] | row
        if self.interval is not None:
            row |= next(rows_of(self.interval.tidy()))
        arms = about.arm_names or ("treatment", "control")
        of_p = "" if self.test.alternative == "two-sided" else f" for '{self.test.alternative}'"
        if test["null"] != about.estimand.no_effect:
            of_p += f" against {test['null']:g}"
        row["adjusted"] = about.slopes.adjust(self.estimator)
        computed = about.slopes.simplest(self.estimator)
        return conclusion(about.estimand, row, arms, computed, self.fit.level, of_p=of_p)

    def _tables(self) -> list[Table]:
        others = self.coefficients, self.test, self.interval, self.balance
        fit = self.fit._table(advises=False)
        return [fit, *(result._table() for result in others if result is not None)]

    def _with_each_line_once(self, tables: list[Table]) -> list[Table]:
        """Leave each line under the first table that has it, and add the command's own notes."""
        *first, last = tables
        said: set[str] = set()
        found = []
        for table in (*first, replace(last, notes=[*last.notes, *self.notes])):
            legend, notes = ([x for x in xs if x not in said] for xs in (table.legend, table.notes))
            found.append(replace(table, legend=legend, notes=notes))
            said.update(table.legend, table.notes)
        return found

    def _as_json(self) -> str:
        results = [x for x in (self.fit, self.test, self.interval) if x is not None]
        report = {
            **self.fit.to_dict(),
            "notes": list(dict.fromkeys([*(n for x in results for n in x.notes), *self.notes])),
            "test": self.test.to_dict(),
            "interval": None if self.interval is None else self.interval.to_dict(),
            "balance": None if self.balance is None else self.balance.tidy(),
            "coefficients": self.coefficients,
        }
        return as_json(report)

    def _as_data(self) -> dict[str, list[Any]]:
        about = self.fit.to_dict()
        rows = [
            {
                "kind": "estimate",
                "estimator": name,
                "se": self.fit.se,
                "level": self.fit.level,
                **row,
            }
            for name, fields in about["estimates"].items()
            for row in self._by_outcome(fields)
        ]
        for kind in ("effect_on_dose", "intention_to_treat"):
            for name, fields in (about[kind] or {}).items():
                found = [{**fields, "outcome": about["dose"]}]
                found = found if kind == "effect_on_dose" else self._by_outcome(fields)
                common = {
                    "kind": kind,
                    "estimator": name,
                    "se": self.fit.se,
                    "level": self.fit.level,
                }
                rows += [{**common, **row} for row in found]
        rows += [{"kind": "test", **row} for row in self._by_outcome(self.test.to_dict())]
        if self.interval is not None:
            rows += [
                {"kind": "interval", "conf_low": row["low"], "conf_high": row["high"], **row}
                for row in self._by_outcome(self.interval.to_dict())
            ]
        for row in rows_of({} if self.balance is None else self.balance.tidy()):
            rows.append({"kind": "balance", "estimate": row["difference"], **row})
        for row in rows_of(self.coefficients or {}):
            common = {"estimator": self.estimator, "se": self.fit.se, "level": self.fit.level}
            named = {key.replace(".", "_"): value for key, value in row.items()}
            rows.append({"kind": "coefficient", **common, **named})
        rows = [row | {key: about[key] for key in ON_EVERY_ROW} for row in rows]
        return {name: [row.get(name) for row in rows] for name in CSV_COLUMNS}

    def _by_outcome(self, fields: dict[str, Any]) -> list[Row]:
        varying = {key: x for key, x in fields.items() if isinstance(x, list) and key != "notes"}
        return [fields | row for row in rows_of({"outcome": self.fit.outcomes, **varying})]
