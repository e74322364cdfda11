"""A score for each unit, learned from what the assignment cannot touch.

Under a constant effect, assignment moves only the contrast between the arms of each set. A learner
that never sees those contrasts gives one score under every assignment, so tests that adjust for
that score stay exact, however the learner overfits. One that sees each unit's own outcome gives
one score only if there is no effect.

The learner's rows have their gaps filled in and no weights, and leave out any set that has an empty
member. Sets are dealt into folds in the order of their covariates.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask, frozen
from fastpair._base.checks import MAX_VALUE, room_for
from fastpair._base.errors import InputError, LearnerFailed, counted, listed, quoted
from fastpair._base.notes import Note, caution
from fastpair._base.rounding import ROUNDING
from fastpair._core.columns import group_means, largest_of
from fastpair._model import user_model
from fastpair._model.estimand import Estimand
from fastpair._trial.units import Columns, Units

PENALTIES = np.logspace(-4, 3, 29)  # of ridge, for each row
FOLDS = 5
DIGITS = 9  # of a key to sort by, so that rounding breaks no tie
APPROXIMATE = "only the test of no effect is exact: take the interval as approximate"
ONLY_NO_EFFECT = caution(
    "learned score", f"with a learned score, and a ratio or a dose, {APPROXIMATE}"
)
OWN_OUTCOMES = caution(
    "learned from own outcomes",
    f"the learner was trained on each unit's own outcome, so {APPROXIMATE}",
)
NO_FOLDS = Note(
    "learned without folds",
    "the learner failed when some pairs were held out, so it scored the pairs that it was trained "
    "on. That can bias the estimate if the effect varies: choose a learner that needs fewer rows",
)


class LearnedScore(NamedTuple):
    values: Floats
    fold: Integers  # for each unit: those of one fold were scored by one model
    notes: list[Note]


class Training(NamedTuple):
    """The rows that a learner is trained on."""

    X: Floats
    y: Floats
    set: Integers
    is_own: bool = False  # whether y is each unit's own outcome, and so not blinded


def with_learned_score(units: Units, estimand: Estimand) -> tuple[Units, list[Note]]:
    """Replace the covariates of the one outcome with their score."""
    if len(units.outcomes.names) > 1:
        raise InputError(
            "with a learner each outcome has its own score, and one Experiment is one design: use "
            "fastpair.effects (fastpair effects), or one outcome at a time"
        )
    name, is_ridge = user_model.name_of(units.learner), isinstance(units.learner, str)
    with room_for(units.total() * len(units.covariates.names), "use no learner with such counts"):
        each = units.one_by_one()
    score, fold, notes = _by_ridge(each) if is_ridge else _by_model(each, estimand)
    if units.count is not None:
        score, fold = (x[units.count.cumsum() - 1] for x in (score, fold))

    columns = Columns(score[None], ("score",))
    if all(user_model.is_constant(score[fold == k]) for k in np.unique(fold)):
        text = (
            f"the learner {name} predicts a constant for {quoted(units.outcomes.names[0])}, so the "
            "estimate is not adjusted by it: the covariates may say nothing about the outcome"
        )
        columns, notes = columns.only([]), [Note("constant score", text), *notes]
    if estimand.has_random_w and OWN_OUTCOMES not in notes:
        notes.append(ONLY_NO_EFFECT)
    of_rows = np.full(units.rows_in_table, np.nan)
    of_rows[units.row] = score
    coding = units.coding._replace(learner=name, learned_score=frozen(of_rows), reference_levels={})
    return units.but(covariates=columns, coding=coding), notes


# What a learner may see.


def _whole_sets(units: Units) -> Mask:
    """Tell which sets have no empty member. The mean of any other would show an arm."""
    members = units.members
    has_units = np.bincount(units.member, minlength=len(members.set)) > 0
    is_whole = np.bincount(members.set, ~has_units, len(units.set_ids)) == 0
    if is_whole.sum() < 2:
        raise InputError("a learner needs two sets in which every member has the outcome")
    return np.asarray(is_whole)


def blinded(units: Units, order: Integers, sets: Integers, *, is_own: bool = False) -> Training:
    """Replace each member's mean by its set's, in the covariates and the outcome of these sets."""
    members, n = units.members, len(units.set_ids)
    order = order[np.isin(units.set[order], sets)]
    values = np.vstack([units.covariates.values, units.outcomes.values]).take(order, axis=1)
    member, of_unit = units.member[order], units.set[order]
    if len(order) == np.isin(members.set, sets).sum() and not is_own:
        means = group_means(values, of_unit, n)[:, sets]  # single units' rows would all be these
        return Training(means[:-1], means[-1], sets)
    of_members = group_means(values, member, len(members.set))
    of_sets = group_means(values, of_unit, n, 1 / np.bincount(member)[member])
    values -= of_members[:, member]
    values += of_sets[:, of_unit]
    y = units.outcomes.values[0, order] if is_own else values[-1]
    return Training(values[:-1], y, of_unit, is_own)


def _digest(units: Units) -> Floats:
    """Give a number for each unit, which ties only where all their covariates do."""
    digest = np.zeros(len(units))
    for j, column in enumerate(units.covariates.values):
        digest += column / (np.abs(column).max() or 1) * (j + np.pi) ** 0.5
    return digest


def _places_of_sets(units: Units, is_whole: Mask) -> Integers:
    """Rank the sets by their covariates, and then by their ids. The whole ones come first."""
    digest = _digest(units)
    mean = group_means(digest[None], units.set, len(is_whole))[0]
    return np.lexsort((mean.round(DIGITS), ~is_whole)).argsort()


def _order_blind_to_arms(units: Units, place: Integers, *, is_own: bool) -> Integers:
    """Order the units by set and by their own values, since a table's order may show the arms."""
    values = np.vstack([_digest(units), units.outcomes.values])
    of_member = group_means(values, units.member, len(units.members.set))[:, units.member]
    y = values[1] if is_own else values[1] - of_member[1]
    digests = of_member[0].round(DIGITS), values[0].round(DIGITS)
    return np.lexsort((y, *digests, place[units.set]))


# Ridge.


def _by_ridge(units: Units) -> LearnedScore:
    X = units.covariates.values
    rows = blinded(units, np.arange(len(units)), np.flatnonzero(_whole_sets(units)))
    return LearnedScore(
        ridge(rows.X, rows.y, largest_of(X)) @ X, np.zeros(len(units), dtype=int), []
    )


def ridge(X: Floats, y: Floats, magnitude: Floats) -> Floats:
    """Give the slopes of ridge on standardized columns, at the least leave-one-out error."""
    n = len(y)
    X = (X - X.mean(axis=1, keepdims=True)) / np.where(magnitude > 0, magnitude, 1)[:, None]
    spread = X.std(axis=1)
    spread[spread <= ROUNDING] = np.inf  # a column that is only rounding gets no slope
    X /= spread[:, None]
    size = np.abs(y).max() or 1
    y = (y - y.mean()) / size
    U, d, Vt = np.linalg.svd(X.T, full_matrices=False)
    along, errors = y @ U, np.zeros(len(PENALTIES))
    shrink = d[:, None] ** 2 / (d[:, None] ** 2 + n * PENALTIES)  # axes × penalties
    for rows in np.array_split(np.arange(n), 1 + n // 2**15):  # to spare memory
        residuals = y[rows, None] - U[rows] @ (shrink * along[:, None])
        errors += np.square(residuals / (1 - np.square(U[rows]) @ shrink - 1 / n)).sum(axis=0)
    slopes = (d / (d**2 + n * PENALTIES[errors.argmin()]) * along) @ Vt
    return np.asarray(slopes * size / (spread * np.where(magnitude > 0, magnitude, 1)))


# The user's model.


def _by_model(units: Units, estimand: Estimand) -> LearnedScore:
    """Train the model in the first way that it accepts. The ways that promise most come first.

    A Poisson model, say, refuses blinded counts in clusters, as some of them are negative.
    """
    is_whole, names = _whole_sets(units), units.covariates.names
    place = _places_of_sets(units, is_whole)
    sets = place.argsort()[: is_whole.sum()]
    # Here no effect but 0 adds a constant to each outcome, so blinding them would gain nothing.
    is_never_constant = estimand.has_own_w or np.isin(units.outcomes.values, (0, 1)).all()
    tables: list[Callable[[Floats], Any]] = [_as_array]
    if find_spec("pandas"):
        tables.append(partial(_as_frame, names=names))
    ways = (True, False) if is_never_constant else (False, True)
    failures: dict[bool, list[LearnerFailed]] = {True: [], False: []}
    for is_own in ways:
        order = _order_blind_to_arms(units, place, is_own=is_own)
        rows = blinded(units, order, sets, is_own=is_own)
        for folds, table in product((min(FOLDS, len(sets)), 1), tables):
            try:
                score = _out_of_fold(units, rows, place % folds, table)
            except LearnerFailed as failure:
                failures[is_own].append(failure)
                continue
            X, X_new = table(rows.X), table(units.covariates.values)
            notes = user_model.check_learns(units.learner, X, rows.y, X_new, by_class=is_own)
            if folds == 1:
                notes.append(NO_FOLDS)
            if is_own:
                notes.append(OWN_OUTCOMES)
            return LearnedScore(score, place[units.set] % folds, notes)
    first, easiest = failures[ways[0]][0], failures[True][-1]
    raise _failure_of_all(first, easiest, names) from first.__cause__


def _as_array(X: Floats) -> Any:
    return X.T


def _as_frame(X: Floats, names: tuple[str, ...]) -> Any:
    import pandas as pd

    return pd.DataFrame(X.T, columns=list(names))


def _out_of_fold(
    units: Units, rows: Training, fold_of_set: Integers, table: Callable[[Floats], Any]
) -> Floats:
    """Score each fold by a model of the others, since an effect that varies shows in its rows."""
    name, score = user_model.name_of(units.learner), np.empty(len(units))
    for k in range(folds := fold_of_set.max() + 1):
        scored, seen = fold_of_set[units.set] == k, (fold_of_set[rows.set] != k) | (folds == 1)
        X, y, X_new = rows.X[:, seen], rows.y[seen], units.covariates.values[:, scored]
        if np.ptp(y) == 0:  # there is nothing to learn, and a classifier would refuse
            score[scored] = y[0]
            continue
        try:
            found = user_model.predictions(
                units.learner, table(X), y, table(X_new), by_class=rows.is_own
            )
        except Exception as error:  # it is the user's code
            raise LearnerFailed(
                f"the learner {name} failed on {len(rows.y):,} rows, with {_in_words(error)}"
            ) from error
        if found.shape not in ((scored.sum(),), (scored.sum(), 1)):
            raise LearnerFailed(
                f"the learner {name} must predict one number for each of {len(units):,} units, but "
                f"gave the shape {found.shape} for {scored.sum():,} of them"
            )
        score[scored] = found.ravel()
    if count := int(np.sum(~(np.abs(score) <= MAX_VALUE))):
        raise LearnerFailed(
            f"the learner {name} predicts NaN or infinity for {counted(count, 'unit')}"
        )
    return score


def _in_words(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).strip().rstrip('.')}"


def _failure_of_all(first: Exception, easiest: Exception, names: tuple[str, ...]) -> LearnerFailed:
    """Say why the first way failed, and the easiest too if that was for another reason."""
    text, one, other = str(first), first.__cause__, easiest.__cause__
    if "NotFittedError" in text:
        return LearnerFailed(
            f"{text}. Its copy forgot an earlier fit, which it needs. {user_model.USE_COVARIATES}"
        )
    if one and other and str(one) != str(other):
        text += f". Given the columns {listed(names)} by name, it failed with {_in_words(other)}"
    return LearnerFailed(text)
