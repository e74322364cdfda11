"""The tests of a report's first outcome against a margin."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastpair._base.arrays import frozen
from fastpair._base.notes import Note
from fastpair._effects.answers import Answers, Solved
from fastpair._effects.table import rows_at
from fastpair._model.estimators import two_sided_p
from fastpair._model.margin import Margin
from fastpair._randomization.runner import Runner
from fastpair._randomization.score_test import p_of_score, with_score_tests
from fastpair._randomization.test import randomization_test
from fastpair._results.findings import Findings

TOO_SHORT = {
    "few discordant": "too few pairs are discordant",
    "no width": "the pairs leave no variation to measure",
}


def with_margin(
    findings: Findings, answers: Answers, margin: Margin, runner: Runner
) -> tuple[Findings, list[Note]]:
    """Fill "p.margin" and "why no claim" in the overall rows of the first outcome."""
    rows, notes = findings.all_rows, list[Note]()
    p, why = np.full(len(rows), np.nan), np.full(len(rows), None)
    for solved in answers.solved:
        place = solved.job.place
        if place.outcomes[0] == 0 and not place.subgroup:
            tests = [_one_sided(solved, null, side, runner, notes) for null, side in margin.nulls]
            i = rows_at([place], answers.jobs.trial)[0]
            p[i] = np.max(tests)
            if margin.holds(rows["conf.low"][i], rows["conf.high"][i]):
                why[i] = _doubt(solved, p[i])
    added = {"p.margin": frozen(p), "why no claim": frozen(why)}
    rows = replace(rows, columns=rows.columns | added)
    return replace(findings, all_rows=rows, margin=margin), list(dict.fromkeys(notes))


def _doubt(solved: Solved, p: float) -> str | None:
    """Say why the interval cannot bear a claim, if it cannot."""
    contrasts, method = solved.job.contrasts, solved.job.method
    if method.intervals[0] == "score":
        return None
    for note in solved.notes:
        if note.code in TOO_SHORT and contrasts.outcomes[0] in note.outcomes:
            return TOO_SHORT[note.code]
    # In larger sets the two tails of t can differ, so one side may take most of the interval's α.
    if contrasts.members and p > (alpha := (1 - method.level) / 2) + 1e-12:
        return f"the one-sided p is above {alpha:.3g}"
    return None


def _one_sided(solved: Solved, null: float, side: int, runner: Runner, notes: list[Note]) -> float:
    """Use the test that the row's own interval inverts."""
    (job, answer, _), contrasts = solved, solved.job.contrasts.of_outcome(0)
    estimand, kind = contrasts.estimand, job.method.intervals[0]
    if kind == "score" and contrasts.counts:
        z = estimand.score_statistic(contrasts.counts, 0, null)
        is_impossible = np.isnan(z)  # as no two rates differ by so much
        return 0.0 if is_impossible else p_of_score(np.array(z), side).item()
    if kind == "t":
        estimate = answer.estimate[:1]
        error = answer.std_error[:1] / estimand.stretch(estimate)
        with np.errstate(divide="ignore", invalid="ignore"):
            t = side * (estimand.link(estimate) - estimand.link(np.array(null))) / error
        tail = two_sided_p(t, answer.df, "t").item() / 2
        return float(tail if t.item() > 0 else 1 - tail)
    lowers_dose = estimand.dose is not None and contrasts.w.sum() < 0  # which reverses the sides
    method = job.method._replace(alternative="greater" if (side > 0) != lowers_dose else "less")
    tested = randomization_test(contrasts, method, np.array([null]), runner)
    tested = with_score_tests(tested, contrasts, method, np.array([null]), is_adjusted=True)
    notes += [x for x in tested.notes if x.code in ("no constant effect", "rough p")]
    return float(tested.p_value.item())
