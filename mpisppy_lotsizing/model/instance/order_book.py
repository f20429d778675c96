"""An instance's open orders, customers' orders and firm lots, line by line.

The model knows only each item's total in each period. `Instance.orders` says which orders make up those totals.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mpisppy_lotsizing.model.instance.calendar import BEFORE, Calendar, Placed
from mpisppy_lotsizing.model.instance.schema import Instance, Order

RECEIPTS = "receipts"
SALES_ORDERS = "sales_orders"
FIRM_LOTS = "firm_lots"
# Sums that differ by less than this share are the same.
NOISE = 1e-9

# An item, and a period or else a date after the horizon.
Slot = tuple[str, int | str]


def order_book(instance: Instance, table: str) -> list[Order]:
    """The lines of one of those tables, which add up to the instance's totals.

    The totals decide, as a program may have changed them. What no line accounts for becomes a line without a number,
    and lines that exceed their total are left out. Backlog that is no known order gets no line.
    """
    lines_in = _lines_by_slot(instance, table)
    book = []
    for (name, when), total in _totals(instance, table).items():
        lines = lines_in.get((name, when), [])
        if sum(line.quantity for line in lines) > total * (1 + NOISE):
            lines = []
        book += lines
        rest = total - sum(line.quantity for line in lines)
        is_ban = table == FIRM_LOTS and not lines
        if (rest > NOISE * total or is_ban) and when != BEFORE:
            due = when if isinstance(when, str) else instance.labels[when]
            book.append(Order(table, name, due, rest))
    position = {id(line): number for number, line in enumerate(instance.orders or ())}
    return sorted(book, key=lambda line: position.get(id(line), len(position)))


def _totals(instance: Instance, table: str) -> dict[Slot, float]:
    totals: dict[Slot, float] = defaultdict(float)
    series: Mapping[str, Sequence[float | None]]
    if table == RECEIPTS:
        series = {item.name: item.receipts or () for item in instance.items}
    elif table == SALES_ORDERS:
        series = instance.demand.sales_orders or {}
        totals.update({(item.name, BEFORE): item.initial_backlog for item in instance.items})
    else:
        series = instance.firm_lots or {}
    for name, quantities in series.items():
        for period, quantity in enumerate(quantities):
            if quantity is not None:
                totals[name, period] = quantity
    for entry in instance.beyond_horizon or ():
        if entry.table == table:
            totals[entry.name, entry.date] += entry.value
    return totals


def _lines_by_slot(instance: Instance, table: str) -> dict[Slot, list[Order]]:
    lines = [line for line in instance.orders or () if line.table == table]
    placed = Calendar.of(instance).place({line.due for line in lines if not line.is_overdue})
    lost = {item.name for item in instance.items if item.is_lost}
    lines_in: dict[Slot, list[Order]] = defaultdict(list)
    for line in lines:
        at = placed.get(line.due)
        if line.is_overdue:
            is_backlog = table == SALES_ORDERS and line.item not in lost
            lines_in[line.item, BEFORE if is_backlog else 0].append(line)
        elif isinstance(at, Placed) and 0 <= at.period < instance.periods:
            lines_in[line.item, at.period].append(line)
        else:
            lines_in[line.item, line.due].append(line)
    return lines_in


def as_a_table_holds_it(instance: Instance, table: str) -> list[Order]:
    """The order book in lines that, when they are read again, give the same totals."""
    book = order_book(instance, table)
    placed = Calendar.of(instance).place({line.due for line in book if line.is_overdue})
    backlog = {item.name: item.initial_backlog for item in instance.items if table == SALES_ORDERS}
    lines = []
    first_overdue: dict[str, Order] = {}
    for line in book:
        at = placed.get(line.due)
        if not line.is_overdue:
            lines.append(line)
        elif isinstance(at, Placed) and at.period == BEFORE:
            lines.append(line)
            first_overdue.setdefault(line.item, line)
        elif not backlog.get(line.item):
            # Labels such as `Spring` have no name for the time before them.
            lines.append(replace(line, due=instance.labels[0], is_overdue=False))
    # Where an item has overdue lines, they are read as its whole backlog.
    for name, first in first_overdue.items():
        rest = backlog.get(name, 0.0) - sum(line.quantity for line in lines if line.item == name and line.is_overdue)
        if rest > NOISE * backlog.get(name, 0.0):
            lines.append(Order(table, name, first.due, rest, is_overdue=True))
    return lines
