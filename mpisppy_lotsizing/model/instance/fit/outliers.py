"""Periods whose sales are far out of line, such as one with an export order or a stock-out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from mpisppy_lotsizing.arrays import Bools, Floats, Ints

# The usual level is the median of so many known periods around.
WINDOW = 9
# An item is judged only if it has sold in so many periods.
LEAST_SALES = 8
# A period is out of line if it is off by so many standard deviations of the other periods,
LEAST_DEVIATIONS = 7.0
# by so many times as much as any other period,
LEAST_LEAD = 2.0
# and by this share of the usual level.
LEAST_SHARE = 0.5
# An item may have so many, or one in so many periods if that is more. Any more of them are part of its demand.
MOST_OUTLIERS = 2
PERIODS_FOR_AN_OUTLIER = 50
# An outlier recurs if another year has an error of at least this share of its size,
# within this share of a year of its date. Easter drifts that far.
LIKE_SIZE = 1 / 3
DRIFT = 1 / 12
# A peak has so many times the usual sales, and so many times the median error.
PEAK_RATIO = 2.0
PEAK_ERRORS = 12.0


class _Series(NamedTuple):
    """One item's known periods, with their sales, the usual level around them, and their scaled errors."""

    item: int
    periods: Ints
    sold: Floats
    usual: Floats
    errors: Floats


def out_of_line(sales: Floats, cycle: int) -> Bools:
    """Marks the few periods that stand far apart from all others of their item. A season has `cycle` periods."""
    is_outlier = np.zeros(sales.shape, dtype=bool)
    for series in _series_of(sales):
        is_large = np.abs(series.sold - series.usual) > LEAST_SHARE * series.usual
        for position in _standing_apart(np.abs(series.errors)):
            if is_large[position] and not _recurs(series, position, cycle):
                is_outlier[series.periods[position], series.item] = True
    return is_outlier


def lone_peaks(sales: Floats) -> Floats:
    """Returns by how much sales pass the usual level where they are far above it, however often that is, and else 0."""
    peaks = np.zeros(sales.shape)
    for item, periods, sold, usual, errors in _series_of(sales):
        is_high = (usual > 0) & (sold > PEAK_RATIO * usual)
        is_peak = is_high & (errors > PEAK_ERRORS * np.median(np.abs(errors)))
        peaks[periods[is_peak], item] = (sold - usual)[is_peak]
    return peaks


def _series_of(sales: Floats) -> Iterator[_Series]:
    for item in np.flatnonzero(np.sum(sales > 0, axis=0) >= LEAST_SALES).tolist():
        periods = np.flatnonzero(~np.isnan(sales[:, item]))
        sold = sales[periods, item]
        usual = median_filter(sold, size=WINDOW, mode="mirror")
        # An item varies more while it sells more.
        noise = (usual + np.median(sold[sold > 0])) ** 0.75
        yield _Series(item, periods, sold, usual, (sold - usual) / noise)


def _standing_apart(sizes: Floats) -> Ints:
    """Returns the positions of the largest few errors, if a wide gap parts them from all the rest."""
    largest_first = np.argsort(-sizes)
    most = max(MOST_OUTLIERS, len(sizes) // PERIODS_FOR_AN_OUTLIER)
    for count in range(most, 0, -1):
        least_of_them = sizes[largest_first[count - 1]]
        rest = sizes[largest_first[count:]]
        deviation = np.sqrt(np.mean(rest**2))
        if least_of_them > max(LEAST_DEVIATIONS * deviation, LEAST_LEAD * rest[0]):
            return largest_first[:count]
    return largest_first[:0]


def _recurs(series: _Series, position: int, cycle: int) -> bool:
    """Tells whether another cycle has a like error at about the same time."""
    if cycle < 2:
        return False
    apart = np.abs(series.periods - series.periods[position])
    off_the_date = np.minimum(apart % cycle, -apart % cycle)
    is_same_time = (apart > cycle / 2) & (off_the_date <= DRIFT * cycle)
    is_alike = series.errors / series.errors[position] > LIKE_SIZE
    return bool(np.any(is_same_time & is_alike))
