"""The rows of a bill or a routing that are in force, and the day on which that first changes.

A plan has one bill and one routing for an item. So the item gets that day as its `changes_on`, and an instance whose
horizon reaches it is refused, now or after a roll.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.dates import DAY
from mpisppy_lotsizing.tables.grid import CellRow, text_of
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.statuses import days_in, is_set, kept_by_status
from mpisppy_lotsizing.tables.table import CellAddress, InputTable

# These columns say whether a row counts, and nothing of what it takes to make the item.
BOOKKEEPING = ("valid_from", "valid_to", "status", "active", "default", "version", "level")
# Exports write a day such as 9999-12-31 for a row that has no end.
FOR_EVER = timedelta(days=30 * 365)
LONGEST_PERIOD_DAYS = 31

# From an item's rows that are in force to those that are used.
RowChoice = Callable[[InputTable, list[CellRow]], list[CellRow]]


class Change(NamedTuple):
    """From this `day` on an item is made otherwise, as the `row` begins or has ended."""

    day: date
    row: CellAddress


class _DatedRow(NamedTuple):
    """A row that holds from its `first` day through its `last`."""

    row: CellRow
    first: date
    last: date


def rows_in_force(
    table: InputTable, calendar: Calendar, known: KnownItems, owner: str, choose: RowChoice = lambda _, rows: rows
) -> tuple[InputTable, dict[str, Change]]:
    """Returns the table with the rows of the first day, and the next change of each item in the column `owner`."""
    table = kept_by_status(table)
    today = date.today()
    if calendar.spans:
        today = calendar.spans[0].first
    rows_of: dict[str, list[_DatedRow]] = {}
    for row in table.rows:
        if is_set(table, row, "active", blank=True):
            name = known.defined(text_of(table.cell(row, owner)))
            rows_of.setdefault(name, []).append(_dated(table, row, today, calendar))
    holding = {row.number for rows in rows_of.values() for row in _in_force(table, rows, today)}
    kept = [row for row in table.rows if row.number in holding]
    count = len(table.rows)
    if len(kept) < count:
        table.remark(f"the rows that are not in force are left out: {count - len(kept):,} of {count:,}.")
    changes = {name: _next_change(table, rows, today, choose) for name, rows in rows_of.items()}
    return table.with_rows(kept), {name: change for name, change in changes.items() if change}


def with_changes(
    items: Sequence[dict[str, Any]], changes: Mapping[str, Change], calendar: Calendar, origins: Origins
) -> list[dict[str, Any]]:
    """Returns the items' JSON forms with their `changes_on`. Without dated periods, a near change is a mistake."""
    longest_horizon = timedelta(days=len(calendar) * (calendar.days or LONGEST_PERIOD_DAYS))
    dated = list(items)
    for number, item in enumerate(items):
        change = changes.get(item["name"])
        if change is None:
            continue
        if calendar.spans and str(change.day) < item.get("changes_on", str(date.max)):
            dated[number] = item | {"changes_on": str(change.day)}
            origins.note(("items", number, "changes_on"), change.row)
        elif not calendar.spans and change.day <= date.today() + longest_horizon:
            cause = f"{item['name']!r} is made otherwise from {change.day} on, and the periods have no dates"
            change.row.fail(f"{cause}; give the settings first_day and period_length")
    return dated


def _dated(table: InputTable, row: CellRow, today: date, calendar: Calendar) -> _DatedRow:
    """Returns a row with its days. A date with two readings is the earlier, unless that decides if it holds today."""
    starts = days_in(table, row, "valid_from")
    ends = days_in(table, row, "valid_to")
    if (starts or ends) and not calendar.spans:
        table.remark("the periods have no dates, so the rows that are in force today are read.")
    starts = starts or [date.min]
    ends = ends or [date.max]
    if len({start <= today <= end for start in starts for end in ends}) > 1:
        table.fail(row, None, "its dates could have the day or the month first; write them as year-month-day")
    return _DatedRow(row, min(starts), min(ends))


def _in_force(table: InputTable, rows: list[_DatedRow], day: date) -> list[CellRow]:
    """Returns those of one item's rows that hold on a day. If some are marked as the default, only those count."""
    holding = [dated.row for dated in rows if dated.first <= day <= dated.last]
    return [row for row in holding if is_set(table, row, "default")] or holding


def _next_change(table: InputTable, rows: list[_DatedRow], today: date, choose: RowChoice) -> Change | None:
    """Returns an item's next change. A row that is replaced by one that says the same, as in a revision, is none."""
    columns = [name for name in table.columns if name not in BOOKKEEPING]

    def recipe_on(day: date) -> Counter[tuple[str, ...]]:
        used = choose(table, _in_force(table, rows, day))
        return Counter(tuple(text_of(table.cell(row, name)) for name in columns) for row in used)

    turns = {dated.last + DAY: dated.row for dated in rows if today <= dated.last < today + FOR_EVER}
    turns |= {dated.first: dated.row for dated in rows if today < dated.first < today + FOR_EVER}
    for day in sorted(turns):
        if recipe_on(day) != recipe_on(today):
            return Change(day, CellAddress(table, turns[day]))
    return None
