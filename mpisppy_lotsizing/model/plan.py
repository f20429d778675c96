"""A feasible plan: the setups, and every other decision at every node of a tree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity, lead_times
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree

COST_KINDS = ("setup", "production", "holding", "backlog", "lost_sales")
# Further kinds, of an instance that has such a rule.
OVERTIME, CLOSING_SHORTFALL, WASTE = "overtime", "closing_shortfall", "waste"
# Less waste than this share of what passed through stock is rounding.
WASTE_NOISE = 1e-8


@dataclass(frozen=True, eq=False)
class Plan:
    """`setups` is (period, operation). `carry_over` and `quantity` are (deciding node, operation), for the period
    after the deciding node's. `inventory` and `shortage` are (node, item); their row 0 is the state before period 1.

    `shortage` is the `backlog`, or for an item whose unmet demand is lost, what is `lost` in the period.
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
        return self.shortage * ~self.plant.is_lost

    @cached_property
    def lost(self) -> Floats:
        return self.shortage * self.plant.is_lost

    @cached_property
    def waste(self) -> Floats:
        """(node, item): what is thrown away, which is what the stock balance leaves over."""
        plant, tree, waste = self.plant, self.tree, np.zeros_like(self.inventory)
        if plant.is_perishable.any():
            above, ordered_at = tree.parent[1:], lead_times.ordering_nodes(plant, tree)
            arrived = np.take_along_axis(plant.produced(self.quantity), ordered_at, axis=0) * (ordered_at >= 0)
            comes = self.inventory[above] + arrived[above] + plant.receipts[tree.period[1:] - 1] + self.shortage[1:]
            goes = plant.consumed(self.quantity)[above] + self.backlog[above] + tree.demand[1:] + self.inventory[1:]
            waste[1:] = (comes - goes) * (plant.is_perishable & (comes - goes > WASTE_NOISE * comes))
        return waste

    @property
    def written_off(self) -> Floats:
        """(node, item): what leaves a position besides demand. Waste does, and a lost sale gives its demand back."""
        return self.waste - self.lost

    def in_units_of(self, plant: Plant) -> "Plan":
        if plant is self.plant or (plant.units.are_users and self.plant.units.are_users):
            return self
        factor = self.plant.units.quantity / plant.units.quantity

        def converted(values: Floats, by: Floats) -> Floats:
            if not plant.units.are_users:
                return by * values
            # What was tidy in the solvers' units would otherwise read 124999999.9997.
            digits = 8 - np.ceil(np.log10(by))
            up, down = 10 ** digits.clip(min=0), 10 ** -digits.clip(max=0)
            return np.round(by * values * up / down) * down / up

        lots = converted(self.quantity, factor[plant.item_of])
        amounts = lots, converted(self.inventory, factor), converted(self.shortage, factor)
        return Plan(plant, self.tree.scaled(factor), self.setups, self.carry_over, *amounts)

    @property
    def setups_by_name(self) -> dict[str, list[int]]:
        return dict(zip(self.plant.instance.operation_names, self.setups.T.astype(int).tolist(), strict=True))

    @cached_property
    def node_costs(self) -> dict[str, Floats]:
        """What each node's period costs, by kind, at the instance's own prices."""
        plant, tree = self.plant, self.tree
        period = tree.period[1:] - 1
        shortage, is_final = self.shortage[1:] * plant.shortage_cost[period], plant.is_final[period]
        is_last = period == plant.periods - 1
        costs = (
            (self.setups @ plant.setup_cost)[period],
            (self.quantity @ plant.unit_cost)[tree.parent[1:]],
            self.inventory[1:] @ plant.holding_cost,
            shortage.sum(axis=1, where=~is_final),
            shortage.sum(axis=1, where=is_final),
        )
        by_kind = dict(zip(COST_KINDS, costs, strict=True))
        if any(resource.overtime_cost for resource in plant.instance.resources):
            by_kind[OVERTIME] = np.einsum("nk,nk->n", self.overtime[tree.parent[1:]], plant.overtime_cost[period])
        if plant.closing_stock.any():
            short = (plant.closing_stock - self.inventory[1:]).clip(0)
            by_kind[CLOSING_SHORTFALL] = short @ plant.shortage_cost[-1] * is_last
        if plant.is_perishable.any():
            by_kind[WASTE] = self.waste[1:] @ plant.waste_cost
        return {kind: np.concatenate([[0.0], cost]) for kind, cost in by_kind.items()}

    @cached_property
    def overtime(self) -> Floats:
        """(deciding node, resource)."""
        return capacity.overtime(self.plant, self.tree.period[: len(self.quantity)], self.setups, self.quantity)

    @property
    def cost_by_kind(self) -> dict[str, float]:
        return {kind: float(self.tree.probability @ cost) for kind, cost in self.node_costs.items()}

    @property
    def expected_cost(self) -> float:
        return sum(self.cost_by_kind.values())

    @property
    def path_costs(self) -> Floats:
        """The total cost along each path."""
        return self.tree.accumulate(np.sum(list(self.node_costs.values()), axis=0))[self.tree.deciding_nodes :]

    @property
    def stock_left(self) -> Floats:
        """By path: what it cost to make the stock at the end, and the lots that are still under way."""
        plant, tree = self.plant, self.tree
        is_late = ~lead_times.arrives_in_time(plant)[tree.period[: tree.deciding_nodes]]
        under_way = (plant.produced(self.quantity * is_late) @ plant.making_cost)[tree.path_nodes[:, :-1]].sum(axis=1)
        return np.asarray(self.inventory[tree.deciding_nodes :] @ plant.making_cost + under_way)

    @property
    def carry_over_share(self) -> Floats:
        """(period, operation): the probability that the setup is carried into the period."""
        return self.tree.expected_choice(self.carry_over)
