"""Which period a header or a cell means: by its label, its date in any spelling, or its number."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from statistics import median_low

from mpisppy_lotsizing.tables.dates import ORDERS, calendars, date_from, month_in
from mpisppy_lotsizing.tables.measures import DAYS, TIMES

_NUMBER = re.compile(r"(?:period[ _]?|[pt])?(\d{1,6})(?:[.,]0+)?", re.IGNORECASE)
_SPANS = {"kw": "week", "cw": "week", "m": "month", "q": "quarter"}


def period_number(text: str) -> int | None:
    number = _NUMBER.fullmatch(text)
    return int(number[1]) if number else None


def numbered(periods: int) -> list[str]:
    return [str(period + 1) for period in range(periods)]


def in_time_order(labels: Sequence[str]) -> list[str]:
    """Dates and the numbers 1 to T are sorted. Other labels stay as they come, as do numbers that wrap round."""
    if set(labels) == set(numbered(len(labels))) and not wraps_round(labels):
        return numbered(len(labels))
    orders = {tuple(label for _, label in sorted(zip(days, labels, strict=True))) for days in calendars(labels)}
    return list(orders.pop() if len(orders) == 1 else labels)


def wraps_round(labels: Sequence[str]) -> bool:
    """Such as the months 11, 12, 1, 2."""
    numbers = [period_number(label) or 0 for label in labels]
    breaks = [later for earlier, later in pairwise(numbers) if later != earlier + 1]
    return len(numbers) > 2 and all(numbers) and breaks == [1]


def with_last_year(labels: Sequence[str]) -> str | None:
    """The first date that goes back, but would follow on in the next year."""
    readings = calendars(labels)
    for days in readings if not any(list(days) == sorted(days) for days in readings) else ():
        steps = [(later - earlier).days for earlier, later in pairwise(days)]
        usual = min((step for step in steps if step > 0), default=DAYS["month"])
        for label, step in zip(labels[1:], steps, strict=True):
            if step < 0 and 0 <= step + 365 <= 1.2 * usual + 3:
                return label
    return None


def after_a_gap(labels: Sequence[str]) -> str | None:
    """The first of dates in order that comes after an unusual step. Days may skip a weekend."""
    for days in calendars(labels)[:1]:
        steps = [(later - earlier).days for earlier, later in pairwise(days)]
        usual = median_low(steps or [0])
        return next((label for label, step in zip(labels[1:], steps, strict=True) if abs(step - usual) > 3), None)
    return None


def period_days(labels: Sequence[str]) -> float | None:
    """A period's length, where the labels show it."""
    for days in calendars(labels)[:1] if len(labels) > 1 else ():
        step = median_low((later - earlier).days for earlier, later in pairwise(days))
        return next((length for length in DAYS.values() if abs(step - length) < 0.09 * length), step) or None
    words = {"month" if month_in(label) else "".join(filter(str.isalpha, label.casefold())) for label in labels}
    spans = {_SPANS.get(word) or TIMES.get(word) for word in words}
    return DAYS.get(spans.pop() or "") if len(spans) == 1 else None


def period_on(day: date, labels: Sequence[str]) -> int | None:
    """The period in which the day falls, if the labels are their first days: -1 before all, their number after all."""
    for days in calendars(labels)[:1]:
        length = period_days(labels) or 1
        is_after = (day - days[-1]).days >= length
        if length >= 28:
            months = (day.year - days[-1].year) * 12 + day.month - days[-1].month - (day.day < days[-1].day)
            is_after = months >= round(length / DAYS["month"])
        return len(days) if is_after else bisect_right(days, day) - 1
    return None


def match_periods(texts: Sequence[str], labels: Sequence[str]) -> dict[str, int | str]:
    """For each text its period, counted from 0, or why it has none.

    All texts are read one way, so that a 9 cannot be a label in one row and a position in the next.
    """
    texts = list(dict.fromkeys(texts))
    position = {label: period for period, label in enumerate(labels)}
    loose = {_loose(label): period for label, period in position.items()}
    by_label = {text: position.get(text, loose.get(_loose(text))) for text in texts}
    if None not in by_label.values():
        return {text: period for text, period in by_label.items() if period is not None}
    by_date = []
    for days in calendars(labels):
        period_of = {day: period for period, day in enumerate(days)}
        for order in ORDERS:
            dated = {text: day for text in texts if (day := date_from(text, order))}
            by_date.append({text: period_of.get(dated[text]) if text in dated else None for text in texts})
    by_number = {text: n - 1 if (n := period_number(text)) and n <= len(labels) else None for text in texts}
    best = max([by_label, *by_date, by_number], key=_matched)
    rivals = [way for way in by_date if best in by_date and _matched(way) == _matched(best)]
    span = f"the periods are 1 to {len(labels)}"
    if list(labels) != numbered(len(labels)):
        span += f", or {labels[0]!r} to {labels[-1]!r}"
    found: dict[str, int | str] = {}
    for text, period in best.items():
        if period is None:
            found[text] = f"unknown period {text[:60]!r}; {span}"
        elif any(way[text] != period for way in rivals):
            found[text] = f"{text!r} could have the day or the month first; write dates as year-month-day"
        else:
            found[text] = period
    return found


def _loose(label: str) -> str:
    return re.sub(r"[.,]0+$", "", "".join(label.casefold().split()))


def _matched(way: dict[str, int | None]) -> int:
    return sum(period is not None for period in way.values())
