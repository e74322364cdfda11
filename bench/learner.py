"""What a learned score gains, and where it does not: bench/run learner [FOLDER | models]

FOLDER may hold the real trials that REAL names, which are not part of this project. With `models`,
it gives the size, coverage and width with models of scikit-learn in place of ridge.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import Job, duration, machine, print_table, seconds_each
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LogisticRegression, PoissonRegressor

import fastpair as fp

SAMPLES = 1000
ROLES: dict[str, Any] = {"outcome": "y", "treatment": "z", "pair": "pair"}
# Pairs, covariates, and what is special.
CASES = [
    *((10, 6, ""), (15, 10, ""), (30, 4, ""), (30, 20, ""), (100, 50, ""), (100, 200, "")),
    *((10, 6, "the effect varies"), (30, 20, "the effect varies"), (100, 50, "the effect varies")),
    *((10, 6, "they predict nothing"), (30, 20, "they predict nothing")),
]
# The outcome, treatment, pair and cluster, and the columns that are no covariates.
REAL = {
    "nsw_pairs": ("re78", "z", "id", None, []),
    "morocco_households": ("loansamt_total", "treated", "pair", "village", []),
    "newspapers": ("r", "z", "s", None, ["city", "sF", "zF", "medhhi1000"]),
}
MODELS = {
    "logistic": LogisticRegression(),
    "forest classifier": RandomForestClassifier(10, min_samples_leaf=5, random_state=0),
    "Poisson": PoissonRegressor(alpha=0.01),
    "forest": RandomForestRegressor(10, random_state=0),
}
MODEL_SAMPLES = 400
# The model, the outcome, the effect, the pairs, and the units in a cluster.
MODEL_CASES = [
    ("logistic", "0/1", "difference", 100, 1),
    ("logistic", "0/1", "difference", 20, 10),
    ("forest classifier", "0/1", "difference", 100, 1),
    ("forest classifier", "0/1", "difference", 20, 10),
    ("Poisson", "count", "difference", 100, 1),
    ("Poisson", "count", "difference", 20, 10),
    ("Poisson", "count", "ratio", 100, 1),
    ("Poisson", "count", "ratio", 20, 10),
    ("forest", "quadratic effect", "difference", 20, 10),
]


def simulated(n: int, k: int, case: str, rng: np.random.Generator) -> tuple[dict[str, Any], float]:
    """Give a trial in which k covariates explain 60% of the variance, and its average effect."""
    X, z = rng.normal(size=(k, 2 * n)), np.arange(2 * n) % 2
    slopes = 1 / np.arange(1, k + 1)
    signal = slopes @ X / np.linalg.norm(slopes) * 1.5**0.5 * (case != "they predict nothing")
    effect = 1 + X[0] * (case == "the effect varies")
    y = signal + rng.normal(size=2 * n) + (z - 0.5) * effect
    columns = {f"x{j}": x for j, x in enumerate(X)}
    return {"y": y, "z": z, "pair": np.arange(2 * n) // 2, **columns}, float(effect.mean())


def intervals(frame: Any, **options: Any) -> Any:
    """Give the t intervals of C, of R1 on all covariates, and of R1 on their score."""
    plain, learned = (
        fp.Experiment.from_frame(frame, **options, level_covariates=[], learner=x).fit()
        for x in (None, "ridge")
    )
    rows = plain["C"], plain.get("R1"), learned["R1"]
    return np.array([(x.conf_low, x.conf_high) if x else (np.nan, np.nan) for x in rows])


def shown(values: Any, form: str) -> list[str]:
    return [format(x, form) if x == x else "none" for x in values]


def in_simulations() -> Iterator[list[Any]]:
    for n, k, case in CASES:
        rng, names = np.random.default_rng(n + k), [f"x{j}" for j in range(k)]
        trials = [simulated(n, k, case, rng) for _ in range(SAMPLES)]
        low, high = np.array([intervals(x, **ROLES, covariates=names) for x, _ in trials]).T
        truth, width = [x for _, x in trials], (high - low).mean(axis=1)
        covers = np.where(np.isnan(width), np.nan, ((low <= truth) & (truth <= high)).mean(axis=1))
        yield [n, k, case, *shown(width[1:] / width[0], ".2f"), *shown(100 * covers, ".1f")]


def in_real_trials(folder: Path) -> Iterator[list[Any]]:
    for name, (*columns, others) in REAL.items():
        frame = pd.read_csv(folder / f"{name}.csv")
        roles = dict(zip(("outcome", "treatment", "pair", "cluster"), columns, strict=True))
        names, pair = [x for x in frame if x not in (*columns, *others)], frame[roles["pair"]]
        for n in sorted({pair.nunique(), min(20, pair.nunique())}, reverse=True):
            part = frame[pair.isin(pair.unique()[:n])]
            width = np.diff(intervals(part, **roles, covariates=names)).ravel()
            yield [name, n, len(names), *shown(width[1:] / width[0], ".2f")]


def potential_outcomes(kind: str, X: Any, of_cluster: Any, rng: np.random.Generator) -> Any:
    """Give each unit's outcome under control and under treatment."""
    signal = X[:3].sum(axis=0) / 3**0.5
    if kind == "0/1":
        latent = 2 * signal + of_cluster + rng.logistic(size=len(signal))
        return 1.0 * (latent > 0.5), 1.0 * (latent > -0.3)
    if kind == "count":
        mean = np.exp(1 + signal + of_cluster / 3)
        return rng.poisson(mean), rng.poisson(1.3 * mean)
    control = signal + of_cluster + rng.normal(size=len(signal))
    return control, control + 2 * X[0] ** 2


def with_a_model(case: tuple[Any, ...], rng: np.random.Generator) -> list[Any]:
    """Say if the test rejects under no effect, and how the interval does under a real one."""
    model, kind, effect, n, size = case
    cluster = np.arange(2 * n * size) // size
    z = (cluster + rng.integers(2, size=n)[cluster // 2]) % 2
    X = rng.normal(size=(5, len(z)))
    control, treated = potential_outcomes(kind, X, 0.3 * rng.normal(size=2 * n)[cluster], rng)
    truth = treated.mean() / control.mean() if effect == "ratio" else (treated - control).mean()
    covariates = {f"x{j}": x for j, x in enumerate(X)}

    def analysed(y: Any, learner: Any) -> fp.Experiment:
        frame = {"y": y, "z": z, "pair": cluster // 2, "cluster": cluster, **covariates}
        options = {**ROLES, "cluster": "cluster", "covariates": [*covariates], "effect": effect}
        return fp.Experiment.from_frame(frame, **options, level_covariates=[], learner=learner)

    p = analysed(control, MODELS[model]).test(draws=999, rng=rng).p_value
    learned, plain = (analysed(np.where(z, treated, control), x) for x in (MODELS[model], None))
    one, other = (x.interval(draws=999, rng=rng) for x in (learned, plain))
    return [
        p <= 0.05,
        one.low <= truth <= one.high,
        other.low <= truth <= other.high,
        learned.fit()["R1"].estimate - truth,
        (one.high - one.low) / (other.high - other.low),
    ]


def with_models() -> Iterator[list[Any]]:
    for seed, case in enumerate(MODEL_CASES):
        rng, (*words, n, size) = np.random.default_rng(seed), case
        *rates, error, width = np.array([with_a_model(case, rng) for _ in range(MODEL_SAMPLES)]).T
        design = f"{n} pairs of {'units' if size == 1 else f'clusters of {size}'}"
        others = shown([error.mean() / error.std(), np.median(width)], ".2f")
        yield [*words, design, *shown(100 * np.mean(rates, axis=1), ".1f"), *others]


def main(folder: str | None = None) -> None:
    warnings.simplefilter("ignore", fp.FastpairWarning)
    print(machine(), end="\n\n")
    if folder == "models":
        measures = ["size", "covers", "R1 covers", "bias in SDs", "width over R1's"]
        print_table(["learner", "outcome", "effect", "design", *measures], with_models())
        return
    widths = ["R1: width over C's", "learned"]
    if folder:
        print_table(["trial", "pairs", "covariates", *widths], in_real_trials(Path(folder)))
    for n, k in ((1000, 1000), (500_000, 20)):
        frame, _ = simulated(n, k, "", np.random.default_rng(0))
        call = partial(fp.Experiment.from_frame, frame, **ROLES, covariates=[*frame][3:])
        seconds = seconds_each(Job(partial(call, learner="ridge")))
        print(f"Ridge with {n:,} pairs and {k:,} covariates: {duration(seconds)}\n")
    coverage = ["C: covers", "R1", "learned"]
    print_table(["pairs", "covariates", "", *widths, *coverage], in_simulations())


if __name__ == "__main__":
    main(*sys.argv[1:])
