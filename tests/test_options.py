"""An option is declared once, and every call that takes it checks it."""

import inspect

import pytest
from support import TV_ROLES, tv_experiment

import fastpair as fp
from fastpair._base import options as _options
from fastpair._files.frames import as_table
from fastpair._model import rule as _rule
from fastpair._randomization.draws import DrawPlan
from fastpair._trial.comparison import Comparison
from fastpair._trial.roles import Roles
from fastpair._trial.trial import read_trial

TV = tv_experiment()
WALK = TV.design.walk(0, 1)
CALLS = [
    (fp.Experiment.from_frame, _options.DATA, {"frame": fp.load_tv(), **TV_ROLES}),
    (fp.Experiment.from_wide, _options.DATA, {"frame": {"a": [1], "b": [2]}, "outcome": "ab"}),
    (fp.report, _options.DATA | _options.INFERENCE, {"frame": fp.load_tv(), **TV_ROLES}),
    (fp.effects, _options.EFFECTS, {"frame": fp.load_tv(), **TV_ROLES}),
    (TV.test, _options.TEST, {}),
    (TV.fit, _options.INFERENCE, {}),
    (TV.test, _options.INFERENCE, {}),
    (TV.interval, _options.INFERENCE, {}),
    (TV.assignments, _options.INFERENCE, {"draws": 9}),
    (TV.design.assignments, _options.INFERENCE, {"draws": 9}),
    (TV.design.replay, _options.INFERENCE, {"delta": 0, "eta": 1}),
    (TV.design.walk, _options.INFERENCE, {"delta": 0, "eta": 1}),
    (TV.design.replay(0, 1).summary, _options.INFERENCE, {}),
    (WALK.fit, _options.INFERENCE, {}),
    (WALK.leverage, _options.INFERENCE, {}),
    (fp.pair_units, _options.PAIRING, {"X": [1, 2]}),
    (fp.match_units, _options.PAIRING, {"X": [1, 2]}),
    (fp.power, _options.POWER, {"source": 9, "effect": 1, "sd": 1}),
]


@pytest.mark.parametrize(
    ("call", "name", "given"),
    [
        pytest.param(call, name, given, id=f"{call.__qualname__}-{name}")
        for call, table, given in CALLS
        for name in inspect.signature(call).parameters
        if name in table and (table[name].choices or table[name].check)
    ],
)
def test_an_unknown_value_is_refused_by_name(call, name, given):
    with pytest.raises(fp.InputError, match=f"^{name} must .*'other'"):
        call(**{**given, name: "other"})


def test_calls_agree_on_each_default():
    found = {}
    for call, table, _ in CALLS:
        for name, default in _options.defaults_of(call).items():
            is_of_a_plan = default is _options.UNCHOSEN_WEIGHTS  # which has other choices too
            if name in table and default is not None and not is_of_a_plan:
                assert found.setdefault(name, default) == default, name


def test_a_branch_raises_for_a_value_that_it_does_not_know():
    defaults = {**_options.defaults_of(fp.Experiment.from_frame), **TV_ROLES}
    trial = read_trial(as_table(fp.load_tv()), Roles(**defaults))
    units = Comparison(trial, trial.arms[0]).units()
    with pytest.raises(ValueError, match="no weights 'other'"):
        _rule.member_values(units.outcomes.values, units.weight, _rule.sets_of(units, ""), "other")
    with pytest.raises(ValueError, match="no draws by 'other'"):
        DrawPlan(9, 1, "other").stream(TV.v)
