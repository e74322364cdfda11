"""Every experiment of a long table: from stacks where they serve, and otherwise one at a time."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Mask, frozen
from fastpair._base.errors import InputError, quoted
from fastpair._base.notes import LEFT_THE_SAMPLE, LOST_UNITS, Note, once_for_each_kind
from fastpair._columns.factor import first_rows
from fastpair._columns.sentinels import FAR_OUTSIDE
from fastpair._effects.answers import answers_to
from fastpair._effects.batch import Arrays
from fastpair._effects.each_stacked import Overview, StackedExperiments, stack_experiments
from fastpair._effects.jobs import Intervals, jobs_of
from fastpair._effects.pair_rows import kinds_of
from fastpair._effects.stacked import draws_for_each
from fastpair._effects.table import findings_and_across, rows_at
from fastpair._model.estimators import Slopes
from fastpair._randomization.method import Method
from fastpair._randomization.runner import Runner
from fastpair._results.findings import Findings
from fastpair._results.rows import Rows, column_of, empty_columns, name_of_experiment
from fastpair._trial.experiments import Experiments
from fastpair._trial.trial import Trial
from fastpair._trial.units import Coding

NOT_ESTIMATED = "not estimated"
KIND_WORDS = 8


class _Alone(NamedTuple):
    """What `effects` gives on the rows of one experiment."""

    findings: Findings
    codes: dict[str, Mask]  # for each code, the rows that have such a note


def findings_of_each(
    experiments: Experiments,
    method_for: Callable[[Trial], Method],
    intervals: Intervals,
    start_runner: Callable[[int], Runner],
) -> Findings:
    """`start_runner` takes the number of draws that there are to come."""
    whole, count = experiments.whole, len(experiments.labels)
    work = 1 if whole is None else len(whole.outcomes.names) * draws_for_each(method_for(whole))
    with start_runner(count * work * (1 if whole is None else len(whole.arms))) as runner:

        def alone(i: int) -> _Alone | InputError:
            try:
                trial = experiments.read(i)
                return _solve_alone(trial, method_for(trial), intervals, runner.quiet())
            except InputError as error:
                return error

        stacked = None
        if whole is not None and intervals == "t":
            stacked = stack_experiments(experiments, whole, method_for(whole), runner)
        left = range(count) if stacked is None else np.flatnonzero(~stacked.is_solved).tolist()
        table, meter = _Table(experiments, stacked), runner.meter
        share = max(meter.total - meter.done, 0) // max(len(left), 1)
        for i in left:
            table.add(i, alone(i))
            meter.advance(share)
        for i in table.wanted_for_words():
            if isinstance(found := alone(i), _Alone):
                table.take_words(i, found)
        meter.advance(max(meter.total - meter.done, 0))
    return table.findings()


def _solve_alone(trial: Trial, method: Method, intervals: Intervals, runner: Runner) -> _Alone:
    answers = answers_to(jobs_of(trial, method, intervals), runner)
    findings, across = findings_and_across(answers)
    codes: dict[str, Mask] = defaultdict(lambda: np.zeros(len(findings.rows), dtype=bool))
    names = trial.outcomes.names
    placed = [(x.job.place, note) for x in answers.solved for note in x.notes]
    for place, note in placed + across:
        about = [j for j in place.outcomes if not note.outcomes or names[j] in note.outcomes]
        codes[note.code][rows_at([place._replace(outcomes=about)], trial)] = True
    codes[NOT_ESTIMATED][rows_at((gap.place for gap in answers.gaps), trial)] = True
    for note in findings.notes:  # any other is about all its rows
        if note.code not in codes:
            codes[note.code][:] = True
    return _Alone(findings, dict(codes))


class _Table:
    """Gathers the rows of all experiments, and the first note of each kind."""

    def __init__(self, experiments: Experiments, stacked: StackedExperiments | None) -> None:
        self.experiments, self.stacked, whole = experiments, stacked, experiments.whole
        self.compares_all = experiments.roles.compare == "all"
        known = [] if whole is None else [self._key(x.treated, x.control) for x in whole.arms]
        self.arms = {key: i for i, key in enumerate(known)}  # the places of the comparisons
        notes = [] if whole is None else [x for x in whole.notes if x.code != "outlier"]
        self.on_sentinels = [x for x in notes if FAR_OUTSIDE in x.text]  # if no experiment has any
        self.said = [x for x in notes if x not in self.on_sentinels]
        self.parts: list[tuple[Arrays, dict[str, Mask]]] = []
        self.failures: dict[int, InputError] = {}
        self.first: Findings | None = None
        self.summaries: list[Overview] = []  # of those that were solved alone
        self.words: dict[str, tuple[int, Note]] = {}  # by kind, the first experiment and its note
        self.has_kind: dict[str, Mask] = defaultdict(
            lambda: np.zeros(len(experiments.labels), bool)
        )
        self.scores: dict[tuple[Any, ...], Any] = {}
        self.units_used = 0 if stacked is None else stacked.units_used
        if stacked is not None:
            self.parts.append((stacked.columns, stacked.codes))
            for code, rows in stacked.codes.items():
                self.has_kind[code][stacked.columns["experiment"][rows]] = True

    def _key(self, treated: Any, control: Any) -> tuple[Any, Any]:
        return treated, control if self.compares_all else None

    def add(self, i: int, found: _Alone | InputError) -> None:
        if isinstance(found, InputError):
            self.failures[i] = found
            self._hear(i, [Note(NOT_ESTIMATED, f"{NOT_ESTIMATED}: {found}")])
            return
        rows = found.findings.rows
        keys = map(self._key, rows.treated, rows.controls or repeat(None))
        arms = np.array([self.arms.setdefault(key, len(self.arms)) for key in keys])
        own = {"arm": arms[rows["arm"]], "experiment": np.full(len(rows), i)}
        kept = {x.code for x in found.findings.notes if x not in self.said}
        codes = {code: x for code, x in found.codes.items() if code in kept}
        self.parts.append((rows.columns | own, codes))
        self.units_used += found.findings.units_used or 0
        label = self.experiments.labels[i]
        self.scores |= {(*key, label): x for key, x in found.findings.scores.items()}
        self.take_words(i, found)

    def wanted_for_words(self) -> list[int]:
        """List the first stacked experiment, and the first with each code, unless it has spoken."""
        if self.stacked is None or not self.stacked.is_solved.any():
            return []
        firsts = {kind: int(x.argmax()) for kind, x in self.has_kind.items() if x.any()}
        unworded = {i for kind, i in firsts.items() if self.words.get(kind, [None])[0] != i}
        return sorted({int(self.stacked.is_solved.argmax()), *unworded})

    def take_words(self, i: int, found: _Alone) -> None:
        if self.first is None or not self.first.adjustment:
            self.first = found.findings
        self.summaries.append(_summary(found.findings))
        self._hear(i, (x for x in found.findings.notes if x not in self.said))

    def _hear(self, i: int, notes: Iterable[Note]) -> None:
        for note in notes:
            kind = note.code
            if kind in ("reading", NOT_ESTIMATED):  # which have kinds, told apart by their words
                words = re.sub(r"^for .*?, (?=not estimated)|'[^']*'|[-\d.,]+", "", note.text)
                kind += " ".join(words.split()[:KIND_WORDS])
            self.has_kind[kind][i] = True
            if kind not in self.words or i < self.words[kind][0]:
                self.words[kind] = i, note._replace(code=kind)

    def findings(self) -> Findings:
        if self.first is None:  # the fault is in the call, not in an experiment
            raise next(iter(self.failures.values()))
        first, summaries = self.first, self.summaries
        if self.stacked is not None:
            summaries = [*summaries, self.stacked.summary]
        slopes = Slopes(*map(max, zip(*(x.slopes for x in summaries), strict=True)))
        about = first.about._replace(
            notes=self._notes(),
            slopes=slopes,
            larger_sets=any(x.larger_sets for x in summaries),
            coding=_in_general(first.about.coding),
        )
        methods = sorted({name for x in summaries for name in x.adjustments}, reverse=True)
        controls = {x.control for x in self.summaries}
        return replace(
            first,
            all_rows=self._rows(first, controls.pop() if len(controls) == 1 else "its control"),
            about=about,
            draws=max(x.draws for x in summaries),
            seed=next((x.seed for x in summaries if x.seed is not None), None),
            adjustment={"overall": " or ".join(methods)} if methods else {},
            in_groups=("overall",) if any(x.in_groups for x in summaries) else (),
            codings={name: _in_general(Coding(**x))._asdict() for name, x in first.codings.items()},
            scores=self.scores,
            units_used=self.units_used,
        )

    def _notes(self) -> tuple[Note, ...]:
        if LOST_UNITS in self.words:  # which says that their pairs left
            self.has_kind[LEFT_THE_SAMPLE] &= ~self.has_kind[LOST_UNITS]
        labels = self.experiments.labels
        noted = [
            (quoted(name_of_experiment(labels[i])), note, count)
            for kind, (i, note) in self.words.items()
            if (count := int(self.has_kind[kind].sum()))
        ]
        has_sentinels = any(FAR_OUTSIDE in note.text for _, note in self.words.values())
        said = self.said if has_sentinels else self.said + self.on_sentinels
        return (
            *self.experiments.notes,
            *said,
            *once_for_each_kind(noted, "experiment", len(labels)),
        )

    def _rows(self, first: Findings, control: Any) -> Rows:
        outcomes = first.rows.outcomes
        if self.failures:
            self.parts.append(self._failed_rows(len(outcomes), first))
        columns = {
            name: np.concatenate([x[name] for x, _ in self.parts]) for name in self.parts[0][0]
        }
        codes = {code: np.zeros(len(columns["arm"]), bool) for _, x in self.parts for code in x}
        start = 0
        for part, own in self.parts:
            for code, rows in own.items():
                codes[code][start : start + len(rows)] = rows
            start += len(part["arm"])
        columns["cautions"] = _listed_codes(codes, start)
        order, whole = np.argsort(columns["experiment"], kind="stable"), self.experiments.whole
        known = () if whole is None else whole.arm_order
        return Rows(
            outcomes=outcomes,
            treated=tuple(treated for treated, _ in self.arms),
            controls=tuple(x for _, x in self.arms) if self.compares_all else (),
            control=control,
            subgroups=((None, None),),
            arm_order=(*known, *range(len(known), len(self.arms))),
            columns={name: frozen(x[order]) for name, x in columns.items()},
            experiments=tuple(self.experiments.labels),
        )

    def _failed_rows(self, outcomes: int, first: Findings) -> tuple[Arrays, dict[str, Mask]]:
        """Give an experiment that could not be read a row for each outcome, with the reason."""
        count = outcomes * len(self.failures)
        arm = 0 if len(self.arms) == 1 else self.arms.setdefault((None, None), len(self.arms))
        columns = empty_columns(count) | {
            "outcome": np.arange(count) % outcomes,
            "arm": np.full(count, arm),
            "subgroup": np.zeros(count, np.int64),
            "experiment": np.repeat(list(self.failures), outcomes),
            "estimator": column_of(first.estimator, count),
            "measure": column_of(first.estimand.effect, count),
            "reason": np.repeat(np.array([*map(str, self.failures.values())], object), outcomes),
        }
        return columns, {NOT_ESTIMATED: np.ones(count, dtype=bool)}


def _summary(findings: Findings) -> Overview:
    about = findings.about
    return Overview(
        about.slopes,
        about.larger_sets,
        tuple(findings.adjustment.values()),
        bool(findings.in_groups),
        findings.draws,
        findings.seed,
        findings.rows.control,
    )


def _in_general(coding: Coding) -> Coding:
    """Leave out of one experiment's coding what need not hold of the others."""

    def kinds(ways: dict[str, str] | None) -> Any:
        return ways and {
            name: re.sub(r"[\d,]+ levels?", "categories", x) for name, x in ways.items()
        }

    f, g, u = map(kinds, coding[:3])
    return Coding(f, g, u, coding.formulas, coding.scores, learner=coding.learner)


def _listed_codes(codes: dict[str, Mask], count: int) -> NDArray[Any]:
    """Give each row its codes as one text, in alphabetical order."""
    if LOST_UNITS in codes and LEFT_THE_SAMPLE in codes:
        codes[LEFT_THE_SAMPLE] &= ~codes[LOST_UNITS]
    names = sorted(codes)
    has = np.array([codes[name] for name in names], dtype=bool).reshape(-1, count).T
    kinds = kinds_of(has)
    texts = ["; ".join(compress(names, row)) for row in has[first_rows(kinds)]]
    return np.array(texts, dtype=object)[kinds]
