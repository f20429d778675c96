"""From a rule for one period to a feasible plan for a whole tree."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.firm_lots import firm_supply
from mpisppy_lotsizing.model.flow import tidy
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.rules.carry_over import keeps_its_setup
from mpisppy_lotsizing.model.rules.lot_sizes import round_to_feasible_lot
from mpisppy_lotsizing.model.rules.shelf_life import fresh_stock
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.firm_guard import FirmGuard
from mpisppy_lotsizing.pricing.state import (
    after_demand,
    after_expiry,
    after_lost_sales,
    before_demand,
    feasible_lots,
    least_backlog,
    net_stock,
    opening_state,
)
from mpisppy_lotsizing.work import DECISION_WORK

# From a period, its nodes' states and the operations that each may run, to their lots and shortage.
Rule = Callable[[int, Floats, Bools], tuple[Floats, Floats]]


class Policy(Protocol):
    """Decides the lots under a schedule from the past alone, whatever the demand. All is in the units of `plant`."""

    @property
    def plant(self) -> Plant: ...

    @property
    def schedule(self) -> Schedule: ...

    def run(self, tree: ScenarioTree, *, follow: Plan | None = None) -> Plan:
        """Decide every node of a tree. Where a history is on the tree of `follow`, that plan decides."""


def roll_out(plant: Plant, tree: ScenarioTree, schedule: Schedule, rule: Rule, follow: Plan | None = None) -> Plan:
    """Decide period by period. A node whose history is on the tree of `follow` takes that plan's decisions."""
    clock.spend(DECISION_WORK * tree.nodes * plant.items)
    twin = np.full(tree.nodes, -1) if follow is None else matching_nodes(tree, follow.tree)
    guard = None
    if (plant.is_firm.any(axis=1)[tree.period[: tree.deciding_nodes]] & (twin[: tree.deciding_nodes] < 0)).any():
        # The plan has provided for its firm lots in its own way, so it is followed only while all paths agree.
        shared = int(np.cumprod((twin >= 0) & (np.bincount(tree.period) == 1)[tree.period]).sum())
        twin[shared:] = -1
        guard = FirmGuard(
            plant, firm_supply(plant, schedule, None if follow is None else follow.quantity[twin[:shared]])
        )
        schedule = guard.supply.schedule
    setups = schedule.setups
    room = capacity.room_for_lots(plant, setups)
    carry_over = schedule.carry_over[tree.period[: tree.deciding_nodes]]
    quantity = np.zeros(carry_over.shape)
    net, backlog = np.zeros((2, tree.nodes, plant.items))
    states = opening_state(plant)[None]
    for period in range(tree.periods):
        level, below = tree.level(period), tree.level(period + 1)
        carried, lots, owed = carry_over[level], quantity[level], backlog[level]
        if period:
            # A resource that set nothing up keeps what it had, also where `follow` chose that.
            is_idle = keeps_its_setup(plant, setups[period - 1])
            carried[:, is_idle] = carry_over[tree.parent[level]][:, is_idle]
        is_new = twin[level] < 0
        lots[is_new], owed[is_new] = rule(period, states[is_new], setups[period] | carried[is_new])
        if follow is not None:
            known = twin[level][~is_new]
            lots[~is_new], owed[~is_new] = follow.quantity[known], follow.shortage[known]
            if not guard:
                carried[~is_new] = follow.carry_over[known]
        if guard and period:
            owed[:] = guard.shortage(states, tree.parent[level] - tree.level(period - 1).start, owed)
        wanted = round_to_feasible_lot(plant, tidy(lots)) * (setups[period] | carried)
        states, owed = after_lost_sales(plant, states, owed)
        lots[:] = (guard.lots if guard else partial(feasible_lots, plant))(period, states, owed, wanted, room[period])
        states = before_demand(plant, period, states, owed, lots)
        states = after_demand(states[tree.parent[below] - level.start], tree.demand[below])
        if plant.is_perishable.any():
            most_kept, known = fresh_stock(plant, tree, below, quantity), twin[below]
            if follow is not None:
                # It may have thrown stock away before that was due.
                kept = follow.inventory[known] - follow.shortage[known]
                most_kept = np.where((known >= 0)[:, None] & plant.is_perishable, kept, most_kept)
            states = after_expiry(states, most_kept)
        net[below], backlog[below] = net_stock(states), least_backlog(states)
    inventory = net + backlog
    inventory[0], backlog[0] = plant.initial_stock, plant.initial_backlog
    return Plan(
        plant, tree, setups, carry_over, round_to_feasible_lot(plant, tidy(quantity)), tidy(inventory), tidy(backlog)
    )


def matching_nodes(tree: ScenarioTree, other: ScenarioTree) -> Ints:
    """For each node of `tree`, the node of `other` with the same demand history, or -1."""

    def demands(of: ScenarioTree) -> list[bytes]:
        return [row.tobytes() for row in tidy(of.demand[1:])]

    child = {key: node for node, key in enumerate(zip(other.parent[1:].tolist(), demands(other), strict=True), 1)}
    twin = [0]
    for parent, demand in zip(tree.parent[1:].tolist(), demands(tree), strict=True):
        twin.append(child.get((twin[parent], demand), -1))
    return np.array(twin)
