"""A PH subproblem by local search on its LP.

HiGHS spends most of a path's MIP on root cuts, and under a node limit still ends far from the optimum.
The moves that work on the tree get nearer in a fraction of the time, but prove no bound.
"""

import math
from typing import Any

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import column_values, run_lp, set_bounds
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.rules.carry_over import cover
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.rounding import opening_schedule
from mpisppy_lotsizing.pricing.trees.tree_lp import DualCut, TreeLp
from mpisppy_lotsizing.search.trees.annealing import ANNEALING_BATCH, Annealer
from mpisppy_lotsizing.seeds import subproblem_seed
from mpisppy_lotsizing.stopping import ShouldStop

# Solves are for each item and period, at an effort of 1.

# To anneal in iteration 0, from a start that had twice as many, and to descend in later iterations.
FIRST_SOLVES = 4.0
FIRST_HEAT = 0.5
LATER_SOLVES = 2.0
# A descent ends when so many neighbours for each free setup held no improvement.
NEIGHBOURS_PER_SETUP = 2.0
SCREEN_CUTS = 300


class PathLp:
    """A resident subproblem's LP, with its binaries fixed to a schedule. A sub-tree's nodes share its carry-overs."""

    def __init__(self, plant: Plant, subproblem: Any) -> None:
        scenario, program = subproblem.scenario, subproblem.model.program
        self.plant, self.highs = plant, subproblem.highs
        self.setups, self.carry_over, self.quantity = (
            subproblem.model.columns_of(variable.values()).reshape(plant.operations, -1).T
            for variable in (scenario.Y, scenario.Z, scenario.Q)
        )
        tree = scenario.demand_tree
        self._period = tree.period[: tree.deciding_nodes]
        self._sums = (self._period == np.arange(plant.periods)[:, None]).astype(float)
        self.means = self._sums * tree.probability[: tree.deciding_nodes]
        self._binaries = np.append(self.setups, self.carry_over)
        self._own_price = program.cost[self.setups]
        self.lower, self.upper = program.lower[self.setups] > 0.5, program.upper[self.setups] > 0.5
        # A fixed setup is priced out of the choice.
        self._forcing = (1.0 * ~self.upper - self.lower) * 100 * (1 + np.abs(program.cost[self._binaries]).sum())
        self.setup_price, self.carry_price = self._own_price + self._forcing, self._sums @ program.cost[self.carry_over]
        self._breach = 0.0

    def cost(self, schedule: Schedule, cutoff: float = math.inf) -> float:
        values = np.append(schedule.setups, schedule.carry_over[self._period])
        set_bounds(self.highs, self._binaries, values, values)
        breaches = (schedule.setups & ~self.upper) | (self.lower & ~schedule.setups)
        self._breach = float(np.abs(self._forcing[breaches]).sum())
        self.highs.setOptionValue("objective_bound", cutoff - self._breach)
        is_solved = run_lp(self.highs) == highspy.HighsModelStatus.kOptimal
        return self.highs.getObjectiveValue() + self._breach if is_solved else math.inf

    def prices(self) -> DualCut:
        reduced_costs = np.array(self.highs.getSolution().col_dual[: self._binaries.max() + 1])
        setup = reduced_costs[self.setups] + self._forcing
        carry_over = self._sums @ reduced_costs[self.carry_over]
        return DualCut(self.highs.getObjectiveValue() + self._breach, 0 * setup, setup, carry_over)

    def lots(self) -> Floats:
        return self.means @ np.array(self.highs.getSolution().col_value[: self.quantity.max() + 1])[self.quantity]


class PathSearch:
    """The `local_search` of a lot-sizing scenario's hints. Its result depends on no other scenario's."""

    def __init__(self, plant: Plant, mean_demand: Floats, effort: float, seed: int) -> None:
        self.plant, self.mean_demand, self.effort, self.seed = plant, mean_demand, effort, seed
        self._start: Schedule | None = None

    def start(self, should_stop: ShouldStop) -> Schedule:
        """Every path's first search begins from a good schedule for mean demand."""
        if self._start is None:
            annealer = Annealer(TreeLp(self.plant, single_path(self.mean_demand)), self.seed, cuts=SCREEN_CUTS)
            annealer.jump(opening_schedule(self.plant, self.mean_demand))
            annealer.anneal(2 * FIRST_SOLVES * self.mean_demand.size, math.inf, should_stop)
            self._start = annealer.best
        return self._start

    def __call__(self, subproblem: Any, should_stop: ShouldStop) -> Floats:
        plant, last = self.plant, subproblem.x
        lp = PathLp(plant, subproblem)
        free = lp.lower != lp.upper
        seed = subproblem_seed(self.seed, subproblem.scenario.name, subproblem.solves)
        annealer = Annealer(lp, seed, free=free, cuts=SCREEN_CUTS)
        if last is None:
            annealer.jump(self.start(should_stop))
            annealer.anneal(self.effort * FIRST_SOLVES * free.size, math.inf, should_stop, heat=FIRST_HEAT)
            annealer.jump(annealer.best)
        else:
            annealer.jump_to_best(self._starts(lp, last, subproblem.consensus))
        if free.any():
            patience = math.ceil(self.effort * NEIGHBOURS_PER_SETUP * free.sum() / ANNEALING_BATCH) + 1
            annealer.descend(self.effort * LATER_SOLVES * free.size, patience, should_stop)
        lp.cost(annealer.best)
        return column_values(lp.highs)

    def _starts(self, lp: PathLp, last: Floats, consensus: Floats) -> list[Schedule]:
        """The last schedule, and the cheapest at today's prices for its lots and for the consensus's."""
        agreed = consensus[lp.setups] + lp.means @ consensus[lp.carry_over] > 0.5
        own_lots, agreed_lots = lp.means @ last[lp.quantity], lp.means @ consensus[lp.quantity]
        wanted = np.array([own_lots > 1e-9, agreed, agreed_lots > 1e-6, 0 * agreed], dtype=bool)
        setups, carry_over = cover(self.plant, wanted, lp.setup_price, lp.carry_price)
        fits = capacity.setups_fit(self.plant, setups)
        own = Schedule(last[lp.setups] > 0.5, lp.means @ last[lp.carry_over] > 0.5)
        return [own, *map(Schedule, setups[fits], carry_over[fits])]
