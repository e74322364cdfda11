"""The paired test on arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastpair._base.arrays import Floats
from fastpair._base.checks import as_nulls, as_numbers
from fastpair._base.errors import InputError
from fastpair._base.notes import Note, announce, as_notes, caution
from fastpair._base.options import ARRAYS, INFERENCE, TEST, checked
from fastpair._base.typing import (
    Alternative,
    DrawCount,
    EstimatorName,
    Executor,
    NanPolicy,
    Progress,
    Rng,
    Sampling,
    SEName,
    Statistic,
)
from fastpair._columns.alignment import null_order_notes
from fastpair._columns.paired_arrays import PairedArrays, read_arrays
from fastpair._model.estimators import ESTIMATORS
from fastpair._randomization.draws import as_seed, check_draws
from fastpair._randomization.method import Method, default_estimator
from fastpair._randomization.paired import test_arrays
from fastpair._randomization.runner import Runner
from fastpair._results.paired_test import PairedTest


@checked(ARRAYS, INFERENCE, TEST)
def paired_test(
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    covariates: ArrayLike | None = None,
    level_covariates: ArrayLike | None = None,
    axis: int = 0,
    nan_policy: NanPolicy = "raise",
    estimator: EstimatorName | None = None,
    null: ArrayLike = 0.0,
    alternative: Alternative = "two-sided",
    statistic: Statistic = "t",
    se: SEName = "classical",
    draws: DrawCount = 99_999,
    rng: Rng = None,
    workers: int | None = None,
    executor: Executor | None = None,
    keep: bool = False,
    progress: Progress = None,
    sampling: Sampling = "independent",
    refine: bool = False,
) -> PairedTest:
    """Test the effect x − y in paired data, by swapping the two values of pairs at random.

    There is a test for each slice along `axis`. All tests share their draws, and each is fitted
    on the pairs that it has. For one complete outcome, the numbers are those of `report`.

    Parameters
    ----------
    x, y : array_like
        The treated and the control value of each pair, in one shape. Without `y`, `x` holds
        the differences.
    covariates : array_like, optional
        Those of x minus those of y. The shape (n,) or (n, k) serves all tests, and
        ``x.shape + (k,)`` gives each test its own.
    level_covariates : array_like, optional
        The means of the pairs, in the same shapes, for the estimators R2 and R2P.
    axis : int
        Along which the pairs lie.
    nan_policy : {"raise", "omit", "propagate"}
        Whether a NaN or a masked value is an error, leaves its pair out of that test, or makes
        that test's results NaN. It applies to the covariates too.
    estimator : {"C", "R1", "R2", "R2P"}, optional
        By default R1 with covariates and C without.
    null : float or array_like
        The constant effect to test: one for all, or one for each test.
    alternative, statistic, se, draws, rng : optional
        As in `Experiment.test`.
    workers, executor, keep, progress, sampling, refine : optional
        As in `Experiment.test`.

    Returns
    -------
    PairedTest
        The estimates and p-values. A slice with too few pairs has NaN, with one warning for all.

    Examples
    --------
    >>> import fastpair as fp
    >>> result = fp.paired_test([7.1, 6.4, 8.0, 5.9, 7.7, 6.8], [6.2, 6.1, 7.1, 5.5, 6.9, 6.7])
    >>> round(result.estimate, 2), result.p_value
    (0.57, 0.03125)
    """
    given = {"covariates": covariates, "level_covariates": level_covariates}
    arrays = read_arrays(x, y, given, axis, nan_policy)
    method = Method(
        estimator or default_estimator("report", has_covariates=bool(arrays.D.size)),
        se,
        check_draws(draws),
        as_seed(rng),
        sampling,
        alternative=alternative,
        statistic=statistic,
        refine=refine,
    )
    nulls = _nulls(null, arrays)
    notes = as_notes("order", null_order_notes(null, arrays.names or ()))
    notes += _notes_on_arguments(arrays, method, nulls)
    with Runner(0, workers, executor, progress) as runner:  # whose total depends on the route
        found = test_arrays(arrays, method, nulls, runner, keep=keep, chosen=estimator is not None)
        runner.meter.advance(max(runner.meter.total - runner.meter.done, 0))
    found.tested.notes.extend(notes)
    announce(found.tested.notes)
    return PairedTest._of(arrays, found, nulls)


def _nulls(null: ArrayLike, arrays: PairedArrays) -> Floats:
    if not (given := as_numbers(null, "null")).ndim:
        return np.full(len(arrays.x), as_nulls(null, 1).item())
    if given.shape != arrays.shape:
        each = f", or one for each test in the shape {arrays.shape}" if arrays.shape else ""
        raise InputError(f"null must be one number{each}, but its shape is {given.shape}")
    return as_nulls(given.ravel(), len(arrays.x))


def _notes_on_arguments(arrays: PairedArrays, method: Method, nulls: Floats) -> list[Note]:
    notes, (count, _) = [], arrays.x.shape
    if arrays.M.size and ESTIMATORS[method.estimator].regression != "R2":
        text = f"{method.estimator} does not use level_covariates: choose estimator='R2P' or 'R2'"
        notes.append(Note("unused levels", text))
    first = arrays.x[0]
    if arrays.y is None and not (np.abs(first - np.sign(first)) > 0).any() and (first == 0).any():
        text = (
            "the differences are all -1, 0 or 1: if they are of a 0/1 outcome, pass x and y, as "
            "only then do an interval and a null other than 0 get the score test that it needs"
        )
        notes.append(Note("events", text, warns=bool(nulls.any())))
    if count > 1 and arrays.D.shape[:2] == (1, count):
        text = (
            f"each test is adjusted for all {count:,} columns of covariates: to give each test "
            "its own column, pass covariates[..., None]"
        )
        notes.append(caution("shared covariates", text))
    return notes
