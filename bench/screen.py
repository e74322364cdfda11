"""Many adjusted outcomes, and a whole screen beside nilearn and MNE: bench/run screen [PART ...]"""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import baseline
import numpy as np
import pandas as pd
import screen_baseline
from harness import Job, duration, machine, number, peak_megabytes, print_table, race

import fastpair as fp

OUTCOMES, PAIRS, DRAWS = 20_000, 50, 9999
GENES = [f"gene_{j}" for j in range(OUTCOMES)]


def against_numpy() -> Iterator[list[str]]:
    """Per outcome and draw, for 2,000 outcomes."""
    sampling: Any
    for n, k, sampling in (
        (30, 2, "independent"),
        (100, 4, "independent"),
        (500, 4, "independent"),
        (500, 4, "hadamard"),
    ):
        D, M, _ = baseline.workload(n, k)
        Y = np.random.default_rng(0).normal(size=(n, 2000))
        experiment = fp.Experiment(Y, design=fp.Design(D, M))
        ours = partial(experiment.test, draws=16_383, rng=1, workers=1, sampling=sampling)
        theirs = partial(screen_baseline.p_values, Y, D, M, 2047)
        np.testing.assert_allclose(theirs(), ours().p_value, atol=0.06)
        mine, other, ratio = race(Job(ours, 16_383 * 2000), Job(theirs, 2047 * 2000))
        yield [
            f"n = {n}, K = {k}, {sampling}",
            duration(mine),
            duration(other),
            f"{number(ratio)}×",
        ]


def refinement() -> Iterator[list[str]]:
    """A p-value near 1e-12 at 500 pairs, against the time of one default test."""
    D, M, y = baseline.workload(500)
    y, design = y - M[:, 0], fp.Design(D, M)
    row = fp.Experiment(y, design=design).fit()["R2"]
    test = partial(
        fp.Experiment(y - row.estimate + 7.3 * row.std_error, design=design).test, workers=1
    )
    for draws in (10_000, 30_000, 99_999):
        p = np.array([test(draws=draws, refine=True, rng=seed).p_value for seed in range(40)])
        _, seconds, tests = race(Job(test), Job(partial(test, draws=draws, refine=True)))
        spread = f"{p.std(ddof=1) / p.mean():.1%}"
        yield [f"{draws:,}", f"{p.mean():.1e}", spread, duration(seconds), number(tests)]


def frame(gaps: float = 0) -> Any:
    """One outcome in a hundred has an effect, and this share of the values is missing."""
    rng, units = np.random.default_rng(0), np.arange(2 * PAIRS)
    y, (a, b) = rng.normal(size=(len(units), OUTCOMES)), rng.normal(size=(2, len(units)))
    y[:, :200] += np.outer(units % 2, rng.uniform(-2, 2, 200))
    if gaps:
        y[rng.random(y.shape) < gaps] = np.nan
    return pd.DataFrame(y, columns=GENES).assign(z=units % 2, id=units // 2, a=a, b=b)


def differences(data: Any, columns: list[str]) -> Any:
    values = data[columns].to_numpy()
    return values[1::2] - values[0::2]


def by_fastpair(data: Any, *, refine: bool) -> tuple[Any, Any]:
    roles: Any = {"outcome": GENES, "treatment": "z", "pair": "id", "covariates": ["a", "b"]}
    experiment = fp.Experiment.from_frame(data, **roles)
    test = experiment.test(draws=DRAWS, rng=1, workers=1, refine=refine)
    return test.p_value, test.p_adjusted


def by_nilearn(data: Any) -> tuple[Any, Any]:
    from nilearn.mass_univariate import permuted_ols

    D, Y = differences(data, ["a", "b"]), differences(data, GENES)
    options = {"model_intercept": False, "n_perm": DRAWS, "random_state": 1, "verbose": 0}
    p = 10 ** -permuted_ols(np.ones((PAIRS, 1)), Y, D, **options)["logp_max_t"][0]
    return p, p


def by_mne(data: Any) -> tuple[Any, Any]:
    from mne.stats import permutation_t_test

    p = permutation_t_test(differences(data, GENES), DRAWS + 1, verbose=False)[1]
    return p, p


TOOLS: dict[str, Callable[[Any], tuple[Any, Any]]] = {
    "fastpair: R2, max-T, refined": partial(by_fastpair, refine=True),
    "fastpair: R2, max-T": partial(by_fastpair, refine=False),
    "nilearn `permuted_ols`: adjusted for D, max-T": by_nilearn,
    "MNE `permutation_t_test`: unadjusted, max-T": by_mne,
}


def measure(name: str) -> None:
    """Print one row. It runs in a new process, so that the peak is its own."""
    data = frame()
    if name.startswith(("MNE", "nilearn")):
        __import__("mne.stats" if name.startswith("MNE") else "nilearn.mass_univariate")
    start = time.perf_counter()
    p, adjusted = TOOLS[name](data)
    seconds = duration(time.perf_counter() - start)
    found = np.count_nonzero(adjusted <= 0.05)
    print(name, seconds, f"{peak_megabytes():,.0f} MB", found, f"{p.min():.0e}", sep="\t")


def whole_jobs() -> Iterator[list[str]]:
    for name in TOOLS:
        output = subprocess.check_output([sys.executable, __file__, "--alone", name], text=True)
        yield output.rstrip("\n").split("\t")


PARTS: dict[str, tuple[list[str], Callable[[], Any]]] = {
    "numpy": (["outcomes of", "fastpair", "NumPy", "ratio"], against_numpy),
    "refine": (["draws", "mean p", "spread over seeds", "time", "in default tests"], refinement),
    "jobs": (["tool", "time", "peak", "found by max-T", "least p"], whole_jobs),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--alone"]:
        measure(sys.argv[2])
    else:
        print(machine(), end="\n\n")
        for part in sys.argv[1:] or PARTS:
            header, rows = PARTS[part]
            print_table(header, rows())
