"""The geometry of a small SVG chart, which the page's template turns into markup.

The page does without matplotlib: importing it takes longer than writing the whole folder, and text
left to the browser shows in any script.
"""

import math
from collections.abc import Iterable

import numpy as np

from mpisppy_lotsizing.arrays import Floats

# The text at each value of an axis.
Ticks = dict[float, str]
# A chart's width and height.
Size = tuple[int, int]
SMALL = (320, 160)
LARGE = (420, 220)
LOW = (480, 150)
# The room around the plot, for the ticks' texts.
_LEFT_MARGIN = 50
_RIGHT_MARGIN = 18
_TOP_MARGIN = 8
_BOTTOM_MARGIN = 22

# An axis whose ticks reach this size writes them with one of these letters.
_ABBREVIATE_FROM = 1e4
_ABBREVIATIONS = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))
# A range that is narrower than this share of its end is one value, and is widened by the second share.
_RANGE_NOISE = 1e-6
_MARGIN_OF_ONE_VALUE = 0.01
_ARITHMETIC_NOISE = 1e-9


class Chart:
    """A chart that is drawn in the data's own coordinates. The y axis runs from its lowest tick to its highest.

    The template reads `shapes`, which holds a CSS class and an SVG path for each in drawing order, and the ticks, each
    as a position and a text.
    """

    def __init__(self, x_range: tuple[float, float], x_ticks: Ticks, y_ticks: Ticks, size: Size = SMALL) -> None:
        self.width, self.height = size
        self.left = _LEFT_MARGIN
        self.right = self.width - _RIGHT_MARGIN
        self.top = _TOP_MARGIN
        self.bottom = self.height - _BOTTOM_MARGIN
        self._x_range = x_range
        self._y_range = (min(y_ticks), max(y_ticks))
        self.x_ticks = list(zip(self._x(np.array(list(x_ticks))), x_ticks.values(), strict=True))
        self.y_ticks = list(zip(self._y(np.array(list(y_ticks))), y_ticks.values(), strict=True))
        self.shapes: list[tuple[str, str]] = []

    def line(self, style: str, x: Floats, y: Floats) -> None:
        """Draws a line through the points. `style` is a class in report.css, here and below."""
        self.shapes.append((f"line {style}", "M" + "L".join(self._points(x, y))))

    def broken_line(self, style: str, x: Floats, y: Floats) -> None:
        """Draws a line with a gap wherever `y` is NaN. A point between two gaps is a dot."""
        is_known = ~np.isnan(y)
        follows_one = np.append(False, is_known[:-1])
        is_lone = is_known & ~follows_one & ~np.append(is_known[1:], False)
        moves = np.where(follows_one[is_known], "L", "M")
        path = "".join(move + point for move, point in zip(moves, self._points(x[is_known], y[is_known]), strict=True))
        self.shapes.append((f"line {style}", path))
        if is_lone.any():
            self.dots(style, x[is_lone], y[is_lone])

    def dots(self, style: str, x: Floats, y: Floats) -> None:
        """Draws a dot at each point."""
        self.shapes.append((f"line dots {style}", "".join(f"M{point}h0" for point in self._points(x, y))))

    def band(self, style: str, x: Floats, low: Floats, high: Floats) -> None:
        """Fills the area between two lines."""
        outline = self._points(np.append(x, x[::-1]), np.append(high, low[::-1]))
        self.shapes.append((f"area {style}", "M" + "L".join(outline) + "Z"))

    def bars(self, style: str, x: Floats, width: float, low: Floats, high: Floats) -> None:
        """Draws a bar from `low` to `high`, centred on each `x`."""
        corners = zip(self._x(x - width / 2), self._x(x + width / 2), self._y(low), self._y(high), strict=True)
        path = "".join(f"M{x0},{y0}V{y1}H{x1}V{y0}Z" for x0, x1, y0, y1 in corners)
        self.shapes.append((f"area {style}", path))

    def _points(self, x: Floats, y: Floats) -> Iterable[str]:
        """Returns the points as an SVG path spells them."""
        return map("{},{}".format, self._x(x), self._y(y))

    def _x(self, values: Floats) -> list[float]:
        """Returns the positions of values on the x axis. One beyond its range stands at its end."""
        return np.interp(values, self._x_range, (self.left, self.right)).round(1).tolist()

    def _y(self, values: Floats) -> list[float]:
        """Returns the positions of values on the y axis, which in SVG points down."""
        return np.interp(values, self._y_range, (self.bottom, self.top)).round(1).tolist()


def round_ticks(low: float, high: float, count: int = 4, least_step: float = 0.0) -> Ticks:
    """Returns round numbers that enclose the range in about `count` steps, with their texts."""
    if high - low <= _RANGE_NOISE * abs(high):
        margin = _MARGIN_OF_ONE_VALUE * abs(high) or 1.0
        # An axis that has no negative value gets none.
        low = max(low - margin, min(low, 0.0))
        high += margin
    step = _round_step(max((high - low) / count, least_step))
    first = math.floor(low / step + _RANGE_NOISE)
    last = math.ceil(high / step - _RANGE_NOISE)
    values = [step * number for number in range(first, last + 1)]
    unit, letter = _abbreviation(max(abs(values[0]), abs(values[-1])), step)
    decimals = max(0, -math.floor(math.log10(step / unit) + _ARITHMETIC_NOISE))
    return {value: f"{value / unit:,.{decimals}f}{letter}" if value else "0" for value in values}


def _round_step(least: float) -> float:
    """Returns the smallest step of `least` or more that is 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - _ARITHMETIC_NOISE))


def _abbreviation(largest: float, step: float) -> tuple[float, str]:
    """Returns the largest unit, with its letter, that the ticks reach and in which three decimals show a step."""
    for unit, letter in _ABBREVIATIONS:
        if largest >= max(unit, _ABBREVIATE_FROM) and step >= unit / 1e3:
            return unit, letter
    return 1, ""
