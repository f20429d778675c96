"""The tree's LP for given setups and carry-overs, kept in HiGHS between solves."""

import math
from dataclasses import dataclass, replace

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.firm_lots import firm_supply
from mpisppy_lotsizing.model.flow import Flow
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, column_values, run_lp, set_bounds, set_row_bounds
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.trees.lot_rounding import LOT_ROUNDING_THRESHOLDS, LotRounding
from mpisppy_lotsizing.stopping import ShouldStop

# As a share of the capacity.
OVERFILL = 1e-7
_INFEASIBLE = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible)


@dataclass(frozen=True, eq=False)
class DualCut:
    """A Benders cut. At best, `cost` changes by `opening` for allowing a lot, by `setup` for a setup with
    its time, and by `carry_over` for a carry-over; all are (period, operation)."""

    cost: float
    opening: Floats
    setup: Floats
    carry_over: Floats


class TreeLp:
    """A schedule enters as bounds on the lots and on the capacity rows, so every solve is a warm one.

    With minimum lots or batches, `cost` is a lower limit until the schedule is `settled`. A `plan` is always feasible.
    A schedule that does not allow the firm lots stands for the nearest that does, except under a cut-off.
    """

    def __init__(self, plant: Plant, tree: ScenarioTree, risk: Risk | None = None) -> None:
        self.plant, self.tree, self.risk = plant, tree, risk
        self.flow = Flow(plant, tree, lot_limits(plant, tree.peak_total_demand), risk)
        self.highs = self.flow.program.to_highs(simplex_dual_edge_weight_strategy=1)
        self._is_open = np.ones(self.flow.quantity.shape, dtype=bool)
        self._room = plant.capacity
        self._is_sized, self._is_pinned = plant.smallest_lot > 0, False
        self._by_period = (self.flow.period == np.arange(plant.periods)[:, None]).astype(float)
        self._setup_cost, self._has_duals = 0.0, True
        self.setup_price = np.tile(self.flow.setup_cost, (plant.periods, 1))
        self.carry_price = np.zeros_like(self.setup_price)

    def by_node(self, schedule: Schedule) -> Bools:
        return schedule.carry_over_at(self.flow.period)

    def cost(
        self,
        schedule: Schedule,
        cutoff: float = math.inf,
        seconds: float = math.inf,
        should_stop: ShouldStop | None = None,
    ) -> float:
        """The schedule's least expected cost; infinite if it is above `cutoff` or time runs out."""
        cost = self._solved(schedule, cutoff, seconds, should_stop)
        self._has_duals = not (self.plant.firm_lots.any() and self.highs.getModelStatus() in _INFEASIBLE)
        if self._has_duals or math.isfinite(cutoff):
            return cost
        return self._solved(self._allowing_firm_lots(schedule), cutoff, seconds, should_stop)

    def _allowing_firm_lots(self, schedule: Schedule, *, with_lots: bool = False) -> Schedule:
        if not schedule.is_common:
            share = self.tree.expected_choice(schedule.carry_over)
            schedule = Schedule(schedule.setups, best_carry_overs(self.plant, schedule.setups, share))
        supply = firm_supply(self.plant, schedule)
        return replace(supply.schedule, lots=supply.lots[self.flow.period]) if with_lots else supply.schedule

    def _solved(self, schedule: Schedule, cutoff: float, seconds: float, should_stop: ShouldStop | None) -> float:
        self._last = schedule
        flow, setups = self.flow, schedule.setups
        room = capacity.room_for_lots(self.plant, setups)
        if schedule.lots is not None:
            room = self._room_for(schedule.lots, room)
        self._open(setups[flow.period] | self.by_node(schedule), room)
        if schedule.lots is not None:
            self._is_pinned, lots = True, (schedule.lots * self._is_open)[:, self._is_sized]
            set_bounds(self.highs, flow.quantity[:, self._is_sized], lots, lots)
        self._setup_cost = float(setups.sum(axis=0) @ flow.setup_cost)
        self.highs.setOptionValue("objective_bound", cutoff - self._setup_cost)
        if run_lp(self.highs, seconds, should_stop) != highspy.HighsModelStatus.kOptimal:
            return math.inf
        return self.highs.getObjectiveValue() + self._setup_cost

    def settled(self, schedule: Schedule) -> tuple[float, Schedule]:
        """A true cost, and the schedule with the sizes of its lots if they have rules."""
        if not self.plant.has_lot_sizes or schedule.lots is not None:
            cost = self.cost(schedule)
            if not self.plant.has_lot_sizes or (math.isfinite(cost) and self._has_duals):
                return cost, self._last
        if self.plant.firm_lots.any():
            self.cost(replace(schedule, lots=None))
            schedule = self._last
        free, rounding, found = replace(schedule, lots=None), LotRounding(self.flow, self.highs), []
        for threshold in LOT_ROUNDING_THRESHOLDS:
            is_solved = math.isfinite(self.cost(free))
            self._is_pinned = True
            if is_solved and (lots := rounding.lots(threshold)) is not None:
                found.append((self.highs.getObjectiveValue() + self._setup_cost, replace(schedule, lots=lots)))
        if not found:
            idle = replace(schedule, lots=np.zeros(self._is_open.shape))
            idle = self._allowing_firm_lots(schedule, with_lots=True) if self.plant.firm_lots.any() else idle
            return self.cost(idle), idle
        return min(found, key=lambda pair: pair[0])

    def lots(self) -> Floats:
        """(period, operation): the expected quantities of the last solve."""
        lots = column_values(self.highs)[self.flow.quantity]
        return self._by_period @ (lots * self.tree.probability[: len(lots), None])

    def prices(self) -> DualCut:
        """The duals of the last solve, also of one that was cut off."""
        flow, solution = self.flow, self.highs.getSolution()
        reduced_costs = np.array(solution.col_dual[: flow.quantity.size]).reshape(flow.quantity.shape)
        capacity_price = -self._by_period @ np.array(solution.row_dual)[flow.capacity_rows]
        return DualCut(
            cost=self.highs.getObjectiveValue() + self._setup_cost if self._has_duals else -math.inf,
            opening=self._by_period @ (reduced_costs.clip(max=0) * flow.limits),
            setup=self.setup_price + capacity_price[:, self.plant.resource] * self.plant.setup_time,
            carry_over=self.carry_price,
        )

    def plan(self, schedule: Schedule, seconds: float = math.inf, should_stop: ShouldStop | None = None) -> Plan | None:
        if self.plant.has_lot_sizes:
            schedule = self.settled(schedule)[1]
        if math.isinf(self.cost(schedule, seconds=seconds, should_stop=should_stop)):
            return None
        return self.flow.plan(column_values(self.highs), self._last.setups, self.by_node(self._last))

    def _room_for(self, lots: Floats, room: Floats) -> Floats:
        """Lots that overfill a resource by a solver's tolerance must not fit in one solve and fail in the next."""
        plant, load = self.plant, np.zeros_like(room)
        np.maximum.at(load, self.flow.period, capacity.lot_load(plant, lots * self._is_sized))
        excess = load - room - plant.overtime_limit
        return room + np.where((excess > 0) & (excess <= OVERFILL * plant.capacity), excess, 0.0)

    def _open(self, is_open: Bools, room: Floats) -> None:
        flow = self.flow
        changed, self._is_pinned = (is_open != self._is_open) | (self._is_sized & self._is_pinned), False
        set_bounds(self.highs, flow.quantity[changed], 0.0, (flow.limits * is_open)[changed])
        changed = (room != self._room)[flow.period]
        set_row_bounds(self.highs, flow.capacity_rows[changed], -INFINITY, room[flow.period][changed])
        self._is_open, self._room = is_open, room
