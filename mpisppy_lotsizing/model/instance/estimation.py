"""The distribution of a forecast's errors, estimated from past forecasts and the demand that came."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.schema import PastForecasts

# An item with fewer gets the figures of all items together.
LEAST_OBSERVATIONS = 8
# A correlation rests on at least so many pairs, or is taken as 0.
LEAST_PAIRS = 12
MOST_CORRELATION = 0.95


@dataclass(frozen=True)
class Errors:
    """Demand has the mean `bias` times the forecast, and the standard deviation `cv` times that mean."""

    bias: float
    cv: float
    observations: int


@dataclass(frozen=True)
class ErrorEstimate:
    """`by_item` has the items whose own record is long enough.

    No factor corrects a forecast of 0. So `without_forecast` has the mean and the cv of an item's demand in such
    periods, if it had any.
    """

    by_item: dict[str, Errors]
    pooled: Errors
    period_correlation: float
    item_correlation: float
    without_forecast: dict[str, tuple[float, float]]

    def of(self, name: str) -> Errors:
        return self.by_item.get(name, self.pooled)


def observations(past: PastForecasts) -> int:
    return int(np.count_nonzero(_pairs(past)[1]))


def estimate_errors(past: PastForecasts) -> ErrorEstimate:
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
    errors = [by_item.get(name, pooled) for name in names]
    bias, cv = np.array([(each.bias, each.cv) for each in errors]).T
    is_known = (forecast > 0) & (bias * cv > 1e-9)
    scores = np.divide(actual - bias * forecast, bias * cv * size, out=np.zeros_like(actual), where=is_known)
    scores /= np.sqrt(np.maximum((scores**2).sum(axis=0) / count, 1e-300))
    known = is_known.sum(axis=1)
    in_turn = _correlation((scores[1:] * scores[:-1]).sum(), (is_known[1:] & is_known[:-1]).sum())
    side_by_side = _correlation((scores.sum(axis=1) ** 2).sum() - (scores**2).sum(), (known * (known - 1)).sum())
    return ErrorEstimate(by_item, pooled, in_turn, side_by_side, _without_forecast(past, pooled.cv))


def _without_forecast(past: PastForecasts, usual_cv: float) -> dict[str, tuple[float, float]]:
    found = {}
    for name in (name for name in past.forecast if name in past.actual):
        forecast, actual = np.array([past.forecast[name], past.actual[name]], dtype=float)
        if (sold := actual[(forecast == 0) & (actual >= 0)]).any():
            cv = sold.std(ddof=1) / sold.mean() if len(sold) > 1 else 0.0
            cv = cv if len(sold) >= LEAST_OBSERVATIONS else max(cv, usual_cv)
            found[name] = float(sold.mean()), round(float(cv), 4)
    return found


def _pairs(past: PastForecasts) -> tuple[list[str], Floats, Floats]:
    """(period, item), with 0 in both unless there is a forecast above 0 and a demand. Items with no pair go."""
    names = [name for name in past.forecast if name in past.actual]
    forecast, actual = (
        np.array([series[name] for name in names], dtype=float).reshape(len(names), len(past.periods)).T
        for series in (past.forecast, past.actual)
    )
    is_pair = (forecast > 0) & (actual >= 0)
    kept = np.flatnonzero(is_pair.any(axis=0))
    return (
        [names[item] for item in kept],
        np.where(is_pair, forecast, 0)[:, kept],
        np.where(is_pair, actual, 0)[:, kept],
    )


def _errors(forecast: Floats, actual: Floats) -> Errors:
    """By ratios of sums, so that a miss of a tiny forecast does not decide them."""
    count, bias = np.count_nonzero(forecast), actual.sum() / forecast.sum()
    variance = ((actual - bias * forecast) ** 2).sum() / (forecast**2).sum() * count / (count - 1)
    return Errors(round(float(bias), 4), round(float(np.sqrt(variance) / bias), 4) if bias else 0.0, int(count))


def _correlation(products: float, pairs: int) -> float:
    share = products / pairs if pairs >= LEAST_PAIRS else 0.0
    return round(float(np.clip(share, -MOST_CORRELATION, MOST_CORRELATION)), 3)
