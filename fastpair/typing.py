"""The types of the options, for programs that pass them on with annotations."""

from fastpair._base.typing import (
    Adjust,
    Alternative,
    Compare,
    DrawCount,
    Effect,
    EstimatorName,
    LargerSets,
    Missing,
    NanPolicy,
    Progress,
    Rng,
    Sampling,
    SEName,
    Statistic,
    Weights,
)

__all__ = [
    "Adjust",
    "Alternative",
    "Compare",
    "DrawCount",
    "Effect",
    "EstimatorName",
    "LargerSets",
    "Missing",
    "NanPolicy",
    "Progress",
    "Rng",
    "SEName",
    "Sampling",
    "Statistic",
    "Weights",
]
