"""Untidy data against tidy data of one size, and how costs grow: bench/run cliffs [PART ...]"""

import sys
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from harness import Job, duration, machine, number, print_table, race, seconds_each

import fastpair as fp

ROLES: dict[str, Any] = {"treatment": "z", "pair": "set"}
RUN: dict[str, Any] = {"rng": 1, "workers": 1}
Call = Callable[[], object]


def trial(
    n: int, *, size: int = 2, outcomes: int = 1, gaps: float = 0, share: float = 0, seed: int = 0
) -> Any:
    """Sets with four covariates, which are normal, or 0/1 with this share of ones."""
    rng, units = np.random.default_rng(seed), np.arange(size * n)
    X = rng.random((len(units), 4)) < share if share else rng.normal(size=(len(units), 4))
    y = rng.normal(size=(len(units), outcomes))
    y[rng.random(y.shape) < gaps] = np.nan
    frame = pd.DataFrame(np.c_[X, y], columns=[*"abcd", *(f"y{j}" for j in range(outcomes))])
    return frame.assign(set=units // size, z=1 * (units % size == 0))


def table(frame: Any, covariates: str = "abcd", **options: Any) -> Call:
    outcome = [name for name in frame if name.startswith("y")]
    options = {"missing": "available", "draws": 9999, "covariates": [*covariates], **options}
    return partial(fp.effects, frame, outcome=outcome, **ROLES, **RUN, **options)


def experiment(n: int = 100, **shape: Any) -> fp.Experiment:
    options: dict[str, Any] = {"outcome": "y0", "covariates": [*"abcd"], "larger_sets": "keep"}
    return fp.Experiment.from_frame(trial(n, **shape), **ROLES, **options)


def one_test(n: int = 100, *, se: Any = "classical", **shape: Any) -> Call:
    return partial(experiment(n, **shape).test, se=se, **RUN)


def ten_tests(n: int, share: float = 0) -> Call:
    """How often draws are aliased differs much from one sample of rare categories to the next."""
    tests = [one_test(n, share=share, seed=seed) for seed in range(10)]
    return lambda: [test() for test in tests]


def cases() -> Iterator[tuple[str, str, Call, Call]]:
    yield (
        "four 0/1 covariates that 2% of the units have, in ten samples",
        "normal covariates",
        ten_tests(100, 0.02),
        ten_tests(100),
    )
    yield (
        "the same with 15%, at 20 pairs",
        "normal covariates",
        ten_tests(20, 0.15),
        ten_tests(20),
    )
    yield "triples", "pairs", one_test(size=3), one_test()
    yield "HC2 in triples", "HC2 in pairs", one_test(size=3, se="HC2"), one_test(se="HC2")
    ranks: dict[str, Any] = {"estimator": "C", "statistic": "signed_rank", **RUN}
    interval, its_test = (partial(x, **ranks) for x in (experiment().interval, experiment().test))
    yield "a signed-rank interval of C", "its test", interval, its_test


def cliffs() -> Iterator[list[str]]:
    for work, over, untidy, tidy in cases():
        _, seconds, ratio = race(Job(tidy), Job(untidy))
        yield [work, duration(seconds), over, number(ratio)]


def in_subgroups(levels: int) -> Call:
    frame = trial(2000, outcomes=50)
    return table(frame.assign(g=frame["set"] % levels), by="g", factors=["g"], draws=999)


def in_clusters(n: int) -> Call:
    frame = trial(n, size=200)
    frame["z"] = frame["c"] = frame.index % 2
    return table(frame, "a", cluster="c", weights="fixed_effects")


def peak(call: Call) -> int:
    tracemalloc.start()
    call()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


def growth() -> Iterator[list[str]]:
    works: dict[str, Callable[[int], Call]] = {
        "outcomes, from 2,000": lambda k: table(trial(30, outcomes=2000 * k), "ab"),
        "outcomes with gaps, from 500": lambda k: table(
            trial(30, outcomes=500 * k, gaps=0.05), "ab"
        ),
        "units in clusters, from 100,000": lambda k: in_clusters(500 * k),
        "subgroups of the same units, from 5": lambda k: in_subgroups(5 * k),
    }
    for name, work in works.items():
        small, large = work(1), work(10)
        memory = peak(large) / peak(small)
        least = [min(seconds_each(Job(call)) for _ in range(2)) for call in (small, large)]
        yield [name, number(least[1] / least[0]), number(memory)]


PARTS = {
    "cliffs": (["work", "time", "over", "ratio"], cliffs),
    "growth": (["ten times the", "time", "memory"], growth),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", fp.FastpairWarning)
    print(machine(), end="\n\n")
    for part in sys.argv[1:] or PARTS:
        header, rows = PARTS[part]
        print_table(header, rows())
