"""What users stored with any release opens whole."""

import copy
import pickle
import pickletools
import typing

import numpy as np
import pytest
from stored import FOLDER, examples, facts, names

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")


def assert_holds(found, expected, where):
    """Later releases may add keys, and compute the last digits otherwise.

    A report's "p.value" was corrected, and what it held is now "p.t".
    """
    if str(where).endswith("tidy()") and "p.t" in found and "p.t" not in expected:
        expected = {**expected, "p.t": expected["p.value"], "p.value": expected["p.randomization"]}
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{where}: {key}")
    elif isinstance(expected, list | np.ndarray):
        for one, other in zip(found, expected, strict=True):
            assert_holds(one, other, where)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-12, nan_ok=True), where
    else:
        assert found == expected, where


@pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="it cannot open NumPy 2's arrays"
)
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pickle")), ids=lambda path: path.stem)
def test_all_that_a_release_stored_opens_whole(path):
    stored = pickle.loads(path.read_bytes())
    for name, value in stored["values"].items():
        assert_holds(facts(value), stored["facts"][name], name)
        assert_holds(facts(pickle.loads(pickle.dumps(value))), stored["facts"][name], name)
        assert (
            repr(pickle.loads(pickle.dumps(value))).split(" at 0x")[0]
            == repr(value).split(" at 0x")[0]
        )
    assert stored["names"] == {name: getattr(fp, name) for name in stored["names"]}


@pytest.fixture(scope="module")
def values():
    """All but the error, which is no result."""
    return [value for name, value in examples().items() if name != "error"]


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_pickles_name_nothing_private(values, protocol):
    stored = pickle.dumps([values, names()], protocol)
    texts = {x for _, x, _ in pickletools.genops(stored) if isinstance(x, str)}
    modules = {text.split()[0] for text in texts if text.startswith("fastpair")}
    assert modules == {"fastpair", "fastpair.simulation"}
    assert_holds(facts(pickle.loads(stored)[0]), facts(values), protocol)


def test_a_state_from_a_later_release_is_refused(values):
    for value in values:
        later = {**value.__getstate__(), "format_version": 99}
        with pytest.raises(fp.InputError, match=r"later release .* format 99.* upgrade"):
            type(value).__new__(type(value)).__setstate__(later)


def test_what_is_opened_is_read_only_and_copies_leave_the_original_alone():
    test = fp.Experiment([1, 2, 4]).test(keep=True)
    assert not pickle.loads(pickle.dumps(test, 4)).null_distribution.flags.writeable
    population = fp.simulation.generate(9, rng=1)
    copy.copy(population)
    assert population.eta.flags.writeable


def test_annotations_resolve_under_the_public_names(values):
    hints = {type(value): typing.get_type_hints(type(value)) for value in values}
    assert hints[fp.Estimate]["df"] is int
