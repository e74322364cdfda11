"""A model that the user gave as the learner: its copies, and the refusal of a frozen one.

A fit to this trial has seen the contrasts between the arms, so none of it may reach the score.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.errors import LearnerFailed
from fastpair._base.notes import Note
from fastpair._base.rounding import ALIASING, ROUNDING

USE_COVARIATES = (
    "A fit to this trial's outcomes makes the estimate and its interval wrong, so give a learner "
    "that is not fitted. A model from other data belongs in covariates=, as a column of its "
    "predictions"
)


def name_of(learner: Any) -> str:
    return learner if isinstance(learner, str) else type(learner).__name__


def predictions(learner: Any, X: Any, y: Floats, X_new: Any, *, by_class: bool) -> Floats:
    """Train a copy, and predict. `by_class` takes the mean under a classifier's probabilities."""
    model = _untrained(learner)
    model.fit(X.copy(), y.copy())
    if not (by_class and hasattr(model, "predict_proba")):
        return np.asarray(model.predict(X_new.copy()), dtype=float)
    chances = np.asarray(model.predict_proba(X_new.copy()), dtype=float)
    return chances if chances.size == len(X_new) else chances @ np.unique(y)


def _untrained(learner: Any) -> Any:
    """Copy a learner so that scikit-learn's models in it forget their fit, even in a wrapper."""
    model = copy.deepcopy(_clone(learner))
    for part in _parts(model):
        is_fitted = any(name.endswith("_") for name in getattr(part, "__dict__", ()))
        if is_fitted and hasattr(part, "predict") and hasattr(type(part), "__sklearn_clone__"):
            part.__dict__ = vars(_clone(part))
    return model


def _clone(part: Any) -> Any:
    return part.__sklearn_clone__() if hasattr(part, "__sklearn_clone__") else part


def _is_frozen(part: Any) -> bool:
    return hasattr(part, "__sklearn_clone__") and _clone(part) is part


def _parts(thing: Any, outer: tuple[int, ...] = ()) -> Iterator[Any]:
    """Give a model and all those that it holds, such as steps, members and candidates."""
    if id(thing) in outer or isinstance(thing, type):
        return
    if hasattr(thing, "fit"):
        yield thing
        held = {} if _is_frozen(thing) else getattr(thing, "__dict__", {})
        inner = [x for name, x in held.items() if not name.endswith("_")]  # not what it learned
    elif isinstance(thing, dict):
        inner = list(thing.values())
    elif isinstance(thing, list | tuple):
        inner = list(thing)
    else:
        return
    for x in inner:
        yield from _parts(x, (*outer, id(thing)))


def check_learns(learner: Any, X: Any, y: Floats, X_new: Any, *, by_class: bool) -> list[Note]:
    """Refuse a learner of which any part keeps a fit to outcomes, whatever it is trained on."""
    name, notes, opposite = name_of(learner), [], y.min() + y.max() - y

    def is_unmoved(part: Any, other_X: Any, other_y: Floats) -> bool:
        try:
            first = predictions(part, X, y, X_new, by_class=by_class)
            second = predictions(part, other_X, other_y, X_new, by_class=by_class)
        except Exception:  # as an inner part may need the columns that an earlier step makes
            return False
        return not is_constant(first) and bool(np.ptp(second - first) <= ALIASING * np.ptp(first))

    for part in _parts(learner):
        which = f"the learner {name}"
        if part is not learner:
            which = f"{name_of(part)} in {which}"
        if _is_frozen(part) and _needs_outcomes(part, X):
            raise LearnerFailed(f"{which} is frozen, and keeps an earlier fit. {USE_COVARIATES}")
        if _may_hide_a_fit(part) and np.ptp(y) > 0 and is_unmoved(part, X, opposite):
            text = f"{which} predicts the same whatever outcomes it is trained on. {USE_COVARIATES}"
            if is_unmoved(part, X[1:], opposite[1:]):
                raise LearnerFailed(text)
            # It does learn from the covariates, and that may rightly be all that it does.
            notes.append(Note("learner ignores outcomes", text))
    return notes[:1]


def _needs_outcomes(frozen: Any, X: Any) -> bool:
    """Tell a frozen model from a frozen scaler, which knows only covariates and does no harm."""
    try:
        _untrained(frozen.estimator).fit(X)
    except Exception:
        return True
    return False


def _may_hide_a_fit(model: Any) -> bool:
    """Tell whether anything predicts that is not scikit-learn's, and so may not have forgotten."""
    predictors = (part for part in _parts(model) if hasattr(part, "predict"))
    return any(not type(part).__module__.startswith("sklearn.") for part in predictors)


def is_constant(score: Floats) -> bool:
    return bool(np.ptp(score) <= ROUNDING * np.abs(score).max())
