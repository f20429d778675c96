"""Each item's level and trend, as they were known before each period.

Many exponential smoothings are run side by side, with and without a damped trend (Gardner and McKenzie, 1985). They
are averaged, each weighted by how well it has forecast this item and all items.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, ratio
from mpisppy_lotsizing.model.instance.fit.outliers import lone_peaks

# The smoothings forget at these rates. Each faster one is also tried with this share, beside the slowest.
RATES = (0.015, 0.05, 0.1, 0.2, 0.35, 0.6)
FAST_SHARE = 0.6
# The slopes forget at these rates.
SLOPE_RATES = (0.03, 0.12)
# A slope counts only as far as it exceeds so many standard errors, and once it rests on so many periods.
LEAST_STANDARD_ERRORS = 2.5
LEAST_SLOPE_PERIODS = 5
# Each further period keeps this share of the slope.
DAMPING = 0.95
# Past forecasts are judged up to so many periods ahead.
MOST_AHEAD = 4
# What all items show together counts as at most so many periods of an item's own.
POOLED_PERIODS = 120.0
# The variance of sales grows with this power of their mean: 1 for Poisson demand, 2 for a fixed cv.
VARIANCE_POWER = 1.5


@dataclass(frozen=True, eq=False)
class Levels:
    """`level` and `slope` have a row more than the sales: row t is what was known before period t."""

    level: Floats
    slope: Floats

    def ahead(self, periods: int) -> Floats:
        """Returns each row's forecast for so many periods after its own, before the season and any events."""
        return np.maximum(self.level + self.slope * _damped_steps(periods), 0.0)


def _damped_steps(periods: int) -> float:
    return sum(DAMPING**step for step in range(1, periods + 2))


def fit_levels(sales: Floats, season: Floats, is_judged: Bools) -> Levels:
    """Returns the levels and slopes of sales. Only forecasts from the rows that are `is_judged` weigh a candidate.

    A lone peak says that such peaks happen, and not that the level has moved. So peaks count at the slowest rate.
    """
    peaks = season * lone_peaks(sales / season)
    is_known = ~np.isnan(sales)
    level_of_peaks = ratio(_faded_sums(peaks, is_known, RATES[0]), _faded_sums(season, is_known, RATES[0]))
    rest = _best_average(sales - peaks, season, is_judged)
    return Levels(rest.level + level_of_peaks, rest.slope)


def _best_average(sales: Floats, season: Floats, is_judged: Bools) -> Levels:
    """Returns the weighted average of every smoothing with every slope."""
    means, ages = _smoothings(sales, season)
    flat = _Slope(np.zeros_like(means[0]), head_start=np.zeros(sales.shape[1]))
    slopes = [flat, *(_slope(sales, season, rate) for rate in SLOPE_RATES)]

    def candidates() -> Iterator[Levels]:
        """Makes them one by one, as all together would take much memory."""
        for slope in slopes:
            for mean, age in zip(means, ages, strict=True):
                # A mean of past sales lags behind a trend by its age.
                yield Levels(mean + age * slope.values, slope.values)

    judge = _Judge(sales, season, is_judged)
    head_starts = np.repeat([slope.head_start for slope in slopes], len(means), axis=0)
    weights = judge.weights([judge.loss(candidate) for candidate in candidates()], head_starts)
    level = np.zeros_like(means[0])
    trend = np.zeros_like(means[0])
    for weight, candidate in zip(weights, candidates(), strict=True):
        level += weight * candidate.level
        trend += weight * candidate.slope
    return Levels(level, trend)


def _faded_sums(values: Floats, is_known: Bools, rate: float) -> Floats:
    """Returns the sum of the values before each period, in which each known period fades the older ones."""
    kept = np.where(is_known, 1 - rate, 1.0)
    values = np.where(is_known, values, 0.0)
    sums = np.zeros((len(values) + 1, values.shape[1]))
    for period in range(len(values)):
        sums[period + 1] = kept[period] * sums[period] + values[period]
    return sums


def _smoothings(sales: Floats, season: Floats) -> tuple[list[Floats], list[Floats]]:
    """Returns the smoothed levels, and for each how old the sales in it are, counted from the last known period."""
    is_known = ~np.isnan(sales)
    time = np.arange(len(sales), dtype=float)[:, None]
    last_known = np.maximum.accumulate(np.vstack([np.zeros(sales.shape[1]), time * is_known]))
    means = []
    ages = []
    for rate in RATES:
        exposure = _faded_sums(season, is_known, rate)
        means.append(ratio(_faded_sums(sales, is_known, rate), exposure))
        ages.append(last_known - ratio(_faded_sums(season * time, is_known, rate), exposure))
    for series in (means, ages):
        series += [FAST_SHARE * faster + (1 - FAST_SHARE) * series[0] for faster in series[1:]]
    return means, ages


class _Slope(NamedTuple):
    """The slope as it was known before each period, and by item the log-likelihood that it starts with.

    A young item's slope has had no time to prove itself by forecasts, so how well it fits counts in their place.
    """

    values: Floats
    head_start: Floats


def _slope(sales: Floats, season: Floats, rate: float) -> _Slope:
    """Returns the slope of a discounted regression on time, shrunk to 0 unless it stands out of the noise."""
    is_known = ~np.isnan(sales)
    time = np.arange(len(sales), dtype=float)[:, None]
    adjusted = sales / season
    exposure = _faded_sums(season, is_known, rate)

    def mean_of(values: Floats) -> Floats:
        return ratio(_faded_sums(season * values, is_known, rate), exposure)

    mean_time = mean_of(time)
    mean_sales = mean_of(adjusted)
    time_variance = mean_of(time**2) - mean_time**2
    slope = ratio(mean_of(time * adjusted) - mean_time * mean_sales, time_variance)
    explained = slope**2 * time_variance
    unexplained = np.maximum(mean_of(adjusted**2) - mean_sales**2 - explained, 0.0)
    # Kish's effective number of periods.
    periods = ratio(exposure**2, _faded_sums(season**2, is_known, 1 - (1 - rate) ** 2))
    noise_share = ratio(unexplained, explained * (periods - 2))
    believed = np.clip(1 - LEAST_STANDARD_ERRORS**2 * noise_share, 0.0, 1.0)
    known = _faded_sums(np.ones(sales.shape), is_known, 0.0)
    believed *= (known >= LEAST_SLOPE_PERIODS) & (periods > 2)

    youth = ratio(LEAST_SLOPE_PERIODS, known[-1])
    gain = np.log1p(ratio(explained[-1], unexplained[-1] + 1e-6 * explained[-1]))
    return _Slope(slope * believed, head_start=gain * youth * LEAST_SLOPE_PERIODS / 2 * (believed[-1] > 0))


class _Judge:
    """Scores candidates by the errors of their past forecasts."""

    def __init__(self, sales: Floats, season: Floats, is_judged: Bools) -> None:
        self._adjusted = np.nan_to_num(sales) / season
        # By distance. An error counts over its spread, so that a peak season does not decide alone.
        self._importance = []
        self._counts = np.zeros(sales.shape[1])
        distances = min(MOST_AHEAD, len(sales))
        for ahead in range(distances):
            is_used = is_judged[: len(sales) - ahead] & ~np.isnan(sales[ahead:])
            self._importance.append(is_used * season[ahead:] ** (2 - VARIANCE_POWER))
            self._counts += is_used.sum(axis=0) / distances

    def loss(self, candidate: Levels) -> Floats:
        """Returns by item the sum of its squared errors."""
        total = np.zeros(len(self._counts))
        for ahead, importance in enumerate(self._importance):
            errors = self._adjusted[ahead:] - candidate.ahead(ahead)[: len(importance)]
            total += np.einsum("ti,ti,ti->i", errors, errors, importance)
        return total

    def weights(self, losses: list[Floats], head_starts: Floats) -> Floats:
        """Returns (candidate, item) weights that sum to 1, in proportion to each candidate's normal likelihood."""
        relative = ratio(np.array(losses), np.mean(losses, axis=0))
        own = np.log(relative + 1e-12) * self._counts / 2
        all_periods = self._counts.sum()
        pooled = own.sum(axis=1, keepdims=True) / max(all_periods, 1.0) * min(all_periods, POOLED_PERIODS)
        # The errors of one level at several distances overlap, so they are worth fewer independent ones.
        against = own / len(self._importance) + pooled - head_starts
        weights = np.exp(against.min(axis=0) - against)
        return np.asarray(weights / weights.sum(axis=0))
