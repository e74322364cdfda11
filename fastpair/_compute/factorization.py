"""The factorized regressions behind the estimators C, R1, R2 and R2P."""

from __future__ import annotations

from dataclasses import dataclass
from threading import Event

import numpy as np

from fastpair._checks import EPSILON, Floats, Signs, frozen, one_of
from fastpair._compute.draws import DrawSource, pack
from fastpair._compute.machine import instruction_set
from fastpair._core.engine import CLASSICAL, Engine, Walker
from fastpair._core.regression import LEVERAGE_ONE, Regression, largest_of, orthonormalize
from fastpair._errors import counted
from fastpair._stored import State

REGRESSIONS = ("C", "R1", "R2")
ESTIMATORS = (*REGRESSIONS, "R2P")
STANDARD_ERRORS = {"classical": CLASSICAL, "HC0": 0, "HC1": 1, "HC2": 2, "HC3": 3}
ROUNDING = 16 * EPSILON  # of the unit-level values: a column below this is zero


@dataclass(frozen=True, eq=False)
class Factorization:
    """The regression of Y on an intercept, VD and M. Matrices are K × n and of full rank."""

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

    def to_state(self) -> State:
        return {name: dict(vars(factorization)) for name, factorization in self.items()}

    @classmethod
    def from_state(cls, state: State) -> Factorizations:
        return cls({name: Factorization(**arrays) for name, arrays in state.items()})


def regression_of(estimator: str) -> str:
    return one_of(estimator, "estimator", ESTIMATORS).removesuffix("P")


def hc_code(se: str) -> int:
    return STANDARD_ERRORS[one_of(se, "se", STANDARD_ERRORS)]


def factorize(
    D: Floats, M: Floats, size_D: Floats, size_M: Floats
) -> tuple[Factorizations, Floats, Floats]:
    """Return the three regressions and, for each column of D and of the centred M, the share
    of it that the columns before it leave: 0 if it is dropped. The sizes are those of the
    unit-level values, against which rounding is judged.
    """
    n = D.shape[1]
    Q, share_D = orthonormalize(D, ROUNDING * size_D)
    leverage = np.einsum("kn,kn->n", Q, Q)
    alone = leverage > LEVERAGE_ONE

    W, share_M = _beside_intercept(M, size_M, np.empty((0, n)))
    if len(M) and alone.any():
        # VD spans these pairs' indicators under every v, so lm always drops what they explain.
        indicators = np.equal.outer(np.flatnonzero(alone), np.arange(n))
        survives = _beside_intercept(M, size_M, indicators.astype(float))[1] > 0
        W, share_M = _beside_intercept(M * survives[:, None], size_M, np.empty((0, n)))
    slack = np.where(alone, 0.0, 1 - leverage)
    slack_R2 = np.where(np.einsum("kn,kn->n", W, W) > LEVERAGE_ONE, 0.0, slack)

    D, health_D, noise_D = _kept(D, share_D, size_D)
    M, health_M, noise_M = _kept(M, share_M, size_M)
    Q, W, none = frozen(Q), frozen(W), D[:0]
    factorizations = {
        "C": Factorization(none, none, none, W[-1:], np.ones(n), 0.0, 0.0),
        "R1": Factorization(D, none, Q, W[-1:], slack, health_D, noise_D),
        "R2": Factorization(D, M, Q, W, slack_R2, max(health_D, health_M), max(noise_D, noise_M)),
    }
    return Factorizations(factorizations), share_D, share_M


def _beside_intercept(M: Floats, sizes: Floats, before: Floats) -> tuple[Floats, Floats]:
    """A basis of e, `before` and M, with e moved to the end, and the shares of M."""
    columns = np.concatenate([np.ones((1, M.shape[1])), before, M])
    floors = np.concatenate([np.zeros(1 + len(before)), ROUNDING * sizes])
    basis, shares = orthonormalize(columns, floors)
    return np.concatenate([basis[1:], basis[:1]]), shares[1 + len(before) :]


def _kept(columns: Floats, shares: Floats, sizes: Floats) -> tuple[Floats, float, float]:
    """The columns that stay, with the min_health and the noise that they imply."""
    if 0 in shares.tolist():
        kept = shares > 0
        columns, shares, sizes = columns[kept], shares[kept], sizes[kept]
    if not len(columns):
        return frozen(columns), 0.0, 0.0
    # The less of a column is new, the sooner a draw takes it past lm's tolerance of 1e-7.
    health = max(1e-4, (2e-6 / min(shares.tolist())) ** 2)
    noise = EPSILON * max((sizes / largest_of(columns) / shares).tolist())
    return frozen(columns), health, min(noise, 1e-8)


def start_engine(
    regression: Regression, source: DrawSource, most: int, stop: Event | None = None
) -> Engine:
    return Engine(regression, source, most, instruction_set(), stop)


def start_walker(regression: Regression, v: Signs, most: int = 1) -> Walker:
    return Walker(regression, pack(v), most, instruction_set())


def potential_outcomes(
    factorization: Factorization, delta: Floats, eta: Floats, se: str, population: bool
) -> Regression:
    return Regression(factorization, eta, delta, np.zeros(1), hc_code(se), population)


def seconds_per_draw(regression: Regression) -> float:
    """A rough guess, used only to size tasks."""
    terms = regression.shared_terms + regression.outcomes * regression.outcome_terms
    return 1e-9 * (3 + terms * (1 + regression.n * (0.4 if regression.robust else 0.016)))
