"""Power for the test and the weights that a report uses, and the warning where they differ."""

import json
import math
import pickle
import re
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import ROOT, tv_experiment

import fastpair as fp
from fastpair._cli import main

FIVE_PAIRS = {"source": 5, "effect": 0.5, "unit_sd": 1, "cluster_size": 100, "icc": 0.02}
UNEQUAL = {
    "source": 42,
    "effect": 0.15,
    "unit_sd": 1,
    "cluster_size": 20,
    "icc": 0.005,
    "size_cv": 0.65,
}
AS_REPORTED = {"test": "randomization", "weights": "clusters"}
QUIET = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")


def planned(*args, **options):
    """Give the plan and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fp.power(*args, **options)
    return result, [str(x.message) for x in caught]


def quoted_power(said):
    (text,) = said
    return float(re.search(r"a power of (\d\.\d+)", text)[1])


def test_five_pairs_have_no_power_as_no_p_is_below_2_in_32():
    result, said = planned(**FIVE_PAIRS)
    assert result["C"].power == pytest.approx(0.92, abs=0.005)
    assert quoted_power(said) == 0
    assert "no p below 0.0625: to plan for it, give test='randomization'" in said[0]
    assert result.notes == tuple(said)

    result, said = planned(**FIVE_PAIRS, test="randomization")
    assert (result["C"].power, result["C"].pairs_needed, said) == (0, 6, [])
    assert math.isnan(result["C"].detectable_effect)
    assert "no p below 0.0625" in str(result)


def test_six_pairs_reject_only_if_all_go_one_way():
    row = fp.power(6, 1.2, sd=1, test="randomization")["C"]
    assert row.power == pytest.approx(stats.norm.cdf(1.2) ** 6, abs=0.02)
    row = fp.power(5, -1.2, unit_sd=0.5**0.5, test="randomization", alternative="less")["C"]
    assert row.power == pytest.approx(stats.norm.cdf(1.2) ** 5, abs=0.02)


@pytest.mark.parametrize(
    ("n", "rate", "effect", "power"), [(31, 0.1, 0.3, 0.701), (22, 0.2, 0.4, 0.672)]
)
def test_rates_have_the_power_of_mcnemars_exact_test(n, rate, effect, power):
    by_t, said = planned(n, effect, base_rate=rate)
    assert (by_t["C"].pairs_needed, quoted_power(said)) == (n, power)

    def exact(pairs, effect=effect):
        return fp.power(pairs, effect, base_rate=rate, test="randomization")["C"]

    row = exact(n)
    assert row.power == pytest.approx(power, abs=5e-4)
    assert exact(row.pairs_needed - 1).power < 0.8 <= exact(row.pairs_needed).power
    assert exact(n, row.detectable_effect).power == pytest.approx(0.8, abs=1e-6)


def test_equal_weights_cost_power_where_sizes_vary():
    result, said = planned(**UNEQUAL)
    assert result["C"].power == pytest.approx(0.80, abs=0.01)
    assert 0.65 <= quoted_power(said) <= 0.68
    assert "(--test randomization --weights clusters)" in said[0]
    for test in ("t", "randomization"):
        result, said = planned(**UNEQUAL, test=test, weights="clusters")
        assert 0.65 <= result["C"].power <= 0.68
        assert said == []


def test_the_weights_agree_where_clusters_have_one_size():
    known = UNEQUAL | {"size_cv": 0, "test": "t"}
    one, other = (fp.power(**known, weights=x)["C"].power for x in ("clusters", "totals"))
    assert one == pytest.approx(other, rel=1e-12)


@QUIET
@pytest.mark.parametrize("weights", ["clusters", "totals"])
def test_planned_power_is_the_share_of_trials_that_the_test_finds(weights):
    rng, runs, found = np.random.default_rng(0), 500, []
    for _ in range(runs):
        sizes = 3 + rng.gamma((17 / 20) ** 2, 20**2 / 17, 14)  # a mean and an SD of 20
        c = np.repeat(np.arange(14), sizes.round().astype(int))
        y = 0.55 * (c % 2) + 0.02**0.5 * rng.normal(size=14)[c] + rng.normal(0, 0.98**0.5, len(c))
        frame = {"y": y, "z": c % 2, "pair": c // 2, "c": c}
        roles = {"outcome": "y", "treatment": "z", "pair": "pair", "cluster": "c"}
        found.append(fp.Experiment.from_frame(frame, **roles, weights=weights).test().p_value)
    known = {"unit_sd": 1, "cluster_size": 20, "icc": 0.02, "size_cv": 1}
    row = fp.power(7, 0.55, **known, test="randomization", weights=weights)["C"]
    assert np.mean(np.array(found) <= 0.05) == pytest.approx(
        row.power, abs=3 * (0.25 / runs) ** 0.5
    )


@pytest.mark.parametrize(("n", "effect", "warns"), [(150, 0.112, True), (1000, 0.04, False)])
def test_the_warning_starts_at_3_points(n, effect, warns):
    result, said = planned(n, effect, base_rate=0.1)
    gap = result["C"].power - fp.power(n, effect, base_rate=0.1, **AS_REPORTED)["C"].power
    assert (0.03 < gap < 0.06) if warns else (0.01 < gap < 0.03)
    assert bool(said) == warns


def test_a_choice_that_was_made_gets_no_warning():
    assert planned(**FIVE_PAIRS, test="t")[1] == []
    assert planned(**UNEQUAL, test="t", weights="totals")[1] == []
    assert "give weights='clusters' (" in planned(**UNEQUAL, test="randomization")[1][0]


def test_an_sd_or_a_pilot_gets_the_warning_too():
    assert quoted_power(planned(5, 2, sd=1, samples=50, rng=1)[1]) == 0
    assert quoted_power(planned(tv_experiment(), 20, pairs=5, samples=50, rng=1)[1]) == 0
    assert planned(40, 0.45, sd=1, samples=50, rng=1)[1] == []


def test_with_many_pairs_a_pilot_has_one_power_by_both_tests():
    pilot, options = tv_experiment(), {"pairs": 100, "samples": 300, "rng": 1}
    by_t, exact = (fp.power(pilot, 3, **options, test=x) for x in ("t", "randomization"))
    assert exact["C"].power == pytest.approx(by_t["C"].power, abs=0.03)
    assert exact["R1"].detectable_effect == pytest.approx(by_t["R1"].detectable_effect, rel=0.05)


def test_a_correlation_that_the_rates_cannot_have_is_refused():
    with pytest.raises(fp.InputError, match=r"0.1 and 0.6 cannot .* from -0.408 to 0.272$"):
        fp.power(20, 0.5, base_rate=0.1, pair_correlation=0.28)
    # At the limit no pair goes against the treatment, so any six discordant pairs reject.
    row = fp.power(14, 0.5, base_rate=0.1, pair_correlation=0.272, test="randomization")["C"]
    assert row.power == pytest.approx(stats.binom.sf(5, 14, 0.5), abs=1e-3)


@pytest.mark.parametrize("test", ["t", "randomization"])
@pytest.mark.parametrize("known", [{"unit_sd": 12}, {"base_rate": 0.1}, {"sd": 1, "samples": 200}])
def test_without_an_effect_it_gives_the_least_that_can_be_detected(known, test):
    result = fp.power(40, **known, test=test, rng=1)
    row = result["C"]
    assert math.isnan(row.power)
    assert row.pairs_needed is None
    again = fp.power(40, row.detectable_effect, **known, test=test, rng=1)
    assert again["C"].power == pytest.approx(0.8, abs=0.01)
    assert str(result).startswith("The least effect that can be detected with 40 pairs")
    assert not re.search("nan|No number|pairs for", str(result))
    with pytest.raises(fp.InputError, match="give effect"):
        result.plot(ax=Figure().subplots())


@pytest.mark.parametrize("name", ["unit_sd", "sd"])
@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_an_sd_that_cannot_be_squared_is_refused(name, scale):
    with pytest.raises(fp.InputError, match="in another unit"):
        fp.power(20, scale, **{name: scale})


@pytest.mark.parametrize("scale", [1e140, 1e-140])
def test_the_unit_of_the_outcome_leaves_the_power_as_it_is(scale):
    one, other = (fp.power(8, 1.5 * x, unit_sd=x, **AS_REPORTED)["C"] for x in (1, scale))
    assert (one.power, one.pairs_needed) == (other.power, other.pairs_needed)


def test_the_curve_is_that_of_the_randomization_test():
    result = fp.power(**FIVE_PAIRS, test="randomization")
    curve = dict(zip(*result.plot(ax=Figure().subplots()).lines[0].get_data(), strict=True))
    assert curve[5] == 0
    assert curve[6] > 0.8


def printed(flags, capsys):
    main(["power", *flags.split()])
    return capsys.readouterr()


def test_the_flags(capsys):
    rates = "--pairs 31 --effect 0.3 --base-rate 0.1"
    out, err = printed(rates, capsys)
    assert [x.count("a power of 0.701 here") for x in (out, err)] == [1, 1]
    out, err = printed(f"{rates} --test randomization", capsys)
    assert " 0.701 " in out
    assert "Two-sided randomization tests" in out
    assert not err

    sizes = "--pairs 42 --effect 0.15 --unit-sd 1 --cluster-size 20 --icc 0.005 --size-cv 0.65"
    assert "--weights clusters" in "".join(printed(sizes, capsys))
    out, _ = printed(f"{sizes} --test randomization --weights clusters --format json", capsys)
    assert 0.65 <= json.loads(out)["estimators"]["C"]["power"] <= 0.68


def test_the_command_finds_the_pairs_or_the_effect(capsys):
    out, _ = printed("--effect 2 --unit-sd 0.1 --test randomization", capsys)
    assert out.startswith("Power to detect an effect of 2 with 6 pairs")
    # R's power.t.test(40, sd = 12 * sqrt(2), power = 0.8, type = "paired") has a delta of 7.709.
    assert "unadjusted 7.71" in re.sub(" +", " ", printed("--pairs 40 --unit-sd 12", capsys).out)


@QUIET
@pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="it cannot open NumPy 2's arrays"
)
def test_a_plan_stored_by_the_first_release_does_not_say_that_no_pairs_are_enough():
    kept = pickle.loads((ROOT / "tests/snapshots/stored/0.1.0.pickle").read_bytes())
    stored = kept["values"]["power"]
    assert f"{stored['C'].power:.3f}" in str(stored)
    assert "No number of pairs" not in str(stored)
    assert "No number of pairs" in str(fp.power(20, 0, unit_sd=1))


def test_a_pilot_of_counts_warns_of_a_ratio_far_from_its_own():
    y = np.random.default_rng(2).poisson(0.5, 1000)
    frame = {"y": y, "z": [0, 1] * 500, "p": np.arange(500).repeat(2)}
    pilot = fp.Experiment.from_frame(frame, outcome="y", treatment="z", pair="p", effect="ratio")
    with pytest.warns(fp.FastpairWarning, match="overstates the power at a lower ratio"):
        fp.power(pilot, 0.4, test="t", samples=50, rng=1)
    assert fp.power(pilot, pilot.fit()["C"].estimate, test="t", samples=50, rng=1).notes == ()
