"""Starts ranks under mpiexec, and waits for their answer.

`run_ranks` is the parent's side, and `serve` is the side of each rank. They talk through files in a temporary folder,
and the first rank prints its progress into a pipe.
"""

import json
import os
import pickle
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from mpisppy_lotsizing.console import words_of
from mpisppy_lotsizing.errors import InputError, SolveError
from mpisppy_lotsizing.parallel.environment import CHILD_VARIABLES, on_this_machine, outside_any_job
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.parallel.processes import apart, is_running, lines_of
from mpisppy_lotsizing.parallel.watchdog import Watchdog
from mpisppy_lotsizing.stopping import never
from mpisppy_lotsizing.tables.files.atomic import replacing, writing

# The parent writes the request, and makes the empty file "stop" to interrupt the run.
REQUEST_FILE = "request"
STOP_FILE = "stop"
# The first rank makes the empty file "started" once all ranks are up, and writes the answer.
STARTED_FILE = "started"
ANSWER_FILE = "answer"
# mpiexec's standard error goes here.
ERRORS_FILE = "errors"
# A printed line that starts so holds a row of progress as JSON.
ROW_MARK = "row: "


@dataclass(frozen=True)
class Request:
    """What the parent asks of the ranks.

    Attributes:
        job: What is to be done.
        prints_progress: Whether the first rank prints its table of progress.
        sends_rows: Whether it prints each row as JSON instead, for a function of the parent's.
        started: When the run began, by `time.time`, as two processes need not share a monotonic clock.
        parent: The id of the parent's process.
    """

    job: Any
    prints_progress: bool
    sends_rows: bool
    started: float
    parent: int


def mpiexec_command() -> list[str]:
    """Returns the words that start an MPI job: those of $LOTSIZING_MPIEXEC, or else the path of an mpiexec."""
    return _users_mpiexec() or [_installed_mpiexec()]


def _users_mpiexec() -> list[str]:
    """Returns the words of $LOTSIZING_MPIEXEC, which are none if it is not set."""
    command = os.environ.get("LOTSIZING_MPIEXEC", "")
    # A program's path needs no quotes, even if it has spaces.
    if shutil.which(command):
        return [command]
    try:
        words = words_of(command)
    except ValueError:
        raise InputError(f"LOTSIZING_MPIEXEC: {command!r} ends within quotes or after a backslash") from None
    if words and not shutil.which(words[0]):
        raise InputError(f"LOTSIZING_MPIEXEC: there is no program {words[0]!r}")
    return words


def _installed_mpiexec() -> str:
    """Returns the mpiexec beside this Python, which need not be on the PATH, or else that of the PATH."""
    folders = [sysconfig.get_path("scripts"), os.path.dirname(sys.executable), os.environ.get("PATH", "")]
    package = "mpich"
    if sys.platform == "win32":
        package = "impi-rt"
        folders.insert(0, os.path.join(sys.prefix, "Library", "bin"))
    found = shutil.which("mpiexec", path=os.pathsep.join(folders))
    if not found:
        raise InputError(f"--ranks: mpiexec was not found; install an MPI (pip install {package}), or use --ranks 1")
    return found


def has_mpiexec() -> bool:
    """Returns whether ranks can be started. A wrong $LOTSIZING_MPIEXEC counts, so that its fault is reported."""
    try:
        return bool(os.environ.get("LOTSIZING_MPIEXEC") or mpiexec_command())
    except InputError:
        return False


def run_ranks(
    program: str,
    job: Any,
    ranks: int,
    started: float,
    seconds: float,
    *,
    progress: bool | Callable[[Any], object],
    meanwhile: Callable[[], None],
    advice: str = "",
    should_interrupt: Callable[[], bool] = never,
) -> Any:
    """Runs a job on several ranks, and returns the first rank's answer or raises its error.

    Args:
        program: The name of the module that each rank runs. It must call `serve`.
        job: What is to be done. It must pickle.
        ranks: The number of ranks.
        started: When the run began, by `time.monotonic`.
        seconds: The job's time limit, from which the watchdog sets its own.
        progress: True to print what the first rank prints, or a function that gets each of its rows of progress.
        meanwhile: Is called once, while the ranks work.
        advice: Ends the message if a rank is lost after all have started.
        should_interrupt: Is asked after each row that `progress` gets.
    """
    request = Request(
        job,
        prints_progress=progress is True,
        sends_rows=callable(progress),
        started=time.time() - (time.monotonic() - started),
        parent=os.getpid(),
    )
    # Windows cannot remove a file that a process still has open, and that must not cost the answer.
    with tempfile.TemporaryDirectory(prefix="lotsizing-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        stop_file = folder / STOP_FILE
        with writing(folder):
            (folder / REQUEST_FILE).write_bytes(pickle.dumps(request))
        with (
            (folder / ERRORS_FILE).open("wb") as errors,
            on_interrupt(stop_file.touch),
            _start_mpiexec(program, ranks, folder, errors) as process,
        ):
            watchdog = Watchdog(process, ranks, seconds, (folder / STARTED_FILE).exists, stop_file.exists)
            try:
                meanwhile()
                _pass_on_progress(process.stdout or (), progress, should_interrupt, stop_file)
            except BaseException:
                watchdog.end()
                raise
            process.wait()
        return _answer_in(folder, watchdog, advice)


def _start_mpiexec(program: str, ranks: int, folder: Path, errors: IO[bytes]) -> subprocess.Popen[str]:
    # -P keeps files in the user's folder from standing in for our modules.
    python = [sys.executable, "-P", "-m", "mpi4py", "-m", program, str(folder)]
    # A command of the user's own may be the batch system's, which needs its variables.
    environment = outside_any_job() if os.environ.get("LOTSIZING_MPIEXEC") else on_this_machine()
    return subprocess.Popen(
        [*mpiexec_command(), "-n", str(ranks), *python],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=errors,
        env=environment | CHILD_VARIABLES,
        encoding="utf-8",
        errors="replace",
        # mpiexec would answer the terminal's Ctrl-C by killing the ranks.
        **apart(),
    )


def _pass_on_progress(
    pipe: Iterable[str],
    progress: bool | Callable[[Any], object],
    should_interrupt: Callable[[], bool],
    stop_file: Path,
) -> None:
    """Reads what the ranks print until they end, and gives it to the console or to the function `progress`."""
    for line in lines_of(pipe):
        if callable(progress) and line.startswith(ROW_MARK):
            progress(json.loads(line.removeprefix(ROW_MARK)))
            if should_interrupt():
                stop_file.touch()
        elif progress is True:
            print(line, end="", flush=True)


def _answer_in(folder: Path, watchdog: Watchdog, advice: str) -> Any:
    """Returns the answer of ranks that have ended. Raises it if it is an error, and a `SolveError` if there is none."""
    if not (folder / ANSWER_FILE).exists():
        message = watchdog.verdict or _lost_rank_text(watchdog.process.returncode, folder / ERRORS_FILE)
        if (folder / STARTED_FILE).exists():
            message += advice
        raise SolveError(message)
    answer = pickle.loads((folder / ANSWER_FILE).read_bytes())
    if isinstance(answer, InputError | SolveError):
        raise answer
    return answer


def _lost_rank_text(status: int, errors_file: Path) -> str:
    """Says that a rank was lost, with the last line that names an error, or else with the last line of all."""
    text = errors_file.read_text(encoding="utf-8", errors="replace")
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    causes = [line for line in lines if "Error" in line] or lines
    details = f"mpiexec's status {status}"
    if causes:
        details += f": {causes[-1]}"
    return f"a rank ended before the run did ({details})"


def serve(folder: Path, work: Callable[..., Any]) -> None:
    """Does one rank's part for `run_ranks`, whose temporary folder this is.

    It calls `work(job, comm, started, progress=..., should_interrupt=...)`. What that returns on the first rank is the
    answer, and so is an `InputError` or a `SolveError` that it raises there.
    """
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    is_first = comm.rank == 0
    # The folder is private to this user and lives for one run, so its pickles are our own.
    request: Request = comm.bcast(pickle.loads((folder / REQUEST_FILE).read_bytes()) if is_first else None)
    # Clocks differ between machines, so all ranks count from the first one's.
    started = time.monotonic() - comm.bcast(time.time() - request.started)
    if is_first:
        (folder / STARTED_FILE).touch()

    def should_interrupt() -> bool:
        # Without the parent no one is left to take the result.
        return not is_running(request.parent) or (folder / STOP_FILE).exists()

    def send_row(row: Any) -> None:
        print(ROW_MARK + json.dumps(row), flush=True)

    progress = send_row if request.sends_rows else request.prints_progress
    try:
        answer = work(request.job, comm, started, progress=progress, should_interrupt=should_interrupt)
    except (InputError, SolveError) as error:
        answer = error
    if is_first:
        with replacing(folder / ANSWER_FILE) as scratch:
            scratch.write_bytes(pickle.dumps(answer))
