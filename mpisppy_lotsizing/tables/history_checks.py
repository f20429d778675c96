"""Tests of a history against itself: dates far from the rest, and a level that jumps as only a change of unit can."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median, median_low
from typing import NamedTuple

WAY_OUT = "If the history is right as it is, give the setting check_history as no"

# A step is far if it is so many times the usual one, and so many periods.
FAR_STEP = 5
# A shorter step is far too, if what lies beyond it has no more than this share of a usual period's rows.
SHORT_STEP = 2.5
THIN_SHARE = 0.2
# No more than this share of the dates can be strays.
STRAY_SHARE = 0.1
# The usual step is the longest but for this share of them, as a slow mover has many long ones.
LONG_STEPS = 0.1

# A level is judged on so many periods with sales on each side of a jump, and on at least 2 after it.
WINDOW = 6
LEAST_AFTER = 2
# The levels differ by this factor, and no two periods on different sides by less than `LEAST_GAP`.
JUMP = 80
LEAST_GAP = 30
# Each side stays within this factor of its level, to its end of the history.
LASTING = 10
# Fewer whole units than this are the trickle before a launch or after the end, unless the factor is about 1,000.
TRICKLE = 10
METRIC_FACTORS = (700, 1400)
# One or two items may leap in one period because of a large order.
LEAST_LEAPING = 3


class LevelJump(NamedTuple):
    """An item's sales change from one level to another, with the `period` at that position."""

    period: int
    before: float
    after: float


def stray_time(rows: Mapping[int, int], period: float) -> tuple[int, int] | None:
    """Returns a time that lies far from the rest, with the nearest of those, or None.

    Args:
        rows: The number of rows at each time, which is a count of days or of periods.
        period: The length of a period in that count.
    """
    times = sorted(rows)
    steps = [later - earlier for earlier, later in pairwise(times)]
    if len(steps) < 3:
        return None
    usual_step = sorted(steps)[int((1 - LONG_STEPS) * (len(steps) - 1))]
    by_period: Counter[int] = Counter()
    for time, count in rows.items():
        by_period[int(time // period)] += count
    thin = THIN_SHARE * median_low(by_period.values())
    for count in range(1, max(int(STRAY_SHARE * len(times)), 1) + 1):
        for strays, nearest in ((times[-count:], times[-count - 1]), (times[:count][::-1], times[count])):
            step = abs(strays[0] - nearest) / max(usual_step, period)
            if step >= FAR_STEP or (step > SHORT_STEP and sum(rows[time] for time in strays) <= thin):
                return strays[0], nearest
    return None


def level_jump(series: Sequence[float | None]) -> LevelJump | None:
    """Returns where one item's sales jump for good from one steady level to another, orders of magnitude away."""
    periods = [period for period, sold in enumerate(series) if sold]
    sales = [sold for sold in series if sold]
    for split in range(WINDOW, len(sales) - LEAST_AFTER + 1):
        ratio = sales[split] / sales[split - 1]
        if 1 / LEAST_GAP < ratio < LEAST_GAP:
            continue
        before = sales[split - WINDOW : split]
        after = sales[split : split + WINDOW]
        lasts = _is_near(sales[:split], before) and _is_near(sales[split:][-WINDOW // 2 :], after)
        if lasts and _differ_by_a_unit(*sorted((before, after), key=median)):
            return LevelJump(periods[split], median(before), median(after))
    return None


def all_leap(past: Mapping[str, Sequence[float | None]], sold: Mapping[str, float]) -> bool:
    """Tells whether several items sold in a new period, and all of them orders of magnitude more than of late."""
    factors = []
    for name, series in past.items():
        recent = [quantity for quantity in series if quantity][-WINDOW:]
        if recent and sold.get(name, 0.0) > 0:
            factors.append(sold[name] / median(recent))
    return len(factors) >= LEAST_LEAPING and min(factors) >= JUMP


def _is_near(sales: Sequence[float], level: Sequence[float]) -> bool:
    """Tells whether two stretches of sales are of one order of magnitude."""
    return 1 / LASTING < median(sales) / median(level) < LASTING


def _differ_by_a_unit(low: Sequence[float], high: Sequence[float]) -> bool:
    """Tells whether two stretches are wholly apart, and the lower is more than a trickle."""
    factor = median(high) / median(low)
    if factor < JUMP or min(high) < LEAST_GAP * max(low):
        return False
    is_measured = median(low) >= TRICKLE or any(sold % 1 for sold in low)
    is_metric = METRIC_FACTORS[0] < factor < METRIC_FACTORS[1] and min(low) > 1
    return is_measured or is_metric
