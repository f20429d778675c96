"""The dates of a bill or a routing count in each period of the horizon, or the plant is refused."""

from dataclasses import replace
from datetime import date, timedelta

import pandas as pd
import pytest
from exports import ITEMS, item, works, written

import mpisppy_lotsizing as ls

DATED = "parent,component,quantity,valid_from,valid_to"
REFUSAL = "the bill or the routing of 'Lamp' changes on"


@pytest.mark.parametrize(
    ("tables", "day"),
    [
        ({"bom": f"{DATED}|Lamp,Bulb,1,,2027-03-07|Lamp,Cable,1,2027-03-08,"}, "2027-03-08"),
        ({"bom": f"{DATED}|Lamp,Bulb,1,,2027-03-14|Lamp,Bulb,2,2027-03-15,"}, "2027-03-15"),
        ({"bom": f"{DATED}|Lamp,Bulb,1,,|Lamp,Cable,1,2027-03-09,2027-03-11"}, "2027-03-09"),
        ({"bom": f"{DATED}|Lamp,Bulb,1,,2027-03-01"}, "2027-03-02"),
        ({"bom": f"{DATED},phantom|Lamp,Set,1,,,x|Set,Bulb,1,,2027-03-07,|Set,Cable,1,,,"}, "2027-03-08"),
        ({"routing": "item,resource,unit_time,valid_from|Lamp,Oven,0.1,2027-03-15"}, "2027-03-15"),
    ],
)
def test_a_change_within_the_horizon_is_refused_at_its_row(tmp_path, tables, day):
    with pytest.raises(ls.InputError, match=f"row .*{REFUSAL} {day}"):
        works(tmp_path, **tables)


@pytest.mark.parametrize(
    "bom",
    [
        f"{DATED}|Lamp,Bulb,2,2020-01-01,9999-12-31",
        f"{DATED},Revision note|Lamp,Bulb,2,,2027-03-07,A|Lamp,Bulb,2,2027-03-08,,B",
        f"{DATED}|Lamp,Bulb,2,,|Torch,Battery,1,2027-03-08,",
        f"{DATED},version|Lamp,Bulb,2,,,1|Lamp,Cable,1,2027-03-08,,2",
    ],
)
def test_dates_that_change_nothing_in_the_plan_are_accepted(tmp_path, bom):
    instance = works(tmp_path, bom=bom)
    assert [(line.component, line.quantity) for line in instance.bom] == [("Bulb", 2)]
    assert item(instance, "Lamp").changes_on is None


def test_following_the_advice_buys_each_part_for_its_own_time(tmp_path):
    items = f"{ITEMS}|Lamp,Bench,1,10,90,0.2,|New lamp,Bench,1,10,90,0.2,|Bulb,,0.1,,,,|Cable,,0.1,,,,"
    forecast = "item,2027-03-01,2027-03-08,2027-03-15|Lamp,50,0,0|New lamp,0,60,70"
    bom = "parent,component,quantity|Lamp,Bulb,1|New lamp,Cable,1"
    result = ls.solve(works(tmp_path, items=items, forecast=forecast, bom=bom), "implicit", ranks=1)
    assert result.frames.quantities.sum(axis=1)[["Bulb", "Cable"]].tolist() == pytest.approx([50, 130])


@pytest.mark.parametrize("form", ["plant.json", "plant.xlsx"])
def test_a_later_change_is_kept_until_a_horizon_reaches_it(tmp_path, form):
    bom = f"{DATED}|Lamp,Bulb,1,,2027-03-21|Lamp,Cable,1,2027-03-22,"
    ls.save(works(tmp_path / "tables", bom=bom), tmp_path / form)
    saved = ls.load(tmp_path / form)
    assert [line.component for line in saved.bom] == ["Bulb"]
    with pytest.raises(ls.InputError, match=f"{REFUSAL} 2027-03-22"):
        ls.load(replace(saved, period_labels=("2027-03-08", "2027-03-15", "2027-03-22")))


def test_a_coming_change_needs_periods_with_dates(tmp_path):
    bom = f"{DATED}|Lamp,Bulb,1,,|Lamp,Cable,1,{date.today() + timedelta(days=10)},"
    with pytest.raises(ls.InputError, match="the periods have no dates; give the settings first_day"):
        works(tmp_path, bom=bom, forecast="item,1,2,3|Lamp,50,60,70")


def test_a_roll_whose_horizon_reaches_the_change_is_refused(tmp_path):
    plant = written(tmp_path, bom=f"{DATED}|Lamp,Bulb,1,,2027-03-21|Lamp,Cable,1,2027-03-22,")
    plan = ls.solve(plant, "implicit", ranks=1)
    sold = pd.DataFrame([{"item": "Lamp", "period": "2027-03-01", "quantity": 50}])
    forecast = pd.DataFrame([{"item": "Lamp", "2027-03-08": 60, "2027-03-15": 70, "2027-03-22": 80}])
    with pytest.raises(ls.InputError, match=f"{REFUSAL} 2027-03-22"):
        ls.roll(plant, plan, sold, forecast=forecast, work_limit=0.1, ranks=1)
