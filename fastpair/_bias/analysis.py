"""From one outcome's contrasts to its table of Γ and its threshold."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fastpair._base.arrays import Floats, frozen
from fastpair._base.checks import check_kept, one_of
from fastpair._base.errors import InputError
from fastpair._base.notes import NO_HIDDEN_BIAS, Note, caution
from fastpair._base.rounding import simple_number_near
from fastpair._bias.bounds import Bound, PairBound, SetBound, deviate, is_a_sign_test
from fastpair._bias.coins import Coins
from fastpair._bias.residuals import Residuals, residuals_of
from fastpair._bias.search import turning_point
from fastpair._model.contrasts import Contrasts
from fastpair._model.margin import Margin
from fastpair._randomization.convolution import USE_DRAWS
from fastpair._randomization.draws import DrawPlan
from fastpair._randomization.method import Method
from fastpair._randomization.refinement import LEAST_P
from fastpair._randomization.runner import Runner
from fastpair._randomization.sharp_null import notes_on_test
from fastpair._randomization.test import notes_on_underflow
from fastpair._results.description import Description
from fastpair._results.hidden_bias import HiddenBias, Reference

MAX_LISTED_PAIRS = 20
MAX_CONVOLVED_RANKS = 1000  # unless draws="exact" asks for more
MAX_GAMMA = 1e12  # at which p is at its limit; a larger one counts as this
FAR = 1e7  # SEs from the estimate. A null value that is accepted there leaves no bound.
TOLERANCE = 1e-9  # of a bound, in SEs
TOLERANCE_OF_DRAWN_GAMMA = 5e-3  # in SEs of log Γ, and so below the Monte Carlo error of 10⁵ draws
MIN_SETS = 20  # for the normal distribution
MANY_PAIRS = 100  # with 30, bench/run hidden_bias level finds a size of 14% for effects that vary
ROUND_STEPS = (0.1, 0.25, 0.5, *(x * 10.0**power for power in range(13) for x in (1, 2, 5)))


def hidden_bias_of(
    contrasts: Contrasts,
    about: Description,
    method: Method,
    null: float | Margin,
    gamma: ArrayLike | None,
    workers: int | None,
) -> HiddenBias:
    """`contrasts` has one outcome. The covariates are used unless the estimator is C.

    A claim against a margin takes a side at each null value, and falls with the weaker of them.
    """
    residuals = residuals_of(contrasts, adjusts=method.estimator != "C")
    bound, plan = bound_for(contrasts, residuals, method, Runner(0, workers, None, progress=False))
    shift = contrasts.estimand.no_effect
    least = float(np.ravel(contrasts.estimand.least_value(contrasts.is_never_negative))[0])
    claims = null.nulls if isinstance(null, Margin) else [(null, 0)]
    searches = {
        value: _Search(bound, residuals, method, value - shift, least - shift, side)
        for value, side in claims
    }
    reference = _reference_of(bound, plan, claims[0][0] - shift)
    tolerance = TOLERANCE_OF_DRAWN_GAMMA if reference == "draws" else TOLERANCE
    thresholds = {value: x.threshold(tolerance, len(contrasts.v)) for value, x in searches.items()}
    weakest = min(searches, key=lambda value: (thresholds[value], searches[value].strength))
    search, threshold = searches[weakest], thresholds[weakest]

    gammas = _round_values(threshold) if gamma is None else np.ravel(gamma).tolist()
    tried = [min(x, MAX_GAMMA) for x in gammas]
    p, low, high = np.array([search.row(x) for x in tried]).T
    for other in (x for x in searches.values() if x is not search):
        p = np.maximum(p, [other.test(x)[0] for x in tried])
    low, high = np.maximum(shift + np.array([low, high]), least)

    notes = [*notes_on_test(contrasts, method), *_cautions(contrasts, low, high)]
    if ((p <= 1 - method.level) & (low < weakest) & (weakest < high)).any():
        text = "an interval under hidden bias has a gap at the null value: rely on its p-value"
        notes.append(caution("gap under bias", text))
    notes += notes_on_underflow(contrasts.outcomes, p)
    kept = (note for note in about.notes if note.code != NO_HIDDEN_BIAS)
    return HiddenBias(
        about._replace(outcomes=contrasts.outcomes, notes=(*kept, *notes)),
        gamma=frozen(np.array(gammas)),
        p_value=frozen(p),
        low=frozen(low),
        high=frozen(high),
        threshold=threshold,
        null=weakest,
        level=method.level,
        alternative=method.alternative,
        draws=plan.count,
        seed=plan.seed,
        _statistic=method.statistic,
        _reference=reference,
        _is_adjusted=about.slopes.adjust(method.estimator),
        _side=search.side,
        _margins=tuple(searches) if isinstance(null, Margin) else (),
    )


def bound_for(
    contrasts: Contrasts, residuals: Residuals, method: Method, runner: Runner
) -> tuple[Bound, DrawPlan]:
    n, by_ranks = len(contrasts.v), method.statistic == "signed_rank"
    if method.statistic == "estimate":
        raise InputError(
            "statistic must be 't' or 'signed_rank' here: a bound that is not studentized rejects "
            "too often if effects vary"
        )
    if is_exact := isinstance(method.draws, str):
        one_of(method.draws, "draws, unless it is a number,", ["exact"])
    plan = DrawPlan(0, None)
    if not is_exact:
        plan = DrawPlan.random(n, method.draws, method.seed, "independent")
    if contrasts.members:
        if by_ranks:
            raise InputError("statistic='signed_rank' is for pairs, and some sets here are larger")
        if is_exact:
            raise InputError(
                "draws='exact' is for pairs: in larger sets the bound is by the normal "
                "distribution, and takes no draws"
            )
        return SetBound(residuals, contrasts, contrasts.members.sets), DrawPlan(0, None)

    if by_ranks and (is_exact or n <= MAX_CONVOLVED_RANKS):
        return PairBound(residuals, by_ranks, None), DrawPlan(0, None)
    if is_exact and n > MAX_LISTED_PAIRS:
        raise InputError(
            f"the intervals under hidden bias list all assignments of up to {MAX_LISTED_PAIRS} "
            f"pairs, and there are {n:,}: {USE_DRAWS}, or use statistic='signed_rank'. The p-value "
            "of an unadjusted 0/1 outcome is exact with any number of draws"
        )
    if is_exact or 2 ** min(n, 64) <= plan.count:
        plan = DrawPlan(2**n, None)
    check_kept(3 * plan.count, "ask for fewer draws")
    coins = Coins(contrasts.factorizations["C"], n, plan, runner)
    return PairBound(residuals, by_ranks, coins), plan


def _reference_of(bound: Bound, plan: DrawPlan, tau: float) -> Reference:
    """Say how the p-values are found."""
    if not isinstance(bound, PairBound):
        return "normal"
    return "exact" if plan.exact or is_a_sign_test(*bound.scores(tau, 1)) else "draws"


class _Search:
    """The tests of one analysis, at any Γ. τ is the null value, and `least` the least possible.

    `claimed` is the side of τ on which the effect is claimed to lie, or 0 for either.
    """

    def __init__(
        self, bound: Bound, line: Residuals, method: Method, tau: float, least: float, claimed: int
    ) -> None:
        self.bound, self.tau, self.least = bound, tau, least
        self.sides = (method.side,) if method.side else (1, -1)
        self.alpha = (1 - method.level) / len(self.sides)
        self.forward = -1 if bound.total(line.b) < 0 else 1  # −1 if treatment lowers the dose
        self.tested = (claimed * self.forward,) if claimed else self.sides
        self.side = max(self.tested, key=lambda side: bound.z(tau, 1, side))  # that of the finding
        self.strength = bound.z(tau, 1, self.side)

        size_of_b = float(np.abs(line.b).max())
        self.may_turn_back = not (self.forward * line.b > 0).all()
        self.centre = self.unit = 0.0
        if size_of_b > line.rounding_of_b:
            b = line.b / size_of_b
            self.centre = float(line.a @ b / (b @ b)) / size_of_b
            self.centre = max(self.centre, least)
            left = np.abs(line.a - self.centre * line.b)
            self.unit = float(left.mean() / size_of_b / np.linalg.norm(b))
        self.unit = max(self.unit, 1e-6 * abs(self.centre)) or 1.0

    def threshold(self, tolerance: float, n: int) -> float:
        unit, critical = 2 / math.sqrt(n), deviate(self.alpha)
        found = turning_point(
            lambda x: self.bound.test(self.tau, math.exp(unit * x), self.side, self.alpha).margin,
            lambda x: self.bound.z(self.tau, math.exp(unit * x), self.side) - critical,
            (0, math.log(MAX_GAMMA) / unit),
            tolerance,
        )
        return max(1.0, math.exp(unit * found))

    def test(self, gamma: float) -> tuple[float, bool]:
        """Give the bound on p, and whether τ is rejected on neither side."""
        verdicts = {side: self.bound.test(self.tau, gamma, side, self.alpha) for side in self.sides}
        p = len(self.sides) * min(verdicts[side].p for side in self.tested)
        return min(1.0, max(p, LEAST_P)), all(x.margin <= 0 for x in verdicts.values())

    def row(self, gamma: float) -> tuple[float, float, float]:
        """Give the bound on p, and the hull of the null values that it does not reject."""
        p, is_accepted = self.test(gamma)
        low, high = (self._limit(gamma, outward) for outward in (-1, 1))
        if low == math.inf or high == -math.inf:
            return p, math.nan, math.nan
        low, high = min(low, high), max(low, high)  # they cross within rounding at a perfect fit
        if is_accepted:  # ties may accept it alone, as for a 0/1 outcome
            low, high = min(low, self.tau), max(high, self.tau)
        return p, low, high

    def _limit(self, gamma: float, outward: int) -> float:
        side, critical = -outward * self.forward, deviate(self.alpha)
        if side not in self.sides:
            return outward * math.inf

        def null_at(x: float) -> float:
            return self.centre - outward * self.unit * x

        far = min(FAR, (self.centre - self.least) / self.unit) if outward < 0 else FAR
        # Where residuals move both ways, the values that are accepted may start again far out.
        if (
            self.may_turn_back
            and self.bound.test(null_at(-far), gamma, side, self.alpha).margin <= 0
        ):
            return outward * math.inf
        found = turning_point(
            lambda x: self.bound.test(null_at(x), gamma, side, self.alpha).margin,
            lambda x: self.bound.z(null_at(x), gamma, side) - critical,
            (-far, FAR),
            TOLERANCE,
        )
        if math.isinf(found):
            return null_at(found)
        tie = simple_number_near(null_at(found), 2 * TOLERANCE * self.unit)
        return null_at(found) if tie is None else tie


def _round_values(threshold: float) -> tuple[float, ...]:
    """Go from 1 to past the threshold, in a few even steps."""
    reach = min(threshold, MAX_GAMMA)
    step = next(x for x in ROUND_STEPS if reach - 1 < 4 * x)
    first = math.floor(1 / step + 1e-9) + 1
    last = max(first + 1, math.floor(reach / step + 1e-9) + 1)
    return 1.0, *(round(i * step, 2) for i in range(first, last + 1))


def _cautions(contrasts: Contrasts, low: Floats, high: Floats) -> list[Note]:
    notes = []
    if contrasts.members and len(contrasts.v) < MIN_SETS:
        text = (
            f"the bounds on hidden bias are by the normal distribution, which is rough with under "
            f"{MIN_SETS} sets"
        )
        notes.append(caution("few sets", text))
    if len(contrasts.v) < MANY_PAIRS:
        text = (
            f"with under {MANY_PAIRS} sets, take the bounds on hidden bias as those of a constant "
            "effect: for an average of effects that vary, they can be too narrow"
        )
        notes.append(caution("varying effects", text))
    is_binary = contrasts.is_binary if contrasts.counts is None else contrasts.counts.low >= -np.inf
    if is_binary is not None and is_binary.any() and not contrasts.estimand.dose:
        text = (
            "a 0/1 outcome can have no constant effect but none, so under hidden bias its "
            "intervals, and the test of any other null value, are approximate, and too short if "
            "few sets are discordant"
        )
        notes.append(caution("no constant effect", text))
    if (low == high).any():
        text = (
            "an interval under hidden bias has no width, as the sets leave no variation to "
            "measure: that is not certainty, so do not rely on the threshold"
        )
        notes.append(Note("no width under bias", text))
    if np.isnan(low).any():
        text = f"an interval under hidden bias is empty: {contrasts.estimand.why_empty}"
        notes.append(Note("empty under bias", text))
    return notes
