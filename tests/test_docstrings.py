"""All that is public has a numpydoc docstring, source and type hints for an editor to show."""

import dataclasses
import doctest
import inspect
import typing

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import fastpair as fp

# The summary starts on the first line, and these sections are optional.
NOT_ASKED = {"GL01", "ES01", "SA01", "EX01"}
CONSTRUCTED = [fp.Design, fp.Experiment]  # other classes are results, which have attributes
MAIN_CALLS = [
    *("Design", "Design.from_units", "Design.replay", "Experiment", "Experiment.from_frame"),
    *("Experiment.from_wide", "Experiment.fit", "Experiment.test", "Experiment.interval"),
    *("effects", "report", "power", "pair_units", "match_units", "simulation.generate"),
    *("BaselineTable", "ParticipantFlow", "Coefficients"),
]


def public_objects():
    for module in (fp, fp.simulation):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if callable(value):
                yield path, value
            for member, found in inspect.getmembers(value) if inspect.isclass(value) else ():
                function = found.fget if isinstance(found, property) else found
                is_ours = (getattr(function, "__module__", None) or "").startswith("fastpair")
                if member[0] != "_" and is_ours:
                    yield f"{path}.{member}", function


PUBLIC = dict(public_objects())


@pytest.mark.parametrize("path", PUBLIC)
def test_numpydoc_accepts_the_docstring(path):
    value, skipped = PUBLIC[path], set(NOT_ASKED)
    if "\n" not in (value.__doc__ or ""):
        skipped.add("GL02")  # a single line closes on itself
    if inspect.isclass(value) and value not in CONSTRUCTED:
        skipped.add("PR01")
    assert [error for error in validate(path)["errors"] if error[0] not in skipped] == []


@pytest.mark.parametrize("path", [x for x in PUBLIC if dataclasses.is_dataclass(PUBLIC[x])])
def test_a_result_lists_its_attributes(path):
    section = NumpyDocString(inspect.getdoc(PUBLIC[path]))["Attributes"]
    listed = {name for entry in section for name in entry.name.split(", ")}
    assert listed == {x.name for x in dataclasses.fields(PUBLIC[path]) if x.name[0] != "_"}


@pytest.mark.parametrize("path", PUBLIC)
def test_an_editor_finds_the_source_and_the_types(path):
    value = PUBLIC[path]
    assert f" {value.__name__}(" in inspect.getsource(value)
    hints = typing.get_type_hints(value)
    assert inspect.isclass(value) or "return" in hints


@pytest.mark.parametrize("name", MAIN_CALLS)
def test_a_main_call_has_an_example_that_runs(name):
    text = inspect.getdoc(PUBLIC[f"fastpair.{name}"])
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, name, "", 0))
    assert result.attempted > result.failed == 0
