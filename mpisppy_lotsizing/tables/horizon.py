"""The periods that an instance's tables define."""

import re
from collections.abc import Mapping
from dataclasses import replace

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.dates import may_be_weeks
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.parsing import MAX_PERIODS
from mpisppy_lotsizing.instance.period_numbers import numbered, period_number
from mpisppy_lotsizing.tables.demand_tables import Origins
from mpisppy_lotsizing.tables.grid import key_of, text_of
from mpisppy_lotsizing.tables.period_columns import labels_in_header, ordered_labels
from mpisppy_lotsizing.tables.periods import wraps_round
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.table import Table

SUNDAY = 6


def horizon(tables: Mapping[str, Table], origins: Origins, first_period: str = "") -> list[str]:
    """The periods' labels, from the first table that can tell. Any before `first_period` are left out."""
    kinds = ("periods", "forecast", "samples", "capacity", "outcomes", "paths")
    kind = next((kind for kind in kinds if kind in tables), None)
    if kind is None:
        return []
    table = tables[kind]
    origins["period_labels",] = (table, None, None)
    if kind == "periods":
        labels = _listed_labels(table)
    elif table.layout.is_wide:
        labels = labels_in_header(table)
    else:
        labels = list(dict.fromkeys(text for row in table.rows if (text := table.text(row, "period"))))
        numbers = {period_number(label) or 0 for label in labels}
        # Numbers that start at 1 count the periods, so that a gap in them is noticed.
        is_count = min(numbers, default=0) == 1 and max(numbers) <= MAX_PERIODS and not wraps_round(labels)
        labels = numbered(max(numbers)) if is_count else labels
        rows = {table.text(row, "period"): row for row in reversed(table.rows)}
        if len(labels) <= MAX_PERIODS:
            labels = ordered_labels(table, labels, lambda label: (rows[label], "period"))
    if first_period and labels:
        start = Calendar(tuple(labels)).within([first_period])[first_period]
        if isinstance(start, str):
            raise InputError(f"{table.source}: the setting first_period: {start}")
        for each in tables.values():
            each.passed_periods = set(labels[:start])
        labels = labels[start:]
    if len(labels) > MAX_PERIODS:
        raise InputError(f"{table.source}: has {len(labels):,} periods, and the limit is {MAX_PERIODS}")
    return labels


def _listed_labels(table: Table) -> list[str]:
    labels: dict[int, str] = {}
    for row in table.rows:
        number, label = period_number(table.text(row, "period")), table.text(row, "label")
        if not number or number > len(table.rows) or number in labels:
            table.fail(row, "period", f"the periods must be the numbers 1 to {len(table.rows)}, each once")
        else:
            labels[number] = label
    found = [labels[number] for number in sorted(labels)]
    if len(set(found)) < len(found):
        table.fail(None, "label", "each period needs a different label")
    return found if len(set(found) - {""}) == len(table.rows) else []


def calendar_of(labels: list[str], tables: Mapping[str, Table], settings: Settings) -> Calendar:
    """With what the settings, or the header over the dates, say of them."""
    calendar = Calendar(tuple(labels), settings.first_day, settings.period_length)
    if labels and calendar.fault:
        settings.fail("first_day", calendar.fault)
        return replace(calendar, first_day=None)
    table = next((tables[kind].original for kind in ("forecast", "samples") if kind in tables), None)
    if table and not calendar.length and may_be_weeks(labels):
        table.mistakes.remark(
            f"{WARNING}the periods {labels[0]} to {labels[-1]} are taken as months. If they are weeks, as SAP writes "
            "them, give the setting period_length as week."
        )
    if table and (unit := calendar.other_unit):
        table.mistakes.remark(
            f"{WARNING}the first period, {labels[0]}, is taken as {calendar.spans[0]}. If day and month are the other "
            f"way round, give the setting period_length as {unit}."
        )
    if table and (other := calendar.if_last_days):
        title = key_of(table.cell(table.header, "period"))
        said = title + "".join(key_of(text_of(cell)) for row in table.above for cell in row.cells)
        # Under `ds`, they come from pandas, which names a week by its Sunday.
        if re.search("weekend|periodend", said) or (title == "ds" and calendar.named[0].first.weekday() == SUNDAY):
            return other
        if re.search("start|weekof|commenc|beginning", said):
            return replace(calendar, first_day=calendar.named[0].first)
    return calendar
