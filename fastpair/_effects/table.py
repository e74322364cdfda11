"""From the answers to a trial's jobs to its rows, with what is found across them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask, frozen
from fastpair._base.notes import caution
from fastpair._base.stored import State
from fastpair._effects.answers import Answers, Solved
from fastpair._effects.batch import Arrays
from fastpair._effects.families import WORKING_COLUMNS, Families, least_by_pairs, on_floor
from fastpair._effects.jobs import Job, Jobs, Place
from fastpair._effects.notes import Placed, notes_of
from fastpair._effects.subgroups import compare_subgroups
from fastpair._model.attrition import Flow
from fastpair._model.estimand import plain_estimand
from fastpair._model.estimators import Slopes
from fastpair._randomization.method import Method
from fastpair._results.description import Description
from fastpair._results.findings import Findings
from fastpair._results.rows import Rows, column_of, empty_columns
from fastpair._trial.arms import CONTROL, TREATED
from fastpair._trial.trial import RawSummary, Trial, raw_summary
from fastpair._trial.units import Coding

# Where each column comes from. The first kind has a value for each outcome of a job.
OF_OUTCOMES: dict[str, Callable[[Solved], Any]] = {
    "estimate": lambda x: x.answer.estimate,
    "std.error": lambda x: x.answer.std_error,
    "conf.low": lambda x: x.answer.low,
    "conf.high": lambda x: x.answer.high,
    "p.value": lambda x: x.answer.p_of_t,
    "p.randomization": lambda x: x.answer.p_value,
    "at floor": lambda x: x.answer.at_floor,
    "mean.control": lambda x: (x.job.about.arm_means or {})["control"],
    "interval": lambda x: x.job.method.intervals,
    "p.within": lambda x: x.answer.p_adjusted,
}
OF_JOBS: dict[str, Callable[[Solved], Any]] = {
    "estimator": lambda x: x.job.method.estimator,
    "why unadjusted": lambda x: x.job.why_unadjusted,
    "df": lambda x: x.answer.df,
    "n.pairs": lambda x: x.job.about.flow.n_pairs,
    "n.units": lambda x: x.job.about.flow.n_units,
    "adjusted": lambda x: x.job.about.slopes.adjust(x.job.method.estimator),
    "exact": lambda x: x.job.method.seed is None,
    "group": lambda x: x.group,
    "draws": lambda x: x.job.method.plan.count,
    "least.sets": lambda x: _least_by_sets(x.job),
    "least.draws": lambda x: _least_by_draws(x.job.method),
}


def _least_by_sets(job: Job) -> float:
    if members := job.contrasts.members:
        return 1 / members.sets.count_assignments(2**60)
    return float(least_by_pairs(len(job.contrasts.v)))


def _least_by_draws(method: Method) -> float:
    return 0.0 if method.plan.exact or method.refine else 1 / (method.plan.count + 1)


def findings_of(answers: Answers) -> Findings:
    """Gather the rows, the notes and the options of one analysis."""
    return findings_and_across(answers)[0]


def findings_and_across(answers: Answers) -> tuple[Findings, list[Placed]]:
    """Also give the notes that compare rows or columns, with their places."""
    (trial, method, intervals, *_), solved = answers.jobs, answers.solved
    columns = _columns_of(answers)
    families = _families(columns, method)
    rows, across = _rows_of(answers, columns)
    is_used = np.zeros(trial.responses.shape[1], dtype=bool)
    for units in (*(x.job.units for x in solved), *(x.units for x in answers.stacked)):
        is_used[units] = True
    about, has_test = _description(answers), ~np.isnan(columns["draws"])
    could_share = len(trial.outcomes.names) > 1
    floors = [
        note
        for name, (_, family) in families.items()
        for note in on_floor(family, name, has_sets=about.larger_sets, could_share=could_share)
    ]
    by_holm = {name: family.by_holm.item() for name, (_, family) in families.items()}
    findings = Findings(
        all_rows=rows,
        about=about._replace(notes=(*notes_of(answers, across), *floors)),
        estimator=method.estimator,
        se=method.se,
        level=method.level,
        inverted=intervals != "t",
        draws=int(columns["draws"][has_test].max(initial=0)),
        seed=None if columns["exact"][has_test].all() else method.seed,
        sampling=method.sampling,
        refine=method.refine,
        adjustment={name: "Holm" if is_holm else "max-T" for name, is_holm in by_holm.items()},
        in_groups=tuple(x for x in by_holm if not by_holm[x] and families[x][1].has_groups.item()),
        codings=_codings_if_unlike(answers),
        scores=_scores(answers),
        units_used=trial.units_in(is_used),
    )
    return findings, across


def rows_of_answers(answers: Answers) -> tuple[Rows, list[Placed]]:
    """Give a row for each outcome, arm and subgroup, and the notes that compare rows or columns."""
    return _rows_of(answers, _columns_of(answers))


def _columns_of(answers: Answers) -> Arrays:
    trial, solved = answers.jobs.trial, answers.solved
    labels = np.indices(_shape(trial)).reshape(3, -1)
    count = labels.shape[1]
    columns: Arrays = dict(zip(("outcome", "arm", "subgroup"), labels, strict=True))
    columns |= empty_columns(count) | _raw_columns(trial)
    columns |= {name: np.full(count, np.nan) for name in WORKING_COLUMNS}
    columns["measure"] = column_of(trial.roles.effect, count)
    columns["estimator"] = column_of(answers.jobs.method.estimator, count)
    for gap in answers.gaps:
        columns["reason"][rows_at([gap.place], trial)] = gap.reason

    at = rows_at((job.place for job, *_ in solved), trial)
    for name, values_of in OF_OUTCOMES.items() if solved else ():
        columns[name][at] = np.concatenate(list(map(values_of, solved)))
    sizes = [len(job.place.outcomes) for job, *_ in solved]
    for name, value_of in OF_JOBS.items() if solved else ():
        columns[name][at] = np.repeat(np.array([*map(value_of, solved)], object), sizes)
    for place, found, *_ in answers.stacked:
        at = rows_at([place], trial)
        columns["interval"][at] = "t"
        for name in found.keys() & columns.keys():
            columns[name][at] = found[name]
    return columns


def _rows_of(answers: Answers, columns: Arrays) -> tuple[Rows, list[Placed]]:
    trial, solved = answers.jobs.trial, answers.solved
    for which, family in _families(columns, answers.jobs.method).values():
        for name, values in family.adjusted().items():
            columns[name][which] = values
    tests, on_subgroups = compare_subgroups(solved, trial.subgroups)
    columns["p.subgroups"][rows_at((place for place, _ in tests), trial)] = [p for _, p in tests]

    rows = Rows(
        outcomes=trial.outcomes.names,
        treated=tuple(arms.treated for arms in trial.arms),
        control=trial.arms[0].control,
        controls=tuple(x.control for x in trial.arms) if trial.roles.compare == "all" else (),
        subgroups=tuple((x.by, x.level) for x in trial.subgroups),
        arm_order=trial.arm_order,
        columns={name: frozen(x) for name, x in columns.items() if name not in WORKING_COLUMNS},
    )
    return rows, _on_disagreement(rows, answers.jobs) + on_subgroups


def _shape(trial: Trial) -> tuple[int, int, int]:
    return len(trial.outcomes.names), len(trial.arms), len(trial.subgroups)


def rows_at(places: Iterable[Place], trial: Trial) -> Integers:
    _, arms, subgroups = _shape(trial)
    rows = [(j * arms + arm) * subgroups + k for outcomes, arm, k in places for j in outcomes]
    return np.array(rows, dtype=np.int64)


def _raw_columns(trial: Trial) -> Arrays:
    """Describe each arm as it was observed: unweighted, and with the units that later leave."""
    columns: Arrays = {}
    known: dict[Any, list[RawSummary]] = {}  # by label, as an arm may be in many comparisons
    for arm, code in (("treated", TREATED), ("control", CONTROL)):
        for arms in trial.arms:
            if (label := getattr(arms, arm)) not in known:
                rows = trial.in_arm(arms, code)
                parts = (rows if x.rows is None else rows & x.rows for x in trial.subgroups)
                known[label] = [raw_summary(trial.responses, x, trial.counts) for x in parts]
        found = [known[getattr(arms, arm)] for arms in trial.arms]
        n, mean, sd = np.transpose(found, (2, 3, 0, 1)).reshape(3, -1)
        columns |= {f"n.{arm}": n, f"raw.mean.{arm}": mean, f"sd.{arm}": sd}
    return columns


def _families(columns: Arrays, method: Method) -> dict[str, tuple[Mask, Families]]:
    """Give the rows of each family that has any."""
    is_overall, found = columns["subgroup"] == 0, {}
    for name, rows in (("overall", is_overall), ("subgroups", ~is_overall)):
        if (rows := rows & ~np.isnan(columns["group"])).any():
            own = {x: columns[x][rows] for x in ("p.randomization", *WORKING_COLUMNS)}
            found[name] = rows, Families(own, method)
    return found


def disagree(columns: Arrays, level: float, none: float) -> Mask:
    """Find where the interval excludes no effect and the test does not, or the reverse."""
    low, high, p = (columns[x] for x in ("conf.low", "conf.high", "p.randomization"))
    excludes = (low > none) | (high < none)
    return np.asarray((low <= high) & (p > 0) & (excludes != (p <= 1 - level + 1e-12)))


def _on_disagreement(rows: Rows, jobs: Jobs) -> list[Placed]:
    alpha, none = 1 - jobs.method.level, plain_estimand(jobs.trial.roles.effect).no_effect
    differ = disagree(rows.columns, jobs.method.level, none)
    refined = ", or was not refined" if jobs.method.refine else ""
    words = {
        "t": ("t interval", "for an interval that agrees with p, use inverted=True (--inverted)"),
        "score": (
            "score interval",
            "it is approximate, so rely on p for whether there is an effect",
        ),
        "inverted": ("interval", f"rely on p, as the interval has a gap there{refined}"),
    }
    notes = []
    found = (rows[x][differ].tolist() for x in ("outcome", "arm", "subgroup", "interval"))
    for j, arm, k, kind in zip(*found, strict=True):
        name, advice = words[kind]
        text = f"the {name} and the randomization p disagree about no effect at {100 * alpha:g}%"
        notes.append((Place([j], arm, k), caution("disagreement", f"{text}: {advice}")))
    return notes


def _description(answers: Answers) -> Description:
    """Let the first job stand for the table."""
    trial, every = answers.jobs.trial, [job.about for job, *_ in answers.solved]
    blank = Description(Flow(0, 0), Coding(), estimand=plain_estimand(trial.roles.effect))
    asked = (job.about for job, *_ in answers.solved if not job.why_unadjusted)
    slopes = {x.slopes for x in every}
    for _, columns, *_ in answers.stacked:
        slopes.add(Slopes(*(int(columns[f"slopes.{x}"].max(initial=0)) for x in "DM")))
    return next(chain(asked, every), blank)._replace(
        outcomes=trial.outcomes.names,
        larger_sets=any(about.larger_sets for about in every),
        slopes=Slopes(*map(max, zip(blank.slopes, *slopes, strict=True))),
    )


def _codings_if_unlike(answers: Answers) -> dict[str, State]:
    trial = answers.jobs.trial
    if len(set(trial.adjustments)) < 2:
        return {}
    placed = chain(
        ((gap.place, gap.coding) for gap in answers.gaps),
        ((job.place, job.about.coding) for job, *_ in answers.solved),
    )
    codings = {j: coding for place, coding in placed if coding for j in place.outcomes}
    return {
        trial.outcomes.names[j]: codings[j]._replace(learned_score=None)._asdict()
        for j in sorted(codings)
    }


def _scores(answers: Answers) -> dict[tuple[Any, ...], Floats]:
    trial, scores = answers.jobs.trial, {}
    for job, *_ in answers.solved:
        if (score := job.about.coding.learned_score) is not None:
            (outcome,), (by, level, _) = job.contrasts.outcomes, trial.subgroups[job.place.subgroup]
            arms = trial.arms[job.place.arm]
            control = [arms.control] if trial.roles.compare == "all" else []
            scores[(outcome, arms.treated, by, level, *control)] = score
    return scores
