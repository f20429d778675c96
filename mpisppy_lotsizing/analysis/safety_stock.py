"""What a planner does without a stochastic model: requirements planning (MRP) with safety stock, as a policy."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from mpisppy_lotsizing.analysis.common_paths import CommonPaths
from mpisppy_lotsizing.analysis.deterministic import DeterministicPlan, deterministic_plan
from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity, lead_times
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import countdown

# Safety stock aims for a chance of meeting demand in this range. At the lower end there is none.
LEAST_SERVICE = 0.5
MOST_SERVICE = 0.999
# Two amounts of safety stock are compared on so many paths.
COMPARISON_DRAWS = 100
# In an item's typical steps: a lot or a stock that counts as none, and a lot's headroom that never binds.
NEGLIGIBLE_STEPS = 1e-6
AMPLE_STEPS = 100


def safety_stock_policy(
    source: DemandSource, on_means: DeterministicPlan, seed: int, seconds: float
) -> tuple[LevelPolicy, DeterministicPlan]:
    """Returns requirements planning with the textbook's safety stock, and the deterministic plan behind it.

    `on_means` is the plan for mean demand. Where capacity is too short for all the safety stock, a plan with only
    what fits is made too, and the cheaper one is returned.
    """
    left = countdown(seconds)
    stock = safety_stock(source, on_means)
    affordable = stock * _affordable_share(source.plant, on_means, stock.max(axis=0))
    if not (affordable < stock).any():
        return requirements_planning(source, stock, seed, left())

    candidates = [
        requirements_planning(source, stock, seed, left() / 2),
        requirements_planning(source, affordable, seed, left()),
    ]
    paths = CommonPaths.of(source.draw(generator(seed, Stream.COMPARISON_DRAWS), COMPARISON_DRAWS))
    costs = [policy.run(paths.tree).expected_cost for policy, _ in candidates]
    return candidates[int(np.argmin(costs))]


def own_safety_policy(
    source: DemandSource, stocks: Floats, seed: int, seconds: float
) -> tuple[LevelPolicy, DeterministicPlan]:
    """As `safety_stock_policy`, with the user's own safety `stocks`. They are by item, in the user's units."""
    in_each_period = np.broadcast_to(stocks / source.plant.units.quantity, source.mean.shape)
    return requirements_planning(source, in_each_period, seed, seconds)


def safety_stock(source: DemandSource, on_means: DeterministicPlan) -> Floats:
    """Returns z σ by period and item, where σ is the deviation of demand over the lead time and the time between lots.

    z is the newsvendor's: the normal quantile of b / (b + h), for the item's shortage cost b and holding cost h.
    """
    plant = source.plant
    covered_periods = _cumulative_lead_time(plant) + _time_between_lots(source, on_means)
    cumulative_variance = np.vstack([np.zeros(plant.items), source.variance.cumsum(axis=0)])
    covered_since = (np.arange(1, plant.periods + 1)[:, None] - covered_periods).clip(0)
    variance = cumulative_variance[1:] - np.take_along_axis(cumulative_variance, covered_since, axis=0)

    # A sale that is lost need not be made.
    shortage_cost = (plant.shortage_cost - plant.making_cost * plant.is_lost).clip(0)
    critical_ratio = shortage_cost / np.maximum(shortage_cost + plant.holding_cost, np.finfo(float).tiny)
    safety_factor = ndtri(critical_ratio.clip(LEAST_SERVICE, MOST_SERVICE))
    return safety_factor * np.sqrt(variance.clip(0))


def _cumulative_lead_time(plant: Plant) -> Ints:
    """Returns each item's lead time plus that of its longest chain of components."""
    lead_time = plant.lead_time.copy()
    for item in plant.parents_first[::-1]:
        is_component = plant.usage[:, item] > 0
        lead_time[item] += lead_time[is_component].max(initial=0)
    return lead_time


def _time_between_lots(source: DemandSource, on_means: DeterministicPlan) -> Ints:
    """Returns for each item how many periods with demand a lot of the plan covers on average, and at least 1."""
    lots = (source.plant.produced(on_means.lots) > NEGLIGIBLE_STEPS * source.step).sum(axis=0)
    periods_with_demand = (source.echelon_mean > 0).sum(axis=0)
    return np.round(periods_with_demand / lots.clip(1)).clip(1).astype(int)


def _affordable_share(plant: Plant, on_means: DeterministicPlan, stock: Floats) -> Floats:
    """Returns for each item the share of its safety `stock` that the resources have time for, after mean demand."""
    room = capacity.room_for_lots(plant, on_means.schedule.setups) + plant.overtime_limit
    spare_time = (room - capacity.lot_load(plant, on_means.lots)).sum(axis=0).clip(0)
    needed_time = plant.content @ stock @ plant.least_load
    by_resource = np.divide(spare_time, needed_time, out=np.ones_like(needed_time), where=needed_time > spare_time)
    uses_resource = plant.content.T @ plant.least_load > 0
    return np.where(uses_resource, by_resource, 1.0).min(axis=1)


def requirements_planning(
    source: DemandSource, safety: Floats, seed: int, seconds: float
) -> tuple[LevelPolicy, DeterministicPlan]:
    """Returns a policy that nets requirements again in each period, and the deterministic plan that it follows.

    That plan is for mean demand plus the `safety` stock (period, item). Each lot restores the position that the plan
    foresaw. Where capacity is short, the planned lots come first. A component that the plan makes just in time is
    made only as far as its parents use it.
    """
    plant = source.plant
    cumulative_need = np.maximum.accumulate(source.mean.cumsum(axis=0) + safety)
    planned = deterministic_plan(plant, np.diff(cumulative_need, axis=0, prepend=0.0), seed, seconds)
    lots = planned.lots
    outflow = source.mean + planned.written_off

    # The policy's first pass makes no more than the planned lot, and its second whatever is lacking.
    unlimited = source.echelon_mean.sum(axis=0) + AMPLE_STEPS * source.step
    headroom = np.column_stack([np.zeros_like(unlimited), unlimited])
    policy = LevelPolicy.around(plant, planned.schedule, lots, outflow, np.zeros_like(headroom), headroom)

    stock_change = plant.produced(lots) - plant.consumed(lots) - lead_times.net_demand(plant, outflow)
    has_no_stock = np.cumsum(stock_change, axis=0) <= NEGLIGIBLE_STEPS * source.step
    is_only_a_part = plant.is_component & ~source.is_sold & ~lead_times.is_delayed(plant)
    return replace(policy, just_in_time=is_only_a_part & has_no_stock), planned
