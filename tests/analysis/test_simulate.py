import numpy as np
import pandas as pd
import pytest

from mpisppy_lotsizing import InputError, Problem, instance_from_dict
from mpisppy_lotsizing.analysis.baselines import lot_for_lot
from mpisppy_lotsizing.analysis.simulate import simulate
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.result.folder.result_folder import write_result
from mpisppy_lotsizing.tables.files.json_file import write_json
from support import assert_sound, bicycle_data, bicycles, random_instance, seeds


def either_item():
    """Period 1 shows which item will be short, and period 2 has no time for a setup."""
    item = {"resource": "R", "setup_cost": 1, "setup_time": 1, "holding_cost": 9, "backlog_cost": 1}
    outcomes = [
        [{"probability": 0.5, "demand": {name: 10}} for name in "AB"],
        *[[{"probability": 1, "demand": {}}]] * 2,
    ]
    return instance_from_dict(
        {
            "periods": 3,
            "resources": [{"name": "R", "capacity": [2, 0, 0]}],
            "items": [item | {"name": name, "lost_sale_cost": 50} for name in "AB"],
            "demand": {"outcomes": outcomes},
        }
    )


@pytest.mark.parametrize("seed", seeds(12, 3))
@pytest.mark.slow
def test_the_trees_own_paths_give_the_results_cost(seed, optimal):
    instance = random_instance(seed, paths=seed % 2 == 0)
    result = optimal(instance)
    simulation = simulate(instance, result, tree=True)
    assert simulation.cost == pytest.approx(result.expected_cost, rel=1e-6)
    assert (simulation.figures["extra_cost"] >= -1e-5 * (1 + result.expected_cost)).all()
    for plan in simulation.plans.values():
        assert_sound(plan)


def test_carry_overs_that_differ_by_node_hold_on_and_off_the_tree(optimal):
    result = optimal(either_item())
    assert result.plan.carry_over_share[1].tolist() == [0.5, 0.5]
    assert simulate(either_item(), result).cost == pytest.approx(result.expected_cost, rel=1e-6)
    for first in ([10, 0], [0, 10]):
        plan = simulate(either_item(), result, demand=[first, [3, 3], [0, 0]]).plans["plan"]
        assert_sound(plan)
        assert plan.carry_over[2].tolist() == [amount > 0 for amount in first]


def test_setups_alone_give_the_cost_within_the_training_tolerance(optimal):
    result = optimal(bicycles())
    assert simulate(bicycles(), result.setups, tree=True).cost == pytest.approx(result.expected_cost, rel=5e-3)


@pytest.mark.parametrize("period", range(3))
@pytest.mark.slow
def test_no_policy_sees_ahead(period, optimal):
    demand = np.random.default_rng(0).integers(30, size=(6, 3, 3)).astype(float)
    changed = demand.copy()
    changed[:, period:] += 17
    result = optimal(bicycles())
    first, second = (simulate(bicycles(), result, demand=each).plans for each in (demand, changed))
    for name, plan in first.items():
        decided = plan.tree.level(period).stop
        assert np.array_equal(plan.quantity[:decided], second[name].quantity[:decided])
        assert np.array_equal(plan.backlog[:decided], second[name].backlog[:decided])
    assert not np.array_equal(first["plan"].backlog, second["plan"].backlog)


def test_a_tree_of_one_outcome_flatters_its_plan_and_one_seed_gives_one_result(optimal):
    data = bicycle_data()
    del data["demand"]["outcomes"]
    instance = instance_from_dict(data)
    result = optimal(instance, branches=1, seed=3)
    simulation, again = (simulate(instance, result, draws=100, seed=5) for _ in range(2))
    assert simulation.tree_cost == result.expected_cost < simulation.figures.loc["plan", "cost_low"]
    assert "flattered" in simulation.summary()
    pd.testing.assert_frame_equal(simulation.figures, again.figures)


def test_intervals_from_draws_cover_the_trees_exact_figures(optimal):
    result = optimal(bicycles())
    exact, drawn = (simulate(bicycles(), result, tree=True, draws=draws).figures for draws in (None, 4000))
    assert exact["cost_low"].isna().all()
    for figure in ("cost", "fill_rate", "extra_cost"):
        width = drawn[f"{figure}_high"] - drawn[f"{figure}_low"]
        assert ((drawn[figure] - exact[figure]).abs() <= width + 1e-9).all()


def test_only_the_periods_seen_count(optimal):
    result = optimal(bicycles())
    simulation = simulate(bicycles(), result, demand=result.plan.tree.demand[1:2])
    assert simulation.cost == pytest.approx(sum(costs[1] for costs in result.plan.node_costs.values()))
    assert simulation.tree_cost is None


def test_lot_for_lot_nets_stock_and_offsets_lead_times():
    data = bicycle_data()
    data["items"][0]["initial_inventory"] = 20
    schedule = lot_for_lot(Problem(instance_from_dict(data)))
    assert (schedule.setups | schedule.carry_over)[:, 0].tolist() == [False, True, True]
    assert schedule.setups[:, 2].tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"draws": 1}, "--draws: must be from 2"),
        ({"time_limit": 0}, "--time-limit"),
        ({"seed": -1}, "--seed"),
        ({"demand": [[1, 2, 3]], "tree": True}, "cannot be combined"),
        ({"demand": [[1, 2]]}, "3 items"),
        ({"demand": [[1, 2, -3]]}, "must be from 0"),
        ({"plan": np.zeros((3, 3))}, "needs a setup"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(bicycles(), **{"plan": np.ones((3, 3))} | options)


def test_the_command_reads_a_result_folder_and_writes_its_figures(tmp_path, capsys, optimal):
    result, instance, out = optimal(bicycles()), tmp_path / "bicycles.json", tmp_path / "out"
    write_result(result, out, report=False)
    write_json(instance, bicycle_data())
    assert main(["simulate", str(instance), str(out), "--tree", "--out", str(out)]) == 0
    figures = pd.read_csv(out / "simulation.csv", index_col="policy")
    assert figures.loc["plan", "cost"] == pytest.approx(result.expected_cost, rel=1e-6)

    write_json(instance, bicycle_data() | {"component_backlog": "cumulative"})
    assert main(["simulate", str(instance), str(out), "--draws", "20"]) == 0
    assert "only its setups are used" in capsys.readouterr().out
    assert main(["simulate", str(instance), str(tmp_path / "absent.csv")]) == 2
