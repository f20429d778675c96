"""`solve`: from an instance and its options to a checked plan, on one rank or several."""

import time
from collections.abc import Callable
from importlib import import_module
from os import PathLike
from typing import Any

from mpisppy_lotsizing.console import print_any_text
from mpisppy_lotsizing.cylinders import rank
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.parallel.environment import as_lone_rank
from mpisppy_lotsizing.parallel.launch import has_mpiexec, run_ranks
from mpisppy_lotsizing.result.folder.reuse import claimed
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.result import Result
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.handing_over import check_and_write, with_fresh_cost
from mpisppy_lotsizing.solving.methods.registry import method_for
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.preparing import prepare_task, with_simulator
from mpisppy_lotsizing.solving.progress import ProgressCallback
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import ShouldStop, never
from mpisppy_lotsizing.tables.loading import InstanceSource, load


def solve(
    instance: InstanceSource = "example",
    method: str | None = None,
    *,
    progress: ProgressCallback = False,
    start: Any = None,
    **options: Any,
) -> Result:
    """Plans for the instance, and returns the result once its plan has passed an independent check.

    With more than one rank, the ranks run in processes of their own. Ctrl-C ends the run and keeps its best plan.

    Args:
        instance: An `Instance`, or anything that `load` takes.
        method: auto, ph, paper-ph, stock-ph, implicit or explicit. By default auto, or ph if an option of PH is given.
        progress: True prints the run's table. A function gets each row of the history as a dict, and may return True to
            end the run.
        start: A plan to start from: a `Result`, its folder, or setups in any form that `read_setups` takes.
        options: The fields of `Options`, such as `time_limit`. With `out` the result is written to that folder.
    """
    started = time.monotonic()
    # The options record where a start came from, which only a path can tell.
    start_path = start if isinstance(start, str | PathLike) else None
    chosen = Options.of(method=method, start=start_path, **options)
    return solve_since(started, load(instance), chosen, progress=progress, start=start)


@own_threads()
def solve_since(
    started: float, instance: Instance, options: Options, *, progress: ProgressCallback, start: Any = None
) -> Result:
    """Does what `solve` does, with the time limit counted from `started` on the monotonic clock."""
    is_talking = progress is True
    if is_talking:
        print_any_text()
    with claimed(options.out):
        task = prepare_task(instance, options, start, is_talking=is_talking)
        if task.demand.is_drawn_tree:
            # Its plan is priced on fresh demand at the end, when there is no time left to compile.
            task = with_simulator(task, is_talking=is_talking)
        record = _run(task, started, progress)
        record = with_fresh_cost(record, task, started)
        return check_and_write(record, started, options.out, options.report)


class _Listener:
    """Stands between a run and the user's `progress` function.

    If that function raises an error, the run ends in good order, and the error is kept to be raised after it.
    """

    def __init__(self, on_row: Callable[[dict[str, Any]], object]) -> None:
        self._on_row = on_row
        self._wants_to_stop = False
        self.error: Exception | None = None

    def __call__(self, row: dict[str, Any]) -> None:
        if self.error:
            return
        try:
            if self._on_row(row) is True:
                self._wants_to_stop = True
        except Exception as error:
            self.error = error
            self._wants_to_stop = True

    def should_interrupt(self) -> bool:
        return self._wants_to_stop


def _run(task: Task, started: float, progress: ProgressCallback) -> ResultRecord:
    """Runs the task, and lets a `progress` function end it."""
    if not callable(progress):
        return _run_on_ranks(task, started, bool(progress), never)
    listener = _Listener(progress)
    record = _run_on_ranks(task, started, listener, listener.should_interrupt)
    if listener.error:
        raise listener.error
    return record


def _run_on_ranks(task: Task, started: float, progress: ProgressCallback, should_interrupt: ShouldStop) -> ResultRecord:
    """Runs the task in this process if one rank is to do it, and else under mpiexec."""
    options = task.options
    ranks = _ranks_for(task)
    if ranks == 1:
        with as_lone_rank() as waited:
            record = rank.run_here(task, None, started + waited, progress=progress, should_interrupt=should_interrupt)
    else:
        advice = "; --resume continues from the last checkpoint" if options.out else ""
        record = run_ranks(
            rank.__name__,
            task,
            ranks,
            started,
            options.real_seconds,
            progress=progress,
            meanwhile=_import_writers,
            advice=advice,
            should_interrupt=should_interrupt,
        )
    assert record is not None
    return record


def _ranks_for(task: Task) -> int:
    """Returns how many ranks to start. A compact method has one, and spends its cores on the solver's threads."""
    if not issubclass(method_for(task), CylinderMethod):
        return 1
    # Windows gets no MPI from pip, so unless the user asks for ranks, one must do.
    if not task.options.ranks and not has_mpiexec():
        return 1
    return task.cores


def _import_writers() -> None:
    """Loads what writes the result while the ranks work. Done at the end, that would count against the time limit."""
    import_module("mpisppy_lotsizing.result.folder.result_folder")
