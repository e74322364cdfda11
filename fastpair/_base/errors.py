"""The error, the warning, and the wording that messages share."""

from __future__ import annotations

import importlib
import re
from collections.abc import Iterable
from typing import Any

from fastpair._base.public import PublicClass


class InputError(ValueError, metaclass=PublicClass):
    """The input cannot be analysed. The message names the cause and the way out."""


class FastpairWarning(UserWarning, metaclass=PublicClass):
    """Something was dropped or is not what was asked for. The result records it too."""


class MissingEstimator(InputError, KeyError):
    """A result was asked for an estimator that it lacks."""

    __str__ = InputError.__str__  # KeyError would add quotes


class TooFew(InputError):
    """So many units left that no comparison remains. Its REASON is the message without counts."""

    REASON = "too few pairs are left, as it takes 2 with a unit in each arm"


class TooFewMembers(TooFew):
    REASON = "too few clusters or units have the outcome, as an SE takes 2 in each arm"


class LearnerFailed(InputError):
    """A learner gave no score."""


class MissingExtra(ImportError):
    """An optional dependency is not installed."""


class UnsoundBuild(RuntimeError):
    """The compiler changed the kernel's arithmetic."""


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{purpose} needs {module.partition('.')[0]}, from the extra '{extra}': "
            f'run pip install ".[{extra}]" in a clone of fastpair'
        ) from error


def as_text(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return str(value).removesuffix(".0" if whole else "")


def plain_spaces(text: str) -> str:
    """Replace no-break and other special spaces, which Python would spell out."""
    return re.sub("[\xa0\u2000-\u200a\u202f\u205f\u3000]", " ", str(text))


def quoted(value: object) -> str:
    """A user's value as it appears in a message."""
    text = as_text(value)
    if isinstance(value, str):
        text = repr(re.sub("[\r\n]+", " ", plain_spaces(value)))
        # Joiners and soft hyphens belong to a word's spelling.
        text = re.sub(
            r"\\\\|\\(xad|u200[cd])", lambda x: chr(int(x[1][1:], 16)) if x[1] else x[0], text
        )
    return text if len(text) <= 80 else text[:77] + "..."


def listed(values: Iterable[object], most: int = 8) -> str:
    items = list(values)
    shown = ", ".join(map(quoted, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
