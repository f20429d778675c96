"""One rank's part in one run: its clock, and what it shares with the other ranks. It knows no method."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from mpisppy_lotsizing import budget, clock
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.model.linear import settle_threads
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.parallel.layout import Layout
from mpisppy_lotsizing.parallel.messenger import POLL_SECONDS, Messenger
from mpisppy_lotsizing.parallel.shared_state import SharedState, Slot
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.result.details import Details
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.solving.iterates import Iterates
from mpisppy_lotsizing.solving.monitor import Monitor
from mpisppy_lotsizing.solving.plans import plans_for
from mpisppy_lotsizing.solving.task import Task


class Run:
    """The problem, and all that is posted, are in the solvers' units, `plant.units`. `details` are in the user's.

    Attributes:
        comm: The communicator of all ranks, or None for a lone rank.
        started: When the command began, on the monotonic clock.
        clock: The wall's, or under a limit on work a count of that.
        ends: When the plan must be ready to be checked and written, on that clock.
        state: The best cost and bound of all ranks, and whether to stop.
        plans: Their best schedule, and the means to price one.
        iterates: PH's latest iterate.
        layout: Which ranks are the hub and which are spokes, once that is settled.
        monitor: The live table, the stopping rules and the checkpoints. Only the first rank has one.
        details: What the result is to tell beside its plan.
        changes_tried: How many changes to a plan this rank's search has tried.
        hedging_state: PH's key and arrays for the checkpoint. They outlive a run that does not use them.
        hedging_money: One unit of the money in PH's scenarios, in the run's.
        policy: The rule behind the final plan's lots, if the method has one to keep.
        changed_model_figures: With changed scenario models: the final plan's objective in those, and their bound.
        result: On the first rank, once the run is concluded.
    """

    layout: Layout

    def __init__(self, task: Task, comm: Any, started: float, decision_seconds: float) -> None:
        """`decision_seconds` is what it will take to check and write the rows of decisions.csv."""
        self.task = task
        self.options = task.options
        self.problem = task.problem
        self.plant = task.problem.plant
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.ranks: int = 1 if comm is None else comm.size
        self.started = started
        self._set_the_clock(decision_seconds)

        self.state = SharedState(self.ends, self.clock, task.most_proved())
        self.plans = plans_for(task, self.state)
        self.iterates = Iterates(self.state, self.plans)
        self.monitor: Monitor | None = None
        self.details: Details = {"ranks": self.ranks}
        self.changes_tried = 0
        self._tried_by_rank: Slot[dict[int, int]] = self.state.slot("changes tried", {}, lambda held, new: held | new)
        self.hedging_state = (task.checkpoint.hedging_key, task.checkpoint.hedging) if task.checkpoint else ("", {})
        self.hedging_money = 1.0
        self.policy: LevelPolicy | None = None
        self.changed_model_figures: tuple[float, float] | None = None
        self.result: ResultRecord | None = None
        self._resources = ExitStack()

    # Time.

    def _set_the_clock(self, decision_seconds: float) -> None:
        limit = self.options.real_seconds
        # Compiling counts against the time limit, but leaves the run its share of it.
        self._begins = self.started + max(self.task.compiling_seconds - budget.COMPILING_SHARE * limit, 0.0)
        self.ends = self._begins + limit - self._closing_seconds(decision_seconds)
        self.clock: clock.Clock = clock.WALL
        if self.options.work_limit:
            self.clock = clock.WorkClock(deadline=self.ends)
            self._begins = 0.0
            self.ends = self.options.work_limit

    def _closing_seconds(self, decision_seconds: float) -> float:
        """Returns the time for checking and writing. Of a short limit, only what grows with the plant may take most."""
        options = self.options
        cells = self.task.cells
        by_size = decision_seconds
        fixed = budget.WRITING_SECONDS if options.out or self.ranks > 1 else budget.CHECKING_SECONDS
        if options.out and options.report:
            by_size += min(budget.REPORT_SECONDS_PER_ITEM_PERIOD * cells, budget.MOST_REPORT_SECONDS)
        if self.task.demand.is_drawn_tree:
            fixed += budget.FRESH_COST_SECONDS
            by_size += budget.FRESH_COST_SECONDS_PER_ITEM_PERIOD * cells
        limit = options.real_seconds
        return max(min(by_size + fixed, budget.MOST_WRITING_SHARE * limit), min(by_size, limit))

    def keep_for_the_final_plan(self, share: float) -> None:
        """Has the ranks stop their work while that share of the time is left."""
        self.state.deadline = self._begins + (self.ends - self._begins) * (1 - share)

    def seconds_to_end(self) -> float:
        return max(self.ends - self.clock.now(), 0.0)

    # The process.

    def take_over_the_process(self, solver_threads: int) -> None:
        """Sets this process's clock and threads, and catches Ctrl-C, until the run is closed."""
        settle_threads(solver_threads)
        self._resources.enter_context(clock.using(self.clock))
        self._resources.enter_context(threadpool_limits(1))
        self._resources.enter_context(on_interrupt(self.state.interrupt))

    def start_messenger(self) -> None:
        """From now on, what a rank posts reaches the others. All ranks must make this call together."""
        messenger = Messenger(self.state, self.comm, self.monitor.tick if self.monitor else lambda: None)
        self._resources.callback(messenger.close)

    def close(self) -> None:
        """Ends the messenger, and gives the process back as it was. All ranks must make this call together."""
        self._resources.close()

    def outcome(self) -> ResultRecord | None:
        """Returns the result on the first rank, and None on the others. A run that has failed raises its cause."""
        if self.rank == 0 and self.result is None:
            raise SolveError(self.state.failure)
        return self.result

    # What a method's work needs.

    def uses(self, part: str) -> bool:
        """Tells whether --without leaves that part in."""
        return part not in self.options.left_out

    def say(self, text: str) -> None:
        """Prints among the rows of the live table. Only the first rank is heard."""
        if self.monitor:
            self.monitor.progress.say(text)

    def post_hedging_bound(self, bound: float) -> None:
        """Shares a bound that is in the money of PH's scenarios."""
        self.state.post_bound(bound * self.hedging_money)

    @contextmanager
    def sharing_failure(self) -> Iterator[None]:
        """A `SolveError` stops every rank in good order, and is raised again by `outcome`."""
        try:
            yield
        except SolveError as error:
            self.state.fail(str(error))

    def report_finished(self) -> None:
        """Tells the other ranks that this one has done its work."""
        self._tried_by_rank.post({self.rank: self.changes_tried})
        self.state.post_finished(self.rank)

    @property
    def changes_tried_by_all(self) -> int:
        """Of the ranks that have finished."""
        return sum(self._tried_by_rank.value.values())

    def wait_for(self, ranks: set[int]) -> None:
        while not ranks <= self.state.finished:
            time.sleep(POLL_SECONDS)
