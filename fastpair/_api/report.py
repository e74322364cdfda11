"""From a trial's data to one answer, and the report that a paper needs."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

from fastpair._api.arguments import trial_and_method
from fastpair._api.repeat import call_of, rereadable
from fastpair._base.arrays import Floats
from fastpair._base.options import BIAS, DATA, EFFECTS, INFERENCE, USUAL_WEIGHTS, checked
from fastpair._base.typing import (
    Adjust,
    Compare,
    CovariatesByOutcome,
    DrawCount,
    Effect,
    EstimatorName,
    Executor,
    Labels,
    LargerSets,
    Learner,
    Margin,
    Missing,
    Progress,
    Rng,
    Sampling,
    SEName,
    Weights,
)
from fastpair._randomization.runner import Runner
from fastpair._results.report import Report


@checked(DATA, EFFECTS, INFERENCE, BIAS)
def report(
    frame: Any,
    *,
    outcome: Hashable | list[Any] = None,
    treatment: Hashable,
    pair: Hashable | list[Any],
    baseline: Hashable | list[Any] = None,
    labels: Labels | None = None,
    medians: Hashable | list[Any] = None,
    title: str | None = None,
    control: Any = None,
    treated: Any = None,
    by: Hashable | list[Any] = None,
    covariates: CovariatesByOutcome = None,
    level_covariates: CovariatesByOutcome = None,
    unit_covariates: CovariatesByOutcome = None,
    factors: Sequence[Hashable] = (),
    numeric: Sequence[Hashable] = (),
    na_values: Any = None,
    missing: Missing = "raise",
    cluster: Hashable | list[Any] = None,
    weights: Weights = USUAL_WEIGHTS,
    sample_weights: Hashable = None,
    larger_sets: LargerSets = "raise",
    dose: Any = None,
    effect: Effect = "difference",
    estimator: EstimatorName | None = None,
    se: SEName = "classical",
    level: float = 0.95,
    draws: DrawCount = 99_999,
    rng: Rng = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
    sampling: Sampling = "independent",
    refine: bool = False,
    exposure: Hashable = None,
    learner: Learner = None,
    observational: bool = False,
    gamma: float | Sequence[float] | Floats | None = None,
    adjust: Adjust | None = None,
    compare: Compare = "control",
    counts: Hashable = None,
    margin: Margin = None,
) -> Report:
    """Analyse a trial, and give one answer with the tables, plot and methods for a paper.

    The p-value is that of the randomization test, and the interval inverts that test with the same
    draws, so the two agree. A 0/1 outcome in pairs of units with no covariates gets McNemar's
    exact p-value and a score interval, and over 30 outcomes get t intervals.

    Parameters
    ----------
    frame : pandas, Polars or PyArrow table, or dict of columns
        One row for each unit.
    outcome : column name, pattern, or list of them, optional
        What was measured. Without it, the report has the flow and the baseline alone.
    treatment, pair : column name
        Each unit's arm, and the id of its pair or larger set.
    baseline : list of column names, optional
        What the table of baseline values describes. By default, the covariates.
    labels : dict, optional
        What to call each column. By default its name, or its label in a Stata or SPSS file. A
        dict in place of the text renames the column's values, in `tidy` too, as in
        ``{"arm": {"ctl": "Usual care"}}``. For both, give ``{"sex": ("Sex", {"f": "Female"})}``.
        Baseline numbers whose values have labels are described as categories.
    medians : list of column names, optional
        The baseline columns to show as median (IQR), in place of mean (SD).
    title : str, optional
        Of the document.
    control, treated, by, covariates, level_covariates, unit_covariates, factors, numeric : optional
        As in `effects`.
    na_values, missing, cluster, weights, sample_weights, larger_sets, dose, effect : optional
        As in `effects`.
    estimator : {"C", "R1", "R2", "R2P"}, optional
        By default R1 with covariates and C without. Both hold for the sample and the population.
    se, level, draws, rng, workers, executor, progress, sampling, refine : optional
        As in `effects`.
    exposure, learner : optional
        As in `effects`.
    observational : bool
        As in `effects`. The report is then that of a matched study, with `Report.hidden_bias`.
    gamma : float, or list of them, optional
        With `observational`, as in `Experiment.hidden_bias`.
    adjust, compare, counts : optional
        As in `effects`.
    margin : float, or two of them, optional
        For the first outcome, on the scale of its effect. One below no effect asks whether the
        effect is greater than it, and one above whether it is less: non-inferiority. Two ask
        both: equivalence.

    Returns
    -------
    Report
        It prints its conclusion and its table of effects, and `Report.save` writes it whole.

    Examples
    --------
    >>> import fastpair as fp
    >>> roles = {"outcome": "posttest", "treatment": "treated", "pair": "pair"}
    >>> report = fp.report(fp.load_tv(), **roles, covariates=["pretest"])
    >>> round(report.estimate, 2), report.p_value
    (8.99, 0.0078125)
    """
    from fastpair._report.assembly import report_of

    given = dict(locals())
    given |= {name: rereadable(x) for name, x in given.items() if name != "frame"}
    trial, method = trial_and_method("report", given, needs_outcome=outcome is not None)
    start_runner = partial(Runner, workers=workers, executor=executor, progress=progress)
    call = call_of(report, given | {"estimator": method.estimator, "rng": method.seed})
    return report_of(
        trial,
        method,
        start_runner,
        labels=labels,
        title=title,
        call=call,
        gamma=given["gamma"],
        margin=given["margin"],
    )
