"""Starts ranks under mpiexec and waits for their answer."""

import os
import pickle
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from mpisppy_lotsizing.errors import InputError, SolveError
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.solving.task import Scope

TASK_FILE, ANSWER_FILE, STOP_FILE = "task", "answer", "stop"


def mpiexec_command() -> list[str]:
    """$LOTSIZING_MPIEXEC, else the mpiexec beside this Python, which need not be on the PATH, else the PATH's."""
    if chosen := shlex.split(os.environ.get("LOTSIZING_MPIEXEC", "")):
        if not shutil.which(chosen[0]):
            raise InputError(f"LOTSIZING_MPIEXEC: there is no program {chosen[0]!r}")
        return chosen
    folders = (sysconfig.get_path("scripts"), os.path.dirname(sys.executable), os.environ.get("PATH", ""))
    if found := shutil.which("mpiexec", path=os.pathsep.join(folders)):
        return [found]
    raise InputError("--ranks: mpiexec was not found; install an MPI (pip install mpich), or use --ranks 1")


def run_ranks(
    scope: Scope, ranks: int, started: float, *, progress: bool, meanwhile: Callable[[], None]
) -> ResultRecord:
    """`meanwhile` runs once while the ranks work."""
    with tempfile.TemporaryDirectory(prefix="lotsizing-") as name:
        folder = Path(name)
        task = {"scope": scope, "progress": progress}
        task |= {"started": time.time() - (time.monotonic() - started), "parent": os.getpid()}
        (folder / TASK_FILE).write_bytes(pickle.dumps(task))
        # -P keeps files in the user's folder from standing in for our modules.
        program = [sys.executable, "-P", "-m", "mpi4py", "-m", "mpisppy_lotsizing.api.rank", name]
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONIOENCODING": "utf-8"}
        with (
            (folder / "errors").open("w+", encoding="utf-8", errors="replace") as errors,
            on_interrupt((folder / STOP_FILE).touch),
            # In a session of their own the ranks miss the terminal's Ctrl-C, which mpiexec would answer by killing.
            subprocess.Popen(
                [*mpiexec_command(), "-n", str(ranks), *program],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=environment,
                encoding="utf-8",
                errors="replace",
                start_new_session=True,
            ) as process,
        ):
            try:
                meanwhile()
                for line in process.stdout or ():
                    if progress:
                        print(line, end="", flush=True)
            except BaseException:
                process.terminate()
                raise
            process.wait()
            errors.seek(0)
            complaints = [line.strip() for line in errors if line.strip()]
        if not (folder / ANSWER_FILE).exists():
            raise SolveError(_failure(scope, process.returncode, complaints))
        answer = pickle.loads((folder / ANSWER_FILE).read_bytes())
    if isinstance(answer, SolveError):
        raise answer
    return answer


def _failure(scope: Scope, status: int, complaints: list[str]) -> str:
    cause = next((line for line in reversed(complaints) if "Error" in line), "".join(complaints[-1:]))
    advice = "; --resume continues from the last checkpoint" if scope.options.out else ""
    return f"a rank ended before the run did (mpiexec's status {status}{': ' + cause if cause else ''}){advice}"
