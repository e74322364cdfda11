"""From a trial to its report."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError
from fastpair._base.notes import OF_ONE_INTERVAL, Note, caution, texts_of
from fastpair._base.typing import Labels
from fastpair._base.version import VERSION
from fastpair._effects.answers import Answers, answers_to
from fastpair._effects.jobs import Intervals, Jobs, jobs_of
from fastpair._effects.notes import announce_once, notes_on_rows
from fastpair._effects.table import findings_of, rows_of_answers
from fastpair._model.estimand import plain_estimand
from fastpair._model.margin import Margin
from fastpair._randomization.method import Method
from fastpair._randomization.runner import Runner
from fastpair._report import participants
from fastpair._report.checks import on_design, on_stray_pairs
from fastpair._report.labels import labels_of
from fastpair._report.margins import with_margin
from fastpair._report.matched import (
    MatchedMethods,
    first_hidden_bias,
    in_other_words,
    on_disagreement,
)
from fastpair._report.methods import Methods
from fastpair._report.quartiles import columns_with_medians
from fastpair._results.findings import Findings
from fastpair._results.paper_tables import PaperTables
from fastpair._results.report import Report
from fastpair._results.rows import MAIN, ON_DOSE, ON_OUTCOME, OTHER_MEASURE, UNADJUSTED
from fastpair._trial.trial import Trial

MAX_INVERTED = 30  # outcomes; inverting more would cost about ten times their test


def report_of(
    trial: Trial,
    method: Method,
    start_runner: Callable[[int], Runner],
    *,
    labels: Labels | None,
    title: str | None,
    call: str,
    gamma: tuple[float, ...] | None,
    margin: Any,
) -> Report:
    """`start_runner` takes the number of draws that there are to come."""
    named, of_values = labels_of(trial, labels)
    trial, names = of_values.on(trial), trial.outcomes.names
    medians = columns_with_medians(trial)  # before a run that may be long
    tables, notes, jobs, bias = None, trial.notes, [], None
    observational = trial.roles.observational
    if gamma is not None and not (observational and names):
        raise InputError(
            "gamma= (--gamma) is the hidden bias of an effect in a matched study, so it needs an "
            "outcome and observational=True (--observational)"
        )
    if margin is not None and not names:
        raise InputError("margin= (--margin) is for the effect on an outcome, so name one")
    bounds = None
    if margin is not None:
        is_binary = trial.is_binary[0] and trial.dose is None
        bounds = Margin.of(margin, plain_estimand(trial.roles.effect), is_binary=is_binary)
    if names:
        analyses = _analyses(trial, method)
        with start_runner(sum(x.work for x in analyses.values())) as runner:
            answers = {name: answers_to(x, runner) for name, x in analyses.items()}
        (findings, notes), jobs = _gathered(answers), [job for job, *_ in answers[MAIN].solved]
        if bounds:
            findings, on_margin = with_margin(findings, answers[MAIN], bounds, runner.quiet())
            notes += on_margin
        binary = tuple(compress(names, trial.is_binary))
        icc = participants.icc_of(trial, jobs)
        tables = PaperTables(findings, named, binary, icc, trial.weight is not None, observational)
        if observational and tables.first_row()["why no claim"]:
            notes.append(caution("no bounds", "with no claim, there is no analysis of hidden bias"))
        elif observational:
            null = bounds or findings.estimand.no_effect
            bias, on_bias = first_hidden_bias(
                trial, jobs, method, null, gamma, runner.workers, named
            )
            notes += on_bias + on_disagreement(bias, tables.has_finding)
    else:
        notes = [*notes, *on_design(trial)]
    if observational:
        notes, usual_title = in_other_words(notes), "Report of a matched observational study"
        methods: Methods = MatchedMethods(trial, tables, named, notes, bias)
    else:
        usual_title = "Report of a paired randomized trial"
        methods = Methods(trial, tables, named, notes)
    announce_once(notes, names)
    return Report(
        title=usual_title if title is None else str(title),
        flow=participants.flow_of(trial, jobs, named),
        baseline=participants.baseline_table(trial, named, of_values, medians),
        methods=methods.paragraph,
        notes=texts_of(notes),
        hidden_bias=bias,
        _tables=tables,
        _references=methods.references,
        _version=VERSION,
        _call=call,
    )


def _analyses(trial: Trial, method: Method) -> dict[str, Jobs]:
    """List the jobs of the effects, of the unadjusted ones, and of those by the other measure."""
    roles = trial.roles
    intervals: Intervals = "best" if len(trial.outcomes.names) <= MAX_INVERTED else "t"
    analyses = {MAIN: jobs_of(trial, method, intervals)}

    overall = replace(trial, subgroups=trial.subgroups[:1])
    beside = method._replace(refine=False, tests=False)
    # The call alone decides which columns there are, so that a program can rely on them.
    if any(
        u.variables or (f.variables and method.estimator != "C")
        for f, _, u in set(trial.adjustments)
    ):
        plain = beside._replace(estimator="C")
        analyses[UNADJUSTED] = jobs_of(overall, plain, intervals, adjusts=False)
    binary = np.flatnonzero(trial.is_binary).tolist()
    if binary and roles.dose is None and roles.weights != "units":  # which have no ratio
        turned = replace(roles, effect=plain_estimand(roles.effect).other_effect)
        events = replace(overall.of_outcomes(binary), roles=turned)
        analyses[OTHER_MEASURE] = jobs_of(events, beside, intervals)
    if trial.dose is not None:
        for name, assigned in _of_assignment(overall, trial.dose).items():
            analyses[name] = jobs_of(assigned, beside, "t" if intervals == "t" else "inverted")
    return analyses


def _of_assignment(trial: Trial, dose: Floats) -> dict[str, Trial]:
    """Take the outcome, and then the dose, as the outcome of the units that have both."""
    outcomes, roles = trial.outcomes, replace(trial.roles, dose=None, effect="difference")
    lacks = np.isnan(outcomes.values) | np.isnan(dose)
    in_all = dose if trial.exposure is None else dose * trial.exposure  # which will divide it
    return {
        name: replace(
            trial,
            roles=roles,
            dose=None,
            outcomes=outcomes._replace(values=np.where(lacks, np.nan, x)),
        )
        for name, x in ((ON_OUTCOME, outcomes.values), (ON_DOSE, in_all.astype(float)))
    }


def _gathered(answers: dict[str, Answers]) -> tuple[Findings, list[Note]]:
    """Put the rows of all analyses into one table. The other measure adds its own caveats."""
    findings = findings_of(answers[MAIN])
    (trial, *_), solved = answers[MAIN].jobs, answers[MAIN].solved
    rows = participants.with_analysed(findings.all_rows, trial, [job for job, *_ in solved])
    notes = [*findings.notes, *on_stray_pairs(trial, solved)]
    for name in (name for name in answers if name != MAIN):
        rows = rows.joined(rows_of_answers(answers[name])[0], name)
    if other := answers.get(OTHER_MEASURE):
        said = {note for one in solved for note in one.notes}
        said = {note for note in said if not note.code.startswith(OF_ONE_INTERVAL)}
        notes += [
            caution(note.code, f"as to the {findings.estimand.other_effect}: {note.text}")
            for note in notes_on_rows(other, said=said)
        ]
    return replace(findings, all_rows=rows), notes
