"""What a planner would do without this program, as policies to simulate beside the plan."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from mpisppy_lotsizing.analysis.mip import solve_mip
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.bounds.forecasts.cycle_bound import CycleBound
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Distribution
from mpisppy_lotsizing.model.rules import capacity, lead_times
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.forecasts.starts import rounded_calendar
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.search.forecasts.planner import Planner
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import countdown, within

# A cell is one item in one period.

# Up to this size a deterministic plan is a MIP's optimum. Past it, the calendar search finds one.
EXACT_CELLS = 50
TRIALS_PER_ITEM_PERIOD = 60.0
MOST_TRIALS = 8_000
# The search needs a little spread in demand, and up to this size it also starts from the cycle model.
SEARCH_CV = 0.02
CYCLE_MODEL_CELLS = 1_200
# Safety stock aims for no higher a chance of meeting demand than this.
MOST_SERVICE = 0.999
# Two ways of keeping safety stock are compared on so many paths.
RIVALS_COMPARISON_DRAWS = 100


@dataclass(frozen=True, eq=False)
class DeterministicPlan:
    """`is_finished` is false if time ran out on it."""

    schedule: Schedule
    lots: Floats
    written_off: Floats
    is_finished: bool


def deterministic_plan(plant: Plant, demand: Floats, seed: int, seconds: float) -> DeterministicPlan:
    """A plan for one known path. The work is fixed, so the time matters only if it runs out."""
    left, stop, path = countdown(seconds), within(seconds), single_path(demand)
    if demand.size <= EXACT_CELLS:
        model = TightModel(plant, path)
        if (x := solve_mip(model, seconds).x) is not None:
            schedule = model.schedule(x)
            written_off = model.flow.plan(x, schedule.setups, schedule.carry_over).written_off[1:]
            return DeterministicPlan(schedule, x[model.flow.quantity].clip(0), written_off, left() > 0)
    # A normal distribution does not mind the units.
    distribution = DemandDistribution(demand * plant.units.quantity, Distribution.NORMAL, SEARCH_CV)
    planner = Planner(DemandSource.of_distribution(plant, distribution), seed)
    planner.best_of(planner.starting_calendars(), stop)
    if demand.size <= CYCLE_MODEL_CELLS and (
        first := next(CycleBound(planner.source, distribution).rounds(stop), None)
    ):
        planner.started(rounded_calendar(plant, first.shares), stop)
    trials = min(TRIALS_PER_ITEM_PERIOD * demand.size, MOST_TRIALS)
    planner.annealed(planner.best.policy, planner.by_trials(trials), stop)
    policy = planner.best.policy
    plans = [TreeLp(plant, path).plan(policy.schedule, left()), policy.run(path)]
    plan = min(filter(None, plans), key=lambda each: each.expected_cost)
    return DeterministicPlan(policy.schedule, plan.quantity, plan.written_off[1:], left() > 0)


def safety_stock(source: DemandSource, on_means: DeterministicPlan) -> Floats:
    """(period, item): z times the deviation of demand over the lead time and the time between lots.

    z is the newsvendor's, for the item's backlog and holding costs. The lead time runs through all its components.
    """
    plant = source.plant
    lead_time = plant.lead_time.copy()
    for item in plant.parents_first[::-1]:
        lead_time[item] += lead_time[plant.usage[:, item] > 0].max(initial=0)
    lots = (plant.produced(on_means.lots) > 1e-6 * source.step).sum(axis=0)
    between_lots = np.round((source.echelon_mean > 0).sum(axis=0) / lots.clip(1)).clip(1).astype(int)
    totals = np.vstack([np.zeros(plant.items), source.variance.cumsum(axis=0)])
    since = (np.arange(1, plant.periods + 1)[:, None] - lead_time - between_lots).clip(0)
    variance = totals[1:] - np.take_along_axis(totals, since, axis=0)
    # A sale that is lost need not be made.
    shortage_cost = (plant.shortage_cost - plant.making_cost * plant.is_lost).clip(0)
    service = shortage_cost / np.maximum(shortage_cost + plant.holding_cost, 1e-300)
    return ndtri(service.clip(0.5, MOST_SERVICE)) * np.sqrt(variance.clip(0))


def _affordable_share(plant: Plant, on_means: DeterministicPlan, stock: Floats) -> Floats:
    """By item: how much of its safety stock the resources have time for over the horizon, after real demand."""
    room = capacity.room_for_lots(plant, on_means.schedule.setups) + plant.overtime_limit
    spare = (room - capacity.lot_load(plant, on_means.lots)).sum(axis=0).clip(0)
    needed = plant.content @ stock @ plant.least_load
    share = np.divide(spare, needed, out=np.ones_like(needed), where=needed > spare)
    return np.where(plant.content.T @ plant.least_load > 0, share, 1.0).min(axis=1)


def safety_stock_policy(
    source: DemandSource, on_means: DeterministicPlan, seed: int, seconds: float
) -> tuple[LevelPolicy, DeterministicPlan]:
    """Where capacity is too short for all the safety stock, the cheaper of planning for all and for what fits."""
    left, stock = countdown(seconds), safety_stock(source, on_means)
    share = _affordable_share(source.plant, on_means, stock.max(axis=0))
    stocks = [stock, stock * share] if (stock * share < stock).any() else [stock]
    found = [requirements_planning(source, each, seed, left() / (len(stocks) - n)) for n, each in enumerate(stocks)]
    paths = tree_of_draws(source.draw(generator(seed, Stream.COMPARISON_DRAWS), RIVALS_COMPARISON_DRAWS))
    return min(found, key=lambda pair: pair[0].run(paths).expected_cost) if len(found) > 1 else found[0]


def own_safety_policy(
    source: DemandSource, stocks: Floats, seed: int, seconds: float
) -> tuple[LevelPolicy, DeterministicPlan]:
    """`stocks` are by item, in the user's units."""
    return requirements_planning(source, 0 * source.mean + stocks / source.plant.units.quantity, seed, seconds)


def requirements_planning(
    source: DemandSource, safety: Floats, seed: int, seconds: float
) -> tuple[LevelPolicy, DeterministicPlan]:
    """The deterministic plan that keeps the `safety` stock, netted again in each period.

    Each lot restores the position that the plan foresaw. Where capacity is short, the planned lots come first.
    A component that the plan makes just in time is made only as far as its parents use it.
    """
    plant, needed = source.plant, np.maximum.accumulate(source.mean.cumsum(axis=0) + safety)
    planned = deterministic_plan(plant, np.diff(needed, axis=0, prepend=0.0), seed, seconds)
    lots, unlimited = planned.lots, source.echelon_mean.sum(axis=0) + 100 * source.step
    headroom, outflow = np.column_stack([0 * unlimited, unlimited]), source.mean + planned.written_off
    policy = LevelPolicy.around(plant, planned.schedule, lots, outflow, 0 * headroom, headroom)
    stock = np.cumsum(plant.produced(lots) - plant.consumed(lots) - lead_times.net_demand(plant, outflow), axis=0)
    is_only_a_part = plant.is_component & ~source.is_sold & ~lead_times.is_delayed(plant)
    return replace(policy, just_in_time=is_only_a_part & (stock <= 1e-6 * source.step)), planned
