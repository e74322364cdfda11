"""What is fixed before randomization."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastpair._checks import (
    Floats,
    Signs,
    as_columns,
    as_numbers,
    as_outcome,
    as_signs,
    check_kept,
    frozen,
    whole_number,
)
from fastpair._compute.draws import MOST_DRAWS, DrawSource, Rng, as_seed, key_of, pack
from fastpair._compute.factorization import ROUNDING, Factorizations, factorize
from fastpair._compute.runner import Progress, Runner
from fastpair._core.engine import random_signs
from fastpair._core.regression import largest_of
from fastpair._errors import InputError, counted, listed, warn
from fastpair._inference.replay import Replay, replay
from fastpair._inference.results import Description
from fastpair._inference.walk import Walk
from fastpair._stored import State, Stored

if TYPE_CHECKING:
    from concurrent.futures import Executor

Transform: TypeAlias = Callable[[Floats], ArrayLike]
Units: TypeAlias = tuple[Floats, Floats]  # K × n for unit 1 and for unit 2

MOST_COVARIATES = 1000  # columns of D, and of M


class Design(Stored):
    """The covariates of n pairs, factorized once. Immutable, so threads can share it.

    Parameters
    ----------
    D : array_like, n × K_D
        Covariates of unit 1 minus those of unit 2. K_D may be 0.
    M : array_like, n × K_M, optional
        Pair means of covariates. They are centred here.

    Examples
    --------
    >>> import fastpair as fp
    >>> fp.Design([0.3, -1.2, 0.8, 0.1, -0.4], [5, 7, 6, 9, 8])
    Design(5 pairs, K_D=1, K_M=1)
    """

    __slots__ = ("_D", "_M", "_description", "_factorizations", "_names", "_spread")

    def __init__(self, D: ArrayLike, M: ArrayLike | None = None) -> None:
        d = _covariates(D, "D")
        m = d[:0] if M is None else _covariates(M, "M", d.shape[1])
        self._factorize(d, m, largest_of(d), largest_of(m), _numbered("D", d), _numbered("M", m))
        self._warn()

    @classmethod
    def from_units(
        cls, x1: ArrayLike, x2: ArrayLike, f: Transform | None = None, g: Transform | None = None
    ) -> Design:
        """D = f(x1) − f(x2), and M from (g(x1) + g(x2)) / 2.

        `f` and `g` default to the identity. Each is called once, on all 2n units stacked, so
        that a transform that learns from its input treats both units of a pair alike.
        """
        first = _covariates(x1, "x1")
        second = _covariates(x2, "x2", first.shape[1])
        if len(first) != len(second):
            raise InputError(f"x1 has {counted(len(first), 'column')}, but x2 has {len(second)}")

        def transformed(function: Transform | None, name: str) -> tuple[Units, list[str]]:
            if function is None:
                return (first, second), _numbered("x", first)
            if not callable(function):
                raise InputError(f"{name} must be a function of the array of units, or None")
            n, stacked = first.shape[1], np.concatenate([first.T, second.T])
            result = function(stacked[:, 0] if as_numbers(x1, "x1").ndim == 1 else stacked)
            both = _covariates(result, f"{name}(x)", 2 * n, "unit")
            return (both[:, :n], both[:, n:]), _numbered(f"{name}(x)", both)

        differenced = transformed(f, "f")
        design = cls._of_units(*differenced, *(differenced if g is f else transformed(g, "g")))
        design._warn()
        return design

    @classmethod
    def _of_units(
        cls,
        f: Units,
        f_names: Sequence[str],
        g: Units,
        g_names: Sequence[str],
        weights: Floats | None = None,
    ) -> Design:
        """`weights` have mean 1 and scale each pair's row."""
        D, M = np.subtract(*f, order="C"), np.add(*g, order="C")
        M /= 2
        size_D, size_M = (np.maximum(largest_of(x[0]), largest_of(x[1])) for x in (f, g))
        if weights is not None:
            # Centring at the weighted mean makes Σ w m = 0, so the intercept of R2 still
            # estimates the weighted effect.
            D, M = D * weights, (M - (M * weights).mean(axis=1, keepdims=True)) * weights
            size_D, size_M = size_D * weights.max(), size_M * weights.max()
        design = cls.__new__(cls)
        design._factorize(D, M, size_D, size_M, f_names, g_names)
        design._spread = _spread_of_units(f, size_D)
        return design

    def _factorize(
        self,
        D: Floats,
        M: Floats,
        size_D: Floats,
        size_M: Floats,
        names_D: Sequence[str],
        names_M: Sequence[str],
    ) -> None:
        n = D.shape[1]
        for _ in range(2):  # the second removes the rounding that a large offset leaves
            M -= M.sum(axis=1, keepdims=True) / n
        self._D, self._M, self._names = frozen(D), frozen(M), tuple(names_D)
        self._spread: Floats | None = None
        self._factorizations, share_D, share_M = factorize(D, M, size_D, size_M)

        dropped: list[str] = []
        notes = []
        if 0 in share_D.tolist() + share_M.tolist():
            sides = [
                ("differences (D)", names_D, share_D, largest_of(D) <= ROUNDING * size_D),
                ("levels (M)", names_M, share_M, largest_of(M) <= ROUNDING * size_M),
            ]
            varying = {x for _, names, _, zero in sides for x in np.array(names, object)[~zero]}
            for side, names, shares, zero in sides:
                # A covariate that varies only within pairs, or only between them, is ordinary.
                lost = [
                    name
                    for name, share, is_zero in zip(names, shares, zero, strict=True)
                    if not share and not (is_zero and name in varying)
                ]
                dropped += lost
                if lost:
                    notes.append(
                        f"dropped from the {side} as constant or collinear with earlier "
                        f"columns: {listed(lost)}"
                    )
        self._description = Description(
            n, dropped_covariates=tuple(dict.fromkeys(dropped)), notes=tuple(notes)
        )

    def _state(self) -> State:
        return {
            "D": self._D,
            "M": self._M,
            "names": self._names,
            "spread": self._spread,
            "factorizations": self._factorizations.to_state(),
            "description": self._description.to_state(),
        }

    def _restore(self, state: State) -> None:
        self._D, self._M = state["D"], state["M"]
        self._names, self._spread = state["names"], state["spread"]
        self._factorizations = Factorizations.from_state(state["factorizations"])
        self._description = Description.from_state(state["description"])

    def _warn(self) -> None:
        for note in self._description.notes:
            warn(note)

    @property
    def n_pairs(self) -> int:
        return self._description.n_pairs

    @property
    def D(self) -> Floats:
        """The differences, n × K_D, read-only."""
        return frozen(self._D.T)

    @property
    def M(self) -> Floats:
        """The centred levels, n × K_M, read-only."""
        return frozen(self._M.T)

    @property
    def dropped_covariates(self) -> tuple[str, ...]:
        return self._description.dropped_covariates

    def __repr__(self) -> str:
        return f"Design({counted(self.n_pairs, 'pair')}, K_D={len(self._D)}, K_M={len(self._M)})"

    def assignments(self, draws: int, *, rng: Rng = None) -> Signs:
        """The draws × n array of ±1 that `test`, `interval` and `replay` use with this `rng`."""
        n, draws = self.n_pairs, whole_number(draws, "draws", 1, MOST_DRAWS)
        check_kept(draws * n, "ask for fewer draws")
        key, signs = key_of(as_seed(rng)), np.empty((draws, n), dtype=np.int8)
        step = 1 + 2**24 // n  # lets Ctrl-C through
        for first in range(0, draws, step):
            random_signs(key, n, first, signs[first : first + step])
        return signs

    def replay(
        self,
        delta: ArrayLike,
        eta: ArrayLike,
        *,
        draws: int | None = None,
        rng: Rng = None,
        v: ArrayLike | None = None,
        se: str = "classical",
        workers: int | None = None,
        executor: Executor | None = None,
        progress: Progress = None,
    ) -> Replay:
        """Fit every estimator to Y = Δ + vη under many assignments v.

        Parameters
        ----------
        delta, eta : array_like, one value for each pair or one for all
            The pair's average effect, and the level of unit 1 minus that of unit 2.
        draws, rng
            How many random assignments, 1,000 by default, and their seed.
        v : array_like of ±1, draws × n, optional
            Your own assignments instead.
        se, workers, executor, progress
            As in `Experiment.test`.
        """
        n = self.n_pairs
        delta, eta = as_outcome(delta, "delta", n), as_outcome(eta, "eta", n)
        source: DrawSource
        if v is None:
            count = whole_number(1000 if draws is None else draws, "draws", 1, MOST_DRAWS)
            seed = as_seed(rng)
            source = key_of(seed)
        elif draws is None and rng is None:
            source = pack(as_signs(v, n, several=True))
            count, seed = len(source), None
        else:
            raise InputError("give either v, or draws and rng, not both")
        check_kept(12 * count, "replay fewer draws at a time")
        with Runner(count, workers, executor, progress) as runner:
            result = replay(self._factorizations, delta, eta, se, source, count, seed, runner)
        for name, reason in result.unavailable.items():
            if name != "R2P":
                warn(reason)
        return result

    def walk(
        self, delta: ArrayLike, eta: ArrayLike, v: ArrayLike | None = None, *, se: str = "classical"
    ) -> Walk:
        """Start at assignment `v`, all +1 by default, and flip one pair at a time."""
        n = self.n_pairs
        delta, eta = as_outcome(delta, "delta", n), as_outcome(eta, "eta", n)
        signs = np.ones(n, dtype=np.int8) if v is None else as_signs(v, n)
        walk = Walk.__new__(Walk)
        walk._start(self._factorizations, self._description, delta, eta, se, signs)
        return walk


def _covariates(values: ArrayLike, name: str, n: int | None = None, row: str = "pair") -> Floats:
    array = as_numbers(values, name)
    if array.ndim == 2 and array.shape[1] > MOST_COVARIATES:
        raise InputError(
            f"{name} has {array.shape[1]:,} columns and the limit is {MOST_COVARIATES:,}; "
            f"it needs one row for each {row}"
        )
    return as_columns(array, name, n, row)


def _numbered(name: str, columns: Floats) -> list[str]:
    return [f"{name}[:, {j}]" for j in range(len(columns))]


def _spread_of_units(units: Units, sizes: Floats) -> Floats:
    """The standard deviation of each covariate over all 2n units."""
    scaled = np.concatenate(units, axis=1)
    scaled /= np.where(sizes > 0, sizes, 1)[:, None]  # or squares could overflow
    scaled -= scaled.mean(axis=1, keepdims=True)
    return np.asarray(
        np.sqrt(np.einsum("kn,kn->k", scaled, scaled) / (scaled.shape[1] - 1)) * sizes
    )
