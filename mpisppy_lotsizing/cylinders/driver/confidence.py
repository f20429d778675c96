"""mpi-sppy's confidence interval on the optimality gap of a plan's first stage (Mak, Morton and Wood, 1999).

Each *batch* is a sample tree, on which that first stage is compared with the best one for the sample.
"""

from typing import Any

from mpisppy_lotsizing.hedging.quiet import no_timer_lines

import numpy as np
from mpi4py import MPI
from mpisppy.confidence_intervals.mmw_ci import MMWConfidenceIntervals
from mpisppy.utils.config import Config
from pyomo.common.config import ListOf

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.cylinders.driver.leaving import on_first_rank
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.tree.problem import count_text
from mpisppy_lotsizing.model.tree.resampling import refuse_dependent_forecast
from mpisppy_lotsizing.solving.task import MAX_PATH_LOTS, PATH_LIMIT_TEXT, Task

MMW_OPTIONS = ("mmw_num_batches", "mmw_batch_size", "mmw_start", "mmw_xhat_input_file_name")
DEFAULT_BATCHES = 5
CONFIDENCE = 0.95


def check_confidence_options(task: Task, given: dict[str, Any]) -> None:
    """Refuses before the run an interval that could not be made after it."""
    plant = task.users_problem.plant
    if task.has_changed_models or task.options.cvar:
        raise InputError("--mmw options: the sample trees have neither your module's rules nor the CVaR")
    if plant.periods < 2:
        raise InputError("--mmw options: mpi-sppy's sample trees need two periods or more")
    if given.get("mmw_num_batches", DEFAULT_BATCHES) < 2:
        raise InputError("--mmw-num-batches: an interval needs 2 or more")
    if given.get("mmw_start", 0) < 0:
        raise InputError("--mmw-start: must not be negative")
    refuse_dependent_forecast(task.users_problem)
    _check_batch_size(task, _batch_size(task, given))
    if "mmw_xhat_input_file_name" in given:
        _read_first_stage(task, given["mmw_xhat_input_file_name"])


def _check_batch_size(task: Task, paths: int) -> None:
    least_paths = 2**task.users_problem.plant.periods
    if paths < least_paths:
        raise InputError(f"--mmw-batch-size: every period must branch, so it must be {least_paths:,} or more")
    if paths * task.cells > MAX_PATH_LOTS:
        raise InputError(
            f"--mmw options: a sample tree of {count_text(paths)} paths is too large for an extensive form "
            f"(the limit is {PATH_LIMIT_TEXT}); see `lotsizing simulate`"
        )
    if paths < MPI.COMM_WORLD.size:
        raise InputError("--mmw-batch-size: must be no less than the number of ranks")


def first_stage_of(plan: Plan) -> Floats:
    """Returns the plan's values of ROOT's nonants: every Y, then Z and Q of period 1."""
    return np.concatenate([plan.setups.T.ravel(), plan.carry_over[0], plan.quantity[0]]).astype(float)


def print_confidence_interval(task: Task, first_stage: Floats, given: dict[str, Any]) -> None:
    """Solves the batches on all ranks, and says on the first how far the first stage may be from the best one."""
    subject = "The plan's setups and first lots"
    file = given.get("mmw_xhat_input_file_name")
    if file:
        first_stage = on_first_rank(lambda: _read_first_stage(task, file))
        subject = f"The setups and first lots in {file}"
    batches = given.get("mmw_num_batches", DEFAULT_BATCHES)
    is_first_rank = MPI.COMM_WORLD.rank == 0
    if is_first_rank:
        print(f"Solving {batches} sample trees for a confidence interval. No limit covers this.", flush=True)
    interval = MMWConfidenceIntervals(
        f"{__package__}.hooks",
        _sampling_config(task),
        {"ROOT": first_stage},
        batches,
        batch_size=_batch_size(task, given),
        start=given.get("mmw_start", 0),
    )
    with no_timer_lines():
        figures = interval.run(CONFIDENCE)
    if is_first_rank:
        print(
            f"MMW confidence interval: [0, {figures['gap_inner_bound']:,.2f}], from a mean gap of "
            f"{figures['Gbar']:,.2f}.\n{subject} cost at most so much more than the best ones, "
            f"with {CONFIDENCE:.0%} confidence.",
            flush=True,
        )


def _batch_size(task: Task, given: dict[str, Any]) -> int:
    return given.get("mmw_batch_size", 2**task.problem.plant.periods)


def _sampling_config(task: Task) -> Any:
    """Returns what mpi-sppy hands to `kw_creator` and its solver. It chooses the branching factors by batch size."""
    cfg = Config()
    cfg.quick_assign("instance", None, task.users_problem.instance)
    cfg.quick_assign("EF_mstage", bool, True)
    cfg.quick_assign("EF_solver_name", str, task.solver.name)
    cfg.quick_assign("branching_factors", ListOf(int), [2] * task.problem.plant.periods)
    return cfg


def _read_first_stage(task: Task, file: str) -> Floats:
    """Returns the values in a .npy file, which must be as many as `first_stage_of` gives for this instance."""
    plant = task.users_problem.plant
    try:
        values = np.load(file).astype(float)
    except (OSError, ValueError, EOFError, AttributeError):
        raise InputError(f"{file}: is no .npy file of numbers, as --solution-base-name writes one") from None
    wanted = (plant.periods + 2) * plant.operations
    if values.shape != (wanted,):
        raise InputError(f"{file}: has {values.size} values, and the first stage of this instance has {wanted}")
    return values
