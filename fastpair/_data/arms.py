"""Which rows were treated."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from fastpair._arrays import Floats, Mask, Signs
from fastpair._data import number_formats
from fastpair._data.factor import Factor, folded, merge_spellings
from fastpair._data.variables import VariableReader
from fastpair._errors import InputError, as_text, counted, listed, quoted

TREATED, CONTROL, MISSING, OTHER = 1, 0, -1, -2


class Arms(NamedTuple):
    of_rows: Signs  # TREATED, CONTROL, MISSING, or OTHER for an arm that is left out
    contrast: str | None  # if the arms have names


def read_arms(reader: VariableReader, name: Hashable, treated: Hashable, control: Hashable) -> Arms:
    factor = reader.levels(name)
    if len(factor.levels) > 2:
        factor = merge_spellings(factor, None)
    stored = reader.parse(name, factor)
    if value_labels := reader.column(name).value_labels:
        factor = Factor(factor.codes, [value_labels.get(x, as_text(x)) for x in factor.levels])
    levels, found = list(factor.levels), listed(factor.levels)
    arms = levels if np.isnan(stored).any() else stored.tolist()  # 1 and 1.0 are one arm
    if len(set(arms)) > 2 and (control is None or treated is None):
        rarest = int(factor.counts().argmin())
        row = reader.table.where(int((factor.codes == rarest).argmax()))
        raise InputError(
            f"the treatment column {quoted(name)} must have two arms, but it holds {found}, "
            f"with {quoted(levels[rarest])} in {row}: correct the labels, or pick two arms "
            "with treated= and control= (--treated, --control)"
        )
    if treated is not None:
        is_treated = _levels_of_arm(name, "treated", treated, levels, stored, arms)
    elif control is not None:
        is_treated = ~_levels_of_arm(name, "control", control, levels, stored, arms)
    elif np.isin(stored, (0, 1)).all():
        is_treated = stored == 1
    else:
        raise InputError(
            f"the treatment column {quoted(name)} holds {found}: say which is the treated "
            "arm with treated= (--treated)"
        )
    is_control = ~is_treated
    if control is not None:
        is_control = _levels_of_arm(name, "control", control, levels, stored, arms)
        if (is_control & is_treated).any():
            raise InputError(f"treated and control are the same arm, {quoted(control)}")
    contrast = None
    if is_treated.any() and is_control.any():
        both = [as_text(levels[is_treated.argmax()]), as_text(levels[is_control.argmax()])]
        if number_formats.parse([x.replace(",", ".") for x in both], ".").tolist() != [1, 0]:
            contrast = " minus ".join(both)
    of_levels = np.select([is_treated, is_control], [TREATED, CONTROL], OTHER).astype(np.int8)
    of_rows = factor.spread(of_levels, MISSING)
    if others := [level for level, arm in zip(levels, of_levels, strict=True) if arm == OTHER]:
        count = counted(int((of_rows == OTHER).sum()), "row")
        reader.note(name, f"has {count} in other arms, which are left out: {listed(others)}")
    return Arms(of_rows, contrast)


def _levels_of_arm(
    name: Hashable, role: str, wanted: Hashable, levels: list[Any], stored: Floats, arms: list[Any]
) -> Mask:
    """The levels that the label means: as it is, whatever its case, or as the number behind it."""
    for matches in (
        np.array([level == wanted for level in levels], dtype=bool),
        np.array([folded(as_text(x)) == folded(as_text(wanted)) for x in levels], dtype=bool),
        stored == number_formats.parse([str(wanted)], "."),
    ):
        if matches.any():
            return np.array([arm == arms[matches.argmax()] for arm in arms])
    raise InputError(
        f"the {role} label {quoted(wanted)} is not in the treatment column {quoted(name)}, "
        f"which holds {listed(levels)}"
    )
