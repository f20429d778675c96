import os

import numpy as np
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.pricing.sampling import tree_of_draws


@pytest.fixture(scope="module")
def press():
    """It can make 30 a period, of which 10 are needed. A setup costs 7, a unit 2, and holding one 1."""
    item = {"name": "Lid", "resource": "Press", "unit_time": 1, "setup_cost": 7, "unit_cost": 2, "holding_cost": 1}
    data = {"periods": 5, "resources": [{"name": "Press", "capacity": 30, "carry_over": "never"}]}
    data |= {
        "items": [item | {"backlog_cost": 1.5, "lost_sale_cost": 40}],
        "demand": {"forecast": {"Lid": 10}, "cv": 0},
    }
    return ls.solve(ls.instance_from_dict(data), "implicit", ranks=1)


def test_with_known_demand_the_answer_is_the_one_worked_out_by_hand(press):
    promise = ls.promise(press, "Lid", 50, 2)
    assert (promise.asked.chance, promise.earliest.period, promise.earliest.chance) == (0, "3", 1)
    assert promise.earliest.extra_cost == pytest.approx(50 * 2 + 10 + 30)
    assert promise.earliest.changes == ("start 20 'Lid' now, not 10",)


def test_an_order_that_no_period_can_meet_has_no_earliest_date(press):
    assert "No period of the plan reaches 95%" in ls.promise(press, "Lid", 101, 5).summary()


def test_the_earliest_date_may_be_before_the_one_asked_for(press):
    assert ls.promise(press, "Lid", 15, 4).earliest.period == "1"


def test_the_stated_chance_agrees_with_a_simulation_on_other_draws(solved):
    """The bulbs in stock and on order make 400 lamps, and no more can come before the third week."""
    promise = ls.promise(solved[1], "Lamp", 300, "2027-01-13")
    assert 0.1 < promise.asked.chance < 0.9
    safe = promise.without_delays
    assert (safe.period, safe.chance >= 0.95) == ("2027-W03", True)
    for offer, due in ((promise.asked, 1), (safe, 2)):
        usual = np.random.default_rng(77).normal([100, 40, 0], [25, 10, 0], (6000, 6, 3)).clip(0)
        usual[:, due, 0] += 300
        plan = offer.policy.run(tree_of_draws(usual))
        made, demand = plan.quantity[plan.tree.path_nodes[:, : due + 1], 0].sum(axis=1), plan.tree.path_demand
        assert offer.chance == pytest.approx(
            np.mean(20 + made - demand[:, :due, 0].sum(axis=1) >= 300 - 0.03), abs=0.03
        )
    assert safe.cost_interval[1] > promise.making_cost == 300 * 5


def test_a_tiny_order_costs_about_its_making(solved):
    offer = ls.promise(solved[1], "Lamp", 1, 5, chance=0.5).asked
    assert offer.extra_cost == pytest.approx(5, abs=8)


def test_a_part_that_is_never_sold_can_be_promised(solved, capsys):
    assert main(["promise", str(solved[2]), "Bulb", "900", "2027-W01"]) == 0
    said = capsys.readouterr().out
    assert "chance of 0.0%" in said
    assert "The earliest period with 95% is 2027-W03" in said


@pytest.mark.parametrize(
    ("order", "cause"),
    [(("Lit", 5, 1), "did you mean 'Lid'"), (("Lid", 0, 1), "above 0"), (("Lid", 5, 9), "unknown period")],
)
def test_bad_input_is_refused(press, order, cause):
    with pytest.raises(ls.InputError, match=cause):
        ls.promise(press, *order)


def tightening_plant(rng):
    """One product whose stock runs down or expires and whose press may shut, so that later dates can be harder."""
    periods = int(rng.integers(3, 7))
    item = {"name": "Lid", "resource": "Press", "unit_time": 1, "setup_cost": int(rng.integers(5, 60))}
    item |= {"holding_cost": 1, "backlog_cost": 10, "lost_sale_cost": 50, "lead_time": int(rng.integers(2))}
    item["initial_inventory"] = int(rng.integers(250))
    if rng.random() < 0.4:
        item |= {"shelf_life": 2, "unmet_demand": "lost"}
    press = {"name": "Press", "capacity": rng.choice([0, 60, 100, 140], periods).tolist(), "carry_over": "optional"}
    demand = {"forecast": {"Lid": rng.integers(10, 150, periods).tolist()}, "cv": float(rng.choice([0, 0.15]))}
    return ls.instance_from_dict({"periods": periods, "resources": [press], "items": [item], "demand": demand})


@pytest.mark.parametrize("seed", range(8 * int(os.environ.get("LOTSIZING_MORE_SEEDS", 1))))
def test_the_earliest_date_is_that_found_by_asking_for_every_period(seed):
    rng = np.random.default_rng(seed)
    plan = ls.solve(tightening_plant(rng), work_limit=0.05, ranks=1)
    quantity = int(rng.integers(10, 150))
    promises = [ls.promise(plan, "Lid", quantity, label) for label in plan.instance.labels]
    first = next((each.asked.period for each in promises if each.asked.chance >= 0.95), None)
    assert {each.earliest and each.earliest.period for each in promises} == {first}
