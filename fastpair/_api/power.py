"""Power, the smallest detectable effect, and the pairs that a trial needs."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fastpair._api.design import Design
from fastpair._api.experiment import Experiment
from fastpair._base.checks import as_outcome, check_kept, whole_number
from fastpair._base.errors import InputError
from fastpair._base.notes import warn
from fastpair._base.options import POWER, checked
from fastpair._base.typing import Alternative, Rng, SEName
from fastpair._model.sample_size import Plan, Variances
from fastpair._planning.protocol import Assumptions
from fastpair._planning.simulation import Outcomes, learned_from, simulate
from fastpair._randomization.draws import as_seed
from fastpair._randomization.method import SIDES
from fastpair._results.power import Power, PowerCurves, Sensitivity, Size


@checked(POWER)
def power(
    source: int | Design | Experiment,
    effect: float,
    *,
    sd: float | None = None,
    eta: ArrayLike | None = None,
    pairs: int | None = None,
    alpha: float = 0.05,
    target: float = 0.8,
    se: SEName = "classical",
    samples: int = 2000,
    rng: Rng = None,
    alternative: Alternative = "two-sided",
    unit_sd: float | None = None,
    base_rate: float | None = None,
    cluster_size: float | None = None,
    icc: float | None = None,
    size_cv: float = 0.0,
    pair_correlation: float = 0.0,
    attrition: float = 0.0,
) -> Power:
    """Find the power of the t-tests, the least effect that they detect, and the pairs needed.

    With `sd`, a design or a pilot, experiments are simulated: each has η = `eta` + normal noise,
    and is replayed under 64 assignments. With the options from `unit_sd` on, which are what a
    protocol knows, the power is that of the noncentral t distribution.

    Parameters
    ----------
    source : number of pairs, Design or Experiment
        An experiment of one outcome is a pilot: its regression gives `sd`, `eta` and how
        effects vary with M.
    effect : float
        The assumed average effect. If the pilot is of a ratio, it is a ratio.
    sd : float
        The standard deviation of the part of a pair's difference that covariates do not predict.
    eta : array_like, optional
        The part that they do predict, such as ``design.D @ slopes``. 0 by default.
    pairs : int, optional
        Plan for this many pairs, drawn with replacement from those of `source`.
    alpha, target : float
        The level of the test, and the power that the detectable effect and the pairs needed have.
    se : {"classical", "HC0", "HC1", "HC2", "HC3"}
        The kind of standard error.
    samples : int
        How many experiments to simulate.
    rng : seed or NumPy generator, optional
        One seed gives one result.
    alternative : {"two-sided", "greater", "less"}
        Of the test.
    unit_sd, base_rate : float, optional
        In place of `sd`: the SD of one unit's outcome, or the control arm's rate of a 0/1 outcome.
    cluster_size, icc, size_cv : float, optional
        For pairs of clusters: their mean number of units, the intracluster correlation, and the
        SD of their sizes over that mean.
    pair_correlation : float
        The correlation between the true means of a pair's two members.
    attrition : float
        The share of units that will be lost. A pair of units is lost with either of them.

    Returns
    -------
    Power
        A `Sensitivity` for each of C, R1 and R2.

    Examples
    --------
    >>> import fastpair as fp
    >>> fp.power(30, 0.5, sd=1, samples=100, rng=1)["C"].pairs_needed
    34
    >>> trial = {"base_rate": 0.1, "cluster_size": 30, "icc": 0.02, "attrition": 0.15}
    >>> fp.power(60, -0.03, **trial)["C"].pairs_needed
    81
    """
    side = SIDES[alternative]
    if side and alpha >= 0.5:
        raise InputError(f"alpha must be below 0.5 for a one-sided test, not {alpha}")
    if sd is not None and sd < 0:
        raise InputError(f"sd must not be negative, but it is {sd}")
    assumed = Assumptions(
        sd=sd,
        unit_sd=unit_sd,
        base_rate=base_rate,
        cluster_size=cluster_size,
        icc=icc,
        size_cv=size_cv,
        pair_correlation=pair_correlation,
        attrition=attrition,
    )
    plan = Plan(1 - alpha * (2 if side else 1), target, side, se, assumed.staying)
    blank = Power(
        0, effect, math.nan, alpha, target, as_seed(rng), alternative, _rows={}, unavailable={}
    )
    if not isinstance(source, Design | Experiment):
        n = whole_number(source, "the number of pairs", 2, 10**8)
        if assumed.is_given and eta is None:
            return _by_formula(replace(blank, n_pairs=pairs or n), assumed, plan)
        source = Design(np.empty((n, 0)))
    if assumed.is_given:
        raise InputError(
            "unit_sd, base_rate, cluster_size, icc, size_cv, pair_correlation and attrition go "
            "with a number of pairs, and not with eta, a design or a pilot, which have their own "
            "variation"
        )
    return _by_simulation(blank, source, plan, sd=sd, eta=eta, pairs=pairs, samples=samples)


def _by_formula(blank: Power, assumed: Assumptions, plan: Plan) -> Power:
    n, effect = blank.n_pairs, blank.effect
    assumed.check(effect)
    variances = assumed.variances(effect)
    size = Size(2, 2 * (assumed.cluster_size or 1), has_clusters=assumed.cluster_size is not None)
    row = Sensitivity(
        plan.power(variances, effect, n),
        0.0,
        assumed.detectable_effect(plan, n, effect),
        *size.needed(plan.pairs_needed(variances, effect)),
    )
    return replace(
        blank,
        sd=variances.of_eta**0.5,
        _adjusts=False,
        _rows=dict.fromkeys(("C", "R1", "R2"), row),
        _curves=PowerCurves(plan, effect, {"C": variances}),
        _is_simulated=False,
    )


def _by_simulation(
    blank: Power,
    source: Design | Experiment,
    plan: Plan,
    *,
    sd: float | None,
    eta: ArrayLike | None,
    pairs: int | None,
    samples: int,
) -> Power:
    about = source._description
    if isinstance(source, Experiment):
        design, assumed = source.design, learned_from(source._contrasts)
    elif sd is None:
        raise InputError(
            "give sd, the standard deviation of a pair's difference; or unit_sd or base_rate; or "
            "a pilot"
        )
    else:
        about.require_pairs("power")
        design, assumed = (
            source,
            Outcomes(np.zeros((1, source.n_pairs)), np.zeros((1, source.n_pairs)), sd),
        )
    if sd is not None:
        assumed = assumed._replace(sd=sd)
    if eta is not None:
        design._order_notes(eta=eta)
        assumed = assumed._replace(eta=as_outcome(eta, "eta", design.n_pairs))
    estimand, regressors = about.estimand, design._regressors
    if math.isnan(effect := estimand.link(np.array(blank.effect)).item()):
        raise InputError(
            f"the pilot is of {estimand.indefinite}, so effect must be one, above 0, and not "
            f"{blank.effect:g}"
        )
    check_kept(
        (pairs or design.n_pairs) * (len(regressors.D) + len(regressors.M)), "plan for fewer pairs"
    )

    replays, unavailable = simulate(regressors, assumed, plan, pairs, samples, blank.seed)
    for reason in unavailable.values():
        warn(reason)
    members = (
        len(source._order_of_members()) if isinstance(source, Experiment) else 2 * design.n_pairs
    )
    size = Size(members / design.n_pairs, about.flow.n_units / design.n_pairs, about.has_clusters)
    variances = {name: Variances.of(regressors.factorizations[name], *assumed) for name in replays}
    rows = {}
    for name, replayed in replays.items():
        found, least = replayed.power(effect, plan.side), replayed.detectable_effect(plan)
        if estimand.is_relative and not plan.side:  # a rise and a fall are then unlike in size
            least = math.copysign(least, effect)
        least = estimand.inverse_link(np.array(least)).item()
        mc_error = float(found.std(ddof=1) / len(found) ** 0.5)
        needed = size.needed(plan.pairs_needed(variances[name], effect))
        rows[name] = Sensitivity(float(found.mean()), mc_error, least, *needed)
    return replace(
        blank,
        n_pairs=pairs or design.n_pairs,
        sd=assumed.sd,
        _adjusts=regressors.slopes.adjust("R2"),
        _rows=rows,
        unavailable=unavailable,
        _curves=PowerCurves(plan, effect, variances),
        _kind=estimand.effect,
    )
