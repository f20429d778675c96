"""The implicit model as a MIP with the same plans as the paper's, and a tighter relaxation.

It is a `Flow` with Y and Z added. Two things make it tighter. The carry-overs follow `carry_over.add_carry_overs`, and
a lot on a new setup is limited by the time that the setup leaves:

    Q[i,t] ≤ min(M[i,t], (C[k,t] − t[i]) / p[i]) Y[i,t] + M[i,t] Z[i,t]
"""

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
    """The MIP of a plant on a tree.

    Args:
        plant: The items, operations and resources.
        tree: The demand.
        limits: Big M, as (period, operation). By default it is that of `tree`.
        common: Whether all the deciding nodes of a period must share their carry-overs, which restricts the model.
        risk: The objective, if it is not the expected cost.

    Attributes:
        program: The MIP.
        flow: Its continuous part.
        setups: The columns of Y, as (period, operation).
        carry_over: The columns of Z, as (deciding node, operation).
        lot_counts: The integer columns behind minimum lots and batches.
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
        self.plant = plant
        self.tree = tree
        self.flow = Flow(plant, tree, limits, risk)
        self.program = self.flow.program
        self.setups = capacity.add_setups(self.program, plant, self.flow.setup_cost)
        self.carry_over = self._add_carry_overs(common)

        setups_by_node = self.setups[self.flow.period]
        capacity.add_setup_times(self.program, plant, self.flow.capacity_rows, setups_by_node)
        self._add_setup_forcing(setups_by_node)
        opening = [setups_by_node, self.carry_over]
        self.lot_counts = lot_sizes.add_lot_sizes(self.program, plant, self.flow.quantity, self.flow.limits, opening)

    def integers_at(self, schedule: Schedule) -> tuple[Ints, Floats]:
        """Returns the integer columns and their values under the schedule, less those of lots that it leaves open."""
        columns = np.append(self.setups, self.carry_over)
        values = np.append(schedule.setups, schedule.carry_over_at(self.flow.period)).astype(float)
        if schedule.lots is not None:
            columns = np.append(columns, self.lot_counts)
            values = np.append(values, lot_sizes.counts_of(self.plant, schedule.lots))
        return columns, values

    def schedule(self, x: Floats) -> Schedule:
        """Returns the schedule at the solution `x`, with its lots if they have minimum sizes or batches."""
        lots = None
        if self.plant.has_lot_sizes:
            lots = lot_sizes.round_to_feasible_lot(self.plant, x[self.flow.quantity])
        return Schedule(x[self.setups] > 0.5, x[self.carry_over] > 0.5, lots)

    def _add_carry_overs(self, common: bool) -> Ints:
        """Adds Z, and returns its columns by deciding node."""
        if common:
            return carry_over.add_common_carry_overs(self.program, self.plant, self.setups)[self.flow.period]
        parent = self.tree.parent[: self.tree.deciding_nodes]
        return carry_over.add_carry_overs(self.program, self.plant, self.setups, self.flow.period, parent)

    def _add_setup_forcing(self, setups_by_node: Ints) -> None:
        flow = self.flow
        after_setup = capacity.largest_lots(self.plant, after_setup=True)[flow.period]
        self.program.add_rows(
            -INFINITY,
            0,
            (flow.quantity, 1),
            (setups_by_node, -np.minimum(flow.limits, after_setup)),
            (self.carry_over, -flow.limits),
        )
