"""The result of `paired_test`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from fastpair._base.arrays import Floats, frozen
from fastpair._base.checks import probability
from fastpair._base.errors import counted
from fastpair._base.multiplicity import false_discovery_rate
from fastpair._base.notes import announce, texts_of
from fastpair._base.options import INFERENCE, checked
from fastpair._base.stored import Stored
from fastpair._base.typing import Executor, Numbers, Progress
from fastpair._columns.paired_arrays import PairedArrays
from fastpair._display import numbers
from fastpair._display.table import Cells, Row, Table
from fastpair._model.estimators import ESTIMATORS, Slopes
from fastpair._randomization.method import Method
from fastpair._randomization.runner import Runner
from fastpair._results import screen
from fastpair._results.base import Tabular
from fastpair._results.cells import floor_lines, written_adjusted_p

if TYPE_CHECKING:
    from fastpair._randomization.paired import Found


@dataclass(frozen=True, eq=False)
class ConfidenceInterval(Stored):
    """The bounds of `PairedTest.confidence_interval`, which unpack as ``low, high``.

    Attributes
    ----------
    low, high : float or ndarray
        In the shape of the test's other numbers. A one-sided interval has one infinite bound.
    """

    low: Numbers
    high: Numbers

    def __getitem__(self, index: int) -> Numbers:
        return (self.low, self.high)[index]

    def __iter__(self) -> Iterator[Numbers]:
        return iter((self.low, self.high))

    def __len__(self) -> int:
        return 2


@dataclass(frozen=True, eq=False, repr=False)
class PairedTest(Tabular):
    """What `paired_test` found.

    Each number is a float for 1-D input, and otherwise an array of the input's shape without
    `axis`. `tidy` has the columns outcome, estimate, std.error, df, statistic, p.value,
    p.adjusted, p.fdr and n.pairs, with a row for each test in C order.

    Attributes
    ----------
    estimate, std_error, df : float or ndarray
        The mean of x − y, adjusted for any covariates; its standard error; and the residual
        degrees of freedom.
    statistic : float or ndarray
        The observed one. For signed ranks it is the sum of the positive ranks.
    n_pairs : float or ndarray
        The pairs that were analysed.
    p_value : float or ndarray
        Of the randomization test.
    p_adjusted : float or ndarray
        It allows for all the tests, by step-down max-T. Where p-values are found without draws,
        by convolution or by a score test, it is Holm's.
    null_distribution : ndarray or None
        With ``keep=True``, the statistic of each draw, along a first axis.
    draws : int
        The number of assignments, or 0 if all were counted without being listed.
    seed : int or None
        What repeats the draws as ``rng``, or None if all assignments were counted.
    notes : tuple of str
        Every warning that bears on this result, and any advice.
    """

    estimate: Numbers
    std_error: Numbers
    df: Numbers
    statistic: Numbers
    n_pairs: Numbers
    p_value: Numbers
    p_adjusted: Numbers
    null_distribution: Floats | None
    draws: int
    seed: int | None
    notes: tuple[str, ...]
    _arrays: PairedArrays
    _options: Method
    _legend: tuple[str, ...]
    _adjustment: str

    _PARTS: ClassVar[dict[str, Any]] = {"arrays": PairedArrays, "options": Method}

    @classmethod
    def _of(cls, arrays: PairedArrays, found: Found, null: Floats) -> PairedTest:
        fits, tested, plan = found.fits, found.tested, found.plan
        shaped = partial(_shaped, arrays=arrays)
        drawn = tested.drawn.T.reshape(-1, *arrays.shape) if tested.drawn.size else None
        return cls(
            estimate=shaped(fits.estimate),
            std_error=shaped(fits.std_error),
            df=shaped(fits.observed_df),
            statistic=shaped(tested.statistic),
            n_pairs=shaped(fits.n),
            p_value=shaped(tested.p_value),
            p_adjusted=shaped(tested.p_adjusted),
            null_distribution=drawn,
            draws=plan.count,
            seed=plan.seed,
            notes=texts_of(tested.notes),
            _arrays=arrays,
            _options=found.method,
            _legend=_legend_of(found, null),
            _adjustment=found.adjustment,
        )

    @property
    def pvalue(self) -> Numbers:
        """`p_value`, under SciPy's name."""
        return self.p_value

    @property
    def p_fdr(self) -> Numbers:
        """Benjamini and Hochberg's adjustment of the p-values, over all the tests."""
        return _shaped(false_discovery_rate(np.ravel(self.p_value)), self._arrays)

    @checked(INFERENCE)
    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: Progress = None,
    ) -> ConfidenceInterval:
        """Find the constant effects that the test does not reject, on the same draws.

        Where x and y have two values, such as 0 and 1, and there is no covariate, it is
        Tango's score interval.

        Parameters
        ----------
        confidence_level : float
            Of each interval by itself.
        workers, executor, progress : optional
            As in `Experiment.test`.

        Returns
        -------
        ConfidenceInterval
            The bounds ``low`` and ``high``.
        """
        from fastpair._randomization.paired import intervals

        method = self._options._replace(level=probability(confidence_level, "confidence_level"))
        has_test = ~np.isnan(np.ravel(self.p_value))
        with Runner(int(has_test.sum()), workers, executor, progress) as runner:
            (low, high), notes = intervals(self._arrays, method, has_test, runner)
        announce(note._replace(warns=True) for note in notes)  # a tuple has no room for advice
        return ConfidenceInterval(_shaped(low, self._arrays), _shaped(high, self._arrays))

    def _table(self, rows: Sequence[int] | None = None) -> Table:
        columns = {
            "estimate": self.estimate,
            "std.error": self.std_error,
            "df": self.df,
            "statistic": self.statistic,
            "p.value": self.p_value,
            "p.adjusted": self.p_adjusted,
            "p.fdr": self.p_fdr,
            "n.pairs": self.n_pairs,
        }
        rows = range(len(self._arrays.x)) if rows is None else rows
        data = {name: np.ravel(x)[rows].tolist() for name, x in columns.items()}
        data["n.pairs"] = list(map(int, data["n.pairs"]))
        return Table(
            title="Paired randomization test",
            data={"outcome": list(map(self._arrays.name, rows)), **data},
            cells=self._cells,
            legend=self._legend,
            notes=self.notes,
        )

    def _cells(self, row: Row) -> Cells:
        is_several, written = bool(self._arrays.shape), numbers.to_error([row["std.error"]])
        cells: Cells = {"outcome": row["outcome"]} if is_several else {}
        cells["pairs"] = numbers.count(row["n.pairs"])
        cells["estimate"], cells["SE"] = written(row["estimate"]), written(row["std.error"])
        digits = 3 if self._options.studentized else 6
        cells["statistic"] = numbers.significant(row["statistic"], digits)
        cells["p"] = numbers.p_value(row["p.value"])
        if is_several:
            adjusted = written_adjusted_p(row["p.value"], row["p.adjusted"], self.draws)
            cells[f"{self._adjustment} adjusted p"] = adjusted
            cells["FDR"] = numbers.p_value(row["p.fdr"])
        return cells

    def _excerpt(self) -> Table:
        p = np.ravel(self.p_value)
        if len(p) <= screen.MAX_PRINTED:
            return self._table()
        is_ranks = self._options.statistic == "signed_rank"  # whose sum is not centred
        shown = screen.strongest(p, None if is_ranks else np.ravel(self.statistic))
        counts = screen.counts_line(p, "tests", np.ravel(self.p_adjusted), self._adjustment)
        legend = [screen.shown_line(len(shown), "tests"), *self._legend]
        return replace(self._table(shown), lead=[counts], legend=legend)


def _shaped(values: Floats, arrays: PairedArrays) -> Numbers:
    shaped = frozen(values.reshape(arrays.shape).copy()) if arrays.shape else values.item()
    return cast("Numbers", shaped)


def _legend_of(found: Found, null: Floats) -> tuple[str, ...]:
    fits, tested, method, plan, _ = found
    slopes = Slopes(int(fits.columns_D.max()), int(fits.columns_M.max()))
    name = slopes.simplest(method.estimator)
    value = "its null value" if np.count_nonzero(null != null[0]) else f"{null[0]:g}"
    statistic = {"t": f"t with {method.se} SE", "estimate": "the estimate"}
    lines = [
        f"It tests that the effect, x − y, is {value} in every pair.",
        f"Estimator: {name} ({ESTIMATORS[name].method}). "
        f"Statistic: {statistic.get(method.statistic, 'the sum of the positive ranks')}.",
        f"{method.alternative.capitalize()}; {plan.in_words()}.",
    ]
    if method.statistic == "signed_rank":
        lines.append("The estimate is a mean, but ranks test the centre, which outliers move less.")
    if len(tested.scored) == len(null):
        lines = [f"It tests that the mean of x − y is {value}; {method.alternative}."]
    if refined := int(np.count_nonzero(tested.refined)):
        lines.append(f"Refined by tilted draws: {counted(refined, 'p-value')}.")
    elif not plan.exact and not tested.scored:
        floor = int(np.count_nonzero(tested.p_value < 1.5 / (plan.count + 1)))
        lines += floor_lines(floor, plan.count, "use refine=True")
    return tuple(lines)
