"""The estimators over many assignments of known potential outcomes."""

from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import Any

import numpy as np

from fastpair._arrays import Floats, frozen
from fastpair._checks import real_number
from fastpair._compute.distributions import critical_values
from fastpair._compute.draws import DrawPlan, Stream
from fastpair._compute.engines import potential_outcomes, start_engine
from fastpair._compute.estimators import ESTIMATORS
from fastpair._compute.factorization import Factorizations
from fastpair._compute.runner import Runner
from fastpair._core.regression import Regression
from fastpair._core.values import DrawSource, Fitted
from fastpair._display.numbers import significant
from fastpair._display.tables import DisplayTable
from fastpair._errors import InputError, counted
from fastpair._inference.results import ByEstimator, plain_fields
from fastpair._options import INFERENCE, checked
from fastpair._stored import Stored


@dataclass(frozen=True, eq=False)
class Draws(Stored):
    """One estimator's results, with an entry for each draw."""

    estimate: Floats
    std_error: Floats
    df: Floats

    def _margin(self, level: float, reference: str) -> Floats:
        """Half the width of each draw's interval."""
        low, high = self.df.min(), self.df.max()  # aliased draws have more
        quantiles = critical_values(np.arange(low, high + 1), level, reference)
        return np.asarray(quantiles[(self.df - low).astype(np.intp)] * self.std_error)


@dataclass(frozen=True)
class Performance(Stored):
    """How one estimator did over the draws."""

    bias: float
    rmse: float
    mean_se: float
    coverage: float
    power: float


@dataclass(frozen=True, eq=False, repr=False)
class Summary(ByEstimator[Performance]):
    """A `Performance` for each estimator."""

    effect: float
    null: float
    level: float
    draws: int

    def to_dict(self) -> dict[str, Any]:
        return {name: plain_fields(row) for name, row in self.items()}

    def _table(self) -> DisplayTable:
        return DisplayTable(
            f"{counted(self.draws, 'assignment')} with a true effect of {self.effect:.6g}",
            ["", "method", "bias", "RMSE", "mean SE", "coverage", "power"],
            [
                [name, ESTIMATORS[name].method, *(significant(x, 3) for x in row.values())]
                for name, row in self.to_dict().items()
            ],
            [
                f"Coverage of {100 * self.level:g}% intervals; power is the share that exclude "
                f"{self.null:g}.",
                *self.unavailable.values(),
            ],
        )


@dataclass(frozen=True, eq=False, repr=False)
class Replay(ByEstimator[Draws]):
    """`Draws` for each estimator. `effect` is the sample average effect, the mean of Δ."""

    effect: float
    se: str
    draws: int
    seed: int | None
    sampling: str = "independent"

    @checked(INFERENCE)
    def summary(
        self,
        *,
        level: float = 0.95,
        reference: str = "t",
        null: float = 0.0,
        effect: float | None = None,
    ) -> Summary:
        """Bias, RMSE, mean SE, coverage of `effect`, and power against `null`."""
        truth = self.effect if effect is None else real_number(effect, "effect")
        null = real_number(null, "null")
        rows = {}
        for name, draws in self.items():
            error, margin = draws.estimate - truth, draws._margin(level, reference)
            rows[name] = Performance(
                bias=float(error.mean()),
                rmse=float(np.sqrt(np.square(error).mean())),
                mean_se=float(draws.std_error.mean()),
                coverage=int(np.count_nonzero(np.abs(error) <= margin)) / self.draws,
                power=int(np.count_nonzero(np.abs(draws.estimate - null) > margin)) / self.draws,
            )
        return Summary(truth, null, level, self.draws, _rows=rows, unavailable=self.unavailable)

    def _table(self) -> DisplayTable:
        return self.summary()._table()


def replay(
    factorizations: Factorizations,
    delta: Floats,
    eta: Floats,
    se: str,
    stream: Stream,
    plan: DrawPlan,
    runner: Runner,
) -> Replay:
    if factorizations["C"].df < 1:
        raise InputError(factorizations["C"].shortage("C"))
    regressions = {
        name: potential_outcomes(factorization, delta, eta, se, population=name == "R2")
        for name, factorization in factorizations.items()
        if factorization.df > 0
    }
    # One allocation, since several smaller ones cost twenty times the page faults.
    room = np.empty((len(regressions), len(Fitted._fields), stream.rows))
    solved = {name: Fitted(*part) for name, part in zip(regressions, room, strict=True)}

    def collect(first: int, parts: dict[str, Fitted]) -> None:
        for name, part in parts.items():
            for whole, values in zip(solved[name], part, strict=True):
                whole[first : first + len(values)] = values

    task = partial(_solve_range, regressions, stream.source)
    runner.run(task, list(regressions.values()), stream, collect, most=2**15)

    rows, unavailable = {}, {}
    for name in ESTIMATORS:
        if (fitted := solved.get(ESTIMATORS[name].regression)) is None:
            unavailable[name] = factorizations.of(name).shortage(name)
        else:
            fitted = fitted.part(slice(stream.leading, None))
            error = fitted.error_of(name)
            rows[name] = Draws(frozen(fitted.estimate), frozen(error), frozen(fitted.df))
    return Replay(
        float(delta.mean()),
        se,
        plan.count,
        plan.seed,
        plan.sampling,
        _rows=rows,
        unavailable=unavailable,
    )


def _solve_range(
    regressions: dict[str, Regression],
    source: DrawSource,
    first: int,
    count: int,
    stop: Event | None,
) -> dict[str, Fitted]:
    only_outcome = 0
    return {
        name: start_engine(regression, source, count, stop)
        .estimates(first, count)
        .part(only_outcome)
        for name, regression in regressions.items()
    }
