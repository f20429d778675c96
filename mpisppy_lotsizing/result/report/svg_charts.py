"""The charts as report.html draws them."""

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.result.report.charts import (
    FAN_BANDS,
    LOAD_BARS,
    cost_histogram,
    edges_of,
    fan_points,
    progress_points,
)
from mpisppy_lotsizing.result.report.svg import LARGE, Chart, Ticks, round_ticks
from mpisppy_lotsizing.result.report.wording import labelled_periods

# An axis with room for it has about so many steps.
_STEPS = 5
# The share of its place that a bar fills.
_HISTOGRAM_BAR = 0.9
_LOAD_BAR = 0.7
# So many characters of the periods' labels fit under a small chart.
_LABEL_ROOM = 42


def cost_chart(path_costs: pd.DataFrame) -> Chart:
    """Returns the histogram of the paths' total costs, with a line at their mean."""
    chances, edges, mean = cost_histogram(path_costs)
    x_ticks = round_ticks(edges[0], edges[-1], _STEPS)
    y_ticks = {value / 100: f"{text}%" for value, text in round_ticks(0, 100 * chances.max()).items()}
    chart = Chart((min(x_ticks), max(x_ticks)), x_ticks, y_ticks, LARGE)
    centres = (edges[:-1] + edges[1:]) / 2
    chart.bars("used", centres, _HISTOGRAM_BAR * (edges[1] - edges[0]), np.zeros_like(chances), chances)
    chart.line("limit", np.full(2, mean), np.array([0, max(y_ticks)]))
    return chart


def load_chart(load: pd.DataFrame) -> Chart:
    """Returns bars for a resource's load under a line for its capacity. `load` has its rows of `Frames.load`."""
    capacity = load["capacity"].to_numpy()
    chart = _over_periods(load, round_ticks(0, capacity.max()))
    x = np.arange(len(load), dtype=float)
    for layer in LOAD_BARS:
        chart.bars(layer.style, x, _LOAD_BAR, *edges_of(layer, load))
    chart.line("limit", period_edges(x), capacity.repeat(2))
    return chart


def fan_chart(stock: pd.DataFrame, backlog: pd.DataFrame) -> Chart | None:
    """Returns one item's stock above the axis and its backlog below, or None if it never has either."""
    most_stock = stock["max"].max()
    most_backlog = backlog["max"].max()
    if max(most_stock, most_backlog) == 0:
        return None
    chart = _over_periods(stock, round_ticks(-most_backlog, most_stock, _STEPS))
    if backlog["max"].any():
        _draw_fan(chart, "backlog", -backlog)
    _draw_fan(chart, "stock", stock)
    return chart


def _draw_fan(chart: Chart, style: str, statistics: pd.DataFrame) -> None:
    x, fan = fan_points(statistics)
    for band in FAN_BANDS:
        chart.band(f"{style} {band.style}", x, *edges_of(band, fan))
    chart.line(style, x, fan["median"].to_numpy())


def progress_chart(history: pd.DataFrame, styles: dict[str, str], counts: bool = False) -> Chart | None:
    """Returns the columns named in `styles` over time, or None if none has a value. Each value holds until the next.

    If the values are `counts`, their axis starts at 0 and has whole numbers.
    """
    series = {style: progress_points(history, name) for name, style in styles.items()}
    values = np.concatenate([y for _, y in series.values()])
    if not len(values):
        return None
    x_ticks = {x: f"{text} s" for x, text in round_ticks(0, history["seconds"].max(), _STEPS).items()}
    y_ticks = round_ticks(0, values.max(), least_step=1) if counts else round_ticks(values.min(), values.max(), _STEPS)
    chart = Chart((0, max(x_ticks)), x_ticks, y_ticks, LARGE)
    for style, (x, y) in series.items():
        if len(x):
            # Each point twice, and shifted by one, makes stairs.
            chart.line(style, x.repeat(2)[1:], y.repeat(2)[:-1])
            is_new = np.append(True, np.diff(y) != 0)
            chart.dots(style, x[is_new], y[is_new])
    return chart


def period_edges(x: Floats) -> Floats:
    """Returns the left and the right edge of each period at `x`, for a line that has a step for each."""
    return np.column_stack([x - 0.5, x + 0.5]).ravel()


def _over_periods(frame: pd.DataFrame, y_ticks: Ticks) -> Chart:
    """Returns an empty chart whose x axis has the periods of the frame's rows, at 0, 1, 2 and so on."""
    x_ticks = {float(period): text for period, text in labelled_periods(list(frame.index), _LABEL_ROOM).items()}
    return Chart((-0.5, len(frame) - 0.5), x_ticks, y_ticks)
