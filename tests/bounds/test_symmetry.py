"""Items that can trade places, and the branching that uses them."""

import math

import pytest

from mpisppy_lotsizing import generate, instance_from_dict
from mpisppy_lotsizing.bounds.trees.open_nodes import BranchingGroup, Node, Root
from mpisppy_lotsizing.bounds.trees.symmetry import Symmetry
from mpisppy_lotsizing.bounds.trees.tree_bound import TreeBound
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.stopping import never
from support import optimum

COSTS = {"holding_cost": 1, "setup_cost": 30, "backlog_cost": 5, "lost_sale_cost": 50}


def symmetry_of(instance):
    problem = Problem(instance)
    return Symmetry(TightModel(problem.plant, problem.tree))


def plant(names, bom=(), own=None, demand=None, **keys):
    items = [{"name": name, "resource": "R", "unit_time": 1, **COSTS, **(own or {}).get(name, {})} for name in names]
    lines = [{"parent": parent, "component": component, "quantity": 1} for parent, component in bom]
    path = {"probability": 1, "demand": demand or {name: [5, 5] for name in names if name.isupper()}}
    data = {"periods": 2, "resources": [{"name": "R", "capacity": 90}], "items": items, "bom": lines}
    return instance_from_dict(data | {"demand": {"paths": [path]}} | keys)


def test_whole_sub_assemblies_trade_places_until_a_fixed_setup_tells_them_apart():
    symmetry = symmetry_of(plant("Abcwxyz", ["Ab", "Ac", "bw", "bx", "cy", "cz"]))
    assert [symmetry.twins(setup, ()) for setup in (0, 1, 3, 10)] == [[], [2], [4, 5, 6], [11, 12, 13]]
    assert symmetry.twins(10, [(1, 1)]) == [11]
    assert symmetry.twins(10, [(1, 1), (2, 1)]) == [11, 12, 13]
    assert symmetry.twins(10, [(3, 0), (4, 1)]) == []


@pytest.mark.parametrize(
    "difference",
    [
        {"own": {"A": {"setup_time": 1}}},
        {"own": {"A": {"receipts": [0, 1]}}},
        {"own": {"A": {"resource": None, "unit_time": 0}, "B": {"unit_time": 0}}},
        {"demand": {"A": [4, 6], "B": [6, 4]}},
        {"resources": [{"name": "R", "capacity": 90, "initial_setup": "A"}]},
        {"frozen_setups": {"A": [1], "B": [0]}},
    ],
)
def test_items_that_differ_are_no_twins(difference):
    assert symmetry_of(plant("AB", own={"A": {"description": "left"}})).twins(0, ()) == [1]
    assert symmetry_of(plant("AB", **difference)).twins(0, ()) == []


@pytest.mark.parametrize(("overtime", "twins"), [({}, [1]), ({"overtime_cost": 1, "overtime_limit": 0.5}, [])])
def test_items_trade_places_with_their_resources_if_those_are_alike(overtime, twins):
    resources = [{"name": "R", "capacity": 90}, {"name": "S", "capacity": 90, **overtime}]
    assert symmetry_of(plant("AB", own={"B": {"resource": "S"}}, resources=resources)).twins(0, ()) == twins


def test_items_with_alike_neighbours_in_rings_of_different_sizes_are_no_twins():
    rings = ["Aa", "Ab", "Ba", "Bb", "Cc", "Cd", "Dd", "De", "Ee", "Ec"]
    symmetry = symmetry_of(plant("ABCDEabcde", rings))
    assert (symmetry.twins(0, ()), symmetry.twins(2, ())) == ([1], [3, 4])


def proof_of(instance, cutoff):
    """Returns the bound that the branching proves, and the number of messages that it takes."""
    group = BranchingGroup()
    heard = []
    steps = []

    def post(news):
        steps.append(news)
        group.take(news)

    group.post = post
    group.root = Root(Node(0.0, group.rank))
    bound = TreeBound.exact(Problem(instance), None, heard.append)
    bound.join(group, math.inf, never, lambda: cutoff, 0.0, lambda _: None)
    return max(heard), len(steps)


@pytest.mark.parametrize("name", ["assembly-end-u50-none-b2-flat", "assembly-end-u90-long-b4-flat"])
def test_branching_on_twins_proves_the_optimum_in_fewer_steps(name, monkeypatch):
    instance = generate(name, periods=3)
    best = optimum(instance)
    bound, steps = proof_of(instance, 1.01 * best)
    assert bound == pytest.approx(best, rel=1e-6)
    monkeypatch.setattr(Symmetry, "twins", lambda *_: [])
    assert steps < proof_of(instance, 1.01 * best)[1]
