"""What the output advises, and the numbers that stand beside an estimate."""

import numpy as np
import pandas as pd
import pytest
from small_designs import DOSED, ROLES, read
from support import rounded, tv_experiment

import fastpair as fp


def clusters(sizes):
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    y = np.random.default_rng(0).normal(size=len(cluster))
    return {"set": cluster // 2, "z": cluster % 2, "c": cluster, "y": y, "x": y**2}


def test_the_command_leads_with_the_randomization_interval(cli):
    sentence, _, detail = cli("analyze", "--example")[1].partition("\n\n")
    assert " ".join(sentence.split()) == (
        "The estimated effect of treatment on posttest, against control, was 8.5 (95% CI 5.2 to "
        "12.1; p = 0.008) in this sample, adjusted for the covariates."
    )
    lines = [line for line in detail.splitlines() if line]
    assert len(set(lines)) == len(lines)
    assert "p = 0.023 for 'greater' against 5)" in " ".join(
        cli("analyze", "--example", "--no-interval", "--null=5", "--alternative=greater")[1].split()
    )
    assert "read the randomization interval, from interval()" in str(tv_experiment().fit())


@pytest.mark.parametrize(("discordant", "fires"), [(0, True), (9, True), (10, False)])
def test_few_discordant_pairs(discordant, fires):
    y = np.arange(40) < discordant
    wide = fp.Experiment.from_wide({"a": y, "b": 0 * y}, outcome=("a", "b"))
    for experiment in (wide, fp.Experiment(y)):
        assert ("discordant" in " ".join(experiment.fit().notes)) == fires


@pytest.mark.parametrize(("largest", "fires"), [(4, False), (40, True)])
def test_unequal_sizes(largest, fires):
    fit = read(
        clusters([2, 3] * 7 + [3, largest]), cluster="c", weights="totals", covariates=[]
    ).fit()
    assert ("very unequal" in str(fit)) == fires


def test_slopes_with_a_dose_are_those_of_two_stage_least_squares(R):
    table = read(DOSED, dose="took").fit().coefficients("R1")
    found = [table["estimate"][1], table["std.error"][1]]
    assert found == pytest.approx([1.649635, 0.2974883], rel=1e-6)
    iv = """function(y, took, z, x, set) {
        fit <- estimatr::iv_robust(y ~ took + x | z + x, fixed_effects = ~set, se_type =
        "classical")
        c(fit$coefficients["x"], fit$std.error["x"]) }"""
    assert found == pytest.approx(R(iv, *DOSED[["y", "took", "z", "x", "set"]].to_numpy().T))


def test_arm_means_are_weighted_as_the_estimate_is():
    y = [12, 10, 13, 10, 52, 50, 50, 50, 53, 50, 50, 50]
    frame = pd.DataFrame({"set": np.repeat(range(4), [2, 2, 4, 4]), "y": y, "x": y})
    frame["z"] = ~frame.set.duplicated()
    for options in ({"larger_sets": "keep"}, {"cluster": "z", "weights": "units"}):
        experiment = read(frame, level_covariates=[], **options)
        balance = experiment.balance()
        means = [*experiment.fit().arm_means.values(), *balance.treated_mean, *balance.control_mean]
        assert means == pytest.approx([235 / 6, 220 / 6] * 2)


def test_weights_that_are_left_behind():
    totals = read(clusters([2, 3, 5, 4] * 3), cluster="c", weights="totals")
    with pytest.warns(fp.FastpairWarning, match="does not carry them"):
        fp.Experiment(totals.y, totals.v, totals.design)
    means = read(clusters([2, 3, 5, 4] * 3), cluster="c")
    again = fp.Experiment(means.y, means.v, means.design)
    assert rounded(again.fit()["R2"]) == rounded(means.fit()["R2"])


@pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
class TestDosesThatFail:
    def test_an_absent_estimator_is_named(self):
        took = [1, 0, 0, 0, 1, 0, 1, 0, 0, 0, 1, 1]
        frame = {"set": np.arange(12) // 2, "z": [1, 0] * 6, "took": took, "x": took}
        fit = read(frame | {"y": np.arange(12) ** 2 % 7}, dose="took").fit()
        assert list(fit) == ["C"]
        assert "R2 has no estimate, as by it assignment does not move the dose" in str(fit)
        assert "effect of a unit of took" in str(fit)

    @pytest.mark.parametrize("statistic", ["t", "estimate", "signed_rank"])
    def test_a_dose_that_nobody_took(self, statistic):
        y = [3, 1, 5, 2, 4, 3, 6, 2, 7, 4, 5, 3]
        frame = {"set": np.arange(12) // 2, "z": [1, 0] * 6, "y": y, "took": [0] * 12}
        interval = fp.Experiment.from_frame(frame, **ROLES, dose="took").interval(
            statistic=statistic
        )
        assert np.isnan([interval.low, interval.high]).all()
        assert "is empty: the test rejects every null value" in str(interval)
        assert "empty" in interval.plot().get_legend().get_texts()[0].get_text()


def test_power_against_the_sign_says_why():
    power = fp.power(20, -1, sd=1, alternative="greater", samples=5)
    assert "opposite to the alternative" in str(power)
