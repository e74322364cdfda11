"""draws="exact" beyond the pairs whose assignments can be listed."""

import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import ALTERNATIVES, all_assignments

import fastpair as fp
from fastpair._randomization import convolution
from fastpair._randomization.grid_interval import GridInversion
from fastpair._randomization.method import SIDES

SCORES = np.repeat([-2, -1, 0, 1, 2, 3], [10, 25, 100, 35, 15, 5])
ROLES = {"treatment": "z", "pair": "pair"}
few_scores = st.lists(st.integers(-6, 9), min_size=2, max_size=11).map(np.array)


def frame_of(**arms):
    """Each outcome is given as the treated units' values and the controls'."""
    n = len(next(iter(arms.values()))[0])
    columns = {name: np.concatenate(x) for name, x in arms.items()}
    return {"pair": np.tile(np.arange(n), 2), "z": np.repeat([1, 0], n), **columns}


def events(only, other, neither):
    counts = [only, other, neither]
    return np.repeat([1, 0, 0], counts), np.repeat([0, 1, 0], counts)


@given(few_scores, st.sampled_from([0.5, 0.2, 1e-3]))
def test_a_tail_is_that_of_all_assignments(whole, against):
    v = all_assignments(len(whole))
    chances = np.where(v < 0, against, 1 - against).prod(axis=1)
    expected = chances[v @ np.abs(whole) >= whole.sum()].sum()
    assert convolution.upper_tail(whole, against) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("statistic", ["t", "estimate", "signed_rank"])
@pytest.mark.parametrize("null", [0, 0.15])
def test_it_gives_what_the_listed_assignments_give(alternative, statistic, null):
    rng = np.random.default_rng(1)
    y = (1000.3 + rng.integers(0, 9, 21) / 10) - (1000.1 + rng.integers(0, 9, 21) / 10)
    experiment = fp.Experiment(y, rng.choice([-1, 1], 21))
    options = {"alternative": alternative, "statistic": statistic, "null": null, "draws": "exact"}
    listed = experiment.test(**options, keep=True)
    convolution._cumulative.cache_clear()
    assert experiment.test(**options).p_value == pytest.approx(listed.p_value, rel=1e-12)
    assert convolution._cumulative.cache_info().misses == 1


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("counts", [(6, 16, 50), (900, 40, 3), (50_400, 49_600, 0), (20, 20, 9)])
def test_yes_or_no_is_the_binomial_test(alternative, counts):
    test = fp.Experiment(np.subtract(*events(*counts))).test(alternative=alternative, draws="exact")
    expected = stats.binomtest(counts[0], sum(counts[:2]), alternative=alternative).pvalue
    assert test.p_value == pytest.approx(expected, rel=1e-10, abs=0)
    assert (test.exact, test.draws, test.seed, test.mc_error) == (True, 0, None, 0)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_ties_agree_with_coin(R, alternative):
    y = np.random.default_rng(2).integers(-4, 7, 70) / 2
    for values in (SCORES, y):
        by_sum, by_ranks = R(
            """function(y, side) {
              n <- length(y)
              d <- data.frame(y = c(y, 0 * y), z = gl(2, n), pair = factor(rep(1:n, 2)))
              c(coin::pvalue(coin::symmetry_test(I(y * 2) ~ z | pair, d, distribution = "exact",
                                                 alternative = side)),
                coin::pvalue(coin::wilcoxsign_test(y ~ I(0 * y), zero.method = "Wilcoxon",
                                                   distribution = "exact", alternative = side)))
            }""",
            values,
            alternative.replace("-", "."),
        )
        experiment, options = fp.Experiment(values), {"alternative": alternative, "draws": "exact"}
        assert experiment.test(**options).p_value == pytest.approx(by_sum, rel=1e-8)
        ranked = experiment.test(**options, statistic="signed_rank")
        assert ranked.p_value == pytest.approx(by_ranks, rel=1e-8)


def test_the_interval_of_ranks_is_wilcox_tests(R):
    y = np.random.default_rng(3).normal(0.3, 1, 80)
    found = fp.Experiment(y).interval(statistic="signed_rank", draws="exact")
    expected = R("function(y) wilcox.test(y, exact = TRUE, conf.int = TRUE)$conf.int", y)
    assert [found.low, found.high] == pytest.approx(expected, abs=1e-10)


def test_ranks_may_be_adjusted():
    rng = np.random.default_rng(4)
    x = rng.normal(size=60)
    y = 0.3 + x + rng.normal(size=60)
    test = fp.Experiment(y, design=fp.Design(x)).test(statistic="signed_rank", draws="exact")
    expected = stats.wilcoxon(y - x * (x @ y) / (x @ x), method="exact").pvalue
    assert test.p_value == pytest.approx(expected, rel=1e-10)


def test_a_tiny_p_value_keeps_its_digits():
    y = np.repeat([1, 2, -1], [500, 400, 2])
    ways = 1 + 502 + math.comb(502, 2) + 400  # to make the negative ones sum to 2 at most
    expected = float(Fraction(ways, 2**902))
    p = fp.Experiment(y).test(draws="exact", alternative="greater").p_value
    assert p == pytest.approx(expected, rel=1e-11, abs=0)
    with pytest.warns(fp.FastpairWarning, match="below the least number"):
        assert 0 < fp.Experiment(np.tile(y, 2)).test(draws="exact").p_value < 1e-307


@pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
@given(few_scores, st.sampled_from(ALTERNATIVES), st.sampled_from([0.5, 0.75, 0.95]), st.booleans())
def test_a_grid_interval_is_that_of_all_assignments(whole, alternative, level, has_dose):
    dose = (np.arange(len(whole)) + 1) % 3 / 2 if has_dose else None
    experiment = fp.Experiment(whole / 10, dose=dose)
    listed = experiment.interval(alternative=alternative, level=level, draws="exact")
    hull = GridInversion(experiment._contrasts, SIDES[alternative], level).hull()
    assert hull[:2] == pytest.approx((listed.low, listed.high), abs=1e-7)


@pytest.mark.parametrize("effect", ["difference", "ratio"])
def test_a_report_on_counts_is_the_limit_of_its_draws(effect):
    rng = np.random.default_rng(5)
    frame = frame_of(y=(rng.poisson(3.3, 300), rng.poisson(3, 300)))
    exact, drawn = (
        fp.report(frame, outcome="y", **ROLES, effect=effect, draws=draws, rng=1)
        for draws in ("exact", 999_999)
    )
    width = drawn.high - drawn.low
    assert (exact.low, exact.high) == pytest.approx((drawn.low, drawn.high), abs=0.003 * width)
    assert exact.p_value == pytest.approx(drawn.p_value, abs=4 * (drawn.p_value / 1e6) ** 0.5)
    assert "over all possible assignments" in exact.methods


def test_an_interval_of_few_pairs_is_convolved_to_the_same_bounds(monkeypatch):
    experiment, seen = fp.Experiment(np.random.default_rng(8).integers(-3, 8, 21)), []
    convolved = experiment.interval(draws="exact", progress=lambda *x: seen.append(x))
    assert seen == [(2**22, 2**22)]
    monkeypatch.setattr("fastpair._randomization.test.MAX_QUICK_PAIRS", 36)
    listed = experiment.interval(draws="exact")
    assert (convolved.low, convolved.high) == pytest.approx((listed.low, listed.high), abs=1e-9)


def test_the_test_turns_at_the_bounds():
    experiment = fp.Experiment(SCORES)
    interval = experiment.interval(draws="exact")
    for bound, outward in ((interval.low, -1), (interval.high, 1)):
        at = Fraction(bound).limit_denominator(len(SCORES))
        beyond = at + Fraction(outward, 20 * at.denominator)
        p = [experiment.test(null=float(x), draws="exact").p_value for x in (at, beyond)]
        assert p[0] > 0.05 >= p[1]


def test_several_outcomes_get_holms_method():
    frame = frame_of(a=(SCORES, 0 * SCORES), b=events(6, 16, 168))
    table = fp.effects(frame, outcome=["a", "b"], **ROLES, draws="exact")
    test = fp.Experiment.from_frame(frame, outcome=["a", "b"], **ROLES).test(draws="exact")
    assert test.p_value == pytest.approx([0.01694458, 0.05247879], abs=5e-9)
    assert test.p_adjusted == pytest.approx([2 * 0.01694458, 0.05247879], abs=1e-8)
    assert table.tidy()["p.adjusted"] == test.p_adjusted.tolist()
    assert "Holm" in str(table)
    assert "Holm" in str(test)
    assert str(pickle.loads(pickle.dumps(test))) == str(test)


@pytest.mark.parametrize("outcome", ["b", ["b", "a"]])
@pytest.mark.parametrize("counts", [(6, 16, 168), (80, 1, 109)])
def test_a_report_gives_mcnemars_exact_p_by_itself(outcome, counts):
    frame = frame_of(a=(SCORES, 0 * SCORES), b=events(*counts))
    report = fp.report(frame, outcome=outcome, **ROLES, rng=1)
    expected = stats.binomtest(counts[0], sum(counts[:2])).pvalue
    assert report.p_value == pytest.approx(expected, rel=1e-10, abs=0)
    assert report.tidy()["p.adjusted"][0] >= report.p_value
    assert "on b the test is McNemar's" in report.methods
    assert "at its floor" not in str(report.effects)


def test_the_command(cli, tmp_path):
    rows = [f"{i},{z},{z * y}" for i, y in enumerate(SCORES) for z in (0, 1)]
    (path := tmp_path / "scores.csv").write_text("\n".join(["pair,z,y", *rows]))
    flags = ["--outcome", "y", "--treatment", "z", "--pair", "pair", "--draws", "exact"]
    code, out, _ = cli("analyze", path, *flags, "--format", "json", "--plot", tmp_path / "a.png")
    assert code == 0
    assert json.loads(out)["test"]["p_value"] == pytest.approx(0.01694458, abs=5e-9)


@pytest.mark.parametrize(
    ("step", "offset", "dtype"), [(0.01, 5000, float), (1 / 3, 0, float), (0.1, 20, np.float32)]
)
def test_a_grid_is_found_through_rounding(step, offset, dtype):
    treated, control = np.random.default_rng(6).integers(0, 300, (2, 50))
    frame = frame_of(y=[(offset + step * x).astype(dtype) for x in (treated, control)])
    p = fp.Experiment.from_frame(frame, outcome="y", **ROLES).test(draws="exact").p_value
    assert p == fp.Experiment(treated - control).test(draws="exact").p_value


def test_what_cannot_be_convolved_is_refused():
    rng, exact = np.random.default_rng(7), {"draws": "exact"}
    adjusted = fp.Experiment(SCORES, design=fp.Design(rng.normal(size=190)))
    many = fp.Experiment(rng.normal(size=4000))
    with_defiers = fp.Experiment(SCORES, dose=np.repeat([-1, 1], [10, 180]))
    for call, reason in [
        (lambda: adjusted.test(**exact), "for an estimator with covariates"),
        (lambda: many.test(**exact), "unless the differences lie on a grid"),
        (lambda: many.test(**exact, statistic="signed_rank"), "too much work"),
        (lambda: fp.Experiment(SCORES).test(**exact, null=2**0.5), "one step|too much work"),
        (lambda: fp.Experiment(SCORES).test(**exact, keep=True), "too many assignments to keep"),
        (lambda: with_defiers.interval(**exact), "against the assignment"),
    ]:
        with pytest.raises(fp.InputError, match=reason):
            call()
