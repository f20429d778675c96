"""What the charts show. `svg_charts` draws them for the page, and `figures` with matplotlib."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.result.report.spread import histogram


class Layer(NamedTuple):
    """The area between two columns of a frame, or from 0 up to `high`. `style` is its class in report.css."""

    style: str
    label: str
    low: str | None
    high: str


# In drawing order.
FAN_BANDS = (
    Layer("range", "all paths", "min", "max"),
    Layer("outer", "5% to 95%", "p5", "p95"),
    Layer("inner", "25% to 75%", "p25", "p75"),
)
LOAD_BARS = (
    Layer("peak", "busiest path", "mean", "max"),
    Layer("used", "mean load", "setup_time", "mean"),
    Layer("setting-up", "setup time", None, "setup_time"),
)
_LONE_PERIOD_EDGES = (-0.2, 0.2)


def edges_of(layer: Layer, frame: pd.DataFrame) -> tuple[Floats, Floats]:
    """Returns the layer's lower and upper edge, for each row of the frame."""
    high = frame[layer.high].to_numpy()
    if layer.low is None:
        return np.zeros_like(high), high
    return frame[layer.low].to_numpy(), high


def fan_points(fan: pd.DataFrame) -> tuple[Floats, pd.DataFrame]:
    """Returns the x of one item's periods, and a row for each. A lone period gets two, as a band needs a width."""
    if len(fan) == 1:
        return np.array(_LONE_PERIOD_EDGES), fan.iloc[[0, 0]]
    return np.arange(len(fan), dtype=float), fan


def cost_histogram(path_costs: pd.DataFrame) -> tuple[Floats, Floats, float]:
    """Returns the probability of each bin of a path's total cost, the bins' edges, and the mean."""
    total = path_costs["total"].to_numpy()
    probability = path_costs["probability"].to_numpy()
    chances, edges = histogram(total, probability)
    return chances, edges, float(probability @ total)


def progress_points(history: pd.DataFrame, column: str) -> tuple[Floats, Floats]:
    """Returns the seconds at which the column has a value, and those values. Each holds until the next."""
    seconds, values = history[["seconds", column]].dropna().to_numpy().T
    return seconds, values
