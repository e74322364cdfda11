"""Many outcomes at a glance: counts, the strongest few, and the QQ and volcano plots."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Literal, TypeAlias, get_args

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.multiplicity import false_discovery_rate
from fastpair._base.typing import Axes
from fastpair._display.axes import (
    ACCENT,
    GREY,
    MAIN,
    finished,
    legend_on_top,
    literal,
    prepared_axes,
)
from fastpair._model.estimand import Estimand

Plot: TypeAlias = Literal["qq", "volcano"]

MAX_PRINTED = 30  # outcomes; more are a screen
STRONGEST = 10
ALPHA = 0.05
PLOTS = get_args(Plot)
MAX_NAMED = 5


def is_screen(outcomes: Sequence[str]) -> bool:
    return len(outcomes) > MAX_PRINTED


def strongest(p: Floats, statistic: Floats | None = None, count: int = STRONGEST) -> list[int]:
    """List the outcomes with the least p. The larger statistic breaks a tie."""
    size = np.zeros(len(p)) if statistic is None else np.abs(statistic)
    return list(np.lexsort((-size, p))[:count].tolist())


def counts_line(p: Floats, what: str, adjusted: Floats | None = None, method: str = "") -> str:
    counts = [
        f"{np.count_nonzero(p <= ALPHA):,} have p ≤ {ALPHA}",
        f"{np.count_nonzero(false_discovery_rate(p) <= ALPHA):,} at that false discovery rate",
    ]
    if adjusted is not None:
        counts.append(f"{np.count_nonzero(adjusted <= ALPHA):,} after {method}")
    return f"Of {len(p):,} {what}, {', '.join(counts)}."


def shown_line(shown: int, what: str = "outcomes") -> str:
    return f"These are the {shown} strongest {what}; tidy() and the file formats have them all."


def plot_qq(ax: Axes | None, p: Floats) -> Axes:
    """Draw the sorted p-values against those that independent nulls would give."""
    from scipy.special import betaincinv

    ax, observed = prepared_axes(ax), -np.log10(np.sort(p[~np.isnan(p)]))
    n = len(observed)
    ranks = np.unique(np.geomspace(1, max(n, 1), 200).round())
    low, high = (-np.log10(betaincinv(ranks, n + 1 - ranks, x)) for x in (0.975, 0.025))
    at = -np.log10(ranks / (n + 1))
    ax.fill_between(at, low, high, color=GREY, alpha=0.2, lw=0, label="95% band with no effects")
    ax.plot(at, at, color=GREY, linewidth=1)
    expected = -np.log10(np.arange(1, n + 1) / (n + 1))
    ax.plot(expected, observed, ".", color=MAIN, markersize=4, rasterized=n > 5000)
    ax.set(xlabel="expected −log₁₀ p", ylabel="observed −log₁₀ p", title=f"QQ plot of {n:,} tests")
    ax.legend(loc="upper left", frameon=False)
    return finished(ax)


def plot_volcano(
    ax: Axes | None, estimates: Floats, p: Floats, names: Sequence[str], estimand: Estimand
) -> Axes:
    """Draw each p-value against its estimate, and name the strongest that have room."""
    ax, height, ratios = prepared_axes(ax), -np.log10(p), estimand.is_relative
    x = estimand.link(estimates) / np.log(2) if ratios else estimates
    found = false_discovery_rate(p) <= ALPHA
    dots = partial(ax.plot, marker=".", linestyle="", markersize=4, rasterized=len(p) > 5000)
    dots(x[~found], height[~found], color=GREY, alpha=0.5)
    label = f"{found.sum():,} at a false discovery rate of {ALPHA}"
    dots(x[found], height[found], color=ACCENT, label=label)
    ax.margins(0.08)
    last, room = np.inf, 0.05 * np.nanmax(height, initial=0)
    for j in strongest(p, x, MAX_NAMED):
        if found[j] and height[j] < last - room:
            is_right = x[j] > np.mean(ax.get_xlim())
            ax.annotate(
                literal(names[j][:30]),
                (x[j], height[j]),
                xytext=(-4 if is_right else 4, 0),
                textcoords="offset points",
                ha="right" if is_right else "left",
                va="center",
                size=8,
            )
            last = height[j]
    ax.set(xlabel="log₂ ratio" if ratios else literal(estimand.of_outcomes(())), ylabel="−log₁₀ p")
    ax.set_title(f"Volcano plot of {len(p):,} tests")
    legend_on_top(ax)
    return finished(ax)
