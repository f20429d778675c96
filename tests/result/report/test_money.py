"""The headline cost, without the shortages at implied prices and with a credit."""

import json
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.pricing.sampling import Estimate
from mpisppy_lotsizing.result.money import split_costs
from mpisppy_lotsizing.result.report.page import page


@pytest.fixture(scope="module")
def unserved():
    """Nothing can arrive. Of each item, 1 unit waits after period 1, and 3 are never served."""
    items = [
        {"name": "own", "backlog_cost": 5, "lost_sale_cost": 70, "fill_rate": 0.9},
        {"name": "half", "backlog_cost": 2, "fill_rate": 0.9},
        {"name": "implied", "fill_rate": 0.9},
        {"name": "part", "closing_stock": 4, "initial_inventory": 1},
    ]
    return ls.instance_from_dict(
        {
            "periods": 2,
            "items": [item | {"lead_time": 2, "holding_cost": 1} for item in items],
            "demand": {"forecast": {name: [1, 2] for name in ("own", "half", "implied")}, "cv": 0},
        }
    )


def test_only_the_prices_that_were_given_are_money(unserved, tmp_path):
    solved = ls.solve(unserved, work_limit=0.5, ranks=1, out=tmp_path)
    _, half, implied, part = solved.instance.items
    for result in (solved, ls.read_result(tmp_path), ls.evaluate(unserved, tmp_path, work_limit=0.5)):
        assert result.money_cost == pytest.approx(5 + 3 * 70 + 2 + 2)
        assert result.cost_split.implied == pytest.approx(
            {
                "backlog": implied.backlog_cost,
                "lost_sales": 3 * (half.lost_sale_cost + implied.lost_sale_cost),
                "closing_shortfall": 3 * part.lost_sale_cost,
            }
        )
        assert result.money_cost + sum(result.cost_split.implied.values()) == pytest.approx(result.expected_cost)
    record = json.loads((tmp_path / "result.json").read_text())
    assert (record["money_cost"], record["expected_cost"]) == (solved.money_cost, solved.expected_cost)
    assert "Expected cost in money 219.00" in " ".join(solved.summary().split())
    markup = page(solved.frames)
    assert markup.index("219.00") < markup.index("What steered") < markup.index(f"{solved.expected_cost:,.2f}")
    summary = dict(openpyxl.load_workbook(tmp_path / "plan.xlsx")["summary"].values)
    assert summary["expected cost in money"] == pytest.approx(219)


def test_the_interval_is_that_of_the_money_alone(bakery):
    """Without its shortages, the bakery's four paths cost these amounts."""
    costs = np.array([10 + 16 + 6, 10 + 16 + 2, 10 + 18 + 1, 10 + 18])
    chances = np.array([9, 3, 3, 1]) / 16
    split = split_costs(bakery.plan, Estimate(0, 99, 16), {"Loaf": ["backlog_cost", "lost_sale_cost"]})
    half_width = 2.1314 * np.sqrt(chances @ (costs - chances @ costs) ** 2 / 15)
    assert (split.estimate.low, split.estimate.high) == pytest.approx(
        chances @ costs + half_width * np.array([-1, 1]), abs=1e-3
    )


def test_the_interval_heeds_the_weights_of_rare_demand(tmp_path):
    item = {"name": "A", "holding_cost": 1, "backlog_cost": 1e4, "lost_sale_cost": 1e5}
    data = {"periods": 2, "items": [item], "demand": {"forecast": {"A": 6}, "distribution": "poisson"}}
    ls.solve(ls.instance_from_dict(data), work_limit=0.5, ranks=1, out=tmp_path, report=False)
    result = ls.read_result(tmp_path)
    counts = result.plan.tree.path_probability * result.estimate.paths
    assert not np.allclose(counts, counts.round())
    again = split_costs(result.plan, result.estimate, {"A": []}).estimate
    assert (again.low, again.high) == pytest.approx((result.estimate.low, result.estimate.high))


def test_a_result_that_does_not_say_which_prices_are_implied_keeps_its_cost(bakery):
    result = replace(bakery, details={"has_implied_prices": True})
    assert result.money_cost == result.expected_cost
    assert "the cost includes those that its targets imply" in result.summary()


@pytest.mark.filterwarnings("error")
def test_a_credit_may_outweigh_all_costs(bakery, tmp_path):
    plan = replace(bakery.plan)
    vars(plan)["node_costs"] = bakery.plan.node_costs | {"stock_left": -100.0 * (plan.tree.period == 2)}
    result = replace(bakery, plan=plan, lower_bound=None)
    costs = result.frames.costs
    assert costs.at["total", "mean"] == pytest.approx(42.9375 - 100)
    assert costs.at["setup", "share"] == pytest.approx(10 / 42.9375)
    result.write(tmp_path)
    assert "Stock left at the end</th><td>-100.00" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "stock left at the end -100.00" in " ".join(result.summary().split())
    assert result.figures.costs().axes[0].get_xlim()[0] <= -100


def test_a_weak_bound_shows_no_gap(capsys, monkeypatch):
    monkeypatch.setattr("mpisppy_lotsizing.bounds.forecasts.cycle_bound.MOST_SPANS", 0)
    item = {"name": "A", "setup_cost": 50, "holding_cost": 1, "backlog_cost": 9, "lost_sale_cost": 30}
    demand = {"forecast": {"A": 20}, "distribution": "normal", "cv": 0.4, "period_correlation": 0.5}
    instance = ls.instance_from_dict({"periods": 3, "items": [item], "demand": demand})
    result = ls.solve(instance, work_limit=0.5, ranks=1, progress=True)
    assert "%" not in capsys.readouterr().out
    assert result.has_weak_bound
    for text in (result.summary(), page(result.frames), result._repr_html_()):
        assert "Only a weak lower bound" in text
        assert f"{result.gap:.2%}" not in text
