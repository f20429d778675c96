"""The best plan for mean demand, as a policy to start from.

Tuning follows gradients, which see no way past a minimum lot, a batch or a setup. The MIP does, and the more certain
demand is, the more that counts.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.mip import run_mip
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import PASSES, RESERVE, LevelPolicy
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.stopping import ShouldStop

# The relative gap to which the MIP for mean demand is solved.
MEAN_PLAN_GAP = 1e-3


def mean_demand_policy(source: DemandSource, seconds: float, should_stop: ShouldStop) -> LevelPolicy | None:
    """Returns a policy that makes the lots of the best plan for mean demand, as long as demand stays near its mean.

    Returns None if HiGHS finds no plan in time.
    """
    plant = source.plant
    path = single_path(source.mean)
    model = TightModel(plant, path)
    solution = run_mip(model.program.to_highs(mip_rel_gap=MEAN_PLAN_GAP), seconds, should_stop=should_stop).x
    if solution is None:
        return None
    plan = TreeLp(plant, path).plan(model.schedule(solution))
    if plan is None:
        return None

    # The levels lie a step too high, and the caps have no headroom, so that the caps set the lots.
    policy = LevelPolicy.around(
        plant,
        Schedule(plan.setups, plan.carry_over),
        lots=plan.quantity,
        demand=source.mean + plan.written_off[1:],
        margins=np.outer(source.step, np.ones(PASSES)),
        headroom=np.zeros((plant.items, PASSES)),
        is_fixed=True,
    )
    policy.numbers[:, plant.first_operation, RESERVE] = _reserves(source, plan)
    return policy


def _reserves(source: DemandSource, plan: Plan) -> Floats:
    """Returns the reserves (period, item) with which a component's parents get what they get in the `plan`."""
    plant = source.plant
    taken_back = (plan.backlog[1:] - source.mean - plan.backlog[:-1]).clip(0)
    kept = np.vstack([plan.inventory[1:-1], np.zeros(plant.items)])
    reserve = np.where(plant.may_recall, taken_back + source.step, kept * plant.may_reserve)
    return reserve * (plant.is_component & source.is_sold)
