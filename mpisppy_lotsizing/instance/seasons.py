"""Seasonal factors of many sales series at once. Arrays are (period, item), with NaN where sales are not known.

A period's factor comes from the same period of the other years, and never from itself. It is believed only as far as
such factors have foretold the past, so that noise does not pass for a season.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Floats

# An item's own season is also tried smoothed over this share of the cycle, on each side.
SMOOTHING_SHARE = 0.06
LEAST_FACTOR = 0.1


def seasonal_factors(sales: Floats, cycle: int, ahead: int) -> Floats:
    """For the past, and so many periods `ahead`. All are 1 unless a quarter of a `cycle` has been seen twice."""
    periods, items = sales.shape
    if cycle < 2 or periods < cycle + max(cycle // 4, 2):
        return np.ones((periods + ahead, items))
    is_known, sold = ~np.isnan(sales), np.nan_to_num(sales)
    apart = np.arange(periods + ahead)[:, None] - np.arange(periods)
    # Near the ends the window shifts, so that it always holds a whole cycle.
    centre = np.arange(periods).clip(cycle // 2, periods - 1 - (cycle - 1) // 2)
    window = ((offset := np.arange(periods) - centre[:, None]) >= -(cycle // 2)) & (offset <= (cycle - 1) // 2)
    trend = _ratio(window @ sold, window @ (is_known * 1.0)) * is_known
    phase, is_other = np.abs((apart + cycle // 2) % cycle - cycle // 2), np.abs(apart) > cycle / 2
    same_phase = is_other * (phase == 0) * 1.0

    # Large items weigh more, but do not decide alone.
    weight = _ratio(1.0, np.sqrt(trend))
    common = _ratio(same_phase @ (weight * (sold - trend)).sum(axis=1), same_phase @ (weight * trend).sum(axis=1))
    factors = _believed(np.tile(common[:, None], items), sold, trend, np.ones((periods + ahead, items)))
    for width in dict.fromkeys((round(SMOOTHING_SHARE * cycle), 0)):
        kernel, expected = is_other * (1 - phase / (width + 1)).clip(0), trend * factors[:periods]
        # A few units foretell nothing, so they are drawn towards no effect.
        noise = _ratio(((sold - expected) ** 2).sum(axis=0), expected.sum(axis=0))
        factors = _believed(_ratio(kernel @ (sold - expected), kernel @ expected + noise), sold, trend, factors)
    return factors


def _believed(effect: Floats, sold: Floats, trend: Floats, factors: Floats) -> Floats:
    """`factors` with so much of a relative `effect` as each item's past supports, by a pooled regression."""
    expected = trend * factors[: len(sold)]
    error, foretold = sold - expected, expected * effect[: len(sold)]
    precision = _ratio((expected > 0).sum(axis=0) * 1.0, (error**2).sum(axis=0))
    support, information = (error * foretold).sum(axis=0) * precision, (foretold**2).sum(axis=0) * precision
    # Each pair of years is counted twice.
    support, information = support / 2, information / 2
    pooled = _ratio(support.sum(), information.sum())
    pooled = np.clip(pooled - _ratio(1.0, information.sum() * max(pooled, 1e-9)), 0.0, 1.0)
    excess = (_ratio((support - pooled * information) ** 2, information) - (information > 0)).sum()
    spread = np.clip(_ratio(excess, information.sum()), 0.0, 0.25)
    share = pooled + (support - pooled * information) * spread / (1 + spread * information)
    return factors * np.maximum(1 + share.clip(0, 2) * effect, LEAST_FACTOR)


def _ratio(top: Floats | float, bottom: Floats) -> Floats:
    return np.asarray(np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1.0), 0.0))
