"""A quick way to see that a scenario's model has been edited."""

from typing import Any

import pyomo.environ as pyo

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.model.compiled import parts_of

SURCHARGE = "switch_surcharge"
# What PH itself adds to a scenario.
PH_BLOCKS = (internals.MODEL_BLOCK, "proximal")


class Revision:
    """The model as it is now, apart from its objective and from what is fixed later among its nonants."""

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario
        self._free_nonants = {id(variable) for variable in internals.nonants(scenario) if not variable.fixed}
        self._expressions, self._numbers = self._read()

    @property
    def is_current(self) -> bool:
        expressions, numbers = self._read()
        return numbers == self._numbers and list(map(id, expressions)) == list(map(id, self._expressions))

    def _read(self) -> tuple[list[Any], list[Any]]:
        model = self.scenario
        expressions = [
            part.expr for kind in (pyo.Constraint, pyo.Expression) for part in parts_of(model, kind, PH_BLOCKS)
        ]
        numbers = [
            (x.bounds, id(x.domain), x.value if x.fixed and id(x) not in self._free_nonants else None)
            for x in parts_of(model, pyo.Var, PH_BLOCKS)
        ]
        parameters = (
            part
            for part in model.component_objects(pyo.Param)
            if part.mutable and part.local_name != SURCHARGE and part.parent_block().local_name not in PH_BLOCKS
        )
        values = [[pyo.value(entry, exception=False) for entry in part.values()] for part in parameters]
        return expressions, [numbers, values, len(parts_of(model, pyo.SOSConstraint))]
