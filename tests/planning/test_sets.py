"""Sets for several arms, sets of clusters, and the drawing of their arms."""

import shlex
from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import fastpair as fp
from fastpair._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")


def least_total(distance, units, size):
    if not units:
        return 0
    return min(
        distance[np.ix_(*[[units[0], *others]] * 2)].sum() / 2
        + least_total(distance, [x for x in units[1:] if x not in others], size)
        for others in combinations(units[1:], size - 1)
    )


@pytest.mark.parametrize(("n", "size"), [(9, 3), (8, 4), (10, 5)])
def test_sets_come_near_the_optimum(n, size):
    for seed in range(5):
        points = np.random.default_rng(seed).normal(size=(n, 2))
        distance = cdist(points, points)
        found, least = (
            fp.match_units(distance=distance, size=size),
            least_total(distance, [*range(n)], size),
        )
        assert least - 1e-9 <= found.total_distance <= 1.05 * least
        assert not found.optimal


@pytest.mark.parametrize("size", range(2, 9))
def test_plain_groups_are_found_within_strata(size):
    rng = np.random.default_rng(size)
    group = rng.permutation(np.repeat(np.arange(6), size))
    x = group // 2 + rng.normal(size=len(group)) / 100
    sets = fp.match_units(x, strata=group % 2, size=size).sets
    assert len(set(zip(sets, group, strict=True))) == len(set(sets)) == 6


def test_clusters_are_matched_on_their_means():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(90, 2)), columns=["a", "b"]).assign(c=np.arange(90) % 12)
    found, means = fp.match_units(frame, cluster="c"), fp.match_units(frame.groupby("c").mean())
    assert found.sets.tolist() == means.sets[frame.c].tolist()
    assert frame.assign(**fp.assign(found)).groupby("c").arm.nunique().eq(1).all()


def test_an_odd_unit_is_left_out_or_joins_the_nearest_pair():
    x = [1, 2, 50, 51, 54]
    assert fp.assign(fp.match_units(x))["pair"] == [1, 1, 2, 2, None]
    joined = fp.match_units(x, odd="join")
    assert joined.sets.tolist() == [0, 0, 1, 1, 1]
    assert "larger_sets='keep'" in str(joined)


@pytest.mark.parametrize(
    ("n", "size", "arms", "ways"),
    [(4, 2, "ab", 4), (6, 3, "abc", 36), (5, 2, "ab", 12), (6, 3, "aab", 9)],
)
def test_every_assignment_is_as_likely(n, size, arms, ways):
    sets = fp.match_units(np.arange(n) ** 2.0, size=size, odd="join")
    seen = Counter(tuple(fp.assign(sets, arms=[*arms], rng=i)["arm"]) for i in range(1500))
    assert len(seen) == ways
    assert stats.chisquare([*seen.values()]).pvalue > 0.001


def test_the_seed_repeats_the_assignment():
    sets = fp.match_units(np.arange(60.0), size=3)
    drawn = fp.assign(sets, arms=[*"abc"])
    assert fp.assign(sets, arms=[*"abc"], rng=drawn.seed) == drawn


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fp.match_units(range(20), size=9), "size"),
        (lambda: fp.match_units([1, 2], size=3), "3"),
        (lambda: fp.match_units([1, 2, 3, 4], cluster=[*"aabc"], strata=[*"pqpq"]), "cluster 'a'"),
        (lambda: fp.assign(fp.match_units([1, 2]), arms=[*"abc"]), "size=3"),
        (lambda: fp.assign(fp.match_units([1, 2]), arms=["a", "a"]), "different labels"),
        (lambda: fp.assign([[0, 1]]), "match_units"),
    ],
)
def test_what_cannot_be_is_named(call, message):
    with pytest.raises(fp.InputError, match=message):
        call()


@pytest.mark.parametrize("odd", ["leave", "join"])
def test_report_reads_what_pair_writes(odd, tmp_path, capsys):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"village": np.arange(250) % 25, "age": rng.normal(9, 2, 250).round(1)})
    frame.to_csv(source := tmp_path / "baseline.csv", index=False)
    flags = f"--cluster village --covariates age --arms control cash meals --odd {odd} --seed 1"
    main(["pair", str(source), "--output", str(output := tmp_path / "trial.csv"), *flags.split()])
    command = shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]
    assert not main(command)
    assert "meals" in capsys.readouterr().out

    written = pd.read_csv(output)
    written["y"] = rng.normal(size=250) / 1e3 + 7.1 * (written[command[5]] == "cash")
    written.to_csv(output, index=False)
    assert not main([*command, "--outcome", "y"])
    assert "7.10" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arms", "advice"),
    [
        ({"b", "a"}, r"arms=\['a', 'b'\]"),
        (frozenset([0, 1]), r"arms=\[0, 1\]"),
        ({"control": 2, "drug": 1}, "'control', 'control', 'drug'"),
        (Counter("aab"), "not a mapping"),
    ],
)
def test_arms_are_not_a_set_or_a_mapping(arms, advice):
    with pytest.raises(fp.InputError, match=advice):
        fp.assign(fp.match_units([1, 2]), arms=arms)
