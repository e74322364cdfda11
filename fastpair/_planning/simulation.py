"""Power by replaying simulated experiments on a design, or on what a pilot shows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers
from fastpair._base.errors import InputError
from fastpair._base.notes import warn
from fastpair._core.columns import largest_of
from fastpair._model import rule
from fastpair._model.contrasts import Contrasts
from fastpair._model.estimand import DIFFERENCE
from fastpair._model.estimation import point_estimates
from fastpair._model.estimators import REGRESSIONS
from fastpair._model.factorization import Factorizations, factorize
from fastpair._model.least_squares import LeastSquares
from fastpair._model.regressors import Regressors
from fastpair._model.sample_size import Plan, check_scale, least_effect
from fastpair._randomization.draws import DrawPlan, as_generator, as_seed, key_of
from fastpair._randomization.replay import replay
from fastpair._randomization.runner import Runner
from fastpair._results.replay import Draws

DRAWS_PER_SAMPLE = 64


class Outcomes(NamedTuple):
    """What is assumed of each pair."""

    delta: Floats  # how its effect departs from the average
    eta: Floats  # what covariates predict of its difference
    sd: float  # of the rest of that

    def check(self) -> None:
        largest = max(self.sd, float(np.abs(self.delta).max()), float(np.abs(self.eta).max()))
        check_scale(largest, "the size of a pair's difference")


class Replayed(NamedTuple):
    """One estimator's errors and half-widths of intervals, as samples × assignments."""

    errors: Floats
    margins: Floats

    def power(self, effect: float, side: int) -> Floats:
        """Give each sample's power. An effect shifts the estimates, and leaves their SEs."""
        estimates = self.errors + effect
        rejects = (side * estimates if side else np.abs(estimates)) > self.margins
        return np.asarray(rejects.mean(axis=1))

    def detectable_effect(self, plan: Plan) -> float:
        far = 2 * (plan.side or 1) * float((np.abs(self.errors) + self.margins).max())
        return least_effect(lambda x: bool(self.power(x, plan.side).mean() >= plan.target), far)


def simulate(
    regressors: Regressors,
    assumed: Outcomes,
    plan: Plan,
    pairs: int | None,
    samples: int,
    seed: int,
) -> tuple[dict[str, Replayed], dict[str, str]]:
    """Replay each estimator on these pairs, or on so many drawn from them, or say why not."""
    own, generator = regressors.D.shape[1], as_generator(key_of(seed))
    n, shape = pairs or own, (2, samples, DRAWS_PER_SAMPLE)
    found: dict[str, Replayed] = {name: Replayed(*np.empty(shape)) for name in REGRESSIONS}
    unavailable: dict[str, str] = {}
    for s in range(samples):
        rows = np.arange(n) if pairs is None else generator.integers(own, size=n)
        factorizations = regressors.factorizations if pairs is None else resampled(regressors, rows)
        delta = assumed.delta.take(rows, axis=1)
        eta = assumed.eta.take(rows, axis=1) + assumed.sd * generator.standard_normal(n)
        runner = Runner(DRAWS_PER_SAMPLE, workers=1, executor=None, progress=False)
        stream = DrawPlan(DRAWS_PER_SAMPLE, as_seed(generator)).stream(np.ones(n, dtype=np.int8))
        draws = replay(factorizations, delta - delta.mean(), eta, plan.se, stream, runner)
        for name, replayed in found.items():
            if name in draws:
                replayed.errors[s] = draws[name].estimate
                replayed.margins[s] = Draws._of(name, draws[name])._margin(plan.level, "t")
            else:
                unavailable[name] = factorizations[name].shortage(name)
    return {name: x for name, x in found.items() if name not in unavailable}, unavailable


def resampled(regressors: Regressors, rows: Integers) -> Factorizations:
    D, M = regressors.D.take(rows, axis=1), regressors.M.take(rows, axis=1)
    return factorize(D, rule.levels(M), largest_of(D), largest_of(M)).factorizations


def learned_from(pilot: Contrasts) -> Outcomes:
    """Take the parts of Δ and η that the largest regression predicts, and its residual SD."""
    if len(pilot.y) > 1:
        raise InputError("a pilot must have one outcome: plan for each in turn")
    if (name := pilot.factorizations.fullest()) is None:
        raise InputError(pilot.factorizations["C"].shortage("C"))
    factorization = pilot.factorizations[name]
    if factorization.df != pilot.factorizations["R2"].df:
        warn("the pilot is too small for all its covariates, so some are taken to predict nothing")
    Q, W = factorization.Q, factorization.W
    columns, y = np.concatenate([W, Q * pilot.v]), _as_plain_differences(pilot, name)
    model = LeastSquares(columns)
    slopes = model.coefficients(y)
    if not model.kept.all():  # the shortest solution shares what is aliased between Δ and η
        slopes -= LeastSquares(columns.T).residuals(slopes)
    of_W, of_Q = np.split(slopes, [len(W)], axis=1)
    return Outcomes(
        of_W @ W, of_Q @ Q, float(np.sqrt(np.square(model.residuals(y)).sum() / model.df))
    )


def _as_plain_differences(pilot: Contrasts, estimator: str) -> Floats:
    """Give (Y − τ̂w) / b(w), whose intercept has the estimate's SE. A ratio's is that of its log."""
    estimand = pilot.estimand
    if (pilot.w == 1).all() and not estimand.has_own_w:
        return pilot.y
    estimate = point_estimates(pilot, estimator)
    if not np.isfinite(estimand.link(estimate)).all():
        raise InputError(f"the pilot has no {estimand.usable} by {estimator} to plan from")
    scale = estimand.stretch(estimate)
    if pilot.divisor is not None:
        of_w = pilot._replace(
            y=pilot.w, magnitude=pilot.largest_w, assigned=None, estimand=DIFFERENCE
        )
        scale = scale * point_estimates(of_w, estimator)
    return (pilot.y - (estimate - estimand.no_effect) * pilot.w) / scale
