"""Solves a PH subproblem by local search on its LP.

HiGHS spends most of a path's MIP on root cuts, and under a node limit still ends far from the optimum.
The moves that work on the tree get nearer in a fraction of the time, but prove no bound.
"""

import math
from typing import Any

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import column_values, run_lp, set_bounds
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.rules.covering import cover
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.rounding import opening_schedule
from mpisppy_lotsizing.pricing.trees.tree_lp import DualCut, TreeLp
from mpisppy_lotsizing.search.trees.annealing import ANNEALING_BATCH, LEAST_LOT, Annealer
from mpisppy_lotsizing.seeds import subproblem_seed
from mpisppy_lotsizing.stopping import ShouldStop

# The solves for each item and period: to anneal the common start, to anneal a scenario in iteration 0, and to descend
# in every iteration. The last two are multiplied by the effort.
START_SOLVES = 8.0
ANNEALING_SOLVES = 4.0
DESCENT_SOLVES = 2.0
ANNEALING_HEAT = 0.5
# A descent ends when so many neighbours for each free setup, times the effort, have held no improvement.
NEIGHBOURS_PER_SETUP = 2.0
SCREEN_CUTS = 300
# To go against a fixed setup costs so many times the prices of all binaries together.
BREACH_FACTOR = 100
# A lot of the consensus below this is none.
LEAST_AGREED_LOT = 1e-6


class PathLp:
    """A resident subproblem's LP as a `ScheduleLp`. The nodes of a sub-tree share each period's carry-overs.

    The moves know nothing of setups that PH has fixed. So a schedule may go against them, at a price that rules it out.

    Attributes:
        setups: (period, operation): the columns of Y.
        carry_over, quantity: (deciding node, operation): the columns of Z and of Q.
        means: (period, deciding node): the weights that average over each period's nodes.
        is_required, is_allowed: (period, operation): where a setup's lower limit is 1, and where its upper limit is.
    """

    def __init__(self, plant: Plant, subproblem: Any) -> None:
        scenario = subproblem.scenario
        program = subproblem.model.program

        def columns_of(variable: Any) -> Ints:
            return subproblem.model.columns_of(variable.values()).reshape(plant.operations, -1).T

        self.plant = plant
        self.highs = subproblem.highs
        self.setups = columns_of(scenario.Y)
        self.carry_over = columns_of(scenario.Z)
        self.quantity = columns_of(scenario.Q)
        self._binaries = np.append(self.setups, self.carry_over)

        tree = scenario.demand_tree
        self._period_of_node = tree.period[: tree.deciding_nodes]
        self._sums = (self._period_of_node == np.arange(plant.periods)[:, None]).astype(float)
        self.means = self._sums * tree.probability[: tree.deciding_nodes]

        self.is_required = program.lower[self.setups] > 0.5
        self.is_allowed = program.upper[self.setups] > 0.5
        # A setup that is fixed at 0 gets a surcharge, and one that is fixed at 1 a rebate.
        sign = (~self.is_allowed).astype(float) - self.is_required
        self._surcharge = sign * BREACH_FACTOR * (1 + np.abs(program.cost[self._binaries]).sum())
        self.setup_price = program.cost[self.setups] + self._surcharge
        self.carry_price = self._sums @ program.cost[self.carry_over]
        self._breach_cost = 0.0

    def cost(self, schedule: Schedule, cutoff: float = math.inf) -> float:
        """Solves the LP with its binaries fixed to the schedule. Returns infinity if it passes the cut-off."""
        values = np.append(schedule.setups, schedule.carry_over[self._period_of_node])
        set_bounds(self.highs, self._binaries, values, values)
        is_breach = (schedule.setups & ~self.is_allowed) | (self.is_required & ~schedule.setups)
        self._breach_cost = float(np.abs(self._surcharge[is_breach]).sum())
        self.highs.setOptionValue("objective_bound", cutoff - self._breach_cost)
        if run_lp(self.highs) != highspy.HighsModelStatus.kOptimal:
            return math.inf
        return self.highs.getObjectiveValue() + self._breach_cost

    def prices(self) -> DualCut:
        """Returns the Benders cut of the last solve, from the reduced costs of the fixed binaries."""
        reduced_costs = np.array(self.highs.getSolution().col_dual[: self._binaries.max() + 1])
        setup = reduced_costs[self.setups] + self._surcharge
        carry_over = self._sums @ reduced_costs[self.carry_over]
        cost = self.highs.getObjectiveValue() + self._breach_cost
        return DualCut(cost, np.zeros_like(setup), setup, carry_over)

    def lots(self) -> Floats:
        """Returns the mean lots (period, operation) of the last solve."""
        x = np.array(self.highs.getSolution().col_value[: self.quantity.max() + 1])
        return self.means @ x[self.quantity]


class PathSearch:
    """The `local_search` of a lot-sizing scenario's hints. Its result depends on no other scenario's.

    Args:
        plant: The plant, in the scenarios' units.
        mean_demand: (period, item): the demand for which the common start is made.
        effort: A factor on the number of solves for each subproblem.
        seed: The run's seed. Each solve of each scenario derives its own from it.
    """

    def __init__(self, plant: Plant, mean_demand: Floats, effort: float, seed: int) -> None:
        self.plant = plant
        self.mean_demand = mean_demand
        self.effort = effort
        self.seed = seed
        self._start: Schedule | None = None

    def start(self, should_stop: ShouldStop) -> Schedule:
        """Returns a good schedule for mean demand, from which every path's first search begins. It is made once."""
        if self._start is None:
            lp = TreeLp(self.plant, single_path(self.mean_demand))
            annealer = Annealer(lp, self.seed, cuts=SCREEN_CUTS)
            annealer.jump(opening_schedule(self.plant, self.mean_demand))
            annealer.anneal(START_SOLVES * self.mean_demand.size, math.inf, should_stop)
            self._start = annealer.best
        return self._start

    def __call__(self, subproblem: Any, should_stop: ShouldStop) -> Floats:
        """Searches the subproblem at its present prices. Returns the values of all its columns."""
        lp = PathLp(self.plant, subproblem)
        is_free = lp.is_required != lp.is_allowed
        seed = subproblem_seed(self.seed, subproblem.scenario.name, subproblem.solves)
        annealer = Annealer(lp, seed, free=is_free, cuts=SCREEN_CUTS)
        if subproblem.x is None:
            annealer.jump(self.start(should_stop))
            annealer.anneal(self.effort * ANNEALING_SOLVES * is_free.size, math.inf, should_stop, heat=ANNEALING_HEAT)
            annealer.jump(annealer.best)
        else:
            annealer.jump_to_best(self._restarts(lp, subproblem.x, subproblem.consensus))
        if is_free.any():
            patience = math.ceil(self.effort * NEIGHBOURS_PER_SETUP * is_free.sum() / ANNEALING_BATCH) + 1
            annealer.descend(self.effort * DESCENT_SOLVES * is_free.size, patience, should_stop)
        lp.cost(annealer.best)
        return column_values(lp.highs)

    def _restarts(self, lp: PathLp, last: Floats, consensus: Floats) -> list[Schedule]:
        """Returns the schedule of the `last` solution, and those that cover four patterns at the present prices."""
        last_schedule = Schedule(last[lp.setups] > 0.5, lp.means @ last[lp.carry_over] > 0.5)
        own_lots = lp.means @ last[lp.quantity] > LEAST_LOT
        agreed_openings = consensus[lp.setups] + lp.means @ consensus[lp.carry_over] > 0.5
        agreed_lots = lp.means @ consensus[lp.quantity] > LEAST_AGREED_LOT
        # With no lot wanted, the cover has just the setups that PH's prices reward.
        no_lots = np.zeros_like(own_lots)
        patterns = np.array([own_lots, agreed_openings, agreed_lots, no_lots])
        setups, carry_over = cover(self.plant, patterns, lp.setup_price, lp.carry_price)
        fits = capacity.setups_fit(self.plant, setups)
        return [last_schedule, *map(Schedule, setups[fits], carry_over[fits])]
