"""The order of a table's own periods, and what looks amiss in it."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.dates import DAY, DAYS, ORDERS, Span, calendars, span_from
from mpisppy_lotsizing.model.instance.period_numbers import PeriodNumbers, follows

# Months differ by so many days, and days may skip a weekend.
UNEVEN_DAYS = 3


def in_time_order(labels: Sequence[str]) -> list[str]:
    """Returns dates sorted, and numbers too if they make one run, if only over a year's end. Other labels stay."""
    orders = {tuple(_sorted_by(days, labels)) for days in calendars(labels)}
    if len(orders) == 1:
        return list(orders.pop())
    numbers = PeriodNumbers.of_labels(labels).numbers
    if orders or len(set(numbers)) < len(labels) or wraps_round(labels):
        return list(labels)
    ranked = _sorted_by(numbers, labels)
    rising = sorted(numbers)
    gaps = [position for position in range(1, len(rising)) if rising[position] > rising[position - 1] + 1]
    if len(gaps) == 1 and follows(rising[-1], rising[0]):
        start = gaps[0]
        # One missing number is a slip, and not the rest of a year.
        if rising[start] > rising[start - 1] + 2:
            return ranked[start:] + ranked[:start]
    if not gaps or list(numbers) == rising[::-1]:
        return ranked
    return list(labels)


def _sorted_by(keys: Sequence[object], labels: Sequence[str]) -> list[str]:
    """Returns the labels in the order of their keys."""
    return [label for _, label in sorted(zip(keys, labels, strict=True))]


def wraps_round(labels: Sequence[str]) -> bool:
    """Tells whether numbers count on but for one fresh start, as the months 11, 12, 1, 2 do."""
    numbers = PeriodNumbers.of_labels(labels).numbers
    fresh_starts = [later for earlier, later in pairwise(numbers) if later != earlier + 1]
    return len(numbers) > 2 and fresh_starts == [1]


def with_last_year(labels: Sequence[str]) -> str | None:
    """Returns the first date that goes back, but would follow on in the next year."""
    readings = calendars(labels)
    if any(list(days) == sorted(days) for days in readings):
        return None
    for days in readings:
        steps = [(later - earlier).days for earlier, later in pairwise(days)]
        usual = min((step for step in steps if step > 0), default=DAYS["month"])
        for label, step in zip(labels[1:], steps, strict=True):
            step_a_year_later = step + 365
            if step < 0 and -DAYS["week"] <= step_a_year_later <= 1.2 * usual + UNEVEN_DAYS:
                return label
    return None


def after_a_gap(labels: Sequence[str]) -> str | None:
    """Returns the first of periods in order that comes after an unusual step."""
    spans = Calendar(tuple(labels)).named
    if spans:
        steps = [(later.first - earlier.first).days for earlier, later in pairwise(spans)]
        tolerance = UNEVEN_DAYS
    else:
        steps = [_step(*pair) for pair in pairwise(PeriodNumbers.of_labels(labels).numbers)]
        tolerance = 0
    usual = median_low(steps or [0])
    return next((label for label, step in zip(labels[1:], steps, strict=False) if abs(step - usual) > tolerance), None)


def _step(earlier: int, later: int) -> int:
    """Returns how far one number is from the one before. A fresh start at 1 is a step like any other."""
    if later == 1:
        return 1
    return later - earlier


def own_length(spans: Sequence[Span]) -> str:
    """Returns the key of `DAYS` that different dates in their order count, though some may be missing."""
    days = (spans[0].last - spans[0].first).days + 1
    if days > 1:
        return min(DAYS, key=lambda unit: abs(DAYS[unit] - days))
    steps = [(later.first - earlier.first).days for earlier, later in pairwise(spans)]
    if not steps:
        return "day"
    are_months_ends = all((span.first + DAY).day == 1 for span in spans)
    if are_months_ends or len({span.first.day for span in spans}) == 1:
        return min(("month", "quarter", "year"), key=lambda unit: abs(DAYS[unit] - min(steps)))
    if any(step % 7 for step in steps):
        return "day"
    return "week"


def plain_spelling(text: str, span: Span) -> str:
    """Returns a text that names these days on its own. Only all of a table's dates show what 1/2/27 or Jan-27 is."""
    if span.is_day:
        return str(span.first)
    if span_from(text, ORDERS[0]) is None:
        return f"{span.first:%Y-%m}"
    return text
