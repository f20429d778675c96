"""The paper's model in Pyomo, on any tree: on one path it is a scenario, on the full tree the implicit model.

Items count from 0 in the instance's order. I and B are indexed by node, and Z and Q by their deciding node's
number plus one. On a single path both indices are therefore the period.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree


def build_model(plant: Plant, tree: ScenarioTree, limits: Floats) -> pyo.ConcreteModel:
    """`limits` is big M. For a scenario it must come from the whole tree, not from the path's own demand."""
    model = pyo.ConcreteModel(plant.instance.name)
    model.Items = pyo.Set(initialize=range(plant.items))
    model.Resources = pyo.Set(initialize=[k for k, items in enumerate(plant.items_on) if len(items)])
    model.Periods = pyo.Set(initialize=range(1, plant.periods + 1))
    model.Nodes = pyo.Set(initialize=range(1, tree.nodes))
    model.Decisions = pyo.Set(initialize=range(1, tree.deciding_nodes + 1))
    model.LaterDecisions = pyo.Set(initialize=range(2, tree.deciding_nodes + 1))

    first = plant.initial_setup.astype(int).tolist()
    owed = (tree.accumulate(tree.demand) + plant.initial_backlog + plant.recallable).tolist()
    amount = {"within": pyo.NonNegativeReals, "initialize": 0.0}
    model.Y = pyo.Var(model.Items, model.Periods, within=pyo.Binary, initialize=0)
    model.Z = pyo.Var(
        model.Items,
        model.Decisions,
        within=pyo.Binary,
        bounds=lambda _, i, d: (first[i], first[i]) if d == 1 else (0, 1),
        initialize=lambda _, i, d: first[i],
    )
    model.Q = pyo.Var(model.Items, model.Decisions, **amount)
    model.I = pyo.Var(model.Items, model.Nodes, **amount)
    # The paper bounds only components' backlog. For end items the bound cuts off no optimum.
    model.B = pyo.Var(model.Items, model.Nodes, bounds=lambda _, i, n: (0, owed[n][i]), **amount)

    _add_stock_rules(model, plant, tree)
    _add_setup_rules(model, plant, tree, limits)
    _add_costs(model, plant, tree)
    return model


def _add_stock_rules(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    parent, demand = tree.parent.tolist(), tree.demand.tolist()
    uses = [[(p, float(row[p])) for p in np.flatnonzero(row).tolist()] for row in plant.usage]
    stock, backlog = plant.initial_stock.tolist(), plant.initial_backlog.tolist()

    @model.Constraint(model.Items, model.Nodes)
    def balance(m: Any, i: int, n: int) -> Any:
        above = parent[n]
        before = m.I[i, above] - m.B[i, above] if above else stock[i] - backlog[i]
        made = parent[above] + 1 if plant.lead_time[i] else above + 1
        used = sum(units * m.Q[p, above + 1] for p, units in uses[i])
        return m.I[i, n] - m.B[i, n] == before + (m.Q[i, made] if made else 0) - used - demand[n][i]

    @model.Constraint(model.Items, model.Nodes)
    def no_recall(m: Any, i: int, n: int) -> Any:
        if plant.may_recall or not uses[i] or not parent[n]:
            return pyo.Constraint.Skip
        return m.B[i, n] <= m.B[i, parent[n]] + demand[n][i]


def _add_setup_rules(model: Any, plant: Plant, tree: ScenarioTree, limits: Floats) -> None:
    period = [0, *(tree.period + 1).tolist()]
    earlier = [0, *(tree.parent + 1).tolist()]
    on = [items.tolist() for items in plant.items_on]
    setup_time, unit_time = plant.setup_time.tolist(), plant.unit_time.tolist()

    @model.Constraint(model.Items, model.Decisions)
    def needs_setup(m: Any, i: int, d: int) -> Any:
        return m.Q[i, d] <= float(limits[period[d] - 1, i]) * (m.Y[i, period[d]] + m.Z[i, d])

    @model.Constraint(model.Resources, model.LaterDecisions)
    def one_carry_over(m: Any, k: int, d: int) -> Any:
        return sum(m.Z[i, d] for i in on[k]) == 1

    @model.Constraint(model.Items, model.LaterDecisions)
    def carry_what_is_set_up(m: Any, i: int, d: int) -> Any:
        return m.Z[i, d] <= m.Y[i, period[d] - 1] + m.Z[i, earlier[d]]

    @model.Constraint([(i, j) for items in on for i in items for j in items if i != j], model.LaterDecisions)
    def set_up_again_after_another(m: Any, i: int, j: int, d: int) -> Any:
        return m.Z[i, d] + m.Z[i, earlier[d]] - m.Y[i, period[d] - 1] + m.Y[j, period[d] - 1] <= 2

    @model.Constraint(model.Resources, model.Decisions)
    def capacity(m: Any, k: int, d: int) -> Any:
        if not any(setup_time[i] or unit_time[i] for i in on[k]):
            return pyo.Constraint.Skip
        load = sum(setup_time[i] * m.Y[i, period[d]] + unit_time[i] * m.Q[i, d] for i in on[k])
        return load <= float(plant.capacity[period[d] - 1, k])


def _add_costs(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    def priced(variable: Any, prices: Floats, index: int) -> Any:
        return sum(price * variable[i, index] for i, price in enumerate(prices.tolist()) if price)

    @model.Expression(range(tree.nodes))
    def node_cost(m: Any, n: int) -> Any:
        """What is decided at the node costs this."""
        cost = priced(m.Q, plant.unit_cost, n + 1) if n < tree.deciding_nodes else 0
        if n == 0:
            return cost + sum(priced(m.Y, plant.setup_cost, t) for t in m.Periods)
        return cost + priced(m.I, plant.holding_cost, n) + priced(m.B, plant.shortage_cost[tree.period[n] - 1], n)

    model.cost = pyo.Objective(expr=sum(p * model.node_cost[n] for n, p in enumerate(tree.probability.tolist())))


def values_of(variable: Any, items: int) -> Floats:
    """One of the model's variables as an array (second index, item)."""
    return np.array([entry.value for entry in variable.values()], dtype=float).reshape(items, -1).T
