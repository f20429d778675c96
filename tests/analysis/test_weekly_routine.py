"""What a planner's week brings: daily sales, a late supplier, a shutdown, one forced setup, and customers' orders."""

import numpy as np
import pandas as pd
import pytest
from exports import ITEMS, WEEKS, item, works, written

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.model.instance.notes import InputNotes
from mpisppy_lotsizing.model.tree.problem import Problem

QUICK = {"ranks": 1, "method": "implicit"}
SOLD = pd.DataFrame({"item": ["Lamp"], "2027-03-01": [50]})
NEW = pd.DataFrame({"item": ["Lamp"], "08.03.2027": [60], "15.03.2027": [70], "22.03.2027": [80]})
ALONE = {"bom": None, "items": f"{ITEMS},setup_cost|Lamp,Bench,1,10,90,0.2,,5"}


def rolled(instance, demand=SOLD, **options):
    return ls.roll(instance, ls.solve(instance, **QUICK), demand, **options, **QUICK)


def test_lots_whose_parts_never_came_are_not_booked(tmp_path):
    items = f"{ITEMS},lead_time|Lamp,Bench,1,10,90,0.2,,0|Bulb,,0.1,,,,,2|Cable,,0.1,,,,,0"
    on_time, late = (
        works(tmp_path / due, items=items, receipts=f"item,period,quantity|Bulb,{due},400") for due in "12"
    )
    plan = ls.solve(on_time, **QUICK)
    with pytest.raises(ls.InputError, match=r"take more 'Bulb' than.*--made"):
        ls.roll(late, plan, SOLD, **QUICK)
    made = pd.DataFrame({"item": ["Lamp"], "2027-03-01": [0]})
    assert item(ls.roll(late, plan, SOLD, made=made, **QUICK).instance, "Lamp").initial_backlog == 50


def test_sales_by_day_add_up_and_a_count_beats_the_books(tmp_path):
    days = ["2027-02-26", "2027-03-01", "2027-03-03", "2027-03-03", "2027-03-07"]
    sold = pd.DataFrame({"item": "Lamp", "date": days, "qty": [99, 30, 25, 25, -5]})
    count = pd.DataFrame({"Item": ["Bulb"], "On hand": [0], "Counted": [6]})
    following = rolled(works(tmp_path), sold, stock=count).instance
    assert (item(following, "Lamp").initial_backlog, item(following, "Bulb").initial_inventory) == (25, 6)
    assert any("before period 2027-03-01 are left out" in remark for remark in following.remarks)


def test_a_new_week_has_the_usual_capacity_and_the_old_spelling(tmp_path):
    instance = works(tmp_path / "plant", capacity="resource,2027-03-08,2027-03-15|Bench,12,12")
    following = rolled(instance, forecast=NEW, next_instance=tmp_path / "next.xlsx").instance
    assert (following.resources[0].capacity, following.labels[-1]) == ((12, 12, 30), "2027-03-22")
    assert ls.load(tmp_path / "next.xlsx").resources[0].usual_of("capacity") == 30


@pytest.mark.parametrize("method", ["auto", "implicit", "explicit"])
def test_only_the_filled_cell_is_frozen(tmp_path, method):
    items = f"{ITEMS},setup_cost|Lamp,Bench,1,10,90,0.2,,0|Bulb,,1,,,,,3|Cable,,1,,,,,4"
    instance = works(tmp_path, items=items, frozen_setups=f"item,{WEEKS}|Bulb,,0,")
    result = ls.solve(instance, method=method, ranks=1, work_limit=5)
    # The second week's 60 lamps are made in the first.
    assert (result.setups["Bulb"], result.expected_cost) == ([1, 0, 1], pytest.approx(60 + 2 * (3 + 4)))


@pytest.mark.parametrize(
    ("tables", "cost"),
    [
        ({"resources": "resource,capacity,carry_over,overtime_cost|Bench,30,never,1"}, 70),
        (
            {
                "items": f"{ITEMS},setup_cost|Lamp,Bench,1,10,90,0,,5",
                "resources": "resource,capacity,carry_over|Bench,30,never",
            },
            70,
        ),
        (
            {
                "resources": "resource,capacity,carry_over,overtime_cost,overtime_limit|Bench,30,never,1,20",
                "overtime_limit": "resource,2027-03-08|Bench,20",
            },
            27,
        ),
    ],
)
def test_a_week_without_capacity_is_closed_unless_it_has_overtime_of_its_own(tmp_path, tables, cost):
    instance = works(tmp_path / "plant", capacity="resource,2027-03-08|Bench,0", **ALONE | tables)
    assert ls.solve(instance, **QUICK).expected_cost == pytest.approx(cost)
    ls.save(instance, tmp_path / "again")
    assert ls.load(tmp_path / "again") == instance


def test_json_keeps_overtime_in_a_week_without_capacity_and_warns(tmp_path):
    data = works(tmp_path / "plant", **ALONE).to_dict()
    data["resources"][0] |= {"capacity": [30, 0, 30], "overtime_cost": 1, "carry_over": "never"}
    instance = ls.instance_from_dict(data)
    assert ls.solve(instance, **QUICK).expected_cost == pytest.approx(27)
    assert "capacity of 0" in " ".join(InputNotes.of(instance).warnings)


ORDERS = "order,item,due,qty|A1,Lamp,2027-03-02,80|A2,Lamp,2027-03-09,20|A3,Lamp,2027-03-23,7"


def test_orders_consume_the_forecast_and_only_the_rest_is_uncertain(tmp_path):
    distribution = Problem(works(tmp_path, sales_orders=ORDERS, settings="setting,value|cv,0.1")).distribution
    draws = distribution.draw(np.random.default_rng(0), 20_000)[:, :, 0]
    assert draws.mean(axis=0) == pytest.approx([80, 60, 70], rel=0.01)
    assert draws.std(axis=0) == pytest.approx([0, 4, 7], rel=0.03)


@pytest.mark.parametrize("method", ["auto", "ph", "implicit", "explicit"])
def test_no_outcome_is_below_the_orders(tmp_path, method):
    outcomes = "period,outcome,probability,item,quantity|1,a,0.5,Lamp,10|1,b,0.5,Lamp,90|2,a,1,Lamp,5"
    tables = {"forecast": None, "outcomes": outcomes, "sales_orders": "item,period,qty|Lamp,1,80|Lamp,2,20"}
    decisions = ls.solve(works(tmp_path, **ALONE, **tables), method=method, ranks=1, work_limit=10).decisions
    assert sorted(decisions["demand"]) == [20, 20, 80, 90]


def test_orders_roll_on_with_their_numbers(tmp_path):
    following = rolled(
        ls.load(written(tmp_path / "plant", sales_orders=ORDERS)), forecast=NEW, next_instance=tmp_path / "next"
    )
    assert following.instance.demand.sales_orders == {"Lamp": (20, 0, 7)}
    orders = pd.read_csv(tmp_path / "next" / "sales_orders.csv")
    # Only 50 of the first order's 80 were sold.
    assert orders[["order", "quantity"]].to_numpy().tolist() == [["A1", 30], ["A2", 20], ["A3", 7]]
