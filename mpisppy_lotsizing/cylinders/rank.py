"""What each rank of `solve` does. For several ranks, `solve` starts this module as a program under mpiexec."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.parallel.launch import serve
from mpisppy_lotsizing.parallel.messenger import require_mpi, require_threads
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.life_cycle import do_work, new_run, open_run
from mpisppy_lotsizing.solving.progress import ProgressCallback
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import never


def run_here(
    task: Task, comm: Any, started: float, *, progress: ProgressCallback, should_interrupt: Callable[[], bool] = never
) -> ResultRecord | None:
    """Does this rank's part in the task. Returns the result on the first rank, and None on the others.

    All ranks of `comm` must call this together. A lone rank gives None for `comm`. `started` is when the run began, by
    `time.monotonic`.
    """
    require_threads(comm)
    method = new_run(task, comm, started, progress=progress)
    run = method.run
    if run.monitor:
        run.monitor.should_interrupt = should_interrupt
    open_run(method)
    try:
        if isinstance(method, CylinderMethod) and method.hedges:
            require_mpi(f"--method {run.options.method}")
            from mpisppy_lotsizing.cylinders.standalone import spin

            spin(method)
        else:
            do_work(method)
    except BaseException:
        # With several ranks the others cannot be waited for; mpi4py's runner ends them all.
        if run.ranks == 1:
            run.close()
        raise
    run.close()
    return run.outcome()


if __name__ == "__main__":
    serve(Path(sys.argv[1]), run_here)
