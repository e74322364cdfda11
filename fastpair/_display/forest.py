"""Estimates with their intervals, a row each, and their numbers beside them."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.typing import Axes
from fastpair._display import numbers
from fastpair._display.axes import ACCENT, GREY, MAIN, finished, literal, prepared_axes
from fastpair._display.markup import printable
from fastpair._display.table import Row

MAX_LABELS = 140
LABEL_WIDTH = 42  # characters
MAX_PANELS = 12  # beyond, outcomes of one order of magnitude share an axis
UNLIKE_SCALES = 4  # the ratio of two outcomes' intervals from which each gets its own axis


class ForestRow(NamedTuple):
    label: str
    estimate: float
    low: float
    high: float
    outcome: str  # which sets its scale
    under: str = ""  # the label of the row that it is a subgroup of
    error: float = math.nan  # which sets its digits
    margins: tuple[float, ...] = ()  # of non-inferiority or equivalence

    @classmethod
    def of(cls, label: str, row: Row, under: str = "") -> ForestRow:
        found = row["estimate"], row["conf.low"], row["conf.high"]
        return cls(label, *found, row["outcome"], under, row["std.error"])


def plot_forest(
    ax: Axes | None,
    rows: Sequence[ForestRow],
    *,
    title: str,
    axis: Callable[[list[str]], str],
    own: bool = False,
    ratios: bool = False,
) -> Axes:
    """Draw the rows, and return the first axes. Labels are escaped unless they are our `own`.

    `axis` labels an axis from the names of its outcomes.
    """
    is_new, first = ax is None, prepared_axes(ax)
    panels = [rows] if ratios else _by_scale(rows)
    step = -(-len(rows) // MAX_LABELS)
    axes = _stacked(first, [len(panel) + step for panel in panels])
    for one, panel in zip(axes, panels, strict=True):
        _draw(one, panel, ratios)
        _label(one, panel, step, own, null=float(ratios))
        words = printable(axis(list(dict.fromkeys(row.outcome for row in panel))))
        one.set_xlabel("\n".join(map(literal, textwrap.wrap(words, 55))))
    first.set_title(title)
    if is_new:
        fit_figure(first.figure)
    return finished(*axes)


def fit_figure(figure: Any, least_height: float = 0) -> None:
    """Give a figure that holds only a forest plot the size that its labels need."""
    sides = [[ax, *ax.child_axes] for ax in figure.axes]
    left, right = (
        [x.get_text() for side in sides for x in side[i].get_yticklabels()] for i in (0, -1)
    )
    lines = [label.split("\n") for label in left]
    longest = max((len(line) for label in lines for line in label), default=0)
    width = 3.9 + 0.075 * (longest + max(map(len, right), default=0))
    height = 0.6 + 0.8 * len(sides) + (0.1 + 0.15 * max(map(len, lines))) * len(lines)
    figure.set_size_inches(max(6.4, width), min(max(height, least_height), 44))


def _by_scale(rows: Sequence[ForestRow]) -> list[Sequence[ForestRow]]:
    """Part the rows by outcome, if one axis would squeeze some of their intervals to dots."""
    errors = defaultdict(list)
    for row in rows:
        if 0 < row.error < math.inf:
            errors[row.outcome].append(row.error)
    scales = {outcome: min(found) for outcome, found in errors.items()}
    if not scales or max(scales.values()) < UNLIKE_SCALES * min(scales.values()):
        return [rows]
    largest, each_alone = max(scales.values()), len({row.outcome for row in rows}) <= MAX_PANELS
    panels: dict[object, list[ForestRow]] = defaultdict(list)
    for row in rows:
        order = min(int(math.log10(largest / scales.get(row.outcome, largest))), MAX_PANELS - 1)
        panels[row.outcome if each_alone else order].append(row)
    return list(panels.values())


def _stacked(ax: Axes, heights: list[int]) -> list[Axes]:
    """Share the place of this axes with others below it."""
    if len(heights) == 1:
        return [ax]
    figure = ax.figure
    if (place := ax.get_subplotspec()) is None:  # it was placed by hand
        left, bottom, right, top = ax.get_position().extents
        place = figure.add_gridspec(left=left, bottom=bottom, right=right, top=top)[0]
    is_managed = ax.get_figure().get_layout_engine() is not None  # type: ignore[union-attr]
    grid = place.subgridspec(
        len(heights), 1, height_ratios=heights, hspace=0.02 if is_managed else 0.7
    )
    ax.set_subplotspec(grid[0])
    return [ax, *(prepared_axes(figure.add_subplot(grid[i])) for i in range(1, len(heights)))]


def _draw(ax: Axes, rows: Sequence[ForestRow], ratios: bool) -> None:
    drawn = np.array([row[1:4] for row in rows], dtype=float)
    margins = list(dict.fromkeys(x for row in rows for x in row.margins))
    left, right = _limits(np.append(drawn, margins), ratios)
    for margin in margins:  # beside just the rows that have it
        own = [place for place, row in enumerate(rows) if row.margins]
        ax.vlines(margin, own[0] - 0.5, own[-1] + 0.5, color=ACCENT, linewidth=1, linestyle="--")
        ax.annotate(" margin", (margin, own[0] - 0.5), va="top", color=ACCENT, size=8)
    x, low, high = np.clip(drawn, left, right).T
    is_off_scale = (drawn[:, 0] < left) | (drawn[:, 0] > right)  # as a ratio of 0 is
    x[is_off_scale] = np.nan
    colours = [GREY if row.under else MAIN for row in rows]
    across = ax.get_yaxis_transform()
    for place, colour in enumerate(colours[:MAX_LABELS]):
        ax.plot([low[place], high[place]], [place, place], color=colour, linewidth=2)
        ax.plot(x[place], place, "o", color=colour, markersize=5, clip_on=False)
        if np.isnan(x[place]):
            why = "off the scale" if is_off_scale[place] else "not estimated"
            ax.text(0.03, place, why, transform=across, va="bottom", color=GREY, size=8)
    if len(rows) > MAX_LABELS:  # in one go, which is far quicker
        rest, places = slice(MAX_LABELS, None), range(MAX_LABELS, len(rows))
        ax.hlines(places, low[rest], high[rest], color=colours[rest], linewidth=2)
        ax.plot(x[rest], places, "o", color=MAIN, markersize=5)
    for beyond, edge, arrow in ((drawn < left, left, "<"), (drawn > right, right, ">")):
        if len(at := np.flatnonzero(beyond.any(axis=1))):
            ax.plot([edge] * len(at), at, arrow, color=MAIN, markersize=6, clip_on=False)
    ax.set(xlim=(left, right), ylim=(len(rows) - 0.5, -0.5))
    if ratios:
        _log_axis(ax)
    ax.axvline(1 if ratios else 0, color=GREY, linewidth=0.8, linestyle=":")


def _label(ax: Axes, rows: Sequence[ForestRow], step: int, own: bool, null: float) -> None:
    """Label every `step`-th row. Where some have no label, the others name all that they are."""
    places, shown = range(0, len(rows), step), rows[::step]
    names = [f"{row.under}: {row.label}" if row.under and step > 1 else row.label for row in shown]
    ax.set_yticks(places, names if own else list(map(_fitted_label, names)))
    least: dict[str, float] = {}
    for row in (row for row in rows if row.error > 0):
        least[row.outcome] = min(row.error, least.get(row.outcome, math.inf))
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(places, [_in_numbers(row, least.get(row.outcome, 0), null) for row in shown])
    beside.tick_params(length=0, labelsize="small")
    beside.spines["right"].set_visible(False)
    for side in (ax, beside):
        for label, row in zip(side.get_yticklabels(), shown, strict=True):
            label.set(color=GREY if row.under else "black")


def _in_numbers(row: ForestRow, error: float, null: float) -> str:
    return numbers.with_interval(row.estimate, row.low, row.high, error, null).replace("-", "−")


def _fitted_label(text: str) -> str:
    """Wrap a long label into two lines, and take out its middle if that is not enough."""
    text = printable(text)
    if len(text) > 2 * LABEL_WIDTH - 8:
        text = f"{text[: LABEL_WIDTH - 5]}…{text[5 - LABEL_WIDTH :]}"
    return "\n".join(map(literal, textwrap.wrap(text, LABEL_WIDTH)))


def _limits(values: Floats, ratios: bool) -> tuple[float, float]:
    """Span no effect and all that is finite, with a margin."""
    scaled = np.log(values[values > 0]) if ratios else values
    ends = np.append(scaled[np.isfinite(scaled)], 0)
    margin = 0.06 * np.ptp(ends) or 1
    limits = np.array([ends.min() - margin, ends.max() + margin])
    left, right = np.exp(np.clip(limits, -200, 200)) if ratios else limits
    return left, right


def _log_axis(ax: Axes) -> None:
    """Use a log scale whose ticks are plain numbers, such as 0.5, 1 and 2."""
    from matplotlib import ticker

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high / low < 4:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
    else:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 500 else (1,)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
