"""The rules in JSON and in tables, and what is said of bad ones."""

import pandas as pd
import pytest

from mpisppy_lotsizing import InputError, from_frames, instance_from_dict, load, save, simulate, solve, to_frames
from mpisppy_lotsizing.tables.template import template_instance
from support import bicycle_data, bicycles, lotsizing


@pytest.mark.parametrize(
    ("resource", "keys", "line"),
    [
        ({}, {"min_lot": 9, "max_lot": 8}, "items[0].min_lot: 9 is above the max_lot of 8"),
        ({}, {"min_lot": 6, "max_lot": 9, "batch_size": 5}, "no whole number of batches of 5 lies between 6 and 9"),
        ({}, {"batch_size": 5, "max_lot": 4}, "no whole number of batches of 5 lies between 0 and 4"),
        ({}, {"min_lot": 51}, "the smallest lot, 51, takes 51 on 'R', and no period has more than 50"),
        ({}, {"batch_size": 48, "setup_time": 3}, "batch_size: the smallest lot, 48, takes 51"),
        ({"overtime_limit": 5}, {}, "resources[0].overtime_limit: needs an overtime_cost"),
        ({}, {"resource": None}, "items[0].unit_time: is time on a resource, but 'A' has none and so is purchased"),
        ({}, {"resource": None, "unit_time": 0, "carry_over": "never"}, "a purchased item has none"),
        ({"initial_setup": "A"}, {"resource": None, "unit_time": 0}, "'A' is not made on 'R'"),
        ({"carry_over": "sometimes"}, {}, "must be one of always, optional, never"),
        ({}, {"lead_time": 1.5}, "must be a whole number of periods, not 1.5"),
        ({}, {"receipts": [1, 2, 3]}, "needs one number for each of the 2 periods"),
        ({}, {"max_lot": 0}, "leave it out for no limit"),
        ({}, {"fill_rate": 95}, "must lie between 0 and 1, such as 0.95, not 95"),
        ({}, {"backlog_cost": None}, "backlog_cost: is required, as 'A' has demand; or give it a fill_rate"),
    ],
)
def test_bad_input_gets_one_line(resource, keys, line, one_part):
    with pytest.raises(InputError) as raised:
        one_part([1, 1], resource, **keys)
    assert line in str(raised.value)
    assert len(str(raised.value).splitlines()) == 1


def test_a_lot_that_fits_only_with_overtime_or_a_carried_setup_is_accepted(one_part):
    assert one_part([1], {"overtime_cost": 1}, min_lot=500).items[0].smallest_lot == 500
    assert one_part([1, 1], {"carry_over": "optional"}, batch_size=48, setup_time=3).items[0].smallest_lot == 48
    assert one_part([1], min_lot=0.3, max_lot=0.3, batch_size=0.1).items[0].smallest_lot == pytest.approx(0.3)


def test_a_part_that_is_not_sold_needs_no_cost_of_shortage_until_it_has_demand():
    instance = template_instance()
    assert instance.items[-1].backlog_cost is None
    with pytest.raises(InputError, match="'Jars' has demand here"):
        simulate(instance, {}, demand=[[1, 1, 1, 0, 0, 1]])


def test_an_instance_without_the_rules_is_written_without_them():
    data = bicycles().to_dict()
    frames = to_frames(bicycles())
    assert set(data["resources"][0]) == {"name", "capacity"}
    assert list(frames["items"])[-1] == list(data["items"][0])[-1] == "lost_sale_cost"
    assert list(frames["resources"]) == ["name", "capacity", "initial_setup"]


def test_tables_as_people_fill_them():
    frames = to_frames(bicycles())
    frames["items"] = frames["items"].assign(**{"Max lot": ["-", None, 80], "Fill rate": ["98%", "-", None]})
    frames["resources"] = frames["resources"].assign(**{"Carry over": ["Never", None], "Overtime cost": [2, "-"]})
    frames["receipts"] = pd.DataFrame({"item": "Wheel", "period": [2, 2, 3], "quantity": [5, 6, 7]})
    frames["Overtime limit"] = pd.DataFrame([["Line", 1, 2, 3]], columns=["resource", 1, 2, 3])
    instance = from_frames(frames)
    assert [(item.max_lot, item.fill_rate) for item in instance.items] == [(None, 0.98), (None, None), (80, None)]
    assert instance.items[2].receipts == (0, 11, 7)
    line, shop = instance.resources
    assert (line.carry_over, line.overtime_cost, line.overtime_limit) == ("never", (2, 2, 2), (1, 2, 3))
    assert (shop.carry_over, shop.overtime_cost) == ("always", None)


@pytest.mark.parametrize(
    ("row", "line"),
    [(["Whel", 1, 5], "unknown item 'Whel'"), (["Wheel", 4, 5], "column period"), (["Wheel", 1, -5], "not -5")],
)
def test_an_open_order_is_never_dropped(row, line):
    with pytest.raises(InputError, match=line):
        from_frames(to_frames(bicycles()), receipts=pd.DataFrame([row], columns=["item", "period", "quantity"]))


def test_tables_of_a_plant_that_only_buys(tmp_path):
    data = bicycle_data()
    data["items"] = [item | {"resource": None, "unit_time": 0, "setup_time": 0} for item in data["items"]]
    instance = instance_from_dict(data | {"resources": []})
    save(instance, tmp_path / "tables")
    assert load(tmp_path / "tables") == instance


def test_a_column_for_a_rule_that_the_model_lacks_is_named_as_unused(tmp_path):
    frames = to_frames(bicycles())
    frames["items"] = frames["items"].assign(cleaning_time=4, colour="red", vendor="Acme")
    frames["setup_matrix"] = pd.DataFrame({"from": ["Bike"], "to": ["Trike"], "time": [3]})
    for name, frame in frames.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    for printed in (lotsizing("check", tmp_path).stdout, solve(tmp_path, "implicit").summary()):
        assert "Unused columns of items.csv: 'cleaning_time', 'colour', 'vendor' (only in the list to buy)." in printed
        assert "Unused tables: 'setup_matrix.csv'." in printed


def test_an_initial_setup_that_can_never_be_carried_is_named_as_unused(one_part):
    assert "initial_setup of 'R' is not used" in one_part([1], {"initial_setup": "A"}).remarks[0]
