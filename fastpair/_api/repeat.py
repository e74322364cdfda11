"""The Python that repeats a report."""

from __future__ import annotations

import ast
import datetime
import enum
import inspect
import math
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import accumulate
from typing import Any

import numpy as np

from fastpair._base.options import defaults_of
from fastpair._display.code import python_string

NOT_REPEATED = ("frame", "workers", "executor", "progress")  # none of them changes a number


def rereadable(value: Any) -> Any:
    """List a generator, also in a dict, since the analysis and the written call both read it."""
    if isinstance(value, Iterator):
        return list(value)
    if isinstance(value, Mapping) and any(isinstance(x, Iterator) for x in value.values()):
        return {key: rereadable(x) for key, x in value.items()}
    return value


def call_of(report: Any, given: Mapping[str, Any]) -> str:
    """Write the call with the arguments that are not defaults, after any lines that it needs."""
    defaults, arguments, comments = defaults_of(report), ["data"], []
    writer = CodeWriter({})
    for name in inspect.signature(report).parameters:
        value, default = given[name], defaults.get(name, inspect.Parameter.empty)
        if name in NOT_REPEATED or _is_default(value, default):
            continue
        attempt = CodeWriter(dict(writer.modules))
        try:
            arguments.append(f"{name}={attempt.code(value)}")
            writer = attempt
        except Exception:  # an object of the user's may fail in any way, but the report must not
            arguments.append(f"{name}=YOUR_{name.upper()}")
            kind = ascii(type(value).__name__)[1:-1]
            comments.append(f"# First define YOUR_{name.upper()} as the {kind} that was given.")
    return "\n".join([*writer.imports(), *comments, f"fp.report({', '.join(arguments)})"])


class CodeWriter:
    """Writes values as code, and raises for one that no code would give."""

    def __init__(self, modules: dict[str, str]) -> None:
        self.modules = modules  # of each name that the code uses

    def imports(self) -> list[str]:
        found = sorted((module, name) for name, module in self.modules.items())
        return [f"from {module} import {name}" for module, name in found if module != "builtins"]

    def code(self, value: Any) -> str:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if isinstance(value, np.generic):
            return self._numpy_scalar(value)
        if value is None or isinstance(value, bool | range):
            return repr(value)
        if isinstance(value, str):
            return python_string(value)
        if isinstance(value, int):
            return repr(int(value))
        if isinstance(value, float):
            return repr(float(value)) if math.isfinite(value) else f"float('{float(value)}')"
        if isinstance(value, bytes):
            return f"bytes({list(value)})"
        if isinstance(value, type | np.ufunc) or inspect.isroutine(value):
            return self._name(value)
        if isinstance(value, Iterable) and not hasattr(value, "fit"):  # a forest iterates too
            return self._collection(value)
        return self._object(value)

    def _numpy_scalar(self, value: Any) -> str:
        """Write Python's own value, unless it reads otherwise, as a date or a float32 may."""
        plain = value.item()
        if isinstance(value, np.timedelta64):
            unit = np.datetime_data(value.dtype)[0]
            return self._call(np.timedelta64, [int(value.astype("int64")), unit], {})
        if isinstance(plain, int | float | str | bytes) and str(plain) == str(value):
            return self.code(plain)
        return self._call(type(value), [str(value)], {})

    def _collection(self, values: Iterable[Any]) -> str:
        """Write a dict, a tuple, or else a list. That keeps the order in which a set was read."""
        if isinstance(values, Iterator) or hasattr(values, "columns"):
            raise ValueError("it is not a list of its items")
        if isinstance(values, Mapping):
            entries = (f"{self.code(key)}: {self.code(x)}" for key, x in values.items())
            return f"{{{', '.join(entries)}}}"
        items = list(map(self.code, values))
        if isinstance(values, tuple):
            return f"({', '.join(items)}{',' if len(items) == 1 else ''})"
        return f"[{', '.join(items)}]"

    def _object(self, value: Any) -> str:
        kind = type(value)
        if isinstance(value, enum.Enum):
            return f"{self._name(kind)}[{self.code(value.name)}]"
        if kind.__name__ in ("NaTType", "NAType"):
            return self._name(value, str(value).strip("<>"))
        if kind is datetime.datetime and value.tzinfo:
            return f"{self._name(kind)}.fromisoformat({self.code(value.isoformat())})"
        if hasattr(value, "get_params"):  # scikit-learn's repr leaves out parts of a long model
            defaults, options = defaults_of(kind), value.get_params(deep=False)
            for name in defaults.keys() & options.keys():
                if _is_default(options[name], defaults[name]):
                    del options[name]
            code = self._call(kind, [], options)
            if output := getattr(value, "_sklearn_output_config", {}).get("transform"):
                code += f".set_output(transform={self.code(output)})"
            return code
        for guess in (_from_repr, _from_attributes):
            with suppress(Exception):
                arguments, options = guess(value)
                rebuilt = kind(*arguments, **options)
                if rebuilt == value or pickle.dumps(rebuilt) == pickle.dumps(value):
                    return self._call(kind, arguments, options)
        raise ValueError("no call gives it")

    def _call(self, kind: type, arguments: list[Any], options: Mapping[str, Any]) -> str:
        named = (f"{name}={self.code(x)}" for name, x in options.items())
        return f"{self._name(kind)}({', '.join([*map(self.code, arguments), *named])})"

    def _name(self, thing: Any, name: str | None = None) -> str:
        """Import a class or a function from the outermost module that has it."""
        name = name or thing.__name__
        path = getattr(thing, "__module__", "numpy").split(".")  # an older ufunc has none
        for module in accumulate(path, "{}.{}".format):
            is_there = getattr(sys.modules.get(module), name, None) is thing
            if is_there and self.modules.setdefault(name, module) == module:
                return name
        raise ValueError("it cannot be imported")


def _is_default(value: Any, default: Any) -> bool:
    return type(value) is type(default) and repr(value) == repr(default)


def _from_repr(value: Any) -> tuple[list[Any], dict[str, Any]]:
    """Read the arguments from a repr such as Timestamp('2020-01-01', tz='UTC')."""
    call: Any = ast.parse(repr(value), mode="eval").body
    options = {x.arg: ast.literal_eval(x.value) for x in call.keywords}
    return list(map(ast.literal_eval, call.args)), options


def _from_attributes(value: Any) -> tuple[list[Any], dict[str, Any]]:
    names = inspect.signature(type(value)).parameters
    return [], {name: getattr(value, name) for name in names if hasattr(value, name)}
