"""The order of a table's own periods, and what looks amiss in it."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.dates import DAYS, calendars
from mpisppy_lotsizing.instance.period_numbers import PeriodNumbers, follows


def in_time_order(labels: Sequence[str]) -> list[str]:
    """Dates are sorted, and so are numbers that make one run, if only over a year's end. Other labels stay."""
    orders = {tuple(label for _, label in sorted(zip(days, labels, strict=True))) for days in calendars(labels)}
    numbers = PeriodNumbers.of_labels(labels).numbers
    if orders or len(set(numbers)) < len(labels) or wraps_round(labels):
        return list(orders.pop() if len(orders) == 1 else labels)
    ranked = sorted(zip(numbers, labels, strict=True))
    gaps = [at for at, (a, b) in enumerate(pairwise(ranked), 1) if b[0] > a[0] + 1]
    # One missing number is a slip, and not the rest of a year.
    if len(gaps) == 1 and follows(ranked[-1][0], ranked[0][0]) and ranked[gaps[0]][0] > ranked[gaps[0] - 1][0] + 2:
        return [label for _, label in ranked[gaps[0] :] + ranked[: gaps[0]]]
    is_falling = all(a > b for a, b in pairwise(numbers))
    return [label for _, label in ranked] if not gaps or is_falling else list(labels)


def wraps_round(labels: Sequence[str]) -> bool:
    """Such as the months 11, 12, 1, 2."""
    numbers = PeriodNumbers.of_labels(labels).numbers
    return len(numbers) > 2 and [later for earlier, later in pairwise(numbers) if later != earlier + 1] == [1]


def with_last_year(labels: Sequence[str]) -> str | None:
    """The first date that goes back, but would follow on in the next year."""
    readings = calendars(labels)
    for days in readings if not any(list(days) == sorted(days) for days in readings) else ():
        steps = [(later - earlier).days for earlier, later in pairwise(days)]
        usual = min((step for step in steps if step > 0), default=DAYS["month"])
        for label, step in zip(labels[1:], steps, strict=True):
            if step < 0 and -7 <= step + 365 <= 1.2 * usual + 3:
                return label
    return None


def after_a_gap(labels: Sequence[str]) -> str | None:
    """The first of periods in order that comes after an unusual step. Days may skip a weekend."""
    if spans := Calendar(tuple(labels)).named:
        steps = [(later.first - earlier.first).days for earlier, later in pairwise(spans)]
        usual = median_low(steps or [0])
        return next((label for label, step in zip(labels[1:], steps, strict=True) if abs(step - usual) > 3), None)
    numbers = PeriodNumbers.of_labels(labels).numbers
    steps = [1 if later == 1 else later - earlier for earlier, later in pairwise(numbers)]
    return next((label for label, step in zip(labels[1:], steps, strict=False) if step != median_low(steps)), None)
