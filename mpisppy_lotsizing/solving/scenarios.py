"""One path's Pyomo model with its non-anticipativity nodes: what mpi-sppy calls a scenario."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import mpisppy_lotsizing.hedging.quiet  # noqa: F401

import numpy as np
import pyomo.environ as pyo
from mpisppy.scenario_tree import ScenarioNode
from mpisppy.utils import sputils
from mpisppy.utils.cvar import cvar_scenario_creator
from numpy.typing import ArrayLike

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError, stop_building_if
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.hints import HedgingHints
from mpisppy_lotsizing.model.algebra import build_model
from mpisppy_lotsizing.model.flow import without_solver_noise
from mpisppy_lotsizing.model.instance import scaling
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.units import Units
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.stopping import ShouldStop, never

# The models' variables that make up a plan: setups, carry-overs, lots, stock and backlog.
DECISIONS = ("Y", "Z", "Q", "I", "B")


class Scenarios:
    """The paths of a tree, named path0, path1, ... in depth-first order.

    With `bundle_paths` above 1, a scenario is a sub-tree of up to so many paths, and is named subtree0, subtree1, ...

    Attributes:
        limits: Big M (period, operation). It holds for the whole tree, so that no scenario cuts off the optimum.
        local_search: Solves a scenario's subproblem in place of the MIP solver, if it is set before `create`.
        depth: The period whose nodes tell the scenarios apart. They share the nodes of all earlier periods.
        names: Those of the scenarios.
        node_names: Those of the tree's nodes down to `depth`, as mpi-sppy wants them.
    """

    def __init__(self, plant: Plant, tree: ScenarioTree, bundle_paths: int = 1) -> None:
        self.plant = plant
        self.tree = tree
        self.limits = lot_limits(plant, tree.peak_total_demand)
        self.local_search: Callable[[Any, ShouldStop], Floats] | None = None
        self.depth = tree.first_period_with(bundle_paths)
        ends = tree.level(self.depth)
        stem = "path" if self.depth == tree.periods else "subtree"
        # Each scenario's node in the period `depth`.
        self._end_of = {f"{stem}{number}": node for number, node in enumerate(range(ends.start, ends.stop))}
        self.names = list(self._end_of)
        self.node_names = tree.names[: ends.stop] if self.depth > 1 else ["ROOT"]
        # The largest gross requirement of any one period: the scale of an item's lots and stocks.
        self._spans = (tree.demand.max(axis=0) + plant.initial_backlog) @ plant.content.T

    @classmethod
    def unit_free(cls, plant: Plant, tree: ScenarioTree, bundle_paths: int) -> "Scenarios":
        """Returns scenarios whose numbers are the same in whatever units the instance has, and so are PH's steps."""
        free_plant = scaling.unit_free(plant, tree.demand.max(axis=0))
        factor = plant.units.quantity / free_plant.units.quantity
        free_tree = replace(tree, demand=scaling.rounded(tree.demand * factor))
        scenarios = cls(free_plant, free_tree, bundle_paths)
        limits = lot_limits(plant, tree.peak_total_demand) * factor[plant.item_of]
        scenarios.limits = scaling.rounded(limits, is_limit=True)
        return scenarios

    @property
    def mean_demand(self) -> Floats:
        """The tree's expected demand (period, item)."""
        return self.tree.expectation(self.tree.demand)

    def nodes_of(self, name: str) -> np.ndarray:
        """Returns the numbers in the whole tree of a scenario's nodes, from the root down."""
        _, nodes = self.tree.through(self._end_of[name])
        return nodes

    def create(self, name: str) -> Any:
        """Returns a scenario's Pyomo model, with its nodes and its probability attached as mpi-sppy wants them."""
        if name not in self._end_of:
            raise InputError(f"there is no scenario {name!r}; the names run from {self.names[0]} to {self.names[-1]}")
        end = self._end_of[name]
        own_tree, nodes = self.tree.through(end)
        model = build_model(self.plant, own_tree, self.limits)
        model.name = name
        model.demand_tree = own_tree
        stages = [self._stage(model, nodes, period) for period in range(self.depth)]
        internals.attach_nodes(model, stages, float(self.tree.probability[end]))
        model.hedging_hints = self._hints(model)
        return model

    def _stage(self, model: Any, nodes: np.ndarray, period: int) -> ScenarioNode:
        """Returns the scenario's node after the demand of `period`, with the variables that are non-anticipative there.

        ROOT holds every Y, and Z and Q of period 1. The node after period t's demand holds I and B of t, and Z and Q
        of t + 1. I and B of the last period belong to the leaf, which mpi-sppy does not list.
        """
        tree = self.tree
        node = nodes[period]
        if period == 0:
            variables = list(model.Y.values())
            parent_name = None
            chance = 1.0
        else:
            parent = nodes[period - 1]
            variables = [kind[item, period] for kind in (model.I, model.B) for item in model.Items]
            parent_name = tree.names[parent]
            chance = float(tree.probability[node] / tree.probability[parent])
        variables += [kind[operation, period + 1] for kind in (model.Z, model.Q) for operation in model.Operations]
        cost = model.node_cost[period]
        return ScenarioNode(tree.names[node], chance, period + 1, cost, variables, model, parent_name=parent_name)

    def _hints(self, model: Any) -> HedgingHints:
        """Returns what the extensions need to know: the setups, and the costs and sizes that ρ is to follow."""
        plant = self.plant
        hints = HedgingHints(switches=list(model.Y.values()), local_search=self.local_search)
        for operation, period in model.Y:
            item = int(plant.item_of[operation])
            lot = model.Q[operation, period]
            # A carry-over costs nothing but is worth a setup. A lot with no unit cost is weighed like its stock.
            hints.rho_costs[model.Z[operation, period]] = float(plant.setup_cost[operation])
            hints.rho_costs[lot] = float(plant.unit_cost[operation] or plant.holding_cost[item])
            for variable in (lot, model.I[item, period], model.B[item, period]):
                hints.spans[variable] = float(self._spans[item] or plant.initial_stock[item])
        return hints

    def creator(self, risk: Risk | None) -> Callable[[str], Any]:
        """Returns `create` as mpi-sppy's scenario creator, with the risk-averse objective if there is a `risk`."""
        return with_risk(self.create, risk)

    def bound_cvar_threshold(self, model: Any, risk: Risk, *, is_unit_free: bool = False) -> None:
        """Gives the CVaR's threshold η its bounds, and its hints for ρ.

        mpi-sppy leaves η free, so that PH's weight on it could make a subproblem unbounded. At an optimum it is the
        cost of some path.
        """
        plant = self.plant
        most_owed = self.tree.peak_total_demand + plant.initial_backlog + plant.recallable
        threshold = internals.cvar_threshold(model)
        threshold.bounds = (0.0, self._most_path_cost(most_owed))
        threshold.value = 0.0
        span = max(float(plant.shortage_cost.mean(axis=0) @ most_owed), 1.0)
        model.hedging_hints.spans[threshold] = span
        model.hedging_hints.rho_costs[threshold] = risk.weight if is_unit_free else risk.weight / span

    def _most_path_cost(self, most_owed: Floats) -> float:
        """Returns a cost that no path exceeds: that of every setup, with every lot, stock and backlog at its most."""
        plant = self.plant
        most_made = self.limits.sum(axis=0)
        most_stock = plant.initial_stock + plant.recallable + plant.receipts.sum(axis=0) + plant.produced(most_made)
        most_load = capacity.lot_load(plant, self.limits) + plant.setup_time @ plant.made_on
        return float(
            plant.periods * (plant.setup_cost.sum() + plant.holding_cost @ most_stock)
            + plant.unit_cost @ most_made
            + plant.waste_cost @ most_stock
            + plant.shortage_cost.sum(axis=0) @ most_owed
            + plant.shortage_cost[-1] @ plant.closing_stock
            + np.sum(plant.overtime_cost * most_load)
        )

    @cached_property
    def typical_units(self) -> Units:
        """The units that suit a solver, in terms of the scenarios' own."""
        units = scaling.for_solvers(self.plant, self.tree.demand.max(axis=0)).units
        own = self.plant.units
        return replace(units, quantity=units.quantity / own.quantity, money=units.money / own.money)

    def decisions_of(self, model: Any) -> list[tuple[list[Any], ArrayLike]]:
        """Returns for each of the `DECISIONS` a scenario's variables, and the typical size of each variable."""
        by_item = self.typical_units.quantity
        sizes = {"Y": np.ones(1), "Z": np.ones(1), "Q": by_item[self.plant.item_of], "I": by_item, "B": by_item}
        decisions: list[tuple[list[Any], ArrayLike]] = []
        for kind in DECISIONS:
            variables = list(getattr(model, kind).values())
            repeats = len(variables) // len(sizes[kind])
            decisions.append((variables, sizes[kind].repeat(repeats)))
        return decisions

    def plan_of(self, decisions: Mapping[str, Sequence[Floats]]) -> Plan:
        """Returns the tree's plan, from each scenario's values of the `DECISIONS` in the order of `decisions_of`."""
        plant = self.plant
        tree = self.tree
        carry_over = np.zeros((tree.deciding_nodes, plant.operations))
        lots = np.zeros((tree.deciding_nodes, plant.operations))
        # The root keeps these opening values.
        stock = np.tile(plant.initial_stock, (tree.nodes, 1))
        backlog = np.tile(plant.initial_backlog, (tree.nodes, 1))
        for name, values in decisions.items():
            own_setups, own_carry_over, own_lots, own_stock, own_backlog = values
            nodes = self.nodes_of(name)
            deciding_nodes = nodes[: len(own_lots) // plant.operations]
            # Pyomo lists a variable by operation or item first. All scenarios have the same setups.
            setups = own_setups.reshape(plant.operations, -1).T
            carry_over[deciding_nodes] = own_carry_over.reshape(plant.operations, -1).T
            lots[deciding_nodes] = own_lots.reshape(plant.operations, -1).T
            stock[nodes[1:]] = own_stock.reshape(plant.items, -1).T
            backlog[nodes[1:]] = own_backlog.reshape(plant.items, -1).T
        return Plan(
            plant,
            tree,
            setups > 0.5,
            carry_over > 0.5,
            without_solver_noise(lots),
            without_solver_noise(stock),
            without_solver_noise(backlog),
        )

    def load(self, model: Any, plan: Plan) -> None:
        """Puts a plan on this tree into a scenario's variables."""
        nodes = self.nodes_of(model.name)
        deciding_nodes = nodes[: model.demand_tree.deciding_nodes]
        later_nodes = nodes[1:]
        lots = plan.quantity[deciding_nodes]
        stock = plan.inventory[later_nodes]
        batch_size = np.where(plan.plant.batch_size > 0, plan.plant.batch_size, 1.0)
        for variable, values in (
            (model.Y, plan.setups),
            (model.Z, plan.carry_over[deciding_nodes]),
            (model.Q, lots),
            (model.I, stock),
            (model.B, plan.shortage[later_nodes]),
            (model.Waste, plan.waste[later_nodes]),
            (model.Batches, np.round(lots / batch_size)),
            (model.IsMade, lots > 0),
            (model.Overtime, plan.overtime[deciding_nodes]),
            (model.ClosingShortfall, (plan.plant.closing_stock - stock).clip(0)),
            (model.Surplus, (stock - plan.plant.usable_stock).clip(0)),
        ):
            # The second index is a period or a node, and counts from 1.
            for (column, row), entry in variable.items():
                entry.set_value(float(values[row - 1, column]), skip_validation=True)


def with_risk(creator: Callable[..., Any], risk: Risk | None) -> Callable[..., Any]:
    """Returns a scenario creator whose models have mpi-sppy's CVaR objective. Without a `risk`, that is `creator`."""
    if risk is None:
        return creator
    return cvar_scenario_creator(
        creator, cvar_weight=risk.weight, cvar_alpha=risk.alpha, cvar_mean_weight=risk.mean_weight
    )


def placeholder_scenario(name: str) -> Any:
    """Returns a model of one fixed variable, as mpi-sppy wants a scenario even of a cylinder that solves none."""
    model = pyo.ConcreteModel(name)
    model.nothing = pyo.Var(bounds=(0, 0), initialize=0)
    model.cost = pyo.Objective(expr=model.nothing)
    internals.attach_nodes(model, [ScenarioNode("ROOT", 1.0, 1, model.cost.expr, [model.nothing], model)], 1.0)
    model.hedging_hints = HedgingHints(switches=[])
    return model


def extensive_form(
    scenarios: Scenarios, risk: Risk | None = None, should_stop: ShouldStop = never
) -> tuple[Any, list[Any]]:
    """Returns the explicit model, and the scenarios' models in it. Raises `BuildStopped` once `should_stop` says so."""
    create = scenarios.creator(risk)
    models = []

    def create_and_keep(name: str) -> Any:
        stop_building_if(should_stop)
        model = create(name)
        models.append(model)
        return model

    if len(scenarios.names) == 1:
        whole = create_and_keep("path0")
    else:
        whole = sputils.create_EF(scenarios.names, create_and_keep, suppress_warnings=True)
    return whole, models
