"""A rank's search for setups, on the full tree or on stand-ins for it."""

import math

from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.carry_overs import common_schedule, free_carry_overs, made_common
from mpisppy_lotsizing.pricing.decomposed import compare_schedules, price_by_decomposition
from mpisppy_lotsizing.pricing.rounding import Consensus, opening_schedule, roundings
from mpisppy_lotsizing.pricing.stopping import ShouldStop, countdown, within
from mpisppy_lotsizing.pricing.tree_lp import TreeLp
from mpisppy_lotsizing.search.annealing import Annealer
from mpisppy_lotsizing.solving.method import Run

# The first round of annealing has so many solves for each item and period, and each later one more.
SOLVES_A_CELL, GROWTH = 20, 1.3
REHEATS = (1.0, 0.4, 1.5)
# A search has stalled after so many rounds without a better plan.
PATIENCE = 3
FREEING_SHARE = 0.1
# A large tree is priced in cycles that grow, so that there is soon a plan to show and to save.
FIRST_CYCLE_SECONDS, CYCLE_GROWTH, LEAST_CYCLE_SHARE = 10.0, 4, 0.15
SEARCHING_SHARE, RACING_SHARE = 0.55, 0.17
STAND_INS_A_CYCLE = 3


class TreeSearch:
    """Rounds of annealing on the full tree. Each starts from PH's consensus if there is a new one."""

    def __init__(self, run: Run) -> None:
        self.run, self.board = run, run.board
        self.annealer = Annealer(run.lp, run.options.seed * 1000 + run.rank, run.board.post_schedule)
        self._rounds = 0
        self._seen: Consensus | None = None
        self._freed: set[bytes] = set()
        self.annealer.jump(opening_schedule(run.plant, run.problem.mean_demand))

    def work(self, seconds: float, patience: float = math.inf) -> None:
        """Until the time is up, or `patience` rounds have found nothing better."""
        left, stop = countdown(seconds), within(seconds, self.board.should_stop)
        idle_rounds = -1
        while not stop() and idle_rounds < patience:
            before = self.board.incumbent[0]
            self._round(left(), stop)
            idle_rounds = 0 if self.board.incumbent[0] < before * (1 - 1e-6) else max(idle_rounds, 0) + 1
            if "search" in self.run.options.left_out:
                return

    def _round(self, seconds: float, stop: ShouldStop) -> None:
        run, annealer = self.run, self.annealer
        if not self._restart_from_consensus() and (incumbent := self.board.incumbent[1]):
            annealer.jump(made_common(run.lp, incumbent))
        cost, schedule = annealer.best_cost, annealer.best
        if "search" not in run.options.left_out:
            solves = SOLVES_A_CELL * run.scope.cells * GROWTH ** min(self._rounds, 12)
            heat = REHEATS[self._rounds % len(REHEATS)]
            cost, schedule = annealer.anneal(solves, (1 - FREEING_SHARE) * seconds, stop, heat)
        self._rounds += 1
        # Freeing gains a few tenths of a percent at most, so only a schedule that close is worth it.
        is_promising = cost < 1.003 * self.board.incumbent[0] and schedule.setups.tobytes() not in self._freed
        if is_promising and "carry-overs" not in run.options.left_out:
            self._freed.add(schedule.setups.tobytes())
            self.board.post_schedule(*free_carry_overs(run.lp, schedule, FREEING_SHARE * seconds, stop)[:2])

    def _restart_from_consensus(self) -> bool:
        consensus = self.board.consensus
        if consensus is None or consensus is self._seen:
            return False
        self._seen = consensus
        self.annealer.jump_to_best(roundings(self.run.plant, consensus))
        return True


class StandInSearch:
    """Anneals on fresh stand-ins for a large tree, then races their best schedules on the tree itself."""

    def __init__(self, run: Run) -> None:
        self.run, self.board = run, run.board
        self._stand_ins = 0
        self._best = opening_schedule(run.plant, run.problem.mean_demand)

    def work(self, seconds: float) -> None:
        left, length = countdown(seconds), CYCLE_GROWTH * FIRST_CYCLE_SECONDS
        self.find_a_first_plan()
        while left() > LEAST_CYCLE_SHARE * self.run.options.seconds and not self.board.should_stop():
            self._cycle(length if left() > 3 * length else left(), STAND_INS_A_CYCLE)
            length *= CYCLE_GROWTH

    def find_a_first_plan(self) -> None:
        if self.board.priced is None and not self.board.should_stop():
            self._cycle(min(FIRST_CYCLE_SECONDS, LEAST_CYCLE_SHARE * self.board.seconds_left()), 1)

    def _cycle(self, seconds: float, stand_ins: int) -> None:
        run, board, left = self.run, self.board, countdown(seconds)
        known = [common_schedule(board.priced.plan)] if board.priced else []
        found = [self._anneal(SEARCHING_SHARE * seconds / stand_ins, known) for _ in range(stand_ins)]
        if board.should_stop() and board.priced:
            return
        seed, stop = run.options.seed, board.should_stop
        policy = compare_schedules(
            run.problem, [*found[::-1], *known], seconds=RACING_SHARE * seconds, seed=seed, should_stop=stop
        )
        self._best = policy.schedule
        board.post_priced(
            price_by_decomposition(run.problem, self._best, seconds=left(), policy=policy, seed=seed, should_stop=stop)
        )

    def _anneal(self, seconds: float, known: list[Schedule]) -> Schedule:
        run, left = self.run, countdown(seconds)
        if self.board.should_stop():
            return self._best
        self._stand_ins += 1
        number = self._stand_ins * run.ranks + run.rank
        annealer = Annealer(TreeLp(run.plant, run.scope.working_tree(number)), run.options.seed * 1000 + number)
        consensus = self.board.consensus
        annealer.jump_to_best([self._best, *known, *(roundings(run.plant, consensus) if consensus else [])])
        if "search" not in run.options.left_out:
            heat = 1.0 if self._stand_ins <= 2 else 0.4
            annealer.anneal(3 * SOLVES_A_CELL * run.scope.cells, left(), self.board.should_stop, heat)
        self._best = annealer.best
        return self._best


def search_for(run: Run) -> TreeSearch | StandInSearch:
    return TreeSearch(run) if run.scope.is_exact else StandInSearch(run)
