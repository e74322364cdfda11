"""Whether the power that is planned for a protocol is that of its trials, unit by unit."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields
from typing import Any, NamedTuple, cast

import numpy as np
from harness import print_table
from scipy import optimize, stats

import fastpair as fp
from fastpair._model.sample_size import Plan
from fastpair._planning.protocol import Assumptions
from fastpair._planning.protocol_trials import trials_of
from fastpair._planning.randomized import Test
from fastpair._randomization.method import SIDES

PROTOCOLS, MOST_GAP = 200, 0.03
BLOCK, MOST_BLOCKS = 200, 15  # of trials; a protocol gets more while its gap is over the most
Rng = np.random.Generator
ROLES: dict[str, Any] = {"outcome": "y", "treatment": "z", "pair": "pair", "missing": "available"}


def settings(rng: Rng) -> dict[str, Any]:
    """Draw a protocol, as the arguments of `fp.power`. Its t test has a power of 40% to 95%."""
    while True:
        protocol: dict[str, Any] = {
            "source": round(4 * 30 ** rng.random()),
            "alternative": str(rng.choice(["two-sided", "two-sided", "greater", "less"])),
            "pair_correlation": float(rng.choice([0, 0, 0.2, 0.5])),
            "attrition": float(rng.choice([0, 0, 0.1, 0.3])),
            "weights": str(rng.choice(["clusters", "totals"])),
        }
        if rng.random() < 0.5:
            protocol["unit_sd"] = float(rng.choice([1, 12]))
        else:
            protocol["base_rate"] = float(rng.choice([0.03, 0.1, 0.3, 0.5, 0.8]))
        if rng.random() < 0.7:
            protocol["cluster_size"] = int(rng.choice([2, 5, 20, 60]))
            protocol["icc"] = float(rng.choice([0, 0.005, 0.05, 0.2]))
            protocol["size_cv"] = float(rng.choice([0, 0.3, 0.65, 1]))
        by_t = fp.power(**protocol, target=rng.uniform(0.4, 0.95), test="t")
        if np.isfinite(effect := by_t["C"].detectable_effect):
            return protocol | {"effect": effect, "test": "randomization"}


def planned_power(protocol: dict[str, Any]) -> float:
    """Give the figure of `fp.power`, but spare its slow searches for the pairs and the effect."""
    known = {x.name: protocol.get(x.name) for x in fields(Assumptions)}
    known["size_cv"] = protocol.get("size_cv", 0.0)
    side = SIDES[protocol["alternative"]]
    test = Test(0.05, Plan(1 - 0.05 * (2 if side else 1), 0.8, side, "classical"), 8000, 0)
    trials = trials_of(Assumptions(**cast(Any, known)), test)
    return trials.chance(protocol["effect"], protocol["source"]).power


def simulated_power(protocol: dict[str, Any], runs: int, rng: Rng) -> float:
    """Give the share of trials that `Experiment.test` finds. Too few pairs find nothing."""
    roles = dict(ROLES)
    if protocol.get("cluster_size"):
        roles |= {"cluster": "member", "weights": protocol.get("weights", "totals")}
    alternative, found = protocol.get("alternative", "two-sided"), 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.FastpairWarning)
        for means in true_means(protocol, runs, rng):
            try:
                experiment = fp.Experiment.from_frame(trial(protocol, means, rng), **roles)
            except fp.InputError:
                if not protocol.get("attrition"):
                    raise
                continue
            test = experiment.test(alternative=alternative, draws=9999, rng=rng, workers=1)
            found += bool(test.p_value <= protocol.get("alpha", 0.05))
    return found / runs


def true_means(protocol: dict[str, Any], runs: int, rng: Rng) -> Any:
    """Draw runs × pairs × 2 members, the control first. A unit's true mean is its outcome."""
    effect, r = protocol["effect"], protocol.get("pair_correlation", 0)
    icc = protocol.get("icc", 0) if protocol.get("cluster_size") else 1
    shape = runs, protocol["source"]

    def normal(r: float) -> Any:
        return rng.multivariate_normal([0, 0], [[1, r], [r, 1]], shape)

    if "unit_sd" in protocol:
        return protocol["unit_sd"] * icc**0.5 * normal(r) + [0, effect]
    rates = protocol["base_rate"] + np.array([0, effect])
    covariance = r * icc * np.prod(rates * (1 - rates)) ** 0.5
    if icc == 0:
        return np.broadcast_to(rates, (*shape, 2))
    if icc == 1:
        both = rates.prod() + covariance
        chances = np.maximum([1 - rates.sum() + both, *(rates - both), both], 0)
        return rng.choice([[0, 0], [1, 0], [0, 1], [1, 1]], shape, p=chances / chances.sum())
    # Beta risks with a normal copula, which is not how `power` joins them.
    beta = stats.beta(rates * (1 / icc - 1), (1 - rates) * (1 / icc - 1))
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    x, e = np.meshgrid(nodes, nodes)

    def excess(latent: float) -> float:
        z = np.stack([x, latent * x + (1 - latent**2) ** 0.5 * e], axis=-1)
        products = (beta.ppf(stats.norm.cdf(z.clip(-7, 7))) - rates).prod(axis=-1)
        return float(np.average(products, weights=np.outer(weights, weights)) - covariance)

    return beta.ppf(stats.norm.cdf(normal(optimize.brentq(excess, -1, 1) if r else 0)))


def trial(protocol: dict[str, Any], means: Any, rng: Rng) -> dict[str, Any]:
    """Draw the units of one trial."""
    size, cv = protocol.get("cluster_size"), protocol.get("size_cv", 0)
    sizes = np.full(means.size, size or 1)
    if cv:  # as docs/method.md has them
        sizes = sizes * (0.15 + rng.gamma((0.85 / cv) ** 2, cv**2 / 0.85, means.size))
    member = np.repeat(np.arange(means.size), np.maximum(sizes.round(), 1).astype(int))
    y = means.ravel()[member].astype(float)
    if size and "unit_sd" in protocol:
        y += rng.normal(0, protocol["unit_sd"] * (1 - protocol.get("icc", 0)) ** 0.5, len(y))
    elif size:
        y = 1.0 * (rng.random(len(y)) < y)
    y[rng.random(len(y)) < protocol.get("attrition", 0)] = np.nan
    return {"pair": member // 2, "member": member, "z": member % 2, "y": y}


class Gap(NamedTuple):
    protocol: dict[str, Any]
    planned: float
    simulated: float
    runs: int

    @property
    def size(self) -> float:
        return abs(self.planned - self.simulated)

    def is_wide(self) -> bool:
        """Tell whether it is over the most by more than two Monte Carlo SEs."""
        error = (self.simulated * (1 - self.simulated) / self.runs) ** 0.5
        return bool(self.size > MOST_GAP + 2 * error)


def gap(seed: int) -> Gap:
    rng = np.random.default_rng([seed, 2])
    protocol = settings(rng)
    planned, shares = planned_power(protocol), []
    if seed % 25 == 0 and planned != fp.power(**protocol)["C"].power:
        raise RuntimeError(f"planned_power has come apart from fp.power, at {protocol}")
    for _ in range(MOST_BLOCKS):
        shares.append(simulated_power(protocol, BLOCK, rng))
        found = Gap(protocol, planned, float(np.mean(shares)), BLOCK * len(shares))
        if found.size <= MOST_GAP:
            break
    return found


def report() -> None:
    with ProcessPoolExecutor() as pool:
        gaps = list(pool.map(gap, range(PROTOCOLS)))
    rows = []
    for outcome, name in (("normal", "unit_sd"), ("0/1", "base_rate")):
        for members in ("units", "clusters"):
            own = [x for x in gaps if name in x.protocol]
            own = [x for x in own if ("cluster_size" in x.protocol) == (members == "clusters")]
            # Weighting by the runs undoes the bias of stopping once a gap looks small.
            lean = np.average([x.planned - x.simulated for x in own], weights=[x.runs for x in own])
            mean = f"{100 * lean:+.1f}"
            rows.append([f"{outcome}, {members}", len(own), mean, sum(x.is_wide() for x in own)])
    print_table(["protocol", "settings", "planned less simulated", "over 3 points apart"], rows)
    for x in gaps:
        if x.size > MOST_GAP:
            print(f"Planned {x.planned:.3f}, and simulated {x.simulated:.3f}: {x.protocol}")
