"""The periods that an instance's tables define, where no history does."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.dates import calendars, may_be_weeks
from mpisppy_lotsizing.model.instance.field_types import MAX_PERIODS
from mpisppy_lotsizing.model.instance.period_numbers import numbered, period_number
from mpisppy_lotsizing.tables.grid import has_digit, key_of
from mpisppy_lotsizing.tables.period_headers import names_a_period, pattern_of
from mpisppy_lotsizing.tables.period_records import PeriodRecords
from mpisppy_lotsizing.tables.periods import after_a_gap, in_time_order, with_last_year, wraps_round
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.table import CellAddress, InputTable

SUNDAY = 6


def listed_labels(table: InputTable) -> list[str]:
    """Returns the labels in the table `periods`, or none after a mistake."""
    labels: dict[int, str] = {}
    for row in table.rows:
        number = period_number(table.text(row, "period"))
        label = table.text(row, "label")
        if not number or number > len(table.rows) or number in labels:
            table.fail(row, "period", f"the periods must be the numbers 1 to {len(table.rows)}, each once")
        else:
            labels[number] = label
    found = [labels[number] for number in sorted(labels)]
    if len(set(found)) < len(found):
        table.fail(None, "label", "each period needs a different label")
    if len(set(found) - {""}) < len(table.rows):
        return []
    return found


def labels_of_records(records: PeriodRecords) -> list[str]:
    """Returns the periods that a table over periods defines, in order of time."""
    labels = labels_alike(records)
    if not records.has_every_cell:
        _check_numbers_run_on(labels, records.periods)
    return _ordered(labels, records.periods)


def labels_alike(records: PeriodRecords) -> list[str]:
    """Returns a table's periods, without those that are headed unlike the rest. Such a one is a mistake."""
    labels = list(records.periods)
    if not labels:
        records.fail("has no column for a period")
    dated = [label for label in labels if calendars([label])]
    counted = [label for label in labels if has_digit(label)]
    alike = next((group for group in (dated, counted) if len(group) > len(labels) / 2), labels)
    # Share 1, Share 2 and so on do not continue W1, W2.
    unknown = Counter(pattern_of(label) for label in alike if not names_a_period(label))
    if len(alike) - unknown.total() > 1:
        alike = [label for label in alike if unknown[pattern_of(label)] < 2]
    for label in labels:
        if label not in alike:
            records.periods[label].fail(
                "holds numbers but is not headed like the periods; remove it, or list the periods in a periods table"
            )
    return alike


def labels_of_a_tree(table: InputTable) -> list[str]:
    """Returns the periods that a table of outcomes or paths defines, in order of time."""
    cells: dict[str, CellAddress] = {}
    for row in table.rows:
        cells.setdefault(table.text(row, "period"), CellAddress(table, row, "period"))
    labels = [label for label in cells if label]
    numbers = {period_number(label) or 0 for label in labels}
    # Numbers that start at 1 count the periods, so that a gap in them is noticed.
    if min(numbers, default=0) == 1 and max(numbers) <= MAX_PERIODS and not wraps_round(labels):
        return numbered(max(numbers))
    if len(labels) > MAX_PERIODS:
        return labels
    return _ordered(labels, cells)


def from_first_period(labels: Sequence[str], table: InputTable, settings: Settings) -> list[str]:
    """Returns the `table`'s labels from the setting `first_period` on. Raises `InputError` if they are too many."""
    first = settings.text("first_period")
    if first and labels:
        start = Calendar(tuple(labels)).within([first])[first]
        if isinstance(start, str):
            raise InputError(f"{table.source}: the setting first_period: {start}")
        labels = labels[start:]
    if len(labels) > MAX_PERIODS:
        raise InputError(f"{table.source}: has {len(labels):,} periods, and the limit is {MAX_PERIODS}")
    return list(labels)


def _check_numbers_run_on(labels: Sequence[str], cells: Mapping[str, CellAddress]) -> None:
    """Notes a gap in periods that are bare numbers, which would otherwise vanish with their rows."""
    numbers = [period_number(label) or 0 for label in labels]
    if not all(numbers) or wraps_round(labels) or calendars(labels):
        return
    for (number, following), label in zip(pairwise(numbers), labels[1:], strict=True):
        if following > number + 1:
            cells[label].fail(f"there is no row for period {number + 1}; give one, if only with 0")


def _ordered(labels: list[str], cells: Mapping[str, CellAddress]) -> list[str]:
    """Returns the labels in order of time, and tells what is odd about them."""
    if not labels:
        return []
    stray = with_last_year(labels)
    if stray:
        before = labels[labels.index(stray) - 1]
        cells[stray].fail(f"{stray} comes after {before}, but is nearly a year earlier; correct its year")
        return labels
    table = cells[labels[0]].table
    ordered = in_time_order(labels)
    if ordered != labels:
        table.remark("the periods are not in order, and were sorted.")
    late = after_a_gap(ordered)
    if late:
        before = ordered[ordered.index(late) - 1]
        hint = "Is one missing?"
        if re.fullmatch(r"\d{4}\D+52", before):
            hint = f"{before[:4]} has a week 53."
        table.findings.warn(f"the periods are unevenly spaced, from {before} to {late}. {hint}")
    return ordered


def calendar_of(labels: Sequence[str], settings: Settings) -> Calendar:
    """Returns the periods with what the settings say of them."""
    calendar = Calendar(tuple(labels), settings.first_day, settings.period_length)
    if labels and calendar.fault:
        settings.fail("first_day", calendar.fault)
        return replace(calendar, first_day=None)
    return calendar


def as_headed(calendar: Calendar, table: InputTable) -> Calendar:
    """Returns the periods with what the header over a forecast's dates says of them, and warns of what is left open."""
    labels = calendar.labels
    if not calendar.length and may_be_weeks(labels):
        table.findings.warn(
            f"the periods {labels[0]} to {labels[-1]} are taken as months. If they are weeks, as SAP writes them, "
            "give the setting period_length as week."
        )
    if calendar.other_unit:
        table.findings.warn(
            f"the first period, {labels[0]}, is taken as {calendar.spans[0]}. If day and month are the other way "
            f"round, give the setting period_length as {calendar.other_unit}."
        )
    if not calendar.if_last_days:
        return calendar
    title = key_of(table.title("period"))
    said = title + "".join(key_of(cell) for row in table.above for cell in row.cells)
    # Under `ds`, they come from pandas, which names a week by its Sunday.
    if re.search("weekend|periodend", said) or (title == "ds" and calendar.named[0].first.weekday() == SUNDAY):
        return calendar.if_last_days
    if re.search("start|weekof|commenc|beginning", said):
        return replace(calendar, first_day=calendar.named[0].first)
    return calendar
