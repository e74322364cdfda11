"""What all plots share: colours, new axes, and text that shows as it was written."""

from __future__ import annotations

import os
import warnings
from contextlib import suppress
from functools import cache
from typing import Any, cast

from fastpair._base.errors import listed, require
from fastpair._base.notes import warn
from fastpair._base.typing import Axes
from fastpair._display.markup import SOFT_HYPHEN, printable

MAIN, ACCENT, GREY = "#1f5fa8", "#c8501e", "#666666"


def prepared_axes(ax: Axes | None) -> Axes:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plotting")
        ax = cast("Axes", pyplot.figure(figsize=(6.4, 4), layout="constrained").subplots())
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: str) -> str:
    shown = printable(text).replace(SOFT_HYPHEN, "")  # which matplotlib may draw as a hyphen
    return shown.replace("$", r"\$")  # or matplotlib would typeset it


def legend_on_top(ax: Axes) -> None:
    """Put the legend between the title and the axes, where no line runs."""
    handles, _ = ax.get_legend_handles_labels()
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(handles), frameon=False)
    ax.set_title(ax.get_title(), pad=28)


def finished(ax: Axes, *more: Axes) -> Axes:
    """Keep TeX from all text in these axes, and give it fonts that have its characters."""
    from matplotlib.text import Text

    lacking: dict[str, None] = {}
    for text in (text for one in (ax, *more) for text in one.findobj(Text)):
        text.set(usetex=False, parse_math=True)  # the second turns the \\$ of `literal` into $
        if not text.get_text().isascii():
            lacking |= dict.fromkeys(_add_fonts(text))
    if lacking:
        warn(
            f"no installed font has {listed(lacking)}, which the plot shows as boxes: install one, "
            "such as Noto Sans CJK"
        )
        # matplotlib would warn again for each character, whenever it draws.
        for code in map(ord, lacking):
            warnings.filterwarnings("ignore", f"Glyph {code} ", UserWarning)
    return ax


def _add_fonts(text: Any) -> list[str]:
    """Add a font for the characters that this text's own lacks. List those that none has."""
    from matplotlib import font_manager

    own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    absent = [x for x in text.get_text() if x.isprintable() and not own.get_char_index(ord(x))]
    families = {character: _family_with(character) for character in absent}
    if found := [family for family in dict.fromkeys(families.values()) if family]:
        text.set_fontfamily([*text.get_fontfamily(), *found])
    return [character for character, family in families.items() if family is None]


@cache
def _family_with(character: str) -> str | None:
    from matplotlib import font_manager

    for font in _installed_fonts():
        if font_manager.get_font(font.fname).get_char_index(ord(character)):
            return str(font.name)
    return None


@cache
def _installed_fonts() -> list[Any]:
    """List the upright fonts, with any that came after matplotlib made its own list."""
    from matplotlib import font_manager

    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError):  # not every font can be drawn
            manager.addfont(path)
    usable = (x for x in manager.ttflist if x.style == "normal" and os.path.exists(x.fname))
    # That one has a box for every character.
    return sorted((x for x in usable if "Last Resort" not in x.name), key=lambda x: x.name)
