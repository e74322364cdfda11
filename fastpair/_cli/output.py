"""Results in the format that --format names."""

from __future__ import annotations

import json
import math
from typing import Any

from fastpair._display import formats
from fastpair._results.base import Tabular

FORMAT_VERSION = 1
FORMATS = ("text", "json", "csv", "markdown", "latex", "html")


def printed(result: Tabular, kind: str) -> str:
    """Write a result in a format for people. The text of a screen is an excerpt."""
    return f"{result!r}\n" if kind == "text" else formats.PRINTED[kind](result._table())


def as_json(report: dict[str, Any]) -> str:
    versioned = {"format_version": FORMAT_VERSION, **report}
    return json.dumps(_strict(versioned), indent=2, allow_nan=False, default=str) + "\n"


def _strict(value: Any) -> Any:
    """Replace infinity and NaN, which JSON lacks, with None."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
