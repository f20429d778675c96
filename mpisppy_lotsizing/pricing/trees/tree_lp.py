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

# A schedule counts as cheaper than another once it saves this share of the cost.
LEAST_GAIN = 1e-9
# Given lots may overfill a resource by this share of its capacity.
TOLERATED_OVERFILL = 1e-7
_INFEASIBLE = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible)


@dataclass(frozen=True, eq=False)
class DualCut:
    """A Benders cut: the best that a change of the schedule can do to its cost. The arrays are (period, operation).

    Attributes:
        cost: That of the schedule at which the cut was made.
        opening: The change for allowing a lot.
        setup: The change for a setup, with the time that it takes.
        carry_over: The change for a carry-over.
    """

    cost: float
    opening: Floats
    setup: Floats
    carry_over: Floats


class TreeLp:
    """The LP that decides every node's lots, stock and shortage, for one schedule after another.

    A schedule enters as bounds on the lots and on the capacity rows, so every solve is a warm one.

    With minimum lots or batches, `cost` is a lower limit until the schedule is `settled`. A `plan` is always feasible.
    A schedule that does not allow the firm lots stands for the nearest that does, except under a cut-off.
    """

    def __init__(self, plant: Plant, tree: ScenarioTree, risk: Risk | None = None) -> None:
        self.plant = plant
        self.tree = tree
        self.risk = risk
        self.flow = Flow(plant, tree, lot_limits(plant, tree.peak_total_demand), risk)
        self.highs = self.flow.program.to_highs(simplex_dual_edge_weight_strategy=1)
        # (period, operation): what a setup and a carry-over cost in themselves.
        self.setup_price = np.tile(self.flow.setup_cost, (plant.periods, 1))
        self.carry_price = np.zeros_like(self.setup_price)
        # By operation: whether its lots have a minimum size or come in batches.
        self._is_sized = plant.smallest_lot > 0
        # (period, deciding node): a product with it sums over each period's nodes.
        self._by_period = (self.flow.period == np.arange(plant.periods)[:, None]).astype(float)

        # The bounds that HiGHS holds now. Only those that change are sent again.
        self._is_open = np.ones(self.flow.quantity.shape, dtype=bool)
        self._room = plant.capacity
        self._has_fixed_lots = False

        # What is known of the last solve.
        self._last_schedule: Schedule
        self._setup_cost = 0.0
        self._has_duals = True

    def by_node(self, schedule: Schedule) -> Bools:
        """Returns the schedule's carry-overs as (deciding node, operation)."""
        return schedule.carry_over_at(self.flow.period)

    def cost(
        self,
        schedule: Schedule,
        cutoff: float = math.inf,
        seconds: float = math.inf,
        should_stop: ShouldStop | None = None,
    ) -> float:
        """Returns the schedule's least expected cost. It is infinite if it is above `cutoff`, or if time runs out."""
        cost = self._solve(schedule, cutoff, seconds, should_stop)
        # Demand can always wait, so only firm lots can make the LP infeasible.
        blocks_firm_lots = self.plant.firm_lots.any() and self.highs.getModelStatus() in _INFEASIBLE
        self._has_duals = not blocks_firm_lots
        if self._has_duals or math.isfinite(cutoff):
            return cost
        return self._solve(self._allowing_firm_lots(schedule), cutoff, seconds, should_stop)

    def settled(self, schedule: Schedule) -> tuple[float, Schedule]:
        """Returns a true cost, and its schedule. That has the sizes of its lots if they have minimums or batches."""
        if not self.plant.has_lot_sizes:
            cost = self.cost(schedule)
            return cost, self._last_schedule
        if schedule.lots is not None:
            cost = self.cost(schedule)
            if math.isfinite(cost) and self._has_duals:
                return cost, self._last_schedule
        if self.plant.firm_lots.any():
            # This solve moves on to a schedule that allows the firm lots, if need be.
            self.cost(replace(schedule, lots=None))
            schedule = self._last_schedule
        return self._with_rounded_lots(schedule)

    def plan(self, schedule: Schedule, seconds: float = math.inf, should_stop: ShouldStop | None = None) -> Plan | None:
        """Returns the schedule's best plan, or None if time runs out or HiGHS fails."""
        if self.plant.has_lot_sizes:
            _, schedule = self.settled(schedule)
        if math.isinf(self.cost(schedule, seconds=seconds, should_stop=should_stop)):
            return None
        solved = self._last_schedule
        return self.flow.plan(column_values(self.highs), solved.setups, self.by_node(solved))

    def lots(self) -> Floats:
        """Returns the expected lots (period, operation) of the last solve."""
        lots = column_values(self.highs)[self.flow.quantity]
        return self._by_period @ (lots * self.tree.probability[: len(lots), None])

    def prices(self) -> DualCut:
        """Returns the cut from the duals of the last solve, also of one that was cut off."""
        flow = self.flow
        solution = self.highs.getSolution()
        reduced_costs = np.array(solution.col_dual[: flow.quantity.size]).reshape(flow.quantity.shape)
        capacity_price = -self._by_period @ np.array(solution.row_dual)[flow.capacity_rows]
        return DualCut(
            cost=self._last_cost() if self._has_duals else -math.inf,
            opening=self._by_period @ (reduced_costs.clip(max=0) * flow.limits),
            setup=self.setup_price + capacity_price[:, self.plant.resource] * self.plant.setup_time,
            carry_over=self.carry_price,
        )

    def _solve(self, schedule: Schedule, cutoff: float, seconds: float, should_stop: ShouldStop | None) -> float:
        """Does what `cost` does, for the schedule just as it is."""
        flow = self.flow
        self._last_schedule = schedule
        room = capacity.room_for_lots(self.plant, schedule.setups)
        if schedule.lots is not None:
            room = self._room_for(schedule.lots, room)
        self._open_lots(schedule.setups[flow.period] | self.by_node(schedule))
        self._set_room(room)
        if schedule.lots is not None:
            self._fix_sized_lots(schedule.lots)

        self._setup_cost = float(schedule.setups.sum(axis=0) @ flow.setup_cost)
        self.highs.setOptionValue("objective_bound", cutoff - self._setup_cost)
        if run_lp(self.highs, seconds, should_stop) != highspy.HighsModelStatus.kOptimal:
            return math.inf
        return self._last_cost()

    def _last_cost(self) -> float:
        return self.highs.getObjectiveValue() + self._setup_cost

    def _open_lots(self, is_open: Bools) -> None:
        """Frees the lots (deciding node, operation) that are open, and holds the others at 0."""
        changed = is_open != self._is_open
        if self._has_fixed_lots:
            changed = changed | self._is_sized
        set_bounds(self.highs, self.flow.quantity[changed], 0.0, (self.flow.limits * is_open)[changed])
        self._is_open = is_open
        self._has_fixed_lots = False

    def _set_room(self, room: Floats) -> None:
        """Limits the time (period, resource) that the lots may take without overtime."""
        flow = self.flow
        changed = (room != self._room)[flow.period]
        set_row_bounds(self.highs, flow.capacity_rows[changed], -INFINITY, room[flow.period][changed])
        self._room = room

    def _fix_sized_lots(self, lots: Floats) -> None:
        """Fixes the open lots that have a rule on their size, until the next solve."""
        sized_lots = (lots * self._is_open)[:, self._is_sized]
        set_bounds(self.highs, self.flow.quantity[:, self._is_sized], sized_lots, sized_lots)
        self._has_fixed_lots = True

    def _room_for(self, lots: Floats, room: Floats) -> Floats:
        """Returns the `room`, widened where the given `lots` overfill it by no more than a solver's tolerance.

        Without that, such lots could fit in one solve and fail in the next.
        """
        plant = self.plant
        peak_load = np.zeros_like(room)
        np.maximum.at(peak_load, self.flow.period, capacity.lot_load(plant, lots * self._is_sized))
        excess = peak_load - room - plant.overtime_limit
        is_tolerated = (excess > 0) & (excess <= TOLERATED_OVERFILL * plant.capacity)
        return room + np.where(is_tolerated, excess, 0.0)

    def _with_rounded_lots(self, schedule: Schedule) -> tuple[float, Schedule]:
        """Returns the cost of the cheapest rounding of the LP's lots, and the schedule with those lots."""
        relaxed = replace(schedule, lots=None)
        rounding = LotRounding(self.flow, self.highs)
        found = []
        for threshold in LOT_ROUNDING_THRESHOLDS:
            is_solved = math.isfinite(self.cost(relaxed))
            # The rounding changes the bounds of the sized lots.
            self._has_fixed_lots = True
            lots = rounding.lots(threshold) if is_solved else None
            if lots is not None:
                found.append((self._last_cost(), replace(schedule, lots=lots)))
        if found:
            return min(found, key=lambda pair: pair[0])

        # Making no more than the firm lots need is always feasible.
        if self.plant.firm_lots.any():
            least = self._allowing_firm_lots(schedule, with_lots=True)
        else:
            least = replace(schedule, lots=np.zeros(self._is_open.shape))
        return self.cost(least), least

    def _allowing_firm_lots(self, schedule: Schedule, *, with_lots: bool = False) -> Schedule:
        """Returns a common schedule near this one that allows the firm lots, if asked with the lots that they need."""
        if not schedule.is_common:
            share = self.tree.expected_choice(schedule.carry_over)
            schedule = Schedule(schedule.setups, best_carry_overs(self.plant, schedule.setups, share))
        supply = firm_supply(self.plant, schedule)
        if with_lots:
            return replace(supply.schedule, lots=supply.lots[self.flow.period])
        return supply.schedule
