"""Several arms: each against each other, and a sentence that favours none."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import fastpair as fp

ROLES = {"outcome": "y", "treatment": "arm", "pair": "item", "draws": 999, "rng": 1}
pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")


def systems(means, items=40):
    rng = np.random.default_rng(len(means))
    frame = pd.DataFrame(list(itertools.product(range(items), means)), columns=["item", "arm"])
    frame["x"], frame["half"] = rng.normal(size=len(frame)), frame.item % 2
    return frame.assign(y=20 + frame.arm.map(means) + frame.x + rng.normal(size=len(frame)))


FOUR = systems({"d": 0, "b": 1, "a": 0.2, "c": 3})


@pytest.mark.parametrize(
    "options",
    [{}, {"covariates": ["x"], "by": "half"}, {"effect": "standardized"}, {"effect": "ratio"}],
)
def test_each_row_is_that_of_its_own_call(options):
    frame = FOUR.assign(y=FOUR.y.mask(FOUR.index % 23 == 0))
    options = options | ROLES | {"missing": "available"}
    found = fp.effects(frame, compare="all", **options)
    rows = found.to_pandas()
    pairs = list(dict.fromkeys(zip(rows.control, rows.treated, strict=True)))
    assert pairs == list(itertools.combinations("abcd", 2))
    for control, treated in pairs:
        alone = fp.effects(frame, treated=treated, control=control, **options).to_pandas()
        own = rows[(rows.control == control) & (rows.treated == treated)].reset_index()
        same = list(alone.columns.drop(["p.adjusted", "p.fdr"]))
        pd.testing.assert_frame_equal(own[same], alone[same])
    overall = rows[rows.by.isna()]
    assert overall["p.adjusted"].min() == 6 * overall["p.randomization"].min()
    assert list(rows)[-1] == "control"
    assert "c against b" in repr(pickle.loads(pickle.dumps(found)))


def comparisons(frame, **options):
    rows = fp.effects(frame, compare="all", **ROLES, **options).tidy()
    return [f"{x}-{y}" for x, y in zip(rows["treated"], rows["control"], strict=True)]


def test_the_order_is_that_of_the_options_or_the_column():
    assert comparisons(FOUR, treated=["c", "a", "d"]) == ["a-c", "d-c", "d-a"]
    assert comparisons(FOUR, treated=["d", "a"], control="b") == ["d-b", "a-b", "a-d"]
    three = FOUR[FOUR.arm != "d"]
    assert comparisons(three.replace({"arm": {"c": "control"}})) == [
        "a-control",
        "b-control",
        "b-a",
    ]
    assert comparisons(three.astype({"arm": pd.CategoricalDtype([*"cba"])})) == [
        "b-c",
        "a-c",
        "a-b",
    ]
    assert comparisons(FOUR, treated={"low": ["a", "d"], "b": ["b"], "c": ["c"]})[0] == "b-low"
    with pytest.raises(fp.InputError, match="share an arm"):
        comparisons(FOUR, treated={"one": ["b", "c"], "two": ["c", "d"]}, control="a")


def test_each_experiment_compares_the_arms_that_it_has():
    frame = FOUR[(FOUR.arm != "a") | (FOUR.half == 1)]
    rows = fp.effects(frame, compare="all", each="half", **ROLES).tidy()
    assert rows["experiment"] == [0] * 3 + [1] * 6
    assert rows["control"][:3] == ["b", "b", "c"]


def test_a_report_shows_each_arm_once_and_each_comparison_under_its_control(tmp_path):
    report = fp.report(FOUR, compare="all", covariates=["x"], by="half", **ROLES)
    assert report.flow.tidy()["arm"] == report.baseline.tidy()["arm"] == [*"abcd"]
    assert report.flow.tidy()["n.analysed"] == [40] * 4
    lines = [x.split("|")[1].strip() for x in report.to_markdown().splitlines() if "|" in x]
    assert "".join(x for x in lines if len(x) == 1) == "abcd" + "bcd" + "cd"
    assert "each of a, b, c and d with each earlier one" in report.methods
    assert "Of the 6 comparisons, 5 had" in report.conclusion
    report.save(tmp_path / "report.html")
    assert "d against c" in (tmp_path / "report.html").read_text()


def test_many_arms_are_ranked_with_those_that_they_beat(cli, tmp_path):
    frame = systems({f"s{j}": mean for j, mean in enumerate([0, 0, 5, 5, 10, 15, 20, 25, 30])})
    options = ROLES | {"compare": "all", "draws": 4999}
    frame.to_csv(path := tmp_path / "systems.csv", index=False)
    flags = "--outcome y --treatment arm --pair item --compare all --draws 4999 --seed 1"
    for text in (
        fp.effects(frame, **options),
        fp.report(frame, **options),
        cli("effects", path, *flags.split())[1],
    ):
        ranked = str(text).partition("in order of their mean y")[2].splitlines()
        beats = {x.split()[0]: x.split()[2:] for x in ranked if x.startswith("s")}
        assert list(beats)[:5] == ["s8", "s7", "s6", "s5", "s4"]
        assert beats["s8"] == ["s7", "and", "all", "below"]
        assert {x.strip(",") for x in beats["s2"]} == {"s0", "s1"}
        assert beats["s0"] == beats["s1"] == []


def test_an_arm_that_had_only_the_easy_items_is_not_ranked_first():
    frame = systems({f"s{j}": 2 * j for j in range(7)}, items=100)
    frame = frame.assign(y=frame.y + frame.item)[(frame.arm != "s0") | (frame.item >= 60)]
    text = repr(fp.effects(frame, compare="all", missing="available", **ROLES))
    ranked = text.partition("in order of their wins on y")[2].splitlines()
    assert [x[:2] for x in ranked if x.startswith("s")] == [f"s{j}" for j in range(6, -1, -1)]


def test_the_ranking_follows_the_wins_where_weights_overturn_the_means():
    frame = systems({f"s{j}": 0 for j in range(7)}, items=60)
    frame["w"] = 1 + 8 * frame.half
    frame["y"] += (frame.arm == "s3") * np.where(frame.half, 8, -12)
    text = repr(fp.effects(frame, compare="all", sample_weights="w", **ROLES))
    ranked = text.partition("in order of their wins on y")[2]
    assert next(x for x in ranked.splitlines() if x.startswith("s")).startswith("s3")
    assert "The means are unweighted" in ranked


def test_effects_of_a_dose_rank_no_arms():
    frame = systems({f"s{j}": 3 * j for j in range(7)})
    frame["smoked"] = 50 - frame.y + frame.x
    assert "beats" not in repr(fp.effects(frame, compare="all", dose="smoked", **ROLES))


def test_the_first_sentence_gives_every_arm_or_their_range():
    report = fp.report(FOUR, control="d", **ROLES)
    for arm, estimate in zip(*(report.tidy()[x] for x in ("treated", "estimate")), strict=True):
        assert f"{estimate:.2f} (95% CI" in report.conclusion
        assert f") for {arm}" in report.conclusion
    many = fp.report(
        systems(dict(zip("abcdefg", [0, 2, -3, 1, 6, 0, 1], strict=True))), control="a", **ROLES
    )
    assert "ranged from -" in many.conclusion
    assert many.conclusion.index(") for c") < many.conclusion.index(") for e")
    lost = FOUR.assign(y=FOUR.y.mask(FOUR.arm == "a"))
    assert (
        "not be estimated for a."
        in fp.report(lost, control="d", missing="available", **ROLES).conclusion
    )


def test_an_adjusted_p_of_1_beside_exact_tests_is_no_bound():
    frame = systems({"a": 0, "b": 0.1, "c": 0.2}).assign(y=lambda d: 1 * (d.y > 20))
    report = fp.report(frame, compare="all", **ROLES)
    assert any((p := report.to_pandas())["p.adjusted"].eq(1) & p["p.value"].lt(1))
    assert "≤" not in f"{report}{report.effects}"


def test_standardized_comparisons_say_whose_sd_they_are_in():
    with pytest.warns(fp.FastpairWarning, match="different scales"):
        report = fp.report(FOUR, compare="all", effect="standardized", **ROLES)
    for text in (report.conclusion, report.methods):
        assert "of the earlier arm" in text
        assert "control arm" not in text
    against_one = fp.report(FOUR, control="a", effect="standardized", **ROLES)
    assert "SDs of the control arm" in against_one.conclusion
    assert not any("scales" in x for x in against_one.notes)
