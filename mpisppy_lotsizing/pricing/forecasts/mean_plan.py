"""The best plan for mean demand, as a policy to start from.

Tuning follows gradients, which see no way past a minimum lot, a batch or a setup. The MIP does, and the more certain
demand is, the more that counts.
"""

import numpy as np

from mpisppy_lotsizing.model.mip import run_mip
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import PASSES, RESERVE, LevelPolicy
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.stopping import ShouldStop

GAP = 1e-3


def mean_demand_policy(source: DemandSource, seconds: float, should_stop: ShouldStop) -> LevelPolicy | None:
    """It makes that plan's lots for as long as demand stays near its mean. None if HiGHS finds no plan in time."""
    plant, path = source.plant, single_path(source.mean)
    model = TightModel(plant, path)
    solution = run_mip(model.program.to_highs(mip_rel_gap=GAP), seconds, should_stop=should_stop).x
    if solution is None or (plan := TreeLp(plant, path).plan(model.schedule(solution))) is None:
        return None
    margins = np.outer(source.step, np.ones(PASSES))
    policy = LevelPolicy.around(
        plant,
        Schedule(plan.setups, plan.carry_over),
        plan.quantity,
        source.mean + plan.written_off[1:],
        margins,
        0 * margins,
        is_fixed=True,
    )
    taken_back = (plan.backlog[1:] - source.mean - plan.backlog[:-1]).clip(0) + source.step
    kept = np.vstack([plan.inventory[1:-1], np.zeros(plant.items)])
    reserve = np.where(plant.may_recall, taken_back, kept * plant.may_reserve) * (plant.is_component & source.is_sold)
    policy.numbers[:, plant.first_operation, RESERVE] = reserve
    return policy
