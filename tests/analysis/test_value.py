import pandas as pd
import pytest

from mpisppy_lotsizing import Problem, instance_from_dict, load
from mpisppy_lotsizing.analysis import fixed_quantities, foresight
from mpisppy_lotsizing.analysis.baselines import lot_for_lot
from mpisppy_lotsizing.analysis.fixed_quantities import fixed_quantity_plan
from mpisppy_lotsizing.analysis.value_of_information import value_of_information
from mpisppy_lotsizing.analysis.value_result import Kind
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.model.tree import problem as problem_module
from mpisppy_lotsizing.pricing.trees import sizes
from mpisppy_lotsizing.result.folder.result_folder import write_result
from mpisppy_lotsizing.tables.files.json_file import write_json
from support import assert_sound, bicycle_data, bicycles, needs_shared, random_instance, seeds, small_optima, tune


def one_item():
    """Demand is 0 or 20 in period 1, and nothing in period 2. A setup costs 5 and lasts for both."""
    item = {"name": "A", "resource": "R", "setup_cost": 5, "holding_cost": 2, "backlog_cost": 1, "lost_sale_cost": 10}
    outcomes = [[{"probability": 0.5, "demand": {"A": n}} for n in (0, 20)], [{"probability": 1, "demand": {}}]]
    data = {"periods": 2, "resources": [{"name": "R", "capacity": 9}], "items": [item]}
    return instance_from_dict(data | {"demand": {"outcomes": outcomes}})


def test_figures_worked_by_hand(optimal):
    # With foresight only the setup is paid. Adapting, 20 wait a period half the time. Fixed, all 20 are
    # made in period 2 and are also held half the time.
    figures = value_of_information(one_item(), optimal(one_item())).figures
    assert figures["high"].tolist() == pytest.approx([5, 15, 15, 35, 0, 10, 20], abs=1e-3)
    assert set(figures["kind"]) == {"exact"}


def test_foresight_is_the_mean_of_each_paths_own_optimum(optimal):
    result, names = optimal(bicycles()), bicycles().item_names
    costs = []
    for demand in result.plan.tree.path_demand:
        path = {"probability": 1, "demand": dict(zip(names, demand.T.tolist(), strict=True))}
        costs.append(optimal(instance_from_dict(bicycle_data() | {"demand": {"paths": [path]}})).expected_cost)
    foreseen = value_of_information(bicycles(), result).perfect_information
    assert foreseen.high == pytest.approx(result.plan.tree.path_probability @ costs)
    assert foreseen.high < result.expected_cost


def assert_ordered(instance, result):
    values = value_of_information(instance, result)
    cost, slack = result.expected_cost, 1e-5 * (1 + result.expected_cost)
    assert values.perfect_information.high <= cost + slack
    assert values.optimum.high == pytest.approx(cost, abs=slack)
    assert cost - slack <= min(values.mean_demand.high, values.fixed_quantities.high)
    assert set(values.figures["kind"]) == {"exact"}


@pytest.mark.parametrize("seed", seeds(10, 3))
def test_foresight_is_below_the_optimum_and_the_restricted_plans_above(seed, optimal):
    assert_ordered(random_instance(seed), optimal(random_instance(seed)))


@needs_shared
@pytest.mark.parametrize(("path", "best"), [each for each in small_optima(most_periods=3) if "assembly" in each.id])
@pytest.mark.slow
def test_the_order_on_the_small_assemblies(path, best, optimal):
    instance = load(path)
    result = optimal(instance)
    assert result.expected_cost == pytest.approx(best, rel=1e-4)
    assert_ordered(instance, result)


@pytest.mark.parametrize("seed", seeds(20, 5))
def test_quantile_paths_bound_the_best_fixed_quantities(seed, monkeypatch):
    problem = Problem(random_instance(seed))
    best, bound = fixed_quantity_plan(problem.plant, problem.tree, lot_for_lot(problem).setups, 100)
    assert best.expected_cost == pytest.approx(bound, rel=1e-5, abs=1e-5)
    monkeypatch.setattr(fixed_quantities, "MODEL_SIZE", 0)
    plan, bound = fixed_quantity_plan(problem.plant, problem.tree, lot_for_lot(problem).setups, 100)
    assert_sound(best)
    assert_sound(plan)
    assert bound - 1e-4 <= best.expected_cost <= plan.expected_cost * (1 + 1e-5) + 1e-4


def test_without_a_plan_the_instance_is_solved():
    assert value_of_information(one_item()).optimum.high == pytest.approx(15)


def test_setups_alone_give_bounds(optimal):
    result = optimal(bicycles())
    values = value_of_information(bicycles(), result.setups)
    assert values.optimum.kind == values.stochastic_solution_value.kind == Kind.BOUNDS
    assert values.optimum.low == values.perfect_information.low
    assert values.optimum.high == pytest.approx(result.expected_cost)


def test_sampled_figures_are_estimates_that_cover_the_exact_ones(optimal, monkeypatch):
    result = optimal(bicycles())
    exact = value_of_information(bicycles(), result).figures
    monkeypatch.setattr(problem_module, "MAX_LISTED_SIZE", 1)
    tune(monkeypatch, sizes, MAX_LP_LOTS=0)
    monkeypatch.setattr("mpisppy_lotsizing.analysis.baselines.SAMPLE_SIZE", 0)
    tune(monkeypatch, foresight, SECONDS_PER_PATH=1000, LEAST_DRAWS=2)
    sampled = value_of_information(bicycles(), result.setups).figures
    assert set(sampled["kind"]) == {"estimate"}
    assert ((sampled["low"] <= exact["high"]) & (exact["low"] <= sampled["high"])).all()


def test_the_command(tmp_path, monkeypatch, capsys, optimal):
    monkeypatch.chdir(tmp_path)
    write_json(tmp_path / "bicycles.json", bicycle_data())
    result = optimal(bicycles())
    write_result(result, "out", report=False)
    assert main(["value", "bicycles.json", "out/result.json", "--out", "out"]) == 0
    assert "Value of perfect information" in capsys.readouterr().out
    figures = pd.read_csv("out/values.csv", index_col="figure")
    assert figures.loc["cost of the best plan", "high"] == pytest.approx(result.expected_cost)
    assert main(["value", "bicycles.json", "--time-limit", "nan"]) == 2
