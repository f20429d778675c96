"""The cycle model's LP, with the cycles that have been generated so far.

It is the tight model for mean demand, with a further column w(c, s) >= 0 for a cycle c at a supply s: the share of the
item's calendars that have it. For each item and period t,

    chain:  the cycles that start in t weigh as much as those that end in t, and 1 starts before the horizon
    open:   the cycles that start in t weigh at most Y(t) + Z(t)
    setup:  the cycles that end in t and have a period without a lot weigh at most Y(t)
    lot:    the sum of s * w over those that start in t, less that over those that end in t, is the mean lot in t
    loss:   the echelon backlog is at least the sum of shortfall(c, s, t) * w over the cycles that hold t
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.bounds.forecasts.cycles import Cycles
from mpisppy_lotsizing.bounds.forecasts.losses import LossTables, Weights
from mpisppy_lotsizing.model.linear import INFINITY, Affine, Entries
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource

# Any prices give a bound, so a rough interior point will do.
HIGHS_OPTIONS = {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-3}
# A shortfall below this share of the item's typical step is left out of its column.
NEGLIGIBLE_SHORTFALL = 1e-6


class MasterLp:
    """The restricted master problem of the column generation.

    Args:
        source: The plant and its mean demand.
        model: The tight model for that demand, which is extended in place.
        tables: The expected shortfalls.
        weights: What each row of the tables adds up: first the items, and then the resources.

    Attributes:
        cycles: All cycles, whether they have a column or not.
        backlog: The echelon backlog of each row of the tables after each period, at `row * periods + period`.
        lot_rows, open_rows, setup_rows, loss_rows: (period, item): the numbers of those rows.
        chain_rows: (period + 1, item): the same. The first are for the time before the horizon.
        rays, waivers: (period, item): columns that only keep the duals sensible, and are no part of a plan.
        own_columns: The number of columns that are not cycles. They come first.
        cycle_of_column: The cycle of each further column.
    """

    def __init__(self, source: DemandSource, model: TightModel, tables: LossTables, weights: Sequence[Weights]) -> None:
        self.source = source
        self.plant = plant = source.plant
        self.model = model
        self.tables = tables
        self.cycles = Cycles(tables, plant.produced(model.flow.limits).cumsum(axis=0))
        self.backlog = self._echelon_backlog(weights)

        self.lot_rows = self._add_lot_rows()
        self.open_rows = self._add_open_rows()
        self.setup_rows = self._add_setup_rows()
        self.rays = self._add_rays()
        self.loss_rows = self._add_loss_rows()
        self.waivers = self._add_waivers()
        self.chain_rows = self._add_chain_rows()

        self.own_columns = model.program.columns
        self.backlog.matrix.resize(self.backlog.matrix.shape[0], self.own_columns)
        self.cycle_of_column = np.zeros(0, dtype=np.int64)
        self.highs = model.program.to_highs(relax=True, **HIGHS_OPTIONS)

    def add_cycles(self, chosen: Ints, supply: Floats) -> None:
        """Adds a column for each of the `chosen` cycles, at its `supply`."""
        cycles = self.cycles
        item = cycles.item[chosen]
        start = cycles.start[chosen]
        end = cycles.end[chosen]
        column = np.arange(len(chosen))

        def rows_at(block: Ints, period: Ints) -> Ints:
            """Returns -1, for no entry, where the period is outside the block."""
            is_inside = (period >= 0) & (period < len(block))
            return np.where(is_inside, block[period % len(block), item], -1)

        entries = Entries()
        entries.add(rows_at(self.chain_rows, start + 1), column, 1)
        entries.add(rows_at(self.chain_rows, end + 1), column, -1)
        entries.add(rows_at(self.open_rows, start), column, -1)
        entries.add(rows_at(self.setup_rows, end), column, -1.0 * cycles.ends_with_setup[chosen])
        entries.add(rows_at(self.lot_rows, start), column, supply)
        entries.add(rows_at(self.lot_rows, end), column, -supply)

        owner, period, cells = cycles.spans(chosen)
        height, slope = self.tables.line(cells, supply[owner])
        shortfall = height - slope * supply[owner]
        matters = shortfall > NEGLIGIBLE_SHORTFALL * self.source.step[item[owner]]
        entries.add(self.loss_rows[period, item[owner]], owner, -shortfall * matters)

        matrix = entries.matrix(self.highs.getNumRow(), len(chosen)).tocsc()
        zeros = np.zeros(len(chosen))
        upper = np.full(len(chosen), INFINITY)
        self.highs.addCols(len(chosen), zeros, zeros, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        self.cycle_of_column = np.append(self.cycle_of_column, chosen)

    def drop_cycles(self, places: Ints) -> None:
        """Removes the columns at these places in `cycle_of_column`, which must be in rising order."""
        self.highs.deleteCols(len(places), (self.own_columns + places).astype(np.int32))
        self.cycle_of_column = np.delete(self.cycle_of_column, places)

    def lot_shares(self, x: Floats) -> Floats:
        """Returns (period, operation): the weight of the cycles that the solution `x` starts there.

        An item's weight goes to its operations as far as the LP opens them.
        """
        plant = self.plant
        start = self.cycles.start[self.cycle_of_column]
        item = self.cycles.item[self.cycle_of_column]
        # The last row collects the cycles that start before the horizon.
        by_item = np.zeros((plant.periods + 1, plant.items))
        np.add.at(by_item, (start, item), x[self.own_columns :])
        opened = (x[self.model.setups] + x[self.model.carry_over]).clip(1e-9)
        share_of_item = opened / plant.by_item(opened)[:, plant.item_of]
        return by_item[:-1, plant.item_of] * share_of_item

    def _echelon_backlog(self, weights: Sequence[Weights]) -> Affine:
        """Adds up the backlogs of the sold items as each row of the tables adds up their demands."""
        periods = self.plant.periods
        items = self.plant.items
        period = np.arange(periods)
        entries = Entries()
        for row, row_weights in enumerate(weights):
            for (item, lag), weight in row_weights.items():
                # On a single path, the node after period t is number t + 1.
                node = (period + lag).clip(max=periods - 1) + 1
                entries.add(row * periods + period, node * items + item, weight)
        summing = entries.matrix(len(weights) * periods, (periods + 1) * items)
        unserved = self.model.flow.unserved
        return Affine(sparse.csr_array(summing @ unserved.matrix), summing @ unserved.constant)

    def _add_lot_rows(self) -> Ints:
        program = self.model.program
        rows = program.add_rows(np.zeros(self.source.mean.shape), 0)
        program.entries.add(rows[:, self.plant.item_of], self.model.flow.quantity, -self.plant.yields)
        return rows

    def _add_open_rows(self) -> Ints:
        program = self.model.program
        rows = program.add_rows(np.zeros(self.source.mean.shape), INFINITY)
        program.entries.add(rows[:, self.plant.item_of], np.array([self.model.setups, self.model.carry_over]), 1)
        return rows

    def _add_setup_rows(self) -> Ints:
        program = self.model.program
        rows = program.add_rows(np.zeros(self.source.mean.shape), INFINITY)
        program.entries.add(rows[:, self.plant.item_of], self.model.setups, 1)
        return rows

    def _add_rays(self) -> Ints:
        """Adds the limit of a cycle with ever more supply and ever less weight. Supply then has no price below 0."""
        program = self.model.program
        rays = program.add_columns(np.zeros(self.source.mean.shape))
        program.entries.add(self.lot_rows, rays, 1)
        program.entries.add(self.lot_rows[1:], rays[:-1], -1)
        return rays

    def _add_loss_rows(self) -> Ints:
        program = self.model.program
        count = self.source.mean.size
        rows = program.add_rows(-self.backlog.constant[:count], INFINITY)
        of_items = self.backlog.matrix[:count].tocoo()
        program.entries.add(rows[of_items.row], of_items.col, of_items.data)
        return rows.reshape(self.plant.items, self.plant.periods).T

    def _add_waivers(self) -> Ints:
        """Lets a shortfall be bought off, at the most that a unit can cost in any product that it goes into.

        Where nothing can be owed yet, a shortfall has no price of its own, and an interior point makes up a vast one.
        """
        plant = self.plant
        program = self.model.program
        worth = (plant.holding_cost + plant.shortage_cost.sum(axis=0)) * self.source.is_sold
        worth_as_part = np.divide(worth, plant.content, out=np.zeros_like(plant.content), where=plant.content > 0)
        waivers = program.add_columns(np.tile(worth_as_part.max(axis=1), (plant.periods, 1)))
        program.entries.add(self.loss_rows, waivers, 1)
        return waivers

    def _add_chain_rows(self) -> Ints:
        net_starts = np.zeros((self.plant.periods + 1, self.plant.items))
        net_starts[0] = 1.0
        return self.model.program.add_rows(net_starts, net_starts)
