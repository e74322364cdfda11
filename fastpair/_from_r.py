"""The other end of the R package in r_reference/fastpair: R's vectors in, plain values out."""

from __future__ import annotations

import ast
import inspect
import json
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from fastpair._api.effects import effects
from fastpair._api.report import report
from fastpair._base.errors import InputError, as_text, listed
from fastpair._base.typing import Weights
from fastpair._columns.column import Column
from fastpair._files.r import RTable, RValue, column_from
from fastpair._randomization.draws import as_seed
from fastpair._results.effects import Effects
from fastpair._results.hidden_bias import HiddenBias
from fastpair._results.rows import LATER_COLUMNS

WHOLE_NUMBERS = ("draws", "rng", "workers")  # which R writes as doubles, or glance() as text

OPTIONS = {name for f in (effects, report) for name in inspect.signature(f).parameters}
R_NAMES = {"pair": "pairs", "cluster": "clusters"}
R_PHRASES = {
    "True or False": "TRUE or FALSE",
    "be None": "be NULL",
    "a dict": "a named list",
    "see .notes": "see $notes",
    "see .effects": "see tidy()",
    "to_dict() has": "The call has",
}
STRING = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
LITERAL = rf"(?:{STRING}|\[[^]]*\]|\{{[^}}]*\}}|(?:True|False|None)\b)"
# Printed lines are wrapped, so any space may be a line break.
PHRASES = "|".join(r"\s+".join(map(re.escape, phrase.split())) for phrase in R_PHRASES)
PYTHON = re.compile(
    rf"(?<!\w){STRING}"  # the user's own text, which stays
    r"|(?P<flags>\s+\(--[a-z][^()]*\))"
    rf"|\b(?P<option>{'|'.join(OPTIONS)})="
    rf"(?:(?P<values>{LITERAL}(?:,?\s+or\s+{STRING})*)|(?=[\s.,:;)]|$))"
    rf"|\b(?P<phrase>{PHRASES})\b"
)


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


class Frame(RTable):
    """An R data frame. `describe` is an R function that gives a column by its number.

    `rows` are the numbers that its rows have in the user's data, if it is a subset of those.
    """

    def __init__(
        self,
        names: list[str],
        describe: Callable[[int], Any],
        labels: Any,
        rows: Sequence[int] = (),
    ) -> None:
        super().__init__(names)
        self._describe, self.labels, self._rows = describe, dict(labels), rows
        self._classes: dict[int, list[str]] = {}

    def load(self, position: int) -> Column:
        vector = Vector(self._describe(position + 1))
        self._classes[position] = vector.attribute("class")
        return column_from(vector)

    def classes(self, position: int) -> list[str]:
        self.column_at(position)
        return self._classes[position]

    def row_numbers(self, count: int) -> Sequence[int]:
        return self._rows or range(1, count + 1)

    def where(self, row: int) -> str:
        return f"row {self.row_numbers(row + 1)[row]}"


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
    notes = list(map(_in_r, table.notes))
    return {**_numbers(table, table.tidy()), "text": _in_r(str(table)), "notes": notes}


def _report(frame: Frame, options: dict[str, Any]) -> dict[str, Any]:
    file, written = options.pop("file", None), options.pop("written", [])
    options = _checked(report, options)
    seed = options["rng"] = as_seed(options["rng"])
    found = report(frame, **options)
    if file is not None:
        rng = seed if seed < 2**53 else f'"{seed}"'  # or a double would round it
        call = f"fastpair::paired_report({', '.join(written)}, rng = {rng})"
        replace(found, _call=call).save(file)
    found = replace(found, notes=tuple(map(_in_r, found.notes)))  # before printing cuts them short
    return {
        **({} if found.effects is None else _numbers(found.effects, found.tidy())),
        "flow": _plain(found.flow.tidy()),
        "baseline": _plain(found.baseline.tidy()),
        **({} if found.hidden_bias is None else _hidden_bias(found.hidden_bias)),
        "methods": found.methods,
        "text": _in_r(str(found)),
        "notes": list(found.notes),
    }


def _hidden_bias(bias: HiddenBias) -> dict[str, Any]:
    return {"hidden_bias": bias.tidy(), "threshold": bias.threshold}


def _checked(function: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    if unknown := options.keys() - list(inspect.signature(function).parameters)[1:]:
        raise InputError(f"there is no option {listed(sorted(unknown))}")
    if options.get("weights", "clusters") not in get_args(Weights):
        raise InputError(
            f"weights says how pairs and clusters count, and is one of {listed(get_args(Weights))}"
            ": give a column of weights, as lm takes, as sample_weights"
        )
    return options | {name: _whole(options[name]) for name in options.keys() & WHOLE_NUMBERS}


def _whole(value: Any) -> Any:
    if isinstance(value, str) and value.isdecimal():
        return int(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _numbers(table: Effects, tidy: dict[str, list[Any]]) -> dict[str, Any]:
    rows, terms, estimand = _plain(tidy), [], table._findings.estimand
    labels = (rows[name] for name in ("outcome", "treated", "by", "subgroup"))
    for outcome, arm, by, level in zip(*labels, strict=True):
        term = f"{outcome}: {arm}" if len(table.outcomes) > 1 else arm
        terms.append(term if by is None else f"{term} ({by} = {level})")
    if "control" in rows:
        terms = [f"{term} - {name}" for name, term in zip(rows["control"], terms, strict=True)]
    if "experiment" in rows:
        terms = [f"{name}: {term}" for name, term in zip(rows["experiment"], terms, strict=True)]
    later = {name: rows.pop(name) for name in LATER_COLUMNS if name in rows}
    estimate, error = np.array(rows["estimate"]), np.array(rows["std.error"])
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = estimand.link(estimate) / (error / estimand.stretch(estimate))
    summary = {
        "estimator": table.estimator,
        "se_type": table.se,
        "level": table.level,
        "nobs": table._findings.units_used,
        "draws": float(table.draws),
        "seed": None if table.seed is None else str(table.seed),  # it may not fit a double
    }
    return {
        "effects": {"term": terms, **rows, "statistic": statistic.tolist(), **later},
        "summary": {name: [x] for name, x in summary.items()},
        "estimand": f"The {estimand.in_full}.",
    }


def _plain(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Turn labels, which may be of any type, into text."""
    labels = (
        "outcome",
        "treated",
        "by",
        "subgroup",
        "arm",
        "variable",
        "level",
        "experiment",
        "control",
    )
    texts = {name: [_label(x) for x in columns[name]] for name in columns.keys() & labels}
    return columns | texts


def _label(value: Any) -> str | None:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, tuple):
        return ", ".join(str(_label(x)) for x in value)
    return None if value is None else as_text(value)


def _in_r(text: str) -> str:
    """Write the advice in a message as R would take it, and leave out the command's flags."""
    return PYTHON.sub(_translated, text)


def _translated(found: re.Match[str]) -> str:
    if found["flags"]:
        return ""
    if found["phrase"]:
        return R_PHRASES[" ".join(found["phrase"].split())]
    if name := found["option"]:
        values = re.sub(LITERAL, lambda x: _literal_in_r(x[0]), found["values"] or "")
        return R_NAMES.get(name, name) + (f" = {values}" if values else "=")
    return found[0]


def _literal_in_r(code: str) -> str:
    try:
        return _as_code(ast.literal_eval(re.sub(r"\n\s*", " ", code)))
    except (ValueError, SyntaxError):
        return code


def _as_code(value: Any) -> str:
    if isinstance(value, dict):
        return f"list({', '.join(f'{_as_code(k)} = {_as_code(x)}' for k, x in value.items())})"
    if isinstance(value, list):
        return f"c({', '.join(map(_as_code, value))})"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return _label(value) or "NULL"
