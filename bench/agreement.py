"""Today's code against a release, on many mixed designs: bench/run agreement REVISION [DESIGNS]

Each side runs this file in a process of its own, through the public API alone.
"""

import hashlib
import pickle
import subprocess
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import print_table

import fastpair as fp

ROOT = Path(__file__).parents[1]
TOLERANCE = 1e-12
ESTIMATORS = ["C", "R1", "R2", "R2P"]
ERRORS = ["classical", "classical", "HC0", "HC1", "HC2", "HC3"]
EFFECTS = {
    "estimates": ["estimate", "std.error", "mean.control"],
    "intervals": ["conf.low", "conf.high"],
    "p-values": ["p.value", "p.randomization", "p.adjusted", "p.fdr"],
    "subgroup test": ["p.subgroups"],
    "counts": ["df", "n.pairs", "n.units"],
}


def random_trial(rng: np.random.Generator) -> tuple[dict[str, Any], dict[str, Any]]:
    """A frame in shuffled order, and the options that read it."""
    n = int(rng.choice([8, 12, 20, 40, 90]))
    weights = rng.choice(["none", "none", "clusters", "totals", "units"])
    has_larger_sets = weights != "units" and rng.random() < 0.4
    members = rng.choice([2, 2, 3, 5], n) if has_larger_sets else np.full(n, 2)
    treated = np.concatenate([rng.permutation(m) < rng.integers(1, m) for m in members])
    sizes = 1 if weights == "none" else rng.integers(1, 7, len(treated))
    cluster = rng.permutation(np.repeat(np.arange(len(treated)), sizes))
    z, x = treated[cluster], rng.normal(size=len(cluster))
    took = z * (rng.random(len(z)) < 0.8)
    y = 2 * took + x + rng.normal(size=len(z))
    y[0] = np.nan if rng.random() < 0.2 else y[0]
    frame = {
        "set": np.repeat(np.arange(n), members)[cluster],
        "cluster": cluster,
        "z": z,
        "took": took,
        "y": y,
        "count": rng.poisson(2 + z),
        "x": x,
        "age": rng.integers(20, 70, len(z)),
        "site": rng.choice(["north", "south", "west"], len(z)),
    }
    covariates = [[], ["x"], ["x", "age"], ["site"], "x + I(x**2)"]
    options = {
        "outcome": ["y", "y", "count", ["y", "count"]][rng.integers(4)],
        "covariates": covariates[rng.integers(5)],
        "level_covariates": [None, None, [], ["age"]][rng.integers(4)],
        "dose": "took" if rng.random() < 0.3 else None,
        "missing": "drop",
        "larger_sets": "keep",
    }
    if weights != "none":
        options.update(cluster="cluster", weights=str(weights))
    return frame, options


def random_table(rng: np.random.Generator) -> tuple[dict[str, Any], dict[str, Any]]:
    """A trial with three arms, gaps and subgroups, and the options of its table of effects."""
    n, has_clusters = int(rng.choice([10, 16, 40])), rng.random() < 0.6
    arms = np.concatenate([rng.permutation(["none", "cash", "meals"]) for _ in range(n)])
    sizes = rng.integers(1, 7, len(arms)) if has_clusters else 1
    cluster = rng.permutation(np.repeat(np.arange(len(arms)), sizes))
    x, u, e = rng.normal(size=(3, len(cluster)))
    frame = {"set": cluster // 3, "cluster": cluster, "arm": arms[cluster], "x": x, "u": u}
    frame["y"] = 9 + x + u + (frame["arm"] == "cash") + e
    frame["event"] = 1.0 * (e + u > 0)
    frame["weight"] = rng.choice([0.5, 1, 3], len(x))
    frame["site"] = rng.choice(["north", "south", "west"], len(x), p=[0.05, 0.45, 0.5])
    frame["sex"] = rng.choice(["boy", "girl"], len(x))
    missing = str(rng.choice(["available", "drop"]))
    for name in ("y", "event", "x"):
        frame[name][rng.random(len(x)) < (0.1 if missing == "available" else 0.01)] = np.nan
    options = {
        "outcome": ["y", ["y", "event"]][rng.integers(2)],
        "covariates": [[], [], ["x"], ["site"], "center(x) + C(site)"][rng.integers(5)],
        "missing": missing,
        "weights": str(rng.choice(["clusters", "totals", "fixed_effects"])),
        "effect": str(rng.choice(["difference", "ratio"])),
        "sample_weights": "weight" if rng.random() < 0.2 else None,
        "by": "sex" if rng.random() < 0.3 else None,
        "inverted": rng.random() < 0.2,
    }
    if has_clusters:
        options.update(cluster="cluster", unit_covariates=[None, ["u"]][rng.integers(2)])
    return frame, options


def analyses(seed: int) -> Iterator[tuple[str, Callable[[], Any]]]:
    rng = np.random.default_rng(seed)
    frame, options = random_trial(rng)
    trial = fp.Experiment.from_frame(frame, treatment="z", pair="set", **options)
    se, estimator = rng.choice(ERRORS).item(), rng.choice(ESTIMATORS).item()
    draws: dict[str, Any] = {"draws": 299, "rng": seed}
    draws["sampling"] = str(rng.choice(["independent", "hadamard"], p=[0.8, 0.2]))
    method: dict[str, Any] = {"estimator": estimator, "se": se, **draws}
    method["alternative"] = str(rng.choice(["two-sided", "greater", "less"]))
    method["statistic"] = str(rng.choice(["t", "estimate", "signed_rank"], p=[0.7, 0.2, 0.1]))

    def estimates(fit: fp.Fit) -> list[Any]:
        return [[row.estimate, row.std_error, row.conf_low, row.conf_high] for row in fit.values()]

    def bounds(interval: fp.Interval) -> list[Any]:
        return [interval.low, interval.high, interval.estimate]

    def slopes(table: fp.Coefficients) -> list[Any]:
        return [table["estimate"], table["std.error"]]

    yield "draws", lambda: hashlib.sha256(trial.assignments(**draws).tobytes()).hexdigest()
    yield "members", lambda: str(trial.members)
    yield "Y, D and M", lambda: np.column_stack([trial.y, trial.design.D, trial.design.M])
    yield "fit", lambda: estimates(trial.fit(se=se))
    yield "coefficients", lambda: slopes(trial.fit(se=se).coefficients(estimator))
    yield "arm means", lambda: list((trial.fit().arm_means or {}).values())
    yield "balance", lambda: list(trial.balance().tidy().values())[1:]
    yield "p-values", lambda: str(trial.test(null=0.5, **method).p_value)
    yield "null distribution", lambda: trial.test(keep=True, **method).null_distribution
    yield "interval", lambda: bounds(trial.interval(level=0.9, **method))
    yield "printed fit", lambda: str(trial.fit(se=se))
    yield "power", lambda: [*vars(fp.power(trial, 1, samples=5, rng=1)["C"]).values()][:4]

    pairs = fp.simulation.generate(int(rng.integers(12, 80)), rng=seed)
    replay = pairs.design.replay(pairs.delta, pairs.eta, se=se, **draws)[estimator]
    yield "replay", lambda: [replay.estimate, replay.std_error]
    yield "walk", lambda: estimates(pairs.design.walk(pairs.delta, pairs.eta, se=se).fit())

    frame, options = random_table(rng)
    roles: dict[str, Any] = {"treatment": "arm", "control": "none", "pair": "set"}
    table = cache(lambda: fp.effects(frame, **roles, **options, se=se, **draws).tidy())
    for name, columns in EFFECTS.items():
        yield f"effects: {name}", partial(_columns_of, table, columns)

    del options["inverted"]
    options |= random_report(rng, frame, options)
    report = cache(lambda: fp.report(frame, **roles, **options, se=se, **draws))
    yield "report: numbers", lambda: _numbers_in(report().tidy())
    yield "report: columns", lambda: str([*report().tidy()])
    yield "report: flow", lambda: str(report().flow.tidy())
    yield "report: baseline", lambda: str(report().baseline.tidy()) + str(report().icc)
    yield "report: conclusion", lambda: report().conclusion
    yield "report: tables", lambda: report().to_markdown()
    yield "report: methods", lambda: report().methods
    yield "report: notes", lambda: str(sorted(report().notes))
    yield "report: printed effects", lambda: str(report().effects).partition("Note:")[0]


def random_report(
    rng: np.random.Generator, frame: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """The options that a report adds to those of `random_table`, or changes."""
    frame["took"] = (frame["arm"] != "none") * (rng.random(len(frame["x"])) < 0.8)
    frame["time"] = rng.choice([1, 2, 4], len(frame["x"]))
    changes: list[dict[str, Any]] = [
        {},
        {"outcome": "event", "weights": "clusters"},
        {"outcome": ["event", "y"], "treated": "cash", "estimator": "R2P"},
        {"effect": "standardized"},
        {"effect": "difference", "dose": "took"},
        {"outcome": "event", "exposure": "time"},
        {"covariates": ["x", "site"], "learner": "ridge"},
        {"outcome": ["y", "event"], "covariates": {"y": ["x"]}},
    ]
    return {"baseline": ["x", "site"], **changes[rng.integers(len(changes))]}


def _numbers_in(table: dict[str, Any]) -> list[Any]:
    """Stack the columns after the labels and the estimator."""
    return list(table.values())[5:]


def _columns_of(table: Callable[[], dict[str, Any]], names: list[str]) -> list[Any]:
    return [table()[name] for name in names]


def record(designs: int) -> dict[tuple[str, int], Any]:
    warnings.simplefilter("ignore", fp.FastpairWarning)
    found = {}
    for seed in range(designs):
        for name, analysis in analyses(seed):
            try:
                found[name, seed] = analysis()
            except fp.InputError:
                found[name, seed] = "refused"
    return found


def distance(one: Any, other: Any) -> float:
    """The largest difference, over the largest finite value. Text is equal or infinitely far."""
    if isinstance(one, str) or isinstance(other, str):
        return 0.0 if str(one) == str(other) else np.inf
    one, other = np.array(one, dtype=float), np.array(other, dtype=float)
    finite = np.isfinite(one)
    if one.shape != other.shape or not np.array_equal(one[~finite], other[~finite], equal_nan=True):
        return np.inf
    size = np.abs(one[finite]).max(initial=1e-300)
    return float(
        np.nan_to_num(np.abs(one[finite] - other[finite]), nan=np.inf).max(initial=0) / size
    )


def recorded_by(package: Path, designs: int) -> dict[tuple[str, int], Any]:
    code = (
        f"import pickle, sys; sys.path[:0] = {[str(package), str(ROOT / 'bench')]}; "
        f"import agreement; assert agreement.fp.__file__.startswith({str(package)!r}); "
        f"pickle.dump(agreement.record({designs}), sys.stdout.buffer)"
    )
    return dict(pickle.loads(subprocess.check_output([sys.executable, "-c", code])))


def released(folder: Path, designs: int) -> dict[tuple[str, int], Any]:
    """Record a release once for each version of this file."""
    stamp = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:12]
    if not (path := folder / f"{stamp}-{designs}.pickle").exists():
        path.write_bytes(pickle.dumps(recorded_by(folder, designs)))
    return dict(pickle.loads(path.read_bytes()))


def compare(release: Path, designs: int) -> bool:
    theirs, ours = released(release, designs), recorded_by(ROOT, designs)
    distances: dict[str, dict[int, float]] = defaultdict(dict)
    for (name, seed), value in theirs.items():
        distances[name][seed] = distance(value, ours[name, seed])
    rows = []
    for name, by_seed in distances.items():
        apart = [seed for seed, x in by_seed.items() if x > TOLERANCE]
        refused = sum(str(theirs[name, seed]) == "refused" for seed in by_seed)
        rows.append(
            [name, designs - refused, f"{max(by_seed.values()):.1e}", len(apart), apart[:5]]
        )
    print_table(["result", "designs", "largest difference", "over 1e-12", "first seeds"], rows)
    return not any(row[3] for row in rows)


def main(revision: str, designs: str = "1000") -> int:
    commit = subprocess.check_output(["git", "rev-parse", revision], cwd=ROOT, text=True).strip()
    folder = ROOT / "build" / "releases" / commit
    if not folder.exists():
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
        subprocess.run([*install, folder, f"git+{ROOT.as_uri()}@{commit}"], check=True)
    return 0 if compare(folder, int(designs)) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
