"""Matplotlib figures that need neither pyplot nor a display, and text that is drawn as it is written."""

import io
import math
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font

from mpisppy_lotsizing.result.summary import shortened

FONT = "DejaVu Sans"
_REGULAR_WEIGHT = 400
# Last Resort has a box for every character, and the TeX fonts put symbols at the codes of letters.
_UNUSABLE_FONTS = ("Last Resort", "cm", "STIXNon")

MOST_PANELS_ABREAST = 3
# In inches: a figure's width, and the room around its panels and above its title.
WIDTH = 10.0
_ABOVE = 0.8
_BELOW = 0.9
_BETWEEN = 0.75
_ABOVE_TITLE = 0.15


class ReportFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def panels(
    title: str, count: int = 1, height: float = 2.8, left: float = 0.9, right: float = 0.3
) -> tuple[Figure, list[Axes]]:
    """Returns a new figure and its `count` axes. Sizes are in inches: fixed margins spare a layout engine.

    `height` is that of one panel, and `left` and `right` are the figure's margins.
    """
    columns = min(count, MOST_PANELS_ABREAST)
    rows = math.ceil(count / columns)
    figure_height = _ABOVE + rows * height + (rows - 1) * _BETWEEN + _BELOW
    panel_width = (WIDTH - left - right - (columns - 1) * _BETWEEN) / columns
    figure = ReportFigure(figsize=(WIDTH, figure_height), facecolor="white")
    figure.suptitle(title, x=0.02, y=1 - _ABOVE_TITLE / figure_height, ha="left", fontweight="bold")
    grid = figure.add_gridspec(
        rows,
        columns,
        left=left / WIDTH,
        right=1 - right / WIDTH,
        top=1 - _ABOVE / figure_height,
        bottom=_BELOW / figure_height,
        wspace=_BETWEEN / panel_width,
        hspace=_BETWEEN / height,
    )
    axes = [figure.add_subplot(grid[number]) for number in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
    return figure, axes


def literal(names: list[str], length: int = 30) -> tuple[list[str], dict[str, Any]]:
    """Returns texts for `names`, and the properties to draw them with: no mathtext, and fonts with their characters.

    A character that no installed font has is spelled out as its code, such as \\u9320.
    """
    fonts = {char: _font_for(char) for char in set("".join(names))}
    texts = ["".join(char if fonts[char] else _code(char) for char in name) for name in names]
    families = [FONT, *sorted({font for font in fonts.values() if font and font != FONT})]
    properties = {"fontfamily": families, "parse_math": False, "usetex": False}
    return [shortened(text, length) for text in texts], properties


def _code(char: str) -> str:
    return char.encode("unicode_escape").decode()


@cache
def _font_for(char: str) -> str | None:
    """Returns the most preferred font that has the character, if any has."""
    return next((family for family in _families() if ord(char) in _characters(family)), None)


@cache
def _families() -> list[str]:
    """Returns the installed fonts in order of preference: matplotlib's own, and then those without serifs."""
    usable = {
        font.name
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight == _REGULAR_WEIGHT and not font.name.startswith(_UNUSABLE_FONTS)
    }
    return [FONT, *sorted(usable, key=lambda name: ("Sans" not in name, name))]


@cache
def _characters(family: str) -> frozenset[int]:
    """Returns the codes that a font can draw at any size."""
    try:
        font = FT2Font(font_manager.findfont(font_manager.FontProperties(family=[family])))
    except (OSError, RuntimeError):
        return frozenset()
    if not font.scalable:
        return frozenset()
    return frozenset(font.get_charmap())
