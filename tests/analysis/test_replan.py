"""`replan` hands on the state that the plan has reached, and the cost that it had left."""

import numpy as np
import pytest

from mpisppy_lotsizing import InputError, instance_from_dict, load
from mpisppy_lotsizing.analysis.rolling.replan import replan
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.result.folder.result_folder import write_result
from mpisppy_lotsizing.tables.files.json_file import write_json
from support import bicycle_data, bicycles, random_instance, seeds


@pytest.mark.parametrize("seed", [seed for seed in seeds(40, 15) if random_instance(seed).periods > 1])
def test_the_remaining_instance_costs_what_the_plan_had_left(seed, optimal):
    instance = random_instance(seed)
    result = optimal(instance)
    plan = result.plan
    tree = plan.tree
    done = 1 + seed % (instance.periods - 1)
    history = tree.path_nodes[-1, 1 : done + 1]
    node = history[-1]
    rest = replan(instance, result, tree.demand[history])
    assert instance_from_dict(rest.instance.to_dict()) == rest.instance
    assert rest.make_next["quantity"].to_numpy() == pytest.approx(plan.quantity[node], abs=1e-6)

    stock = [item.initial_inventory for item in rest.instance.items]
    if (stock > plan.inventory[node] + 1e-6).any() or (plan.waste[history[:-1]] > 0).any():
        # A plan may throw stock away early. No list tells anyone to, so the books keep it until it expires.
        kept = stock + rest.ledger["expired"].to_numpy()
        assert kept == pytest.approx(plan.inventory[node] + plan.waste[history].sum(axis=0), abs=1e-6)
        return
    below = tree.path_nodes[:, done] == node
    promised = tree.path_probability[below] @ plan.path_costs[below] / tree.probability[node]
    carry_over = plan.carry_over[np.unique(tree.path_nodes[below, done:-1])]
    problem = Problem(rest.instance)
    lots = plan.quantity[np.unique(tree.path_nodes[below, done:-1])] if plan.plant.has_lot_sizes else None
    left = TreeLp(problem.plant, problem.tree).cost(Schedule(plan.setups[done:], carry_over, lots))
    assert rest.cost_so_far + left == pytest.approx(promised, rel=1e-4)
    assert problem.plant.initial_setup.tolist() == plan.carry_over[node].tolist()


def test_off_the_tree_the_next_lots_are_the_best_for_the_remaining_instance():
    rest = replan(bicycles(), np.ones((3, 3)), [[31, 2, 1]])
    problem = Problem(rest.instance)
    lp = TreeLp(problem.plant, problem.tree)
    setups = np.ones((2, 3), dtype=bool)
    schedule = Schedule(setups, np.tile(problem.plant.initial_setup, (2, 1)))
    least = lp.cost(schedule)
    lots = rest.make_next["quantity"].to_numpy()
    lp.highs.changeColsBounds(3, lp.flow.quantity[0], lots, lots)
    assert lp.cost(schedule) == pytest.approx(least, rel=1e-3)
    assert rest.make_next.loc["Bike", "backlog"] == pytest.approx(31 - rest.made.loc["Bike", "1"])


def test_a_history_that_no_path_has_keeps_all_paths(optimal):
    paths = [{"probability": 0.5, "demand": {"Bike": [n, n, n]}} for n in (5, 9)]
    instance = instance_from_dict(bicycle_data() | {"demand": {"paths": paths}})
    rest = replan(instance, optimal(instance), [[7, 0, 0]])
    assert [path.demand["Bike"] for path in rest.instance.demand.paths] == [(5, 5), (9, 9)]
    assert "No path begins" in rest.summary()


@pytest.mark.parametrize(("shape", "cause"), [((3, 3), "none is left"), ((2, 1, 3), "has 2 paths")])
def test_bad_demand(shape, cause):
    with pytest.raises(InputError, match=cause):
        replan(bicycles(), np.ones((3, 3)), np.ones(shape))


@pytest.mark.parametrize("name", ["rest.json", "rest.xlsx", "rest"])
def test_the_command_writes_an_instance_that_loads(name, tmp_path, monkeypatch, capsys, optimal):
    monkeypatch.chdir(tmp_path)
    write_json(tmp_path / "bicycles.json", bicycle_data())
    write_result(optimal(bicycles()), "out", report=False)
    (tmp_path / "seen.csv").write_text("item,1\nBike,31\nWheel,2\n")
    words = ["replan", "bicycles.json", "out", "--demand", "seen.csv", "--out"]
    assert main([*words, name]) == 0
    assert "What to make in period 2" in capsys.readouterr().out
    assert load(name) == replan(bicycles(), "out", "seen.csv").instance
    assert load(name).labels == ["2", "3"]
    assert main([*words, "bicycles.json"]) == 2
    assert load("bicycles.json") == bicycles()
