"""Matplotlib figures that need neither pyplot nor a display, and text that is drawn as it is written."""

import io
import math
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font

from mpisppy_lotsizing.result.report.wording import shortened

FONT = "DejaVu Sans"
WIDTH = 10.0


class ReportFigure(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def panels(
    title: str, count: int = 1, height: float = 2.8, left: float = 0.9, right: float = 0.3
) -> tuple[Figure, list[Axes]]:
    """`count` axes, up to three abreast. Sizes are in inches: fixed margins spare a layout engine."""
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    above, below, between = 0.8, 0.9, 0.75
    total = above + rows * height + (rows - 1) * between + below
    width = (WIDTH - left - right - (columns - 1) * between) / columns
    figure = ReportFigure(figsize=(WIDTH, total), facecolor="white")
    figure.suptitle(title, x=0.02, y=1 - 0.15 / total, ha="left", fontweight="bold")
    grid = figure.add_gridspec(
        rows,
        columns,
        left=left / WIDTH,
        right=1 - right / WIDTH,
        top=1 - above / total,
        bottom=below / total,
        wspace=between / width,
        hspace=between / height,
    )
    axes = [figure.add_subplot(grid[number]) for number in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
    return figure, axes


def literal(names: list[str], length: int = 30) -> tuple[list[str], dict[str, Any]]:
    """Texts for `names`, and the properties to draw them with: no mathtext, and fonts that have their characters.

    A character that no installed font has is spelled out as its code, such as \\u9320.
    """
    fonts = {char: _font_for(char) for char in set("".join(names))}
    texts = ["".join(char if fonts[char] else _code(char) for char in name) for name in names]
    families = [FONT, *sorted({font for font in fonts.values() if font and font != FONT})]
    return [shortened(text, length) for text in texts], {"fontfamily": families, "parse_math": False, "usetex": False}


def _code(char: str) -> str:
    return char.encode("unicode_escape").decode()


@cache
def _font_for(char: str) -> str | None:
    return next((family for family in _families() if ord(char) in _characters(family)), None)


@cache
def _families() -> list[str]:
    regular = {font.name for font in font_manager.fontManager.ttflist if (font.style, font.weight) == ("normal", 400)}
    # Last Resort has a box for every character, and the TeX fonts put symbols at the codes of letters.
    usable = (name for name in regular if not name.startswith(("Last Resort", "cm", "STIXNon")))
    return [FONT, *sorted(usable, key=lambda name: ("Sans" not in name, name))]


@cache
def _characters(family: str) -> frozenset[int]:
    try:
        font = FT2Font(font_manager.findfont(font_manager.FontProperties(family=[family])))
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
