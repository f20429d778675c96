"""The first rank's watch over a run: history, live progress, stopping rules and checkpoints."""

import math
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.files.checkpoint import Checkpoint, write_checkpoint
from mpisppy_lotsizing.parallel.shared_state import Board
from mpisppy_lotsizing.result.record import HISTORY_COLUMNS, Status, relative_gap
from mpisppy_lotsizing.solving.progress import Progress
from mpisppy_lotsizing.solving.task import Scope

ROW_SECONDS = 0.25
CHECKPOINT_SECONDS = 2.0
# auto gives up when the gap has not moved by this much for so long, and for half of the run so far.
STALL_SHARE, STALL_SECONDS = 1e-4, 30.0
# Room for the solvers' tolerances when a gap of 0 is asked for.
GAP_TOLERANCE = 1e-7


class Monitor:
    def __init__(self, scope: Scope, board: Board, started: float, progress: Progress) -> None:
        self.scope, self.board, self.started, self.progress = scope, board, started, progress
        self.history: list[dict[str, Any]] = []
        self.hedging: tuple[str, dict[str, np.ndarray]] = ("", {})
        if scope.checkpoint:
            self.hedging = scope.checkpoint.hedging_key, scope.checkpoint.hedging
        self.should_interrupt: Callable[[], bool] = bool
        # PH's history has one row an iteration; the other methods' has one an improvement.
        self._is_by_iteration = scope.options.method in ("ph", "stock-ph")
        self._recorded = self._moved = (math.inf, -math.inf)
        self._moved_at = self._ticked_at = self.elapsed
        self._saved: tuple[Any, ...] = ()
        self._saved_at = -math.inf
        self._lock = threading.RLock()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def record(self, iteration: int | None = None, not_agreed: int | None = None) -> None:
        with self._lock:
            self._recorded = cost, bound = self.board.cost, self.board.bound
            number = iteration if self._is_by_iteration else len(self.history)
            values = (number, round(self.elapsed, 3), not_agreed, finite(cost), finite(min(bound, cost)))
            self.history.append(dict(zip(HISTORY_COLUMNS, values, strict=True)))
            self.progress.show(self.history[-1], is_iteration=iteration is not None)

    def tick(self) -> None:
        board, options, now = self.board, self.scope.options, self.elapsed
        cost, bound = board.cost, board.bound
        if math.isfinite(cost) and relative_gap(cost, bound) <= options.gap + GAP_TOLERANCE and self._may_close_gap():
            board.stop(Status.GAP_REACHED)
        if now < self._ticked_at + ROW_SECONDS:
            return
        self._ticked_at = now
        if self.should_interrupt():
            board.interrupt()
        if cost < self._moved[0] * (1 - STALL_SHARE) or bound > self._moved[1] + STALL_SHARE * abs(bound):
            self._moved, self._moved_at = (cost, bound), now
        elif options.method == "auto" and board.is_exact and now - self._moved_at > max(STALL_SECONDS, now / 2):
            board.stop(Status.STALLED)
        if not self._is_by_iteration and (cost, bound) != self._recorded:
            self.record()
        self.progress.keep_alive(now, finite(cost), finite(min(bound, cost)))
        if now >= self._saved_at + CHECKPOINT_SECONDS:
            self.save()

    def _may_close_gap(self) -> bool:
        """A simulated cost proves no gap."""
        return self.board.priced is None or self.board.priced.estimate is None

    def close(self, cost: float, bound: float | None) -> list[dict[str, Any]]:
        """The history, ending on the final figures."""
        with self._lock:
            if not (self._is_by_iteration and self.history):
                self.record(0 if self._is_by_iteration else None)
            self.history[-1].update(best_cost=cost, best_bound=bound)
            self.save()
            return list(self.history)

    def save(self) -> None:
        board, options = self.board, self.scope.options
        with self._lock:
            (_, schedule), priced, bound, hedging = board.incumbent, board.priced, board.bound, self.hedging
            state = (schedule, priced, bound, id(hedging))
            if options.out is None or state == self._saved or not (schedule or priced or hedging[1]):
                return
            if schedule and not (board.is_exact or schedule.is_common):
                schedule = None
            checkpoint = Checkpoint(finite(board.cost), finite(bound), schedule, priced, *hedging)
            try:
                write_checkpoint(Path(options.out), self.scope.problem, options.risk, checkpoint)
            except (InputError, OSError) as error:
                # The run is worth more than its checkpoint.
                self.progress.say(f"The checkpoint could not be written: {error}")
            self._saved, self._saved_at = state, self.elapsed


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
