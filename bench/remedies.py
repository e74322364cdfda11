"""Whether each statistical correction does its job."""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from harness import print_table

import fastpair as fp

SAMPLES, SIZES = 1500, (8, 15, 30, 60)
ROLES: dict[str, Any] = {"outcome": "y", "treatment": "z", "pair": "pair"}
Rng = np.random.Generator
Process = Callable[[int, list[str], Rng], list[Any]]  # gives one sample's successes


def clusters(n: int, rng: Rng, sizes: Callable[[Any], Any]) -> dict[str, Any]:
    """Pairs of clusters with no effect, whose sizes may depend on the arm."""
    z = (np.arange(2 * n) + rng.integers(2, size=n).repeat(2)) % 2
    c = np.repeat(np.arange(2 * n), sizes(z))
    x, level = rng.normal(size=(2, 2 * n)) / 2 + rng.normal(size=(2, n)).repeat(2, axis=1)
    y = (x + level)[c] + rng.normal(size=len(c))
    return {"pair": c // 2, "c": c, "z": z[c], "x": x[c], "y": y}


def by_both(experiment: fp.Experiment, truth: float, rng: Rng) -> list[Any]:
    """Tell whether R1's t interval holds the truth, and whether its test accepts it."""
    row = experiment.fit()["R1"]
    test = experiment.test(estimator="R1", null=truth, draws=199, rng=rng, workers=1)
    return [row.conf_low <= truth <= row.conf_high, test.p_value > 0.05]


def totals(factor: float, n: int, covariates: list[str], rng: Rng) -> list[Any]:
    frame = clusters(n, rng, lambda z: 1 + rng.poisson(np.where(z, factor, 1) * 9))
    frame["y"] += frame["z"]
    options: dict[str, Any] = {"cluster": "c", "weights": "totals", "covariates": covariates}
    return by_both(fp.Experiment.from_frame(frame, **ROLES, **options), 1, rng)


def subgroups(kind: str, levels: int, n: int, covariates: list[str], rng: Rng) -> list[Any]:
    frame = clusters(n, rng, lambda z: np.full(len(z), 2 * levels))
    frame["g"] = frame["pair"] % levels if kind == "apart" else np.arange(len(frame["c"])) % levels
    effect: Any = "ratio" if kind == "ratio" else "difference"
    frame["y"] = (
        np.exp(frame["y"] / 3 + frame["z"] / 2) if kind == "ratio" else frame["y"] + frame["z"]
    )
    options: dict[str, Any] = {"cluster": "c", "by": "g", "covariates": covariates, "draws": 1}
    p = fp.effects(frame, **ROLES, **options, effect=effect, estimator="R1").tidy()["p.subgroups"][
        0
    ]
    return [p <= 0.05 if p == p else np.nan]


def rare_events(rates: tuple[float, float], n: int, rng: Rng) -> dict[str, Any]:
    frame = clusters(n, rng, np.ones_like)
    risk = np.take(rates, frame["z"]) * (1 + 0.8 * np.sign(frame["x"]))
    return frame | {"y": 1.0 * (rng.random(2 * n) < risk)}


def score(effect: Any, n: int, covariates: list[str], rng: Rng) -> list[Any]:
    rates, truth = ((0.05, 0.01), -0.04) if effect == "difference" else ((0.2, 0.1), 0.5)
    try:
        experiment = fp.Experiment.from_frame(
            rare_events(rates, n, rng), **ROLES, covariates=covariates, effect=effect
        )
        row = experiment.fit()["R1"]
    except fp.InputError:  # no control had the event
        return [np.nan, np.nan]
    contrasts = experiment._contrasts
    assert contrasts.counts is not None
    low, high = contrasts.estimand.score_interval(contrasts.counts, 0, 0.95)
    return [row.conf_low <= truth <= row.conf_high, low <= truth <= high]


def ratio_bounds(n: int, covariates: list[str], rng: Rng) -> list[Any]:
    frame = clusters(n, rng, lambda z: np.full(len(z), 10))
    frame["y"] = 1.0 * (rng.random(20 * n) < np.where(frame["z"], 0.03, 0.3))
    options: dict[str, Any] = {"cluster": "c", "effect": "ratio", "covariates": covariates}
    experiment = fp.Experiment.from_frame(frame, **ROLES, **options)
    interval = experiment.interval(estimator="R1", draws=399, rng=rng, workers=1)
    return [interval.low <= 0.1 <= interval.high, interval.low == 0]


PROCESSES: dict[str, Process] = {
    "totals, treated clusters 1.3 times as large: t / randomization interval covers": partial(
        totals, 1.3
    ),
    "totals, treated clusters twice as large": partial(totals, 2),
    "subgroup test rejects: 2 that share pairs": partial(subgroups, "shared", 2),
    "4 that share pairs": partial(subgroups, "shared", 4),
    "3 that share pairs, ratios": partial(subgroups, "ratio", 3),
    "2 that share none": partial(subgroups, "apart", 2),
    "rates of 1% and 5%: t / score interval covers": partial(score, "difference"),
    "the ratio of rates of 10% and 20%": partial(score, "ratio"),
    "a ratio of 0.1 in clusters: interval covers / starts at 0": ratio_bounds,
}


def rates(case: tuple[str, list[str], int]) -> str:
    name, covariates, n = case
    warnings.simplefilter("ignore", fp.FastpairWarning)
    rng = np.random.default_rng(n)
    found = np.array([PROCESSES[name](n, covariates, rng) for _ in range(SAMPLES)], dtype=float)
    return " / ".join(f"{share:.1f}" for share in 100 * np.nanmean(found, axis=0))


def report() -> None:
    settings = list(product(PROCESSES, ([], ["x"])))
    with ProcessPoolExecutor() as pool:
        cells = iter(pool.map(rates, [(*setting, n) for setting in settings for n in SIZES]))
        rows = (
            ["with a covariate" if x else name, *(next(cells) for _ in SIZES)]
            for name, x in settings
        )
        print_table(["percent of samples", *(f"{n} pairs" for n in SIZES)], rows)
