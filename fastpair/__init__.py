"""Regression-assisted estimates and randomization inference for paired experiments."""

import sys as _sys

from fastpair import _migration, simulation
from fastpair._compute.machine import instruction_set, instruction_sets
from fastpair._data.example import load_trial, load_tv
from fastpair._design import Design
from fastpair._effects import effects
from fastpair._errors import FastpairWarning, InputError
from fastpair._experiment import Experiment
from fastpair._inference.walk import Walk
from fastpair._planning.pairing import match_units, pair_units
from fastpair._planning.power import power
from fastpair._results.balance import Balance
from fastpair._results.effects import Effects
from fastpair._results.fit import Coefficients, Estimate, Fit
from fastpair._results.planning import Pairing, Power, Sensitivity
from fastpair._results.randomization import Interval, RandomizationTest
from fastpair._results.replay import Draws, Performance, Replay, Summary

__version__ = "0.3.0"

__all__ = [
    "Balance",
    "Coefficients",
    "Design",
    "Draws",
    "Effects",
    "Estimate",
    "Experiment",
    "FastpairWarning",
    "Fit",
    "InputError",
    "Interval",
    "Pairing",
    "Performance",
    "Power",
    "RandomizationTest",
    "Replay",
    "Sensitivity",
    "Summary",
    "Walk",
    "effects",
    "instruction_set",
    "instruction_sets",
    "load_trial",
    "load_tv",
    "match_units",
    "pair_units",
    "power",
    "simulation",
]

# Pickle stores a function under its module, and private modules may move.
for _function in (
    effects,
    load_trial,
    instruction_set,
    instruction_sets,
    load_tv,
    match_units,
    pair_units,
    power,
):
    _function.__module__ = __name__
_migration.install_old_modules(_sys.modules[__name__])
