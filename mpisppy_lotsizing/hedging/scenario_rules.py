"""Joins PH's scenarios into their extensive form, with a user's edits but without what PH has added to them."""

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
    """A scenario's own problem, as opposed to PH's subproblem. It must be made before PH begins.

    The constraints are read when they are asked for, so they include whatever an extension has added. The objective and
    the fixed nonants are those of the start, as later changes to them only steer the search.
    """

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario
        objective = objective_of(scenario)
        self._objective = pyo.Objective(expr=objective.expr.clone(), sense=objective.sense)
        self._objective.construct()
        # Scenarios share the variables that have the same node and the same place in it.
        self._nonants = {}
        for node in internals.nodes(scenario):
            for place, variable in enumerate(node.nonant_vardata_list):
                self._nonants[node.name, place] = variable
        self._free_at_start = [variable for variable in self._nonants.values() if not variable.fixed]

    def program(self, name: str, decisions_of: Decisions) -> ScenarioProgram:
        """Returns the scenario as a matrix. Raises a `ValueError` if the model is no linear MIP."""
        model = self._compiled()
        nonant_columns = model.columns_of(self._nonants.values()).tolist()
        shared: dict[int, Any] = dict(zip(nonant_columns, self._nonants, strict=True))
        decisions = []
        units = np.ones(model.program.columns)
        for variables, size in decisions_of(self.scenario):
            columns = model.columns_of(variables)
            decisions.append(columns)
            units[columns] = size
        return ScenarioProgram(name, internals.probability(self.scenario), model.program, shared, decisions, units)

    def _compiled(self) -> CompiledModel:
        fixed_since = [variable for variable in self._free_at_start if variable.fixed]
        try:
            for variable in fixed_since:
                variable.unfix()
            return CompiledModel(self.scenario, without=PH_BLOCKS, objective=self._objective)
        finally:
            for variable in fixed_since:
                variable.fix()


def joined_model(
    comm: Any, rules: dict[str, ScenarioRules], decisions_of: Decisions, money: float = 1.0
) -> JoinedModel | None:
    """Returns the extensive form of all ranks' scenarios on the first rank, and None on the others.

    All ranks must call this together, each with the `rules` of its own scenarios by name. If any model is not linear,
    all raise a `ValueError`. `money` is a typical cost, by which the objective is scaled.
    """
    programs = []
    own_failure = ""
    try:
        programs = [each.program(name, decisions_of) for name, each in rules.items()]
    except ValueError as error:
        own_failure = str(error)
    failure = max(comm.allgather(own_failure))
    if failure:
        raise ValueError(failure)
    by_rank = comm.gather(programs)
    if by_rank is None:
        return None
    return JoinedModel([program for part in by_rank for program in part], money)
