"""Arrays and options, checked once at the edge. What is returned never aliases the input."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastpair._base.arrays import Floats, Mask, Signs
from fastpair._base.errors import InputError, listed, quoted

MAX_VALUE = 1e290  # leaves room to add and subtract
MAX_COVARIATES = 1000  # columns of D, and of M
MAX_SET_SIZE = 32  # members, as MAX_MEMBERS in _core/sets.pyx
MAX_KEPT = 2**31  # values that a result may hold
INTEGER_NAS = (-(2**31), -(2**63))  # of R's integers, and of those of its package bit64
IS_R_NA = "which is how R passes a missing integer"


def unmasked(items: Iterable[Any], missing: Any) -> list[Any]:
    """List the items, with `missing` for what is masked in them. NumPy would drop their masks."""
    items = list(items)
    kinds = {kind for kind in set(map(type, items)) if hasattr(kind, "mask")}
    for i, x in enumerate(items if kinds else ()):
        if isinstance(x, np.ma.MaskedArray):
            items[i] = np.where(np.ma.getmaskarray(x), missing, x.data)[()]
    return items


def as_numbers(values: ArrayLike, name: str) -> NDArray[Any]:
    """Make a real array, not yet copied, with NaN for what is masked."""
    try:
        if hasattr(values, "mask") and isinstance(values, np.ma.MaskedArray):
            values = np.where(values.mask, np.nan, values.data)
        if isinstance(values, list | tuple):
            values = unmasked(values, np.nan)
        array = np.asarray(values)
        if array.dtype == object and not any(isinstance(x, str | bytes) for x in array.flat):
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name} must be a rectangular array of numbers with no missing values ({error})"
        ) from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not values of type {array.dtype}")
    if array.dtype.kind == "i" and (found := integer_nas(array)).any():
        raise InputError(f"{name} has {array[found][0]}, {IS_R_NA}: leave out what is missing")
    return array


def integer_nas(values: NDArray[Any]) -> Mask:
    """Find R's NA among integers. One that is too wide for their type is not there."""
    found = np.zeros(values.shape, dtype=bool)
    for marker in INTEGER_NAS:
        if np.iinfo(values.dtype).min <= marker:
            found |= values == marker
    return found


def as_columns(values: ArrayLike, name: str, n: int | None = None, row: str = "pair") -> Floats:
    """A finite n or n × K array, transposed to K × n, which is how the core stores it."""
    array = as_numbers(values, name)
    if array.ndim not in (1, 2):
        raise InputError(f"{name} must have one row for each {row}, but its shape is {array.shape}")
    if len(array) == 0:
        raise InputError(f"{name} has no rows, so there are no {row}s to work with")
    if n is not None and len(array) != n:
        raise InputError(f"{name} has {len(array)} rows, but there are {n} {row}s")
    columns = np.array(array.T, dtype=np.float64, order="C", ndmin=2)
    sizes = np.abs(columns)
    if sizes.size and not sizes.item(sizes.argmax()) <= MAX_VALUE:  # max is slow on small arrays
        at, column = np.argwhere(~(sizes.T <= MAX_VALUE))[0]
        where = f", column {column}" if array.ndim == 2 else ""
        raise InputError(
            f"{name} is {columns[column, at]} for the {row} at index {at}{where} "
            f"({row} {at + 1} of {len(array)}): give a finite value below {MAX_VALUE:g} in size, "
            f"or leave that {row} out"
        )
    return columns


def as_outcome(values: ArrayLike, name: str, n: int) -> Floats:
    """One value for each pair, or one for all, as 1 × n."""
    array = as_numbers(values, name)
    columns = as_columns(np.full(n, array) if array.ndim == 0 else array, name, n)
    if len(columns) != 1:
        raise InputError(f"{name} must have one value for each pair, not {len(columns)}")
    return columns


def as_signs(values: ArrayLike, n: int, *, several: bool = False) -> Signs:
    array = as_numbers(values, "v")
    if several and array.ndim == 1:
        array = array[None]
    if array.ndim != 1 + several or array.shape[-1] != n or not array.size:
        wanted = f"(draws, {n})" if several else f"({n},)"
        raise InputError(f"v must have shape {wanted}, one entry for each pair, not {array.shape}")
    wrong = (array != 1) & (array != -1)
    if wrong.any():
        at = np.argwhere(wrong)[0]
        raise InputError(
            f"v must be +1 where unit 1 was treated and -1 where unit 2 was, but "
            f"v{at.tolist()} is {quoted(array[tuple(at)])}; for a 0/1 indicator z, use 2*z - 1"
        )
    return array.astype(np.int8)


def as_nulls(null: ArrayLike, outcomes: int) -> Floats:
    if type(null) is float and abs(null) <= MAX_VALUE:
        return np.array([null] * outcomes)
    given = as_numbers(null, "null")
    if given.shape not in ((), (outcomes,)):
        raise InputError(f"null must be one number, or one for each of {outcomes} outcomes")
    values = [real_number(x, "null") for x in given.ravel().tolist()]
    return np.array(values if given.ndim else values * outcomes)


def one_of(value: object, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {listed(options)}, not {quoted(value)}")
    return value


def whole_number(value: object, name: str, low: int, high: int) -> int:
    """Check a whole number. Floats such as 1e6 count, since R produces them."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int | np.integer) and not isinstance(value, bool) and low <= value <= high:
        return int(value)
    raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {quoted(value)}")


def real_number(value: object, name: str) -> float:
    if isinstance(value, numbers.Real) and math.isfinite(value) and abs(float(value)) <= MAX_VALUE:
        return float(value)
    raise InputError(f"{name} must be a finite number, not {quoted(value)}")


def probability(value: object, name: str) -> float:
    if not 0 < (number := real_number(value, name)) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {quoted(value)}")
    return number


def odds_ratio(value: object, name: str) -> float:
    if (number := real_number(value, name)) < 1:
        raise InputError(f"{name} must be an odds ratio of at least 1, not {quoted(value)}")
    return number


def check_kept(values: int, remedy: str) -> None:
    if values > MAX_KEPT:
        raise InputError(f"that would keep {values:,} values, over {MAX_KEPT:,}: {remedy}")


@contextmanager
def room_for(values: int, remedy: str) -> Iterator[None]:
    """Refuse to keep more doubles than the memory holds, with one copy of them."""
    check_kept(values, remedy)
    try:
        if values and 16 * values > _physical_memory():  # the system may kill, and not refuse
            raise MemoryError
        yield
    except MemoryError:
        if not values:
            raise
        raise InputError(
            f"that would keep {values:,} values, which take {16 * values / 1e9:.2g} GB while they "
            f"are sorted, and there is not so much memory: {remedy}"
        ) from None


def _physical_memory() -> float:
    if not hasattr(os, "sysconf"):  # Windows, which does refuse
        return math.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
