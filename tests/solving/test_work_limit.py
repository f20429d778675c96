"""Under a limit on work, one seed on one rank gives one result."""

import itertools
import time

import pytest

from mpisppy_lotsizing import InputError, generate, instance_from_dict, read_result, solve
from mpisppy_lotsizing.cli import main
from support import known_demand_plant, saved

CELL = "general-spares-u90-short-b4-steep"


def forecast(**item_keys):
    data = generate(CELL, periods=6).to_dict()
    data["items"][0] |= item_keys
    return instance_from_dict(data | {"demand": {"forecast": data["demand"]["forecast"], "cv": 0.3}})


RUNS = {
    "small tree": (lambda: generate(CELL, periods=5), {}),
    "large tree": (lambda: generate(CELL, periods=8, branches=3), {}),
    "known demand": (known_demand_plant, {"without": "bound"}),
    "forecast": (forecast, {}),
    "fill rate": (lambda: forecast(fill_rate=0.9, backlog_cost=None), {}),
    "implicit": (lambda: generate(CELL, periods=5), {"method": "implicit"}),
    "ph": (lambda: generate(CELL, periods=5), {"method": "ph"}),
}


def outcome(result):
    return result.status, result.expected_cost, result.lower_bound, result.setups, result.details["work"]


@pytest.mark.slow
@pytest.mark.parametrize(("instance", "options"), RUNS.values(), ids=RUNS)
def test_a_slow_and_unsteady_machine_gives_the_same_result(instance, options, monkeypatch):
    first = solve(instance(), work_limit=1, **options)
    real, jumps = time.monotonic, itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: 50 * real() + next(jumps) // 7 * 0.01)
    assert outcome(solve(instance(), work_limit=1, **options)) == outcome(first)
    assert (first.status, first.details["ranks"]) == ("work_limit", 1)


def test_more_work_gives_a_better_plan_and_another_seed_another():
    little, more, other = (
        solve(generate(CELL, periods=6), work_limit=work, seed=seed, without="bound").expected_cost
        for work, seed in ((0.1, 0), (1, 0), (0.1, 1))
    )
    assert more < little != other


def test_a_time_limit_beside_it_still_ends_the_run():
    assert solve(generate(CELL), work_limit=1e6, time_limit=0.5).status == "time_limit"


def test_the_command_line_takes_it(tmp_path, capsys):
    file = saved(generate(CELL, periods=5), tmp_path)
    assert main(["solve", str(file), "--work-limit", "0.2", "--out", str(tmp_path / "out")]) == 0
    assert "1 rank, at most 0.2 work units\n" in capsys.readouterr().out
    assert outcome(read_result(tmp_path / "out")) == outcome(solve(file, work_limit=0.2))


@pytest.mark.parametrize("options", [{"method": "stock-ph"}, {"solver": "cplex"}, {"subproblems": "plain"}])
def test_it_is_refused_where_work_cannot_be_counted(options):
    with pytest.raises(InputError, match="--work-limit: no work can be counted"):
        solve("example", work_limit=1, **options)
