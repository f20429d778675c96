"""What a model tells the extensions about itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Objective
from pyomo.repn import generate_standard_repn

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.hedging import internals

NO_SWITCHES = "the model has no switches (binary first-stage variables, or those that its hints name)"


@dataclass(eq=False)
class HedgingHints:
    """A scenario creator may set this as `model.hedging_hints`.

    `switches` are the binary ROOT variables that PH must agree on, in the same order in every scenario.
    `rho_costs` maps a variable to the cost its ρ follows, where that is not its objective coefficient.
    `spans` maps a continuous variable to how far it may plausibly stray from x̄.
    `local_search(subproblem, should_stop)` may stand in for branch and bound on a `ResidentSubproblem`.
    """

    switches: Sequence[Any]
    rho_costs: ComponentMap = field(default_factory=ComponentMap)
    spans: ComponentMap = field(default_factory=ComponentMap)
    local_search: Callable[[Any, Callable[[], bool]], Floats] | None = None


def hints_of(scenario: Any) -> HedgingHints:
    """Without hints of its own, a scenario's switches are all its binary ROOT variables."""
    if not hasattr(scenario, "hedging_hints"):
        first_stage = internals.nodes(scenario)[0].nonant_vardata_list
        scenario.hedging_hints = HedgingHints([variable for variable in first_stage if variable.is_binary()])
    return scenario.hedging_hints


def require_switches(scenario: Any, needed_by: str) -> None:
    """Scenarios agree at once on no switches, so whatever waits for that would end too soon."""
    if not hints_of(scenario).switches:
        raise InputError(f"{needed_by}: {NO_SWITCHES}")


def objective_of(scenario: Any) -> Any:
    return next(scenario.component_data_objects(Objective, active=True))


def nonant_costs(scenario: Any) -> Floats:
    """The size of each nonant's cost: what the hints give for it, or else its objective coefficient."""
    nonants = internals.nonants(scenario)
    given = hints_of(scenario).rho_costs
    coefficients = objective_costs(scenario, nonants)
    return np.abs([given.get(variable, cost) for variable, cost in zip(nonants, coefficients, strict=True)])


def objective_costs(scenario: Any, variables: Sequence[Any]) -> Floats:
    """The variables' linear coefficients in the scenario's objective."""
    terms = generate_standard_repn(objective_of(scenario).expr)
    costs = ComponentMap(zip(terms.linear_vars, terms.linear_coefs, strict=True))
    return np.array([costs.get(variable, 0.0) for variable in variables], dtype=float)
