"""Each option once: what it may be, and how the command offers it.

A call that is decorated with `checked` has its arguments checked by these tables. The command
makes its flags from the same tables, with the defaults of the call's signature.
"""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar, cast, get_args

from fastpair._base import typing as types
from fastpair._base.checks import (
    as_numbers,
    odds_ratio,
    one_of,
    probability,
    real_number,
    whole_number,
)
from fastpair._base.errors import InputError, quoted

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _NoEffect(float):
    """The default null value: 0, but told from a 0 that is given, since for a ratio it means 1."""


NO_EFFECT = _NoEffect(0)


class _UsualWeights(str):
    """The default weights: "clusters", but told from those given, since an exposure changes it."""


USUAL_WEIGHTS = cast("types.Weights", _UsualWeights("clusters"))


class _Unchosen(str):
    """A default of `power`, told from the same value given, which gets no warning."""


UNCHOSEN_TEST = cast("types.PlannedTest", _Unchosen("t"))
UNCHOSEN_WEIGHTS = cast("types.PlannedWeights", _Unchosen("totals"))


class HelpWithDefault(str):
    """The help of a flag, which says in words what the default is."""


def by_default(help: str, default: str) -> HelpWithDefault:
    return HelpWithDefault(f"{help} (default: {default})".lstrip())


def _needed(help: str) -> HelpWithDefault:
    return HelpWithDefault(f"{help} (needed; no default)")


@dataclass(frozen=True)
class Option:
    help: str
    choices: Collection[str] = ()
    check: Callable[[Any, str], Any] | None = None  # takes the value and the option's name
    flag: Mapping[str, Any] = field(default_factory=dict)  # more arguments for argparse

    def accept(self, value: Any, name: str) -> Any:
        """Return the value in its plain form, or raise."""
        if self.check is not None:
            return self.check(value, name)
        return one_of(value, name, self.choices) if self.choices else value


def _whole_number(low: int, high: int) -> Callable[[Any, str], int]:
    return functools.partial(whole_number, low=low, high=high)


def _yes_or_no(value: Any, name: str) -> bool:
    """Refuse text, since Python takes "no" and "False" as true."""
    if isinstance(value, str | bytes):
        raise InputError(f"{name} must be True or False, not the text {quoted(value)}")
    return bool(value)


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:  # the call explains it
        return text


def _name_or_matrix(value: Any, name: str) -> Any:
    return one_of(value, name, PAIRING[name].choices) if isinstance(value, str) else value


def _name_or_model(value: Any, name: str) -> Any:
    has_methods = all(callable(getattr(value, x, None)) for x in ("fit", "predict"))
    if (has_methods and not isinstance(value, type)) or (
        isinstance(value, str) and value == "ridge"
    ):
        return value
    raise InputError(
        f"{name} must be 'ridge' or an object with the methods fit and predict, such as "
        f"RandomForestRegressor(random_state=1), not {quoted(value)}"
    )


def _number_from(low: float, high: float = math.inf) -> Callable[[Any, str], float]:
    """Make a check of a number from `low` up to, but not with, `high`."""

    def check(value: Any, name: str) -> float:
        if not low <= (number := real_number(value, name)) < high:
            below = f" and below {high:g}" if high < math.inf else ""
            raise InputError(f"{name} must be at least {low:g}{below}, not {quoted(value)}")
        return number

    return check


def _odds_ratios(value: Any, name: str) -> tuple[float, ...]:
    given = as_numbers(value, name)
    if given.ndim > 1 or not given.size:
        raise InputError(f"{name} must be a number, or a list of one or more")
    return tuple(odds_ratio(x, name) for x in given.ravel().tolist())


_NUMBER = {"type": float, "metavar": "X"}
_SWITCH = {"action": "store_true"}
_COLUMNS = {"nargs": "+", "action": "extend", "metavar": "X"}

DATA = {
    "outcome": Option(
        _needed("columns, or a pattern such as 'gene_*'"),
        flag={**_COLUMNS, "metavar": "Y"},
    ),
    "treatment": Option(_needed("the column with the arm"), flag={"metavar": "Z"}),
    "pair": Option(
        _needed("the column with the pair id, or several as SITE,ID"),
        flag={"metavar": "ID"},
    ),
    "treated": Option(
        by_default("the treated arm, unless the column is 0/1 or boolean", "1"),
        flag={"metavar": "LABEL"},
    ),
    "control": Option("with --treated, picks two arms of several", flag={"metavar": "LABEL"}),
    "covariates": Option("columns, never evaluated", flag=_COLUMNS),
    "level_covariates": Option(
        by_default("covariates with which the effect may vary", "the same"),
        flag={"nargs": "*", "metavar": "X"},
    ),
    "factors": Option("numeric covariates to treat as categories", flag=_COLUMNS),
    "numeric": Option(
        "columns to read as numbers: amounts with a unit, dates, ordered categories", flag=_COLUMNS
    ),
    "na_values": Option(
        by_default("what marks a missing value beside a blank", "NA, NaN, . and the like"),
        flag={**_COLUMNS, "nargs": "*"},
    ),
    "missing": Option(
        "drop leaves out whole pairs; available leaves out single units, and fills in covariates",
        get_args(types.Missing),
    ),
    "dose": Option(
        "the column with the treatment taken, if not all complied", flag={"metavar": "X"}
    ),
    "larger_sets": Option("sets of three or more", get_args(types.LargerSets)),
    "cluster": Option(
        "the column with the cluster id, for pairs of clusters", flag={"metavar": "ID"}
    ),
    "weights": Option(
        "average over clusters, or by totals over their units, or as pair fixed effects do; "
        "units is as in estimatr; treated averages over the treated, as --observational does",
        get_args(types.Weights),
    ),
    "effect": Option(
        "of the means; standardized is the difference over the control arm's SD",
        get_args(types.Effect),
    ),
    "unit_covariates": Option(
        "of single units, which adjust the outcome within pairs", flag=_COLUMNS
    ),
    "sample_weights": Option("the column with each unit's weight", flag={"metavar": "W"}),
    "exposure": Option(
        "the column with person-time, for an effect on rates", flag={"metavar": "T"}
    ),
    "counts": Option(
        "the column with the number of like units that a row stands for", flag={"metavar": "N"}
    ),
    "learner": Option(
        "adjust for one score that is learned from the covariates, in up to 1,000 columns",
        ("ridge",),
        check=_name_or_model,
    ),
    "observational": Option(
        "the sets were matched after treatment, and rows with no set are the unmatched",
        check=_yes_or_no,
        flag=_SWITCH,
    ),
}

INFERENCE = {
    "estimator": Option(
        "for the test, the interval and the coefficients; see below", get_args(types.EstimatorName)
    ),
    "se": Option("the standard error; HC3 is safer with few pairs", get_args(types.SEName)),
    "level": Option("of all intervals", check=probability, flag={"type": float}),
    "reference": Option(
        "the distribution behind the table of estimates", get_args(types.Reference)
    ),
    "null": Option(
        by_default("the constant effect to test", "0, or for a ratio 1"),
        flag={"type": float, "nargs": "+", "metavar": "EFFECT"},
    ),
    "alternative": Option("of the test and the interval", get_args(types.Alternative)),
    "statistic": Option("signed_rank resists outliers", get_args(types.Statistic)),
    "draws": Option(
        "random assignments, or 'exact'", flag={"type": _number_or_word, "metavar": "N"}
    ),
    "sampling": Option("hadamard is faster with many pairs", get_args(types.Sampling)),
    "refine": Option(
        "find p-values far below 1 / draws, by tilted draws", check=_yes_or_no, flag=_SWITCH
    ),
    "workers": Option(
        by_default("threads", "the usable cores"),
        check=_whole_number(1, 4096),
        flag={"type": int, "metavar": "N"},
    ),
}

TEST = {"keep": Option("keep the statistic of every draw", check=_yes_or_no)}  # it has no flag

ARRAYS = {"nan_policy": Option("what becomes of a pair with NaN", get_args(types.NanPolicy))}

EFFECTS = {
    "by": Option("columns whose levels are subgroups, each taken alone", flag=_COLUMNS),
    "each": Option("the column, or columns, that tell many experiments apart", flag=_COLUMNS),
    "adjust": Option(
        by_default("for many rows", "max-T if all have the same units, or else holm"),
        get_args(types.Adjust),
    ),
    "compare": Option("each arm with the control, or all with each other", get_args(types.Compare)),
    "inverted": Option(
        "give randomization intervals, not t intervals", check=_yes_or_no, flag=_SWITCH
    ),
}

BIAS = {
    "gamma": Option(
        by_default("with --observational, the sizes of hidden bias to try", "a few round values"),
        check=_odds_ratios,
        flag={"type": float, "nargs": "+", "action": "extend", "metavar": "G"},
    ),
}

MARGIN = Option(
    "of non-inferiority; two for equivalence", flag={"type": float, "nargs": "+", "metavar": "X"}
)

REPORT = {
    "margin": MARGIN,
    "baseline": Option(
        by_default("columns for the table of baseline values", "the covariates"), flag=_COLUMNS
    ),
    "medians": Option("baseline columns to show as median (IQR)", flag=_COLUMNS),
    "title": Option("of the report", flag={"metavar": "TEXT"}),
}

PAIRING = {
    "covariates": DATA["covariates"],
    "factors": DATA["factors"],
    "numeric": DATA["numeric"],
    "na_values": DATA["na_values"],
    "missing": Option(
        "available fills in a missing covariate's mean", get_args(types.MissingBaseline)
    ),
    "distance": Option(
        "rank resists outliers", get_args(types.DistanceName), check=_name_or_matrix
    ),
    "strata": Option("pair only within its levels", flag={"metavar": "COLUMN"}),
    "size": Option(
        by_default("the members of a set", "one for each arm"),
        check=_whole_number(2, 8),
        flag={"type": int, "metavar": "N"},
    ),
    "cluster": Option(
        "pair the clusters with this id, by their units' means", flag={"metavar": "ID"}
    ),
    "odd": Option("what becomes of those that fill no set", get_args(types.Odd)),
}

POWER = {
    "effect": Option(
        by_default("the average effect to detect", "find the least that can be"),
        check=real_number,
        flag={"type": float},
    ),
    "sd": Option(
        by_default("of a pair's difference, beyond what covariates predict", "the pilot's"),
        check=real_number,
        flag={"type": float},
    ),
    "pairs": Option(
        by_default("", "the pilot's, or else those needed"),
        check=_whole_number(2, 10**8),
        flag={"type": int, "metavar": "N"},
    ),
    "unit_sd": Option(
        "in place of --sd, the SD of one unit's outcome", check=_number_from(0), flag=_NUMBER
    ),
    "base_rate": Option(
        "in place of --sd, the control's rate of a 0/1 outcome", check=probability, flag=_NUMBER
    ),
    "cluster_size": Option(
        "the mean number of units in a cluster", check=_number_from(1), flag=_NUMBER
    ),
    "icc": Option("the intracluster correlation", check=_number_from(0, 1), flag=_NUMBER),
    "size_cv": Option(
        "the SD of the clusters' sizes over their mean", check=_number_from(0, 1000), flag=_NUMBER
    ),
    "pair_correlation": Option(
        "of the true means of a pair's two members", check=_number_from(-1, 1), flag=_NUMBER
    ),
    "attrition": Option(
        "the share of units that will be lost", check=_number_from(0, 1), flag=_NUMBER
    ),
    "alpha": Option("the level of the test", check=probability, flag={"type": float}),
    "target": Option("the power to aim for", check=probability, flag={"type": float}),
    "alternative": Option("of the test", get_args(types.Alternative)),
    "margin": MARGIN,
    "test": Option("randomization is the one that a report runs", get_args(types.PlannedTest)),
    "weights": Option(
        "of the clusters; a report's default is clusters", get_args(types.PlannedWeights)
    ),
    "se": INFERENCE["se"],
    "samples": Option(
        "simulated experiments", check=_whole_number(2, 10**6), flag={"type": int, "metavar": "N"}
    ),
}


def checked(
    *tables: Mapping[str, Option],
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Make a call check each argument that one of the tables has, unless it is the default."""
    options = {
        name: option
        for table in tables
        for name, option in table.items()
        if option.choices or option.check
    }

    def decorate(function: Callable[..., _Result]) -> Callable[..., _Result]:
        defaults = defaults_of(function)
        names = list(inspect.signature(function).parameters)

        places = [(i, name) for i, name in enumerate(names) if name in options]

        def accept(name: str, value: Any) -> Any:
            is_default = name in defaults and value is defaults[name]
            return value if is_default else options[name].accept(value, name)

        @functools.wraps(function)
        def call(*by_place: Any, **by_name: Any) -> _Result:
            arguments = list(by_place)
            for i, name in places:
                if i < len(arguments):
                    arguments[i] = accept(name, arguments[i])
                elif name in by_name:
                    by_name[name] = accept(name, by_name[name])
            return function(*arguments, **by_name)

        return call

    return decorate


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Read the defaults of a call from its signature."""
    parameters = inspect.signature(function).parameters.values()
    return {x.name: x.default for x in parameters if x.default is not x.empty}
