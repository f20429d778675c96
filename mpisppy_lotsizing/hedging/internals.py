"""The one module that touches mpi-sppy's private attributes.

A scenario's non-anticipative variables, and its W, ρ and x̄, appear here as arrays in one order.
"""

import argparse
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

import numpy as np
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from mpisppy_lotsizing.arrays import Floats, Ints

Parameter = Literal["W", "rho", "xbars"]
# A ρ that grows without end would in time pass for infinite in the solver.
LARGEST_RHO = 1e12
MODEL_BLOCK = "_mpisppy_model"


def attach_nodes(scenario: Any, nodes: Sequence[Any], probability: float) -> None:
    scenario._mpisppy_node_list = list(nodes)
    scenario._mpisppy_probability = probability


def probability(scenario: Any) -> float:
    return scenario._mpisppy_probability


def nodes(scenario: Any) -> list[Any]:
    return scenario._mpisppy_node_list


def iteration(opt: Any) -> int:
    return opt._PHIter


def nonants(scenario: Any) -> list[Any]:
    return list(scenario._mpisppy_data.nonant_indices.values())


def positions(scenario: Any, variables: Iterable[Any]) -> Ints:
    """Where `variables` stand among the scenario's nonants."""
    data = scenario._mpisppy_data
    keys = (data.varid_to_nonant_index[id(variable)] for variable in variables)
    return np.array([data.cistart[node] + offset for node, offset in keys], dtype=np.int64)


def parameters(scenario: Any, name: Parameter) -> list[Any]:
    parameter = getattr(scenario._mpisppy_model, name)
    return [parameter[key] for key in scenario._mpisppy_data.nonant_indices]


def read(scenario: Any, name: Parameter) -> Floats:
    return np.array([entry._value for entry in parameters(scenario, name)], dtype=float)


def write(scenario: Any, name: Parameter, values: Floats) -> None:
    for entry, value in zip(parameters(scenario, name), values.tolist(), strict=True):
        entry._value = value


def multiply_rho(scenario: Any, factor: Floats | float, where: Ints) -> None:
    rho = read(scenario, "rho")
    rho[where] *= factor
    write(scenario, "rho", np.minimum(rho, LARGEST_RHO))


def fix(scenario: Any, variable: Any, value: float, *, stays_fixed: bool = True) -> None:
    variable.fix(value)
    variable.fixed = stays_fixed
    if isinstance(scenario._solver_plugin, PersistentSolver):
        scenario._solver_plugin.update_var(variable)


def penalty_switches(scenario: Any) -> tuple[Any, Any]:
    """The 0/1 parameters with which mpi-sppy turns the W term and the proximal term on."""
    return scenario._mpisppy_model.W_on, scenario._mpisppy_model.prox_on


def use_no_plugin(scenario: Any) -> None:
    scenario._solver_plugin = None


def record_solve(scenario: Any, cost: float, bound: float) -> None:
    data = scenario._mpisppy_data
    data.solution_available, data.inner_bound, data.outer_bound = True, cost, bound


def forget_bound(scenario: Any) -> None:
    scenario._mpisppy_data.outer_bound = -np.inf


def proved_bound(scenario: Any) -> float:
    bound = scenario._mpisppy_data.outer_bound
    return -np.inf if bound is None else float(bound)


def solved_cost(scenario: Any) -> float:
    """Infinite if the last solve found no solution."""
    data = scenario._mpisppy_data
    return float(data.inner_bound) if data.solution_available else np.inf


def cvar_threshold(scenario: Any) -> Any:
    """The variable η that mpi-sppy's --cvar adds to ROOT."""
    return scenario._mpisppy_cvar_eta


def solver_options(opt: Any) -> dict[str, Any]:
    return opt._effective_solver_options(opt._PHIter)


def send_instead_of_weights(opt: Any, weights: Callable[[], Floats]) -> None:
    """What the hub gives its spokes as W: all its local scenarios', one after another."""

    def populate(cache: np.ndarray, padding: int) -> None:
        cache[: len(cache) - padding] = weights()

    opt._populate_W_cache = populate


def hide_from_help(cfg: Any, name: str) -> None:
    setting = cfg._data[name]
    setting._argparse = tuple((flags, keywords | {"help": argparse.SUPPRESS}) for flags, keywords in setting._argparse)


def prepare_weights_only(opt: Any) -> None:
    """Ready `opt` to solve its scenarios with the W term and no proximal term."""
    opt.PH_Prep(attach_prox=False, defer_attach=False)
    opt._reenable_W()
    opt._create_solvers()


class Overrides:
    """Mixed into an mpi-sppy optimiser, this gives public names to the private methods that we replace."""

    def create_solvers(self) -> None:
        super()._create_solvers()  # type: ignore[misc]

    def _create_solvers(self, presolve: bool = True) -> None:
        self.create_solvers()

    def _check_prox_solver_capability(self) -> None:
        """The proximal term is chosen to suit the solver, so there is nothing to check."""

    def _reraise_as_prox_capability_error(self, error: Exception) -> None:
        """A failure keeps its own message."""


class SharedCommunicators:
    """mpi-sppy opens a communicator for every node, and MPI runs out after some 2,000.

    Nodes whose scenarios lie on the same ranks can share one: they are nested, so every rank reaches
    them in the same order.
    """

    def _create_communicators(self: Any) -> None:
        from mpi4py import MPI

        rank_of = self._scenario_slices
        self.own_communicators = []
        by_ranks = {(0, self.n_proc - 1): self.mpicomm}
        for name, node in self.nonleaves.items():
            first, last = ranks = rank_of[node.scenfirst], rank_of[node.scenlast]
            is_member = first <= self.cylinder_rank <= last
            if ranks not in by_ranks:
                color = 0 if is_member else MPI.UNDEFINED
                by_ranks[ranks] = MPI.COMM_SELF if first == last else self.mpicomm.Split(color, self.cylinder_rank)
                if is_member and first < last:
                    self.own_communicators.append(by_ranks[ranks])
            if is_member:
                self.comms[name] = by_ranks[ranks]

    def free_communicators(self: Any) -> None:
        while self.own_communicators:
            self.own_communicators.pop().Free()
