"""Labelled numbers, as in Stata and SPSS, that may not mean what they say."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpair._columns import amounts, number_formats

YES_NO = {"yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0}
CHECKED = {"checked": 1.0, "unchecked": 0.0}  # as REDCap exports a box
_NO_ANSWER = re.compile(
    r"refus|declin|missing|unknown|skip|invalid|n.?t know|not know|\b(dk|n/?a|niu)\b"
    r"|not (appl|asked|answer|avail|record|report|stated|ascertain|in univ|sure)|no (answer|resp)",
    re.IGNORECASE,
)
_NINES = re.compile(r"-9*[6-9]|9+[6-9]")
_FEW_VALUES = 20


def codes_for_missing(values: NDArray[Any], labels: Mapping[Any, str]) -> list[Any]:
    """The labelled values that look like a way to say that there is none."""
    numbers = [code for code in labels if not isinstance(code, str)]
    distinct = np.unique(values).astype(float)
    scale = np.union1d(distinct, numbers)
    steps = np.diff(scale)
    # The scale proper is the longest run without a jump.
    runs = np.split(scale, 1 + np.flatnonzero(steps >= 2 * np.median(steps))) if len(steps) else []
    proper = max(runs, key=len, default=scale)
    unlabelled = np.setdiff1d(distinct, numbers)

    def suspect(code: float) -> bool:
        if _NO_ANSWER.search(labels[code]) or len(unlabelled) > _FEW_VALUES:
            return True
        beyond = len(unlabelled) and not unlabelled.min() < code < unlabelled.max()
        return code not in proper and bool(beyond or _NINES.fullmatch(f"{code:g}"))

    return [code for code in numbers if code in distinct and suspect(code)]


def reverses_yes_and_no(values: NDArray[Any], labels: Mapping[Any, str]) -> bool:
    """Whether these are only Yes and No, and Yes is not 1 more than No."""
    answers = {YES_NO.get(text.strip().lower()): code for code, text in labels.items()}
    if not {0, 1} <= set(answers) or not np.isin(values, [answers[0], answers[1]]).all():
        return False
    return bool(answers[1] - answers[0] != 1)


def spelling_other_numbers(values: NDArray[Any], labels: Mapping[Any, str]) -> list[Any]:
    """List the codes in use whose label is another number or amount, as 1 labelled "3"."""

    def differs(code: Any) -> bool:
        text = labels[code].strip()
        if (amount := amounts.split(text)) and not amount.is_name:
            text = amount.number
        return (
            number_formats.is_number(text) and number_formats.parse_either([text], ".")[0] != code
        )

    return [code for code in np.unique(values).tolist() if code in labels and differs(code)]
