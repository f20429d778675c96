"""The implicit model as a MIP with a tighter relaxation than the paper's, and the same plans."""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.flow import Flow
from mpisppy_lotsizing.model.linear import INFINITY
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.rules import capacity, carry_over
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree


class TightModel:
    """`setups` (period, item) and `carry_over` (deciding node, item) hold columns of `program`.

    `limits` are the lot limits; by default those of `tree`. With `common`, all the deciding nodes of a period
    share their carry-overs, which restricts the model.
    """

    def __init__(
        self,
        plant: Plant,
        tree: ScenarioTree,
        limits: Floats | None = None,
        *,
        common: bool = False,
        risk: Risk | None = None,
    ) -> None:
        if limits is None:
            limits = lot_limits(plant, tree.peak_total_demand)
        self.plant, self.tree = plant, tree
        self.flow = flow = Flow(plant, tree, limits, risk)
        self.program = program = flow.program
        period = flow.period
        self.setups = program.add_columns(flow.setup_cost, 0, capacity.fits_alone(plant), integer=True)
        if common:
            periods = np.arange(plant.periods)
            self.carry_over = carry_over.add_carry_overs(program, plant, self.setups, periods, periods - 1)[period]
        else:
            self.carry_over = carry_over.add_carry_overs(
                program, plant, self.setups, period, tree.parent[: tree.deciding_nodes]
            )

        capacity.add_setup_times(program, plant, flow.capacity_rows, self.setups[period])
        after_setup = capacity.largest_lots(plant, after_setup=True)
        program.add_rows(
            -INFINITY,
            0,
            (flow.quantity, 1),
            (self.setups[period], -np.minimum(limits, after_setup)[period]),
            (self.carry_over, -flow.limits),
        )

    def schedule(self, x: Floats) -> Schedule:
        return Schedule(x[self.setups] > 0.5, x[self.carry_over] > 0.5)
