"""fastpair pair"""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import Any

import numpy as np

from fastpair._api.pairing import assign, match_units
from fastpair._api.report import report
from fastpair._base.errors import InputError, listed, quoted
from fastpair._base.files import refuse_to_replace, write_whole
from fastpair._base.notes import warn
from fastpair._base.options import PAIRING, by_default
from fastpair._base.progress import LogLines, on_terminal
from fastpair._cli.export import as_csv
from fastpair._cli.flags import add_flags, add_seed_flag, arguments_for, given_by
from fastpair._cli.input_file import add_file_flags, open_table, skip_rows_hint
from fastpair._columns.factor import folded
from fastpair._columns.missing import MissingMarkers
from fastpair._display.code import shell_command
from fastpair._display.markup import printable, starts_a_formula
from fastpair._files.file_table import FileTable
from fastpair._files.formats import ENDINGS, PACKED_ENDINGS
from fastpair._files.text import TextTable
from fastpair._model.balance import Baseline
from fastpair._randomization.draws import as_seed
from fastpair._results.balance import Balance
from fastpair._results.pairing import Assignment, Pairing
from fastpair._results.participants import BaselineTable

PURPOSE = "form optimal pairs or larger sets, and assign their arms at random"
EXAMPLES = """examples:
  fastpair pair units.csv --covariates age score --strata site --seed 1 --output trial.csv
  fastpair pair pupils.csv --covariates score --cluster school --arms control cash meals \\
    --seed 1 --output trial.csv"""


class _UsualName(str):
    """The default name of the column of arms, told from the same name given."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="one row for each unit; - for standard input")
    group = parser.add_argument_group("the pairs")
    add_flags(group, PAIRING, match_units, size={"default": None})
    arms = by_default("their names, with the control first", "0 and 1")
    group.add_argument("--arms", nargs="+", metavar="ARM", help=arms)
    add_seed_flag(group, "the assignment")
    add = parser.add_argument_group("the output").add_argument
    add("--output", required=True, metavar="OUT", help="the file again, with two more columns")
    add("--overwrite", action="store_true", help="replace OUT if it exists")
    add("--pair", default="pair", metavar="NAME", help="the new id column")
    add(
        "--treatment",
        default=_UsualName("treated"),
        metavar="NAME",
        help=by_default("the new column of arms", "treated, or with --arms arm"),
    )
    add_file_flags(parser)


def run(options: argparse.Namespace) -> None:
    output, spec = Path(options.output), options.formula or options.covariates
    if not spec:
        raise InputError("name the columns to pair on with --covariates or --formula")
    if options.output == "-" or output.suffix.lower() in (*ENDINGS, *PACKED_ENDINGS):
        raise InputError("the output is a file of delimited text: give it a name such as trial.csv")
    if options.arms:
        _check_names(options.arms)
        if isinstance(options.treatment, _UsualName):
            options.treatment = "arm"
    options.size = options.size or len(options.arms or "01")
    if not options.overwrite:
        refuse_to_replace(output)
    with open_table(options, [options.strata, options.cluster], spec, whole=True) as table:
        _pair(table, options, output)


def _check_names(arms: list[str]) -> None:
    """Refuse names of arms that would not be read back from the file as they were written."""
    for arm in arms:
        is_plain = arm.isprintable() and arm == arm.strip() and not starts_a_formula(arm)
        if not is_plain or MissingMarkers().in_text([arm])[0]:
            raise InputError(
                f"the arm {quoted(arm)} would be read back as a missing value, a formula or "
                "another name: give it a plain one"
            )
    if len(set(map(folded, arms))) < len(set(arms)):
        raise InputError(f"the arms {listed(arms)} differ only in case or spacing: rename one")


def _pair(table: FileTable, options: argparse.Namespace, output: Path) -> None:
    seed = as_seed(options.seed)
    for flag, name in (("--pair", options.pair), ("--treatment", options.treatment)):
        if not re.fullmatch(r"[A-Za-z_][\w.]*", name, re.ASCII):
            raise InputError(f"{flag} must be a plain name of letters, digits, . and _")
        if table.matches(name) or options.pair.lower() == options.treatment.lower():
            raise InputError(
                f"there is already a column {quoted(name)}: choose another with {flag}"
            )

    progress = None if on_terminal() else LogLines("fastpair: pairing: ")
    pairing = match_units(table, **arguments_for(match_units, given_by(options)), progress=progress)
    if hint := skip_rows_hint(table):
        warn(hint)
    drawn = assign(pairing, arms=options.arms or ["0", "1"], rng=seed)
    ids, arms = (["" if x is None else str(x) for x in column] for column in drawn.values())
    added = {options.pair: ids, options.treatment: arms}
    data = table.with_columns(added) if isinstance(table, TextTable) else as_csv(table, added)
    write_whole(output, data, overwrite=options.overwrite)
    written = f"Assigned with seed {seed}; written to {printable(options.output)}."
    print(pairing, _balance(pairing, drawn, options.arms), written, sep="\n\n")
    print(f"To report on it, add --outcome to:\n  {_next_command(options, pairing)}")


def _balance(
    pairing: Pairing, drawn: Assignment, arms: list[str] | None
) -> Balance | BaselineTable:
    """Compare the arms on the columns that were matched on."""
    names, columns = pairing._names, pairing._columns
    if arms is None:
        treated, control = (columns[:, np.array(drawn["arm"]) == arm] for arm in "10")
        return Balance._of(tuple(names), Baseline.of_arms(treated, control), len(pairing.pairs))
    frame: dict[Any, Any] = {
        ("pair",): drawn["pair"],
        ("arm",): drawn["arm"],
        **dict(zip(names, columns, strict=True)),
    }
    roles: dict[str, Any] = {
        "pair": ("pair",),
        "treatment": ("arm",),
        "control": arms[0],
        "na_values": [],
    }
    return report(frame, **roles, baseline=list(dict.fromkeys(names))).baseline


def _next_command(options: argparse.Namespace, pairing: Pairing) -> str:
    words = [
        "fastpair",
        "report",
        options.output,
        "--pair",
        options.pair,
        "--treatment",
        options.treatment,
    ]
    arms = options.arms or ["0", "1"]
    if options.arms:
        words += ["--control", arms[0]]
    if options.cluster:
        words += ["--cluster", options.cluster]
    of_member = pairing._members()[1]
    if np.bincount(of_member[of_member >= 0]).max() > len(set(arms)):
        words += ["--larger-sets", "keep"]
    words += (
        ["--formula", options.formula] if options.formula else ["--baseline", *options.covariates]
    )
    return shell_command(words)
