"""`solve`: from an instance and its options to a checked plan, on one rank or several."""

import time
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
from mpisppy_lotsizing.tables.loading import InstanceSource, load


def solve(
    instance: InstanceSource = "example",
    method: str | None = None,
    *,
    progress: ProgressCallback = False,
    start: Any = None,
    **options: Any,
) -> Result:
    """A checked plan for the instance. More than one rank runs in processes of their own. Ctrl-C keeps the best plan.

    Args:
        instance: An `Instance`, or anything that `load` takes.
        method: auto, ph, paper-ph, stock-ph, implicit or explicit. By default auto, or ph if an option of PH is given.
        progress: True prints the run's table. A function gets each row of the history as a dict, and may return True to
            end the run.
        start: A plan to start from: a `Result`, its folder, or setups in any form that `read_setups` takes.
        options: The fields of `Options`, such as `time_limit`. With `out` the result is written to that folder.
    """
    started, is_path = time.monotonic(), isinstance(start, str | PathLike)
    chosen = Options.of(method=method, start=start if is_path else None, **options)
    return solve_since(started, load(instance), chosen, progress=progress, start=start)


class _Listener:
    """Stands between a run and the user's function. That one's error ends the run in good order, and is kept."""

    def __init__(self, on_row: ProgressCallback) -> None:
        self.on_row, self.wants_to_stop = on_row, False
        self.error: Exception | None = None

    def __call__(self, row: dict[str, Any]) -> None:
        try:
            if callable(self.on_row) and not self.error:
                self.wants_to_stop |= self.on_row(row) is True
        except Exception as error:
            self.error, self.wants_to_stop = error, True

    def should_interrupt(self) -> bool:
        return self.wants_to_stop


@own_threads()
def solve_since(
    started: float, instance: Instance, options: Options, *, progress: ProgressCallback, start: Any = None
) -> Result:
    """As `solve`, with the time limit counted from `started` on the monotonic clock."""
    if progress is True:
        print_any_text()
    with claimed(options.out):
        task = prepare_task(instance, options, start, is_talking=progress is True)
        if task.demand.is_drawn_tree:
            # Its plan is priced on fresh demand at the end, when there is no time left to compile.
            task = with_simulator(task, is_talking=progress is True)
        record = _run(task, started, progress)
        return check_and_write(with_fresh_cost(record, task, started), started, options.out, options.report)


def _run(task: Task, started: float, progress: ProgressCallback) -> ResultRecord:
    options, listener, method = task.options, _Listener(progress), method_for(task)
    progress = listener if callable(progress) else bool(progress)
    # Windows gets no MPI from pip, so by default one rank must do.
    ranks = task.cores if issubclass(method, CylinderMethod) and (options.ranks or has_mpiexec()) else 1
    if ranks == 1:
        with as_lone_rank() as waited:
            started += waited
            record = rank.run_here(task, None, started, progress=progress, should_interrupt=listener.should_interrupt)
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
            should_interrupt=listener.should_interrupt,
        )
    if listener.error:
        raise listener.error
    assert record is not None
    return record


def _import_writers() -> None:
    """Done at the end, this would count against the time limit."""
    import_module("mpisppy_lotsizing.result.folder.result_folder")
