"""A demand distribution from past sales: each item's level, season and spread.

The level is an average of exponential smoothings, weighted by how well each has forecast the item and all items. The
spread, and how far an error lasts, are measured on the forecasts that this would have made in the past.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.instance.seasons import seasonal_factors
from mpisppy_lotsizing.instance.skewed import Skewed
from mpisppy_lotsizing.parameters import Parameters, share


@dataclass(frozen=True, kw_only=True)
class HistoryFitParameters(Parameters):
    """Counts of periods are of known ones."""

    # A smoothing forgets at one of these rates, and is mixed with the slowest by one of these shares.
    rates: tuple[float, ...] = (0.015, 0.05, 0.1, 0.2, 0.35, 0.6)
    mixes: tuple[float, ...] = (0.6, 1.0)
    # Past forecasts are judged up to so many periods ahead, once they rest on so many periods.
    most_ahead: int = 4
    warm_up: int = 3
    # What all items show together counts as so many periods of an item's own.
    pooled_periods: float = 12.0
    # The variance grows with this power of the mean: 1 for Poisson demand, 2 for a fixed cv.
    variance_power: float = 1.5
    # The weight of a past error fades at this rate.
    fading: float = share(0.02)
    most_persistence: float = share(0.9)
    # An item with fractions counts as whole units all the same from this mean.
    least_rounded_mean: float = 20.0
    # Without past errors to measure.
    default_cv: float = 0.5
    interval: float = share(0.9)


HISTORY_FIT = HistoryFitParameters()


@dataclass(frozen=True, eq=False)
class HistoryFit:
    """`mean` and `cv` are (coming period, item), `season` has the past too, and the rest is by item.

    A share `persistence` of each period's error stays in the level, so errors grow with distance.
    `past_mean` and `past_deviation` are the forecasts of each past period from the one before, or NaN.
    """

    sales: Floats
    mean: Floats
    cv: Floats
    season: Floats
    persistence: Floats
    item_correlation: float
    is_count: bool
    past_mean: Floats
    past_deviation: Floats

    @cached_property
    def intervals_held(self) -> tuple[Floats, Floats]:
        """By item: how many past intervals held the sales, and how many there were."""
        is_judged = ~np.isnan(self.past_mean + self.sales)
        mean, deviation = (np.nan_to_num(each) for each in (self.past_mean, self.past_deviation))
        is_held = Skewed(mean, deviation, self.is_count).holds(np.nan_to_num(self.sales), HISTORY_FIT.interval)
        return (is_held & is_judged).sum(axis=0), is_judged.sum(axis=0)


def fit_history(sales: Floats, cycle: int, horizon: int) -> HistoryFit:
    """`sales` is (period, item), oldest first, with NaN where they are not known. A year has `cycle` periods."""
    sales, settings = _since_launch(sales), HISTORY_FIT
    periods, is_known = len(sales), ~np.isnan(sales)
    season = seasonal_factors(sales, cycle, horizon)
    is_judged = (np.vstack([0 * is_known[0], is_known.cumsum(axis=0)]) >= settings.warm_up) & is_known.any(axis=0)
    levels = _levels(sales, season[:periods], is_judged)
    size = np.nansum(sales, axis=0) / is_known.sum(axis=0).clip(1)
    # Rare sales are not over because they have paused.
    levels = np.maximum(levels, size * settings.rates[0])
    fading = np.exp(-settings.fading * np.arange(periods, dtype=np.float64))[::-1, None]

    def scaled_errors(ahead: int) -> Floats:
        """By the period that a forecast was made for, in units of the spread's power of the mean."""
        mean, errors = levels[: periods - ahead] * season[ahead:periods], np.full(sales.shape, np.nan)
        scale = _smoothed(mean, size) ** (settings.variance_power / 2)
        np.divide(sales[ahead:] - mean, scale, out=errors[ahead:], where=is_judged[: periods - ahead] & (scale > 0))
        return errors

    errors = scaled_errors(0)
    spread = _pooled_spread(errors, fading, size)
    scores = errors / np.maximum(spread, 1e-300)
    later = [
        scaled_errors(ahead)[ahead:] / np.maximum(spread, 1e-300)
        for ahead in range(1, min(settings.most_ahead, periods))
    ]
    persistence = _pooled_mean(
        np.vstack([scores[: len(each)].clip(-3, 3) * each.clip(-3, 3) for each in later]), len(later)
    )
    persistence = persistence.clip(0, settings.most_persistence)

    mean, past_mean = levels[-1] * season[periods:], np.where(is_judged[:-1], levels[:-1] * season[:periods], np.nan)
    deviation = spread * _smoothed(mean, size) ** (settings.variance_power / 2)
    deviation *= np.sqrt(1 + np.arange(horizon)[:, None] * persistence**2)
    is_count = bool(((np.nan_to_num(sales) % 1 == 0).all(axis=0) | (size >= settings.least_rounded_mean)).all())
    past_deviation = spread * _smoothed(past_mean, size) ** (settings.variance_power / 2)
    cv = np.divide(deviation, mean, out=np.zeros_like(mean), where=mean > 0)
    return HistoryFit(
        sales, mean, cv, season, persistence, _item_correlation(scores), is_count, past_mean, past_deviation
    )


def _smoothed(mean: Floats, size: Floats) -> Floats:
    """A level near 0 says little about how large the next sale will be."""
    return np.asarray(0.75 * mean + 0.25 * size)


def _since_launch(sales: Floats) -> Floats:
    """Zeros before an item's first sale are not known, if there are too many of them to be chance."""
    is_sold, is_known = sales > 0, ~np.isnan(sales)
    is_before = is_sold.cumsum(axis=0) == 0
    zeros = ((is_known & ~is_sold & ~is_before).sum(axis=0) + 1) / ((is_known & ~is_before).sum(axis=0) + 2)
    is_new = is_sold.any(axis=0) & ((is_before & is_known).sum(axis=0) * np.log(zeros) < np.log(1e-3))
    return np.where(is_before & is_new, np.nan, sales)


def _levels(sales: Floats, season: Floats, is_judged: np.ndarray) -> Floats:
    """(period, item), with a row more than `sales`: the level as it was known before each period."""
    settings, periods = HISTORY_FIT, len(sales)
    is_known, rates = ~np.isnan(sales), np.array(settings.rates)[:, None]
    sold, exposure = np.zeros((2, len(rates), sales.shape[1]))
    smoothed = np.zeros((periods + 1, *sold.shape))
    for period in range(periods):
        kept = np.where(is_known[period], 1 - rates, 1.0)
        sold, exposure = kept * sold + np.nan_to_num(sales[period]), kept * exposure + is_known[period] * season[period]
        smoothed[period + 1] = sold / np.maximum(exposure, 1e-300)
    mixed = (mix * smoothed[:, 1:] + (1 - mix) * smoothed[:, :1] for mix in settings.mixes)
    candidates = np.concatenate([smoothed[:, :1], *mixed], axis=1)

    # Squared errors over the mean, so that a peak season does not decide alone.
    losses, counts = np.zeros(candidates.shape[1:]), np.zeros(sales.shape[1])
    for ahead in range(aheads := min(settings.most_ahead, periods)):
        is_used = is_judged[: periods - ahead] & is_known[ahead:]
        errors = np.nan_to_num(sales[ahead:])[:, None] - candidates[: periods - ahead] * season[ahead:, None]
        losses += (errors**2 * (is_used / season[ahead:] ** settings.variance_power)[:, None]).sum(axis=0)
        counts += is_used.sum(axis=0) / aheads
    losses = np.log(losses / np.maximum(losses.mean(axis=0), 1e-300) + 1e-12) * counts / 2
    pooled = losses.sum(axis=1, keepdims=True) / max(counts.sum(), 1.0)
    # Errors of one level overlap, so they are worth fewer independent ones.
    losses = losses / aheads + pooled * min(counts.sum(), 10 * settings.pooled_periods)
    weights = np.exp(losses.min(axis=0) - losses)
    return np.asarray((candidates * weights).sum(axis=1) / weights.sum(axis=0))


def _pooled_spread(errors: Floats, fading: Floats, size: Floats) -> Floats:
    """Each item's own, drawn towards that of items of its size."""
    settings = HISTORY_FIT
    weight = (~np.isnan(errors) * fading).sum(axis=0)
    own = np.nansum(errors**2 * fading, axis=0) / np.maximum(weight, 1e-300)
    usual = settings.default_cv**2 * size ** (2 - settings.variance_power)
    if (is_used := (own > 0) & (size > 0)).any():
        x, y, w = np.log(np.where(size > 0, size, 1.0)), np.log(np.where(is_used, own, 1.0)), weight * is_used
        x -= np.average(x, weights=w)
        # With few items, the slope is that of a fixed cv.
        ridge, fixed = 2 * settings.pooled_periods, 2 - settings.variance_power
        usual = np.exp(np.average(y, weights=w) + x * ((w * x * y).sum() + ridge * fixed) / ((w * x * x).sum() + ridge))
    elif weight.any():
        usual = 0 * usual
    prior = settings.pooled_periods / 2
    return np.asarray(np.sqrt((own * weight + usual * prior) / (weight + prior)))


def _pooled_mean(values: Floats, repeats: int) -> Floats:
    """By item, where each period gives so many of the `values`. An item's own correlation is slow to show."""
    counts, totals = (~np.isnan(values)).sum(axis=0), np.nansum(values, axis=0)
    prior = 5 * repeats * HISTORY_FIT.pooled_periods
    return np.asarray((totals + prior * totals.sum() / (counts.sum() + prior / 5)) / (counts + prior))


def _item_correlation(scores: Floats) -> float:
    known, scores = (~np.isnan(scores)).sum(axis=1), np.nan_to_num(scores).clip(-3, 3)
    products, squares = (
        (scores.sum(axis=1) ** 2).sum() - (scores**2).sum(),
        ((scores**2).sum(axis=1) * (known - 1)).sum(),
    )
    return round(float(np.clip(products / (squares + HISTORY_FIT.pooled_periods), 0.0, 0.95)), 3)
