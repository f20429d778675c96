from dataclasses import replace

import pandas as pd
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.analysis.questions.what_if import changed_by
from mpisppy_lotsizing.cli import main
from support import bicycles

DESK = "=Desk in 2 parts"


def test_a_plan_differs_from_itself_by_exactly_nothing(solved):
    comparison = ls.compare(solved[1], solved[2])
    assert not comparison.table[["difference", "low", "high"]].to_numpy().any()
    assert comparison.lots.empty


def test_the_interval_is_that_of_common_draws_and_holds_the_true_difference(solved):
    instance, result, _ = solved
    other = ls.evaluate(instance, result.setups | {DESK: [1] * 6}, work_limit=3)
    cost = ls.compare(result, other).table.loc[("workshop (2)", "cost")]
    runs = [ls.simulate(instance, each, draws=30_000, seed=9, baselines=False).cost for each in (result, other)]
    assert cost["low"] < runs[1] - runs[0] < cost["high"]
    alone = ls.simulate(instance, result, draws=1000, baselines=False).figures.loc["plan"]
    assert cost["high"] - cost["low"] < alone["cost_high"] - alone["cost_low"]


def test_plans_on_a_tree_are_compared_exactly(known):
    instance, result, _ = known
    other = ls.evaluate(instance, result.setups | {DESK: [1] * 6})
    table = ls.compare(result, other).table.loc["workshop (2)"]
    assert table.loc["cost"].tolist() == pytest.approx(
        [other.expected_cost, *[other.expected_cost - result.expected_cost] * 3]
    )
    assert table.loc["load of Bench", "difference"] == pytest.approx(5 * (6 - sum(result.setups[DESK])) / 2400)


def test_the_command_plans_each_what_if_and_writes_a_table_and_a_page(known, tmp_path, capsys):
    words = f"demand {DESK} +25% from 2027-01-11"
    assert main(["compare", str(known[2]), "--what-if", words, "--time-limit", "2", "--out", str(tmp_path)]) == 0
    assert "difference" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "compare.csv", index_col=["plan", "figure"])
    assert table.loc[(words, "of which production"), "difference"] == pytest.approx(5 * 10 * 3)
    assert "'" + DESK in pd.read_csv(tmp_path / "compare_lots.csv")["item"].tolist()
    assert "of which holding" in (tmp_path / "compare.html").read_text(encoding="utf-8")


def test_names_stay_text_on_the_page(known, tmp_path):
    instance, result, _ = known
    ls.compare(result, ls.evaluate(replace(instance, name="<img src=x>"), result.setups)).write(tmp_path)
    page = (tmp_path / "compare.html").read_text(encoding="utf-8")
    assert "&lt;img src=x&gt;" in page
    assert "<img" not in page


def test_the_saving_against_own_safety_stocks_credits_what_they_leave(solved):
    instance, result, _ = solved
    table = ls.compare(result, what_if="own safety stocks").table.loc["own safety stocks", "difference"]
    assert table["stock left at the end"] > 150 * 5
    assert 0 < table["cost less stock left"] == pytest.approx(table["cost"] - table["stock left at the end"])
    said = ls.simulate(instance, result).summary()
    assert f"the plan saves {table['cost less stock left']:,.2f}" in said


@pytest.mark.parametrize(
    ("words", "read", "expected"),
    [
        ("demand +10%", lambda i: i.demand.forecast[DESK], [44] * 6),
        (f"demand {DESK} -50% in 2", lambda i: i.demand.forecast[DESK], [40, 20, 40, 40, 40, 40]),
        (f"demand {DESK} -50%", lambda i: i.demand.forecast["Lamp"], [100] * 6),
        (
            "capacity Bench +8 from 2027-W02 to 2027-01-20",
            lambda i: i.resources[0].capacity,
            [400, 408, 408, 400, 400, 400],
        ),
        ("capacity -100% in 3 and capacity +5", lambda i: i.resources[0].capacity, [405, 405, 0, 405, 405, 405]),
        ("late Bulb 2", lambda i: i.items[2].receipts, [0, 0, 0, 200, 0, 0]),
    ],
)
def test_a_what_if_changes_what_it_says(solved, words, read, expected):
    assert read(changed_by(solved[0], words)) == pytest.approx(expected)


def test_demand_changes_in_a_tree_and_in_a_history():
    more = changed_by(bicycles(), "demand Bike +50%")
    assert ls.Problem(more).mean_demand == pytest.approx(ls.Problem(bicycles()).mean_demand * [1.5, 1, 1])
    history = {"periods": [str(n) for n in range(1, 13)], "sales": {"Bike": [9, 14, 7, 12] * 3}}
    past = ls.instance_from_dict(bicycles().to_dict() | {"demand": {"history": history}})
    means = [ls.Problem(each).distribution.mean for each in (past, changed_by(past, "demand +50%"))]
    assert means[1] == pytest.approx(1.5 * means[0], rel=0.03)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("more of everything", "none of these forms"),
        ("demand 10%", "with its sign"),
        ("demand Lamb +10%", "did you mean 'Lamp'"),
        ("demand Bulb +10%", "no such demand"),
        ("capacity +8 in 2031-W01", "unknown period"),
        ("capacity +8 from 4 to 2", "comes after"),
        ("late Bulb 1 in 5", "no open order that is due then"),
        ("late Bulb 1.5", "whole number"),
    ],
)
def test_a_what_if_that_says_nothing_clear_is_refused(solved, words, cause):
    with pytest.raises(ls.InputError, match=cause):
        ls.compare(solved[1], what_if=words)


@pytest.mark.parametrize("labels", [None, ["2027-01-04", "2027-01-11", "2027-01-18"]])
def test_an_order_that_slips_past_the_horizon_keeps_its_worth(labels):
    steel = {"name": "Steel", "holding_cost": 0.5, "backlog_cost": 9, "lost_sale_cost": 200, "unit_cost": 70}
    steel |= {"initial_inventory": 30, "receipts": [0, 0, 80]}
    data = {"periods": 3, "period_labels": labels, "items": [steel], "demand": {"forecast": {"Steel": 10}, "cv": 0}}
    plan = ls.solve(ls.instance_from_dict(data), "implicit", ranks=1)
    differences = ls.compare(plan, what_if="late Steel 2", work_limit=0.1).table.loc["late Steel 2", "difference"]
    assert differences["cost less stock left"] == pytest.approx(-80 * 0.5)
    # With dates the plant goes on, and its cost credits only the open orders that arrive within the horizon.
    assert differences["cost"] == pytest.approx(-80 * 0.5 + (80 * 70 if labels else 0))
