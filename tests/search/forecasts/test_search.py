"""The proposals of the calendar search, and the policies that the planner makes."""

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, generate, instance_from_dict
from mpisppy_lotsizing.model.rules.carry_over import is_feasible
from mpisppy_lotsizing.model.rules.covering import cover
from mpisppy_lotsizing.model.setups import setup_faults
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.search.forecasts import proposals
from mpisppy_lotsizing.search.forecasts.given_calendar import policy_for
from mpisppy_lotsizing.search.forecasts.local_cover import Calendar, Machines
from mpisppy_lotsizing.search.forecasts.planner import Planner
from mpisppy_lotsizing.search.forecasts.proposals import Neighbourhood, propose
from mpisppy_lotsizing.stopping import never
from support import seeds


def neighbours(policy, count, seed=0):
    """Yields each proposal, its wanted cells, its added setup cost, and whether it only forces a carry-over."""
    plant = policy.plant
    old, new = (Calendar.of(plant, policy.schedule) for _ in range(2))
    near, machines, row = Neighbourhood.of(plant, plant.usage), Machines.of(plant), 0
    near.wanted[:] = old.is_open
    chances = np.random.default_rng(seed).random((count, proposals.CHANCES))
    chances[:, proposals.BLURRED] = 1.0
    while row < count:
        row, slot, _, _, added, _ = propose(
            near, machines, old, new, old.is_open, np.arange(plant.operations), chances, row, 1.0, 1e-6
        )
        if slot >= 0:
            yield new.schedule(plant), near.wanted, added, chances[row - 1, proposals.CARRY] < proposals.CARRY_SHARE


@pytest.mark.parametrize("seed", seeds(30, 20, 0))
def test_every_proposal_is_a_feasible_calendar(seed, random_policy):
    instance = generate("general-spares-u90-long-b4-steep", periods=12) if seed % 10 == 0 else None
    _, policy = random_policy(seed, instance)
    plant = policy.plant
    for schedule, wanted, added, _ in neighbours(policy, 200, seed):
        assert setup_faults(plant, schedule.setups) == []
        assert is_feasible(plant, schedule.setups, schedule.carry_over)
        assert not (wanted & ~(schedule.setups | schedule.carry_over)).any()
        assert added == pytest.approx((1 * schedule.setups - policy.schedule.setups).sum(axis=0) @ plant.setup_cost)


def test_a_proposal_has_the_cheapest_setups_for_its_lots(random_policy):
    _, policy = random_policy(3, generate("general-end-u50-short-b2-flat", periods=3))
    plant, compared = policy.plant, 0
    for schedule, wanted, _, forces_a_carry_over in neighbours(policy, 300):
        if not forces_a_carry_over:
            changed = ((schedule.setups != policy.schedule.setups) @ plant.made_on).any(axis=0)[plant.resource]
            ours, best = (
                s.sum(axis=0) * changed for s in (schedule.setups, cover(plant, wanted[None], plant.setup_cost)[0][0])
            )
            assert ours @ plant.setup_cost == pytest.approx(best @ plant.setup_cost)
            compared += changed.any()
    assert compared > 50


@pytest.mark.parametrize("copies", [1, 4])
@pytest.mark.slow
def test_the_search_gains_on_other_draws_and_one_seed_gives_one_result(copies):
    data = generate("general-end-u50-short-b4-flat", periods=6, copies=copies).to_dict()
    source = DemandSource.of(Problem(instance_from_dict(data | {"demand": {"forecast": data["demand"]["forecast"]}})))

    def search():
        planner = Planner(source, seed=1)
        start = planner.started(list(planner.starting_calendars())[1])
        planner.annealed(start.policy, planner.by_trials(1500), never)
        return start, planner.best

    (start, best), (_, again) = search(), search()
    assert best.cost < 0.95 * start.cost
    assert is_feasible(source.plant, best.policy.schedule.setups, best.policy.schedule.carry_over)
    assert np.array_equal(best.policy.numbers, again.policy.numbers)


def test_tuning_that_does_harm_is_not_kept(random_policy):
    source, policy = random_policy(0, generate("general-end-u50-short-b4-flat", periods=5))
    planner = Planner(source, seed=0)
    tuned = planner.started(policy.schedule)
    assert planner.tuned(tuned.policy, 5, (100.0, 100.0), never).policy is tuned.policy is planner.best.policy


def test_setups_alone_get_the_carry_over_that_pays():
    item = {"resource": "R", "setup_cost": 1, "holding_cost": 1, "backlog_cost": 9, "lost_sale_cost": 9}
    data = {"periods": 2, "resources": [{"name": "R", "capacity": 1}]}
    data["items"] = [item | {"name": "A"}, item | {"name": "B", "holding_cost": 5}]
    source = DemandSource.of(Problem(instance_from_dict(data | {"demand": {"forecast": {"A": 60, "B": 50}}})))
    policy = policy_for(source, np.array([[True, True], [False, False]]), seed=0)
    assert policy.schedule.carry_over[1].tolist() == [False, True]


def test_a_dear_component_of_a_batched_parent_is_made_exactly_for_its_batches():
    items = [
        {"name": "Pack", "batch_size": 50, "holding_cost": 1, "backlog_cost": 9, "lost_sale_cost": 9},
        {"name": "Bulk", "holding_cost": 60},
    ]
    data = {"periods": 6, "items": items, "bom": [{"parent": "Pack", "component": "Bulk", "quantity": 3}]}
    source = DemandSource.of(Problem(instance_from_dict(data | {"demand": {"forecast": {"Pack": 100}}})))
    policy = policy_for(source, np.ones((6, 2), dtype=bool), 0)
    plan = policy.run(tree_of_draws(source.draw(np.random.default_rng(0), 500)))
    assert plan.inventory[:, 1].mean() < 0.1
    # With no batches a period would cost 53.
    assert plan.expected_cost < 6 * 63


def test_overtime_is_worked_only_for_what_is_urgent():
    item = {"name": "A", "resource": "R", "unit_time": 1, "holding_cost": 1, "backlog_cost": 19, "lost_sale_cost": 19}
    data = {"periods": 8, "resources": [{"name": "R", "capacity": 110, "overtime_cost": 4}], "items": [item]}
    source = DemandSource.of(Problem(instance_from_dict(data | {"demand": {"forecast": {"A": 100}}})))
    policy = policy_for(source, np.ones((8, 1), dtype=bool), 0)
    plan = policy.run(tree_of_draws(source.draw(np.random.default_rng(0), 500)))
    assert (policy.numbers[1:6, 0, 0] < policy.numbers[1:6, 0, 1] - 10).all()
    assert 0.05 < (plan.overtime > 0).mean() < 0.5
