"""Gathers the notes of a table's experiments, so that each caveat stands once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from fastpair._base.errors import as_text, counted, listed
from fastpair._base.notes import (
    DROPPED_COVARIATES,
    FILLED_COVARIATES,
    LEFT_THE_SAMPLE,
    LOST_UNITS,
    Note,
    warn,
)
from fastpair._effects.answers import Answers
from fastpair._effects.jobs import Job, Place
from fastpair._results.screen import is_screen
from fastpair._trial.arms import CONTROL, TREATED
from fastpair._trial.trial import Trial

Placed = tuple[Place, Note]
Cell = tuple[int, int, int]  # outcome, arm and subgroup
MAX_NAMED = 6  # labels in one note
MAX_ALIKE = 3  # notes with one code, beyond which a screen shows only the first


def notes_of(answers: Answers, across: list[Placed]) -> list[Note]:
    """List every caveat of the table. Those `across` compare its rows or its columns."""
    trial, jobs = answers.jobs.trial, [job for job, *_ in answers.solved]
    summaries = [
        *_on_lost_units(trial, jobs, answers.count_stacked(LOST_UNITS)),
        *_on_filling(jobs),
        *_on_scales(trial),
    ]
    return [*trial.notes, *summaries, *notes_on_rows(answers, across)]


def notes_on_rows(
    answers: Answers, across: Sequence[Placed] = (), said: Collection[Note] = ()
) -> list[Note]:
    """Give each caveat that has not been `said` once, with the rows that it is about."""
    trial = answers.jobs.trial
    placed = [
        (x.job.place, note)
        for x in answers.solved
        for note in x.notes
        if _is_worth_saying(note, x.job.place, trial) and note not in said
    ]
    placed += [(x.place, Note("not estimated", f"not estimated: {x.reason}")) for x in answers.gaps]
    placed += [
        (job.place._replace(subgroup=k), note)
        for job, *_ in answers.solved
        for note in job.on_subgroups
        for k in range(len(trial.subgroups))
    ]
    alike: dict[str, dict[Note, list[Place]]] = defaultdict(lambda: defaultdict(list))
    for place, note in (*placed, *across):
        alike[note.code][note].append(place)

    notes = []
    for code, of_code in alike.items():
        count = len(of_code) + answers.count_stacked(code)
        if count == len(of_code) and (count <= MAX_ALIKE or not is_screen(trial.outcomes.names)):
            notes += [_located(note, places, trial) for note, places in of_code.items()]
        else:
            first = _located(*next(iter(of_code.items())), trial)
            more = f" (and {counted(count - 1, 'more note')} like it, for other rows)"
            notes.append(first._replace(text=first.text + more))
    return notes


def announce_once(notes: Iterable[Note], outcomes: Sequence[str]) -> None:
    """Raise the warnings, and those of a screen as one."""
    texts = [note.text for note in notes if note.warns]
    for text in [". ".join(texts)] if texts and is_screen(outcomes) else texts:
        warn(text)


def _on_scales(trial: Trial) -> list[Note]:
    text = (
        "each comparison is in SDs of its own earlier arm, so those against different arms are on "
        "different scales: for one scale, use effect='difference' (--effect difference)"
    )
    has_several = len({arms.control for arms in trial.arms}) > 1
    return [Note("scales", text)] if has_several and trial.roles.effect == "standardized" else []


def _is_worth_saying(note: Note, place: Place, trial: Trial) -> bool:
    by = trial.subgroups[place.subgroup].by
    if note.code == DROPPED_COVARIATES:  # what defines a subgroup is constant in it
        return not all(name.partition("[")[0] == by for name in note.columns)
    if note.code in (LOST_UNITS, FILLED_COVARIATES):  # each is summed up
        return False
    return not (by and note.code == LEFT_THE_SAMPLE)  # a subgroup's counts are in the table


def _on_lost_units(trial: Trial, jobs: list[Job], stacked: int) -> list[Note]:
    """Sum up who left the overall rows."""
    lost = []
    overall = [x for x in jobs if any(x.about.flow.lacking_units.values()) and not x.place.subgroup]
    most = MAX_ALIKE if is_screen(trial.outcomes.names) else 4 * MAX_NAMED
    for job in overall[:most]:
        where, counts = _label(trial, job.place.outcomes, [job.place.arm], []), _losses(trial, job)
        lost.append(f"{counts} for {where}" if where else counts)
    if rest := stacked + sum(len(job.place.outcomes) for job in overall[most:]):
        lost.append(f"and some for {counted(rest, 'more row')}")
    text = (
        f"treated and control units lost to missing values: {'; '.join(lost)}. "
        "The tests are exact if assignment does not change who is observed"
    )
    return [Note(LOST_UNITS, text)] if lost else []


def _losses(trial: Trial, job: Job) -> str:
    """Count as a report's flow does: of all who were randomized, those who lack the outcome."""
    is_observed = ~np.isnan(trial.responses[job.place.outcomes[0]])
    arms = [trial.in_arm(trial.arms[job.place.arm], code) for code in (TREATED, CONTROL)]
    units_in = trial.units_in
    lacking = " and ".join(f"{units_in(x & ~is_observed):,} of {units_in(x):,}" for x in arms)
    others = units_in((arms[0] | arms[1]) & is_observed) - units_in(job.units)
    noun = "partner" if others == job.about.flow.partners else "other unit"
    return f"{lacking} (and {counted(others, noun)})" if others else lacking


def _on_filling(jobs: list[Job]) -> list[Note]:
    notes = (x for job in jobs for x in job.about.notes if x.code == FILLED_COVARIATES)
    filled = dict.fromkeys(name for note in notes for name in note.columns)
    text = (
        f"filled in the mean for the missing values of {listed(filled)}, with an indicator where "
        "they are in five or more pairs"
    )
    return [Note(FILLED_COVARIATES, text)] if filled else []


def _located(note: Note, places: list[Place], trial: Trial) -> Note:
    """Put before a note the rows that it is about, unless that is all of them."""
    cells = [(j, arm, k) for outcomes, arm, k in places for j in outcomes]
    where = _some([_label(trial, *box) for box in _boxes(cells)], "; ")
    return note._replace(text=f"for {where}, {note.text}") if where else note


def _boxes(cells: list[Cell]) -> list[tuple[list[int], list[int], list[int]]]:
    """Cover the cells with few products of outcomes, arms and subgroups."""
    subgroups, arms, outcomes = defaultdict(list), defaultdict(list), defaultdict(list)
    for j, arm, k in sorted(set(cells)):
        subgroups[j, arm].append(k)
    for (j, arm), ks in subgroups.items():
        arms[j, tuple(ks)].append(arm)
    for (j, which), of_arms in arms.items():
        outcomes[tuple(of_arms), which].append(j)
    return [(js, list(x), list(y)) for (x, y), js in outcomes.items()]


def _label(trial: Trial, outcomes: list[int], arms: list[int], subgroups: list[int]) -> str:
    """Name some rows, by only those of the three that they do not have all of."""
    parts = []
    if len(outcomes) < len(trial.outcomes.names):
        parts.append(_some(trial.outcomes.names[j] for j in outcomes))
    if len(arms) < len(trial.arms):
        parts.append(_some(_comparison(trial, i) for i in arms))
    if 0 < len(subgroups) < len(trial.subgroups):
        chosen = [trial.subgroups[k] for k in subgroups]
        parts.append(_some(f"{x.by} = {as_text(x.level)}" if x.by else "all units" for x in chosen))
    return " / ".join(parts)


def _comparison(trial: Trial, arm: int) -> str:
    treated, control = as_text(trial.arms[arm].treated), as_text(trial.arms[arm].control)
    return f"{treated} against {control}" if trial.roles.compare == "all" else treated


def _some(labels: Iterable[str], between: str = ", ") -> str:
    items = list(labels)
    rest = f" and {len(items) - MAX_NAMED:,} more" if len(items) > MAX_NAMED else ""
    return between.join(items[:MAX_NAMED]) + rest
