"""A rank's whole life. `python -m` of this module is what `solve` starts under mpiexec."""

import os
import pickle
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.parallel.launch import ANSWER_FILE, STOP_FILE, TASK_FILE
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.solving.finishing import finish
from mpisppy_lotsizing.solving.method import Run
from mpisppy_lotsizing.solving.task import Scope


def run_here(
    scope: Scope, comm: Any, started: float, *, progress: bool, should_interrupt: Callable[[], bool] = bool
) -> ResultRecord | None:
    """Collective over `comm`, or alone if that is None. The first rank gets the result."""
    is_compact = scope.options.is_compact
    if comm is None and not is_compact:
        from mpi4py import MPI

        comm = MPI.COMM_SELF
    run = Run(scope, comm, started, progress=progress)
    if run.monitor:
        run.monitor.should_interrupt = should_interrupt
    run.open()
    try:
        if is_compact:
            from mpisppy_lotsizing.methods.compact import solve_compact

            solve_compact(run)
            run.result = finish(run)
        else:
            from mpisppy_lotsizing.cylinders.standalone import spin

            spin(run)
    except BaseException:
        # With several ranks the others cannot be waited for; mpi4py's runner ends them all.
        if run.ranks == 1:
            run.close()
        raise
    run.close()
    if run.board.failure and run.result is None and run.rank == 0:
        raise SolveError(run.board.failure)
    return run.result


def _serve(folder: Path) -> None:
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    # The folder is private to this user and lives for one run, so its pickles are our own.
    task = comm.bcast(pickle.loads((folder / TASK_FILE).read_bytes()) if comm.rank == 0 else None)
    started = time.monotonic() - comm.bcast(time.time() - task["started"])

    def should_interrupt() -> bool:
        try:
            os.kill(task["parent"], 0)
        except ProcessLookupError:
            # No one is left to take the result.
            return True
        return (folder / STOP_FILE).exists()

    answer: ResultRecord | SolveError | None
    try:
        answer = run_here(task["scope"], comm, started, progress=task["progress"], should_interrupt=should_interrupt)
    except SolveError as error:
        answer = error
    if answer is not None:
        (folder / ANSWER_FILE).write_bytes(pickle.dumps(answer))


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
