"""The cuts and the branching on a tree, against the optimum of the Pyomo model."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from mpisppy_lotsizing import instance_from_dict
from mpisppy_lotsizing.bounds.trees import branching, open_nodes
from mpisppy_lotsizing.bounds.trees.open_nodes import BranchingGroup, Node, OpenNodes, Root, Step
from mpisppy_lotsizing.bounds.trees.tree_bound import TreeBound
from mpisppy_lotsizing.model.instance.design import generate
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.reduced import coarsened, thinned
from mpisppy_lotsizing.stopping import never
from support import optimum, random_instance, seeds, tune

LATE = {"backlog_cost": 1000, "lost_sale_cost": 1000}


def bounds_of(make, cutoff=math.inf):
    heard = []
    bound = make(heard.append)
    bound.relax(math.inf, never)
    bound.branch(math.inf, never, cutoff, 0.0)
    return heard


@pytest.mark.parametrize("seed", seeds(60, 15))
def test_no_cut_removes_the_optimum(seed):
    problem = Problem(random_instance(seed))
    heard = bounds_of(lambda on_bound: TreeBound.exact(problem, None, on_bound))
    assert max(heard) == pytest.approx(optimum(problem.instance), rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("most_nodes", [1, 6])
@pytest.mark.parametrize("seed", seeds(40, 8))
def test_a_coarsened_tree_bounds_the_full_one(seed, most_nodes):
    problem = Problem(random_instance(seed))
    heard = bounds_of(lambda on_bound: TreeBound.relaxed(problem, most_nodes, on_bound))
    assert -math.inf < max(heard) <= optimum(problem.instance) * (1 + 1e-6) + 1e-3


def test_merging_three_outcomes_into_two_keeps_the_bound_valid_and_beats_their_mean():
    problem = Problem(generate("assembly-spares-u90-short-b2-steep", periods=3, branches=3))
    mean, merged = (max(bounds_of(lambda on, size=size: TreeBound.relaxed(problem, size, on))) for size in (1, 7))
    assert mean < merged <= optimum(problem.instance)


def test_cuts_lift_the_lp_bound():
    heard = []
    TreeBound.exact(Problem(generate("general-end-u50-short-b2-flat", periods=4)), None, heard.append).relax(60, never)
    assert heard[-1] > 1.01 * heard[0]


def test_the_bound_never_passes_the_cutoff():
    problem = Problem(generate("assembly-end-u50-short-b2-flat", periods=3))
    cutoff = 0.999 * optimum(problem.instance)
    assert bounds_of(lambda on_bound: TreeBound.exact(problem, None, on_bound), cutoff)[-1] == pytest.approx(cutoff)


def test_reduced_trees_keep_to_their_size_and_to_the_stages():
    problem = Problem(generate("general-end-u50-short-b2-flat", periods=6, branches=5))
    coarse, thin = coarsened(problem.stages, [3, 1, 2, 2, 1, 1], np.ones(10)), thinned(problem.stages, 40, seed=0)
    assert max(coarse.deciding_nodes, thin.deciding_nodes) <= 40
    np.testing.assert_allclose(coarse.expectation(coarse.demand), problem.mean_demand)
    assert thin.path_probability.sum() == pytest.approx(1)
    for period, stage in enumerate(problem.stages):
        assert {tuple(row) for row in thin.demand[thin.level(period + 1)]} <= {tuple(row) for row in stage.demand}


@pytest.mark.parametrize("seed", seeds(40, 15, 0))
def test_branching_on_the_setups_proves_the_optimum(seed):
    problem = Problem(random_instance(seed))
    group, heard = BranchingGroup(), []
    group.root = Root(Node(0.0, group.rank))
    TreeBound.exact(problem, None, heard.append).join(group, math.inf, never, lambda: math.inf, 0.0, lambda _: None)
    assert max(heard) == pytest.approx(optimum(problem.instance), rel=1e-6, abs=1e-3)


@pytest.mark.slow
def test_two_ranks_share_the_nodes_and_prove_the_same_optimum():
    problem = Problem(generate("assembly-spares-u90-long-b4-flat", periods=3))
    best = optimum(problem.instance)
    groups = [BranchingGroup(rank, frozenset({0, 1})) for rank in (0, 1)]
    heard = ([], [])
    steps = [0, 0]
    lock = threading.Lock()

    def work(rank):
        def post(news):
            with lock:
                steps[rank] += 1
                for group in groups:
                    group.take(news)

        groups[rank].post = post
        groups[rank].root = Root(Node(0.0, 0))
        bound = TreeBound.exact(problem, None, heard[rank].append)
        bound.join(groups[rank], math.inf, never, lambda: 1.01 * best, 0.0, lambda _: None)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, (0, 1)))
    assert [max(each) for each in heard] == pytest.approx([best, best], rel=1e-6)
    assert min(steps) > 10


def bound_after(problem, splits, cutoff):
    """Returns the bound once the branching has split so many nodes."""
    group = BranchingGroup()
    heard = []
    branchings = []

    def post(news):
        if isinstance(news, Step) and len(news.children) == 2:
            branchings.append(news)
        group.take(news)

    group.post = post
    bound = TreeBound.exact(problem, None, heard.append)
    bound.relax(math.inf, never)
    group.root = Root(Node(0.0, group.rank))
    bound.join(group, math.inf, lambda: len(branchings) >= splits, lambda: cutoff, 0.0, lambda _: None)
    return max(heard)


def test_cuts_at_the_nodes_lift_the_bound(monkeypatch):
    problem = Problem(generate("general-end-u50-short-b2-flat", periods=5))
    with_cuts = bound_after(problem, 15, math.inf)
    tune(monkeypatch, branching, MOST_NODE_CUT_ROUNDS=0)
    assert with_cuts > 1.002 * bound_after(problem, 15, math.inf)


def test_nodes_far_back_in_line_give_up_their_warm_starts(monkeypatch):
    monkeypatch.setattr(open_nodes, "MOST_WARM_STARTS", 2)
    nodes = OpenNodes(Node(5.0, 0, start="root"), rank=0)
    nodes.take(Step((), [Node(bound, 0, ((bound, 0),), start="warm") for bound in (4, 1, 3)]))
    assert [nodes.next_own(math.inf).start for _ in range(4)] == ["warm", "warm", None, None]


@pytest.mark.slow
def test_the_proof_holds_without_warm_starts(monkeypatch):
    monkeypatch.setattr(open_nodes, "MOST_WARM_STARTS", 1)
    problem = Problem(generate("assembly-spares-u90-long-b4-flat", periods=3))
    best = optimum(problem.instance)
    assert bound_after(problem, math.inf, 1.001 * best) == pytest.approx(best, rel=1e-6)


def test_a_node_stays_open_until_its_own_step_arrives():
    root = Node(1.0, 0)
    left, right = (Node(2.0, 1, ((0, value),)) for value in (0, 1))
    nodes = OpenNodes(root, rank=2)
    nodes.take(Step(left.key, floor=9.0))
    assert nodes.bound == 1
    nodes.take(Step(root.key, [left, right]))
    assert nodes.bound == 2
    nodes.take(Step(right.key, floor=7.0))
    assert (nodes.bound, nodes.least_open) == (7, math.inf)


def test_cuts_follow_the_lead_times_through_the_bill_of_materials():
    costs = {"resource": None, "holding_cost": 1, "setup_cost": 30, "lead_time": 1}
    items = [
        {"name": "A", **costs, "setup_cost": 0, "holding_cost": 3, "initial_inventory": 10} | LATE,
        {"name": "B", **costs, "setup_cost": 0, "holding_cost": 2, "initial_inventory": 10},
        {"name": "C", **costs, "initial_inventory": 10},
    ]
    bom = [{"parent": parent, "component": component, "quantity": 1} for parent, component in ("AB", "BC")]
    demand = {"paths": [{"probability": 1, "demand": {"A": [10] * 9}}]}
    instance, heard = instance_from_dict({"periods": 9, "items": items, "bom": bom, "demand": demand}), []
    TreeBound.exact(Problem(instance), None, heard.append).relax(math.inf, never)
    assert heard[-1] == pytest.approx(optimum(instance), rel=1e-3)


def test_a_coarse_tree_keeps_the_period_that_matters():
    """Only the third period's demand is far from certain, and what is left of a low one can no longer be sold."""
    item = {"name": "A", "resource": "M", "unit_cost": 5, "holding_cost": 1, "backlog_cost": 50, "lost_sale_cost": 50}
    spans = ((9, 11), (9, 11), (0, 100), (9, 11))
    outcomes = [[{"probability": 0.5, "demand": {"A": demand}} for demand in span] for span in spans]
    data = {"periods": 4, "resources": [{"name": "M", "capacity": 1}], "items": [item]}
    problem = Problem(instance_from_dict(data | {"demand": {"outcomes": outcomes}}))
    tree = TreeBound.relaxed(problem, 5, lambda _: None).model.tree
    assert np.bincount(tree.period).tolist() == [1, 1, 1, 2, 2]


def test_the_cuts_make_a_lot_for_a_backlog_pay_for_its_setup():
    """The part is cheapest made late, for all its own demand at once. Its parent's large demand gives it a large M."""
    prices = {"holding_cost": 5, "backlog_cost": 0.1, "lost_sale_cost": 100, "resource": "M"}
    items = [{"name": "Part", "setup_cost": 100, **prices}, {"name": "Whole", **prices, "lost_sale_cost": 0.01}]
    data = {"periods": 3, "resources": [{"name": "M", "capacity": 1, "carry_over": "never"}], "items": items}
    data["bom"] = [{"parent": "Whole", "component": "Part", "quantity": 1}]
    data["demand"] = {"forecast": {"Part": [10, 10, 10], "Whole": [1000, 1000, 1000]}, "cv": 0}
    problem = Problem(instance_from_dict(data))
    heard = []
    TreeBound.exact(problem, None, heard.append).relax(np.inf, never)
    assert heard[-1] == pytest.approx(optimum(problem.instance), rel=1e-3)


def test_a_coarse_tree_has_its_size_also_without_time_to_choose():
    problem = Problem(generate("general-end-u50-short-b2-flat", periods=5, branches=3))
    assert TreeBound.relaxed(problem, 31, lambda _: None, lambda: True).model.tree.deciding_nodes == 31
