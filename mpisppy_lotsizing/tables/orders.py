"""Open orders, customers' orders and firm lots, line by line."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from mpisppy_lotsizing.instance.calendar import BEFORE, Calendar, Placed
from mpisppy_lotsizing.instance.reader import listed
from mpisppy_lotsizing.instance.schema import Order
from mpisppy_lotsizing.tables.demand_tables import Origins
from mpisppy_lotsizing.tables.grid import Row
from mpisppy_lotsizing.tables.known_items import KnownItems, amount, exact
from mpisppy_lotsizing.tables.period_columns import placed_rows
from mpisppy_lotsizing.tables.statuses import LIVE, PARTLY, fill_down, keep_by_status
from mpisppy_lotsizing.tables.table import Table, own_cells, printable


@dataclass(frozen=True, slots=True)
class OrderLine:
    """`quantity` is what is still open, in the item's unit."""

    table: Table
    row: Row
    item: str
    due: Placed
    quantity: float


@dataclass
class Orders:
    """By item: what is due in each period and what is overdue. `later` has the JSON form of the rest."""

    lines: list[OrderLine] = field(default_factory=list)
    within: dict[str, list[float]] = field(default_factory=dict)
    overdue: dict[str, float] = field(default_factory=dict)
    later: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, first: Table, calendar: Calendar, known: KnownItems) -> "Orders":
        orders, kind = cls(), first.layout.name
        orders.lines = [line for table in (first, *first.more) for line in _lines(table, calendar, known)]
        later: dict[tuple[str, str], float] = {}
        for line in orders.lines:
            period, when = line.due
            if period == len(calendar):
                later[line.item, when] = later.get((line.item, when), 0.0) + line.quantity
            elif period == BEFORE and kind == "firm_lots":
                line.table.fail(line.row, "period", "is before the first period; a lot that has begun is in receipts")
            elif period == BEFORE:
                orders.overdue[line.item] = orders.overdue.get(line.item, 0.0) + line.quantity
            else:
                orders.within.setdefault(line.item, [0.0] * len(calendar))[period] += line.quantity
        orders.later = [{"table": kind, "name": name, "date": when, "value": q} for (name, when), q in later.items()]
        if later:
            items = listed(dict.fromkeys(name for name, _ in later))
            first.remark(f"orders for {items} are due after the last period, and play no part yet.")
        return orders

    def records(self) -> list[Order]:
        """Each line with its number and the user's own cells."""
        unused = {table: table.unused_columns for table in dict.fromkeys(line.table for line in self.lines)}
        records = []
        for line in self.lines:
            table = line.table
            record = Order(
                table.layout.name,
                line.item,
                line.due.when,
                line.quantity,
                number=printable(table.cell(line.row, "order")) or None,
                customer=printable(table.cell(line.row, "customer")) or None,
                is_overdue=line.due.period == BEFORE,
                own_columns=own_cells(line.row, unused[table]) or None,
            )
            records.append(record)
        return records

    def say_more_than_totals(self, calendar: Calendar) -> bool:
        """Whether some line has a number, a cell of the user's own, or a date that its period does not show."""
        for line, record in zip(self.lines, self.records(), strict=True):
            is_dated = line.due.period < len(calendar) and record.due not in calendar.labels
            if record.number or record.customer or record.own_columns or is_dated:
                return True
        return False

    def as_firm_lots(self, origins: Origins) -> dict[str, list[float | None]]:
        """`within`, with None where no line is."""
        firm: dict[str, list[float | None]] = {name: [None] * len(lots) for name, lots in self.within.items()}
        for line in self.lines:
            if 0 <= (period := line.due.period) < len(firm.get(line.item, ())):
                firm[line.item][period] = self.within[line.item][period]
                origins["firm_lots", line.item, period] = (line.table, line.row, "quantity")
        return firm

    def with_overdue_first(self, periods: int, names: list[str]) -> dict[str, list[float]]:
        """`within`, with what is overdue of these items in the first period."""
        for name in names:
            self.within.setdefault(name, [0.0] * periods)[0] += self.overdue[name]
        return self.within


def _lines(table: Table, calendar: Calendar, known: KnownItems) -> Iterator[OrderLine]:
    if not table.columns.keys() >= {"item", "period"} or not table.columns.keys() & {"quantity", "open_quantity"}:
        return
    fill_down(table, "status", "period")
    is_net = bool(table.columns.keys() & {"open_quantity", "received"})
    keep_by_status(table, LIVE | PARTLY if is_net else LIVE)
    names = {row.number: name for row, name in known.rows_of(table, warn=table.layout.name != "receipts")}
    quantities = {row.number: _open_quantity(table, row) for row in table.rows if row.number in names}
    # A line with nothing open needs no date. A firm lot of 0 says something.
    is_firm = table.layout.name == "firm_lots"
    table.rows = [row for row in table.rows if row.number in quantities and (is_firm or quantities[row.number])]
    starts = {str(span.first) for span in calendar.spans}
    is_early = False
    for row, due in placed_rows(table, calendar):
        if due is None:
            table.fail(row, "period", "is empty")
            continue
        name, quantity = names[row.number], quantities[row.number]
        factor = known.units.factor(table, row, name)
        is_early |= (
            0 <= due.period < len(calendar) and due.when not in starts and due.when != calendar.labels[due.period]
        )
        yield OrderLine(table, row, name, due, quantity if factor == 1 else exact(quantity * factor))
    if is_early and table.layout.name == "receipts":
        table.remark("an order that is due within a period is taken to arrive at its start.")


def _open_quantity(table: Table, row: Row) -> float:
    if "open_quantity" in table.columns:
        if table.cell(row, "open_quantity") is not None or "quantity" not in table.columns:
            return amount(table, row, "open_quantity", 0.0)
        if "received" not in table.columns and amount(table, row, "quantity"):
            table.fail(row, "open_quantity", "is empty; write 0 if nothing is still to come")
    received = amount(table, row, "received", 0.0) if "received" in table.columns else 0.0
    return max(exact(amount(table, row, "quantity") - received), 0.0) if received else amount(table, row, "quantity")
