"""Each extension against numbers worked out from the paper's formulas; toy.py has the data."""

import json

import numpy as np
import pytest
from mpisppy.opt.ph import PH
from numpy.testing import assert_allclose

import toy
from mpisppy_lotsizing.extensions.agreed_fixing import AgreedFixing, FixingParameters
from mpisppy_lotsizing.extensions.cost_proportional_rho import CostProportionalRho, RhoParameters
from mpisppy_lotsizing.extensions.cycle_breaking import CycleParameters
from mpisppy_lotsizing.extensions.local_rho_inflation import InflationParameters, LocalRhoInflation
from mpisppy_lotsizing.extensions.majority_vote import MajorityVote
from mpisppy_lotsizing.extensions.setup_cost_rescaling import RescalingParameters, SetupCostRescaling
from mpisppy_lotsizing.extensions.switch_converger import SwitchConverger
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.hints import hints_of, objective_costs
from mpisppy_lotsizing.hedging.state import gather_state
from support import mpiexec
from toy import extension_of, hedge, table


def test_rho_is_lambda_times_cost_and_a_free_switch_takes_the_least_cost():
    ph = hedge(CostProportionalRho, cost_proportional_rho=RhoParameters(0.5))
    assert_allclose(table(ph, "rho"), [[5, 10, 15, 5, 1]] * 5)
    # W = ρ (x − x̄)
    assert_allclose(table(ph, "W")[0], [5 * 0.2, 10 * 0.8, 0, 5 * 0.4, -2], atol=1e-12)


def test_the_continuous_factor_leaves_the_binaries_alone():
    ph = hedge(CostProportionalRho, cost_proportional_rho=RhoParameters(0.5, continuous_factor=0.25))
    assert_allclose(table(ph, "rho"), [[5, 10, 15, 5, 0.25]] * 5)
    with pytest.raises(ValueError, match="continuous factor"):
        RhoParameters(continuous_factor=0)


def test_rescaling_compounds_outside_the_thresholds_and_only_where_fractional():
    ph = hedge(SetupCostRescaling, iterations=2)
    model = ph.local_scenarios["s0"]
    assert_allclose(objective_costs(model, list(model.on.values())), [10 / 1.21, 20 * 1.21, 30, 0])
    # A mean of exactly θ_H is not above it.
    assert extension_of(ph, SetupCostRescaling).scale[3] == 1


def test_rescaling_reaches_the_subproblems_but_not_the_bound_of_iteration_0():
    plain, rescaled = hedge(), hedge(SetupCostRescaling)
    assert rescaled.trivial_bound == pytest.approx(0.8 * 10 + 0.2 * 20 + 30 + 2 * 2)
    before, after = (internals.proved_bound(ph.local_scenarios["s0"]) for ph in (plain, rescaled))
    assert after - before == pytest.approx(10 / 1.1 - 10 + 20 * 1.1 - 20)


def test_inflation_hits_only_the_scenarios_at_least_gamma_away():
    expected = np.ones((5, 5))
    expected[4, 0] = expected[0, 1] = 1.5**2
    ph = hedge(LocalRhoInflation, iterations=2)
    assert_allclose(table(ph, "rho"), expected)
    assert table(ph, "W")[4][0] == pytest.approx(-0.8 * (1 + 1.5))


@pytest.mark.parametrize(("is_guarded", "scale", "rho"), [(True, 1, 1), (False, 1.1**3, 1.5**3)])
def test_the_guard_takes_the_adjustments_back_from_a_switch_that_a_minority_keeps(is_guarded, scale, rho):
    parameters = {
        "setup_cost_rescaling": RescalingParameters(is_guarded=is_guarded),
        "local_rho_inflation": InflationParameters(is_guarded=is_guarded),
    }
    ph = hedge(SetupCostRescaling, LocalRhoInflation, iterations=3, **parameters)
    assert_allclose([extension_of(ph, SetupCostRescaling).scale[1], table(ph, "rho")[0][1]], [scale, rho])


def test_a_resumed_run_takes_back_the_rho_that_it_had_raised():
    stopped = hedge(LocalRhoInflation, iterations=2)
    assert table(stopped, "rho")[0][1] == 2.25
    resumed = hedge(LocalRhoInflation, iterations=1, resume_state=gather_state(stopped))
    assert_allclose(table(resumed, "rho"), table(hedge(LocalRhoInflation, iterations=3), "rho"))


def test_a_unit_free_rho_counts_a_quantity_in_a_quarter_of_its_largest_value():
    ph = hedge(CostProportionalRho, cost_proportional_rho=RhoParameters(is_unit_free=True), amount=8)
    assert_allclose(table(ph, "rho"), [[10, 20, 30, 10, 2 / 8]] * 5)


def test_without_hints_the_switches_are_the_first_stage_binaries():
    model = toy.scenario("s0", toy.PATTERNS)
    del model.hedging_hints
    assert [switch.name for switch in hints_of(model).switches] == [f"on[{k}]" for k in range(4)]


def test_the_vote_replaces_the_average_of_the_switches_alone():
    ph = hedge(MajorityVote)
    assert_allclose(table(ph, "xbars"), [[1, 0, 1, 1, 2]] * 5)
    assert_allclose(table(ph, "W")[4], [-1, 0, 0, -1, 2])


def test_a_tie_votes_0():
    ph = hedge(MajorityVote, patterns=[(1, 0, 0, 0)] * 3 + [(0, 0, 0, 0)] * 3)
    assert table(ph, "xbars")[0][0] == 0


def test_the_vote_refuses_a_ph_that_would_ignore_it():
    with pytest.raises(TypeError, match="HedgingPH"):
        hedge(MajorityVote, kind=PH)


def test_only_a_switch_agreed_for_long_enough_is_fixed():
    for iterations, fixed in ((2, []), (3, [2])):
        model = hedge(AgreedFixing, iterations=iterations).local_scenarios["s4"]
        assert [k for k in model.on if model.on[k].fixed] == fixed


def test_the_converger_looks_at_the_switches_alone():
    agreed = hedge(iterations=5, patterns=[(1, 0, 1, 0)] * 3, converger=SwitchConverger)
    assert internals.iteration(agreed) == 1
    disputed = hedge(iterations=3, converger=SwitchConverger)
    assert (internals.iteration(disputed), disputed.convobject.conv) == (3, 3)


def test_the_adjustments_work_with_stock_ph_too():
    ph = hedge(CostProportionalRho, LocalRhoInflation, SetupCostRescaling, kind=PH, linearize_proximal_terms=True)
    assert_allclose(table(ph, "rho")[4], [15, 20, 30, 10, 2])


@pytest.mark.slow
def test_voting_and_both_adjustments_across_two_ranks(tmp_path):
    done = mpiexec(2, "-m", "mpi4py", toy.__file__, tmp_path / "state.json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    state = json.loads((tmp_path / "state.json").read_text())
    assert state["ranks"] == 2
    assert_allclose(state["xbars"], [[1, 0, 1, 1, 2]] * 5)
    # Both adjustments read the average: the vote's distance of 1 on switch 3 inflates nothing.
    assert_allclose(state["scale"], [1 / 1.21, 1.21, 1, 1])
    assert_allclose(state["rho"][0], [10, 20 * 2.25, 30, 10, 2])
    assert_allclose(state["rho"][4], [10 * 2.25, 20, 30, 10, 2])
    assert_allclose(state["W"][4], [-(10 + 15), 0, 0, -20, 8])


@pytest.mark.parametrize(
    "make",
    [
        lambda: RhoParameters(0),
        lambda: RescalingParameters(rate=1),
        lambda: RescalingParameters(low=0.7),
        lambda: InflationParameters(threshold=0.5),
        lambda: CycleParameters(factor=0.5),
        lambda: FixingParameters(0),
    ],
)
def test_parameters_validate_themselves(make):
    with pytest.raises(ValueError, match="not"):
        make()
