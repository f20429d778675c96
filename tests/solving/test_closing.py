import time

import pytest
from mpi4py import MPI

from mpisppy_lotsizing.bounds.trees.open_nodes import Node, Root
from mpisppy_lotsizing.parallel.layout import Layout
from mpisppy_lotsizing.solving.life_cycle import new_run
from mpisppy_lotsizing.solving.methods import small_tree_roles
from mpisppy_lotsizing.solving.methods.closing import close_the_gap
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.preparing import prepare_task
from support import bicycles, optimum, random_instance, seeds


def begun(instance, **options):
    method = new_run(prepare_task(instance, Options(**options)), MPI.COMM_SELF, time.monotonic(), progress=False)
    method.begin()
    return method


@pytest.mark.parametrize("seed", seeds(10, 6, 0))
def test_closing_finds_and_proves_the_optimum(seed):
    instance = random_instance(seed)
    run = begun(instance).run
    close_the_gap(run)
    best = optimum(instance) / run.plant.units.money
    assert [run.state.bound, run.state.cost] == pytest.approx([best, best], rel=1e-5, abs=1e-3)


@pytest.mark.parametrize(
    ("gap", "hub", "options", "closes"),
    [
        (0.01, 0, {}, True),
        (0.1, 0, {}, False),
        (0.01, 1, {}, False),
        (0.01, 0, {"time_limit": 15}, False),
        (0.01, 0, {"cvar": True}, False),
    ],
)
def test_the_first_searching_rank_turns_to_a_small_gap(gap, hub, options, closes, monkeypatch):
    method = begun(bicycles(), **options)
    run = method.run
    calls = []
    monkeypatch.setattr(small_tree_roles, "close_the_gap", lambda run: calls.append((run, run.state.may_stall.value)))
    monkeypatch.setattr(small_tree_roles.FullTreeSearch, "work", lambda *_, **__: None)
    monkeypatch.setattr(small_tree_roles.TreeBound, "join", lambda *_: None)
    run.layout = Layout(hub, search=1)
    method.roles.group.root = Root(Node(0.0, 0))
    run.state.post_bound((1 - gap) * run.state.cost)
    run.state.may_stall.post(True)
    method.on_search_spoke()
    assert (calls, run.state.may_stall.value) == ([(run, False)] * closes, True)
