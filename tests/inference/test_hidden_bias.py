"""The bounds on hidden bias, against direct calculations that share nothing with them."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import ALTERNATIVES, all_assignments

import fastpair as fp
from fastpair._bias import analysis, coins
from fastpair._core.biased import biased_bits
from fastpair._randomization.draws import key_of

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
ROLES = {"outcome": "y", "treatment": "z", "pair": "set", "observational": True}


def study(shapes, seed=0, effect=1.5, units=1):
    """A set for each count of treated members and of controls."""
    rng = np.random.default_rng(seed)
    rows = [(i, int(j < t)) for i, (t, c) in enumerate(shapes) for j in range(t + c)]
    frame = pd.DataFrame(rows, columns=["set", "z"])
    frame = frame.assign(member=frame.index).loc[frame.index.repeat(units)].reset_index(drop=True)
    n = len(frame)
    frame["x"], frame["u"] = rng.normal(size=(2, n))
    frame["dose"] = frame.z * rng.uniform(0.3, 1, n) + 0.4 * rng.random(n)
    frame["y"] = 8 + effect * frame.z + frame.x + frame.u / 2 + rng.standard_t(5, n)
    frame["event"] = (frame.y > 8.7).astype(int)
    return frame


def read(frame, **options):
    return fp.Experiment.from_frame(frame, **ROLES | options)


def t_of(differences):
    with np.errstate(divide="ignore"):
        return differences.mean(axis=-1) / differences.std(axis=-1, ddof=1)


def direct_p(e, gamma, v=None):
    """For "greater": over the draws v, or else over all assignments."""
    kappa, signs = (gamma - 1) / (gamma + 1), all_assignments(len(e)) if v is None else v
    if (observed := t_of(e - kappa * np.abs(e))) <= 0:
        return 1.0
    is_extreme = t_of((signs - kappa) * np.abs(e)) >= observed * (1 - 1e-9)
    if v is None:
        return (np.where(signs > 0, gamma, 1) / (1 + gamma)).prod(axis=1) @ is_extreme
    return (1 + is_extreme.sum()) / (1 + len(v))


def signs_of(seed, draws, n, gamma):
    bits = biased_bits(key_of(seed), 0, draws, n, 1 / (1 + gamma))
    return 1 - 2 * np.unpackbits(bits.view(np.uint8), axis=1, bitorder="little")[:, :n].astype(int)


def differences(frame, values, covariates=()):
    """Of the members' means, after a regression on those of the covariates with no intercept."""
    means = frame.assign(values=values).groupby(["z", "set"])[["values", *covariates]].mean()
    d = (means.loc[1] - means.loc[0]).to_numpy()
    return d[:, 0] - d[:, 1:] @ np.linalg.lstsq(d[:, 1:], d[:, 0], rcond=None)[0]


@given(
    st.lists(st.integers(-4, 12), min_size=4, max_size=10).filter(lambda x: len({*np.abs(x)}) > 2),
    st.sampled_from([1, 1.3, 4, 50]),
    st.sampled_from(ALTERNATIVES),
)
def test_few_pairs_get_every_assignment(whole, gamma, alternative):
    y = np.array(whole) / 10
    greater, less = direct_p(y, gamma), direct_p(-y, gamma)
    expected = {"greater": greater, "less": less}.get(alternative, min(1, 2 * min(greater, less)))
    bias = fp.Experiment(y).hidden_bias(gamma, alternative=alternative)
    assert (bias.p_value.item(), bias.seed) == (pytest.approx(expected, rel=1e-9), None)


def test_no_bias_is_the_test_and_interval_of_c():
    experiment = read(study([(1, 1)] * 12))
    bias, interval = experiment.hidden_bias(1), experiment.interval(estimator="C")
    assert bias.p_value.item() == pytest.approx(experiment.test(estimator="C").p_value, rel=1e-12)
    assert [*bias.low, *bias.high] == pytest.approx([interval.low, interval.high], abs=1e-7)


DESIGNS = {
    "plain": ({}, lambda f, tau: differences(f, f.y - tau * f.z)),
    "covariates": (
        {"covariates": ["x", "u"]},
        lambda f, tau: differences(f, f.y - tau * f.z, ["x", "u"]),
    ),
    "dose": (
        {"dose": "dose", "covariates": ["x"]},
        lambda f, tau: differences(f, f.y - tau * f.dose, ["x"]),
    ),
    "ratio": ({"effect": "ratio"}, lambda f, tau: differences(f, f.y * np.where(f.z, 1, tau))),
    "standardized": (
        {"effect": "standardized"},
        lambda f, tau: differences(f, f.y / f.y[f.z == 0].std() - tau * f.z),
    ),
    "clusters": (
        {"cluster": "member", "covariates": ["x"]},
        lambda f, tau: differences(f, f.y - tau * f.z, ["x"]),
    ),
    "learner": (
        {"learner": "ridge", "covariates": ["x", "u"]},
        lambda f, tau: differences(f, f.y - tau * f.z, ["score"]),
    ),
    "0/1, adjusted": (
        {"outcome": "event", "covariates": ["x"]},
        lambda f, tau: differences(f, f.event - tau * f.z, ["x"]),
    ),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_each_design_is_the_direct_test_of_its_residuals(name, isa):
    (options, residuals), n, draws = DESIGNS[name], 70, 1999
    frame = study([(1, 1)] * n, units=3 if "cluster" in options else 1, effect=1.1)
    experiment = read(frame, **options)
    frame["score"] = experiment.score
    bias = experiment.hidden_bias([1, 1.7, 3], draws=draws, rng=5)

    def p(null, gamma):
        e, v = residuals(frame, null), signs_of(5, draws, n, gamma)
        return min(1, 2 * min(direct_p(e, gamma, v), direct_p(-e, gamma, v)))

    for gamma, p_value, low, high in zip(*bias.tidy().values(), strict=True):
        assert p_value == pytest.approx(p(bias.null, gamma), rel=1e-12)
        step = 1e-6 * (high - low)
        assert max(p(low - step, gamma), p(high + step, gamma)) <= 0.05
        assert min(p(low + step, gamma), p(high - step, gamma)) > 0.05
    assert p(bias.null, bias.threshold * 0.97) <= 0.05 < p(bias.null, bias.threshold * 1.03)


def test_the_coin_has_its_chance_and_one_table_serves_every_gamma():
    weak, strong = signs_of(1, 20_000, 130, 2), signs_of(1, 20_000, 130, 5)
    assert (strong >= weak).all()
    assert (weak > 0).mean(axis=0) == pytest.approx(2 / 3, abs=0.015)
    assert (strong > 0).mean() == pytest.approx(5 / 6, abs=0.001)
    assert (strong > 0).sum(axis=1).var() == pytest.approx(130 * 5 / 36, rel=0.04)
    assert (biased_bits(7, 30, 5, 130, 0.2) == biased_bits(7, 0, 35, 130, 0.2)[30:]).all()


def test_a_seed_gives_one_result_however_it_is_computed(monkeypatch, isa):
    experiment = read(study([(1, 1)] * 90), covariates=["x"])

    def result(workers):
        bias = experiment.hidden_bias([1, 3], draws=20_000, rng=3, workers=workers)
        return bias.tidy(), bias.threshold

    expected = result(1)
    assert result(3) == expected
    monkeypatch.setenv("FASTPAIR_ISA", "portable")
    monkeypatch.setattr(coins, "MAX_HELD_WORDS", 0)  # which also follows no leaders
    assert result(2) == expected


def test_yes_or_no_is_the_binomial_tail():
    bias = fp.Experiment([1] * 110 + [-1] * 12 + [0] * 40).hidden_bias([5, 8], rng=1)
    assert bias.p_value == pytest.approx(2 * stats.binom.sf(109, 122, [5 / 6, 8 / 9]).clip(max=0.5))
    odds = bias.threshold / (1 + bias.threshold)
    assert stats.binom.sf(109, 122, odds) == pytest.approx(0.025, rel=1e-7)
    assert bias.low[0] > 0 > bias.low[1]
    assert "p is exact" in str(bias)


def test_signed_ranks_with_ties_are_those_of_all_assignments():
    y = np.array([3, 3, -1, 1, 0, 5, 8, 3, -2, 6, 2, 9])
    ranks, v = stats.rankdata(np.abs(y[y != 0])), all_assignments(11)
    is_extreme = (v > 0) @ ranks >= ranks[y[y != 0] > 0].sum()
    expected = (np.where(v > 0, 2.5, 1) / 3.5).prod(axis=1) @ is_extreme
    bias = fp.Experiment(y).hidden_bias(2.5, statistic="signed_rank", alternative="greater")
    assert bias.p_value.item() == pytest.approx(expected, rel=1e-12)


def test_signed_ranks_with_no_bias_are_wilcox_tests(R):
    y = np.random.default_rng(2).normal(0.5, 1, 45)
    bias = fp.Experiment(y).hidden_bias(1, statistic="signed_rank")
    code = "function(y) with(wilcox.test(y, exact = TRUE, conf.int = TRUE), c(p.value, conf.int))"
    assert [*bias.p_value, *bias.low, *bias.high] == pytest.approx(R(code, y), abs=1e-8)


def test_many_ranks_are_drawn_to_the_same_end(monkeypatch):
    experiment = fp.Experiment(np.random.default_rng(3).normal(0.5, 1, 150))
    exact = experiment.hidden_bias(2, statistic="signed_rank")
    monkeypatch.setattr(analysis, "MAX_CONVOLVED_RANKS", 100)
    drawn = experiment.hidden_bias(2, statistic="signed_rank", rng=1)
    assert (exact.draws, drawn.draws) == (0, 99_999)
    assert drawn.p_value == pytest.approx(exact.p_value, abs=0.003)
    assert [*drawn.low, drawn.threshold] == pytest.approx([*exact.low, exact.threshold], abs=0.01)


SEPARABLE = """function(y, z, set, x, gamma) {
  q <- residuals(lm(y ~ x + factor(set)))
  moments <- sapply(split(data.frame(q, z), set), function(d) {
    m <- nrow(d)
    lone <- if (sum(d$z) == 1) 1 else 0
    term <- function(z) sum(z) * (mean(d$q[z == 1]) - mean(d$q[z == 0]))
    terms <- sapply(1:m, function(j) term(ifelse(1:m == j, lone, 1 - lone)))
    odds <- as.matrix(expand.grid(rep(list(c(1, gamma)), m)))
    means <- odds %*% terms / rowSums(odds)
    worst <- which.max(means)
    c(term(d$z) - means[worst], sum(odds[worst, ] * terms^2) / sum(odds[worst, ]) - means[worst]^2)
  })
  pnorm(sum(moments[1, ]) / sqrt(sum(moments[2, ])), lower.tail = FALSE)
}"""


def test_larger_sets_have_the_separable_bound(R):
    frame = study([(1, 1), (1, 2), (3, 1), (1, 4)] * 8, effect=1.2)
    experiment = read(frame, covariates=["x"])
    bias = experiment.hidden_bias(2)

    def p(null, gamma, side=1):
        columns = side * (frame.y - null * frame.z), frame.z, frame["set"], frame.x
        return R(SEPARABLE, *map(np.array, columns), gamma).item()

    assert bias.p_value.item() == pytest.approx(2 * p(0, 2), rel=1e-9)
    turns = p(bias.low.item(), 2), p(bias.high.item(), 2, -1), p(0, bias.threshold)
    assert turns == pytest.approx([0.025] * 3, rel=1e-6)
    assert "constant effect only" in str(bias)
    assert pickle.loads(pickle.dumps(experiment)).hidden_bias(2).tidy() == bias.tidy()


@pytest.mark.parametrize("statistic", ["t", "signed_rank"])
def test_the_level_is_exact_under_every_bias_up_to_gamma(statistic):
    rng, gamma = np.random.default_rng(4), 2
    D, eta = rng.normal(size=7), rng.standard_t(2, 7)
    design, v = fp.Design(D), all_assignments(7)
    options = {"null": 3, "alternative": "greater", "statistic": statistic}
    p = np.array([fp.Experiment(3 + x * eta, x, design).hidden_bias(gamma, **options) for x in v])
    p = np.array([x.p_value.item() for x in p])
    biases = np.array(list(itertools.product([gamma, 1 / gamma], repeat=7)))[:, None]
    chances = (np.where(v > 0, biases, 1) / (1 + biases)).prod(axis=2)
    for alpha in np.unique(p[p < 0.4]):
        assert (chances @ (p <= alpha * (1 + 1e-12))).max() == pytest.approx(alpha, rel=1e-9)


def test_an_interval_with_no_bound_is_infinite():
    few = fp.Experiment([1, 2, 3, 4, 5, 6, 7, 9]).hidden_bias([1, 3, 1e200])
    assert np.isfinite([few.low[0], few.high[0]]).all()
    assert (few.low[1:].tolist(), few.high[1:].tolist()) == ([-math.inf] * 2, [math.inf] * 2)
    assert few.threshold == pytest.approx(1 / (0.025 ** (-1 / 8) - 1))
    rng = np.random.default_rng(5)
    weak = fp.Experiment(rng.normal(2, 1, 60), dose=rng.normal(0.6, 1, 60))
    assert np.isinf(weak.hidden_bias([1, 6], draws=999, rng=1).high).tolist() == [False, True]


def test_a_ratio_is_bounded_below_though_few_controls_have_the_event():
    frame = study([(1, 1)] * 60)
    frame["event"] = np.where(frame.z, frame["set"] >= 15, frame["set"] % 30 == 0).astype(int)
    bias = read(frame, outcome="event", effect="ratio").hidden_bias(2, draws=999, rng=1)
    e = differences(frame, frame.event * np.where(frame.z, 1, bias.low.item() * 0.9999))
    assert direct_p(e, 2, signs_of(1, 999, 60, 2)) <= 0.025
    assert 1 < bias.low.item() < bias.high.item() == math.inf


@pytest.mark.parametrize("scale", [1e-200, -1, 1e200])
def test_the_scale_and_sign_of_the_outcome_change_nothing_else(scale):
    y = np.random.default_rng(6).normal(1, 1, 40)
    one, other = (fp.Experiment(x * y).hidden_bias([1, 2], draws=999, rng=1) for x in (1, scale))
    assert other.p_value.tolist() == one.p_value.tolist()
    assert other.threshold == pytest.approx(one.threshold)
    assert (other.low if scale > 0 else other.high) / scale == pytest.approx(one.low)
    assert ("a lower outcome" in other.conclusion) == (scale < 0)


def test_a_dose_that_treatment_lowers_turns_the_interval():
    frame = study([(1, 1)] * 50)
    up, down = (
        read(frame.assign(dose=x * frame.dose), dose="dose").hidden_bias(1.5, draws=999, rng=1)
        for x in (1, -1)
    )
    assert [*down.low, *down.high] == pytest.approx([*-up.high, *-up.low])


@pytest.mark.parametrize("y", [[0] * 30, [2.5] * 30])
def test_an_outcome_with_no_noise(y):
    bias = fp.Experiment(y).hidden_bias(2, rng=1)
    assert [*bias.low, *bias.high] == pytest.approx([y[0]] * 2, abs=1e-9)
    assert bias.p_value.item() == pytest.approx(2 * (2 / 3) ** 30 if y[0] else 1)


@pytest.mark.parametrize("effect", [0, 0.6, 1, 3, 9])
def test_the_usual_values_run_past_the_threshold(effect):
    bias = read(study([(1, 1)] * 80, effect=effect)).hidden_bias(draws=999, rng=1)
    assert bias.gamma[0] == 1
    assert 3 <= len(bias.gamma) <= 7
    assert bias.gamma[-1] > bias.threshold
    assert (bias.p_value > 0.05).tolist() == (bias.gamma >= bias.threshold).tolist()
    assert ("Even with no hidden bias" in bias.conclusion) == (bias.threshold == 1)


def test_amplification_gives_back_the_threshold():
    bias = read(study([(1, 1)] * 40)).hidden_bias(1, draws=999, rng=1)
    treatment = 2 * bias.threshold
    outcome = bias.amplify(treatment)
    assert (treatment * outcome + 1) / (treatment + outcome) == pytest.approx(bias.threshold)
    assert bias.amplify(3, gamma=2.2) == pytest.approx(7)
    assert bias.amplify(bias.threshold) == math.inf
    both = float(bias.conclusion.split()[-1].rstrip("."))
    assert bias.amplify(both + 0.1) < both + 0.1
    assert bias.amplify(both) >= both


def test_it_prints_pickles_and_plots():
    from matplotlib.figure import Figure

    experiment = read(study([(1, 1)] * 9).rename(columns={"y": "$a$"}), outcome=["event", "$a$"])
    bias = experiment.hidden_bias([1, 4], outcome="$a$")
    assert list(bias.tidy()) == ["gamma", "p.value", "conf.low", "conf.high"]
    assert bias.tidy() == fp.Experiment(experiment.y[:, 1]).hidden_bias([1, 4]).tidy()
    assert str(pickle.loads(pickle.dumps(bias))) == str(bias)
    assert "-inf to inf" in str(bias)
    ax = bias.plot(ax=Figure().subplots())
    assert ax.collections[0].get_segments()[0].tolist() == [[1, bias.low[0]], [1, bias.high[0]]]
    assert ax.get_ylabel() == r"effect on \$a\$"


@pytest.mark.parametrize(
    ("shapes", "roles", "options", "reason"),
    [
        *(([(1, 1)] * 9, {}, {"gamma": x}, "gamma must") for x in (0.5, [1, np.nan], np.inf, [])),
        ([(1, 1)] * 9, {}, {"gamma": "2"}, "gamma must hold real numbers"),
        ([(1, 1)] * 9, {}, {"statistic": "estimate"}, "not studentized"),
        ([(1, 1)] * 9, {}, {"draws": "all"}, "'exact'"),
        ([(1, 1)] * 30, {}, {"draws": "exact"}, "up to 20 pairs"),
        ([(1, 1)] * 9, {"outcome": ["y", "event"]}, {}, "one outcome at a time"),
        ([(1, 1)] * 3, {"covariates": ["x", "u"]}, {}, "no degrees of freedom"),
        ([(1, 2)] * 9, {}, {"statistic": "signed_rank"}, "is for pairs"),
        ([(1, 2)] * 9, {}, {"draws": "exact"}, "by the normal distribution"),
        ([(1, 2)] * 9 + [(2, 2)], {}, {}, "set 9 has several of both"),
    ],
)
def test_anything_else_is_refused_with_the_reason(shapes, roles, options, reason):
    with pytest.raises(fp.InputError, match=reason):
        read(study(shapes), **roles).hidden_bias(**options)


@pytest.mark.parametrize("pairs", [30, 100])
def test_few_pairs_get_a_caution_on_effects_that_vary(pairs):
    y = np.random.default_rng(0).normal(1, size=pairs)
    notes = fp.Experiment(y).hidden_bias(2, draws=99, rng=1).notes
    assert any("effects that vary" in x for x in notes) == (pairs < 100)
