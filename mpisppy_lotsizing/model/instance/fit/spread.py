"""How far sales stray from their forecast, measured on the forecasts that the fit would have made in the past."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Floats, ratio
from mpisppy_lotsizing.model.instance.fit.levels import VARIANCE_POWER

# The weight of a past error fades at this rate.
FADING = 0.02
# Without past errors to measure.
DEFAULT_CV = 0.5
# So many periods of an item's own weigh as much as the spread of other items, and as their persistence.
SPREAD_PRIOR = 6.0
PERSISTENCE_PRIOR = 60.0
# So many periods weigh as much as the belief in a fixed cv, and in no persistence and no correlation.
FIXED_CV_PRIOR = 24.0
NO_CORRELATION_PRIOR = 12.0
MOST_PERSISTENCE = 0.9
MOST_CORRELATION = 0.95
# In a correlation, an error counts as at most so many standard deviations.
LARGEST_SCORE = 3.0


@dataclass(frozen=True, eq=False)
class Spread:
    """By item: the standard deviation of sales over `scale_of` their mean, and the share of an error that lasts."""

    deviation: Floats
    persistence: Floats
    item_correlation: float


def scale_of(mean: Floats, size: Floats) -> Floats:
    """Returns what a deviation is in proportion to. `size` is each item's mean over its whole past.

    It has a part, since a level near 0 says little about how large the next sale will be.
    """
    return np.asarray((0.75 * mean + 0.25 * size) ** (VARIANCE_POWER / 2))


def fit_spread(errors: list[Floats], size: Floats) -> Spread:
    """`errors[k]` are those of the forecasts for k periods after the next, by the period that they were made before.

    They are divided by `scale_of` the forecast, and are NaN where there is none.
    """
    deviation = _deviation(errors[0], size)
    scores = [np.clip(each / np.maximum(deviation, 1e-300), -LARGEST_SCORE, LARGEST_SCORE) for each in errors]
    return Spread(deviation, _persistence(scores), _item_correlation(scores[0]))


def _deviation(errors: Floats, size: Floats) -> Floats:
    """Returns each item's own, drawn towards that of items of its size."""
    fading = np.exp(-FADING * np.arange(len(errors)))[::-1, None]
    weight = np.sum(~np.isnan(errors) * fading, axis=0)
    own = ratio(np.nansum(errors**2 * fading, axis=0), weight)
    usual = _usual_variance(own, weight, size)
    return np.asarray(np.sqrt((own * weight + usual * SPREAD_PRIOR) / (weight + SPREAD_PRIOR)))


def _usual_variance(own: Floats, weight: Floats, size: Floats) -> Floats:
    """Returns each item's variance on the line through all items' log variance against their log size."""
    slope_of_a_fixed_cv = 2 - VARIANCE_POWER
    is_used = (own > 0) & (size > 0)
    if not is_used.any():
        # Either nothing has been measured, or sales have never varied.
        cv = 0.0 if weight.any() else DEFAULT_CV
        return np.asarray(cv**2 * size**slope_of_a_fixed_cv)
    weight = weight * is_used
    log_size = np.log(np.where(size > 0, size, 1.0))
    log_size -= np.average(log_size, weights=weight)
    log_variance = np.log(np.where(is_used, own, 1.0))
    covariance = np.sum(weight * log_size * log_variance) + FIXED_CV_PRIOR * slope_of_a_fixed_cv
    slope = covariance / (np.sum(weight * log_size**2) + FIXED_CV_PRIOR)
    return np.asarray(np.exp(np.average(log_variance, weights=weight) + slope * log_size))


def _persistence(scores: list[Floats]) -> Floats:
    """Returns by item how the next period's error goes with the later ones of the same forecast."""
    first, *later = scores
    products = np.vstack([first[: len(each)] * each for each in later])
    counts = np.sum(~np.isnan(products), axis=0) / len(later)
    totals = np.nansum(products, axis=0) / len(later)
    pooled = totals.sum() / (counts.sum() + NO_CORRELATION_PRIOR)
    persistence = (totals + PERSISTENCE_PRIOR * pooled) / (counts + PERSISTENCE_PRIOR)
    return np.asarray(persistence.clip(0, MOST_PERSISTENCE))


def _item_correlation(scores: Floats) -> float:
    """Returns the mean correlation between the errors of two items in one period."""
    items_known = np.sum(~np.isnan(scores), axis=1)
    squares = np.nansum(scores**2, axis=1)
    products = np.nansum(scores, axis=1) ** 2 - squares
    correlation = products.sum() / (squares @ (items_known - 1) + NO_CORRELATION_PRIOR)
    return round(float(np.clip(correlation, 0.0, MOST_CORRELATION)), 3)
