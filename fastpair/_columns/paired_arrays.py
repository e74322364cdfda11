"""The arguments of `paired_test`, as arrays of tests × pairs."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastpair._base.arrays import Floats, frozen
from fastpair._base.checks import MAX_COVARIATES, MAX_VALUE, as_numbers, whole_number
from fastpair._base.errors import InputError, counted, listed
from fastpair._base.rounding import precision
from fastpair._base.stored import State
from fastpair._base.typing import NanPolicy
from fastpair._columns.alignment import column_names, row_labels

MAX_TESTS = 10_000_000


class PairedArrays(NamedTuple):
    """Copies of the user's values. Where a pair is left out of a test, `x` is NaN."""

    x: Floats  # tests × pairs
    y: Floats | None
    D: Floats  # 1 or tests × columns × pairs
    M: Floats
    precision: float  # the relative rounding error with which x and y came
    shape: tuple[int, ...]  # of each number in the result
    names: tuple[str, ...] | None  # of the tests, if they came in a frame
    has_gaps: bool
    propagated: int  # the tests that were given up for a NaN

    def name(self, j: int) -> str:
        if self.names:
            return self.names[j]
        place = ", ".join(map(str, np.unravel_index(j, self.shape))) if self.shape else ""
        return f"y[{place}]" if len(self.shape) > 1 else f"y{place}"

    def without_empty_pairs(self) -> PairedArrays:
        """Leave out the pairs that no test has, so that the draws are those of the rest."""
        gaps = np.isnan(self.x)
        stays = ~gaps.all(axis=0)
        if stays.all() or not stays.any():
            return self
        x, y, D, M = (z if z is None else frozen(z.compress(stays, axis=-1)) for z in self[:4])
        return self._replace(x=x, y=y, D=D, M=M, has_gaps=bool(gaps[:, stays].any()))  # type: ignore[arg-type]

    def to_state(self) -> State:
        return self._asdict()

    @classmethod
    def from_state(cls, state: State) -> PairedArrays:
        return cls(**state)


def read_arrays(
    x: ArrayLike, y: ArrayLike | None, covariates: dict[str, Any], axis: int, policy: NanPolicy
) -> PairedArrays:
    """`covariates` has those of D and then those of M, by the names of their arguments."""
    first = _numbers(x, "x")
    if not first.ndim:
        raise InputError("x must have a value for each pair, but it is a single number")
    axis = whole_number(axis, "axis", -first.ndim, first.ndim - 1) % first.ndim
    second = None if y is None else _numbers(y, "y")
    if second is not None and second.shape != first.shape:
        raise InputError(f"x has the shape {first.shape} and y {second.shape}: they must be alike")
    _check_labels(x, y, covariates, axis)
    n, shape = first.shape[axis], first.shape[:axis] + first.shape[axis + 1 :]
    if not n or 0 in shape:
        raise InputError(f"x is empty: its shape is {first.shape}")

    if (tests := math.prod(shape)) > MAX_TESTS:
        raise InputError(
            f"x has {tests:,} slices along axis {axis}, and the limit is {MAX_TESTS:,} tests: "
            "check the axis, or test them in parts"
        )

    if second is not None and first.dtype.kind == second.dtype.kind in "iu":
        first, second = _without_offset(first, second)
    given = {"x": first} if second is None else {"x": first, "y": second}
    values = {name: _by_test(array, axis)[:, 0] for name, array in given.items()}
    for name, argument in covariates.items():
        if argument is not None:
            given[name] = _numbers(argument, name)
            values[name] = _covariates(given[name], name, first.shape, axis)
    with_gaps = [name for name in values if _has_gaps(values[name], given[name], name, policy)]
    propagated = _mark_gaps(values, with_gaps, policy) if with_gaps else 0
    D, M = (frozen(values.get(name, np.empty((1, 0, n)))) for name in covariates)
    arrays = PairedArrays(
        frozen(values["x"]),
        None if second is None else frozen(values["y"]),
        D,
        M,
        precision(first) if second is None else max(precision(first), precision(second)),
        shape,
        _names(x, axis, shape),
        bool(with_gaps),
        propagated,
    )
    return arrays.without_empty_pairs() if with_gaps else arrays


def _numbers(values: Any, name: str) -> NDArray[Any]:
    if row_labels(values) is not None and np.asarray(values).dtype == object:
        values = values.to_numpy(dtype=object, na_value=np.nan)  # for pandas' own NA
    return as_numbers(values, name)


def _without_offset(x: NDArray[Any], y: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Take from two large integers the lesser, so that floats hold their difference exactly."""
    if max(int(x.max()), -int(x.min())) < 2**32:
        return x, y
    lesser = np.minimum(x, y).astype(np.uint64)  # which wraps around, and so never overflows
    return x.astype(np.uint64) - lesser, y.astype(np.uint64) - lesser


def _by_test(array: NDArray[Any], axis: int, columns: int | None = None) -> Floats:
    """Copy as tests × columns × pairs. If there are `columns`, they lie along the last axis."""
    moved = np.moveaxis(array, axis, -1) if axis < array.ndim - 1 else array
    n, count = moved.shape[-1], 1 if columns is None else columns
    tests = math.prod(moved.shape[: -1 if columns is None else -2])
    return np.array(moved, dtype=np.float64, order="C").reshape(tests, count, n)


def _covariates(array: NDArray[Any], name: str, shape: tuple[int, ...], axis: int) -> Floats:
    n = shape[axis]
    if array.shape == (n,):
        array = array[:, None]
    is_shared = array.ndim == 2 and len(array) == n
    if not is_shared and array.shape[:-1] != shape:
        own = f", or {(*shape, 'k')} to give each test its own" if len(shape) > 1 else ""
        shapes = f"({n},) or ({n}, k){own}".replace("'", "")
        raise InputError(f"{name} has the shape {array.shape}, but for k columns it needs {shapes}")
    if array.shape[-1] > MAX_COVARIATES:
        raise InputError(f"{name} has {array.shape[-1]:,} columns; the limit is {MAX_COVARIATES:,}")
    return _by_test(array, 0 if is_shared else axis, array.shape[-1])


def _has_gaps(values: Floats, given: NDArray[Any], name: str, policy: NanPolicy) -> bool:
    """Refuse what is too large, and NaN unless the policy takes it."""
    if not values.size or (values.max() <= MAX_VALUE and values.min() >= -MAX_VALUE):
        return False
    if max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None)) > MAX_VALUE:
        at = np.argwhere(np.abs(given, dtype=float) > MAX_VALUE)[0].tolist()
        raise InputError(
            f"{name}{at} is {given[tuple(at)]}: give finite values below {MAX_VALUE:g} in size, "
            "and NaN for what is missing"
        )
    if policy == "raise":
        missing = np.argwhere(np.isnan(given))
        raise InputError(
            f"{name} has {counted(len(missing), 'missing value')}, the first at "
            f"{missing[0].tolist()}: to leave out those pairs, use nan_policy='omit'"
        )
    return True


def _mark_gaps(values: dict[str, Floats], with_gaps: list[str], policy: NanPolicy) -> int:
    """Put NaN into x wherever a pair is left out. Returns the number of tests that are given up."""
    x = values["x"]
    for name in with_gaps:
        if name != "x":
            gaps = np.isnan(values[name])
            np.copyto(x, np.nan, where=gaps if name == "y" else gaps.any(axis=1))
    if policy != "propagate":
        return 0
    is_spoilt = np.isnan(x).any(axis=1)
    x[is_spoilt] = np.nan
    return int(is_spoilt.sum())


def _check_labels(x: Any, y: Any, covariates: dict[str, Any], axis: int) -> None:
    """Refuse frames whose labels say that their positions do not match."""
    others = {"x": x, "y": y, **(covariates if axis == 0 else {})}
    indexes = [(name, at) for name, z in others.items() if (at := row_labels(z)) is not None]
    for name, index in indexes[1:]:
        if len(index) == len(indexes[0][1]) and not index.equals(indexes[0][1]):
            raise InputError(
                f"{indexes[0][0]} and {name} have different indexes, so their rows may not be the "
                "same pairs: index both by the pair's id and align them, or to match them by "
                "position pass .to_numpy()"
            )
    first, second = column_names(x), column_names(y)
    if (
        first
        and second
        and (moved := [a for a, b in zip(first, second, strict=True) if a != b and a in second])
    ):
        raise InputError(
            f"x and y have the columns {listed(moved)} in different places: put them in one order"
        )


def _names(x: Any, axis: int, shape: tuple[int, ...]) -> tuple[str, ...] | None:
    if not shape:
        name = getattr(x, "name", None)
        return (name,) if name and isinstance(name, str) else None
    labels = column_names(x) if axis == 0 else row_labels(x)
    return tuple(map(str, labels)) if labels is not None and (len(labels),) == shape else None
