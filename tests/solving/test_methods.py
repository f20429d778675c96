"""Every method, in this process: its plan passes the checker, and cost and bound enclose the optimum."""

import pkgutil
from dataclasses import replace

import numpy as np
import pytest

from mpisppy_lotsizing import InputError, Status, evaluate, generate, instance_from_dict, load, solve
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.trees import sizes
from mpisppy_lotsizing.search.trees.annealing import Annealer
from mpisppy_lotsizing.solving import monitor
from mpisppy_lotsizing.solving.checkpoint import read_checkpoint
from mpisppy_lotsizing.solving.methods import large_tree_roles, registry, small_tree_engines
from mpisppy_lotsizing.solving.scenarios import Scenarios
from support import (
    ROOT,
    assert_sound,
    bicycle_data,
    bicycles,
    checked_record,
    first_by_default,
    needs_shared,
    optimum,
    random_instance,
    seeds,
    small_optima,
    tune,
)


def assert_encloses(result, best):
    slack = 1e-6 * best + 1e-3
    assert_sound(result.plan)
    assert result.expected_cost >= best - slack
    for row in result.history:
        assert (row["best_bound"] or 0) <= best + slack
        assert row["best_cost"] is None or row["best_cost"] >= best - slack
    assert result.lower_bound <= best + slack


@pytest.mark.parametrize("method", ["implicit", "explicit", "auto"])
@pytest.mark.parametrize("seed", seeds(6, 3, 5))
@pytest.mark.slow
def test_exact_methods_reach_the_optimum_of_random_instances(seed, method, tmp_path):
    instance = random_instance(seed)
    result = solve(instance, method, ranks=1, work_limit=4, out=tmp_path, report=False)
    record = checked_record(tmp_path, instance)
    assert record["expected_cost"] == pytest.approx(optimum(instance), rel=1e-5, abs=1e-3)
    assert record["status"] == "optimal"
    assert_encloses(result, optimum(instance))


@pytest.mark.parametrize("consensus", first_by_default(1, ["average", "majority"]))
@pytest.mark.parametrize("seed", seeds(17, 2, 3)[10:])
@pytest.mark.slow
def test_ph_converges_on_random_instances(seed, consensus):
    instance = random_instance(seed)
    result = solve(instance, "ph", ranks=1, consensus=consensus, lagrangian=seed % 2 == 0)
    assert_encloses(result, optimum(instance))
    assert result.status in (Status.CONVERGED, Status.OPTIMAL)


@pytest.mark.parametrize(
    "options",
    [
        {"subproblems": "mip", "subproblem_nodes": 1},
        {"subproblems": "plain", "max_iterations": 3},
        {"exact_subproblems": True, "consensus": "majority", "lagrangian": True, "rho_multiplier": 10},
        {"no_global_adjustment": True, "local_adjustment": False, "cycle_breaking": False, "max_iterations": 5},
        {"cost_rho": False, "default_rho": 3, "converger": False, "max_iterations": 5},
        {"method": "stock-ph", "coeff_rho": True, "max_iterations": 2},
        {"solver": "cplex"},
        {"method": "implicit", "solver": "cplex"},
    ],
    ids=str,
)
def test_no_configuration_passes_the_optimum(options):
    if "solver" in options:
        pytest.importorskip("cplex")
    assert_encloses(solve(bicycles(), **{"method": "ph", "ranks": 1} | options), optimum(bicycles()))


def test_ph_reports_the_plan_it_converged_to_beside_the_best_and_one_row_an_iteration():
    result = solve(bicycles(), "ph", ranks=1)
    converged = result.details["converged_plan"]
    assert converged["expected_cost"] == pytest.approx(evaluate(bicycles(), converged["setups"]).expected_cost)
    assert result.expected_cost <= converged["expected_cost"]
    assert [row["iteration"] for row in result.history] == list(range(result.details["iterations"] + 1))
    assert result.history[0]["setups_not_agreed"] > 0 == result.history[-1]["setups_not_agreed"]


def test_ph_lists_the_majoritys_setups_of_each_iteration():
    result = solve(bicycles(), "ph", ranks=1)
    texts, names = result.details["majority_setups"], bicycles().item_names
    plans = [{name: list(map(int, word)) for name, word in zip(names, text.split(), strict=True)} for text in texts]
    assert len(plans) == len(result.history)
    assert plans[-1] == result.details["converged_plan"]["setups"]
    assert evaluate(bicycles(), plans[0]).expected_cost >= optimum(bicycles()) - 1e-6


def test_quantity_rho_scales_the_rho_of_q_i_and_b_alone(tmp_path):
    def first_path(factor):
        solve(
            bicycles(), "ph", ranks=1, max_iterations=0, quantity_rho=factor, bundle_paths=1, out=tmp_path, report=False
        )
        return np.load(tmp_path / "checkpoint.npz")["hedging_rho"][0]

    problem = Problem(bicycles())
    nodes = Scenarios(problem.plant, problem.tree).create("path0")._mpisppy_node_list
    expected = [0.25 if v.parent_component().name in "QIB" else 1 for node in nodes for v in node.nonant_vardata_list]
    assert first_path(0.25) / first_path(1) == pytest.approx(expected)


def test_the_nodes_hold_y_z_q_i_and_b():
    problem = Problem(bicycles())
    model = Scenarios(problem.plant, problem.tree).create("path5")
    held = {
        node.name: sorted({(v.parent_component().name, v.index()[1]) for v in node.nonant_vardata_list})
        for node in model._mpisppy_node_list
    }
    assert held == {
        "ROOT": [("Q", 1), ("Y", 1), ("Y", 2), ("Y", 3), ("Z", 1)],
        "ROOT_1": [("B", 1), ("I", 1), ("Q", 2), ("Z", 2)],
        "ROOT_1_0": [("B", 2), ("I", 2), ("Q", 3), ("Z", 3)],
    }
    assert model._mpisppy_probability == pytest.approx(0.4 * 0.6 * 0.4)


@pytest.mark.parametrize("method", ["ph", "implicit"])
def test_a_sample_gives_a_full_tree_cost_and_no_bound(method):
    result = solve(bicycles(), method, ranks=1, paths=3, seed=2, spoke_seconds=0)
    assert_sound(result.plan)
    assert result.plan.tree.paths == 8
    assert result.lower_bound is None
    assert all(row["best_bound"] is None for row in result.history)
    assert result.expected_cost >= optimum(bicycles()) - 1e-6


@pytest.mark.slow
def test_auto_on_a_sample_still_bounds_the_full_tree():
    assert_encloses(solve(bicycles(), ranks=1, paths=3, work_limit=1), optimum(bicycles()))


PARTS = {
    "search": "solving.methods.small_tree_search.Annealer",
    "carry-overs": "solving.methods.small_tree_search.free_carry_overs",
    "cuts": "bounds.trees.cuts.EchelonCuts.violated",
    "bound": "bounds.trees.tree_bound.TreeBound.relax",
}


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.slow
def test_auto_runs_without_each_part(part, monkeypatch):
    used = set()

    def watched(name, function):
        def call(*arguments, **keywords):
            used.add(name)
            return function(*arguments, **keywords)

        return call

    searcher = type("Searcher", (Annealer,), {"anneal": watched("search", Annealer.anneal)})
    for name, place in PARTS.items():
        target = f"mpisppy_lotsizing.{place}"
        monkeypatch.setattr(target, searcher if name == "search" else watched(name, pkgutil.resolve_name(target)))
    tune(monkeypatch, small_tree_engines, SOLVES_PER_ITEM_PERIOD=2)
    tune(monkeypatch, monitor, STALL_SECONDS=2 if part == "bound" else 60)
    result = solve(bicycles(), ranks=1, without=part)
    assert_sound(result.plan)
    assert set(PARTS) - used == ({"bound", "cuts"} if part == "bound" else {part})
    assert part == "bound" or result.expected_cost == pytest.approx(optimum(bicycles()))


@pytest.mark.slow
def test_cvar_keeps_its_figures_apart_from_the_expected_cost():
    risk = {"cvar": True, "cvar_alpha": 0.8, "cvar_weight": 3.0, "ranks": 1}
    best = solve(bicycles(), "explicit", **risk).details["risk"]["objective"]
    assert best > 4 * optimum(bicycles())
    for method in ("auto", "ph"):
        result = solve(bicycles(), method, **risk)
        figures = result.details["risk"]
        assert result.lower_bound is None
        assert optimum(bicycles()) < figures["lower_bound"] <= best * (1 + 1e-6)
        assert figures["objective"] >= best * (1 - 1e-6)
        assert figures["objective"] == pytest.approx(result.expected_cost + 3 * figures["cvar"])


def test_evaluating_the_optimal_setups_gives_the_optimum():
    result = evaluate(bicycles(), solve(bicycles(), "implicit", ranks=1))
    assert result.expected_cost == pytest.approx(optimum(bicycles()))
    assert result.lower_bound is None


def test_evaluate_finds_the_tree_that_a_result_was_drawn_with(tmp_path):
    data = bicycle_data()
    del data["demand"]["outcomes"]
    instance = instance_from_dict(data)
    solved = solve(instance, "implicit", ranks=1, branches=3, seed=7, out=tmp_path, report=False)
    assert evaluate(instance, tmp_path).expected_cost == pytest.approx(solved.expected_cost)


def test_infeasible_setups_are_refused():
    with pytest.raises(InputError, match="needs a setup in period 1"):
        evaluate(bicycles(), np.zeros((3, 3), dtype=int))


@pytest.mark.slow
def test_a_large_tree_is_priced_at_every_node_and_bounded(monkeypatch):
    best = optimum(bicycles())
    tune(monkeypatch, sizes, MAX_LP_LOTS=0)
    # One cycle and no more, so that the clock ends nothing.
    tune(monkeypatch, large_tree_roles, LEAST_CYCLE_SHARE=1.0)
    tune(monkeypatch, large_tree_roles, REDUCED_SOLVES_PER_ITEM_PERIOD=5)
    result = solve(bicycles(), ranks=1, without="ph", time_limit=600)
    assert_encloses(result, best)
    assert (result.plan.tree.paths, result.estimate) == (8, None)
    assert result.details["pricing_bound"] <= result.expected_cost
    assert result.lower_bound > 0.9 * best


@pytest.mark.slow
def test_a_tree_too_large_to_list_gets_an_estimate():
    result = solve(generate("assembly-end-u50-short-b2-flat", periods=16, branches=3), ranks=1, work_limit=3)
    assert result.estimate.low < result.expected_cost < result.estimate.high
    assert "estimate" in result.summary()


def test_solving_again_and_again_uses_up_no_communicators():
    from mpi4py import MPI

    def next_handle():
        comm = MPI.COMM_SELF.Dup()
        handle = comm.py2f()
        comm.Free()
        return handle

    instance = random_instance(3)
    solve(instance, "ph", ranks=1)
    before = next_handle()
    assert len({solve(instance, "ph", ranks=1, max_iterations=1).expected_cost for _ in range(10)}) == 1
    assert next_handle() == before


@needs_shared
@pytest.mark.parametrize(("path", "best"), first_by_default(2, small_optima()))
@pytest.mark.slow
def test_the_implicit_model_reaches_the_reference_optima(path, best):
    result = solve(load(path), "implicit", ranks=1)
    assert result.expected_cost == pytest.approx(best, rel=2e-6, abs=1e-3)


def test_the_documented_search_engine_replaces_those_after_it(monkeypatch):
    page = (ROOT / "docs/research/extending.md").read_text(encoding="utf-8")
    (example,) = [block.split("```")[0] for block in page.split("```python")[1:] if "(SearchEngine):" in block]
    names = {}
    exec(example, names)
    monkeypatch.setattr(small_tree_engines, "SEARCH_ENGINES", [names["Descending"], *small_tree_engines.SEARCH_ENGINES])
    monkeypatch.setattr(Annealer, "anneal", None)
    unsearched = solve(bicycles(), work_limit=0.2, without="search,bound,carry-overs")
    result = solve(bicycles(), work_limit=0.2, without="bound,carry-overs")
    assert_sound(result.plan)
    assert result.expected_cost < unsearched.expected_cost


def test_the_documented_method_plugs_in_and_keeps_its_own_arrays(monkeypatch, tmp_path):
    names = {}
    exec((ROOT / "docs/research/extending.md").read_text(encoding="utf-8").split("```python")[2].split("```")[0], names)

    class Saving(names["Guessing"]):
        def checkpoint(self):
            return replace(super().checkpoint(), own={"dearest": np.array(self.dearest.value)})

    monkeypatch.setattr(registry, "METHODS", [Saving, *registry.METHODS])
    result = solve(bicycles(), ranks=1, out=tmp_path, report=False)
    assert optimum(bicycles()) - 1e-6 <= result.expected_cost < result.details["dearest_guess"]
    assert read_checkpoint(tmp_path, Problem(bicycles()), None).own["dearest"] == result.details["dearest_guess"]
