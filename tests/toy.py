"""A model that is not lot sizing, on which the extensions' numbers can be worked out by hand.

Five equally likely scenarios choose four switches at costs 10, 20, 30 and 0, and an amount at 2 a unit.
Constraints pin every choice, so each iteration sees the same values:

    switch 0: 1 1 1 1 0  mean 0.8      switch 2: 1 1 1 1 1  mean 1
    switch 1: 1 0 0 0 0  mean 0.2      switch 3: 1 1 1 0 0  mean 0.6       amount: 0 1 2 3 4  mean 2
"""

import json
import sys

import mpisppy_lotsizing.hedging.quiet  # noqa: F401

import pyomo.environ as pyo
from mpisppy.utils import sputils

from mpisppy_lotsizing.extensions.cost_proportional_rho import CostProportionalRho
from mpisppy_lotsizing.extensions.local_rho_inflation import LocalRhoInflation
from mpisppy_lotsizing.extensions.majority_vote import MajorityVote
from mpisppy_lotsizing.extensions.setup_cost_rescaling import SetupCostRescaling
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.hints import HedgingHints
from mpisppy_lotsizing.hedging.ph import HedgingPH

PATTERNS = [(1, 1, 1, 1), (1, 0, 1, 1), (1, 0, 1, 1), (1, 0, 1, 0), (0, 0, 1, 0)]
COSTS = (10, 20, 30, 0)


def scenario(name, patterns, amount=1):
    number = int(name[1:])
    model = pyo.ConcreteModel(name)
    model.on = pyo.Var(range(4), within=pyo.Binary)
    model.amount = pyo.Var(bounds=(0, 64))
    model.pinned = pyo.Constraint(range(4), rule=lambda m, k: m.on[k] == patterns[number][k])
    model.pinned_amount = pyo.Constraint(expr=model.amount == amount * number)
    model.cost = pyo.Objective(expr=sum(c * model.on[k] for k, c in enumerate(COSTS)) + 2 * model.amount)
    sputils.attach_root_node(model, model.cost.expr, [model.on, model.amount])
    model.hedging_hints = HedgingHints(switches=list(model.on.values()))
    return model


def hedge(
    *extensions, iterations=1, patterns=PATTERNS, kind=HedgingPH, converger=None, amount=1, creator=None, **options
):
    """Runs PH with the extensions, and returns its optimiser.

    There is a scenario for each of the `patterns`. A `creator` takes the place of the toy model, and further keywords
    go into PH's options.
    """
    from mpisppy.extensions.extension import MultiExtension

    settings = {"solver_name": "appsi_highs", "PHIterLimit": iterations, "defaultPHrho": 1.0, "convthresh": -1}
    ph = kind(
        settings | {"verbose": False, "display_progress": False} | options,
        [f"s{number}" for number in range(len(patterns))],
        creator or (lambda name: scenario(name, patterns, amount)),
        extensions=MultiExtension,
        extension_kwargs={"ext_classes": list(extensions)},
        ph_converger=converger,
    )
    ph.ph_main(finalize=False)
    return ph


def extension_of(ph, kind):
    """Returns the optimiser's extension of this class."""
    return ph.extobject.extdict[kind.__name__]


def table(ph, parameter):
    """Returns W, ρ or x̄ with one row a scenario, over all ranks."""
    rows = [internals.read(model, parameter).tolist() for model in ph.local_scenarios.values()]
    return [row for part in ph.mpicomm.allgather(rows) for row in part]


if __name__ == "__main__":
    ph = hedge(CostProportionalRho, MajorityVote, SetupCostRescaling, LocalRhoInflation, iterations=2)
    state = {name: table(ph, name) for name in ("W", "rho", "xbars")}
    state |= {"scale": extension_of(ph, SetupCostRescaling).scale.tolist(), "ranks": ph.n_proc}
    if ph.cylinder_rank == 0:
        with open(sys.argv[1], "w") as file:
            json.dump(state, file)
