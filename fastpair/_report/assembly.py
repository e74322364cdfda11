"""From a trial to its report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastpair._base.errors import InputError
from fastpair._base.notes import LOST_UNITS, Note, texts_of
from fastpair._base.version import VERSION
from fastpair._effects.blocks import Block, Blocks, Intervals
from fastpair._effects.notes import announce_once
from fastpair._effects.table import table_of_effects
from fastpair._model.estimand import plain_estimand
from fastpair._randomization.method import Method
from fastpair._randomization.runner import Runner
from fastpair._report import participants
from fastpair._report.methods import Methods
from fastpair._results.effects import Effects
from fastpair._results.paper_tables import Findings
from fastpair._results.report import Report
from fastpair._results.screen import is_screen
from fastpair._trial.arms import MISSING
from fastpair._trial.selection import note_on_rows_with_no
from fastpair._trial.trial import Trial


def report_of(
    trial: Trial,
    method: Method,
    start_runner: Callable[[int], Runner],
    *,
    labels: Mapping[Any, str] | None,
    title: str | None,
    call: str,
) -> Report:
    """`start_runner` takes the number of draws that there are to come."""
    named = _labels(trial, labels)
    findings, notes = None, trial.notes
    blocks: list[Block] = []
    if trial.outcomes.names:
        findings, notes, blocks = _analyse(trial, method, start_runner, named)
    elif (no_arm := trial.arms[0].of_rows == MISSING).any():  # an analysis would have noted them
        first = trial.source.table.where(int(no_arm.argmax()))
        notes = [*notes, note_on_rows_with_no("arm", no_arm, first)]
    announce_once(notes, trial.outcomes.names)
    methods = Methods(trial, findings, named, notes, blocks)
    return Report(
        title="Report of a paired randomized trial" if title is None else str(title),
        flow=participants.flow_of(trial, blocks, named),
        baseline=participants.baseline_table(trial, named),
        methods=methods.paragraph,
        notes=texts_of(notes),
        _findings=findings,
        _references=methods.references,
        _version=VERSION,
        _call=call,
    )


def _analyse(
    trial: Trial, method: Method, start_runner: Callable[[int], Runner], labels: dict[str, str]
) -> tuple[Findings, list[Note], list[Block]]:
    """Find the effects, and beside them the unadjusted ones and those by the other measure."""
    roles, names = trial.roles, trial.outcomes.names
    intervals: Intervals = "t" if is_screen(names) else "best"
    main = Blocks(trial, method, intervals)

    overall = replace(trial, subgroups=trial.subgroups[:1])
    beside = method._replace(refine=False)
    binary = np.flatnonzero(trial.is_binary).tolist()
    unadjusted = other = None
    if any(
        u.variables or (f.variables and method.estimator != "C")
        for f, _, u in set(trial.adjustments)
    ):
        unadjusted = Blocks(
            overall, beside._replace(estimator="C"), intervals, adjusts=False, tests=False
        )
    if binary and roles.dose is None and roles.weights != "units":  # which have no ratio
        turned = replace(roles, effect=plain_estimand(roles.effect).other_effect)
        other = Blocks(
            replace(overall.of_outcomes(binary), roles=turned), beside, intervals, tests=False
        )

    with start_runner(sum(x.work() for x in (main, unadjusted, other) if x)) as runner:
        effects, notes = table_of_effects(main, runner)
        plain = table_of_effects(unadjusted, runner)[0] if unadjusted else None
        by_other, its_notes = _by_other_measure(other, main, runner) if other else (None, [])
    notes += its_notes
    findings = Findings(
        effects,
        plain,
        by_other,
        labels,
        binary=tuple(names[j] for j in binary),
        icc=participants.icc_of(trial),
        totals=participants.totals_of(trial),
    )
    return findings, notes, main.fitted


def _by_other_measure(other: Blocks, main: Blocks, runner: Runner) -> tuple[Effects, list[Note]]:
    """Give its table, and those of its notes that the main table has not given already."""
    said = {note for block in main.fitted for note in block.notes}
    for block in other.fitted:
        block.notes = [note for note in block.notes if note not in said]
    table, notes = table_of_effects(other, runner)
    measure = other.trial.roles.effect
    return table, [
        Note(note.code, f"as to the {measure}: {note.text}", warns=False)
        for note in notes
        if note.code != LOST_UNITS and note not in main.trial.notes
    ]


def _labels(trial: Trial, given: Mapping[Any, str] | None) -> dict[str, str]:
    """Take the user's labels, or else the file's. Columns that share one also show their name."""
    table = trial.source.table
    if not isinstance(given, Mapping | None):
        raise InputError("labels must be a dict from the name of a column to its label")
    for name in given or ():
        table.position(name)
    labels = table.labels | {
        table.spelling(name): str(text) for name, text in (given or {}).items()
    }
    counts = Counter(
        [*labels.values(), *(name for name in trial.outcomes.names if name not in labels)]
    )
    return {
        name: text if counts[text] == 1 else f"{text} ({name})" for name, text in labels.items()
    }
