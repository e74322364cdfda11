"""What a report looks for, beyond the cautions of its estimates."""

from __future__ import annotations

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError, quoted
from fastpair._base.notes import Note
from fastpair._effects.answers import Solved
from fastpair._model.estimators import critical_values
from fastpair._model.least_squares import LeastSquares
from fastpair._results.screen import is_screen
from fastpair._trial.arms import MISSING
from fastpair._trial.comparison import Comparison
from fastpair._trial.gaps import complete_sets
from fastpair._trial.selection import note_on_rows_with_no
from fastpair._trial.trial import Trial

MAX_INFLUENCE = 2.2  # the factor by which one pair may raise the residual SD
STRAY_LEVEL = 0.002  # how often normal data may have such a pair, in a whole report


def on_design(trial: Trial) -> list[Note]:
    """With no outcome to analyse, warn of whatever an analysis would refuse in the design."""
    notes: dict[str, Note] = {}  # the first of each kind
    if (no_arm := trial.arms[0].of_rows == MISSING).any():
        first = trial.source.table.where(int(no_arm.argmax()))
        notes["no arm"] = note_on_rows_with_no("arm", no_arm, first)
    for arms in trial.arms:
        try:
            comparison = Comparison(trial, arms)
            found = [x for x in comparison.notes if not x.code.startswith(("no arm", "dropped"))]
            if not no_arm.any():  # or else that is why a pair lacks an arm
                complete_sets(trial, comparison.kept, [])
        except InputError as error:
            found = [Note("design", f"these counts may be wrong, as {error}")]
        for note in found:
            notes.setdefault(note.code, note)
    return list(notes.values())


def on_stray_pairs(trial: Trial, solved: list[Solved]) -> list[Note]:
    """Warn of a pair that is ordinary in its outcome, yet sets the adjusted SE by itself."""
    overall = [x for x in solved if not x.job.place.subgroup]
    if is_screen(trial.outcomes.names):
        return []
    notes = []
    for job, answer, _ in overall:
        contrasts, estimator = job.contrasts, job.method.estimator
        if not job.about.slopes.adjust(estimator) or answer.df < 3:
            continue
        tau = answer.estimate - contrasts.estimand.no_effect
        y, n = contrasts.y - tau[:, None] * contrasts.w, len(contrasts.v)
        adjusted = _influence(contrasts.least_squares(estimator), y)
        plain = _influence(contrasts.least_squares("C"), y)
        if job.about.slopes.unit:  # y is adjusted already
            plain[:] = 1
        level = 1 - STRAY_LEVEL / (n * len(trial.outcomes.names) * len(trial.arms))
        t = critical_values(np.array([answer.df - 1.0]), level, "t").item()
        by_chance = np.sqrt((answer.df - 1 + t**2) / answer.df)
        for j, i in np.argwhere(
            (adjusted > max(MAX_INFLUENCE, by_chance)) & (2 * plain < adjusted)
        ):
            text = (
                f"pair {quoted((contrasts.set_ids or range(n))[i])} fits the adjustment of "
                f"{quoted(contrasts.outcomes[j])} so badly that it makes the interval about "
                f"{adjusted[j, i]:.2g} times as wide: check its values"
            )
            notes.append(Note("stray pair", text))
    return list({note.text.partition(" so badly")[0]: note for note in notes}.values())


def _influence(model: LeastSquares, y: Floats) -> Floats:
    """Give, as outcomes × pairs, the residual SD over what it is without that pair.

    It is 1 where the other pairs are fitted exactly, since ties have their own caution.
    """
    squares = np.square(model.residuals(y / np.abs(y).max(initial=1e-300)))
    total = squares.sum(axis=1, keepdims=True)
    left = total - squares / np.maximum(1 - model.leverage, 1e-8)
    ratio = np.divide(total, left, out=np.ones(left.shape), where=left > 1e-8 * total + 1e-20)
    return np.asarray(np.sqrt(ratio * (model.df - 1) / model.df))
