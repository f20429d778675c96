"""The best plan for one known path of demand. Every analysis gets its plan for mean demand from here."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.analysis.mip import solve_or_keep
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Distribution
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.order_up_to import netted_lots
from mpisppy_lotsizing.pricing.rounding import balanced_operations, schedule_allowing
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.result.record import relative_gap
from mpisppy_lotsizing.stopping import ShouldStop, countdown, within

# A cell is one item in one period. Up to so many, the plan is a MIP's optimum. Past that, the calendar search finds it.
MOST_MIP_CELLS = 50
# The search tries so many changes to the calendar.
TRIALS_PER_CELL = 60.0
MOST_TRIALS = 8_000
# It needs a little spread in demand.
SEARCH_CV = 0.02
# Up to this size it also starts from the cycle model's calendar.
MOST_CYCLE_MODEL_CELLS = 1_200
# A net requirement below this is rounding noise.
NEGLIGIBLE_LOT = 1e-9


@dataclass(frozen=True, eq=False)
class DeterministicPlan:
    """A plan for known demand, in the units of its plant.

    Attributes:
        schedule: Its setups and carry-overs.
        lots: By period and operation.
        written_off: The stock that expires, by period and item.
        is_finished: False if time ran out on it.
        gap: The relative gap at which the MIP ended, or None if the plan comes from the search.
    """

    schedule: Schedule
    lots: Floats
    written_off: Floats
    is_finished: bool
    gap: float | None = None


def deterministic_plan(
    plant: Plant, demand: Floats, seed: int, seconds: float, *, wants_optimum: bool = False
) -> DeterministicPlan:
    """Returns a plan for `demand` (period, item): a MIP's for a small plant, and else the calendar search's.

    The search does a fixed amount of work, so the time matters only if it runs out. Its plans can cost a percent more
    than the optimum. With `wants_optimum` the MIP is solved at any size, and the search only stands in if that fails.
    """
    left = countdown(seconds)
    should_stop = within(seconds)
    path = single_path(demand)
    if wants_optimum or demand.size <= MOST_MIP_CELLS:
        model = TightModel(plant, path)
        solved = solve_or_keep(model, lot_for_lot_schedule(plant, demand).setups, seconds)
        if solved.x is not None:
            schedule = model.schedule(solved.x)
            return DeterministicPlan(
                schedule,
                lots=solved.x[model.flow.quantity].clip(0),
                written_off=model.flow.plan(solved.x, schedule.setups, schedule.carry_over).written_off[1:],
                is_finished=left() > 0,
                gap=relative_gap(solved.cost, solved.bound),
            )

    policy = _searched(plant, demand, seed, should_stop)
    by_lp = TreeLp(plant, path).plan(policy.schedule, left())
    plan = policy.run(path)
    if by_lp is not None and by_lp.expected_cost <= plan.expected_cost:
        plan = by_lp
    return DeterministicPlan(policy.schedule, plan.quantity, plan.written_off[1:], is_finished=left() > 0)


def lot_for_lot_schedule(plant: Plant, demand: Floats) -> Schedule:
    """Returns a schedule with a lot wherever `demand` (period, item) leaves a net requirement and the setup fits."""
    is_used = balanced_operations(plant, plant.content @ demand.sum(axis=0))
    lots = netted_lots(plant, np.tile(is_used, (plant.periods, 1)), demand)
    return schedule_allowing(plant, lots > NEGLIGIBLE_LOT, lots)


def _searched(plant: Plant, demand: Floats, seed: int, should_stop: ShouldStop) -> LevelPolicy:
    """Returns the policy that the calendar search finds for demand that is all but certain."""
    # Numba takes a moment to load, and a small plant has no use for it.
    from mpisppy_lotsizing.bounds.forecasts.cycle_bound import CycleBound
    from mpisppy_lotsizing.pricing.forecasts.starts import rounded_calendar
    from mpisppy_lotsizing.search.forecasts.planner import Planner

    # A normal distribution does not mind the units.
    distribution = DemandDistribution(demand * plant.units.quantity, Distribution.NORMAL, SEARCH_CV)
    planner = Planner(DemandSource.of_distribution(plant, distribution), seed)
    planner.best_of(planner.starting_calendars(), should_stop)
    if demand.size <= MOST_CYCLE_MODEL_CELLS:
        first_round = next(CycleBound(planner.source, distribution).rounds(should_stop), None)
        if first_round:
            planner.started(rounded_calendar(plant, first_round.shares), should_stop)
    trials = min(TRIALS_PER_CELL * demand.size, MOST_TRIALS)
    planner.annealed(planner.best.policy, planner.by_trials(trials), should_stop)
    return planner.best.policy
