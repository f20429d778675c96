"""PH's state between two iterations, as arrays by scenario, so that any number of ranks can take it up."""

from typing import Any

import numpy as np

from mpisppy_lotsizing.hedging import internals

PARAMETERS: tuple[internals.Parameter, ...] = ("W", "rho", "xbars")
State = dict[str, np.ndarray]


def gather_state(opt: Any) -> State:
    """Collective; complete on the cylinder's first rank. Extensions add theirs through `state()`."""
    scenarios = opt.local_scenarios.values()
    local: State = {name: np.array([internals.read(s, name) for s in scenarios]) for name in PARAMETERS}
    local["x"] = np.array([[variable.value for variable in internals.nonants(s)] for s in scenarios], dtype=float)
    parts = opt.mpicomm.gather(local) or [local]
    state = {name: np.vstack([part[name] for part in parts]) for name in local}
    for extension in opt.extensions_with("state"):
        state |= extension.state()
    return state


def restore_values(opt: Any, state: State) -> None:
    """In place of iteration 0's solves."""
    for name, scenario in opt.local_scenarios.items():
        values = state["x"][opt.all_scenario_names.index(name)].tolist()
        for variable, value in zip(internals.nonants(scenario), values, strict=True):
            variable.set_value(value, skip_validation=True)
        internals.record_solve(scenario, np.inf, -np.inf)


def restore_parameters(opt: Any, state: State) -> None:
    """Once the extensions have done their own setting up."""
    for name, scenario in opt.local_scenarios.items():
        for parameter in PARAMETERS:
            internals.write(scenario, parameter, state[parameter][opt.all_scenario_names.index(name)])
    for extension in opt.extensions_with("restore"):
        extension.restore(state)
