"""The one module that touches mpi-sppy's private attributes. A new release of mpi-sppy should affect only this file.

A scenario's non-anticipative variables (its *nonants*), and its W, ρ and x̄, appear here as arrays in one order: node by
node from ROOT on.
"""

import argparse
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

import numpy as np
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from mpisppy_lotsizing.arrays import Bools, Floats, Ints

# mpi-sppy's names for W, ρ and x̄.
Parameter = Literal["W", "rho", "xbars"]
# The block in which mpi-sppy keeps those, in each scenario's model.
MODEL_BLOCK = "_mpisppy_model"
# A ρ that grows without end would in time pass for infinite in the solver.
LARGEST_RHO = 1e12


# A scenario's place in the tree.


def attach_nodes(scenario: Any, nodes: Sequence[Any], probability: float) -> None:
    """Gives a Pyomo model the `ScenarioNode`s and the probability that make it a scenario."""
    scenario._mpisppy_node_list = list(nodes)
    scenario._mpisppy_probability = probability


def probability(scenario: Any) -> float:
    return scenario._mpisppy_probability


def nodes(scenario: Any) -> list[Any]:
    """Returns the scenario's `ScenarioNode`s, with ROOT first."""
    return scenario._mpisppy_node_list


def nonants(scenario: Any) -> list[Any]:
    """Returns the scenario's nonants. It must belong to an optimiser."""
    return list(scenario._mpisppy_data.nonant_indices.values())


def is_binary(scenario: Any) -> Bools:
    """Returns for each of the scenario's nonants whether it is binary."""
    return np.array([variable.is_binary() for variable in nonants(scenario)])


def positions(scenario: Any, variables: Iterable[Any]) -> Ints:
    """Returns where the variables stand among the scenario's nonants."""
    data = scenario._mpisppy_data
    keys = (data.varid_to_nonant_index[id(variable)] for variable in variables)
    return np.array([data.cistart[node] + offset for node, offset in keys], dtype=np.int64)


def cvar_threshold(scenario: Any) -> Any:
    """Returns the variable η that mpi-sppy's --cvar adds to ROOT."""
    return scenario._mpisppy_cvar_eta


# A scenario's W, ρ and x̄.


def parameters(scenario: Any, name: Parameter) -> list[Any]:
    """Returns the mutable Pyomo parameters themselves, one for each nonant, for use in an expression."""
    parameter = getattr(scenario._mpisppy_model, name)
    return [parameter[key] for key in scenario._mpisppy_data.nonant_indices]


def read(scenario: Any, name: Parameter) -> Floats:
    """Returns a copy of the values, one for each nonant."""
    return np.array([entry._value for entry in parameters(scenario, name)], dtype=float)


def write(scenario: Any, name: Parameter, values: Floats) -> None:
    """Sets the values, one for each nonant."""
    for entry, value in zip(parameters(scenario, name), values.tolist(), strict=True):
        entry._value = value


def multiply_rho(scenario: Any, factor: Floats | float, where: Ints) -> None:
    """Multiplies ρ at the positions `where`, up to `LARGEST_RHO`."""
    rho = read(scenario, "rho")
    rho[where] *= factor
    write(scenario, "rho", np.minimum(rho, LARGEST_RHO))


def penalty_factors(scenario: Any) -> tuple[Any, Any]:
    """Returns the two parameters, each 0 or 1, with which mpi-sppy turns on the W term and the proximal term."""
    return scenario._mpisppy_model.W_on, scenario._mpisppy_model.prox_on


# A scenario's solves.


def fix(scenario: Any, variable: Any, value: float, *, stays_fixed: bool = True) -> None:
    """Gives the variable a value, fixes or frees it, and tells a persistent solver."""
    variable.fix(value)
    variable.fixed = stays_fixed
    if isinstance(scenario._solver_plugin, PersistentSolver):
        scenario._solver_plugin.update_var(variable)


def use_no_plugin(scenario: Any) -> None:
    """Marks a scenario that is not solved through Pyomo."""
    scenario._solver_plugin = None


def record_solve(scenario: Any, cost: float, bound: float) -> None:
    """Tells mpi-sppy the outcome of a solve that it did not make itself."""
    data = scenario._mpisppy_data
    data.solution_available = True
    data.inner_bound = cost
    data.outer_bound = bound


def forget_bound(scenario: Any) -> None:
    scenario._mpisppy_data.outer_bound = -np.inf


def proved_bound(scenario: Any) -> float:
    """Returns the dual bound of the last solve, or minus infinity if it proved none."""
    bound = scenario._mpisppy_data.outer_bound
    return -np.inf if bound is None else float(bound)


def solved_cost(scenario: Any) -> float:
    """Returns the objective of the last solve, or infinity if it found no solution."""
    data = scenario._mpisppy_data
    return float(data.inner_bound) if data.solution_available else np.inf


# The optimiser, and the driver's options.


def iteration(opt: Any) -> int:
    """Returns the number of PH's current iteration, which is 0 for the first solves."""
    return opt._PHIter


def solver_options(opt: Any) -> dict[str, Any]:
    """Returns the options that the subproblems' solver gets in the current iteration."""
    return opt._effective_solver_options(opt._PHIter)


def send_instead_of_weights(opt: Any, weights: Callable[[], Floats]) -> None:
    """Has the hub give its spokes `weights()` as W. That holds all its local scenarios', one after another."""

    def populate(cache: np.ndarray, padding: int) -> None:
        cache[: len(cache) - padding] = weights()

    opt._populate_W_cache = populate


def prepare_weights_only(opt: Any) -> None:
    """Readies the optimiser to solve its scenarios with the W term and no proximal term."""
    opt.PH_Prep(attach_prox=False, defer_attach=False)
    opt._reenable_W()
    opt._create_solvers()


def hide_from_help(cfg: Any, name: str) -> None:
    """Leaves one of the driver's options out of --help. It is still parsed, so that it can be refused with a reason."""
    setting = cfg._data[name]
    setting._argparse = tuple((flags, keywords | {"help": argparse.SUPPRESS}) for flags, keywords in setting._argparse)


class Overrides:
    """Mixed into an mpi-sppy optimiser, this gives public names to the private methods that we replace."""

    def create_solvers(self) -> None:
        """Gives each scenario its Pyomo solver."""
        super()._create_solvers()  # type: ignore[misc]

    def _create_solvers(self, presolve: bool = True) -> None:
        self.create_solvers()

    def _check_prox_solver_capability(self) -> None:
        """The proximal term is chosen to suit the solver, so there is nothing to check."""

    def _reraise_as_prox_capability_error(self, error: Exception) -> None:
        """A failure keeps its own message."""


class SharedCommunicators:
    """Mixed into an mpi-sppy optimiser, this lets it take a tree with any number of nodes.

    mpi-sppy opens a communicator for every node, and MPI runs out after some 2,000. Nodes whose scenarios lie on the
    same ranks can share one: they are nested, so every rank reaches them in the same order.
    """

    def _create_communicators(self: Any) -> None:
        from mpi4py import MPI

        rank_of_scenario = self._scenario_slices
        self.own_communicators = []
        # The keys are the first and the last rank of a node's scenarios.
        by_ranks = {(0, self.n_proc - 1): self.mpicomm}
        for name, node in self.nonleaves.items():
            first = rank_of_scenario[node.scenfirst]
            last = rank_of_scenario[node.scenlast]
            is_member = first <= self.cylinder_rank <= last
            if (first, last) not in by_ranks:
                if first == last:
                    by_ranks[first, last] = MPI.COMM_SELF
                elif is_member:
                    by_ranks[first, last] = self.mpicomm.Split(0, self.cylinder_rank)
                    self.own_communicators.append(by_ranks[first, last])
                else:
                    # Every rank must take part in a split, even one that is left out of it.
                    by_ranks[first, last] = self.mpicomm.Split(MPI.UNDEFINED, self.cylinder_rank)
            if is_member:
                self.comms[name] = by_ranks[first, last]

    def free_communicators(self: Any) -> None:
        """Frees the communicators that were opened for the nodes."""
        while self.own_communicators:
            self.own_communicators.pop().Free()
