"""Pictures of plain values. Each takes an axes, or None for a new figure, and returns it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from fastpair._arrays import Floats
from fastpair._display import numbers
from fastpair._display.tables import without_controls
from fastpair._errors import require
from fastpair._typing import Axes

MAIN, ACCENT, GREY = "#1f5fa8", "#c8501e", "#777777"
MAX_LABELS = 175


class ForestRow(NamedTuple):
    label: str
    estimate: float
    low: float
    high: float


def _axes(ax: Axes | None, height: float = 4) -> Axes:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plotting")
        ax = cast("Axes", pyplot.figure(figsize=(6.4, height), layout="constrained").subplots())
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _literal(text: str) -> str:
    return without_controls(text).replace("$", r"\$")  # or matplotlib would typeset it


def _legend(ax: Axes) -> None:
    """Put the legend between the title and the axes, where no line runs."""
    handles, _ = ax.get_legend_handles_labels()
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(handles), frameon=False)
    ax.set_title(ax.get_title(), pad=28)


def height_of(rows: int) -> float:
    """Give the height of a forest plot in inches."""
    return min(max(4, 1.2 + 0.22 * rows), 40)


def plot_forest(
    ax: Axes | None,
    rows: Sequence[ForestRow],
    *,
    title: str,
    axis: str,
    own: bool = False,
    ratios: bool = False,
) -> Axes:
    """Draw estimates with intervals. Labels are escaped unless they are our `own`."""
    ax = _axes(ax, height_of(len(rows)))
    for place, row in enumerate(rows[:MAX_LABELS]):
        ax.plot([row.low, row.high], [place, place], color=MAIN, linewidth=2)
        ax.plot(row.estimate, place, "o", color=MAIN, markersize=5)
    if rest := rows[MAX_LABELS:]:  # in one go, which is far quicker
        places = range(MAX_LABELS, len(rows))
        ax.hlines(places, [x.low for x in rest], [x.high for x in rest], color=MAIN, linewidth=2)
        ax.plot([x.estimate for x in rest], places, "o", color=MAIN, markersize=5)
    if ratios:
        _log_axis(ax)
    ax.axvline(1 if ratios else 0, color=GREY, linewidth=0.8, linestyle=":")
    step = -(-len(rows) // MAX_LABELS)
    labels = [row.label if own else _literal(row.label) for row in rows[::step]]
    ax.set_yticks(range(0, len(rows), step), labels)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set(xlabel=_literal(axis), title=title)
    return ax


def _log_axis(ax: Axes) -> None:
    """Use a log scale whose ticks are plain numbers, such as 0.5, 1 and 2."""
    from matplotlib import ticker

    ax.update_datalim([(1, 0)])
    ax.set_xscale("log", nonpositive="clip")
    low, high = ax.get_xlim()
    if high / low < 4:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
    else:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 500 else (1,)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def plot_null_distribution(
    ax: Axes | None,
    drawn: Floats,
    *,
    observed: float,
    p_value: float,
    alternative: str,
    statistic: str,
    outcome: str,
) -> Axes:
    ax = _axes(ax)
    finite = drawn[np.isfinite(drawn)]
    ax.hist(finite, bins=int(np.clip(len(finite) ** 0.5 * 2, 10, 80)), color=MAIN, alpha=0.75)
    label = f"observed {observed:.3g}, {alternative} p = {numbers.p_value(p_value)}"
    ax.axvline(observed if np.isfinite(observed) else np.nan, color=ACCENT, label=label)
    hidden = len(drawn) - len(finite)
    infinite = f" ({hidden} infinite not shown)" if hidden else ""
    ax.set(xlabel=statistic.replace(" (", "\n(", 1), ylabel="assignments" + infinite)
    ax.set_title(f"Null distribution for {_literal(outcome)}")
    _legend(ax)
    return ax


def plot_p_curve(
    ax: Axes | None,
    nulls: Floats,
    p_values: Floats,
    *,
    low: float,
    high: float,
    level: float,
    statistic: str,
    effect: str,
) -> Axes:
    ax = _axes(ax)
    write = numbers.to_error([(high - low) / 4, (nulls[-1] - nulls[0]) / 6])
    label = f"{100 * level:g}% interval: {write(low)} to {write(high)}"
    if np.isnan(low):
        label, low, high = f"{100 * level:g}% interval: empty", nulls[0], nulls[0]
    ax.axvspan(max(low, nulls[0]), min(high, nulls[-1]), color=MAIN, alpha=0.12, lw=0, label=label)
    ax.plot(nulls, p_values, color=MAIN)
    ax.axhline(1 - level, color=ACCENT, linewidth=1, label=f"α = {1 - level:.3g}")
    ax.set(xlabel=f"constant {_literal(effect)}", ylabel="p-value", ylim=(0, 1.02))
    ax.set_title(f"p-value curve\n{statistic}")
    _legend(ax)
    return ax
