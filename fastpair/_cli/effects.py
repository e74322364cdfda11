"""fastpair effects"""

from __future__ import annotations

import argparse
from dataclasses import replace

from fastpair._api.effects import effects
from fastpair._cli.input_file import add_file_flags, add_source
from fastpair._cli.output import FORMATS, as_json, printed
from fastpair._cli.plot_file import check_plot_flags, save_forest, save_screen
from fastpair._cli.trial_flags import add_trial_flags, open_trial, take_example
from fastpair._display import formats
from fastpair._display.table import Data
from fastpair._results import screen
from fastpair._results.effects import Effects
from fastpair._results.rows import LATER_COLUMNS, name_of_experiment

PURPOSE = "give a trial's table: each arm's effect on each outcome, overall and in subgroups"
EXAMPLES = """examples:
  fastpair effects --example
  fastpair effects trial.csv --outcome score absent --treatment arm --control control \\
    --pair block --cluster village --missing available --weights fixed_effects --by sex"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser, example="take the built-in simulated trial")
    add_trial_flags(parser, effects, "R2P")
    add = parser.add_argument_group("the output").add_argument
    add("--format", choices=FORMATS, default="text", help="markdown and latex are for papers")
    add("--plot", metavar="FILE", help="save a forest plot as png, pdf or svg")
    add(
        "--plot-kind",
        choices=["forest", *screen.PLOTS],
        default="forest",
        help="the last two suit screens",
    )
    add_file_flags(parser)


def run(options: argparse.Namespace) -> None:
    check_plot_flags(options.plot, has_kind=options.plot_kind != "forest")
    if options.example:
        take_example(options)
    with open_trial(options, effects) as (frame, arguments):
        result = effects(frame, **arguments)
    text = _written(result, options.format)  # first, so that no plot comes without it
    if options.plot and options.plot_kind == "forest":
        save_forest(options.plot, lambda ax: result.plot(ax=ax))
    elif options.plot:
        save_screen(options.plot, result, [options.plot_kind])
    print(text, end="")


def _written(result: Effects, kind: str) -> str:
    if kind == "json":
        return as_json(result.to_dict())
    if kind == "csv":
        table = result._table()
        later: Data = {x: table.data[x] for x in LATER_COLUMNS if x in table.data}
        if "experiment" in later and isinstance(later["experiment"][0], tuple):
            later["experiment"] = list(map(name_of_experiment, later["experiment"]))
        released = {name: x for name, x in table.data.items() if name not in later}
        data = {**released, "reason": result._findings.reasons, **later}
        return formats.csv(replace(table, data=data))
    return printed(result, kind)
