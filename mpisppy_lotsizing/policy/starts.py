"""Calendars and numbers to start from, found without simulation."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity, lead_times
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.parameters import Parameters, share
from mpisppy_lotsizing.policy.demand import DemandSource
from mpisppy_lotsizing.policy.levels import PASSES, LevelPolicy
from mpisppy_lotsizing.pricing.order_up_to import netted_lots
from mpisppy_lotsizing.pricing.rounding import schedule_allowing


@dataclass(frozen=True, kw_only=True)
class StartParameters(Parameters):
    """For `cycle_calendar`, a cycle costs its setup, its stock, a safety stock, and a penalty on the load."""

    sweeps: int = 3
    safety_factor: float = 1.5
    # Load above this share of capacity costs its square. A full capacity of it costs as much as holding it so long.
    free_load: float = share(0.7)
    load_periods: float = 3.0
    # A unit that the largest lot lacks costs as much as holding it so long.
    late_periods: float = 10.0
    # An item's own share of its holding cost is taken as at least this.
    least_echelon_share: float = share(0.1)
    # A fractional calendar opens a lot at each whole number that its running sum, times this, passes.
    generosity: float = 1.5
    # In typical steps: the last pass's margin, how far each earlier pass lies below, and the last cap's headroom.
    margin: float = 1.0
    pass_distance: float = 1.5
    headroom: float = 2.0


START = StartParameters()


def first_policy(source: DemandSource, schedule: Schedule) -> LevelPolicy:
    """Each lot covers mean demand until the next, with a margin."""
    lots = netted_lots(source.plant, schedule.setups | schedule.carry_over, source.mean)
    passes_left = np.arange(PASSES)[::-1]
    margins = np.outer(source.step, START.margin - START.pass_distance * passes_left)
    headroom = np.outer(source.step, START.headroom * (passes_left == 0))
    return LevelPolicy.around(source.plant, schedule, lots, source.mean, margins, headroom)


def rounded_calendar(plant: Plant, shares: Floats) -> Schedule:
    """From how far an LP opens each lot (period, item). It errs towards more lots, which are easily dropped."""
    passed = np.floor(START.generosity * shares.cumsum(axis=0) + 0.8)
    wanted = (np.diff(passed, axis=0, prepend=0.0) > 0) | (START.generosity * shares > 0.5)
    return schedule_allowing(plant, wanted & lead_times.arrives_in_time(plant), shares)


def cycle_calendar(source: DemandSource, setup_factor: float) -> Schedule:
    """Wagner and Whitin's lots for one item after another, parents first, each avoiding the others' busy periods."""
    plant = source.plant
    setup_cost, holding_cost = _with_components(source)
    lots, load = np.zeros((2, plant.periods, plant.items))
    is_timed = plant.unit_time > 0
    holding_time = np.divide(holding_cost, plant.unit_time, out=np.zeros(plant.items), where=is_timed)
    load_price = START.load_periods * (holding_time @ plant.made_on) / (is_timed @ plant.made_on).clip(1)
    net_demand, period = lead_times.net_demand(plant, source.mean), np.arange(plant.periods)
    overtime = np.minimum(plant.overtime_limit, plant.capacity + capacity.lot_load(plant, source.echelon_mean))
    for item in np.tile(plant.parents_first, START.sweeps):
        parents, resource = np.flatnonzero(plant.usage[item]), plant.resource[item]
        needed = np.maximum.accumulate((net_demand[:, item] + lots[:, parents] @ plant.usage[item, parents]).cumsum())
        needed = np.append(0.0, needed.clip(0)[(period + plant.lead_time[item]).clip(max=plant.periods - 1)])
        # Each is (first period of a cycle, its last).
        sizes = _spans(needed)
        stock = _spans(np.append(0.0, np.cumsum(np.diff(needed) * period))) - period[:, None] * sizes
        spread = np.sqrt(_spans(np.append(0.0, source.echelon_variance[:, item].cumsum())).clip(0))
        stock += START.safety_factor * spread * (period - period[:, None] + 1)
        # What the smallest lot has to spare is held while it is used up, and what the largest lacks is late.
        spare, rate = (plant.smallest_lot[item] - sizes).clip(0), needed[-1] / plant.periods + 1e-12
        stock += spare * np.minimum(plant.smallest_lot[item] / rate, plant.periods - period[:, None])
        stock += START.late_periods * (sizes - plant.largest_lot[item]).clip(0)

        most = (plant.capacity + overtime)[:, [resource]]
        others = load[:, plant.items_on[resource]].sum(axis=1) - load[:, item]
        excess = others[:, None] - START.free_load * most
        added = (excess + plant.setup_time[item] + sizes * plant.unit_time[item]).clip(0) ** 2 - excess.clip(0) ** 2
        cost = setup_factor * setup_cost[item] + holding_cost[item] * stock
        cost += load_price[resource] * added / np.maximum(most, 1e-6 * most.max() + 1e-12)
        is_made = sizes > 1e-9 * source.step[item]
        lots[:, item] = _cheapest_cycles(cost * is_made, sizes * is_made)
        load[:, item] = (lots[:, item] > 0) * plant.setup_time[item] + lots[:, item] * plant.unit_time[item]
    wanted: Bools = lots > 0
    return schedule_allowing(plant, wanted, lots / source.step)


def _spans(totals: Floats) -> Floats:
    return totals[None, 1:] - totals[:-1, None]


def _cheapest_cycles(cost: Floats, sizes: Floats) -> Floats:
    best, starts = np.zeros(len(cost) + 1), []
    for last in range(len(cost)):
        options = best[: last + 1] + cost[: last + 1, last]
        starts.append(int(options.argmin()))
        best[last + 1] = options[starts[-1]]
    lots, last = np.zeros(len(cost)), len(cost) - 1
    while last >= 0:
        lots[starts[last]], last = sizes[starts[last], last], starts[last] - 1
    return lots


def _with_components(source: DemandSource) -> tuple[Floats, Floats]:
    """Setup and holding costs that allow for the lots which an item's lot causes among its components."""
    plant, volume = source.plant, source.echelon_mean.sum(axis=0) + 1e-12
    setup = plant.setup_cost.copy()
    holding = np.maximum(
        plant.holding_cost @ (np.eye(plant.items) - plant.usage), START.least_echelon_share * plant.holding_cost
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
    return setup, holding
