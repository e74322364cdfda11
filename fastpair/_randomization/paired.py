"""What `paired_test` does: arrays go into a stack, and what a stack cannot do goes alone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Mask
from fastpair._base.checks import room_for
from fastpair._base.errors import InputError, counted
from fastpair._base.multiplicity import holm
from fastpair._base.notes import DROPPED_COVARIATES, Note, caution, once_for_each_kind
from fastpair._base.rounding import EPSILON, precision_shown
from fastpair._columns.paired_arrays import PairedArrays
from fastpair._core.columns import LEVERAGE_ONE
from fastpair._core.values import KEPT, Criterion, Side, Stack, StackFits
from fastpair._model.cautions import MIN_DISCORDANT, has_few_discordant
from fastpair._model.contrasts import Contrasts
from fastpair._model.estimators import ESTIMATORS
from fastpair._model.sample_cautions import IS_SWAMPED, LARGE_VALUE, are_swamped
from fastpair._randomization import stack as stacks
from fastpair._randomization.draws import DrawPlan
from fastpair._randomization.interval import invert_test
from fastpair._randomization.method import Method
from fastpair._randomization.refinement import MIN_EXTREME_DRAWS
from fastpair._randomization.runner import Runner
from fastpair._randomization.score_test import with_score_tests
from fastpair._randomization.shared_draws import shared_p_values
from fastpair._randomization.stack import MAX_LISTED_PAIRS, StackTests
from fastpair._randomization.test import Tested, randomization_test

# Tests on one design can share each draw's factors, and threads can split their draws. That pays
# from so many draws in all, and takes too much memory beyond so many values.
MIN_DRAWS_TOGETHER, MAX_VALUES_TOGETHER = 10**5, 2**23


class Found(NamedTuple):
    fits: StackFits
    tested: Tested
    method: Method  # with the estimator that was used
    plan: DrawPlan
    adjustment: str


def stack_of_arrays(arrays: PairedArrays, method: Method, null: Floats | float = 0.0) -> Stack:
    x, y, D, M = arrays[:4]
    regression = ESTIMATORS[method.estimator].regression
    D = D[:, :0] if regression == "C" else D
    M = M if regression == "R2" else M[:, :0]
    if len(D) < len(x) or len(M) < len(x):
        D, M = (np.broadcast_to(z, (len(x), *z.shape[1:])) for z in (D, M))
    precision = np.full(len(x), arrays.precision)
    if arrays.precision > EPSILON and y is None:
        precision = precision_shown(x, precision, x)
    elif arrays.precision > EPSILON and y is not None:
        precision = precision_shown(np.hstack([x, y + 0 * x]), precision, x - y)
    control = Side(stacks.zeros(x.shape) if y is None else y, stacks.zeros(D.shape), M)
    return stacks.stack_of(Side(x, D, M), control, method, precision, null)


def test_arrays(
    arrays: PairedArrays, method: Method, null: Floats, runner: Runner, *, keep: bool, chosen: bool
) -> Found:
    """Fit and test each slice. `chosen` says that the user named the estimator."""
    stack, notes = stack_of_arrays(arrays, method, null), []
    events = _events_of_one(arrays, stack)
    if events and not chosen and _is_adjusted(events, method) and _has_few_discordant(events):
        why = f"the effect is not adjusted, as fewer than {MIN_DISCORDANT} pairs are discordant"
        method, notes = method._replace(estimator="C"), [caution("too few to adjust", why)]
        stack = stack_of_arrays(arrays, method, null)
        events = _events_of_one(arrays, stack)
    fits = stacks.fit(stack, runner)
    tester = _Tester(arrays, stack, fits, method, runner, keep)
    if events and not (_is_adjusted(events, method) or keep or null.item()):
        found = tester.together(events, method.by_convolution())  # McNemar's test, as in a report
    elif tester.is_one_design() and tester.pays_together():
        contrasts, _ = tester.contrasts(slice(0, len(null)))
        found = tester.together(contrasts, method.on(contrasts))
    else:
        found = tester.stacked()
    notes += tester.notes_on_fits() + [x for x in found.tested.notes if x.code != "leverage"]
    return found._replace(tested=found.tested._replace(notes=notes))


def _contrasts(arrays: PairedArrays, stack: Stack, which: slice) -> tuple[Contrasts, Mask]:
    """Differences alone are never taken for events: counts can differ by 0 and 1 too."""
    names = tuple(map(arrays.name, range(which.start, which.stop)))
    contrasts, kept = stacks.contrasts_of(stack, which, names)
    return contrasts._replace(counts=None) if arrays.y is None else contrasts, kept


def _events_of_one(arrays: PairedArrays, stack: Stack) -> Contrasts | None:
    """Give the contrasts of a lone test, if its outcome is 0/1."""
    x = arrays.x
    if (
        len(x) > 1
        or arrays.has_gaps
        or x.shape[1] < 2
        or arrays.y is None
        or x.item(0) not in (0, 1)
    ):
        return None
    contrasts, _ = _contrasts(arrays, stack, slice(0, 1))
    counts = contrasts.counts
    return contrasts if counts and (counts.low.item(), counts.high.item()) == (0, 1) else None


def _is_zero_or_one(contrasts: Contrasts) -> bool:
    """As in a report, two other values, such as 1 and 2, are numbers and not events."""
    counts = contrasts.counts
    return counts is not None and {counts.low.item(), counts.high.item()} <= {0, 1}


def _is_adjusted(contrasts: Contrasts, method: Method) -> bool:
    return contrasts.regressors.slopes.adjust(method.estimator)


def _has_few_discordant(contrasts: Contrasts) -> bool:
    counts = contrasts.counts
    return counts is not None and bool(has_few_discordant(counts, contrasts.estimand).item())


def _is_one_design(arrays: PairedArrays) -> bool:
    is_small = len(arrays.x) == 1 or arrays.x.size <= MAX_VALUES_TOGETHER
    return not arrays.has_gaps and len(arrays.D) == len(arrays.M) == 1 and is_small


class _Tester(NamedTuple):
    arrays: PairedArrays
    stack: Stack
    fits: StackFits
    method: Method
    runner: Runner
    keep: bool

    def is_one_design(self) -> bool:
        return _is_one_design(self.arrays) and self.fits.df[0] > 0

    def pays_together(self) -> bool:
        draws = self.method.draws
        is_long = draws == "exact" or int(draws) * len(self.arrays.x) >= MIN_DRAWS_TOGETHER
        return is_long or self.keep or len(self.arrays.x) == 1

    def contrasts(self, which: slice) -> tuple[Contrasts, Mask]:
        return _contrasts(self.arrays, self.stack, which)

    def together(self, contrasts: Contrasts, method: Method) -> Found:
        self.runner.meter.total = method.plan.count  # each of which serves all tests
        tested = self._test(contrasts, method, self.stack.null, self.runner)
        is_holm = tested.scored or method.plan.convolved
        return Found(self.fits, tested, self.method, method.plan, "Holm" if is_holm else "max-T")

    def _test(self, contrasts: Contrasts, method: Method, null: Floats, runner: Runner) -> Tested:
        tested = randomization_test(contrasts, method, null, runner, keep=self.keep)
        is_adjusted = _is_adjusted(contrasts, method)
        return with_score_tests(tested, contrasts, method, null, is_adjusted=is_adjusted)

    def stacked(self) -> Found:
        count, width = self.arrays.x.shape
        if self.method.draws == "exact" and width > MAX_LISTED_PAIRS:
            if self.keep:
                raise InputError("keep=True needs a number of draws here, and not draws='exact'")
            plan, columns = DrawPlan(0, None), np.full((3, count), np.nan)
            alone = self.fits.df > 0
        else:
            plan = self.method.plan_for(width)
            self.runner.meter.total = count * plan.count
            columns = self._on_shared_draws(plan)
            alone = self._needs_more(columns[1], plan)
        statistic, p, adjusted = columns
        with room_for(count * plan.count * self.keep, "use fewer draws, or keep=False"):
            drawn = np.full((count, plan.count * self.keep), np.nan)
        refined, scored, noted = np.zeros(count, bool), list[str](), []
        for j, one in self._each_alone(alone):
            statistic[j], p[j], refined[j] = one.statistic[0], one.p_value[0], one.refined[0]
            drawn[j] = np.resize(one.drawn[0], drawn.shape[1])  # with gaps, all 2ⁿ come repeatedly
            scored += one.scored
            noted += [(self.arrays.name(j), x, 1) for x in one.notes]
        is_holm = bool(scored) or plan.convolved
        notes = once_for_each_kind(noted, "test", count)
        adjusted, unknown = holm(p) if is_holm else adjusted, np.empty(0)
        tested = Tested(statistic, p, unknown, adjusted, refined, drawn, notes, tuple(scored))
        return Found(self.fits, tested, self.method, plan, "Holm" if is_holm else "max-T")

    def _on_shared_draws(self, plan: DrawPlan) -> Floats:
        """Give the statistics, their p-values, and those adjusted by max-T."""
        stack, fits, criterion, ranks = self.stack, self.fits, self.method.criterion, None
        if self.method.statistic == "signed_rank":
            stack, ranks = stacks.as_ranks(stack, fits.df > 0)
            fits, criterion = stacks.fit(stack, self.runner), Criterion(criterion.side, False)
        observed = stacks.observe(stack, fits, criterion)
        tests = StackTests(stack, observed.threshold, criterion, plan)
        p, adjusted = shared_p_values(tests, fits, observed, len(stack.null), self.runner)
        statistic = observed.statistic
        if ranks is not None:
            statistic = ranks.positive_sums(statistic[:, None]).ravel()
        return np.array([statistic, p, adjusted])

    def _needs_more(self, p: Floats, plan: DrawPlan) -> Mask:
        """Find the tests whose draws are kept or refined, or which may get the score test."""
        needs = np.full(len(p), self.keep)
        if self.method.refine and not plan.exact:
            needs |= np.round(p * (plan.count + 1)) - 1 < MIN_EXTREME_DRAWS
        if self.arrays.y is not None and self.stack.null.any():
            sizes = np.abs(self.stack.treated.y - self.stack.control.y)
            is_between = (sizes > 0) & (sizes < np.fmax.reduce(sizes, axis=1, keepdims=True))
            needs |= (self.stack.null != 0) & ~is_between.any(axis=1)
        return np.asarray(needs & (self.fits.df > 0))

    def _each_alone(self, which: Mask) -> Iterator[tuple[int, Tested]]:
        for j in np.flatnonzero(which).tolist():
            contrasts, kept = self.contrasts(slice(j, j + 1))
            method, null = self.method.sharing(contrasts, kept), self.stack.null[j : j + 1]
            yield j, self._test(contrasts, method, null, self.runner.quiet())

    def notes_on_fits(self) -> list[Note]:
        """Give one note for each kind of trouble, with the number of tests that have it."""
        fits, name = self.fits, self.arrays.name
        noted: list[tuple[str, Note, int]] = []

        def note(which: Mask, code: str, text: str) -> None:
            if count := np.count_nonzero(which):
                noted.append((name(int(which.argmax())), Note(code, text), int(count)))

        has_df = fits.df > 0
        if np.count_nonzero(has_df) + self.arrays.propagated < len(has_df):
            is_few = ~has_df & (fits.n > 0) if self.arrays.propagated else ~has_df
            least = counted(2 + fits.fates.shape[1], "pair")
            note(
                is_few,
                "too few",
                f"there are too few pairs, so the results are NaN: this test needs {least}",
            )
        text = "a covariate is dropped as constant or collinear with earlier columns"
        note((fits.fates != KEPT).any(axis=1), DROPPED_COVARIATES, text)
        text = "a column is aliased with earlier ones under this assignment, and dropped as lm does"
        note(fits.observed_df > fits.df, "aliased", text)
        text = f"a pair's leverage is 1, so {self.method.se} leaves it out, and may be too small"
        note(fits.leverage > LEVERAGE_ONE, "leverage", text)
        x, y = self.arrays[:2]
        if y is not None and (fits.magnitude > LARGE_VALUE).any():
            note(are_swamped(x - y, fits.magnitude), "rounding", f"x and y have {IS_SWAMPED}")
        return once_for_each_kind(noted, "test", len(has_df))


def intervals(
    arrays: PairedArrays, method: Method, has_test: Mask, runner: Runner
) -> tuple[Floats, list[Note]]:
    """Give the lower and the upper bounds, each from the draws that its test had."""
    stack, bounds, noted = stack_of_arrays(arrays, method), np.full((2, len(has_test)), np.nan), []
    for j in np.flatnonzero(has_test).tolist():
        contrasts, kept = _contrasts(arrays, stack, slice(j, j + 1))
        if _is_zero_or_one(contrasts) and not _is_adjusted(contrasts, method):
            bounds[:, j] = _score_interval(contrasts, method)
        else:
            found = invert_test(contrasts, method.sharing(contrasts, kept), runner.quiet())
            bounds[:, j] = found.low.item(), found.high.item()
            noted += [(arrays.name(j), x, 1) for x in found.notes]
        runner.meter.advance(1)
    return bounds, once_for_each_kind(noted, "test", len(has_test))


def _score_interval(contrasts: Contrasts, method: Method) -> tuple[float, float]:
    """No effect but 0 is constant for a 0/1 outcome, so invert the score test, as a report does."""
    assert contrasts.counts
    level = abs(2 * method.level - 1) if method.side else method.level
    low, high = contrasts.estimand.score_interval(contrasts.counts, 0, level)
    if method.side and method.level < 0.5:
        low, high = high, low
    return {-1: (-np.inf, high), 0: (low, high), 1: (low, np.inf)}[method.side]
