"""The paper's model in Pyomo, on any tree: on one path it is a scenario, on the full tree the implicit model.

Items and operations count from 0 in the instance's order. I and B are indexed by item and node, and Z and Q by
operation and by their deciding node's number plus one. On a single path the second index is therefore the period.
For an item whose unmet demand is lost, B is what is lost in the period.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import stop_building_if
from mpisppy_lotsizing.model.instance.features import FIRM_LOTS, LIMITS, ROUTINGS, WRITE_OFFS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree

ENGINE = Engine("the Pyomo model", LIMITS | ROUTINGS | WRITE_OFFS | FIRM_LOTS)


def build_model(
    plant: Plant, tree: ScenarioTree, limits: Floats, should_stop: Callable[[], bool] = bool
) -> pyo.ConcreteModel:
    """`limits` is big M. For a scenario it must come from the whole tree, not from the path's own demand."""
    ENGINE.require(plant)
    model = pyo.ConcreteModel(plant.instance.name)
    model.Items = pyo.Set(initialize=range(plant.items))
    model.Operations = pyo.Set(initialize=range(plant.operations))
    model.Resources = pyo.Set(initialize=np.flatnonzero((plant.made_on + plant.load).any(axis=0)).tolist())
    model.Periods = pyo.Set(initialize=range(1, plant.periods + 1))
    model.Nodes = pyo.Set(initialize=range(1, tree.nodes))
    model.Decisions = pyo.Set(initialize=range(1, tree.deciding_nodes + 1))
    model.LaterDecisions = pyo.Set(initialize=range(2, tree.deciding_nodes + 1))

    first, later = plant.initial_setup.astype(int).tolist(), plant.may_carry[plant.resource].astype(int).tolist()
    owed = tree.accumulate(tree.demand) + plant.initial_backlog + plant.recallable
    owed = np.where(plant.is_lost, tree.demand, owed).tolist()
    amount = {"within": pyo.NonNegativeReals, "initialize": 0.0}
    model.Y = pyo.Var(model.Operations, model.Periods, within=pyo.Binary, initialize=0)
    for period, o in np.argwhere(plant.is_frozen).tolist():
        is_set_up = plant.frozen_setups[period, o]
        model.Y[o, period + 1].bounds, model.Y[o, period + 1].value = (int(is_set_up),) * 2, int(is_set_up)
    model.Z = pyo.Var(
        model.Operations,
        model.Decisions,
        within=pyo.Binary,
        bounds=lambda _, i, d: (first[i], first[i]) if d == 1 else (0, later[i]),
        initialize=lambda _, i, d: first[i],
    )
    largest = plant.largest_lot.tolist()
    model.Q = pyo.Var(model.Operations, model.Decisions, bounds=lambda _, i, d: (0, largest[i]), **amount)
    for node, o in np.argwhere(plant.is_firm[tree.period[: tree.deciding_nodes]]).tolist():
        lot = float(plant.firm_lots[tree.period[node], o])
        model.Q[o, node + 1].bounds, model.Q[o, node + 1].value = (lot, lot), lot
    model.I = pyo.Var(model.Items, model.Nodes, **amount)
    # The paper bounds only components' backlog. For end items the bound cuts off no optimum.
    model.B = pyo.Var(model.Items, model.Nodes, bounds=lambda _, i, n: (0, owed[n][i]), **amount)

    setup_rules, lot_rules = (partial(add, limits=limits) for add in (_add_setup_rules, _add_lot_rules))
    for add in (_add_stock_rules, setup_rules, lot_rules, _add_capacity, _add_costs):
        stop_building_if(should_stop)
        add(model, plant, tree)
    return model


def _add_stock_rules(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    parent, demand = tree.parent.tolist(), tree.demand.tolist()
    uses = [[(p, float(row[p])) for p in np.flatnonzero(row).tolist()] for row in plant.consumption.T]
    makes = [[(o, float(plant.yields[o])) for o in operations.tolist()] for operations in plant.operations_of]
    stock, backlog = plant.initial_stock.tolist(), plant.initial_backlog.tolist()
    period, receipts = tree.period.tolist(), plant.receipts.tolist()

    perishable = np.flatnonzero(plant.is_perishable).tolist()
    model.Waste = pyo.Var(perishable, model.Nodes, within=pyo.NonNegativeReals, initialize=0.0)

    def arriving(m: Any, i: int, n: int, periods_ago: int = 0) -> Any:
        """The lots that arrived so many periods before that of node n."""
        ordered_at = parent[n]
        for _ in range(plant.lead_time[i] + periods_ago):
            ordered_at = parent[ordered_at] if ordered_at >= 0 else -1
        return sum(share * m.Q[o, ordered_at + 1] for o, share in makes[i]) if ordered_at >= 0 else 0

    @model.Constraint(model.Items, model.Nodes)
    def balance(m: Any, i: int, n: int) -> Any:
        above = parent[n]
        before = m.I[i, above] - (0 if plant.is_lost[i] else m.B[i, above]) if above else stock[i] - backlog[i]
        arrives = arriving(m, i, n) + receipts[period[above]][i]
        used = sum(units * m.Q[p, above + 1] for p, units in uses[i]) + (m.Waste[i, n] if plant.is_perishable[i] else 0)
        return m.I[i, n] - m.B[i, n] == before + arrives - used - demand[n][i]

    @model.Constraint(perishable, model.Nodes)
    def keep_only_what_is_fresh(m: Any, i: int, n: int) -> Any:
        if np.isinf(given := float(plant.fresh_given[period[n] - 1, i])):
            return pyo.Constraint.Skip
        return m.I[i, n] <= given + sum(arriving(m, i, n, ago) for ago in range(plant.shelf_life[i] - 1))

    @model.Constraint(model.Items, model.Nodes)
    def no_recall(m: Any, i: int, n: int) -> Any:
        if plant.may_recall[i] or plant.is_lost[i] or not uses[i] or not parent[n]:
            return pyo.Constraint.Skip
        return m.B[i, n] <= m.B[i, parent[n]] + demand[n][i]

    kept = [
        (i, n) for i in np.flatnonzero(plant.closing_stock).tolist() for n in range(tree.deciding_nodes, tree.nodes)
    ]
    model.ClosingShortfall = pyo.Var(kept, within=pyo.NonNegativeReals, initialize=0.0)

    @model.Constraint(kept)
    def closing_stock(m: Any, i: int, n: int) -> Any:
        return m.I[i, n] + m.ClosingShortfall[i, n] >= float(plant.closing_stock[i])


def _add_setup_rules(model: Any, plant: Plant, tree: ScenarioTree, limits: Floats) -> None:
    period = [0, *(tree.period + 1).tolist()]
    earlier = [0, *(tree.parent + 1).tolist()]
    on = [operations.tolist() if plant.may_carry[k] else [] for k, operations in enumerate(plant.operations_on)]

    @model.Constraint(model.Operations, model.Decisions)
    def needs_setup(m: Any, i: int, d: int) -> Any:
        return m.Q[i, d] <= float(limits[period[d] - 1, i]) * (m.Y[i, period[d]] + m.Z[i, d])

    @model.Constraint(model.Resources, model.LaterDecisions)
    def one_carry_over(m: Any, k: int, d: int) -> Any:
        if not on[k]:
            return pyo.Constraint.Skip
        carried = sum(m.Z[i, d] for i in on[k])
        return carried == 1 if plant.must_carry[k] else carried <= 1

    @model.Constraint(model.Operations, model.LaterDecisions)
    def carry_what_is_set_up(m: Any, i: int, d: int) -> Any:
        return m.Z[i, d] <= m.Y[i, period[d] - 1] + m.Z[i, earlier[d]]

    @model.Constraint([(i, j) for group in on for i in group for j in group if i != j], model.LaterDecisions)
    def set_up_again_after_another(m: Any, i: int, j: int, d: int) -> Any:
        return m.Z[i, d] + m.Z[i, earlier[d]] - m.Y[i, period[d] - 1] + m.Y[j, period[d] - 1] <= 2


def _add_lot_rules(model: Any, plant: Plant, tree: ScenarioTree, limits: Floats) -> None:
    period = [0, *tree.period.tolist()]
    batched = np.flatnonzero(plant.batch_size).tolist()
    with_minimum = np.flatnonzero(plant.smallest_lot > plant.batch_size).tolist()
    model.Batches = pyo.Var(batched, model.Decisions, within=pyo.NonNegativeIntegers, initialize=0)
    model.IsMade = pyo.Var(with_minimum, model.Decisions, within=pyo.Binary, initialize=0)

    @model.Constraint(batched, model.Decisions)
    def whole_batches(m: Any, i: int, d: int) -> Any:
        return m.Q[i, d] == float(plant.batch_size[i]) * m.Batches[i, d]

    @model.Constraint(with_minimum, model.Decisions)
    def at_least_the_minimum(m: Any, i: int, d: int) -> Any:
        return m.Q[i, d] >= float(plant.smallest_lot[i]) * m.IsMade[i, d]

    @model.Constraint(with_minimum, model.Decisions)
    def or_nothing(m: Any, i: int, d: int) -> Any:
        return m.Q[i, d] <= float(limits[period[d], i]) * m.IsMade[i, d]


def _add_capacity(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    period, setup_time = [0, *(tree.period + 1).tolist()], plant.made_on.T * plant.setup_time
    setups, lots = (
        [[(o, float(row[o])) for o in np.flatnonzero(row).tolist()] for row in times]
        for times in (setup_time, plant.load.T)
    )
    most = {
        (k, d): float(plant.overtime_limit[period[d] - 1, k])
        for k in model.Resources
        if plant.overtime_limit[:, k].any() and (setups[k] or lots[k])
        for d in model.Decisions
    }
    model.Overtime = pyo.Var(list(most), bounds=lambda _, k, d: (0, most[k, d]), initialize=0.0)

    @model.Constraint(model.Resources, model.Decisions)
    def capacity(m: Any, k: int, d: int) -> Any:
        if not (setups[k] or lots[k]):
            return pyo.Constraint.Skip
        load = sum(time * m.Y[o, period[d]] for o, time in setups[k]) + sum(time * m.Q[o, d] for o, time in lots[k])
        return load - (m.Overtime[k, d] if (k, d) in most else 0) <= float(plant.capacity[period[d] - 1, k])


def _add_costs(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    def priced(variable: Any, prices: Floats, index: int) -> Any:
        return sum(price * variable[i, index] for i, price in enumerate(prices.tolist()) if price)

    @model.Expression(range(tree.nodes))
    def node_cost(m: Any, n: int) -> Any:
        """What is decided at the node costs this."""
        if n < tree.deciding_nodes:
            overtime = plant.overtime_cost[tree.period[n]] * [(k, 1) in m.Overtime for k in range(plant.resources)]
            cost = priced(m.Q, plant.unit_cost, n + 1) + priced(m.Overtime, overtime, n + 1)
        else:
            cost = priced(m.ClosingShortfall, plant.shortage_cost[-1] * (plant.closing_stock > 0), n)
        if n == 0:
            return cost + sum(priced(m.Y, plant.setup_cost, t) for t in m.Periods)
        cost += priced(m.Waste, plant.waste_cost, n)
        return cost + priced(m.I, plant.holding_cost, n) + priced(m.B, plant.shortage_cost[tree.period[n] - 1], n)

    model.cost = pyo.Objective(expr=sum(p * model.node_cost[n] for n, p in enumerate(tree.probability.tolist())))


def values_of(variable: Any, items: int) -> Floats:
    """One of the model's variables as an array (second index, first index)."""
    return np.array([entry.value for entry in variable.values()], dtype=float).reshape(items, -1).T
