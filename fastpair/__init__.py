"""Regression-assisted estimates and randomization inference for paired experiments."""

from fastpair import simulation
from fastpair._balance import Balance
from fastpair._design import Design
from fastpair._errors import FastpairWarning, InputError
from fastpair._example import load_tv
from fastpair._experiment import Experiment
from fastpair._fit import Estimate, Fit
from fastpair._interval import Interval
from fastpair._machine import instruction_set, instruction_sets
from fastpair._pairing import Pairing, match_units, pair_units
from fastpair._power import Power, Sensitivity, power
from fastpair._replay import Draws, Performance, Replay, Summary
from fastpair._test import RandomizationTest
from fastpair._walk import Walk

__version__ = "0.1.0"

__all__ = [
    "Balance",
    "Design",
    "Draws",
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
    "instruction_set",
    "instruction_sets",
    "load_tv",
    "match_units",
    "pair_units",
    "power",
    "simulation",
]
