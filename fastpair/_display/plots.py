"""Pictures of plain values. Each takes an axes, or None for a new figure, and returns it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from fastpair._checks import Floats
from fastpair._display.tables import without_controls
from fastpair._errors import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAIN, ACCENT, GREY = "#1f5fa8", "#c8501e", "#777777"


class Bar(NamedTuple):
    label: str
    estimate: float
    low: float
    high: float


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plotting")
        ax = cast("Axes", pyplot.figure(figsize=(6.4, 4), layout="constrained").subplots())
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _literal(text: str) -> str:
    return without_controls(text).replace("$", r"\$")  # or matplotlib would typeset it


def plot_estimates(
    ax: Axes | None, bars: Sequence[Bar], *, level: float, se: str, outcome: str
) -> Axes:
    ax = _axes(ax)
    for place, bar in enumerate(bars):
        ax.plot([bar.low, bar.high], [place, place], color=MAIN, linewidth=2)
        ax.plot(bar.estimate, place, "o", color=MAIN)
    ax.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
    ax.set_yticks(range(len(bars)), [bar.label for bar in bars])
    ax.set_ylim(len(bars) - 0.5, -0.5)
    ax.set_xlabel(f"effect on {_literal(outcome)}")
    ax.set_title(f"Estimates with {100 * level:g}% intervals ({se} SE)")
    return ax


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
    label = f"observed {observed:.3g}, {alternative} p = {p_value:.3g}"
    ax.axvline(observed if np.isfinite(observed) else np.nan, color=ACCENT, label=label)
    infinite = f" ({len(drawn) - len(finite)} infinite not shown)" * (len(finite) < len(drawn))
    ax.set(xlabel=statistic, ylabel="assignments" + infinite)
    ax.set_title(f"Null distribution for {_literal(outcome)}")
    ax.margins(y=0.15)
    ax.legend(loc="upper left", frameon=False)
    return ax


def plot_p_curve(
    ax: Axes | None,
    nulls: Floats,
    p_values: Floats,
    *,
    low: float,
    high: float,
    level: float,
    estimator: str,
    outcome: str,
) -> Axes:
    ax = _axes(ax)
    label = f"{100 * level:g}% interval: {low:.4g} to {high:.4g}"
    ax.axvspan(max(low, nulls[0]), min(high, nulls[-1]), color=MAIN, alpha=0.12, lw=0, label=label)
    ax.plot(nulls, p_values, color=MAIN)
    ax.axhline(1 - level, color=ACCENT, linewidth=1, label=f"α = {1 - level:.3g}")
    ax.set(xlabel=f"constant effect on {_literal(outcome)}", ylabel="p-value", ylim=(0, 1.25))
    ax.set_yticks(np.linspace(0, 1, 6))
    ax.set_title(f"p-value curve ({estimator})")
    ax.legend(loc="upper left", frameon=False)
    return ax
