"""Ends an mpiexec whose ranks do not start, or do not stop.

All limits are generous, as building a model cannot be cut short, and a run that is ended loses what it has not saved.
"""

import math
import subprocess
import threading
import time
from collections.abc import Callable

from mpisppy_lotsizing.parallel.processes import end_with_children

# All ranks must have started after so long, plus so long a rank.
STARTING_SECONDS = 20.0
STARTING_SECONDS_PER_RANK = 2.0
# After that, a run may take so many times its time limit, plus so long.
OVERRUN_RATIO = 2.0
OVERRUN_SECONDS = 120.0
# After Ctrl-C, ranks that have started get so long to stop, and ranks that have not get so long.
STOPPING_SECONDS = 120.0
UNSTARTED_STOPPING_SECONDS = 5.0
# The time between asking mpiexec to end and killing it.
ENDING_SECONDS = 2.0
# The time between two looks at the process.
WATCH_SECONDS = 0.1


class Watchdog:
    """Watches mpiexec from a thread, for a run on so many `ranks` with a time limit of so many `seconds`.

    Attributes:
        verdict: Why the process was ended. It is empty unless it was.
    """

    def __init__(
        self,
        process: subprocess.Popen[str],
        ranks: int,
        seconds: float,
        has_started: Callable[[], bool],
        is_interrupted: Callable[[], bool],
    ) -> None:
        self.process = process
        self.verdict = ""
        self._has_started = has_started
        self._is_interrupted = is_interrupted
        self._seconds_to_start = STARTING_SECONDS + STARTING_SECONDS_PER_RANK * ranks
        self._seconds_to_finish = self._seconds_to_start + OVERRUN_RATIO * seconds + OVERRUN_SECONDS
        threading.Thread(target=self._watch, daemon=True).start()

    def end(self) -> None:
        """Ends mpiexec and its ranks now."""
        end_with_children(self.process, ENDING_SECONDS)

    def _watch(self) -> None:
        began = time.monotonic()
        interrupted_at = math.inf
        while self.process.poll() is None:
            now = time.monotonic()
            if self._is_interrupted():
                interrupted_at = min(interrupted_at, now)
            verdict = self._reason_to_end(now - began, now - interrupted_at)
            if verdict:
                self.verdict = verdict
                self.end()
            time.sleep(WATCH_SECONDS)

    def _reason_to_end(self, elapsed: float, since_interrupt: float) -> str | None:
        if self._has_started():
            if elapsed > self._seconds_to_finish or since_interrupt > STOPPING_SECONDS:
                return f"the ranks did not stop when they should, and were ended after {elapsed:.0f} s"
        elif since_interrupt > UNSTARTED_STOPPING_SECONDS:
            return "interrupted before the ranks had started"
        elif elapsed > self._seconds_to_start:
            return f"mpiexec started no ranks within {self._seconds_to_start:.0f} s; try --ranks 1"
        return None
