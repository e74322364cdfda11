"""False findings in a table of effects, in cluster trials with unequal sizes and lost units."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

import numpy as np
from harness import print_table

import fastpair as fp

SAMPLES, SIZES = 2000, (10, 30)
ROLES = {"treatment": "z", "pair": "pair", "cluster": "c", "missing": "available"}
FIXED: dict[str, Any] = {"weights": "fixed_effects"}
DIFFERENCE, RATIO = 1.0, 0.7


def trial(n: int, rng: np.random.Generator) -> dict[str, Any]:
    """Clusters of 3 to 30 units, whose effects vary. A fifth of each variable is missing."""
    c = np.repeat(np.arange(2 * n), rng.integers(3, 31, 2 * n))
    z = (c + rng.integers(2, size=n)[c // 2]) % 2
    level = (rng.normal(size=n).repeat(2) + rng.normal(size=2 * n) / 2)[c]
    x, effect = rng.normal(size=len(c)), DIFFERENCE + rng.normal(size=2 * n)[c] / 2
    risk = np.where(z, RATIO, 1) / (1 + np.exp(0.5 - (level + x) / 2))
    variables = {
        "x": x,
        "y": level + x + z * effect + rng.normal(size=len(c)),
        "event": rng.random(len(c)) < risk,
    }
    lost = {name: np.where(rng.random(len(c)) < 0.2, np.nan, v) for name, v in variables.items()}
    return {"pair": c // 2, "c": c, "z": z, "a": rng.uniform(0.5, 2, len(c)), **lost}


def errors(case: tuple[int, int]) -> list[str]:
    """Three outcomes with no effect, and one whose effect is the same in all subgroups."""
    (n, levels), counts = case, np.zeros(4)
    warnings.simplefilter("ignore", fp.FastpairWarning)
    rng = np.random.default_rng(n + levels)
    for _ in range(SAMPLES):
        frame = trial(n, rng)
        c, shared = frame["c"], rng.normal(size=2 * n)
        for name in "def":
            frame[name] = (shared + rng.normal(size=2 * n))[c] + rng.normal(size=len(c))
        frame["g"] = rng.integers(levels, size=len(c))
        options: dict[str, Any] = {**ROLES, **FIXED, "by": "g", "draws": 399, "rng": rng}
        null = fp.effects(frame, outcome=[*"def"], **options).tidy()
        adjusted = np.reshape(null["p.adjusted"], (3, -1)) <= 0.05
        differ = fp.effects(frame, outcome="y", **options).tidy()["p.subgroups"][0] <= 0.05
        counts += [
            adjusted[:, 0].any(),
            adjusted[:, 1:].any(),
            null["p.subgroups"][0] <= 0.05,
            differ,
        ]
    return [str(n), str(levels), *(f"{100 * x / SAMPLES:.1f}" for x in counts)]


def report() -> None:
    header = ["pairs", "subgroups", "overall rows, max-T", "subgroup rows, Holm"]
    header += ["subgroups differ, no effect", "subgroups differ, one effect"]
    with ProcessPoolExecutor() as pool:
        print_table(header, pool.map(errors, product(SIZES, (2, 4))))
