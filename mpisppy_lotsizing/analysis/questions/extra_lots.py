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
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram, column_values, run_lp, set_bounds
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import capacity, lead_times, lot_sizes
from mpisppy_lotsizing.model.rules.carry_over import keeps_its_setup
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.result.report.spread import quantiles

# A slice ends at one of the `chances`.

CHANCES = (0.0, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 0.9)
# Missing the order costs so many times the dearest way to serve it.
URGENCY = 20.0
# The model aims to miss the order this much less often than is allowed, as it only approximates the plan.
MISS_SHARE = 0.5


NOISE = 1e-7


@dataclass(frozen=True, eq=False)
class ExtraLots:
    """`lots` are (period, operation), and `takes_overtime` (period, resource)."""

    schedule: Schedule
    lots: Floats
    takes_overtime: Bools
    are_enough: bool


class Slack:
    """What a `plan` with common carry-overs leaves, for an order of `quantity` of `item`."""

    def __init__(self, plan: Plan, schedule: Schedule, item: int, quantity: float) -> None:
        self.plan, self.schedule, self.item, self.quantity = plan, schedule, item, quantity
        plant, tree, chances = plan.plant, plan.tree, np.array(CHANCES)
        self.is_involved = plant.content[:, item] > 0
        free = plant.room_after(plan.setups)[tree.period[: tree.deciding_nodes]] - capacity.lot_load(
            plant, plan.quantity
        )
        levels = [tree.level(period) for period in range(plant.periods + 1)]
        # (period, item or resource, slice).
        self.stock, self.time = (
            np.diff([quantiles(values[each], tree.probability[each], chances).clip(0) for each in at], prepend=0.0)
            for values, at in ((plan.inventory, levels[1:]), (free, levels[:-1]))
        )
        self.chance = (chances + np.append(0.0, chances[:-1])) / 2
        self.overtime = (plant.overtime_limit - tree.expected_choice(plan.overtime)).clip(0)
        self.load = capacity.lot_load(plant, tree.expected_choice(plan.quantity))
        # A component that lacks holds up the dearest product, and so does a resource.
        per_product = np.divide(1.0, plant.content, out=np.zeros_like(plant.content), where=plant.content > 0)
        self.lack_cost = np.array([(per_product * prices).max(axis=1) for prices in plant.shortage_cost])
        pace = np.divide(1.0, plant.load, out=np.zeros_like(plant.load), where=plant.load > 0)
        self.time_cost = (self.lack_cost[:, plant.item_of, None] * pace).max(axis=1)
        timed = plant.by_item(plant.load @ self.time_cost.max(axis=0) + plant.setup_cost / quantity, np.maximum)
        dearest = (plant.periods * plant.holding_cost + self.lack_cost.sum(axis=0) + timed) @ plant.content[:, item]
        self.urgency = URGENCY * float(max(dearest + plant.making_cost[item], 1e-6))
        self._find_cells()

    def extra_lots(self, due: int, may_wait: Floats, wanted: float) -> ExtraLots:
        """`may_wait` is the demand of each node of that period that is served after the order."""
        plan, plant, old, program = self.plan, self.plan.plant, self.schedule, LinearProgram()
        lots = program.add_columns(plant.unit_cost, 0.0, self.most)
        time, overtime = self._add_time(program, lots)
        setups = self._add_setups(program, lots, time)
        change = self._add_stock(program, lots, due)
        level, misses = plan.tree.level(due + 1), np.array([MISS_SHARE * (1 - wanted)])
        left = (plan.inventory - plan.shortage)[level, self.item] + may_wait
        sure = quantiles(left[:, None], plan.tree.probability[level], misses).item()
        missed = program.add_columns(self.urgency)
        program.add_rows(-sure, INFINITY, (change[due, self.item], 1), (missed, 1))
        x = _dived(program, setups[self.may_open])
        is_new = self.may_open & (x[setups] > 0.5) & (x[lots] > NOISE * self.most)
        again = self.is_through & (is_new @ plant.made_on > 0)[:, plant.resource]
        extra = np.where(
            is_new, lot_sizes.round_up_to_feasible_lot(plant, x[lots]), x[lots] * (x[lots] > NOISE * self.most)
        )
        return ExtraLots(
            Schedule(old.setups | is_new | again, old.carry_over),
            extra,
            x[overtime] > NOISE * plant.capacity,
            bool(x[missed] <= NOISE * self.quantity),
        )

    def _find_cells(self) -> None:
        """Where a lot may be added or made larger, and by how much."""
        plan, plant, old = self.plan, self.plan.plant, self.schedule
        # A new setup ends one that is carried through the period, which must then be set up again.
        self.is_through = np.array([keeps_its_setup(plant, each) for each in old.setups]) & np.roll(
            old.carry_over, -1, axis=0
        )
        self.is_through[-1] = False
        self.setup_cost, self.setup_time = (
            each + (self.is_through * each @ plant.made_on)[:, plant.resource]
            for each in (plant.setup_cost, plant.setup_time)
        )
        fits = self.setup_time <= (plant.room_after(old.setups) + plant.overtime_limit)[:, plant.resource]
        is_open, may_set_up = old.setups | old.carry_over, plant.with_frozen(fits)
        may_set_up &= (self.is_through & ~may_set_up) @ plant.made_on[:, plant.resource] == 0
        needed = self.quantity * plant.content[plant.item_of, self.item] / plant.yields
        most = np.minimum(needed + plant.smallest_lot, plant.largest_lot - plan.tree.expected_choice(plan.quantity))
        self.most = (
            most.clip(0) * (is_open | may_set_up) * (needed > 0) * ~plant.is_firm * lead_times.arrives_in_time(plant)
        )
        self.may_open = ~is_open & (self.most > 0)

    def _add_time(self, program: LinearProgram, lots: Ints) -> tuple[Ints, Ints]:
        """The rows (period, resource), and the columns of overtime. The last resort is the time of other lots."""
        plant = self.plan.plant
        time = capacity.add_capacity_rows(program, plant, lots, np.zeros(plant.capacity.shape))
        price = np.where(self.overtime > 0, plant.overtime_cost, self.time_cost)
        program.entries.add(time[..., None], program.add_columns(price[..., None] * self.chance, 0.0, self.time), -1)
        overtime = program.add_columns(plant.overtime_cost, 0.0, self.overtime)
        for columns in (overtime, program.add_columns(np.maximum(self.time_cost, plant.overtime_cost), 0.0, self.load)):
            program.entries.add(time, columns, -1)
        return time, overtime

    def _add_setups(self, program: LinearProgram, lots: Ints, time: Ints) -> Ints:
        plant, cells, setups = self.plan.plant, self.may_open, np.full(lots.shape, -1)
        setups[cells] = program.add_columns(self.setup_cost[cells], 0.0, 1.0)
        program.entries.add(time[:, plant.resource], setups, self.setup_time)
        program.add_rows(-INFINITY, 0, (lots[cells], 1), (setups[cells], -self.most[cells]))
        program.add_rows(0, INFINITY, (lots[cells], 1), (setups[cells], -(cells * plant.smallest_lot)[cells]))
        return setups

    def _add_stock(self, program: LinearProgram, lots: Ints, due: int) -> Ints:
        """Returns the columns (period, item) of the change in stock. At the end, that is worth its making."""
        plant, periods = self.plan.plant, np.arange(self.plan.plant.periods)[:, None]
        change = program.add_columns(plant.holding_cost - plant.making_cost * (periods == periods[-1]), -INFINITY)
        ordered = -self.quantity * ((periods == due) & (np.arange(plant.items) == self.item))
        balance = program.add_rows(ordered, ordered, (change, 1))
        program.entries.add(balance[1:], change[:-1], -1)
        ways, components = np.nonzero(plant.consumption)
        program.entries.add(balance[:, components], lots[:, ways], plant.consumption[ways, components])
        lead_times.add_arrivals(program, plant, balance, lots)
        fresh = program.add_rows(-INFINITY, np.where(plant.is_perishable, 0.0, INFINITY) + 0 * periods, (change, 1))
        for age in range(plant.shelf_life.max() - 1):
            lead_times.add_arrivals(program, plant, np.where(age < plant.shelf_life - 1, fresh, -1), lots, age)
        price, borrowing = self.lack_cost + plant.holding_cost, program.add_rows(0, INFINITY, (change, 1))
        slices = program.add_columns(price[..., None] * self.chance, 0.0, self.stock * self.is_involved[:, None])
        program.entries.add(borrowing[..., None], slices, 1)
        program.entries.add(
            borrowing[:, self.item], program.add_columns(price[:, self.item] + plant.making_cost[self.item]), 1
        )
        return change


def _dived(program: LinearProgram, setups: Ints) -> Floats:
    """Settles the largest fraction of a setup, whichever way is cheaper, until none is left. A MIP takes too long."""
    highs = program.to_highs()

    def cost_with(column: int, value: float) -> float:
        set_bounds(highs, np.array([column]), value, value)
        return highs.getObjectiveValue() if run_lp(highs) == highspy.HighsModelStatus.kOptimal else math.inf

    if run_lp(highs) != highspy.HighsModelStatus.kOptimal:
        raise SolveError(LP_FAILURE)
    while (fractions := (x := column_values(highs))[setups] * (x[setups] < 1 - NOISE)).max(initial=0.0) > NOISE:
        column = setups[fractions.argmax()]
        if cost_with(column, 0.0) < cost_with(column, 1.0):
            cost_with(column, 0.0)
    return x
