"""The bounds on hidden bias: bench/run hidden_bias [speed] [level] [sweep]"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sweep
from harness import Job, duration, machine, number, print_table, race
from numpy.typing import NDArray

import fastpair as fp
from fastpair._bias.analysis import bound_for
from fastpair._bias.residuals import residuals_of
from fastpair._randomization.method import Method
from fastpair._randomization.runner import Runner

Floats = NDArray[np.float64]
GAMMA, SAMPLES, SIZES = 4.0, 20_000, (30, 400)


def one_p_in_numpy(differences: Floats, gamma: float, uniforms: Floats) -> float:
    """The yardstick: one one-sided bound, from a table of draws × pairs that is made beforehand."""
    powers = np.column_stack([np.abs(differences), differences**2])

    def t(against: Floats) -> Any:
        first, second = (against @ powers).T
        mean = powers[:, 0].sum() - (gamma + 1) * first
        return mean / np.sqrt(powers[:, 1].sum() + (gamma**2 - 1) * second)

    drawn = t((uniforms < 1 / (1 + gamma)).astype(float))
    return float(1 + np.sum(drawn >= t((differences < 0).astype(float)))) / (1 + len(uniforms))


def speed() -> None:
    rng = np.random.default_rng(0)
    y = rng.gamma(0.7, 36, 441) - rng.gamma(0.3, 33, 441)  # skewed, with a threshold near 4
    experiment, uniforms = fp.Experiment(y), rng.random((99_999, len(y)))
    analysis = partial(experiment.hidden_bias, [1, 2, 4], rng=1, workers=1)
    yardstick = partial(one_p_in_numpy, y, 4, uniforms)
    ours, theirs, ratio = race(Job(analysis), Job(yardstick))
    p = analysis(alternative="greater").p_value[-1]
    print(f"{machine()}\nOne-sided p at 4: {p:.4f}, and by NumPy {yardstick():.4f}\n")
    print_table(
        ["441 pairs", "three Γ with intervals, and the threshold", "one p in NumPy", "ratio"],
        [["99,999 draws", duration(ours), duration(theirs), number(1 / ratio)]],
    )


def pairs(effects: str, n: int, rng: np.random.Generator) -> fp.Experiment:
    """The effects sum to 0. In each pair, the bias favours the larger residual difference.

    The test is conservative where an effect exceeds that difference, so most are shares of it.
    """
    adjusts, D = "covariates" in effects, rng.normal(size=(n, 4))
    noise = rng.standard_t(3, n) if "heavy" in effects else rng.normal(size=n)
    eta = noise + D.sum(axis=1) * adjusts
    left = eta - D @ np.linalg.lstsq(D, eta, rcond=None)[0] if adjusts else eta
    v = np.where((rng.random(n) < GAMMA / (1 + GAMMA)) == (left > 0), 1, -1)
    size = np.abs(left)
    share = {
        "constant": np.zeros(n),
        "unrelated": rng.normal(size=n) / size,
        "larger in quiet pairs": np.where(size < 1.3, 0.8, -0.8),
        "larger in noisy pairs": np.where(size < 1.3, -0.8, 0.8),
        "following a covariate": np.tanh(D[:, 0]),
    }[effects.partition(",")[0]]
    delta = size * (share - np.average(share, weights=size))
    return fp.Experiment(delta + v * eta, v, fp.Design(D) if adjusts else None)


def triples(n: int, rng: np.random.Generator) -> fp.Experiment:
    """One of three is treated. The bias favours the one or two that raise its mean outcome most."""
    y = -np.sort(-rng.normal(size=(n, 3)))
    options = np.array([[GAMMA, 1, 1], [GAMMA, GAMMA, 1]]) / [[GAMMA + 2], [2 * GAMMA + 1]]
    chances = options[(y @ options.T).argmax(axis=1)]
    treated = (rng.random((n, 1)) > chances.cumsum(axis=1)).sum(axis=1, keepdims=True)
    frame = {"set": np.arange(3 * n) // 3, "z": (treated == range(3)).ravel(), "y": y.ravel()}
    return fp.Experiment.from_frame(
        frame, outcome="y", treatment="z", pair="set", observational=True
    )


def rejections(make: Callable[[int, np.random.Generator], fp.Experiment], n: int) -> str:
    """Run the test of `hidden_bias` alone, as its searches would take twenty times as long."""
    rng, runner, count = np.random.default_rng(n), Runner(0, 1, None, progress=False), 0
    for seed in range(SAMPLES):
        contrasts, method = make(n, rng)._contrasts, Method("R1", "classical", 399, seed)
        bound, _ = bound_for(contrasts, residuals_of(contrasts, adjusts=True), method, runner)
        count += bound.test(0, GAMMA, 1, 0.05).p <= 0.05
    return f"{100 * count / SAMPLES:.1f}"


def level() -> None:
    kinds = [
        "constant",
        "constant, with heavy tails and four covariates",
        "unrelated",
        "larger in quiet pairs",
        "larger in noisy pairs",
        "larger in quiet pairs, with four covariates",
        "following a covariate, with four covariates",
    ]
    makers: dict[str, Any] = {kind: partial(pairs, kind) for kind in kinds}
    makers["constant, in sets of three"] = triples
    rows = ([kind, *(rejections(make, n) for n in SIZES)] for kind, make in makers.items())
    print_table(["effects", *(f"{n} pairs or sets" for n in SIZES)], rows)


if __name__ == "__main__":
    parts = {"speed": speed, "level": level, "sweep": sweep.report_matched}
    for part in sys.argv[1:] or parts:
        parts[part]()
