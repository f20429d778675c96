"""The first rank's watch over a run: history, live progress, stopping rules and checkpoints."""

import math
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.parallel.shared_state import SharedState
from mpisppy_lotsizing.pricing.priced_plan import finite, is_refuted
from mpisppy_lotsizing.result.record import HISTORY_COLUMNS, Status, relative_gap
from mpisppy_lotsizing.solving.checkpoint import Checkpoint, write_checkpoint
from mpisppy_lotsizing.solving.progress import Progress
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import ShouldStop, never

# Room for the solvers' tolerances when a gap of 0 is asked for.
GAP_TOLERANCE = 1e-7
# A run has stalled when neither cost nor bound has moved by this share for so long, and for half of its time.
STALL_SHARE = 1e-4
STALL_SECONDS = 30.0
# The least time between two uses of the stopping rules, between two rows of the history, and between two checkpoints.
JUDGING_SECONDS = 0.002
ROW_SECONDS = 0.25
CHECKPOINT_SECONDS = 2.0


def is_gap_closed(task: Task, state: SharedState) -> bool:
    """Tells whether the best plan is proved to lie within the wanted gap.

    A simulated cost proves no gap, and nor does a bound above the cost, or a plan for other models than the user's.
    """
    cost = state.cost
    is_simulated = state.is_cost_simulated or bool(state.priced and state.priced.estimate)
    if is_simulated or task.has_changed_models or not math.isfinite(cost) or is_refuted(state.bound, cost):
        return False
    return task.gap_of(cost, state.bound) <= task.wanted_gap(cost) + GAP_TOLERANCE


def _is_search_exhausted(task: Task, state: SharedState) -> bool:
    """Tells whether a run without a proved big M has the best plan that its models hold, and can gain no more."""
    if not task.unproved_items or not task.is_small_tree or task.demand.is_forecast or task.has_changed_models:
        return False
    if state.is_hedging or not math.isfinite(state.cost):
        return False
    return relative_gap(state.cost, state.bound_within_big_m) <= task.solver_gap + GAP_TOLERANCE


class Monitor:
    """Watches the shared state. The messenger's thread calls `tick`, while the rank's own thread does its work.

    Attributes:
        started: When the command began, on the monotonic clock.
        history: The rows so far, with `HISTORY_COLUMNS` as their keys, in the user's money.
        should_interrupt: Tells whether the caller wants the run to end, as Ctrl-C would.
    """

    def __init__(
        self,
        task: Task,
        state: SharedState,
        started: float,
        progress: Progress,
        checkpoint: Callable[[], Checkpoint],
        *,
        by_iteration: bool,
    ) -> None:
        """`checkpoint` gives what there is to save. `by_iteration` leaves it to the method to `record` each row."""
        self.task = task
        self.state = state
        self.started = started
        self.progress = progress
        self.history: list[dict[str, Any]] = []
        self.should_interrupt: ShouldStop = never
        self._checkpoint = checkpoint
        self._is_by_iteration = by_iteration
        self._lock = threading.RLock()
        self._ticked_at = self.elapsed
        # The cost and the bound of the latest row.
        self._recorded = (math.inf, -math.inf)
        # The cost and the bound when either last moved. The stopping rules' times are on the run's clock.
        self._moved = (math.inf, -math.inf)
        self._moved_at = 0.0
        self._judged_at = -math.inf
        self._saved = Checkpoint(None, None, None, None)
        self._saved_at = -math.inf

    @property
    def elapsed(self) -> float:
        """The real seconds since the command began."""
        return time.monotonic() - self.started

    def tick(self) -> None:
        """Applies the stopping rules, shows any news and saves, each as often as it is due."""
        state = self.state
        now = self.elapsed
        # This thread's timing must have no say in a run that counts work. There the clock applies the rules.
        if not state.clock.counts_work:
            self.apply_stopping_rules()
        if now < self._ticked_at + ROW_SECONDS:
            return
        self._ticked_at = now
        cost = state.cost
        bound = state.bound
        if self.should_interrupt():
            state.interrupt()
        if (cost, bound) != self._recorded:
            self._show_improvement()
        self.progress.keep_alive(now, *self._shown(cost, bound))
        if now >= self._saved_at + CHECKPOINT_SECONDS:
            self.save()

    # The stopping rules.

    def apply_stopping_rules(self) -> None:
        """Stops the run once its gap is closed, or once it has stalled."""
        state = self.state
        now = state.elapsed()
        if now < self._judged_at + JUDGING_SECONDS:
            return
        self._judged_at = now
        if is_gap_closed(self.task, state) and (self.task.has_wide_gap or not state.is_hedging):
            state.stop(Status.GAP_REACHED)
        elif _is_search_exhausted(self.task, state):
            state.stop(Status.STALLED)
        if self._has_moved() or state.is_hedging or not state.may_stall.value:
            self._moved = (state.cost, state.bound)
            self._moved_at = now
        elif now - self._moved_at > max(STALL_SECONDS, now / 2) and state.seconds_left():
            state.stop(Status.STALLED)

    def _has_moved(self) -> bool:
        cost, bound = self._moved
        has_fallen = self.state.cost < cost * (1 - STALL_SHARE)
        has_risen = self.state.bound > bound + STALL_SHARE * abs(self.state.bound)
        return has_fallen or has_risen

    # The history.

    def record(self, iteration: int | None = None, not_agreed: int | None = None) -> None:
        """Adds a row to the history, and shows it. PH gives its iteration, and how many setups are not agreed."""
        with self._lock:
            number = iteration if self._is_by_iteration else len(self.history)
            row = self._row(number, not_agreed)
            self.history.append(row)
            self.progress.show(row, is_iteration=iteration is not None)

    def _show_improvement(self) -> None:
        """A history by iteration gets no row for an improvement. Once PH has ended, the table still shows one."""
        if not self._is_by_iteration:
            self.record()
        elif not self.state.is_hedging:
            self.progress.show_improvement(self._row(None, None))

    def _row(self, number: int | None, not_agreed: int | None) -> dict[str, Any]:
        """Returns a row with the present figures, and notes that those are no longer news."""
        self._recorded = (self.state.cost, self.state.bound)
        cost, bound = self._shown(*self._recorded)
        values = (number, round(self.elapsed, 3), not_agreed, cost, bound)
        return dict(zip(HISTORY_COLUMNS, values, strict=True))

    def _shown(self, cost: float, bound: float) -> tuple[float | None, float | None]:
        """Returns the cost and the bound in the user's money. Either is None if it is missing or does not hold."""
        if self.task.has_changed_models:
            return None, None
        money = self.task.demand.in_users_money
        if self.task.demand.has_void_bounds or is_refuted(bound, cost):
            return finite(money(cost)), None
        return finite(money(cost)), finite(money(min(bound, cost)))

    def close(self, cost: float, bound: float | None) -> list[dict[str, Any]]:
        """Saves once more, and returns the history. Its last row gets these final figures, in the user's money."""
        with self._lock:
            if not self._is_by_iteration:
                self.record()
            elif not self.history:
                self.record(iteration=0)
            for row in self.history:
                if row["best_bound"] is not None and is_refuted(row["best_bound"], cost):
                    row["best_bound"] = None
            self.history[-1].update(best_cost=cost, best_bound=bound)
            if self._is_by_iteration:
                # The figures have moved on since that iteration.
                self.history[-1].update(seconds=round(self.elapsed, 3))
            self.save()
            return list(self.history)

    # The checkpoint.

    def save(self) -> None:
        """Writes the checkpoint, if the run has a folder and anything new to save."""
        options = self.task.options
        if options.out is None:
            return
        with self._lock:
            checkpoint = self._checkpoint()
            if checkpoint.is_empty or checkpoint.is_same_as(self._saved):
                return
            try:
                users_problem = self.task.users_problem
                converted = checkpoint.converted(self.task.problem.plant, users_problem.plant)
                write_checkpoint(Path(options.out), users_problem, options.risk, converted)
            except (InputError, OSError) as error:
                # The run is worth more than its checkpoint.
                self.progress.say(f"The checkpoint could not be written: {error}")
            self._saved = checkpoint
            self._saved_at = self.elapsed
