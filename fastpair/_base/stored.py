"""Pickles: a public class name and a versioned state of plain values."""

from __future__ import annotations

from typing import Any, ClassVar, TypeAlias

import numpy as np

from fastpair._base.errors import InputError, quoted
from fastpair._base.migration import from_unversioned, from_version_1, from_version_3
from fastpair._base.public import PublicClass

State: TypeAlias = dict[str, Any]

# Raise it when a release stores what the one before could not read, and migrate the old one.
FORMAT_VERSION = 4


class Stored(metaclass=PublicClass):
    """By default the state is the attributes, without their underscores.

    It may hold built-in values, arrays and public classes. A private class is listed in
    `_PARTS`, and gives its own plain form through `to_state` and `from_state`.
    """

    __slots__ = ()
    _PARTS: ClassVar[dict[str, Any]] = {}

    def __getstate__(self) -> State:
        return {"format_version": FORMAT_VERSION, **self._state()}

    def __setstate__(self, state: Any) -> None:
        name = type(self).__name__
        if not (isinstance(state, dict) and "format_version" in state):
            state = {**from_unversioned(state), "format_version": 1}
        version = state["format_version"]
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"this {name} was stored by a later release of fastpair, in format "
                f"{quoted(version)}; this one reads up to {FORMAT_VERSION}: upgrade fastpair to "
                "open it"
            )
        if version == 1:
            state = from_version_1(state)
        if version <= 3:  # 3 only added keys to 2
            state = from_version_3(state)
        self._restore({key: _frozen(x) for key, x in state.items() if key != "format_version"})

    def _state(self) -> State:
        state = {name.lstrip("_"): value for name, value in vars(self).items()}
        parts = {key: state[key].to_state() for key in self._PARTS if state.get(key) is not None}
        return {**state, **parts}

    def _restore(self, state: State) -> None:
        fields = getattr(self, "__dataclass_fields__", ())
        for key, value in state.items():
            name = f"_{key}" if f"_{key}" in fields else key
            is_part = key in self._PARTS and value is not None
            vars(self)[name] = self._PARTS[key].from_state(value) if is_part else value


def _frozen(value: Any) -> Any:
    """Make unpickled arrays read-only again, as views, since `copy.copy` shares them."""
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value = value.view()
        value.flags.writeable = False
    return value
