"""Distributions over nodes or paths that are not equally likely."""

import numpy as np

from mpisppy_lotsizing.arrays import Floats

QUANTILES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
STATISTICS = ("mean", "min", *QUANTILES, "max")
BINS = 24


def spread(values: Floats, probability: Floats) -> Floats:
    """The STATISTICS of each column of `values`, as (column, statistic)."""
    ranked = quantiles(values, probability, np.array([0.0, *QUANTILES.values()]))
    return np.column_stack([np.ascontiguousarray(values.T) @ probability, ranked, values.max(axis=0)])


def quantiles(values: Floats, probability: Floats, shares: Floats) -> Floats:
    """(column, share): the least value that is not exceeded with that probability or more."""
    columns = np.ascontiguousarray(values.T)
    order = np.argsort(columns, axis=1)
    ranked, reached = np.take_along_axis(columns, order, axis=1), np.cumsum(probability[order], axis=1)
    # The margin keeps a sum of probabilities that should be exactly a share from falling just short of it.
    places = np.column_stack([(reached < share - 1e-10).sum(axis=1) for share in shares])
    return np.take_along_axis(ranked, places, axis=1)


def histogram(values: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """The probability of each bin, and the bins' edges."""
    low, high = values.min(), values.max()
    if high - low > 1e-6 * high:
        return np.histogram(values, BINS, weights=probability)
    # One value, up to rounding: a single bar with room on both sides.
    step = 0.002 * (high or 1.0)
    return np.eye(BINS + 1)[BINS // 2], low + step * (np.arange(BINS + 2) - (BINS + 1) / 2)
