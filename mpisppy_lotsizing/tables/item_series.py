"""A table of one number for each item and period, wide or long, read against an instance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from mpisppy_lotsizing.instance.calendar import BEFORE, Calendar
from mpisppy_lotsizing.instance.dates import calendars
from mpisppy_lotsizing.instance.reader import as_defined, suggestion
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.tables.doubts import settle_doubts
from mpisppy_lotsizing.tables.grid import Grid, Row, trimmed
from mpisppy_lotsizing.tables.layout import Layout, header_key
from mpisppy_lotsizing.tables.long_form import Repeats
from mpisppy_lotsizing.tables.period_columns import period_columns, period_texts, placed_rows, wide_rows
from mpisppy_lotsizing.tables.statuses import FINISHED, LIVE, PARTLY, fill_down, keep_by_status
from mpisppy_lotsizing.tables.table import MAX_LINES, Column, Mistakes, Table


@dataclass(frozen=True)
class Entry:
    row: Row
    column: Column
    path: str
    period: int
    item: int


def as_stated(layout: Layout, instance: Instance) -> Layout:
    """With what the plant's table `columns` says of it."""
    return layout.saying({header_key(c.header): c.means for c in instance.columns or () if c.table == layout.name})


def series_table(grid: Grid, long: Layout, mistakes: Mistakes) -> Table:
    """The table is long if it has a `period` column."""
    if "period" not in long.columns_in(grid):
        fields = tuple(each for each in long.fields if each.name in ("item", "path", "unit"))
        return Table(grid, replace(long, fields=fields, is_wide=True), mistakes)
    table = Table(grid, long, mistakes)
    settle_doubts(table)
    fill_down(table, "status")
    keep_by_status(table, LIVE | FINISHED | PARTLY)
    return table


def entries(
    table: Table, instance: Instance, *, may_stop_early: bool = False, by_operation: bool = False, adds_up: bool = False
) -> Iterator[Entry]:
    """Where each number stands. In a long table, that is the layout's last required column.

    With `adds_up`, a long table may have a row for each day or order line, and earlier rows are left out.
    """
    names = instance.operation_names if by_operation else instance.item_names
    number_of = {trimmed(name): number for number, name in enumerate(names)}
    calendar, repeats = Calendar.of(instance), Repeats(table, adds_up=adds_up)
    cells: Iterator[tuple[Row, list[tuple[int, Column]], str]]
    if table.layout.is_wide:
        columns = period_columns(table, calendar, may_stop_early=may_stop_early)
        cells = ((row, list(enumerate(columns)), "") for row in wide_rows(table, "item", names, columns))
    else:
        cells = _long_cells(table, calendar, adds_up=adds_up)
    first_row: dict[tuple[str, int], int] = {}
    for row, places, when in cells:
        name = as_defined(table.text(row, "item"), number_of)
        path = table.text(row, "path", required="path" in table.columns)
        if name not in number_of:
            hint = suggestion(name, names) if len(table.mistakes.lines) < MAX_LINES else ""
            table.fail(row, "item", f"unknown item {name!r}{hint}")
        elif (
            table.layout.is_wide and (first := first_row.setdefault((path, number_of[name]), row.number)) != row.number
        ):
            table.fail(row, "item", f"{name!r} is repeated from row {first}")
        elif not when or repeats.is_new(row, (path, name), when):
            yield from (Entry(row, column, path, period, number_of[name]) for period, column in places)


def _long_cells(
    table: Table, calendar: Calendar, *, adds_up: bool
) -> Iterator[tuple[Row, list[tuple[int, Column]], str]]:
    """With the period that no other row may repeat, which is "" for a line of a record that is kept by the day."""
    texts = set(period_texts(table))
    is_by_day = adds_up and any(text not in calendar.labels and calendars([text]) for text in texts)
    for row, at in placed_rows(table, calendar):
        if at is None:
            table.fail(row, "period", "is empty")
        elif at.period == BEFORE and adds_up:
            table.remark(f"the rows before period {calendar.labels[0]} are left out.")
        elif not 0 <= at.period < len(calendar):
            table.fail(row, "period", calendar.unknown(table.text(row, "period")))
        else:
            yield row, [(at.period, table.layout.required[-1])], "" if is_by_day else calendar.labels[at.period]
