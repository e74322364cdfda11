"""What the data themselves call for caution on, whatever the estimator."""

from __future__ import annotations

from functools import lru_cache
from itertools import compress

import numpy as np

from fastpair._base.arrays import Floats, Mask
from fastpair._base.notes import Note, caution
from fastpair._model.cautions import (
    MIN_DISCORDANT,
    MIN_TIED,
    are_nearly_all_tied,
    few_discordant,
    named,
)
from fastpair._model.contrasts import Contrasts
from fastpair._model.estimand import has_unlike_clusters
from fastpair._model.score_intervals import two_values
from fastpair._trial.units import Units

# bench/run validity sweep measures how often each of these is passed.
MAX_VARIATION_OF_SIZES = 0.75
MAX_SKEWNESS, MAX_VARIATION, MAX_RATIO = 1.0, 0.6, 1.25  # a skewed outcome passes all three
MAX_DISPERSION = 2.0  # of counts: their variance over their mean
IMBALANCE_LEVEL = 0.001
LARGE_VALUE, MAX_OFFSET = 1e12, 1e11  # the second is a value's size over the largest difference
USE_TOTALS = caution(
    "use totals",
    "these weights give the mean effect over units only if the two clusters of each pair have one "
    "size, and here they differ: for that mean, use weights='totals' (--weights totals)",
)
IS_SWAMPED = (
    "values so large beside the differences that rounding changes the results: first subtract a "
    "constant, as the start from a time stamp"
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
    if units.has_clusters or units.has_weights:
        notes += _nearly_constant(units, contrasts)
    if not estimand.has_random_w and np.any(contrasts.is_never_negative):
        notes += _skewed(units, sizes > 0, means, contrasts)
    if (swamped := are_swamped(contrasts.y, contrasts.magnitude)).any():
        text = f"the outcome {named(contrasts.outcomes, swamped)} has {IS_SWAMPED}"
        notes.append(Note("rounding", text, outcomes=tuple(compress(contrasts.outcomes, swamped))))
    return notes if units.observational else notes + _imbalanced(contrasts)


def are_swamped(y: Floats, magnitude: Floats) -> Mask:
    """Find the outcomes whose differences keep under five digits. Ignores NaN, as fmax does."""
    if (found := magnitude > LARGE_VALUE).any():
        found &= magnitude / MAX_OFFSET > np.fmax.reduce(np.abs(y), axis=1)
    return found


def on_shape(pairs: int, outcomes: int) -> list[Note]:
    """Warn of a y that seems to hold a row for each arm."""
    if pairs not in (2, 3) or outcomes <= 2 * (pairs - 1):
        return []
    text = (
        f"y has {pairs} rows and {outcomes:,} columns, and the pairs are the rows, so it is taken "
        f"as {outcomes:,} outcomes in {pairs} pairs: if the rows are arms, give their difference"
    )
    return [Note("rows are pairs", text)]


def _imbalanced(contrasts: Contrasts) -> list[Note]:
    """Warn if Hotelling's test finds that the covariates differ between the arms."""
    Q, n = contrasts.factorizations["R1"].Q, len(contrasts.v)
    if not 0 < len(Q) < n - 1:
        return []
    sums = Q.sum(axis=1)
    if sums @ sums / n <= most_imbalance(n, len(Q)):
        return []
    text = (
        "the covariates differ between the arms, within sets, by more than chance explains "
        f"(p < {IMBALANCE_LEVEL} jointly), so these data may not have been randomized, and the "
        "tests and intervals assume that they were: check how the arms were assigned, and that no "
        "covariate was measured after that"
    )
    return [Note("imbalance", text)]


@lru_cache(256)
def most_imbalance(n: int, columns: int) -> float:
    """Give the share of the intercept that D explains in all but the rarest assignments."""
    from scipy.special import betaincinv

    return float(betaincinv(columns / 2, (n - columns) / 2, 1 - IMBALANCE_LEVEL))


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
    return [few_discordant(units.outcomes.names, few, remedy)] if few.any() else []


def _nearly_constant(units: Units, contrasts: Contrasts) -> list[Note]:
    """Caution against an outcome of several values, if nearly all units have one of them.

    Weights and unit covariates keep the pairs' differences from tying, so this asks the units.
    """
    y, counts = units.outcomes.values, units.count
    if counts is None:
        usual = np.partition(y, len(units) // 2, axis=1)[:, len(units) // 2]
    else:
        orders = y.argsort(axis=1)
        middle = (counts[orders].cumsum(axis=1) > counts.sum() / 2).argmax(axis=1)
        usual = np.array([x[order[i]] for x, order, i in zip(y, orders, middle, strict=True)])
    is_other = y != usual[:, None]
    few = np.average(is_other, axis=1, weights=counts) <= 1 - MIN_TIED
    for j in np.flatnonzero(few).tolist():
        discordant = len(np.unique(units.set[is_other[j]]))
        few[j] = 0 < discordant < min(MIN_DISCORDANT, len(contrasts.v))
    if few.any():  # the others have a caution of their own
        few &= ~two_values(y)[0] & ~are_nearly_all_tied(
            contrasts.y, contrasts.w, contrasts.magnitude
        )
    if not few.any():
        return []
    text = (
        f"fewer than {MIN_DISCORDANT} pairs are discordant on {named(units.outcomes.names, few)}, "
        "as nearly all units have one value, so an interval can be far too short: rely on the "
        "randomization test of no effect"
    )
    return [caution("few discordant", text, compress(units.outcomes.names, few))]


def are_skewed(treated: Floats, control: Floats, is_never_negative: Mask) -> Mask:
    """Find the skewed, positive outcomes whose arms are far apart. Each row is an outcome."""
    arms = treated, control
    first, second = (arm.mean(axis=1) for arm in arms)
    smaller, larger = np.minimum(first, second), np.maximum(first, second)
    suspect: Mask = is_never_negative & (smaller > 0) & (larger > MAX_RATIO * smaller)
    if not suspect.any():
        return suspect
    relative = np.hstack([x[suspect] / x[suspect].mean(axis=1, keepdims=True) - 1 for x in arms])
    variation = relative.std(axis=1)
    is_skewed = (relative**3).mean(axis=1) > MAX_SKEWNESS * variation**3
    # Small counts are skewed too, but their intervals cover unless they are overdispersed.
    distinct = 1 + np.count_nonzero(np.diff(np.sort(np.hstack(arms)[suspect])), axis=1)
    is_dispersed = (distinct > 3) & (variation**2 * larger[suspect] > MAX_DISPERSION)
    is_spread = (2 * distinct > relative.shape[1]) | is_dispersed
    suspect[suspect] = is_skewed & (variation > MAX_VARIATION) & is_spread
    return suspect


def _skewed(units: Units, has_size: Mask, means: Floats, contrasts: Contrasts) -> list[Note]:
    """Caution against a difference in such an outcome."""
    treated, is_never_negative = units.members.treated, np.asarray(contrasts.is_never_negative)
    arms = means[:, has_size & treated], means[:, has_size & ~treated]
    if not (suspect := are_skewed(*arms, is_never_negative)).any():
        return []
    text = (
        f"the outcome {named(units.outcomes.names, suspect)} is positive and skewed, and if the "
        "effect is proportional to it, an interval for a difference can be too short: use "
        "effect='ratio' (--effect ratio)"
    )
    return [caution("skewed", text, compress(units.outcomes.names, suspect))]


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
