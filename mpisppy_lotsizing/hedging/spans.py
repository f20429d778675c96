"""The typical size of each nonant, where the hints give none."""

from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.hints import hints_of


def spans_of(scenario: Any) -> Floats:
    """1 where it is not known."""
    spans = hints_of(scenario).spans
    return np.array([spans.get(variable) or 1.0 for variable in internals.nonants(scenario)])


def settle_spans(opt: Any) -> bool:
    """Collective, after iteration 0. Returns whether any was missing.

    A span is the variable's largest value in any scenario. If that is 0, it is the largest of any entry of that `Var`.
    """
    missing = [
        (hints_of(scenario).spans, variable)
        for scenario in opt.local_scenarios.values()
        for variable in internals.nonants(scenario)
        if not variable.is_binary() and variable not in hints_of(scenario).spans
    ]
    if not opt.allreduce_or(bool(missing)):
        return False
    own = [(name, abs(x.value or 0.0)) for _, x in missing for name in (x.name, x.parent_component().name)]
    largest: dict[str, float] = {}
    for name, value in (pair for part in opt.mpicomm.allgather(own) for pair in part):
        largest[name] = max(largest.get(name, 0.0), value)
    for spans, variable in missing:
        spans[variable] = largest[variable.name] or largest[variable.parent_component().name]
    return True
