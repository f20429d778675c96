"""PH's state between two iterations, for a checkpoint.

It holds W, ρ, x̄ and the last solution x, each as an array by (scenario, nonant), so that any number of ranks can take
it up. An extension adds arrays of its own through the hook `state()`, and gets them back through `restore(state)`.
"""

from typing import Any

import numpy as np

from mpisppy_lotsizing.hedging import internals

State = dict[str, np.ndarray]
PARAMETERS: tuple[internals.Parameter, ...] = ("W", "rho", "xbars")


def gather_state(opt: Any) -> State:
    """Returns the state, which is complete only on the cylinder's first rank. All ranks must call this together."""
    scenarios = opt.local_scenarios.values()
    local: State = {}
    for name in PARAMETERS:
        local[name] = np.array([internals.read(scenario, name) for scenario in scenarios])
    solutions = [[variable.value for variable in internals.nonants(scenario)] for scenario in scenarios]
    local["x"] = np.array(solutions, dtype=float)

    by_rank = opt.mpicomm.gather(local) or [local]
    state = {name: np.vstack([part[name] for part in by_rank]) for name in local}
    for extension in opt.extensions_with("state"):
        state |= extension.state()
    return state


def restore_values(opt: Any, state: State) -> None:
    """Puts the state's solutions into the scenarios, in place of the solves of iteration 0. They prove no bound."""
    for name, scenario in opt.local_scenarios.items():
        row = opt.all_scenario_names.index(name)
        for variable, value in zip(internals.nonants(scenario), state["x"][row].tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        internals.record_solve(scenario, cost=np.inf, bound=-np.inf)


def restore_parameters(opt: Any, state: State) -> None:
    """Puts back W, ρ, x̄ and the extensions' state. This must come after the extensions have set themselves up."""
    for name, scenario in opt.local_scenarios.items():
        row = opt.all_scenario_names.index(name)
        for parameter in PARAMETERS:
            internals.write(scenario, parameter, state[parameter][row])
    for extension in opt.extensions_with("restore"):
        extension.restore(state)
