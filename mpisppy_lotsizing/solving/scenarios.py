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
from mpisppy_lotsizing.model.flow import tidy
from mpisppy_lotsizing.model.instance import scaling
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.units import Units
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.stopping import ShouldStop, never

DECISIONS = ("Y", "Z", "Q", "I", "B")


class Scenarios:
    """The paths of a tree, named path0, path1, ... in depth-first order.

    With `bundle_paths` above 1, a scenario is a sub-tree of up to so many paths, and is named subtree0, subtree1, ...
    """

    def __init__(self, plant: Plant, tree: ScenarioTree, bundle_paths: int = 1) -> None:
        self.plant, self.tree = plant, tree
        self.limits = lot_limits(plant, tree.peak_total_demand)
        self.local_search: Callable[[Any, ShouldStop], Floats] | None = None
        self.depth = tree.first_period_with(bundle_paths)
        ends = tree.level(self.depth)
        stem = "path" if self.depth == tree.periods else "subtree"
        self._end_of = {f"{stem}{number}": node for number, node in enumerate(range(ends.start, ends.stop))}
        self.names = list(self._end_of)
        self.node_names = tree.names[: ends.stop] if self.depth > 1 else ["ROOT"]
        # The largest gross requirement of any one period: the scale of an item's lots and stocks.
        self._spans = (tree.demand.max(axis=0) + plant.initial_backlog) @ plant.content.T

    @classmethod
    def unit_free(cls, plant: Plant, tree: ScenarioTree, bundle_paths: int) -> "Scenarios":
        """The same numbers in whatever units the instance has, so that PH takes the same steps."""
        free = scaling.unit_free(plant, tree.demand.max(axis=0))
        factor = plant.units.quantity / free.units.quantity
        scenarios = cls(free, replace(tree, demand=scaling.rounded(tree.demand * factor)), bundle_paths)
        scenarios.limits = scaling.rounded(
            lot_limits(plant, tree.peak_total_demand) * factor[plant.item_of], is_limit=True
        )
        return scenarios

    @property
    def mean_demand(self) -> Floats:
        return self.tree.expectation(self.tree.demand)

    def nodes_of(self, name: str) -> np.ndarray:
        return self.tree.through(self._end_of[name])[1]

    def create(self, name: str) -> Any:
        """ROOT holds every Y, and Z and Q of period 1. The node after period t's demand holds I and B of t,
        and Z and Q of t + 1. I and B of the last period belong to the leaf."""
        if name not in self._end_of:
            raise InputError(f"there is no scenario {name!r}; the names run from {self.names[0]} to {self.names[-1]}")
        tree, end = self.tree, self._end_of[name]
        own, nodes = tree.through(end)
        model = build_model(self.plant, own, self.limits)
        model.name, model.demand_tree = name, own
        stages = []
        for period, node in enumerate(nodes[: self.depth].tolist()):
            seen = [v[i, period] for v in (model.I, model.B) for i in model.Items] if period else [*model.Y.values()]
            chosen = [v[o, period + 1] for v in (model.Z, model.Q) for o in model.Operations]
            above = nodes[max(period - 1, 0)]
            chance = float(tree.probability[node] / tree.probability[above])
            parent = tree.names[above] if period else None
            cost = model.node_cost[period]
            stages.append(
                ScenarioNode(tree.names[node], chance, period + 1, cost, seen + chosen, model, parent_name=parent)
            )
        internals.attach_nodes(model, stages, float(tree.probability[end]))
        model.hedging_hints = self._hints(model)
        return model

    def _hints(self, model: Any) -> HedgingHints:
        plant = self.plant
        hints = HedgingHints(switches=list(model.Y.values()), local_search=self.local_search)
        for o, t in model.Y:
            i = int(plant.item_of[o])
            # A carry-over costs nothing but is worth a setup; a lot with no unit cost is weighed like its stock.
            hints.rho_costs[model.Z[o, t]] = float(plant.setup_cost[o])
            hints.rho_costs[model.Q[o, t]] = float(plant.unit_cost[o] or plant.holding_cost[i])
            for variable in (model.Q[o, t], model.I[i, t], model.B[i, t]):
                hints.spans[variable] = float(self._spans[i] or plant.initial_stock[i])
        return hints

    def creator(self, risk: Risk | None) -> Callable[[str], Any]:
        return with_risk(self.create, risk)

    def bound_cvar_threshold(self, model: Any, risk: Risk, *, is_unit_free: bool = False) -> None:
        """mpi-sppy leaves η free, so that its weight could make a subproblem unbounded. It is some path's cost."""
        plant = self.plant
        made, owed = self.limits.sum(axis=0), self.tree.peak_total_demand + plant.initial_backlog + plant.recallable
        stock = plant.initial_stock + plant.recallable + plant.receipts.sum(axis=0) + plant.produced(made)
        most_load = capacity.lot_load(plant, self.limits) + plant.setup_time @ plant.made_on
        ceiling = float(
            plant.periods * (plant.setup_cost.sum() + plant.holding_cost @ stock)
            + plant.unit_cost @ made
            + plant.waste_cost @ stock
            + plant.shortage_cost.sum(axis=0) @ owed
            + plant.shortage_cost[-1] @ plant.closing_stock
            + np.sum(plant.overtime_cost * most_load)
        )
        threshold = internals.cvar_threshold(model)
        threshold.bounds = (0.0, ceiling)
        threshold.value = 0.0
        span = max(float(plant.shortage_cost.mean(axis=0) @ owed), 1.0)
        model.hedging_hints.spans[threshold] = span
        model.hedging_hints.rho_costs[threshold] = risk.weight / (1.0 if is_unit_free else span)

    @cached_property
    def typical_units(self) -> Units:
        """The units that suit a solver, in terms of the scenarios' own."""
        units = scaling.for_solvers(self.plant, self.tree.demand.max(axis=0)).units
        own = self.plant.units
        return replace(units, quantity=units.quantity / own.quantity, money=units.money / own.money)

    def decisions_of(self, model: Any) -> list[tuple[list[Any], ArrayLike]]:
        """A scenario's variables for each of the `DECISIONS`, with their typical sizes."""
        by_item = self.typical_units.quantity
        sizes = {"Y": np.ones(1), "Z": np.ones(1), "Q": by_item[self.plant.item_of], "I": by_item, "B": by_item}
        decisions: list[tuple[list[Any], ArrayLike]] = []
        for kind in DECISIONS:
            variables = list(getattr(model, kind).values())
            decisions.append((variables, sizes[kind].repeat(len(variables) // len(sizes[kind]))))
        return decisions

    def plan_of(self, decisions: Mapping[str, Sequence[Floats]]) -> Plan:
        """From each scenario's values of the `DECISIONS`, in the variables' own order."""
        plant, tree = self.plant, self.tree
        carry_over, lots = np.zeros((2, tree.deciding_nodes, plant.operations))
        stock, backlog = (np.tile(opening, (tree.nodes, 1)) for opening in (plant.initial_stock, plant.initial_backlog))
        for name, values in decisions.items():
            nodes = self.nodes_of(name)
            setups, carried, made = (each.reshape(plant.operations, -1).T for each in values[:3])
            stock[nodes[1:]], backlog[nodes[1:]] = (each.reshape(plant.items, -1).T for each in values[3:])
            carry_over[nodes[: len(made)]], lots[nodes[: len(made)]] = carried, made
        return Plan(plant, tree, setups > 0.5, carry_over > 0.5, tidy(lots), tidy(stock), tidy(backlog))

    def load(self, model: Any, plan: Plan) -> None:
        """Put a plan on this tree into a scenario's variables."""
        nodes = self.nodes_of(model.name)
        deciding = nodes[: model.demand_tree.deciding_nodes]
        lots, batch = plan.quantity[deciding], plan.plant.batch_size
        for variable, values in (
            (model.Y, plan.setups),
            (model.Z, plan.carry_over[deciding]),
            (model.Q, lots),
            (model.I, plan.inventory[nodes[1:]]),
            (model.B, plan.shortage[nodes[1:]]),
            (model.Waste, plan.waste[nodes[1:]]),
            (model.Batches, np.round(lots / np.where(batch > 0, batch, 1.0))),
            (model.IsMade, lots > 0),
            (model.Overtime, plan.overtime[deciding]),
            (model.ClosingShortfall, (plan.plant.closing_stock - plan.inventory[nodes[1:]]).clip(0)),
        ):
            for (i, t), entry in variable.items():
                entry.set_value(float(values[t - 1, i]), skip_validation=True)


def with_risk(creator: Callable[..., Any], risk: Risk | None) -> Callable[..., Any]:
    """With a `risk`, the scenarios get mpi-sppy's CVaR objective."""
    if risk is None:
        return creator
    return cvar_scenario_creator(
        creator, cvar_weight=risk.weight, cvar_alpha=risk.alpha, cvar_mean_weight=risk.mean_weight
    )


def placeholder_scenario(name: str) -> Any:
    """For a cylinder that solves no scenario."""
    model = pyo.ConcreteModel(name)
    model.nothing = pyo.Var(bounds=(0, 0), initialize=0)
    model.cost = pyo.Objective(expr=model.nothing)
    internals.attach_nodes(model, [ScenarioNode("ROOT", 1.0, 1, model.cost.expr, [model.nothing], model)], 1.0)
    model.hedging_hints = HedgingHints(switches=[])
    return model


def extensive_form(
    scenarios: Scenarios, risk: Risk | None = None, should_stop: ShouldStop = never
) -> tuple[Any, list[Any]]:
    """The explicit model, and the scenarios in it."""
    create, models = scenarios.creator(risk), list[Any]()

    def noted(name: str) -> Any:
        stop_building_if(should_stop)
        models.append(create(name))
        return models[-1]

    if len(scenarios.names) == 1:
        return noted("path0"), models
    return sputils.create_EF(scenarios.names, noted, suppress_warnings=True), models
