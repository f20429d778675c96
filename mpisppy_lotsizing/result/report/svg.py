"""The geometry of a small SVG chart, which the page's template turns into markup.

The page does without matplotlib: importing it takes longer than writing the whole folder, and text
left to the browser shows in any script.
"""

import math
from collections.abc import Iterable

import numpy as np

from mpisppy_lotsizing.arrays import Floats

Ticks = dict[float, str]
# A chart's width and height.
Size = tuple[int, int]
SMALL = (320, 160)
LARGE = (420, 220)
LOW = (480, 150)


class Chart:
    """`shapes` holds (CSS class, SVG path) in drawing order; ticks are (position, text)."""

    left, top = 50, 8

    def __init__(self, x_range: tuple[float, float], x_ticks: Ticks, y_ticks: Ticks, size: Size = SMALL) -> None:
        self.width, self.height = size
        self.right, self.bottom = self.width - 18, self.height - 22
        self._x_range, self._y_range = x_range, (min(y_ticks), max(y_ticks))
        self.x_ticks = list(zip(self._x(np.array(list(x_ticks))), x_ticks.values(), strict=True))
        self.y_ticks = list(zip(self._y(np.array(list(y_ticks))), y_ticks.values(), strict=True))
        self.shapes: list[tuple[str, str]] = []

    def line(self, style: str, x: Floats, y: Floats) -> None:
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
        self.shapes.append((f"line dots {style}", "".join(f"M{point}h0" for point in self._points(x, y))))

    def band(self, style: str, x: Floats, low: Floats, high: Floats) -> None:
        outline = self._points(np.append(x, x[::-1]), np.append(high, low[::-1]))
        self.shapes.append((f"area {style}", "M" + "L".join(outline) + "Z"))

    def bars(self, style: str, x: Floats, width: float, low: Floats, high: Floats) -> None:
        corners = zip(self._x(x - width / 2), self._x(x + width / 2), self._y(low), self._y(high), strict=True)
        path = "".join(f"M{x0},{y0}V{y1}H{x1}V{y0}Z" for x0, x1, y0, y1 in corners)
        self.shapes.append((f"area {style}", path))

    def _points(self, x: Floats, y: Floats) -> Iterable[str]:
        return map("{},{}".format, self._x(x), self._y(y))

    def _x(self, values: Floats) -> list[float]:
        return np.interp(values, self._x_range, (self.left, self.right)).round(1).tolist()

    def _y(self, values: Floats) -> list[float]:
        return np.interp(values, self._y_range, (self.bottom, self.top)).round(1).tolist()


def round_ticks(low: float, high: float, count: int = 4, least_step: float = 0.0) -> Ticks:
    """Round numbers that enclose the range in about `count` steps."""
    if high - low <= 1e-6 * abs(high):
        margin = 0.01 * abs(high) or 1.0
        low, high = max(low - margin, min(low, 0.0)), high + margin
    rough = max((high - low) / count, least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * (1 - 1e-9))
    values = [step * n for n in range(math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6) + 1)]
    largest = max(abs(values[0]), abs(values[-1]))
    units = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))
    unit, suffix = next((pair for pair in units if largest >= max(pair[0], 1e4) and step >= pair[0] / 1e3), (1, ""))
    decimals = max(0, -math.floor(math.log10(step / unit) + 1e-9))
    return {value: f"{value / unit:,.{decimals}f}{suffix}" if value else "0" for value in values}
