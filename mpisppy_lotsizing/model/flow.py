"""The continuous part of the implicit model as matrices: lots, stock, backlog and capacity on a tree.

The notation is that of `algebra`. Here I and B have no columns. An item's *supply* at a node that decides period t is
all that it has received, less all that its parents have used, through that period:

    S[i,t] = I[i,0] + Σ_{τ ≤ t−L[i]} Q[i,τ] − Σ_{τ ≤ t} Σ_j R[i,j] Q[j,τ] ≥ 0

The node's children share that supply. With what each of them is *owed*, O[i,t] = D[i,1] + ... + D[i,t],

    I[i,t] = max(S[i,t] − O[i,t], 0)    and    B[i,t] = max(O[i,t] − S[i,t], 0).

So the expected cost is convex and piecewise linear in the supply. The supply is a sum of *pieces*, which are columns
that run from one child's O to the next. That takes one row for each deciding node, where the paper has one for each
node.

Some items have a choice of what to ship: a component with customers that may not be recalled, and an item whose sales
can be lost or whose stock expires. Their supply is one piece. They have a column at each node for what has been shipped
so far, and perishable ones another for what has been thrown away so far.
"""

import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.features import FIRM_LOTS, LIMITS, ROUTINGS, WRITE_OFFS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import ABSENT, INFINITY, Affine, Entries, LinearProgram
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.rules import capacity, lead_times, lot_sizes, shelf_life
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree

ENGINE = Engine("the tree's LP", LIMITS | ROUTINGS | WRITE_OFFS | FIRM_LOTS)

# Beyond so many decimals, a solver's values are rounding noise.
SOLVER_DECIMALS = 9


class Flow:
    """The LP of a plant on a tree, without setups. Of the rules on a lot's size, it knows only the largest lot.

    Pricing closes the lots that have no setup by their bounds. `TightModel` adds the setups as columns.

    Attributes:
        program: The LP. It minimises the expected cost, or the objective of `risk`.
        period: The period, from 0, that each deciding node decides.
        limits: Big M, as (deciding node, operation).
        setup_cost: What each operation's setup weighs in the objective.
        quantity: The columns of Q, as (deciding node, operation). They are the program's first.
        capacity_rows: The rows that limit the lots' time, as (deciding node, resource).
        overtime: The columns that widen those rows, or `ABSENT`.
        inventory: I as expressions in the columns, at position node * items + item.
        backlog: B likewise. A lost sale counts only in its own period.
        unserved: As `backlog`, but a lost sale counts from its period on.
    """

    def __init__(self, plant: Plant, tree: ScenarioTree, limits: Floats, risk: Risk | None = None) -> None:
        ENGINE.require(plant)
        self.plant = plant
        self.tree = tree
        self.program = LinearProgram()
        self.period = tree.period[: tree.deciding_nodes]
        self.limits = limits[self.period]
        # Setups cost the same on every path, so they count in full in both the mean and the tail.
        self.setup_cost = plant.setup_cost * (risk.total_weight if risk else 1.0)

        # These three are (node, item). On a reduced tree, a node is charged for other outcomes than the one that its
        # descendants see, so what it is charged for can differ from what it is owed.
        self._position = np.arange(tree.nodes * plant.items).reshape(tree.nodes, -1)
        self._owed = tree.accumulate(tree.demand) + plant.initial_backlog + plant.recallable
        self._charged_for = self._owed.copy()
        may_withhold = (plant.is_component & ~plant.may_recall) | plant.is_lost
        self._has_shipments = (may_withhold & self._owed.any(axis=0)) | plant.is_perishable
        # The stock, all that has been delivered and the period's waste, as coefficients (position, column).
        self._stock = Entries()
        self._delivered = Entries()
        self._waste = Entries()

        self.quantity = self._add_lots()
        self._pieces = self._add_supply()
        for item in np.flatnonzero(self._has_shipments).tolist():
            self._add_shipments(item)
        self.capacity_rows = capacity.add_capacity_rows(self.program, plant, self.quantity, plant.capacity[self.period])
        chance = tree.probability[: tree.deciding_nodes, None]
        self.overtime = capacity.add_overtime(self.program, plant, self.capacity_rows, self.period, chance, limits)
        self._closing_shortfall = self._add_closing_shortfall()
        self._surplus = self._add_surplus()

        self.inventory = self._inventory()
        self.unserved = self._unserved()
        self.backlog = self._backlog()
        self._set_expected_cost()
        self._add_closing_stock()
        self._add_usable_stock()
        self._add_shelf_life()
        if risk:
            self._add_cvar(risk)

    def node_costs(self) -> Affine:
        """Returns the cost of each node's period, without setups, as expressions in the columns."""
        plant = self.plant
        columns = self.inventory.matrix.shape[1]
        positions = self._position.size
        own_position = self._position[1:]
        parent = self.tree.parent[1:]
        period = self.tree.period[1:] - 1

        holding = self._prices_by_node(own_position, plant.holding_cost, positions)
        shortage = self._prices_by_node(own_position, plant.shortage_cost[period], positions)
        production = self._prices_by_node(self.quantity[parent], plant.unit_cost, columns)
        overtime = self._prices_by_node(self.overtime[parent], plant.overtime_cost[period], columns)
        closing = self._prices_by_node(self._closing_shortfall, plant.shortage_cost[-1], columns)
        matrix = production + overtime + closing + holding @ self.inventory.matrix + shortage @ self.backlog.matrix
        if plant.surplus_cost.any():
            matrix += self._prices_by_node(self._surplus, plant.surplus_cost, columns)
        if plant.waste_cost.any():
            waste = self._prices_by_node(own_position, plant.waste_cost, positions)
            matrix += waste @ self._waste.matrix(positions, columns)
        return Affine(matrix, shortage @ self.backlog.constant)

    def plan(self, x: Floats, setups: Bools, carry_over: Bools) -> Plan:
        """Returns the plan at a solution `x` whose lots have feasible sizes. `carry_over` is by deciding node."""
        inventory = self.inventory.value(x).reshape(self._position.shape)
        backlog = self.backlog.value(x).reshape(self._position.shape)
        # Where both cost nothing, the LP may hold stock and backlog at once.
        both = np.minimum(inventory[1:], backlog[1:]) * ~self._has_shipments
        inventory[1:] -= both
        backlog[1:] -= both
        is_open = setups[self.period] | carry_over
        quantity = lot_sizes.round_to_feasible_lot(self.plant, without_solver_noise(x[self.quantity] * is_open))
        return Plan(
            self.plant,
            self.tree,
            setups,
            carry_over,
            quantity,
            without_solver_noise(inventory),
            without_solver_noise(backlog),
        )

    def _add_lots(self) -> Ints:
        """Adds Q, with 0 ≤ Q ≤ M, and returns its columns."""
        plant = self.plant
        chance = self.tree.probability[: self.tree.deciding_nodes]
        quantity = self.program.add_columns(np.outer(chance, plant.unit_cost), 0, self.limits)
        # Firm lots are rows, so that whoever closes a lot by its bounds need not know of them.
        is_firm = plant.is_firm[self.period]
        self.program.add_rows(plant.firm_lots[self.period][is_firm], INFINITY, (quantity[is_firm], 1))
        return quantity

    def _add_supply(self) -> list[Ints]:
        """Adds S[i,t] − S[i,t−1] − Q[i,t−L[i]] + Σ_j R[i,j] Q[j,t] = receipts[i,t], where S[i,0] is the opening stock.

        Returns the pieces of S for each period, as columns (deciding node, item, piece).
        """
        plant = self.plant
        tree = self.tree
        entries = self.program.entries
        parent = tree.parent[: tree.deciding_nodes]
        is_root = parent < 0
        given = np.outer(is_root, plant.initial_stock + plant.recallable) + plant.receipts[self.period]
        balance = self.program.add_rows(given, given)

        self._subtract_output(balance, lead_times.ordering_nodes(plant, tree))
        components, users = np.nonzero(plant.consumption.T)
        entries.add(balance[:, components], self.quantity[:, users], plant.consumption[users, components])

        pieces = [self._add_pieces(period) for period in range(tree.periods)]
        for period in range(tree.periods):
            level = tree.level(period)
            entries.add(balance[level, :, None], pieces[period], 1)
            if period > 0:
                parent_in_level = parent[level] - tree.level(period - 1).start
                entries.add(balance[level, :, None], pieces[period - 1][parent_in_level], -1)
        return pieces

    def _subtract_output(self, rows: Ints, nodes: Ints) -> None:
        """Takes from `rows` (..., item) what the deciding `nodes` (..., item) make of that item. -1 is no node."""
        plant = self.plant
        nodes = nodes[..., plant.item_of]
        lots = np.where(nodes >= 0, self.quantity[nodes, np.arange(plant.operations)], ABSENT)
        self.program.entries.add(rows[..., plant.item_of], lots, -plant.yields)

    def _add_pieces(self, period: int) -> Ints:
        """Splits the supply of a period's deciding nodes at the amounts that may be owed once its demand is known.

        A piece that starts at or above what a child is owed is stock there. Any other is delivered.
        Returns the columns (deciding node, item, piece), in which the last piece has no upper limit.
        """
        deciding = self.tree.level(period)
        children = self.tree.level(period + 1)
        demand, weights = self.tree.outcomes_after(period)
        owed = self._owed[deciding, :, None] + demand.swapaxes(1, 2)
        starts = np.sort(np.concatenate([np.zeros_like(owed[:, :, :1]), owed], axis=2), axis=2)
        starts[:, self._has_shipments] = 0.0
        widths = np.diff(starts, axis=2, append=INFINITY)
        pieces = np.full(widths.shape, ABSENT)
        pieces[widths > 0] = self.program.add_columns(0.0, 0.0, widths[widths > 0])

        # From here, the first axis runs over the pairs of a child and an outcome that it is charged for.
        pairs = weights.tocoo()
        child = pairs.row
        weight = pairs.data[:, None, None]
        parent = (self.tree.parent[children] - deciding.start)[child]
        owed_in_outcome = owed[parent, :, pairs.col]
        is_surplus = starts[parent] >= owed_in_outcome[:, :, None]
        positions = np.where(self._has_shipments, ABSENT, self._position[children])[child, :, None]
        self._stock.add(positions, pieces[parent], weight * is_surplus)
        self._delivered.add(positions, pieces[parent], weight * ~is_surplus)

        charged_for = self._charged_for[children]
        charged_for[:, ~self._has_shipments] = 0.0
        np.add.at(charged_for, child, weight[:, 0] * owed_in_outcome * ~self._has_shipments)
        return pieces

    def _add_shipments(self, item: int) -> None:
        """Adds what has been shipped and wasted so far at each node, with I = S − shipped − wasted ≥ 0.

        Waste never falls, and neither do shipments unless they may be recalled. Where sales are lost, a period ships
        no more than its own demand.
        """
        plant = self.plant
        program = self.program
        # All arrays here leave out the root, so node n has the place n - 1.
        parent = self.tree.parent[1:]
        is_later = parent > 0
        before = parent[is_later] - 1
        supply = np.concatenate([pieces[:, item, -1] for pieces in self._pieces])[parent]
        shipped = program.add_columns(0.0, 0.0, self._owed[1:, item])
        wasted = np.full(len(parent), ABSENT)
        if plant.is_perishable[item]:
            wasted = program.add_columns(np.zeros(len(parent)))

        stock_terms = ((supply, 1), (shipped, -1), (wasted, -1))
        program.add_rows(0, INFINITY, *stock_terms)
        if not (plant.may_recall[item] and plant.is_component[item]):
            most = self.tree.demand[1:, item][is_later] if plant.is_lost[item] else INFINITY
            program.add_rows(0, most, (shipped[is_later], 1), (shipped[before], -1))
        if plant.is_perishable[item]:
            program.add_rows(0, INFINITY, (wasted[is_later], 1), (wasted[before], -1))

        positions = self._position[1:, item]
        for columns, sign in stock_terms:
            self._stock.add(positions, columns, sign)
        self._delivered.add(positions, shipped, 1)
        self._waste.add(positions, wasted, 1)
        self._waste.add(positions[is_later], wasted[before], -1)

    def _add_closing_shortfall(self) -> Ints:
        """Returns new columns (path, item) for what a closing stock lacks, and `ABSENT` for items without one."""
        has_target = self.plant.closing_stock > 0
        paths = self.tree.paths
        columns = np.full((paths, self.plant.items), ABSENT)
        most = self.plant.closing_stock[has_target]
        columns[:, has_target] = self.program.add_columns(np.zeros((paths, 1)), 0.0, most)
        return columns

    def _add_surplus(self) -> Ints:
        """Returns new columns (path, item) for the last stock that will expire, and `ABSENT` where that is free."""
        is_charged = self.plant.surplus_cost > 0
        columns = np.full((self.tree.paths, self.plant.items), ABSENT)
        columns[:, is_charged] = self.program.add_columns(np.zeros((self.tree.paths, is_charged.sum())))
        return columns

    def _inventory(self) -> Affine:
        constant = np.zeros_like(self._owed)
        constant[0] = self.plant.initial_stock
        return Affine(self._stock.matrix(self._position.size, self.program.columns), constant.ravel())

    def _unserved(self) -> Affine:
        """Returns what each node is charged for, less what has been delivered."""
        constant = self._charged_for.copy()
        constant[0] = self.plant.initial_backlog
        return Affine(-self._delivered.matrix(self._position.size, self.program.columns), constant.ravel())

    def _backlog(self) -> Affine:
        """Returns what is unserved, less the sales that were lost before the node's own period."""
        if not self.plant.is_lost.any():
            return self.unserved
        entries = Entries()
        entries.add(self._position, self._position, 1)
        entries.add(self._position[1:], self._position[self.tree.parent[1:]], -1.0 * self.plant.is_lost)
        since_parent = entries.matrix(self._position.size, self._position.size)
        return Affine(since_parent @ self.unserved.matrix, since_parent @ self.unserved.constant)

    def _set_expected_cost(self) -> None:
        costs = self.node_costs()
        self.program.cost = self.tree.probability @ costs.matrix
        self.program.offset = float(self.tree.probability @ costs.constant)

    def _prices_by_node(self, variables: Ints, prices: Floats, width: int) -> sparse.csr_array:
        """Returns a matrix (node, `width`) with the prices of `variables`, whose rows are for the last nodes."""
        nodes = np.arange(self.tree.nodes - len(variables), self.tree.nodes)
        entries = Entries()
        entries.add(nodes[:, None], variables, prices)
        return entries.matrix(self.tree.nodes, width)

    def _add_closing_stock(self) -> None:
        """Adds I[i,T] + shortfall[i] ≥ closing_stock[i] at each leaf."""
        has_target = self.plant.closing_stock > 0
        shortfall = self._closing_shortfall[:, has_target]
        rows = self.program.add_rows(self.plant.closing_stock[has_target], INFINITY, (shortfall, 1))
        self._add_inventory_to(rows, self._position[self.tree.deciding_nodes :, has_target])

    def _add_usable_stock(self) -> None:
        """Adds I[i,T] − surplus[i] ≤ usable_stock[i] at each leaf."""
        is_charged = self.plant.surplus_cost > 0
        rows = self.program.add_rows(-INFINITY, self.plant.usable_stock[is_charged], (self._surplus[:, is_charged], -1))
        self._add_inventory_to(rows, self._position[self.tree.deciding_nodes :, is_charged])

    def _add_shelf_life(self) -> None:
        """Keeps I within the lots, the opening stock and the open orders that are still fresh."""
        fresh_given = self.plant.fresh_given[self.tree.period[1:] - 1]
        expires = np.isfinite(fresh_given)
        rows = np.full(fresh_given.shape, ABSENT)
        rows[expires] = self.program.add_rows(-INFINITY, fresh_given[expires])
        self._add_inventory_to(rows[expires], self._position[1:][expires])
        for ancestors, is_fresh in shelf_life.fresh_lots(self.plant, self.tree, slice(1, None)):
            self._subtract_output(rows, np.where(is_fresh, ancestors[:, None], -1))

    def _add_inventory_to(self, rows: Ints, positions: Ints) -> None:
        """Adds to each of the `rows` the stock at its entry of `positions`."""
        stock = self.inventory.matrix[positions.ravel()].tocoo()
        self.program.entries.add(rows.ravel()[stock.row], stock.col, stock.data)

    def _add_cvar(self, risk: Risk) -> None:
        """Turns the objective into that of `risk`, by the linear form of Rockafellar and Uryasev (2000):

        CVaR = min threshold + E[excess] / (1 − α),  where excess ≥ 0 and excess ≥ the path's cost − threshold
        """
        tree = self.tree
        program = self.program
        costs = self.node_costs()
        program.cost *= risk.mean_weight
        program.offset *= risk.mean_weight
        threshold = program.add_columns(risk.weight, -INFINITY)
        excess = program.add_columns(risk.weight / (1 - risk.alpha) * tree.path_probability)
        constant_by_path = costs.constant[tree.path_nodes].sum(axis=1)
        rows = program.add_rows(constant_by_path, INFINITY, (threshold, 1), (excess, 1))
        for nodes in tree.path_nodes.T:
            block = costs.matrix[nodes].tocoo()
            program.entries.add(rows[block.row], block.col, -block.data)


def without_solver_noise(values: Floats) -> Floats:
    """Returns non-negative values without the solver's rounding noise."""
    # Adding 0.0 turns -0.0 into 0.0.
    return np.round(values, SOLVER_DECIMALS).clip(0.0) + 0.0
