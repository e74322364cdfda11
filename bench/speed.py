"""fastpair against its peers and the machine's limit, in one run: bench/run speed [PART ...]"""

import ctypes
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import peers
from harness import DOCS, Job, duration, machine, number, print_table, race
from threadpoolctl import threadpool_limits

import fastpair as fp

SIZES = (25, 100, 500, 5000, 100_000)
PAIRS_PER_ADDITION = {"avx512": 5, "avx2": 3, "portable": 5}
Row = tuple[str, Job, Job, float, float]  # work, ours, theirs, must reach and aim (0: none)


def ours(n: int, draws: int, kd: int = 4, km: int = 4, call: str = "test", **options: Any) -> Job:
    """The public call, from the raw arrays on."""
    peers.workload(n, kd, km)
    options = {"draws": draws, "rng": 1, "workers": 1, **options}
    return Job(lambda: getattr(peers.experiment(n, kd, km), call)(**options), draws)


def on_kernel(name: str, job: Job) -> Job:
    def call() -> None:
        before, os.environ["FASTPAIR_ISA"] = os.environ.get("FASTPAIR_ISA", ""), name
        job.call()
        os.environ["FASTPAIR_ISA"] = before

    return replace(job, call=call)


def versus_numpy(n: int, kd: int = 4, km: int = 4) -> tuple[Job, Job]:
    draws = 2048 * max(1, round(5e5 / (n + 200) / ((kd + 1) * (km + 1) + 10)))
    return ours(n, 8 * draws, kd, km), peers.numpy_test(n, kd, km, draws)


def rivals() -> Iterator[Row]:
    for n in SIZES:
        must, aim = (8, 20) if n < 5000 else (6, 15)
        mine, theirs = versus_numpy(n)
        yield f"n = {n:,}; NumPy", mine, theirs, must, aim
    for name in fp.instruction_sets()[1:]:
        mine, theirs = versus_numpy(500)
        must, aim = (5, 10) if name == "avx2" else (0, 0)
        yield f"n = 500, {name} kernel; NumPy", on_kernel(name, mine), theirs, must, aim
    for kd, km in [(1, 1), (1, 40), (40, 1), (10, 10), (20, 20), (40, 40)]:
        yield f"n = 500, K_D = {kd}, K_M = {km}; NumPy", *versus_numpy(500, kd, km), 1.5, 5
    for n in (100, 5000):
        yield f"n = {n:,}, K_D = K_M = 40; NumPy", *versus_numpy(n, 40, 40), 1.5, 5

    test, lm = ours(500, 500_000), peers.r_loop("lm_loop", 500, 100)
    yield "n = 500; R `summary(lm())`", test, lm, 5000, 12_000
    yield "n = 500; R `.lm.fit`", test, peers.r_loop("lm_fit_loop", 500, 1000), 0, 0
    yield "n = 500; statsmodels", test, peers.statsmodels_loop(500, 300), 0, 0
    unadjusted = ours(500, 4_000_000, 0, 0, estimator="C")
    yield "unadjusted, n = 500; R coin", unadjusted, peers.coin_test(500, 20_000), 200, 500
    yield "unadjusted, n = 500; SciPy", unadjusted, peers.scipy_test(500, 5000), 200, 500
    yield "exact, n = 26; NumPy", ours(26, 2**26), peers.numpy_test(26, 4, 4, 400_000), 30, 60

    D, M, y = peers.workload(500)
    replay = Job(lambda: fp.Design(D, M).replay(M[:, 0], y, draws=200_000, workers=1), 200_000)
    yield "`replay` of all four, n = 500; R `lm` of R2", replay, lm, 2500, 5000
    robust = peers.r_loop("lm_robust_loop", 100, 100, "HC3")
    yield "HC3, n = 100; R `lm_robust`", ours(100, 100_000, se="HC3"), robust, 300, 0
    yield "two threads; one", ours(500, 2_000_000, workers=2), ours(500, 2_000_000), 1.7, 1.95
    fits = Job(lambda: [peers.experiment(100).fit() for _ in range(200)], 200)
    yield (
        "`Design` and `fit`, n = 100; two statsmodels fits",
        fits,
        peers.statsmodels_fits(100, 100),
        2,
        5,
    )


def report_rivals() -> None:
    measured = {}

    def rows() -> Iterator[list[str]]:
        for work, mine, theirs, must, aim in rivals():
            a, b, ratio = measured[work] = race(mine, theirs)
            marks = [f"{x:,g}×{'' if ratio >= x else ', missed'}" if x else "" for x in (must, aim)]
            yield [work, duration(a), duration(b), f"{number(ratio)}×", *marks]

    print_table(["work; rival", "fastpair", "rival", "ratio", "must reach", "aim"], rows())
    plot(measured)


def plot(measured: dict[str, tuple[float, float, float]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    times = np.array([measured[f"n = {n:,}; NumPy"][:2] for n in SIZES]) * 1e6
    left.loglog(SIZES, times[:, 1], "o-", color="#777777", label="tuned NumPy")
    left.loglog(SIZES, times[:, 0], "o-", color="#1f5fa8", label="fastpair")
    left.set(xlabel="pairs", ylabel="µs per draw", title="R2 t-test, 4 + 4 covariates, one thread")
    left.legend(frameon=False)
    bars = {k[9:].replace("`", ""): x[1] for k, x in measured.items() if k.startswith("n = 500; ")}
    bars = dict(
        sorted({**bars, "fastpair": measured["n = 500; NumPy"][0]}.items(), key=lambda x: x[1])
    )
    colours = ["#1f5fa8"] + ["#777777"] * (len(bars) - 1)
    drawn = right.barh(list(bars), np.array([*bars.values()]) * 1e6, log=True, color=colours)
    right.bar_label(drawn, list(map(duration, bars.values())), padding=3)
    right.set(xlabel="µs per draw", title="The same at 500 pairs", xlim=(0.1, 3e4))
    for ax in (left, right):
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "speed.png", dpi=90)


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
        additions = 13 * -(-n // PAIRS_PER_ADDITION[isa])  # the screen packs 25 sums into 13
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
    for n, k in [(25, 0), (25, 1), (25, 4), (500, 4)]:
        jobs = (ours(n, 99_999, k, k, call) for call in ("test", "interval"))
        yield f"`interval` over `test`, n = {n}, K = {k} (at most 10)", next(jobs), next(jobs)
    for n in (25, 100, 500):
        design, y = peers.experiment(n).design, np.random.default_rng(0).normal(size=(n, 1000))

        def test(y: Any, design: fp.Design = design) -> object:
            return fp.Experiment(y, design=design).test(draws=19_999, rng=1, workers=1)

        singles = Job(lambda y=y, test=test: list(map(test, y.T[:200])), 0.2)  # type: ignore[misc]
        together = Job(lambda y=y, test=test: test(y))  # type: ignore[misc]
        yield f"1,000 outcomes over 1,000 tests, n = {n} (at most 0.25)", singles, together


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
        "10⁶ pairs from shuffled pandas, integer ids": (frame.format(2 * 10**6, "int"), load),
        "10⁶ pairs from shuffled pandas, text ids": (frame.format(2 * 10**6, "str"), load),
        "10⁶ draws, n = 25": (arrays.format(25), test.format(10**6)),
        "10⁹ draws asked, n = 25 (so all 2²⁵)": (arrays.format(25), test.format(10**9)),
        "10⁹ random draws, n = 30": (arrays.format(30), test.format(10**9)),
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
