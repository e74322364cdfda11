"""The factorized regressions behind the estimators C, R1, R2 and R2P."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastpair._checks import EPSILON, Floats, frozen, one_of
from fastpair._core.regression import LEVERAGE_ONE, largest_of, orthonormalize
from fastpair._core.values import Basis
from fastpair._errors import counted
from fastpair._stored import State

REGRESSIONS = ("C", "R1", "R2")
ESTIMATORS = (*REGRESSIONS, "R2P")
ROUNDING = 16 * EPSILON  # of the unit-level values: a column below this is zero


@dataclass(frozen=True, eq=False)
class Factorization:
    """The regressors: an intercept, VD and M. Matrices are K × n and of full rank."""

    D: Floats
    M: Floats
    Q: Floats  # orthonormal basis of D
    W: Floats  # orthonormal basis of M, then e / √n
    slack: Floats  # 1 − |Q_i|², or 0 for a pair that every draw fits exactly
    min_health: float  # below this, a draw is refitted
    noise: float  # relative rounding error of the bases

    @property
    def df(self) -> int:
        return len(self.slack) - len(self.Q) - len(self.W)

    def shortage(self, estimator: str) -> str:
        n, slopes = len(self.slack), len(self.D) + len(self.M)
        cause = (
            f"the intercept and the covariates use up all {counted(n, 'pair')}; use fewer "
            "covariates or a simpler estimator"
            if slopes
            else "it needs at least 2 pairs"
        )
        return f"{estimator} has no residual degrees of freedom: {cause}"


class Factorizations(dict[str, Factorization]):
    """Those of C, R1 and R2."""

    def of(self, estimator: str) -> Factorization:
        return self[regression_of(estimator)]

    def to_state(self) -> State:
        return {name: dict(vars(factorization)) for name, factorization in self.items()}

    @classmethod
    def from_state(cls, state: State) -> Factorizations:
        return cls({name: Factorization(**arrays) for name, arrays in state.items()})


class Factorized(NamedTuple):
    factorizations: Factorizations
    shares_D: Floats  # of each column, what those before it leave: 0 if it is dropped
    shares_M: Floats


class _KeptColumns(NamedTuple):
    columns: Floats
    min_health: float
    noise: float


def regression_of(estimator: str) -> str:
    return one_of(estimator, "estimator", ESTIMATORS).removesuffix("P")


def factorize(D: Floats, M: Floats, size_D: Floats, size_M: Floats) -> Factorized:
    """M is centred. Rounding is judged against the sizes, which are of the unit-level values."""
    n = D.shape[1]
    Q, shares_D = orthonormalize(D, ROUNDING * size_D)
    leverage = np.einsum("kn,kn->n", Q, Q)
    alone = leverage > LEVERAGE_ONE

    W, shares_M = _beside_intercept(M, size_M, np.empty((0, n)))
    if len(M) and alone.any():
        # VD spans these pairs' indicators under every v, so lm always drops what they explain.
        indicators = np.equal.outer(np.flatnonzero(alone), np.arange(n))
        survives = _beside_intercept(M, size_M, indicators.astype(float)).shares > 0
        W, shares_M = _beside_intercept(M * survives[:, None], size_M, np.empty((0, n)))
    slack_R1 = np.where(alone, 0.0, 1 - leverage)
    slack_R2 = np.where(np.einsum("kn,kn->n", W, W) > LEVERAGE_ONE, 0.0, slack_R1)

    d, m = _kept(D, shares_D, size_D), _kept(M, shares_M, size_M)
    Q, W = frozen(Q), frozen(W)
    none, intercept = d.columns[:0], W[-1:]
    health, noise = max(d.min_health, m.min_health), max(d.noise, m.noise)
    factorizations = Factorizations(
        C=Factorization(none, none, none, intercept, np.ones(n), min_health=0.0, noise=0.0),
        R1=Factorization(d.columns, none, Q, intercept, slack_R1, d.min_health, d.noise),
        R2=Factorization(d.columns, m.columns, Q, W, slack_R2, health, noise),
    )
    return Factorized(factorizations, shares_D, shares_M)


def _beside_intercept(M: Floats, sizes: Floats, before: Floats) -> Basis:
    """A basis of e, `before` and M, with e moved to the end, and the shares of M."""
    columns = np.concatenate([np.ones((1, M.shape[1])), before, M])
    floors = np.concatenate([np.zeros(1 + len(before)), ROUNDING * sizes])
    vectors, shares = orthonormalize(columns, floors)
    return Basis(np.concatenate([vectors[1:], vectors[:1]]), shares[1 + len(before) :])


def _kept(columns: Floats, shares: Floats, sizes: Floats) -> _KeptColumns:
    if 0 in shares.tolist():
        kept = shares > 0
        columns, shares, sizes = columns[kept], shares[kept], sizes[kept]
    if not len(columns):
        return _KeptColumns(frozen(columns), min_health=0.0, noise=0.0)
    # The less of a column is new, the sooner a draw takes it past lm's tolerance of 1e-7.
    health = max(1e-4, (2e-6 / min(shares.tolist())) ** 2)
    noise = EPSILON * max((sizes / largest_of(columns) / shares).tolist())
    return _KeptColumns(frozen(columns), health, min(noise, 1e-8))
