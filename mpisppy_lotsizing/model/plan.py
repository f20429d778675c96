"""A feasible plan: the setups, and every other decision at every node of a tree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity, lead_times
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree

# These kinds of cost appear only for an instance that has such a rule.
OVERTIME = "overtime"
CLOSING_SHORTFALL = "closing_shortfall"
WASTE = "waste"
STOCK_LEFT = "stock_left"
# Less waste than this share of what passed through stock is rounding.
WASTE_NOISE = 1e-8
# Quantities that return to the user's units keep so many decimals of the solvers' unit.
CONVERTED_DECIMALS = 8


@dataclass(frozen=True, eq=False)
class Plan:
    """Values for all the variables of `algebra`, in the units of `plant`.

    Attributes:
        plant: The plant that the plan is for.
        tree: The demand that it is for.
        setups: Y, as (period, operation).
        carry_over: Z, as (deciding node, operation), for the period after the node's own.
        quantity: Q, likewise.
        inventory: I, as (node, item). Row 0 is the state before period 1.
        shortage: B, likewise. It is the `backlog` or, for an item whose unmet demand is lost, what is `lost`.
    """

    plant: Plant
    tree: ScenarioTree
    setups: Bools
    carry_over: Bools
    quantity: Floats
    inventory: Floats
    shortage: Floats

    @cached_property
    def backlog(self) -> Floats:
        """The demand that is waiting at the end of the node's period, as (node, item)."""
        return self.shortage * ~self.plant.is_lost

    @cached_property
    def lost(self) -> Floats:
        """The sales that are lost in the node's period, as (node, item)."""
        return self.shortage * self.plant.is_lost

    @cached_property
    def waste(self) -> Floats:
        """What is thrown away in the node's period, as (node, item). It is what the stock balance leaves over."""
        plant = self.plant
        tree = self.tree
        waste = np.zeros_like(self.inventory)
        if not plant.is_perishable.any():
            return waste
        parent = tree.parent[1:]
        ordered_at = lead_times.ordering_nodes(plant, tree)
        arrived = np.take_along_axis(plant.produced(self.quantity), ordered_at, axis=0) * (ordered_at >= 0)
        receipts = plant.receipts[tree.period[1:] - 1]
        inflow = self.inventory[parent] + arrived[parent] + receipts + self.shortage[1:]
        outflow = plant.consumed(self.quantity)[parent] + self.backlog[parent] + tree.demand[1:] + self.inventory[1:]
        left_over = inflow - outflow
        waste[1:] = left_over * (plant.is_perishable & (left_over > WASTE_NOISE * inflow))
        return waste

    @property
    def written_off(self) -> Floats:
        """What leaves the inventory position besides demand, as (node, item). A lost sale gives its demand back."""
        return self.waste - self.lost

    @cached_property
    def overtime(self) -> Floats:
        """The time beyond capacity, as (deciding node, resource)."""
        period = self.tree.period[: len(self.quantity)]
        return capacity.overtime(self.plant, period, self.setups, self.quantity)

    @property
    def setups_by_name(self) -> dict[str, list[int]]:
        """Each operation's setups, as a 0 or 1 for each period."""
        return dict(zip(self.plant.instance.operation_names, self.setups.T.astype(int).tolist(), strict=True))

    @property
    def carry_over_share(self) -> Floats:
        """The probability that a setup is carried into a period, as (period, operation)."""
        return self.tree.expected_choice(self.carry_over)

    @cached_property
    def node_costs(self) -> dict[str, Floats]:
        """What each node's period costs at the instance's own prices, by kind of cost. The root costs nothing."""
        plant = self.plant
        parent = self.tree.parent[1:]
        period = self.tree.period[1:] - 1
        shortage_cost = self.shortage[1:] * plant.shortage_cost[period]
        is_final = plant.is_final[period]
        costs = {
            "setup": (self.setups @ plant.setup_cost)[period],
            "production": (self.quantity @ plant.unit_cost)[parent],
            "holding": self.inventory[1:] @ plant.holding_cost,
            "backlog": shortage_cost.sum(axis=1, where=~is_final),
            "lost_sales": shortage_cost.sum(axis=1, where=is_final),
        }
        if any(resource.overtime_cost for resource in plant.instance.resources):
            costs[OVERTIME] = np.einsum("nk,nk->n", self.overtime[parent], plant.overtime_cost[period])
        if plant.closing_stock.any():
            shortfall = (plant.closing_stock - self.inventory[1:]).clip(0)
            is_leaf = period == plant.periods - 1
            costs[CLOSING_SHORTFALL] = shortfall @ plant.shortage_cost[-1] * is_leaf
        if plant.is_perishable.any():
            costs[WASTE] = self.waste[1:] @ plant.waste_cost
        if plant.goes_on:
            surplus = (self.inventory[self.tree.deciding_nodes :] - plant.usable_stock).clip(0)
            by_path = surplus @ plant.surplus_cost - self._left_at(plant.stock_value)
            costs[STOCK_LEFT] = np.concatenate([np.zeros(self.tree.deciding_nodes - 1), by_path])
        return {kind: np.concatenate([[0.0], cost]) for kind, cost in costs.items()}

    @property
    def cost_by_kind(self) -> dict[str, float]:
        """The expected cost of each kind."""
        return {kind: float(self.tree.probability @ cost) for kind, cost in self.node_costs.items()}

    @property
    def expected_cost(self) -> float:
        return sum(self.cost_by_kind.values())

    @property
    def path_costs(self) -> Floats:
        """The total cost along each path."""
        by_node = np.sum(list(self.node_costs.values()), axis=0)
        return self.tree.accumulate(by_node)[self.tree.deciding_nodes :]

    @property
    def uncredited_stock(self) -> Floats:
        """By path: what it cost to make all that is left at the end, as far as the plan's cost does not credit it."""
        return self._left_at((self.plant.making_cost - self.plant.stock_value).clip(0))

    def _left_at(self, prices: Floats) -> Floats:
        """Returns by path the worth of the last stock and of the lots that are still under way, at prices by item."""
        plant = self.plant
        tree = self.tree
        is_late = ~lead_times.arrives_in_time(plant)[tree.period[: tree.deciding_nodes]]
        late_by_node = plant.produced(self.quantity * is_late) @ prices
        under_way = late_by_node[tree.path_nodes[:, :-1]].sum(axis=1)
        in_stock = self.inventory[tree.deciding_nodes :] @ prices
        return np.asarray(in_stock + under_way)

    def in_units_of(self, plant: Plant) -> "Plan":
        """Returns the same plan for `plant`, which is this plan's own plant in other units."""
        if plant is self.plant or (plant.units.are_users and self.plant.units.are_users):
            return self
        factor = self.plant.units.quantity / plant.units.quantity
        convert = _rounded_product if plant.units.are_users else np.multiply
        return Plan(
            plant=plant,
            tree=self.tree.scaled(factor),
            setups=self.setups,
            carry_over=self.carry_over,
            quantity=convert(factor[plant.item_of], self.quantity),
            inventory=convert(factor, self.inventory),
            shortage=convert(factor, self.shortage),
        )


def _rounded_product(factor: Floats, values: Floats) -> Floats:
    """Returns factor × values, rounded so that what was tidy in the solvers' units does not read 124999999.9997."""
    decimals = CONVERTED_DECIMALS - np.ceil(np.log10(factor))
    # A float holds 10 ** 3 exactly but not 10 ** -3, so negative decimals get a divisor of their own.
    up = 10 ** decimals.clip(min=0)
    down = 10 ** -decimals.clip(max=0)
    return np.round(factor * values * up / down) * down / up
