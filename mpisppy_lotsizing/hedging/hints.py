"""What the extensions know of a model: its switches and its costs, from its own hints or else from the model itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Objective
from pyomo.repn import generate_standard_repn

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.hedging import internals

NO_SWITCHES = "the model has no switches (binary first-stage variables, or those that its hints name)"


@dataclass(eq=False)
class HedgingHints:
    """What a model tells the extensions about itself. A scenario creator may set this as `model.hedging_hints`.

    Attributes:
        switches: The binary variables of ROOT that PH must agree on, in the same order in every scenario.
        rho_costs: Maps a variable to the cost that its ρ follows, where that is not its objective coefficient.
        spans: Maps a continuous variable to how far it may plausibly stray from x̄.
        local_search: May stand in for branch and bound. It takes a `ResidentSubproblem` and a function that says
            whether to stop, and returns a solution by column of the subproblem's program.
    """

    switches: Sequence[Any]
    rho_costs: ComponentMap = field(default_factory=ComponentMap)
    spans: ComponentMap = field(default_factory=ComponentMap)
    local_search: Callable[[Any, Callable[[], bool]], Floats] | None = None


def hints_of(scenario: Any) -> HedgingHints:
    """Returns the scenario's hints. Without any of its own, its switches are all the binary variables of ROOT."""
    if not hasattr(scenario, "hedging_hints"):
        first_stage = internals.nodes(scenario)[0].nonant_vardata_list
        scenario.hedging_hints = HedgingHints([variable for variable in first_stage if variable.is_binary()])
    return scenario.hedging_hints


def switch_names(opt: Any) -> list[str]:
    """Returns the names of the switches of the optimiser's model. All scenarios have the same, so any one can tell."""
    scenario = next(iter(opt.local_scenarios.values()))
    return [switch.name for switch in hints_of(scenario).switches]


def switch_positions(scenario: Any) -> Ints:
    """Returns where each switch stands among the scenario's nonants, and so in its W, ρ and x̄."""
    return internals.positions(scenario, hints_of(scenario).switches)


def require_switches(switches: Sequence[Any], needed_by: str) -> None:
    """Raises an `InputError` if there are no switches, as whatever waits for them to agree would then end at once."""
    if not switches:
        raise InputError(f"{needed_by}: {NO_SWITCHES}")


def objective_of(scenario: Any) -> Any:
    """Returns the scenario's active Pyomo objective."""
    return next(scenario.component_data_objects(Objective, active=True))


def objective_costs(scenario: Any, variables: Sequence[Any]) -> Floats:
    """Returns the variables' linear coefficients in the scenario's objective, with 0 for those that it lacks."""
    terms = generate_standard_repn(objective_of(scenario).expr)
    costs = ComponentMap(zip(terms.linear_vars, terms.linear_coefs, strict=True))
    return np.array([costs.get(variable, 0.0) for variable in variables], dtype=float)


def nonant_costs(scenario: Any) -> Floats:
    """Returns the size of each nonant's cost: what the hints give for it, or else its objective coefficient."""
    nonants = internals.nonants(scenario)
    given = hints_of(scenario).rho_costs
    coefficients = objective_costs(scenario, nonants)
    return np.abs([given.get(variable, cost) for variable, cost in zip(nonants, coefficients, strict=True)])


def without_zeros(costs: Floats) -> Floats:
    """Returns the costs with each 0 replaced by the least positive one, or by 1 if there is none."""
    least = min(costs[costs > 0], default=1.0)
    return np.where(costs == 0, least, costs)
