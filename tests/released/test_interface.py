"""Every name, parameter, flag and attribute that a release documented is still there."""

import json
import re
import runpy
from dataclasses import replace
from importlib import import_module
from inspect import Parameter, signature
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli.main import main
from support import driver, mpiexec

INTERFACES = {
    folder: json.loads((Path(__file__).with_name(folder) / "interface.json").read_text(encoding="utf-8"))
    for folder in ("files", "f51f30a")
}
STATUSES = "optimal gap_reached converged stalled iteration_limit time_limit interrupted evaluated"
CHOICES = {
    "method": "auto ph stock-ph implicit explicit",
    "consensus": "average majority",
    "subproblems": "search mip plain",
    "without": "ph search carry-overs cuts bound",
}
OWN_EXTENSION = """
import lotsizing
import numpy as np
from lotsizing import *
from mpisppy.extensions.extension import Extension
from mpisppy.utils import cfg_vanilla

class Counting(Extension):
    calls = 0

    def amend_xbar(self):
        self.calls += 1

    def state(self):
        return {"calls": np.array(self.calls)}

    def restore(self, state):
        self.calls = 100 + int(state["calls"])

def hub_and_spoke_dict_callback(hub, spokes, cfg):
    lotsizing.hub_and_spoke_dict_callback(hub, spokes, cfg)
    cfg_vanilla.extension_adder(hub, Counting)
"""
OTHER_MODEL = """
from mpisppy_lotsizing import extend_module

def inparser_adder(cfg):
    pass

extend_module(globals())
"""
in_f51f30a = pytest.mark.parametrize("released", ["f51f30a"], indirect=True)


def entries(part, *left_out):
    return [
        pytest.param(key, value, id=f"{folder}-{key}")
        for folder, interface in INTERFACES.items()
        for key, value in interface[part].items()
        if key not in left_out
    ]


def find(name):
    module, attribute = name.split(":")
    return attrgetter(attribute)(import_module(module))


def lacking(owner, names):
    return [name for name in names.split() if not hasattr(owner, name)]


@pytest.mark.parametrize(("name", "parameters"), entries("names"))
def test_a_name_imports_and_takes_the_calls_that_it_took(name, parameters):
    found = find(name)
    assert found is not None
    if parameters is None:
        return
    now, words = signature(found), parameters.split()
    named = [word for word in words if not word.startswith("*")]
    keywords_start = next((position for position, word in enumerate(words) if word.startswith("*")), len(words))
    positional = [word.rstrip("=") for word in words[:keywords_start]]
    by_position = [key for key, p in now.parameters.items() if p.kind == Parameter.POSITIONAL_OR_KEYWORD]
    assert by_position[: len(positional)] == positional
    if any(word.startswith("**") for word in words):
        assert Parameter.VAR_KEYWORD in [p.kind for p in now.parameters.values()]
    # The fullest and the barest call of the release. `bind` raises if one no longer fits.
    now.bind(**dict.fromkeys(word.rstrip("=") for word in named))
    if named or not words:
        now.bind(**dict.fromkeys(word for word in named if not word.endswith("=")))


@pytest.mark.parametrize("interface", INTERFACES.values(), ids=list(INTERFACES))
def test_the_package_exports_its_names_and_values(interface):
    exported = {name.split(":")[1].split(".")[0] for name in interface["names"] if name.startswith(f"{ls.__name__}:")}
    assert exported <= set(ls.__all__)
    assert set(STATUSES.split()) <= set(ls.Status)
    assert issubclass(ls.InputError, ValueError) and issubclass(ls.SolveError, RuntimeError)
    for option, values in interface.get("choices", CHOICES).items():
        assert [getattr(ls.Options(**{option: value}), option) for value in values.split()] == values.split()


def flags_in(text):
    return set(re.findall(r"--[\w-]+", text))


@pytest.mark.parametrize(("command", "flags"), entries("flags", "driver", "extend_module"))
def test_a_command_has_its_flags(command, flags, capsys):
    with pytest.raises(SystemExit) as ended:
        main([command, "--help"])
    assert ended.value.code == 0
    assert set(flags.split()) <= flags_in(capsys.readouterr().out)


def test_the_driver_has_its_flags(tmp_path):
    shown = driver(1, "--help", cwd=tmp_path)
    for interface in INTERFACES.values():
        assert set(interface["flags"]["driver"].split()) <= flags_in(shown.stdout), shown.stderr


def run_module(source, *words):
    """Under mpi-sppy's driver, in the working folder."""
    Path("mine.py").write_text(source, encoding="utf-8")
    run = mpiexec(1, "-m", "mpisppy.generic_cylinders", "--module-name", "mine", *words)
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.mark.slow
def test_an_extended_module_has_its_flags(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert set(INTERFACES["f51f30a"]["flags"]["extend_module"].split()) <= flags_in(run_module(OTHER_MODEL, "--help"))


@in_f51f30a
@pytest.mark.slow
def test_an_extensions_hooks_are_called(released):
    words = "--instance instances/tree.json --max-iterations 1 --no-converger --gap 0 --no-report --out own"
    run_module(OWN_EXTENSION, *words.split())
    run_module(OWN_EXTENSION, *words.split(), "--resume")
    with np.load("own/checkpoint.npz") as arrays:
        assert arrays["hedging_calls"] > 100


@in_f51f30a
def test_the_documented_method_still_plugs_in(released, monkeypatch):
    class Keeping(runpy.run_path("guessing.py")["Guessing"]):
        def on_hub(self, hub):
            assert lacking(hub, "hedge") + lacking(self.state, "post_priced post_bound") == []
            self.state.slot("costed", 1e9, min, cost=float)
            super().on_hub(hub)

        def checkpoint(self):
            return replace(super().checkpoint(), own={"mark": np.array(7)})

        def resume(self, checkpoint):
            self.details["mark"] = int(checkpoint.own["mark"])
            super().resume(checkpoint)

    registry = import_module("mpisppy_lotsizing.methods.registry")
    monkeypatch.setattr(registry, "METHODS", [Keeping, *registry.METHODS])
    options = {"ranks": 1, "out": "own", "report": False}
    first = ls.solve("instances/tree.json", **options)
    assert first.expected_cost <= first.details["dearest_guess"]
    assert ls.solve("instances/tree.json", resume=True, **options).details["mark"] == 7


@in_f51f30a
def test_a_forecasts_result_and_the_weekly_routine_have_their_attributes(released):
    given = ("instances/rules.json", "results/forecast", "sold.csv")
    owners = SimpleNamespace(
        result=ls.read_result("results/forecast"),
        rolled=ls.roll(*given, time_limit=0.1, ranks=1),
        replanned=ls.replan(*given),
    )
    for owner, names in INTERFACES["f51f30a"]["attributes"].items():
        assert lacking(attrgetter(owner)(owners), names) == []


@pytest.mark.usefixtures("released")
def test_a_result_has_its_attributes_frames_and_figures():
    result = ls.read_result("results/auto")
    members = "expected_cost cost_by_kind lower_bound gap status method seconds setups estimate options details"
    assert lacking(result, f"{members} instance plan decisions history _repr_html_") == []
    tables = "make_now setups carry_overs quantities costs path_costs fill_rates limits load stock backlog history"
    assert lacking(result.frames, tables) == []
    assert lacking(result.figures, "make_now calendar costs fill_rates load stock backlog convergence") == []
    assert {"fill_rate", "limited_by"} <= set(result.frames.fill_rates)
    assert {"p5", "p25", "median", "p75", "p95"} <= set(result.frames.stock.loc[result.instance.item_names[0]])
    assert "chance_full" in result.frames.load
    assert lacking(ls.Problem(result.instance), "plant tree") == []
    assert lacking(ls.read_result("results/estimate").estimate, "low high confidence paths") == []


@pytest.mark.usefixtures("released")
def test_the_analyses_have_their_attributes():
    given = ("instances/tree.json", "results/auto")
    simulation = ls.simulate(*given, draws=3, time_limit=0.3)
    assert lacking(simulation, "summary write figures fill_rates path_costs") == []
    assert {"plan", "lot-for-lot", "mean-demand plan"} <= set(simulation.plans)
    assert lacking(simulation.plans["plan"], "tree setups carry_over quantity inventory backlog expected_cost") == []
    assert lacking(ls.value_of_information(*given, time_limit=0.5), "summary write figures") == []
    rest = ls.replan(*given, pd.DataFrame({"item": ["Stool"], "Week 1": [11]}), time_limit=0.2)
    assert lacking(rest, "summary write instance make_next made") == []


def test_pricing_and_the_study_have_their_attributes():
    problem = ls.Problem(ls.generate("assembly-end-u50-none-b2-flat", periods=2))
    schedule = find("mpisppy_lotsizing.analysis.baselines:lot_for_lot")(problem)
    pricing = import_module("mpisppy_lotsizing.evaluation.large_tree")
    policy = pricing.compare_schedules(problem, [schedule], seconds=0.1)
    priced = pricing.price_by_decomposition(problem, policy.schedule, seconds=0.1, policy=policy)
    assert lacking(policy, "run") + lacking(priced, "plan bound") == []

    study = "mpisppy_lotsizing.study"
    design = find(f"{study}.designs:DESIGNS")[find(f"{study}.designs:MEASURED_DESIGN")]
    records = find(f"{study}.records:read_records")()
    table = find(f"{study}.tables:Table")(find(f"{study}.presets:PRESETS")[3], design.first(1), records)
    assert lacking(design, "iterations extra") + lacking(table, "here_overall paper_overall") == []
    assert table.preset.title
