"""What a result has to tell beside its numbers."""

from __future__ import annotations

import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from fastpair._base.errors import FastpairWarning, counted

# The codes that tables and reports look for. Any other only says which notes are alike.
LOST_UNITS = "lost units"
LEFT_THE_SAMPLE = "left the sample"
FILLED_COVARIATES = "filled covariates"
UNLIKE_ARMS = "unlike arms"
DROPPED_COVARIATES = "dropped covariates"
NO_HIDDEN_BIAS = "no hidden bias"
OF_ONE_INTERVAL = "interval "  # how the codes start that say it is empty, unbounded or has gaps


class Note(NamedTuple):
    """One caveat. Code goes by its `code`, and users see only its `text`."""

    code: str
    text: str
    warns: bool = True  # or else it is advice, which is only printed
    columns: tuple[str, ...] = ()  # those that it is about, where code needs to know
    outcomes: tuple[str, ...] = ()  # those that it is about, unless that is all


def caution(code: str, text: str, outcomes: Iterable[str] = ()) -> Note:
    """Make a note that is printed with the result, but raises no warning."""
    return Note(code, text, warns=False, outcomes=tuple(outcomes))


def as_notes(code: str, texts: Iterable[str]) -> list[Note]:
    return [Note(code, text) for text in texts]


def texts_of(notes: Iterable[Note]) -> tuple[str, ...]:
    """Give the notes as users see them, with the warnings first."""
    return tuple(dict.fromkeys(x.text for x in sorted(notes, key=lambda note: not note.warns)))


def once_for_each_kind(noted: Iterable[tuple[str, Note, int]], noun: str, total: int) -> list[Note]:
    """Give the first note of each code, with the number of analyses that have such a note.

    Each entry has the name of an analysis, its note, and how many analyses it stands for.
    """
    first: dict[str, tuple[str, Note]] = {}
    counts: Counter[str] = Counter()
    for name, note, count in noted:
        first.setdefault(note.code, (name, note))
        counts[note.code] += count
    notes = []
    for code, (name, note) in first.items():
        where = f"{counts[code]:,} of {counted(total, noun)} have a note like this: in {name}"
        where = f"in {noun} {name}" if counts[code] == 1 else where
        notes.append(note._replace(text=f"{where}, {note.text}") if total > 1 else note)
    return notes


def without_advice(text: str) -> str:
    """Cut a note before its first clause that names an option or a call."""
    unquoted = re.sub(r"(?<![\w=])'[^']*'(?!\w)", lambda name: "_" * len(name[0]), text)
    if not (advice := re.search(r"\b[a-z_]+=|\(--[a-z]|: use interval,", unquoted)):
        return text
    stops = [x.start() for x in re.finditer(r"[:;.] |, or ", unquoted[: advice.start() + 2])]
    if not stops:
        return text
    colons = [i for i in stops if text[i] == ":"]
    if colons and all(text[i] == "," for i in stops if i > colons[-1]):  # the advice is a list
        stops = colons
    is_open = unquoted.count("(", 0, stops[-1]) > unquoted.count(")", 0, stops[-1])
    return text[: stops[-1]] + (")" if is_open else "")


def announce(notes: Iterable[Note]) -> None:
    """Raise the warnings among these notes."""
    for note in notes:
        if note.warns:
            warn(note.text)


def warn(message: str) -> None:
    """Warn at the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("fastpair."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FastpairWarning, stacklevel=level)
