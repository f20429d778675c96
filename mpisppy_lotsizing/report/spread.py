"""Distributions over nodes or paths that are not equally likely."""

import numpy as np

from mpisppy_lotsizing.arrays import Floats

QUANTILES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
STATISTICS = ("mean", "min", *QUANTILES, "max")
BINS = 24


def spread(values: Floats, probability: Floats) -> Floats:
    """The STATISTICS of each column of `values`, as (column, statistic).

    The quantile q is the least value that is not exceeded with probability q or more.
    """
    columns = np.ascontiguousarray(values.T)
    order = np.argsort(columns, axis=1)
    ranked, reached = np.take_along_axis(columns, order, axis=1), np.cumsum(probability[order], axis=1)
    # The margin keeps a sum of probabilities that should be exactly q from falling just short of it.
    places = np.column_stack([(reached < q - 1e-10).sum(axis=1) for q in QUANTILES.values()])
    quantiles = np.take_along_axis(ranked, places, axis=1)
    return np.column_stack([columns @ probability, ranked[:, 0], quantiles, ranked[:, -1]])


def quantile(values: Floats, probability: Floats, share: float) -> float:
    order = np.argsort(values)
    return float(values[order][min((np.cumsum(probability[order]) < share - 1e-10).sum(), len(order) - 1)])


def histogram(values: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """The probability of each bin, and the bins' edges."""
    low, high = values.min(), values.max()
    if high - low > 1e-6 * high:
        return np.histogram(values, BINS, weights=probability)
    # One value, up to rounding: a single bar with room on both sides.
    step = 0.002 * (high or 1.0)
    return np.eye(BINS + 1)[BINS // 2], low + step * (np.arange(BINS + 2) - (BINS + 1) / 2)
