"""The factorized regressions behind the estimators C, R1, R2 and R2P."""

from __future__ import annotations

from typing import NamedTuple

from fastpair._base.arrays import Floats, frozen
from fastpair._base.errors import counted
from fastpair._base.stored import State
from fastpair._core.design import factorize_one
from fastpair._model.estimators import ESTIMATORS


class Factorization(NamedTuple):
    """The regressors: an intercept, VD and M. Matrices are K × n and of full rank."""

    D: Floats
    M: Floats
    Q: Floats  # orthonormal basis of D
    W: Floats  # orthonormal basis of M, then e / √n
    one_minus_hat: Floats  # 1 − |Q_i|², or 0 for a pair that every draw fits exactly
    min_rcond: float  # below this, a draw is refitted
    noise: float  # relative rounding error of the bases

    @property
    def df(self) -> int:
        return len(self.one_minus_hat) - len(self.Q) - len(self.W)

    def shortage(self, estimator: str) -> str:
        n, slopes = len(self.one_minus_hat), len(self.D) + len(self.M)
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
        return self[ESTIMATORS[estimator].regression]

    def fullest(self) -> str | None:
        """Name the largest regression that has a degree of freedom left."""
        return next((name for name in reversed(self) if self[name].df > 0), None)

    def to_state(self) -> State:
        return {name: factorization._asdict() for name, factorization in self.items()}

    @classmethod
    def from_state(cls, state: State) -> Factorizations:
        return cls({name: Factorization(**arrays) for name, arrays in state.items()})


class Factorized(NamedTuple):
    factorizations: Factorizations
    shares_D: Floats  # of each column, what those before it leave: 0 if it is dropped
    shares_M: Floats


def factorize(D: Floats, M: Floats, size_D: Floats, size_M: Floats) -> Factorized:
    """Factorize D and the centred M. Rounding is judged against the sizes of units' values."""
    shares_D, shares_M, (C, R1, R2) = factorize_one(D, M, size_D, size_M)
    Q, W, *_ = R2
    D = frozen(D if len(Q) == len(D) else D[shares_D > 0])
    M = frozen(M if len(W) > len(M) else M[shares_M > 0])
    none = D[:0]
    factorizations = Factorizations(
        C=Factorization(none, none, *C), R1=Factorization(D, none, *R1), R2=Factorization(D, M, *R2)
    )
    return Factorized(factorizations, shares_D, shares_M)
