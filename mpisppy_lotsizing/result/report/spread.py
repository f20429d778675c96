"""Distributions over nodes or paths that are not equally likely."""

import numpy as np

from mpisppy_lotsizing.arrays import Floats

QUANTILES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
STATISTICS = ("mean", "min", *QUANTILES, "max")
BINS = 24
# Keeps a sum of probabilities that should be exactly a share from falling just short of it.
_PROBABILITY_NOISE = 1e-10
# Values within this share of each other are one value, and get a bar whose width is the second share of it.
_VALUE_NOISE = 1e-6
_LONE_BAR_WIDTH = 0.002


def spread(values: Floats, probability: Floats) -> Floats:
    """Returns the `STATISTICS` of each column of `values`, as (column, statistic). Each row has a `probability`."""
    means = np.ascontiguousarray(values.T) @ probability
    least_and_quantiles = quantiles(values, probability, np.array([0.0, *QUANTILES.values()]))
    return np.column_stack([means, least_and_quantiles, values.max(axis=0)])


def quantiles(values: Floats, probability: Floats, shares: Floats) -> Floats:
    """Returns as (column, share) the least value that is not exceeded with that probability or more."""
    columns = np.ascontiguousarray(values.T)
    order = np.argsort(columns, axis=1)
    ranked = np.take_along_axis(columns, order, axis=1)
    cumulative = np.cumsum(probability[order], axis=1)
    places = np.column_stack([(cumulative < share - _PROBABILITY_NOISE).sum(axis=1) for share in shares])
    return np.take_along_axis(ranked, places, axis=1)


def histogram(values: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """Returns the probability of each bin, and the bins' edges."""
    low = values.min()
    high = values.max()
    if high - low > _VALUE_NOISE * abs(high):
        return np.histogram(values, BINS, weights=probability)
    # A single bar, with room on both sides.
    chances = np.zeros(BINS + 1)
    chances[BINS // 2] = 1.0
    width = _LONE_BAR_WIDTH * (abs(high) or 1.0)
    return chances, low + width * (np.arange(BINS + 2) - (BINS + 1) / 2)
