"""The lots that one more order adds to a plan, from a small model over the item and its components.

They may take the time and borrow the stock that the plan leaves. Both differ from path to path, so each further slice
costs more: the chance that it is needed after all, times the price of lacking it.
"""

import math
from dataclasses import dataclass

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.errors import LP_FAILURE, SolveError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram, column_values, run_lp, set_bounds
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import capacity, lead_times, lot_sizes
from mpisppy_lotsizing.model.rules.carry_over import keeps_its_setup
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.result.report.spread import quantiles

# Spare time and stock are cut into slices at these quantiles of their distribution over the paths.
SLICE_ENDS = np.array([0.0, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 0.9])
# The chance that a slice is not there after all is taken at its middle.
SLICE_CHANCES = (SLICE_ENDS + np.append(0.0, SLICE_ENDS[:-1])) / 2
# Missing the order costs so many times the dearest way to serve it, which is taken to cost at least the second.
URGENCY = 20.0
LEAST_SERVING_COST = 1e-6
# The model aims to miss the order this much less often than is allowed, as it only approximates the plan.
MISS_SHARE = 0.5
# A value in the LP's solution is 0 if it is below this share of its range.
NOISE = 1e-7


@dataclass(frozen=True, eq=False)
class ExtraLots:
    """What an order adds to a plan.

    Attributes:
        schedule: The plan's, with the new setups.
        lots: What is made on top of the plan's lots, by period and operation.
        takes_overtime: Whether that needs overtime, by period and resource.
        are_enough: Whether the model expects the order to be on time as often as is wanted.
    """

    schedule: Schedule
    lots: Floats
    takes_overtime: Bools
    are_enough: bool


class ExtraLotModel:
    """Finds the extra lots for an order of `quantity` of `item`, in what a plan with common carry-overs leaves.

    Attributes:
        spare_stock: The slices of stock that the plan leaves, by period, item and slice.
        spare_time: The slices of regular time that it leaves, by period, resource and slice.
        spare_overtime: The overtime that it leaves on average, by period and resource.
        planned_time: The time that its own lots take on average, by period and resource.
        price_of_stock: What it costs to lack a unit, by period and item.
        price_of_time: What it costs to lack a unit of time, by period and resource.
        price_of_missing: What it costs to lack a unit of the order.
        is_carried_through: Marks the setups that the plan carries into a period and out again, by period and operation.
        setup_cost: That of a new setup, by period and operation.
        setup_time: That of a new setup, by period and operation.
        largest_extra: How much may be added to a lot, by period and operation.
        may_open: Marks where a new setup may be made.
    """

    def __init__(self, plan: Plan, schedule: Schedule, item: int, quantity: float) -> None:
        self.plan = plan
        self.plant = plan.plant
        self.schedule = schedule
        self.item = item
        self.quantity = quantity
        self._measure_what_is_spare()
        self._set_prices()
        self._price_new_setups()
        self._limit_the_lots()

    def extra_lots(self, due: int, may_wait: Floats, wanted: float) -> ExtraLots:
        """Returns the cheapest lots found for the order to be on time in period `due`, with the `wanted` chance.

        `may_wait` is the demand of each node of that period that is served after the order.
        """
        plant = self.plant
        program = LinearProgram()
        lots = program.add_columns(plant.unit_cost, 0.0, self.largest_extra)
        time_rows, overtime = self._add_time(program, lots)
        setups = self._add_setups(program, lots, time_rows)
        stock_change = self._add_stock_change(program, lots, due)
        self._add_shelf_lives(program, lots, stock_change)
        self._add_borrowing(program, stock_change)
        missed = program.add_columns(self.price_of_missing)
        # The order is served from what is sure enough to be left, and from the extra lots.
        sure_stock = self._sure_stock(due, may_wait, wanted)
        program.add_rows(-sure_stock, INFINITY, (stock_change[due, self.item], 1), (missed, 1))

        solution = _solved_by_diving(program, setups[self.may_open])
        quantities = solution[lots]
        is_made = quantities > NOISE * self.largest_extra
        is_new = self.may_open & (solution[setups] > 0.5) & is_made
        is_set_up_again = self.is_carried_through & (is_new @ plant.made_on > 0)[:, plant.resource]
        return ExtraLots(
            Schedule(self.schedule.setups | is_new | is_set_up_again, self.schedule.carry_over),
            lots=np.where(is_new, lot_sizes.round_up_to_feasible_lot(plant, quantities), quantities * is_made),
            takes_overtime=solution[overtime] > NOISE * plant.capacity,
            are_enough=bool(solution[missed] <= NOISE * self.quantity),
        )

    # What the plan leaves, and at what price.

    def _measure_what_is_spare(self) -> None:
        plan = self.plan
        plant = self.plant
        tree = plan.tree
        room = plant.room_after(plan.setups)[tree.period[: tree.deciding_nodes]]
        free_time = room - capacity.lot_load(plant, plan.quantity)
        # A period's stock is known at its end, and its lots are decided at the end of the one before.
        self.spare_stock = _slices(plan.inventory, tree, range(1, plant.periods + 1))
        self.spare_time = _slices(free_time, tree, range(plant.periods))
        self.spare_overtime = (plant.overtime_limit - tree.expected_choice(plan.overtime)).clip(0)
        self.planned_time = capacity.lot_load(plant, tree.expected_choice(plan.quantity))

    def _set_prices(self) -> None:
        """A component that is lacking holds up the dearest product that it goes into, and so does a resource."""
        plant = self.plant
        products_per_unit = _reciprocal(plant.content)
        self.price_of_stock = np.array([(products_per_unit * prices).max(axis=1) for prices in plant.shortage_cost])
        units_per_time = _reciprocal(plant.load)
        self.price_of_time = (self.price_of_stock[:, plant.item_of, None] * units_per_time).max(axis=1)

        by_operation = plant.load @ self.price_of_time.max(axis=0) + plant.setup_cost / self.quantity
        time_and_setup = plant.by_item(by_operation, np.maximum)
        dearest_by_item = plant.periods * plant.holding_cost + self.price_of_stock.sum(axis=0) + time_and_setup
        dearest = dearest_by_item @ plant.content[:, self.item] + plant.making_cost[self.item]
        self.price_of_missing = URGENCY * float(max(dearest, LEAST_SERVING_COST))

    def _price_new_setups(self) -> None:
        """A new setup ends one that is carried through the period. That must be made again, which is counted in."""
        plant = self.plant
        keeps_setup = np.array([keeps_its_setup(plant, setups) for setups in self.schedule.setups])
        self.is_carried_through = keeps_setup & np.roll(self.schedule.carry_over, -1, axis=0)
        self.is_carried_through[-1] = False
        self.setup_cost = plant.setup_cost + _on_its_resource(plant, self.is_carried_through * plant.setup_cost)
        self.setup_time = plant.setup_time + _on_its_resource(plant, self.is_carried_through * plant.setup_time)

    def _limit_the_lots(self) -> None:
        """Finds where a lot may be added or made larger, and by how much."""
        plant = self.plant
        room = plant.room_after(self.schedule.setups) + plant.overtime_limit
        may_set_up = plant.with_frozen(self.setup_time <= room[:, plant.resource])
        cannot_be_restored = self.is_carried_through & ~may_set_up
        may_set_up &= _on_its_resource(plant, cannot_be_restored) == 0
        is_open = self.schedule.setups | self.schedule.carry_over

        needed = self.quantity * plant.content[plant.item_of, self.item] / plant.yields
        room_in_lot = plant.largest_lot - self.plan.tree.expected_choice(self.plan.quantity)
        may_grow = (is_open | may_set_up) & (needed > 0) & ~plant.is_firm & lead_times.arrives_in_time(plant)
        self.largest_extra = np.minimum(needed + plant.smallest_lot, room_in_lot).clip(0) * may_grow
        self.may_open = ~is_open & (self.largest_extra > 0)

    def _sure_stock(self, due: int, may_wait: Floats, wanted: float) -> float:
        """Returns how much of the item the plan has for the order in that period, on all but the worst paths."""
        plan = self.plan
        nodes = plan.tree.level(due + 1)
        available = (plan.inventory - plan.shortage)[nodes, self.item] + may_wait
        missed_share = np.array([MISS_SHARE * (1 - wanted)])
        return quantiles(available[:, None], plan.tree.probability[nodes], missed_share).item()

    # The parts of the LP. `lots` are the columns of the extra lots, by period and operation.

    def _add_time(self, program: LinearProgram, lots: Ints) -> tuple[Ints, Ints]:
        """Lets the lots take spare time, overtime and, as a last resort, the time of the plan's own lots.

        Returns the rows of capacity and the columns of overtime, both by period and resource.
        """
        plant = self.plant
        rows = capacity.add_capacity_rows(program, plant, lots, np.zeros(plant.capacity.shape))
        price = np.where(self.spare_overtime > 0, plant.overtime_cost, self.price_of_time)
        slices = program.add_columns(price[..., None] * SLICE_CHANCES, 0.0, self.spare_time)
        program.entries.add(rows[..., None], slices, -1)
        overtime = program.add_columns(plant.overtime_cost, 0.0, self.spare_overtime)
        taken = program.add_columns(np.maximum(self.price_of_time, plant.overtime_cost), 0.0, self.planned_time)
        program.entries.add(rows, overtime, -1)
        program.entries.add(rows, taken, -1)
        return rows, overtime

    def _add_setups(self, program: LinearProgram, lots: Ints, time_rows: Ints) -> Ints:
        """Gives each new lot a setup from 0 to 1. Returns their columns, with -1 where there can be no new setup."""
        cells = self.may_open
        setups = np.full(lots.shape, -1)
        setups[cells] = program.add_columns(self.setup_cost[cells], 0.0, 1.0)
        program.entries.add(time_rows[:, self.plant.resource], setups, self.setup_time)
        smallest_lot = np.broadcast_to(self.plant.smallest_lot, cells.shape)
        program.add_rows(-INFINITY, 0, (lots[cells], 1), (setups[cells], -self.largest_extra[cells]))
        program.add_rows(0, INFINITY, (lots[cells], 1), (setups[cells], -smallest_lot[cells]))
        return setups

    def _add_stock_change(self, program: LinearProgram, lots: Ints, due: int) -> Ints:
        """Returns the columns (period, item) of the change in stock. At the end, that is worth its making cost."""
        plant = self.plant
        cost = np.tile(plant.holding_cost, (plant.periods, 1))
        cost[-1] -= plant.making_cost
        change = program.add_columns(cost, -INFINITY)

        ordered = np.zeros((plant.periods, plant.items))
        ordered[due, self.item] = self.quantity
        balance = program.add_rows(-ordered, -ordered, (change, 1))
        program.entries.add(balance[1:], change[:-1], -1)
        operations, components = np.nonzero(plant.consumption)
        program.entries.add(balance[:, components], lots[:, operations], plant.consumption[operations, components])
        lead_times.add_arrivals(program, plant, balance, lots)
        return change

    def _add_shelf_lives(self, program: LinearProgram, lots: Ints, stock_change: Ints) -> None:
        """Keeps a perishable item's extra stock to what has arrived within its shelf life."""
        plant = self.plant
        limit = np.tile(np.where(plant.is_perishable, 0.0, INFINITY), (plant.periods, 1))
        rows = program.add_rows(-INFINITY, limit, (stock_change, 1))
        for age in range(plant.shelf_life.max() - 1):
            still_fresh = np.where(age < plant.shelf_life - 1, rows, -1)
            lead_times.add_arrivals(program, plant, still_fresh, lots, age)

    def _add_borrowing(self, program: LinearProgram, stock_change: Ints) -> None:
        """Lets stock fall by the slices that the plan leaves, and the ordered item's further, at the full price."""
        plant = self.plant
        price = self.price_of_stock + plant.holding_cost
        is_involved = plant.content[:, self.item] > 0
        rows = program.add_rows(0, INFINITY, (stock_change, 1))
        slices = program.add_columns(price[..., None] * SLICE_CHANCES, 0.0, self.spare_stock * is_involved[:, None])
        program.entries.add(rows[..., None], slices, 1)
        from_other_customers = program.add_columns(price[:, self.item] + plant.making_cost[self.item])
        program.entries.add(rows[:, self.item], from_other_customers, 1)


def _slices(by_node: Floats, tree: ScenarioTree, levels: range) -> Floats:
    """Returns the widths (level, column, slice) between the quantiles `SLICE_ENDS` of what is above 0."""
    ends = []
    for level in levels:
        nodes = tree.level(level)
        ends.append(quantiles(by_node[nodes], tree.probability[nodes], SLICE_ENDS).clip(0))
    return np.diff(ends, prepend=0.0)


def _reciprocal(values: Floats) -> Floats:
    """Returns 1 / `values`, and 0 where they are 0."""
    return np.divide(1.0, values, out=np.zeros_like(values), where=values > 0)


def _on_its_resource(plant: Plant, values: Floats | Bools) -> Floats:
    """Returns, by period and operation, the sum of `values` over all operations on that operation's resource."""
    return (values @ plant.made_on)[:, plant.resource]


def _solved_by_diving(program: LinearProgram, setups: Ints) -> Floats:
    """Returns a solution with whole `setups`. A MIP would take too long.

    The largest fraction of a setup is fixed at 0 or 1, whichever is cheaper, until none is left.
    """
    highs = program.to_highs()

    def fix_and_solve(column: int, value: float) -> float:
        set_bounds(highs, np.array([column]), value, value)
        if run_lp(highs) != highspy.HighsModelStatus.kOptimal:
            return math.inf
        return highs.getObjectiveValue()

    if run_lp(highs) != highspy.HighsModelStatus.kOptimal:
        raise SolveError(LP_FAILURE)
    while True:
        solution = column_values(highs)
        fractions = np.where(solution[setups] < 1 - NOISE, solution[setups], 0.0)
        if fractions.max(initial=0.0) <= NOISE:
            return solution
        column = setups[fractions.argmax()]
        cost_without = fix_and_solve(column, 0.0)
        cost_with = fix_and_solve(column, 1.0)
        if cost_without < cost_with:
            fix_and_solve(column, 0.0)
