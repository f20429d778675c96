"""Runs trials side by side, each in a process of its own, and records each as it ends."""

import pickle
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path

from mpisppy_lotsizing.parallel.environment import CHILD_VARIABLES, outside_any_job
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.parallel.processes import apart
from mpisppy_lotsizing.study.records import Record, Records, State, append_record
from mpisppy_lotsizing.study.trials import Trial
from mpisppy_lotsizing.tables.files.atomic import writing
from mpisppy_lotsizing.tables.files.protection import refuse_if_in_use

TASK_FILE, ANSWER_FILE, ERRORS_FILE = "task", "answer", "errors"
POLL_SECONDS = 0.05
NOTE_LENGTH = 200


def still_to_run(trials: Iterable[Trial], records: Records, *, retry: bool = False) -> list[Trial]:
    return [t for t in trials if t.key not in records or (retry and records[t.key].state != State.DONE)]


def run_trials(
    trials: Iterable[Trial],
    path: Path,
    *,
    jobs: int = 1,
    timeout: float | None = None,
    on_record: Callable[[Record], None] = lambda record: None,
) -> bool:
    """Append a record of each trial to `path`. False after Ctrl-C, which leaves the runs under way unrecorded."""
    refuse_if_in_use([path])
    waiting = deque(trials)
    running: list[_Process] = []
    interrupts: list[bool] = []
    try:
        with on_interrupt(lambda: interrupts.append(True)):
            while (waiting or running) and not interrupts:
                while waiting and len(running) < jobs:
                    trial = waiting.popleft()
                    running.append(_Process(trial, timeout or trial.timeout))
                time.sleep(POLL_SECONDS)
                for process in list(running):
                    record = process.record()
                    # A batch system signals every process of a job, and a run that it ended has not failed.
                    if record and (record.state == State.DONE or not interrupts):
                        append_record(path, record)
                        running.remove(process)
                        process.close()
                        on_record(record)
    finally:
        for process in running:
            process.close()
    return not (waiting or running)


class _Process:
    def __init__(self, trial: Trial, timeout: float) -> None:
        self.trial, self.timeout, self.started = trial, timeout, time.monotonic()
        # On Windows a killed run may still have its files open.
        self._scratch = tempfile.TemporaryDirectory(prefix="lotsizing-", ignore_cleanup_errors=True)
        self.folder = Path(self._scratch.name)
        with writing(self.folder):
            (self.folder / TASK_FILE).write_bytes(pickle.dumps((trial, timeout)))
        with (self.folder / ERRORS_FILE).open("wb") as errors:
            # The run must miss the terminal's Ctrl-C, which would cut it short.
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.measuring", str(self.folder)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=errors,
                env=outside_any_job() | CHILD_VARIABLES,
                **apart(),
            )

    def record(self) -> Record | None:
        """None while the run goes on."""
        status, seconds = self.process.poll(), round(time.monotonic() - self.started, 2)
        if status is None:
            return Record(*self.trial.key, seconds=seconds, state=State.TIMED_OUT) if seconds > self.timeout else None
        if status == 0:
            return pickle.loads((self.folder / ANSWER_FILE).read_bytes())
        complaints = (self.folder / ERRORS_FILE).read_text(encoding="utf-8", errors="replace").strip().splitlines()
        cause = complaints[-1].removeprefix("mpisppy_lotsizing.errors.") if complaints else f"exit status {status}"
        note = f"killed by signal {-status}" if status < 0 else cause[:NOTE_LENGTH]
        return Record(*self.trial.key, seconds=seconds, note=note, state=State.FAILED)

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._scratch.cleanup()
