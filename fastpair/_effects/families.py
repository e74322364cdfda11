"""The adjustment of p-values within a family: the overall rows, or those of subgroups."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.multiplicity import false_discovery_rate, holm
from fastpair._base.notes import Note
from fastpair._randomization.method import Method

# What each row tells its family, beside its p-value. None of these columns is stored.
WORKING_COLUMNS = (
    "group",  # how many rows share its draws, itself among them
    "p.within",  # its p-value, adjusted by max-T within that group
    "least.sets",  # the least p-value that all its assignments could give
    "least.draws",  # and that its draws could
    "draws",  # how many it has
)


def least_by_pairs(pairs: Integers | int) -> Floats:
    """Give the least two-sided p of all assignments. Each ties with its mirror image."""
    return np.asarray(2 * 0.5 ** np.minimum(pairs, 1000))


class Families(NamedTuple):
    """Rows whose p-values are adjusted together lie along the last axis. NaN is no row."""

    columns: dict[str, NDArray[Any]]
    method: Method

    @property
    def size(self) -> Integers:
        return np.asarray((~np.isnan(self.columns["p.randomization"])).sum(axis=-1, keepdims=True))

    @property
    def has_groups(self) -> Mask:
        """Whether some rows do not share their draws with all the others."""
        return np.asarray((self.columns["group"] < self.size).any(axis=-1, keepdims=True))

    @property
    def by_holm(self) -> Mask:
        """Unless the user chooses, max-T serves only a family that shares its draws."""
        if self.method.adjust is None:
            return self.has_groups
        shares_none = ~(self.columns["draws"] > 0).any(axis=-1, keepdims=True)  # by convolution
        return np.asarray((self.has_groups & shares_none) | (self.method.adjust == "holm"))

    @property
    def multiple(self) -> Floats:
        """That by which a row's least p-value is multiplied."""
        return np.maximum(self.size / np.where(self.by_holm, 1, self.columns["group"]), 1)

    def adjusted(self) -> dict[str, Floats]:
        p, by_max_t = self.columns["p.randomization"], self.columns["p.within"] * self.multiple
        adjusted = np.where(self.by_holm, holm(p), np.minimum(by_max_t, 1))
        return {"p.adjusted": adjusted, "p.fdr": false_discovery_rate(p)}

    def least(self, *, by_draws: bool = True) -> Floats:
        """Give the least adjusted p-value that any data could have."""
        least = np.maximum(self.columns["least.sets"], by_draws * self.columns["least.draws"])
        return np.asarray(np.fmin.reduce(least * self.multiple, axis=-1, keepdims=True))

    @property
    def cannot_pass(self) -> Mask:
        return np.asarray((self.size > 1) & (self.least() > 1 - self.method.level + 1e-12))


def on_floor(family: Families, name: str, *, has_sets: bool, could_share: bool) -> list[Note]:
    """Warn of a family in which no adjusted p-value can pass, whatever the data."""
    if not family.cannot_pass.item():
        return []
    alpha, by_holm = 1 - family.method.level, family.by_holm.item()
    remedies = []
    if by_holm and could_share and not has_sets and family.columns["least.sets"].min() <= alpha:
        remedies.append("adjust='max-T' (--adjust max-T)")
    if family.least(by_draws=False).item() <= alpha:
        can_refine = by_holm and not has_sets
        remedies.append("refine=True (--refine)" if can_refine else "more with draws= (--draws)")
        remedy = f"use {' or '.join(remedies)}"
    else:
        remedy = ", so try ".join(["there are too few pairs for more draws to help", *remedies])
    text = (
        f"no adjusted p-value of the {family.size.item():,} {name.removesuffix('s')} rows can be "
        f"below {min(family.least().item(), 1):.2g} ({'Holm' if by_holm else 'max-T'}), so none "
        f"can pass at {alpha:.2g}, however large an effect is: {remedy}"
    )
    return [Note("floor", text)]
