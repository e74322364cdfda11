"""Opens the pickles of earlier releases.

Those of 0.1.0 have no version. They name private modules and hold raw attributes.
"""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any

from fastpair._base.errors import (
    FastpairWarning,
    InputError,
    MissingEstimator,
    MissingExtra,
    UnsoundBuild,
)

# Old private attributes and their keys in format 1. Others just lose their underscore.
_KEYS = {
    "_study": "description",
    "study": "description",
    "_models": "factorizations",
    "_method": "options",
    "_sample": "observations",
}


_FACTORIZATION_KEYS = {"slack": "one_minus_hat", "min_health": "min_rcond"}


def from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    """Convert a state from format 1 to format 2."""
    state = dict(state)
    if "factorizations" in state:
        state["factorizations"] = {
            name: _renamed(arrays, _FACTORIZATION_KEYS)
            for name, arrays in state["factorizations"].items()
        }
    return state


def from_version_3(state: dict[str, Any]) -> dict[str, Any]:
    """Convert a state from format 2 or 3 to format 4."""
    state = dict(state)
    if state.pop("is_ratio", False):  # of a Power
        state["kind"] = "ratio"
    return state


def _renamed(state: dict[str, Any], new_keys: dict[str, str]) -> dict[str, Any]:
    return {new_keys.get(key, key): value for key, value in state.items()}


def from_unversioned(state: Any) -> dict[str, Any]:
    """Convert the attributes that 0.1.0 stored to a state in format 1."""
    if isinstance(state, tuple):  # a class with slots
        _, state = state
    plain = {_KEYS.get(name, name.lstrip("_")): _plain(value) for name, value in state.items()}
    if "reference" in plain and "statistic" in plain:  # the options of a test or an interval
        reference = plain.pop("reference")
        plain.update(draws=reference["count"], seed=reference["seed"])
    if "models" in plain:  # the observations of an experiment, whose design has them too
        del plain["models"]
        plain.pop("observed", None)  # a cache
    if "curves" in plain:
        plain["curve_nulls"], plain["curve_p_values"] = plain.pop("curves").swapaxes(0, 1)
    return plain


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return from_unversioned(vars(value)) if isinstance(value, _Attributes) else value


class _Attributes:
    """Takes the place of a private class."""


def from_walk_arguments(models: Any, study: Any, delta: Any, eta: Any, se: str, v: Any) -> Any:
    """Convert the call of its class as which 0.1.0 stored a walk."""
    attributes = {"_models": models, "_study": study, "delta": delta, "eta": eta, "se": se, "v": v}
    return from_version_1(from_unversioned(attributes))


def install_old_modules(package: ModuleType) -> None:
    """Register the modules that earlier releases stored, so that pickle can import them."""
    public = {
        "_balance": ["Balance"],
        "_design": ["Design"],
        "_example": ["load_tv"],
        "_experiment": ["Experiment"],
        "_fit": ["Estimate", "Fit"],
        "_interval": ["Interval"],
        "_machine": ["instruction_set", "instruction_sets"],
        "_pairing": ["Pairing", "match_units", "pair_units"],
        "_power": ["Power", "Sensitivity", "power"],
        "_replay": ["Draws", "Performance", "Replay", "Summary"],
        "_test": ["RandomizationTest"],
        "_walk": ["Walk"],
    }
    stored_errors = FastpairWarning, InputError, MissingEstimator, MissingExtra, UnsoundBuild
    modules: dict[str, dict[str, Any]] = {
        "_draws": {"Reference": _Attributes},
        "_errors": {x.__name__: x for x in stored_errors},
        "_model": {"Model": _Attributes},
        "_results": {"Study": _Attributes},
        "_sample": {"Method": _Attributes, "Sample": _Attributes},
        **{old: {x: getattr(package, x) for x in names} for old, names in public.items()},
    }
    for old, members in modules.items():
        name = f"fastpair.{old}"
        vars(sys.modules.setdefault(name, ModuleType(name))).update(members)
