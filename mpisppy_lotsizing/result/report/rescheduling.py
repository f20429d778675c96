"""The open orders that are worth hurrying or putting off. They are moved in turn, so all moves can be made together."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.order_book import RECEIPTS, order_book
from mpisppy_lotsizing.model.instance.plant import Plant, fresh_given
from mpisppy_lotsizing.model.instance.scaling import for_solvers
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import schedule_of
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.result.customer_orders import periods_due
from mpisppy_lotsizing.result.limits import lot_noise
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.report.handouts import period_names
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.tables.own_columns import suppliers, unit_values

# Orders are examined by falling value, until about a second's work is used up. A try prices one move. The work is
# tries times periods times operations for a policy, and tries times lots for a tree.
SIMULATED_WORK = 600_000
TREE_WORK = 10_000
LEAST_TRY_WORK = 100
# With fewer tries than this, no order is examined.
LEAST_TRIES = 3
# A policy is run on so many groups of batches, whose spread shows the noise.
GROUPS = 8
BATCHES_PER_GROUP = 4
# A saving is listed from so many standard errors, and from this share of the plan's cost.
LEAST_ERRORS = 2.5
LEAST_SAVING = 2e-5
SAVING_DECIMALS = 4

COLUMNS = ("supplier", "item", "quantity", "due", "action", "new_due", "saving", "order")
# From the receipts (period, item), in the user's units, to the plan's cost on each group of draws.
Pricing = Callable[[Floats], Floats]


class Rescheduling(NamedTuple):
    """The `moves` that are worth making, the largest saving first, and the number of open orders not examined."""

    moves: pd.DataFrame
    unexamined: int


class _Order(NamedTuple):
    """A line of the table `receipts`. Its `number` may be empty."""

    due: int
    item: int
    quantity: float
    number: str


class _Move(NamedTuple):
    """An order's new period, and all `receipts` and the plan's `costs` once it has moved there."""

    due: int
    receipts: Floats
    costs: Floats


def rescheduling_of(result: ResultRecord) -> Rescheduling:
    """Returns the moves of open orders that surely lower the plan's cost."""
    plant = result.plan.plant
    worth = unit_values(plant) + plant.holding_cost
    orders = sorted(_open_orders(plant), key=lambda order: (order.quantity * worth[order.item], order.due, order.item))
    tries = _allowed_tries(result)
    rows = []
    if orders and tries >= LEAST_TRIES:
        rows = _examine(result, orders, tries)
    rows.sort(key=lambda row: -row[COLUMNS.index("saving")])
    return Rescheduling(pd.DataFrame(rows, columns=COLUMNS).set_index(["supplier", "item"]), len(orders))


def _open_orders(plant: Plant) -> Iterator[_Order]:
    """Yields each order that is due within the horizon. Two of one item and period can move apart."""
    instance = plant.instance
    item_numbers = {name: number for number, name in enumerate(instance.item_names)}
    book = order_book(instance, RECEIPTS)
    for line, due in zip(book, periods_due(instance, book), strict=True):
        if due is not None and line.quantity:
            yield _Order(due, item_numbers[line.item], line.quantity, line.number or "")


def _allowed_tries(result: ResultRecord) -> int:
    """Returns how many moves may be priced: none if neither a policy nor the tree's LP gives the plan's cost."""
    plan = result.plan
    if result.policy and result.is_for_the_forecast:
        return SIMULATED_WORK // max(plan.setups.size, LEAST_TRY_WORK)
    if result.estimate or "changed_models" in result.details:
        return 0
    return TREE_WORK // max(plan.quantity.size, LEAST_TRY_WORK)


def _examine(result: ResultRecord, orders: list[_Order], tries: int) -> list[tuple[Any, ...]]:
    """Takes orders off the end of the list while the `tries` last. Returns a row of `COLUMNS` for each that moves."""
    instance = result.instance
    price: Pricing = partial(_by_lp, result)
    if result.policy and result.is_for_the_forecast:
        price = _by_policy(result.policy)
    periods = period_names(instance)
    supplier_of = suppliers(instance)
    least_saving = LEAST_SAVING * sum(map(abs, result.cost_by_kind.values()))
    receipts = result.plan.plant.receipts
    costs = price(receipts)
    rows = []
    while orders and tries > 0:
        order = orders.pop()
        moves = list(_moves(price, costs, receipts, order, before=_next_supply(result.plan, order.item)))
        tries -= len(moves)
        sure_moves = [move for move in moves if _is_sure(costs - move.costs, least_saving)]
        if not sure_moves:
            continue
        best = min(sure_moves, key=lambda move: move.costs.mean())
        action = "hurry" if best.due < order.due else "put off"
        saving = round(float((costs - best.costs).mean()), SAVING_DECIMALS)
        supplier = supplier_of[order.item]
        name = instance.item_names[order.item]
        rows.append(
            (supplier, name, order.quantity, periods[order.due], action, periods[best.due], saving, order.number)
        )
        receipts = best.receipts
        costs = best.costs
    return rows


def _next_supply(plan: Plan, item: int) -> int:
    """Returns the period in which the item's lot of the first period arrives, or the number of periods without one.

    An open order is not put off that far, as the lists would then replace it with a new one.
    """
    plant = plan.plant
    operations = plant.operations_of[item]
    if (plan.quantity[0, operations] > lot_noise(plan)[operations]).any():
        return int(plant.lead_time[item])
    return plant.periods


def _moves(price: Pricing, costs: Floats, receipts: Floats, order: _Order, *, before: int) -> Iterator[_Move]:
    """Yields the order's moves to later periods, but `before` that one, and then those to earlier periods.

    Each direction is followed for as long as each period more saves more. `costs` are those of the `receipts`.
    """
    later = range(order.due + 1, before)
    earlier = reversed(range(order.due))
    for periods in (later, earlier):
        cost_so_far = costs.mean()
        for new_due in periods:
            moved = receipts.copy()
            moved[order.due, order.item] -= order.quantity
            moved[new_due, order.item] += order.quantity
            moved = moved.clip(0)
            move = _Move(new_due, moved, price(moved))
            yield move
            if move.costs.mean() >= cost_so_far:
                break
            cost_so_far = move.costs.mean()


def _is_sure(savings: Floats, least: float) -> bool:
    """Tells whether the mean of the groups' `savings` is above `least`, and well above its own standard error."""
    if savings.mean() <= least:
        return False
    degrees_of_freedom = max(len(savings) - 1, 1)
    return bool(savings.mean() > LEAST_ERRORS * savings.std() / np.sqrt(degrees_of_freedom))


def _by_lp(result: ResultRecord, receipts: Floats) -> Floats:
    """Returns the cost on the plan's tree with other `receipts`, as an array of one, which is infinite if no plan fits.

    The setups stay, and the lots are chosen anew.
    """
    tree = result.plan.tree
    items = tuple(
        replace(item, receipts=tuple(own)) for item, own in zip(result.instance.items, receipts.T.tolist(), strict=True)
    )
    plant = for_solvers(Plant(replace(result.instance, items=items)), tree.demand.max(axis=0))
    with_free_lots = replace(schedule_of(result.plan), lots=None)
    schedules = [with_free_lots]
    if plant.has_lot_sizes:
        # Rounding the lots anew can be worse than keeping them, and making up for that would pass for a saving.
        schedules.append(replace(with_free_lots, lots=result.plan.quantity / plant.lot_unit))
    try:
        lp = TreeLp(plant, tree.scaled(1 / plant.units.quantity))
        plans = [lp.plan(schedule) for schedule in schedules]
    except InputError:
        # A firm lot cannot wait for the order.
        plans = []
    cost = min((plan.expected_cost for plan in plans if plan), default=np.inf)
    return np.array([cost * plant.units.money])


def _by_policy(policy: LevelPolicy) -> Pricing:
    """Returns a pricing that simulates the policy, always on the same draws."""
    # Numba takes a moment to load, and a plan without open orders has no use for it here.
    from mpisppy_lotsizing.pricing.simulator.network import DUE, FRESH_GIVEN, OPEN, VAST, Section
    from mpisppy_lotsizing.pricing.simulator.tuning import Tuner, draw_batches

    source = DemandSource.of(Problem(policy.plant.instance))
    plant = source.plant
    demand = draw_batches(source, generator(0, Stream.COMPARISON_DRAWS), batches=GROUPS * BATCHES_PER_GROUP)
    tuner = Tuner(Section(source), demand)
    tuner.take(policy.in_units_of(plant).pulling_all()[-1])
    simulated_orders = tuner.network.orders
    # The receipts that the simulator now holds, so that only the items that differ need be written into it.
    held = policy.plant.receipts.copy()

    def price(receipts: Floats) -> Floats:
        for item in np.flatnonzero((receipts != held).any(axis=0)).tolist():
            due = receipts[:, item]
            held[:, item] = due
            still_open = due[::-1].cumsum()[::-1]
            fresh = fresh_given(replace(plant.instance.items[item], receipts=tuple(due.tolist())), plant.periods)
            rows = np.array([due, still_open, fresh]) / plant.units.quantity[item]
            simulated_orders[[DUE, OPEN, FRESH_GIVEN], :, tuner.section.home_of(item)] = rows.clip(max=VAST)
        return plant.units.money * np.array([tuner.cost(group) for group in np.split(demand, GROUPS)])

    return price
