"""The flags that `effects` and `report` share: several arms, and covariates for each outcome."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from fastpair._base.errors import InputError
from fastpair._base.options import EFFECTS, INFERENCE, by_default, defaults_of
from fastpair._cli.experiment_file import ROLES, add_data_flags, open_data
from fastpair._cli.flags import add_flags, add_seed_flag, arguments_for, flag_of
from fastpair._columns.table import as_list
from fastpair._files.example import TRIAL_FILE
from fastpair._trial.wide import Wide

BY_OUTCOME = ("covariates", "unit_covariates")


def add_trial_flags(
    parser: argparse.ArgumentParser, call: Callable[..., Any], usual: str, **overrides: Any
) -> None:
    """`usual` is the call's default estimator with covariates."""
    treated = by_default("the treated arms", "all but the control")
    add_data_flags(
        parser,
        treated={"nargs": "+", "action": "extend", "help": treated},
        control={"help": "the arm to compare with, unless it is 0 or is called control"},
        **overrides,
    )
    group = parser.add_argument_group("the table")
    several: dict[str, Any] = {"nargs": "+", "action": "append", "default": []}
    group.add_argument(
        "--pool",
        **several,
        metavar=("NAME", "ARM"),
        help="take these arms as one: a treated arm, unless --control is this name",
    )
    for name in BY_OUTCOME:
        help = f"{name.replace('_', ' ')} for this outcome alone, such as its own baseline"
        group.add_argument(flag_of(f"{name}_for"), **several, metavar=("Y", "X"), help=help)
    taken = {name: x for name, x in (EFFECTS | INFERENCE).items() if name in defaults_of(call)}
    add_flags(
        group, taken, call, estimator={"help": by_default("", f"{usual}, or C with no covariates")}
    )
    add_seed_flag(group, "the draws")


def take_example(options: argparse.Namespace) -> None:
    options.file, options.outcome = TRIAL_FILE, options.outcome or ["score", "absent"]
    options.treatment, options.control = "arm", options.control or "control"
    options.pair, options.cluster, options.missing = "block", "village", "available"


@contextmanager
def open_trial(
    options: argparse.Namespace, call: Callable[..., Any], needed: Sequence[str] = ROLES
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Open the file, and give it with the arguments of the call."""
    own = {name: getattr(options, f"{name}_for") for name in BY_OUTCOME}
    if options.wide and any(own.values()):
        raise InputError("covariates for one outcome need one row for each unit, and not --wide")
    with open_data(options, *own["covariates"], *own["unit_covariates"], needed=needed) as (
        table,
        given,
    ):
        outcomes = [
            table.names[j] for name in as_list(given["outcome"]) for j in table.expand(name)
        ]
        for name, entries in own.items():
            if entries:
                given[name] = _by_outcome(name, given[name], entries, outcomes)
        pools = {name: arms for name, *arms in options.pool}
        if options.control in pools:
            given["control"] = {options.control: pools.pop(options.control)}
        if pools:
            given["treated"] = {arm: [arm] for arm in options.treated or ()} | pools
        yield Wide(table, given["variables"]) if options.wide else table, arguments_for(call, given)


def _by_outcome(
    name: str, shared: Any, entries: list[list[str]], outcomes: list[Any]
) -> dict[str, list[str]]:
    """Give each outcome the shared covariates, and then its own."""
    if isinstance(shared, str):
        raise InputError(f"{flag_of(name)}-for takes columns, so it cannot go with a formula")
    found = {outcome: as_list(shared) for outcome in outcomes} if shared else {}
    for outcome, *columns in entries:
        found[outcome] = found.get(outcome, as_list(shared)) + columns
    return found
