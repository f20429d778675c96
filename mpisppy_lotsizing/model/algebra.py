"""The paper's model in Pyomo, on any tree. On one path it is a scenario, and on the full tree the implicit model.

For an item i, a resource k and a period t of 1..T, the variables and the data are:

    Y[i,t]  1 if i is set up in t                      D[i,t]  external demand      s[i]  setup cost
    Z[i,t]  1 if i's setup is carried into t           R[i,j]  units of i in one j  v[i]  unit cost
    Q[i,t]  the lot that is started in t               L[i]    lead time            h[i]  holding cost
    I[i,t]  the stock at the end of t                  C[k,t]  capacity             b[i]  backlog cost
    B[i,t]  the backlog at the end of t                t[i]    setup time           e[i]  cost of a lost sale
                                                       p[i]    time for a unit      M     the limit on a lot

All of Y is decided at the start. Z and Q of period t are decided before its demand is known, and I and B after it. The
objective is the expected cost. Each `_add_...` function below gives its part of the model in this notation, and says
where the model goes beyond the paper's. One such point runs through all of them: Y, Z and Q belong to an *operation*,
which is one way to make an item. In the paper each item has exactly one.

The model has one variable for each node of the tree, so it needs no non-anticipativity constraints. Items and
operations count from 0 in the instance's order. The second index of Y is the period. That of I and B is a node `n`.
That of Z and Q is a *decision* `d`, which is the number of the deciding node plus one. On a single path, `n` and `d`
both equal the period.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import stop_building_if
from mpisppy_lotsizing.model.instance.features import FIRM_LOTS, LIMITS, ROUTINGS, STOCK_CREDIT, WRITE_OFFS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.stopping import ShouldStop, never

ENGINE = Engine("the Pyomo model", LIMITS | ROUTINGS | WRITE_OFFS | FIRM_LOTS | STOCK_CREDIT)


def build_model(plant: Plant, tree: ScenarioTree, limits: Floats, should_stop: ShouldStop = never) -> pyo.ConcreteModel:
    """Returns the model of the plant on the tree, with the objective `cost` and the expression `node_cost`.

    Args:
        plant: The items, operations and resources.
        tree: The demand: one path, a sub-tree or the full tree.
        limits: Big M, as (period, operation). For a scenario it must come from the whole tree, since the path's own
            demand would cut off plans that hedge.
        should_stop: Is asked between the steps. If it says yes, `BuildStopped` is raised.
    """
    ENGINE.require(plant)
    model = pyo.ConcreteModel(plant.instance.name)
    _add_sets(model, plant, tree)
    _add_setup_variables(model, plant)
    _add_quantity_variables(model, plant, tree)

    stop_building_if(should_stop)
    _add_stock_balance(model, plant, tree)
    _add_shelf_life(model, plant, tree)
    _add_no_recall(model, plant, tree)
    _add_closing_stock(model, plant, tree)
    _add_surplus(model, plant, tree)

    stop_building_if(should_stop)
    _add_setup_forcing(model, tree, limits)
    _add_carry_over_rules(model, plant, tree)

    stop_building_if(should_stop)
    _add_lot_sizes(model, plant, tree, limits)

    stop_building_if(should_stop)
    _add_capacity(model, plant, tree)

    stop_building_if(should_stop)
    _add_objective(model, plant, tree)
    return model


def values_of(variable: Any, items: int) -> Floats:
    """Returns the values of Y, Z, Q, I or B as (second index, first index). `items` is the size of the first index."""
    values = np.array([entry.value for entry in variable.values()], dtype=float)
    return values.reshape(items, -1).T


def _add_sets(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    """Adds the index sets. `Resources` holds only those that some operation uses."""
    is_used = (plant.made_on + plant.load).any(axis=0)
    model.Items = pyo.Set(initialize=range(plant.items))
    model.Operations = pyo.Set(initialize=range(plant.operations))
    model.Resources = pyo.Set(initialize=np.flatnonzero(is_used).tolist())
    model.Periods = pyo.Set(initialize=range(1, plant.periods + 1))
    model.Nodes = pyo.Set(initialize=range(1, tree.nodes))
    model.Decisions = pyo.Set(initialize=range(1, tree.deciding_nodes + 1))
    model.LaterDecisions = pyo.Set(initialize=range(2, tree.deciding_nodes + 1))


def _add_setup_variables(model: Any, plant: Plant) -> None:
    """Adds the binary Y and Z. A frozen setup is fixed by its bounds.

    The paper leaves Z of period 1 open. Here it is the resource's initial setup, as a free one would give away every
    first setup.
    """
    model.Y = pyo.Var(model.Operations, model.Periods, within=pyo.Binary, initialize=0)
    for period, o in np.argwhere(plant.is_frozen).tolist():
        _pin(model.Y[o, period + 1], int(plant.frozen_setups[period, o]))

    initial_setup = plant.initial_setup.astype(int).tolist()
    may_carry = plant.may_carry[plant.resource].astype(int).tolist()

    def carry_over_bounds(_: Any, o: int, d: int) -> tuple[int, int]:
        if d == 1:
            return initial_setup[o], initial_setup[o]
        return 0, may_carry[o]

    model.Z = pyo.Var(
        model.Operations,
        model.Decisions,
        within=pyo.Binary,
        bounds=carry_over_bounds,
        initialize=lambda _, o, d: initial_setup[o],
    )


def _add_quantity_variables(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    """Adds the non-negative Q, I and B. A firm lot is fixed by its bounds.

        B[i,t] ≤ D[i,1] + ... + D[i,t]

    Only external demand can wait, so a lot needs its components in hand. The paper has this bound for components. For
    end items it cuts off no optimum. Where unmet demand is lost, B is what is lost in the period, and at most D[i,t].
    """
    amount = {"within": pyo.NonNegativeReals, "initialize": 0.0}
    largest_lot = plant.largest_lot.tolist()
    model.Q = pyo.Var(model.Operations, model.Decisions, bounds=lambda _, o, d: (0, largest_lot[o]), **amount)
    is_firm = plant.is_firm[tree.period[: tree.deciding_nodes]]
    for node, o in np.argwhere(is_firm).tolist():
        _pin(model.Q[o, node + 1], float(plant.firm_lots[tree.period[node], o]))

    model.I = pyo.Var(model.Items, model.Nodes, **amount)

    demand_so_far = tree.accumulate(tree.demand) + plant.initial_backlog + plant.recallable
    most_backlog = np.where(plant.is_lost, tree.demand, demand_so_far).tolist()
    model.B = pyo.Var(model.Items, model.Nodes, bounds=lambda _, i, n: (0, most_backlog[n][i]), **amount)


def _add_stock_balance(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    """Adds the balance of stock and backlog, from one period to the next where the paper sums from period 1:

        I[i,t] − B[i,t] = I[i,t−1] − B[i,t−1] + Q[i,t−L[i]] − Σ_j R[i,j] Q[j,t] − D[i,t]

    Beyond the paper, a lot arrives times its yield, open orders arrive too, `Waste` leaves the stock of a perishable
    item, and a lost sale is not carried into the next period.
    """
    parent = tree.parent.tolist()
    period = tree.period.tolist()
    demand = tree.demand.tolist()
    receipts = plant.receipts.tolist()
    opening = (plant.initial_stock - plant.initial_backlog).tolist()
    used_by = _nonzeros_by_row(plant.consumption.T)
    arrivals = _Arrivals(model, plant, tree)

    perishable = np.flatnonzero(plant.is_perishable).tolist()
    model.Waste = pyo.Var(perishable, model.Nodes, within=pyo.NonNegativeReals, initialize=0.0)

    @model.Constraint(model.Items, model.Nodes)
    def balance(m: Any, i: int, n: int) -> Any:
        above = parent[n]
        if above == 0:
            before = opening[i]
        elif plant.is_lost[i]:
            before = m.I[i, above]
        else:
            before = m.I[i, above] - m.B[i, above]
        arriving = arrivals.at(i, n) + receipts[period[above]][i]
        leaving = sum(units * m.Q[o, above + 1] for o, units in used_by[i])
        if plant.is_perishable[i]:
            leaving = leaving + m.Waste[i, n]
        return m.I[i, n] - m.B[i, n] == before + arriving - leaving - demand[n][i]


def _add_shelf_life(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    """Limits a perishable item's stock to what arrived in the last `shelf_life` − 1 periods.

    That is the same as using the oldest stock first. The paper has no shelf life.
    """
    perishable = np.flatnonzero(plant.is_perishable).tolist()
    arrivals = _Arrivals(model, plant, tree)

    @model.Constraint(perishable, model.Nodes)
    def keep_only_what_is_fresh(m: Any, i: int, n: int) -> Any:
        fresh_given = float(plant.fresh_given[tree.period[n] - 1, i])
        if np.isinf(fresh_given):
            return pyo.Constraint.Skip
        fresh_lots = sum(arrivals.at(i, n, age) for age in range(plant.shelf_life[i] - 1))
        return m.I[i, n] <= fresh_given + fresh_lots


def _add_no_recall(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    """Keeps a plan from taking a shipped component back for production, which the paper's bound on B allows:

    B[i,t] ≤ B[i,t−1] + D[i,t]
    """
    parent = tree.parent.tolist()
    demand = tree.demand.tolist()
    is_bound = (plant.consumption.any(axis=0) & ~plant.may_recall & ~plant.is_lost).tolist()

    @model.Constraint(model.Items, model.Nodes)
    def no_recall(m: Any, i: int, n: int) -> Any:
        if not is_bound[i] or parent[n] == 0:
            return pyo.Constraint.Skip
        return m.B[i, n] <= m.B[i, parent[n]] + demand[n][i]


def _add_closing_stock(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    """Adds the stock that is wanted at the horizon's end, which the paper does not have:

    I[i,T] + ClosingShortfall[i] ≥ closing_stock[i]
    """
    leaves = range(tree.deciding_nodes, tree.nodes)
    targets = [(i, n) for i in np.flatnonzero(plant.closing_stock).tolist() for n in leaves]
    model.ClosingShortfall = pyo.Var(targets, within=pyo.NonNegativeReals, initialize=0.0)

    @model.Constraint(targets)
    def closing_stock(m: Any, i: int, n: int) -> Any:
        return m.I[i, n] + m.ClosingShortfall[i, n] >= float(plant.closing_stock[i])


def _add_surplus(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    """Adds the stock at the end that will expire unused in a plant that goes on, which the paper does not have:

    I[i,T] − Surplus[i] ≤ usable_stock[i]
    """
    leaves = range(tree.deciding_nodes, tree.nodes)
    stocks = [(i, n) for i in np.flatnonzero(plant.surplus_cost).tolist() for n in leaves]
    model.Surplus = pyo.Var(stocks, within=pyo.NonNegativeReals, initialize=0.0)

    @model.Constraint(stocks)
    def surplus(m: Any, i: int, n: int) -> Any:
        return m.I[i, n] - m.Surplus[i, n] <= float(plant.usable_stock[i])


def _add_setup_forcing(model: Any, tree: ScenarioTree, limits: Floats) -> None:
    """Allows a lot only on a setup, or on one that is carried in:

    Q[i,t] ≤ M[i,t] (Y[i,t] + Z[i,t])
    """
    period = _period_by_decision(tree)

    @model.Constraint(model.Operations, model.Decisions)
    def needs_setup(m: Any, o: int, d: int) -> Any:
        t = period[d]
        return m.Q[o, d] <= float(limits[t - 1, o]) * (m.Y[o, t] + m.Z[o, d])


def _add_carry_over_rules(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    """Adds the three rules on carry-overs, for t ≥ 2 and for the items i ≠ j of a resource:

        Σ_i Z[i,t] = 1                                  The resource carries one setup in.
        Z[i,t] ≤ Y[i,t−1] + Z[i,t−1]                    It had that setup in the period before.
        Z[i,t] + Z[i,t−1] − Y[i,t−1] + Y[j,t−1] ≤ 2     If another setup came between, it was made again.

    Beyond the paper, a resource whose carry-over is optional has "≤ 1", and one that never carries over has no Z.
    """
    period = _period_by_decision(tree)
    decision_before = [0, *(tree.parent + 1).tolist()]
    carriable = [operations.tolist() if plant.may_carry[k] else [] for k, operations in enumerate(plant.operations_on)]
    pairs = [(o, other) for operations in carriable for o in operations for other in operations if o != other]

    @model.Constraint(model.Resources, model.LaterDecisions)
    def one_carry_over(m: Any, k: int, d: int) -> Any:
        if not carriable[k]:
            return pyo.Constraint.Skip
        carried = sum(m.Z[o, d] for o in carriable[k])
        if plant.must_carry[k]:
            return carried == 1
        return carried <= 1

    @model.Constraint(model.Operations, model.LaterDecisions)
    def carry_what_is_set_up(m: Any, o: int, d: int) -> Any:
        return m.Z[o, d] <= m.Y[o, period[d] - 1] + m.Z[o, decision_before[d]]

    @model.Constraint(pairs, model.LaterDecisions)
    def set_up_again_after_another(m: Any, o: int, other: int, d: int) -> Any:
        t = period[d]
        return m.Z[o, d] + m.Z[o, decision_before[d]] - m.Y[o, t - 1] + m.Y[other, t - 1] <= 2


def _add_lot_sizes(model: Any, plant: Plant, tree: ScenarioTree, limits: Floats) -> None:
    """Adds batches and minimum lots, which the paper does not have:

    Q[i,t] = batch_size[i] Batches[i,t]                             with Batches a whole number
    smallest_lot[i] IsMade[i,t] ≤ Q[i,t] ≤ M[i,t] IsMade[i,t]       with IsMade 0 or 1
    """
    period = _period_by_decision(tree)
    batched = np.flatnonzero(plant.batch_size).tolist()
    with_minimum = np.flatnonzero(plant.smallest_lot > plant.batch_size).tolist()
    model.Batches = pyo.Var(batched, model.Decisions, within=pyo.NonNegativeIntegers, initialize=0)
    model.IsMade = pyo.Var(with_minimum, model.Decisions, within=pyo.Binary, initialize=0)

    @model.Constraint(batched, model.Decisions)
    def whole_batches(m: Any, o: int, d: int) -> Any:
        return m.Q[o, d] == float(plant.batch_size[o]) * m.Batches[o, d]

    @model.Constraint(with_minimum, model.Decisions)
    def at_least_the_minimum(m: Any, o: int, d: int) -> Any:
        return m.Q[o, d] >= float(plant.smallest_lot[o]) * m.IsMade[o, d]

    @model.Constraint(with_minimum, model.Decisions)
    def or_nothing(m: Any, o: int, d: int) -> Any:
        return m.Q[o, d] <= float(limits[period[d] - 1, o]) * m.IsMade[o, d]


def _add_capacity(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    """Keeps the setups and lots on each resource within its capacity:

        Σ_i (t[i] Y[i,t] + p[i] Q[i,t]) ≤ C[k,t] + Overtime[k,t]

    Beyond the paper, a resource may have overtime up to a limit, and a lot may take time on several resources.
    """
    period = _period_by_decision(tree)
    setup_times = _nonzeros_by_row(plant.made_on.T * plant.setup_time)
    unit_times = _nonzeros_by_row(plant.load.T)
    loaded = {k for k in model.Resources if setup_times[k] or unit_times[k]}

    most_overtime = {}
    for k in sorted(loaded):
        if plant.overtime_limit[:, k].any():
            for d in model.Decisions:
                most_overtime[k, d] = float(plant.overtime_limit[period[d] - 1, k])
    model.Overtime = pyo.Var(list(most_overtime), bounds=lambda _, k, d: (0, most_overtime[k, d]), initialize=0.0)

    @model.Constraint(model.Resources, model.Decisions)
    def capacity(m: Any, k: int, d: int) -> Any:
        if k not in loaded:
            return pyo.Constraint.Skip
        t = period[d]
        for_setups = sum(time * m.Y[o, t] for o, time in setup_times[k])
        for_lots = sum(time * m.Q[o, d] for o, time in unit_times[k])
        overtime = m.Overtime[k, d] if (k, d) in most_overtime else 0
        return for_setups + for_lots - overtime <= float(plant.capacity[t - 1, k])


def _add_objective(model: Any, plant: Plant, tree: ScenarioTree) -> None:
    """Adds the expected cost, with e[i] in place of b[i] in period T and wherever unmet demand is lost:

        min  Σ_i,t s[i] Y[i,t]  +  E[ Σ_i,t (v[i] Q[i,t] + h[i] I[i,t] + b[i] B[i,t]) ]

    `node_cost[n]` is the cost of all that is decided at node n, which mpi-sppy needs for each stage. Beyond the paper,
    overtime and waste have their prices, and a closing shortfall costs e[i] a unit. A plant that goes on is credited
    for its last stock but the `Surplus`, and for the lots that arrive after the horizon.
    """
    has_overtime = [(k, 1) in model.Overtime for k in range(plant.resources)]
    overtime_cost = np.where(has_overtime, plant.overtime_cost, 0.0)
    shortfall_cost = np.where(plant.closing_stock > 0, plant.shortage_cost[-1], 0.0)
    arrives_later = np.arange(plant.periods)[:, None] + plant.lead_time[plant.item_of] >= plant.periods
    lot_cost = plant.unit_cost - arrives_later * plant.yields * plant.stock_value[plant.item_of]

    @model.Expression(range(tree.nodes))
    def node_cost(m: Any, n: int) -> Any:
        t = tree.period[n]
        if n < tree.deciding_nodes:
            cost = _priced(m.Q, lot_cost[t], n + 1) + _priced(m.Overtime, overtime_cost[t], n + 1)
        else:
            cost = _priced(m.ClosingShortfall, shortfall_cost, n)
            cost += _priced(m.Surplus, plant.surplus_cost, n) - _priced(m.I, plant.stock_value, n)
        if n == 0:
            return cost + sum(_priced(m.Y, plant.setup_cost, period) for period in m.Periods)
        cost += _priced(m.Waste, plant.waste_cost, n)
        return cost + _priced(m.I, plant.holding_cost, n) + _priced(m.B, plant.shortage_cost[t - 1], n)

    probabilities = tree.probability.tolist()
    model.cost = pyo.Objective(expr=sum(chance * model.node_cost[n] for n, chance in enumerate(probabilities)))


class _Arrivals:
    """The term Q[i,t−L[i]] on a tree, where an earlier period is an ancestor of the node."""

    def __init__(self, model: Any, plant: Plant, tree: ScenarioTree) -> None:
        self._lots = model.Q
        self._parent = tree.parent.tolist()
        self._lead_time = plant.lead_time.tolist()
        self._yields = plant.yields.tolist()
        self._operations_of = [operations.tolist() for operations in plant.operations_of]

    def at(self, item: int, node: int, age: int = 0) -> Any:
        """Returns what the item's lots add to its stock in the node's period, or `age` periods before that."""
        deciding_node = self._parent[node]
        for _ in range(self._lead_time[item] + age):
            if deciding_node == 0:
                # The lot would have been started before period 1.
                return 0
            deciding_node = self._parent[deciding_node]
        return sum(self._yields[o] * self._lots[o, deciding_node + 1] for o in self._operations_of[item])


def _period_by_decision(tree: ScenarioTree) -> list[int]:
    """Returns the period, from 1, that each decision is for. Decisions count from 1, so entry 0 is a filler."""
    return [0, *(tree.period + 1).tolist()]


def _nonzeros_by_row(matrix: Floats) -> list[list[tuple[int, float]]]:
    """Returns each row's nonzero entries as (column, value), in Python's own numbers, which Pyomo is quicker with."""
    return [[(column, float(row[column])) for column in np.flatnonzero(row).tolist()] for row in matrix]


def _priced(variable: Any, prices: Floats, index: int) -> Any:
    """Returns Σ_i prices[i] variable[i, index]. The variable need not exist where the price is 0."""
    return sum(price * variable[i, index] for i, price in enumerate(prices.tolist()) if price)


def _pin(variable: Any, value: float) -> None:
    """Gives a variable its value by its bounds. Those survive when mpi-sppy fixes and unfixes variables."""
    variable.bounds = (value, value)
    variable.value = value
