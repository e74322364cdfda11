"""Regression-assisted estimates and randomization inference for paired experiments."""

from fastpair._balance import Balance
from fastpair._design import Design
from fastpair._errors import FastpairWarning, InputError
from fastpair._experiment import Experiment
from fastpair._fit import Estimate, Fit
from fastpair._interval import Interval
from fastpair._machine import instruction_set, instruction_sets
from fastpair._replay import Draws, Performance, Replay, Summary
from fastpair._test import RandomizationTest
from fastpair._walk import Walk

__version__ = "0.1.0"
