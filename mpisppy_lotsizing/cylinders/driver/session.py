"""One run under mpi-sppy's driver, from its parsed options to its result."""

import os
import sys
import time
import weakref
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from mpi4py import MPI

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.cylinders.configuration import scenarios_of
from mpisppy_lotsizing.cylinders.driver.confidence import MMW_OPTIONS, first_stage_of, print_confidence_interval
from mpisppy_lotsizing.cylinders.driver.declaring import given_in
from mpisppy_lotsizing.cylinders.driver.leaving import leaving_on_error, on_first_rank
from mpisppy_lotsizing.cylinders.driver.options import settle_driver_options, task_of
from mpisppy_lotsizing.cylinders.driver.refusals import STOCK_SPOKES
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.hedging.collective import sleeping_barrier
from mpisppy_lotsizing.parallel.messenger import require_threads
from mpisppy_lotsizing.result.folder.reuse import claimed
from mpisppy_lotsizing.result.summary import where_it_is
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.handing_over import check_and_write, with_fresh_cost
from mpisppy_lotsizing.solving.life_cycle import new_run
from mpisppy_lotsizing.solving.scenarios import Scenarios
from mpisppy_lotsizing.solving.task import OwnHooks, Task

# The hooks through which a researcher's module can change the scenario models.
HOOKS = {
    OwnHooks.CREATOR: ("scenario_creator", "kw_creator", "get_mpisppy_helper_object"),
    OwnHooks.CALLBACK: ("hub_and_spoke_dict_callback", "ef_dict_callback", "_rho_setter"),
}
# mpi-sppy's extensive form opens a communicator a node, and MPI has about so many.
MAX_EF_NODES = 2000
# A time limit counts from here, which is as near to the command's start as a module gets.
IMPORTED_AT = time.monotonic()


class Session:
    """What the driver's hooks have in common. They share nothing but `cfg`, so their session is kept in it.

    Attributes:
        module: The module that --module-name names, which may be a researcher's own that builds on ours.
        given: The options that the user set.
        task: What is to be solved. The first rank reads it, and sends it to the others.
        method: This rank's object of the method that does the task.
        run: That method's run.
    """

    def __init__(self, cfg: Any, our_hooks: Any) -> None:
        comm = MPI.COMM_WORLD
        self.module = sys.modules.get(os.path.basename(cfg.module_name or ""), our_hooks)
        self.given = given_in(cfg)
        # The first rank's claim on the result folder. It also ends if the program does.
        self._claim = ExitStack()
        weakref.finalize(self, self._claim.close)
        own_hooks = own_hooks_of(self.module, our_hooks)
        self.task: Task = on_first_rank(lambda: self._claim_and_read(cfg, own_hooks))
        settle_driver_options(cfg, self.task)
        # Clocks differ between machines, so all count from the first rank's.
        started = time.monotonic() - comm.bcast(time.monotonic() - IMPORTED_AT)
        self.method = new_run(self.task, comm, started, progress=True)
        self.run = self.method.run
        self._refuse_unfit_ranks(cfg)

    @classmethod
    def of(cls, cfg: Any, our_hooks: Any) -> "Session":
        """Returns the session of `cfg`. The first call opens it, and all ranks must make that one together."""
        if "lotsizing_session" not in cfg:
            cfg.quick_assign("lotsizing_session", None, cls(cfg, our_hooks))
        return cfg.lotsizing_session

    @cached_property
    def scenarios(self) -> Scenarios:
        """The scenarios that the driver is to build."""
        if isinstance(self.method, CylinderMethod):
            return scenarios_of(self.method)
        return Scenarios(self.run.plant, self.task.method_tree)

    def finish(self) -> None:
        """Closes the run and reports its result. A run without a plan ends the program here."""
        sleeping_barrier(self.run.comm)
        self.run.close()
        with leaving_on_error():
            first_stage = on_first_rank(self._report)
            if self.given.keys() & MMW_OPTIONS:
                print_confidence_interval(self.task, first_stage, self.given)

    def _claim_and_read(self, cfg: Any, own_hooks: OwnHooks) -> Task:
        self._claim.enter_context(claimed(self.given.get("out")))
        return task_of(cfg, self.given, own_hooks)

    def _refuse_unfit_ranks(self, cfg: Any) -> None:
        """Raises an `InputError` if the method cannot run on the ranks that mpiexec has started."""
        run = self.run
        require_threads(run.comm)
        if run.options.ranks not in (None, run.ranks):
            raise InputError(f"--ranks: here mpiexec's -n sets the ranks, and it started {run.ranks}")
        if isinstance(self.method, CylinderMethod):
            stock_spokes = [name for name in STOCK_SPOKES if cfg[name]]
            # This raises the error if the ranks are too few for them.
            self.method.share_ranks(len(stock_spokes))
        elif run.ranks > 1:
            raise InputError(f"the {self.method.name} model is one MIP and runs on one rank, not on {run.ranks}")
        elif cfg.EF and run.task.method_tree.deciding_nodes > MAX_EF_NODES:
            raise InputError(f"--EF: mpi-sppy needs a communicator a node, and more than {MAX_EF_NODES:,} are too many")

    def _report(self) -> Floats:
        """Checks, writes and prints the result. Returns the plan's decisions at ROOT."""
        run = self.run
        with self._claim:
            record = run.outcome()
            assert record is not None
            record = with_fresh_cost(record, run.task, run.started)
            result = check_and_write(record, run.started, run.options.out, run.options.report)
        print(f"\n{result.summary()}\n{where_it_is(run.options.out)}", flush=True)
        return first_stage_of(result.plan)


def own_hooks_of(module: Any, our_hooks: Any) -> OwnHooks:
    """Finds the kinds of hook that the module has replaced. With any, the run takes the general route."""
    replaced = OwnHooks.NONE
    for kind, names in HOOKS.items():
        for name in names:
            ours = getattr(our_hooks, name, None)
            if getattr(module, name, ours) is not ours:
                replaced |= kind
    return replaced
