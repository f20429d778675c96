"""Every step of a run heeds the limit, and the result says how far the run got."""

import json
import math
import signal
import time

import pytest

from mpisppy_lotsizing import Options, Problem, generate, instance_from_dict, solve
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.hedging import resident
from mpisppy_lotsizing.model.mip import run_mip
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.simulator import tuning
from mpisppy_lotsizing.result.folder import result_folder
from mpisppy_lotsizing.search.forecasts.planner import Planner
from mpisppy_lotsizing.solving import monitor, scenarios, solvers
from mpisppy_lotsizing.solving.preparing import prepare_task
from support import bicycles, optimum, saved, shop, tune

HARDLY_BEGUN = "the search had hardly begun"


@pytest.mark.slow
def test_a_run_does_not_stall_before_its_branching_has_begun(monkeypatch):
    tune(monkeypatch, monitor, STALL_SECONDS=0.01)
    result = solve(bicycles(), work_limit=20)
    assert (result.status, result.expected_cost) == ("optimal", pytest.approx(optimum(bicycles())))


@pytest.mark.parametrize("instance", [lambda: shop({"backlog_cost": 5, "lost_sale_cost": 20}), lambda: "example"])
@pytest.mark.slow
def test_a_search_that_has_hardly_begun_says_so(instance, tmp_path):
    assert HARDLY_BEGUN in solve(instance(), work_limit=1e-4, out=tmp_path).summary()
    assert HARDLY_BEGUN in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert HARDLY_BEGUN not in solve(instance(), work_limit=1).summary()


def test_a_forecast_says_when_only_the_weak_bound_was_ready():
    instance, remark = shop({"backlog_cost": 5, "lost_sale_cost": 20}), "strong bound was not ready"
    assert remark in solve(instance, work_limit=0.01).summary()
    assert remark not in solve(instance, work_limit=1).summary()


@pytest.mark.parametrize("method", ["explicit", "ph"])
def test_an_interrupt_ends_the_building_of_scenarios(method, monkeypatch):
    built = []

    def create(self, name, create=scenarios.Scenarios.create):
        built.append(name)
        signal.raise_signal(signal.SIGTERM)
        return create(self, name)

    monkeypatch.setattr(scenarios.Scenarios, "create", create)
    result = solve(bicycles(), method, ranks=1)
    assert (len(built), result.status) == (1, "interrupted")
    assert HARDLY_BEGUN in result.summary()


def test_the_upkeep_of_a_large_policy_can_be_stopped(monkeypatch):
    planner = Planner(DemandSource.of(Problem(shop({"backlog_cost": 5, "lost_sale_cost": 20}))), 0)
    policy = planner.started(next(planner.starting_calendars())).policy
    tune(monkeypatch, tuning, MOST_WORK_AT_ONCE=10 * policy.is_open.size)
    before = planner.tuner.steps_done
    planner.annealed(policy, lambda: 0.0, lambda: True)
    assert planner.tuner.steps_done - before == 10


def test_the_search_for_implied_prices_keeps_to_the_limit_and_says_so():
    remark = "cut short by the limit"
    assert remark in solve(shop({"fill_rate": 0.97}), work_limit=0.01, branches=2).summary()
    assert not prepare_task(shop({"fill_rate": 0.97}), Options(work_limit=60, branches=2)).has_rough_prices


def test_the_seconds_include_the_writing(tmp_path, monkeypatch):
    real, delay = time.monotonic, []
    monkeypatch.setattr(time, "monotonic", lambda: real() + sum(delay))
    monkeypatch.setattr(result_folder, "_write_report", lambda *_: delay.append(1000))
    result = solve(bicycles(), "implicit", out=tmp_path)
    assert json.loads((tmp_path / "result.json").read_text())["seconds"] == result.seconds > 1000


def test_a_reused_lp_gets_its_whole_time(monkeypatch):
    problem = Problem(generate("general-end-u50-short-b2-flat", periods=3))
    highs = TightModel(problem.plant, problem.tree).program.to_highs(relax=True)
    monkeypatch.setattr(type(highs), "getRunTime", lambda _: 500.0)
    run_mip(highs, 7)
    assert highs.getOptions().time_limit == 507


def test_the_users_time_limit_for_a_subproblem_holds(monkeypatch):
    limits = []

    def noted(highs, seconds=math.inf, **keywords):
        limits.append(seconds)
        return run_mip(highs, seconds, **keywords)

    monkeypatch.setattr(resident, "run_mip", noted)
    monkeypatch.setitem(solvers.LEAN_HIGHS, "time_limit", 3.0)
    solve(bicycles(), "ph", ranks=1, subproblems="mip", max_iterations=0, time_limit=500)
    assert set(limits) == {3}


def test_check_refuses_what_no_method_takes(tmp_path, capsys):
    items = [{"name": f"I{n}", "holding_cost": 1, "backlog_cost": 2, "lost_sale_cost": 9} for n in range(201)]
    instance = instance_from_dict({"periods": 100, "items": items, "demand": {"forecast": {"I0": 5}}})
    assert main(["check", str(saved(instance, tmp_path))]) == 2
    assert "20,100 periods times items" in capsys.readouterr().err
