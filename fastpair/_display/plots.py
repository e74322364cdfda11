"""Pictures of results. Each takes an axes, or None for a new figure, and returns it."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from fastpair._checks import one_of, whole_number
from fastpair._errors import InputError, require
from fastpair._inference.fit import TARGETS, Fit
from fastpair._inference.interval import Interval
from fastpair._inference.randomization import RandomizationTest
from fastpair._inference.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAIN, ACCENT, GREY = "#1f5fa8", "#c8501e", "#777777"


def _start(result: Result, ax: Axes | None, outcome: int | str) -> tuple[Axes, int, str]:
    """The axes, and the index and name of the outcome."""
    names = result.outcomes
    if isinstance(outcome, str):
        j = names.index(one_of(outcome, "outcome", names))
    else:
        j = whole_number(outcome, "outcome", 0, len(names) - 1)
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plotting")
        ax = cast("Axes", pyplot.subplots(figsize=(6.4, 4), layout="constrained")[1])
    ax.spines[["top", "right"]].set_visible(False)
    return ax, j, names[j].replace("$", r"\$")  # or matplotlib would typeset it


def plot_estimates(fit: Fit, ax: Axes | None, outcome: int | str) -> Axes:
    ax, j, name = _start(fit, ax, outcome)
    for place, row in enumerate(fit.values()):
        estimate, low, high = (
            np.atleast_1d(x)[j] for x in (row.estimate, row.conf_low, row.conf_high)
        )
        ax.plot([low, high], [place, place], color=MAIN, linewidth=2)
        ax.plot(estimate, place, "o", color=MAIN)
    ax.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
    ax.set_yticks(range(len(fit)), [f"{key}\n{TARGETS[key]}" for key in fit])
    ax.set_ylim(len(fit) - 0.5, -0.5)
    ax.set_xlabel(f"effect on {name}")
    ax.set_title(f"Estimates with {100 * fit.level:g}% intervals ({fit.se} SE)")
    return ax


def plot_null_distribution(test: RandomizationTest, ax: Axes | None, outcome: int | str) -> Axes:
    if test.null_distribution is None:
        raise InputError("the plot needs the draws: run the test with keep=True")
    ax, j, name = _start(test, ax, outcome)
    drawn = test.null_distribution.reshape(test.draws, -1)[:, j]
    observed, p = np.atleast_1d(test.statistic)[j], np.atleast_1d(test.p_value)[j]
    finite = drawn[np.isfinite(drawn)]
    ax.hist(finite, bins=int(np.clip(len(finite) ** 0.5 * 2, 10, 80)), color=MAIN, alpha=0.75)
    label = f"observed {observed:.3g}, {test.alternative} p = {p:.3g}"
    ax.axvline(observed if np.isfinite(observed) else np.nan, color=ACCENT, label=label)
    infinite = f" ({len(drawn) - len(finite)} infinite not shown)" * (len(finite) < len(drawn))
    ax.set(xlabel=test._options.statistic_name, ylabel="assignments" + infinite)
    ax.set_title(f"Null distribution for {name}")
    ax.margins(y=0.15)
    ax.legend(loc="upper left", frameon=False)
    return ax


def plot_p_curve(interval: Interval, ax: Axes | None, outcome: int | str) -> Axes:
    ax, j, name = _start(interval, ax, outcome)
    null, p = interval._curves[j]
    low, high = np.atleast_1d(interval.low)[j], np.atleast_1d(interval.high)[j]
    label = f"{100 * interval.level:g}% interval: {low:.4g} to {high:.4g}"
    ax.axvspan(max(low, null[0]), min(high, null[-1]), color=MAIN, alpha=0.12, lw=0, label=label)
    ax.plot(null, p, color=MAIN)
    ax.axhline(1 - interval.level, color=ACCENT, linewidth=1, label=f"α = {1 - interval.level:.3g}")
    ax.set(xlabel=f"constant effect on {name}", ylabel="p-value", ylim=(0, 1.25))
    ax.set_yticks(np.linspace(0, 1, 6))
    ax.set_title(f"p-value curve ({interval.estimator})")
    ax.legend(loc="upper left", frameon=False)
    return ax
