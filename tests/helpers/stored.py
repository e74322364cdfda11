"""One of everything that users can pickle, and the facts that must survive.

As a script, this stores them for the installed release, unless that has been done. An argument
names the file in place of the version.
"""

import dataclasses
import pickle
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import fastpair as fp

FOLDER = Path(__file__).parents[1] / "snapshots" / "stored"
ROLES = {"treatment": "z", "pair": "pair"}
CLUSTERS = {**ROLES, "treated": "drug", "cluster": "cluster"}


def trial():
    """Twenty pairs of clusters. Pair p03 has a gap, and `twice` repeats `x`."""
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(40), rng.integers(1, 5, 40))
    x, y, w = rng.normal(size=(3, len(cluster))).round(3)
    z = cluster % 2
    y = np.where(cluster == 7, np.nan, y + x + z)
    return {
        "pair": [f"p{i:02}" for i in cluster // 2],
        "cluster": cluster,
        "z": np.where(z, "drug", "placebo"),
        "site": rng.choice(["north", "south", "west"], len(cluster)),
        **{"x": x, "twice": 2 * x, "y": y, "w": w.astype(np.float32)},
    }


def experiments():
    clustered = {**CLUSTERS, "missing": "drop"}
    tv = {"outcome": "posttest", "treatment": "treated", "pair": "pair"}
    wide = {"a": [5, 2, 9, 4], "b": [3, 6, 6, 1], "xa": [1, 4, 2, 7], "xb": [2, 2, 5, 3]}
    return {
        "arrays": fp.Experiment([1, -2, 3, 4, 0, 6, 7], [1, -1, 1, 1, -1, 1, -1]),
        "formula": fp.Experiment.from_frame(
            fp.load_tv(), **tv, covariates="pretest + I(pretest**2)", level_covariates="pretest"
        ),
        "clusters": fp.Experiment.from_frame(
            trial(), outcome="y", covariates=["x", "twice", "site"], **clustered
        ),
        "units": fp.Experiment.from_frame(
            trial(), outcome=["y", "w"], covariates=["x"], weights="units", **clustered
        ),
        "sets": fp.Experiment.from_frame(
            {**trial(), "pair": np.minimum(trial()["cluster"] // 2, 17)},
            **{"outcome": "y", "covariates": ["x"], "dose": "w", **clustered},
            **{"weights": "totals", "larger_sets": "keep"},
        ),
        "ratios": fp.Experiment.from_frame(
            {**trial(), "y": trial()["y"] + 9, "a": np.abs(trial()["w"])},
            **{"outcome": "y", "covariates": ["x"], "unit_covariates": ["site"], **CLUSTERS},
            **{"weights": "fixed_effects", "effect": "ratio", "sample_weights": "a"},
            missing="available",
        ),
        "learned": fp.Experiment.from_frame(
            trial(), outcome="y", covariates=["x", "site"], learner="ridge", **clustered
        ),
        "wide": fp.Experiment.from_wide(wide, outcome=("a", "b"), covariates=[("xa", "xb")]),
    }


def reports():
    """Between them, these have every kind of row that a report holds."""
    rng = np.random.default_rng(1)
    x, e = rng.normal(size=(2, 60)).round(3)
    z = np.arange(60) % 2
    frame = {"pair": np.arange(60) // 2, "z": z, "x": x, "y": 9 + x + z + e}
    frame |= {"cured": 1 * (x + e + z > 0), "never": 0 * z, "took": z * (e > -1)}
    frame["site"] = np.where(frame["pair"] < 29, "north", "south")
    options = {
        "report of events": {"outcome": "cured"},
        "adjusted report": {"outcome": ["y", "cured"], "covariates": {"y": ["x"]}, "by": "site"},
        "report of ratios": {"outcome": ["y", "never", "cured"], "effect": "ratio"},
        "standardized report": {"outcome": "cured", "effect": "standardized", "covariates": ["x"]},
        "report of a dose": {"outcome": "y", "dose": "took", "refine": True},
        "learned report": {"outcome": "y", "covariates": ["x"], "learner": "ridge"},
        "report with no outcome": {"baseline": ["x", "site"]},
    }
    return {name: fp.report(frame, **ROLES, **x, draws=99, rng=1) for name, x in options.items()}


def examples():
    found = reports()
    for name, experiment in experiments().items():
        found[name] = experiment
        found[f"{name} design"] = experiment.design
        found[f"{name} fit"] = experiment.fit(se="HC2", level=0.9, reference="normal")
        found[f"{name} estimate"] = experiment.fit()["C"]
        found[f"{name} test"] = experiment.test(estimator="C", draws=200, rng=1, keep=True)
        found[f"{name} coefficients"] = experiment.fit().coefficients("R1")
        if name != "sets":
            options = {"statistic": "signed_rank", "alternative": "less", "sampling": "hadamard"}
            found[f"{name} ranks"] = experiment.test(estimator="R1", draws=9, rng=[1, 2], **options)
        found[f"{name} interval"] = experiment.interval(estimator="R1", se="HC1", draws=200, rng=1)
        found[f"{name} balance"] = experiment.balance()

    population = found["population"] = fp.simulation.generate(9, rng=1)
    walk = found["walk"] = population.design.walk(population.delta, population.eta, se="HC0")
    walk.flip(2)
    found["fit of a walk"] = walk.fit()
    replay = found["replay"] = population.design.replay(1, population.eta, draws=9, rng=1)
    found["draws"] = replay["R1"]
    found["summary"] = replay.summary(null=0.5)
    found["performance"] = found["summary"]["C"]
    found["power"] = fp.power(population.design, 1, sd=1, samples=9, rng=1)
    found["sensitivity"] = found["power"]["C"]
    found["pairing"] = fp.match_units({"x": [1, 2, 4, 8, 9], "site": [*"aabba"]})
    found["power by formula"] = fp.power(20, 0.25, unit_sd=1, cluster_size=20, icc=0.1)
    found["power of a ratio"] = fp.power(found["ratios"], 1.1, samples=9, rng=1)
    found["triples"] = fp.match_units([1, 2, 4, 8, 9, 7, 3], size=3, odd="join")
    found["assignment"] = fp.assign(found["triples"], arms=["a", "b", "c"], rng=1)
    found["effects"] = fp.effects(
        trial(), outcome=["y", "w"], by="site", missing="available", draws=99, rng=1, **CLUSTERS
    )
    found["effects of ratios"] = fp.effects(
        fp.load_trial(),
        **{"outcome": ["score", "absent"], "treatment": "arm", "control": "control"},
        **{"pair": "block", "cluster": "village", "unit_covariates": ["baseline"], "by": "sex"},
        **{"missing": "available", "weights": "fixed_effects", "effect": "ratio"},
        **{"inverted": True, "draws": 99, "rng": 1},
    )
    found["report"] = report = fp.report(
        fp.load_trial(),
        **{"outcome": ["score", "absent"], "treatment": "arm", "pair": "block", "by": "sex"},
        **{"cluster": "village", "unit_covariates": {"score": ["baseline"]}, "draws": 99},
        **{"missing": "available", "labels": {"score": "Test score"}, "rng": 1},
    )
    found["flow"], found["baseline"] = report.flow, report.baseline
    screen = np.random.default_rng(0).normal([0, 3], size=(30, 2))
    found["refined"] = fp.Experiment(screen).test(draws=999, refine=True, rng=1)
    found["hidden bias"] = fp.Experiment(screen[:, 1]).hidden_bias([1, 2], draws=99, rng=1)
    screen[3, 1] = np.nan
    found["paired test"] = fp.paired_test(screen, nan_policy="omit", draws=99, rng=1)
    found["its intervals"] = found["paired test"].confidence_interval()
    found["report with a margin"] = fp.report(
        fp.load_trial(),
        **{"outcome": "score", "treatment": "arm", "pair": "block", "cluster": "village"},
        **{"missing": "available", "compare": "all", "margin": -2, "draws": 99, "rng": 1},
    )
    found["power with a margin"] = fp.power(30, sd=1, margin=(-0.6, 0.6))
    found["each"] = fp.effects(
        fp.load_trial(),
        **{"outcome": ["score", "absent"], "treatment": "arm", "pair": "block", "each": "sex"},
        **{"cluster": "village", "missing": "available", "adjust": "max-T", "draws": 99, "rng": 1},
    )
    try:
        replay["R2"]
    except fp.InputError as error:
        found["error"] = error
    return found


def names():
    """Functions and classes pickle by name, as in a stored ``functools.partial``."""
    return {name: getattr(fp, name) for name in fp.__all__ if name not in ("simulation", "typing")}


def facts(value):
    """Everything public about a value, as plain data. What can compute is made to."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return list(map(facts, value))
    if isinstance(value, Exception):
        return [str(value), isinstance(value, fp.InputError), isinstance(value, KeyError)]
    if not type(value).__module__.startswith("fastpair"):
        return value
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    members = {*dir(value), *(field.name for field in fields)}
    found = {name: getattr(value, name) for name in members if not name.startswith("_")}
    found = {name: facts(x) for name, x in found.items() if not callable(x)}
    if isinstance(value, Mapping):
        found["rows"] = {name: facts(row) for name, row in value.items()}
    return {"type": type(value).__name__, **found, **computed(value)}


def computed(value):
    if isinstance(value, fp.Experiment):
        options = {"estimator": "R1", "draws": 200, "rng": 1}
        return {
            "fit()": facts(value.fit(se="HC3"))["rows"],
            "test()": facts(value.test(null=0.5, **options).p_value),
            "interval()": facts(value.interval(level=0.6, **options).high),
            "balance()": facts(value.balance().standardized),
        }
    if isinstance(value, fp.Design) and "sets" not in repr(value):
        replay = value.replay(1, np.arange(value.n_pairs), draws=3, rng=1)
        return {"replay()": facts(replay)["rows"]}
    if isinstance(value, fp.Fit):
        return {"leverage()": facts(value.leverage("R1")), "to_dict()": value.to_dict()}
    if isinstance(value, fp.RandomizationTest | fp.Effects):
        return {"to_dict()": value.to_dict()}
    if isinstance(value, fp.Report | fp.ParticipantFlow | fp.BaselineTable):
        return {"tidy()": value.tidy()}
    if isinstance(value, fp.Interval):
        from matplotlib.figure import Figure

        curve = value.plot(ax=Figure().subplots()).lines[0].get_xydata()[::40]
        return {"to_dict()": value.to_dict(), "plot()": facts(curve)}
    if isinstance(value, fp.PairedTest):
        return {"confidence_interval()": facts(value.confidence_interval())}
    if isinstance(value, fp.Walk):
        return {"fit()": facts(value.fit())["rows"]}
    if isinstance(value, fp.Replay):
        return {"summary()": value.summary().to_dict()}
    if isinstance(value, fp.simulation.Population):
        return {"randomize()": facts(value.randomize(rng=1).y)}
    return {}


if __name__ == "__main__":
    warnings.simplefilter("ignore", fp.FastpairWarning)
    release = sys.argv[1] if sys.argv[1:] else fp.__version__
    if not (path := FOLDER / f"{release}.pickle").exists():
        values = examples()
        expected = {name: facts(value) for name, value in values.items()}
        path.write_bytes(pickle.dumps({"values": values, "facts": expected, "names": names()}))
