"""One timing rule for all: rivals take turns, and the median of the rounds counts."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import fastpair as fp

ROUNDS = 7
DOCS = Path(__file__).parents[1] / "docs"


@dataclass(frozen=True)
class Job:
    call: Callable[[], object]
    units: float = 1  # draws, or whatever the time is divided by


def seconds_each(job: Job) -> float:
    start = time.perf_counter()
    job.call()
    return (time.perf_counter() - start) / job.units


def race(ours: Job, theirs: Job) -> tuple[float, float, float]:
    """Our time, theirs, and their ratio. Ratios are taken within a round, as load drifts."""
    times = [(seconds_each(ours), seconds_each(theirs)) for _ in range(ROUNDS + 1)][1:]
    rounds = [(a, b, b / a) for a, b in times]
    mine, other, ratio = map(statistics.median, zip(*rounds, strict=True))
    return mine, other, ratio


def duration(seconds: float) -> str:
    unit, size = next(
        x
        for x in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))
        if seconds >= x[1] or x[0] == "ns"
    )
    return f"{number(seconds / size)} {unit}"


def number(x: float) -> str:
    return f"{float(f'{x:.3g}'):,g}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    cpu = next((x.partition(": ")[2] for x in lines if "model name" in x), platform.machine())
    return (
        f"{cpu}, {os.cpu_count()} cores, kernel {fp.instruction_set()}; "
        f"Python {platform.python_version()}, NumPy {np.__version__}"
    )


def peak_megabytes() -> float:
    """Of this process, on Linux."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000
