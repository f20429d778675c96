"""The implicit model as a MIP with a tighter relaxation than the paper's, and the same plans."""

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.flow import Flow
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.rules import capacity, carry_over, lot_sizes
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree


class TightModel:
    """`setups` (period, operation) and `carry_over` (deciding node, operation) hold columns of `program`.

    `lot_counts` are the integer columns behind minimum lots and batches. `limits` are the lot limits; by default
    those of `tree`. With `common`, all the deciding nodes of a period share their carry-overs, which restricts it.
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
        most = plant.with_frozen(capacity.fits_alone(plant))
        self.setups = program.add_columns(flow.setup_cost, plant.with_frozen(0 * most), most, integer=True)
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
        opening = [self.setups[period], self.carry_over]
        self.lot_counts = lot_sizes.add_lot_sizes(program, plant, flow.quantity, flow.limits, opening)

    def integers_at(self, schedule: Schedule) -> tuple[Ints, Floats]:
        """The integer columns, and their values. Those of lots that the schedule does not settle are left out."""
        carry_over = schedule.carry_over_at(self.flow.period)
        columns, values = np.append(self.setups, self.carry_over), np.append(schedule.setups, carry_over).astype(float)
        if schedule.lots is None:
            return columns, values
        return np.append(columns, self.lot_counts), np.append(values, lot_sizes.counts_of(self.plant, schedule.lots))

    def schedule(self, x: Floats) -> Schedule:
        lots = lot_sizes.round_to_feasible_lot(self.plant, x[self.flow.quantity]) if self.plant.has_lot_sizes else None
        return Schedule(x[self.setups] > 0.5, x[self.carry_over] > 0.5, lots)
