"""The ways of solving a subproblem agree with each other, and with the penalty worked out by hand."""

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.extensions.extension import Extension

import toy
from mpisppy_lotsizing import SolveError, solve
from mpisppy_lotsizing.extensions.cost_proportional_rho import CostProportionalRho
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.ph import HedgingPH
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.search.trees.path_search import PathSearch
from mpisppy_lotsizing.solving.scenarios import Scenarios
from mpisppy_lotsizing.solving.solvers import find_solver
from support import bicycles
from toy import hedge


def penalised_costs(solver="highs", **options):
    """Each scenario's optimal value under the same made-up W and x̄."""
    problem = Problem(bicycles())
    chosen = find_solver(solver)
    scenarios = Scenarios(problem.plant, problem.tree)
    scenarios.local_search = PathSearch(problem.plant, problem.mean_demand, 3.0, 0)
    settings = {"solver_name": chosen.name, "PHIterLimit": 0, "defaultPHrho": 1.0, "convthresh": 0}
    settings |= {"verbose": False, "display_progress": False, **options}
    ph = HedgingPH(
        settings, scenarios.names, scenarios.create, all_nodenames=scenarios.node_names, extensions=CostProportionalRho
    )
    ph.ph_main(finalize=False)
    rng = np.random.default_rng(0)
    for model in ph.local_scenarios.values():
        ranges = np.array([1 if x.is_binary() else 8 * (x.ub != 0) for x in internals.nonants(model)])
        internals.write(model, "W", rng.normal(0, 2, len(ranges)))
        internals.write(model, "xbars", rng.random(len(ranges)) * ranges)
    ph.solve_loop(solver_options=chosen.gap_options(0.0))
    return np.array([internals.solved_cost(model) for model in ph.local_scenarios.values()])


def test_the_resident_and_the_plain_route_agree():
    np.testing.assert_allclose(penalised_costs(resident=True), penalised_costs(resident=False), rtol=1e-6)


@pytest.mark.slow
def test_the_local_search_comes_near_the_optimum_and_never_below():
    searched, exact = penalised_costs(local_search=True), penalised_costs()
    assert (searched >= exact * (1 - 1e-7)).all()
    assert searched.mean() <= 1.01 * exact.mean()


@pytest.mark.slow
def test_the_chords_lie_above_the_exact_square_and_near_it():
    pytest.importorskip("cplex")
    square, chords = penalised_costs("cplex", quadratic=True), penalised_costs("cplex", quadratic=False)
    np.testing.assert_allclose(chords, penalised_costs(), rtol=1e-6)
    assert (square < chords).all()
    assert (chords <= 1.6 * square).all()


@pytest.mark.parametrize(
    ("route", "amount_term"),
    [
        # The amount's span is 64, so its chords end at 1 and 4: 1 × 0.5 + 1 × 2.5 for a distance of 2.
        ({"resident": True}, 3.0),
        ({"resident": False}, 3.0),
        ({"solver_name": "cplex_direct", "quadratic": True}, 2**2 / 2),
    ],
)
def test_the_penalty_by_hand(route, amount_term):
    if "solver_name" in route:
        pytest.importorskip("cplex")
    model = hedge(**route).local_scenarios["s4"]
    cost, weighted = 30 + 2 * 4, 2 * 4
    binary_terms = (0.8**2 + 0.2**2 + 0.6**2) / 2
    assert internals.solved_cost(model) == pytest.approx(cost + weighted + binary_terms + amount_term)


class AddsLate(Extension):
    def post_iter0(self):
        for model in self.opt.local_scenarios.values():
            self.opt.options["edit"](model)


def test_a_resident_subproblem_sees_a_rule_that_comes_late():
    def edit(model):
        model.pinned_amount.set_value(model.amount == 9)

    assert {model.amount.value for model in toy.hedge(AddsLate, edit=edit).local_scenarios.values()} == {9}


def test_an_sos_constraint_is_refused():
    def edit(model):
        model.one = pyo.SOSConstraint(var=model.on, sos=1)

    with pytest.raises(SolveError, match="SOSConstraint 'one'"):
        toy.hedge(AddsLate, edit=edit)


@pytest.mark.slow
def test_a_solve_leaves_highs_free_to_take_other_threads():
    for threads in (2, 3):
        solve(bicycles(), ranks=1)
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", threads)
        highs.addVariable(0, 1)
        assert highs.run() == highspy.HighsStatus.kOk
    highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("resident", [True, False])
def test_post_solve_gets_pyomos_results(resident):
    heard = []

    class Listening(Extension):
        def post_solve(self, subproblem, results):
            heard.append((pyo.check_optimal_termination(results), results.Problem[0].Upper_bound))
            return results

    toy.hedge(Listening, iterations=0, resident=resident)
    assert heard == [(True, cost) for cost in (60, 42, 44, 46, 38)]
