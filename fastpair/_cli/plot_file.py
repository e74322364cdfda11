"""An analysis as a picture."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from fastpair._base.errors import InputError, quoted, require
from fastpair._base.files import check_writable, write_whole
from fastpair._base.typing import Axes
from fastpair._display.forest import MAX_LABELS, fit_figure
from fastpair._display.parts import PRINT_DPI
from fastpair._results import screen
from fastpair._results.effects import Effects
from fastpair._results.fit import Fit
from fastpair._results.interval import Interval
from fastpair._results.test import RandomizationTest

KINDS = ("all", "estimates", "null", "curve", "forest", *screen.PLOTS)
ENDINGS = (".png", ".pdf", ".svg")
MAX_PLOTTED = 12  # outcomes with a row of their own
SCREEN_DPI = 120


def check_plot_flags(path: str | None, *, has_kind: bool) -> None:
    """Refuse a plot that cannot be written, before a run that may be long."""
    if not path:
        if has_kind:
            raise InputError("--plot-kind goes with --plot FILE")
        return
    if Path(path).suffix.lower() not in ENDINGS:
        raise InputError(f"--plot needs a file that ends in .png, .pdf or .svg, not {quoted(path)}")
    if not Path(path).parent.is_dir():
        raise InputError(f"the folder for the plot {quoted(path)} does not exist")
    check_writable(Path(path))
    require("matplotlib", "plot", "--plot")


def _save(figure: Any, path: str, dpi: int = PRINT_DPI) -> None:
    with io.BytesIO() as out:
        figure.savefig(out, format=Path(path).suffix[1:].lower(), dpi=dpi)
        write_whole(Path(path), out.getvalue())


def save_forest(path: str, draw: Callable[[Axes], Axes], least_height: float = 0) -> None:
    """Save a forest plot, at the size that its labels need."""
    figure = require("matplotlib.figure", "plot", "--plot").Figure(layout="constrained")
    draw(figure.subplots())
    fit_figure(figure, least_height)
    _save(figure, path)


def save_plot(path: str, draw: Callable[[Axes], Axes]) -> None:
    Figure = require("matplotlib.figure", "plot", "--plot").Figure
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    draw(figure.subplots())
    _save(figure, path)


def save_screen(path: str, result: RandomizationTest | Effects, kinds: Sequence[Any]) -> None:
    Figure = require("matplotlib.figure", "plot", "--plot").Figure
    figure = Figure(figsize=(5.6 * len(kinds), 4), layout="constrained")
    for ax, kind in zip(figure.subplots(1, len(kinds), squeeze=False)[0], kinds, strict=True):
        result.plot(ax=ax, kind=kind)
    _save(figure, path)


def save_plots(
    path: str,
    kind: str,
    fit: Fit,
    test: RandomizationTest,
    with_draws: Callable[[], RandomizationTest],
    interval: Interval | None,
) -> None:
    Figure = require("matplotlib.figure", "plot", "--plot").Figure
    outcomes = len(fit.outcomes)
    if kind in screen.PLOTS or (kind == "all" and outcomes > MAX_LABELS):
        save_screen(path, test, screen.PLOTS if kind == "all" else [kind])
        return
    if kind == "forest" or (kind in ("all", "estimates") and outcomes > MAX_PLOTTED):
        save_forest(path, lambda ax: fit.plot(ax=ax, outcome=None), least_height=4)
        return
    if outcomes > MAX_PLOTTED:
        raise InputError(f"that plot takes up to {MAX_PLOTTED} outcomes, not {outcomes}")
    panels: list[Any] = []
    if kind in ("all", "estimates"):
        panels.append(fit)
    if kind in ("all", "null"):
        panels.append(with_draws())
    if kind in ("all", "curve") and interval is not None:
        panels.append(interval)
    figure = Figure(figsize=(6.4 * len(panels), 4 * outcomes), layout="constrained")
    for j, row in enumerate(figure.subplots(outcomes, len(panels), squeeze=False)):
        for result, ax in zip(panels, row, strict=True):
            result.plot(ax=ax, outcome=j)
    _save(figure, path, SCREEN_DPI if kind == "all" else PRINT_DPI)
