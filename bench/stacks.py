"""Many experiments, from arrays and from a long table: bench/run stacks [PART ...]"""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import screen
import stack_baseline
from harness import Job, duration, machine, number, peak_megabytes, print_table, race
from stack_baseline import Floats

import fastpair as fp

GAPS = 0.05
RUN: dict[str, Any] = {"rng": 1, "workers": 1}
Race = tuple[str, Job, Job]


def arrays(count: int, n: int, k: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    Y = rng.normal(size=(count, n))
    Y[rng.random((count, n), np.float32) < GAPS] = np.nan
    return Y, rng.normal(size=(count, n, k))


def on_arrays(Y: Floats, D: Floats, draws: int = 999, **options: Any) -> Any:
    options = {"axis": 1, "nan_policy": "omit", "draws": draws, **RUN, **options}
    return fp.paired_test(Y, covariates=D, **options).p_value


def long_table(count: int) -> tuple[Any, Floats, Floats]:
    """Experiments of 8 to 60 pairs as a frame, and the same as arrays."""
    (Y, D), rng = arrays(count, 60, 2), np.random.default_rng(1)
    is_there = np.arange(60) < rng.integers(8, 61, (count, 1))
    Y[~is_there] = np.nan
    control = rng.normal(size=(is_there.sum(), 3))
    values = np.hstack([control + np.c_[Y[is_there], D[is_there]], control]).reshape(-1, 3)
    experiment, pair = (x.repeat(2) for x in np.nonzero(is_there))
    frame = pd.DataFrame(values, columns=[*"yab"])
    return frame.assign(experiment=experiment, pair=pair, z=1 - frame.index % 2), Y, D


def on_table(frame: Any, **options: Any) -> fp.Effects:
    options = {"missing": "available", "estimator": "R1", "draws": 999, **RUN, **options}
    roles: Any = {"outcome": "y", "treatment": "z", "pair": "pair", "covariates": ["a", "b"]}
    return fp.effects(frame, each="experiment", **roles, **options)


def _agree(ours: Any, theirs: Any) -> None:
    """Within Monte Carlo error, as the draws differ."""
    np.testing.assert_array_less(np.nanmean(np.abs(np.subtract(ours, theirs))), 0.03)


def against_numpy() -> Iterator[Race]:
    for count, n, k, draws in ((5000, 30, 2, 999), (500, 100, 4, 9999), (5000, 30, 0, 999)):
        Y, D = arrays(count, n, k)
        ours, theirs = (partial(x, Y, D, draws) for x in (on_arrays, stack_baseline.p_values))
        _agree(ours(), theirs())
        work = f"`paired_test`: {n} pairs, {k or 'no'} covariates, {draws:,} draws; NumPy"
        yield work, Job(ours, count), Job(theirs, count)
    frame, Y, D = long_table(5000)
    yardstick = partial(stack_baseline.p_values, Y, D, 999)
    _agree(on_table(frame).tidy()["p.randomization"], yardstick())
    work = "`effects(each=)` on pandas: 8 to 60 pairs, 2 covariates, 999 draws; NumPy on arrays"
    yield work, Job(partial(on_table, frame), 5000), Job(yardstick, 5000)
    Y, D = arrays(20_000, 30, 2)
    threads = (Job(partial(on_arrays, Y, D, workers=x), len(Y)) for x in (2, 1))
    yield "the first row on two threads; one", next(threads), next(threads)


def against_peers() -> Iterator[Race]:
    from mne.stats import permutation_t_test
    from scipy import stats

    gappy, none = arrays(2000, 30, 0)
    whole = np.random.default_rng(2).normal(size=gappy.shape)

    def by_scipy(x: Floats) -> Any:
        options: Any = {"permutation_type": "samples", "n_resamples": 999, "axis": -1}
        return stats.permutation_test((x,), np.mean, **options).pvalue

    ours = partial(fp.paired_test, whole[0], draws=999, **RUN)
    yield "one test; SciPy's `permutation_test`", Job(ours), Job(partial(by_scipy, whole[0]))
    many = Job(partial(on_arrays, whole, none), len(whole))
    yield "2,000 tests; the same", many, Job(partial(by_scipy, whole[:200]), 200)
    mne = Job(lambda: permutation_t_test(whole.T, 1000, verbose=False), len(whole))
    yield "2,000 tests; MNE's `permutation_t_test`", many, mne
    t_tests = partial(stats.ttest_rel, gappy, 0 * whole, axis=1, nan_policy="omit")
    jobs = Job(partial(on_arrays, gappy, none), len(gappy)), Job(t_tests, len(gappy))
    yield "2,000 tests with gaps; SciPy's `ttest_rel`, which makes no draws", *jobs


def untidy_screens() -> Iterator[Race]:
    roles: Any = {"treatment": "z", "pair": "id", "missing": "available", "draws": 9999, **RUN}
    whole, gappy = screen.frame(), screen.frame(GAPS)
    for count, pairs, covariates in ((1000, 30, ""), (1000, 30, "a"), (20_000, 50, "ab")):
        genes = screen.GENES[:count]
        frames = [x[[*genes, "z", "id", "a", "b"]][: 2 * pairs].copy() for x in (gappy, whole)]
        call = partial(fp.effects, outcome=genes, covariates=[*covariates], estimator="R1", **roles)
        work = f"{count:,} outcomes, {pairs} pairs, K = {len(covariates)}"
        complete = Job(partial(call, frames[1]))
        for adjust in ("holm", "max-T"):
            yield (
                f"{work}, gaps, {adjust}; no gaps",
                Job(partial(call, frames[0], adjust=adjust)),
                complete,
            )
    x = np.random.default_rng(0).normal(size=(24, 19_200))
    short, long = (Job(partial(fp.paired_test, x.astype(t), draws=999, **RUN)) for t in "fd")
    yield "`paired_test` of 19,200 outcomes in float32; in float64", short, long


def all_arms() -> Iterator[Race]:
    rng, (item, system) = np.random.default_rng(0), np.divmod(np.arange(50 * 2000), 50)
    frame = pd.DataFrame({"item": item, "system": system, "y": rng.normal(system / 50)})
    roles: Any = {"outcome": "y", "treatment": "system", "pair": "item", "draws": 9999, **RUN}
    every, first = (
        Job(partial(fp.effects, frame, control=0, compare=x, **roles)) for x in ("all", "control")
    )
    yield '`compare="all"`: 50 systems on 2,000 items; each against the first', every, first


def raced(races: Callable[[], Iterator[Race]]) -> Iterator[list[str]]:
    for work, ours, theirs in races():
        mine, other, ratio = race(ours, theirs)
        yield [work, duration(mine), duration(other), f"{number(ratio)}×"]


def measure(source: str, count: int) -> None:
    """Print one row. It runs in a new process, so that the peak is its own."""
    call: Callable[[], object]
    if source == "arrays":
        call = partial(on_arrays, *arrays(count, 30, 2))
    else:
        call = partial(on_table, long_table(count)[0])
    on_table(long_table(20)[0])  # so that all is imported
    with open("/proc/self/clear_refs", "w") as peak:
        peak.write("5")
    before, start = peak_megabytes(), time.perf_counter()
    call()
    seconds, memory = time.perf_counter() - start, peak_megabytes() - before
    print(f"{count:,} from {source}", duration(seconds), f"{memory:,.0f} MB", sep="\t")


def growth() -> Iterator[list[str]]:
    for source, count in (
        *((x, n) for x in ("a frame", "arrays") for n in (10**4, 10**5)),
        ("arrays", 10**6),
    ):
        command = [sys.executable, __file__, "--alone", source, str(count)]
        yield subprocess.check_output(command, text=True).rstrip("\n").split("\t")


RACE = ["work; rival", "fastpair", "rival", "ratio"]
PARTS: dict[str, tuple[list[str], Callable[[], Any]]] = {
    "numpy": (RACE, partial(raced, against_numpy)),
    "peers": (RACE, partial(raced, against_peers)),
    "screens": (RACE, partial(raced, untidy_screens)),
    "arms": (RACE, partial(raced, all_arms)),
    "growth": (["experiments", "time", "memory beyond the input"], growth),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--alone"]:
        measure(sys.argv[2], int(sys.argv[3]))
    else:
        print(machine(), end="\n\n")
        for part in sys.argv[1:] or PARTS:
            header, rows = PARTS[part]
            print_table(header, rows())
