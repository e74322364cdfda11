"""From a trial's data to its table of effects."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from fastpair._api.arguments import trial_and_method
from fastpair._base.options import DATA, EFFECTS, INFERENCE, USUAL_WEIGHTS, checked
from fastpair._base.typing import (
    CovariatesByOutcome,
    DrawCount,
    Effect,
    EstimatorName,
    Executor,
    LargerSets,
    Learner,
    Missing,
    Progress,
    Rng,
    Sampling,
    SEName,
    Weights,
)
from fastpair._randomization.runner import Runner
from fastpair._results.effects import Effects


@checked(DATA, INFERENCE, EFFECTS)
def effects(
    frame: Any,
    *,
    outcome: Hashable | list[Any],
    treatment: Hashable,
    pair: Hashable | list[Any],
    control: Any = None,
    treated: Any = None,
    by: Hashable | list[Any] = None,
    inverted: bool = False,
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
) -> Effects:
    """Estimate and test the effect of each arm on each outcome, overall and in subgroups.

    A row is what one `Experiment` gives on those data, with this `rng`, except that in larger
    sets its draws depend on the first outcome. One that cannot be estimated stays, empty, and a
    note gives the reason.

    Parameters
    ----------
    frame, outcome, treatment, pair : required
        As in `Experiment.from_frame`. Outcomes may be missing in different units.
    control : label or list of them, optional
        The arm that the others are compared with. Not needed for 0/1 or booleans, or if it is
        called "control". The arms of a list are pooled.
    treated : label, list or dict, optional
        By default, every arm but the control. A dict such as ``{"any water": ["Water", "WSH"]}``
        pools the arms of each entry, as if they had its key as their label.
    by : column name, or list of them, optional
        The levels of each are subgroups. Several columns are each taken alone.
    inverted : bool
        Whether to give randomization intervals, in place of those of `Experiment.fit`.
    covariates, level_covariates, unit_covariates : optional
        As in `Experiment.from_frame`, or a dict of those by outcome, such as
        ``{"weight": ["weight_0"], "height": ["height_0"]}``. An outcome with no entry has none.
    factors, numeric, na_values : optional
        As in `Experiment.from_frame`.
    missing, cluster, weights, sample_weights, larger_sets, dose, effect : optional
        As in `Experiment.from_frame`.
    estimator : {"C", "R1", "R2", "R2P"}, optional
        By default R2P with covariates and C without. Both hold for the sample and the population.
    se, level : optional
        As in `Experiment.fit`.
    draws, rng, workers, executor, progress, sampling, refine : optional
        As in `Experiment.test`.
    exposure, learner : optional
        As in `Experiment.from_frame`. Each outcome, arm and subgroup has its own learned score.
    observational : bool
        As in `Experiment.from_frame`.

    Returns
    -------
    Effects
        The table, with p-values that allow for its many rows.

    Examples
    --------
    >>> import fastpair as fp
    >>> roles = {"treatment": "arm", "control": "control", "pair": "block", "cluster": "village"}
    >>> table = fp.effects(fp.load_trial(), outcome="baseline", **roles, rng=1)
    >>> table.tidy()["treated"]
    ['cash', 'meals']
    """
    from fastpair._effects.answers import answers_to
    from fastpair._effects.jobs import jobs_of
    from fastpair._effects.notes import announce_once
    from fastpair._effects.table import findings_of

    trial, method = trial_and_method("effects", locals())
    jobs = jobs_of(trial, method, "inverted" if inverted else "t")
    with Runner(jobs.work, workers, executor, progress) as runner:
        findings = findings_of(answers_to(jobs, runner))
    announce_once(findings.notes, trial.outcomes.names)
    return Effects._of(findings)
