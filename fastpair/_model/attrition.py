"""Takes units through the rule's first steps, and says who left and what was filled in."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Mask
from fastpair._base.errors import InputError, TooFew, TooFewMembers, counted, listed, quoted
from fastpair._base.notes import (
    FILLED_COVARIATES,
    LEFT_THE_SAMPLE,
    LOST_UNITS,
    UNLIKE_ARMS,
    Note,
    caution,
)
from fastpair._model import rule
from fastpair._model.estimators import critical_values
from fastpair._model.sets import Sets
from fastpair._trial.matched import ROUNDED_WEIGHTS
from fastpair._trial.units import Columns, Units

ARMS = ("treated", "control")
MOST_SETS = 0.9  # the share of sets that matching weights even out
_NONE = dict.fromkeys(ARMS, 0)


class Flow(NamedTuple):
    """Who was analysed, and who was not."""

    n_pairs: int
    n_units: int
    pair_ids: Sequence[Hashable] | None = None
    dropped_pairs: tuple[Hashable, ...] = ()
    # By arm, of the units that had a weight. All are 0 unless some were lost.
    lost_units: Mapping[str, int] = _NONE  # that did not stay
    lacking_units: Mapping[str, int] = _NONE  # those of them that lack the outcome or the dose
    given_units: Mapping[str, int] = _NONE

    @property
    def partners(self) -> int:
        """The units that have the outcome, but left with their set."""
        return sum(self.lost_units.values()) - sum(self.lacking_units.values())

    def lacking_in_words(self) -> str:
        return " and ".join(f"{self.lacking_units[x]:,} of {self.given_units[x]:,}" for x in ARMS)


def staying(given: Units, weights: str) -> tuple[Units, Flow, list[Note]]:
    """Take steps 1 and 2: leave out the units that lack the outcome, and sets that lack an arm."""
    observed = _observed_alike(given)
    weighted = given if observed.all() else given.but(weight=given.weight * observed)
    units = rule.who_stays(weighted, weights)
    flow, notes = Flow(len(units.set_ids), units.total(), units.set_ids, units.dropped_sets), []
    if len(units) < len(given) or not rule.member_sizes(given).all():
        had_weight, stayed = given.weight > 0, _by_arm(units)
        before = _by_arm(given, had_weight)
        flow = flow._replace(
            lost_units={arm: before[arm] - stayed[arm] for arm in ARMS},
            lacking_units=_by_arm(given, had_weight & ~observed),
            given_units=before,
        )
        notes = _notes_on_losses(given, flow)
        if len(units.set_ids) < 2 or not all(stayed.values()):
            raise TooFew("; ".join([TooFew.REASON, *(note.text for note in notes)]))
        if weights == "totals" and _least_members_in_an_arm(units) < 2:
            raise TooFewMembers("; ".join([TooFewMembers.REASON, *(note.text for note in notes)]))
    return units, flow, notes


def _least_members_in_an_arm(units: Units) -> int:
    has_size = rule.member_sizes(units) > 0
    return int(np.bincount(units.members.treated[has_size], minlength=2).min())


def check_for_matching_weights(units: Units, weights: str) -> list[Note]:
    """Refuse weights that even out the arms of each set, and warn of those that partly do.

    They follow the assignment, which totals cannot allow for.
    """
    if weights != "totals" or units.weight_name is None:
        return []
    arm, n = 2 * units.members.set + ~units.members.treated, len(units.set_ids)
    weight, count = (
        np.bincount(arm, x, 2 * n).reshape(n, 2) for x in (rule.member_sizes(units), None)
    )
    if not (is_whole := weight.all(axis=1)).any():
        return []
    of_weights, of_counts = (x[is_whole, 0] / x[is_whole, 1] for x in (weight, count))
    is_even = np.isclose(of_weights, np.median(of_weights), rtol=ROUNDED_WEIGHTS)
    named = f"the weights in column {quoted(units.weight_name)}"
    if is_even.mean() >= MOST_SETS and np.ptp(of_counts[is_even]) > 0:
        raise InputError(
            f"{named} even out the arms within each set, so they are matching weights, which the "
            "sets already give: leave out sample_weights= (--sample-weights)"
        )
    text = (
        f"{named} largely even out the arms within each set, as matching weights do. The sets "
        "already give those, and with them the estimate can be far off: divide them out"
    )
    is_evened = _offsets(np.log(of_counts), np.log(of_weights / of_counts))
    return [Note("matching weights", text)] if is_evened else []


def _offsets(x: Floats, y: Floats) -> bool:
    """Tell whether y falls by over half of any rise in x, and more than chance explains."""
    if len(x) < 4 or not np.ptp(x):
        return False
    x, y, df = x - x.mean(), y - y.mean(), len(x) - 2
    slope = x @ y / (x @ x)
    error = np.sqrt(np.square(y - slope * x).sum() / df / (x @ x))
    critical = critical_values(np.array([float(df)]), 1 - rule.UNLIKE_ARMS_LEVEL, "t").item()
    return bool(-slope > max(0.5, critical * error))


def with_like_arms(units: Units, sets: Sets) -> tuple[Units, list[Note]]:
    """End step 2 for totals, which would take a difference of sizes for noise in the effect."""
    sizes = rule.member_sizes(units)
    if not rule.has_unlike_arms(sizes, sets):
        return units, []
    treated, control = rule.arm_sizes(sizes, sets)
    what = "clusters" if units.has_clusters else "units"
    text = (
        f"the treated {what} have {treated / control:.2f} times the weight of the controls, which "
        "chance does not explain, so each arm's weights are scaled to one mean and the test is "
        "approximate: check why the arms differ, as the estimate may be biased by it"
    )
    return rule.with_like_arms(units, sizes, sets), [caution(UNLIKE_ARMS, text)]


def with_gaps_filled(units: Units) -> tuple[Units, list[Note]]:
    """Take step 3: fill in the covariates."""
    kinds = units.covariates, units.level_covariates, units.unit_covariates
    filled = {name: units.total(x) for kind in kinds for name, x in kind.missing.items() if x.any()}
    if not filled:
        return units, []
    f = g = rule.filled(units.covariates, units.weight, units.set)
    if units.level_covariates is not units.covariates:
        g = rule.filled(units.level_covariates, units.weight, units.set)
    u = rule.filled(units.unit_covariates, units.weight, units.set)
    coding = units.coding._replace(filled_covariates=filled)
    note = note_on_filling(filled, kinds, (f, g, u))
    return units.but(covariates=f, level_covariates=g, unit_covariates=u, coding=coding), [note]


def note_on_filling(
    counts: dict[str, int], before: tuple[Columns, ...], after: tuple[Columns, ...]
) -> Note:
    filled = ", ".join(f"{listed([name])} in {counted(x, 'unit')}" for name, x in counts.items())
    added = [x for old, new in zip(before, after, strict=True) for x in new.names[len(old.names) :]]
    indicators = f", and added the indicator {listed(dict.fromkeys(added))}" if added else ""
    text = f"filled in the mean for the missing values of {filled}{indicators}"
    return Note(FILLED_COVARIATES, text, columns=tuple(counts))


def _observed_alike(units: Units) -> Mask:
    """Find the units that have the outcomes, which must be the same for all of them."""
    observed = rule.is_observed(units)
    if len(observed) == 1:
        return np.asarray(observed[0])
    differs = ((observed != observed[0]) & (units.weight > 0)).any(axis=1)
    if differs.any():
        names = [units.outcomes.names[j] for j in (0, int(differs.argmax()))]
        raise InputError(
            f"the outcomes {listed(names)} are missing in different units, and one Experiment is "
            "one design: use fastpair.effects (fastpair effects), or one outcome at a time"
        )
    return np.asarray(observed[0])


def _by_arm(units: Units, which: Mask | None = None) -> dict[str, int]:
    among = True if which is None else which
    return dict(
        zip(ARMS, (units.total(x & among) for x in (units.treated, ~units.treated)), strict=True)
    )


def _notes_on_losses(given: Units, flow: Flow) -> list[Note]:
    notes = []
    if given.has_weights and (count := given.total() - sum(flow.given_units.values())):
        notes.append(Note(LEFT_THE_SAMPLE, f"left out {counted(count, 'unit')} with the weight 0"))
    if any(flow.lacking_units.values()):
        what = "the outcome" if given.dose is None else "the outcome or the dose"
        lost = (f"{flow.lost_units[x]:,} of {flow.given_units[x]:,} {x} units" for x in ARMS)
        why = f", which lack {what}"
        if flow.partners:
            why = f": {flow.lacking_in_words()} lack {what}, and the rest left with their pairs"
        text = (
            f"lost {' and '.join(lost)}{why}; the test is exact if assignment does not change who "
            "is observed"
        )
        notes.append(Note(LOST_UNITS, text))
    if gone := flow.dropped_pairs[len(given.dropped_sets) :]:
        text = (
            f"dropped {len(gone):,} of {len(given.set_ids):,} pairs that have no unit left in an "
            f"arm: {listed(gone)}"
        )
        notes.append(Note(LEFT_THE_SAMPLE, text))
    return notes
