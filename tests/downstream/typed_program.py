"""A user's program, which CI checks with mypy --strict. An ignore that is not needed fails it."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from typing_extensions import assert_type

import fastpair as fp
from fastpair.typing import Alternative, NanPolicy

Numbers = float | NDArray[np.float64]

experiment = fp.Experiment.from_frame(
    fp.load_tv(), outcome="posttest", treatment="treated", pair="pair", covariates=["pretest"]
)
fit = experiment.fit(se="HC2")
assert_type(fit["R1"].estimate, Numbers)
assert_type(fit["R1"].df, int)
assert_type(fit.notes, tuple[str, ...])

test = experiment.test(estimator="R1", alternative="greater", draws="exact")
assert_type(test.p_value, Numbers)
assert_type(test.estimator, Literal["C", "R1", "R2", "R2P"])
assert_type(experiment.interval(level=0.9).low, Numbers)
assert_type(fp.power(30, 0.5, sd=1, samples=9)["C"].pairs_needed, int | None)

table = fp.effects(
    fp.load_trial(),
    outcome="baseline",
    treatment="arm",
    control="control",
    pair="block",
    cluster="village",
    weights="totals",
)
print(f"{float(test.p_value):.3f}", table.tidy()["estimate"], table.to_pandas())


def p_of(x: NDArray[np.float64], y: list[float], side: Alternative, policy: NanPolicy) -> float:
    return fp.paired_test(x, y, alternative=side, nan_policy=policy).p_value


def power_of(trials: NDArray[np.float64]) -> float:
    p: NDArray[np.float64] = fp.paired_test(trials, axis=1).p_value
    return float(np.mean(p <= 0.05))


def excludes_zero(x: list[float]) -> bool:
    low, high = fp.paired_test(x).confidence_interval(confidence_level=0.9)
    return bool(low > 0 or high < 0)


def slips() -> None:
    """The checker finds each of these."""
    experiment.fit(se="HC9")  # type: ignore[arg-type]
    experiment.test(estimator="R3")  # type: ignore[arg-type]
    experiment.test(draws="all")  # type: ignore[arg-type]
    fp.match_units([1, 2], distance="euclidean")  # type: ignore[arg-type]
    fp.effects({}, outcome="y", treatment="z", pair="p", missing="omit")  # type: ignore[arg-type]
    test.p_value.upper()  # type: ignore[union-attr]
