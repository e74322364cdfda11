"""How the numbers of an effect are printed, in every table that has one."""

from __future__ import annotations

import math

import numpy as np

from fastpair._base.arrays import PerOutcome
from fastpair._base.errors import as_text
from fastpair._display import numbers
from fastpair._display.numbers import Numeral
from fastpair._display.table import Cells, Row
from fastpair._model.estimand import Estimand

ADJUSTED_FLOOR = "≤: max-T is not refined, so that adjusted p is the least that the draws can give."


def effect_cells(estimand: Estimand, level: float, row: Row, error: float) -> Cells:
    """Write a row's control mean, effect and interval, to the digits that `error` allows."""
    write, cells = numbers.to_error([error]), Cells()
    if "mean.control" in row:
        cells["control mean"] = written_mean(
            estimand, row["mean.control"], row["mean.control"], error
        )
    cells[estimand.heading] = write(row["estimate"])
    bounds = f"{write(row['conf.low'])} to {write(row['conf.high'])}"
    cells[f"{100 * level:g}% interval"] = Numeral("" if math.isnan(row["conf.low"]) else bounds)
    if estimand.is_relative:
        cells["change"] = numbers.as_change(10 * error)(row["estimate"])
    return cells


def written_mean(estimand: Estimand, mean: float, control_mean: float, error: float) -> Numeral:
    """Write an arm's mean as precisely as the error of the effect allows."""
    return numbers.to_error([estimand.error_of_mean(error, control_mean)])(mean)


def subgroup_of(row: Row) -> str:
    return f"{row['by']} = {as_text(row['subgroup'])}" if row["by"] else "all"


def scale_in_words(estimand: Estimand) -> str:
    return estimand.on_scale and f",{estimand.on_scale}"


def is_at_adjusted_floor(p: PerOutcome, adjusted: PerOutcome, draws: int) -> bool:
    """Tell whether a refined p-value stands beside a max-T p that no draw reached."""
    return draws > 0 and bool(np.any((adjusted == 1 / (draws + 1)) & (p < adjusted)))


def written_adjusted_p(p: float, adjusted: float, draws: int) -> Numeral:
    mark = "≤" if is_at_adjusted_floor(p, adjusted, draws) else ""
    return Numeral(mark + numbers.p_value(adjusted))


def floor_lines(count: int, draws: int, remedy: str) -> list[str]:
    """Say that this many p-values are the least that the draws can give."""
    if not count:
        return []
    which = f"{count:,} p-values are at their floor" if count > 1 else "A p-value is at its floor"
    return [f"{which}, 1/{draws + 1:,}, and may be far smaller: {remedy}."]
