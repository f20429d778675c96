"""Calendars and numbers to start from, found without simulation."""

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

# For `cycle_calendar`, a cycle costs its setup, its stock, a safety stock, and a penalty on the load.

SWEEPS = 3
SAFETY_FACTOR = 1.5
# Load above this share of capacity costs its square. A full capacity of it costs as much as holding it so long.
FREE_LOAD = 0.7
LOAD_PERIODS = 3.0
# A unit that the largest lot lacks costs as much as holding it so long.
LATE_PERIODS = 10.0
# An item's own share of its holding cost is taken as at least this.
LEAST_ECHELON_SHARE = 0.1
# A fractional calendar opens a lot at each whole number that its running sum, times this, passes.
GENEROSITY = 1.5
# In typical steps: the last pass's margin, how far each earlier pass lies below, and the last cap's headroom.
MARGIN = 1.0
PASS_DISTANCE = 1.5
HEADROOM = 2.0


def first_policy(source: DemandSource, schedule: Schedule) -> LevelPolicy:
    """Each lot covers mean demand until the next, with a margin."""
    lots = netted_lots(source.plant, schedule.setups | schedule.carry_over, source.outflow)
    passes_left = np.arange(PASSES)[::-1]
    margins = np.outer(source.step, MARGIN - PASS_DISTANCE * passes_left)
    headroom = np.outer(source.step, HEADROOM * (passes_left == 0))
    return LevelPolicy.around(source.plant, schedule, lots, source.outflow, margins, headroom)


def rounded_calendar(plant: Plant, shares: Floats) -> Schedule:
    """From how far an LP opens each lot (period, operation). It errs towards more lots, which are easily dropped."""
    passed = np.floor(GENEROSITY * shares.cumsum(axis=0) + 0.8)
    wanted = (np.diff(passed, axis=0, prepend=0.0) > 0) | (GENEROSITY * shares > 0.5)
    return schedule_allowing(plant, wanted & lead_times.arrives_in_time(plant), shares)


def cycle_calendar(source: DemandSource, setup_factor: float) -> Schedule:
    """Wagner and Whitin's lots for one item after another, parents first, each avoiding the others' busy periods.

    Each lot is made by the operation for which it is cheapest.
    """
    plant = source.plant
    setup_cost, holding_cost = _with_components(source)
    lots = np.zeros((plant.periods, plant.operations))
    is_timed = plant.load > 0
    holding_time = np.divide(holding_cost[plant.item_of, None], plant.load, out=0 * plant.load, where=is_timed)
    load_price = LOAD_PERIODS * holding_time.sum(axis=0) / is_timed.sum(axis=0).clip(1)
    net_demand, period = lead_times.net_demand(plant, source.outflow), np.arange(plant.periods)
    mean_load = capacity.lot_load(plant, source.echelon_mean[:, plant.item_of])
    most_time = plant.capacity + np.minimum(plant.overtime_limit, plant.capacity + mean_load)
    load, made = np.zeros_like(most_time), np.zeros_like(net_demand)

    def time_of(ways: Ints) -> Floats:
        return ((lots[:, ways] > 0) * plant.setup_time[ways]) @ plant.made_on[ways] + lots[:, ways] @ plant.load[ways]

    def load_cost(way: int, sizes: Floats) -> Floats:
        cost = np.zeros_like(sizes)
        for resource in np.flatnonzero(plant.made_on[way] + plant.load[way]):
            most = most_time[:, [resource]]
            excess = load[:, [resource]] - FREE_LOAD * most
            time = plant.setup_time[way] * plant.made_on[way, resource] + sizes * plant.load[way, resource]
            added = (excess + time).clip(0) ** 2 - excess.clip(0) ** 2
            cost += load_price[resource] * added / np.maximum(most, 1e-6 * most.max() + 1e-12)
        return cost

    for item in np.tile(plant.parents_first, SWEEPS):
        parents, ways = np.flatnonzero(plant.usage[item]), plant.operations_of[item]
        needed = np.maximum.accumulate((net_demand[:, item] + made[:, parents] @ plant.usage[item, parents]).cumsum())
        needed = np.append(0.0, needed.clip(0)[(period + plant.lead_time[item]).clip(max=plant.periods - 1)])
        sizes, stock = _spans(needed), _stock_held(source, item, needed)
        started, is_made = sizes / plant.yields[ways[0]], sizes > 1e-9 * source.step[item]
        load -= time_of(ways)
        # Each is (operation, first period of a cycle, its last).
        cost = setup_factor * setup_cost[ways, None, None] + holding_cost[item] * stock
        cost += (plant.unit_cost[ways] - plant.unit_cost[ways].min())[:, None, None] * started
        cost += np.array([load_cost(way, started) for way in ways])
        if life := plant.shelf_life[item]:
            too_late = needed[1:] - needed[(period + life).clip(max=plant.periods), None]
            cost += plant.shortage_cost[-1, item] * too_late.clip(0)
        lots[:, ways] = 0.0
        for first, last in _cheapest_cycles(cost.min(axis=0) * is_made):
            lots[first, ways[cost[:, first, last].argmin()]] = started[first, last] * is_made[first, last]
        made[:, item] = lots[:, ways] @ plant.yields[ways]
        load += time_of(ways)
    wanted: Bools = lots > 0
    return schedule_allowing(plant, wanted, lots / source.step[plant.item_of])


def _stock_held(source: DemandSource, item: int, needed: Floats) -> Floats:
    """(first period of a cycle, its last): units times periods, from the item's cumulative requirements."""
    plant, way = source.plant, source.plant.first_operation[item]
    sizes, period = _spans(needed), np.arange(plant.periods)
    stock = _spans(np.append(0.0, np.cumsum(np.diff(needed) * period))) - period[:, None] * sizes
    spread = np.sqrt(_spans(np.append(0.0, source.echelon_variance[:, item].cumsum())).clip(0))
    stock += SAFETY_FACTOR * spread * (period - period[:, None] + 1)
    # What the smallest lot has to spare is held while it is used up, and what the largest lacks is late.
    smallest, largest = plant.yields[way] * plant.smallest_lot[way], plant.yields[way] * plant.largest_lot[way]
    rate = needed[-1] / plant.periods + 1e-12
    stock += (smallest - sizes).clip(0) * np.minimum(smallest / rate, plant.periods - period[:, None])
    return np.asarray(stock + LATE_PERIODS * (sizes - largest).clip(0))


def _spans(totals: Floats) -> Floats:
    return totals[None, 1:] - totals[:-1, None]


def _cheapest_cycles(cost: Floats) -> Iterator[tuple[int, int]]:
    """The first and the last period of each."""
    best, starts = np.zeros(len(cost) + 1), []
    for last in range(len(cost)):
        options = best[: last + 1] + cost[: last + 1, last]
        starts.append(int(options.argmin()))
        best[last + 1] = options[starts[-1]]
    last = len(cost) - 1
    while last >= 0:
        yield starts[last], last
        last = starts[last] - 1


def _with_components(source: DemandSource) -> tuple[Floats, Floats]:
    """Setup costs by operation and holding costs by item, with the lots that a lot causes among its components."""
    plant, volume = source.plant, source.echelon_mean.sum(axis=0) + 1e-12
    setup = plant.setup_cost[plant.first_operation]
    holding = np.maximum(
        plant.holding_cost @ (np.eye(plant.items) - plant.usage), LEAST_ECHELON_SHARE * plant.holding_cost
    )
    for item in plant.parents_first[::-1]:
        for component in np.flatnonzero(plant.usage[:, item]):
            usage = plant.usage[component, item]
            its_setup, its_holding = (
                setup[component] * usage * volume[item] / volume[component],
                usage * holding[component],
            )
            lots_served = max(np.sqrt(its_setup * holding[item] / (setup[item] * its_holding + 1e-12)), 1.0)
            lots_served = min(lots_served, plant.periods)
            setup[item] += its_setup / lots_served
            holding[item] += lots_served * its_holding
    return setup[plant.item_of] + (plant.setup_cost - plant.setup_cost[plant.first_operation][plant.item_of]), holding
