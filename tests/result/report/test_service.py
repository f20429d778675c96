import numpy as np
import pytest

from mpisppy_lotsizing.model.service import late_demand, service
from mpisppy_lotsizing.result.limits import Cause, Limit, limits
from mpisppy_lotsizing.result.report.wording import remarks
from support import random_instance, seeds


def plant(items, demand, capacity, bom=(), **more):
    """Known demand; each item is on the resource that its first letter names."""
    costs = {"unit_time": 1, "holding_cost": 1, "backlog_cost": 5, "lost_sale_cost": 50}
    return {
        "periods": len(next(iter(demand.values()))),
        "resources": [{"name": name, "capacity": value} for name, value in capacity.items()],
        "items": [{"name": name, "resource": name[0], **costs, **keys} for name, keys in items.items()],
        "bom": [{"parent": parent, "component": component, "quantity": 1} for parent, component in bom],
        "demand": {"paths": [{"probability": 1, "demand": demand}]},
        **more,
    }


def test_totals_by_path(bakery):
    served = service(bakery.plan)
    assert served.path_demand.ravel().tolist() == [8, 16, 16, 24]
    assert served.path_on_time.ravel().tolist() == [8, 16, 12, 14]
    assert served.path_lost.ravel().tolist() == [0, 0, 0, 6]
    assert served.fill_rate == pytest.approx([10.625 / 12])
    assert served.overall_fill_rate == pytest.approx(10.625 / 12)
    assert limits(bakery.plan) == [[Limit(Cause.RESOURCE, "Oven", 1.375)]]


def test_a_unit_is_late_only_once():
    assert late_demand(np.array([5.0, 0, 4, 4]), np.array([5.0, 5, 9, 1])).tolist() == [5, 0, 4, 1]


def test_nothing_limits_an_item_served_in_full_or_without_demand(priced):
    result = priced(plant({"A": {}, "A2": {}}, {"A": [5]}, {"A": 9}), [[1], [0]])
    assert limits(result.plan) == [[], []]
    assert service(result.plan).fill_rate == pytest.approx([1, np.nan], nan_ok=True)
    assert result.frames.fill_rates["limited_by"].tolist() == ["nothing", "nothing"]


@pytest.mark.parametrize(
    ("keys", "capacity", "setups", "expected"),
    [
        ({}, 9, [0], Limit(Cause.NO_SETUP, None, 5)),
        ({}, 3, [1], Limit(Cause.RESOURCE, "A", 2)),
        ({"setup_time": 4}, 3, [0], Limit(Cause.RESOURCE, "A", 5)),
        ({"lead_time": 1, "initial_inventory": 1}, 9, [1], Limit(Cause.LEAD_TIME, None, 4)),
        ({"unit_cost": 60}, 9, [1], Limit(Cause.UNPROFITABLE, None, 5)),
        ({"unit_cost": 60}, 9, [0], Limit(Cause.UNPROFITABLE, None, 5)),
    ],
)
def test_each_cause(priced, keys, capacity, setups, expected):
    assert limits(priced(plant({"A": keys}, {"A": [5]}, {"A": capacity}), [setups]).plan) == [[expected]]


def half_the_time(data):
    data["demand"]["paths"] = [data["demand"]["paths"][0] | {"probability": 0.5}, {"probability": 0.5, "demand": {}}]
    return data


@pytest.mark.parametrize(("keys", "capacity"), [({}, 9), ({"unit_time": 0, "setup_time": 3}, 3)])
def test_a_lot_that_was_weighed_against_the_risk_blames_nothing_else(priced, keys, capacity):
    data = half_the_time(plant({"A": {"unit_cost": 40, **keys}}, {"A": [5]}, {"A": capacity}))
    assert limits(priced(data, [[1]]).plan) == [[Limit(Cause.QUANTITY, None, 2.5)]]


def test_with_a_lead_time_the_period_before_is_charged(priced):
    result = priced(plant({"A": {"lead_time": 1}}, {"A": [1, 5]}, {"A": [3, 99]}), [[1, 0]])
    assert limits(result.plan) == [[Limit(Cause.RESOURCE, "A", 3), Limit(Cause.LEAD_TIME, None, 1)]]


def test_a_component_limits_through_the_levels(priced):
    data = plant({"A": {}, "B": {}, "C": {}}, {"A": [5]}, {"A": 9, "B": 9, "C": 2}, [("A", "B"), ("B", "C")])
    assert limits(priced(data, [[1], [1], [1]]).plan)[0] == [Limit(Cause.COMPONENT, "B", 3)]


@pytest.mark.parametrize(("lead_time", "cause"), [(0, Cause.QUANTITY), (1, Cause.COMPONENT)])
def test_a_component_without_stock_limits_only_if_no_more_can_come(priced, lead_time, cause):
    data = plant({"A": {"unit_cost": 40}, "B": {"lead_time": lead_time}}, {"A": [5]}, {"A": 9, "B": 9}, [("A", "B")])
    assert [limit.cause for limit in limits(priced(half_the_time(data), [[1], [1]]).plan)[0]] == [cause]


def test_recalled_deliveries_are_disclosed(priced):
    items = {"A": {}, "B": {"initial_inventory": 4, "lost_sale_cost": 2}}
    data = plant(items, {"A": [0, 4], "B": [4, 0]}, {"A": [0, 9], "B": 0}, [("A", "B")])
    assert remarks(priced(data, [[1, 0], [1, 0]])) == []
    (remark,) = remarks(priced(data | {"component_backlog": "cumulative"}, [[1, 0], [1, 0]]))
    assert "takes back an expected 4 units" in remark


@pytest.mark.parametrize("seed", seeds(30, 0, 10))
def test_every_late_unit_is_charged_once(priced, seed):
    plan = priced(random_instance(seed)).plan
    served = service(plan)
    charged = [sum(limit.late for limit in found) for found in limits(plan)]
    assert charged == pytest.approx(served.demand - served.on_time, abs=1e-5)
