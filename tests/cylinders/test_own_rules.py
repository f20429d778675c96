"""A researcher's module that changes the scenarios."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from mpisppy_lotsizing import Problem, load, solve
from mpisppy_lotsizing.solving.scenarios import Scenarios, extensive_form
from support import ROOT, bicycles, checked_record, driver, mpiexec, optimum, rescaled, saved

pytestmark = pytest.mark.slow

FEW_SETUPS = "model.rule = pyo.Constraint(expr=sum(model.Y.values()) <= 2)"
SMALL_LOTS = "model.rule = pyo.Constraint(model.Decisions, rule=lambda m, d: m.Q[0, d] <= 13)"
ON_ONE_PATH = "if model.name == 'path5': model.I[2, 2].setlb(45)"
HEAD = "import lotsizing\nimport pyomo.environ as pyo\nfrom lotsizing import *\n"
IN_THE_CREATOR = """
def scenario_creator(name, **keywords):
    model = lotsizing.scenario_creator(name, **keywords)
    {}
    return model
"""
WITH_A_FLAG = """
def inparser_adder(cfg):
    lotsizing.inparser_adder(cfg)
    cfg.add_to_config({!r}, "", bool, False)
"""
IN_AN_EXTENSION = """
from mpisppy.extensions.extension import Extension
from mpisppy.utils import cfg_vanilla

class Cut(Extension):
    def post_iter0(self):
        for model in self.opt.local_scenarios.values():
            {}

def hub_and_spoke_dict_callback(hub, spokes, cfg):
    lotsizing.hub_and_spoke_dict_callback(hub, spokes, cfg)
    cfg_vanilla.extension_adder(hub, Cut)
"""


def run(folder, module, rule, *words, ranks=1, instance=None):
    (folder / "mine.py").write_text(HEAD + module.format(rule))
    program = ("-m", "mpi4py", "-m", "mpisppy.generic_cylinders", "--module-name", "mine", "--no-report")
    instance = saved(instance or bicycles(), folder)
    return mpiexec(ranks, *program, "--instance", instance, "--out", "plan", *words, cwd=folder)


def optimum_with(rule):
    problem = Problem(bicycles())
    whole, models = extensive_form(Scenarios(problem.plant, problem.tree))
    for number, model in enumerate(models):
        exec(rule.replace("model.name", repr(f"path{number}")), {"model": model, "pyo": pyo})
    pyo.SolverFactory("appsi_highs").solve(whole, options={"mip_rel_gap": 0})
    return pyo.value(whole.EF_Obj)


@pytest.mark.parametrize(
    ("module", "rule", "words", "ranks"),
    [
        (IN_THE_CREATOR, FEW_SETUPS, "", 1),
        (IN_THE_CREATOR, ON_ONE_PATH, "--method ph", 3),
        (IN_THE_CREATOR, SMALL_LOTS, "--EF", 1),
        (IN_AN_EXTENSION, FEW_SETUPS, "--method auto", 2),
        (IN_AN_EXTENSION, SMALL_LOTS, "--max-iterations 3", 1),
    ],
    ids=["paper-ph", "ph", "EF", "late in auto", "late in ph"],
)
def test_the_plan_and_its_bound_hold_for_the_changed_models(module, rule, words, ranks, tmp_path):
    done = run(tmp_path, module, rule, *words.split(), ranks=ranks)
    assert (done.returncode, done.stdout.count("Setup plan for")) == (0, 1), done.stdout + done.stderr
    record, best = checked_record(tmp_path / "plan", bicycles()), optimum_with(rule)
    assert best > optimum(bicycles()) + 1
    assert "skipped_extensions" not in record["details"]
    assert (record["expected_cost"], record["lower_bound"]) == pytest.approx((best, best), rel=1e-5)
    assert pd.read_csv(tmp_path / "plan/history.csv")["best_cost"].min() == pytest.approx(best, rel=1e-5)


def test_an_extension_that_auto_does_not_run_is_named(tmp_path):
    done = run(tmp_path, IN_AN_EXTENSION, FEW_SETUPS, "--without", "ph")
    assert checked_record(tmp_path / "plan", bicycles())["details"]["skipped_extensions"] == ["Cut"]
    assert "Warning: PH finished no iteration" in done.stdout


def test_a_rule_is_in_the_users_units(tmp_path):
    grams = rescaled(bicycles(), quantity=1e6)
    assert run(tmp_path, IN_THE_CREATOR, SMALL_LOTS.replace("13", "13e6"), instance=grams).returncode == 0
    assert checked_record(tmp_path / "plan", grams)["expected_cost"] == pytest.approx(optimum_with(SMALL_LOTS))


def test_a_cost_of_the_users_own_has_its_bound_apart(tmp_path):
    done = run(tmp_path, IN_THE_CREATOR, "model.cost.expr += 1000 + 7 * sum(model.Y.values())")
    record = checked_record(tmp_path / "plan", bicycles())
    objective = record["expected_cost"] + 1000 + 7 * np.sum(list(record["setups"].values()))
    assert record["details"]["changed_models"] == pytest.approx({"objective": objective, "lower_bound": objective})
    assert record["lower_bound"] is None
    assert "Their own objective" in done.stdout


def test_a_rule_on_a_plant_with_alternative_machines(tmp_path):
    instance = load(ROOT / "tests/released/c8cf6ef/instances/operations.json")
    done = run(
        tmp_path, IN_THE_CREATOR, "model.note = pyo.Param(initialize=3)", "--max-iterations", 1, instance=instance
    )
    assert done.returncode == 0, done.stderr
    best = solve(instance, "implicit").expected_cost
    assert checked_record(tmp_path / "plan", instance)["expected_cost"] == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("hook", ["pre_iter0", "enditer"])
def test_a_rule_from_an_extension_that_is_to_add_none_gives_no_plan(hook, tmp_path):
    extension = IN_AN_EXTENSION.partition("def hub_and")[0].replace("post_iter0", hook).format("model.Q[0, 1].setub(3)")
    (tmp_path / "cut.py").write_text(extension)
    words = ("--instance", saved(bicycles(), tmp_path), "--user-defined-extensions", tmp_path / "cut")
    done = driver(3, *words, "--no-converger", cwd=tmp_path)
    assert (done.returncode, "Setup plan" in done.stdout) == (1, False)
    assert "changed a constraint or a bound" in done.stderr


def test_a_hub_of_a_later_mpi_sppy_is_refused(tmp_path):
    done = run(tmp_path, WITH_A_FLAG, "new_hub", "--new-hub")
    assert (done.returncode, "--new-hub cannot work with this module" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("rule", "words", "code", "cause"),
    [
        (FEW_SETUPS, "--method implicit", 2, "would drop your module's rules"),
        (FEW_SETUPS.replace("<= 2", ">= 20"), "", 1, "no solution"),
        ("model.one = pyo.SOSConstraint(var=model.Y, sos=1)", "", 1, "SOSConstraint 'one'"),
    ],
)
def test_what_cannot_be_honoured_gives_no_plan(rule, words, code, cause, tmp_path):
    done = run(tmp_path, IN_THE_CREATOR, rule, *words.split())
    assert (done.returncode, cause in done.stderr, "Setup plan" in done.stdout) == (code, True, False), done.stderr


def test_pruning_keeps_the_users_rule(tmp_path):
    done = run(tmp_path, IN_THE_CREATOR, "model.Y[1, 3].setlb(1)", "--method", "paper-ph")
    details = checked_record(tmp_path / "plan", bicycles())["details"]
    converged, pruned = (np.array(list(details[f"{k}_plan"]["setups"].values())) for k in ("converged", "pruned"))
    assert pruned[1, 2] == 1 and (pruned <= converged).all(), done.stdout
    assert details["pruned_plan"]["expected_cost"] <= details["converged_plan"]["expected_cost"]
    assert details["hedging"]["subproblems"]["method"] == "branch and bound"


def test_the_vss_of_a_later_mpi_sppy_is_refused_in_one_line(tmp_path):
    done = run(tmp_path, WITH_A_FLAG, "vss", "--vss")
    assert done.returncode == 2
    assert "--vss cannot work with this module: it needs a two-stage problem" in done.stderr
    assert "Traceback" not in done.stderr
