"""From an instance and its options to a `Task`. All that can be refused is refused here, before any rank starts."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.budget import IMPLIED_PRICES_SHARE, MOST_IMPLIED_PRICES_SHARE
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.firm_lots import refuse_impossible_firm_lots
from mpisppy_lotsizing.model.instance.horizon_end import with_end
from mpisppy_lotsizing.model.instance.implied_prices import lacks_prices, prices_to_imply
from mpisppy_lotsizing.model.instance.schema import EndOfHorizon, Instance
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.model.planned_demand import PlannedDemand, planned_demand
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.trees.sizes import MAX_LP_LOTS
from mpisppy_lotsizing.result.folder.reuse import check_result_folder
from mpisppy_lotsizing.solving.checkpoint import UNIT_FREE, read_checkpoint, stored_end
from mpisppy_lotsizing.solving.earlier_run import as_priced_before, stored_policy
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.solvers import find_solver
from mpisppy_lotsizing.solving.start import Start
from mpisppy_lotsizing.solving.task import OwnHooks, Task, refuse_too_many_cells
from mpisppy_lotsizing.stopping import ShouldStop, never, within


def prepare_task(
    instance: Instance,
    options: Options,
    start: Any = None,
    *,
    own_hooks: OwnHooks = OwnHooks.NONE,
    is_talking: bool = False,
) -> Task:
    """Returns the checked task, with any prices that its targets imply, and with what it starts from.

    Args:
        instance: The plant and its demand.
        options: Those of the run.
        start: Stands in for `options.start`, and may also be a result or setups in memory.
        own_hooks: The hooks that a researcher's module has replaced.
        is_talking: Whether to say that the simulator has to be compiled.
    """
    task = _checked(_with_settled_end(instance, options, own_hooks), options, own_hooks)
    if lacks_prices(task.users_problem.instance):
        task = _with_implied_prices(task, is_talking)
    task = _with_start(task, options.start if start is None else start)
    if options.resume:
        task = _resumed(task)
    return _with_rho_units(task)


def with_simulator(task: Task, *, is_talking: bool) -> Task:
    """Compiles the simulator unless that has been done, and returns the task with the time that it took."""
    # Numba takes a moment to load, and most instances have no use for it here.
    from mpisppy_lotsizing.search.forecasts.warm_up import compile_once

    return replace(task, compiling_seconds=task.compiling_seconds + compile_once(says_so=is_talking))


def fully_priced(
    instance: Instance, seed: int, should_stop: ShouldStop = never, *, wants_tree: bool = False
) -> Instance:
    """Returns the instance with the prices that its targets imply and with the usual end, where it gives none.

    A plan for a forecast is steered to its targets at the end, so the newsvendor's prices will do for it. A plan on a
    tree is not, so its prices are searched for.
    """
    instance = with_end(instance)
    if not lacks_prices(instance):
        return instance
    # Numba takes a moment to load, and most instances have no use for it here.
    from mpisppy_lotsizing.search.forecasts.service_targets import with_implied_prices, with_newsvendor_prices

    if planned_demand(Problem(instance, seed=seed), wants_tree=wants_tree).is_forecast:
        return with_newsvendor_prices(instance)
    return with_implied_prices(instance, seed, should_stop)


def _with_settled_end(instance: Instance, options: Options, own_hooks: OwnHooks) -> Instance:
    """Returns the instance with the rule for the horizon's end that the run is to use.

    The engines work at net prices, which leave out a cost that differs by path. So they would get a CVaR wrong, and
    they cannot price models that a researcher has changed.
    """
    instance = validated(instance)
    if options.cvar or own_hooks:
        if instance.end_of_horizon == EndOfHorizon.CONTINUES:
            obstacle = "--cvar" if options.cvar else "a module with rules of its own"
            raise InputError(f"{instance.name}: end_of_horizon: continues does not go with {obstacle}; give ends")
        return with_end(instance, EndOfHorizon.ENDS)
    if options.resume:
        return with_end(instance, stored_end(Path(options.out or "")))
    return with_end(instance)


def _checked(instance: Instance, options: Options, own_hooks: OwnHooks) -> Task:
    refuse_too_many_cells(instance)
    problem = Problem(instance, options.branches, options.seed)
    if instance.firm_lots:
        refuse_impossible_firm_lots(problem.in_solver_units.plant)
    task = Task(
        options=options,
        users_problem=problem,
        demand=_demand(problem, options, own_hooks),
        solver=find_solver(options.solver),
        unread_flags=tuple(options.unread_flags()),
        own_hooks=own_hooks,
    )
    if options.out is not None:
        check_result_folder(Path(options.out), instance, options.report)
    if options.cvar and not task.is_small_tree:
        raise InputError(f"--cvar: needs the full tree, with at most {MAX_LP_LOTS:,} deciding nodes times items")
    return task


def _demand(users_problem: Problem, options: Options, own_hooks: OwnHooks) -> PlannedDemand:
    """Only `auto` plans for a distribution, and only if no option and no hook needs a tree."""
    if own_hooks:
        # The user's own rules are written in the user's units.
        return planned_demand(users_problem, wants_tree=True)
    wants_tree = options.method != "auto" or bool(options.paths) or options.cvar
    return planned_demand(users_problem.in_solver_units, wants_tree=wants_tree)


def _with_implied_prices(task: Task, is_talking: bool) -> Task:
    """The search counts its work, so that one seed and one limit give the same prices on all but a slow machine."""
    options = task.options
    instance = task.users_problem.instance
    priced = as_priced_before(instance, Path(options.out or "")) if options.resume else None
    if priced:
        return _with_prices(task, priced)

    if task.demand.is_forecast and not options.resume:
        return _with_prices(task, fully_priced(instance, options.seed))

    is_searched = task.users_problem.plant.fill_rate.any()
    if is_searched:
        task = with_simulator(task, is_talking=is_talking)
    # A checkpoint without prices is of an earlier release, which searched for them without a limit.
    if options.resume or not is_searched:
        return _with_prices(task, fully_priced(instance, options.seed, wants_tree=True))

    deadline = time.monotonic() + MOST_IMPLIED_PRICES_SHARE * options.real_seconds
    with clock.using(clock.WorkClock(deadline)):
        stop = within(IMPLIED_PRICES_SHARE * options.seconds)
        priced = fully_priced(instance, options.seed, stop, wants_tree=True)
        is_cut_short = stop()
    return replace(_with_prices(task, priced), has_rough_prices=is_cut_short)


def _with_prices(task: Task, priced: Instance) -> Task:
    problem = Problem(priced, task.options.branches, task.options.seed)
    demand = _demand(problem, task.options, task.own_hooks)
    implied_prices = prices_to_imply(task.users_problem.instance)
    return replace(task, users_problem=problem, demand=demand, implied_prices=implied_prices)


def _with_start(task: Task, source: Any) -> Task:
    """A start that stands in the result folder is copied before the run can replace it."""
    if source is None:
        return task
    # This loads pandas, which a run without a start has no use for yet.
    from mpisppy_lotsizing.result.folder.result_folder import protect_plan

    options = task.options
    start = Start.of(source, task.users_problem.instance)
    if options.start is not None:
        protect_plan(options.start, options.out, options.report)
    return replace(task, start=start)


def _resumed(task: Task) -> Task:
    folder = Path(task.options.out or "")
    users_plant = task.users_problem.plant
    saved = read_checkpoint(folder, task.users_problem, task.options.risk)
    task = replace(task, checkpoint=saved.converted(users_plant, task.problem.plant))
    if task.demand.is_forecast:
        task = replace(task, saved_policy=stored_policy(users_plant, folder))
    return task


def _with_rho_units(task: Task) -> Task:
    """Unless the user says otherwise, ρ is free of units. A resumed PH goes on in the units that it began in."""
    if task.options.rho_units is not None:
        return task
    key = task.checkpoint.hedging_key if task.checkpoint else ""
    began_in_papers_units = task.options.method == "ph" and key.startswith("ph:") and not key.endswith(UNIT_FREE)
    return replace(task, options=replace(task.options, rho_units="paper" if began_in_papers_units else "free"))
