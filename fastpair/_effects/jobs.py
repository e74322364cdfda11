"""Cuts a trial into jobs: the rows of a table that are one experiment."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from itertools import compress
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fastpair._base.arrays import Integers, Mask
from fastpair._base.errors import InputError, LearnerFailed, TooFew, counted, quoted
from fastpair._base.notes import Note, caution
from fastpair._model import estimation
from fastpair._model.attrition import check_for_matching_weights
from fastpair._model.cautions import MIN_DISCORDANT, has_few_discordant
from fastpair._model.contrasts import Contrasts
from fastpair._model.estimand import Estimand, estimand_of
from fastpair._model.sample import Sample, apply_rule
from fastpair._randomization.method import IntervalKind, Method
from fastpair._randomization.solve import draws_to_solve
from fastpair._results.description import Description
from fastpair._trial.arms import CONTROL, TREATED
from fastpair._trial.comparison import Comparison, outcomes_missing_alike
from fastpair._trial.trial import Trial
from fastpair._trial.units import Coding, Units

# The t intervals; those that invert the test; or those but for the score interval where it applies.
Intervals: TypeAlias = Literal["t", "inverted", "best"]


class Place(NamedTuple):
    """Some rows of the table: one arm in one subgroup, on these outcomes."""

    outcomes: list[int]
    arm: int
    subgroup: int  # 0 is all units


class Job(NamedTuple):
    """Outcomes that are missing in the same units. It knows of no other job."""

    place: Place
    contrasts: Contrasts
    method: Method
    about: Description
    units: Integers  # the rows of the user's table that it analyses
    on_subgroups: list[Note]  # in an overall job, of those units that its subgroups leave out
    why_unadjusted: str | None = None  # though the call asked for it
    among: Mask | None = None  # if it shares draws with jobs that have other pairs: which it has


class Gap(NamedTuple):
    """Rows that have no estimate."""

    place: Place
    reason: str
    coding: Coding | None = None  # of the covariates that they would have had


class Jobs(NamedTuple):
    """Every row of a trial's table is in one job or one gap."""

    trial: Trial
    method: Method
    intervals: Intervals
    ready: list[Job]
    gaps: list[Gap]

    @property
    def work(self) -> int:
        """The draws that there are to come."""
        return sum(draws_to_solve(job.contrasts, job.method) for job in self.ready)


def jobs_of(
    trial: Trial,
    method: Method,
    intervals: Intervals,
    *,
    adjusts: bool = True,
    only: Mask | None = None,
) -> Jobs:
    """Apply the rule to each arm, subgroup and group of outcomes. `only` is arms × outcomes."""
    found: list[Job | Gap] = []
    errors, subgroups = [], range(len(trial.subgroups))
    comparisons, covered = 0, cache(partial(_covered_sets, trial))
    for outcomes, arm, given, is_whole in _each_comparison(trial, only):
        comparisons += 1
        if isinstance(given, InputError):
            if trial.roles.missing == "raise":
                raise given
            errors.append(given)
            found += [Gap(Place(outcomes, arm, k), str(given)) for k in subgroups]
            continue
        units = given if adjusts else given.unadjusted()
        estimand = estimand_of(units, trial.roles.effect, trial.roles.weighting)
        for k in subgroups:
            shared = covered(arm, k) if method.adjust == "max-T" and not is_whole else None
            cutter = _Cutter(trial, method, intervals, estimand, shared)
            found += cutter.jobs(units.within(trial.subgroups[k].rows), Place(outcomes, arm, k))
    if only is None and len(errors) == comparisons:  # the fault is in the call, not in a row
        raise errors[0]
    ready, gaps = [x for x in found if isinstance(x, Job)], [x for x in found if isinstance(x, Gap)]
    return Jobs(trial, method, intervals, ready, gaps)


def _each_comparison(
    trial: Trial, only: Mask | None
) -> Iterator[tuple[list[int], int, Units | InputError, bool]]:
    """Yield the units of each arm, for each group of outcomes that are missing alike.

    The last item tells whether that group is all the outcomes.
    """
    count = len(trial.outcomes.names)
    for arm, arms in enumerate(trial.arms):
        wanted = list(range(count)) if only is None else np.flatnonzero(only[arm]).tolist()
        if not wanted:
            continue
        try:
            comparison = Comparison(trial, arms)
        except InputError as error:
            yield wanted, arm, error, True
            continue
        for outcomes in outcomes_missing_alike(trial, arms, wanted):
            try:
                units = comparison.units(outcomes)
                if trial.subgroups[1:]:  # in which such weights no longer show
                    check_for_matching_weights(units, trial.roles.weighting)
                yield outcomes, arm, units, len(outcomes) == count
            except InputError as error:
                yield outcomes, arm, error, True


def _covered_sets(trial: Trial, arm: int, subgroup: int) -> Integers:
    """List the sets that shared draws cover: those in which some outcome can be compared."""
    rows, codes, sides = trial.subgroups[subgroup].rows, trial.sets.codes, []
    for code in (TREATED, CONTROL):
        in_arm = trial.in_arm(trial.arms[arm], code) & (True if rows is None else rows)
        has = np.zeros((len(trial.outcomes.names), len(trial.sets.levels)), dtype=bool)
        outcome, row = np.nonzero(~np.isnan(trial.outcomes.values) & in_arm)
        has[outcome, codes[row]] = True
        sides.append(has)
    needs_both = trial.roles.weighting != "totals"
    return np.flatnonzero((sides[0] & sides[1] if needs_both else sides[0] | sides[1]).any(axis=0))


class _Cutter(NamedTuple):
    """What the jobs of one comparison share."""

    trial: Trial
    method: Method
    intervals: Intervals
    estimand: Estimand
    covered: Integers | None  # the sets of the draws that they share with other jobs

    def jobs(self, units: Units, place: Place) -> list[Job | Gap]:
        """Make one job of all these outcomes, but for any that need their own."""
        found: list[Job | Gap] = []
        for one in self._sound(units, place):
            found += self._by_discordance(one, units, place) if isinstance(one, Job) else [one]
        return found

    def _by_discordance(self, job: Job, units: Units, place: Place) -> list[Job | Gap]:
        """Leave unadjusted the 0/1 outcomes whose only sound interval is the score interval."""
        counts, outcomes = job.contrasts.counts, job.place.outcomes
        if (
            self.intervals != "best"
            or not counts
            or not job.about.slopes.adjust(job.method.estimator)
        ):
            return [job]
        few = has_few_discordant(counts, self.estimand) & self.trial.is_binary[outcomes]
        if not few.any():
            return [job]

        def part(cutter: _Cutter, given: Units, which: Mask) -> Job | Gap:
            chosen = list(compress(outcomes, which))
            own = given.of_outcomes(list(map(place.outcomes.index, chosen)))
            return cutter._job(own, place._replace(outcomes=chosen), tries=False)

        unadjusted = self._replace(method=self.method._replace(estimator="C"))
        plain = part(unadjusted, units.unadjusted(), few)
        if isinstance(plain, Job):
            why = f"fewer than {MIN_DISCORDANT} pairs are discordant"
            note = caution("too few to adjust", f"the effect is not adjusted, as {why}")
            plain = plain._replace(about=plain.about.noted([note]), why_unadjusted=why)
        return [plain] if few.all() else [part(self, units, ~few), plain]

    def _sound(self, units: Units, place: Place) -> list[Job | Gap]:
        """Make one job. If some outcomes fail by themselves, as ratios can, it has the others."""
        may_split = self.estimand.can_fail_alone and len(place.outcomes) > 1
        whole = self._job(units, place, tries=may_split)
        if isinstance(whole, Job) or not may_split:
            return [whole]
        each = [
            self._job(units.of_outcomes([j]), place._replace(outcomes=[outcome]), tries=True)
            for j, outcome in enumerate(place.outcomes)
        ]
        found: list[Job | Gap] = [x for x in each if isinstance(x, Gap)]
        if sound := [j for j, x in enumerate(each) if isinstance(x, Job)]:
            place = place._replace(outcomes=[place.outcomes[j] for j in sound])
            found.append(self._job(units.of_outcomes(sound), place, tries=False))
        return found

    def _job(self, units: Units, place: Place, *, tries: bool) -> Job | Gap:
        """Give the job, or why there is none. If it `tries`, it must have an estimate."""
        method = self.method
        try:
            sample = apply_rule(units, self.estimand)
            if tries:
                estimation.fit(sample.contrasts, method.se, method.level, "t", [method.estimator])
        except TooFew as error:  # without the counts, so that such rows share one note
            return Gap(place, error.REASON, units.coding)
        except InputError as error:
            if isinstance(error, LearnerFailed) and not place.subgroup:  # the fault is in the call
                raise
            return Gap(place, str(error), units.coding)
        method, among = method._replace(intervals=self._kinds(sample, place)), self._among(sample)
        contrasts = sample.contrasts
        return Job(
            place,
            contrasts,
            method.on(contrasts) if among is None else method.sharing(contrasts, among),
            Description.of_sample(sample, several=True),
            sample.units.row,
            [] if place.subgroup else _on_split_pairs(sample.units, self.trial, self.estimand),
            among=among,
        )

    def _among(self, sample: Sample) -> Mask | None:
        """Place its pairs among the covered ones. Larger sets, with members lost, cannot share."""
        if self.covered is None or sample.contrasts.members:
            return None
        among = np.isin(self.covered, self.trial.sets.codes[sample.units.row])
        return among if among.sum() == len(sample.contrasts.v) else None

    def _kinds(self, sample: Sample, place: Place) -> tuple[IntervalKind, ...]:
        """Choose each outcome's interval.

        The best for an unadjusted 0/1 outcome in pairs of units is the score interval, since its
        effect cannot be constant.
        """
        counts, count = sample.contrasts.counts, len(place.outcomes)
        usual: IntervalKind = "t" if self.intervals == "t" else "inverted"
        kinds = [usual] * count
        if self.intervals == "best" and counts and not sample.slopes.adjust(self.method.estimator):
            is_binary = self.trial.is_binary[place.outcomes]
            for j in np.flatnonzero(is_binary & self.estimand.has_score_interval(counts)):
                kinds[j] = "score"
        return tuple(kinds)


def _on_split_pairs(units: Units, trial: Trial, estimand: Estimand) -> list[Note]:
    """Count the units that are in no subgroup's row, for want of a partner in their subgroup."""
    lone: dict[str | None, Mask] = defaultdict(lambda: np.zeros(len(units), dtype=bool))
    for by, _, rows in trial.subgroups if estimand.weights != "totals" else ():
        if rows is not None:
            inside, n = rows[units.row], len(units.set_ids)
            arms = (units.treated, ~units.treated)
            treated, control = (np.bincount(units.set, inside & arm, n) for arm in arms)
            lone[by] |= inside & (treated * control == 0)[units.set]
    notes = []
    for by, which in lone.items():
        if which.any():
            pairs = counted(len(np.unique(units.set[which])), "pair")
            text = (
                f"the subgroups of {quoted(by)} leave out {counted(units.total(which), 'unit')} in "
                f"{pairs}, where the other arm has no unit in the same subgroup"
            )
            notes.append(caution("split pairs", text))
    return notes
