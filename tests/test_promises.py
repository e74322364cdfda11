"""What programs, seeds and stored results rely on. Snapshots are added to, never changed."""

import pickle
import re

import numpy as np
import pytest
from columns import column_lines
from support import TV_R2, rounded
from surface import SNAPSHOTS, surface

import fastpair as fp
from fastpair import cython_api  # noqa: F401 (it is public once imported)

PERFORMANCE = ["bias", "rmse", "mean_se", "coverage", "power"]
# For each stored result, the columns of `tidy` that its table printed.
PRINTED_BY_FIRST_RELEASE = [
    ["null", "statistic", "p.value", "mc.error"],
    ["conf.low", "conf.high"],
    PERFORMANCE,
    PERFORMANCE,
    ["difference", "standardized"],
    [],  # a pairing prints as it did
    ["power", "mc_error", "detectable_effect"],
]


def test_signatures_flags_and_draws_are_as_released(isa):
    assert surface() == (SNAPSHOTS / "public.txt").read_text().splitlines()


def test_columns_keep_their_places():
    assert column_lines() == (SNAPSHOTS / "columns.txt").read_text().splitlines()


def test_nothing_else_is_public():
    assert {name for name in dir(fp) if name[0] != "_"} == {*fp.__all__, "cython_api"}


@pytest.mark.parametrize("path", sorted(SNAPSHOTS.glob("*.pickle")), ids=lambda path: path.name)
def test_what_each_release_stored_still_opens(path):
    experiment, walk, fit, *results, shown = pickle.loads(path.read_bytes())
    assert (
        rounded(experiment.fit()["R2"]) == rounded(walk.fit()["R2"]) == rounded(fit["R2"]) == TV_R2
    )
    assert experiment.test().p_value == 2 / 256
    np.testing.assert_allclose(fit.leverage(), walk.leverage())
    for result, text, columns in zip(results, shown, PRINTED_BY_FIRST_RELEASE, strict=True):
        if not columns:
            assert str(result) == text
            continue
        lines = text.splitlines()[2:]
        printed = [re.findall(r"(?<!\S)-?\d[\d.]*(?!\S)", x) for x in lines if x[-1] != "."]
        table = result.summary().tidy() if isinstance(result, fp.Replay) else result.tidy()
        for name, written in zip(columns, zip(*printed, strict=True), strict=True):
            places = [len(x.partition(".")[2]) for x in written]
            assert list(map(round, table[name], places)) == list(map(float, written)), name
