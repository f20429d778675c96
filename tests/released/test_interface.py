"""What the last release's README, docs and notebooks show still works. c8cf6ef/README.md describes the files."""

import ast
import json
import os
import re
import runpy
import subprocess
import sys
import sysconfig
from dataclasses import fields, replace
from importlib import import_module
from inspect import signature
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from support import ROOT, checked_record, driver, mpiexec

RELEASE = Path(__file__).with_name("c8cf6ef")
PROGRAMS = RELEASE / "programs"
INTERFACE = json.loads((RELEASE / "interface.json").read_text(encoding="utf-8"))
COMMANDS = [command for command in INTERFACE["flags"] if command not in ("driver", "extend_module")]
STATUSES = "optimal gap_reached converged stalled iteration_limit time_limit work_limit interrupted evaluated"
TREE = "instances/tree.json"

# An extension with the hooks that docs/research/extending.md describes in words.
COUNTING = """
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

in_the_releases_folder = pytest.mark.parametrize("released", [RELEASE.name], indirect=True)


def program(name):
    return (PROGRAMS / name).read_text(encoding="utf-8")


def lacking(owner, names):
    return [name for name in names.split() if not hasattr(owner, name)]


# Names


@pytest.mark.parametrize("name", sorted(path.name for path in PROGRAMS.glob("*.py")))
def test_a_programs_imports_work(name):
    """This finds a moved name without the slow run of the whole program."""
    tree = ast.parse(program(name))
    imports = [ast.unparse(line) for line in tree.body if isinstance(line, ast.Import | ast.ImportFrom)]
    ours = [line for line in imports if "lotsizing" in line]
    assert ours
    exec("\n".join(ours), {})


@pytest.mark.parametrize(("name", "arguments"), INTERFACE["names"].items(), ids=list(INTERFACE["names"]))
def test_a_name_imports_and_takes_the_call_that_was_shown(name, arguments):
    module, attribute = name.split(":")
    found = attrgetter(attribute)(import_module(module))
    assert found is not None
    if arguments is None:
        return
    positional = [word for word in arguments.split() if not word.endswith("=")]
    keywords = [word.removesuffix("=") for word in arguments.split() if word.endswith("=")]
    # `bind` raises a TypeError if the call does not fit.
    signature(found).bind(*positional, **dict.fromkeys(keywords))


def test_each_flag_of_solve_is_a_keyword():
    flags = [*INTERFACE["flag_groups"]["options"].split(), "--resume", "--start"]
    keywords = {flag.removeprefix("--").removeprefix("no-").replace("-", "_") for flag in flags}
    assert keywords <= {option.name for option in fields(ls.Options)}


@pytest.mark.parametrize(("option", "values"), INTERFACE["choices"].items())
def test_an_option_takes_its_values(option, values):
    for value in values.split():
        assert getattr(ls.Options(**{option: value}), option) == value


def test_the_statuses_keep_their_names():
    assert set(STATUSES.split()) <= set(ls.Status)


@in_the_releases_folder
def test_results_and_analyses_have_their_attributes(released):
    sold = pd.DataFrame({"item": ["Mug"], "Week 1": [13]})
    owners = SimpleNamespace(
        result=ls.read_result("results/forecast"),
        simulation=ls.simulate(TREE, "results/ph", draws=3, baselines=False),
        values=ls.value_of_information(TREE, "results/ph", time_limit=0.5),
        replanned=ls.replan(TREE, "results/ph", sold),
    )
    for owner, names in INTERFACE["attributes"].items():
        assert lacking(attrgetter(owner)(owners), names) == []
    frames = owners.result.frames
    assert {"fill_rate", "limited_by"} <= set(frames.fill_rates)
    assert {"p5", "p25", "median", "p75", "p95"} <= set(frames.stock.loc["Mug"])
    assert "chance_full" in frames.load


# Flags


def lacking_flags(shown, text):
    """The flags of `shown` that `text` does not have. A word that names a group stands for its flags."""
    flags = set()
    for word in shown.split():
        flags.update(INTERFACE["flag_groups"].get(word, word).split())
    return sorted(flags - set(re.findall(r"--[\w-]+", text)))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_has_its_flags(command, capsys):
    with pytest.raises(SystemExit) as ended:
        main([command, "--help"])
    assert ended.value.code == 0
    assert lacking_flags(INTERFACE["flags"][command], capsys.readouterr().out) == []


@pytest.mark.slow
def test_the_driver_has_its_flags(tmp_path):
    shown = driver(1, "--help", cwd=tmp_path)
    assert lacking_flags(INTERFACE["flags"]["driver"], shown.stdout) == [], shown.stderr


@pytest.mark.slow
def test_an_extended_module_has_its_flags(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = "def inparser_adder(cfg):\n    pass\n\n" + program("other_model.py")
    assert lacking_flags(INTERFACE["flags"]["extend_module"], run_module(module, "--help")) == []


@pytest.mark.parametrize(("script", "flags"), INTERFACE["scripts"].items())
def test_a_benchmark_script_has_its_flags(script, flags):
    source = (ROOT / "benchmarks" / script).read_text(encoding="utf-8")
    assert lacking_flags(flags, source) == []


# Programs


def run_block(name, **given):
    """Runs a block of the docs on one rank with short limits, and returns its variables."""
    source = re.sub(r"time_limit=\d+", "work_limit=0.1, ranks=1", program(name))
    source = re.sub(r"seconds=\d+", "seconds=0.2", source)
    exec(source, given)
    return SimpleNamespace(**given)


def run_module(source, words):
    """Runs a model module under mpi-sppy's driver, in the working folder, and returns what it printed."""
    Path("mine.py").write_text(source, encoding="utf-8")
    run = mpiexec(1, "-m", "mpisppy.generic_cylinders", "--module-name", "mine", *words.split())
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_the_readmes_program_prints_a_plan(capsys):
    run_block("readme.py")
    assert "Expected cost" in capsys.readouterr().out


@pytest.mark.slow
def test_the_program_on_running_solves_by_majority():
    result = run_block("running.py").result
    assert result.method == "ph"
    assert result.options["consensus"] == "majority"


@pytest.mark.slow
def test_the_program_on_pricing_gives_a_cost_above_its_bound():
    block = run_block("pricing.py")
    assert block.priced.bound <= block.priced.plan.expected_cost + 1e-6
    assert block.policy.run(block.problem.tree).expected_cost > 0


@in_the_releases_folder
def test_the_program_on_results_draws_and_copies_one(released):
    ls.read_result("results/ph").write("out/demo", report=False)
    block = run_block("results.py")
    assert Path("load.png").is_file()
    assert ls.read_result("out/copy").setups == block.result.setups


@in_the_releases_folder
def test_the_program_on_tables_doubles_the_setup_costs(released):
    Path("instances/own.xlsx").rename("plant.xlsx")
    run_block("tables.py")
    assert [item.setup_cost for item in ls.load("dearer.xlsx").items] == [80, 50]


@pytest.mark.slow
@in_the_releases_folder
def test_the_program_on_rolling_rolls_and_plays_a_season(released):
    Path("instances/own.xlsx").rename("plant.xlsx")
    Path("results/own").rename("plan")
    block = run_block("rolling.py", sold="own-sold.csv", new="own-new.csv")
    assert block.rolled.instance.labels[0] == "2031-03-10"


@pytest.mark.slow
@in_the_releases_folder
def test_the_example_extension_watches_the_setups(released):
    assert "mean setups" in run_module(program("own_extension.py"), f"--instance {TREE} --max-iterations 2")


@pytest.mark.slow
@in_the_releases_folder
def test_an_extensions_hooks_are_called(released):
    words = f"--instance {TREE} --max-iterations 1 --no-converger --gap 0 --no-report --out own"
    run_module(COUNTING, words)
    run_module(COUNTING, f"{words} --resume")
    with np.load("own/checkpoint.npz") as arrays:
        assert arrays["hedging_calls"] > 100


@pytest.mark.slow
@in_the_releases_folder
def test_the_example_rule_limits_the_setups(released):
    plant = ls.load(TREE)
    cheap_setups = replace(plant, items=tuple(replace(item, setup_cost=1.0) for item in plant.items))
    ls.save(cheap_setups, "cheap.json")
    assert ls.solve(cheap_setups, "implicit", ranks=1).plan.setups.sum() > 3

    run_module(program("own_rules.py"), "--instance cheap.json --max-iterations 1 --no-report --out own")
    assert ls.read_result("own").plan.setups.sum() <= 3


@in_the_releases_folder
def test_the_example_method_plugs_in(released, monkeypatch):
    class Keeping(runpy.run_path("programs/own_method.py")["Guessing"]):
        """This also uses what the table below the example names."""

        def on_hub(self, hub):
            assert lacking(hub, "hedge") == []
            assert lacking(self.state, "post_priced post_bound") == []
            self.state.slot("costed", 1e9, min, cost=float)
            super().on_hub(hub)

        def checkpoint(self):
            return replace(super().checkpoint(), own={"mark": np.array(7)})

        def resume(self, checkpoint):
            self.details["mark"] = int(checkpoint.own["mark"])
            super().resume(checkpoint)

    registry = import_module("mpisppy_lotsizing.solving.methods.registry")
    monkeypatch.setattr(registry, "METHODS", [Keeping, *registry.METHODS])
    options = {"ranks": 1, "out": "own", "report": False}
    first = ls.solve(TREE, **options)
    assert first.expected_cost <= first.details["dearest_guess"]
    assert ls.solve(TREE, resume=True, **options).details["mark"] == 7


@pytest.mark.slow
@pytest.mark.long
def test_the_tutorial_reaches_its_third_week(tmp_path):
    # The lots that the tutorial says were made fit a good plan, which needs this much work.
    script = program("tutorial.sh").replace("--time-limit 4", "--work-limit 1")
    script = script.replace("--draws 1000", "--draws 20 --time-limit 1")
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    run = run_process(["sh", "-ec", script], tmp_path, PATH=path)
    assert run.returncode == 0, run.stderr
    record = checked_record(tmp_path / "week-3", ls.load(tmp_path / "week-3/instance.xlsx"))
    assert record["period_labels"][0] == "Week 3"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "printed"),
    [(1, "plan.xlsx"), (2, "The stock value reaches"), (3, "Table 7"), (4, "The optimum opens")],
)
@pytest.mark.long
def test_a_notebooks_cells_run_at_their_small_size(number, printed, tmp_path):
    command = [sys.executable, PROGRAMS / f"notebook_{number}.py"]
    run = run_process(command, tmp_path, LOTSIZING_QUICK="1", MPLBACKEND="agg")
    assert run.returncode == 0, run.stderr
    assert printed in run.stdout


def run_process(command, folder, **variables):
    return subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, text=True, timeout=300)
