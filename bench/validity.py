"""Size and coverage when effects vary between units: bench/run validity [PART ...]"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

import advice
import designs
import numpy as np
import remedies
import sweep
import table_validity
from harness import print_table

import fastpair as fp
from fastpair.simulation import generate

SAMPLES = 4000
ESTIMATORS: tuple[Any, ...] = ("C", "R1", "R2", "R2P")
ERRORS, SIZES = ("classical", "HC2", "HC3"), (10, 25, 100)


def rates(setting: tuple[int, Any]) -> list[list[object]]:
    """Each sample is randomized once. The population effect is 0."""
    (n, se), found = setting, np.zeros((len(ESTIMATORS), 4))
    warnings.simplefilter("ignore", fp.FastpairWarning)  # leverage 1, with one residual df
    rng = np.random.default_rng(n)
    for _ in range(SAMPLES):
        pairs = generate(n, surface="nonparallel", rng=rng)
        experiment = pairs.randomize(rng=rng)
        truths, fit = np.array([pairs.effect, 0]), experiment.fit(se=se)
        twice = fp.Experiment(np.column_stack([experiment.y] * 2), experiment.v, pairs.design)
        for counts, name in zip(found, ESTIMATORS, strict=True):
            row = fit[name]
            test = twice.test(estimator=name, se=se, null=truths, draws=199, rng=rng, workers=1)
            counts[::2] += (row.conf_low <= truths) & (truths <= row.conf_high)
            counts[1::2] += test.p_value <= 0.05
    return [
        [n, name, se, *(f"{100 * count / SAMPLES:.1f}" for count in counts)]
        for name, counts in zip(ESTIMATORS, found, strict=True)
    ]


def report_pairs() -> None:
    with ProcessPoolExecutor() as pool:
        rows = [row for block in pool.map(rates, product(SIZES, ERRORS)) for row in block]
    cells = {tuple(row[:3]): row[3:] for row in rows}
    for title, at in (("sample effect", 0), ("population effect", 2)):
        print_table(
            [title, *(f"n = {n}" for n in SIZES)],
            (
                [f"{name}, {se}", *("{} / {}".format(*cells[n, name, se][at:]) for n in SIZES)]
                for name, se in product(ESTIMATORS, ERRORS)
            ),
        )


if __name__ == "__main__":
    parts = {
        "sweep": sweep.report,
        "pairs": report_pairs,
        "designs": designs.report,
        "advice": advice.report,
        "effects": table_validity.report,
        "remedies": remedies.report,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
