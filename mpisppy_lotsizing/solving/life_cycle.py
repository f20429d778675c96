"""The life of a run, on each of its ranks:

    method = new_run(...)     the clock, the shared state and the method's object
    open_run(method)          the header, any checkpoint or start, and the messenger
    do_work(method)           or mpi-sppy's cylinders; either ends with `conclude` on the first rank
    method.run.close()
    method.run.outcome()      the result

All ranks must take these steps together.
"""

import math
from dataclasses import replace
from typing import Any

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.model.instance.notes import InputNotes
from mpisppy_lotsizing.model.tree.problem import count_text
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.result.summary import unread_text, wrapped
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.finishing import record_of
from mpisppy_lotsizing.solving.method import Method
from mpisppy_lotsizing.solving.methods.compact import CompactMethod
from mpisppy_lotsizing.solving.methods.registry import method_for
from mpisppy_lotsizing.solving.monitor import Monitor
from mpisppy_lotsizing.solving.progress import Progress, ProgressCallback
from mpisppy_lotsizing.solving.run import Run
from mpisppy_lotsizing.solving.task import Task


def new_run(task: Task, comm: Any, started: float, *, progress: ProgressCallback) -> Method:
    """Returns this rank's object of the method that does the task. `comm` is None for a lone rank."""
    kind = method_for(task)
    if kind.needs_simulator(task):
        # Numba takes a moment to load, and most runs on a tree have no use for it.
        from mpisppy_lotsizing.search.forecasts.warm_up import compile_once

        seconds = compile_once(comm, says_so=progress is True)
        task = replace(task, compiling_seconds=task.compiling_seconds + seconds)
    run = Run(task, comm, started, kind.decision_seconds(task))
    method = kind(run)
    if run.rank == 0:
        table = Progress(progress)
        run.monitor = Monitor(task, run.state, started, table, method.checkpoint, by_iteration=kind.records_iterations)
        if isinstance(run.clock, clock.WorkClock):
            run.clock.on_spend = run.monitor.apply_stopping_rules
    return method


def open_run(method: Method) -> None:
    """Makes the run ready for work. The first rank prints the header, and takes up any checkpoint or start."""
    run = method.run
    run.take_over_the_process(method.solver_threads)
    if run.monitor:
        objective = "risk objective" if run.options.cvar else "best cost"
        run.monitor.progress.begin(_header(method), objective, method.has_telling_bound)
        _take_up_the_checkpoint(method)
        unread = method.unread_flags()
        if unread:
            run.details["unread_options"] = unread
            run.say(wrapped(unread_text(unread, run.options.method)))
        if run.task.start:
            method.start_from(run.task.start)
        method.begin()
    run.start_messenger()


def _header(method: Method) -> str:
    task = method.task
    options = method.options
    limits = []
    if options.work_limit:
        limits.append(f"{options.work_limit:g} work units")
    if math.isfinite(options.real_seconds):
        limits.append(f"{options.real_seconds:g} s")
    parts = [f"Method {options.method}"]
    if task.is_sampled:
        parts.append(f"on a sample of {count_text(task.paths)} paths")
    parts.append(method.describe_workers())
    parts.append(f"at most {' and '.join(limits)}" if limits else "no time limit")
    lines = [task.demand.describe(), *InputNotes.of(method.plant.instance).warnings]
    return "\n".join([*map(wrapped, lines), ", ".join(parts)])


def _take_up_the_checkpoint(method: Method) -> None:
    checkpoint = method.task.checkpoint
    if not checkpoint:
        return
    method.details["resumed_from_cost"] = None
    if checkpoint.cost is not None:
        method.details["resumed_from_cost"] = method.task.demand.in_users_money(checkpoint.cost)
    method.resume(checkpoint)
    if not checkpoint.has_sound_bounds:
        method.run.say("The checkpoint is from an earlier release, so its bound is proved anew.")


def do_work(method: Method) -> None:
    """Does this rank's part in a run without mpi-sppy's cylinders. On one rank it needs no MPI."""
    if isinstance(method, CylinderMethod):
        _take_role(method)
        finish_work(method)
    else:
        assert isinstance(method, CompactMethod)
        with method.run.sharing_failure():
            method.solve()
    if method.rank == 0:
        conclude(method)


def _take_role(method: CylinderMethod) -> None:
    run = method.run
    run.layout = method.share_ranks()
    with run.sharing_failure():
        if run.rank in run.layout.hub_ranks:
            method.work_without_hedging()
        elif run.rank in run.layout.search_ranks:
            method.on_search_spoke()
        else:
            method.on_bound_spoke()


def finish_work(method: CylinderMethod) -> None:
    """The first rank waits for the others, and stops them once the awaited ones have returned."""
    run = method.run
    run.report_finished()
    if run.rank == 0:
        run.wait_for(method.awaited_ranks())
        _stop_if_done(method)
        run.wait_for(run.layout.our_ranks)


def _stop_if_done(method: Method) -> None:
    if not method.state.should_stop():
        method.state.stop(method.status_when_done())


def conclude(method: Method) -> None:
    """On the first rank: stops the run, and makes its `result` from the method's final plan."""
    run = method.run
    assert run.monitor is not None
    if isinstance(method, CompactMethod):
        _stop_if_done(method)
    if run.state.failure:
        return
    stopped_as = _reason_for_stopping(run)
    run.state.stop(stopped_as)
    status = method.final_status(stopped_as)
    if method.has_hardly_begun():
        run.details["search_had_hardly_begun"] = True
    with run.sharing_failure():
        priced = method.final_plan()
        run.result = record_of(priced, status, run.monitor, run.details, run.policy, run.changed_model_figures)


def _reason_for_stopping(run: Run) -> Status:
    """Under a limit on work, it also notes the work that was done."""
    status = run.state.status or Status.TIME_LIMIT
    if run.state.is_interrupted:
        status = Status.INTERRUPTED
    if isinstance(run.clock, clock.WorkClock):
        run.details["work"] = round(run.clock.spent, 3)
        if status == Status.TIME_LIMIT and not run.clock.is_out_of_time:
            status = Status.WORK_LIMIT
    return status
