"""A matcher's output: its unmatched rows, its weights and ids, and the balance that it reached."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.errors import InputError, counted, listed, quoted
from fastpair._base.notes import NO_HIDDEN_BIAS, Note, caution
from fastpair._base.options import USUAL_WEIGHTS
from fastpair._columns.factor import Factor, combinations, first_rows
from fastpair._columns.variables import Variable, VariableReader
from fastpair._trial.arms import CONTROL, OTHER, TREATED, Arms
from fastpair._trial.roles import Roles

MAX_IMBALANCE = 0.25  # a standardized difference
ROUNDED_WEIGHTS = 0.02  # matching weights are even to this
ASSUMPTION = caution(
    NO_HIDDEN_BIAS,
    "the study is observational, so its p-values and intervals assume that the matching missed no "
    "covariate: Experiment.hidden_bias, or a report, says how much hidden bias they withstand",
)
RATES_IN_THE_TREATED = Note(
    "own rates",
    "the effect in the treated counts each treated member once, whatever its exposure, so it "
    "compares the means of their own rates, and not the arms' events over their exposure: for "
    "those, use weights='totals' (--weights totals), or weights='treated' to confirm",
)


class Matched(NamedTuple):
    """What an observational study has beyond a trial. Each array has an entry for each row."""

    arms: list[Arms]  # with the unmatched rows
    weights: list[Floats]  # for each of those, as C weights the rows
    variables: dict[Any, Variable]  # the baseline and the covariates, in the unmatched rows too
    source: VariableReader  # which read them

    def standardized(self, values: Floats, arm: int) -> tuple[float, float]:
        """Give the difference before matching and after, in SDs of all treated units."""
        of_rows, known = self.arms[arm].of_rows, ~np.isnan(values)
        treated, control = known & (of_rows == TREATED), known & (of_rows == CONTROL)
        if not (treated.any() and control.any()):
            return math.nan, math.nan
        is_binary = np.isin(values[treated | control], (0, 1)).all()
        values = values - values[treated][0]
        if not (size := np.abs(values[treated | control]).max()):
            return math.nan, math.nan
        values = values / size  # or squares could overflow
        # Where the treated are all alike, the SD of all units takes the place of theirs.
        spread = values[treated if values[treated].any() else treated | control]
        sd = spread.std(ddof=0 if is_binary else 1)
        before, after = (
            weighted_summary(values, x * treated)[0] - weighted_summary(values, x * control)[0]
            for x in (np.ones(len(values)), self.weights[arm])
        )
        return float(before / sd), float(after / sd)


def weighted_summary(values: Floats, weights: Floats) -> tuple[float, float]:
    """Give the mean and the SD of the values that are known."""
    used = (weights > 0) & ~np.isnan(values)
    if not used.any():
        return math.nan, math.nan
    shares = weights[used] / weights[used].sum()
    first = values[used][0]  # so that a constant is its own mean, to the last bit
    mean = float(first + shares @ (values[used] - first))
    size = float(np.abs(values[used] - mean).max()) or 1.0
    variance = shares @ np.square((values[used] - mean) / size)
    if not shares[1:].any():
        return mean, math.nan
    return mean, size * math.sqrt(variance / (1 - shares @ shares))


def without_unmatched(arms: Arms, sets: Factor) -> Arms:
    """Leave out the rows that have an arm but no set, as those of other arms are."""
    is_unmatched = (sets.codes < 0) & (arms.of_rows >= 0)
    return arms._replace(of_rows=np.where(is_unmatched, np.int8(OTHER), arms.of_rows))


def without_needless_roles(
    reader: VariableReader, roles: Roles, sets: Factor, arms: list[Arms]
) -> tuple[Roles, list[Note]]:
    """Set aside the weights and cluster ids that only repeat what the sets say."""
    notes, rows = [], (sets.codes >= 0) & np.any([x.of_rows >= 0 for x in arms], axis=0)
    if not rows.any():
        return roles, []
    if roles.observational and roles.cluster is None:
        notes += _on_repeated_ids(reader, sets, arms, rows)
    elif roles.observational:
        roles, notes = _without_needless_clusters(reader, roles, sets, arms, rows)
    if roles.sample_weights is None:
        return roles, notes
    name, weight = quoted(roles.sample_weights), reader.numbers(roles.sample_weights)
    if all(_are_matching_weights(weight, sets, x) for x in arms):
        text = (
            f"the weights in column {name} are matching weights, which the sets already give, so "
            "they are not needed and change nothing"
        )
        return replace(roles, sample_weights=None), [*notes, Note("matching weights", text)]
    if roles.weighting == "treated" and roles.cluster is None:
        raise InputError(
            "the effect in the treated counts each treated unit once, and the weights in column "
            f"{name} are not its matching weights: leave out sample_weights= (--sample-weights). "
            "For the effect in all matched units, give weights='clusters' in their place, and "
            "if they are survey weights, give weights='totals' with them"
        )
    return roles, notes


def _are_matching_weights(weight: Floats, sets: Factor, arms: Arms) -> bool:
    """Tell whether the treated have one weight, and each set's controls share that of its own."""
    treated, control = ((arms.of_rows == x) & (sets.codes >= 0) for x in (TREATED, CONTROL))
    t, c = (np.bincount(sets.codes[x], minlength=len(sets.levels)) for x in (treated, control))
    control &= sets.spread(t > 0, False)
    of_set = sets.codes[control]
    evened = weight[treated], weight[control] * c[of_set] / t[of_set]
    return all(len(x) and np.ptp(x) < ROUNDED_WEIGHTS * x.max() for x in evened)


def _without_needless_clusters(
    reader: VariableReader, roles: Roles, sets: Factor, arms: list[Arms], rows: Mask
) -> tuple[Roles, list[Note]]:
    clusters = reader.ids(roles.cluster)
    if reused := _reused(clusters, sets, arms, rows):
        raise InputError(
            f"the unit or cluster {listed(reused, 4)} is in more than one set, as after matching "
            "with replacement, and every test here needs sets that share no member: match without "
            "replacement. If the ids only restart in each site, name both columns in cluster= "
            "(--cluster)"
        )
    ids = clusters.codes[rows]
    if (ids < 0).any() or roles.unit_covariates is not None:
        return roles, []
    count, plain = len(np.unique(ids)), replace(roles, cluster=None)
    if count == len(ids):  # they are the ids of units
        return plain, []
    is_the_set = count == len(first_rows(combinations(sets.codes[rows], ids)))
    is_the_set &= count == len(np.unique(sets.codes[rows]))
    if is_the_set and roles.weights is USUAL_WEIGHTS:
        text = (
            "the clusters are the sets, by which SEs are always clustered, so they change nothing"
        )
        return plain, [caution("clusters are sets", text)]
    return roles, []


def _reused(ids: Factor, sets: Factor, arms: list[Arms], rows: Mask) -> list[Any]:
    """List the ids that one arm has in several sets, unless ids just restart in each set."""
    found: list[Integers] = []
    for in_arm in (x.of_rows == code for x in arms for code in (TREATED, CONTROL)):
        at = np.flatnonzero(rows & in_arm & (ids.codes >= 0))
        if len(at):
            at = at[first_rows(combinations(sets.codes[at], ids.codes[at]))]
            found.append(np.flatnonzero(np.bincount(ids.codes[at]) > 1))
    at = np.flatnonzero(rows & (ids.codes >= 0))
    if not len(at):
        return []
    at = at[first_rows(combinations(sets.codes[at], ids.codes[at]))]
    if len(np.unique(ids.codes[at])) < 2 * np.bincount(sets.codes[at]).max():
        return []
    return [ids.levels[code] for code in np.unique(np.concatenate(found)).tolist()]


def _on_repeated_ids(
    reader: VariableReader, sets: Factor, arms: list[Arms], rows: Mask
) -> list[Note]:
    """Look at the column that MatchIt's get_matches adds, though it was given no role."""
    if not all(len(reader.table.matches(x)) == 1 for x in ("id", "subclass", "weights")):
        return []
    if not (reused := _reused(VariableReader(reader.table).ids("id"), sets, arms, rows)):
        return []
    text = (
        f"column 'id' has {listed(reused, 4)} in more than one set, as after matching with "
        "replacement, which makes the SEs and p-values too small: match without replacement"
    )
    return [Note("reused units", text)]


def weights_in_c(
    sets: Factor, arms: Arms, clusters: Factor | None, weighting: str, weight: Floats | None
) -> Floats:
    """Weight the rows so that the difference of the arms' means is C."""
    found = np.zeros(len(sets.codes))
    is_used = (sets.codes >= 0) & (arms.of_rows >= 0)
    if weight is not None:
        is_used &= (weight > 0) & np.isfinite(weight)
    if not len(rows := np.flatnonzero(is_used)):
        return found
    own = np.ones(len(rows)) if weight is None else weight[rows] / weight[rows].max()
    cell, cells = 2 * sets.codes[rows] + (arms.of_rows[rows] == CONTROL), 2 * len(sets.levels)
    member = np.arange(len(rows))
    if clusters is not None:
        member = combinations(cell, clusters.codes[rows] + 1)
    if weighting == "fixed_effects":
        counts = np.bincount(cell, own, cells)
    else:
        counts = np.bincount(cell[first_rows(member)], minlength=cells).astype(float)
    t, c = counts.reshape(-1, 2)[sets.codes[rows]].T
    of_set = {"treated": t, "fixed_effects": t * c / (t + c)}.get(weighting, t + c)
    if weighting in ("treated", "clusters"):
        own = own / np.bincount(member, own)[member]
    found[rows] = own / counts[cell] * of_set * (t * c > 0)
    return found


def notes_on_matching(matched: Matched, sets: Factor) -> list[Note]:
    """Say who is unmatched, and warn of what stays out of balance."""
    notes = [ASSUMPTION]
    treated = np.any([x.of_rows == TREATED for x in matched.arms], axis=0)
    controls = int(np.sum((matched.arms[0].of_rows == CONTROL) & (sets.codes < 0)))
    if lost := int(np.sum(treated & (sets.codes < 0))):
        text = (
            f"{lost:,} of {np.sum(treated):,} treated units are unmatched and left out, so the "
            "effect is that in the others"
        )
        notes.append(Note("unmatched treated", text))
    if controls:
        notes.append(caution("unmatched", f"left out {counted(controls, 'unmatched control')}"))
    if far := imbalances(matched):
        notes.append(Note("unbalanced", f"after matching, the arms still {differ_in(far)}"))
    return notes


def imbalances(matched: Matched) -> dict[str, float]:
    """Give the size of each standardized difference that is too large, in its worst arm."""
    far: dict[str, float] = {}
    for name, values in _columns(matched):
        for arm in range(len(matched.arms)):
            if (after := abs(matched.standardized(values, arm)[1])) > MAX_IMBALANCE:
                far[name] = max(after, far.get(name, 0))
    return far


def differ_in(far: dict[str, float]) -> str:
    worst = sorted(far, key=lambda name: -far[name])
    return (
        f"differ by over {MAX_IMBALANCE} SDs in {listed(worst, 4)}, and by up to "
        f"{far[worst[0]]:.2f}. An unadjusted effect keeps that bias, and adjusting for it "
        "extrapolates, so that it rests on the model"
    )


def _columns(matched: Matched) -> Iterator[tuple[str, Floats]]:
    """Give each number, and the indicator of each level."""
    for column, variable in matched.variables.items():
        name = matched.source.table.spelling(column)
        if not isinstance(variable, Factor):
            yield name, variable.astype(float)
            continue
        for code, level in enumerate(variable.levels):
            yield f"{name}[{level}]", np.where(variable.codes < 0, np.nan, variable.codes == code)
