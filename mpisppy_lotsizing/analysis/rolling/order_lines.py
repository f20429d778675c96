"""Orders on the calendar of a roll, which begins with the old plan's first period."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from mpisppy_lotsizing.analysis.rolling.versions import Version
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import BEFORE, Calendar, Placed
from mpisppy_lotsizing.model.instance.order_book import FIRM_LOTS, NOISE, RECEIPTS, SALES_ORDERS, order_book
from mpisppy_lotsizing.model.instance.schema import Instance, LaterEntry, Order

# A lot that is under way has this word and its period for a number, until the planner tells its own.
PLANNED = "planned "
# Two quantities are the same if they differ by no more than this share.
SAME_QUANTITY_SHARE = 1e-6
# A message names at most so many lines.
MOST_LISTED = 10


@dataclass(eq=False)
class Line:
    """An order with the `period` in which it is due, and the `quantity` that is open at this point of the books.

    `lot` is the period and operation of the lot that it is, if that was started in the periods now over. `is_told`
    says whether the planner has told of it in this roll. Lines are equal only to themselves.
    """

    order: Order
    period: int
    quantity: float
    lot: tuple[int, int] | None = None
    is_told: bool = False

    @property
    def item(self) -> str:
        return self.order.item

    @property
    def is_planned(self) -> bool:
        """Whether it is a lot of some plan, for which the planner has given no order yet."""
        return (self.order.number or "").startswith(PLANNED)

    @property
    def number(self) -> str | None:
        """The planner's own number for the order, if it has one."""
        return None if self.is_planned else self.order.number

    @property
    def key(self) -> tuple[str, str | None]:
        """The item and the number, which together name an order."""
        return self.item, self.number

    def __str__(self) -> str:
        text = f"{self.quantity:,.10g} of {self.item!r}"
        if self.order.due:
            text += f" due {self.order.due}"
        return f"{self.number} ({text})" if self.number else text


def some_of(things: Collection[object]) -> str:
    """Returns the first few lines or phrases for a message, without quotes, and how many more there are."""
    text = ", ".join(str(thing) for thing in list(things)[:MOST_LISTED])
    if len(things) > MOST_LISTED:
        text += f" and {len(things) - MOST_LISTED:,} more"
    return text


def unordered(item: str, quantity: float, period: int = BEFORE) -> Line:
    """Returns a line for demand that is no known order."""
    return Line(Order(SALES_ORDERS, item, "", quantity), period, quantity)


def total(lines: Iterable[Line]) -> float:
    return math.fsum(line.quantity for line in lines)


def is_same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=SAME_QUANTITY_SHARE)


def exceeds(one: float, other: float) -> bool:
    """Returns whether one quantity is larger than the other, by more than rounding."""
    return one > other and not is_same(one, other)


def by_item(lines: Iterable[Line]) -> dict[str, list[Line]]:
    """Returns each item's lines, the earliest first. An item without any gets an empty list."""
    groups: dict[str, list[Line]] = defaultdict(list)
    for line in sorted(lines, key=lambda line: line.period):
        groups[line.item].append(line)
    return groups


def take(lines: list[Line], quantity: float) -> list[Line]:
    """Takes up to so much off the lines, from the first on, and returns those parts. Lines that are used up go."""
    parts = []
    while lines and quantity > 0:
        line = lines[0]
        part = min(line.quantity, quantity)
        parts.append(replace(line, quantity=part))
        if line.quantity - part <= NOISE * line.quantity:
            lines.pop(0)
        line.quantity -= part
        quantity -= part
    return parts


def lines_of(version: Version, table: str, calendar: Calendar) -> list[Line]:
    """Returns all that is open in a `table` of a version of the plant, with its backlog or its lots in progress."""
    instance = version.instance
    book = order_book(instance, table)
    if table == RECEIPTS:
        for item in instance.items:
            if item.in_progress:
                book.append(Order(table, item.name, instance.labels[0], item.in_progress))
    lines = placed_lines(book, version, calendar)
    if table == SALES_ORDERS:
        overdue = by_item(line for line in lines if line.order.is_overdue)
        for item in instance.items:
            rest = item.initial_backlog - total(overdue[item.name])
            if rest > NOISE * item.initial_backlog:
                lines.append(unordered(item.name, rest))
    return lines


def placed_lines(orders: list[Order], version: Version, calendar: Calendar) -> list[Line]:
    """Returns the `orders` of a `version` as lines, each with its period on the roll's `calendar`.

    A date is read on the version's own calendar where that has it, and else on the roll's.
    """
    dues = {order.due for order in orders}
    own = Calendar.of(version.instance).place(dues)
    common = calendar.place(dues)
    lines = []
    for order in orders:
        at = own[order.due]
        elsewhere = common[order.due]
        if order.is_overdue:
            period = elsewhere.period if isinstance(elsewhere, Placed) else BEFORE
            period = min(period, version.start - 1)
        elif isinstance(at, Placed) and version.position(at.period + version.start) is not None:
            period = at.period + version.start
        elif isinstance(elsewhere, Placed):
            period = elsewhere.period
        elif version.start < 0:
            period = BEFORE
        else:
            raise InputError(f"{version.instance.name}: {order.table} of {order.item!r}: {elsewhere}")
        lines.append(Line(order, max(period, BEFORE), order.quantity))
    return lines


def with_orders(future: Instance, lines: list[Line], done: int) -> Instance:
    """Returns `future` with the receipts, backlog and sales orders of the `lines` that are open after `done`."""
    items = {item.name: item for item in future.items}
    due = {table: {name: [0.0] * future.periods for name in items} for table in (RECEIPTS, SALES_ORDERS)}
    backlog = dict.fromkeys(items, 0.0)
    later: dict[tuple[str, str, str], float] = defaultdict(float)
    orders = order_book(future, FIRM_LOTS) if future.orders else []
    for line in sorted(lines, key=lambda line: line.period):
        if line.item not in items:
            continue
        table = line.order.table
        period = line.period - done
        if period >= future.periods:
            later[table, line.item, line.order.due] += line.quantity
        elif period < 0 and table == SALES_ORDERS and not items[line.item].is_lost:
            backlog[line.item] += line.quantity
        else:
            due[table][line.item][max(period, 0)] += line.quantity
        if line.order.due:
            orders.append(replace(line.order, quantity=line.quantity, is_overdue=period < 0))
    stocked = tuple(
        replace(item, in_progress=0.0, receipts=tuple(due[RECEIPTS][name]), initial_backlog=backlog[name])
        for name, item in items.items()
    )
    sales_orders = {name: tuple(quantities) for name, quantities in due[SALES_ORDERS].items() if any(quantities)}
    entries = [*(future.beyond_horizon or ()), *(LaterEntry(*key, quantity) for key, quantity in later.items())]
    return replace(
        future,
        items=stocked,
        demand=replace(future.demand, sales_orders=sales_orders or None),
        beyond_horizon=tuple(entries) or None,
        orders=tuple(orders) or None,
    )
