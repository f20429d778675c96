"""Bought materials: on call during the calendar search, and ordered for its lots afterwards."""

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, instance_from_dict
from mpisppy_lotsizing.model.setups import Schedule, setup_faults
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, LEVEL, NUMBERS, RESERVE, WEIGHT, LevelPolicy
from mpisppy_lotsizing.pricing.simulator.network import Section
from mpisppy_lotsizing.pricing.simulator.tuning import Tuner, draw_batches
from mpisppy_lotsizing.search.forecasts.planner import Planner
from mpisppy_lotsizing.search.forecasts.supplies import Supplies
from mpisppy_lotsizing.stopping import never

PERIODS = 8


def bakery(cv=0.001, materials=1, changes=None, **flour):
    """Returns the demand source of a plant that sells 100 loaves a period, each with a unit of every material."""
    names = [f"flour {number}" for number in range(materials)]
    bread = {"name": "bread", "resource": "oven", "unit_time": 1, "setup_cost": 400, "holding_cost": 1}
    bread |= {"backlog_cost": 50, "lost_sale_cost": 500}
    data = {
        "periods": PERIODS,
        "resources": [{"name": "oven", "capacity": 1000, "carry_over": "never"}],
        "items": [bread, *({"name": name, "setup_cost": 50, "holding_cost": 0.01} | flour for name in names)],
        "bom": [{"parent": "bread", "component": name, "quantity": 1} for name in names],
        "demand": {"forecast": {"bread": [100] * PERIODS}, "cv": cv},
    }
    return DemandSource.of(Problem(instance_from_dict(data | (changes or {}))))


def baking(source, periods, loaves):
    """Returns the policy that bakes so many loaves in those periods if it can, and orders nothing."""
    plant = source.plant
    setups = np.zeros((PERIODS, plant.operations), dtype=bool)
    setups[periods, 0] = True
    numbers = np.zeros((PERIODS, plant.operations, NUMBERS))
    numbers[:, 0, LEVEL:CAP] = 1e6
    numbers[:, 0, CAP:RESERVE] = loaves / plant.lot_unit[0]
    numbers[..., WEIGHT] = 1.0
    return LevelPolicy(plant, Schedule(setups, np.zeros_like(setups)), numbers)


def on_call_tuner(source):
    section = Supplies(source).on_call_in(Section(source))
    return Tuner(section, draw_batches(source, np.random.default_rng(0), batches=8))


def mean_lots(tuner, policy):
    tuner.take(policy)
    lots = np.zeros(policy.is_open.shape)
    lots[:, tuner.section.operations] = tuner.lots(tuner.demand[:8]).mean(axis=(0, 3))
    return lots * policy.plant.lot_unit


def supplied_lots(source, periods, loaves):
    """Returns the policy with orders for those lots of bread, and the mean lots that the plant then really makes."""
    on_call = on_call_tuner(source)
    policy = baking(source, periods, loaves)
    policy = Supplies(source).with_orders(policy, on_call, np.zeros(policy.is_open.shape))
    assert setup_faults(source.plant, policy.schedule.setups) == []
    return policy, mean_lots(Tuner(Section(source), on_call.demand), policy)


@pytest.mark.parametrize(
    ("flour", "is_supply"),
    [({}, True), ({"max_lot": 500}, False), ({"resource": "oven"}, False), ({"closing_stock": 5}, False)],
)
def test_a_supply_is_only_bought_and_can_be_had_in_any_amount(flour, is_supply):
    source = bakery(backlog_cost=1, lost_sale_cost=1, **flour)
    assert Supplies(source).is_supply.tolist() == [False, is_supply]


def test_until_an_order_could_arrive_there_is_only_the_stock():
    source = bakery(lead_time=2, initial_inventory=150)
    lots = mean_lots(on_call_tuner(source), baking(source, [0, 1, 2], 100))
    assert lots[:3, 0] == pytest.approx([100, 50, 100], rel=1e-4)


def test_what_is_called_off_costs_its_price_and_the_stock_its_holding():
    source = bakery(cv=1e-6, unit_cost=3, holding_cost=0.5, initial_inventory=250)
    tuner = on_call_tuner(source)
    tuner.take(baking(source, range(PERIODS), 100))
    assert tuner.cost(tuner.demand) * source.plant.units.money == pytest.approx(3 * 550 + 0.5 * (150 + 50), rel=1e-3)


def test_tuning_sees_the_price_of_what_is_called_off():
    source = bakery(unit_cost=2000)
    tuner = on_call_tuner(source)
    policy = baking(source, range(PERIODS), 100)
    tuner.take(policy)
    tuner.tune(400, (0.3, 0.02))
    assert mean_lots(tuner, tuner.policy(policy.schedule))[:, 0].sum() < 1


@pytest.mark.parametrize(
    ("flour", "ordered_in"),
    [
        ({}, [1]),
        ({"lead_time": 1}, [0]),
        ({"holding_cost": 1}, [1, 4, 6]),
        ({"shelf_life": 3}, [1, 4]),
        ({"holding_cost": 1, "setup_cost": 1, "min_lot": 5000}, [1]),
        ({"setup_cost": 0}, list(range(PERIODS))),
    ],
)
def test_the_orders_let_every_lot_be_made(flour, ordered_in):
    policy, lots = supplied_lots(bakery(**flour), [1, 4, 6], 250)
    assert np.flatnonzero(policy.schedule.setups[:, 1]).tolist() == ordered_in
    assert lots[[1, 4, 6], 0] == pytest.approx(250, rel=1e-3)


def test_frozen_orders_stay_and_the_next_comes_after_them():
    frozen = {"frozen_setups": {"bread": [0, 1, 0], "flour 0": [0, 0, 0]}}
    policy, lots = supplied_lots(bakery(changes=frozen), [1, 4], 250)
    assert not policy.schedule.setups[:3, 1].any()
    assert lots[[1, 4], 0] == pytest.approx([0, 250], rel=1e-3)


def test_a_group_gets_only_the_supplies_that_the_others_leave():
    source = bakery(lead_time=2, initial_inventory=150)
    whole = on_call_tuner(source)
    used_by_others = np.zeros((PERIODS, 2))
    used_by_others[0, 1] = 120 / source.plant.lot_unit[1]
    part = Tuner(whole.section.part(np.arange(2), used_by_others), whole.demand)
    assert mean_lots(part, baking(source, [0], 100))[0, 0] == pytest.approx(30, rel=1e-3)


@pytest.mark.slow
def test_a_short_search_moves_a_lot_that_needs_many_materials():
    """With the orders in the search, each new calendar of bread would need twelve calendars of flour to suit it."""
    source = bakery(materials=12, setup_cost=20, holding_cost=0.05, lead_time=1, initial_inventory=400)
    planner = Planner(source, seed=0)
    start = planner.started(list(planner.starting_calendars())[1])
    planner.annealed(start.policy, planner.by_trials(300), never)
    # Two lots of 400 loaves, with one order of each material for the second.
    optimum = 2 * 400 + 2 * (300 + 200 + 100) + 12 * 20
    assert planner.best.cost * source.plant.units.money == pytest.approx(optimum, rel=0.01)
