"""Keeps our ranks apart from any MPI job or batch job that this process happens to run in."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# By variables that start so, a process finds the mpiexec that started it. Only the first to use them can join that job.
JOB_PREFIXES = (
    "PMI_", "PMIX_", "HYDI_", "MPI_LOCAL", "OMPI_COMM_WORLD_", "OMPI_UNIVERSE_", "OMPI_APP_", "OMPI_MCA_ess",
    "OMPI_MCA_orte_", "OMPI_MCA_pmix",
)  # fmt: skip
# By these, mpiexec decides to start its ranks through a batch system, or on other hosts.
BATCH_PREFIXES = (
    "SLURM_", "PBS_", "LSB_", "LSF_", "LOADL_", "COBALT_", "SGE_", "PE_HOSTFILE", "HYDRA_HOST_FILE", "HYDRA_BOOTSTRAP",
    "HYDRA_LAUNCHER", "HYDRA_RMK",
)  # fmt: skip
# These give the number of processes in the job.
SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
# The processes that we start have a core each, and we read what they print as UTF-8.
CHILD_VARIABLES = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONIOENCODING": "utf-8"}

_lone_rank_lock = threading.RLock()


def outside_any_job() -> dict[str, str]:
    """Returns the environment for a process that starts an MPI of its own."""
    return {name: value for name, value in os.environ.items() if not name.startswith(JOB_PREFIXES)}


def on_this_machine() -> dict[str, str]:
    """Returns the environment for an mpiexec that is to start its ranks here, and not through a batch system."""
    environment = {name: value for name, value in outside_any_job().items() if not name.startswith(BATCH_PREFIXES)}
    if sys.platform != "win32":
        environment["HYDRA_LAUNCHER"] = "fork"
    return environment


@contextmanager
def as_lone_rank() -> Iterator[float]:
    """Readies this process for a run on one rank, and yields the seconds that it waited for its turn.

    Threads take turns, as Pyomo captures the whole process's output and they would share MPI's one communicator.
    Meanwhile the variables of any MPI job are hidden, so that MPI starts by itself. They stay if this process is one of
    several in the job, which its program may yet want to join.
    """
    asked = time.monotonic()
    with _lone_rank_lock:
        hidden = {}
        is_one_of_several = any(os.environ.get(name, "1") != "1" for name in SIZE_VARIABLES)
        if not is_one_of_several:
            hidden = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith(JOB_PREFIXES)}
        try:
            yield time.monotonic() - asked
        finally:
            os.environ.update(hidden)
