"""The engines that search for cheaper schedules on a small tree. The first of `SEARCH_ENGINES` that suits is used.

To add one, write a subclass of `SearchEngine` and put it into that list, before those that it is to replace.
`small_tree_search` runs the engine in rounds, and does what all engines need between them.
"""

import math
from abc import ABC, abstractmethod

from mpisppy_lotsizing.bounds.trees.tree_bound import TreeBound
from mpisppy_lotsizing.budget import BEFORE_FIXING_SECONDS, BEFORE_FIXING_SHARE, ROUND_FREEING_SHARE
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.search.trees.annealing import Annealer
from mpisppy_lotsizing.search.trees.fix_and_optimize import MIP_OPTIONS, FixAndOptimize
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.solving.methods.tree_roles import TreeRoles
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import ShouldStop

# Each round of annealing is so many times as long as the one before.
ROUND_GROWTH = 1.3
# The engines for known demand are used from so many operations times periods.
LEAST_KNOWN_DEMAND_CELLS = 50


class SearchEngine(ABC):
    """One way to find cheaper schedules. Each searching rank makes one object, as its first round begins.

    Attributes:
        run: The rank's run. `run.plans.lp` prices a schedule on the tree.
        annealer: Stands at the schedule that a round starts from. Its `jump` prices another schedule and moves there.
            One that is the best so far then competes for the run's plan.
    """

    def __init__(self, roles: TreeRoles, annealer: Annealer) -> None:
        self.run = roles.run
        self.annealer = annealer

    @classmethod
    @abstractmethod
    def suits(cls, roles: TreeRoles) -> bool:
        """Tells whether this engine is the one to use for `roles.run`."""

    @abstractmethod
    def improve(self, round_number: int, seconds: float, should_stop: ShouldStop) -> tuple[float, Schedule]:
        """Searches for one round from `annealer.schedule`, and returns the LP's cost and the schedule to go on with.

        Rounds are counted from 0. `seconds` is all the time that the search has left, and a round may end sooner.
        """


def _is_large_with_known_demand(task: Task) -> bool:
    return task.paths == 1 and task.cells >= LEAST_KNOWN_DEMAND_CELLS


# The first cooling on flows takes so long for each item and period.
FLOW_SECONDS_PER_ITEM_PERIOD = 0.012
# A run with less time than this does not compile the search on flows.
LEAST_SECONDS_TO_COMPILE_FLOWS = 20.0
# Where demand cannot be met in time, a cooling takes this share of its length. The LP's annealer follows at this heat.
OVERLOADED_FLOW_SHARE = 0.3
OVERLOADED_HEAT = 0.05


class AnnealingOnFlows(SearchEngine):
    """For known demand without a bill of materials, where a schedule's lots are a flow and need no LP."""

    def __init__(self, roles: TreeRoles, annealer: Annealer) -> None:
        from mpisppy_lotsizing.search.forecasts.known_demand import KnownDemandSearch

        super().__init__(roles, annealer)
        run = self.run
        rng = generator(run.options.seed, Stream.SEARCH, run.rank)
        self._flows = KnownDemandSearch(run.plant, run.problem.mean_demand, rng)

    @classmethod
    def suits(cls, roles: TreeRoles) -> bool:
        run = roles.run
        if not _is_large_with_known_demand(run.task) or run.plant.usage.any():
            return False
        # Numba takes a moment to load, and most runs on a tree have no use for it.
        from mpisppy_lotsizing.search.forecasts import known_demand
        from mpisppy_lotsizing.search.forecasts.warm_up import compile_known_demand_search, is_compiled

        if not known_demand.suits(run.plant):
            return False
        return is_compiled([compile_known_demand_search]) or roles.has_time_to_compile(LEAST_SECONDS_TO_COMPILE_FLOWS)

    def improve(self, round_number: int, seconds: float, should_stop: ShouldStop) -> tuple[float, Schedule]:
        annealer = self.annealer
        flows = self._flows
        cooling_seconds = min(FLOW_SECONDS_PER_ITEM_PERIOD * self.run.task.cells * ROUND_GROWTH**round_number, seconds)
        if flows.is_overloaded:
            plan = self.run.plans.lp.plan(annealer.schedule)
            if plan:
                flows.accept_backlog(plan.backlog[1:])
                cooling_seconds *= OVERLOADED_FLOW_SHARE

        _, cooled = flows.annealed(annealer.schedule, cooling_seconds, should_stop)
        annealer.jump(cooled)
        self.run.changes_tried += flows.tried
        flows.tried = 0

        if flows.is_overloaded:
            # Only the LP can weigh lateness against setups. Its share grows as the flows gain less.
            annealer.anneal(math.inf, cooling_seconds * round_number, should_stop, OVERLOADED_HEAT)
        return annealer.cost, annealer.schedule


# The annealer's heat before each descent of fix-and-optimize.
HEAT_BEFORE_FIXING = 0.1


class FixingAndOptimizing(SearchEngine):
    """For known demand on alternative machines: a short, cool annealing, and then a descent of fix-and-optimize.

    On a tree of several paths, each of the descent's MIPs would take seconds.
    """

    def __init__(self, roles: TreeRoles, annealer: Annealer) -> None:
        super().__init__(roles, annealer)
        run = self.run
        # The bound's model is used for its cuts, which make the small MIPs quicker.
        bound = TreeBound.exact(run.problem, run.options.risk, lambda _: None)
        bound.relax(roles.seconds_ahead(), roles.should_stop)
        rng = generator(run.options.seed, Stream.SEARCH, run.rank)
        self._fixing = FixAndOptimize(bound.model, bound.as_mip(MIP_OPTIONS), rng)

    @classmethod
    def suits(cls, roles: TreeRoles) -> bool:
        plant = roles.run.plant
        return _is_large_with_known_demand(roles.run.task) and plant.has_alternatives and not plant.has_lot_sizes

    def improve(self, round_number: int, seconds: float, should_stop: ShouldStop) -> tuple[float, Schedule]:
        annealer = self.annealer
        annealing_seconds = min(BEFORE_FIXING_SHARE * seconds, BEFORE_FIXING_SECONDS)
        annealer.anneal(math.inf, annealing_seconds, should_stop, HEAT_BEFORE_FIXING)
        for _, better in self._fixing.descend(annealer.best_cost, annealer.best, should_stop):
            annealer.jump(better)
        self.run.changes_tried += self._fixing.tried
        self._fixing.tried = 0
        return annealer.best_cost, annealer.best


# The first round on the LP has so many solves for each item and period. The rounds stop growing after so many.
SOLVES_PER_ITEM_PERIOD = 20.0
GROWING_ROUNDS = 12
# The rounds' starting temperatures take turns, as multiples of the annealer's own.
REHEATS = (1.0, 0.4, 1.5)


class AnnealingOnTheLp(SearchEngine):
    """Simulated annealing that prices each schedule on the tree's LP. It suits every run."""

    @classmethod
    def suits(cls, roles: TreeRoles) -> bool:
        return True

    def improve(self, round_number: int, seconds: float, should_stop: ShouldStop) -> tuple[float, Schedule]:
        solves = SOLVES_PER_ITEM_PERIOD * self.run.task.cells * ROUND_GROWTH ** min(round_number, GROWING_ROUNDS)
        heat = REHEATS[round_number % len(REHEATS)]
        annealing_seconds = seconds - ROUND_FREEING_SHARE * seconds
        if self.run.plant.has_lot_sizes:
            # Rounding the lots afterwards may take as long again.
            annealing_seconds /= 2
        return self.annealer.anneal(solves, annealing_seconds, should_stop, heat)


SEARCH_ENGINES: list[type[SearchEngine]] = [AnnealingOnFlows, FixingAndOptimizing, AnnealingOnTheLp]


def engine_for(roles: TreeRoles) -> type[SearchEngine]:
    """Returns the first engine that suits the run."""
    return next(engine for engine in SEARCH_ENGINES if engine.suits(roles))
