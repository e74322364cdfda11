"""Opens the pickles of earlier releases.

Those of 0.1.0 have no version. They name private modules and hold raw attributes.
"""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any

import numpy as np

from fastpair._base.errors import (
    FastpairWarning,
    InputError,
    MissingEstimator,
    MissingExtra,
    UnsoundBuild,
)
from fastpair._base.multiplicity import false_discovery_rate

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
    if "observations" in state:  # of an Experiment
        state["observations"] = from_version_3(state["observations"])
    if "description" in state:
        state["description"] = _with_slopes(state["description"], state.get("factorizations"))
    if "numbers" in state:  # of an Effects
        return {"findings": _findings_of(state)}
    if "findings" in state:  # of a Report
        state["tables"] = (old := state.pop("findings")) and _tables_of(old)
    return state


def _with_slopes(about: dict[str, Any], factorizations: Any) -> dict[str, Any]:
    """Count the columns that had a slope, or else the covariates that were named."""
    kinds = "covariates", "level_covariates"
    slopes = [1 if about.get(kind) is None else len(about[kind]) for kind in kinds]
    unit = len(about.get("unit_covariates", ()))
    if factorizations:  # of a Fit, whose `to_dict` keeps its words for C
        slopes = [len(factorizations["R2"][side]) for side in "DM"]
        unit = unit if "method_of_C" in about else 0
    return {**about, "slopes": (*slopes, unit)}


def _findings_of(state: dict[str, Any]) -> dict[str, Any]:
    """Turn the cubes of an Effects, which are outcomes × arms × subgroups, into long columns."""
    about, codings, names = state["description"], state.get("codings") or {}, state["outcomes"]
    columns = {name: cube.ravel() for name, cube in state["numbers"].items()}
    places = np.indices(state["numbers"]["estimate"].shape).reshape(3, -1)
    columns |= dict(zip(("outcome", "arm", "subgroup"), places, strict=True))
    p, columns["p.fdr"] = columns["p.randomization"], np.empty(places.shape[1])
    for family in (places[2] == 0, places[2] > 0):
        columns["p.fdr"][family] = false_discovery_rate(p[family])

    def is_adjusted(coding: dict[str, Any]) -> bool:
        by_D = coding.get("covariates") and state["estimator"] != "C"
        return bool(coding.get("unit_covariates") or by_D)

    usual, scored = "inverted" if state["inverted"] else "t", state.get("scored", ())
    effect = about.get("effect", "ratio" if about.get("is_ratio") else "difference")
    columns |= {
        "estimator": np.full(len(p), state["estimator"], dtype=object),
        "measure": np.full(len(p), effect, dtype=object),
        "interval": np.array(["score" if x in scored else usual for x in names], object)[places[0]],
        "adjusted": np.array([is_adjusted(codings.get(x, about)) for x in names])[places[0]],
        "at floor": np.argsort(np.argsort(p)) < state["at_floor"],
        "reason": np.array(state["reasons"], dtype=object),
    }
    labels = {name: state[name] for name in ("outcomes", "treated", "control", "subgroups")}
    arm_order = state.get("arm_order") or tuple(range(len(state["treated"])))
    slopes = [about["slopes"], *(_with_slopes(x, None)["slopes"] for x in codings.values())]
    notes = {"notes": state["notes"], "remarks": ()}
    options = "estimator", "se", "level", "inverted", "draws", "seed", "sampling", "refine"
    return {
        "all_rows": {**labels, "arm_order": arm_order, "columns": columns},
        "about": {**about, **notes, "slopes": tuple(map(max, zip(*slopes, strict=True)))},
        **{name: state[name] for name in (*options, "adjustment")},
        "codings": codings,
        "scores": state.get("scores") or {},
        "units_used": state.get("units_used"),
    }


def _tables_of(old: dict[str, Any]) -> dict[str, Any]:
    """Join the three Effects of a Report, which pickle has opened already."""
    findings = old["effects"]._findings
    rows = findings.all_rows
    for key, analysis in (("unadjusted", "unadjusted"), ("other_measure", "other measure")):
        if old[key] is not None:
            rows = rows.joined(old[key]._findings.all_rows, analysis)
    columns = {name: x.copy() for name, x in rows.columns.items()}
    for i in np.flatnonzero(rows["subgroup"] == 0).tolist() if old["totals"] else ():
        for arm, place in (("treated", rows["arm"][i]), ("control", -1)):
            totals = old["totals"][rows.outcomes[rows["outcome"][i]], place]
            columns[f"events.{arm}"][i], columns[f"exposure.{arm}"][i] = totals
    state = findings.to_state() | {"all_rows": rows.to_state() | {"columns": columns}}
    return {"findings": state, **{name: old[name] for name in ("labels", "binary", "icc")}}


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
    return from_version_3(from_version_1(from_unversioned(attributes)))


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
