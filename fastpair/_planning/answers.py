"""The rows of a `Power`, for either test, from a protocol or from a design."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastpair._model.estimand import Estimand
from fastpair._model.estimators import REGRESSIONS
from fastpair._model.regressors import Regressors
from fastpair._model.sample_size import Variances
from fastpair._planning.design_trials import DesignTrials
from fastpair._planning.mcnemar import McNemar
from fastpair._planning.protocol import Assumptions
from fastpair._planning.protocol_trials import trials_of
from fastpair._planning.randomized import Chance, Test, Trials
from fastpair._planning.simulation import Outcomes, simulate
from fastpair._results.power import Power, PowerCurves, Sensitivity, Size

GAP = 0.03  # in power, between a plan and the report, that gets a warning
STEADY_SAMPLES = 1000  # with fewer, such a gap may be Monte Carlo error


def from_protocol(blank: Power, assumed: Assumptions, test: Test) -> Power:
    """Fill in a result that has the question. Its effect is NaN if none was given."""
    n, effect, plan = blank.n_pairs, blank.effect, test.plan._replace(staying=assumed.staying)
    least = assumed.detectable_effect(plan, n, effect)
    trials = trials_of(assumed, test) if blank.test == "randomization" else None
    if trials:
        least = trials.detectable_effect(n, least, assumed.far(plan.side, effect))
    if (trials or math.isnan(effect)) and not assumed.is_possible(least):
        least = math.nan

    variances = assumed.variances(_first_known(effect, least, 0.0))
    found, needed, points = Chance(math.nan), None, None
    if not math.isnan(effect):
        found = Chance(plan.power(variances, effect, n))
        needed = plan.pairs_needed(variances, effect)
        if trials:
            found, needed = trials.chance(effect, n), trials.pairs_needed(effect, needed)
            points = {"C": trials.curve(effect, n, needed)}
    return replace(
        blank,
        sd=variances.of_eta**0.5,
        _adjusts=False,
        _rows=dict.fromkeys(REGRESSIONS, Sensitivity(*found, least, *assumed.size.needed(needed))),
        _curves=PowerCurves(plan, effect, {"C": variances}),
        _points=points,
        _is_simulated=False,
    )


def protocol_gap(result: Power, assumed: Assumptions, test: Test, kind: str) -> float | None:
    """Give the power under these assumptions and this kind of test, if it is not the result's."""
    effect, stated = _claim(result, "C")
    if math.isnan(effect):
        return None
    if kind == "t":
        plan = test.plan._replace(staying=assumed.staying)
        other = plan.power(assumed.variances(effect), effect, result.n_pairs)
    else:
        other = trials_of(assumed, test).chance(effect, result.n_pairs).power
    return other if abs(other - stated) > GAP else None


@dataclass(frozen=True, kw_only=True)
class DesignPlan:
    """A design or a pilot, with what is assumed of its outcomes."""

    regressors: Regressors
    assumed: Outcomes
    estimand: Estimand
    size: Size
    step: float | None  # between the two values of a pilot's 0/1 outcome, in pairs of units
    pairs: int | None  # if they are drawn from the design's
    samples: int
    test: Test

    @cached_property
    def variances(self) -> dict[str, Variances]:
        factorizations = self.regressors.factorizations
        return {name: Variances.of(factorizations[name], *self.assumed) for name in REGRESSIONS}

    def answer(self, blank: Power) -> Power:
        """Fill in a result that has the question. Its effect is NaN if none was given."""
        effect = self._linked(blank.effect)
        if blank.test == "t" or self.size.members > 2:
            found = self._by_t(blank, effect)
        else:
            found = self._by_randomization(blank, effect)
        variances = {name: self.variances[name] for name in found}
        return replace(
            found,
            sd=self.assumed.sd,
            _adjusts=self.regressors.slopes.adjust("R2"),
            _curves=PowerCurves(self.test.plan, effect, variances),
            _kind=self.estimand.effect,
        )

    def gap(self, result: Power) -> float | None:
        """Give the power of the report's test, if it is not that of the result's t test."""
        name = "R1" if "R1" in result else "C"
        effect, stated = _claim(result, name)
        if math.isnan(effect := self._linked(effect)) or self.size.members > 2:
            return None
        other = self._trials(name).chance(effect, result.n_pairs)
        gap = abs(other.power - stated)
        if self.samples < STEADY_SAMPLES or not other.mc_error:
            by_formula = self.test.plan.power(self.variances[name], effect, result.n_pairs)
            gap = min(gap, abs(other.power - by_formula))
        return other.power if gap > GAP else None

    def _by_t(self, blank: Power, effect: float) -> Power:
        plan, rows = self.test.plan, {}
        replays, unavailable = simulate(
            self.regressors, self.assumed, plan, self.pairs, self.samples, blank.seed
        )
        for name, replayed in replays.items():
            found, needed = Chance(math.nan), None
            if not math.isnan(effect):
                each = replayed.power(effect, plan.side)
                found = Chance(float(each.mean()), float(each.std(ddof=1) / len(each) ** 0.5))
                needed = plan.pairs_needed(self.variances[name], effect)
            rows[name] = self._row(found, replayed.detectable_effect(plan), needed, effect)
        return replace(blank, test="t", _rows=rows, unavailable=unavailable)

    def _by_randomization(self, blank: Power, effect: float) -> Power:
        plan, n = self.test.plan, blank.n_pairs
        rows: dict[str, Sensitivity] = {}
        points: dict[str, dict[int, float]] = {}
        unavailable: dict[str, str] = {}
        for name in REGRESSIONS:
            variances = self.variances[name]
            if n < variances.K_D + variances.K_M + 2:
                factorization = self.regressors.factorizations[name]
                unavailable[name] = factorization._replace(one_minus_hat=np.ones(n)).shortage(name)
                continue
            simplest = self.regressors.slopes.simplest(name)
            if simplest != name:
                rows[name], points[name] = rows[simplest], points[simplest]
                continue
            trials = self._trials(name)
            guess = 3 * ((variances.of_eta + variances.of_delta) / n) ** 0.5
            least = trials.detectable_effect(n, guess, (plan.side or 1) * trials.far)
            found, needed, points[name] = Chance(math.nan), None, {}
            if not math.isnan(effect):
                found = trials.chance(effect, n)
                needed = trials.pairs_needed(effect, plan.pairs_needed(variances, effect))
                points[name] = trials.curve(effect, n, needed)
            rows[name] = self._row(found, least, needed, effect)
        return replace(blank, _rows=rows, unavailable=unavailable, _points=points)

    def _trials(self, name: str) -> Trials:
        own = None if self.pairs else self.regressors.D.shape[1]
        trials = DesignTrials(self.regressors, name, self.assumed, own, self.test)
        if self.step is None or trials.slopes:
            return trials
        variance = (trials.variances.of_eta + trials.variances.of_delta) / self.step**2
        return McNemar(self.test, lambda effect: variance + effect**2, step=self.step)

    def _linked(self, effect: float) -> float:
        return float(self.estimand.link(np.array(effect)).item())

    def _row(self, found: Chance, least: float, needed: int | None, effect: float) -> Sensitivity:
        # A rise and a fall of a ratio are unlike in size.
        if self.estimand.is_relative and not self.test.plan.side and not math.isnan(effect):
            least = math.copysign(least, effect)
        least = self.estimand.inverse_link(np.array(least)).item()
        return Sensitivity(*found, least, *self.size.needed(needed))


def _claim(result: Power, name: str) -> tuple[float, float]:
    """Give an effect, and the power that the result says it has."""
    if math.isnan(result.effect):
        return result[name].detectable_effect, result.target
    return result.effect, result[name].power


def _first_known(*values: float) -> float:
    return next(x for x in values if not math.isnan(x))
