"""A quick way to see whether a scenario's model has been edited, as a user's extension may do at any time."""

from typing import Any

import pyomo.environ as pyo

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.model.compiled import parts_of

# The names of what PH itself adds to a scenario, which is no edit: the parameter that rescales the switches' costs, and
# the blocks of mpi-sppy and of proximal.py.
SURCHARGE = "switch_surcharge"
PH_BLOCKS = (internals.MODEL_BLOCK, "proximal")


class Revision:
    """A snapshot of a model's constraints, bounds and parameters.

    It leaves out the objective, and the later fixing of nonants, as PH changes those in its normal course.
    """

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario
        self._free_nonants = {id(variable) for variable in internals.nonants(scenario) if not variable.fixed}
        # The expressions are held on to, so that no new one can take the id of an old one.
        self._expressions = self._read_expressions()
        self._numbers = self._read_numbers()

    @property
    def is_current(self) -> bool:
        """Whether the model is still as it was. Pyomo's expressions are immutable, so their identity tells."""
        if self._read_numbers() != self._numbers:
            return False
        return list(map(id, self._read_expressions())) == list(map(id, self._expressions))

    def _read_expressions(self) -> list[Any]:
        constraints = parts_of(self.scenario, pyo.Constraint, PH_BLOCKS)
        named_expressions = parts_of(self.scenario, pyo.Expression, PH_BLOCKS)
        return [part.expr for part in (*constraints, *named_expressions)]

    def _read_numbers(self) -> tuple[Any, ...]:
        special_ordered_sets = len(parts_of(self.scenario, pyo.SOSConstraint))
        return self._read_variables(), self._read_parameters(), special_ordered_sets

    def _read_variables(self) -> list[tuple[Any, ...]]:
        """Returns each variable's bounds, its domain, and its value if the model fixes it."""
        variables = []
        for variable in parts_of(self.scenario, pyo.Var, PH_BLOCKS):
            is_fixed = variable.fixed and id(variable) not in self._free_nonants
            variables.append((variable.bounds, id(variable.domain), variable.value if is_fixed else None))
        return variables

    def _read_parameters(self) -> list[list[Any]]:
        """Returns the values of each of the model's own mutable parameters."""
        values = []
        for parameter in self.scenario.component_objects(pyo.Param):
            belongs_to_ph = parameter.local_name == SURCHARGE or parameter.parent_block().local_name in PH_BLOCKS
            if parameter.mutable and not belongs_to_ph:
                values.append([pyo.value(entry, exception=False) for entry in parameter.values()])
        return values
