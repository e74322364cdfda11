import json

import numpy as np
import pytest
from support import make_case

import fastpair as fp

QUICK = {"samples": 300, "rng": 1}


def test_predictive_covariates_raise_power():
    design = make_case(40).design
    found = fp.power(design, 0.5, sd=1, eta=design.D @ [1, 1], **QUICK)
    plain = fp.power(40, 0.5, sd=1, **QUICK)["C"]
    assert found["C"].power < 0.5
    assert found["R1"].power == pytest.approx(plain.power, abs=0.05)
    assert found["R2"].detectable_effect < found["C"].detectable_effect / 1.5


def test_the_detectable_effect_has_the_target_power():
    effect = fp.power(15, 0, sd=2, target=0.9, **QUICK)["C"].detectable_effect
    assert fp.power(15, effect, sd=2, **QUICK)["C"].power == pytest.approx(0.9, abs=1e-3)
    assert fp.power(15, 0, sd=2, alpha=0.1, **QUICK)["C"].power == pytest.approx(0.1, abs=0.01)


def test_a_pilot_gives_the_noise_and_can_be_scaled_up():
    pilot = make_case(200).experiment
    same, larger = (fp.power(pilot, 0.2, pairs=n, **QUICK) for n in (None, 800))
    row = pilot.fit()["R2"]
    assert same["R2"].detectable_effect == pytest.approx(2.8 * row.std_error, rel=0.05)
    assert larger["R2"].detectable_effect == pytest.approx(1.4 * row.std_error, rel=0.05)
    assert "800 pairs" in str(larger)


def test_a_design_too_small_for_r2():
    with pytest.warns(fp.FastpairWarning, match="R2 has no residual"):
        assert list(fp.power(make_case(5).design, 1, sd=1, test="t", **QUICK)) == ["C", "R1"]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (10, {}, "give sd"),
        (10, {"sd": -1}, "negative"),
        (1, {"sd": 1}, "number of pairs"),
        (10, {"sd": 1, "alpha": 5}, "alpha"),
        (fp.Experiment(np.eye(3)), {}, "one outcome"),
    ],
)
def test_bad_input(source, options, message):
    with pytest.raises(fp.InputError, match=message):
        fp.power(source, 1, **options)


@pytest.mark.parametrize("effect", [0.1, 0.5, 1.3, 4])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_pairs_needed_equal_power_t_test(R, effect, alternative):
    sides = "two.sided" if alternative == "two-sided" else "one.sided"
    call = "function(...) ceiling(power.t.test(..., power = 0.8, type = 'paired', strict = TRUE)$n)"
    signed = -effect if alternative == "less" else effect
    row = fp.power(9, signed, sd=1, alternative=alternative, samples=2)["C"]
    assert row.pairs_needed == R(call, delta=effect, alternative=sides)[0]


def test_one_sided_power():
    greater, less = (
        fp.power(27, 0.5, sd=1, alternative=x, **QUICK)["C"] for x in ("greater", "less")
    )
    assert (greater.pairs_needed, less.pairs_needed) == (27, None)
    assert (greater.power, less.power) == pytest.approx((0.812, 0), abs=0.02)
    assert less.detectable_effect == pytest.approx(-greater.detectable_effect, rel=0.02)


@pytest.mark.parametrize("estimator", ["C", "R1", "R2"])
def test_the_pairs_needed_have_the_target_power_in_simulation(estimator):
    pilot = make_case(200).experiment
    needed = fp.power(pilot, 0.6, samples=2)[estimator].pairs_needed
    assert fp.power(pilot, 0.6, pairs=needed, **QUICK)[estimator].power == pytest.approx(
        0.8, abs=0.03
    )


def test_the_command(cli):
    code, out, _ = cli("power", "--effect=0.5", "--sd=1", "--samples=50", "--format=json")
    report = json.loads(out)
    assert (code, report["n_pairs"], report["estimators"]["C"]["pairs_needed"]) == (0, 34, 34)
    assert "R2 " in cli("power", "--example", "--effect=3", "--pairs=20", "--samples=20")[1]
    for flags, message in (([], "--sd"), (["--sd=1", "--alternative=less"], "its sign")):
        code, _, err = cli("power", "--effect=1", *flags)
        assert (code, message in err) == (2, True)
