"""A lower bound under the demand distribution, for every plan whose carry-overs are fixed at the start.

Take the mean of any such plan. It is a plan for mean demand, so it obeys the tight model on that one path. And
nothing of an item is made between two of its lots, so the backlog of all that it goes into is at least the shortfall
of that cycle's demand. By Jensen's inequality, its mean is at least the expected shortfall at the mean supply.
Tunc, Kilic, Tarim and Rossi (2018) have such a model for one item.

The LP has a column for each cycle and supply, generated as they are needed. Each round gives a Lagrangian bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.bounds.forecasts.cycles import Cycles
from mpisppy_lotsizing.bounds.forecasts.losses import LossTables, Weights, summed
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.features import FIRM_LOTS, LIMITS, ROUTINGS, WRITE_OFFS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, Entries, run_lp
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.starts import cycle_calendar
from mpisppy_lotsizing.pricing.state import POSITION, opening_state
from mpisppy_lotsizing.stopping import ShouldStop

HOLDS_FOR = "plans that fix their carry-overs at the start, as this one does"


# A cell is one item in one period.

# The first columns: cycles of so many times the item's usual length, which is taken as at least `least_length`.
FIRST_LENGTHS = (0.4, 0.7, 1.0, 1.35)
LEAST_LENGTH = 3.0
# Their supplies are mean demand plus so many deviations and periods.
FIRST_DEVIATIONS = (0.0, 1.0, 2.0, 2.0)
FIRST_PERIODS_MORE = (0.0, 0.0, 0.0, 2.0)
FIRST_PERIODS_LESS = (0.5, 0.0, 0.0, 0.0)
NEW_COLUMNS_PER_ITEM_PERIOD = 4
KEPT_COLUMNS_PER_ITEM_PERIOD = 14
LEAST_KEPT_COLUMNS = 9_000
# The rounds end when the bound is within this share of the LP's value.
TOLERANCE = 2e-3
MIXING_GAP = 0.01
MIXING_WEIGHTS = (0.6, 0.25)
MOST_ROUNDS = 25
# Past so many periods of cycles, the tables take too long and too much memory.
MOST_SPANS = 3_000_000


ENGINE = Engine("the cycle model", LIMITS | ROUTINGS | WRITE_OFFS | FIRM_LOTS)


@dataclass(frozen=True, eq=False)
class Round:
    """`shares` (period, operation) is how far the LP opens each lot. No later round of cycles can prove much more than
    `value`."""

    bound: float
    shares: Floats
    value: float = np.inf


def has_cycle_bound(plant: Plant) -> bool:
    return ENGINE.supports(plant) and plant.items * plant.periods**3 / 6 <= MOST_SPANS


def mean_model(source: DemandSource, distribution: DemandDistribution) -> TightModel:
    """Its optimum is a bound too, and the weaker one.

    Its lots are limited to what serves the peak of demand. Demand beyond that, if it is never served and its stock
    is held instead, costs no more than what is taken off the objective here.
    """
    plant, (peak, excess) = source.plant, (values / source.plant.units.quantity for values in distribution.peak_total())
    model = TightModel(plant, single_path(source.mean), lot_limits(plant, peak))
    price = plant.periods * plant.holding_cost + plant.waste_cost + plant.shortage_cost.sum(axis=0)
    model.program.offset -= float(excess @ price)
    return model


class CycleBound:
    """Rows of the tables are the items, and then the resources, whose items count by their least times."""

    def __init__(self, source: DemandSource, distribution: DemandDistribution) -> None:
        self.source, self.distribution, self.plant = source, distribution, source.plant
        ENGINE.require(self.plant)
        self._weights = self._echelon_weights()
        self._tables = LossTables(len(self._weights), self.plant.periods)

    def rounds(self, should_stop: ShouldStop) -> Iterator[Round]:
        plant, (chances, values) = self.plant, self.distribution.atoms()
        opening = plant.content @ opening_state(plant)[POSITION]
        opening = np.append(opening, opening @ plant.least_load)
        values = values / plant.units.quantity[:, None]
        for row, weights in enumerate(self._weights):
            if should_stop():
                return
            self._tables.fill(row, weights, opening[row], chances, values)
        self._build()
        self._add_first_columns()
        highs, before = self._highs, np.inf
        best: tuple[float, Floats] | None = None
        for _ in range(MOST_ROUNDS):
            run_lp(highs, should_stop=should_stop)
            solution = highs.getSolution()
            if should_stop() or not (solution.value_valid and solution.dual_valid):
                return
            x, duals, value = np.array(solution.col_value), np.array(solution.row_dual), highs.getObjectiveValue()
            bound, supplies, reduced_costs = self._lagrangian(duals)
            # One round's duals overprice whatever its columns lack. A mix with the best so far often proves more.
            mixes = [(bound, duals)]
            if best is not None:
                best = best[0], np.pad(best[1], (0, len(duals) - len(best[1])))
                mixes.append(best)
                for weight in MIXING_WEIGHTS if value - bound > MIXING_GAP * abs(value) else ():
                    mixed = weight * duals + (1 - weight) * best[1]
                    mixes.append((self._lagrangian(mixed)[0], mixed))
            bound, _ = best = max(mixes, key=lambda pair: pair[0])
            shares = np.zeros((plant.periods + 1, plant.items))
            np.add.at(shares, (self._cycles.start[self._columns], self._cycles.item[self._columns]), x[self._fixed :])
            yield Round(bound, self._by_operation(shares[:-1], x), value)
            has_settled = value - bound <= TOLERANCE * abs(value)
            if has_settled and abs(value - before) <= TOLERANCE / 2 * abs(value):
                return
            before = value
            if not self._add_capacity_cuts(x) and has_settled:
                return
            self._renew_columns(np.array(solution.col_dual)[self._fixed :], supplies, reduced_costs, value)

    def _by_operation(self, shares: Floats, x: Floats) -> Floats:
        """Each item's share goes to its operations as far as the LP opens them."""
        plant, opened = self.plant, (x[self._model.setups] + x[self._model.carry_over]).clip(1e-9)
        return shares[:, plant.item_of] * (opened / plant.by_item(opened)[:, plant.item_of])

    def _echelon_weights(self) -> list[Weights]:
        """What is made of an item serves a demand no sooner than after the lead times on its way there."""
        plant, weights = self.plant, [Weights() for _ in range(self.plant.items)]
        for item in plant.parents_first.tolist():
            parents = np.flatnonzero(plant.usage[item])
            own = {(item, 0): 1.0} if self.source.is_sold[item] else {}
            parts, usage = [own, *(weights[parent] for parent in parents)], [1.0, *plant.usage[item, parents]]
            weights[item] = summed(parts, usage, int(plant.lead_time[item]))
        return weights + [
            summed([weights[i] for i in np.flatnonzero(times)], times[times > 0].tolist())
            for times in plant.least_load.T
        ]

    def _build(self) -> None:
        plant, (periods, items) = self.plant, self.source.mean.shape
        self._model = model = mean_model(self.source, self.distribution)
        program, period = model.program, np.arange(periods)
        self._cycles = Cycles(self._tables, plant.produced(model.flow.limits).cumsum(axis=0))

        self._most_stock = float(
            (
                plant.initial_stock
                + plant.recallable
                + (plant.receipts + plant.produced(model.flow.limits)).sum(axis=0)
            ).max()
        )

        self._lot_rows, self._open_rows = (program.add_rows(np.zeros((periods, items)), most) for most in (0, INFINITY))
        program.entries.add(self._lot_rows[:, plant.item_of], model.flow.quantity, -plant.yields)
        program.entries.add(self._open_rows[:, plant.item_of], np.array([model.setups, model.carry_over]), 1)
        # The limit of a cycle with ever more supply and ever less weight. It keeps the price of supply from below 0.
        self._rays = rays = program.add_columns(np.zeros((periods, items)))
        program.entries.add(self._lot_rows, rays, 1)
        program.entries.add(self._lot_rows[1:], rays[:-1], -1)

        picks = Entries()
        for row, weights in enumerate(self._weights):
            for (item, lag), weight in weights.items():
                picks.add(row * periods + period, ((period + lag).clip(max=periods - 1) + 1) * items + item, weight)
        pick = picks.matrix(len(self._weights) * periods, (periods + 1) * items)
        self._backlog, self._owed = (
            sparse.csr_array(pick @ model.flow.unserved.matrix),
            pick @ model.flow.unserved.constant,
        )
        rows, of_items = (
            program.add_rows(-self._owed[: items * periods], INFINITY),
            self._backlog[: items * periods].tocoo(),
        )
        program.entries.add(rows[of_items.row], of_items.col, of_items.data)
        self._loss_rows = rows.reshape(items, periods).T
        # Where nothing can be owed yet, a shortfall has no price of its own, and an interior point makes up a vast one.
        worth = (plant.holding_cost + plant.shortage_cost.sum(axis=0)) * self.source.is_sold
        dearest = np.divide(worth, plant.content, out=np.zeros_like(plant.content), where=plant.content > 0).max(axis=1)
        self._waivers = program.add_columns(np.tile(dearest, (periods, 1)))
        program.entries.add(self._loss_rows, self._waivers, 1)

        # One cycle leaves each lot that one reaches, and one leaves the time before the horizon.
        sources = np.eye(periods + 1, 1) * np.ones(items)
        self._chain_rows = program.add_rows(sources, sources)
        self._fixed, self._columns = program.columns, np.zeros(0, dtype=np.int64)
        self._highs = program.to_highs(relax=True, solver="ipm", run_crossover="off", ipm_optimality_tolerance=1e-3)

    def _add_first_columns(self) -> None:
        cycles = self._cycles
        before = np.flatnonzero(cycles.start < 0)
        self._add_columns(before, np.zeros(len(before)))
        calendar = cycle_calendar(self.source, 1.0)
        lots = self.plant.by_item(calendar.setups | calendar.carry_over, np.logical_or).sum(axis=0)
        usual = (self.plant.periods / lots.clip(1)).clip(LEAST_LENGTH)
        lengths, length = np.round(np.outer(usual, FIRST_LENGTHS))[cycles.item], cycles.end - cycles.start
        is_last = (cycles.end == self.plant.periods) & (length <= lengths[:, -1])
        short = np.flatnonzero((cycles.start >= 0) & (is_last | (length[:, None] == lengths).any(axis=1)))
        cells = self._tables.cells(cycles.item[short], cycles.start[short], cycles.end[short] - 1)
        mean, deviation = self._tables.mean_and_deviation(cells)
        a_period = self.source.echelon_mean.mean(axis=0)[cycles.item[short]]
        for deviations, more, less in zip(FIRST_DEVIATIONS, FIRST_PERIODS_MORE, FIRST_PERIODS_LESS, strict=True):
            self._add_columns(
                short, (mean + deviations * deviation + (more - less) * a_period).clip(0, cycles.most_supply[short])
            )

    def _add_columns(self, chosen: Ints, supply: Floats) -> None:
        cycles, entries, column = self._cycles, Entries(), np.arange(len(chosen))
        item, start, end = cycles.item[chosen], cycles.start[chosen], cycles.end[chosen]

        def rows(block: Ints, period: Ints) -> Ints:
            return np.where((period >= 0) & (period < len(block)), block[period % len(block), item], -1)

        entries.add(rows(self._chain_rows, start + 1), column, 1)
        entries.add(rows(self._chain_rows, end + 1), column, -1)
        entries.add(rows(self._open_rows, start), column, -1)
        entries.add(rows(self._lot_rows, start), column, supply)
        entries.add(rows(self._lot_rows, end), column, -supply)
        owner, period, cells = cycles.spans(chosen)
        height, slope = self._tables.line(cells, supply[owner])
        shortfall = height - slope * supply[owner]
        entries.add(
            self._loss_rows[period, item[owner]], owner, -shortfall * (shortfall > 1e-6 * self.source.step[item[owner]])
        )
        matrix, zeros = entries.matrix(self._highs.getNumRow(), len(chosen)).tocsc(), np.zeros(len(chosen))
        self._highs.addCols(
            len(chosen), zeros, zeros, zeros + INFINITY, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        self._columns = np.append(self._columns, chosen)

    def _lagrangian(self, duals: Floats) -> tuple[float, Floats, Floats]:
        """A bound that holds however rough the `duals` are, and each cycle's best supply and reduced cost.

        All rows are priced but those that chain the cycles. Each column of the mean plan then takes its cheaper
        limit, and each item's cycles are a shortest path.
        """
        cycles, highs = self._cycles, self._highs
        duals = duals.copy()
        duals[self._loss_rows], duals[self._open_rows] = duals[self._loss_rows].clip(0), duals[self._open_rows].clip(0)
        # A lot is never worth more for being earlier, or supply would pay without end.
        lot_prices = np.vstack([duals[self._lot_rows], np.zeros(self.plant.items)])
        lot_prices = np.minimum.accumulate(lot_prices[::-1])[::-1]
        duals[self._lot_rows] = lot_prices[:-1]
        supply_price = (lot_prices[cycles.end, cycles.item] - lot_prices[cycles.start, cycles.item]) * (
            cycles.start >= 0
        )
        supplies, costs = cycles.cheapest_supplies(duals[self._loss_rows], supply_price)
        costs += duals[self._open_rows][cycles.start, cycles.item] * (cycles.start >= 0)
        chain_prices = np.vstack([duals[self._chain_rows], np.zeros(self.plant.items)])
        reduced_costs = costs - chain_prices[cycles.start + 1, cycles.item] + chain_prices[cycles.end + 1, cycles.item]

        lp = highs.getLp()
        matrix = lp.a_matrix_
        kind = sparse.csc_array if matrix.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
        fixed = kind((matrix.value_, matrix.index_, matrix.start_), shape=(lp.num_row_, lp.num_col_))[:, : self._fixed]
        lower, upper = np.array(lp.row_lower_), np.array(lp.row_upper_)
        duals[self._chain_rows] = 0.0
        duals[((duals > 0) & np.isinf(lower)) | ((duals < 0) & np.isinf(upper))] = 0.0
        program = self._model.program
        prices = program.cost - duals @ fixed
        # A column without a limit is an item's surplus stock.
        most = np.where(np.isinf(program.upper), self._most_stock, program.upper)
        most[self._rays] = most[self._waivers] = 0.0
        bound = program.offset + duals @ np.where(duals > 0, lower, np.where(duals < 0, upper, 0.0))
        bound += prices @ np.where(prices > 0, program.lower, most)
        return float(bound + cycles.cheapest_chains(costs).sum()), supplies, reduced_costs

    def _add_capacity_cuts(self, x: Floats) -> bool:
        """A resource adds no more than its capacity to the supply that it had. Returns whether a cut was new."""
        plant, model, periods = self.plant, self._model, self.plant.periods
        first, last = np.triu_indices(periods, 1)
        backlog = self._backlog @ x[: self._backlog.shape[1]] + self._owed
        rows_before = self._highs.getNumRow()
        for resource, set_up in enumerate(plant.operations_on):
            # The time that the tables count for a unit of each operation's lot.
            times = plant.least_load[plant.item_of, resource] * plant.yields
            row, capacity = plant.items + resource, plant.capacity[:, resource]
            made = np.cumsum(x[model.flow.quantity] @ times)
            room = np.cumsum(capacity - x[model.setups[:, set_up]] @ plant.setup_time[set_up])
            supply = made[first] + room[last] - room[first]
            height, slope = self._tables.line(self._tables.cells(row, first, last), supply)
            violation = np.full((periods, periods), -np.inf)
            # Overtime follows the demand seen, so each unit of it may save a whole unit of shortfall.
            overtime = model.flow.overtime[:, resource]
            worked = np.cumsum(np.where(overtime >= 0, x[overtime], 0.0))
            saved = worked[last] - worked[first] + backlog[row * periods + last]
            violation[first, last] = height - slope * supply - saved
            least = 1e-3 * self.source.step @ plant.least_load[:, resource]
            is_worst = (violation.argmax(axis=0)[last] == first) & (violation[first, last] > least) & (slope > 1e-6)
            for t, u, a, b in zip(first[is_worst], last[is_worst], height[is_worst], slope[is_worst], strict=True):
                cut = np.zeros(self._fixed)
                cut[: self._backlog.shape[1]] = self._backlog[[row * periods + u]].toarray()[0]
                cut[model.flow.quantity[: t + 1]] += b * times
                cut[model.setups[t + 1 : u + 1, set_up]] -= b * plant.setup_time[set_up]
                cut[overtime[t + 1 : u + 1][overtime[t + 1 : u + 1] >= 0]] += 1.0
                lower, used = a - b * capacity[t + 1 : u + 1].sum() - self._owed[row * periods + u], np.flatnonzero(cut)
                self._highs.addRow(lower, INFINITY, len(used), used, cut[used])
        return self._highs.getNumRow() > rows_before

    def _renew_columns(self, old_costs: Floats, supplies: Floats, reduced_costs: Floats, value: float) -> None:
        """The dearest columns go, and the cheapest few from each lot come."""
        cycles, plant, cells = self._cycles, self.plant, self.source.mean.size
        scale = (
            plant.setup_cost[plant.first_operation] + self.source.step * plant.holding_cost + 1e-9 * abs(value) + 1e-12
        )
        kept = max(KEPT_COLUMNS_PER_ITEM_PERIOD * cells, LEAST_KEPT_COLUMNS)
        dearest = np.argsort(old_costs / scale[cycles.item[self._columns]])[kept:]
        dropped = np.sort(dearest[cycles.start[self._columns[dearest]] >= 0])
        self._highs.deleteCols(len(dropped), (self._fixed + dropped).astype(np.int32))
        self._columns = np.delete(self._columns, dropped)
        place = min(NEW_COLUMNS_PER_ITEM_PERIOD - 1, plant.periods)
        bar = np.partition(cycles.as_table(reduced_costs), place, axis=2)[cycles.item, cycles.start + 1, place]
        chosen = np.flatnonzero((reduced_costs < -1e-6 * abs(value) / cells) & (reduced_costs <= bar))
        self._add_columns(chosen, supplies[chosen])
