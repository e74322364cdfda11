"""The rows of plain pairs, for many outcomes or experiments at once, from stacks.

Each row has the numbers and the codes of notes that its job would give. A row that needs more,
such as a covariate filled in, is marked as unusual and left to a job.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.notes import LEFT_THE_SAMPLE, LOST_UNITS
from fastpair._base.rounding import EPSILON, precision_shown
from fastpair._columns.variables import FEW_LEVELS
from fastpair._core.values import Side, Stack
from fastpair._effects.batch import UNUSUAL, Arrays, Batch, fit_batch, test_together
from fastpair._effects.families import least_by_pairs
from fastpair._effects.pair_rows import Covariates, PairRows, Selected, kinds_of
from fastpair._randomization import stack as stacks
from fastpair._randomization.method import Method
from fastpair._randomization.refinement import MIN_EXTREME_DRAWS
from fastpair._randomization.runner import Runner
from fastpair._randomization.stack import MAX_LISTED_PAIRS
from fastpair._trial.trial import Trial

MAX_DRAWS = 2**MAX_LISTED_PAIRS  # with more, setting up costs nothing, and threads split the draws
MAX_VALUES = 2**18  # of one covariate in a batch


class StackedRows(NamedTuple):
    """Each array has an entry for each outcome and experiment, outcome by outcome."""

    columns: Arrays
    codes: dict[str, Mask]
    kept: Mask  # outcomes × pairs: those that are analysed


def can_stack(trial: Trial, method: Method) -> bool:
    """Tell whether the options leave each row the regression of plain differences."""
    roles = trial.roles
    beyond = roles.cluster, roles.dose, roles.sample_weights, roles.exposure, roles.learner
    return (
        all(x is None for x in beyond)
        and (roles.effect, roles.weighting) == ("difference", "clusters")
        and len(trial.subgroups) == len(set(trial.adjustments)) == 1
        and not roles.observational
        and not any(arms.pools for arms in trial.arms)
        and draws_for_each(method) <= MAX_DRAWS
    )


def draws_for_each(method: Method) -> int:
    """Give the work that a row counts for, towards the progress."""
    return MAX_DRAWS if method.draws == "exact" else int(method.draws)


class Stacker:
    """Cuts the rows of one arm into batches, and gathers what they give."""

    def __init__(self, trial: Trial, method: Method, pairs: PairRows, runner: Runner) -> None:
        self.trial, self.method, self.pairs, self.runner = trial, method, pairs, runner
        self.values, (f, g, _) = trial.outcomes.values, trial.adjustments[0]
        self.f = Covariates(f, pairs, self.values.shape[1])
        self.g = self.f if g is f else Covariates(g, pairs, self.values.shape[1])
        self.shape = len(self.values), len(pairs.has_arm)
        is_there = ~np.isnan(self.values)
        self.observed = is_there[:, pairs.treated] & is_there[:, pairs.control]
        self.columns: Arrays = defaultdict(lambda: np.full(np.prod(self.shape), np.nan))
        self.codes: dict[str, Mask] = defaultdict(lambda: np.zeros(np.prod(self.shape), bool))

    def rows(self, wanted: Mask, shares: Mask, is_one_job: Mask) -> StackedRows:
        """Solve the `wanted` outcomes × experiments.

        The other two are for each experiment: whether its outcomes share their draws, and whether
        they are all missing in the same units.
        """
        pairs, is_available = self.pairs, self.trial.roles.missing == "available"
        kept = self.observed if is_available else self.observed & ~pairs.is_filled
        selected = Selected.of(pairs, kept)
        n = selected.sizes.reshape(self.shape)
        has_gaps = n < pairs.how_many(np.ones(len(pairs.treated), dtype=bool))
        is_usual = wanted & ~pairs.is_irregular & (n >= 2)
        if is_available:
            is_usual &= pairs.how_many(kept & pairs.is_filled) == 0
            self._note("dropped sets", pairs.has_singles)
            self._note(LOST_UNITS, has_gaps)
            self._note(LEFT_THE_SAMPLE, has_gaps)
        elif self.trial.roles.missing == "drop":
            self._note("incomplete pairs", has_gaps | pairs.has_singles)
        else:
            is_usual &= ~(has_gaps | pairs.has_singles)

        self._fit(selected, is_usual.ravel(), np.broadcast_to(shares, self.shape).ravel())
        width = n.copy()
        if shares.any():
            covered = np.where(is_one_job[pairs.experiment], kept[0], self.observed.any(axis=0))
            among = Selected.of(pairs, covered)
            width[:, shares] = among.sizes[shares]
            self._test_together(
                among, kept, shares & is_usual.any(axis=0) & self._lists(among.sizes)
            )
        self._describe_draws(n.ravel(), width.ravel())
        return StackedRows(dict(self.columns), dict(self.codes), kept)

    def _note(self, code: str, which: Mask) -> None:
        self.codes[code] |= np.broadcast_to(which, self.shape).ravel()

    def _lists(self, sizes: Integers) -> Mask:
        """Tell whether a stack can go through the draws of so many pairs."""
        return (sizes <= MAX_LISTED_PAIRS) | (self.method.draws != "exact")

    def _levels(self, selected: Selected) -> tuple[Mask, Mask, Integers]:
        """Give each analysis the levels of f(x) and of g(x), and a number for those."""
        of_f = self.f.levels_in(selected)
        of_g = of_f if self.g is self.f else self.g.levels_in(selected)
        return of_f, of_g, kinds_of(np.hstack([of_f, of_g]))

    def _fit(self, selected: Selected, is_usual: Mask, shares: Mask) -> None:
        """Fit each analysis on its own pairs, and test those that have their own draws."""
        if self.trial.roles.missing == "available":  # which codes factors before units are lost
            whole = Selected.of(self.pairs, np.ones(len(self.pairs.treated), dtype=bool))
            of_experiment = np.tile(np.arange(self.shape[1]), self.shape[0])
            of_f, of_g, kinds = (x[of_experiment] for x in self._levels(whole))
        else:
            of_f, of_g, kinds = self._levels(selected)
        is_usual = is_usual & self._lists(selected.sizes)
        is_usual &= np.maximum(of_f.sum(axis=1), of_g.sum(axis=1)) <= FEW_LEVELS
        draws = draws_for_each(self.method)

        def batches() -> Iterator[tuple[Integers, Batch]]:
            for group, places in selected.alike(2 * kinds + shares, is_usual):
                first, n = group[0], places.shape[1]
                method = self.method._replace(tests=not shares[first])
                for part in self._parts(len(group), n, method.tests * min(draws, 2 ** min(n, 64))):
                    f, g, keys = self._covariates(places[part], of_f[first], of_g[first])
                    outcomes = group[part, None] // self.shape[1]
                    y = [self.values[outcomes, rows[places[part]]] for rows in self.pairs[:2]]
                    yield group[part], Batch(self._stack(y, f, g, outcomes.ravel()), method, keys)

        def finish(rows: Integers, batch: Batch, found: tuple[Arrays, dict[str, Mask]]) -> None:
            for every, some in zip((self.columns, self.codes), found, strict=True):
                for name, values in some.items():
                    every[name][rows] = values
            self.runner.meter.advance(len(rows) * draws * batch.method.tests)

        self.runner.each(_fit, batches(), finish, is_usual.sum() * (1e-5 + 5e-9 * draws))

    def _test_together(self, among: Selected, kept: Mask, wanted: Mask) -> None:
        """Test all outcomes of each wanted experiment, with each pair in its place."""
        (outcomes, experiments), (of_f, of_g, kinds) = self.shape, self._levels(among)
        draws = draws_for_each(self.method)

        def stack_of(places: Integers, first: int) -> Stack:
            f, g, _ = self._covariates(places, of_f[first], of_g[first])
            f, g = ([_for_each_outcome(x, outcomes) for x in both] for both in (f, g))
            y = [
                np.where(kept[:, places], self.values[:, x[places]], np.nan) for x in self.pairs[:2]
            ]
            y = [x.transpose(1, 0, 2).reshape(-1, places.shape[1]) for x in y]
            return self._stack(y, f, g, np.tile(np.arange(outcomes), len(places)))

        def store(chosen: Integers, found: Arrays) -> None:
            rows = (chosen[:, None] + experiments * np.arange(outcomes)).ravel()
            for name, values in found.items():
                self.columns[name][rows] = values

        def finish(chosen: Integers, *task: Any) -> None:
            store(chosen, task[-1])
            self.runner.meter.advance(len(chosen) * outcomes * draws)

        groups = among.alike(kinds, wanted)
        if experiments == 1:  # a screen, whose outcomes the threads split
            for group, places in groups:
                store(group, test_together(stack_of(places, 0), self.method, outcomes, self.runner))
            return
        jobs = (
            (group[part], stack_of(places[part], group[0]), self.method, outcomes)
            for group, places in groups
            for part in self._parts(len(group), places.shape[1], draws, outcomes)
        )
        self.runner.each(_test, jobs, finish, wanted.sum() * outcomes * (1e-5 + 1e-8 * draws))

    def _parts(self, count: int, pairs: int, draws: int, outcomes: int = 1) -> list[slice]:
        """Cut `count` things of so many pairs, draws and outcomes into short and small tasks."""
        seconds = 1e-9 * (draws * (3 + 0.1 * pairs) + 100 * pairs)
        by_size = self.runner.task_seconds * pairs / MAX_VALUES
        return stacks.ranges(count, outcomes * max(seconds, by_size), self.runner)

    def _covariates(
        self, places: Integers, of_f: Mask, of_g: Mask
    ) -> tuple[list[Floats], list[Floats], list[Hashable]]:
        f, keys = self.f.columns(places, of_f)
        g, more = (f, keys) if self.g is self.f else self.g.columns(places, of_g)
        return f, g, keys + more

    def _stack(
        self, y: list[Floats], f: list[Floats], g: list[Floats], outcomes: Integers
    ) -> Stack:
        precision = self.trial.precision[outcomes]
        if (precision > EPSILON).any():
            precision = precision_shown(np.hstack(y), precision, y[0] - y[1])
        treated, control = map(Side, y, f, g)
        return stacks.stack_of(treated, control, self.method, precision)

    def _describe_draws(self, n: Integers, width: Integers) -> None:
        """Add what the draws were, which covered `width` pairs, and mark what must be refined."""
        columns, method = self.columns, self.method
        p = columns["p.randomization"]
        widths, of_each = np.unique(np.maximum(width, 1), return_inverse=True)
        plans = [method.plan_for(x) for x in widths.tolist()]
        count = np.array([float(x.count) for x in plans])[of_each]
        is_exact = np.array([x.exact for x in plans])[of_each]
        is_rough = ~is_exact & (np.round(p * (count + 1)) - 1 < MIN_EXTREME_DRAWS)
        columns[UNUSUAL] = (columns[UNUSUAL] != 0) | np.isnan(p) | (is_rough & method.refine)
        columns["exact"], columns["at floor"] = is_exact, ~is_exact & (p < 1.5 / (count + 1))
        columns["adjusted"] = columns["adjusted"] == 1
        columns["draws"] = np.where(is_exact, 2.0 ** np.minimum(n, 64), count)
        columns["least.sets"] = least_by_pairs(n)
        columns["least.draws"] = np.where(is_exact | method.refine, 0, 1 / (count + 1))


def _for_each_outcome(covariates: Floats, outcomes: int) -> Floats:
    if len(covariates) > 1:
        return np.repeat(covariates, outcomes, axis=0)
    return np.broadcast_to(covariates, (outcomes, *covariates.shape[1:]))


def _fit(_: Integers, batch: Batch, stop: Event | None) -> tuple[Arrays, dict[str, Mask]]:
    return fit_batch(batch, stop)


def _test(_: Integers, stack: Stack, method: Method, size: int, stop: Event | None) -> Arrays:
    return test_together(stack, method, size, Runner.in_task(stop))
