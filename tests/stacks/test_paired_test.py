"""`paired_test` as a user of SciPy calls it."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import fastpair as fp

RNG = np.random.default_rng(11)
X, Y = RNG.normal(0.4, size=(2, 24, 3, 5))
BEFORE = RNG.normal(size=(2, 24, 2))
QUICK = {"draws": 999, "rng": 1}


def reported(x, y, before=None, **options):
    frame = pd.DataFrame({"pair": np.tile(np.arange(len(x)), 2), "z": np.repeat([1, 0], len(x))})
    frame["y"] = np.concatenate([x, y])
    if before is not None:
        frame[["a", "b"]], options["covariates"] = np.concatenate(before), ["a", "b"]
    return fp.report(frame, outcome="y", treatment="z", pair="pair", **QUICK, **options).tidy()


@pytest.mark.parametrize("before", [None, BEFORE])
@pytest.mark.parametrize("kind", ["numbers", "events", "rare events"])
def test_one_outcome_has_the_numbers_of_a_report(before, kind):
    x, y = X[:, 0, 0], Y[:, 0, 0]
    if kind != "numbers":
        cut = 0.4 if kind == "events" else 1.6
        x, y = 1.0 * (x > cut), 1.0 * (y > cut)
    found = fp.paired_test(
        x, y, covariates=None if before is None else before[0] - before[1], **QUICK
    )
    row = reported(x, y, before)
    names = "estimate", "std.error", "df", "p.randomization", "conf.low", "conf.high"
    ours = found.estimate, found.std_error, found.df, found.p_value, *found.confidence_interval()
    assert ours == pytest.approx([row[name][0] for name in names], rel=1e-12)
    assert {type(x) for x in (*ours, found.n_pairs, found.p_fdr, found.p_adjusted)} == {float}


@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("policy", ["omit", "propagate"])
def test_t_and_df_are_those_of_ttest_rel_on_any_axis(axis, policy):
    x = np.moveaxis(np.where(RNG.random(X.shape) < 0.03, np.nan, X), 0, axis)
    y = np.moveaxis(Y, 0, axis)
    found = fp.paired_test(x, y, axis=axis, nan_policy=policy, **QUICK)
    theirs = stats.ttest_rel(x, y, axis=axis, nan_policy=policy)
    np.testing.assert_allclose(found.statistic, theirs.statistic)
    np.testing.assert_array_equal(found.df, theirs.df)
    assert (
        found.pvalue.shape == found.p_fdr.shape == found.confidence_interval().low.shape == (3, 5)
    )


def test_exact_p_values_are_scipys():
    x, y = X[:12, 0], Y[:12, 0]
    theirs = stats.permutation_test(
        (x, y), lambda a, b, axis: np.mean(a - b, axis), permutation_type="samples"
    )
    np.testing.assert_allclose(fp.paired_test(x, y).p_value, theirs.pvalue)
    x = np.where(RNG.random((45, 4)) < 0.1, np.nan, RNG.normal(0.3, size=(45, 4)))
    ranks = fp.paired_test(x, statistic="signed_rank", draws="exact", nan_policy="omit")
    theirs = stats.wilcoxon(x, nan_policy="omit", method="exact")
    np.testing.assert_allclose(ranks.p_value, theirs.pvalue)
    assert "Holm adjusted" in repr(ranks)


class Wrapped:
    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return self.values


WHOLE = RNG.integers(0, 100, (20, 3))
FORMS = [
    np.ndarray.tolist,
    np.asfortranarray,
    lambda x: np.repeat(x, 2, axis=0)[::2],
    lambda x: x.astype(np.uint8),
    lambda x: x.astype(">i4"),
    lambda x: x.astype(np.float16),
    lambda x: x.astype(np.longdouble),
    np.ma.array,
    pd.DataFrame,
    lambda x: pd.DataFrame(x).astype("Int64"),
    lambda x: pl.DataFrame(x, orient="row"),
    Wrapped,
]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_array_gives_the_same(form):
    plain = fp.paired_test(WHOLE * 1.0, WHOLE[::-1] // 2, **QUICK)
    found = fp.paired_test(form(WHOLE), form(WHOLE[::-1] // 2), **QUICK)
    assert np.array_equal([found.estimate, found.p_value], [plain.estimate, plain.p_value])


def test_every_kind_of_gap_leaves_out_its_pair():
    x, z = X[:, 0, 0].copy(), BEFORE[0, :, 0].copy()
    plain = fp.paired_test(x[1:], covariates=z[1:], **QUICK).tidy()
    is_first = np.arange(len(x)) == 0
    nullable = pd.Series(x, dtype="Float64").mask(is_first)
    for values in (
        np.ma.array(x, mask=is_first),
        nullable,
        [None, *x[1:]],
        pl.Series([None, *x[1:]]),
    ):
        assert fp.paired_test(values, covariates=z, nan_policy="omit", **QUICK).tidy() == plain
    z[0] = np.nan
    assert fp.paired_test(x, covariates=z, nan_policy="omit", **QUICK).tidy() == plain
    assert np.isnan(fp.paired_test(x, covariates=z, nan_policy="propagate").p_value)


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ((X, Y[1:]), {}, r"x has the shape \(24, 3, 5\) and y \(23, 3, 5\)"),
        ((pd.Series([1, 2, 3]), pd.Series([1, 2, 4], index=[2, 1, 0])), {}, "different indexes"),
        ((pd.DataFrame({"a": [1], "b": [2]}), pd.DataFrame({"b": [1], "a": [2]})), {}, "places"),
        (([1, 2, np.inf],), {"nan_policy": "omit"}, r"x\[2\] is inf"),
        (([1, 2, 3], [1, np.nan, -np.inf]), {"nan_policy": "propagate"}, r"y\[2\] is -inf"),
        (([1, np.nan, 3],), {}, r"1 missing value, the first at \[1\].*'omit'"),
        ((X,), {"nan_policy": "drop"}, "nan_policy must be"),
        ((X,), {"axis": 3}, "axis"),
        ((X,), {"covariates": X}, r"needs \(24,\) or \(24, k\), or \(24, 3, 5, k\)"),
        ((X,), {"null": [1, 2]}, r"shape \(3, 5\)"),
        ((X,), {"null": [[1], [1, 2]]}, "null must be a rectangular"),
        ((X,), {"draws": "all"}, "draws"),
        ((np.broadcast_to(0.0, (30, 10**8)),), {}, "limit is 10,000,000 tests"),
        ((3.0,), {}, "single number"),
        (([],), {}, "empty"),
        ((["a", "b"],), {}, "real numbers"),
    ],
)
def test_bad_input_is_named(arrays, options, message):
    with pytest.raises(fp.InputError, match=message):
        fp.paired_test(*arrays, **options)


def test_slices_with_too_few_pairs_have_nan_and_one_warning():
    x = X[:, 0].copy()
    x[1:, 1] = x[3:, 2] = x[:, 3] = np.nan
    with pytest.warns(fp.FastpairWarning, match="3 of 5 tests .* in y1, .* too few") as caught:
        found = fp.paired_test(x, covariates=BEFORE[0], nan_policy="omit", **QUICK)
    assert len(caught) == 1
    assert found.n_pairs.tolist() == [24, 1, 3, 0, 24]
    for numbers in (
        found.estimate,
        found.p_value,
        found.p_adjusted,
        found.confidence_interval()[0],
    ):
        assert np.isnan(numbers).tolist() == [False, True, True, True, False]
    with pytest.warns(fp.FastpairWarning, match="too few"):
        assert np.isnan(fp.paired_test([1.5]).p_value)


GAPPY = np.where(np.random.default_rng(2).random((24, 5)) < 0.2, np.nan, X[:, 0])


@pytest.mark.filterwarnings("ignore:.*the interval has gaps")
@pytest.mark.parametrize("sampling", ["independent", "hadamard"])
@pytest.mark.parametrize("statistic", ["t", "signed_rank"])
def test_an_interval_inverts_the_test_on_the_shared_draws(sampling, statistic):
    options = {"nan_policy": "omit", "sampling": sampling, "statistic": statistic, **QUICK}
    options["covariates"] = BEFORE[0, :, 0]
    low, high = fp.paired_test(GAPPY, **options).confidence_interval(0.9)
    for bound, outwards in ((low, -1e-6), (high, 1e-6)):
        assert (fp.paired_test(GAPPY, null=bound - outwards, **options).p_value > 0.1).all()
        assert (fp.paired_test(GAPPY, null=bound + outwards, **options).p_value <= 0.1).all()


def test_kept_draws_are_the_shared_ones_and_small_p_values_are_refined():
    plain = fp.paired_test(GAPPY, nan_policy="omit", **QUICK)
    kept = fp.paired_test(GAPPY, nan_policy="omit", keep=True, **QUICK)
    extreme = (np.abs(kept.null_distribution) >= np.abs(kept.statistic)).sum(axis=0)
    assert np.array_equal((1 + extreme) / 1000, plain.p_value)
    refined = fp.paired_test(GAPPY + 1.5, nan_policy="omit", refine=True, **QUICK)
    exact = fp.paired_test(GAPPY + 1.5, nan_policy="omit", draws="exact")
    np.testing.assert_allclose(refined.p_value, exact.p_value, rtol=0.5)


def test_a_shifted_null_of_events_gets_the_score_test_with_gaps_too():
    x, y = 1.0 * (GAPPY > 0.4) + 0 * GAPPY, 1.0 * (Y[:, 0] > 0.4)
    found = fp.paired_test(x, y, nan_policy="omit", null=-0.2, **QUICK)
    kept = ~np.isnan(x[:, 2])
    assert found.p_value[2] == fp.Experiment((x - y)[kept, 2]).test(null=-0.2).p_value
    high = fp.paired_test(x, y, nan_policy="omit", alternative="less").confidence_interval().high
    at_bound = fp.paired_test(x, y, nan_policy="omit", alternative="less", null=high, draws=9)
    np.testing.assert_allclose(at_bound.p_value, 0.05, rtol=1e-6)


def test_differences_of_0_and_1_are_not_taken_for_events():
    d = np.array([1.0] * 10 + [0, 0])
    with pytest.warns(fp.FastpairWarning, match="one effect"):
        bounds = [
            fp.paired_test(*x).confidence_interval()
            for x in ([d], [d + X[:12, 0, 0], X[:12, 0, 0]])
        ]
    assert list(bounds[0]) == pytest.approx(list(bounds[1]))
    with pytest.warns(fp.FastpairWarning, match="pass x and y"):
        fp.paired_test(d, null=0.5)


@pytest.mark.parametrize("x", [X, GAPPY, X[:, 0, 0]])
def test_progress_counts_the_work_that_is_done(x):
    calls = []
    fp.paired_test(x, nan_policy="omit", progress=lambda *x: calls.append(x))
    assert calls[-1][0] == calls[-1][1] in (99_999, 5 * 99_999)


def test_ties_in_short_floats_count():
    x, y = np.random.default_rng(3).integers(360, 372, (2, 14, 40)) / 10
    x[0, ::2] = np.nan
    short = fp.paired_test(x.astype(np.float32), y.astype(np.float32), nan_policy="omit", **QUICK)
    whole = fp.paired_test((10 * x).round(), (10 * y).round(), nan_policy="omit", **QUICK)
    assert np.array_equal(short.p_value, whole.p_value)


def test_the_result_prints_pickles_and_keeps_its_data():
    frame = pd.DataFrame(GAPPY.copy(), columns=[*"abcd", "<b>"])
    values = GAPPY.copy()
    found, of_array = (fp.paired_test(x, nan_policy="omit", **QUICK) for x in (frame, values))
    values[:] = 0
    opened = pickle.loads(pickle.dumps(found))
    assert opened.tidy() == found.tidy()
    assert found.tidy()["outcome"] == list(frame)
    assert repr(opened) == repr(found)
    assert "&lt;b&gt;" in found._repr_html_()
    interval = pickle.loads(pickle.dumps(opened.confidence_interval()))
    assert np.array_equal(interval, of_array.confidence_interval())
    assert len(repr(fp.paired_test(RNG.normal(size=(9, 40, 50)))).splitlines()) < 25


def test_covariates_that_are_not_used_as_given_are_named():
    with pytest.warns(fp.FastpairWarning, match="C does not use level_covariates"):
        fp.paired_test(X, level_covariates=BEFORE[0], **QUICK)
    with pytest.warns(fp.FastpairWarning, match="15 of 15 tests .* collinear"):
        fp.paired_test(X, covariates=BEFORE[0][:, [0, 0]], **QUICK)
    with pytest.warns(fp.FastpairWarning, match="leverage is 1"):
        fp.paired_test(X[:, 0, 0], covariates=np.arange(24) == 3, se="HC3", **QUICK)
    assert "[..., None]" in fp.paired_test(X[:, 0, :2], covariates=BEFORE[0], **QUICK).notes[0]


@pytest.mark.parametrize("offset", [np.int64(17 * 10**14), np.int64(-(2**62)), np.uint64(2**63)])
@pytest.mark.parametrize("statistic", ["t", "signed_rank"])
def test_large_integers_are_subtracted_exactly(offset, statistic):
    x, y = np.random.default_rng(0).integers(0, 100, (2, 12)).astype(offset.dtype)
    small, large = (fp.paired_test(x + k, y + k, statistic=statistic) for k in (0, offset))
    assert (large.estimate, large.p_value) == (small.estimate, small.p_value)
    assert [*large.confidence_interval()] == [*small.confidence_interval()]


@pytest.mark.parametrize("offset", [1.7e15, 1.7e19])
def test_differences_that_rounding_swamps_get_a_warning_in_every_call(offset):
    x, y = np.random.default_rng(0).integers(0, 100, (2, 12)) + offset
    with pytest.warns(fp.FastpairWarning, match="subtract a constant"):
        fp.paired_test(x, y)
    with pytest.warns(fp.FastpairWarning, match="subtract a constant"):
        reported(x, y)
    frame = {"y": np.r_[x, y, x - offset, y - offset, x, y], "study": np.arange(3).repeat(24)}
    frame |= {"z": np.tile(np.repeat([1, 0], 12), 3), "pair": np.arange(72) % 12}
    with pytest.warns(fp.FastpairWarning, match="2 of 3 .* subtract a constant"):
        fp.effects(frame, each="study", outcome="y", treatment="z", pair="pair")
    assert fp.paired_test(X[:, 0, 0] * offset, Y[:, 0, 0] * offset, **QUICK).notes == ()
