"""When an interval is known to cover too seldom, or to aim at something else."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastpair._base.arrays import Floats, Mask
from fastpair._base.errors import counted, listed
from fastpair._base.notes import Note, caution
from fastpair._model.contrasts import Contrasts
from fastpair._model.estimand import has_unlike_clusters
from fastpair._model.estimators import critical_values
from fastpair._model.score_intervals import two_values
from fastpair._trial.units import Units

# bench/run validity advice measures how often each of these is passed.
MIN_DISCORDANT = 10
MAX_VARIATION_OF_SIZES = 0.75
MAX_WIDENING = 1.3  # of an interval, by covariates that predict nothing
MAX_SKEWNESS, MAX_VARIATION, MAX_RATIO = 1.0, 0.6, 1.25  # a skewed outcome passes all three
MAX_QUOTED = 3  # intervals in one note

DOSE = caution(
    "dose",
    "with a dose, a t interval can be too short even where assignment moves the dose well: rely "
    "on the randomization interval",
)
USE_TOTALS = caution(
    "use totals",
    "weights='units' gives the mean effect over units only if the two clusters of each pair have "
    "one size, and here they differ: for that mean, use weights='totals' (--weights totals)",
)
WEIGHTS_LEFT_BEHIND = Note(
    "weights left behind",
    "this design came from a frame whose pairs have weights, and y alone does not carry them, so "
    "estimates and SEs differ from that experiment's: give the outcome to from_frame instead",
)


def on_units(units: Units, sizes: Floats, means: Floats, contrasts: Contrasts) -> list[Note]:
    """List the cautions that the units of a frame call for. `means` are those of the members."""
    estimand, notes = contrasts.estimand, []
    if estimand.weights == "units" and has_unlike_clusters(units):
        notes.append(USE_TOTALS)
    weights_by_size = estimand.weights in ("totals", "fixed_effects")
    if weights_by_size and (units.has_clusters or units.has_weights):
        notes += _unequal_sizes(sizes, "sizes of the clusters" if units.has_clusters else "weights")
    if contrasts.counts is None:  # or else `on_intervals` has a better interval to quote
        notes += _few_discordant_sets(units)
    if not estimand.has_random_w and np.any(contrasts.is_never_negative):
        notes += _skewed(units, sizes > 0, means, contrasts)
    return notes


def on_intervals(contrasts: Contrasts, estimator: str, level: float) -> list[Note]:
    """List the cautions about this estimator's intervals, of either kind."""
    return _few_discordant_pairs(contrasts, level) + _many_covariates(contrasts, estimator)


def on_no_width(outcomes: Sequence[str], has_no_width: Mask) -> list[Note]:
    if not has_no_width.any():
        return []
    text = (
        f"the interval for {_named(outcomes, has_no_width)} has no width, as the pairs leave no "
        "variation to measure: that is not certainty, so rely on the randomization test"
    )
    return [caution("no width", text)]


def _named(outcomes: Sequence[str], which: Mask) -> str:
    return listed(outcomes[j] for j in np.flatnonzero(which).tolist())


def _few_discordant(outcomes: str, remedy: str) -> Note:
    text = (
        f"fewer than {MIN_DISCORDANT} pairs are discordant on the 0/1 outcome {outcomes}, so an "
        f"interval can be far too short: {remedy}"
    )
    return caution("few discordant", text)


def _few_discordant_pairs(contrasts: Contrasts, level: float) -> list[Note]:
    """Quote the score interval of a 0/1 outcome whose pairs of units seldom differ."""
    counts, estimand, names = contrasts.counts, contrasts.estimand, contrasts.outcomes
    if counts is None:
        return []
    few = estimand.has_score_interval(counts) & (
        counts.treated_only + counts.control_only < MIN_DISCORDANT
    )
    quoted = []
    for j in np.flatnonzero(few)[:MAX_QUOTED].tolist():
        low, high = estimand.score_interval(counts, j, level)
        which = f" for {listed([names[j]])}" if few.sum() > 1 else ""
        quoted.append(f"{low:.4g} to {high:.4g}{which}")
    interval = f"{estimand.score_author}'s {100 * level:g}% score interval"
    remedy = f"report {interval}, which is {'; '.join(quoted)}"
    return [_few_discordant(_named(names, few), remedy)] if quoted else []


def _few_discordant_sets(units: Units) -> list[Note]:
    """Caution against outcomes of two values, if few sets hold both."""
    y = units.outcomes.values
    few, _, high = two_values(y)
    if not few.any():
        return []
    of_unit, sizes = units.set, np.bincount(units.set)
    for j in np.flatnonzero(few).tolist():
        events = np.bincount(of_unit, y[j] == high[j])
        discordant = np.count_nonzero((events > 0) & (events < sizes))
        in_every_cluster = units.has_clusters and discordant == len(sizes)  # that is not rare
        few[j] = discordant < MIN_DISCORDANT and not in_every_cluster
    remedy = "rely on the randomization test of no effect"
    return [_few_discordant(_named(units.outcomes.names, few), remedy)] if few.any() else []


def _many_covariates(contrasts: Contrasts, estimator: str) -> list[Note]:
    """Find by how much covariates that predict nothing would widen the interval, on average."""
    factorization, n = contrasts.factorizations.of(estimator), len(contrasts.v)
    df, columns = factorization.df, len(factorization.D) + len(factorization.M)
    is_few = max(len(factorization.D), len(factorization.M)) < 2 or 8 * columns < n
    if is_few or df < 1:
        return []
    adjusted, plain = critical_values(np.array([df, n - 1.0]), 0.95, "t").tolist()
    imbalance = 1 + len(factorization.D) / max(df - 1, 0.5)
    if (widening := adjusted / plain * math.sqrt(imbalance)) <= MAX_WIDENING:
        return []
    text = (
        f"{estimator} spends {counted(columns, 'degree')} of freedom on covariates in "
        f"{counted(n, 'pair')}, so unless they predict well its interval is about {widening:.2g} "
        "times as wide as C's: use learner='ridge' (--learner ridge), which spends one, or fewer "
        "covariates"
    )
    return [caution("many covariates", text)]


def _skewed(units: Units, has_size: Mask, means: Floats, contrasts: Contrasts) -> list[Note]:
    """Caution against a difference in a skewed, positive outcome whose arms are far apart."""
    treated = units.members.treated
    arms = means[:, has_size & treated], means[:, has_size & ~treated]
    first, second = (arm.mean(axis=1) for arm in arms)
    smaller, larger = np.minimum(first, second), np.maximum(first, second)
    suspect = contrasts.is_never_negative & (smaller > 0) & (larger > MAX_RATIO * smaller)
    if not suspect.any():
        return []
    relative = np.hstack([x[suspect] / x[suspect].mean(axis=1, keepdims=True) - 1 for x in arms])
    variation = relative.std(axis=1)
    is_skewed = (relative**3).mean(axis=1) > MAX_SKEWNESS * variation**3
    # Small counts are skewed too, but their intervals cover.
    distinct = 1 + np.count_nonzero(np.diff(np.sort(means[suspect][:, has_size])), axis=1)
    suspect[suspect] = is_skewed & (variation > MAX_VARIATION) & (2 * distinct > has_size.sum())
    if not suspect.any():
        return []
    text = (
        f"the outcome {_named(units.outcomes.names, suspect)} is positive and skewed, and if the "
        "effect is proportional to it, an interval for a difference can be too short: use "
        "effect='ratio' (--effect ratio)"
    )
    return [caution("skewed", text)]


def _unequal_sizes(sizes: Floats, what: str) -> list[Note]:
    """Caution against weighting members by sizes that are very unequal."""
    if sizes.std(ddof=1) / sizes.mean() <= MAX_VARIATION_OF_SIZES:
        return []
    text = (
        f"the {what} are very unequal (coefficient of variation over {MAX_VARIATION_OF_SIZES}), "
        "so a few carry the estimate, and intervals can be too short if the effect depends on "
        "size: report an analysis with equal weights beside it"
    )
    return [caution("unequal sizes", text)]
