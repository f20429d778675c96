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


def cost_chart(path_costs: pd.DataFrame) -> Chart:
    chances, edges, mean = cost_histogram(path_costs)
    x_ticks = round_ticks(edges[0], edges[-1], 5)
    y_ticks = {value / 100: f"{text}%" for value, text in round_ticks(0, 100 * chances.max()).items()}
    chart = Chart((min(x_ticks), max(x_ticks)), x_ticks, y_ticks, LARGE)
    chart.bars("used", (edges[:-1] + edges[1:]) / 2, 0.9 * (edges[1] - edges[0]), 0 * chances, chances)
    chart.line("limit", np.full(2, mean), np.array([0, max(y_ticks)]))
    return chart


def load_chart(load: pd.DataFrame) -> Chart:
    """`load` has one resource's rows."""
    capacity = load["capacity"].to_numpy()
    chart = _over_periods(load, round_ticks(0, capacity.max()))
    x = np.arange(len(load), dtype=float)
    for layer in LOAD_BARS:
        chart.bars(layer.style, x, 0.7, *edges_of(layer, load))
    chart.line("limit", _both_sides(x, 0.5), capacity.repeat(2))
    return chart


def fan_chart(stock: pd.DataFrame, backlog: pd.DataFrame) -> Chart | None:
    """One item's stock above the axis and its backlog below; None if it never has either."""
    if max(stock["max"].max(), backlog["max"].max()) == 0:
        return None
    ticks = round_ticks(-backlog["max"].max(), stock["max"].max(), 5)
    chart = _over_periods(stock, ticks)
    for kind, frame, sign in (("backlog", backlog, -1), ("stock", stock, 1)):
        x, fan = fan_points(sign * frame)
        if kind == "stock" or fan["max"].any():
            for band in FAN_BANDS:
                chart.band(f"{kind} {band.style}", x, *edges_of(band, fan))
            chart.line(kind, x, fan["median"].to_numpy())
    return chart


def progress_chart(history: pd.DataFrame, styles: dict[str, str], counts: bool = False) -> Chart | None:
    """The columns named in `styles` over time, each value holding until the next; None if none has a value."""
    known = {style: progress_points(history, name) for name, style in styles.items()}
    values = np.concatenate([y for _, y in known.values()])
    if not len(values):
        return None
    x_ticks = round_ticks(0, history["seconds"].max(), 5)
    y_ticks = round_ticks(0, values.max(), least_step=1) if counts else round_ticks(values.min(), values.max(), 5)
    chart = Chart((0, max(x_ticks)), {x: f"{text} s" for x, text in x_ticks.items()}, y_ticks, LARGE)
    for style, (x, y) in known.items():
        if len(x):
            chart.line(style, x.repeat(2)[1:], y.repeat(2)[:-1])
            changes = np.append(True, np.diff(y) != 0)
            chart.dots(style, x[changes], y[changes])
    return chart


def _over_periods(frame: pd.DataFrame, y_ticks: Ticks) -> Chart:
    x_ticks = {float(period): text for period, text in labelled_periods(list(frame.index), room=42).items()}
    return Chart((-0.5, len(frame) - 0.5), x_ticks, y_ticks)


def _both_sides(x: Floats, distance: float) -> Floats:
    return np.column_stack([x - distance, x + distance]).ravel()
