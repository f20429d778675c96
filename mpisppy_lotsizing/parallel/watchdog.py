"""Ends an mpiexec whose ranks do not start, or do not stop."""

import math
import subprocess
import threading
import time
from collections.abc import Callable

from mpisppy_lotsizing.parallel.processes import end_with_children

# All are generous, as building a model cannot be cut short and an ended run loses what it has not saved.

# For all ranks to start: so long, plus so long a rank.
STARTING_SECONDS = 20.0
STARTING_SECONDS_PER_RANK = 2.0
# For a run with a limit: so many times that, plus so long.
OVERRUN_RATIO = 2.0
OVERRUN_SECONDS = 120.0
# After Ctrl-C: for ranks that have started, and for ranks that have not.
STOPPING_SECONDS = 120.0
UNSTARTED_STOPPING_SECONDS = 5.0
# Between asking mpiexec to end and killing it.
ENDING_SECONDS = 2.0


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
        self._starting = STARTING_SECONDS + STARTING_SECONDS_PER_RANK * ranks
        self._running = self._starting + OVERRUN_RATIO * seconds + OVERRUN_SECONDS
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
            is_overdue = elapsed > self._running or since_interrupt > STOPPING_SECONDS
            return f"the ranks did not stop when they should, and were ended after {elapsed:.0f} s" * is_overdue
        if since_interrupt > UNSTARTED_STOPPING_SECONDS:
            return "interrupted before the ranks had started"
        return f"mpiexec started no ranks within {self._starting:.0f} s; try --ranks 1" * (elapsed > self._starting)

    def end(self) -> None:
        end_with_children(self.process, ENDING_SECONDS)
