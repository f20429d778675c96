"""Server location: open sites now, and earn from the clients who turn up. Overflow is dear, but always possible."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from drawn_models import *  # noqa: F403
from mpisppy.utils import sputils

from mpisppy_lotsizing import extend_module

SITES, CLIENTS, OVERFLOW_COST = 6, 18, 1000


def scenario_creator(name: str, draw: int = 0) -> Any:
    shared, own = np.random.default_rng(draw), np.random.default_rng([draw, 1, sputils.extract_num(name)])
    opening, load = shared.integers(40, 81, SITES), shared.integers(1, 26, (CLIENTS, SITES))
    capacity, clients = (
        shared.uniform(0.3, 0.9) * load.sum() / SITES,
        np.flatnonzero(own.random(CLIENTS) < 0.5).tolist(),
    )

    model, sites = pyo.ConcreteModel(name), range(SITES)
    model.open = pyo.Var(sites, domain=pyo.Binary)
    model.served = pyo.Var(clients, sites, domain=pyo.Binary)
    model.overflow = pyo.Var(sites, domain=pyo.NonNegativeReals)
    model.once = pyo.Constraint(clients, rule=lambda m, i: sum(m.served[i, j] for j in sites) == 1)

    @model.Constraint(sites)
    def within_capacity(m: Any, j: int) -> Any:
        return sum(int(load[i, j]) * m.served[i, j] for i in clients) <= capacity * m.open[j] + m.overflow[j]

    first = sum(int(opening[j]) * model.open[j] for j in sites)
    revenue = sum(int(load[i, j]) * model.served[i, j] for i, j in model.served)
    model.cost = pyo.Objective(expr=first - revenue + OVERFLOW_COST * sum(model.overflow.values()))
    sputils.attach_root_node(model, first, [model.open])
    return model


extend_module(globals())
