"""What is fixed before randomization."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastpair._api.walk import Walk
from fastpair._base.arrays import Floats, Signs, frozen
from fastpair._base.checks import (
    MAX_COVARIATES,
    as_columns,
    as_numbers,
    as_outcome,
    as_signs,
    check_kept,
)
from fastpair._base.errors import InputError, counted
from fastpair._base.notes import Note, announce, as_notes, warn
from fastpair._base.options import INFERENCE, checked
from fastpair._base.stored import State, Stored
from fastpair._base.typing import (
    Executor,
    Progress,
    Rng,
    Sampling,
    SEName,
)
from fastpair._columns.alignment import column_order, order_notes, row_labels
from fastpair._core.columns import largest_of
from fastpair._model import rule
from fastpair._model.balance import Baseline
from fastpair._model.coefficients import Variables
from fastpair._model.engines import given_draws
from fastpair._model.estimators import ESTIMATORS
from fastpair._model.regressors import Matrix, Regressors, of_members
from fastpair._model.sets import Sets
from fastpair._randomization.draws import DrawPlan, Stream, assignments
from fastpair._randomization.replay import replay
from fastpair._randomization.runner import Runner
from fastpair._results.description import Description
from fastpair._results.replay import Draws, Replay

Transform: TypeAlias = Callable[[Floats], ArrayLike]


class Design(Stored):
    """The covariates of n pairs, factorized once. Immutable, so threads can share it.

    Parameters
    ----------
    D : array_like of shape (n, K_D)
        Covariates of unit 1 minus those of unit 2. K_D may be 0.
    M : array_like of shape (n, K_M), optional
        Pair means of covariates. They are centred here.

    Examples
    --------
    >>> import fastpair as fp
    >>> fp.Design([0.3, -1.2, 0.8, 0.1, -0.4], [5, 7, 6, 9, 8])
    Design(5 pairs, K_D=1, K_M=1)
    """

    __slots__ = ("_baseline", "_description", "_regressors", "_row_labels")

    def __init__(self, D: ArrayLike, M: ArrayLike | None = None) -> None:
        d = _covariates(D, "D")
        m = d[:0] if M is None else _covariates(M, "M", d.shape[1])
        regressors = Regressors.of(
            Matrix.of(d, _numbered("D", len(d))),
            Matrix(rule.levels(m), _numbered("M", len(m)), largest_of(m)),
        )
        self._finish(regressors, Baseline(), {"D": D, "M": M}, [])

    @classmethod
    def from_units(
        cls, x1: ArrayLike, x2: ArrayLike, f: Transform | None = None, g: Transform | None = None
    ) -> Design:
        """Make D = f(x1) − f(x2), and M from (g(x1) + g(x2)) / 2.

        Parameters
        ----------
        x1, x2 : array_like of shape (n,) or (n, K)
            The covariates of unit 1 and of unit 2. Rows go by position, and the columns of
            frames by name.
        f, g : callable, optional
            The identity by default. Each is called once, on all 2n units stacked, so that a
            transform that learns from its input treats both units of a pair alike.

        Returns
        -------
        Design
            With D and M factorized.

        Examples
        --------
        >>> import fastpair as fp
        >>> fp.Design.from_units([5, 7, 6, 9], [4, 8, 6, 7]).D.ravel().tolist()
        [1.0, -1.0, 0.0, 2.0]
        """
        first = _covariates(x1, "x1")
        second = _covariates(x2, "x2", first.shape[1])
        if len(first) != len(second):
            raise InputError(f"x1 has {counted(len(first), 'column')}, but x2 has {len(second)}")
        order, notes = column_order(x1, x2)
        if order is not None:
            second = second[order]

        n = first.shape[1]

        def transformed(function: Transform | None, name: str) -> Matrix:
            if function is None:
                return Matrix.of(_pair_by_pair(first, second), _numbered("x", len(first)))
            if not callable(function):
                raise InputError(f"{name} must be a function of the array of units, or None")
            stacked = np.concatenate([first.T, second.T])
            result = function(stacked[:, 0] if as_numbers(x1, "x1").ndim == 1 else stacked)
            both = _covariates(result, f"{name}(x)", 2 * n, "unit")
            values = _pair_by_pair(both[:, :n], both[:, n:])
            return Matrix.of(values, _numbered(f"{name}(x)", len(both)))

        differenced = transformed(f, "f")
        levels = differenced if g is f else transformed(g, "g")
        pairs, design = Sets.of_pairs(n), cls.__new__(cls)
        regressors = Regressors.of(*of_members(pairs, differenced, levels))
        baseline = Baseline(rule.set_means(differenced.values, pairs))
        design._finish(regressors, baseline, {"x1": x1, "x2": x2}, notes)
        return design

    def _finish(
        self, regressors: Regressors, baseline: Baseline, given: dict[str, object], notes: list[str]
    ) -> None:
        labels = {name: row_labels(values) for name, values in given.items()}
        on_order = as_notes("order", notes + order_notes(labels))
        self._set(regressors, baseline, Description.of_regressors(regressors).noted(on_order))
        self._row_labels = next((x for x in labels.values() if x is not None), None)
        announce(self._description.notes)

    def _set(self, regressors: Regressors, baseline: Baseline, description: Description) -> None:
        self._regressors, self._baseline, self._description = regressors, baseline, description
        self._row_labels = None

    def _state(self) -> State:
        description = {"description": self._description.to_state()}
        return self._regressors.to_state() | self._baseline.to_state() | description

    def _restore(self, state: State) -> None:
        description = Description.from_state(state["description"])
        self._set(Regressors.from_state(state), Baseline.from_state(state), description)

    def _order_notes(self, **given: object) -> list[Note]:
        """Warn of arguments whose index says that their rows are in another order."""
        labels = {name: row_labels(values) for name, values in given.items() if values is not None}
        notes = as_notes("order", order_notes({"the design": self._row_labels, **labels}))
        announce(notes)
        return notes

    @property
    def n_pairs(self) -> int:
        """The number of pairs, or of sets."""
        return self._description.flow.n_pairs

    @property
    def D(self) -> Floats:
        """The differences, n × K_D, read-only."""
        return frozen(self._regressors.D.T)

    @property
    def M(self) -> Floats:
        """The centred levels, n × K_M, read-only."""
        return frozen(self._regressors.M.T)

    @property
    def dropped_covariates(self) -> tuple[str, ...]:
        """The columns that were left out as constant or collinear."""
        return self._description.coding.dropped_covariates

    def __repr__(self) -> str:
        columns = f"K_D={len(self._regressors.D)}, K_M={len(self._regressors.M)}"
        return f"Design({self._description.count_of_sets()}, {columns})"

    @checked(INFERENCE)
    def assignments(
        self, draws: int, *, rng: Rng = None, sampling: Sampling = "independent"
    ) -> Signs:
        """Give the random assignments that `test`, `interval` and `replay` use with this `rng`.

        Parameters
        ----------
        draws : int
            How many.
        rng : seed or NumPy generator, optional
            One seed gives one array.
        sampling : {"independent", "hadamard"}
            In Hadamard blocks, draws round up to whole blocks and the rows are flips: `test`
            and `interval` multiply them by the observed v.

        Returns
        -------
        ndarray
            Draws × n, of ±1.
        """
        self._description.require_pairs("Design.assignments")
        plan = DrawPlan.random(self.n_pairs, draws, rng, sampling)
        check_kept(plan.count * self.n_pairs, "ask for fewer draws")
        return assignments(plan, self.n_pairs)

    @checked(INFERENCE)
    def replay(
        self,
        delta: ArrayLike,
        eta: ArrayLike,
        *,
        draws: int | None = None,
        rng: Rng = None,
        v: ArrayLike | None = None,
        se: SEName = "classical",
        workers: int | None = None,
        executor: Executor | None = None,
        progress: Progress = None,
        sampling: Sampling = "independent",
    ) -> Replay:
        """Fit every estimator to Y = Δ + vη under many assignments v.

        Parameters
        ----------
        delta, eta : array_like, one value for each pair or one for all
            The pair's average effect, and the level of unit 1 minus that of unit 2.
        draws, rng : optional
            How many random assignments, 1,000 by default, and their seed.
        v : array_like of ±1, of shape (draws, n), optional
            Your own assignments instead.
        se, workers, executor, progress, sampling : optional
            As in `Experiment.test`.

        Returns
        -------
        Replay
            Each estimator's estimates and SEs.

        Examples
        --------
        >>> import fastpair as fp
        >>> pairs = fp.simulation.generate(100, rng=1)
        >>> pairs.design.replay(pairs.delta, pairs.eta, rng=2)["R2"].estimate.shape
        (1000,)
        """
        n, factorizations = self.n_pairs, self._regressors.factorizations
        self._description.require_pairs("replay")
        self._order_notes(delta=delta, eta=eta, v=v if getattr(v, "ndim", 0) == 1 else None)
        delta, eta = as_outcome(delta, "delta", n), as_outcome(eta, "eta", n)
        if v is None:
            plan = DrawPlan.random(n, 1000 if draws is None else draws, rng, sampling)
            stream = plan.stream(np.ones(n, dtype=np.int8))
        elif draws is None and rng is None and sampling == "independent":
            given = given_draws(as_signs(v, n, several=True))
            plan, stream = DrawPlan(len(given.bits), None), Stream(given, len(given.bits))
        else:
            raise InputError("give either v, or draws, rng and sampling, not both")
        check_kept(12 * plan.count, "replay fewer draws at a time")
        with Runner(plan.count, workers, executor, progress) as runner:
            solved = replay(factorizations, delta, eta, se, stream, runner)
        rows, unavailable = {}, {}
        for name, estimator in ESTIMATORS.items():
            if estimator.regression in solved:
                rows[name] = Draws._of(name, solved[estimator.regression])
            else:
                unavailable[name] = factorizations.of(name).shortage(name)
                if name == estimator.regression:
                    warn(unavailable[name])
        options = se, plan.count, plan.seed, plan.sampling
        return Replay(float(delta.mean()), *options, _rows=rows, unavailable=unavailable)

    @checked(INFERENCE)
    def walk(
        self,
        delta: ArrayLike,
        eta: ArrayLike,
        v: ArrayLike | None = None,
        *,
        se: SEName = "classical",
    ) -> Walk:
        """Start at one assignment, to flip one pair at a time.

        Parameters
        ----------
        delta, eta : array_like, one value for each pair or one for all
            The pair's average effect, and the level of unit 1 minus that of unit 2.
        v : array_like of ±1, optional
            The first assignment. All +1 by default.
        se : {"classical", "HC0", "HC1", "HC2", "HC3"}
            The kind of standard error.

        Returns
        -------
        Walk
            It has the fit under its current assignment.
        """
        n = self.n_pairs
        self._description.require_pairs("walk")
        self._order_notes(delta=delta, eta=eta, v=v)
        delta, eta = as_outcome(delta, "delta", n), as_outcome(eta, "eta", n)
        signs = np.ones(n, dtype=np.int8) if v is None else as_signs(v, n)
        walk = Walk.__new__(Walk)
        variables = Variables.of(self._regressors, delta, None)
        factorizations = self._regressors.factorizations
        walk._start(factorizations, self._description, delta, eta, se, signs, variables)
        return walk


def _covariates(values: ArrayLike, name: str, n: int | None = None, row: str = "pair") -> Floats:
    array = as_numbers(values, name)
    if array.ndim == 2 and array.shape[1] > MAX_COVARIATES:
        raise InputError(
            f"{name} has {array.shape[1]:,} columns and the limit is {MAX_COVARIATES:,}; "
            f"it needs one row for each {row}"
        )
    return as_columns(array, name, n, row)


def _pair_by_pair(first: Floats, second: Floats) -> Floats:
    values = np.empty((len(first), 2 * first.shape[1]))
    values[:, 0::2], values[:, 1::2] = first, second
    return values


@lru_cache(16)
def _numbered(name: str, columns: int) -> tuple[str, ...]:
    return tuple(f"{name}[:, {j}]" for j in range(columns))
