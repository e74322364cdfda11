"""The arguments that `effects` and `report` share, as a trial and a method."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from fastpair._randomization.draws import as_seed
from fastpair._randomization.method import Method, default_estimator

if TYPE_CHECKING:
    from fastpair._trial.trial import Trial


def trial_and_method(
    call: Literal["effects", "report"], given: Mapping[str, Any], *, needs_outcome: bool = True
) -> tuple[Trial, Method]:
    """Read the frame. `given` holds all the arguments of the call, by name."""
    from fastpair._files.frames import as_table
    from fastpair._trial.roles import Roles
    from fastpair._trial.trial import read_trial
    from fastpair._trial.wide import Wide

    frame, roles = given["frame"], Roles.of(given, each_arm=True, needs_outcome=needs_outcome)
    trial = read_trial(frame if isinstance(frame, Wide) else as_table(frame), roles)
    return trial, Method(
        estimator=given["estimator"] or default_estimator(call, trial.has_covariates),
        seed=as_seed(given["rng"]),
        **{name: given[name] for name in ("se", "draws", "sampling", "level", "refine")},
    )
