"""Forbidden and penalized pairs, and progress."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastpair as fp
from fastpair._planning import matching

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")


def on_a_line(points):
    return np.abs(np.subtract.outer(points, points)).astype(float)


def exact_total(distance, pairs):
    lengths = [distance[i, j] for i, j in pairs]
    return np.inf if np.inf in lengths else sum(map(Fraction, lengths))


def pairings(units):
    if len(units) % 2:
        for left_out in units:
            yield from pairings([x for x in units if x != left_out])
    elif not units:
        yield []
    else:
        for partner in units[1:]:
            for rest in pairings([x for x in units[1:] if x != partner]):
                yield [(units[0], partner), *rest]


@pytest.mark.parametrize("penalty", [1e30, 1e300, np.finfo(float).max, np.inf])
def test_a_penalty_costs_no_precision(penalty):
    distance = on_a_line([0, 10, 20, 1, 11, 21])
    distance[0, 5] = distance[5, 0] = penalty
    assert fp.match_units(distance=distance).total_distance == 3


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(4, 8),
    share=st.sampled_from([0.2, 0.6, 0.9]),
    penalties=st.lists(st.sampled_from([1e15, 1e30, 3e30, 1e99, np.inf]), min_size=1, max_size=2),
    scale=st.sampled_from([1, 1e-40]),
)
def test_optimal_in_exact_arithmetic_even_if_a_penalty_must_be_paid(
    seed, n, share, penalties, scale
):
    rng = np.random.default_rng(seed)
    distance = on_a_line(rng.integers(1000, size=n) / 8)
    for i, j in itertools.combinations(range(n), 2):
        if rng.random() < share:
            distance[i, j] = distance[j, i] = rng.choice(penalties)
    distance *= 2.0 ** round(np.log2(scale))
    best = min(exact_total(distance, pairs) for pairs in pairings([*range(n)]))
    if best == np.inf:
        with pytest.raises(fp.InputError, match="no pairing avoids"):
            fp.pair_units(distance=distance)
    else:
        assert exact_total(distance, fp.pair_units(distance=distance)) == best


@pytest.mark.parametrize("penalty", [1e30, np.inf])
def test_the_thinned_search_finds_its_way_round_forbidden_pairs(monkeypatch, penalty):
    rng = np.random.default_rng(0)
    distance, group = on_a_line(rng.normal(size=200)), rng.permutation(200) // 4
    distance[np.not_equal.outer(group, group)] = penalty
    best = fp.match_units(distance=distance).total_distance
    monkeypatch.setattr(matching, "MAX_OPTIMAL", 50)
    monkeypatch.setattr(matching, "MAX_PART_SIZE", 60)
    assert fp.match_units(distance=distance).total_distance == pytest.approx(best)


def test_a_labelled_matrix_goes_by_its_labels():
    frame = pd.DataFrame(on_a_line([0, 10, 1, 11]), index=[*"abcd"], columns=[*"abcd"])
    assert fp.pair_units(distance=frame[[*"badc"]]).tolist() == [[0, 2], [1, 3]]


def test_progress_runs_through_strata_and_parts(monkeypatch):
    monkeypatch.setattr(matching, "MAX_OPTIMAL", 50)
    monkeypatch.setattr(matching, "MAX_PART_SIZE", 60)
    heard, X = [], np.random.default_rng(0).normal(size=(230, 2))
    fp.pair_units(X, strata=np.arange(230) < 30, progress=lambda *x: heard.append(x))
    assert len(heard) == 9
    assert heard == sorted(set(heard))
    assert heard[-1][0] == heard[-1][1]
