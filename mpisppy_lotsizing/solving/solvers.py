"""Finds the solver that the user named, and knows how to speak to it."""

import logging
from dataclasses import dataclass
from functools import cache
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.mip import NO_HEURISTICS
from mpisppy_lotsizing.solving.options import Options

TAKE_MIQPS = ("cplex", "gurobi", "xpress", "mosek")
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


@dataclass(frozen=True)
class Solver:
    """`name` is Pyomo's for an interface that works here; `family` is the solver behind it."""

    name: str
    family: str

    @classmethod
    def named(cls, name: str) -> "Solver":
        return cls(name, name.removeprefix("appsi_").split("_")[0])

    @property
    def is_highs(self) -> bool:
        return self.family == "highs"

    @property
    def takes_miqps(self) -> bool:
        return self.family in TAKE_MIQPS

    @property
    def time_option(self) -> str | None:
        return TIME_OPTIONS.get(self.family)

    def gap_options(self, gap: float) -> dict[str, Any]:
        name = GAP_OPTIONS.get(self.family)
        return {name: gap} if name else {}

    def subproblem_options(self, options: Options) -> dict[str, Any]:
        if options.exact_subproblems:
            return self.gap_options(1e-9)
        caps = self.gap_options(options.subproblem_gap)
        if self.is_highs:
            caps |= {**NO_HEURISTICS, **LEAN_HIGHS, "mip_max_nodes": options.subproblem_nodes}
        return caps


@cache
def find_solver(name: str) -> Solver:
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
