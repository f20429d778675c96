"""A scenario's model without what PH adds to it, to be joined with the others."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.hints import objective_of
from mpisppy_lotsizing.hedging.revision import PH_BLOCKS
from mpisppy_lotsizing.model.compiled import CompiledModel
from mpisppy_lotsizing.model.joined import JoinedModel, ScenarioProgram

# From a scenario, the variables to read a plan from, kind by kind, each with its typical size.
Decisions = Callable[[Any], Sequence[tuple[Iterable[Any], ArrayLike]]]


class ScenarioRules:
    """Made before PH begins. Whatever happens later to the objective, or is fixed among the nonants, is the search's
    business and no rule.
    """

    def __init__(self, scenario: Any) -> None:
        self.scenario, objective = scenario, objective_of(scenario)
        self._objective = pyo.Objective(expr=objective.expr.clone(), sense=objective.sense)
        self._objective.construct()
        self._nonants = {
            (node.name, place): variable
            for node in internals.nodes(scenario)
            for place, variable in enumerate(node.nonant_vardata_list)
        }
        self._free = [variable for variable in self._nonants.values() if not variable.fixed]

    def compiled(self) -> CompiledModel:
        """Raises `ValueError` for a model that is no linear MIP."""
        fixed = [variable for variable in self._free if variable.fixed]
        try:
            for variable in fixed:
                variable.unfix()
            return CompiledModel(self.scenario, without=PH_BLOCKS, objective=self._objective)
        finally:
            for variable in fixed:
                variable.fix()

    def program(self, name: str, decisions_of: Decisions) -> ScenarioProgram:
        model = self.compiled()
        shared = dict(zip(model.columns_of(self._nonants.values()).tolist(), self._nonants, strict=True))
        decisions, units = [], np.ones(model.program.columns)
        for variables, size in decisions_of(self.scenario):
            decisions.append(model.columns_of(variables))
            units[decisions[-1]] = size
        return ScenarioProgram(name, internals.probability(self.scenario), model.program, {**shared}, decisions, units)


def joined_model(
    comm: Any, rules: dict[str, ScenarioRules], decisions_of: Decisions, money: float = 1.0
) -> JoinedModel | None:
    """Collective. All ranks' scenarios as they are now, on the first. One that is not linear fails on all."""
    programs, failure = [], ""
    try:
        programs = [each.program(name, decisions_of) for name, each in rules.items()]
    except ValueError as error:
        failure = str(error)
    if failure := max(comm.allgather(failure)):
        raise ValueError(failure)
    parts = comm.gather(programs)
    if parts is None:
        return None
    return JoinedModel([each for part in parts for each in part], money)
