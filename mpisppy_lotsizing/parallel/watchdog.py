"""Ends an mpiexec whose ranks do not start, or do not stop."""

import math
import subprocess
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from mpisppy_lotsizing.parallel.processes import end_with_children
from mpisppy_lotsizing.parameters import Parameters


@dataclass(frozen=True, kw_only=True)
class WatchdogParameters(Parameters):
    """All are generous, as building a model cannot be cut short and an ended run loses what it has not saved."""

    # For all ranks to start: so long, plus so long a rank.
    starting_seconds: float = 20.0
    starting_seconds_per_rank: float = 2.0
    # For a run with a limit: so many times that, plus so long.
    overrun_ratio: float = 2.0
    overrun_seconds: float = 120.0
    # After Ctrl-C: for ranks that have started, and for ranks that have not.
    stopping_seconds: float = 120.0
    unstarted_stopping_seconds: float = 5.0
    # Between asking mpiexec to end and killing it.
    ending_seconds: float = 2.0


WATCHDOG = WatchdogParameters()


class Watchdog:
    """`process` was started `apart`. `verdict` says why it was ended, if it was."""

    def __init__(
        self,
        process: subprocess.Popen[str],
        ranks: int,
        seconds: float,
        has_started: Callable[[], bool],
        is_interrupted: Callable[[], bool],
    ) -> None:
        self.process, self.verdict = process, ""
        self._has_started, self._is_interrupted = has_started, is_interrupted
        self._starting = WATCHDOG.starting_seconds + WATCHDOG.starting_seconds_per_rank * ranks
        self._running = self._starting + WATCHDOG.overrun_ratio * seconds + WATCHDOG.overrun_seconds
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        began, interrupted = time.monotonic(), math.inf
        while self.process.poll() is None:
            now = time.monotonic()
            interrupted = min(interrupted, now if self._is_interrupted() else math.inf)
            if verdict := self._judge(now - began, now - interrupted):
                self.verdict = verdict
                self.end()
            time.sleep(0.1)

    def _judge(self, elapsed: float, since_interrupt: float) -> str:
        if self._has_started():
            is_overdue = elapsed > self._running or since_interrupt > WATCHDOG.stopping_seconds
            return f"the ranks did not stop when they should, and were ended after {elapsed:.0f} s" * is_overdue
        if since_interrupt > WATCHDOG.unstarted_stopping_seconds:
            return "interrupted before the ranks had started"
        return f"mpiexec started no ranks within {self._starting:.0f} s; try --ranks 1" * (elapsed > self._starting)

    def end(self) -> None:
        end_with_children(self.process, WATCHDOG.ending_seconds)
