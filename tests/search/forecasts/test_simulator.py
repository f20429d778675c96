"""The policy in NumPy, the compiled simulator and the checker are three statements of the same rules."""

from dataclasses import replace

import numpy as np
import pytest

from mpisppy_lotsizing import generate
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.forecasts.levels import NUMBERS, RESERVE
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.pricing.simulator import sweeps as simulator
from mpisppy_lotsizing.pricing.simulator.lanes import LANES, lane_array
from mpisppy_lotsizing.pricing.simulator.network import Section, families_of
from mpisppy_lotsizing.pricing.simulator.tuning import Tuner, draw_batches
from mpisppy_lotsizing.search.forecasts.trials import Trials
from support import assert_sound, seeds, with_operations


def batch_and_paths(source, seed):
    batch = draw_batches(source, np.random.default_rng(seed), 0.0)
    paths = np.zeros((LANES, *source.mean.shape))
    paths[:, :, source.is_sold] = batch[0, :, :-1].transpose(2, 0, 1)
    return batch, paths


def with_weights(batch, seed):
    batch[0, :, -1] = weights = LANES * np.random.default_rng(seed).dirichlet(np.full(LANES, 5))
    return weights


def running_cost(policy, paths, weights=None):
    plan = policy.run(tree_of_draws(paths) if weights is None else ScenarioTree.from_paths(weights, paths))
    return plan.expected_cost - plan.cost_by_kind["setup"]


@pytest.mark.parametrize("seed", seeds(40, 20, 40))
def test_the_checker_replays_the_policy_and_the_simulator_gives_its_cost(seed, random_policy):
    source, policy = random_policy(seed)
    batch, paths = batch_and_paths(source, seed)
    weights = with_weights(batch, seed)
    assert_sound(policy.run(tree_of_draws(paths)).in_units_of(type(source.plant)(source.plant.instance)))
    tuner = Tuner(Section(source), batch)
    tuner.take(policy)
    assert tuner.cost(batch) == pytest.approx(running_cost(policy, paths, weights), rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("seed", seeds(20, 4))
def test_the_policy_cannot_see_ahead(seed, random_policy):
    source, policy = random_policy(seed)
    demand = source.draw(np.random.default_rng(seed), 1)
    for period in range(source.plant.periods):
        changed = demand.copy()
        changed[:, period:] += 7 * source.step
        first, second = (policy.run(tree_of_draws(each)) for each in (demand, changed))
        assert np.array_equal(first.quantity[: period + 1], second.quantity[: period + 1])
        assert np.array_equal(first.shortage[: period + 1], second.shortage[: period + 1])
        assert second.shortage.sum() - second.inventory.sum() != first.shortage.sum() - first.inventory.sum()


def test_a_path_is_decided_alike_in_any_company(random_policy):
    source, policy = random_policy(0, generate("general-spares-u90-short-b4-steep", periods=5))
    demand = source.draw(np.random.default_rng(0), 9)
    together = policy.run(tree_of_draws(demand))
    for path, nodes in zip(together.tree.path_demand, together.tree.path_nodes, strict=True):
        assert policy.run(tree_of_draws(path[None])).quantity == pytest.approx(together.quantity[nodes[:-1]], abs=1e-6)


@pytest.mark.parametrize("seed", seeds(48, 48, 0)[::4])
def test_the_gradient_is_the_costs(seed, random_policy):
    source, policy = random_policy(seed)
    batch, paths = batch_and_paths(source, seed)
    weights = with_weights(batch, seed)
    tuner = Tuner(Section(source), batch)
    tuner.take(policy)
    tuner.tune(1, (1e-30, 1e-30))
    cost, items, ways = running_cost(policy, paths, weights), tuner.section.items, tuner.section.operations
    largest = np.abs(tuner.sweep.gradient).max() / LANES + source.plant.shortage_cost.max()
    for t, place, number in np.ndindex(*policy.is_open.shape, NUMBERS):
        is_last_reserve = (t, number) == (source.plant.periods - 1, RESERVE) and not source.plant.may_recall[
            items[place]
        ]
        if tuner.descent.step[place, number] and policy.is_open[t, ways[place]] and not is_last_reserve:
            numbers = policy.numbers.copy()
            numbers[t, ways[place], number] += 1e-4
            slope = (running_cost(replace(policy, numbers=numbers), paths, weights) - cost) / 1e-4
            given = tuner.sweep.gradient[t, place, number] / LANES
            assert given == pytest.approx(slope, abs=10 * simulator.PULL * largest + 1e-3)


def test_a_family_alone_costs_its_part_of_the_plant(random_policy):
    source, policy = random_policy(1, generate("general-end-u50-short-b2-flat", periods=5, copies=2))
    source.plant.capacity[:] *= 100
    batch, _ = batch_and_paths(source, 1)
    section, costs = Section(source), []
    for items in (
        None,
        *(np.flatnonzero(families_of(source.plant, source.plant.usage) == family) for family in (0, 1)),
    ):
        tuner = Tuner(section if items is None else section.part(items), batch)
        tuner.take(policy)
        costs.append(tuner.cost(batch))
    assert costs[0] == pytest.approx(costs[1] + costs[2], rel=1e-5)


@pytest.mark.parametrize("has_operations", [False, True])
def test_a_trial_reports_what_the_change_costs_over_the_horizon(has_operations, random_policy):
    instance = generate("general-spares-u90-short-b4-steep", periods=16)
    source, policy = random_policy(2, with_operations(instance, 1) if has_operations else instance)
    demand = draw_batches(source, np.random.default_rng(0))[:8]
    trials = Trials(Section(source), demand, lane_array(8, 16, source.plant.resources), np.zeros(3))
    trials.begin(policy, np.ones(source.plant.operations), 0.0)
    before, is_open = trials.tuner.cost(demand), policy.is_open.copy()
    is_open[5, 0] ^= True
    is_sure, cost = trials.cost_of(is_open, trials.tuner.levels.room, 5, 5, allowed=np.inf, pull=-1.0, luck=1.0)
    trials.accept()
    assert is_sure
    assert trials.tuner.cost(demand) - before == pytest.approx(cost, rel=1e-3)
