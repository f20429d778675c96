"""Under a limit on work, an analysis gives one answer however fast the machine is."""

import itertools
import time

import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.tables.template import template_instance

ANALYSES = {
    "evaluate": lambda plan, **limit: ls.evaluate(plan.instance, plan.setups, **limit).decisions.to_csv(),
    "simulate": lambda plan, **limit: ls.simulate(plan.instance, plan, draws=50, **limit).summary(),
    "value": lambda plan, **limit: ls.value_of_information(plan.instance, **limit).summary(),
}


@pytest.fixture(scope="module")
def plan():
    return ls.solve(template_instance(), work_limit=0.1)


@pytest.mark.parametrize("name", ANALYSES)
def test_a_slow_machine_gives_the_same_figures(name, plan, monkeypatch):
    usual = ANALYSES[name](plan, work_limit=0.3)
    hours = itertools.count(time.monotonic(), 3600)
    monkeypatch.setattr(time, "monotonic", lambda: next(hours))
    assert ANALYSES[name](plan, work_limit=0.3) == usual


@pytest.mark.parametrize("name", ANALYSES)
def test_the_command_refuses_a_limit_of_nothing(name, plan, tmp_path, capsys):
    plan.write(tmp_path, report=False)
    assert main([name, str(tmp_path / "instance.json"), str(tmp_path), "--work-limit", "0"]) == 2
    assert "--work-limit: must be" in capsys.readouterr().err
