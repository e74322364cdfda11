"""A large cluster trial, from the frame to a p-value, beside pyfixest: bench/run trials"""

import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from harness import duration, machine, number, peak_megabytes, print_table

import fastpair as fp

COVARIATES = [f"u{j}" for j in range(5)]
FORMULA = f"y ~ z + {' + '.join(COVARIATES)} | pair"
THEIR_DRAWS = 10  # of which the time is scaled up


def trial(units: int, pairs: int) -> Any:
    rng = np.random.default_rng(0)
    cluster = rng.integers(2 * pairs, size=units)
    u = rng.normal(size=(len(COVARIATES), units))
    y = u.sum(axis=0) + rng.normal(size=2 * pairs)[cluster] + rng.normal(size=units)
    ids = {"pair": cluster // 2, "cluster": cluster, "z": cluster % 2}
    return pd.DataFrame({**ids, "y": y, **dict(zip(COVARIATES, u, strict=True))}, copy=False)


def ours(frame: Any) -> float:
    experiment = fp.Experiment.from_frame(
        frame,
        outcome="y",
        treatment="z",
        pair="pair",
        cluster="cluster",
        weights="fixed_effects",
        unit_covariates=COVARIATES,
    )
    experiment.test(draws=9999, rng=1)
    return float(experiment.fit()["C"].estimate)


def their_fit(frame: Any) -> Any:
    import pyfixest

    return pyfixest.feols(FORMULA, frame, vcov={"CRV1": "pair"})


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def alone(units: int, pairs: int) -> list[str]:
    """Measure in a new process, whose peak includes the frame."""
    output = subprocess.check_output([sys.executable, __file__, str(units), str(pairs)])
    taken, peak = map(float, output.split())
    return [f"{units:,}", f"{pairs:,}", duration(taken), f"{peak:,.0f} MB"]


def main() -> None:
    warnings.simplefilter("ignore")
    print(machine(), end="\n\n")
    print_table(["units", "pairs", "time", "peak"], [alone(10**6, 500), alone(10**7, 5000)])
    frame = trial(10**6, 500)
    fit = their_fit(frame)
    np.testing.assert_allclose(ours(frame), fit.coef()["z"], rtol=1e-6)
    rounds = [(seconds(lambda: ours(frame)), seconds(lambda: their_fit(frame))) for _ in range(5)]
    whole, one_fit = map(statistics.median, zip(*rounds, strict=True))
    fit.ritest("z", cluster="cluster", reps=2)  # compiles
    test = seconds(lambda: fit.ritest("z", cluster="cluster", reps=THEIR_DRAWS))
    times = {
        "fastpair: the fit and 9,999 draws": whole,
        "pyfixest: one fit": one_fit,
        f"pyfixest: 9,999 draws of `ritest`, scaled from {THEIR_DRAWS}": test * 9999 / THEIR_DRAWS,
    }
    rows = [[name, duration(x), f"{number(x / whole)}×"] for name, x in times.items()]
    print_table(["work", "time", "over fastpair"], rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        data = trial(*map(int, sys.argv[1:]))
        print(min(seconds(lambda: ours(data)) for _ in range(2)), peak_megabytes())
    else:
        main()
