"""The calendar search keeps to calendars under which a fill-rate target can be met."""

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, instance_from_dict
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.search.forecasts.planner import Planner
from mpisppy_lotsizing.search.forecasts.target_watch import LARGEST_FACTOR, TargetWatch
from mpisppy_lotsizing.stopping import never


@pytest.fixture
def source():
    """To let the first period's demand wait saves holding the large second one, and misses the target."""
    item = {"name": "jam", "resource": "pot", "setup_cost": 1000, "holding_cost": 1, "fill_rate": 0.98}
    data = {
        "periods": 2,
        "resources": [{"name": "pot", "capacity": 100, "carry_over": "never"}],
        "items": [item | {"backlog_cost": 3, "lost_sale_cost": 100}],
        "demand": {"forecast": {"jam": [100, 500]}, "cv": 0.02},
    }
    return DemandSource.of(Problem(instance_from_dict(data)))


@pytest.mark.parametrize(("watches", "setups"), [(False, [False, True]), (True, [True, False])])
def test_a_gap_that_misses_the_target_is_not_traded_for_a_saving(source, watches, setups):
    planner = Planner(source, seed=0)
    if watches:
        planner.watch_targets()
    start = planner.best_of(planner.starting_calendars())
    ended = planner.annealed(start.policy, planner.by_trials(300), never, heat=0.1)
    assert ended.policy.schedule.setups[:, 0].tolist() == setups
    assert planner.best.policy.schedule.setups[:, 0].tolist() == setups


def test_a_price_rises_while_its_target_is_missed_and_then_goes_back(source):
    watch = TargetWatch(source)
    for _ in range(10):
        watch.adapt(np.array([0.9]))
    assert watch.factor == LARGEST_FACTOR
    for _ in range(10):
        watch.adapt(np.array([0.999]))
    assert watch.factor == 1


def test_the_stated_cost_has_no_penalty(source):
    plain = Planner(source, seed=0)
    late = plain.annealed(plain.best_of(plain.starting_calendars()).policy, plain.by_trials(300), never, heat=0.1)
    watching = Planner(source, seed=0)
    watching.watch_targets()
    scored = watching.score(late.policy)
    assert scored.cost > 2 * late.cost
    assert watching.stated_cost(scored) == pytest.approx(late.cost)
