"""What a method is, and the life of a run: `open`, the method's work, `conclude`, `close`, `outcome`."""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.budget import (
    CHECKING_SECONDS,
    COMPILING_SHARE,
    FRESH_COST_SECONDS,
    FRESH_COST_SECONDS_PER_ITEM_PERIOD,
    MOST_REPORT_SECONDS,
    MOST_WRITING_SHARE,
    REPORT_SECONDS_PER_ITEM_PERIOD,
    WRITING_SECONDS,
    WRITING_SECONDS_PER_ROW,
)
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.model.instance.notes import InputNotes
from mpisppy_lotsizing.model.linear import settle_threads
from mpisppy_lotsizing.model.setups import schedule_of
from mpisppy_lotsizing.model.tree.problem import MAX_LISTED_SIZE, count_text
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.parallel.messenger import POLL_SECONDS, Messenger
from mpisppy_lotsizing.parallel.shared_state import SharedState
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan, finite, is_refuted, times
from mpisppy_lotsizing.result.details import Details
from mpisppy_lotsizing.result.record import ResultRecord, Status
from mpisppy_lotsizing.result.summary import unread_text, wrapped
from mpisppy_lotsizing.solving.checkpoint import Checkpoint
from mpisppy_lotsizing.solving.finishing import record_of
from mpisppy_lotsizing.solving.monitor import Monitor
from mpisppy_lotsizing.solving.plans import plans_for
from mpisppy_lotsizing.solving.progress import Progress, ProgressCallback
from mpisppy_lotsizing.solving.start import Start
from mpisppy_lotsizing.solving.task import Task


class Method:
    """A subclass is a method, and an object of it is one rank's part in one run.

    `comm` is None for a lone rank. `started` is on the monotonic clock, and `ends` on the run's own `clock`. Only the
    first rank has a `monitor`.
    `problem`, `plant` and all that is posted are in the solvers' units, `plant.units`. `details` are in the user's.
    """

    # What --method calls it. Several classes may share a name, each for the tasks that it `supports`.
    name: ClassVar[str]
    # Whether the history has a row an iteration, and not one an improvement.
    records_iterations: ClassVar[bool] = False
    # Whether its plans are priced on the full tree as it goes, so that no time is kept for that at the end.
    prices_as_it_goes: ClassVar[bool] = False

    def __init__(self, task: Task, comm: Any, started: float, *, progress: ProgressCallback) -> None:
        self.task, self.options, self.problem, self.plant = task, task.options, task.problem, task.problem.plant
        self.comm, self.started = comm, started
        self.rank: int = 0 if comm is None else comm.rank
        self.ranks: int = 1 if comm is None else comm.size
        seconds = self.options.real_seconds
        # Compiling counts against the time limit, but leaves the run its share of it.
        started_late = started + max(task.compiling_seconds - COMPILING_SHARE * seconds, 0.0)
        self.ends = started_late + seconds - self._kept_for_closing(seconds)
        self.clock: clock.Clock = clock.WALL
        begins = started_late
        if self.options.work_limit:
            self.clock, begins, self.ends = clock.WorkClock(self.ends), 0.0, self.options.work_limit
        self.state = SharedState(self.ends, self.clock, task.most_proved())
        self.plans = plans_for(task, self.state)
        self.state.deadline = begins + (self.ends - begins) * (1 - self.kept_share)
        self.monitor: Monitor | None = None
        if self.rank == 0:
            self.monitor = Monitor(
                task, self.state, started, Progress(progress), self.checkpoint, by_iteration=self.records_iterations
            )
            if isinstance(self.clock, clock.WorkClock):
                self.clock.on_spend = self.monitor.apply_stopping_rules
        self.details: Details = {"ranks": self.ranks}
        # PH's state outlives a run that does not use it.
        self.hedging_state = (task.checkpoint.hedging_key, task.checkpoint.hedging) if task.checkpoint else ("", {})
        # The rule behind the final plan's lots, if `final_plan` has one to keep.
        self.policy: LevelPolicy | None = None
        # With changed scenario models: the final plan's objective in those, and their bound.
        self.own_figures: tuple[float, float] | None = None
        self.result: ResultRecord | None = None
        self._resources = ExitStack()

    # What a method may replace.

    @classmethod
    def answers_to(cls, name: str) -> bool:
        """Whether --method with that name may mean this class."""
        return name == cls.name

    @classmethod
    def supports(cls, task: Task) -> bool:
        return True

    @classmethod
    def check(cls, task: Task) -> None:
        """Raises `InputError` for a task that the method supports but cannot do."""

    @property
    def solver_threads(self) -> int:
        return self.task.solver_threads

    def decision_seconds(self) -> float:
        """What it takes to check and write the rows of decisions.csv."""
        return WRITING_SECONDS_PER_ROW * min(self.problem.size, MAX_LISTED_SIZE)

    @property
    def kept_share(self) -> float:
        """Of the time for work, for `final_plan`."""
        return 0.0 if self.prices_as_it_goes else self.plans.kept_share

    def describe_problem(self) -> str:
        return self.problem.describe()

    def describe_workers(self) -> str:
        return f"{self.ranks} rank{'s' * (self.ranks > 1)}"

    def unread_flags(self) -> list[str]:
        return self.task.unread_flags

    def begin(self) -> None:
        """On the first rank, before any work."""

    def resume(self, checkpoint: Checkpoint) -> None:
        """On the first rank. What it posts reaches the others."""
        if checkpoint.bound is not None and checkpoint.has_sound_bounds:
            self.state.post_bound(checkpoint.bound)
        if checkpoint.priced:
            self.state.post_priced(checkpoint.priced)
        self.plans.resume(checkpoint)

    def start_from(self, start: Start) -> None:
        """On the first rank. What it posts reaches the others."""
        plan = start.result and start.result.plan
        if plan and self.task.is_small_tree and np.array_equal(plan.tree.parent, self.problem.tree.parent):
            self.plans.offer(schedule_of(plan.in_units_of(self.plant)))
        self.plans.offer(start.schedule(self.plant, self.plans.opening))

    def checkpoint(self) -> Checkpoint:
        """Called from the messenger's thread."""
        state = self.state
        if self.task.has_changed_models:
            return Checkpoint(None, None, None, None, *self.hedging_state)
        schedule = self.plans.schedule_to_save()
        bound = None if is_refuted(state.bound, state.cost) else finite(state.bound)
        return Checkpoint(finite(state.cost), bound, schedule, state.priced, *self.hedging_state)

    def has_hardly_begun(self) -> bool:
        """On the first rank, once all work has ended: whether the plan is little more than a first guess."""
        return False

    def final_status(self, stopped_as: Status) -> Status:
        """On the first rank: the status of a run that was stopped for that reason."""
        return stopped_as

    def final_plan(self) -> PricedPlan:
        """On the first rank, once all work has ended. It has `seconds_to_end`, and may add to `details`."""
        return self.plans.best(self.seconds_to_end())

    # The life of a run.

    def open(self) -> None:
        """Collective."""
        settle_threads(self.solver_threads)
        self._resources.enter_context(clock.using(self.clock))
        self._resources.enter_context(threadpool_limits(1))
        self._resources.enter_context(on_interrupt(self.state.interrupt))
        if self.monitor:
            self.monitor.progress.begin(self._header(), "risk objective" if self.options.cvar else "best cost")
            if checkpoint := self.task.checkpoint:
                self.details["resumed_from_cost"] = times(checkpoint.cost, self.plant.units.money)
                self.resume(checkpoint)
                if not checkpoint.has_sound_bounds:
                    self.say("The checkpoint is from an earlier release, so its bound is proved anew.")
            if unread := self.unread_flags():
                self.details["unread_options"] = unread
                self.say(wrapped(unread_text(unread, self.options.method)))
            if self.task.start:
                self.start_from(self.task.start)
            self.begin()
        self._messenger = Messenger(self.state, self.comm, self.monitor.tick if self.monitor else lambda: None)

    def say(self, text: str) -> None:
        """Print among the rows of the live table. Only the first rank is heard."""
        if self.monitor:
            self.monitor.progress.say(text)

    @contextmanager
    def sharing_failure(self) -> Iterator[None]:
        """A `SolveError` stops every rank in good order, and is raised again by `outcome`."""
        try:
            yield
        except SolveError as error:
            self.state.fail(str(error))

    def conclude(self) -> None:
        """On the first rank: stop the run, and make its `result`."""
        state = self.state
        assert self.monitor is not None
        if not state.failure:
            status = Status.INTERRUPTED if state.is_interrupted else state.status or Status.TIME_LIMIT
            if isinstance(self.clock, clock.WorkClock):
                self.details["work"] = round(self.clock.spent, 3)
                if status == Status.TIME_LIMIT and not self.clock.is_out_of_time:
                    status = Status.WORK_LIMIT
            state.stop(status)
            status = self.final_status(status)
            if self.has_hardly_begun():
                self.details["search_had_hardly_begun"] = True
            with self.sharing_failure():
                priced = self.final_plan()
                self.result = record_of(priced, status, self.monitor, self.details, self.policy, self.own_figures)

    def close(self) -> None:
        """Collective."""
        self._messenger.close()
        self._resources.close()

    def outcome(self) -> ResultRecord | None:
        """The result on the first rank, and None on the others."""
        if self.rank == 0 and self.result is None:
            raise SolveError(self.state.failure)
        return self.result

    def seconds_to_end(self) -> float:
        return max(self.ends - self.clock.now(), 0.0)

    def wait_for(self, ranks: set[int]) -> None:
        while not ranks <= self.state.finished:
            time.sleep(POLL_SECONDS)

    def _kept_for_closing(self, limit: float) -> float:
        """For checking and writing the result. Of a short limit, only what grows with the plant may take most."""
        by_size = self.decision_seconds()
        fixed = WRITING_SECONDS if self.options.out or self.ranks > 1 else CHECKING_SECONDS
        if self.options.out and self.options.report:
            by_size += min(REPORT_SECONDS_PER_ITEM_PERIOD * self.task.cells, MOST_REPORT_SECONDS)
        if self.task.is_on_a_drawn_tree:
            fixed += FRESH_COST_SECONDS
            by_size += FRESH_COST_SECONDS_PER_ITEM_PERIOD * self.task.cells
        return max(min(by_size + fixed, MOST_WRITING_SHARE * limit), min(by_size, limit))

    def _header(self) -> str:
        seconds, work, task = self.options.real_seconds, self.options.work_limit, self.task
        limits = [f"{work:g} work units"] if work else []
        limits += [f"{seconds:g} s"] if math.isfinite(seconds) else []
        limit = f"at most {' and '.join(limits)}" if limits else "no time limit"
        sample = f", on a sample of {count_text(task.paths)} paths" if task.is_sampled else ""
        lines = [self.describe_problem(), *InputNotes.of(self.plant.instance).warnings]
        method = f"Method {self.options.method}{sample}, {self.describe_workers()}, {limit}"
        return "\n".join([*map(wrapped, lines), method])
