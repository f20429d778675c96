"""Rolling on, and asking questions, with a history and what the planner knows beside it."""

import numpy as np
import pandas as pd
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.analysis.questions.what_if import changed_by
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.notes import InputNotes
from sales import event, shop, steady, week

QUICK = {"ranks": 1, "work_limit": 0.05}


def sold(period, quantity):
    return pd.DataFrame({"item": ["Jam"], week(period): [quantity]})


def rolled_through(plant, quantities):
    """The planner's file stays as it is."""
    result = ls.solve(plant, **QUICK)
    for period, quantity in enumerate(quantities, 52):
        result = ls.roll(plant, result, sold(period, quantity), **QUICK).result
    return result


def jam(instance):
    return ls.forecast(instance).loc["Jam"].to_numpy()


@pytest.mark.parametrize(("ordered", "quantity"), [(6000, 6500), (6000, 6000), (250, 750)])
def test_a_known_order_is_taken_out_of_the_history_that_it_enters(ordered, quantity):
    plant = shop({"Jam": steady(52)}, sales_orders={"Jam": [ordered, 0, 0, 0, 0, 0]})
    following = rolled_through(plant, [quantity]).instance
    assert following.demand.history.sales["Jam"][-1] == quantity
    assert jam(following) == pytest.approx(500, rel=0.03)
    assert DemandDistribution.of(following).cv.max() < 0.11
    assert f"of 'Jam' in {week(52)}" in " ".join(InputNotes.of(following).lines)


def test_the_one_off_stays_out_in_later_weeks():
    plant = shop({"Jam": steady(52)}, sales_orders={"Jam": [250, 0, 0, 0, 0, 0]})
    following = rolled_through(plant, [750, 510, 490]).instance
    assert [(each.period, each.event) for each in following.demand.events] == [(week(52), "one-off")]


def test_usual_orders_stay_in_the_history():
    following = rolled_through(shop({"Jam": steady(52)}, sales_orders={"Jam": [450] * 6}), [520, 480, 505]).instance
    assert following.demand.events is None
    assert jam(following)[-1] == pytest.approx(500, rel=0.03)


def test_high_orders_week_after_week_become_the_level():
    following = rolled_through(shop({"Jam": steady(52)}, sales_orders={"Jam": [1500] * 6}), [1500] * 6).instance
    assert jam(following)[0] > 1200


def test_the_forecasts_cells_and_the_events_move_with_their_weeks():
    sales = steady(52)
    sales[[10, 30]] *= 3
    events = [event("Jam", period) for period in (10, 30, 59)]
    data = shop({"Jam": sales}, forecast={"Jam": [700, None, None, 1200, None, None]}, events=events).to_dict()
    data["beyond_horizon"] = [{"table": "forecast", "name": "Jam", "date": week(58), "value": 40}]
    following = rolled_through(ls.instance_from_dict(data), [510, 490]).instance
    assert jam(following) == pytest.approx([500, 1200, 500, 500, 40, 1500], rel=0.1)


def test_what_the_planner_changes_in_the_file_counts_in_the_next_roll():
    sales = steady(52)
    sales[[10, 30]] *= 3

    def plant(cells, promoted):
        return shop({"Jam": sales}, forecast={"Jam": cells}, events=[event("Jam", each) for each in (10, 30, promoted)])

    first = rolled_through(plant([None, None, 900, 1200, None, None], 56), [510])
    edited = plant([None, None, 800, None, None, None], 57)
    following = ls.roll(edited, first, sold(53, 490), **QUICK).instance
    assert jam(following) == pytest.approx([800, 500, 500, 1500, 500, 500], rel=0.1)


def test_a_new_forecast_stands_beside_the_history_and_keeps_to_its_weeks():
    plant = shop({"Jam": steady(52), "Honey": steady(52, 80, 5)}, horizon=3)
    new = pd.DataFrame({"item": ["Jam"], week(53): [None], week(54): [1200], week(55): [None], week(56): [0]})
    first = ls.roll(plant, ls.solve(plant, **QUICK), sold(52, 500), forecast=new, **QUICK)
    assert jam(first.instance) == pytest.approx([500, 1200, 500], rel=0.05)
    second = ls.roll(plant, first.result, sold(53, 500), **QUICK)
    assert jam(second.instance) == pytest.approx([1200, 500, 0], rel=0.05)
    assert ls.forecast(second.instance).loc["Honey"].min() > 0


def test_a_backtest_knows_the_events_but_not_todays_forecast():
    sales = steady(52, noise=10)
    weeks = [10, 20, 30, 40, 50]
    sales[weeks] *= 4

    def cost(**demand):
        plant = shop({"Jam": sales}, horizon=3, rules={"Jam": {"initial_inventory": 600}}, **demand)
        return ls.backtest(plant, 4, work_limit=0.02, ranks=1).table.loc["lotsizing", "cost"]

    events = [event("Jam", period) for period in weeks]
    assert cost(events=events) < 0.7 * cost()
    assert cost(events=events, forecast={"Jam": 9000}) == cost(events=events)


def test_a_what_if_changes_the_fitted_demand_of_some_weeks():
    plant = shop({"Jam": steady(52), "Honey": steady(52, 80, 5)}, forecast={"Jam": [900, 900, *[None] * 4]})
    changed = changed_by(plant, f"demand Jam +50% from {week(53)} to {week(54)}")
    factors = np.ones((2, 6))
    factors[0, 1:3] = 1.5
    assert ls.forecast(changed).to_numpy() == pytest.approx(factors * ls.forecast(plant).to_numpy())
    assert DemandDistribution.of(changed).cv == pytest.approx(DemandDistribution.of(plant).cv)
    assert changed.demand.history == plant.demand.history


def test_compare_and_promise_work_with_a_history():
    result = ls.solve(shop({"Jam": steady(52)}, rules={"Jam": {"unit_cost": 1, "lead_time": 1}}), **QUICK)
    words = f"demand +100% in {week(55)}"
    table = ls.compare(result, what_if=words, **QUICK).table
    assert table.loc[words].loc["cost", "difference"] == pytest.approx(500, rel=0.25)
    answer = ls.promise(result, "Jam", 2000, week(52))
    assert (answer.asked.chance, answer.earliest.period) == (0, week(53))
