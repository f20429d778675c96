"""The implicit model as a MIP with a tighter relaxation than the paper's, and the same plans.

The paper's carry-over rows let a third of a setup be carried through the whole horizon. Here, after
Suerie and Stadtler (2003), a setup is *kept* through a period only if the resource sets up nothing in it.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.flow import Flow
from mpisppy_lotsizing.model.linear import INFINITY
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.risk import Risk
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
        fits = plant.setup_time <= plant.capacity[:, plant.resource]
        self.setups = program.add_columns(flow.setup_cost, 0, fits, integer=True)
        if common:
            self.carry_over = self._add_carry_overs(np.arange(plant.periods), np.arange(plant.periods) - 1)[period]
        else:
            self.carry_over = self._add_carry_overs(period, tree.parent[: tree.deciding_nodes])

        program.entries.add(flow.capacity_rows[:, plant.resource], self.setups[period], plant.setup_time)
        room = (plant.capacity[:, plant.resource] - plant.setup_time).clip(0)
        after_setup = np.divide(room, plant.unit_time, out=limits.copy(), where=plant.unit_time > 0)
        program.add_rows(
            -INFINITY,
            0,
            (flow.quantity, 1),
            (self.setups[period], -np.minimum(limits, after_setup)[period]),
            (self.carry_over, -flow.limits),
        )

    def _add_carry_overs(self, period: np.ndarray, above: np.ndarray) -> np.ndarray:
        plant, program = self.plant, self.program
        is_first = (period == 0)[:, None]
        carried = program.add_columns(0.0, is_first & plant.initial_setup, ~is_first | plant.initial_setup, True)
        is_used = plant.made_on.any(axis=0)
        one_each = program.add_rows(np.tile(is_used, (len(period) - 1, 1)), is_used)
        program.entries.add(one_each[:, plant.resource], carried[1:], 1)

        inner = int(np.sum(period < plant.periods - 1))
        kept = program.add_columns(np.zeros((inner, plant.items)), 0, 1)
        idle = program.add_columns(np.zeros((plant.periods - 1, plant.resources)), 0, 1)
        program.add_rows(-INFINITY, 1, (idle[:, plant.resource], 1), (self.setups[:-1], 1))
        is_idle = program.add_rows(0, 0, (idle[period[:inner]], -1))
        program.entries.add(is_idle[:, plant.resource], kept, 1)
        program.add_rows(-INFINITY, 0, (kept, 1), (carried[:inner], -1))
        program.add_rows(-INFINITY, 0, (carried[1:], 1), (self.setups[period[1:] - 1], -1), (kept[above[1:]], -1))
        return carried

    def schedule(self, x: Floats) -> Schedule:
        return Schedule(x[self.setups] > 0.5, x[self.carry_over] > 0.5)
