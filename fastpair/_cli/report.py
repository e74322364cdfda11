"""An analysis as text, JSON, CSV or a picture."""

from __future__ import annotations

import csv
import io
import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fastpair._display.tables import starts_a_formula, without_controls
from fastpair._errors import InputError, quoted, require
from fastpair._inference.balance import Balance
from fastpair._inference.fit import Fit
from fastpair._inference.interval import Interval
from fastpair._inference.randomization import RandomizationTest
from fastpair._inference.results import per_outcome

FORMAT_VERSION = 1
PLOT_ENDINGS = (".png", ".pdf", ".svg")
MOST_PLOTTED = 12  # outcomes
ON_EVERY_ROW = ("n_pairs", "n_dropped", "design", "estimand", "contrast")
CSV_COLUMNS = [
    *("kind", "outcome", "estimator", "target", "estimate", "std_error", "statistic", "df"),
    *("p_value", "p_adjusted", "conf_low", "conf_high", "has_gaps", "level", "se", "null"),
    *("alternative", "statistic_type", "exact", "draws", "seed", "covariate", "standardized"),
    *ON_EVERY_ROW,
    "sampling",
]


@dataclass(frozen=True)
class Report:
    fit: Fit
    test: RandomizationTest
    interval: Interval | None
    balance: Balance | None
    notes: list[str]

    def as_text(self) -> str:
        blocks = []
        said: set[str] = set()
        for result in (self.fit, self.test, self.interval, self.balance):
            if result is not None:
                table = result._table()
                fresh = [x for x in table.notes if not (x.startswith("Note") and x in said)]
                blocks.append(replace(table, notes=fresh).text())
                said.update(fresh)
        return "\n\n".join([*blocks, *(f"Note: {note}" for note in self.notes)]) + "\n"

    def as_json(self) -> str:
        results = [x for x in (self.fit, self.test, self.interval) if x is not None]
        report = {
            "format_version": FORMAT_VERSION,
            **self.fit.to_dict(),
            "notes": list(dict.fromkeys([*(n for x in results for n in x.notes), *self.notes])),
            "test": self.test.to_dict(),
            "interval": None if self.interval is None else self.interval.to_dict(),
            "balance": None if self.balance is None else self.balance.tidy(),
        }
        return json.dumps(_strict(report), indent=2, allow_nan=False, default=str) + "\n"

    def as_csv(self) -> str:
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
        if self.balance is not None:
            rows += [
                {
                    "kind": "balance",
                    "covariate": name,
                    "estimate": difference,
                    "standardized": scaled,
                }
                for name, difference, scaled in zip(*self.balance.tidy().values(), strict=True)
            ]
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(CSV_COLUMNS)
        for row in rows:
            row.update({key: about[key] for key in ON_EVERY_ROW})
            writer.writerow(_inert(row.get(key)) for key in CSV_COLUMNS)
        return out.getvalue()

    def _by_outcome(self, fields: dict[str, Any]) -> list[dict[str, Any]]:
        varying = {key: x for key, x in fields.items() if isinstance(x, list) and key != "notes"}
        return [
            {**fields, **dict(zip(["outcome", *varying], values, strict=True))}
            for values in per_outcome(self.fit.outcomes, *varying.values())
        ]

    def plot(self, path: str, kept: RandomizationTest) -> None:
        """`kept` is the test with its draws, or with as many of them as a picture needs."""
        outcomes = len(self.fit.outcomes)
        if outcomes > MOST_PLOTTED:
            raise InputError(f"--plot takes up to {MOST_PLOTTED} outcomes, not {outcomes}")
        panels = [x for x in (self.fit, kept, self.interval) if x is not None]
        figure = require("matplotlib.figure", "plot", "--plot").Figure(
            figsize=(5 * len(panels), 3.8 * outcomes), layout="constrained"
        )
        for j, row in enumerate(figure.subplots(outcomes, len(panels), squeeze=False)):
            for result, ax in zip(panels, row, strict=True):
                result.plot(ax=ax, outcome=j)
        figure.savefig(path, dpi=120)


FORMATS = {"text": Report.as_text, "json": Report.as_json, "csv": Report.as_csv}


def check_plot_file(path: str) -> None:
    """Before the run, which may be long."""
    if Path(path).suffix.lower() not in PLOT_ENDINGS:
        raise InputError(f"--plot needs a file that ends in .png, .pdf or .svg, not {quoted(path)}")
    if not Path(path).parent.is_dir():
        raise InputError(f"the folder for the plot {quoted(path)} does not exist")
    require("matplotlib", "plot", "--plot")


def _strict(value: Any) -> Any:
    """JSON has no infinity or NaN, so they become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _inert(value: object) -> object:
    """A cell that a spreadsheet will not run as a formula."""
    if isinstance(value, float) and not math.isfinite(value):
        value = "" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if isinstance(value, str):
        text = value.replace("\r", " ").replace("\n", " ")
        return "'" * starts_a_formula(text) + without_controls(text)
    return value
