"""Trials on the pairs of a design or a pilot, for the power of the randomization test."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fastpair._base.arrays import Floats, Mask
from fastpair._model.least_squares import LeastSquares
from fastpair._model.regressors import Regressors
from fastpair._model.sample_size import Variances
from fastpair._planning.randomized import BATCH, Test, Trials
from fastpair._planning.simulation import Outcomes, resampled

TRIALS_PER_RESAMPLE = 25


class DesignTrials(Trials):
    """`own` is the number of pairs that stands for the design itself. Others are drawn from it."""

    def __init__(
        self, regressors: Regressors, name: str, assumed: Outcomes, own: int | None, test: Test
    ) -> None:
        self.factorization = regressors.factorizations[name]
        self.variances = found = Variances.of(self.factorization, *assumed)
        super().__init__(test, (found.of_eta + found.of_delta) ** 0.5, found.K_D + found.K_M)
        self.regressors, self.name, self.assumed, self.own = regressors, name, assumed, own

    def by_formula(self, effect: float, pairs: int) -> float:
        return self.test.plan._replace(se="classical").power(self.variances, effect, pairs)

    def differences(
        self, effect: float, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        (delta,) = LeastSquares(self.factorization.W).residuals(self.assumed.delta)
        (eta,) = LeastSquares(self.factorization.Q).residuals(self.assumed.eta)
        rows = rng.integers(len(eta), size=shape)
        y = delta[rows] + rng.choice([-1, 1], shape) * eta[rows]
        return np.asarray(y + rng.normal(effect, self.assumed.sd, shape))

    def rejections(self, effect: float, pairs: int, rng: np.random.Generator) -> Iterator[Mask]:
        (delta,), (eta,), sd = self.assumed
        factorization, rows, trials = self.factorization, np.arange(pairs)[None], BATCH
        while True:
            if pairs != self.own:
                # Trials that are tested at once share their covariates, if they have any.
                trials = TRIALS_PER_RESAMPLE if self.slopes else BATCH
                rows = rng.integers(len(eta), size=(1 if self.slopes else trials, pairs))
                factorization = resampled(self.regressors, rows[0])[self.name]
            effects = effect + delta[rows] - delta[rows].mean(axis=1, keepdims=True)
            noisy = eta[rows] + sd * rng.standard_normal((trials, pairs))
            yield self.test.rejects(
                factorization, np.broadcast_to(effects, noisy.shape), noisy, rng
            )
