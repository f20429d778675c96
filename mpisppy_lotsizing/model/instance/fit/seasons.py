"""Seasonal factors.

A period's factor comes from the same period of the other years, and never from itself. It is believed only as far as
such factors have foretold the past, so that noise does not pass for a season.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Floats, ratio

# An item's own season is also tried smoothed over this share of the cycle, on each side.
SMOOTHING_SHARE = 0.06
# A season changes, so each further year counts only this share of the one before.
YEARLY_FADING = 0.8
LEAST_FACTOR = 0.1
# The share of an effect that an item believes may differ from the pooled one by this variance, and reach this much.
MOST_VARIANCE = 0.25
MOST_SHARE = 2.0


def least_periods(cycle: int) -> int:
    """Returns how many periods a season takes to show: a quarter of the cycle must have been seen twice."""
    return cycle + max(cycle // 4, 2)


def seasonal_factors(sales: Floats, cycle: int, ahead: int, working_days: Floats | None = None) -> Floats:
    """Returns the factors of the past, and of so many periods `ahead`.

    `working_days` has for each of those periods how many it has, over what is usual for a period of its length.
    """
    periods, items = sales.shape
    factors = np.ones((periods + ahead, items))
    if cycle < 2 or periods < least_periods(cycle):
        return factors
    sold = np.nan_to_num(sales)
    level = _moving_mean(sales, cycle)
    season = _with_season(factors, sold, level, cycle)
    if working_days is None:
        return season
    # The working days show only once the season is out of the way, and the season is then clearer without them.
    with_days = _believed(np.tile(working_days[:, None] - 1, items), sold, level, season)
    return _with_season(with_days / season, sold, level, cycle)


def _with_season(factors: Floats, sold: Floats, level: Floats, cycle: int) -> Floats:
    """Returns the `factors` times the season: first what all items share, and then each item's own."""
    periods, items = sold.shape
    ahead = len(factors) - periods
    expected = level * factors[:periods]
    # Large items weigh more, but do not decide alone.
    weight = ratio(1.0, np.sqrt(level))
    others = _other_years(periods, ahead, cycle, width=0)
    shared = ratio(others @ np.sum(weight * (sold - expected), axis=1), others @ np.sum(weight * expected, axis=1))
    factors = _believed(np.tile(shared[:, None], items), sold, level, factors)

    for width in dict.fromkeys((round(SMOOTHING_SHARE * cycle), 0)):
        others = _other_years(periods, ahead, cycle, width)
        expected = level * factors[:periods]
        # A few units foretell nothing, so they are drawn towards no effect.
        noise = ratio(np.sum((sold - expected) ** 2, axis=0), expected.sum(axis=0))
        own = ratio(others @ (sold - expected), others @ expected + noise)
        factors = _believed(own, sold, level, factors)
    return factors


def _moving_mean(sales: Floats, cycle: int) -> Floats:
    """Returns the mean over the cycle around each known period, and 0 for the others."""
    is_known = ~np.isnan(sales)
    time = np.arange(len(sales))
    before = cycle // 2
    after = (cycle - 1) // 2
    # Near the ends the window shifts, so that it always holds a whole cycle.
    centres = time.clip(before, len(sales) - 1 - after)
    offsets = time - centres[:, None]
    window = ((offsets >= -before) & (offsets <= after)).astype(float)
    return np.asarray(ratio(window @ np.nan_to_num(sales), window @ is_known) * is_known)


def _other_years(periods: int, ahead: int, cycle: int, width: int) -> Floats:
    """Returns what each past period weighs for each past or coming one: those at its date, and `width` around."""
    apart = np.arange(periods + ahead)[:, None] - np.arange(periods)
    off_the_date = np.abs((apart + cycle // 2) % cycle - cycle // 2)
    years = np.round(np.abs(apart) / cycle)
    is_other_year = np.abs(apart) > cycle / 2
    return np.asarray(is_other_year * YEARLY_FADING ** (years - 1) * np.clip(1 - off_the_date / (width + 1), 0, None))


def _believed(effect: Floats, sold: Floats, level: Floats, factors: Floats) -> Floats:
    """Returns the `factors` with so much of a relative `effect` as each item's past supports.

    That share is the slope of the item's errors on what the effect foretold, drawn towards the slope of all items.
    """
    expected = level * factors[: len(sold)]
    errors = sold - expected
    foretold = expected * effect[: len(sold)]
    # Each pair of years is counted twice, so each period is worth half.
    precision = ratio(np.sum(expected > 0, axis=0) / 2, np.sum(errors**2, axis=0))
    support = np.sum(errors * foretold, axis=0) * precision
    information = np.sum(foretold**2, axis=0) * precision

    pooled = float(ratio(support.sum(), information.sum()))
    # James and Stein's shrinkage, towards no season.
    pooled = float(np.clip(pooled - ratio(1.0, information.sum() * max(pooled, 1e-9)), 0.0, 1.0))
    surprise = support - pooled * information
    excess = np.sum(ratio(surprise**2, information) - (information > 0))
    variance = np.clip(ratio(excess, information.sum()), 0.0, MOST_VARIANCE)
    share = pooled + surprise * variance / (1 + variance * information)
    return np.asarray(factors * np.maximum(1 + share.clip(0, MOST_SHARE) * effect, LEAST_FACTOR))
