"""From a rule for one period to a feasible plan for a whole tree. Every policy's plans are made here."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.firm_lots import firm_supply
from mpisppy_lotsizing.model.flow import without_solver_noise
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

# A rule takes a period, the states of its nodes, and the operations (node, operation) that each node may run.
# It returns the lots (node, operation) that it wants, and the shortage (node, item) that it leaves.
Rule = Callable[[int, Floats, Bools], tuple[Floats, Floats]]

# Stands for the twin of a node that has none.
NO_TWIN = -1


class Policy(Protocol):
    """Decides the lots under a schedule from the past alone, whatever the demand. All is in the units of `plant`."""

    @property
    def plant(self) -> Plant: ...

    @property
    def schedule(self) -> Schedule: ...

    def run(self, tree: ScenarioTree, *, follow: Plan | None = None) -> Plan:
        """Returns a plan for every node of a tree. Where a history is on the tree of `follow`, that plan decides."""


def roll_out(plant: Plant, tree: ScenarioTree, schedule: Schedule, rule: Rule, follow: Plan | None = None) -> Plan:
    """Returns the plan that a rule makes on a tree, period by period, with its lots cut down to what is feasible.

    Args:
        plant: The plant, in whose units all else is.
        tree: The demand to meet.
        schedule: Setups with common carry-overs. If it does not allow the firm lots, one near it is taken.
        rule: Decides each period's lots and shortage.
        follow: A plan with the same setups. A node whose history is on its tree takes its decisions.
    """
    clock.spend(DECISION_WORK * tree.nodes * plant.items)
    rollout = _Rollout(plant, tree, schedule, rule, follow)
    states = opening_state(plant)[None]
    for period in range(tree.periods):
        rollout.keep_idle_setups(period)
        rollout.decide(period, states)
        states = rollout.make_lots(period, states)
        states = rollout.meet_demand(period, states)
    return rollout.plan()


def matching_nodes(tree: ScenarioTree, other: ScenarioTree) -> Ints:
    """Returns the twin of each node of `tree`: the node of `other` with the same demand history, or NO_TWIN."""
    child_of = {branch: node for node, branch in enumerate(_branches(other), start=1)}
    twin = [0]
    for parent, demand in _branches(tree):
        twin.append(child_of.get((twin[parent], demand), NO_TWIN))
    return np.array(twin)


def _branches(tree: ScenarioTree) -> list[tuple[int, bytes]]:
    """Returns the parent and the demand of each node but the root, in a form that can be looked up."""
    demands = [row.tobytes() for row in without_solver_noise(tree.demand[1:])]
    return list(zip(tree.parent[1:].tolist(), demands, strict=True))


class _Rollout:
    """A plan in the making. Its methods are the steps of a period, in order."""

    def __init__(self, plant: Plant, tree: ScenarioTree, schedule: Schedule, rule: Rule, follow: Plan | None) -> None:
        self.plant = plant
        self.tree = tree
        self.rule = rule
        self.follow = follow
        if follow is None:
            self.twin = np.full(tree.nodes, NO_TWIN)
        else:
            self.twin = matching_nodes(tree, follow.tree)

        self.guard = None
        if self._rule_meets_firm_lots():
            self.guard = self._guard_firm_lots(schedule)
            schedule = self.guard.supply.schedule
        self.setups = schedule.setups
        self.room = capacity.room_for_lots(plant, self.setups)

        # These two are (deciding node, operation), and the next two (node, item).
        self.carry_over = schedule.carry_over[tree.period[: tree.deciding_nodes]]
        self.quantity = np.zeros(self.carry_over.shape)
        self.net_stock = np.zeros((tree.nodes, plant.items))
        self.shortage = np.zeros((tree.nodes, plant.items))

    def _rule_meets_firm_lots(self) -> bool:
        """Returns whether some node without a twin decides a period that has firm lots."""
        deciding = slice(self.tree.deciding_nodes)
        has_firm_lots = self.plant.is_firm.any(axis=1)[self.tree.period[deciding]]
        return bool((has_firm_lots & (self.twin[deciding] == NO_TWIN)).any())

    def _guard_firm_lots(self, schedule: Schedule) -> FirmGuard:
        """Returns a guard for the firm lots, and drops the twins from where the tree first branches.

        The plan to follow has provided for its firm lots in its own way, so it is followed only while all paths agree.
        """
        is_only_node = (np.bincount(self.tree.period) == 1)[self.tree.period]
        shared_nodes = int(np.cumprod((self.twin != NO_TWIN) & is_only_node).sum())
        self.twin[shared_nodes:] = NO_TWIN
        made = None
        if self.follow is not None:
            made = self.follow.quantity[self.twin[:shared_nodes]]
        return FirmGuard(self.plant, firm_supply(self.plant, schedule, made))

    def keep_idle_setups(self, period: int) -> None:
        """Lets each resource that set nothing up keep the setup that it had, also where `follow` chose that."""
        if period == 0:
            return
        nodes = self.tree.level(period)
        is_idle = keeps_its_setup(self.plant, self.setups[period - 1])
        self.carry_over[nodes, is_idle] = self.carry_over[self.tree.parent[nodes]][:, is_idle]

    def decide(self, period: int, states: Floats) -> None:
        """Notes the lots that the period's nodes want, and their shortage: as their twins have them, or by the rule."""
        nodes = self.tree.level(period)
        # These are views, so writing to them fills in the plan.
        carried = self.carry_over[nodes]
        lots = self.quantity[nodes]
        shortage = self.shortage[nodes]

        is_new = self.twin[nodes] == NO_TWIN
        lots[is_new], shortage[is_new] = self.rule(period, states[is_new], self.setups[period] | carried[is_new])
        if self.follow is not None:
            twins = self.twin[nodes][~is_new]
            lots[~is_new] = self.follow.quantity[twins]
            shortage[~is_new] = self.follow.shortage[twins]
            if self.guard is None:
                carried[~is_new] = self.follow.carry_over[twins]
        if self.guard is not None and period > 0:
            parents = self.tree.parent[nodes] - self.tree.level(period - 1).start
            shortage[:] = self.guard.shortage(states, parents, shortage)

    def make_lots(self, period: int, states: Floats) -> Floats:
        """Cuts the wanted lots down to feasible ones, and returns the states once those are made."""
        plant = self.plant
        nodes = self.tree.level(period)
        is_open = self.setups[period] | self.carry_over[nodes]
        wanted = round_to_feasible_lot(plant, without_solver_noise(self.quantity[nodes])) * is_open
        states, backlog = after_lost_sales(plant, states, self.shortage[nodes])
        if self.guard is None:
            self.quantity[nodes] = feasible_lots(plant, period, states, backlog, wanted, self.room[period])
        else:
            self.quantity[nodes] = self.guard.lots(period, states, backlog, wanted, self.room[period])
        return before_demand(plant, period, states, backlog, self.quantity[nodes])

    def meet_demand(self, period: int, states: Floats) -> Floats:
        """Returns the states of the next period's nodes, and notes their net stock and their least shortage."""
        tree = self.tree
        children = tree.level(period + 1)
        parents = tree.parent[children] - tree.level(period).start
        states = after_demand(states[parents], tree.demand[children])
        if self.plant.is_perishable.any():
            states = after_expiry(states, self._most_kept(children))
        self.net_stock[children] = net_stock(states)
        self.shortage[children] = least_backlog(states)
        return states

    def _most_kept(self, nodes: slice) -> Floats:
        """Returns (node, item): the stock that is fresh enough to keep, or what the node's twin has kept."""
        fresh = fresh_stock(self.plant, self.tree, nodes, self.quantity)
        if self.follow is None:
            return fresh
        # The plan to follow may have thrown stock away before that was due.
        twins = self.twin[nodes]
        kept_by_twin = self.follow.inventory[twins] - self.follow.shortage[twins]
        return np.where((twins != NO_TWIN)[:, None] & self.plant.is_perishable, kept_by_twin, fresh)

    def plan(self) -> Plan:
        """Returns the plan, once every period is done."""
        plant = self.plant
        inventory = self.net_stock + self.shortage
        inventory[0] = plant.initial_stock
        self.shortage[0] = plant.initial_backlog
        quantity = round_to_feasible_lot(plant, without_solver_noise(self.quantity))
        return Plan(
            plant,
            self.tree,
            self.setups,
            self.carry_over,
            quantity,
            without_solver_noise(inventory),
            without_solver_noise(self.shortage),
        )
