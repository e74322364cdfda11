"""fastpair against its peers and the machine's limit, in one run: bench/run speed [PART ...]"""

import ctypes
import os
import statistics
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers
import scaling
from harness import Job, duration, machine, number, print_table, race
from jobs import on_kernel, ours, versus_numpy
from threadpoolctl import threadpool_limits

import fastpair as fp

PAIRS_PER_ADDITION = 5


def rivals() -> Iterator[tuple[str, Job, Job]]:
    for name in fp.instruction_sets()[1:]:
        mine, theirs = versus_numpy(500)
        yield f"n = 500, {name} kernel; NumPy", on_kernel(name, mine), theirs
        blocks = ours(5000, 2**20 - 1, sampling="hadamard")
        yield (
            f"n = 5,000, Hadamard, {name} kernel; NumPy",
            on_kernel(name, blocks),
            versus_numpy(5000)[1],
        )
    for kd, km in [(1, 1), (1, 40), (40, 1), (10, 10), (20, 20), (40, 40)]:
        yield f"n = 500, K_D = {kd}, K_M = {km}; NumPy", *versus_numpy(500, kd, km)
    for n in (100, 5000):
        yield f"n = {n:,}, K_D = K_M = 40; NumPy", *versus_numpy(n, 40, 40)

    test, lm = ours(500, 200_000), peers.r_loop("lm_loop", 500, 100)
    yield "n = 500; R `summary(lm())`", test, lm
    unadjusted = ours(500, 2_000_000, 0, 0, estimator="C")
    yield "unadjusted, n = 500; R coin", unadjusted, peers.coin_test(500, 20_000)
    yield "unadjusted, n = 500; SciPy", unadjusted, peers.scipy_test(500, 5000)
    yield "unadjusted, n = 500; ritest-python", unadjusted, peers.ritest_test(500, 500)
    yield "exact, n = 26; NumPy", ours(26, 2**26), peers.numpy_test(26, 4, 4, 400_000)

    D, M, y = peers.workload(500)
    replay = Job(lambda: fp.Design(D, M).replay(M[:, 0], y, draws=100_000, workers=1), 100_000)
    yield "`replay` of all four, n = 500; R `lm` of R2", replay, lm
    robust = peers.r_loop("lm_robust_loop", 100, 100, "HC3")
    yield "HC3, n = 100; R `lm_robust`", ours(100, 100_000, se="HC3"), robust
    yield "two threads; one", ours(500, 1_000_000, workers=2), ours(500, 1_000_000)
    fits = repeated(Job(lambda: peers.experiment(100).fit()), 200)
    yield (
        "`Design` and `fit`, n = 100; two statsmodels fits",
        fits,
        peers.statsmodels_fits(100, 100),
    )
    small = repeated(ours(25, 999), 200), repeated(peers.numpy_test(25, 4, 4, 999), 200)
    yield "a whole call of 999 draws, n = 25; NumPy", *small

    for name, sizes in (("35 pairs and 5 triples", [2] * 35 + [3] * 5), ("200 triples", [3] * 200)):
        yield f"{name}; R `summary(lm())`", *peers.larger_sets(sizes, 200_000, 100)

    many = peers.many_outcomes(30, 20_000)
    max_t = Job(lambda: fp.Experiment(many).test(draws=9999, rng=1, workers=1), 9999 * 20_000)
    work = "unadjusted max-T, n = 30, each of 20,000 outcomes"
    yield f"{work}; a BLAS product and its row maxima", max_t, peers.blas_maxima(many, 2048)
    yield f"{work}; MNE", max_t, peers.mne_test(many, 1000)


def repeated(job: Job, times: int) -> Job:
    """Timed by the whole call."""
    return Job(lambda: [job.call() for _ in range(times)], times)


def report_rivals() -> None:
    def rows() -> Iterator[list[str]]:
        for work, mine, theirs in rivals():
            our_time, their_time, ratio = race(mine, theirs)
            yield [work, duration(our_time), duration(their_time), f"{number(ratio)}×"]

    print_table(["work; rival", "fastpair", "rival", "ratio"], rows())


def report_limit() -> None:
    isa = fp.instruction_set()
    flags = {"avx512": ["-mavx512f"], "avx2": ["-mavx2"], "portable": []}[isa]
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("throughput.c"), f"{folder}/throughput.so"
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", *flags, source, "-o", built], check=True)
        library = ctypes.CDLL(built)

    def peak(name: str, additions: int) -> Job:
        function = getattr(library, name)
        function.restype, function.argtypes = ctypes.c_int64, [ctypes.c_int64]
        return Job(lambda: function(2 * 10**7), function(1) * 2 * 10**7 / additions)

    rows = []
    for n in (100, 500, 5000):
        additions = 13 * -(-n // PAIRS_PER_ADDITION)  # the filter packs 25 sums into 13
        rows.append([f"{n:,}", f"{additions:,}"])
        for name in ("add", "look_up_and_add"):
            _, limit, share = race(versus_numpy(n)[0], peak(name, additions))
            rows[-1] += [duration(limit), f"{share:.0%}"]
    header = ["n", "additions", "time at peak", "our share", "with their look-ups", "our share"]
    print_table(header, rows)


def costs() -> Iterator[tuple[str, Job, Job]]:
    def whole(job: Job) -> Job:
        return replace(job, units=1)

    base = whole(ours(2000, 50_000))
    yield "10 times the pairs, from 2,000", base, whole(ours(20_000, 50_000))
    yield "10 times the draws, from 50,000", base, whole(ours(2000, 500_000))
    yield "`keep=True` over the default, n = 500", ours(500, 99_999), ours(500, 99_999, keep=True)
    for n, k in [(25, 0), (25, 1), (25, 4), (500, 4)]:
        jobs = (ours(n, 99_999, k, k, call) for call in ("test", "interval"))
        yield f"`interval` over `test`, n = {n}, K = {k}", next(jobs), next(jobs)
    for n in (25, 100, 500):
        design, y = peers.experiment(n).design, np.random.default_rng(0).normal(size=(n, 1000))

        def test(y: Any, design: fp.Design = design) -> object:
            return fp.Experiment(y, design=design).test(draws=19_999, rng=1, workers=1)

        singles = Job(lambda y=y, test=test: list(map(test, y.T[:200])), 0.2)  # type: ignore[misc]
        together = Job(lambda y=y, test=test: test(y))  # type: ignore[misc]
        yield f"1,000 outcomes over 1,000 tests, n = {n}", singles, together
    design, y = peers.experiment(100).design, peers.many_outcomes(100, 200)
    several, options = fp.Experiment(y, design=design), {"draws": 19_999, "rng": 1, "workers": 1}
    calls = (Job(partial(getattr(several, name), **options)) for name in ("test", "interval"))
    yield "`interval` over `test`, 200 outcomes, n = 100", next(calls), next(calls)
    yield "sparse binary covariates over normal ones, n = 20", _on(np.copy), _on(lambda x: x > 1.04)


def _on(covariates: Callable[[Any], Any]) -> Job:
    """Tests of ten designs, whose 4 covariates are a function of normal ones."""
    rng = np.random.default_rng(0)
    units, y = covariates(rng.normal(size=(10, 2, 20, 4))), rng.normal(size=20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.FastpairWarning)  # of a column that is all 0
        experiments = [fp.Experiment(y, design=fp.Design.from_units(*x)) for x in units]
    return Job(lambda: [x.test(draws=19_999, rng=1, workers=1) for x in experiments])


def report_costs() -> None:
    print_table(["cost", "ratio"], ([name, number(race(a, b)[2])] for name, a, b in costs()))


def in_new_process(setup: str, work: str) -> tuple[float, float]:
    """The seconds that `work` takes, and the peak memory of its process in MB."""
    code = (
        f"import time, numpy as np\n{setup}\nstart = time.perf_counter()\n{work}\n"
        "print(time.perf_counter() - start, open('/proc/self/status').read().split('VmHWM:')[1])"
    )
    # As in an ordinary install, Python may use the bytecode that it compiled before.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment)
    seconds, kilobytes, *_ = output.split()
    return float(seconds), int(kilobytes) / 1000


def report_memory() -> None:
    data = "import fastpair as fp; rng = np.random.default_rng(0); n = {}; y = rng.normal(size=n); "
    arrays = data + "D, M = rng.normal(size=(2, n, 4))"
    frame = data + (
        "import pandas as pd; rows = rng.permutation(n); "
        "frame = pd.DataFrame(rng.normal(size=(n, 5)), columns=[*'yabcd'])"
        ".assign(z=rows % 2, id=(rows // 2).astype({}))"
    )
    test = "e = fp.Experiment(y, design=fp.Design(D, M)); e.fit(); e.test(draws={}, workers=1)"
    roles = "outcome='y', treatment='z', pair='id', covariates=[*'abcd']"
    load = f"fp.Experiment.from_frame(frame, {roles})"
    jobs = {
        "10⁶ pairs: `Design`, `fit`, 999 draws": (arrays.format(10**6), test.format(999)),
        "10⁶ pairs: the same with the default draws in Hadamard blocks": (
            arrays.format(10**6),
            test.format("99_999, sampling='hadamard'"),
        ),
        "10⁶ pairs from shuffled pandas, integer ids": (frame.format(2 * 10**6, "int"), load),
        "10⁶ pairs from shuffled pandas, text ids": (frame.format(2 * 10**6, "str"), load),
        "10⁶ draws, n = 25": (arrays.format(25), test.format(10**6)),
        "10⁹ draws asked, n = 25 (so all 2²⁵)": (arrays.format(25), test.format(10**9)),
        "10⁸ random draws, n = 30": (arrays.format(30), test.format(10**8)),
    }
    results = {name: in_new_process(*job) for name, job in jobs.items()}
    imports = [in_new_process("", "import fastpair") for _ in range(9)]
    results["`import fastpair` after NumPy"] = (
        statistics.median(x[0] for x in imports),
        imports[0][1],
    )
    rows = ([name, duration(seconds), f"{mb:.0f} MB"] for name, (seconds, mb) in results.items())
    print_table(["work", "time", "peak of the process"], rows)


PARTS = {
    "scaling": scaling.report,
    "rivals": report_rivals,
    "limit": report_limit,
    "costs": report_costs,
    "memory": report_memory,
}

if __name__ == "__main__":
    print(machine(), end="\n\n")
    with threadpool_limits(1):
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
