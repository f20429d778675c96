"""What counts as a cycle, and what is done about one; toy.py has the data."""

import pyomo.environ as pyo
import pytest
from mpisppy.utils import sputils
from numpy.testing import assert_allclose

from mpisppy_lotsizing.extensions.cost_proportional_rho import CostProportionalRho
from mpisppy_lotsizing.extensions.cycle_breaking import CycleBreaking, CycleParameters
from mpisppy_lotsizing.extensions.local_rho_inflation import LocalRhoInflation
from mpisppy_lotsizing.extensions.setup_cost_rescaling import SetupCostRescaling
from mpisppy_lotsizing.extensions.switch_converger import SwitchConverger
from toy import extension_of, hedge, table

UNGUARDED = {"cycle_breaking": CycleParameters(is_guarded=False)}


def test_under_the_guard_a_pattern_may_stand_for_longer():
    assert_allclose(table(hedge(CycleBreaking, iterations=14), "rho")[0], [1] * 5)
    assert_allclose(table(hedge(CycleBreaking, iterations=15), "rho")[0], [10, 10, 10, 10, 1])


def test_a_standing_pattern_multiplies_the_switches_rho_by_10():
    assert_allclose(table(hedge(CycleBreaking, iterations=4, **UNGUARDED), "rho")[0], [1] * 5)
    assert_allclose(table(hedge(CycleBreaking, iterations=5, **UNGUARDED), "rho")[0], [10, 10, 10, 10, 1])


def test_an_alternating_pattern_is_a_cycle_on_its_third_visit():
    ph = hedge(CycleBreaking, iterations=0)
    breaker = extension_of(ph, CycleBreaking)
    breaks = []
    for value in (0, 1, 0, 1, 0, 1):
        ph.local_scenarios["s0"].on[0].value = value
        breaker.miditer()
        breaks.append(breaker.breaks)
    assert breaks == [0, 0, 0, 0, 1, 1]


@pytest.mark.parametrize("options", [UNGUARDED, {}])
def test_agreement_is_no_cycle(options):
    ph = hedge(CycleBreaking, iterations=16, patterns=[(1, 0, 1, 0)] * 2, **options)
    assert extension_of(ph, CycleBreaking).breaks == 0
    assert_allclose(table(ph, "rho"), 1)


def either_machine(name):
    """One of two switches must be on, and each scenario has a slight liking for one of them."""
    model = pyo.ConcreteModel(name)
    model.on = pyo.Var(range(2), within=pyo.Binary)
    model.amount = pyo.Var(bounds=(0, 1))
    model.needed = pyo.Constraint(expr=model.on[0] + model.on[1] == 1)
    liked = int(name[1:]) % 2
    model.cost = pyo.Objective(expr=10 * model.on[liked] + 10.01 * model.on[1 - liked] + model.amount)
    sputils.attach_root_node(model, model.cost.expr, [model.on, model.amount])
    return model


def test_two_camps_that_swap_sides_agree_after_one_cycle():
    extensions = (CostProportionalRho, SetupCostRescaling, LocalRhoInflation, CycleBreaking)
    ph = hedge(*extensions, iterations=30, patterns=[()] * 6, converger=SwitchConverger, creator=either_machine)
    assert ph.convobject.conv == 0
    assert extension_of(ph, CycleBreaking).breaks == 1


def test_after_a_cycle_unequal_camps_that_swap_are_pulled_to_the_larger():
    ph = hedge(CycleBreaking, iterations=5, patterns=[(1, 0, 1, 0)] * 4 + [(0, 1, 1, 0)] * 3, **UNGUARDED)
    for model in ph.local_scenarios.values():
        model.on[0].value = 1 - model.on[0].value
    ph.Compute_Xbar()
    assert_allclose(table(ph, "xbars")[0][:4], [0, 3 / 7, 1, 0])


def test_most_scenarios_changing_sides_is_a_cycle_though_no_pattern_returns():
    ph = hedge(CycleBreaking, iterations=0, patterns=[(0, 0, 0, 0)] * 8)
    breaker = extension_of(ph, CycleBreaking)
    breaks = []
    for iteration in range(6):
        for number, model in enumerate(ph.local_scenarios.values()):
            model.on[0].value = (number + iteration) % 2
            model.on[1].value = int(number == iteration)
        breaker.miditer()
        breaks.append(breaker.breaks)
    assert breaks == [0, 0, 0, 0, 0, 1]


def test_a_switch_that_half_hold_on_to_is_pulled_on_after_a_second_cycle():
    halves = [(1, 0, 1, 0)] * 3 + [(0, 1, 1, 0)] * 3
    assert_allclose(
        table(hedge(CycleBreaking, iterations=10, patterns=halves, **UNGUARDED), "xbars")[5][:4], [0.5, 0.5, 1, 0]
    )
    assert_allclose(
        table(hedge(CycleBreaking, iterations=11, patterns=halves, **UNGUARDED), "xbars")[5][:4], [1, 1, 1, 0]
    )
