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

# A run's process gets its trial, and leaves its record and its error output, in these files of a temporary folder.
TASK_FILE = "task"
ANSWER_FILE = "answer"
ERRORS_FILE = "errors"
# The processes are looked at so often.
POLL_SECONDS = 0.05
# A record keeps so many characters of the cause of a failure.
MAX_NOTE_LENGTH = 200


def still_to_run(trials: Iterable[Trial], records: Records, *, retry: bool = False) -> list[Trial]:
    """Returns the trials without a record and, with `retry`, those that have failed or timed out."""
    return [trial for trial in trials if trial.key not in records or (retry and not records[trial.key].is_done)]


def run_trials(
    trials: Iterable[Trial],
    path: Path,
    *,
    jobs: int = 1,
    timeout: float | None = None,
    on_record: Callable[[Record], None] = lambda record: None,
) -> bool:
    """Runs the trials, and returns whether all are recorded. Ctrl-C leaves those under way unrecorded.

    Args:
        trials: The runs, in the order in which they start.
        path: The file that each record is added to.
        jobs: How many run at a time.
        timeout: The seconds after which a run is killed. By default each has its own.
        on_record: Gets each record once it is in the file.
    """
    refuse_if_in_use([path])
    waiting = deque(trials)
    running: list[_TrialProcess] = []
    is_interrupted = False

    def note_interrupt() -> None:
        nonlocal is_interrupted
        is_interrupted = True

    def record_those_that_ended() -> None:
        for process in list(running):
            record = process.record()
            # A batch system signals every process of a job, and a run that it ended has not failed.
            if record and (record.is_done or not is_interrupted):
                append_record(path, record)
                running.remove(process)
                process.close()
                on_record(record)

    try:
        with on_interrupt(note_interrupt):
            while (waiting or running) and not is_interrupted:
                while waiting and len(running) < jobs:
                    trial = waiting.popleft()
                    running.append(_TrialProcess(trial, timeout or trial.timeout))
                time.sleep(POLL_SECONDS)
                record_those_that_ended()
    finally:
        for process in running:
            process.close()
    return not (waiting or running)


class _TrialProcess:
    """Starts the process of one trial, which runs the module `measuring`."""

    def __init__(self, trial: Trial, timeout: float) -> None:
        self._trial = trial
        self._timeout = timeout
        self._started = time.monotonic()
        # On Windows a killed run may still have its files open.
        self._scratch = tempfile.TemporaryDirectory(prefix="lotsizing-", ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        with writing(self._folder):
            (self._folder / TASK_FILE).write_bytes(pickle.dumps((trial, timeout)))
        with (self._folder / ERRORS_FILE).open("wb") as errors:
            # The run must miss the terminal's Ctrl-C, which would cut it short.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.measuring", str(self._folder)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=errors,
                env=outside_any_job() | CHILD_VARIABLES,
                **apart(),
            )

    def record(self) -> Record | None:
        """Returns the run's record if it has ended or is past its timeout, and None while it goes on."""
        exit_status = self._process.poll()
        seconds = round(time.monotonic() - self._started, 2)
        if exit_status == 0:
            return pickle.loads((self._folder / ANSWER_FILE).read_bytes())
        if exit_status is not None:
            return Record(*self._trial.key, seconds=seconds, note=self._cause(exit_status), state=State.FAILED)
        if seconds > self._timeout:
            return Record(*self._trial.key, seconds=seconds, state=State.TIMED_OUT)
        return None

    def close(self) -> None:
        """Kills the process if it is still running, and removes its folder."""
        self._process.kill()
        self._process.wait()
        self._scratch.cleanup()

    def _cause(self, exit_status: int) -> str:
        """Returns why the process failed, which is mostly the last line of its traceback."""
        if exit_status < 0:
            return f"killed by signal {-exit_status}"
        errors = (self._folder / ERRORS_FILE).read_text(encoding="utf-8", errors="replace").strip()
        if not errors:
            return f"exit status {exit_status}"
        last_line = errors.splitlines()[-1]
        return last_line.removeprefix("mpisppy_lotsizing.errors.")[:MAX_NOTE_LENGTH]
