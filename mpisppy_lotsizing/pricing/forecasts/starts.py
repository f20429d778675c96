"""Calendars and levels to start from, found without simulation.

A *calendar* is a schedule whose carry-overs are common to all paths.
"""

from collections.abc import Iterator

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity, lead_times
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import PASSES, LevelPolicy
from mpisppy_lotsizing.pricing.order_up_to import netted_lots
from mpisppy_lotsizing.pricing.rounding import schedule_allowing

# In typical steps: the last pass's margin, how far each earlier pass lies below, and the last cap's headroom.
LAST_PASS_MARGIN = 1.0
PASS_DISTANCE = 1.5
LAST_CAP_HEADROOM = 2.0


def first_policy(source: DemandSource, schedule: Schedule) -> LevelPolicy:
    """Returns a policy for the schedule in which each lot covers mean demand until the next, with a margin."""
    lots = netted_lots(source.plant, schedule.setups | schedule.carry_over, source.outflow)
    passes_left = np.arange(PASSES)[::-1]
    margins = np.outer(source.step, LAST_PASS_MARGIN - PASS_DISTANCE * passes_left)
    headroom = np.outer(source.step, LAST_CAP_HEADROOM * (passes_left == 0))
    return LevelPolicy.around(source.plant, schedule, lots, source.outflow, margins, headroom)


# A fractional calendar opens a lot at each whole number that its running sum, times this, passes.
GENEROSITY = 1.5
# The running sum starts here, so that the first lot comes early.
HEAD_START = 0.8


def rounded_calendar(plant: Plant, shares: Floats) -> Schedule:
    """Returns a calendar from how far an LP opens each lot (period, operation).

    It errs towards more lots, which are easily dropped.
    """
    lots_so_far = np.floor(GENEROSITY * shares.cumsum(axis=0) + HEAD_START)
    passes_a_whole_number = np.diff(lots_so_far, axis=0, prepend=0.0) > 0
    wanted = passes_a_whole_number | (GENEROSITY * shares > 0.5)
    return schedule_allowing(plant, wanted & lead_times.arrives_in_time(plant), shares)


# Every item is planned so many times, each time around the others' latest lots.
PLANNING_SWEEPS = 3
# A cycle holds a safety stock of so many standard deviations of its demand.
SAFETY_FACTOR = 1.5
# Load above this share of capacity costs its square. A full capacity of it costs as much as holding it so long.
FREE_LOAD = 0.7
LOAD_PERIODS = 3.0
# A unit that the largest lot lacks costs as much as holding it so long.
LATE_PERIODS = 10.0
# Parents cannot do without a component. To lack this share of its typical step is dearer than any cycle.
LACKING_STEPS = 0.1
# An item's own share of its holding cost is taken as at least this.
LEAST_ECHELON_SHARE = 0.1
# A lot up to this share of a typical step counts as none.
NEGLIGIBLE_STEPS = 1e-9
# Keeps a divisor above 0.
TINY = 1e-12


def cycle_calendar(source: DemandSource, setup_factor: float) -> Schedule:
    """Returns the calendar of Wagner and Whitin's lots for one item after another, parents first.

    A *cycle* is the periods that one lot covers. It costs its setup times `setup_factor`, its stock, a safety stock,
    and a penalty on the load, by which each item avoids the others' busy periods. Each lot is made by the operation
    for which it is cheapest.
    """
    plant = source.plant
    setup_cost, holding_cost = with_components(source, plant.is_component)
    planner = _CyclePlanner(source, setup_factor * setup_cost, holding_cost, source.outflow)
    for _ in range(PLANNING_SWEEPS):
        for item in plant.parents_first:
            planner.replan(item)
    return schedule_allowing(plant, planner.lots > 0, planner.lots / source.step[plant.item_of])


def cycle_lots(source: DemandSource, items: Ints, outflow: Floats, setup_cost: Floats) -> Floats:
    """Returns Wagner and Whitin's lots (period, operation) for `items` of which none goes into another.

    `outflow` (period, item) is all that leaves their stocks, to parents too. `setup_cost` is (period, operation). The
    other items get no lots.
    """
    plant = source.plant
    planner = _CyclePlanner(source, setup_cost, plant.holding_cost, outflow)
    for item in items:
        planner.replan(item)
    return planner.lots


class _CyclePlanner:
    """Lots (period, operation) for a given `outflow` to customers, which are planned anew an item at a time.

    Arrays over cycles are (first period, last period).
    """

    def __init__(self, source: DemandSource, setup_cost: Floats, holding_cost: Floats, outflow: Floats) -> None:
        plant = source.plant
        self.source = source
        self.plant = plant
        self.setup_cost = np.broadcast_to(setup_cost, (plant.periods, plant.operations))
        self.holding_cost = holding_cost
        self.net_demand = lead_times.net_demand(plant, outflow)

        # By resource: the price of load, from the mean cost of holding what a unit of its time makes.
        takes_time = plant.load > 0
        holding_per_time = np.divide(
            self.holding_cost[plant.item_of, None], plant.load, out=np.zeros_like(plant.load), where=takes_time
        )
        self.load_price = LOAD_PERIODS * holding_per_time.sum(axis=0) / takes_time.sum(axis=0).clip(1)
        # (period, resource). Overtime may be unlimited, so only so much of it counts.
        mean_load = capacity.lot_load(plant, source.echelon_mean[:, plant.item_of])
        self.most_time = plant.capacity + np.minimum(plant.overtime_limit, plant.capacity + mean_load)

        self.lots = np.zeros((plant.periods, plant.operations))
        # What the lots add to stock (period, item), and the time that they take (period, resource).
        self.made = np.zeros_like(self.net_demand)
        self.load = np.zeros_like(self.most_time)

    def replan(self, item: int) -> None:
        """Replaces the item's lots by the cheapest for its parents' lots, and for the others' load."""
        plant = self.plant
        operations = plant.operations_of[item]
        needed = self._requirements(item)
        output = _over_cycles(needed)
        lots = output / plant.yields[operations[0]]
        is_made = output > NEGLIGIBLE_STEPS * self.source.step[item]

        self.load -= self._time_of(operations)
        cost = self._cycle_costs(item, needed, lots)
        self.lots[:, operations] = 0.0
        for first, last in _cheapest_cycles(cost.min(axis=0) * is_made):
            if is_made[first, last]:
                cheapest = operations[cost[:, first, last].argmin()]
                self.lots[first, cheapest] = lots[first, last]
        self.made[:, item] = self.lots[:, operations] @ plant.yields[operations]
        self.load += self._time_of(operations)

    def _requirements(self, item: int) -> Floats:
        """Returns how much of the item must have been started by the end of each period, after a leading 0."""
        plant = self.plant
        parents = np.flatnonzero(plant.usage[item])
        use = self.net_demand[:, item] + self.made[:, parents] @ plant.usage[item, parents]
        needed = np.maximum.accumulate(use.cumsum()).clip(0)
        arrival = (np.arange(plant.periods) + plant.lead_time[item]).clip(max=plant.periods - 1)
        return np.append(0.0, needed[arrival])

    def _cycle_costs(self, item: int, needed: Floats, lots: Floats) -> Floats:
        """Returns each cycle's cost on each of the item's operations, as (operation, first period, last period)."""
        plant = self.plant
        operations = plant.operations_of[item]
        holding = self.holding_cost[item] * _stock_held(self.source, item, needed)
        cost = self.setup_cost.T[operations, :, None] + holding
        extra_unit_cost = plant.unit_cost[operations] - plant.unit_cost[operations].min()
        cost += extra_unit_cost[:, None, None] * lots
        cost += np.array([self._load_cost(operation, lots) for operation in operations])
        if plant.shelf_life[item]:
            expiry = (np.arange(plant.periods) + plant.shelf_life[item]).clip(max=plant.periods)
            needed_after_expiry = needed[1:] - needed[expiry, None]
            price = plant.shortage_cost[-1, item]
            if plant.is_component[item]:
                price = price + cost.max() / (LACKING_STEPS * self.source.step[item])
            cost += price * needed_after_expiry.clip(0)
        return cost

    def _load_cost(self, operation: int, lots: Floats) -> Floats:
        """Returns, by cycle, the penalty for adding its setup and its lot to the load of its first period."""
        plant = self.plant
        cost = np.zeros_like(lots)
        for resource in np.flatnonzero(plant.made_on[operation] + plant.load[operation]):
            most = self.most_time[:, [resource]]
            excess = self.load[:, [resource]] - FREE_LOAD * most
            setup_time = plant.setup_time[operation] * plant.made_on[operation, resource]
            time = setup_time + lots * plant.load[operation, resource]
            added = (excess + time).clip(0) ** 2 - excess.clip(0) ** 2
            # A period without capacity is very dear, but its cost stays finite.
            cost += self.load_price[resource] * added / np.maximum(most, 1e-6 * most.max() + TINY)
        return cost

    def _time_of(self, operations: Ints) -> Floats:
        """Returns the time (period, resource) that the lots of these operations take, with their setups."""
        plant = self.plant
        lots = self.lots[:, operations]
        setup_time = ((lots > 0) * plant.setup_time[operations]) @ plant.made_on[operations]
        return setup_time + lots @ plant.load[operations]


def _stock_held(source: DemandSource, item: int, needed: Floats) -> Floats:
    """Returns, by cycle, the units times periods of stock that it holds, from the item's cumulative requirements."""
    plant = source.plant
    period = np.arange(plant.periods)
    first_period = period[:, None]
    output = _over_cycles(needed)

    # Each unit is held from the cycle's first period until the period that needs it.
    units_times_period = np.append(0.0, np.cumsum(np.diff(needed) * period))
    stock = _over_cycles(units_times_period) - first_period * output

    variance = _over_cycles(np.append(0.0, source.echelon_variance[:, item].cumsum()))
    length = period - first_period + 1
    stock += SAFETY_FACTOR * np.sqrt(variance.clip(0)) * length

    # What the smallest lot has to spare is held while it is used up, and what the largest lacks is late.
    operation = plant.first_operation[item]
    smallest = plant.yields[operation] * plant.smallest_lot[operation]
    largest = plant.yields[operation] * plant.largest_lot[operation]
    rate = needed[-1] / plant.periods + TINY
    stock += (smallest - output).clip(0) * np.minimum(smallest / rate, plant.periods - first_period)
    return np.asarray(stock + LATE_PERIODS * (output - largest).clip(0))


def _over_cycles(totals: Floats) -> Floats:
    """Returns the sum over each cycle (first period, last period), from running `totals` that start with 0."""
    return totals[None, 1:] - totals[:-1, None]


def _cheapest_cycles(cost: Floats) -> Iterator[tuple[int, int]]:
    """Yields the first and last period of the cycles that cover the horizon at least cost, from its end backwards.

    This is Wagner and Whitin's recursion: least[last + 1] = min over first of least[first] + cost[first, last].
    """
    periods = len(cost)
    least = np.zeros(periods + 1)
    best_first = []
    for last in range(periods):
        options = least[: last + 1] + cost[: last + 1, last]
        best_first.append(int(options.argmin()))
        least[last + 1] = options[best_first[last]]
    last = periods - 1
    while last >= 0:
        yield best_first[last], last
        last = best_first[last] - 1


def with_components(source: DemandSource, counts: Bools) -> tuple[Floats, Floats]:
    """Returns setup costs by operation and echelon holding costs by item, with what a lot causes among components.

    One lot of a component serves k of its parent's, where k is the ratio of their economic cycles, and at least 1. The
    parent then bears 1 / k of the component's setup cost, and k times its holding cost. Only the components that
    `counts` marks are passed on.
    """
    plant = source.plant
    volume = source.echelon_mean.sum(axis=0) + TINY
    setup = plant.setup_cost[plant.first_operation]
    echelon_holding = plant.holding_cost @ (np.eye(plant.items) - plant.usage)
    holding = np.maximum(echelon_holding, LEAST_ECHELON_SHARE * plant.holding_cost)
    for item in plant.parents_first[::-1]:
        for component in np.flatnonzero(plant.usage[:, item] * counts):
            usage = plant.usage[component, item]
            # A component's parents share its setup cost by how much of it they use.
            its_setup = setup[component] * usage * volume[item] / volume[component]
            its_holding = usage * holding[component]
            cycle_ratio = np.sqrt(its_setup * holding[item] / (setup[item] * its_holding + TINY))
            lots_served = min(max(cycle_ratio, 1.0), plant.periods)
            setup[item] += its_setup / lots_served
            holding[item] += lots_served * its_holding
    above_first_operation = plant.setup_cost - plant.setup_cost[plant.first_operation][plant.item_of]
    return setup[plant.item_of] + above_first_operation, holding
