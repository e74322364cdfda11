"""The two families of rows within which p-values are adjusted."""

from __future__ import annotations

from fastpair._base.notes import Note
from fastpair._effects.answers import Answers, Solved
from fastpair._effects.jobs import Job, Place


def family_of(place: Place) -> str:
    return "subgroups" if place.subgroup else "overall"


def adjustment_of(solved: list[Solved]) -> dict[str, str]:
    """Choose max-T for a family of rows that is one job, and otherwise Holm's steps."""
    families = [family_of(job.place) for job, _ in solved]
    counts = {family: families.count(family) for family in ("overall", "subgroups")}
    for job, _ in solved:  # a convolution takes each outcome alone
        counts[family_of(job.place)] += job.method.plan.convolved and len(job.place.outcomes) > 1
    return {family: "max-T" if n == 1 else "Holm" for family, n in counts.items() if n}


def on_floors(answers: Answers) -> list[Note]:
    """Warn of a family in which no adjusted p-value can pass, whatever the data."""
    notes, alpha = [], 1 - answers.jobs.method.level
    for family, method in adjustment_of(answers.solved).items():
        jobs = [job for job, _ in answers.solved if family_of(job.place) == family]
        rows = sum(len(job.place.outcomes) for job in jobs)
        factor = rows if method == "Holm" else 1
        least = factor * min(max(_least_by_sets(job), _least_by_draws(job)) for job in jobs)
        if rows == 1 or least <= alpha + 1e-12:
            continue
        remedy = "there are too few pairs for more draws to help"
        if factor * min(map(_least_by_sets, jobs)) <= alpha:
            has_sets = any(job.contrasts.members for job in jobs)
            can_refine = method == "Holm" and not has_sets
            remedy = (
                "use refine=True (--refine)" if can_refine else "use more with draws= (--draws)"
            )
        text = (
            f"no adjusted p-value of the {rows:,} {family.removesuffix('s')} rows can be below "
            f"{min(least, 1):.2g} ({method}), so none can pass at {alpha:.2g}, however large an "
            f"effect is: {remedy}"
        )
        notes.append(Note("floor", text))
    return notes


def _least_by_sets(job: Job) -> float:
    """Give the least two-sided p of all assignments. In pairs, each ties with its mirror image."""
    members = job.contrasts.members
    return 1 / members.sets.count_assignments(2**60) if members else 2 * 0.5 ** len(job.contrasts.v)


def _least_by_draws(job: Job) -> float:
    plan = job.method.plan
    return 0.0 if plan.exact or job.method.refine else 1 / (plan.count + 1)
