"""Whether a researcher's module has changed a scenario's model, and the model as it then is."""

import hashlib
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.hints import objective_of
from mpisppy_lotsizing.hedging.revision import PH_BLOCKS
from mpisppy_lotsizing.model.compiled import CompiledModel
from mpisppy_lotsizing.model.joined import ScenarioProgram
from mpisppy_lotsizing.solving.scenarios import DECISIONS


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

    def digest(self) -> bytes:
        """Empty for a model that is no linear MIP."""
        try:
            program = self.compiled().program
        except ValueError:
            return b""
        matrix = program.matrix()
        parts = [matrix.data, matrix.indices, matrix.indptr, program.row_lower, program.row_upper, program.cost]
        parts += [
            program.lower,
            program.upper,
            program.is_integer,
            program.offset,
            internals.probability(self.scenario),
        ]
        return hashlib.sha256(b"".join((np.asarray(part) + 0.0).tobytes() for part in parts)).digest()

    def program(self, name: str, quantity_units: Floats) -> ScenarioProgram:
        model = self.compiled()
        shared = dict(zip(model.columns_of(self._nonants.values()).tolist(), self._nonants, strict=True))
        decisions = [model.columns_of(getattr(self.scenario, kind).values()) for kind in DECISIONS]
        units = np.ones(model.program.columns)
        for columns in decisions[2:]:
            units[columns.reshape(len(quantity_units), -1)] = quantity_units[:, None]
        return ScenarioProgram(name, internals.probability(self.scenario), model.program, {**shared}, decisions, units)
