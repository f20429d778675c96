"""The *span* of a continuous nonant: its typical size, by which a rule can be made independent of its units.

A model may give the spans in its hints. Those that it does not give are read from the solutions of iteration 0.
"""

from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.hints import hints_of


def spans_of(scenario: Any) -> Floats:
    """Returns the span of each of the scenario's nonants, with 1 where it is not known."""
    spans = hints_of(scenario).spans
    return np.array([spans.get(variable) or 1.0 for variable in internals.nonants(scenario)])


def fill_in_spans(opt: Any) -> bool:
    """Adds the missing spans to the scenarios' hints, and returns whether any was missing.

    A span is the variable's largest size in any scenario. If that is 0, it is the largest of any entry of the same
    indexed `Var`. All ranks must call this together, after iteration 0.
    """
    missing = []
    for scenario in opt.local_scenarios.values():
        spans = hints_of(scenario).spans
        for variable in internals.nonants(scenario):
            if not variable.is_binary() and variable not in spans:
                missing.append((spans, variable))
    if not opt.allreduce_or(bool(missing)):
        return False
    largest = _largest_sizes(opt.mpicomm, [variable for _, variable in missing])
    for spans, variable in missing:
        spans[variable] = largest[variable.name] or largest[variable.parent_component().name]
    return True


def _largest_sizes(comm: Any, variables: list[Any]) -> dict[str, float]:
    """Returns the largest absolute value on any rank, by the name of each variable and of each indexed `Var`."""
    sizes = []
    for variable in variables:
        size = abs(variable.value or 0.0)
        sizes.append((variable.name, size))
        sizes.append((variable.parent_component().name, size))
    largest: dict[str, float] = {}
    for sizes_of_rank in comm.allgather(sizes):
        for name, size in sizes_of_rank:
            largest[name] = max(largest.get(name, 0.0), size)
    return largest
