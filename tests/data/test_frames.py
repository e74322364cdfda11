import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import TV_R2, rounded, tv_experiment

import fastpair as fp

LIBRARIES = [dict, pd.DataFrame, pl.DataFrame, pa.table]
SITES = ["n", "s", "w", "s", "s", "n", "w", "w", "n", "s", "n", "w", "s", "n", "w", "n"]


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize(
    "make_id",
    [int, str, float, lambda i: 2**60 + i, lambda i: datetime.date(2020, 1, i), decimal.Decimal],
)
def test_any_library_and_id(tv, library, make_id):
    tv["pair"] = list(map(make_id, tv["pair"]))
    tv["treated"] = list(map(bool, tv["treated"]))
    tv["unused"] = [None] * 15 + [1.0]
    assert rounded(tv_experiment(library(tv)).fit()["R2"]) == TV_R2


def test_tuples_and_mixed_ids(tv):
    tv["pair"] = [[(1, "a"), 2, "2", 4.5, b"x", (1, "b"), "01", 1][i - 1] for i in tv["pair"]]
    assert rounded(tv_experiment(tv).fit()["R2"]) == TV_R2


@pytest.mark.parametrize(
    "library",
    [
        *LIBRARIES,
        lambda x: pd.DataFrame(x).convert_dtypes(),
        lambda x: pd.DataFrame(x).convert_dtypes(dtype_backend="pyarrow"),
        lambda x: pd.DataFrame(x, dtype=object),
        lambda x: dict(pd.DataFrame(x).convert_dtypes().items()),
    ],
)
@pytest.mark.parametrize("column", ["pair", "treated", "posttest", "pretest", "site"])
def test_gaps_in_any_column(tv, library, column):
    tv["site"] = list(SITES)
    tv[column][0] = None
    options = {"covariates": ["pretest", "site"], "level_covariates": []}
    with pytest.raises(fp.InputError, match=f"'{column}' has no .* index 0"):
        tv_experiment(library(tv), **options)
    with pytest.warns(fp.FastpairWarning, match="dropped 1 of 8 pairs|1 row with no pair id"):
        fit = tv_experiment(library(tv), missing="drop", **options).fit()
    assert (fit.dropped_pairs, rounded(fit["C"])) == ((1,), (14.485714, 5.211591))


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (lambda x: x, {}),
        (pd.DataFrame, {}),
        (lambda x: pd.DataFrame(x).assign(site=pd.Categorical(x["site"], [*"wxns"])), {}),
        (lambda x: pd.DataFrame(x).assign(site=pd.Categorical([*map(ord, x["site"])])), {}),
        (lambda x: pl.DataFrame(x).cast({"site": pl.Categorical}), {}),
        (lambda x: pl.DataFrame(x).cast({"site": pl.Enum([*"wns"])}), {}),
        (lambda x: pa.table({**x, "site": pa.array(x["site"]).dictionary_encode()}), {}),
        (lambda x: {**x, "site": [*map(ord, x["site"])]}, {"factors": ["site"]}),
        (lambda x: {**x, "site": [*map(ord, x["site"])]}, {"covariates": "pretest + C(site)"}),
        (pl.DataFrame, {"covariates": "~ site + pretest"}),
    ],
)
def test_categories_become_indicators(tv, frame, options):
    by_hand = {**tv, "s": np.equal(SITES, "s"), "w": np.equal(SITES, "w")}
    expected = tv_experiment(by_hand, covariates=["pretest", "s", "w"]).fit()["R2P"]
    options = {"covariates": ["pretest", "site"], **options}
    found = tv_experiment(frame({**tv, "site": SITES}), **options).fit()["R2P"]
    assert (rounded(found), found.df) == (rounded(expected), 1)


def test_a_formula_applies_to_units_before_differencing(tv):
    x = np.reshape(tv["pretest"], (8, 2))
    expected = fp.Design.from_units(x[:, 1], x[:, 0], lambda x: np.c_[x, x**2], np.log)
    tv["pre test"] = tv["pretest"]
    design = tv_experiment(
        tv, covariates="pretest + I(pretest**2)", level_covariates="np.log(`pre test`)"
    ).design
    np.testing.assert_allclose(design.D, expected.D)
    np.testing.assert_allclose(design.M, expected.M)


@pytest.mark.parametrize("name", ["I(1/0)", "a + b", "`", "x~y", "{print(1)}", "年齢", 7])
def test_a_list_of_names_is_never_evaluated(tv, name):
    tv[name] = tv.pop("pretest")
    assert rounded(tv_experiment(pd.DataFrame(tv), covariates=[name]).fit()["R2"]) == TV_R2


STRAY = [*map(str, range(5)), "n.d.", *map(str, range(10))]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"outcome": "postest"}, "did you mean 'posttest'"),
        ({}, {"covariates": "pretst"}, "did you mean 'pretest'"),
        ({}, {"covariates": "pretest + I(pretst**2)"}, "did you mean 'pretest'"),
        ({}, {"covariates": "posttest ~ pretest"}, "only the covariates"),
        ({}, {"covariates": "pretest + ("}, "cannot read the formula"),
        ({}, {"covariates": "nothing(pretest)"}, "formula .* failed"),
        ({}, {"covariates": "np.log(pretest - 12)"}, "-inf in the row at index 1"),
        ({}, {"covariates": ["posttest"]}, "both a covariate and an outcome"),
        ({}, {"factors": ["pair"]}, "not as a covariate"),
        ({}, {"outcome": []}, "at least one outcome"),
        ({}, {"missing": "impute"}, "missing must be"),
        ({}, {"weights": "units"}, "cluster="),
        ({}, {"treated": "drug"}, "'drug' is not in .* holds 0, 1"),
        ({"treated": [1, 2] * 8}, {}, "holds 1, 2"),
        ({"treated": [0, 1] * 7 + [0, 2]}, {"treated": 1}, "two arms"),
        ({"pretest": STRAY}, {}, "'n.d.' in the row at index 5"),
        ({"posttest": STRAY}, {}, "'n.d.' in the row at index 5"),
        ({"posttest": ["1.5"] * 16}, {}, "numbers as text"),
        ({"pretest": ["1.5", "2.5"] * 8}, {}, "numbers as text"),
        ({"pretest": ["5%", "7%"] * 8}, {}, "'5%' in the row at index 0"),
        ({"pretest": [datetime.time(i) for i in range(16)]}, {}, "neither real numbers nor text"),
        ({"posttest": np.arange(16).astype("datetime64[ns]")}, {}, "not hold real numbers"),
        ({"pretest": [1, np.inf] * 8}, {"missing": "drop"}, "inf for pair 1"),
        ({"pretest": [1, 2]}, {}, "has 2 rows, but others have 16"),
        ({"pretest": 3}, {}, "sequence"),
        ({"pair": [[1]] * 16}, {}, "single values"),
        ({"pair": [*range(16)]}, {}, "pair 0 is incomplete"),
        ({"posttest": [None] * 16}, {"missing": "drop"}, "no complete pairs"),
        ({"pair": []}, {}, "no pairs"),
    ],
)
def test_bad_frames(tv, change, options, message):
    with pytest.raises(fp.InputError, match=message):
        tv_experiment({**tv, **change}, **options)


def test_what_is_not_a_frame(tv):
    for frame in (pl.LazyFrame(tv), [1, 2], "tv.csv"):
        with pytest.raises(fp.InputError, match="the frame must be"):
            tv_experiment(frame)
    with pytest.raises(fp.InputError, match="share a name"):
        tv_experiment(pd.concat([pd.DataFrame(tv)] * 2, axis=1))


@pytest.mark.parametrize("covariates", [["x"], "C(x)", "C(a):C(b)"])
def test_too_many_levels_are_refused(covariates):
    rows = np.arange(200_000)
    frame = {"y": rows, "z": rows % 2, "id": rows // 2, "a": rows % 50, "b": rows % 51}
    frame["x"] = pd.Categorical(rows // 4)
    with pytest.raises(fp.InputError, match="limits are 1,000 columns"):
        fp.Experiment.from_frame(
            frame, outcome="y", treatment="z", pair="id", covariates=covariates
        )


class TestWide:
    @pytest.fixture
    def wide(self, tv):
        """Unit a is the treated one in every other pair."""
        a = np.arange(0, 16, 2) + np.arange(8) % 2
        return {
            name + side: np.array(column)[rows]
            for name, column in {**tv, "site": SITES}.items()
            for side, rows in (("_a", a), ("_b", a ^ 1))
        }

    def test_treated_first(self, tv):
        wide = {f"{name}{z}": column[z::2] for name, column in tv.items() for z in (0, 1)}
        experiment = fp.Experiment.from_wide(
            pl.DataFrame(wide),
            outcome=("posttest1", "posttest0"),
            covariates=[("pretest1", "pretest0")],
        )
        assert rounded(experiment.fit()["R2"]) == TV_R2

    @pytest.mark.parametrize("treatment", ["treated_a", ("treated_a", "treated_b")])
    def test_either_unit_treated(self, tv, wide, treatment):
        experiment = fp.Experiment.from_wide(
            wide,
            outcome=("posttest_a", "posttest_b"),
            treatment=treatment,
            pair="pair_a",
            covariates="x + site",
            level_covariates=["pair_a"],
            variables={"x": ("pretest_a", "pretest_b"), "site": ("site_a", "site_b")},
        )
        long = tv_experiment(
            {**tv, "site": SITES}, covariates="pretest + site", level_covariates="pair"
        )
        assert experiment.fit()["R2"] == long.fit()["R2"]

    def test_the_rows_of_a_file_are_named_by_line(self, cli, tmp_path):
        (tmp_path / "a.csv").write_text("id,a,b\nx,1,2\nX,4,3\ny,5,\nz,9,2\n")
        flags = [tmp_path / "a.csv", "--wide", "--outcome=a,b"]
        assert "'b' has no value for pair 4, in line 4" in cli("analyze", *flags)[2]
        assert "3 pairs" in cli("analyze", *flags, "--pair=id", "--missing=drop")[1]

    def test_several_outcomes(self, wide):
        outcomes = [("posttest_a", "posttest_b"), ("pretest_a", "pretest_b")]
        fit = fp.Experiment.from_wide(wide, outcome=outcomes, treatment="treated_a").fit()
        assert fit["C"].estimate == pytest.approx([13.425, 0.825])

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"outcome": "posttest_a"}, "two columns"),
            ({"outcome": ("posttest_a",)}, "two columns"),
            ({"treatment": ("treated_a", "copy")}, "pair 0 has 2 rows: 0 treated"),
            ({"pair": "site_a"}, "several rows"),
            ({"treated": 1}, "needs the treatment column"),
            ({"outcome": ("posttest_a", "gap")}, "'gap' has no value for pair 7"),
        ],
    )
    def test_bad(self, wide, options, message):
        wide.update(copy=wide["treated_a"], gap=[1] * 7 + [None])
        with pytest.raises(fp.InputError, match=message):
            fp.Experiment.from_wide(wide, **{"outcome": ("posttest_a", "posttest_b"), **options})


def clustered(n, seed=0):
    """The effect is larger in large clusters, and grows with x."""
    rng = np.random.default_rng(seed)
    size = rng.choice([2, 10], n)
    pair = np.repeat(np.arange(n), 2 * size)
    z = np.arange(len(pair)) % 2
    x = 100 + (size + rng.normal(size=n))[pair] + rng.normal(size=len(pair))
    effect = x - 100
    data = {"y": x + z * effect + rng.normal(size=len(x)), "x": x, "z": z, "pair": pair}
    return {**data, "c": 2 * pair + z, "effect": effect}


def from_clusters(data, **options):
    options = {"covariates": ["x"], "cluster": "c", **options}
    return fp.Experiment.from_frame(data, outcome="y", treatment="z", pair="pair", **options)


class TestClusters:
    @pytest.mark.parametrize("ids", ["c", "z", "pair"])
    def test_rows_reduce_to_means_and_ids_may_restart(self, ids):
        data = clustered(12)
        means = pd.DataFrame(data).groupby("c").mean()
        expected = from_clusters(means, cluster=None).fit()["R2"]
        fit = from_clusters(data, cluster=ids).fit()
        assert rounded(fit["R2"]) == rounded(expected)
        assert "over clusters" in str(fit)
        assert f"pair-matched clusters with {len(data['y'])} units" in str(fit)

    def test_each_weighting_finds_its_own_estimand(self):
        data = clustered(4000)
        targets = {
            "units": data["effect"].mean(),
            "clusters": pd.DataFrame(data).groupby("c")["effect"].mean().mean(),
        }
        assert targets["units"] - targets["clusters"] > 2
        for weights, target in targets.items():
            fit = from_clusters(data, weights=weights).fit()
            assert [row.estimate for row in fit.values()] == pytest.approx([target] * 4, abs=0.07)
            assert f"over {weights}" in str(fit)

    def test_a_null_value_scales_like_the_differences(self):
        data = clustered(10)
        shifted = from_clusters({**data, "y": data["y"] - 7 * data["z"]}, weights="units").test()
        test = from_clusters(data, weights="units").test(null=7)
        assert (test.p_value, test.statistic) == pytest.approx((shifted.p_value, shifted.statistic))

    def test_several_clusters_in_an_arm(self):
        data = clustered(5)
        data["c"][-1] = 99
        with pytest.raises(fp.InputError, match="pair 4 has the treated clusters 9, 99"):
            from_clusters(data)


def test_tidy_and_balance(tv):
    experiment = tv_experiment()
    tidy = pd.DataFrame(experiment.fit().tidy())
    broom = ["term", "estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high", "df"]
    assert list(tidy.columns[:8]) == broom
    assert tidy["term"].tolist() == ["C", "R1", "R2", "R2P"]
    assert experiment.balance().tidy() == {
        "covariate": ["pretest"],
        "difference": [pytest.approx(0.825)],
        "standardized": [pytest.approx(0.825 / np.std(tv["pretest"], ddof=1))],
        "treated_mean": [pytest.approx(16.05)],
        "control_mean": [pytest.approx(15.225)],
        "treated_sd": [pytest.approx(np.std(tv["pretest"][1::2], ddof=1))],
        "control_sd": [pytest.approx(np.std(tv["pretest"][::2], ddof=1))],
    }
    flipped = fp.Experiment([1, 2], [1, -1], fp.Design([5, 1]))
    assert flipped.balance().difference.tolist() == [2]
