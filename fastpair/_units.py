"""The table of units: where reading ends, and the rule begins."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastpair._arrays import Floats, Integers, Mask


class Columns(NamedTuple):
    """Numbers with a name for each column."""

    values: Floats  # columns × units
    names: tuple[str, ...]


class Members(NamedTuple):
    """What was randomized: units or clusters. They go set by set, with the treated first."""

    set: Integers
    treated: Mask
    row: Integers  # the first of each in the user's table
    cluster_ids: list[Any] | None  # None if each is a single unit


@dataclass(frozen=True, kw_only=True)
class Units:
    """Plain arrays with an entry for each unit, and the words that go with them."""

    member: Integers  # its place among `members`
    members: Members
    outcomes: Columns
    precision: Floats  # for each outcome, the relative rounding error with which it came
    dose: Columns | None
    covariates: Columns  # f(x), which gives D
    level_covariates: Columns  # g(x), which gives M

    set_ids: Sequence[Hashable]
    dropped_sets: tuple[Hashable, ...]
    several: bool  # whether the outcomes came as a list, even of one
    contrast: str | None  # if the arms have names
    codings: dict[str, str]  # how each variable enters `covariates`, in words
    level_codings: dict[str, str]
    scores: dict[str, dict[str, int]]  # of each variable that came as ordered categories
    reference_levels: dict[str, str]
    formulas: tuple[str, ...]
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.member)

    @property
    def set(self) -> Integers:
        return self.members.set[self.member]

    @property
    def treated(self) -> Mask:
        return self.members.treated[self.member]
