"""From a trial's data to its table of effects."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, Literal

from fastpair._api.arguments import frame_and_roles, method_for, trial_and_method
from fastpair._base.notes import announce
from fastpair._base.options import DATA, EFFECTS, INFERENCE, USUAL_WEIGHTS, checked
from fastpair._base.typing import (
    Adjust,
    Compare,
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
from fastpair._randomization.draws import as_seed, check_draws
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
    each: Hashable | list[Any] = None,
    adjust: Adjust | None = None,
    compare: Compare = "control",
    counts: Hashable = None,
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
    each : column name, or list of them, optional
        Tells apart the experiments of a long table, up to a million. Each gets the rows that it
        would get alone, so p-values are adjusted within it and not across. Not with `by`.
    adjust : {"max-T", "holm"}, optional
        How p-values allow for each other. With "max-T", the outcomes of an arm share their draws
        even if their gaps differ. By default it is max-T where all rows have the same units and
        covariates, and otherwise Holm's method.
    compare : {"control", "all"}
        Whether each arm is compared with the control, or with each earlier arm. The arms are in
        the order of `treated`, or else of their column, with any control first.
    counts : column name, optional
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
    given = dict(locals())
    from fastpair._effects.each import findings_of_each
    from fastpair._effects.notes import announce_once
    from fastpair._effects.screens import answers_for
    from fastpair._effects.table import findings_of
    from fastpair._trial.experiments import Experiments

    check_draws(draws)
    intervals: Literal["inverted", "t"] = "inverted" if inverted else "t"
    start_runner = partial(Runner, workers=workers, executor=executor, progress=progress)
    if each is None:
        trial, method = trial_and_method("effects", given)
        findings = findings_of(answers_for(trial, method, intervals, start_runner))
        announce_once(findings.notes, trial.outcomes.names)
    else:
        experiments = Experiments(*frame_and_roles(given))
        method_of = partial(method_for, "effects", given, as_seed(rng))
        findings = findings_of_each(experiments, method_of, intervals, start_runner)
        announce(findings.notes)
    return Effects._of(findings)
