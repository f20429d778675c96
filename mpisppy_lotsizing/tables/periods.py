"""Which period a header or a cell means: by its label, its date in any spelling, or its number."""

import re
from collections.abc import Sequence

from mpisppy_lotsizing.tables.dates import ORDERS, calendars, date_from

_NUMBER = re.compile(r"(?:period[ _]?|[pt])?(\d{1,6})(?:[.,]0+)?", re.IGNORECASE)


def period_number(text: str) -> int | None:
    number = _NUMBER.fullmatch(text)
    return int(number[1]) if number else None


def numbered(periods: int) -> list[str]:
    return [str(period + 1) for period in range(periods)]


def in_time_order(labels: Sequence[str]) -> list[str]:
    """Dates and the numbers 1 to T are sorted. Other labels, such as the weeks 52 and 1, stay as they come."""
    if set(labels) == set(numbered(len(labels))):
        return numbered(len(labels))
    orders = {tuple(label for _, label in sorted(zip(days, labels, strict=True))) for days in calendars(labels)}
    return list(orders.pop() if len(orders) == 1 else labels)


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
        period_on = {day: period for period, day in enumerate(days)}
        for order in ORDERS:
            dated = {text: day for text in texts if (day := date_from(text, order))}
            by_date.append({text: period_on.get(dated[text]) if text in dated else None for text in texts})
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
