"""The plots of a matched study: its balance, and its sensitivity to hidden bias."""

from __future__ import annotations

import math
import textwrap

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.typing import Axes
from fastpair._display import numbers
from fastpair._display.axes import (
    ACCENT,
    GREY,
    MAIN,
    finished,
    legend_on_top,
    literal,
    prepared_axes,
)
from fastpair._display.table import Data

MAX_COMPARED = 50  # rows of a Love plot; with more, it has those that are furthest out of balance


def plot_love(
    ax: Axes | None, labels: list[str], after: Floats, before: Floats | None, *, limit: float
) -> Axes:
    ax, title = prepared_axes(ax), "Balance before and after matching"
    if before is None:
        title = "Balance"
    shown = np.sort(np.argsort(-np.abs(after), kind="stable")[:MAX_COMPARED])
    if len(shown) < len(labels):
        title += f", in the {len(shown)} of {len(labels):,} rows that differ most"
    y = np.arange(len(shown))
    ax.axvspan(-limit, limit, color=GREY, alpha=0.12, lw=0, label=f"within {limit:g}")
    ax.axvline(0, color=GREY, linewidth=0.8)
    if before is not None:
        ax.hlines(y, before[shown], after[shown], color=GREY, linewidth=0.6)
        ax.plot(before[shown], y, "o", color=ACCENT, markerfacecolor="white", label="before")
    ax.plot(after[shown], y, "o", color=MAIN, label=None if before is None else "after")
    ax.set_yticks(y, [literal(textwrap.shorten(labels[i], 45, placeholder="…")) for i in shown])
    ax.set(xlabel="standardized difference", ylim=(len(shown) - 0.5, -0.5), title=title)
    legend_on_top(ax)
    return finished(ax)


def plot_bias(
    ax: Axes | None,
    data: Data,
    *,
    null: float,
    threshold: tuple[float, str],
    title: str,
    effect: str,
) -> Axes:
    """Draw an interval at each Γ. One with no bound runs to the edge, and ends in an arrow."""
    ax = prepared_axes(ax)
    gamma, ends = np.array(data["gamma"]), np.array([data["conf.low"], data["conf.high"]])
    finite = np.append(ends[np.isfinite(ends)], null)
    room = 0.12 * (float(np.ptp(finite)) or 1)
    edges = finite.min() - room, finite.max() + room
    drawn = ends.clip(*edges)
    ax.vlines(gamma, drawn[0], drawn[1], color=MAIN, linewidth=2)
    for end, at, arrow in zip(ends, drawn, "v^", strict=True):
        for which, marker in ((np.isfinite(end), "_"), (np.isinf(end), arrow)):
            ax.plot(gamma[which], at[which], marker, color=MAIN, markersize=8)
    for x, y, p in zip(gamma, np.nan_to_num(drawn[1], nan=null), data["p.value"], strict=True):
        text = f"p = {numbers.paper_p(p)}".replace("= <", "< ")
        label = ax.annotate(text, (x, y), (0, 7), textcoords="offset points", ha="center")
        label.set(fontsize="small", bbox={"color": "white", "pad": 1})
    ax.axhline(null, color=GREY, linewidth=0.8, label=f"null value: {null:g}")
    if math.isfinite(threshold[0]):
        ax.axvline(threshold[0], color=ACCENT, linestyle="--", label=f"threshold: {threshold[1]}")
    ax.margins(x=0.1)
    ax.set(xlabel="hidden bias Γ", ylabel=literal(effect), title=title)
    ax.set_ylim(edges[0] - room / 2, edges[1] + room)
    legend_on_top(ax)
    return finished(ax)
