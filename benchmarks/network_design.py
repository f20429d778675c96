"""Fixed-charge network design: build arcs now, and route each scenario's goods over them.

There is no recourse for a missing arc, so some scenarios must have arcs that most have no use for.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from drawn_models import *  # noqa: F403
from mpisppy.utils import sputils

from mpisppy_lotsizing import extend_module

NODES, NEIGHBOURS = 10, 3


def scenario_creator(name: str, draw: int = 0) -> Any:
    shared, own = np.random.default_rng(draw), np.random.default_rng([draw, 1, sputils.extract_num(name)])
    places = shared.random((NODES, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    near = [(i, int(j)) for i in range(NODES) for j in np.argsort(distance[i])[1 : NEIGHBOURS + 1]]
    # The ring is wide enough for any scenario.
    ring = [(i, (i + 1) % NODES) for i in range(NODES)]
    arcs = sorted({*near, *ring})
    building = {arc: 100 + 300 * distance[arc] * shared.uniform(0.7, 1.3) for arc in arcs}
    wanted = own.uniform(4, 16, NODES) * (own.random(NODES) < shared.choice([0.0, 0.15, 0.9], NODES))
    wanted[0] = -wanted[1:].sum()

    model = pyo.ConcreteModel(name)
    model.built = pyo.Var(arcs, domain=pyo.Binary)
    model.flow = pyo.Var(arcs, domain=pyo.NonNegativeReals)
    capacity = {arc: -wanted[0] if arc in ring else own.uniform(15, 45) for arc in arcs}
    model.within_capacity = pyo.Constraint(arcs, rule=lambda m, *arc: m.flow[arc] <= capacity[arc] * m.built[arc])

    @model.Constraint(range(NODES))
    def balance(m: Any, node: int) -> Any:
        return sum(m.flow[i, j] * ((j == node) - (i == node)) for i, j in arcs if node in (i, j)) == wanted[node]

    first = sum(building[arc] * model.built[arc] for arc in arcs)
    model.cost = pyo.Objective(expr=first + sum(own.uniform(5, 25) * distance[arc] * model.flow[arc] for arc in arcs))
    sputils.attach_root_node(model, first, [model.built])
    return model


extend_module(globals())
