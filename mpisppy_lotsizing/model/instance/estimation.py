"""The distribution of a forecast's errors, estimated from past forecasts and the demand that came."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.schema import PastForecasts

# An item with fewer pairs of a forecast and a demand gets the figures of all items together.
LEAST_OBSERVATIONS = 8
# A correlation rests on at least so many pairs, or is taken as 0.
LEAST_PAIRS = 12
MOST_CORRELATION = 0.95
# The decimals that are kept of a bias or a cv, and of a correlation.
DECIMALS = 4
CORRELATION_DECIMALS = 3
# Errors below this share of the forecast are only rounding, and say nothing of correlations.
LEAST_SPREAD = 1e-9
# This stands in for a variance of 0 in a division.
TINY_VARIANCE = 1e-300


@dataclass(frozen=True)
class Errors:
    """Demand has the mean `bias` times the forecast, and the standard deviation `cv` times that mean."""

    bias: float
    cv: float
    observations: int


@dataclass(frozen=True)
class ErrorEstimate:
    """What a record of forecasts says about their errors.

    `by_item` has the items whose own record is long enough, and `pooled` stands in for the others.

    No factor corrects a forecast of 0. So `without_forecast` has the mean and the cv of an item's demand in such
    periods, if it had any.
    """

    by_item: dict[str, Errors]
    pooled: Errors
    period_correlation: float
    item_correlation: float
    without_forecast: dict[str, tuple[float, float]]

    def of(self, name: str) -> Errors:
        """Returns an item's own figures, or else the pooled ones."""
        return self.by_item.get(name, self.pooled)


def observations(past: PastForecasts) -> int:
    """Returns the number of pairs of a forecast above 0 and the demand that came."""
    _, forecast, _ = _pairs(past)
    return int(np.count_nonzero(forecast))


def estimate_errors(past: PastForecasts) -> ErrorEstimate:
    """Returns the bias, the spread and the correlations of the errors in a record of forecasts."""
    names, forecast, actual = _pairs(past)
    count = np.count_nonzero(forecast, axis=0)
    # Each item counts alike in the pool, whatever its volume.
    size = forecast.sum(axis=0) / count
    pooled = _errors(forecast / size, actual / size)
    by_item = {
        name: _errors(forecast[:, item], actual[:, item])
        for item, name in enumerate(names)
        if count[item] >= LEAST_OBSERVATIONS
    }

    # The errors as scores (period, item), with a mean square of 1 for each item.
    bias = np.array([by_item.get(name, pooled).bias for name in names])
    cv = np.array([by_item.get(name, pooled).cv for name in names])
    is_known = (forecast > 0) & (bias * cv > LEAST_SPREAD)
    scores = np.divide(actual - bias * forecast, bias * cv * size, out=np.zeros_like(actual), where=is_known)
    scores /= np.sqrt(np.maximum((scores**2).sum(axis=0) / count, TINY_VARIANCE))

    return ErrorEstimate(
        by_item,
        pooled,
        _period_correlation(scores, is_known),
        _item_correlation(scores, is_known),
        _without_forecast(past, pooled.cv),
    )


def _pairs(past: PastForecasts) -> tuple[list[str], Floats, Floats]:
    """Returns the items that have a pair of a forecast above 0 and a demand, and those two as (period, item).

    Both arrays have 0 where there is no such pair.
    """
    names = [name for name in past.forecast if name in past.actual]
    shape = (len(names), len(past.periods))
    forecast = np.array([past.forecast[name] for name in names], dtype=float).reshape(shape).T
    actual = np.array([past.actual[name] for name in names], dtype=float).reshape(shape).T
    # A gap is NaN, for which both comparisons fail.
    is_pair = (forecast > 0) & (actual >= 0)
    kept = np.flatnonzero(is_pair.any(axis=0))
    return (
        [names[item] for item in kept],
        np.where(is_pair, forecast, 0)[:, kept],
        np.where(is_pair, actual, 0)[:, kept],
    )


def _errors(forecast: Floats, actual: Floats) -> Errors:
    """Returns the bias and the cv as ratios of sums, so that a miss of a tiny forecast does not decide them."""
    count = np.count_nonzero(forecast)
    bias = actual.sum() / forecast.sum()
    squared_misses = ((actual - bias * forecast) ** 2).sum()
    variance = squared_misses / (forecast**2).sum() * count / (count - 1)
    cv = np.sqrt(variance) / bias if bias else 0.0
    return Errors(round(float(bias), DECIMALS), round(float(cv), DECIMALS), int(count))


def _period_correlation(scores: Floats, is_known: Bools) -> float:
    """Returns the mean product of an item's scores in one period and the next."""
    products = (scores[1:] * scores[:-1]).sum()
    pairs = (is_known[1:] & is_known[:-1]).sum()
    return _correlation(products, pairs)


def _item_correlation(scores: Floats, is_known: Bools) -> float:
    """Returns the mean product of two items' scores in one period."""
    products = (scores.sum(axis=1) ** 2).sum() - (scores**2).sum()
    known = is_known.sum(axis=1)
    pairs = (known * (known - 1)).sum()
    return _correlation(products, pairs)


def _correlation(products: float, pairs: int) -> float:
    if pairs < LEAST_PAIRS:
        return 0.0
    limited = np.clip(products / pairs, -MOST_CORRELATION, MOST_CORRELATION)
    return round(float(limited), CORRELATION_DECIMALS)


def _without_forecast(past: PastForecasts, usual_cv: float) -> dict[str, tuple[float, float]]:
    """Returns the mean and the cv of the demand in periods with a forecast of 0, for the items that had any."""
    found = {}
    for name in past.forecast:
        if name not in past.actual:
            continue
        forecast = np.array(past.forecast[name], dtype=float)
        actual = np.array(past.actual[name], dtype=float)
        sold = actual[(forecast == 0) & (actual >= 0)]
        if not sold.any():
            continue
        cv = sold.std(ddof=1) / sold.mean() if len(sold) > 1 else 0.0
        if len(sold) < LEAST_OBSERVATIONS:
            cv = max(cv, usual_cv)
        found[name] = (float(sold.mean()), round(float(cv), DECIMALS))
    return found
