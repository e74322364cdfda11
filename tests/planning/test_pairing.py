import json
import re
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

import fastpair as fp
from fastpair._planning import matching as _matching

quiet = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")


def units(n, k=3, seed=0):
    return np.random.default_rng(seed).normal(size=(n, k))


def mahalanobis(X, covariance=None):
    covariance = np.cov(X.T) if covariance is None else covariance
    inverse = np.linalg.pinv(np.atleast_2d(covariance), 1e-10)
    return np.nan_to_num(cdist(X, X, "mahalanobis", VI=inverse))


def brute_force(distance, left):
    if len(left) % 2:
        return min(brute_force(distance, left - {i}) for i in left)
    i = min(left, default=0)
    return min(
        (distance[i, j] + brute_force(distance, left - {i, j}) for j in left - {i}), default=0
    )


@quiet
@given(n=st.integers(2, 10), k=st.integers(1, 4), seed=st.integers(0, 10**6), ties=st.booleans())
def test_optimal_against_brute_force(n, k, seed, ties):
    X = units(n, k, seed).round(0 if ties else 9)
    distance = mahalanobis(X)
    best = brute_force(distance, set(range(n)))
    for pairs in (fp.pair_units(X), fp.pair_units(distance=distance)):
        assert pairs.shape == (len(set(pairs.flat)) / 2, 2) == (n // 2, 2)
        assert distance[tuple(pairs.T)].sum() == pytest.approx(best, abs=1e-9)


def test_an_odd_count_leaves_out_the_costliest_and_says_which():
    with pytest.warns(fp.FastpairWarning, match="leaves out 1 unit: the row at index 2"):
        pairing = fp.match_units([0, 10, 5, 1, 11])
    assert (pairing.pairs.tolist(), pairing.left_out, pairing.optimal) == (
        [[0, 3], [1, 4]],
        (2,),
        True,
    )


def test_scale_and_redundant_columns_change_nothing():
    X = units(40)
    awkward = np.column_stack([X * [1e-9, 1, 1e9], X[:, 0] - X[:, 1], np.full(40, 0.1)])
    assert (fp.pair_units(awkward) == fp.pair_units(X)).all()


def test_rank_distance_ignores_outliers_and_does_not_inflate_ties():
    X = np.column_stack([units(10, 2), [1] + [0] * 9])
    ranks = rankdata(X, axis=0)
    distance = mahalanobis(ranks, np.corrcoef(ranks.T) * np.var(np.arange(10), ddof=1))
    X[X[:, 0].argmax(), 0] = 1e9
    total = fp.match_units(X, distance="rank").total_distance
    assert total == pytest.approx(brute_force(distance, set(range(10))))


def test_a_huge_penalty_hides_no_small_distance():
    distance = mahalanobis(units(10))
    distance[0, 1] = distance[1, 0] = 1e18
    total = fp.match_units(distance=distance).total_distance
    assert total == pytest.approx(brute_force(distance, set(range(10))), rel=1e-9)


@pytest.mark.parametrize("library", [dict, pd.DataFrame, pl.DataFrame])
def test_frames_and_strata(library):
    X, site = units(24, 2), np.array(["a", "b", "c"] * 8)
    frame = library({"x": X[:, 0], "w": X[:, 1], "site": site.tolist()})
    pairs = fp.pair_units(frame, strata="site")
    assert (pairs == fp.pair_units(X, strata=site)).all()
    best = sum(brute_force(mahalanobis(X), set(range(s, 24, 3))) for s in range(3))
    assert mahalanobis(X)[tuple(pairs.T)].sum() == pytest.approx(best)
    assert (fp.pair_units(frame) == fp.pair_units(np.c_[X, site == "b", site == "c"])).all()


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ([[1, 2], [3, np.nan]], {}, "row at index 1"),
        ({"x": [1, 2, None]}, {}, "'x' has no finite value in the row at index 2"),
        ([1], {}, "two units"),
        (None, {}, "give X"),
        ([1, 2], {"distance": "manhattan"}, "distance must be"),
        ([1, 2], {"covariates": ["x"]}, "only if X is a frame"),
        ([1, 2], {"strata": [1]}, "1 labels"),
        ([1, 2], {"strata": [1, None]}, "no stratum in the row at index 1"),
        (None, {"distance": [[0, 1], [2, 0]]}, "symmetric"),
        (None, {"distance": [[0, -1], [-1, 0]]}, "not negative"),
        (None, {"distance": np.ones((2, 3))}, "square"),
        ([1, 2, 3], {"distance": np.ones((2, 2))}, "not both"),
    ],
)
def test_bad_input(X, options, message):
    with pytest.raises(fp.InputError, match=message):
        fp.pair_units(X, **options)


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rustworkx", None)
    with pytest.raises(ImportError, match="the extra 'pairing'"):
        fp.pair_units([1, 2])


SHAPES = {
    "normal": units(200),
    "odd clumps": np.repeat(units(8, seed=1), 25, axis=0) + units(200) / 50,
    "repeats": units(201).round(),
}


@quiet
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("part", "slack"), [(1500, 1.01), (120, 1.25)])
def test_the_thinned_search_pairs_everyone_and_stays_close(monkeypatch, shape, part, slack):
    X = SHAPES[shape]
    best = fp.match_units(X)
    monkeypatch.setattr(_matching, "MAX_OPTIMAL", 50)
    monkeypatch.setattr(_matching, "MAX_PART_SIZE", part)
    found = fp.match_units(X)
    assert len(set(found.pairs.flat)) == 200
    assert best.total_distance - 1e-9 <= found.total_distance <= slack * best.total_distance


def test_a_large_problem_says_that_it_is_not_proven_optimal():
    with pytest.warns(fp.FastpairWarning, match="not proven optimal"):
        pairing = fp.match_units(units(502))
    assert (pairing.optimal, len(pairing.pairs)) == (False, 251)


class TestCommand:
    @pytest.fixture
    def file(self, tmp_path):
        rows = [f'00{i};"Zoë; {i}";{x:.2f};{"ab"[i % 2]}' for i, x in enumerate(units(21, 1)[:, 0])]
        text = "\r\n".join(["Enrolment", "id;name;x;site", *rows, ""]).replace(".", ",")
        (tmp_path / "units.csv").write_bytes(text.encode("cp1252"))
        return tmp_path / "units.csv"

    def test_the_round_trip(self, cli, file, tmp_path):
        out = tmp_path / "trial.csv"
        code, printed, err = cli(
            "pair", file, "--covariates", "x", "--strata", "site", "--output", out
        )
        assert code == 0
        assert re.search(r"pairs  left out.*\n +10 +1 (.|\n)*Balance of the covariates", printed)
        assert re.search(r"leaves out 1 unit: line \d+", err)
        written = out.read_bytes()
        assert re.sub(rb";(pair;treated|\d*;[01]?)\r\n", b"\r\n", written) == file.read_bytes()
        seed = re.search(r"seed (\d+)", printed)[1]
        cli(
            "pair",
            file,
            "--covariates=x",
            "--strata=site",
            "--output",
            out,
            "--seed",
            seed,
            "--overwrite",
        )
        assert out.read_bytes() == written

        title, header, *rows = written.splitlines()
        rows = [row + (b";5" if row.endswith(b";1") else b";2") for row in rows]
        out.write_bytes(b"\n".join([title, header + b";y", *rows]))
        flags = [
            "--outcome=y",
            "--treatment=treated",
            "--pair=pair",
            "--covariates=x",
            "--format=json",
        ]
        code, printed, err = cli("analyze", out, *flags)
        report = json.loads(printed)
        assert (report["n_pairs"], report["estimates"]["R2"]["estimate"]) == (10, pytest.approx(3))
        assert "left out 1 row with no pair id" in err

    def test_seeds_give_different_assignments_of_the_same_pairs(self, cli, file, tmp_path):
        found = []
        for seed in (1, 2):
            cli(
                "pair", file, "--covariates=x", "--seed", seed, "--output", tmp_path / f"{seed}.csv"
            )
            found.append(
                pd.read_csv(tmp_path / f"{seed}.csv", sep=";", skiprows=1, encoding="cp1252")
            )
        assert found[0].pair.equals(found[1].pair)
        assert not found[0].treated.equals(found[1].treated)

    def test_it_never_overwrites_unasked(self, cli, file):
        before = file.read_bytes()
        for flags, message in [
            ([], "--overwrite"),
            (["--overwrite", "--pair=ID"], "already a column"),
        ]:
            code, _, err = cli("pair", file, "--covariates=x", "--output", file, *flags)
            assert (code, message in err, file.read_bytes()) == (2, True, before)

    @pytest.mark.parametrize("ending", ["parquet", "xlsx"])
    def test_other_formats_keep_their_values(self, cli, tmp_path, ending):
        frame = pd.DataFrame({"id": ["01", "a,b", None, "d"], "x": [1.125, 2, 3.1, 1e-9]})
        write = frame.to_parquet if ending == "parquet" else frame.to_excel
        write(tmp_path / f"a.{ending}", index=False)
        assert (
            cli("pair", tmp_path / f"a.{ending}", "--covariates=x", "--output", tmp_path / "b.csv")[
                0
            ]
            == 0
        )
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "b.csv")[["id", "x"]], frame)


@pytest.mark.parametrize("options", [{}, {"distance": "rank"}, {"strata": [0, 1] * 6}, {"size": 3}])
@pytest.mark.parametrize(("k", "words"), [(10, "nearly equal"), (11, "equal"), (30, "equal")])
def test_too_many_covariates_make_all_distances_equal(k, words, options):
    with pytest.warns(fp.FastpairWarning, match=f"12 units, all distances are {words}.*fewer"):
        found = fp.match_units(units(12, k), **options)
    assert found.optimal == (k == 10 and "size" not in options)


def test_crowding_goes_by_members_and_independent_columns():
    with pytest.warns(fp.FastpairWarning, match="12 clusters, all distances are equal"):
        fp.match_units(units(120, 11), cluster=np.arange(120) % 12)
    X = units(12, 9).reshape(3, 4, 9)
    within = (X - X.mean(axis=1, keepdims=True)).reshape(12, 9)
    with pytest.warns(fp.FastpairWarning, match="all distances are equal"):
        fp.match_units(within, strata=np.arange(12) // 4)
    assert not fp.match_units(units(12, 4) @ units(4, 20)).notes
    assert not fp.match_units(units(2, 5)).notes
