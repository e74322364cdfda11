"""What users stored with any release opens whole."""

import pickle

import pytest
from stored import FOLDER, facts

import fastpair as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")


def assert_holds(found, expected, where):
    """Later releases may add keys, and compute the last digits otherwise."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{where}: {key}")
    elif isinstance(expected, list):
        for one, other in zip(found, expected, strict=True):
            assert_holds(one, other, where)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-12, nan_ok=True), where
    else:
        assert found == expected, where


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pickle")), ids=lambda path: path.stem)
def test_all_that_a_release_stored_opens_whole(path):
    stored = pickle.loads(path.read_bytes())
    for name, value in stored["values"].items():
        assert_holds(facts(value), stored["facts"][name], name)
        assert_holds(facts(pickle.loads(pickle.dumps(value))), stored["facts"][name], name)
        assert repr(value)
    assert stored["names"] == {name: getattr(fp, name) for name in stored["names"]}
