"""One rank's part in one run."""

import math
import time
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from threadpoolctl import threadpool_limits

from mpisppy_lotsizing.model.linear import settle_threads
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.parallel.messenger import POLL_SECONDS, Courier
from mpisppy_lotsizing.parallel.shared_state import Board
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.rounding import opening_schedule
from mpisppy_lotsizing.pricing.tree_lp import TreeLp
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.solving.monitor import Monitor
from mpisppy_lotsizing.solving.progress import Progress
from mpisppy_lotsizing.solving.task import Scope
from mpisppy_lotsizing.tree.problem import MAX_LISTED_SIZE, count_text

# Checking and writing a result take about so many seconds, plus so many for each row of decisions.csv.
WRITING_SECONDS, WRITING_SECONDS_A_ROW = 1.1, 6e-6
# The share of the time that is kept for pricing at the end, by methods that do not price as they go.
FREEING_SHARE, FULL_TREE_SHARE = 0.05, 0.3


class Run:
    """`comm` is None for a lone rank without MPI. `started` is on the monotonic clock."""

    def __init__(self, scope: Scope, comm: Any, started: float, *, progress: bool) -> None:
        self.scope, self.options, self.problem, self.plant = scope, scope.options, scope.problem, scope.problem.plant
        self.comm, self.started = comm, started
        self.rank: int = 0 if comm is None else comm.rank
        self.ranks: int = 1 if comm is None else comm.size
        seconds = self.options.seconds
        writing = WRITING_SECONDS + WRITING_SECONDS_A_ROW * min(self.problem.size, MAX_LISTED_SIZE)
        working = seconds - min(writing, seconds / 2)
        self.ends = started + working
        kept = 0.0 if self.options.method == "auto" else FREEING_SHARE if scope.is_exact else FULL_TREE_SHARE
        self.board = Board(started + working * (1 - kept), scope.is_exact)
        self.monitor = Monitor(scope, self.board, started, Progress(progress)) if self.rank == 0 else None
        self.details: dict[str, Any] = {"ranks": self.ranks}
        self.converged: Schedule | None = None
        self.result: ResultRecord | None = None
        self._resources = ExitStack()

    @cached_property
    def lp(self) -> TreeLp:
        return TreeLp(self.plant, self.scope.working_tree(), self.options.risk)

    def seconds_to_end(self) -> float:
        return max(self.ends - time.monotonic(), 0.0)

    def open(self) -> None:
        """Collective."""
        settle_threads(self.scope.cores if self.options.is_compact else 1)
        self._resources.enter_context(threadpool_limits(1))
        self._resources.enter_context(on_interrupt(self.board.interrupt))
        if self.monitor:
            self.monitor.progress.begin(self._header(), "risk objective" if self.options.cvar else "best cost")
            self._take_up_checkpoint()
            if self.options.method == "auto" and self.scope.is_exact and self.ranks == 1:
                # With more ranks the search spoke does this while the hub begins PH.
                self.post_opening_schedule()
        self._courier = Courier(self.board, self.comm, self.monitor.tick if self.monitor else lambda: None)

    def post_opening_schedule(self) -> None:
        schedule = opening_schedule(self.plant, self.problem.mean_demand)
        self.board.post_schedule(self.lp.cost(schedule), schedule)

    def close(self) -> None:
        """Collective."""
        self._courier.close()
        self._resources.close()

    def wait_for(self, ranks: set[int]) -> None:
        while not ranks <= self.board.finished:
            time.sleep(POLL_SECONDS)

    def _header(self) -> str:
        options, scope = self.options, self.scope
        limit = f"at most {options.seconds:g} s" if math.isfinite(options.seconds) else "no time limit"
        sample = f", on a sample of {count_text(scope.paths)} paths" if scope.is_sampled else ""
        count, unit = (scope.cores, "thread") if options.is_compact else (self.ranks, "rank")
        ranks = f"{count} {unit}{'s' * (count > 1)}"
        return f"{self.problem.describe()}\nMethod {options.method}{sample}, {ranks}, {limit}"

    def _take_up_checkpoint(self) -> None:
        if not (checkpoint := self.scope.checkpoint):
            return
        self.details["resumed_from_cost"] = checkpoint.cost
        if checkpoint.bound is not None:
            self.board.post_bound(checkpoint.bound)
        if checkpoint.priced:
            self.board.post_priced(checkpoint.priced)
        if (schedule := checkpoint.schedule) and (self.scope.is_exact or schedule.is_common):
            self.board.post_schedule(self.lp.cost(schedule), schedule)
        if schedule and not self.scope.is_exact and not checkpoint.priced and checkpoint.cost is not None:
            # The earlier run worked on the full tree and this one does not, so its plan is priced there now.
            plan = TreeLp(self.plant, self.problem.tree).plan(schedule)
            if plan:
                self.board.post_priced(PricedPlan(plan, None))
