"""How likely a plan is to serve each customer's order on time, by when it is safe, and what holds it up.

A plan knows only how much of an item is short. Whose units those are follows from the queue: older backlog is served
first, then the period's orders as they are listed, and then the rest of its demand. So an order is complete once no
more is short than the demand that stands behind it.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.calendar import Calendar, Placed
from mpisppy_lotsizing.model.instance.order_book import SALES_ORDERS, order_book
from mpisppy_lotsizing.model.instance.schema import Instance, Order
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.limits import Cause, LastLots, quantity_noise

# An order is safe from this chance on, and at risk below it.
SAFE_CHANCE = 0.95
# An order that lacks only this share is complete.
NEGLIGIBLE_SHARE = 1e-4
# Chances are rounded, so that probabilities which should add up to 1 or to `SAFE_CHANCE` do.
CHANCE_DECIMALS = 9
# Other demand is named as an obstacle if it is one on this share of the paths on which the order is late.
USUAL_SHARE = 0.5

OVERDUE = "it is overdue"
BEYOND_THE_HORIZON = "it is due after the last period, so it is not planned yet"
OBSTACLES = {
    Cause.LEAD_TIME: "the lead time: no new lot can arrive by then",
    Cause.UNPROFITABLE: "going without costs less than making it",
    Cause.FIRM_LOT: "a firm lot is too small",
    Cause.RESOURCE: "{name} is full",
    Cause.NO_SETUP: "no lot is planned in time",
    Cause.LARGEST_LOT: "the lot is at its maximum",
    Cause.COMPONENT: "{name} runs out",
    Cause.QUANTITY: "the planned lot is too small",
}
EARLIER_ORDERS = "earlier orders are served first"
OLDER_BACKLOG = "older backlog is served first"
PARENTS = "other items take it as a component"
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class OrderOutlook:
    """What a plan does for one customer's order. Periods count from 0.

    Attributes:
        order: The line of the table `sales_orders`.
        period: The period in which it is due, which is the first if it is overdue, or None after the horizon.
        chance: The chance that all of it is served by the end of that period. It is 0 if the order is overdue, and
            None after the horizon.
        safe_period: The first period by whose end it is complete with `SAFE_CHANCE`, or None if there is none.
        obstacle: What holds it up, in words. It is empty if the order is never late.
    """

    order: Order
    period: int | None
    chance: float | None
    safe_period: int | None
    obstacle: str

    @property
    def is_at_risk(self) -> bool:
        return self.chance is not None and self.chance < SAFE_CHANCE


class _Place(NamedTuple):
    """An order's place in its item's queue.

    `ahead` is the quantity of the orders before it: of its own period or, if it `is_backlog`, of the opening backlog.
    """

    order: Order
    item: int
    period: int
    ahead: float
    is_backlog: bool


def outlooks(plan: Plan) -> list[OrderOutlook]:
    """Returns the outlook of each customer's order, as they are listed. The plan is in the user's units."""
    instance = plan.plant.instance
    book = order_book(instance, SALES_ORDERS)
    if not book:
        return []
    places = _places(instance, book)
    deliveries = _Deliveries(plan)
    found = []
    for number, order in enumerate(book):
        if number in places:
            found.append(deliveries.outlook(places[number]))
        else:
            found.append(OrderOutlook(order, None, None, None, BEYOND_THE_HORIZON))
    return found


def periods_due(instance: Instance, book: list[Order]) -> list[int | None]:
    """Returns the period of each line of an order book: the first if it is overdue, and None after the horizon."""
    placed = Calendar.of(instance).place({order.due for order in book if not order.is_overdue})
    periods: list[int | None] = []
    for order in book:
        at = placed.get(order.due)
        if order.is_overdue:
            periods.append(0)
        elif isinstance(at, Placed) and 0 <= at.period < instance.periods:
            periods.append(at.period)
        else:
            periods.append(None)
    return periods


def is_complete(lacking: Floats, quantity: float) -> Bools:
    """Tells where an order of that `quantity` lacks nothing to speak of."""
    return lacking <= NEGLIGIBLE_SHARE * quantity


def _places(instance: Instance, book: list[Order]) -> dict[int, _Place]:
    """Returns the place of each order within the horizon, by its position in the `book`."""
    item_numbers = {name: number for number, name in enumerate(instance.item_names)}
    queues: dict[tuple[int, int, bool], list[int]] = defaultdict(list)
    periods = periods_due(instance, book)
    for number in _oldest_first(book):
        order = book[number]
        period = periods[number]
        item = item_numbers[order.item]
        if period is not None:
            # Where customers do not wait, an overdue order is demand of the first period.
            is_backlog = order.is_overdue and not instance.items[item].is_lost
            queues[item, period, is_backlog].append(number)

    places = {}
    for (item, period, is_backlog), numbers in queues.items():
        ahead = 0.0
        if is_backlog:
            # Backlog that is no known order may be the oldest, so it goes first.
            ordered = sum(book[number].quantity for number in numbers)
            ahead = max(instance.items[item].initial_backlog - ordered, 0.0)
        for number in numbers:
            places[number] = _Place(book[number], item, period, ahead, is_backlog)
            ahead += book[number].quantity
    return places


def _oldest_first(book: list[Order]) -> list[int]:
    """Returns the positions of the overdue orders, by date if all have one, and then of the others as listed."""
    overdue = [number for number, order in enumerate(book) if order.is_overdue]
    if all(_ISO_DATE.fullmatch(book[number].due) for number in overdue):
        overdue.sort(key=lambda number: book[number].due)
    return overdue + [number for number, order in enumerate(book) if not order.is_overdue]


class _Deliveries:
    """Follows orders along a plan's paths."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # As (path, period), the node at the end of that period.
        self._nodes = plan.tree.path_nodes[:, 1:]
        self._probability = plan.tree.path_probability
        self._noise = quantity_noise(plan)

    @cached_property
    def _last_lots(self) -> LastLots:
        return LastLots(self._plan)

    def outlook(self, place: _Place) -> OrderOutlook:
        """Returns what becomes of the order in that place."""
        order = place.order
        lacking = self._lacking(place)
        # What was delivered stays so, also under a rule that lets the plan take it back.
        is_served = np.logical_or.accumulate(is_complete(lacking - self._noise[place.item], order.quantity), axis=1)
        chances = (self._probability @ is_served).round(CHANCE_DECIMALS)
        safe_period = None
        if chances[-1] >= SAFE_CHANCE:
            safe_period = place.period + int(np.argmax(chances >= SAFE_CHANCE))
        obstacles = list(self._obstacles(place, is_late=~is_served[:, 0]))
        if order.is_overdue:
            return OrderOutlook(order, place.period, 0.0, safe_period, "; ".join([OVERDUE, *obstacles]))
        return OrderOutlook(order, place.period, float(chances[0]), safe_period, "; ".join(obstacles))

    def _lacking(self, place: _Place) -> Floats:
        """Returns how much more is short than the demand behind the order, by path and period from its own on.

        A lost sale is never served later, so for such an item there is only the one period.
        """
        plan = self._plan
        nodes = self._nodes[:, place.period :]
        if plan.plant.is_lost[place.item]:
            nodes = nodes[:, :1]
        queued = plan.tree.demand[nodes, place.item].cumsum(axis=1)
        if place.is_backlog:
            queued += plan.plant.initial_backlog[place.item]
        behind = queued - place.ahead - place.order.quantity
        return np.asarray(plan.shortage[nodes, place.item] - behind)

    def _obstacles(self, place: _Place, is_late: Bools) -> Iterator[str]:
        """Yields the likeliest limit on the paths on which the order `is_late`, and the demand that takes its units."""
        if not is_late.any():
            return
        nodes = self._nodes[is_late, place.period]
        weights = self._probability[is_late] / self._probability[is_late].sum()
        limit = self._last_lots.limits(place.item, nodes, weights)[0]
        yield OBSTACLES[limit.cause].format(name=limit.name)
        for rival, takes_its_units in self._rivals(place, nodes).items():
            if weights @ takes_its_units >= USUAL_SHARE:
                yield rival

    def _rivals(self, place: _Place, nodes: np.ndarray) -> dict[str, Bools]:
        """Tells for each kind of other demand at which of the `nodes` the order would be on time without it."""
        plan = self._plan
        item = place.item
        quantity = place.order.quantity
        before = plan.tree.parent[nodes]
        old_backlog = plan.backlog[before, item]
        shipped = old_backlog + plan.tree.demand[nodes, item] - plan.shortage[nodes, item]
        is_enough = is_complete(quantity - shipped, quantity)
        if place.is_backlog:
            rivals = {OLDER_BACKLOG: is_enough}
            ahead = place.ahead
        else:
            rivals = {
                OLDER_BACKLOG: is_enough & (old_backlog > self._noise[item]),
                EARLIER_ORDERS: is_enough & (place.ahead > 0),
            }
            ahead = place.ahead + old_backlog
        if plan.plant.is_component[item]:
            # Stock that stays beside a shortage is kept for the parents' later lots.
            for_parents = plan.quantity[before] @ plan.plant.consumption[:, item] + plan.inventory[nodes, item]
            rivals[PARENTS] = is_complete(ahead + quantity - shipped - for_parents, quantity)
        return rivals
