"""`roll` begins the next instance where the week ended, and leaves the planner's own file alone."""

import numpy as np
import pandas as pd
import pytest

from mpisppy_lotsizing import InputError, load, replan, roll, solve
from mpisppy_lotsizing.cli import main
from planner import WEEKS, Tables
from support import checked_record

EXACT = {"method": "implicit", "branches": 2}
LATER = [*WEEKS[1:], "2027-01-25"]


def row(item, labels, *values):
    return pd.DataFrame([[item, *values]], columns=["item", *labels])


SEEN = row("Stool", WEEKS[:1], 12)
FORECAST = row("Stool", LATER, 22, 28, 15)


@pytest.fixture
def tables(tmp_path):
    tables = Tables(tmp_path).add_column("items", "Buyer", "Ann", "Bo").add_column("items", "lead_time", 0, 1)
    tables["receipts"] = "item,period,quantity\nLeg,2027-01-25,33"
    return tables


@pytest.fixture
def plan(tables):
    return solve(tables.workbook(), out=tables.folder / "first", **EXACT)


def test_the_next_instance_begins_where_the_week_ended(plan):
    rolled = roll(plan.instance, plan, SEEN, forecast=FORECAST, **EXACT)
    stools, legs = (plan.frames.to_make["quantity"].groupby("item").sum().get(name, 0) for name in ("Stool", "Leg"))
    stool, leg = rolled.instance.items
    assert (rolled.instance.labels, rolled.instance.demand.forecast) == (LATER, {"Stool": (22, 28, 15)})
    assert stool.initial_inventory - stool.initial_backlog == pytest.approx(7 + stools - 12)
    assert (leg.initial_inventory, *leg.receipts) == pytest.approx((60 - 3 * stools, legs, 0, 33))
    assert rolled.changes.loc["Stool", "lot"] == pytest.approx(rolled.result.plan.quantity[0, 0], rel=1e-4)


def test_what_was_made_and_counted_overrules_the_plan(plan):
    made = row("Stool", WEEKS[:1], 9)
    count = row("Leg", ["On hand"], 31)
    stool, leg = roll(plan.instance, plan, SEEN, made=made, **EXACT).instance.items
    assert (stool.initial_inventory, leg.initial_inventory) == pytest.approx((4, 33))
    rolled = roll(plan.instance, plan, SEEN, made=made, stock=count, **EXACT)
    assert rolled.instance.items[1].initial_inventory == 31
    assert "Leg 31.0 for 33.0" in rolled.summary()


def test_frozen_periods_keep_their_setups_and_the_changes_are_told(tables):
    tables["resources"] = "name,capacity,carry_over\nBench,40,never\nSaw,30,never"
    plan = solve(tables.load(), **EXACT)
    none = row("Stool", LATER, 0, 0, 25)
    free, frozen = (roll(plan.instance, plan, SEEN, forecast=none, freeze=count, **EXACT).result for count in (0, 2))
    assert np.array_equal(frozen.plan.setups[:2], plan.plan.setups[1:])
    assert not np.array_equal(free.plan.setups[:2], plan.plan.setups[1:])
    assert frozen.details["changes_from_start"]["dropped"] == []
    assert "Dropped: " in free.summary()


def test_the_command_writes_the_next_instance_with_the_users_own(tables, plan, monkeypatch):
    monkeypatch.chdir(tables.folder)
    tables["Contacts"] = "name\nSawmill"
    before = tables.workbook().read_bytes()
    SEEN.to_csv("seen.csv", index=False)
    FORECAST.to_csv("new.csv", index=False)
    words = "roll plant.xlsx first --demand seen.csv --forecast new.csv --method implicit --branches 2 --out"
    assert main([*words.split(), "second"]) == 0
    following = load("second/instance.xlsx")
    assert [item.own_columns for item in following.items] == [{"Buyer": "Ann"}, {"Buyer": "Bo"}]
    assert "Contacts" not in pd.read_excel("second/instance.xlsx", None)
    assert checked_record(tables.folder / "second", following)["period_labels"] == LATER
    assert main([*words.split(), "first"]) == main([*words.split(), "third", "--next", "plant.xlsx"]) == 2
    assert (tables.folder / "plant.xlsx").read_bytes() == before


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"forecast": row("Stool", ["2027-03-01", "2027-03-08"], 1, 1)}, "do not continue"),
        ({"forecast": row("Stol", LATER, 1, 1, 1)}, "unknown item 'Stol'"),
        ({"made": row("Stool", WEEKS[:2], 1, 1)}, "ends with period 2027-01-04"),
        ({"freeze": 3}, "from 0 to 2"),
    ],
)
def test_bad_input_is_refused(plan, given, message):
    with pytest.raises(InputError, match=message):
        roll(plan.instance, plan, SEEN, **given, **EXACT)


def test_the_week_joins_the_record_of_past_forecasts(tables):
    tables["past_forecasts"] = "item,period,forecast,actual" + "".join(f"\nStool,P{t},10,{8 + t}" for t in range(9))
    plan = solve(tables.load(), **EXACT)
    record = roll(plan.instance, plan, SEEN, forecast=FORECAST, **EXACT).instance.demand.past_forecasts
    assert (record.periods[-1], record.forecast["Stool"][-1], record.actual["Stool"][-1]) == (WEEKS[0], 10, 12)


def test_a_new_forecast_leaves_the_past_as_it_was(tables):
    plan = solve(tables.load(), work_limit=1, ranks=1)
    seen = row("Stool", WEEKS[:2], 14, 17)
    before = replan(plan.instance, plan, seen)
    after = replan(tables.edit("forecast", ",30", ",70").load(), plan, seen)
    pd.testing.assert_frame_equal(before.made, after.made)
    assert after.make_next["inventory"].tolist() == pytest.approx(before.make_next["inventory"].tolist())
    assert after.instance.demand.forecast == {"Stool": (70,)}
