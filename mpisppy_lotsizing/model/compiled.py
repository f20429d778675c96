"""Reads any linear Pyomo model into a `LinearProgram`, so that HiGHS can keep it from one solve to the next."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.errors import stop_building_if
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram
from mpisppy_lotsizing.stopping import ShouldStop, never

_SUPPORTED_COMPONENTS = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


class CompiledModel:
    """A Pyomo model as matrices. Its constraints are read once, and its objective can be read again with `costs`.

    A model that is not linear, or that maximises, raises `ValueError`.

    Args:
        model: The Pyomo model.
        without: The names of blocks to leave out.
        objective: An objective to read in place of the model's active one.
        should_stop: Is asked at each constraint. If it says yes, `BuildStopped` is raised.

    Attributes:
        program: The model's matrices.
        variables: The Pyomo variable of each column.
    """

    def __init__(
        self,
        model: Any,
        *,
        without: Collection[str] = (),
        objective: Any = None,
        should_stop: ShouldStop = never,
    ) -> None:
        _refuse_unsupported_components(model)
        if objective is None:
            objective = next(model.component_data_objects(pyo.Objective, active=True))
        if not objective.is_minimizing():
            raise ValueError("only a model that minimises can be kept in HiGHS")
        self._objective = objective
        self._expression_read = None

        self.variables = parts_of(model, pyo.Var, without)
        self._column_by_id = {id(variable): column for column, variable in enumerate(self.variables)}
        self.program = LinearProgram()
        lower, upper = bounds_of(self.variables)
        is_integer = [variable.is_integer() for variable in self.variables]
        self.program.add_columns(0.0, lower, upper, is_integer)
        self.program.cost, self.program.offset = self.costs()
        self._add_constraints(parts_of(model, pyo.Constraint, without), should_stop)

    def columns_of(self, variables: Iterable[Any]) -> Ints:
        """Returns the column of each of the Pyomo variables."""
        return np.array([self._column_by_id[id(variable)] for variable in variables], dtype=np.int64)

    def costs(self) -> tuple[Floats, float]:
        """Returns the objective's coefficients and its constant, at the present values of its mutable parameters."""
        if self._objective.expr is not self._expression_read:
            self._expression_read = self._objective.expr
            self._objective_terms = _linear_terms(self._expression_read, compute_values=False)
            self._objective_columns = self.columns_of(self._objective_terms.linear_vars)
        terms = self._objective_terms
        cost = np.zeros(len(self.variables))
        cost[self._objective_columns] = [pyo.value(coefficient) for coefficient in terms.linear_coefs]
        return cost, float(pyo.value(terms.constant))

    def load(self, x: Floats) -> None:
        """Puts a solution into the Pyomo variables, with the integer ones rounded. Further columns are ignored."""
        count = len(self.variables)
        values = np.where(self.program.is_integer[:count], np.round(x[:count]), x[:count])
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _add_constraints(self, constraints: list[Any], should_stop: ShouldStop) -> None:
        rows = []
        columns = []
        values = []
        row_lower = []
        row_upper = []
        for row, constraint in enumerate(constraints):
            stop_building_if(should_stop)
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            terms = _linear_terms(body, compute_values=True)
            rows += [row] * len(terms.linear_vars)
            columns += [self._column_by_id[id(variable)] for variable in terms.linear_vars]
            values += terms.linear_coefs
            row_lower.append(-INFINITY if lower is None else lower - terms.constant)
            row_upper.append(INFINITY if upper is None else upper - terms.constant)
        self.program.add_rows(row_lower, row_upper)
        self.program.entries.add(np.array(rows, dtype=int), np.array(columns, dtype=int), values)


def parts_of(model: Any, kind: type, without: Collection[str] = ()) -> list[Any]:
    """Returns the active variables or constraints (`kind`) in the model's order, but for the blocks in `without`."""
    parts: list[Any] = []
    for block in model.block_data_objects(active=True):
        if block is model or block.local_name not in without:
            parts.extend(block.component_data_objects(kind, active=True, descend_into=False))
    return parts


def bounds_of(variables: list[Any]) -> tuple[Floats, Floats]:
    """Returns the lower and the upper bounds of Pyomo variables. For a fixed variable, both are its value."""
    pairs = [(variable.value, variable.value) if variable.fixed else variable.bounds for variable in variables]
    # Pyomo's None for a missing bound becomes NaN here.
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -INFINITY, lower), np.where(np.isnan(upper), INFINITY, upper)


def _refuse_unsupported_components(model: Any) -> None:
    for component in model.component_objects(active=True):
        if isinstance(component, ActiveComponent) and component.ctype not in _SUPPORTED_COMPONENTS:
            raise ValueError(f"HiGHS cannot take the {component.ctype.__name__} {component.name!r}")


def _linear_terms(expression: Any, *, compute_values: bool) -> Any:
    """Returns Pyomo's standard form of an expression. Without `compute_values`, mutable parameters stay in it."""
    terms = generate_standard_repn(expression, compute_values=compute_values, quadratic=False)
    if not terms.is_linear():
        raise ValueError("only a linear model can be kept in HiGHS")
    return terms
