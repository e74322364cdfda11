"""Power, the smallest detectable effect, and the pairs that a trial needs."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fastpair._api.design import Design
from fastpair._api.experiment import Experiment
from fastpair._base.checks import as_outcome, check_kept, whole_number
from fastpair._base.errors import InputError, counted
from fastpair._base.notes import warn
from fastpair._base.options import POWER, UNCHOSEN_TEST, UNCHOSEN_WEIGHTS, checked
from fastpair._base.typing import Alternative, Margin, PlannedTest, PlannedWeights, Rng, SEName
from fastpair._model.contrasts import Contrasts
from fastpair._model.estimand import DIFFERENCE, Estimand
from fastpair._model.estimation import point_estimates
from fastpair._model.margin import Margin as Bounds
from fastpair._model.sample_size import Plan, least_p
from fastpair._planning import margins
from fastpair._planning.answers import GAP, DesignPlan, from_protocol, protocol_gap
from fastpair._planning.protocol import Assumptions
from fastpair._planning.randomized import Test
from fastpair._planning.simulation import Outcomes, learned_from
from fastpair._randomization.draws import as_seed
from fastpair._randomization.method import SIDES
from fastpair._results.power import Power, PowerCurves, Size

FEW_SETS = 12  # larger than pairs; from here on, the two tests have about one power
FAR_RATIO = 1.25  # between a planned ratio and its pilot's


@checked(POWER)
def power(
    source: int | Design | Experiment,
    effect: float | None = None,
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
    test: PlannedTest = UNCHOSEN_TEST,
    weights: PlannedWeights = UNCHOSEN_WEIGHTS,
    margin: Margin = None,
) -> Power:
    """Find the power of a test, the least effect that it detects, and the pairs needed.

    With `sd`, a design or a pilot, experiments are simulated: each has η = `eta` + normal noise.
    With the options from `unit_sd` to `attrition`, which are what a protocol knows, the power of
    the t test is that of the noncentral t distribution. To plan for what `report` does by default,
    give ``test="randomization", weights="clusters"``. Where you choose neither way, a warning
    gives that power if it differs by over 3 points.

    Parameters
    ----------
    source : number of pairs, Design or Experiment
        An experiment of one outcome is a pilot: its regression gives `sd`, `eta` and how
        effects vary with M.
    effect : float, optional
        The assumed average effect. If the pilot is of a ratio, it is a ratio. Without it, only
        the detectable effect is found: for a rate a rise, unless `alternative` is "less".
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
        How many experiments to simulate. The randomization test gets four times as many, and at
        least 8,000.
    rng : seed or NumPy generator, optional
        One seed gives one result. For the randomization test it is 0 by default.
    alternative : {"two-sided", "greater", "less"}
        Of the test.
    unit_sd, base_rate : float, optional
        In place of `sd`: the SD of one unit's outcome, or the control arm's rate of a 0/1 outcome.
    cluster_size, icc, size_cv : float, optional
        For pairs of clusters: their mean number of units, the intracluster correlation, and the
        SD of their sizes over that mean.
    pair_correlation : float
        The correlation between the true means of a pair's two members. Two unlike rates limit it.
    attrition : float
        The share of units that will be lost. A pair of units is lost with either of them.
    test : {"t", "randomization"}
        The t test of `Experiment.fit`, or the randomization test of `report`.
    weights : {"totals", "clusters"}
        With `cluster_size`: whether the analysis weights each unit equally, or each cluster.
    margin : float, or two of them, optional
        As in `report`. The power is then the chance that the interval excludes the margin, and
        `effect` is no effect by default. The interval is the t interval, or with
        ``test="randomization"`` and a `base_rate` in pairs of units, the score interval.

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
    >>> round(fp.power(31, 0.3, base_rate=0.1, test="randomization")["C"].power, 3)
    0.701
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
        weights=str(weights),
    )
    plan = Plan(1 - alpha * (2 if side else 1), target, side, se)
    seed = as_seed(rng)
    # One seed by default, so that the pairs needed have the target power when they are asked for.
    planned = Test(alpha, plan, 4 * max(samples, 2000), 0 if rng is None else seed)
    blank = Power(
        0,
        math.nan if effect is None else effect,
        math.nan,
        alpha,
        target,
        seed if test == "t" else planned.seed,
        alternative,
        test=str(test),
        _rows={},
        unavailable={},
    )
    if not isinstance(source, Design | Experiment):
        n = whole_number(source, "the number of pairs", 2, 10**8)
        if assumed.is_given and eta is None:
            blank = replace(blank, n_pairs=pairs or n)
            if margin is not None:
                return _protocol_with_margin(blank, margin, assumed, plan, test, weights)
            return _of_protocol(blank, assumed, planned, test, weights)
        source = Design(np.empty((n, 0)))
    if assumed.is_given:
        raise InputError(
            "unit_sd, base_rate, cluster_size, icc, size_cv, pair_correlation and attrition go "
            "with a number of pairs, and not with eta, a design or a pilot, which have their own "
            "variation"
        )
    design = _design_plan(source, planned, sd=sd, eta=eta, pairs=pairs, samples=samples)
    blank = replace(blank, n_pairs=pairs or source.n_pairs)
    if margin is not None:
        return _design_with_margin(blank, margin, design)
    return _of_design(blank, source, design, test, weights)


def _of_protocol(
    blank: Power, assumed: Assumptions, planned: Test, test: str, weights: str
) -> Power:
    assumed.check(blank.effect)
    result = from_protocol(blank, assumed, planned)
    if not (changes := _changes_by_report(assumed, test, weights)):
        return result
    reported = replace(assumed, weights=changes.get("weights", assumed.weights))
    other = protocol_gap(result, reported, planned, changes.get("test", test))
    return _with_notes(result, _on_gap(result, other, changes))


def _changes_by_report(assumed: Assumptions, test: str, weights: str) -> dict[str, str]:
    """Give what a report does otherwise than the options that were left to their defaults."""
    changes = {"test": "randomization"} if test is UNCHOSEN_TEST else {}
    if weights is UNCHOSEN_WEIGHTS and assumed.sizes_vary:
        changes["weights"] = "clusters"
    return changes


def _with_margin(
    blank: Power, given: Margin, estimand: Estimand, *, is_binary: bool
) -> tuple[Power, Bounds]:
    margin, side = Bounds.of(given, estimand, is_binary=is_binary), SIDES[blank.alternative]
    if side and [side] != [x for _, x in margin.nulls]:
        raise InputError(
            f"the claim is of an effect {margin.in_words()}, so the alternative cannot be "
            f"{blank.alternative!r}: leave it out, and for one-sided tests at 5% give alpha=0.1"
        )
    effect = estimand.no_effect if math.isnan(blank.effect) else blank.effect
    if np.isnan(estimand.link(np.array(effect))):
        raise InputError(f"the pilot is of a ratio, so effect must be above 0, and not {effect:g}")
    return replace(blank, effect=effect, margin=tuple(margin)), margin


def _protocol_with_margin(
    blank: Power, given: Margin, assumed: Assumptions, plan: Plan, test: str, weights: str
) -> Power:
    blank, margin = _with_margin(blank, given, DIFFERENCE, is_binary=assumed.base_rate is not None)
    assumed.check(blank.effect)
    variances = assumed.variances(blank.effect)
    curves = PowerCurves(plan, blank.effect, {"C": variances})
    blank = replace(blank, sd=variances.of_eta**0.5, _adjusts=False, _curves=curves)
    if assumed.base_rate is None or assumed.cluster_size is not None:
        blank = replace(blank, test="t")
    result = margins.for_protocol(assumed, plan, margin, test).answer(blank)
    changes = _changes_by_report(assumed, test, weights)
    reported = replace(assumed, weights=changes.get("weights", assumed.weights))
    chance = margins.for_protocol(reported, plan, margin, changes.get("test", test)).chances["C"]
    other = chance(result.effect, result.n_pairs)
    notes = _on_gap(result, other if abs(other - result["C"].power) > GAP else None, changes)
    return _with_notes(result, notes + _on_few_sets(result, test) + _on_few_events(result, assumed))


def _on_few_events(result: Power, assumed: Assumptions) -> list[str]:
    if assumed.base_rate is None or assumed.cluster_size is None:
        return []
    for pairs in filter(None, (result.n_pairs, result["C"].pairs_needed)):
        if (chance := assumed.chance_of_few_discordant(result.effect, pairs)) > GAP:
            return [
                f"with {counted(pairs, 'pair')}, about {chance:.0%} of trials have so few "
                "discordant pairs that a report makes no claim, which this power leaves out: plan "
                "for more pairs"
            ]
    return []


def _design_with_margin(blank: Power, given: Margin, design: DesignPlan) -> Power:
    test = blank.test
    blank, margin = _with_margin(blank, given, design.estimand, is_binary=design.step == 1)
    blank = replace(
        blank,
        sd=design.assumed.sd,
        test="t",
        _adjusts=design.regressors.slopes.adjust("R2"),
        _curves=PowerCurves(design.test.plan, blank.effect, design.variances),
    )
    result = margins.for_design(design, margin, test).answer(blank)
    is_too_small = test == "t" and least_p(result.n_pairs, 0) > 1 - design.test.plan.level
    notes = _on_gap(result, 0.0, {"test": "randomization"}) if is_too_small else []
    return _with_notes(result, notes + _on_few_sets(result, test))


def _on_few_sets(result: Power, test: str) -> list[str]:
    text = (
        f"with a margin these are the figures of the t interval, and with under {FEW_SETS} pairs "
        "the interval of a report may have much less power"
    )
    is_replaced = test == "randomization" and result.test == "t"
    return [text] if is_replaced and result.n_pairs < FEW_SETS else []


def _design_plan(
    source: Design | Experiment,
    planned: Test,
    *,
    sd: float | None,
    eta: ArrayLike | None,
    pairs: int | None,
    samples: int,
) -> DesignPlan:
    about, n = source._description, source.n_pairs
    members, step = 2 * n, None
    if isinstance(source, Experiment):
        design, assumed = source.design, learned_from(source._contrasts)
        members, counts = len(source._order_of_members()), source._contrasts.counts
        if counts and eta is None and not about.weighted and not np.isnan(counts.low[0]):
            step = float(counts.high[0] - counts.low[0]) or None
    elif sd is None:
        raise InputError(
            "give sd, the standard deviation of a pair's difference; or unit_sd or base_rate; or "
            "a pilot"
        )
    else:
        about.require_pairs("power")
        design, assumed = source, Outcomes(np.zeros((1, n)), np.zeros((1, n)), sd)
    if sd is not None:
        assumed = assumed._replace(sd=sd)
    if eta is not None:
        design._order_notes(eta=eta)
        assumed = assumed._replace(eta=as_outcome(eta, "eta", n))
    assumed.check()
    regressors = design._regressors
    check_kept((pairs or n) * (len(regressors.D) + len(regressors.M)), "plan for fewer pairs")
    return DesignPlan(
        regressors=regressors,
        assumed=assumed,
        estimand=about.estimand,
        size=Size(members / n, about.flow.n_units / n, about.has_clusters),
        step=step,
        pairs=pairs,
        samples=samples,
        test=planned,
    )


def _of_design(
    blank: Power, source: Design | Experiment, design: DesignPlan, test: str, weights: str
) -> Power:
    about, effect = source._description, blank.effect
    if not math.isnan(effect) and np.isnan(about.estimand.link(np.array(effect))):
        raise InputError(
            f"the pilot is of {about.estimand.indefinite}, so effect must be one, above 0, and not "
            f"{effect:g}"
        )
    result, notes = design.answer(blank), []
    for reason in result.unavailable.values():
        warn(reason)
    is_other = weights is not UNCHOSEN_WEIGHTS and (weights == "totals") != about.weighted
    if about.has_clusters and is_other:
        notes.append("weights is not used: a pilot keeps the weights that it was read with")
    if test == "randomization" and result.test == "t" and result.n_pairs < FEW_SETS:
        notes.append(
            "for sets larger than pairs these are the figures of the t test, and with under "
            f"{FEW_SETS} sets the randomization test may have much less power"
        )
    if isinstance(source, Experiment):
        notes += _on_ratio_of_counts(source._contrasts, effect)
    if test is UNCHOSEN_TEST:
        notes += _on_gap(result, design.gap(result), {"test": "randomization"})
    return _with_notes(result, notes)


def _on_ratio_of_counts(pilot: Contrasts, effect: float) -> list[str]:
    """The spread of a log ratio of counts grows as the events get fewer."""
    if not pilot.estimand.is_relative or (pilot.y % 1).any() or not effect > 0:
        return []
    seen = point_estimates(pilot, "C").item()
    text = (
        f"this plan keeps the relative spread that the pilot has at its own ratio of {seen:.2g}. "
        "For events or counts that overstates the power at a lower ratio, and understates it at a "
        "higher one: for a 0/1 outcome, plan from base_rate= (--base-rate)"
    )
    return [text] if not 1 / FAR_RATIO < seen / effect < FAR_RATIO else []


def _on_gap(result: Power, other: float | None, changes: dict[str, str]) -> list[str]:
    """Say that the report's power is `other`, if there is one."""
    if other is None:
        return []
    words = {"test": "runs the randomization test", "weights": "weights clusters equally"}
    text = f"a report {' and '.join(words[name] for name in changes)}, which has a power of "
    text += f"{other:.3f} at that effect" if math.isnan(result.effect) else f"{other:.3f} here"
    floor = least_p(result.n_pairs, SIDES[result.alternative])
    if "test" in changes and floor > result.alpha:
        text += f", as with {counted(result.n_pairs, 'pair')} it gives no p below {floor:.3g}"
    options = ", ".join(f"{name}={value!r}" for name, value in changes.items())
    flags = " ".join(f"--{name} {value}" for name, value in changes.items())
    return [f"{text}: to plan for it, give {options} ({flags})"]


def _with_notes(result: Power, notes: list[str]) -> Power:
    for note in notes:
        warn(note)
    return replace(result, notes=tuple(notes))
