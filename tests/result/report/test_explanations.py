"""What the report says of a plan: the parts of a lot, its limits, the risks ahead and the orders to move."""

from dataclasses import replace

import pytest

import mpisppy_lotsizing as ls
from support import random_instance

PRICES = {"holding_cost": 0.1, "backlog_cost": 5, "lost_sale_cost": 40}
VAT = {"name": "Vat", "capacity": 1000, "carry_over": "never"}


def plant(items, forecast, **more):
    periods = len(next(iter(forecast.values())))
    return {"periods": periods, "resources": [VAT], "items": items, "demand": {"forecast": forecast, "cv": 0}} | more


def solved(data):
    return ls.solve(ls.instance_from_dict(data), "implicit", ranks=1)


@pytest.mark.parametrize(
    ("milk", "needs"),
    [
        ({"shelf_life": 1}, 30),
        ({"shelf_life": 2}, 60),
        # The old stock lasts for the first period, and 15 of it spoil.
        ({"shelf_life": 2, "initial_inventory": 45, "stock_ages": [45]}, 30),
    ],
)
def test_what_spoils_is_no_need(milk, needs):
    item = {"name": "Milk", "batch_size": 100, "unit_cost": 1, **PRICES, **milk}
    data = plant([item], {"Milk": [30, 30, 0]}, firm_lots={"Milk": [100, None, None]})
    reason = solved(data).frames.reasons.loc["Milk"]
    assert reason[["for_needs", "for_later"]].tolist() == pytest.approx([needs, 100 - needs])
    assert f"{100 - needs} thrown away" in reason["why"]


def soup(leek):
    items = [{"name": "Soup", "resource": "Vat", "unit_time": 1, "setup_cost": 10, **PRICES}]
    items.append({"name": "Leek", "holding_cost": 0.1, "initial_inventory": 100, **leek})
    return plant(items, {"Soup": [50] * 4}, bom=[{"parent": "Soup", "component": "Leek", "quantity": 1}])


@pytest.mark.parametrize(
    ("leek", "limit"),
    [
        ({"lead_time": 3}, "component Leek"),
        ({"lead_time": 0}, "no setup in that period"),
    ],
)
def test_a_missing_setup_is_blamed_only_if_the_parts_could_be_had(priced, leek, limit):
    orders = [1, 0, 0, 0] if leek["lead_time"] else [0, 0, 0, 1]
    result = priced(soup(leek), [[1, 0, 0, 1], orders])
    assert result.frames.fill_rates.loc["Soup", "limited_by"] == limit


def test_a_likely_shortage_next_week_heads_the_report_though_the_fill_rate_is_met(priced, tmp_path):
    items = [{"name": "Bolt", **PRICES}, {"name": "Nut", "initial_inventory": 200, "lead_time": 2, **PRICES}]
    known = [{"probability": 1, "demand": {"Nut": 100, "Bolt": 10}}]
    open_week = [{"probability": 0.5, "demand": {"Nut": quantity}} for quantity in (95, 105)]
    result = priced({"periods": 3, "items": items, "demand": {"outcomes": [known, open_week, known]}}, [[1] * 3] * 2)
    assert result.frames.fill_rates.loc["Nut", "fill_rate"] > 0.99
    assert result.frames.attention.reset_index().iloc[0].tolist() == [
        "Nut",
        "at risk",
        "50% chance of running short in 2",
    ]
    result.write(tmp_path)
    assert "50% chance of running short in 2" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_open_order_is_not_put_off_while_a_new_one_is_placed():
    cap = {"name": "Cap", "lead_time": 1, "receipts": [0, 100, 0, 0, 0], **PRICES}
    frames = solved(plant([cap], {"Cap": [0, 50, 50, 0, 100]}, firm_lots={"Cap": [100, *[None] * 4]})).frames
    assert frames.to_buy["quantity"].tolist() == [100]
    assert frames.to_reschedule.empty


@pytest.mark.parametrize("seed", [20033, 20072, 20125, 40044])
def test_a_stated_saving_can_be_had_where_lots_are_rounded(seed):
    instance = random_instance(seed)
    result = ls.solve(instance, "implicit", ranks=1)
    items = list(instance.items)
    moves = result.frames.to_reschedule.reset_index()
    for move in moves.itertuples():
        number = instance.item_names.index(move.item)
        receipts = list(items[number].receipts)
        receipts[int(move.due) - 1] -= move.quantity
        receipts[int(move.new_due) - 1] += move.quantity
        items[number] = replace(items[number], receipts=tuple(receipts))
    moved = ls.solve(replace(instance, items=tuple(items)), "implicit", ranks=1)
    assert moves["saving"].sum() <= result.expected_cost - moved.expected_cost + 1e-3
