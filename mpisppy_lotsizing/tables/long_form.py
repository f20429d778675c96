"""The rows of a long table, by name and period."""

import re
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from itertools import pairwise

from mpisppy_lotsizing.instance.dates import DAYS, calendars, span_readings
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.period_numbers import period_number
from mpisppy_lotsizing.tables.grid import Row, key_of, sums_up, text_of
from mpisppy_lotsizing.tables.layout import IGNORE, Layout
from mpisppy_lotsizing.tables.period_columns import period_texts
from mpisppy_lotsizing.tables.periods import in_time_order, wraps_round
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.statuses import keep_by_status
from mpisppy_lotsizing.tables.table import Table, columns_advice
from mpisppy_lotsizing.tables.vocabulary import PARTS

Groups = dict[tuple[str, ...], dict[str, list[Row]]]


def grouped_rows(table: Table, wide: Layout, names: Sequence[str], settings: Settings) -> tuple[dict[str, Row], Groups]:
    """The periods in order, each with its first row, and the rows that add up to each cell of the wide table."""
    keep_by_status(table)
    texts, adds_up = period_texts(table), wide.name == "forecast"
    label_of = periods_of_days(table, texts, settings.period_length, settings.first_day) if adds_up else {}
    labels: dict[str, Row] = {}
    groups: Groups = {}
    repeats = Repeats(table, adds_up=adds_up)
    for row, text in zip(table.rows, texts, strict=True):
        key = tuple(table.text(row, name) if name in table.columns else names[0] for name in wide.required)
        if sums_up(key[-1]) and key[-1] not in names:
            table.remark(f"the rows of {key[-1]!r} are taken for totals, and left out.")
        elif (text or table.text(row, "period")) and all(key) and repeats.is_new(row, key, text):
            labels.setdefault(label := label_of.get(text, text), row)
            groups.setdefault(key, {}).setdefault(label, []).append(row)
    order = _in_order(table, labels, groups, is_horizon="resource" not in wide.required and wide.name != "cv")
    return {label: labels[label] for label in order}, groups


class Repeats:
    """Rows for one name and time add up only if some column tells them apart as parts of a total."""

    def __init__(self, table: Table, *, adds_up: bool = True) -> None:
        self.table, self._first = table, dict[tuple[object, ...], Row]()
        titles = {column: text_of(table.header[column]) for column in table.unused_columns}
        self._others = titles if adds_up else {}
        self._parts = [c for c, t in self._others.items() if re.search(PARTS, key_of(t)) or table.layout.stated_for(t)]

    def is_new(self, row: Row, key: tuple[str, ...], when: str) -> bool:
        first = self._first.setdefault((key, when, *(row[column] for column in self._parts)), row)
        if first is not row:
            cause = f"{key[-1]!r} in period {when} is repeated from row {first.number}"
            if apart := [title for column, title in self._others.items() if row[column] != first[column]]:
                cause += f"; keep one, or to add them up{columns_advice(self.table.layout, apart[0], IGNORE)[4:]}"
            self.table.fail(row, "period", cause)
        return first is row


def periods_of_days(table: Table, texts: Collection[str], length: str, first_day: date | None) -> dict[str, str]:
    """The label of each day's week or month, if the rows are by day and the periods are to be longer."""
    distinct = [text for text in dict.fromkeys(texts) if text]
    readings = set(span_readings(distinct).values()) if length in ("week", "month") else set()
    if len(readings) != 1 or not all(span.is_day for span in min(readings)):
        return {}
    days = [span.first for span in readings.pop()]
    if min(((b - a).days for a, b in pairwise(sorted(set(days)))), default=99) > 0.8 * DAYS[length]:
        return {}
    weekday = first_day.weekday() if first_day else 0
    starts = [day - timedelta((day.weekday() - weekday) % 7 if length == "week" else day.day - 1) for day in days]
    table.remark(f"the days are added up by {length}.")
    if (min(days) - min(starts)).days > 2 or (max(days) - max(starts)).days < DAYS[length] - 4:
        table.mistakes.remark(f"{WARNING}{table.name} has only some days of its first or its last {length}.")
    return {
        text: f"{start}" if length == "week" else f"{start:%Y-%m}" for text, start in zip(distinct, starts, strict=True)
    }


def _in_order(table: Table, labels: dict[str, Row], groups: Groups, *, is_horizon: bool) -> list[str]:
    """As the name with the most periods has them, where it has all. Numbers are sorted, and may have no gap."""
    fullest = max(groups.values(), key=len, default={})
    order = list(fullest if len(fullest) == len(labels) else labels)
    numbers = [period_number(label) for label in order]
    if not all(numbers) or wraps_round(order) or calendars(order):
        return order
    if wraps_round(in_time_order(order)):
        return in_time_order(order)
    ranked = sorted(zip(filter(None, numbers), order, strict=True))
    for (number, _), (following, label) in pairwise(ranked) if is_horizon else ():
        if following > number + 1:
            table.fail(labels[label], "period", f"there is no row for period {number + 1}; give one, if only with 0")
    return [label for _, label in ranked]
