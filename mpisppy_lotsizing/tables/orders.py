"""Open orders, customers' orders and firm lots, line by line."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from mpisppy_lotsizing.model.instance.calendar import BEFORE, Calendar, Placed
from mpisppy_lotsizing.model.instance.dates import ORDERS, span_from
from mpisppy_lotsizing.model.instance.schema import Order
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.grid import CellRow, printable
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.numbers import exact
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.placing import placed_rows
from mpisppy_lotsizing.tables.statuses import LIVE, PARTLY, filled_down, kept_by_status
from mpisppy_lotsizing.tables.table import CellAddress, InputTable, own_cells

# A line that is due so many days outside the horizon, and from all other lines, may have a mistyped year.
FAR_DAYS = 300
# It takes so many other dates to show that one is astray.
LEAST_OTHER_DATES = 3


class OrderLine(NamedTuple):
    """A row of a table of orders. `quantity` is what is still open, in the item's unit."""

    table: InputTable
    row: CellRow
    item: str
    due: Placed
    quantity: float


@dataclass(frozen=True)
class Orders:
    """The lines of all the tables of one `kind`, placed on a `calendar`."""

    kind: str
    calendar: Calendar
    lines: Sequence[OrderLine]

    @cached_property
    def within(self) -> dict[str, list[float]]:
        """By item: what is due in each period."""
        totals: dict[str, list[float]] = {}
        for line in self._lines_within:
            if line.item not in totals:
                totals[line.item] = [0.0] * len(self.calendar)
            totals[line.item][line.due.period] += line.quantity
        return totals

    @cached_property
    def overdue(self) -> dict[str, float]:
        """By item: what was due before the first period."""
        totals: dict[str, float] = {}
        for line in self.lines:
            if line.due.period == BEFORE:
                totals[line.item] = totals.get(line.item, 0.0) + line.quantity
        return totals

    @cached_property
    def later(self) -> list[dict[str, Any]]:
        """The JSON form of what is due after the last period."""
        totals: dict[tuple[str, str], float] = {}
        for line in self.lines:
            if line.due.period == len(self.calendar):
                key = (line.item, line.due.when)
                totals[key] = totals.get(key, 0.0) + line.quantity
        return [
            {"table": self.kind, "name": name, "date": when, "value": quantity}
            for (name, when), quantity in totals.items()
        ]

    @cached_property
    def records(self) -> list[Order]:
        """Each line with its number and the user's own cells."""
        return [
            Order(
                self.kind,
                item,
                due.when,
                quantity,
                number=printable(table.cell(row, "order")) or None,
                customer=printable(table.cell(row, "customer")) or None,
                is_overdue=due.period == BEFORE,
                own_columns=own_cells(row, table.unused_columns) or None,
            )
            for table, row, item, due, quantity in self.lines
        ]

    @property
    def say_more_than_totals(self) -> bool:
        """Whether some line has a number, a cell of the user's own, or a date that its period does not show."""
        for line, record in zip(self.lines, self.records, strict=True):
            is_dated = line.due.period < len(self.calendar) and record.due not in self.calendar.labels
            if record.number or record.customer or record.own_columns or is_dated:
                return True
        return False

    @property
    def _lines_within(self) -> list[OrderLine]:
        """The lines that are due within the horizon."""
        count = len(self.calendar)
        return [line for line in self.lines if 0 <= line.due.period < count]

    def as_firm_lots(self, origins: Origins) -> dict[str, list[float | None]]:
        """Returns what is due in each period, with None where no line is."""
        firm: dict[str, list[float | None]] = {name: [None] * len(self.calendar) for name in self.within}
        for line in self._lines_within:
            period = line.due.period
            firm[line.item][period] = self.within[line.item][period]
            origins.note(("firm_lots", line.item, period), CellAddress(line.table, line.row, "quantity"))
        return firm

    def with_overdue_first(self, names: Iterable[str]) -> dict[str, list[float]]:
        """Returns what is due in each period, with what is overdue of these items in the first."""
        totals = dict(self.within)
        for name in names:
            first, *rest = totals.get(name, [0.0] * len(self.calendar))
            totals[name] = [first + self.overdue[name], *rest]
        return totals


def read_orders(tables: Sequence[InputTable], calendar: Calendar, known: KnownItems) -> Orders:
    """Returns the open lines of one or more tables of one kind."""
    lines = [line for table in tables for line in _lines(table, calendar, known)]
    orders = Orders(tables[0].kind, calendar, lines)
    if orders.later:
        items = listed(dict.fromkeys(entry["name"] for entry in orders.later))
        tables[0].remark(f"orders for {items} are due after the last period, and play no part yet.")
    return orders


def _lines(table: InputTable, calendar: Calendar, known: KnownItems) -> list[OrderLine]:
    """Returns one table's lines that are still open, for items that are planned."""
    names = table.columns.keys()
    if not names >= {"item", "period"} or names.isdisjoint(("quantity", "open_quantity")):
        return []
    table = _with_live_rows(table)
    still_open = {}
    for row, item in known.rows_of(table, warn=table.kind != "receipts"):
        quantity = _open_quantity(table, row)
        # A line with nothing open needs no date. A firm lot of 0 says something.
        if quantity or table.kind == "firm_lots":
            still_open[row.number] = (item, _in_item_units(table, row, item, quantity, known))
    table = table.with_rows(row for row in table.rows if row.number in still_open)
    for row in table.rows:
        table.text(row, "period")
    lines = []
    for row, due in placed_rows(table, calendar):
        item, quantity = still_open[row.number]
        if due.period == BEFORE and table.kind == "firm_lots":
            table.fail(row, "period", "is before the first period; a lot that has begun is in receipts")
        else:
            lines.append(OrderLine(table, row, item, due, quantity))
    _tell_of_dates(table, lines, calendar)
    return lines


def _with_live_rows(table: InputTable) -> InputTable:
    """Returns the table without the orders that are over. One that is partly delivered counts if it says how far."""
    table = filled_down(table, "status", "period")
    if table.columns.keys() & {"open_quantity", "received"}:
        return kept_by_status(table, LIVE | PARTLY)
    return kept_by_status(table)


def _open_quantity(table: InputTable, row: CellRow) -> float:
    """Returns what is still to come of a row, in the row's own unit."""
    if "open_quantity" in table.columns:
        if table.cell(row, "open_quantity") is not None or "quantity" not in table.columns:
            return table.amount(row, "open_quantity", 0.0)
        if "received" not in table.columns and table.amount(row, "quantity"):
            table.fail(row, "open_quantity", "is empty; write 0 if nothing is still to come")
    ordered = table.amount(row, "quantity")
    received = table.amount(row, "received", 0.0)
    if received:
        return max(exact(ordered - received), 0.0)
    return ordered


def _in_item_units(table: InputTable, row: CellRow, item: str, quantity: float, known: KnownItems) -> float:
    """Returns a row's open quantity in its item's unit."""
    column = "quantity"
    if table.cell(row, "open_quantity") is not None:
        column = "open_quantity"
    factor = known.units.factor(table, row, item, column)
    if factor == 1:
        return quantity
    return exact(quantity * factor)


def _tell_of_dates(table: InputTable, lines: Sequence[OrderLine], calendar: Calendar) -> None:
    """Remarks on orders that arrive within a period, and notes a date that is far from the rest."""
    first_lines = {line.due: line for line in reversed(lines)}
    starts = {*calendar.labels, *(str(span.first) for span in calendar.spans)}
    is_early = any(0 <= due.period < len(calendar) and due.when not in starts for due in first_lines)
    if is_early and table.kind == "receipts":
        table.remark("an order that is due within a period is taken to arrive at its start.")
    spans = {due: span_from(due.when, ORDERS[0]) for due in first_lines}
    by_day = {span.first: first_lines[due] for due, span in spans.items() if span}
    if by_day and calendar.spans:
        _check_far_dates(by_day, calendar)


def _check_far_dates(lines: dict[date, OrderLine], calendar: Calendar) -> None:
    """Notes the earliest and the latest of the lines, which are by their day, if it is about a year from the rest."""
    first, *later = sorted(lines)
    if (min([calendar.spans[0].first, *later]) - first).days > FAR_DAYS:
        line = lines[first]
        cause = f"{line.due.when} is far before the first period and every other line, and counts as overdue"
        # A saved table may hold an old order that the user has long known of, under our own header.
        if len(later) >= LEAST_OTHER_DATES and line.table.title("period") != "period":
            line.table.fail(
                line.row, "period", f"{cause}; correct the date, or remove the line if it is no longer open"
            )
        else:
            line.table.warn(f"row {line.row.number}, {cause}. Is its year right?")
    *earlier, last = sorted(lines)
    if (last - max([calendar.spans[-1].last, *earlier])).days > FAR_DAYS:
        line = lines[last]
        line.table.warn(f"row {line.row.number}, {line.due.when} is far after every other line. Is its year right?")
