"""Finds the solver that the user named, and knows how to speak to it."""

import logging
from dataclasses import dataclass
from functools import cache
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.mip import NO_HEURISTICS
from mpisppy_lotsizing.solving.options import Options

# The solvers that take PH's quadratic term as it is. For the others it is linearised.
TAKE_MIQPS = ("cplex", "gurobi", "xpress", "mosek")
# What each solver calls its relative gap, and its time limit.
GAP_OPTIONS = {
    "highs": "mip_rel_gap",
    "cplex": "mip_tolerances_mipgap",
    "gurobi": "MIPGap",
    "xpress": "miprelstop",
    "cbc": "ratio",
}
TIME_OPTIONS = {"highs": "time_limit", "cplex": "timelimit", "gurobi": "TimeLimit", "cbc": "sec", "xpress": "timelimit"}
# On a path's small MIP these cost more time than they save.
LEAN_HIGHS = {
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
}
# The gap that stands for optimality under --exact-subproblems.
EXACT_GAP = 1e-9


@dataclass(frozen=True)
class Solver:
    """A MIP solver. `name` is what Pyomo calls the interface to it, and `family` is the solver behind that."""

    name: str
    family: str

    @classmethod
    def named(cls, name: str) -> "Solver":
        """Returns the solver behind Pyomo's name, such as appsi_highs or cplex_direct. It may not be installed."""
        family = name.removeprefix("appsi_").split("_")[0]
        return cls(name, family)

    @property
    def is_highs(self) -> bool:
        return self.family == "highs"

    @property
    def takes_miqps(self) -> bool:
        return self.family in TAKE_MIQPS

    @property
    def time_option(self) -> str | None:
        """The name of its option for a time limit, if we know it."""
        return TIME_OPTIONS.get(self.family)

    def gap_options(self, gap: float) -> dict[str, Any]:
        """Returns the option that sets its relative gap, or none if we do not know that option's name."""
        name = GAP_OPTIONS.get(self.family)
        return {name: gap} if name else {}

    def subproblem_options(self, options: Options) -> dict[str, Any]:
        """Returns its options for PH's subproblems. Unless those are to be exact, the effort is capped."""
        if options.exact_subproblems:
            return self.gap_options(EXACT_GAP)
        caps = self.gap_options(options.subproblem_gap)
        if self.is_highs:
            caps |= {**NO_HEURISTICS, **LEAN_HIGHS, "mip_max_nodes": options.subproblem_nodes}
        return caps


@cache
def find_solver(name: str) -> Solver:
    """Returns an interface to the named solver that works here. Raises `InputError` if there is none."""
    family = Solver.named(name).family
    if name in ("highs", "appsi_highs"):
        # Pyomo's other HiGHS interface fails on warm starts and log files.
        return Solver("appsi_highs", family)
    from pyomo.common.log import LoggingIntercept
    from pyomo.environ import SolverFactory

    # A solver installed from PyPI has a Python interface and no executable.
    for candidate in (f"{name}_direct", name):
        with LoggingIntercept(level=logging.CRITICAL):
            if candidate in SolverFactory and SolverFactory(candidate).available(exception_flag=False):
                return Solver(candidate, family)
    raise InputError(f"--solver: {name!r} is not installed, or Pyomo does not know it; 'highs' is always there")
