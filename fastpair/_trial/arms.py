"""Which rows were treated."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Mask, Signs
from fastpair._base.errors import InputError, as_text, counted, listed, quoted
from fastpair._columns import number_formats
from fastpair._columns.factor import differ_beyond_case, folded, how_alike, loosely, merge_spellings
from fastpair._columns.table import as_list
from fastpair._columns.variables import VariableReader

TREATED, CONTROL, MISSING, OTHER = 1, 0, -1, -2
MAX_ARMS = 100


class Arms(NamedTuple):
    of_rows: Signs  # TREATED, CONTROL, MISSING, or OTHER for an arm that is left out
    treated: Any = 1  # the labels
    control: Any = 0
    place: int = 0  # of the treated arm, among the categories that its column declares
    pools: Mapping[Any, list[Any]] = MappingProxyType({})  # the arms behind either label

    @property
    def names(self) -> tuple[str, str] | None:
        """The labels as text, unless they are 1 and 0."""
        names = as_text(self.treated), as_text(self.control)
        return None if number_formats.parse_either(names, ".").tolist() == [1, 0] else names


class Pool(NamedTuple):
    """Arms that are taken as one."""

    name: Any  # None for that of the arms themselves
    labels: list[Any]


def _pools(given: Any) -> list[Pool]:
    if isinstance(given, Mapping):
        return [Pool(name, as_list(labels)) for name, labels in given.items()]
    return [Pool(None, [label]) for label in as_list(given)]


def _pool_of_controls(given: Any) -> Pool:
    if not isinstance(given, Mapping):
        return Pool(None, [given] if isinstance(given, Hashable) else as_list(given))
    if len(given) != 1:
        raise InputError(
            "there is one control: give a label, a list of them, or a dict with one entry"
        )
    return _pools(given)[0]


def _refuse_taken_name(name: Any, taken: list[Any]) -> None:
    if name is not None and folded(as_text(name)) in {folded(as_text(x)) for x in taken}:
        raise InputError(
            f"a pooled arm is named {quoted(name)}, which would be taken for the control or for "
            "another arm: give the pool a name of its own"
        )


class TreatmentColumn:
    """The arms that a column holds. A level has a label, and perhaps a number behind it."""

    def __init__(self, reader: VariableReader, name: Hashable) -> None:
        self.reader, self.name = reader, name
        factor, column = reader.levels(name), reader.column(name)
        if len(factor.levels) > 2:
            typed, factor = factor.levels, merge_spellings(factor, None)
            if len(factor.levels) < len(typed) and differ_beyond_case(typed):
                remedy = "if they are different arms, rename one"
                reader.note(name, f"{how_alike(typed)} and are merged: {remedy}")
        self.numbers = reader.parse(name, factor)
        self.dtype = column.values.dtype if column.values.dtype.kind == "f" else np.dtype(float)
        # The arm of each level: 1 and 1.0 are one arm.
        self.arms = list(factor.levels) if np.isnan(self.numbers).any() else self.numbers.tolist()
        self.labels = [column.value_labels.get(x, x) for x in factor.levels]
        self.places = {level: i for i, level in enumerate(column.categories or ())}
        self.has_value_labels = bool(column.value_labels)
        self.factor = column.labelled(factor) if column.value_labels else factor

    def pick(self, treated: Hashable, control: Hashable) -> Arms:
        """Give each row's arm, and note the rows of any others."""
        if not (isinstance(treated, Hashable) and isinstance(control, Hashable)):
            raise InputError(
                "treated and control are each one label here: to pool arms, use effects"
            )
        is_treated, is_control = self._two_arms(treated, control)
        self._note_others(is_treated | is_control)
        return self._arms(is_treated, is_control)

    def pick_each(self, treated: Any, control: Any) -> list[Arms]:
        """Set each of these arms against the control. By default they are all the others.

        A dict pools the arms of each entry under its key, and a list as the control pools those.
        """
        chosen = _pools(treated)
        control = self._usual_control(chosen) if control is None else control
        controls = _pool_of_controls(control)
        is_plain = not isinstance(treated, Mapping) and len(chosen) < 2
        if control is None and is_plain and len(set(self.arms)) <= 2:
            return [self.pick(chosen[0].labels[0] if chosen else None, None)]
        if not chosen:
            self._refuse_ids()
        holds = f"the treatment column {quoted(self.name)} holds {listed(self.factor.levels)}"
        if control is None:
            raise InputError(f"{holds}: say which is the control with control= (--control)")
        by_code = self._means_codes([x for pool in (*chosen, controls) for x in pool.labels])

        def levels(role: str, pool: Pool) -> Mask:
            if not pool.labels:
                raise InputError(f"a list of {role} arms is empty, and {holds}")
            return np.ravel(
                np.any([self.levels_of(role, x, by_code=by_code) for x in pool.labels], 0)
            )

        is_control, each = levels("control", controls), [levels("treated", x) for x in chosen]
        if not chosen:
            each = [np.array([x == arm for x in self.arms]) for arm in dict.fromkeys(self.arms)]
            each = [arm for arm in each if not (arm & is_control).any()]
        is_repeated = len({arm.tobytes() for arm in each}) < len(each)
        if not each or is_repeated or np.any(each & is_control):
            raise InputError(
                f"{holds}: name treated arms that differ from each other and from the control"
            )
        is_used = np.ravel(np.any([is_control, *each], axis=0))
        self._note_others(is_used)
        names = [pool.name for pool in chosen] or [None] * len(each)
        found = [
            self._arms(is_treated, is_control, (name, controls.name))
            for is_treated, name in zip(each, names, strict=True)
        ]
        shown = [found[0].control, *(arms.treated for arms in found)]
        shown += itertools.compress(self.factor.levels, ~is_used)
        _refuse_taken_name(controls.name, shown[1:])
        for i, (name, is_treated) in enumerate(zip(names, each, strict=True), 1):
            taken = [*shown[:i], *shown[i + 1 :], *itertools.compress(self.labels, is_control)]
            if not (self._by_label("control") & is_treated).any():
                taken.append("control")
            _refuse_taken_name(name, taken)
        return found

    def pick_all(self, treated: Any, control: Any) -> list[Arms]:
        """Set each arm against each earlier one. A control comes first."""
        chosen = _pools(treated)
        control = self._usual_control(chosen) if control is None else control
        if control is None and chosen:
            control, treated = self._first_and_rest(chosen, isinstance(treated, Mapping))
        elif control is None:
            control = min(self.factor.levels, key=lambda x: self.places.get(x, 0), default=None)
        first = self.pick_each(treated, control)
        later = first if chosen else sorted(first, key=lambda arms: arms.place)
        found, has_none = list(later), self.factor.codes < 0
        for earlier, arms in itertools.combinations(later, 2):
            is_treated, is_control = arms.of_rows == TREATED, earlier.of_rows == TREATED
            if (is_treated & is_control).any():
                raise InputError(
                    f"{quoted(earlier.treated)} and {quoted(arms.treated)} share an arm, so "
                    "compare='all' cannot set them against each other"
                )
            of_rows = np.where(has_none, np.int8(MISSING), np.int8(OTHER))
            of_rows[is_treated], of_rows[is_control] = TREATED, CONTROL
            pools = {x.treated: x.pools[x.treated] for x in (arms, earlier) if x.treated in x.pools}
            found.append(Arms(of_rows, arms.treated, earlier.treated, arms.place, pools))
        return found

    def _first_and_rest(self, chosen: list[Pool], are_pools: bool) -> tuple[Any, Any]:
        """Make the first of the listed arms the control."""
        if len(chosen) < 2:
            raise InputError("compare='all' needs two arms or more in treated=, or a control")
        if are_pools:
            return dict(chosen[:1]), dict(chosen[1:])
        return chosen[0].labels[0], [pool.labels[0] for pool in chosen[1:]]

    def _usual_control(self, treated: list[Pool]) -> str | None:
        """Find an arm that is called "control", unless it is named as a treated one."""
        called = self._by_label("control")
        named = (self.levels_of("treated", x) for pool in treated for x in pool.labels)
        return "control" if called.any() and not any((x & called).any() for x in named) else None

    def _refuse_ids(self) -> None:
        count, rows = len(set(self.arms)), int(self.factor.counts().sum())
        if count > MAX_ARMS or 2 * count > max(rows, 6):
            raise InputError(
                f"the treatment column {quoted(self.name)} has {count:,} different values in "
                f"{counted(rows, 'row')}, so it looks like an id: name the column of arms. A table "
                f"takes up to {MAX_ARMS} arms, unless they are listed in treated= (--treated)"
            )

    def _arms(
        self, is_treated: Mask, is_control: Mask, names: Sequence[Any] = (None, None)
    ) -> Arms:
        of_levels = np.select([is_treated, is_control], [TREATED, CONTROL], OTHER).astype(np.int8)
        of_rows = self.factor.spread(of_levels, MISSING)
        if not (is_treated.any() and is_control.any()):
            return Arms(of_rows)
        labels, pools = [], {}
        for name, is_in in zip(names, (is_treated, is_control), strict=True):
            arms = dict.fromkeys(itertools.compress(self.arms, is_in))  # 1 and 1.0 are one
            members = [self.factor.levels[self.arms.index(arm)] for arm in arms]
            if name is None:
                name = " or ".join(map(as_text, members)) if members[1:] else members[0]
            labels.append(name)
            if members[1:]:
                pools[name] = members
        return Arms(of_rows, labels[0], labels[1], self.places.get(labels[0], 0), pools)

    def _note_others(self, is_used: Mask) -> None:
        if others := list(itertools.compress(self.factor.levels, ~is_used)):
            count = counted(int(self.factor.counts()[~is_used].sum()), "row")
            left_out = f"has {count} in other arms, which are left out: {listed(others)}"
            self.reader.note(self.name, left_out)

    def _two_arms(self, treated: Hashable, control: Hashable) -> tuple[Mask, Mask]:
        holds = f"the treatment column {quoted(self.name)}"
        if len(set(self.arms)) > 2 and (control is None or treated is None):
            if len(set(self.arms)) > MAX_ARMS:
                self._refuse_ids()
            rarest = int(self.factor.counts().argmin())
            row = self.reader.table.where(int((self.factor.codes == rarest).argmax()))
            raise InputError(
                f"{holds} must have two arms, but it holds {listed(self.factor.levels)}, with "
                f"{quoted(self.factor.levels[rarest])} in {row}: correct the labels, or pick two "
                "arms with treated= and control= (--treated, --control)"
            )
        by_code = self._means_codes([treated, control])
        if treated is not None:
            is_treated = self.levels_of("treated", treated, by_code=by_code)
        elif control is not None:
            is_treated = ~self.levels_of("control", control, by_code=by_code)
        elif np.isin(self.numbers, (0, 1)).all():
            is_treated = self.numbers == 1
            self._means_codes([1], always=True)
        else:
            raise InputError(
                f"{holds} holds {listed(self.factor.levels)}: say which is the treated arm with "
                "treated= (--treated)"
            )
        if control is None:
            return is_treated, ~is_treated
        is_control = self.levels_of("control", control, by_code=by_code)
        if (is_control & is_treated).any():
            raise InputError(f"treated and control are the same arm, {quoted(control)}")
        return is_treated, is_control

    def _means_codes(self, given: Sequence[Any], *, always: bool = False) -> bool:
        """Read all numbers that name arms in one way: as labels if each is one, else as codes."""
        numbers = [x for x in given if number_formats.is_number(str(x))]
        if not self.has_value_labels or not numbers:
            return False
        by_code = always or not all(self._by_label(x).any() for x in numbers)
        for x in numbers:
            as_label, as_code = self._by_label(x), self._by_number(x)
            if as_label.any() and as_code.any() and (as_label != as_code).any():
                taken = "code" if by_code else "label"
                self.reader.note(
                    self.name,
                    f"has {quoted(x)} as the code of one arm and the label of another, and it is "
                    f"taken as the {taken}: check the contrast in the heading",
                )
        return by_code

    def _by_label(self, wanted: Hashable) -> Mask:
        """Find the levels with this label, as it is or else whatever its case."""
        found = [label == wanted for label in self.labels]
        if not any(found):
            found = [loosely(as_text(x)) == loosely(as_text(wanted)) for x in self.labels]
        if not any(found):
            found = [name == wanted for name in self.factor.levels]
        return np.array(found, dtype=bool)

    def _by_number(self, wanted: Hashable) -> Mask:
        with np.errstate(over="ignore"):
            number = number_formats.parse_either([str(wanted)], ".").astype(self.dtype)
        return np.asarray(self.numbers.astype(self.dtype) == number)

    def levels_of(self, role: str, wanted: Hashable, *, by_code: bool = False) -> Mask:
        """Find the levels of the one arm that a label or a code means."""
        found = self._by_label(wanted)
        if not found.any() or (by_code and number_formats.is_number(str(wanted))):
            found = self._by_number(wanted)
        meant = {arm for arm, is_meant in zip(self.arms, found, strict=True) if is_meant}
        if len(meant) == 1:
            return np.array([arm in meant for arm in self.arms])
        fault = "is ambiguous" if meant else "is not"
        raise InputError(
            f"the {role} label {quoted(wanted)} {fault} in the treatment column "
            f"{quoted(self.name)}, which holds {listed(self.factor.levels)}"
        )
