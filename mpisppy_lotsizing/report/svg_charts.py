"""The charts of report.html."""

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.report.limits import TOLERANCE
from mpisppy_lotsizing.report.spread import histogram
from mpisppy_lotsizing.report.svg import Chart, Ticks, round_ticks
from mpisppy_lotsizing.report.wording import labelled_periods

BANDS = (("range", "min", "max"), ("outer", "p5", "p95"), ("inner", "p25", "p75"))


def cost_chart(path_costs: pd.DataFrame) -> Chart:
    total, probability = path_costs["total"].to_numpy(), path_costs["probability"].to_numpy()
    chances, edges = histogram(total, probability)
    x_ticks = round_ticks(edges[0], edges[-1], 5)
    y_ticks = {value / 100: f"{text}%" for value, text in round_ticks(0, 100 * chances.max()).items()}
    chart = Chart((min(x_ticks), max(x_ticks)), x_ticks, y_ticks, wide=True)
    chart.bars("used", (edges[:-1] + edges[1:]) / 2, 0.9 * (edges[1] - edges[0]), 0 * chances, chances)
    chart.line("limit", np.full(2, probability @ total), np.array([0, max(y_ticks)]))
    return chart


def load_chart(load: pd.DataFrame) -> Chart:
    """`load` has one resource's rows."""
    capacity, setups, mean, most = (load[name].to_numpy() for name in ("capacity", "setup_time", "mean", "max"))
    chart = _over_periods(load, round_ticks(0, capacity.max()))
    x = np.arange(len(load), dtype=float)
    chart.bars("peak", x, 0.7, mean, most)
    chart.bars("used", x, 0.7, setups, mean)
    chart.bars("setting-up", x, 0.7, 0 * setups, setups)
    chart.line("limit", _both_sides(x, 0.5), capacity.repeat(2))
    return chart


def fan_chart(stock: pd.DataFrame, backlog: pd.DataFrame) -> Chart | None:
    """One item's stock above the axis and its backlog below; None if it never has either."""
    if max(stock["max"].max(), backlog["max"].max()) <= TOLERANCE:
        return None
    ticks = round_ticks(-backlog["max"].max(), stock["max"].max(), 5)
    chart = _over_periods(stock, ticks)
    # A single period is drawn as a bar, since a band through one point has no area.
    repeats = 2 if len(stock) == 1 else 1
    x = np.array([-0.2, 0.2]) if len(stock) == 1 else np.arange(len(stock), dtype=float)
    for kind, frame, sign in (("backlog", backlog, -1), ("stock", stock, 1)):
        fan = dict(zip(frame.columns, sign * frame.to_numpy().repeat(repeats, axis=0).T, strict=True))
        if kind == "stock" or fan["max"].any():
            for style, low, high in BANDS:
                chart.band(f"{kind} {style}", x, fan[low], fan[high])
            chart.line(kind, x, fan["median"])
    return chart


def progress_chart(history: pd.DataFrame, styles: dict[str, str], counts: bool = False) -> Chart | None:
    """The columns named in `styles` over time, each value holding until the next; None if none has a value."""
    known = {style: history[["seconds", name]].dropna().to_numpy().T for name, style in styles.items()}
    values = np.concatenate([y for _, y in known.values()])
    if not len(values):
        return None
    x_ticks = round_ticks(0, history["seconds"].max(), 5)
    y_ticks = round_ticks(0, values.max(), least_step=1) if counts else round_ticks(values.min(), values.max(), 5)
    chart = Chart((0, max(x_ticks)), {x: f"{text} s" for x, text in x_ticks.items()}, y_ticks, wide=True)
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
