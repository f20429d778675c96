"""`solve`"""

import time
from dataclasses import replace
from importlib import import_module
from typing import Any

from mpisppy_lotsizing.api import rank
from mpisppy_lotsizing.api.fresh_demand import with_fresh_cost
from mpisppy_lotsizing.api.result import Result
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.files.loading import InstanceSource, load
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.methods.registry import method_for
from mpisppy_lotsizing.parallel.environment import as_lone_rank
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.parallel.launch import run_ranks
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.task import Task


def solve(
    instance: InstanceSource = "example", method: str | None = None, *, progress: bool = False, **options: Any
) -> Result:
    """A checked plan for the instance. `options` are the fields of `Options`; with `out` the result is written.

    More than one rank runs in processes of their own. Ctrl-C returns the best plan so far.
    """
    started = time.monotonic()
    return solve_since(started, load(instance), Options.of(method=method, **options), progress=progress)


def solve_since(started: float, instance: Instance, options: Options, *, progress: bool) -> Result:
    """As `solve`, with the time limit counted from `started` on the monotonic clock."""
    task = Task(instance, options)
    ranks = task.cores if issubclass(method_for(task), CylinderMethod) else 1
    if ranks == 1:
        with as_lone_rank() as waited:
            started += waited
            record = rank.run_here(task, None, started, progress=progress)
    else:
        advice = "; --resume continues from the last checkpoint" if options.out else ""
        record = run_ranks(
            rank.__name__,
            task,
            ranks,
            started,
            options.seconds,
            progress=progress,
            meanwhile=_import_writers,
            advice=advice,
        )
    assert record is not None
    return delivered(with_fresh_cost(record, task), started, options.out, options.report)


def delivered(record: ResultRecord, started: float, out: str | None, report: bool) -> Result:
    """The result once it has passed the checker and, if there is a folder for it, been written."""
    from mpisppy_lotsizing.files.result_folder import write_result
    from mpisppy_lotsizing.result.checker import check_decisions

    result = Result.of(record)
    # A second Ctrl-C must not cost the user the plan.
    with on_interrupt(lambda: None):
        if faults := check_decisions(result.instance, result.setups, result.decisions, result.expected_cost):
            raise SolveError(f"the plan failed its check, which is a fault of this program: {faults[0]}")
        result = replace(result, seconds=time.monotonic() - started)
        if out is not None:
            write_result(result, out, report, has_checkpoint=result.method != "evaluate")
    return result


def _import_writers() -> None:
    """Done at the end, this would count against the time limit."""
    import_module("mpisppy_lotsizing.files.result_folder")
