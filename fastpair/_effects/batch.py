"""Analyses of one size and one set of columns, solved as one stack: what a job does for one."""

from __future__ import annotations

from collections.abc import Hashable
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats, Mask
from fastpair._base.notes import DROPPED_COVARIATES
from fastpair._core.columns import LEVERAGE_ONE
from fastpair._core.values import COLLINEAR, KEPT, VANISHES, Observed, Stack, StackFits
from fastpair._model import cautions, collinearity, sample_cautions
from fastpair._model.estimand import DIFFERENCE
from fastpair._model.estimators import critical_values, ratio, two_sided_p
from fastpair._model.score_intervals import PairCounts
from fastpair._randomization import stack as stacks
from fastpair._randomization.method import Method
from fastpair._randomization.runner import Runner
from fastpair._randomization.shared_draws import shared_p_values
from fastpair._randomization.stack import StackTests

Arrays = dict[str, NDArray[Any]]
UNUSUAL = "unusual"  # the column that marks what a stack leaves to a job


class Batch(NamedTuple):
    stack: Stack
    method: Method
    columns: list[Hashable]  # a key for each of D and then of M, alike where it is one covariate


def fit_batch(batch: Batch, stop: Event | None) -> tuple[Arrays, dict[str, Mask]]:
    """Give the columns of the table, and for each code the analyses that have such a note."""
    (stack, method, _), runner = batch, Runner.in_task(stop)
    fits, n = stacks.fit(stack, runner), stack.treated.y.shape[1]
    degrees, of_each = np.unique(np.maximum(fits.df, 1), return_inverse=True)
    margin = critical_values(degrees, method.level, "t")[of_each] * fits.std_error
    low, high = fits.estimate - margin, fits.estimate + margin
    is_unusual = fits.observed_df != fits.df
    columns: Arrays = {
        "estimate": fits.estimate,
        "std.error": fits.std_error,
        "df": fits.df,
        "conf.low": low,
        "conf.high": high,
        "p.value": two_sided_p(ratio(fits.estimate, fits.std_error), fits.df, "t"),
        "mean.control": stack.control.y.sum(axis=1) / n,
        "n.pairs": fits.n,
        "n.units": 2 * fits.n,
        "adjusted": fits.columns_D + fits.columns_M > 0,
        "slopes.D": (fits.fates[:, : stack.treated.f.shape[1]] == KEPT).sum(axis=1),
        "slopes.M": (fits.fates[:, stack.treated.f.shape[1] :] == KEPT).sum(axis=1),
        UNUSUAL: is_unusual
        | ((low == high) & (margin > 0))
        | (max(x.shape[1] for x in stack.treated[1:]) >= n),
    }
    if method.tests:
        tests, _ = _tests(stack, fits, method)
        columns["p.randomization"] = columns["p.within"] = stacks.own_p_values(tests, runner)
    return columns, _codes(batch, fits, columns["slopes.D"])


def test_together(stack: Stack, method: Method, size: int, runner: Runner) -> Arrays:
    """Test each run of `size` analyses on shared draws, and adjust within it by max-T."""
    fits = stacks.fit(stack, runner)
    tests, observed = _tests(stack, fits, method)
    single, adjusted = shared_p_values(tests, fits, observed, size, runner)
    return {"p.randomization": single, "p.within": adjusted}


def _tests(stack: Stack, fits: StackFits, method: Method) -> tuple[StackTests, Observed]:
    observed = stacks.observe(stack, fits, method.criterion)
    plan = method.plan_for(stack.treated.y.shape[1])
    return StackTests(stack, observed.threshold, method.criterion, plan), observed


def _codes(batch: Batch, fits: StackFits, in_D: Floats) -> dict[str, Mask]:
    treated, control = batch.stack.treated.y, batch.stack.control.y
    n, counts = treated.shape[1], PairCounts.of_pairs(treated, control)
    differences = treated - control
    few = cautions.are_nearly_all_tied(differences, np.ones((1, n)), fits.magnitude)
    is_never_negative = np.minimum(treated, control).min(axis=1) >= 0
    codes = {
        "few discordant": few | cautions.has_few_discordant(counts, DIFFERENCE) if counts else few,
        "leverage": fits.leverage > LEVERAGE_ONE,
        "no width": fits.std_error == 0,
        "rounding": sample_cautions.are_swamped(differences, fits.magnitude),
        "skewed": sample_cautions.are_skewed(treated, control, is_never_negative),
    }
    if not batch.columns:
        return codes

    codes[DROPPED_COVARIATES] = (fits.fates == COLLINEAR).any(axis=1)
    for key in set(batch.columns):  # one that varies only within pairs, or between, is ordinary
        both = [j for j, other in enumerate(batch.columns) if other == key]
        codes[DROPPED_COVARIATES] |= (fits.fates[:, both] == VANISHES).all(axis=1)
    many, imbalance = np.zeros((2, len(treated)), dtype=bool)
    for D, M in {*zip(fits.columns_D.tolist(), fits.columns_M.tolist(), strict=True)}:
        if cautions.widening_by(n, int(D), int(M)) > cautions.MAX_WIDENING:
            many |= (fits.columns_D == D) & (fits.columns_M == M)
    explained = np.square(fits.cosines[:, :, -1]).sum(axis=1)
    for D in {x for x in in_D.tolist() if 0 < x < n - 1}:
        imbalance |= (in_D == D) & (explained > sample_cautions.most_imbalance(n, D))
    codes |= {"many covariates": many, "imbalance": imbalance}
    if fits.columns_M.any():
        is_costly = collinearity.have_costly_levels(fits.cosines, n)
        codes["costly level"] = is_costly & (fits.df >= collinearity.MIN_DF)
    return codes
