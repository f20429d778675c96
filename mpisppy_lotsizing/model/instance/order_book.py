"""An instance's open orders, customers' orders and firm lots, line by line.

The model knows only each item's total in each period. `Instance.orders` says which orders make up those totals.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mpisppy_lotsizing.model.instance.calendar import BEFORE, Calendar, Placed
from mpisppy_lotsizing.model.instance.schema import Instance, Order

# The tables that have orders.
RECEIPTS = "receipts"
SALES_ORDERS = "sales_orders"
FIRM_LOTS = "firm_lots"
# Sums that differ by less than this share are the same.
NOISE = 1e-9

# An item, and a period or else a date after the horizon.
Slot = tuple[str, int | str]


def order_book(instance: Instance, table: str) -> list[Order]:
    """Returns the lines of one of the tables of orders, which add up to the instance's totals.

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
        # A firm lot of 0 says something too: that none may be made.
        is_ban = table == FIRM_LOTS and not lines
        if (rest > NOISE * total or is_ban) and when != BEFORE:
            due = when if isinstance(when, str) else instance.labels[when]
            book.append(Order(table, name, due, rest))
    # The user's lines keep their order, and the new ones follow.
    position = {id(line): number for number, line in enumerate(instance.orders or ())}
    return sorted(book, key=lambda line: position.get(id(line), len(position)))


def _totals(instance: Instance, table: str) -> dict[Slot, float]:
    """Returns the instance's own totals for a table. An item's backlog is its sales orders in the period BEFORE."""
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
    """Returns a table's lines by the total that they count for. An overdue one is backlog, or else due at once."""
    lines = [line for line in instance.orders or () if line.table == table]
    placed = Calendar.of(instance).place({line.due for line in lines if not line.is_overdue})
    lost = {item.name for item in instance.items if item.is_lost}
    lines_in: dict[Slot, list[Order]] = defaultdict(list)
    for line in lines:
        due = placed.get(line.due)
        when: int | str = line.due
        if line.is_overdue:
            is_backlog = table == SALES_ORDERS and line.item not in lost
            when = BEFORE if is_backlog else 0
        elif isinstance(due, Placed) and 0 <= due.period < instance.periods:
            when = due.period
        lines_in[line.item, when].append(line)
    return lines_in


def as_a_table_holds_it(instance: Instance, table: str) -> list[Order]:
    """Returns the order book in lines that give the same totals when they are read again."""
    book = order_book(instance, table)
    placed = Calendar.of(instance).place({line.due for line in book if line.is_overdue})
    backlog = {}
    if table == SALES_ORDERS:
        backlog = {item.name: item.initial_backlog for item in instance.items}
    lines = []
    for line in book:
        due = placed.get(line.due)
        is_dated_before = isinstance(due, Placed) and due.period == BEFORE
        if not line.is_overdue or is_dated_before:
            lines.append(line)
        elif not backlog.get(line.item):
            # Labels such as `Spring` have no name for the time before them.
            lines.append(replace(line, due=instance.labels[0], is_overdue=False))
    return lines + _rest_of_backlog(lines, backlog)


def _rest_of_backlog(lines: Sequence[Order], backlog: Mapping[str, float]) -> list[Order]:
    """Returns a line for the backlog that an item's overdue lines leave, as those are read as its whole backlog."""
    overdue: dict[str, list[Order]] = defaultdict(list)
    for line in lines:
        if line.is_overdue and line.item in backlog:
            overdue[line.item].append(line)
    further = []
    for name, own in overdue.items():
        rest = backlog[name] - sum(line.quantity for line in own)
        if rest > NOISE * backlog[name]:
            further.append(Order(SALES_ORDERS, name, own[0].due, rest, is_overdue=True))
    return further
