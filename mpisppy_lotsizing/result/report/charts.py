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


def edges_of(layer: Layer, frame: pd.DataFrame) -> tuple[Floats, Floats]:
    high = frame[layer.high].to_numpy()
    return frame[layer.low].to_numpy() if layer.low else 0 * high, high


def fan_points(fan: pd.DataFrame) -> tuple[Floats, pd.DataFrame]:
    """Where one item's periods stand, with a row for each. A lone period is a bar, as a band needs two points."""
    if len(fan) == 1:
        return np.array([-0.2, 0.2]), fan.iloc[[0, 0]]
    return np.arange(len(fan), dtype=float), fan


def cost_histogram(path_costs: pd.DataFrame) -> tuple[Floats, Floats, float]:
    """The probability of each bin of a path's total cost, the bins' edges, and the mean."""
    total, probability = path_costs["total"].to_numpy(), path_costs["probability"].to_numpy()
    return *histogram(total, probability), float(probability @ total)


def progress_points(history: pd.DataFrame, column: str) -> tuple[Floats, Floats]:
    """The seconds at which the column has a value, and those values. Each holds until the next."""
    seconds, values = history[["seconds", column]].dropna().to_numpy().T
    return seconds, values
