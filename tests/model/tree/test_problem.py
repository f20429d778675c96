"""Trees from outcomes, from paths and from a forecast, and samples of them."""

import numpy as np
import pytest

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.design import generate
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.schema import Distribution
from mpisppy_lotsizing.model.tree.problem import Problem
from support import bicycle_data, bicycles


def with_demand(periods=3, **demand):
    resources = [{"name": name, "capacity": 90} for name in ("Line", "Shop")]
    return instance_from_dict(bicycle_data() | {"periods": periods, "resources": resources, "demand": demand})


def unbalanced():
    paths = [(0.2, [1, 2, 3]), (0.4, [9, 2, 3]), (0.3, [1, 2, 4]), (0.1, [1, 5, 3])]
    return with_demand(paths=[{"probability": p, "demand": {"Bike": demand}} for p, demand in paths])


def weights(tree):
    """Returns each path's probability, by its demand for the first item."""
    return dict(zip(map(tuple, tree.path_demand[:, :, 0].tolist()), tree.path_probability, strict=True))


def test_outcomes_give_their_product():
    problem = Problem(bicycles())
    assert (problem.paths, problem.tree.nodes, problem.size) == (8, 15, 14 * 3)
    assert weights(problem.tree)[10, 22, 12] == pytest.approx(0.6 * 0.4 * 0.6)
    assert problem.tree.expectation(problem.tree.demand)[0] == pytest.approx([14.8, 4.8, 4])


def test_equal_and_impossible_outcomes_do_not_branch():
    outcomes = [{"probability": p, "demand": {"Bike": bikes}} for p, bikes in ((0.5, 1), (0, 2), (0.5, 1))]
    assert weights(Problem(with_demand(outcomes=[outcomes] * 3)).tree) == {(1, 1, 1): 1}


def test_paths_share_nodes_while_their_demand_is_equal():
    tree = Problem(unbalanced()).tree
    assert np.bincount(tree.period).tolist() == [1, 2, 3, 4]
    assert tree.probability[tree.level(2)] == pytest.approx([0.5, 0.1, 0.4])
    assert tree.names[-4:] == ["ROOT_0_0_0", "ROOT_0_0_1", "ROOT_0_1_0", "ROOT_1_0_0"]


def test_a_drawn_tree_follows_the_seed_and_the_forecast():
    instance = with_demand(forecast={"Bike": 100}, distribution="normal", cv=0.2)
    first, again, other = (Problem(instance, 4, seed) for seed in (1, 1, 2))
    assert first.paths == 64
    assert weights(first.tree) == weights(again.tree) != weights(other.tree)
    assert first.mean_demand[:, 0] == pytest.approx([100] * 3, rel=0.05)
    assert first.stages[0].demand[:, 0].std() == pytest.approx(20, rel=0.2)


def test_by_default_seven_periods_with_demand_branch():
    problem = Problem(with_demand(10, forecast={"Bike": [0] + [50] * 9}))
    assert [len(stage.probability) for stage in problem.stages] == [1] + [2] * 7 + [1, 1]
    assert problem.mean_demand[-1, 0] == 50


@pytest.mark.parametrize("distribution", list(Distribution))
def test_each_distribution_has_the_forecast_as_its_mean(distribution):
    draws = DemandDistribution(np.array([[30.0]]), distribution).draw(np.random.default_rng(0), 40_000)
    assert draws.mean() == pytest.approx(30, rel=0.03)
    assert draws.min() >= 0


def test_a_given_tree_takes_no_branches():
    with pytest.raises(InputError, match="has its own tree"):
        Problem(bicycles(), branches=3)


@pytest.mark.parametrize("instance", [bicycles(), unbalanced()], ids=["outcomes", "paths"])
def test_a_sample_is_different_paths_renormalised(instance):
    problem = Problem(instance)
    full = weights(problem.tree)
    part = weights(problem.sample(3, seed=5))
    share = sum(full[path] for path in part)
    assert len(part) == 3
    assert part == pytest.approx({path: full[path] / share for path in part})
    assert part == weights(problem.sample(3, seed=5))
    assert problem.sample(99, seed=5) is problem.tree


def test_a_huge_tree_is_refused_unbuilt_but_can_be_sampled():
    problem = Problem(generate("general-end-u50-short-b2-flat", periods=40, branches=5))
    with pytest.raises(InputError, match=r"too large to list \(the limit is 1,500,000"):
        _ = problem.tree
    assert problem.sample(10, seed=0).paths == 10
