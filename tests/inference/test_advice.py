"""The cautions that name a better interval, and the intervals that they name."""

import re

import numpy as np
import pytest
from base_case import BASE, paired, read, said, table

import fastpair as fp

quiet = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")


def events(both, treated_only, control_only, neither):
    counts = both, treated_only, control_only, neither
    return paired(np.repeat([1, 1, 0, 0], counts), np.repeat([1, 0, 1, 0], counts))


def score_interval(counts, level=0.95, **options):
    contrasts = read(events(*counts), **options)._contrasts
    return contrasts.estimand.score_interval(contrasts.counts, 0, level)


def test_known_score_intervals():
    assert score_interval((59, 6, 16, 80)) == pytest.approx((-0.1240, -0.0054), abs=5e-5)
    assert score_interval((59, 6, 16, 80), effect="ratio") == pytest.approx(
        (0.7476, 0.9876), abs=5e-5
    )
    assert score_interval((0, 0, 0, 30)) == pytest.approx((-0.1135, 0.1135), abs=5e-5)


@pytest.mark.parametrize("counts", [(59, 6, 16, 80), (1, 2, 5, 22), (3, 9, 1, 2), (0, 1, 4, 25)])
@pytest.mark.parametrize("level", [0.8, 0.99])
def test_score_intervals_against_r(R, counts, level):
    for effect in ("difference", "ratio"):
        expected = R(f"score_{effect}", np.array(counts), level)
        assert score_interval(counts, level, effect=effect) == pytest.approx(expected, rel=1e-5)


@quiet
@pytest.mark.parametrize("effect", ["difference", "ratio"])
def test_the_caution_quotes_the_score_interval_at_the_level_asked_for(effect):
    counts, experiment = (1, 0, 4, 25), read(events(1, 0, 4, 25), effect=effect)
    results = experiment.fit(level=0.9), experiment.interval(level=0.9, rng=1)
    for result in (*results, table(events(*counts), effect=effect, level=0.9)):
        quoted = re.search(r"90% score interval, which is (\S+) to (\S+)", said(result)).groups()
        expected = score_interval(counts, 0.9, effect=effect)
        assert list(map(float, quoted)) == pytest.approx(expected, rel=1e-3)


def test_differences_alone_and_other_codings_get_it_too():
    assert "-0.1135 to 0.1135" in said(fp.Experiment(np.zeros(30)).fit())
    frame = events(1, 0, 4, 25)
    low, high = score_interval((1, 0, 4, 25))
    assert f"{100 * low:.4g} to {100 * high:.4g}" in said(read(frame.assign(y=100 * frame.y)).fit())


@quiet
def test_a_ratio_has_no_bound_below_0_unless_an_outcome_is(R):
    frame = paired([0, 0, 0, 0, 1, 0, 0, 0, 0], [1, 1, 1, 1, 1, 1, 0, 1, 1])
    low, high = R("ratio_bounds", frame.y[:9].to_numpy(), frame.y[9:].to_numpy())
    rows = table(frame, effect="ratio", inverted=True).tidy()
    assert (rows["conf.low"][0], low) == (0, 0)
    assert rows["conf.high"][0] == pytest.approx(high, abs=1e-3)
    larger = paired([0, 0, 0, 0, 0, 0, 3, 0, 0] * 3, [1, 2, 1, 1, 3, 1, 1, 1, 1] * 3)
    larger.loc[0, "y"] = -1e-9
    assert read(larger[larger.pair < 20], effect="ratio").interval(rng=1).low < 0
    assert (
        read(larger[larger.pair < 20].assign(y=lambda d: d.y.abs()), effect="ratio")
        .interval(rng=1)
        .low
        == 0
    )


def test_an_interval_of_no_width_says_so():
    frame = paired(np.arange(8) + 3, np.arange(8))
    for result in (read(frame).fit(), read(frame).interval(), table(frame)):
        assert "has no width" in said(result)


@pytest.mark.parametrize(
    ("n", "columns", "estimator", "fires"),
    [(10, 4, "R2P", True), (20, 16, "R1", True), (8, 1, "R2P", False), (30, 4, "R2P", False)],
)
def test_many_covariates_by_the_counts_alone(n, columns, estimator, fires):
    for seed in range(3):
        x = np.random.default_rng(seed).normal(size=(columns + 2, 2 * n))
        named = {f"x{j}": x[j] for j in range(columns)}
        frame = paired(x[-1, :n], x[-2, :n], **named)
        result = table(frame, covariates=list(named), estimator=estimator, draws=99)
        assert ("times as wide as C's" in said(result)) == fires


@pytest.mark.parametrize(
    ("shape", "effect", "fires"),
    [
        (np.exp, "difference", True),
        (np.exp, "ratio", False),
        (lambda u: 9 + u, "difference", False),
    ],
)
def test_a_skewed_outcome_with_a_proportional_effect(shape, effect, fires):
    treated, control = shape(np.random.default_rng(0).normal(size=(2, 40)))
    assert (
        "effect='ratio'" in said(read(paired(3 * treated, control), effect=effect).fit())
    ) == fires


def test_a_row_whose_interval_and_p_disagree_says_so():
    frame = BASE[BASE.pair < 6].assign(flat=[1, -1, 2, -2, 0.5] + [0] * 5)
    with pytest.warns(fp.FastpairWarning, match="none can pass"):
        notes = table(frame, outcome=["y", "flat"]).notes
    assert [x.partition(",")[0] for x in notes if "inverted=True" in x] == ["for y"]
    assert "inverted" not in said(table())
