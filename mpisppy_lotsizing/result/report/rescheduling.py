"""The open orders that are worth hurrying or putting off. They are moved in turn, so all moves can be made together."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.plant import Plant, fresh_given
from mpisppy_lotsizing.model.instance.scaling import for_solvers
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import schedule_of
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.result.limits import lot_noise
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.report.handouts import period_names
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.tables.own_columns import suppliers, unit_values

# Orders are examined by falling value, until the work is used up. It is about a second's.

# A policy is run on so many groups of batches, whose spread shows the noise.
GROUPS = 8
BATCHES_PER_GROUP = 4
# Tries times periods times operations for a policy, and tries times lots for a tree.
SIMULATED_WORK = 600_000
TREE_WORK = 10_000
LEAST_TRY_WORK = 100
# A saving is listed from so many standard errors, and from this share of the plan's cost.
LEAST_ERRORS = 2.5
LEAST_SAVING = 2e-5


COLUMNS = ("supplier", "item", "quantity", "due", "action", "new_due", "saving")
# From the receipts (period, item), in the user's units, to the plan's cost on each group of draws.
Pricing = Callable[[Floats], Floats]


def rescheduling_frame(result: ResultRecord) -> tuple[pd.DataFrame, int]:
    """Also how many open orders were not examined. All that is due of an item in one period counts as one."""
    plan, plant, instance, rows = result.plan, result.plan.plant, result.instance, []
    orders = np.argwhere(plant.receipts).tolist()
    worth = plant.receipts * (unit_values(plant) + plant.holding_cost)
    orders.sort(key=lambda cell: worth[cell[0], cell[1]])
    if result.policy and result.is_for_the_forecast:
        tries = SIMULATED_WORK // max(plan.setups.size, LEAST_TRY_WORK)
    else:
        is_exact = not (result.estimate or "changed_models" in result.details)
        tries = TREE_WORK // max(plan.quantity.size, LEAST_TRY_WORK) * is_exact
    if orders and tries > 2:
        price = _by_policy(result.policy) if result.policy and result.is_for_the_forecast else partial(_by_lp, result)
        receipts, names, supplier = plant.receipts, period_names(instance), suppliers(instance)
        costs = price(receipts)
        while orders and tries > 0:
            due, item = orders.pop()
            quantity, least = plant.receipts[due, item], LEAST_SAVING * result.expected_cost
            moves = list(_moves(price, costs, receipts, due, item, quantity, before=_next_supply(plan, item)))
            tries -= len(moves)
            if good := [move for move in moves if _is_sure(costs - move.costs, least)]:
                best = min(good, key=lambda move: move.costs.mean())
                action, saving = "hurry" if best.due < due else "put off", round(float((costs - best.costs).mean()), 4)
                rows.append(
                    (supplier[item], instance.item_names[item], quantity, names[due], action, names[best.due], saving)
                )
                receipts, costs = best.receipts, best.costs
    rows.sort(key=lambda row: -row[-1])
    return pd.DataFrame(rows, columns=COLUMNS).set_index(["supplier", "item"]), len(orders)


class _Move(NamedTuple):
    due: int
    receipts: Floats
    costs: Floats


def _next_supply(plan: Plan, item: int) -> int:
    """The period in which the item's lot of the first period arrives, or the number of periods if it has none.

    An open order is not put off that far, as the lists would then replace it with a new one.
    """
    plant = plan.plant
    ways = plant.operations_of[item]
    if (plan.quantity[0, ways] > lot_noise(plan)[ways]).any():
        return int(plant.lead_time[item])
    return plant.periods


def _moves(
    price: Pricing, now: Floats, receipts: Floats, due: int, item: int, quantity: float, *, before: int
) -> Iterator[_Move]:
    """Later, but `before` that period, and then earlier, for as long as each period more saves more."""
    for periods in (range(due + 1, before), reversed(range(due))):
        reached = now.mean()
        for new in periods:
            moved = receipts.copy()
            moved[[due, new], item] += [-quantity, quantity]
            yield (move := _Move(new, moved.clip(0), price(moved.clip(0))))
            if move.costs.mean() >= reached:
                break
            reached = move.costs.mean()


def _is_sure(savings: Floats, least: float) -> bool:
    if savings.mean() <= least:
        return False
    return bool(savings.mean() > LEAST_ERRORS * savings.std() / np.sqrt(max(len(savings) - 1, 1)))


def _by_lp(result: ResultRecord, receipts: Floats) -> Floats:
    """With the plan's setups, and the lots chosen anew."""
    items, tree = result.instance.items, result.plan.tree
    items = tuple(replace(item, receipts=tuple(own)) for item, own in zip(items, receipts.T.tolist(), strict=True))
    plant = for_solvers(Plant(replace(result.instance, items=items)), tree.demand.max(axis=0))
    schedules = [replace(schedule_of(result.plan), lots=None)]
    if plant.has_lot_sizes:
        # Rounding the lots anew can be worse than keeping them, and making up for that would pass for a saving.
        schedules.append(replace(schedules[0], lots=result.plan.quantity / plant.lot_unit))
    try:
        lp = TreeLp(plant, tree.scaled(1 / plant.units.quantity))
        plans = [plan for schedule in schedules if (plan := lp.plan(schedule))]
    except InputError:
        # A firm lot cannot wait for it.
        plans = []
    return np.array([min((plan.expected_cost for plan in plans), default=np.inf) * plant.units.money])


def _by_policy(policy: LevelPolicy) -> Pricing:
    # Numba takes a moment to load, and a plan without open orders has no use for it here.
    from mpisppy_lotsizing.pricing.simulator.network import DUE, FRESH_GIVEN, OPEN, VAST, Section
    from mpisppy_lotsizing.pricing.simulator.tuning import Tuner, draw_batches

    source, count = (
        DemandSource.of(Problem(policy.plant.instance)),
        GROUPS * BATCHES_PER_GROUP,
    )
    plant, demand = source.plant, draw_batches(source, generator(0, Stream.COMPARISON_DRAWS), batches=count)
    tuner = Tuner(Section(source), demand)
    tuner.take(policy.in_units_of(plant).pulling_all()[-1])
    orders = tuner.network.orders
    held = policy.plant.receipts.copy()

    def price(receipts: Floats) -> Floats:
        for item in np.flatnonzero((receipts != held).any(axis=0)).tolist():
            own = held[:, item] = receipts[:, item]
            fresh = fresh_given(replace(plant.instance.items[item], receipts=tuple(own.tolist())), plant.periods)
            rows = np.array([own, own[::-1].cumsum()[::-1], fresh]) / plant.units.quantity[item]
            orders[[DUE, OPEN, FRESH_GIVEN], :, tuner.section.home_of(item)] = rows.clip(max=VAST)
        return plant.units.money * np.array(list(map(tuner.cost, np.split(demand, GROUPS))))

    return price
