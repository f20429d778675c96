"""Alternatives, further resources, yield, lost sales and shelf life, on cases that are worked out by hand."""

import csv
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.evaluation.large_tree import price_by_decomposition
from mpisppy_lotsizing.model.instance.features import Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.pricing.rounding import opening_schedule
from mpisppy_lotsizing.pricing.trees.sddp_policy import SddpPolicy
from mpisppy_lotsizing.result.checker import check_decisions
from support import (
    SHARED,
    assert_sound,
    bicycle_data,
    checked_record,
    driver,
    needs_shared,
    optimum,
    random_instance,
    saved,
)

OPTIMA = SHARED / "instances/operations/optima.csv"


def plant(demand, capacity=10, **keys):
    """One item on the machine A, with B and an oven beside it. A setup costs 20, and a late unit 100."""
    item = {"name": "Pie", "resource": "A", "unit_time": 1, "setup_cost": 20, "holding_cost": 1}
    item |= {"backlog_cost": 100, "lost_sale_cost": 100} | {key.rstrip("_"): value for key, value in keys.items()}
    limits = {"A": capacity, "B": 10, "Oven": 3}
    resources = [{"name": name, "capacity": limit, "carry_over": "never"} for name, limit in limits.items()]
    demand = {"forecast": {"Pie": demand}, "cv": 0}
    return ls.instance_from_dict(
        {"periods": len(demand["forecast"]["Pie"]), "resources": resources, "items": [item], "demand": demand}
    )


# Each case is an instance, its optimal lots if only one plan is optimal, and its cost.
CASES = {
    "two machines in one period": (plant([14], alternatives=[{"resource": "B", "unit_cost": 2}]), [[10, 4]], 48),
    "a minimum lot on each": (plant([14], min_lot=6, alternatives=[{"resource": "B", "unit_cost": 2}]), [[8, 6]], 52),
    "an oven": (plant([0, 9], also_uses={"Oven": 0.5}), [[3], [6]], 43),
    "yield": (plant([4], yield_=0.5, unit_cost=1), [[8]], 28),
    "batches count what is started": (plant([4], yield_=0.8, batch_size=3), [[6]], 20.8),
    "a lost sale is not served later": (plant([4, 3], [0, 10], unmet_demand="lost"), [[0], [3]], 420),
    "shelf life forces a second lot": (plant([2, 2, 2], shelf_life=2), None, 42),
    "expiry is before holding": (plant([1, 1], initial_inventory=5, shelf_life=1, waste_cost=3), [[0], [1]], 32),
    "aged stock": (plant([1, 4], initial_inventory=5, shelf_life=3, stock_ages=[0, 3], waste_cost=5), [[0], [2]], 32),
}


@pytest.mark.parametrize("method", ["implicit", "auto"])
@pytest.mark.parametrize(("instance", "lots", "cost"), CASES.values(), ids=list(CASES))
def test_a_rule_gives_its_lots_and_its_cost(instance, lots, cost, method):
    result = ls.solve(instance, method, ranks=1, work_limit=0.3)
    assert result.expected_cost == pytest.approx(cost)
    assert lots is None or result.plan.quantity == pytest.approx(np.array(lots))


@needs_shared
@pytest.mark.parametrize("name", ["alternatives", "also-uses", "yield", "lost-sales", "shelf-life", "all"])
def test_the_pyomo_model_has_the_optimum_of_a_separately_written_one(name):
    wanted = {row["instance"]: float(row["optimum"]) for row in csv.DictReader(OPTIMA.read_text().splitlines())}
    result = ls.solve(OPTIMA.with_name(f"{name}.json"), "implicit", ranks=1)
    assert result.expected_cost == pytest.approx(wanted[name], abs=1e-3)


@pytest.mark.parametrize("method", ["ph", "paper-ph", "explicit"])
def test_every_method_keeps_all_the_rules_and_its_folder_reads_back(method, tmp_path):
    instance = random_instance(30_003, paths=False)
    options = {"max_iterations": 3} if "ph" in method else {}
    result = ls.solve(instance, method, ranks=1, out=tmp_path, **options)
    assert result.lower_bound - 1e-4 <= optimum(instance) <= checked_record(tmp_path, instance)["expected_cost"] + 1e-4
    pd.testing.assert_frame_equal(ls.read_result(tmp_path).decisions, result.decisions)
    assert ls.evaluate(instance, tmp_path / "plan.xlsx").expected_cost <= result.expected_cost + 1e-4


def test_the_plan_names_its_machines_and_what_is_lost_and_thrown_away(tmp_path):
    keys = {"alternatives": [{"resource": "B"}], "unmet_demand": "lost", "shelf_life": 1, "waste_cost": 2}
    result = ls.solve(plant([1, 23], initial_inventory=4, **keys), "implicit", ranks=1, out=tmp_path)
    rows = pd.read_csv(tmp_path / "decisions.csv")
    assert rows[["quantity", "backlog", "lost", "waste"]].to_numpy().tolist() == [[0, 0, 0, 3], [20, 0, 3, 0]]
    assert rows.loc[1, ["resource_1", "quantity_1", "resource_2", "quantity_2"]].tolist() == ["A", 10, "B", 10]
    assert result.setups == {"Pie": [0, 1], "Pie @ B": [0, 1]}
    assert (result.cost_by_kind["lost_sales"], result.cost_by_kind["waste"]) == (300, 6)
    assert result.frames.write_offs.T.to_dict("list") == {("Pie", "lost"): [0, 3], ("Pie", "thrown away"): [3, 0]}
    assert result.frames.fill_rates.at["Pie", "limited_by"] == "resource A"
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Pie @ A", "Pie @ B", "Lost and thrown away"))
    assert "Thrown away over the horizon, on average: 3.0 'Pie'." in result.summary()


@pytest.mark.parametrize(
    ("case", "changes", "rule"),
    [
        ("two machines in one period", {"quantity_1": [11], "quantity_2": [3]}, "capacity: 'A'"),
        ("two machines in one period", {"quantity_2": [3]}, "rows: the quantity adds up"),
        ("an oven", {"quantity": [1, 8], "inventory": [1, 0]}, "capacity: 'Oven'"),
        ("yield", {"quantity": [4]}, "balance"),
        ("a lost sale is not served later", {"backlog": [4, 0], "lost": [0, 0], "quantity": [0, 7]}, "backlog"),
        ("expiry is before holding", {"inventory": [1, 0], "waste": [3, 0], "quantity": [0, 0]}, "shelf life"),
        ("aged stock", {"inventory": [4, 0], "waste": [0, 0], "quantity": [0, 0]}, "shelf life"),
        ("yield", {"quantity": [10], "waste": [1]}, "waste"),
    ],
)
def test_the_checker_finds_a_broken_rule(case, changes, rule):
    result = ls.solve(CASES[case][0], "implicit", ranks=1)
    faults = check_decisions(result.instance, result.setups, result.decisions.assign(**changes), result.expected_cost)
    assert faults[0].startswith(rule)


@pytest.mark.parametrize(
    ("keys", "line"),
    [
        ({"alternatives": [{"resource": "C"}]}, "unknown resource 'C'"),
        ({"also_uses": {"Ovn": 1}}, "unknown resource 'Ovn'"),
        ({"alternatives": [{"resource": "B"}, {"resource": "B"}]}, "the resource 'B' is repeated"),
        ({"alternatives": [{"resource": "A"}]}, "the resource 'A' is repeated"),
        ({"also_uses": {"A": 1}}, "the resource 'A' is repeated"),
        ({"alternatives": [{"resource": "B"}], "resource": None, "unit_time": 0}, "is purchased"),
        ({"yield_": 0}, "must be a share from 0.001 to 1"),
        ({"yield_": 95}, "must be a share from 0.001 to 1"),
        ({"shelf_life": 0}, "must be a whole number of periods from 1"),
        ({"shelf_life": 1.5}, "must be a whole number of periods from 1"),
        ({"unmet_demand": "gone"}, "must be one of backlog, lost"),
        ({"unmet_demand": "lost", "initial_backlog": 2}, "must be 0"),
        ({"shelf_life": 2, "initial_inventory": 5, "stock_ages": [1, 1]}, "stock of age 2 has expired"),
        ({"shelf_life": 2, "stock_ages": [1]}, "more than the initial_inventory"),
    ],
)
def test_a_mistake_gets_one_line(keys, line):
    with pytest.raises(ls.InputError, match=line) as raised:
        plant([1], **keys)
    assert len(str(raised.value).splitlines()) == 1


@pytest.mark.parametrize("form", ["plant.json", "plant.xlsx", "tables"])
@pytest.mark.parametrize("seed", range(30_000, 30_004))
def test_the_rules_survive_every_form(seed, form, tmp_path):
    instance = random_instance(seed)
    ls.save(instance, tmp_path / form)
    assert ls.load(tmp_path / form).fingerprint() == instance.fingerprint()


def test_tables_give_the_rules_in_a_planners_units():
    frames = ls.to_frames(replace(plant([1, 1]), period_labels=("2031-03-03", "2031-03-10")))
    frames["items"] = frames["items"].assign(**{"Yield %": 95, "Shelf life (days)": 20, "unmet_demand": "Lost"})
    frames["resources"] = frames["resources"].rename(columns={"capacity": "capacity (h)"})
    frames["alternatives"] = pd.DataFrame({"item": ["Pie"], "Machine": ["B"], "Run time (min)": [30]})
    frames["routing"] = pd.DataFrame({"item": "Pie", "Work center": ["A", "Oven"], "Run time": [1, 0.25]})
    item = ls.from_frames(frames).items[0]
    assert (item.yield_, item.shelf_life, item.is_lost, item.also_uses) == (0.95, 2, True, {"Oven": 0.25})
    assert [(way.resource, way.unit_time, way.setup_cost) for way in item.operations] == [("A", 1, 20), ("B", 0.5, 20)]


@pytest.mark.parametrize(
    ("steps", "line"),
    [
        ({"resource": ["A"], "unit_time": [2]}, "is 2 here, but 1 among the items"),
        ({"resource": ["Oven", "Oven"], "unit_time": [1, 2]}, "'Oven' is repeated"),
        ({"resource": ["Oven"], "unit_time": [1], "setup_time": [2]}, "set up only on its own resource"),
        ({"resource": ["Kiln"], "unit_time": [1]}, "routing, row 1, column resource: unknown resource"),
    ],
)
def test_a_routing_that_cannot_be_kept_is_refused(steps, line):
    with pytest.raises(ls.InputError, match=line):
        ls.from_frames(ls.to_frames(plant([1])), routing=pd.DataFrame({"item": "Pie", **steps}))


def test_a_column_of_the_users_own_does_not_become_a_rule(tmp_path):
    instance = plant([1], own_columns={"yield": 0.5, "Shelf life (days)": 3, "field": "north", "last cost": 2})
    ls.save(instance, tmp_path / "tables")
    assert ls.load(tmp_path / "tables") == instance


def test_a_spare_machine_that_forces_a_setup_is_warned_of():
    data = plant([1, 1], alternatives=[{"resource": "B"}]).to_dict()
    del data["resources"][1]["carry_over"]
    assert "'B' is only an alternative" in ls.solve(ls.instance_from_dict(data), "implicit").input_notes.warnings[0]


def test_check_shares_out_the_load_of_items_with_alternatives(tmp_path, capsys):
    main(["check", str(saved(plant([14], alternatives=[{"resource": "B"}]), tmp_path))])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [row[3] for row in rows if row[0] in "AB"] == ["7.0", "7.0"]


@pytest.mark.slow
def test_the_driver_keeps_all_the_rules(tmp_path):
    instance = random_instance(30_003, paths=False)
    flags = "--instance", saved(instance, tmp_path), "--method", "ph", "--max-iterations", 2, "--out", "out"
    run = driver(2, *flags, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert checked_record(tmp_path / "out", instance)["lower_bound"] <= optimum(instance) + 1e-4


def test_an_engine_declines_a_key_that_it_does_not_list():
    engine = Engine("this engine", frozenset({"yield"}))
    assert engine.supports(Plant(plant([1], yield_=0.5, lead_time=1)))
    with pytest.raises(ls.InputError, match="this engine does not support max_lot, shelf_life"):
        engine.require(Plant(plant([1], max_lot=3, shelf_life=2)))


def test_where_sddp_declines_levels_price_the_tree_and_no_bound_is_given():
    data = bicycle_data()
    data["items"][0] |= {"unmet_demand": "lost", "shelf_life": 2}
    problem = ls.Problem(ls.instance_from_dict(data))
    schedule = opening_schedule(problem.plant, problem.mean_demand)
    with pytest.raises(ls.InputError, match="does not support shelf_life, unmet_demand"):
        SddpPolicy.of(problem, schedule)
    priced = price_by_decomposition(problem, schedule, seconds=0)
    assert_sound(priced.plan)
    assert priced.bound is None


def test_simulating_on_the_tree_follows_a_plan_that_throws_stock_away_early():
    instance = plant([1, 1, 1], initial_inventory=9, shelf_life=9)
    result = ls.solve(instance, "implicit", ranks=1)
    assert result.plan.waste[1:, 0].tolist() == [6, 0, 0]
    assert ls.simulate(instance, result, tree=True, baselines=False).cost == pytest.approx(result.expected_cost)


def rolled_on(instance, sold, **more):
    result = ls.solve(instance, "implicit", ranks=1)
    return ls.roll(instance, result, np.array(sold)[:, None], method="implicit", ranks=1, **more)


def test_roll_hands_on_the_age_of_stock():
    keys = {"shelf_life": 3, "waste_cost": 9, "receipts": [0, 4, 0, 0, 0], "holding_cost": 0}
    instance = plant([2] * 5, 0, initial_inventory=9, stock_ages=[3], **keys)
    # Of the 3 old units one is sold, and the other two expire in period 2.
    item = rolled_on(instance, [1, 0]).instance.items[0]
    assert (item.initial_inventory, item.stock_ages) == (10, (4, 6))
    count = pd.DataFrame({"item": ["Pie"], "initial_inventory": [7]})
    assert rolled_on(instance, [1, 0], stock=count).instance.items[0].stock_ages == (4, 3)


def test_roll_forgets_a_lost_sale_and_books_the_lots_of_each_machine():
    instance = plant([4, 4], yield_=0.5, unmet_demand="lost", alternatives=[{"resource": "B", "setup_cost": 99}])
    assert rolled_on(instance, [30]).instance.items[0].initial_backlog == 0
    made = pd.DataFrame({"item": ["Pie", "Pie @ B"], "1": [8, 6]})
    rolled = rolled_on(instance, [4], made=made, freeze=1)
    assert rolled.instance.items[0].initial_inventory == 3
    assert set(rolled.instance.frozen_setups) == {"Pie", "Pie @ B"}


def test_known_demand_on_two_full_machines_gets_its_optimum_from_the_search_alone():
    rng = np.random.default_rng(0)
    costs = {"setup_cost": 150, "setup_time": 8, "unit_time": 1, "holding_cost": 2, "backlog_cost": 1e3}
    items = [{"name": n, "resource": "A", "alternatives": [{"resource": "B"}], "lost_sale_cost": 1e3} for n in "PQRS"]
    resources = [{"name": name, "capacity": 80, "carry_over": "never"} for name in "AB"]
    forecast = {item["name"]: rng.integers(10, 40, 7).tolist() for item in items}
    data = {"periods": 7, "resources": resources, "items": [item | costs for item in items]}
    instance = ls.instance_from_dict(data | {"demand": {"forecast": forecast, "cv": 0}})
    found = ls.solve(instance, work_limit=10, without="bound").expected_cost
    assert found == pytest.approx(ls.solve(instance, "implicit", ranks=1).expected_cost, rel=2e-3)


def lost_sales_optimum(mean, holding, price, periods, stock, most=16):
    """Returns the optimum for a lead time of 2, by dynamic programming over the stock and the order under way."""
    levels = np.arange(3 * most)
    orders = np.arange(most)
    demand = np.arange(4 * most)
    chance = poisson.pmf(demand, mean)
    left = (levels[:, None] - demand).clip(0)
    now = (holding * left + price * (demand - levels[:, None]).clip(0)) @ chance
    later = np.zeros((len(levels), most))
    for _ in range(periods):
        following = (left[:, None, :] + orders[None, :, None]).clip(max=levels[-1])
        later = now[:, None] + np.einsum("sodq,d->soq", later[following], chance).min(axis=2)
    return later[stock, 0]


@pytest.mark.parametrize("price", [4, 19])
def test_lost_sales_with_a_lead_time_come_near_the_optimum_of_dynamic_programming(price):
    item = {"name": "Tea", "lead_time": 2, "holding_cost": 1, "lost_sale_cost": price, "unmet_demand": "lost"}
    demand = {"forecast": {"Tea": 5}, "distribution": "poisson"}
    instance = ls.instance_from_dict({"periods": 16, "items": [item | {"initial_inventory": 12}], "demand": demand})
    result = ls.solve(instance, work_limit=1)
    best = lost_sales_optimum(5, 1, price, 16, 12)
    cost = ls.simulate(instance, result, draws=20_000, baselines=False).cost
    assert result.lower_bound <= best <= cost * 1.005
    assert cost <= 1.02 * best


def test_on_a_forecast_a_second_machine_helps_or_does_no_harm():
    def cost(**keys):
        data = plant([9] * 6, **keys).to_dict()
        instance = ls.instance_from_dict(data | {"demand": {"forecast": {"Pie": 9}, "cv": 0.3}})
        return ls.simulate(instance, ls.solve(instance, work_limit=0.5), baselines=False).cost

    alone = cost()
    assert cost(alternatives=[{"resource": "B", "setup_cost": 20}]) < 0.7 * alone
    assert cost(alternatives=[{"resource": "B", "setup_cost": 1e5}]) <= 1.005 * alone
