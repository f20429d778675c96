"""Sums and waits over the ranks of one cylinder."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.hints import hints_of

NAP_SECONDS = 0.002


def sleeping_barrier(comm: Any) -> None:
    """MPI's own waits spin, and take the core from a rank that has work."""
    request = comm.Ibarrier()
    while not request.Test():
        time.sleep(NAP_SECONDS)


def expectation(opt: Any, value: Callable[[Any], Any]) -> Floats:
    """The probability-weighted mean of `value(scenario)` over all ranks."""
    local = sum(internals.probability(s) * np.asarray(value(s), dtype=float) for s in opt.local_scenarios.values())
    return opt.mpicomm.allreduce(local)


def switch_values(scenario: Any) -> Floats:
    return np.round([switch.value for switch in hints_of(scenario).switches])


def switch_average(opt: Any) -> Floats:
    """ȳ, whatever has been voted into x̄. It is rounded so that a tie or a threshold is met exactly."""
    return np.round(expectation(opt, switch_values), 12)


def disputed(opt: Any) -> np.ndarray:
    """For each switch, whether any two scenarios differ on it, however improbable they are."""
    on = opt.mpicomm.allreduce(sum(switch_values(scenario) for scenario in opt.local_scenarios.values()))
    return (on > 0) & (on < len(opt.all_scenario_names))


def centred(opt: Any, weights: dict[str, Floats]) -> dict[str, Floats]:
    """`weights`, by scenario name, less their conditional mean at each node."""
    sums: dict[str, Floats] = {}
    parts = {}
    for name, scenario in opt.local_scenarios.items():
        nodes = internals.nodes(scenario)
        ends = np.cumsum([len(node.nonant_vardata_list) for node in nodes])
        parts[name] = dict(zip((node.name for node in nodes), np.split(weights[name], ends[:-1]), strict=True))
        for node, part in parts[name].items():
            sums[node] = sums.get(node, 0.0) + internals.probability(scenario) * np.append(part, 1.0)
    sums = {node: opt.comms[node].allreduce(total) for node, total in sums.items()}
    return {
        name: np.concatenate([part - sums[node][:-1] / sums[node][-1] for node, part in by_node.items()])
        for name, by_node in parts.items()
    }


def send_centred_weights(opt: Any) -> None:
    """For an extension that gives W a mean: mpi-sppy's spokes would turn that into a false bound."""

    def weights() -> Floats:
        own = {name: internals.read(scenario, "W") for name, scenario in opt.local_scenarios.items()}
        return np.concatenate(list(centred(opt, own).values()))

    internals.send_instead_of_weights(opt, weights)
