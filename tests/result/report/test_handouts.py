import csv

import openpyxl
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.model.instance.schema import Item
from mpisppy_lotsizing.result.report import rescheduling
from mpisppy_lotsizing.result.report.whole_lots import handed_out
from support import random_instance, seeds, tune

PRICES = {"holding_cost": 1, "backlog_cost": 20, "lost_sale_cost": 200}


@pytest.mark.parametrize("seed", seeds(4, 8))
def test_the_work_list_can_be_run_in_its_order_and_takes_the_planned_time(priced, seed):
    result = priced(random_instance(seed))
    work, frames = result.frames.to_make.reset_index(), result.frames
    for resource in result.instance.resources:
        jobs, state = work[work["resource"] == resource.name], resource.initial_setup
        for job in jobs.itertuples():
            assert job.setup != "carried over" or job.item == state
            state = job.item if job.setup == "new" else state
        assert jobs["time"].sum() == pytest.approx(frames.load.loc[resource.name, "mean"].iloc[0], abs=1e-5)
        for way in result.instance.operations:
            if way.resource == resource.name and frames.carry_overs.loc[way.name].iloc[1:2].sum() > 0.5:
                assert state == way.item.name


def purchases(cv=0.0, **changes):
    items = [
        {"name": "Nut", "lead_time": 1, "unit_cost": 2, "unit": "pcs", "own_columns": {"Vendor": "=Zed"}, **PRICES},
        {"name": "Oil", "lead_time": 1, "unit_cost": 1, "unit": "l", "own_columns": {"Vendor": "Acme"}, **PRICES},
    ]
    data = {"periods": 5, "period_labels": [f"2027-W0{week}" for week in range(1, 6)]}
    data["items"] = [item | changes.get(item["name"], {}) for item in items]
    forecast = changes.get("forecast", {"Nut": [0, 3.2, 0, 0, 0], "Oil": [0, 0.12345, 0, 0, 0]})
    return ls.instance_from_dict(data | {"demand": {"forecast": forecast, "cv": cv}})


def test_purchases_go_by_supplier_in_quantities_that_can_be_ordered(tmp_path):
    ls.solve(purchases(), "implicit", out=tmp_path, ranks=1)
    assert (tmp_path / "to_buy.csv").read_text().splitlines() == [
        "supplier,item,quantity,release,due,value",
        "'=Zed,Nut,4,2027-01-04,2027-01-11,8",
        "Acme,Oil,0.124,2027-01-04,2027-01-11,0.124",
    ]


@pytest.mark.parametrize(
    ("rules", "lot", "ordered"),
    [({}, 1234.2, 1235), ({}, 40.0000001, 40), ({"batch_size": 2.5}, 7.5, 7.5), ({"max_lot": 20.5}, 20.4, 20.5)],
)
def test_rounding_keeps_the_rules_on_lots(rules, lot, ordered):
    assert handed_out(Item(name="A", holding_cost=1, **rules), lot, is_upwards=True) == ordered


EARLY_AND_LATE = {
    "Nut": {"receipts": [50, 0, 0, 0, 0], "lead_time": 5},
    "Oil": {"receipts": [0, 0, 30, 0, 0], "lead_time": 5},
    "forecast": {"Nut": [0, 0, 0, 50, 0], "Oil": [0, 30, 0, 0, 0]},
}


@pytest.mark.parametrize("cv", [0, 0.01])
def test_an_open_order_is_moved_to_when_it_is_needed_for_the_saving_worked_out_by_hand(cv):
    advice = ls.solve(purchases(cv, **EARLY_AND_LATE), work_limit=1).frames.to_reschedule.droplevel("supplier")
    assert advice[["action", "new_due"]].to_numpy().tolist() == [["hurry", "2027-01-11"], ["put off", "2027-01-25"]]
    assert advice["saving"].tolist() == pytest.approx([30 * 20, 50 * 3], rel=0.01)


def test_the_moves_can_all_be_made_together():
    """Either order could wait, but not both."""
    nuts = {"receipts": [40, 40, 0, 0, 0], "lead_time": 5}
    instance = purchases(Nut=nuts, forecast={"Nut": [0, 0, 40, 0, 40]})
    advice = ls.solve(instance, "implicit", ranks=1).frames.to_reschedule
    assert sorted(advice["new_due"]) == ["2027-01-18", "2027-02-01"]
    assert advice["saving"].sum() == pytest.approx(40 * 5)


def test_orders_that_were_not_examined_are_counted(monkeypatch, tmp_path):
    tune(monkeypatch, rescheduling, TREE_WORK=300)
    ls.solve(purchases(**EARLY_AND_LATE), "implicit", out=tmp_path, ranks=1)
    assert "too large to examine: 1," in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_names_stay_text_in_every_list(hostile, tmp_path):
    hostile.write(tmp_path)
    cells = [
        cell for row in csv.reader((tmp_path / "to_make.csv").read_text(encoding="utf-8").splitlines()) for cell in row
    ]
    assert "'@SUM(A1)" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert "=1+1" in [cell.value for cell in book["grids"]["A"]]
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} <= {"s", "n"}


def test_two_orders_of_one_item_and_period_move_apart_under_their_numbers(tmp_path):
    data = purchases(Nut={"receipts": [70, 0, 0, 0, 0], "lead_time": 5}, forecast={"Nut": [0, 0, 40, 0, 30]}).to_dict()
    line = {"table": "receipts", "item": "Nut", "due": "2027-01-05"}
    data["orders"] = [line | {"quantity": 40, "number": "PO-1"}, line | {"quantity": 30, "number": "=PO-2"}]
    ls.solve(ls.instance_from_dict(data), "implicit", out=tmp_path, ranks=1)
    assert (tmp_path / "to_reschedule.csv").read_text().splitlines() == [
        "supplier,item,quantity,due,action,new_due,saving,order",
        "'=Zed,Nut,30,2027-01-04,put off,2027-02-01,120,'=PO-2",
        "'=Zed,Nut,40,2027-01-04,put off,2027-01-18,80,PO-1",
    ]
    assert "PO-1" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "PO-1" in next(reversed(list(openpyxl.load_workbook(tmp_path / "plan.xlsx")["to reschedule"].values)))
