"""Averages over the scenarios of one cylinder, whichever ranks hold them.

These are MPI's collective operations: all of the optimiser's ranks must call a function that takes `opt` together, and
each gets the same answer.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.hints import hints_of

# By scenario name, a number for each of its nonants.
Weights = dict[str, Floats]

# Sums of probabilities are rounded to so many decimals, so that a tie or a threshold is met exactly.
SHARE_DECIMALS = 12
BARRIER_POLL_SECONDS = 0.002


def sleeping_barrier(comm: Any) -> None:
    """Waits for all ranks. MPI's own barrier spins, and so takes the core from a rank that has work."""
    request = comm.Ibarrier()
    while not request.Test():
        time.sleep(BARRIER_POLL_SECONDS)


def expectation(opt: Any, value: Callable[[Any], Any]) -> Floats:
    """Returns the probability-weighted mean of `value(scenario)`, which may be a number or an array."""
    local = sum(
        internals.probability(scenario) * np.asarray(value(scenario), dtype=float)
        for scenario in opt.local_scenarios.values()
    )
    return opt.mpicomm.allreduce(local)


def switch_values(scenario: Any) -> Floats:
    """Returns y: each switch's value in the scenario's last solution, rounded to 0 or 1."""
    return np.round([switch.value for switch in hints_of(scenario).switches])


def switch_average(opt: Any) -> Floats:
    """Returns ȳ: the probability of the scenarios that have each switch on, whatever has been voted into x̄."""
    return np.round(expectation(opt, switch_values), SHARE_DECIMALS)


def disputed(opt: Any) -> Bools:
    """Returns for each switch whether any two scenarios differ on it, however improbable they are."""
    on_here = sum(switch_values(scenario) for scenario in opt.local_scenarios.values())
    scenarios_on = opt.mpicomm.allreduce(on_here)
    return (scenarios_on > 0) & (scenarios_on < len(opt.all_scenario_names))


def current_weights(opt: Any) -> Weights:
    """Returns the W of this rank's scenarios. It needs no other rank."""
    return {name: internals.read(scenario, "W") for name, scenario in opt.local_scenarios.items()}


def centred(opt: Any, weights: Weights) -> Weights:
    """Returns the weights of this rank's scenarios, less their conditional mean at each node."""
    parts = {name: _by_node(scenario, weights[name]) for name, scenario in opt.local_scenarios.items()}

    # Each node's sum ends with its probability, so that one message carries both.
    sums: dict[str, Floats] = {}
    for name, scenario in opt.local_scenarios.items():
        for node, part in parts[name].items():
            sums[node] = sums.get(node, 0.0) + internals.probability(scenario) * np.append(part, 1.0)
    means = {}
    for node, local_sum in sums.items():
        total = opt.comms[node].allreduce(local_sum)
        means[node] = total[:-1] / total[-1]

    return {name: np.concatenate([part - means[node] for node, part in parts[name].items()]) for name in parts}


def _by_node(scenario: Any, values: Floats) -> dict[str, Floats]:
    """Splits one value for each of the scenario's nonants by the name of their node."""
    nodes = internals.nodes(scenario)
    ends = np.cumsum([len(node.nonant_vardata_list) for node in nodes])
    parts = np.split(values, ends[:-1])
    return {node.name: part for node, part in zip(nodes, parts, strict=True)}


def send_centred_weights(opt: Any) -> None:
    """Has the hub send W to its spokes without its mean. An extension calls this in `setup_hub`.

    A Lagrangian bound is valid only if W has mean 0 at every node. Where an extension breaks that, mpi-sppy's spokes
    would otherwise report a bound above the optimum.
    """

    def weights() -> Floats:
        by_scenario = centred(opt, current_weights(opt))
        return np.concatenate(list(by_scenario.values()))

    internals.send_instead_of_weights(opt, weights)
