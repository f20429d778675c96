"""Starts ranks under mpiexec and waits for their answer."""

import json
import os
import pickle
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.console import words_of
from mpisppy_lotsizing.errors import InputError, SolveError
from mpisppy_lotsizing.parallel.environment import CHILD_VARIABLES, on_this_machine, outside_any_job
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.parallel.processes import apart, is_running, lines_of
from mpisppy_lotsizing.parallel.watchdog import Watchdog
from mpisppy_lotsizing.tables.files.atomic import replacing, writing

TASK_FILE, ANSWER_FILE, STOP_FILE, STARTED_FILE = "task", "answer", "stop", "started"
ROW_MARK = "row: "


def mpiexec_command() -> list[str]:
    """$LOTSIZING_MPIEXEC, else the mpiexec beside this Python, which need not be on the PATH, else the PATH's."""
    command = os.environ.get("LOTSIZING_MPIEXEC", "")
    try:
        # A program's path needs no quotes, though it has spaces.
        chosen = [command] if shutil.which(command) else words_of(command)
    except ValueError:
        raise InputError(f"LOTSIZING_MPIEXEC: {command!r} ends within quotes or after a backslash") from None
    if chosen:
        if not shutil.which(chosen[0]):
            raise InputError(f"LOTSIZING_MPIEXEC: there is no program {chosen[0]!r}")
        return chosen
    folders = [sysconfig.get_path("scripts"), os.path.dirname(sys.executable), os.environ.get("PATH", "")]
    package = "mpich"
    if sys.platform == "win32":
        package = "impi-rt"
        folders.insert(0, os.path.join(sys.prefix, "Library", "bin"))
    if found := shutil.which("mpiexec", path=os.pathsep.join(folders)):
        return [found]
    raise InputError(f"--ranks: mpiexec was not found; install an MPI (pip install {package}), or use --ranks 1")


def has_mpiexec() -> bool:
    """A wrong $LOTSIZING_MPIEXEC counts as one, so that its fault is reported."""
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
    should_interrupt: Callable[[], bool] = bool,
) -> Any:
    """What the module `program` answers to `job`; it must call `serve`. `meanwhile` runs once while the ranks work.

    `seconds` is the job's time limit. `advice` ends the message for a rank that was lost. A `progress` that is a
    function gets what the first rank gives its own.
    """
    # Windows cannot remove a file that a process still has open, and that must not cost the answer.
    with tempfile.TemporaryDirectory(prefix="lotsizing-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        task = {"job": job, "progress": progress is True, "sends_rows": callable(progress)}
        task |= {"started": time.time() - (time.monotonic() - started), "parent": os.getpid()}
        with writing(folder):
            (folder / TASK_FILE).write_bytes(pickle.dumps(task))
        # -P keeps files in the user's folder from standing in for our modules.
        python = [sys.executable, "-P", "-m", "mpi4py", "-m", program, name]
        # A command of the user's own may be the batch system's, which needs its variables.
        environment = outside_any_job() if os.environ.get("LOTSIZING_MPIEXEC") else on_this_machine()
        environment |= CHILD_VARIABLES
        with (
            (folder / "errors").open("w+", encoding="utf-8", errors="replace") as errors,
            on_interrupt((folder / STOP_FILE).touch),
            # The ranks must miss the terminal's Ctrl-C, which mpiexec would answer by killing.
            subprocess.Popen(
                [*mpiexec_command(), "-n", str(ranks), *python],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=environment,
                encoding="utf-8",
                errors="replace",
                **apart(),
            ) as process,
        ):
            watchdog = Watchdog(process, ranks, seconds, (folder / STARTED_FILE).exists, (folder / STOP_FILE).exists)
            try:
                meanwhile()
                for line in lines_of(process.stdout or ()):
                    if callable(progress) and line.startswith(ROW_MARK):
                        progress(json.loads(line.removeprefix(ROW_MARK)))
                        if should_interrupt():
                            (folder / STOP_FILE).touch()
                    elif progress is True:
                        print(line, end="", flush=True)
            except BaseException:
                watchdog.end()
                raise
            process.wait()
            errors.seek(0)
            complaints = [line.strip() for line in errors if line.strip()]
        if not (folder / ANSWER_FILE).exists():
            cause = watchdog.verdict or _failure(process.returncode, complaints)
            raise SolveError(cause + advice * (folder / STARTED_FILE).exists())
        answer = pickle.loads((folder / ANSWER_FILE).read_bytes())
    if isinstance(answer, InputError | SolveError):
        raise answer
    return answer


def _failure(status: int, complaints: list[str]) -> str:
    cause = next((line for line in reversed(complaints) if "Error" in line), "".join(complaints[-1:]))
    return f"a rank ended before the run did (mpiexec's status {status}{': ' + cause if cause else ''})"


def serve(folder: Path, work: Callable[..., Any]) -> None:
    """A rank's side of `run_ranks`. What `work` returns on the first rank is the answer."""
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    # The folder is private to this user and lives for one run, so its pickles are our own.
    task = comm.bcast(pickle.loads((folder / TASK_FILE).read_bytes()) if comm.rank == 0 else None)
    started = time.monotonic() - comm.bcast(time.time() - task["started"])
    if comm.rank == 0:
        (folder / STARTED_FILE).touch()

    def should_interrupt() -> bool:
        # Without the parent no one is left to take the result.
        return not is_running(task["parent"]) or (folder / STOP_FILE).exists()

    def send_row(row: Any) -> None:
        print(ROW_MARK + json.dumps(row), flush=True)

    try:
        progress = send_row if task["sends_rows"] else task["progress"]
        answer = work(task["job"], comm, started, progress=progress, should_interrupt=should_interrupt)
    except (InputError, SolveError) as error:
        answer = error
    if comm.rank == 0:
        with replacing(folder / ANSWER_FILE) as scratch:
            scratch.write_bytes(pickle.dumps(answer))
