"""Many arms that are all compared, in the order of their means."""

from __future__ import annotations

from functools import partial
from itertools import compress

import numpy as np

from fastpair._base.arrays import Mask
from fastpair._display import numbers
from fastpair._display.table import Cells, Row, Table
from fastpair._results.findings import Findings

MAX_UNRANKED = 6  # arms
MAX_NAMED = 6


def is_ranked(findings: Findings) -> bool:
    """With a dose there is no ranking, as each effect is then of the dose and not of an arm."""
    rows = findings.rows
    are_many = bool(rows.controls) and len(rows.arms) > MAX_UNRANKED
    return are_many and not rows.experiments and not findings.estimand.dose


def ranking_table(findings: Findings, outcome: int, name: str) -> Table:
    """List the arms from the highest mean down, each with those that it is clearly above."""
    every, alpha = findings.rows.overall(), 1 - findings.level
    rows, arms = every.where(every["outcome"] == outcome), every.arms
    place = {label: i for i, label in enumerate(arms)}
    treated, control = (np.array([place[x] for x in xs]) for xs in (rows.treated, rows.controls))
    means, beats = np.empty(len(arms)), np.zeros((len(arms), len(arms)), dtype=bool)
    means[treated], means[control] = rows["raw.mean.treated"], rows["raw.mean.control"]
    gain = (rows["estimate"] - findings.estimand.no_effect) * (rows["p.adjusted"] <= alpha + 1e-12)
    beats[treated, control], beats[control, treated] = gain > 0, gain < 0
    # Means over different units need not compare, though each estimate is within pairs.
    are_alike = (rows["n.units"] == rows["n.treated"] + rows["n.control"]).all()
    # Nor need plain means agree with estimates that are weighted or adjusted.
    by_means = are_alike and not (beats & (means[:, None] <= means)).any()
    wins = np.zeros(len(arms)) if by_means else beats.sum(axis=1) - beats.sum(axis=0)
    order = np.lexsort((-means, -wins))
    names, beats = [rows.name_of(arms[i]) for i in order], beats[np.ix_(order, order)]
    written = numbers.to_error([np.fmin.reduce(rows["std.error"])])
    if findings.estimand.effect != "difference":  # whose SE is not in the outcome's units
        written = partial(numbers.significant, digits=3)

    legend = [f"An arm beats another if it is higher, with an adjusted p ≤ {alpha:.2g}."]
    if not by_means:
        why = "unweighted and unadjusted" if are_alike else "over different pairs"
        legend.append(f"The means are {why}, so wins less losses come before them.")
    if any(note.code == "floor" and " overall " in note.text for note in findings.notes):
        legend.append("No adjusted p can be that small here, as a note explains.")

    def cells(row: Row) -> Cells:
        return {"arm": row["arm"], "mean": written(row["mean"]), "beats": row["beats"]}

    return Table(
        title=f"The arms in order of their {'mean' if by_means else 'wins on'} {name}",
        data={
            "arm": names,
            "mean": means[order].tolist(),
            "beats": [_named(x, names) for x in beats],
        },
        cells=cells,
        legend=legend,
    )


def _named(beaten: Mask, names: list[str]) -> str:
    """Name them in order. A long run to the end is named by its first."""
    tail = len(beaten) - int(np.logical_and.accumulate(beaten[::-1]).sum())
    if beaten.sum() <= MAX_NAMED or len(beaten) - tail < 3:
        return ", ".join(compress(names, beaten))
    return ", ".join([*compress(names, beaten[:tail]), f"{names[tail]} and all below"])
