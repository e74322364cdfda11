"""Where the plain pairs of a trial lie in its table, so that they can go into stacks."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.checks import MAX_VALUE
from fastpair._columns.factor import Factor, dense_ranks
from fastpair._columns.variables import Variable, is_missing
from fastpair._trial.arms import CONTROL, MISSING, TREATED, Arms
from fastpair._trial.covariates import Terms
from fastpair._trial.trial import Trial


class PairRows(NamedTuple):
    """The pairs of one arm and the control, in the order of their experiments and their ids."""

    treated: Integers  # for each pair, the row of the table
    control: Integers
    experiment: Integers
    is_filled: Mask  # whether a covariate is missing in it
    # For each experiment:
    has_arm: Mask
    has_singles: Mask  # sets that lack one of the two arms
    is_irregular: Mask  # whether it has anything else but pairs, or a value that is refused

    @classmethod
    def of(cls, trial: Trial, arms: Arms, experiments: Factor, sets: Integers) -> PairRows:
        """`sets` numbers the sets of all experiments in order, with −1 for a row in none."""
        arm, count, size = arms.of_rows, len(experiments.levels), sets.max() + 2
        in_sets, rows = [], np.full((2, size), -1)
        for row, code in zip(rows, (TREATED, CONTROL), strict=True):
            found = np.flatnonzero((arm == code) & (sets >= 0))
            row[sets[found]] = found
            in_sets.append(np.bincount(sets[found], minlength=size))
        is_pair = (in_sets[0] == 1) & (in_sets[1] == 1)
        is_single = in_sets[0] + in_sets[1] == 1
        is_odd = (arm == MISSING) | ((arm >= 0) & ~(is_pair | is_single)[sets])

        lacks = np.zeros(len(arm), dtype=bool)
        numbers: list[NDArray[Any]] = [trial.outcomes.values]
        for _, variable in trial.adjustments[0].variables:
            lacks |= is_missing(variable)
            numbers += [] if isinstance(variable, Factor) else [variable[None]]
        for values in numbers:
            is_odd |= (np.abs(values, dtype=float) > MAX_VALUE).any(axis=0)

        def in_experiments(which: Mask) -> Mask:
            return np.bincount(experiments.codes[which] + 1, minlength=count + 1)[1:] > 0

        treated, control = rows[:, is_pair]
        return cls(
            treated,
            control,
            experiments.codes[treated],
            is_filled=lacks[treated] | lacks[control],
            has_arm=in_experiments(arm == TREATED),
            has_singles=in_experiments((arm >= 0) & is_single[sets]),
            is_irregular=in_experiments(is_odd),
        )

    def how_many(self, which: Mask) -> Integers:
        """Count, in each experiment, the pairs that each row of `which` marks."""
        ends = np.searchsorted(self.experiment, np.arange(len(self.has_arm) + 1))
        so_far = np.zeros((*which.shape[:-1], which.shape[-1] + 1), np.int32)
        np.cumsum(which, axis=-1, out=so_far[..., 1:])
        return np.diff(so_far[..., ends]).astype(np.int64)


class Selected(NamedTuple):
    """Some pairs for each of many analyses."""

    sizes: Integers  # for each analysis
    pairs: Integers  # those of one after those of another

    @classmethod
    def of(cls, pairs: PairRows, which: Mask) -> Selected:
        """Make an analysis for each row of `which` and each experiment."""
        return cls(pairs.how_many(which).ravel(), np.flatnonzero(which) % max(which.shape[-1], 1))

    def alike(self, kinds: Integers, wanted: Mask) -> Iterator[tuple[Integers, Integers]]:
        """Yield the wanted analyses of each size and kind, and their pairs as analyses × size."""
        starts, chosen = self.sizes.cumsum() - self.sizes, np.flatnonzero(wanted)
        keys = (kinds * (self.sizes.max(initial=0) + 1) + self.sizes)[chosen]
        order = np.argsort(keys, kind="stable")
        for group in np.split(chosen[order], np.flatnonzero(np.diff(keys[order])) + 1):
            if len(group):
                yield group, self.pairs[starts[group, None] + np.arange(self.sizes[group[0]])]


class Covariates:
    """Makes the columns of f(x) or g(x) that an analysis would have alone."""

    def __init__(self, terms: Terms, pairs: PairRows, rows_in_table: int) -> None:
        self.pairs, self.variables = pairs, terms.titled()
        if terms.formula is not None:  # evaluated once, so only for the outcomes of one experiment
            rows = np.sort(np.concatenate([pairs.treated, pairs.control]))
            made = terms.columns(rows)
            values = np.zeros((len(made.names), rows_in_table))
            values[:, rows] = made.values
            self.variables = list[tuple[str, Variable]](zip(made.names, values, strict=True))
        self.factors = [x for _, x in self.variables if isinstance(x, Factor)]

    def levels_in(self, selected: Selected) -> Mask:
        """Tell which levels, of one factor after another, each analysis has."""
        found = [np.zeros((len(selected.sizes), 0), dtype=bool)]
        for factor in self.factors:
            analysis = np.repeat(np.arange(len(selected.sizes)), selected.sizes)
            has = np.zeros((len(selected.sizes), len(factor.levels) + 1), dtype=bool)
            for rows in self.pairs[:2]:
                has[analysis, factor.codes[rows[selected.pairs]]] = True
            found.append(has[:, :-1])
        return np.hstack(found)

    def columns(self, pairs: Integers, levels: Mask) -> tuple[list[Floats], list[Hashable]]:
        """Give each member's analyses × columns × pairs, and a key for each column.

        All these analyses have the same `levels`, the first of which is the baseline.
        """
        rows, start = np.stack([self.pairs.treated[pairs], self.pairs.control[pairs]]), 0
        columns: dict[Hashable, NDArray[Any]] = {}
        for title, variable in self.variables:
            if not isinstance(variable, Factor):
                columns[title, -1] = variable[rows]
                continue
            present = np.flatnonzero(levels[start : (start := start + len(variable.levels))])
            codes = variable.codes[rows]
            for code in present[1:].tolist() or present.tolist():  # one level makes a constant
                columns[title, code] = codes == code
        values = np.empty((2, len(pairs), len(columns), pairs.shape[1]))
        for j, column in enumerate(columns.values()):
            values[:, :, j] = column
        return list(values), list(columns)


def kinds_of(levels: Mask) -> Integers:
    """Number the distinct rows."""
    kinds = np.zeros(len(levels), np.int64)
    for byte in np.packbits(levels, axis=1).T:
        kinds = dense_ranks(256 * kinds + byte)
    return kinds
