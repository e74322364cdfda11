"""fastpair report"""

from __future__ import annotations

import argparse
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fastpair._api.report import report
from fastpair._base.errors import InputError
from fastpair._base.files import check_writable, refuse_to_replace
from fastpair._base.options import BIAS, REPORT, by_default
from fastpair._base.progress import LogLines, on_terminal
from fastpair._base.typing import Labels
from fastpair._cli.flags import add_flags
from fastpair._cli.input_file import add_file_flags, add_source
from fastpair._cli.trial_flags import add_trial_flags, open_trial, take_example
from fastpair._display.code import shell_command
from fastpair._display.documents import check_destination, files_of
from fastpair._display.markup import printable
from fastpair._randomization.draws import as_seed

PURPOSE = "give one answer, and the tables, plot and methods that a paper needs"
EXAMPLE = (
    "fastpair report villages.csv --outcome score absent --treatment arm --treated meals cash \\\n"
    "    --control control --pair block --cluster village --unit-covariates baseline \\\n"
    "    --baseline baseline sex --missing available --seed 1"
)
EXAMPLES = f"examples:\n  fastpair report --example\n  {EXAMPLE} --output trial.docx"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser, example="report on the built-in simulated trial")
    add_trial_flags(
        parser,
        report,
        "R1",
        outcome={
            "help": by_default(
                "columns, or a pattern such as 'gene_*'", "none, for the baseline alone"
            )
        },
        treatment={"help": by_default("the column with the arm", "arm, or else treated")},
        pair={"help": by_default("the column with the pair id, or several as SITE,ID", "pair")},
    )
    group = parser.add_argument_group("the report")
    add_flags(group, REPORT | BIAS, report)
    group.add_argument(
        "--label",
        nargs=2,
        action="append",
        default=[],
        metavar=("COLUMN", "TEXT"),
        help="what to call a column, in place of its name or the file's own label",
    )
    group.add_argument(
        "--value-label",
        nargs=3,
        action="append",
        default=[],
        metavar=("COLUMN", "VALUE", "TEXT"),
        help="what to call an arm, a subgroup or a baseline category",
    )
    group.add_argument(
        "--output",
        nargs="+",
        action="extend",
        default=[],
        metavar="OUT",
        help="save the whole report as .html, .docx, .tex or .md",
    )
    group.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")
    add_file_flags(parser)


def run(options: argparse.Namespace) -> None:
    for path in map(Path, options.output):  # before a run that may be long
        check_destination(path)
        files = files_of(path, ["plot", "love"] if options.observational else ["plot"])
        check_writable(*files)
        if not options.overwrite:
            refuse_to_replace(*files)
    command = _without_saving(options)
    if options.example:
        take_example(options)
        options.treated = options.treated or (
            [] if options.pool or options.control != "control" else ["meals", "cash"]
        )
        options.unit_covariates = options.unit_covariates or ["baseline"]
        options.baseline = options.baseline or ["baseline", "sex"]
        options.seed = 1 if options.seed is None else options.seed
    if options.seed is None:
        options.seed = as_seed(None)
        end = command.index("--") if "--" in command else len(command)
        command[end:end] = ["--seed", str(options.seed)]
    guesses_arms = options.treatment is None and not options.wide
    if not options.wide:  # as `fastpair pair` names them
        options.treatment, options.pair = options.treatment or "arm", options.pair or "pair"

    progress = None if on_terminal() else LogLines("fastpair: report: ")
    with open_trial(options, report, needed=()) as (frame, arguments):
        if guesses_arms and not frame.matches("arm") and frame.matches("treated"):
            arguments["treatment"] = "treated"
        result = report(frame, **arguments, labels=_labels(options), progress=progress)
    result = replace(result, _call=shell_command(["fastpair", *command]))
    try:
        for path in options.output:  # before printing, which a closed pipe would end
            result.save(path)
    except (InputError, OSError):
        with suppress(BrokenPipeError):
            print(result)  # so that the run is not lost
        raise
    print(result)
    for path in options.output:
        print(f"\nSaved the whole report as {printable(path)}.")
    if options.example:
        print(
            "\nThe trial is simulated. For your own, change the file and the columns in:\n  "
            f"{EXAMPLE}"
        )


def _labels(options: argparse.Namespace) -> Labels:
    own = dict(options.label)
    values: dict[str, dict[str, str]] = {}
    for column, value, text in options.value_label:
        values.setdefault(column, {})[value] = text
    return own | {x: (own[x], texts) if x in own else texts for x, texts in values.items()}


def _without_saving(options: argparse.Namespace) -> list[str]:
    """Give the arguments that repeat the report, and that replace no file."""
    kept: list[str] = []
    dropped = ""  # the flag that was left out last, until another word is kept
    for word in options.arguments:
        if word in ("--output", "--overwrite") or word.startswith("--output="):
            dropped = word
        elif dropped != "--output" or word not in options.output:
            # The file goes first, or the flag that is now before it might take it for a value.
            kept.insert(1 if dropped and word == options.file else len(kept), word)
            dropped = ""
    return kept
