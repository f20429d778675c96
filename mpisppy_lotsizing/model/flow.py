"""The continuous part of the implicit model as matrices: lots, stock, backlog and capacity on a tree.

Stock and backlog have no columns. An item's *supply* at a deciding node is all it has received less all
that parents have used, through the period being decided. Each child's stock or backlog is the
distance from that supply to its own cumulative demand, so the cost is convex and piecewise linear in
the supply: one row a deciding node, where the paper has one a node. Some items have a choice of what to ship: a
component with customers that may not be recalled, and an item whose sales can be lost or whose stock expires. Those
need a column a node for what has been shipped so far, and perishable ones another for what has been thrown away.
"""

import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.features import FIRM_LOTS, LIMITS, ROUTINGS, WRITE_OFFS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, Affine, Entries, LinearProgram
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.rules import capacity, lead_times, lot_sizes, shelf_life
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree

ENGINE = Engine("the tree's LP", LIMITS | ROUTINGS | WRITE_OFFS | FIRM_LOTS)


class Flow:
    """`quantity` (deciding node, operation) are columns of `program`, and `capacity_rows` (that, resource) rows.

    `overtime` holds the columns that widen those rows. `inventory` and `backlog` give the paper's I and B at position
    node * items + item, where a lost sale counts in its own period's B. In `unserved` it counts from then on too.
    Of the rules on a lot's size, it knows only the largest lot.
    """

    def __init__(self, plant: Plant, tree: ScenarioTree, limits: Floats, risk: Risk | None = None) -> None:
        ENGINE.require(plant)
        self.plant, self.tree = plant, tree
        # Setups cost the same on every path, so they count in full in both the mean and the tail.
        self.setup_cost = plant.setup_cost * (risk.mean_weight + risk.weight if risk else 1.0)
        self.program = program = LinearProgram()
        deciding = tree.deciding_nodes
        self.period = tree.period[:deciding]
        self.limits = limits[self.period]
        self._owed = tree.accumulate(tree.demand) + plant.initial_backlog + plant.recallable
        # On a reduced tree a node is charged for other outcomes than the one that its descendants see.
        self._owed_after = self._owed.copy()
        may_withhold = (plant.is_component & ~plant.may_recall) | plant.is_lost
        self._ships = (may_withhold & self._owed.any(axis=0)) | plant.is_perishable
        self._position = np.arange(tree.nodes * plant.items).reshape(tree.nodes, -1)
        self._stock, self._delivered, self._waste = Entries(), Entries(), Entries()

        self.quantity = program.add_columns(np.outer(tree.probability[:deciding], plant.unit_cost), 0, self.limits)
        # Rows, so that whoever closes a lot by its bounds need not know of these.
        is_firm, firm = plant.is_firm[self.period], plant.firm_lots[self.period]
        program.add_rows(firm[is_firm], INFINITY, (self.quantity[is_firm], 1))
        above = tree.parent[:deciding]
        opening = np.outer(above < 0, plant.initial_stock + plant.recallable) + plant.receipts[self.period]
        balance = program.add_rows(opening, opening)
        self._add_output(balance, lead_times.ordering_nodes(plant, tree), -1.0)
        components, parents = np.nonzero(plant.consumption.T)
        program.entries.add(balance[:, components], self.quantity[:, parents], plant.consumption[parents, components])
        self._pieces = [self._add_period(period) for period in range(tree.periods)]
        for period, pieces in enumerate(self._pieces):
            level = tree.level(period)
            program.entries.add(balance[level, :, None], pieces, 1)
            if period:
                earlier_pieces = self._pieces[period - 1][above[level] - tree.level(period - 1).start]
                program.entries.add(balance[level, :, None], earlier_pieces, -1)
        for item in np.flatnonzero(self._ships).tolist():
            self._add_shipments(item)

        self.capacity_rows = capacity.add_capacity_rows(program, plant, self.quantity, plant.capacity[self.period])
        chance = tree.probability[:deciding, None]
        self.overtime = capacity.add_overtime(program, plant, self.capacity_rows, self.period, chance, limits)
        is_kept = plant.closing_stock > 0
        self._closing_short = np.full((tree.paths, plant.items), -1)
        self._closing_short[:, is_kept] = program.add_columns(
            np.zeros((tree.paths, 1)), 0.0, plant.closing_stock[is_kept]
        )
        self._price_stock_and_backlog()
        self._add_closing_stock(is_kept)
        self._add_shelf_life()
        if risk:
            self._add_tail_cost(risk)

    def _add_output(self, rows: Ints, nodes: Ints, factor: float) -> None:
        """Adds to `rows` (..., item) what the deciding `nodes` (..., item) make of that item. -1 is no node."""
        plant, nodes = self.plant, nodes[..., self.plant.item_of]
        lots = np.where(nodes >= 0, self.quantity[nodes, np.arange(plant.operations)], -1)
        self.program.entries.add(rows[..., plant.item_of], lots, factor * plant.yields)

    def _add_period(self, period: int) -> Ints:
        """Split each supply at the cumulative demands that may follow. Returns columns (deciding node, item, piece)."""
        tree, deciding, children = self.tree, self.tree.level(period), self.tree.level(period + 1)
        demand, weights = tree.outcomes_after(period)
        owed = self._owed[deciding, :, None] + demand.swapaxes(1, 2)
        starts = np.sort(np.concatenate([np.zeros_like(owed[:, :, :1]), owed], axis=2), axis=2)
        starts[:, self._ships] = 0.0
        widths = np.diff(starts, axis=2, append=INFINITY)
        pieces = np.full(widths.shape, -1)
        pieces[widths > 0] = self.program.add_columns(0.0, 0.0, widths[widths > 0])

        above = tree.parent[children] - deciding.start
        meets = weights.tocoo()
        child, outcome, weight = meets.row, meets.col, meets.data[:, None, None]
        is_surplus = starts[above[child]] >= owed[above[child], :, outcome][:, :, None]
        positions = np.where(self._ships, -1, self._position[children])[child, :, None]
        self._stock.add(positions, pieces[above[child]], weight * is_surplus)
        self._delivered.add(positions, pieces[above[child]], weight * ~is_surplus)
        self._owed_after[children][:, ~self._ships] = 0.0
        np.add.at(self._owed_after[children], child, weight[:, 0] * owed[above[child], :, outcome] * ~self._ships)
        return pieces

    def _add_shipments(self, item: int) -> None:
        plant, program, parent = self.plant, self.program, self.tree.parent[1:]
        supply = np.concatenate([pieces[:, item, -1] for pieces in self._pieces])
        shipped = program.add_columns(0.0, 0.0, self._owed[1:, item])
        wasted = program.add_columns(np.zeros(len(parent))) if plant.is_perishable[item] else np.full(len(parent), -1)
        program.add_rows(0, INFINITY, (supply[parent], 1), (shipped, -1), (wasted, -1))
        positions, later = self._position[1:, item], parent > 0
        if not (plant.may_recall[item] and plant.is_component[item]):
            most = self.tree.demand[1:, item][later] if plant.is_lost[item] else INFINITY
            program.add_rows(0, most, (shipped[later], 1), (shipped[parent[later] - 1], -1))
        if plant.is_perishable[item]:
            program.add_rows(0, INFINITY, (wasted[later], 1), (wasted[parent[later] - 1], -1))
        for columns, sign in ((supply[parent], 1), (shipped, -1), (wasted, -1)):
            self._stock.add(positions, columns, sign)
        self._delivered.add(positions, shipped, 1)
        self._waste.add(positions, wasted, 1)
        self._waste.add(positions[later], wasted[parent[later] - 1], -1)

    def _price_stock_and_backlog(self) -> None:
        plant, tree, program = self.plant, self.tree, self.program
        shape = (self._position.size, program.columns)
        stock, owed = np.zeros_like(self._owed), self._owed_after
        stock[0], owed[0] = plant.initial_stock, plant.initial_backlog
        self.inventory = Affine(self._stock.matrix(*shape), stock.ravel())
        self.backlog = self.unserved = Affine(-self._delivered.matrix(*shape), owed.ravel())
        if plant.is_lost.any():
            change = Entries()
            change.add(self._position, self._position, 1)
            change.add(self._position[1:], self._position[tree.parent[1:]], -1.0 * plant.is_lost)
            since_parent = change.matrix(self._position.size, self._position.size)
            self.backlog = Affine(since_parent @ self.unserved.matrix, since_parent @ self.unserved.constant)
        costs = self.node_costs()
        program.cost = tree.probability @ costs.matrix
        program.offset = float(tree.probability @ costs.constant)

    def _add_closing_stock(self, is_kept: Bools) -> None:
        leaves, short = self._position[self.tree.deciding_nodes :, is_kept], self._closing_short[:, is_kept]
        self._add_stock(self.program.add_rows(self.plant.closing_stock[is_kept], INFINITY, (short, 1)), leaves)

    def _add_shelf_life(self) -> None:
        plant, tree = self.plant, self.tree
        given = plant.fresh_given[tree.period[1:] - 1]
        rows, expires = np.full(given.shape, -1), np.isfinite(given)
        rows[expires] = self.program.add_rows(-INFINITY, given[expires])
        self._add_stock(rows[expires], self._position[1:][expires])
        for ancestors, is_fresh in shelf_life.fresh_lots(plant, tree, slice(1, None)):
            self._add_output(rows, np.where(is_fresh, ancestors[:, None], -1), -1.0)

    def _add_stock(self, rows: Ints, positions: Ints) -> None:
        stock = self.inventory.matrix[positions.ravel()].tocoo()
        self.program.entries.add(rows.ravel()[stock.row], stock.col, stock.data)

    def _add_tail_cost(self, risk: Risk) -> None:
        tree, program, costs = self.tree, self.program, self.node_costs()
        program.cost *= risk.mean_weight
        program.offset *= risk.mean_weight
        threshold = program.add_columns(risk.weight, -INFINITY)
        excess = program.add_columns(risk.weight / (1 - risk.alpha) * tree.path_probability)
        rows = program.add_rows(costs.constant[tree.path_nodes].sum(axis=1), INFINITY, (threshold, 1), (excess, 1))
        for nodes in tree.path_nodes.T:
            block = costs.matrix[nodes].tocoo()
            program.entries.add(rows[block.row], block.col, -block.data)

    def node_costs(self) -> Affine:
        """The cost of each node's period, without setups."""
        plant, tree = self.plant, self.tree
        columns = self.inventory.matrix.shape[1]
        nodes = np.arange(1, tree.nodes)[:, None]

        def by_node(positions: np.ndarray, prices: Floats, width: int) -> sparse.csr_array:
            """For the last so many nodes."""
            entries = Entries()
            entries.add(nodes[-len(positions) :], positions, prices)
            return entries.matrix(tree.nodes, width)

        holding = by_node(self._position[1:], plant.holding_cost, self._position.size)
        shortage = by_node(self._position[1:], plant.shortage_cost[tree.period[1:] - 1], self._position.size)
        production = by_node(self.quantity[tree.parent[1:]], plant.unit_cost, columns)
        production += by_node(self.overtime[tree.parent[1:]], plant.overtime_cost[tree.period[1:] - 1], columns)
        closing = by_node(self._closing_short, plant.shortage_cost[-1], columns)
        matrix = production + closing + holding @ self.inventory.matrix + shortage @ self.backlog.matrix
        if plant.waste_cost.any():
            waste = self._waste.matrix(self._position.size, columns)
            matrix += by_node(self._position[1:], plant.waste_cost, self._position.size) @ waste
        return Affine(matrix, shortage @ self.backlog.constant)

    def plan(self, x: Floats, setups: Bools, carry_over: Bools) -> Plan:
        """The plan at a solution `x` whose lots have feasible sizes; `carry_over` is by deciding node."""
        shape = self._position.shape
        inventory, backlog = self.inventory.value(x).reshape(shape), self.backlog.value(x).reshape(shape)
        # Where both cost nothing, the LP may hold stock and backlog at once.
        both = np.minimum(inventory[1:], backlog[1:]) * ~self._ships
        inventory[1:] -= both
        backlog[1:] -= both
        quantity = lot_sizes.round_to_feasible_lot(
            self.plant, tidy(x[self.quantity] * (setups[self.period] | carry_over))
        )
        return Plan(self.plant, self.tree, setups, carry_over, quantity, tidy(inventory), tidy(backlog))


def tidy(values: Floats) -> Floats:
    """Without the solver's rounding noise."""
    return np.round(values, 9).clip(0.0) + 0.0
