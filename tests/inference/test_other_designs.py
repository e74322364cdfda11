"""Data whose design is not what the call takes it for."""

import numpy as np
import pandas as pd
import pytest
from base_case import ROLES, paired, read, said

import fastpair as fp

NOISE = np.random.default_rng(0).normal(size=4000)


def items(rows_each=1):
    item = np.arange(200).repeat(2 * rows_each)
    z = np.tile(np.repeat([1, 0], rows_each), 200)
    return pd.DataFrame({"pair": item, "doc": item // 20, "z": z, "y": NOISE[: len(z)]})


@pytest.mark.parametrize("call", [fp.Experiment.from_frame, fp.effects, fp.report])
@pytest.mark.parametrize("missing", ["raise", "available"])
def test_pairs_within_clusters_are_refused_with_the_call_that_works(call, missing):
    with pytest.raises(fp.InputError, match=r"pair='doc', cluster='z' and weights='totals'"):
        call(items(), **ROLES, cluster="doc", missing=missing)
    frame = items()
    fit = read(frame, pair="doc", cluster="z", weights="totals").fit()
    means = frame.groupby(["doc", "z"]).y.mean().unstack()
    assert fit["C"].std_error == pytest.approx((means[1] - means[0]).sem())


@pytest.mark.parametrize("documents", [2, 10])
def test_pairs_of_clusters_within_clusters_get_a_warning(documents):
    frame = items(rows_each=2).assign(doc=lambda d: d.pair % documents)
    with pytest.warns(fp.FastpairWarning, match="pairs lie within clusters"):
        read(frame, cluster="doc")


@pytest.mark.parametrize("controls", [1, 4, 19])
def test_a_control_in_several_pairs_makes_the_se_too_small(controls):
    frame = paired(NOISE[:20], NOISE[20:40], id=[*range(100, 120), *np.arange(20) % controls])
    with pytest.warns(fp.FastpairWarning, match="used twice makes the SE too small") as caught:
        read(frame, cluster="id")
    assert "ids of their own" not in str(caught[0].message)


@pytest.mark.parametrize(
    "ids",
    [
        [1] * 40,  # in each pair and arm
        [1, 2] * 10 + [2, 1] * 10,  # in each pair
        [*range(20), *range(20)],  # in each arm
        [*range(20), *range(19, -1, -1)],
        ["drug"] * 20 + ["placebo"] * 20,
    ],
)
def test_ids_that_merely_restart_are_allowed(ids):
    assert read(paired(NOISE[:20], NOISE[20:40], id=ids), cluster="id").fit().notes == ()


def matched(weight_of):
    k = np.tile([1, 2, 3, 4], 10)
    z = np.concatenate([[1, *[0] * x] for x in k])
    k = k.repeat(k + 1)
    frame = pd.DataFrame(
        {"pair": z.cumsum(), "z": z, "y": 50 - 5 * k + 2 * z + NOISE[: len(z)] / 99}
    )
    return frame.assign(w=weight_of(z, k))


@pytest.mark.parametrize(
    "weight_of",
    [
        lambda z, k: np.where(z, 1, 1 / k),
        lambda z, k: np.where(z, 1, (2.5 / k).round(2)),  # as MatchIt scales them
        lambda z, k: (k + 1) / np.where(z, 1, k),  # for the mean over all units
    ],
)
def test_matching_weights_are_refused(weight_of):
    options = {"sample_weights": "w", "larger_sets": "keep"}
    with pytest.raises(fp.InputError, match="matching weights, which the sets already give"):
        read(matched(weight_of), **options)
    fixed = read(matched(weight_of), **options, weights="fixed_effects").fit()
    assert fixed["C"].estimate == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("noise", [0.05, 0.3])
def test_matching_weights_times_survey_weights_are_warned_of(noise):
    def survey(z, k):
        return np.exp(noise * NOISE[: len(z)])

    options = {"sample_weights": "w", "larger_sets": "keep"}
    with pytest.warns(fp.FastpairWarning, match="as matching weights do"):
        read(matched(lambda z, k: survey(z, k) * np.where(z, 1, 1 / k)), **options)
    assert "matching" not in said(read(matched(survey), **options).fit())


def test_matching_weights_are_refused_in_subgroups_too():
    frame = matched(lambda z, k: np.where(z, 1, 1 / k)).assign(s=lambda d: NOISE[: len(d)] > 0)
    with pytest.raises(fp.InputError, match="matching weights"):
        fp.effects(frame, **ROLES, by="s", sample_weights="w", larger_sets="keep", draws=99)


def test_weights_of_whole_sets_are_not_taken_for_them():
    fit = read(matched(lambda z, k: 1 / k), sample_weights="w", larger_sets="keep").fit()
    assert fit["C"].estimate == pytest.approx(2, abs=0.02)


def test_covariates_that_differ_beyond_chance_are_warned_of_at_hotellings_level():
    from scipy.stats import f

    warned = []
    for shift in np.linspace(0.2, 0.9, 15):
        D = NOISE[:80].reshape(40, 2) + shift
        frame = paired(NOISE[100:140], [0] * 40, a=[*D[:, 0], *[0] * 40], b=[*D[:, 1], *[0] * 40])
        mean = D.mean(axis=0)
        p = f.sf(40 * mean @ np.linalg.solve(np.cov(D.T), mean) * 38 / (2 * 39), 2, 38)
        with np.testing.suppress_warnings() as quiet:
            quiet.filter(fp.FastpairWarning)
            notes = said(fp.effects(frame, **ROLES, covariates=["a", "b"], draws=99))
        warned.append("may not have been randomized" in notes)
        assert warned[-1] == (p < 0.001)
    assert set(warned) == {True, False}


def test_a_report_with_no_outcome_warns_in_the_words_of_the_error():
    frame = pd.concat([paired(NOISE[:10], NOISE[10:20])] * 2)
    with pytest.raises(fp.InputError) as error:
        fp.report(frame, **ROLES)
    with pytest.warns(fp.FastpairWarning) as caught:
        fp.report(frame, treatment="z", pair="pair")
    assert str(error.value) in str(caught[0].message)

    labelled = {"pair": ["Pair id", *"112233"], "z": ["Arm", *["control", "drug"] * 3]}
    with pytest.warns(fp.FastpairWarning, match="counts may be wrong.*'Pair id'"):
        fp.report(labelled, treatment="z", pair="pair")


def test_two_long_arrays_are_not_two_pairs_in_silence():
    with pytest.warns(fp.FastpairWarning, match="the pairs are the rows"):
        fp.Experiment((NOISE[:30], NOISE[30:60]))
    assert fp.Experiment(NOISE[:60].reshape(30, 2)).fit().notes == ()
