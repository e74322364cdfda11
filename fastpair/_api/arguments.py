"""The arguments that `effects` and `report` share, as a trial and a method."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from fastpair._randomization.draws import as_seed
from fastpair._randomization.method import Method, default_estimator

if TYPE_CHECKING:
    from fastpair._columns.table import DataTable
    from fastpair._trial.roles import Roles
    from fastpair._trial.trial import Trial
    from fastpair._trial.wide import Wide

Call = Literal["effects", "report"]


def frame_and_roles(
    given: Mapping[str, Any], *, needs_outcome: bool = True
) -> tuple[DataTable | Wide, Roles]:
    """`given` holds all the arguments of the call, by name."""
    from fastpair._files.frames import as_table
    from fastpair._trial.roles import Roles
    from fastpair._trial.wide import Wide

    frame, roles = given["frame"], Roles.of(given, each_arm=True, needs_outcome=needs_outcome)
    return frame if isinstance(frame, Wide) else as_table(frame), roles


def method_for(call: Call, given: Mapping[str, Any], seed: int, trial: Trial) -> Method:
    options = ("se", "draws", "sampling", "level", "refine", "adjust")
    estimator = given["estimator"] or default_estimator(call, trial.has_covariates)
    return Method(estimator=estimator, seed=seed, **{name: given[name] for name in options})


def trial_and_method(
    call: Call, given: Mapping[str, Any], *, needs_outcome: bool = True
) -> tuple[Trial, Method]:
    from fastpair._trial.trial import read_trial

    trial = read_trial(*frame_and_roles(given, needs_outcome=needs_outcome))
    return trial, method_for(call, given, as_seed(given["rng"]), trial)
