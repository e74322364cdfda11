"""What a report calls the columns, and their values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

from fastpair._base.errors import InputError, as_text, listed, quoted
from fastpair._base.notes import Note
from fastpair._base.typing import Labels
from fastpair._columns import number_formats
from fastpair._columns.factor import Factor, loosely
from fastpair._columns.variables import FEW_LEVELS, Variable, VariableReader
from fastpair._results.rows import name_of_arm
from fastpair._trial.arms import Arms, TreatmentColumn
from fastpair._trial.matched import Matched, notes_on_matching
from fastpair._trial.trial import Trial


def labels_of(trial: Trial, given: Labels | None) -> tuple[dict[str, str], ValueLabels]:
    """Take the user's labels, or else the file's. Columns that share one also show their name."""
    table = trial.source.table
    if not isinstance(given, Mapping | None):
        raise InputError("labels must be a dict from the name of a column to its label")
    labels, of_values = dict(table.labels), {}
    for name, label in (given or {}).items():
        table.position(name)
        is_both = isinstance(label, tuple | list) and any(isinstance(x, Mapping) for x in label)
        parts = list(label) if is_both else [label]
        if is_both and [isinstance(x, Mapping) for x in parts] != [False, True]:
            raise InputError(
                f"in labels=, give {quoted(name)} its own label, a dict for its values, or those "
                "two in that order"
            )
        for part in parts:
            if isinstance(part, Mapping):
                of_values[name] = part
            else:
                labels[table.spelling(name)] = str(part)
    counts = Counter(
        [*labels.values(), *(name for name in trial.outcomes.names if name not in labels)]
    )
    named = {name: x if counts[x] == 1 else f"{x} ({name})" for name, x in labels.items()}
    return named, ValueLabels(trial, of_values)


class ValueLabels:
    """The user's names for the values of some columns. They change words, and no estimate."""

    def __init__(self, trial: Trial, given: Mapping[Any, Mapping[Any, Any]]) -> None:
        # A new reader sees the rows that the trial left out too, and keeps its notes to itself.
        self._reader = trial.roles.reader(trial.source.table)
        self._spelling, treatment = trial.source.table.spelling, trial.roles.treatment
        self._treatment = None if treatment is None else self._spelling(treatment)
        self._levels: dict[str, Sequence[Any]] = {}
        self._texts: dict[str, dict[Any, str]] = {}
        for name, texts in given.items():
            self._read(name, texts)

    def _read(self, name: Any, given: Mapping[Any, Any]) -> None:
        title, column = self._spelling(name), self._reader.column(name)
        arms = TreatmentColumn(self._reader, name) if title == self._treatment else None
        levels = (arms.factor if arms else self._reader.categories(name)).levels
        texts: dict[Any, str] = {}
        shown = []
        for key, text in given.items():
            found = _arm_meant(key, arms) if arms else _meant(key, levels)
            for code in () if found else _meant(key, list(column.value_labels)):
                found = _meant(column.value_labels[code], levels)
            declared = [*(column.categories or ()), *column.value_labels]  # if in no row too
            if not (found or _meant(key, declared)):
                raise InputError(
                    f"there is a label for {quoted(key)}, which is not a value of the column "
                    f"{quoted(name)}: that holds {listed(levels)}"
                )
            if any(x in texts for x in found):
                raise InputError(f"{quoted(found[0])} in column {quoted(name)} has two labels")
            if not isinstance(text, str) or not text.strip():
                raise InputError(
                    f"the label of {quoted(key)} in column {quoted(name)} must be some text, not "
                    f"{quoted(text)}"
                )
            texts |= dict.fromkeys(found, text)
            shown += [text] if found else []
        _refuse_shared(name, [*shown, *{as_text(x) for x in levels if x not in texts}])
        self._levels[title], self._texts[title] = levels, texts

    def of(self, column: Any, value: Any) -> Any:
        """Give the label of a value, or else the value."""
        return self._label(self._spelling(column), value) or value

    def _label(self, title: str, value: Any) -> str | None:
        found = _meant(value, self._levels.get(title, ()))
        return self._texts[title].get(found[0]) if found else None

    def described(self, column: Any, variable: Variable, reader: VariableReader) -> Variable:
        """Describe numbers that have labels as the categories that they stand for."""
        texts = self._texts.get(self._spelling(column))
        if isinstance(variable, Factor) or not texts:
            return variable
        factor = reader.categories(column)
        if len(factor.levels) > max(FEW_LEVELS, len(texts)):
            raise InputError(
                f"the labels of its values would make categories of {quoted(column)}, which has "
                f"{len(factor.levels):,} different numbers: take them out, or list it in medians= "
                "(--medians)"
            )
        return factor

    def on(self, trial: Trial) -> Trial:
        """Rename the arms and the subgroups, so that all that is made of the trial follows."""
        subgroups = [
            x._replace(level=self.of(x.by, x.level)) if x.by else x for x in trial.subgroups
        ]
        trial = replace(trial, subgroups=subgroups, notes=[*trial.notes, *self._on_slopes(trial)])
        if self._treatment is not None and self._texts.get(self._treatment):
            trial = replace(trial, arms=self._arms(trial.arms, self._treatment))
        if trial.matched and self._texts:  # its caution on balance names categories
            new = {x.code: x for x in notes_on_matching(self._matched(trial.matched), trial.sets)}
            trial = replace(trial, notes=[new.get(x.code, x) for x in trial.notes])
        return trial

    def _on_slopes(self, trial: Trial) -> list[Note]:
        """Warn of covariates that are described as categories, but get one slope."""
        plain = [terms for each in trial.adjustments for terms in each if not terms.formula]
        numbers = [
            name for terms in plain for name, x in terms.variables if not isinstance(x, Factor)
        ]
        titles = dict.fromkeys(map(self._spelling, numbers))
        names = [x for x in titles if self._texts.get(x) and len(self._levels[x]) > 2]
        text = (
            f"the adjustment is linear in the codes of {listed(names)}, though they have labels: "
            "to adjust for categories, use factors= (--factors)"
        )
        return [Note("labelled numbers", text)] if names else []

    def _arms(self, every: list[Arms], column: str) -> list[Arms]:
        treated, control = [x.treated for x in every], every[0].control
        pools = {name: pooled for x in every for name, pooled in x.pools.items()}

        def labels(arms: list[Any]) -> list[str]:
            return [self._label(column, x) or as_text(x) for x in arms]

        def name(arm: Any) -> str:
            if arm in pools and arm == " or ".join(map(as_text, pools[arm])):
                return " or ".join(labels(pools[arm]))
            if arm in pools and arm not in pools[arm]:
                return as_text(arm)  # the user's own name for the pool
            return self._label(column, arm) or name_of_arm(arm, treated, control)

        _refuse_shared(column, list(map(name, dict.fromkeys([control, *treated]))))
        return [
            x._replace(
                treated=name(x.treated),
                control=name(x.control),
                pools={name(pool): labels(pooled) for pool, pooled in x.pools.items()},
            )
            for x in every
        ]

    def _matched(self, matched: Matched) -> Matched:
        variables = {
            name: Factor(x.codes, [self.of(name, level) for level in x.levels])
            for name, x in matched.variables.items()
            if isinstance(x, Factor)
        }
        return matched._replace(variables=matched.variables | variables)


def _meant(key: Any, levels: Sequence[Any]) -> list[Any]:
    """Find the one level that a key means. The command and R give every key as text."""

    def number(value: Any) -> Any:
        text = as_text(value)
        return (
            number_formats.parse_either([text], ".")[0] if number_formats.is_number(text) else text
        )

    for form in (lambda x: x, as_text, number, lambda x: loosely(as_text(x))):
        wanted = {form(key)}
        if len(found := [x for x in levels if form(x) in wanted]) == 1:
            return found
    return []


def _arm_meant(key: Any, arms: TreatmentColumn) -> list[Any]:
    """Read the key as `treated` is read. An arm may be spelled in several ways."""
    try:
        return list(compress(arms.factor.levels, arms.levels_of("treated", key)))
    except InputError:
        return []


def _refuse_shared(column: Any, names: list[str]) -> None:
    if shared := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"with these labels, two values of {quoted(column)} would both be called "
            f"{quoted(shared[0])}: a label renames a value, and does not merge it with another"
        )
