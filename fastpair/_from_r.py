"""The other end of the R package in r_reference/fastpair: R's vectors in, plain values out."""

from __future__ import annotations

import inspect
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from fastpair._api.effects import effects
from fastpair._api.report import report
from fastpair._base.errors import InputError, as_text, listed
from fastpair._columns.column import Column
from fastpair._columns.table import DataTable
from fastpair._files.r import RValue, column_from
from fastpair._results.effects import Effects

WHOLE_NUMBERS = ("draws", "rng", "workers")  # which R writes as doubles


class Vector(RValue):
    """An R vector as `described` in python.R gives it, to be read as one from a file is."""

    def __init__(self, described: dict[str, Any]) -> None:
        self.described, self.type = described, described["type"]

    def attributes(self) -> dict[str, RValue]:
        return {name: Vector(x) for name, x in dict(self.described.get("attributes", {})).items()}

    def items(self) -> list[Any]:
        values = list(self.described["values"])
        for row in self.described.get("missing", ()):
            values[row - 1] = None
        if "integer64" in self.attribute("class"):
            return [None if digits is None else int(digits) for digits in values]
        return values


class Frame(DataTable):
    """An R data frame. `describe` is an R function that gives a column by its number."""

    def __init__(self, names: list[str], describe: Callable[[int], Any], labels: Any) -> None:
        super().__init__(names)
        self._describe, self.labels = describe, dict(labels)

    def load(self, position: int) -> Column:
        return column_from(Vector(self._describe(position + 1)))

    def row_numbers(self, count: int) -> Sequence[int]:
        return range(1, count + 1)

    def where(self, row: int) -> str:
        return f"row {row + 1}"


def call(name: str, frame: Frame, options: dict[str, Any]) -> dict[str, Any]:
    """Give the value of `effects` or `report`, with the warnings and error for R to raise."""
    answer: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            answer["value"] = (_effects if name == "effects" else _report)(frame, options)
        except (InputError, ImportError, OSError) as error:
            answer["error"] = _in_r(str(error))
    return {**answer, "warnings": [_in_r(str(warning.message)) for warning in caught]}


def _effects(frame: Frame, options: dict[str, Any]) -> dict[str, Any]:
    table = effects(frame, **_checked(effects, options))
    return {**_numbers(table), "text": _in_r(str(table)), "notes": list(map(_in_r, table.notes))}


def _report(frame: Frame, options: dict[str, Any]) -> dict[str, Any]:
    file = options.pop("file", None)
    found = report(frame, **_checked(report, options))
    if file is not None:
        found.save(file)
    return {
        **({} if found.effects is None else _numbers(found.effects)),
        "flow": _plain(found.flow.tidy()),
        "baseline": _plain(found.baseline.tidy()),
        "methods": found.methods,
        "text": _in_r(str(found)),
        "notes": list(map(_in_r, found.notes)),
    }


def _checked(function: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    if unknown := options.keys() - list(inspect.signature(function).parameters)[1:]:
        raise InputError(f"there is no option {listed(sorted(unknown))}")
    whole = (x for x in WHOLE_NUMBERS if isinstance(options.get(x), float) and options[x] % 1 == 0)
    return options | {name: int(options[name]) for name in whole}


def _numbers(table: Effects) -> dict[str, Any]:
    rows, terms = _plain(table.tidy()), []
    for outcome, arm, by, level in zip(*list(rows.values())[:4], strict=True):
        term = f"{outcome}: {arm}" if len(table.outcomes) > 1 else arm
        terms.append(term if by is None else f"{term} ({by} = {level})")
    summary = {
        "estimator": table.estimator,
        "se_type": table.se,
        "level": table.level,
        "nobs": table._findings.units_used,
        "draws": float(table.draws),
        "seed": None if table.seed is None else str(table.seed),  # it may not fit a double
    }
    return {"effects": {"term": terms, **rows}, "summary": {k: [x] for k, x in summary.items()}}


def _plain(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Turn labels, which may be of any type, into text."""
    labels = ("outcome", "treated", "by", "subgroup", "arm", "variable", "level")
    texts = {name: [_label(x) for x in columns[name]] for name in columns.keys() & labels}
    return columns | texts


def _label(value: Any) -> str | None:
    if isinstance(value, bool):
        return str(value).upper()
    return None if value is None else as_text(value)


def _in_r(text: str) -> str:
    return re.sub(r"\b(refine|inverted)=True\b", r"\1=TRUE", text)
