"""A table of one number for each item and period, wide or long, read against an instance."""

from collections.abc import Iterator
from dataclasses import dataclass

from mpisppy_lotsizing.instance.reader import as_defined, suggestion
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.tables.grid import Grid, Row, text_of, trimmed
from mpisppy_lotsizing.tables.layouts import ITEM_ALIASES
from mpisppy_lotsizing.tables.period_columns import long_rows, period_columns, wide_rows
from mpisppy_lotsizing.tables.table import MAX_LINES, Column, Layout, Mistakes, Table, find_header, meanings


@dataclass(frozen=True)
class Entry:
    row: Row
    column: Column
    path: str
    period: int
    item: int


def series_table(grid: Grid, long: Layout, mistakes: Mistakes) -> Table:
    """The table is long if it has a `period` column."""
    top = find_header(grid, long.words)
    is_long = top is not None and "period" in meanings(list(map(text_of, grid.rows[top].cells)), long).values()
    return Table(grid, long if is_long else Layout(("item",), long.optional, True, ITEM_ALIASES), mistakes)


def entries(
    table: Table, instance: Instance, *, may_stop_early: bool = False, by_operation: bool = False
) -> Iterator[Entry]:
    """Where each number stands. In a long table, that is the layout's last required column."""
    names = instance.operation_names if by_operation else instance.item_names
    number_of = {trimmed(name): number for number, name in enumerate(names)}
    cells: Iterator[tuple[Row, list[tuple[int | None, Column]]]]
    if table.layout.is_wide:
        columns = period_columns(table, instance.labels, may_stop_early=may_stop_early)
        cells = ((row, list(enumerate(columns))) for row in wide_rows(table, "item", names, columns))
    else:
        cells = ((row, [(period, table.layout.required[-1])]) for row, period in long_rows(table, instance.labels))
    first_row: dict[tuple[str, int, int], int] = {}
    for row, places in cells:
        name = as_defined(table.text(row, "item"), number_of)
        path = table.text(row, "path", required="path" in table.columns)
        if name not in number_of:
            hint = suggestion(name, names) if len(table.mistakes.lines) < MAX_LINES else ""
            table.fail(row, "item", f"unknown item {name!r}{hint}")
            continue
        for period, column in places:
            if period is None:
                table.fail(row, "period", "is empty")
            elif (first := first_row.setdefault((path, period, number_of[name]), row.number)) != row.number:
                table.fail(row, "item", f"{name!r} is repeated from row {first}")
            else:
                yield Entry(row, column, path, period, number_of[name])
