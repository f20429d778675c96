"""A dispute over switches that are the whole first stage is settled by prices."""

import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.opt.ph import PH
from mpisppy.utils import sputils

from mpisppy_lotsizing.extensions.cost_proportional_rho import CostProportionalRho, RhoParameters
from mpisppy_lotsizing.extensions.cycle_breaking import CycleBreaking
from mpisppy_lotsizing.extensions.local_rho_inflation import LocalRhoInflation
from mpisppy_lotsizing.extensions.settling import Settling
from mpisppy_lotsizing.extensions.setup_cost_rescaling import SetupCostRescaling
from mpisppy_lotsizing.extensions.switch_converger import SwitchConverger
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.ph import HedgingPH
from toy import extension_of, hedge


def insured(name):
    """One scenario in ten must have the switch, and the others only pay for it."""
    model = pyo.ConcreteModel(name)
    model.on = pyo.Var(within=pyo.Binary)
    model.needed = pyo.Constraint(expr=model.on >= int(name == "s9"))
    model.cost = pyo.Objective(expr=10 * model.on)
    sputils.attach_root_node(model, model.cost.expr, [model.on])
    return model


@pytest.mark.parametrize("kind", [HedgingPH, PH])
def test_a_switch_that_one_scenario_must_have_is_settled_by_prices(kind):
    extensions = (CostProportionalRho, SetupCostRescaling, LocalRhoInflation, CycleBreaking)
    options = {"cost_proportional_rho": RhoParameters(0.01), "linearize_proximal_terms": True}
    ph = hedge(
        *extensions, iterations=40, patterns=[()] * 10, kind=kind, converger=SwitchConverger, creator=insured, **options
    )
    assert (internals.iteration(ph), [model.on.value for model in ph.local_scenarios.values()]) == (20, [1] * 10)
    assert sorted(extension_of(ph, CycleBreaking).settling.costs.values()) == pytest.approx([10, np.inf])


def two_routes(name):
    """Switch 4, a bridge, serves every scenario. Its own two roads are cheaper for each, but not for all together."""
    model, own = pyo.ConcreteModel(name), int(name[1:]) % 2
    model.on = pyo.Var(range(5), within=pyo.Binary)
    model.served = pyo.Constraint([own, own + 2], rule=lambda m, road: m.on[road] + m.on[4] >= 1)
    model.cost = pyo.Objective(expr=10 * model.on[4] + 3 * sum(model.on[road] for road in range(4)))
    sputils.attach_root_node(model, model.cost.expr, [model.on])
    return model


@pytest.mark.parametrize(("passes", "built"), [(0, [0, 1, 2, 3]), (100, [4])])
def test_settling_exchanges_a_switch_for_what_the_scenarios_take_in_its_place(passes, built):
    ph = hedge(iterations=0, patterns=[()] * 2, creator=two_routes)
    settling = Settling(ph)
    settling.search()
    settling.settle(np.zeros(5, dtype=bool), passes)
    assert [[name for name, x in s.on.items() if x.value] for s in ph.local_scenarios.values()] == [built] * 2
