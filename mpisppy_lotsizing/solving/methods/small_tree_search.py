"""The search on a tree that one LP can price. It goes in rounds, and each round has three steps:

1. It starts from PH's iterate if there is a new one, and else from the best plan of any rank.
2. An engine of `small_tree_engines` improves that schedule, with the same carry-overs at all nodes of a period.
3. Lots are rounded to their minimum sizes and batches, and a promising schedule gets carry-overs node by node.
"""

import math
from functools import cached_property
from operator import itemgetter

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.budget import ROUND_FREEING_SHARE, SMALL_TREE_LEVELS_SHARE
from mpisppy_lotsizing.model.setups import Schedule, schedule_of
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.starts import cycle_calendar
from mpisppy_lotsizing.pricing.trees.carry_overs import free_carry_overs, made_common
from mpisppy_lotsizing.search.trees.annealing import Annealer
from mpisppy_lotsizing.seeds import Stream, child_seed
from mpisppy_lotsizing.solving.methods.small_tree_engines import SearchEngine, engine_for
from mpisppy_lotsizing.solving.methods.tree_roles import TreeRoles
from mpisppy_lotsizing.solving.plans import FullTreePlans
from mpisppy_lotsizing.stopping import ShouldStop, countdown, never, within

# With alternative machines, the search may also start from cyclic lots that weigh the setup costs by these factors.
STARTING_SETUP_FACTORS = (1.0, 0.5)
# Branching soon settles the sizes of so few lots, so order-up-to levels are tried only where there are more.
MOST_LOTS_WITHOUT_LEVELS = 200
# A round is idle unless it lowers the best cost by this share.
LEAST_ROUND_GAIN = 1e-6
# Freeing the carry-overs gains a few tenths of a percent at most, so only a schedule that near the best is worth it.
MOST_FREEING_GAIN = 0.003
# With minimum lots or batches that step also branches on those, and gains more. So many schedules a round get it.
MOST_SIZING_GAIN = 0.05
SIZED_SCHEDULES_PER_ROUND = 3


class FullTreeSearch:
    """One rank's search on the full tree. It posts what it finds to the run's `plans`."""

    def __init__(self, roles: TreeRoles) -> None:
        run = roles.run
        assert isinstance(run.plans, FullTreePlans)
        self.roles = roles
        self.run = run
        self.plans = run.plans
        self._rounds = 0
        # The setups whose carry-overs have been freed, as bytes.
        self._freed: set[bytes] = set()
        # With minimum lots or batches: the schedules met in this round and their costs on the LP, by their keys.
        self._met: dict[bytes, tuple[float, Schedule]] = {}

        seed = child_seed(run.options.seed, Stream.SEARCH, run.rank)
        if run.plant.has_lot_sizes:
            # Rounding lots takes too long to be done at every improvement.
            self.annealer = Annealer(self.plans.lp, seed)
            self.annealer.on_move = self._remember
        else:
            self.annealer = Annealer(self.plans.lp, seed, self.plans.post)
        self.annealer.jump_to_best(self._first_schedules())

    def _first_schedules(self) -> list[Schedule]:
        schedules = [self.plans.opening]
        if self.run.plant.has_alternatives:
            source = DemandSource.of_tree(self.run.problem)
            schedules += [cycle_calendar(source, factor) for factor in STARTING_SETUP_FACTORS]
        return schedules

    def try_levels(self) -> None:
        """Offers the schedule of tuned order-up-to levels, where lots have minimum sizes or batches.

        The LP does not see those rules, so its best schedule can be a poor one. The simulator does see them.
        """
        run = self.run
        if not run.plant.has_lot_sizes or run.task.lots <= MOST_LOTS_WITHOUT_LEVELS:
            return
        self.plans.offer(self.plans.opening)
        policy = self.roles.tuned_levels(SMALL_TREE_LEVELS_SHARE * self.roles.seconds_ahead())
        if policy:
            self.plans.offer(schedule_of(policy.run(run.problem.tree)))
            self.plans.offer(policy.schedule)

    def work(self, seconds: float = math.inf, patience: float = math.inf, until: ShouldStop = never) -> None:
        """Runs rounds until the time is up, `until` says so, or `patience` rounds running have found nothing better."""
        left = countdown(seconds)
        should_stop = within(seconds, lambda: until() or self.roles.should_stop())
        idle_rounds = 0
        while not should_stop() and idle_rounds < patience:
            cost_before = self.plans.best_cost
            self._round(min(left(), self.roles.seconds_ahead()), should_stop)
            if self.plans.best_cost < cost_before * (1 - LEAST_ROUND_GAIN):
                idle_rounds = 0
            else:
                idle_rounds += 1
            self.run.changes_tried += self.annealer.tried
            self.annealer.tried = 0
            if not self.run.uses("search"):
                return

    @cached_property
    def _engine(self) -> SearchEngine:
        """It is made on first use, as that may compile code or solve an LP."""
        return engine_for(self.roles)(self.roles, self.annealer)

    def _round(self, seconds: float, should_stop: ShouldStop) -> None:
        self._move_to_the_start()

        started = clock.now()
        if self.run.uses("search"):
            cost, schedule = self._engine.improve(self._rounds, seconds, should_stop)
        else:
            cost = self.annealer.best_cost
            schedule = self.annealer.best
        self._rounds += 1

        if self.run.plant.has_lot_sizes:
            self._remember(cost, schedule)
            # Rounding may take as long as the engine took.
            candidates = self._best_with_rounded_lots(within(clock.now() - started, should_stop))
            most_gain = MOST_SIZING_GAIN
        else:
            candidates = [(cost, schedule)]
            most_gain = MOST_FREEING_GAIN
        for cost, schedule in candidates:
            if cost < (1 + most_gain) * self.plans.best_cost:
                self._free_carry_overs(schedule, ROUND_FREEING_SHARE * seconds, should_stop)

    def _move_to_the_start(self) -> None:
        iterate = self.run.iterates.price_latest()
        best = self.plans.best_schedule
        if iterate:
            self.annealer.jump(iterate)
        elif best:
            self.annealer.jump(made_common(self.plans.lp, best))

    def _remember(self, cost: float, schedule: Schedule) -> None:
        self._met[schedule.key] = (cost, schedule)

    def _best_with_rounded_lots(self, should_stop: ShouldStop) -> list[tuple[float, Schedule]]:
        """Rounds the lots of the schedules met, the cheapest on the LP first. Returns the best few and their costs."""
        rounded: list[tuple[float, Schedule]] = []
        for lp_cost, schedule in sorted(self._met.values(), key=itemgetter(0)):
            if rounded and (lp_cost >= self.plans.best_cost or should_stop()):
                break
            if not self.plans.has_settled(schedule):
                cost, settled = self.plans.settled(lp_cost, schedule)
                self.plans.post(cost, settled)
                rounded.append((cost, settled))
        self._met.clear()
        return sorted(rounded, key=itemgetter(0))[:SIZED_SCHEDULES_PER_ROUND]

    def _free_carry_overs(self, schedule: Schedule, seconds: float, should_stop: ShouldStop) -> None:
        """Lets each node choose its own carry-overs for the schedule's setups, unless that has been done before."""
        key = schedule.setups.tobytes()
        if key in self._freed or not self.run.uses("carry-overs"):
            return
        self._freed.add(key)
        cost, freed, *_ = free_carry_overs(self.plans.lp, schedule, seconds, should_stop)
        self.plans.post(cost, freed)
