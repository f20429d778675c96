"""A plant that goes on after the horizon, and is credited for what it has left."""

from dataclasses import replace

import numpy as np
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.model.instance.notes import InputNotes
from mpisppy_lotsizing.result.checker import check_decisions
from mpisppy_lotsizing.result.decisions import decisions_frame
from support import assert_sound, checked_record, first_by_default, optimum, optimum_of_file, random_instance, seeds

MONDAYS = ["2027-01-04", "2027-01-11"]


def jars(demand=(10, 10), end="continues", labels=None, cv=0, **keys):
    """Jars cost 2 each, and are bought in batches of 50 at 5 an order."""
    item = {"name": "Jar", "setup_cost": 5, "unit_cost": 2, "holding_cost": 0.1, "batch_size": 50}
    item |= {"backlog_cost": 3, "lost_sale_cost": 30} | keys
    data = {"periods": len(demand), "resources": [], "items": [item], "period_labels": labels, "end_of_horizon": end}
    return ls.instance_from_dict(data | {"demand": {"forecast": {"Jar": list(demand)}, "cv": cv}})


def solved(instance, **options):
    result = ls.solve(instance, ranks=1, work_limit=2, **options)
    assert_sound(result.plan)
    return result


@pytest.mark.parametrize("method", ["auto", "implicit"])
def test_what_is_left_is_credited_at_its_cost(method):
    result = solved(jars(), method=method)
    expected = {"setup": 5, "production": 100, "holding": 7, "backlog": 0, "lost_sales": 0, "stock_left": -60}
    assert result.cost_by_kind == pytest.approx(expected)
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(52))
    assert result.history[-1]["best_cost"] == pytest.approx(52)


@pytest.mark.parametrize(
    ("instance", "credit"),
    [
        (jars(shelf_life=3), -2 * 20),
        (jars(demand=(20, 0)), 0),
        (jars(closing_stock=10), 0),
        (jars(unmet_demand="lost", lost_sale_cost=1.5, initial_inventory=50), -1.5 * 30),
    ],
    ids=["what will expire", "what will never sell", "a closing stock", "worth less than it cost"],
)
def test_the_credit_is_less_for(instance, credit):
    assert solved(instance).cost_by_kind["stock_left"] == pytest.approx(credit)


def test_a_lot_under_way_is_credited_and_the_cost_may_be_negative():
    instance = replace(jars(lead_time=1, initial_inventory=100), firm_lots={"Jar": (None, 50)})
    result = solved(instance)
    assert result.cost_by_kind["stock_left"] == pytest.approx(-2 * (80 + 50))
    assert result.expected_cost == result.lower_bound == pytest.approx(5 + 100 + 17 - 260)


def test_nothing_is_hoarded_even_where_holding_and_setups_are_free():
    assert solved(jars(holding_cost=0, setup_cost=0, batch_size=None)).expected_cost == pytest.approx(40)


def test_the_last_backlog_is_late_and_not_lost():
    result = ls.evaluate(jars(), {"Jar": [0, 0]})
    last_price = 2 * 3 + 2 + np.sqrt(2 * 5 * 0.1 / 10)
    assert result.cost_by_kind["backlog"] == pytest.approx(10 * 3 + 20 * last_price)
    assert result.cost_by_kind["lost_sales"] == 0


@pytest.mark.parametrize(
    ("instance", "options", "rule"),
    [
        (jars(end=None), {}, "ends"),
        (jars(end=None, labels=MONDAYS), {}, "continues"),
        (jars(end="ends", labels=MONDAYS), {}, "ends"),
        (jars(end=None, labels=MONDAYS, cv=0.2), {"cvar": True}, "ends"),
    ],
)
def test_the_result_says_which_rule_applied_and_evaluate_keeps_it(instance, options, rule, tmp_path):
    result = solved(instance, out=tmp_path, report=False, **options)
    assert checked_record(tmp_path, instance)["end_of_horizon"] == rule
    assert ("stock_left" in result.cost_by_kind) == (rule == "continues")
    assert ls.evaluate(instance, tmp_path, work_limit=1).cost_by_kind.keys() == result.cost_by_kind.keys()
    assert solved(instance, out=tmp_path, resume=True, **options).cost_by_kind.keys() == result.cost_by_kind.keys()


def test_a_cvar_is_refused_where_the_instance_asks_for_the_credit():
    with pytest.raises(ls.InputError, match="continues does not go with --cvar"):
        ls.solve(jars(cv=0.2), cvar=True)


def test_the_setting_survives_tables(tmp_path):
    for rule in ("ends", "continues", None):
        ls.save(jars(end=rule), tmp_path / str(rule))
        assert ls.load(tmp_path / str(rule)).end_of_horizon == rule


def test_roll_takes_a_plant_to_go_on():
    instance = jars(demand=(10, 10, 10), end=None)
    rolled = ls.roll(instance, solved(instance), np.array([[10.0]]), ranks=1, work_limit=1)
    assert rolled.result.cost_by_kind["stock_left"] == pytest.approx(-2 * 20)


def test_on_a_forecast_the_unit_cost_no_longer_cuts_the_safety_stock():
    """One period and no setup: the newsvendor's ratio is 2 b / (2 b + h) = 6 / 6.1, whatever a unit costs."""
    result = solved(jars(demand=(100,), cv=0.2, batch_size=None, setup_cost=0, unit_cost=50))
    assert result.plan.quantity[0, 0] == pytest.approx(100 + 2.135 * 20, rel=0.03)
    true_cost = 50 * 100 + 6.1 * 20 * 0.0408
    assert result.lower_bound <= true_cost + 0.01
    assert result.estimate.low < true_cost < result.estimate.high


@pytest.mark.slow
@pytest.mark.parametrize("method", first_by_default(1, ["implicit", "auto", "ph"]))
@pytest.mark.parametrize("seed", seeds(3, 4, 4))
def test_net_prices_give_the_optimum_of_the_model_with_the_credit(seed, method, tmp_path):
    instance = random_instance(seed)
    items = tuple(replace(item, unit_cost=item.unit_cost + 1 + number) for number, item in enumerate(instance.items))
    instance = replace(instance, items=items, end_of_horizon="continues")
    result = ls.solve(instance, method, ranks=1, work_limit=4, out=tmp_path, report=False)
    best = optimum(instance)
    assert checked_record(tmp_path, instance)["expected_cost"] == pytest.approx(best, rel=1e-5, abs=1e-3)
    assert all(row["best_bound"] is None or row["best_bound"] <= best + 1e-3 for row in result.history)


def test_an_order_from_stock_costs_what_those_units_were_worth():
    offer = ls.promise(solved(jars(), method="implicit"), "Jar", 5, 2).asked
    assert (offer.chance, offer.extra_cost) == (1, pytest.approx(5 * 2 - 5 * 0.1))


def test_the_values_of_information_are_in_the_users_money():
    values = ls.value_of_information(jars(), solved(jars(), method="implicit"), work_limit=2)
    assert (values.optimum.low, values.perfect_information.high) == pytest.approx((52, 52))


def test_only_a_plant_that_ends_is_warned_of_giving_up_its_last_demand():
    said = {end: " ".join(InputNotes.of(jars(end=end, lost_sale_cost=1)).warnings) for end in ("ends", "continues")}
    assert "gives up" in said["ends"]
    assert "gives up" not in said["continues"]


def test_the_exported_model_has_the_credit(tmp_path):
    ls.save(jars(end=None, labels=MONDAYS), tmp_path / "plant.json")
    assert main(["convert", str(tmp_path / "plant.json"), str(tmp_path / "model.lp")]) == 0
    assert optimum_of_file(tmp_path / "model.lp") == pytest.approx(52)


@pytest.mark.slow
def test_phs_own_plans_are_costed_with_the_credit():
    instance = jars(cv=0.3, batch_size=None)
    result = solved(instance, method="paper-ph", branches=2)
    converged = result.details["converged_plan"]
    priced = ls.evaluate(instance, converged["setups"], branches=2, work_limit=1)
    assert converged["expected_cost"] == pytest.approx(priced.expected_cost)
    fresh = result.details["fresh_demand"]
    assert fresh["low"] < fresh["expected_cost"] < fresh["high"]
    assert fresh["expected_cost"] == pytest.approx(result.expected_cost, rel=0.3)


@pytest.mark.slow
def test_a_tree_too_large_to_list_is_costed_and_bounded_with_the_credit():
    instance = jars(demand=(10,) * 16, cv=0.3, batch_size=None, unit_cost=100, initial_inventory=500)
    result = solved(instance, branches=3)
    # Nothing is bought. Of the 500 jars, 160 are sold and the rest is credited.
    holding = 0.1 * sum(500 - 10 * period for period in range(1, 17))
    assert result.expected_cost == pytest.approx(holding - 100 * 340, rel=0.02)
    assert result.estimate.low < result.expected_cost < result.estimate.high
    assert result.lower_bound == pytest.approx(result.expected_cost, rel=0.02)


def test_the_checker_holds_a_cost_to_the_rule_that_the_instance_states():
    result = solved(jars())
    decisions = decisions_frame(result.plan)
    assert check_decisions(jars(), result.setups, decisions, 52) == []
    assert check_decisions(jars(), result.setups, decisions, 112) == ["cost: the decisions cost 52, not 112"]
    assert check_decisions(jars(end="ends"), result.setups, decisions, 52) == ["cost: the decisions cost 112, not 52"]


def test_a_part_without_customers_keeps_its_worth_whatever_is_said_of_its_unmet_demand():
    data = jars().to_dict()
    data["items"].append({"name": "Glass", "unit_cost": 1, "holding_cost": 0, "unmet_demand": "lost"})
    data["bom"] = [{"parent": "Jar", "component": "Glass", "quantity": 1}]
    result = solved(ls.instance_from_dict(data), method="implicit")
    assert result.expected_cost == pytest.approx(52 + 20)
