import subprocess
import sys

import pytest

from mpisppy_lotsizing import generate, instance_from_dict, solve
from mpisppy_lotsizing.search.forecasts import warm_up
from mpisppy_lotsizing.solving.methods import large_tree_roles, tree_roles
from support import known_demand_plant, tune

pytestmark = pytest.mark.slow


def large_tree():
    return generate("general-end-u50-short-b2-flat", periods=7, branches=3)


@pytest.mark.parametrize("instance", [known_demand_plant, large_tree])
def test_a_run_too_short_to_compile_a_search_says_so_once(instance, monkeypatch, capsys):
    monkeypatch.setattr(warm_up, "is_compiled", lambda *_: False)
    tune(monkeypatch, tree_roles, LEAST_LEVELS_SECONDS=0.0)
    monkeypatch.setattr(large_tree_roles.ReducedTreeSearch, "find_a_first_plan", lambda _: None)
    solve(instance(), ranks=1, time_limit=4, without="bound,ph", progress=True)
    assert capsys.readouterr().out.count("lotsizing compile") == 1


def test_a_plant_that_the_search_does_not_suit_gets_no_such_advice(monkeypatch, capsys):
    monkeypatch.setattr(warm_up, "is_compiled", lambda *_: False)
    data = known_demand_plant().to_dict()
    data["items"][0]["backlog_cost"] = 1
    solve(instance_from_dict(data), ranks=1, time_limit=2, without="bound,ph", progress=True)
    assert "lotsizing compile" not in capsys.readouterr().out


def test_a_cache_for_another_processor_counts_as_not_compiled(monkeypatch):
    program = "from mpisppy_lotsizing.search.forecasts.warm_up import is_compiled; print(is_compiled())"
    warm_up.compile_once(says_so=False)
    assert warm_up.is_compiled()
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "False\n"


def test_the_compile_command_leaves_every_search_compiled():
    program = """
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.search.forecasts.known_demand import anneal_batch
from mpisppy_lotsizing.search.forecasts.warm_up import propose, relevel
from mpisppy_lotsizing.pricing.simulator.stepping import run_batches

print(main(["compile"]), all(each.signatures for each in (run_batches, propose, relevel, anneal_batch)))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=300, check=True)
    assert done.stdout.endswith("0 True\n")
