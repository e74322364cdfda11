"""Regression-assisted estimates and randomization inference for paired experiments."""

import sys as _sys

from fastpair import simulation, typing
from fastpair._api.design import Design
from fastpair._api.effects import effects
from fastpair._api.experiment import Experiment
from fastpair._api.paired_test import paired_test
from fastpair._api.pairing import assign, match_units, pair_units
from fastpair._api.power import power
from fastpair._api.report import report
from fastpair._api.walk import Walk
from fastpair._base import migration as _migration
from fastpair._base.errors import FastpairWarning, InputError
from fastpair._base.version import VERSION as _VERSION
from fastpair._files.example import load_trial, load_tv
from fastpair._model.engines import instruction_set, instruction_sets
from fastpair._results.balance import Balance
from fastpair._results.coefficients import Coefficients
from fastpair._results.effects import Effects
from fastpair._results.estimate import Estimate
from fastpair._results.fit import Fit
from fastpair._results.hidden_bias import HiddenBias
from fastpair._results.interval import Interval
from fastpair._results.paired_test import ConfidenceInterval, PairedTest
from fastpair._results.pairing import Assignment, Pairing
from fastpair._results.participants import BaselineTable, ParticipantFlow
from fastpair._results.power import Power, Sensitivity
from fastpair._results.replay import Draws, Performance, Replay, Summary
from fastpair._results.report import Report
from fastpair._results.test import RandomizationTest

__version__ = _VERSION

__all__ = [
    "Assignment",
    "Balance",
    "BaselineTable",
    "Coefficients",
    "ConfidenceInterval",
    "Design",
    "Draws",
    "Effects",
    "Estimate",
    "Experiment",
    "FastpairWarning",
    "Fit",
    "HiddenBias",
    "InputError",
    "Interval",
    "PairedTest",
    "Pairing",
    "ParticipantFlow",
    "Performance",
    "Power",
    "RandomizationTest",
    "Replay",
    "Report",
    "Sensitivity",
    "Summary",
    "Walk",
    "assign",
    "effects",
    "instruction_set",
    "instruction_sets",
    "load_trial",
    "load_tv",
    "match_units",
    "pair_units",
    "paired_test",
    "power",
    "report",
    "simulation",
    "typing",
]

# Pickle stores a function under its module, and private modules may move.
for _function in (
    assign,
    effects,
    load_trial,
    instruction_set,
    instruction_sets,
    load_tv,
    match_units,
    pair_units,
    paired_test,
    power,
    report,
):
    _function.__module__ = __name__
_migration.install_old_modules(_sys.modules[__name__])
