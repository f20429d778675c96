"""From a tree's LP to lots that keep their minimum sizes and batches, a period at a time.

A lot is *sized* if it has such a rule. The other lots stay free, and the LP fits them to the rounded ones.
"""

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.flow import Flow
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import column_values, run_lp, set_bounds
from mpisppy_lotsizing.model.rules import lead_times, lot_sizes

# A lot is rounded up once it is past a threshold's share of the way there. Each threshold gives one plan.
LOT_ROUNDING_THRESHOLDS = (0.15, 0.45)
# A lot has a feasible size if it is this near to one: a share of the smallest lot, plus an amount.
SIZE_TOLERANCE_SHARE = 1e-7
SIZE_TOLERANCE_AMOUNT = 2e-7
# In one period, the lots that the LP cannot reach are rounded down at most so many times.
MOST_ROUNDS_DOWN = 100
# Even a unit that costs nothing earns this reward.
LEAST_REWARD = 1e-3


class LotRounding:
    """Rounds the sized lots of the LP in `highs`, whose columns and rows `flow` describes.

    A rounded lot is an upper limit with a reward for reaching it, so the LP never loses all its solutions. A lot that
    the LP cannot reach, for lack of capacity or components, is rounded down instead.
    """

    def __init__(self, flow: Flow, highs: highspy.Highs) -> None:
        plant = flow.plant
        self.flow = flow
        self.plant = plant
        self.highs = highs
        self.is_sized = plant.smallest_lot > 0
        # The sized operations of each level of the bill of materials, from the top.
        depth = _low_level_codes(plant)[plant.item_of]
        self._layers = [self.is_sized & (depth == level) for level in np.unique(depth[self.is_sized])]
        # Parents count on all of what is made in the same period, so such lots are always rounded up.
        self._is_awaited = (plant.is_component & ~lead_times.is_delayed(plant))[plant.item_of]
        self._reward = _rewards(plant)[plant.item_of]

    def lots(self, threshold: float) -> Floats | None:
        """Returns feasible lots (deciding node, operation) near the LP's solution, or None if HiGHS fails.

        It leaves the LP solved, with the sized lots fixed.
        """
        flow = self.flow
        lots = np.zeros(flow.quantity.shape)
        for period in range(flow.tree.periods):
            nodes = flow.tree.level(period)
            columns = flow.quantity[nodes]
            rounded = self._round_period(nodes, threshold)
            # The rewards have done their work, and the true costs come back.
            sized_columns = columns[:, self.is_sized].ravel()
            self.highs.changeColsCost(len(sized_columns), sized_columns, flow.program.cost[sized_columns])
            if rounded is None:
                return None
            lots[nodes] = rounded
            sized_lots = rounded[:, self.is_sized].ravel()
            set_bounds(self.highs, sized_columns, sized_lots, sized_lots)
            if self._solve(columns) is None:
                return None
        return lots

    def _round_period(self, nodes: slice, threshold: float) -> Floats | None:
        """Returns feasible lots (node, operation) for one period's nodes, rounded parents first, or None."""
        flow = self.flow
        columns = flow.quantity[nodes]
        rewarded_cost = flow.program.cost[columns] - np.outer(flow.tree.probability[nodes], self._reward)
        lots = column_values(self.highs)[columns]
        for layer in self._layers:
            needs_rounding = self._needs_rounding(lots)
            rounded = np.minimum(self._rounded_at(threshold, lots), flow.limits[nodes])
            targets = np.where(needs_rounding, rounded, lot_sizes.round_to_feasible_lot(self.plant, lots))
            layer_columns = columns[:, layer]
            set_bounds(self.highs, layer_columns, 0.0, targets[:, layer])
            self.highs.changeColsCost(layer_columns.size, layer_columns.ravel(), rewarded_cost[:, layer].ravel())
            if needs_rounding[:, layer].any():
                solved = self._solve(columns)
                if solved is None:
                    return None
                lots = solved
        return self._round_down_unreached(columns, lots)

    def _rounded_at(self, threshold: float, lots: Floats) -> Floats:
        """Returns the feasible size above each lot that is past the threshold, and the one below each other lot."""
        below = lot_sizes.round_down_to_feasible_lot(self.plant, lots)
        above = lot_sizes.round_up_to_feasible_lot(self.plant, lots)
        goes_up = lots - below > threshold * ~self._is_awaited * (above - below)
        return np.where(goes_up, above, below)

    def _round_down_unreached(self, columns: Ints, lots: Floats) -> Floats | None:
        """Lowers the limit of each lot that falls short of it until all are feasible. Returns the lots, or None."""
        plant = self.plant
        for _ in range(MOST_ROUNDS_DOWN):
            needs_rounding = self._needs_rounding(lots)
            if not needs_rounding.any():
                return lot_sizes.round_to_feasible_lot(plant, lots)
            # With no allowance for noise, or a lot that the LP just misses would be asked for again and again.
            below = lot_sizes.rounded_down(lots, plant.smallest_lot, plant.batch_size, 0.0)
            set_bounds(self.highs, columns[needs_rounding], 0.0, below[needs_rounding])
            solved = self._solve(columns)
            if solved is None:
                return None
            lots = solved
        return None

    def _needs_rounding(self, lots: Floats) -> Bools:
        distance = np.abs(lots - lot_sizes.round_to_feasible_lot(self.plant, lots))
        return self.is_sized & (distance > SIZE_TOLERANCE_SHARE * self.plant.smallest_lot + SIZE_TOLERANCE_AMOUNT)

    def _solve(self, columns: Ints) -> Floats | None:
        """Solves the LP and returns the values of the `columns`, or None if HiGHS fails."""
        if run_lp(self.highs) != highspy.HighsModelStatus.kOptimal:
            return None
        return column_values(self.highs)[columns]


def _low_level_codes(plant: Plant) -> Ints:
    """Returns each item's depth in the bill of materials: 0 without parents, and else 1 more than its deepest one."""
    depth = np.zeros(plant.items, dtype=np.int64)
    for item in plant.parents_first:
        depth[item] = depth[plant.usage[item] > 0].max(initial=-1) + 1
    return depth


def _rewards(plant: Plant) -> Floats:
    """Returns, by item, a reward for a unit that outweighs making it and its components, and holding them for good."""
    lot_cost = plant.unit_cost + plant.periods * plant.holding_cost[plant.item_of]
    overtime_cost = plant.load @ plant.overtime_cost.max(axis=0)
    dearest = plant.by_item((lot_cost + overtime_cost) / plant.yields, np.maximum)
    return 2 * dearest @ plant.content + plant.shortage_cost.max(axis=0) + LEAST_REWARD
