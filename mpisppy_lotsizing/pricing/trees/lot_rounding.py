"""From a tree's LP to lots that keep their minimum sizes and batches, a period at a time."""

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.flow import Flow
from mpisppy_lotsizing.model.linear import column_values, run_lp, set_bounds
from mpisppy_lotsizing.model.rules import lead_times, lot_sizes

# A lot is rounded up once it is past a threshold's share of the way there. Each threshold gives one plan.

LOT_ROUNDING_THRESHOLDS = (0.15, 0.45)
# A lot this near to a feasible size has it, as a share of the smallest lot.
TOLERANCE = 1e-7
# Of rounding down what the LP cannot reach, in one period.
MOST_ROUNDS = 100


class LotRounding:
    """A rounded lot is an upper limit with a reward for reaching it, so the LP never loses all its solutions.

    One that the LP cannot reach, for lack of capacity or components, is rounded down instead.
    """

    def __init__(self, flow: Flow, highs: highspy.Highs) -> None:
        self.flow, self.plant, self.highs = flow, flow.plant, highs
        plant = flow.plant
        self.is_sized = plant.smallest_lot > 0
        depth = np.zeros(plant.items, dtype=np.int64)
        for item in plant.parents_first:
            depth[item] = depth[plant.usage[item] > 0].max(initial=-1) + 1
        depth = depth[plant.item_of]
        self._layers = [self.is_sized & (depth == level) for level in np.unique(depth[self.is_sized])]
        # Parents count on all of what is made in the same period.
        self._is_awaited = (plant.is_component & ~lead_times.is_delayed(plant))[plant.item_of]
        making = plant.unit_cost + plant.periods * plant.holding_cost[plant.item_of]
        making = plant.by_item((making + plant.load @ plant.overtime_cost.max(axis=0)) / plant.yields, np.maximum)
        self._reward = (2 * making @ plant.content + plant.shortage_cost.max(axis=0) + 1e-3)[plant.item_of]

    def lots(self, threshold: float) -> Floats | None:
        """(deciding node, operation), from the LP's solution. It leaves the sized lots fixed. None if HiGHS fails."""
        flow, tree = self.flow, self.flow.tree
        lots = np.zeros(flow.quantity.shape)
        for period in range(tree.periods):
            nodes = tree.level(period)
            columns = flow.quantity[nodes]
            rewarded = flow.program.cost[columns] - np.outer(tree.probability[nodes], self._reward)
            settled = self._settled(columns, flow.limits[nodes], rewarded, threshold)
            sized = columns[:, self.is_sized].ravel()
            self.highs.changeColsCost(len(sized), sized, flow.program.cost[sized])
            if settled is None:
                return None
            lots[nodes] = settled
            set_bounds(self.highs, sized, *[settled[:, self.is_sized].ravel()] * 2)
            if self._solved(columns) is None:
                return None
        return lots

    def _settled(self, columns: Ints, limits: Floats, rewarded: Floats, threshold: float) -> Floats | None:
        plant = self.plant
        lots: Floats | None = column_values(self.highs)[columns]
        for layer in self._layers:
            if lots is None:
                return None
            below, above = (
                lot_sizes.round_down_to_feasible_lot(plant, lots),
                lot_sizes.round_up_to_feasible_lot(plant, lots),
            )
            rounded = np.where(lots - below > threshold * ~self._is_awaited * (above - below), above, below)
            is_infeasible = self._is_infeasible(lots)
            rounded = np.where(is_infeasible, np.minimum(rounded, limits), lot_sizes.round_to_feasible_lot(plant, lots))
            set_bounds(self.highs, columns[:, layer], 0.0, rounded[:, layer])
            self.highs.changeColsCost(columns[:, layer].size, columns[:, layer].ravel(), rewarded[:, layer].ravel())
            if is_infeasible[:, layer].any():
                lots = self._solved(columns)
        for _ in range(MOST_ROUNDS):
            if lots is None or not (is_infeasible := self._is_infeasible(lots)).any():
                return None if lots is None else lot_sizes.round_to_feasible_lot(plant, lots)
            # With no allowance for noise, or a lot that the LP just misses would be asked for again and again.
            below = lot_sizes.rounded_down(lots, plant.smallest_lot, plant.batch_size, 0.0)
            set_bounds(self.highs, columns[is_infeasible], 0.0, below[is_infeasible])
            lots = self._solved(columns)
        return None

    def _is_infeasible(self, lots: Floats) -> Bools:
        distance = np.abs(lots - lot_sizes.round_to_feasible_lot(self.plant, lots))
        return self.is_sized & (distance > TOLERANCE * self.plant.smallest_lot + 2e-7)

    def _solved(self, columns: Ints) -> Floats | None:
        is_solved = run_lp(self.highs) == highspy.HighsModelStatus.kOptimal
        return column_values(self.highs)[columns] if is_solved else None
