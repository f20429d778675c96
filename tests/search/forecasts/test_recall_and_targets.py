"""Components that are taken back from customers, targets that must not cost more than they are worth, and resuming."""

import json

import numpy as np
import pytest

from mpisppy_lotsizing import instance_from_dict, solve
from support import shop

PRODUCT = {"name": "P", "holding_cost": 30, "backlog_cost": 25, "lost_sale_cost": 70}
PART = {"name": "C", "holding_cost": 1, "backlog_cost": 1, "lost_sale_cost": 3}


def pair(part, forecast, rule="cumulative"):
    data = {"periods": 3, "items": [PRODUCT, PART | part], "bom": [{"parent": "P", "component": "C", "quantity": 1}]}
    return instance_from_dict(data | {"component_backlog": rule, "demand": {"forecast": forecast, "cv": 1e-3}})


@pytest.mark.parametrize(
    ("part", "forecast", "best"),
    [
        # 8, 16 and 24 are owed to earlier customers, in place of buying any.
        ({"unit_cost": 12, "delivered": 50}, {"P": 8}, 8 + 16 + 3 * 24),
        # All are shipped at once, and taken back in the last period.
        ({"receipts": [20, 0, 0], "lead_time": 3}, {"P": [0, 0, 20], "C": [20, 0, 0]}, 3 * 20),
    ],
)
@pytest.mark.slow
def test_the_cumulative_rule_takes_parts_back_and_its_bound_knows(part, forecast, best):
    result = solve(pair(part, forecast), work_limit=1)
    assert result.expected_cost == pytest.approx(best, rel=0.03)
    assert "false_bound" not in result.details and result.lower_bound == pytest.approx(best, rel=0.03)


def test_customers_come_before_a_closing_stock_that_is_cheap_to_miss():
    result = solve(pair({"max_lot": 10, "closing_stock": 12}, {"P": 10}, "no_recall"), work_limit=1)
    assert result.expected_cost == pytest.approx(3 * 12, abs=3)
    assert "C misses its closing stock" in result.summary()


@pytest.mark.parametrize("has_checkpoint_of_the_search", [False, True])
@pytest.mark.slow
def test_a_resumed_run_keeps_the_plan_that_met_the_targets(has_checkpoint_of_the_search, tmp_path):
    instance = shop({"fill_rate": 0.99, "backlog_cost": 1, "lost_sale_cost": 8})
    first = solve(instance, work_limit=3, out=tmp_path, report=False)
    if has_checkpoint_of_the_search:
        arrays = dict(np.load(tmp_path / "checkpoint.npz"))
        np.savez(tmp_path / "checkpoint.npz", **arrays | {"own_policy": 0.7 * arrays["own_policy"]})
    else:
        (tmp_path / "policy.json").unlink()
    again = solve(instance, work_limit=1e-4, out=tmp_path, resume=True, report=False)
    assert np.allclose(again.policy.numbers, first.policy.numbers)


@pytest.mark.parametrize("lost", ["instance.json", "shortage_prices"])
@pytest.mark.slow
def test_a_resumed_run_keeps_the_prices_that_a_short_run_found(lost, tmp_path):
    first = solve(shop({"fill_rate": 0.97}), work_limit=0.05, out=tmp_path, report=False)
    arrays = dict(np.load(tmp_path / "checkpoint.npz"))
    header = {key: value for key, value in json.loads(arrays["header"].item()).items() if key != lost}
    np.savez(tmp_path / "checkpoint.npz", **arrays | {"header": np.array(json.dumps(header))})
    (tmp_path / lost).unlink(missing_ok=True)
    assert solve(shop({"fill_rate": 0.97}), work_limit=1, out=tmp_path, resume=True).instance == first.instance
