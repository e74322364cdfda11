"""From the answers to a trial's jobs to its rows, with what is found across them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats, Integers, frozen
from fastpair._base.multiplicity import false_discovery_rate, holm
from fastpair._base.notes import caution
from fastpair._base.stored import State
from fastpair._effects.answers import Answers, Solved
from fastpair._effects.families import adjustment_of, family_of, on_floors
from fastpair._effects.jobs import Jobs, Place
from fastpair._effects.notes import Placed, notes_of
from fastpair._effects.subgroups import compare_subgroups
from fastpair._model.attrition import Flow
from fastpair._model.estimand import plain_estimand
from fastpair._model.estimators import Slopes
from fastpair._results.description import Description
from fastpair._results.findings import Findings
from fastpair._results.rows import Rows, column_of, empty_columns
from fastpair._trial.arms import CONTROL, TREATED
from fastpair._trial.trial import Trial, raw_summary
from fastpair._trial.units import Coding

Arrays: TypeAlias = dict[str, NDArray[Any]]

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
}
OF_JOBS: dict[str, Callable[[Solved], Any]] = {
    "estimator": lambda x: x.job.method.estimator,
    "why unadjusted": lambda x: x.job.why_unadjusted,
    "df": lambda x: x.answer.df,
    "n.pairs": lambda x: x.job.about.flow.n_pairs,
    "n.units": lambda x: x.job.about.flow.n_units,
    "adjusted": lambda x: x.job.about.slopes.adjust(x.job.method.estimator),
    "exact": lambda x: x.job.method.seed is None,
}


def findings_of(answers: Answers) -> Findings:
    """Gather the rows, the notes and the options of one analysis."""
    (trial, method, intervals, *_), solved = answers.jobs, answers.solved
    rows, across = rows_of_answers(answers)
    is_used = np.zeros(trial.responses.shape[1], dtype=bool)
    for job, _ in solved:
        is_used[job.units] = True
    return Findings(
        all_rows=rows,
        about=_description(answers)._replace(
            notes=(*notes_of(answers, across), *on_floors(answers))
        ),
        estimator=method.estimator,
        se=method.se,
        level=method.level,
        inverted=intervals != "t",
        draws=max((job.method.plan.count for job, _ in solved), default=0),
        seed=None if all(job.method.seed is None for job, _ in solved) else method.seed,
        sampling=method.sampling,
        refine=method.refine,
        adjustment=adjustment_of(solved),
        codings=_codings_if_unlike(answers),
        scores=_scores(answers),
        units_used=int(is_used.sum()),
    )


def rows_of_answers(answers: Answers) -> tuple[Rows, list[Placed]]:
    """Give a row for each outcome, arm and subgroup, and the notes that compare rows or columns."""
    trial, solved = answers.jobs.trial, answers.solved
    labels = np.indices(_shape(trial)).reshape(3, -1)
    count = labels.shape[1]
    columns: Arrays = dict(zip(("outcome", "arm", "subgroup"), labels, strict=True))
    columns |= empty_columns(count) | _raw_columns(trial)
    columns["measure"] = column_of(trial.roles.effect, count)
    columns["estimator"] = column_of(answers.jobs.method.estimator, count)
    for gap in answers.gaps:
        columns["reason"][rows_at([gap.place], trial)] = gap.reason

    at = rows_at((job.place for job, _ in solved), trial)
    for name, values_of in OF_OUTCOMES.items() if solved else ():
        columns[name][at] = np.concatenate(list(map(values_of, solved)))
    sizes = [len(job.place.outcomes) for job, _ in solved]
    for name, value_of in OF_JOBS.items() if solved else ():
        columns[name][at] = np.repeat(np.array([*map(value_of, solved)], object), sizes)
    columns |= _adjusted_p_values(answers, columns)
    tests, on_subgroups = compare_subgroups(solved, trial.subgroups)
    columns["p.subgroups"][rows_at((place for place, _ in tests), trial)] = [p for _, p in tests]

    rows = Rows(
        outcomes=trial.outcomes.names,
        treated=tuple(arms.treated for arms in trial.arms),
        control=trial.arms[0].control,
        subgroups=tuple((x.by, x.level) for x in trial.subgroups),
        arm_order=trial.arm_order,
        columns={name: frozen(x) for name, x in columns.items()},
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
    for arm, code in (("treated", TREATED), ("control", CONTROL)):
        found = [
            [
                raw_summary(
                    trial.responses, trial.in_arm(arms, code) & (True if x.rows is None else x.rows)
                )
                for x in trial.subgroups
            ]
            for arms in trial.arms
        ]
        n, mean, sd = np.transpose(found, (2, 3, 0, 1)).reshape(3, -1)
        columns |= {f"n.{arm}": n, f"raw.mean.{arm}": mean, f"sd.{arm}": sd}
    return columns


def _adjusted_p_values(answers: Answers, columns: Arrays) -> Arrays:
    p, is_overall = columns["p.randomization"], columns["subgroup"] == 0
    adjusted, fdr = np.full((2, len(p)), np.nan)
    for family, method in adjustment_of(answers.solved).items():
        rows = is_overall if family == "overall" else ~is_overall
        fdr[rows] = false_discovery_rate(p[rows])
        if method == "Holm":
            adjusted[rows] = holm(p[rows])
        else:
            ((job, answer),) = (x for x in answers.solved if family_of(x.job.place) == family)
            adjusted[rows_at([job.place], answers.jobs.trial)] = answer.p_adjusted
    return {"p.adjusted": adjusted, "p.fdr": fdr}


def _on_disagreement(rows: Rows, jobs: Jobs) -> list[Placed]:
    """Caution where the interval excludes no effect and the test does not, or the reverse."""
    alpha, none = 1 - jobs.method.level, plain_estimand(jobs.trial.roles.effect).no_effect
    low, high, p = (rows[x] for x in ("conf.low", "conf.high", "p.randomization"))
    differ = (low <= high) & (p > 0) & (((low > none) | (high < none)) != (p <= alpha + 1e-12))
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
    trial, every = answers.jobs.trial, [job.about for job, _ in answers.solved]
    blank = Description(Flow(0, 0), Coding(), estimand=plain_estimand(trial.roles.effect))
    asked = (job.about for job, _ in answers.solved if not job.why_unadjusted)
    return next(chain(asked, every), blank)._replace(
        outcomes=trial.outcomes.names,
        larger_sets=any(about.larger_sets for about in every),
        slopes=Slopes(*map(max, zip(blank.slopes, *{x.slopes for x in every}, strict=True))),
    )


def _codings_if_unlike(answers: Answers) -> dict[str, State]:
    trial = answers.jobs.trial
    if len(set(trial.adjustments)) < 2:
        return {}
    placed = chain(
        ((gap.place, gap.coding) for gap in answers.gaps),
        ((job.place, job.about.coding) for job, _ in answers.solved),
    )
    codings = {j: coding for place, coding in placed if coding for j in place.outcomes}
    return {
        trial.outcomes.names[j]: codings[j]._replace(learned_score=None)._asdict()
        for j in sorted(codings)
    }


def _scores(answers: Answers) -> dict[tuple[Any, ...], Floats]:
    trial, scores = answers.jobs.trial, {}
    for job, _ in answers.solved:
        if (score := job.about.coding.learned_score) is not None:
            (outcome,), (by, level, _) = job.contrasts.outcomes, trial.subgroups[job.place.subgroup]
            scores[outcome, trial.arms[job.place.arm].treated, by, level] = score
    return scores
