"""Customers' orders against other items' forecasts, and fill rates that are met and not overshot."""

import numpy as np
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.model.service import service


def two_sauces(**prices):
    """Both take chilli, of which there is 1,500 until week 4. One is forecast, and the other is ordered for week 2."""
    sauce = {"resource": "Line", "holding_cost": 0.01, "setup_cost": 20, "unit_cost": 0.1, "fill_rate": 0.98}
    chilli = {"name": "Chilli", "holding_cost": 0.005, "setup_cost": 20, "initial_inventory": 1500, "lead_time": 3}
    demand = {"forecast": {"Hot": 500}, "cv": 0.4, "sales_orders": {"Mild": [0, 1000, 0, 0, 0, 0]}}
    return ls.instance_from_dict(
        {
            "periods": 6,
            "resources": [{"name": "Line", "capacity": 100, "carry_over": "never"}],
            "items": [sauce | {"name": "Hot", "holding_cost": 0.03} | prices, sauce | {"name": "Mild"}, chilli],
            "bom": [{"parent": name, "component": "Chilli", "quantity": 1} for name in ("Hot", "Mild")],
            "demand": demand,
        }
    )


def on_time(result):
    return service(result.plan).on_time


def test_an_order_gets_the_part_before_a_dearer_items_forecast():
    result = ls.solve(two_sauces(), work_limit=2, ranks=1)
    assert on_time(result)[1] == pytest.approx(1000, abs=1)
    assert result.history[-2]["best_cost"] == pytest.approx(result.expected_cost, rel=0.1)


def test_the_planners_own_costs_can_say_otherwise():
    result = ls.solve(two_sauces(backlog_cost=500, lost_sale_cost=5000, fill_rate=None), work_limit=2, ranks=1)
    assert on_time(result)[1] < 500


def test_a_target_is_met_and_not_overshot():
    """Lots last several weeks, so the newsvendor's price alone would give over 99%."""
    item = {"name": "Jar", "setup_cost": 300, "holding_cost": 0.2, "fill_rate": 0.96}
    data = {"periods": 12, "resources": [], "items": [item], "demand": {"forecast": {"Jar": 100}, "cv": 0.3}}
    instance = ls.instance_from_dict(data)
    result = ls.solve(instance, work_limit=4, ranks=1)
    plan = ls.simulate(instance, result, draws=5000, baselines=False).plans["plan"]
    assert np.all((service(plan).fill_rate >= 0.96) & (service(plan).fill_rate < 0.972))
