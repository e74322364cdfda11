"""A learned score is blind to the assignment, so tests that adjust for it stay exact."""

import json
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.cluster import KMeans
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import (
    ExtraTreesRegressor,
    RandomForestRegressor,
    StackingRegressor,
    VotingRegressor,
)
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import (
    GammaRegressor,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
    RidgeCV,
)
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from trials import ROLES, random_trial

import fastpair as fp
from fastpair._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
NAMES = [f"x{j}" for j in range(15)]


def example(cluster_size):
    i = np.arange(24)
    X = np.array([(i * i * (j + 2) + i * j + j) % 29 for j in range(15)], float)
    c = i // cluster_size
    z = 1 - c % 2
    y = X[0] + X[1] + (i * i % 5) + 3 * z
    return pd.DataFrame({"y": y, "z": z, "set": c // 2, "c": c, **dict(zip(NAMES, X, strict=True))})


def learned(frame, learner="ridge", covariates=NAMES, **options):
    return fp.Experiment.from_frame(
        frame, **ROLES, covariates=covariates, learner=learner, **options
    )


class Memorizer:
    """Overfits, and depends on the order of its rows."""

    def fit(self, X, y):
        self.X, self.y = X, y + np.arange(len(y)) % 3

    def predict(self, X):
        closeness = 1 / (0.1 + np.square(X[:, None] - self.X).sum(axis=2)) ** 3
        return closeness @ self.y / closeness.sum(axis=1)


@pytest.mark.parametrize(
    ("size", "expected"), [(1, (1.809723, 2.247705, 0.4326172)), (2, (3.256706, 2.216059, 0.375))]
)
def test_known_answers(size, expected):
    experiment = learned(example(size))
    row = experiment.fit()["R1"]
    assert (row.estimate, row.std_error, experiment.test().p_value) == pytest.approx(expected, 1e-6)


def test_ridge_is_scikit_learns_on_the_means_of_pairs():
    frame = example(1)
    means = frame.groupby("set").mean()
    model = make_pipeline(StandardScaler(), RidgeCV(12 * np.logspace(-4, 3, 29)))
    expected = model.fit(means[NAMES], means.y).predict(frame[NAMES])
    score = learned(frame).score
    np.testing.assert_allclose(score - score.mean(), expected - expected.mean(), atol=1e-8)


def every_assignment(frame, effect):
    """The trial under each assignment of its pairs, sorted by arm as files often are."""
    for flips in product([0, 1], repeat=frame.set.nunique()):
        z = frame.z ^ np.take(flips, frame.set)
        yield frame.assign(z=z, y=frame.y + effect * z).sort_values("z", kind="stable")


@pytest.mark.parametrize("learner", ["ridge", Memorizer()])
@pytest.mark.parametrize("lost", [0, 0.2])
@pytest.mark.parametrize("has_clusters", [False, True])
def test_every_assignment_and_effect_gives_one_score(learner, lost, has_clusters):
    frame = random_trial(3, 5, lost=lost)
    frame = frame if has_clusters else frame.dropna(subset="y").drop_duplicates("c")
    frame = frame[frame.groupby("set").c.transform("nunique") == 2]
    frame = frame.assign(set=pd.factorize(frame.set)[0])
    scores = [
        pd.Series(learned(trial, learner, ["x", "u", "k"]).score, trial.index).sort_index()
        for effect in (0, 7)
        for trial in every_assignment(frame, effect)
    ]
    centred = np.array([x - x.mean() for x in scores])
    assert np.nanstd(centred[0]) > 1e-4
    np.testing.assert_allclose(centred, np.broadcast_to(centred[0], centred.shape), atol=1e-9)


@pytest.mark.parametrize("learner", ["ridge", Memorizer()])
def test_the_level_is_exact_with_retraining(learner):
    frame = random_trial(5, 6, lost=0)
    p = np.array(
        [
            learned(trial, learner, ["x", "u"]).test(null=2).p_value
            for trial in every_assignment(frame, 2)
        ]
    )
    np.testing.assert_allclose(np.sort(p), np.repeat(np.arange(2, 65, 2), 2) / 64)


def test_larger_sets_are_blind_to_the_assignment():
    frame = random_trial(2, 8, larger=True, lost=0)
    arms = frame.groupby("c")[["set", "z"]].first()
    other = frame.assign(z=frame.c.map(arms.groupby("set").z.transform(lambda z: np.roll(z, 1))))
    first, second = (
        learned(x.assign(y=frame.y + 3 * x.z), Memorizer(), ["x", "u"], larger_sets="keep").score
        for x in (frame, other)
    )
    np.testing.assert_allclose(first, second)


@pytest.mark.parametrize(
    "learner",
    [
        RandomForestRegressor(20, random_state=0),
        ExtraTreesRegressor(20, random_state=0),
        make_pipeline(StandardScaler(), Ridge()),
    ],
)
def test_a_learner_of_scikit_learn_is_copied_and_only_its_score_is_kept(learner):
    frame = random_trial(1, 20)
    experiment = learned(frame, learner, ["x", "u", "k"])
    direct = fp.Experiment.from_frame(
        frame.assign(s=experiment.score), **ROLES, covariates=["s"], level_covariates=[]
    )
    assert experiment.fit()["R1"].estimate == pytest.approx(direct.fit()["R1"].estimate)
    assert not hasattr(learner, "n_features_in_")
    stored = pickle.dumps(experiment)
    assert b"sklearn" not in stored
    assert pickle.loads(stored).learner == type(learner).__name__
    np.testing.assert_array_equal(pickle.loads(stored).score, experiment.score)


def test_each_outcome_and_subgroup_has_its_own_score():
    frame, roles = random_trial(1, 20), {**ROLES, "outcome": ["y", "event"]}
    options = {"covariates": ["x", "u"], "learner": "ridge", "draws": 99, "rng": 1}
    table = fp.effects(frame, **roles, **options, by="k")
    assert len(table.scores) == len(table.tidy()["outcome"]) == 6
    for row in table.to_pandas().itertuples():
        part = frame if pd.isna(row.subgroup) else frame[frame.k == row.subgroup]
        alone = learned(part.assign(y=part[row.outcome]), covariates=["x", "u"])
        assert row.estimate == pytest.approx(alone.fit()["R1"].estimate)
    assert "ridge" in fp.report(frame, **roles, **options).methods
    with pytest.raises(fp.InputError, match="each outcome has its own score"):
        fp.Experiment.from_frame(frame.dropna(), **roles, covariates=["x"], learner="ridge")


class Says:
    def __init__(self, answer):
        self.predict = answer

    def fit(self, X, y):
        pass


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (Says(lambda X: 1 / 0), "Says failed on 12 rows, with ZeroDivisionError"),
        (Says(lambda X: X[:, 0] * np.nan), "predicts NaN or infinity for 24 units"),
        (Says(lambda X: X), "one number for each of 24 units"),
        ("lasso", "ridge"),
        (object(), "fit"),
        (Ridge, "Ridge"),
    ],
)
def test_a_bad_learner_is_named(learner, message):
    with pytest.raises(fp.InputError, match=message):
        learned(example(1), learner)


def test_a_constant_score_leaves_the_estimate_unadjusted():
    with pytest.warns(fp.FastpairWarning, match="predicts a constant"):
        fit = learned(example(1), Says(lambda X: np.ones(len(X)))).fit()
    assert fit["R1"].estimate == pytest.approx(fit["C"].estimate)


def test_a_learner_needs_covariates():
    with pytest.raises(fp.InputError, match="covariates"):
        learned(example(1), covariates=[])


def test_a_ratio_is_told_that_its_interval_is_approximate():
    notes = learned(example(1), effect="ratio").interval(draws=99, rng=1).notes
    assert "only the test of no effect is exact" in " ".join(notes)


def test_the_caution_about_many_covariates_names_the_learner():
    assert "learner=" in " ".join(learned(example(1), None, NAMES[:8]).fit().notes)


def test_the_command(tmp_path, capsys):
    example(1).to_csv(path := tmp_path / "trial.csv", index=False)
    flags = "--outcome y --treatment z --pair set --learner ridge --format json --covariates"
    main(["effects", str(path), *flags.split(), *NAMES])
    assert "1.80972" in json.dumps(json.loads(capsys.readouterr().out))


# A fit to this trial.

XU = ["x", "u"]
TRIAL = random_trial(1, 20, lost=0)
SEEN = TRIAL[XU].to_numpy(), TRIAL.y.to_numpy()
FOREST = ExtraTreesRegressor(5, random_state=0, warm_start=True).fit(*SEEN)


class Holds:
    """A wrapper that scikit-learn cannot clone."""

    def __init__(self, model, refits):
        self.model, self.refits = model, refits

    def fit(self, X, y):
        if self.refits:
            self.model.fit(X, y)

    def predict(self, X):
        return self.model.predict(X)


class Recalibrates(Holds):
    def fit(self, X, y):
        self.line = np.polyfit(self.model.predict(X), y, 1)

    def predict(self, X):
        return np.polyval(self.line, self.model.predict(X))


class Hides(RegressorMixin, BaseEstimator):
    """Its model is out of the reach of any copy."""

    def fit(self, X, y):
        self.predict_ = lambda X: FOREST.predict(np.asarray(X)[:, [0, -1]])
        return self

    def predict(self, X):
        return self.predict_(X)


@pytest.mark.parametrize(
    "learner",
    [
        FrozenEstimator(FOREST),
        make_pipeline(StandardScaler(), FrozenEstimator(FOREST)),
        make_pipeline(FrozenEstimator(SelectKBest(f_regression, k=1).fit(*SEEN)), Ridge()),
        GridSearchCV(Pipeline([("m", Ridge())]), {"m": [Ridge(), FrozenEstimator(FOREST)]}, cv=2),
        VotingRegressor([("a", Ridge()), ("b", FrozenEstimator(FOREST))]),
        StackingRegressor([("a", FrozenEstimator(FOREST))], Ridge(), cv=2),
        StackingRegressor([("a", FOREST)], Ridge(), cv="prefit"),
        Holds(FOREST, refits=False),
        Holds(FrozenEstimator(FOREST), refits=True),
        Recalibrates(FOREST, refits=False),
        Says(FOREST.predict),
        Hides(),
        make_pipeline(PCA(1), Hides()),
        VotingRegressor([("a", Ridge()), ("b", Hides())]),
    ],
)
def test_a_learner_that_keeps_an_earlier_fit_is_refused(learner):
    for call in (fp.Experiment.from_frame, fp.effects):
        with pytest.raises(fp.InputError, match="other data belongs in covariates="):
            call(TRIAL, **ROLES, covariates=XU, learner=learner)


@pytest.mark.parametrize("learner", [FOREST, Holds(FOREST, refits=True)])
def test_an_earlier_fit_is_forgotten_even_with_a_warm_start(learner):
    before = FOREST.predict(SEEN[0])
    fresh = learned(TRIAL, clone(FOREST), XU).score
    np.testing.assert_array_equal(learned(TRIAL, learner, XU).score, fresh)
    np.testing.assert_array_equal(FOREST.predict(SEEN[0]), before)


def test_a_model_of_ones_own_may_have_been_fitted_before():
    (used := Memorizer()).fit(*SEEN)
    np.testing.assert_array_equal(*(learned(TRIAL, x, XU).score for x in (used, Memorizer())))


@pytest.mark.parametrize(
    "step", [FrozenEstimator(StandardScaler().fit(SEEN[0])), KMeans(3, random_state=0)]
)
def test_a_step_that_knows_only_covariates_is_allowed(step):
    assert "learner" not in " ".join(learned(TRIAL, make_pipeline(step, Ridge()), XU).fit().notes)


def test_a_learner_that_learns_only_from_covariates_gets_a_warning():
    class Distance:
        def fit(self, X, y):
            self.centre = X.mean(axis=0)

        def predict(self, X):
            return np.square(X - self.centre).sum(axis=1)

    with pytest.warns(fp.FastpairWarning, match="predicts the same whatever outcomes"):
        learned(TRIAL, Distance(), XU)


# Folds.


@pytest.mark.parametrize(("n", "folds"), [(2, 2), (4, 4), (5, 5), (13, 5)])
def test_no_set_is_scored_by_a_model_that_saw_it(n, folds):
    scored = []

    class Watches(Memorizer):
        def predict(self, X):
            scored.append((set(self.X[:, 0].round()), set(X[:, 0])))
            return super().predict(X)

    learned(TRIAL[TRIAL.set < n].assign(id=lambda d: d.set), Watches(), ["id", "x"])
    assert sorted(i for _, new in scored[:folds] for i in new) == list(range(n))
    assert all(seen == set(range(n)) - new for seen, new in scored[:folds])


@pytest.mark.parametrize("covariates", [XU, ["k"]])
@pytest.mark.parametrize("outcome", ["y", "event"])
def test_the_order_of_rows_changes_no_score(covariates, outcome):
    frame = TRIAL.assign(y=TRIAL[outcome])
    other = frame.sample(frac=1, random_state=0)
    first, second = (learned(x, Memorizer(), covariates).score for x in (frame, other))
    np.testing.assert_allclose(first[other.index], second)


def test_the_ids_of_sets_change_no_score():
    renamed = TRIAL.assign(set=np.random.default_rng(0).permutation(20)[TRIAL.set])
    np.testing.assert_allclose(*(learned(x, Memorizer(), XU).score for x in (TRIAL, renamed)))


def test_a_forest_does_not_absorb_an_effect_that_varies():
    rng, c = np.random.default_rng(0), np.arange(4000) // 20
    x, z = rng.normal(size=4000), c % 2
    frame = {"y": rng.normal(size=4000) + 2 * z * x**2, "z": z, "set": c // 2, "c": c, "x": x}
    frame |= dict(zip(NAMES[:4], rng.normal(size=(4, 4000)), strict=True))
    score = learned(frame, ExtraTreesRegressor(5, random_state=0), ["x", *NAMES[:4]]).score
    # A score that is blind to the arms rises with x² at the same rate in both.
    treated, control = (np.polyfit(x[z == arm] ** 2, score[z == arm], 1)[0] for arm in (1, 0))
    assert abs(treated - control) < 0.2


def test_a_mean_is_a_constant_score_though_it_differs_between_folds():
    with pytest.warns(fp.FastpairWarning, match="predicts a constant"):
        fit = learned(TRIAL, DummyRegressor(), XU, weights="totals").fit()
    assert fit["R1"].estimate == pytest.approx(fit["C"].estimate)


def test_a_learner_that_needs_every_pair_gets_them_with_a_warning():
    with pytest.warns(fp.FastpairWarning, match="scored the pairs that it was trained on"):
        learned(example(1), KNeighborsRegressor(11, weights="distance"))


# Each unit's own outcome.

COUNTS = TRIAL.assign(y=np.random.default_rng(0).poisson(np.exp(TRIAL.x)))
OWN = "trained on each unit's own outcome, so only the test of no effect is exact"


@pytest.mark.parametrize(
    ("frame", "learner", "effect", "is_own"),
    [
        (TRIAL.assign(y=TRIAL.event), LogisticRegression(), "difference", True),
        (TRIAL.assign(y=TRIAL.event + 1), LogisticRegression(), "difference", True),
        (TRIAL.assign(y=TRIAL.event), "ridge", "difference", False),
        (COUNTS, PoissonRegressor(), "ratio", True),
        (COUNTS, PoissonRegressor(), "difference", True),
        (COUNTS.drop_duplicates("c"), PoissonRegressor(), "difference", False),
        (COUNTS, Ridge(), "difference", False),
    ],
)
def test_a_note_says_when_outcomes_were_not_blinded(frame, learner, effect, is_own):
    notes = " ".join(learned(frame, learner, XU, effect=effect).fit().notes)
    assert (OWN in notes) == is_own
    assert notes.count("only the test of no effect") == is_own


def test_a_classifier_gives_its_probabilities_from_blinded_covariates_and_own_outcomes():
    frame = TRIAL.drop_duplicates("c").assign(y=lambda d: d.event)
    means = frame.groupby("set")[["x"]].transform("mean")
    fold, expected = (means.x.rank(method="dense") - 1) % 5, np.zeros(len(frame))
    for k in range(5):
        model = LogisticRegression().fit(means[fold != k], frame.y[fold != k])
        expected[fold == k] = model.predict_proba(frame.loc[fold == k, ["x"]])[:, 1]
    np.testing.assert_allclose(learned(frame, LogisticRegression(), ["x"]).score, expected)


def test_a_model_that_refuses_own_outcomes_gets_blinded_ones():
    frame = example(1).assign(y=lambda d: d.y * (d.index > 0))
    notes = learned(frame, GammaRegressor(), NAMES[:2], effect="ratio").fit().notes
    assert "with a learned score, and a ratio" in " ".join(notes)


def test_a_fold_may_be_trained_on_one_class():
    score = learned(TRIAL.assign(y=TRIAL.index == 0), LogisticRegression(), XU).score
    assert score[0] == 0
    assert TRIAL.set[score == 0].nunique() == 4


@pytest.mark.parametrize("has_clusters", [False, True])
@pytest.mark.parametrize("covariates", [XU, ["k"]])
def test_own_outcomes_give_one_score_under_no_effect(has_clusters, covariates):
    frame = random_trial(3, 6, lost=0).assign(y=lambda d: d.event)
    frame = frame if has_clusters else frame.drop_duplicates("c")
    first, *others = (
        pd.Series(learned(trial, Memorizer(), covariates).score, trial.index).sort_index()
        for trial in every_assignment(frame, 0)
    )
    assert first.std() > 1e-4
    np.testing.assert_allclose(others, [first] * len(others), atol=1e-9)


def picking(*columns):
    return make_pipeline(make_column_transformer((StandardScaler(), list(columns))), Ridge())


def test_a_pipeline_may_pick_columns_by_name():
    by_name, by_place = (learned(TRIAL, picking(x), XU) for x in ("u", 1))
    np.testing.assert_allclose(by_name.score, by_place.score)
    assert by_name.fit().notes == by_place.fit().notes
    with pytest.raises(fp.InputError, match=r"columns 'x', 'k\[q\]' by name"):
        learned(TRIAL, picking("k"), ["x", "k"])
