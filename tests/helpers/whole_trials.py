"""One seeded generator of whole trials, for the tests and for `bench/run validity sweep`.

A `Setting` mixes a design, a kind of outcome and the options of `report`. It makes any number of
trials, and knows their true effect. Effects do not depend on the size of a cluster or a set, and
values go missing at random, so every choice of weights aims at that one effect. Seeds from
`FIRST_MATCHED` on give observational studies, which have unmatched rows but no hidden bias. Those
from `FIRST_REFEREED` on give trials with margins, counts, medians, labels and all comparisons.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

Rng = np.random.Generator
Array = NDArray[Any]
_T = TypeVar("_T")

DESIGNS = (
    "pairs",
    "pairs",
    "sets",
    "three arms",
    "clusters",
    "clusters",
    "cluster sets",
    "nesting",
)
CLUSTERED = ("clusters", "cluster sets", "nesting")
COMPLIANCE = 0.7
FIRST_MATCHED, FIRST_REFEREED = 1000, 2000


def _ordinal(cuts: list[float]) -> Callable[[Array, Array, Rng], Array]:
    return lambda latent, shift, rng: 1.0 + np.searchsorted(cuts, latent + shift)


def _event(rate: float, stretch: float) -> Callable[[Array, Array, Rng], Array]:
    return lambda latent, shift, rng: 1.0 * (latent + stretch * shift > -ndtri(rate))


# Each turns a standard normal, and the shift that treatment gives it, into an outcome.
OUTCOMES: dict[str, Callable[[Array, Array, Rng], Array]] = {
    "normal": lambda latent, shift, rng: 10 + 2 * (latent + shift),
    "skewed": lambda latent, shift, rng: np.exp(latent + shift),
    "counts": lambda latent, shift, rng: rng.poisson(4 * np.exp((latent + 2 * shift) / 5)),
    "overdispersed": lambda latent, shift, rng: rng.poisson(2 * np.exp(latent + shift)),
    "ordinal": _ordinal([-1.2, -0.4, 0.4, 1.2]),
    "ordinal, tied": _ordinal([-2.6, -2, 2.2, 2.8]),
    "0/1": _event(0.4, 0.5),
    "0/1, rare": _event(0.04, 0.5),
    "0/1, far apart": _event(0.04, 4),
}
COUNTS = ("counts", "overdispersed")


@dataclass(frozen=True)
class Setting:
    design: str
    sets: int
    outcome: str
    shift: float  # by treatment, in SDs of the latent outcome
    variation: float  # of that shift, with the covariate
    explained: float  # the share of the latent outcome's variance that the covariate explains
    effect: str
    weights: str
    estimator: str | None
    covariates: tuple[str, ...]
    has_unit_covariates: bool
    learner: str | None
    missing: str
    has_sample_weights: bool
    has_dose: bool
    has_exposure: bool
    adjust: str | None
    observational: bool = False
    gamma: tuple[float, ...] | None = None
    margin: float | tuple[float, float] | None = None
    compare: str = "control"
    has_counts: bool = False
    has_medians: bool = False
    has_labels: bool = False

    @property
    def has_clusters(self) -> bool:
        return self.design in CLUSTERED

    @property
    def is_well_behaved(self) -> bool:
        """Whether the data are such that no caution should come."""
        is_coarse = self.outcome in ("0/1", "ordinal") and self.sets < 60 and not self.has_clusters
        is_crowded = self.learner is None and 8 * len(self.covariates) > self.sets
        return (
            self.outcome in ("normal", "counts", "ordinal", "0/1")
            and not (is_coarse or is_crowded or self.has_dose or "rare" in self.covariates)
            and (self.effect != "standardized" or not self.shift)
            and (self.learner is None or (self.effect != "ratio" and self.outcome != "0/1"))
            and self.weights != "units"
            and self.sets > (8 if self.missing == "raise" else 12)
        )

    def options(self) -> dict[str, Any]:
        """Give the arguments of `report`."""
        options: dict[str, Any] = {"outcome": "y", "treatment": "arm", "pair": "set"}
        options |= {"effect": self.effect, "estimator": self.estimator, "missing": self.missing}
        options |= {
            "covariates": list(self.covariates),
            "weights": self.weights,
            "adjust": self.adjust,
        }
        chosen: dict[str, tuple[bool, Any]] = {
            "cluster": (self.has_clusters, "arm" if self.design == "nesting" else "cluster"),
            "larger_sets": (self.design.endswith("sets") and not self.observational, "keep"),
            "observational": (self.observational, True),
            "gamma": (self.gamma is not None, self.gamma),
            "unit_covariates": (self.has_unit_covariates, ["x"]),
            "learner": (self.learner is not None, self._learner()),
            "sample_weights": (self.has_sample_weights, "weight"),
            "dose": (self.has_dose, "took"),
            "exposure": (self.has_exposure, "time"),
            "margin": (self.margin is not None, self.margin),
            "compare": (self.compare != "control", self.compare),
            "counts": (self.has_counts, "people"),
            "baseline": (self.has_medians, ["x"]),
            "medians": (self.has_medians, ["x"]),
            "labels": (self.has_labels, {"y": "Score", "arm": {"drug": "New drug"}}),
        }
        return options | {name: value for name, (is_on, value) in chosen.items() if is_on}

    def _learner(self) -> Any:
        if self.learner != "model":
            return self.learner
        from sklearn import linear_model

        if self.outcome.startswith("0/1"):
            return linear_model.LogisticRegression()
        return linear_model.LinearRegression()

    def trial(self, rng: Rng) -> dict[str, Array]:
        """Draw the units, and assign them."""
        arms = [rng.permutation(self._arms_of_a_set(rng)) for _ in range(self.sets)]
        arm, of_member = np.concatenate(arms), np.repeat(np.arange(self.sets), [*map(len, arms)])
        sizes = rng.integers(3, 13, len(arm)) if self.has_clusters else np.ones(len(arm), int)
        if self.design == "nesting":  # each item of a document is in both arms
            sizes = sizes[::2].repeat(2)
        member = np.repeat(np.arange(len(arm)), sizes)
        in_set, count = of_member[member], len(member)

        def normal() -> Array:
            levels = rng.normal(size=self.sets)[in_set], rng.normal(size=len(arm))[member]
            return np.asarray(
                0.5 * levels[0] + 0.3 * levels[1] + 0.66**0.5 * rng.normal(size=count)
            )

        x, took = normal(), 1.0 * (arm[member] != "control")
        if self.has_dose:
            took *= rng.random(count) < COMPLIANCE
        time = rng.integers(1, 4, count) if self.has_exposure else np.ones(count, int)
        latent = self._latent(x, normal())
        periods = [self._outcome(latent, x, took, rng) * (time > k) for k in range(time.max())]
        frame = {"set": in_set, "cluster": member, "arm": arm[member], "took": took, "time": time}
        frame |= {
            "y": np.sum(periods, axis=0, dtype=float),
            "x": x,
            "noise": rng.normal(size=count),
        }
        frame |= {"weight": rng.uniform(0.6, 1.6, count), "sex": rng.choice(["f", "m"], count)}
        frame["rare"] = np.where(rng.permutation(count) < rng.integers(1, 5), "yes", "no")
        for name in ("y", "x") if self.missing != "raise" else ():
            share = 0.08 if self.missing == "available" else 0.1 * self.sets / count
            frame[name] = np.where(rng.random(count) < share, np.nan, frame[name])
        if self.has_counts:
            frame["people"] = rng.integers(1, 5, count)
        order = rng.permutation(count)
        frame = {name: column[order] for name, column in frame.items()}
        return self._with_unmatched(frame) if self.observational else frame

    def _with_unmatched(self, frame: dict[str, Array]) -> dict[str, Array]:
        """Add a third as many controls again, which are in no set and differ in everything."""
        some = np.flatnonzero(frame["arm"] == "control")[::3]
        more = {name: column[some] for name, column in frame.items()}
        more |= {"set": np.full(len(some), np.nan), "x": more["x"] + 2, "y": more["y"] + 7.5}
        return {name: np.concatenate([column, more[name]]) for name, column in frame.items()}

    def _arms_of_a_set(self, rng: Rng) -> list[str]:
        if self.design == "three arms":
            return ["control", "drug", "other drug"]
        more = rng.integers(3) if self.design.endswith("sets") else 0
        if self.observational:  # as in full matching, one member is alone in its arm
            return ["control", "drug", *[str(rng.choice(["control", "control", "drug"]))] * more]
        return ["control", "drug", *rng.choice(["control", "control", "drug"], more).tolist()]

    def _latent(self, x: Array, rest: Array) -> Array:
        return np.asarray(self.explained**0.5 * x + (1 - self.explained) ** 0.5 * rest)

    def _outcome(self, latent: Array, x: Array, took: Array, rng: Rng) -> Array:
        return OUTCOMES[self.outcome](latent, took * self.shift * (1 + self.variation * x), rng)

    def truth(self) -> float:
        """Find the effect in the population, from both potential outcomes of many units."""
        x, rest = np.random.default_rng(0).normal(size=(2, 10**6))
        control, treated = (
            self._outcome(self._latent(x, rest), x, np.array(took), np.random.default_rng(1))
            for took in (0, 1)
        )
        if self.effect == "ratio":
            return float(treated.mean() / control.mean())
        scale = control.std() if self.effect == "standardized" else 1
        return float((treated.mean() - control.mean()) / scale)


def setting(seed: int) -> Setting:
    """Draw a setting whose options may go together."""
    rng = np.random.default_rng(seed)

    def one_of(choices: Sequence[_T]) -> _T:
        return choices[int(rng.integers(len(choices)))]

    design, outcome = one_of(DESIGNS), one_of([*OUTCOMES, "normal", "normal"])
    effect = one_of(["difference", "difference", "ratio", "standardized"])
    covariates = one_of([(), (), ("x",), ("x",), ("x", "sex"), ("x", "noise", "rare")])
    drawn = Setting(
        design=design,
        sets=one_of([8, 12, 20, 30, 60, 100]),
        outcome=outcome,
        shift=one_of([0.0, 0.4, 0.8, 0.8]),
        variation=one_of([0.0, 0.0, 0.5]),
        explained=one_of([0.1, 0.5, 0.8]),
        effect=effect,
        weights=one_of(["clusters", "clusters", "totals", "fixed_effects"]),
        estimator=one_of([None, None, None, "C", "R2P"]),
        covariates=covariates,
        has_unit_covariates=design in CLUSTERED and not covariates and rng.random() < 0.5,
        learner=one_of([None, None, None, None, "ridge", "model"]) if covariates else None,
        missing=one_of(["raise", "raise", "available", "drop"]),
        has_sample_weights=rng.random() < 0.15,
        has_dose=effect != "ratio" and rng.random() < 0.12,
        has_exposure=outcome in COUNTS and effect != "standardized" and rng.random() < 0.4,
        adjust=one_of([None, "max-T", "holm"]),
    )
    if seed >= FIRST_REFEREED:
        low, high = (0.7, 1.5) if effect == "ratio" else (-0.2, 0.6)
        margins: list[float | tuple[float, float]] = [low, low, high, (low, high)]
        design = design if drawn.has_clusters else one_of([design, "three arms"])
        drawn = replace(
            drawn,
            design=design,
            margin=one_of(margins),
            compare=one_of(["control", "all", "all"]),
            has_counts=drawn.has_clusters and rng.random() < 0.6,
            has_medians=rng.random() < 0.5,
            has_labels=rng.random() < 0.5,
        )
    elif seed >= FIRST_MATCHED:
        is_usual = drawn.weights == "clusters" and (
            drawn.has_clusters or not drawn.has_sample_weights
        )
        weights = "treated" if is_usual else drawn.weights
        drawn = replace(drawn, observational=True, weights=weights, gamma=one_of([None, (1, 2.5)]))
    return replace(drawn, weights="totals") if design == "nesting" else drawn
