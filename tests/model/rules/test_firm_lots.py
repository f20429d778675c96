"""Lots that the user has fixed: every engine keeps them, and those that cannot be made are refused."""

from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.model.firm_lots import firm_supply, refuse_impossible_firm_lots
from mpisppy_lotsizing.model.rules.lot_sizes import round_down_to_feasible_lot
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.starts import first_policy
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.pricing.trees.carry_overs import common_schedule
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.result.checker import check_decisions
from planner import WEEKS, Tables
from support import assert_sound, bicycle_data, optimum, random_instance, random_schedule, seeds, shop

PRICES = {"backlog_cost": 9, "lost_sale_cost": 30}


def firmed(instance, **lots):
    return ls.instance_from_dict(instance.to_dict() | {"firm_lots": lots})


def with_random_firm_lots(seed):
    """Returns a random instance with up to eight firm lots. Each is kept if it can be made beside the others."""
    instance = random_instance(seed)
    rng = np.random.default_rng([seed, 24])
    plant = ls.Problem(instance).plant
    for _ in range(8):
        way = rng.integers(plant.operations)
        period = rng.integers(plant.periods)
        lots = {name: list(each) for name, each in (instance.firm_lots or {}).items()}
        lot = float(round_down_to_feasible_lot(plant, np.array(rng.choice([0.0, 4, 9, 17])), way))
        lots.setdefault(instance.operation_names[way], [None] * plant.periods)[period] = lot
        try:
            candidate = firmed(instance, **lots)
            refuse_impossible_firm_lots(ls.Problem(candidate).plant)
        except ls.InputError:
            continue
        instance = candidate
    return instance


@pytest.mark.parametrize("seed", seeds(6, 10))
def test_any_schedule_and_any_levels_keep_the_firm_lots_on_every_path(seed):
    problem = ls.Problem(with_random_firm_lots(seed))
    plant = problem.plant
    schedule = random_schedule(problem.plant, seed)
    source = DemandSource.of(problem)
    by_lp = TreeLp(plant, problem.tree).plan(schedule)
    assert_sound(by_lp)
    policy = first_policy(source, schedule)
    wild = tree_of_draws(problem.draw_paths(np.random.default_rng(seed), 6) * np.arange(6)[:, None, None])
    for scale in (0.0, 1.0, 5.0):
        scaled = replace(policy, numbers=policy.numbers * scale)
        assert_sound(scaled.run(wild))
        followed = replace(scaled, schedule=common_schedule(by_lp)).run(wild, follow=by_lp)
        assert_sound(followed)
        assert followed.quantity[0] == pytest.approx(by_lp.quantity[0], abs=1e-6)


def test_first_lots_that_leave_a_firm_lot_without_its_parts_are_named_as_the_cause():
    part = {"name": "Part", "holding_cost": 1, "lead_time": 1}
    data = {"periods": 2, "items": [{"name": "Kit", "holding_cost": 1} | PRICES, part], "firm_lots": {"Kit": [None, 5]}}
    data["bom"] = [{"parent": "Kit", "component": "Part", "quantity": 1}]
    plant = ls.Problem(ls.instance_from_dict(data | {"demand": {"forecast": {"Kit": 5}, "cv": 0}})).plant
    with pytest.raises(ls.InputError, match=r"on other demand .* 2 of the 5 'Part' needed cannot be there"):
        firm_supply(plant, random_schedule(plant, 0), np.array([[0.0, 3.0]]))


@pytest.mark.parametrize("seed", seeds(2, 4))
def test_the_lot_limits_keep_an_optimum_with_firm_lots(seed):
    instance = with_random_firm_lots(seed)
    result = ls.solve(instance, "implicit", ranks=1)
    assert result.expected_cost == pytest.approx(optimum(instance), rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "ph", "paper-ph", "stock-ph", "explicit"])
def test_every_method_keeps_them(method):
    instance = firmed(ls.instance_from_dict(bicycle_data()), Bike=[None, 0, 40], Trike=[3, None, None])
    options = {"max_iterations": 3} if "ph" in method else {"work_limit": 3}
    result = ls.solve(instance, method, ranks=1, **options)
    assert result.frames.quantities.loc["Bike"].tolist()[1:] == pytest.approx([0, 40])
    assert result.frames.quantities.loc["Trike", "1"] == pytest.approx(3)
    best = optimum(instance)
    assert (result.lower_bound or 0) <= best + 1e-4 <= result.expected_cost + 2e-4
    if "ph" not in method:
        assert result.expected_cost == pytest.approx(best)


def test_a_firm_lot_runs_on_a_carried_setup_without_paying_for_another():
    item = {"name": "A", "resource": "R", "setup_cost": 100, "holding_cost": 1, **PRICES}
    data = {"periods": 3, "resources": [{"name": "R", "capacity": 9}], "items": [item]}
    data |= {"demand": {"forecast": {"A": 10}, "cv": 0}, "firm_lots": {"A": [None, 25, None]}}
    assert ls.solve(ls.instance_from_dict(data), ranks=1).expected_cost == pytest.approx(100 + 15 + 5)


def test_on_a_forecast_the_parts_of_a_later_firm_lot_are_bought_in_time_and_no_sooner():
    instance = shop(PRICES, {"lead_time": 1, "initial_inventory": 500, "setup_cost": 0})
    result = ls.solve(firmed(instance, Lamp=[None, None, None, 480, None, None]), work_limit=3)
    assert result.frames.ranges_of("Lamp")[3] == pytest.approx([480] * 3)
    assert result.frames.stock.loc["Bulb", "mean"].iloc[2] < 250
    assert 0.8 * result.expected_cost < result.lower_bound <= result.estimate.high


@pytest.mark.parametrize(
    ("lots", "cause"),
    [
        ({"Bike": [58, None, None]}, "'Line' lacks 3 of the time"),
        ({"Bike": [None, 30, None], "Trike": [None, 28, None]}, "'Line' lacks 3 of the time"),
        ({"Bike": [40, None, None]}, "10 of the 80 'Wheel' needed cannot be there"),
        ({"Wheel": [0, None, None], "Trike": [None, 30, None]}, "20 of the 90 'Wheel' needed"),
    ],
)
def test_one_that_cannot_be_made_is_refused_with_what_it_lacks(lots, cause, tmp_path, capsys):
    data = bicycle_data()
    if "Line" in cause:
        # With wheels to spare, only time is lacking.
        data["items"][2]["initial_inventory"] += 200
    instance = firmed(ls.instance_from_dict(data), **lots)
    with pytest.raises(ls.InputError, match=cause):
        ls.solve(instance)
    ls.save(instance, tmp_path / "plant.json")
    assert main(["check", str(tmp_path / "plant.json")]) == 2
    assert cause in " ".join(capsys.readouterr().err.split())


def test_a_firm_lot_now_holds_back_no_stock_from_the_others():
    instance = shop(PRICES, {"lead_time": 1, "initial_inventory": 9e4})
    data = firmed(instance, Lamp=[3e4, *[None] * 5]).to_dict() | {"resources": [{"name": "Bench", "capacity": 1e5}]}
    plant = ls.Problem(ls.instance_from_dict(data)).plant
    assert not firm_supply(plant, random_schedule(plant, 0)).stock.any()


def test_given_setups_that_do_not_allow_one_are_refused():
    with pytest.raises(ls.InputError, match="'Lamp' in period 2 cannot be made: it has no setup"):
        ls.evaluate(firmed(shop(PRICES), Lamp=[None, 5, *[None] * 4]), {"Lamp": [1, 0, 1, 0, 1, 0], "Bulb": [1] * 6})


def test_the_checker_knows_them():
    instance = ls.instance_from_dict(bicycle_data())
    result = ls.solve(instance, "implicit", ranks=1)
    faults = check_decisions(
        firmed(instance, Bike=[1, None, None]), result.setups, result.decisions, result.expected_cost
    )
    assert "the firm ones stay" in faults[0]


@pytest.fixture
def tables(tmp_path):
    tables = Tables(tmp_path)
    tables["firm_lots"] = f"""item,period,quantity,why
        Stool,{WEEKS[0]},0,audit
        Stool,2027-01-13,10,fair
        Stool,{WEEKS[1]},5,shop
        Leg,{WEEKS[2]},0,service
        Stool,2027-01-25,12,later"""
    return tables


def test_the_table_adds_up_its_rows_keeps_a_0_and_survives_every_form(tables, tmp_path):
    instance = tables.load()
    assert instance.firm_lots == {"Stool": (0, 15, None), "Leg": (None, None, 0)}
    for name in ("a.json", "b.xlsx", "c"):
        ls.save(replace(instance, source=None), tmp_path / name)
        again = ls.load(tmp_path / name)
        assert (again, again.beyond_horizon) == (instance, instance.beyond_horizon)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Stool,2026-12-28,5,x", "before the first period"),
        ("Stol,2027-01-04,5,x", "did you mean 'Stool'"),
        ("Leg,2027-01-04,,x", "quantity"),
        ("Leg,2027-01-04,7,x", "no whole number of batches"),
    ],
)
def test_a_bad_row_is_refused(tables, row, cause):
    tables.add_column("items", "batch_size", "", "5")["firm_lots"] += f"\n{row}"
    assert cause in tables.refusal()


def test_roll_moves_them_on_and_keeps_their_rows(tables, tmp_path):
    path = tables.workbook()
    forecast = pd.DataFrame({"item": ["Stool"], WEEKS[1]: 20, WEEKS[2]: 30, "2027-01-25": 9})
    first = ls.solve(path, work_limit=1)
    rolled = ls.roll(path, first, np.array([[6.0, 0]]), forecast=forecast, work_limit=1, out=tmp_path / "next")
    assert rolled.instance.firm_lots == {"Stool": (15, None, 12), "Leg": (None, 0, None)}
    assert rolled.result.frames.make_now.loc["Stool", "quantity"] == pytest.approx(15)
    rows = openpyxl.load_workbook(tmp_path / "next/instance.xlsx")["firm_lots"].iter_rows(min_row=2, values_only=True)
    assert [row[3] for row in rows if row[0]] == ["fair", "shop", "service", "later"]
