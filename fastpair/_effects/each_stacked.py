"""Those experiments of a long table whose rows stacks can give, just as they would be alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Integers, Mask
from fastpair._base.errors import InputError
from fastpair._columns import sentinels
from fastpair._columns.factor import Factor, combinations, loosely
from fastpair._effects.batch import UNUSUAL, Arrays
from fastpair._effects.families import WORKING_COLUMNS, Families
from fastpair._effects.pair_rows import PairRows, Selected
from fastpair._effects.stacked import Stacker, can_stack
from fastpair._effects.table import disagree
from fastpair._model.estimators import Slopes
from fastpair._randomization.method import Method
from fastpair._randomization.runner import Runner
from fastpair._results.rows import column_of, empty_columns
from fastpair._trial import totals
from fastpair._trial.arms import CONTROL, TREATED, Arms
from fastpair._trial.experiments import Experiments
from fastpair._trial.outliers import lone_outliers
from fastpair._trial.trial import Trial, raw_summary, rows_left_out


class Overview(NamedTuple):
    """What the heading and the legend of the table need of some experiments."""

    slopes: Slopes
    larger_sets: bool
    adjustments: tuple[str, ...]
    in_groups: bool
    draws: int
    seed: int | None
    control: Any


class StackedExperiments(NamedTuple):
    is_solved: Mask  # for each experiment
    columns: Arrays  # the rows of those that are
    codes: dict[str, Mask]
    summary: Overview
    units_used: int


def stack_experiments(
    experiments: Experiments, trial: Trial, method: Method, runner: Runner
) -> StackedExperiments | None:
    """Solve what stacks can. `trial` is the whole table."""
    if not can_stack(trial, method) or any(terms.formula for terms in trial.adjustments[0]):
        return None  # a formula may learn from its rows, as a spline does
    if trial.roles.compare == "all":
        return None  # which comparisons there are depends on the arms that an experiment has
    is_placed = (experiments.factor.codes >= 0) & (trial.sets.codes >= 0)
    sets = np.full(len(is_placed), -1)
    sets[is_placed] = combinations(experiments.factor.codes[is_placed], trial.sets.codes[is_placed])
    arms = [PairRows.of(trial, x, experiments.factor, sets) for x in trial.arms]
    has_arm = np.array([x.has_arm | (trial.roles.treated is not None) for x in arms])
    reading = _Reading(experiments, trial, sets)
    is_usual = has_arm.any(axis=0) & ~reading.may_differ(arms)

    # Each array is experiments × outcomes × arms, which is the order of the rows.
    shape = len(is_usual), len(trial.outcomes.names), len(arms)
    columns: Arrays = defaultdict(lambda: np.full(shape, np.nan))
    codes: dict[str, Mask] = defaultdict(lambda: np.zeros(shape, dtype=bool))
    is_used = np.zeros(len(sets), dtype=bool)
    for arm, pairs in enumerate(arms):
        wanted, is_one_job = is_usual & has_arm[arm], reading.miss_alike(trial.arms[arm])
        shares = is_one_job & (has_arm.sum(axis=0) == 1) & (method.adjust is None)
        shares = (shares | (method.adjust == "max-T")) & (shape[1] > 1)
        found = Stacker(trial, method, pairs, runner).rows(wanted, shares, is_one_job)
        is_used[np.stack(pairs[:2])[:, found.kept.any(axis=0)]] = True
        found.columns["group"] = np.tile(np.where(shares, shape[1], 1), shape[1])
        found.columns.update(reading.raw_columns(trial.arms[arm], wanted))
        for every, some in ((columns, found.columns), (codes, found.codes)):
            for name, values in some.items():
                every[name][wanted, :, arm] = values.reshape(shape[1], -1).T[wanted]
    is_solved = is_usual & ~(columns[UNUSUAL] == 1).any(axis=(1, 2))

    by_family = {x: columns[x].reshape(shape[0], -1) for x in ("p.randomization", *WORKING_COLUMNS)}
    families = Families({name: x[is_solved] for name, x in by_family.items()}, method)
    for name, values in families.adjusted().items():
        columns[name][is_solved] = values.reshape(-1, *shape[1:])
    codes["floor"][is_solved] = families.cannot_pass[:, :, None]
    codes["outlier"][reading.have_outliers(is_solved)] = True
    codes["disagreement"] = disagree(columns, method.level, 0)

    is_row = np.broadcast_to((is_solved & has_arm).T[:, None, :], shape)
    found_rows = {name: x[is_row] for name, x in columns.items()}
    rows = _as_stored(found_rows, np.nonzero(is_row), method)
    by_holm = families.by_holm.ravel()
    summary = Overview(
        Slopes(*(int(columns[f"slopes.{x}"][is_row].max(initial=0)) for x in "DM")),
        larger_sets=False,
        adjustments=tuple({"Holm" if x else "max-T" for x in np.unique(by_holm).tolist()}),
        in_groups=bool((families.has_groups.ravel() & ~by_holm).any()),
        draws=int(found_rows["draws"].max(initial=0)),
        seed=None if rows["exact"].all() else method.seed,
        control=trial.arms[0].control,
    )
    used = int(is_solved[experiments.factor.codes[is_used]].sum())
    return StackedExperiments(is_solved, rows, {x: codes[x][is_row] for x in codes}, summary, used)


def _as_stored(found: Arrays, places: tuple[Integers, ...], method: Method) -> Arrays:
    count = len(places[0])
    rows = empty_columns(count)
    for name in found.keys() & rows.keys():
        rows[name][:] = found[name]
    words = {"estimator": method.estimator, "measure": "difference", "interval": "t"}
    rows |= {name: column_of(word, count) for name, word in words.items()}
    rows |= dict(zip(("experiment", "outcome", "arm"), places, strict=True))
    return rows | {"subgroup": np.zeros(count, np.int64)}


class _Reading:
    """What reading each experiment by itself would find, from the reading of the whole table."""

    def __init__(self, experiments: Experiments, trial: Trial, sets: Integers) -> None:
        self.experiments, self.trial, self.sets = experiments, trial, sets
        self.count = len(experiments.labels)
        self.is_used = ~np.all([rows_left_out(trial.sets, x) for x in trial.arms], axis=0)
        self.typed_arms = trial.source.levels(trial.roles.treatment)
        self.variables = [x for _, x in trial.adjustments[0].variables]
        self.numbers = [x for x in self.variables if not isinstance(x, Factor)]
        self._used = list(self._alike(self.is_used, np.ones(self.count, dtype=bool)))

    def _in_experiments(self, rows: Mask) -> Mask:
        codes = self.experiments.factor.codes[rows]
        return np.bincount(codes + 1, minlength=self.count + 1)[1:] > 0

    def _alike(self, rows: Mask, wanted: Mask) -> Iterator[tuple[Integers, Integers]]:
        """Yield experiments that have as many of these rows, and those as experiments × rows."""
        chosen = self.experiments.order[rows[self.experiments.order]]
        sizes = np.bincount(self.experiments.factor.codes[chosen], minlength=self.count)
        return Selected(sizes, chosen).alike(np.zeros(self.count, np.int64), wanted)

    def miss_alike(self, arms: Arms) -> Mask:
        """Find the experiments whose outcomes are all missing in the same units."""
        gaps = np.isnan(self.trial.outcomes.values)
        differ = (gaps != gaps[0]).any(axis=0) & ~rows_left_out(self.trial.sets, arms)
        return ~self._in_experiments(differ)

    def raw_columns(self, arms: Arms, wanted: Mask) -> Arrays:
        values = self.trial.outcomes.values
        columns: Arrays = {}
        for arm, code in (("treated", TREATED), ("control", CONTROL)):
            found = np.full((3, len(values), self.count), np.nan)
            for group, rows in self._alike(self.trial.in_arm(arms, code), wanted):
                flat = values[:, rows].reshape(len(values) * len(group), -1)
                summary = raw_summary(flat, np.ones(rows.shape[1], dtype=bool))
                found[:, :, group] = np.reshape(summary, (3, len(values), -1))
            columns |= dict(
                zip((f"{x}.{arm}" for x in ("n", "raw.mean", "sd")), found, strict=True)
            )
        return columns

    def have_outliers(self, wanted: Mask) -> Mask:
        found = np.zeros(self.count, dtype=bool)
        for values in self.numbers:
            for group, rows in self._alike(self.is_used & ~np.isnan(values), wanted):
                found[group] |= lone_outliers(values[rows].astype(float, copy=False)) >= 0
        return found

    def may_differ(self, arms: list[PairRows]) -> Mask:
        """Find the experiments that alone would get a note on their reading, or another reading."""
        source, found = self.trial.source, np.zeros(self.count, dtype=bool)
        for values in (*self.trial.outcomes.values, *self.numbers):
            for group, rows in self._used:
                found[group[list(sentinels.in_each_row(values[rows]))]] = True
        names = source.table.names_in(self.trial.roles.pair)
        ids = (
            [self.trial.sets] if len(names) == 1 else [source.ids(x, rows_each=None) for x in names]
        )
        for factor in (*ids, *(x for x in self.variables if isinstance(x, Factor))):
            found |= self._have_only_numbers(factor)
        has_singles = np.any([x.has_singles & x.has_arm for x in arms], axis=0)
        if has_singles.any() and _has_spellings(self.trial.sets):  # which alone could be merged
            found |= has_singles
        found |= self._spell_arms_otherwise()
        return found | self._may_have_totals(ids, ~found)

    def _spell_arms_otherwise(self) -> Mask:
        """The whole table merges the arms b and B, where alone an experiment keeps its spelling."""
        typed = self.typed_arms
        if not _has_spellings(typed):
            return np.zeros(self.count, dtype=bool)
        labels = {label for arms in self.trial.arms for label in (arms.treated, arms.control)}
        is_other = np.array([level not in labels for level in typed.levels])
        return self._in_experiments(typed.spread(is_other, False))

    def _have_only_numbers(self, factor: Factor) -> Mask:
        """Where a column has words too, levels that are all numbers alone sort or read as those."""
        if str not in set(map(type, factor.levels)):
            return np.zeros(self.count, dtype=bool)
        is_word = np.fromiter(map(_is_word, factor.levels), bool, len(factor.levels))
        return ~self._in_experiments(factor.spread(is_word, False)) & is_word.any()

    def _may_have_totals(self, ids: list[Factor], wanted: Mask) -> Mask:
        """Look for totals where an end row has no partner, such a word, or its arm's sum."""
        order, ends = self.experiments.order, self.experiments.ends
        last = np.maximum(ends[1:, None] - np.arange(1, totals.FEW + 1), ends[:-1, None])
        rows = order[np.hstack([ends[:-1, None], last])]
        suspect = np.append(np.bincount(self.sets[self.sets >= 0]), 1)[self.sets[rows]] == 1
        for factor in ids:
            codes = np.unique(factor.codes[rows]).tolist()
            words = [x for x in codes if x >= 0 and totals.is_word_for_totals(factor.levels[x])]
            suspect |= np.isin(factor.codes[rows], words)
        found, roles = suspect.any(axis=1) & wanted, self.trial.roles
        for i in np.flatnonzero(found).tolist():
            reader = roles.reader(self.experiments.subset(i))
            with suppress(InputError):
                totals.without_totals(reader, roles, reader.ids(roles.pair))
                found[i] = bool(reader.notes)
        arm = self.typed_arms
        in_arm = self.experiments.factor.codes * len(arm.levels) + arm.codes
        group = np.where((self.sets >= 0) & (arm.codes >= 0), in_arm, -1)
        are_sums = totals.may_be_sums(self.trial.outcomes.values[0], group, rows)
        return np.asarray(found | (are_sums.sum(axis=1) > 1))


def _is_word(level: Any) -> bool:
    try:
        float(level)
    except (TypeError, ValueError):
        return True
    return False


def _has_spellings(factor: Factor) -> bool:
    texts = [x for x in factor.levels if isinstance(x, str)]
    return len(set(map(loosely, texts))) < len(texts)
