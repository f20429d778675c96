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

# When a run ends before its limit, and how often it reports until then.

# A plan is called optimal within this gap.
OPTIMALITY_GAP = 1e-4
# Room for the solvers' tolerances when a gap of 0 is asked for.
GAP_TOLERANCE = 1e-7
# A run has stalled when neither cost nor bound has moved by this share for so long, and for half of its time.
STALL_SHARE = 1e-4
STALL_SECONDS = 30.0
JUDGING_SECONDS = 0.002
ROW_SECONDS = 0.25
CHECKPOINT_SECONDS = 2.0


def is_gap_closed(task: Task, state: SharedState) -> bool:
    """Whether the best plan is proved to lie within the wanted gap.

    A simulated cost proves no gap, and nor does a bound above the cost, or a plan for other models than the user's.
    """
    cost = state.cost
    is_simulated = state.is_cost_simulated or bool(state.priced and state.priced.estimate)
    if is_simulated or task.has_changed_models or not math.isfinite(cost) or is_refuted(state.bound, cost):
        return False
    return relative_gap(cost, state.bound) <= task.wanted_gap(cost) + GAP_TOLERANCE


def _is_search_exhausted(task: Task, state: SharedState) -> bool:
    """Whether a run without a proved big M has the best plan that its models hold, so that more time is of no use."""
    if not task.unproved_items or not task.is_small_tree or task.demand.is_forecast or task.has_changed_models:
        return False
    if state.is_hedging or not math.isfinite(state.cost):
        return False
    return relative_gap(state.cost, state.bound_within_big_m) <= task.solver_gap + GAP_TOLERANCE


class Monitor:
    """`checkpoint` gives what there is to save. `by_iteration` leaves it to the method to `record` each row."""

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
        self.task, self.state, self.started, self.progress = task, state, started, progress
        self.history: list[dict[str, Any]] = []
        self.should_interrupt: Callable[[], bool] = bool
        self._checkpoint, self._is_by_iteration = checkpoint, by_iteration
        self._recorded = self._moved = (math.inf, -math.inf)
        self._moved_at, self._judged_at, self._ticked_at = 0.0, -math.inf, self.elapsed
        self._saved = Checkpoint(None, None, None, None)
        self._saved_at = -math.inf
        self._lock = threading.RLock()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def record(self, iteration: int | None = None, not_agreed: int | None = None) -> None:
        """Add a row to the history, and show it."""
        with self._lock:
            number = iteration if self._is_by_iteration else len(self.history)
            self.history.append(self._row(number, not_agreed))
            self.progress.show(self.history[-1], is_iteration=iteration is not None)

    def _row(self, number: int | None, not_agreed: int | None) -> dict[str, Any]:
        self._recorded = (self.state.cost, self.state.bound)
        values = (number, round(self.elapsed, 3), not_agreed, *self._shown(*self._recorded))
        return dict(zip(HISTORY_COLUMNS, values, strict=True))

    def apply_stopping_rules(self) -> None:
        """Stop the run once its gap is closed, or once it has stalled."""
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
        return has_fallen or self.state.bound > bound + STALL_SHARE * abs(self.state.bound)

    def tick(self) -> None:
        """From the messenger's thread, whose timing must have no say in a run that counts work."""
        state, now = self.state, self.elapsed
        if not state.clock.counts_work:
            self.apply_stopping_rules()
        if now < self._ticked_at + ROW_SECONDS:
            return
        self._ticked_at, cost, bound = now, state.cost, state.bound
        if self.should_interrupt():
            state.interrupt()
        if (cost, bound) != self._recorded:
            if not self._is_by_iteration:
                self.record()
            elif not state.is_hedging:
                self.progress.show_improvement(self._row(None, None))
        self.progress.keep_alive(now, *self._shown(cost, bound))
        if now >= self._saved_at + CHECKPOINT_SECONDS:
            self.save()

    def _shown(self, cost: float, bound: float) -> tuple[float | None, float | None]:
        if self.task.has_changed_models:
            return None, None
        money = self.task.problem.plant.units.money
        is_void = self.task.demand.has_void_bounds or is_refuted(bound, cost)
        return finite(cost * money), None if is_void else finite(min(bound, cost) * money)

    def close(self, cost: float, bound: float | None) -> list[dict[str, Any]]:
        """The history, ending on the final figures, which are in the user's money like all of it."""
        with self._lock:
            if not (self._is_by_iteration and self.history):
                self.record(0 if self._is_by_iteration else None)
            for row in self.history:
                if row["best_bound"] is not None and is_refuted(row["best_bound"], cost):
                    row["best_bound"] = None
            self.history[-1].update(best_cost=cost, best_bound=bound)
            if self._is_by_iteration:
                # The figures have moved on since that iteration.
                self.history[-1].update(seconds=round(self.elapsed, 3))
            self.save()
            return list(self.history)

    def save(self) -> None:
        options = self.task.options
        if options.out is None:
            return
        with self._lock:
            checkpoint = self._checkpoint()
            if checkpoint.is_empty or checkpoint.is_same_as(self._saved):
                return
            try:
                users = self.task.users_problem
                converted = checkpoint.converted(self.task.problem.plant, users.plant)
                write_checkpoint(Path(options.out), users, options.risk, converted)
            except (InputError, OSError) as error:
                # The run is worth more than its checkpoint.
                self.progress.say(f"The checkpoint could not be written: {error}")
            self._saved, self._saved_at = checkpoint, self.elapsed
