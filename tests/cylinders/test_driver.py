"""The module under mpi-sppy's own driver."""

import io
import re
import runpy
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import lotsizing
from mpisppy_lotsizing import generate, instance_from_dict, load, solve
from mpisppy_lotsizing.cylinders.driver import leaving, session
from mpisppy_lotsizing.hedging import internals
from support import (
    ROOT,
    bicycle_data,
    bicycles,
    checked_record,
    driver,
    mpiexec,
    newsvendor,
    optimum,
    optimum_of_file,
    random_instance,
    saved,
)

pytestmark = pytest.mark.slow


def in_this_process(*words, cwd):
    """Run the driver on one rank, without the seconds that a new process needs for its imports."""
    with (
        pytest.MonkeyPatch.context() as patch,
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
    ):
        patch.chdir(cwd)
        patch.setattr(session, "IMPORTED_AT", time.monotonic())
        patch.setattr(sys, "argv", ["generic_cylinders.py", "--module-name", "lotsizing", *map(str, words)])
        # The other tests of this process still need MPI.
        patch.setattr(leaving, "MPI", SimpleNamespace(COMM_WORLD=leaving.MPI.COMM_WORLD, Finalize=lambda: None))
        status = 0
        try:
            runpy.run_path(str(ROOT / "generic_cylinders.py"), run_name="__main__")
        except SystemExit as end:
            status = end.code or 0
    return SimpleNamespace(returncode=status, stdout=out.getvalue(), stderr=err.getvalue())


def run(ranks, folder, *words, instance=None):
    """Run the driver and check its result. With 0 ranks it runs in this process."""
    instance = instance or bicycles()
    start = partial(driver, ranks) if ranks else in_this_process
    done = start("--instance", saved(instance, folder), "--out", "plan", *words, cwd=folder)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("Setup plan for") == 1
    assert not list(folder.glob("*.log"))
    record, best = checked_record(folder / "plan", instance), optimum(instance)
    assert (record["lower_bound"] or 0) - 1e-3 <= best <= record["expected_cost"] + 1e-3
    return record, done.stdout


@pytest.mark.parametrize("ranks", [None, pytest.param(3, marks=pytest.mark.long)])
def test_the_bare_command_runs_the_papers_ph_and_proves_the_examples_optimum(ranks, tmp_path):
    done = driver(ranks, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for words in (
        "Method paper-ph",
        "LocalRhoInflation",
        "16 scenarios",
        "PH agreed in iteration",
        "Status: converged",
    ):
        assert words in done.stdout
    assert ("SearchSpoke and BoundSpoke" in done.stdout) == (ranks == 3)
    assert f"Expected cost  {solve(load(), 'implicit').expected_cost:,.2f}" in done.stdout
    assert float(re.search(r"Gap +(\S+)%", done.stdout)[1]) < 0.5
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("words", "method"),
    [
        ("--consensus majority", "paper-ph"),
        ("--fix-after 2", "ph"),
        ("--scenarios-per-bundle 4", "ph"),
        ("--without cuts", "auto"),
    ],
)
def test_the_options_choose_the_default_method(words, method, tmp_path):
    assert run(0, tmp_path, *words.split())[0]["method"] == method


@pytest.mark.parametrize(
    ("instance", "reason"),
    [
        (newsvendor(3), "this instance has only a forecast"),
        (generate("assembly-end-u50-short-b2-flat", periods=16), "paths are too many for PH"),
    ],
    ids=["forecast", "large tree"],
)
def test_where_ph_cannot_take_the_instance_auto_does_and_says_so(instance, reason, tmp_path):
    done = driver(1, "--instance", saved(instance, tmp_path), "--work-limit", 1, cwd=tmp_path)
    (line,) = (line for line in done.stdout.splitlines() if reason in line)
    assert line.endswith("so this run uses the method auto.")
    assert "(method auto)" in done.stdout


def test_a_limit_is_not_called_convergence(tmp_path):
    record, printed = run(0, tmp_path, "--work-limit", 0.05, "--no-converger", "--spoke-seconds", 0)
    assert record["status"] == "work_limit"
    assert "onvergence" not in printed


def test_mpi_sppys_driver_finds_the_module_from_any_folder(tmp_path):
    words = ("--module-name", "lotsizing", "--instance", saved(bicycles(), tmp_path))
    done = mpiexec(None, "-m", "mpisppy.generic_cylinders", *words, cwd=tmp_path)
    assert f"{optimum(bicycles()):,.2f}" in done.stdout


@pytest.mark.parametrize("ranks", [2, pytest.param(4, marks=pytest.mark.long)])
def test_auto_on_any_number_of_ranks(ranks, tmp_path):
    record, printed = run(ranks, tmp_path, "--method", "auto")
    assert (record["method"], record["status"]) == ("auto", "optimal")
    assert "scenarios" not in printed
    assert "HedgingPH" not in printed


@pytest.mark.long
def test_ph_with_both_spokes_on_an_unbalanced_tree_under_voting(tmp_path):
    words = ("--method", "ph", "--consensus", "majority", "--lagrangian")
    _, printed = run(5, tmp_path, *words, instance=random_instance(7, paths=True))
    assert "SearchSpoke, BoundSpoke and LagrangianSpoke" in printed


def test_mpi_sppys_spokes_and_solution_files(tmp_path):
    words = ("--lagrangian", "--xhatshuffle", "--consensus", "majority", "--max-iterations", 3, "--no-converger")
    record, printed = run(3, tmp_path, *words, "--solution-base-name", "best")
    assert "LagrangianSpoke and XhatShuffleInnerBound" in printed
    assert record["details"]["iterations"] == 3
    assert np.load(tmp_path / "best.npy")[:9].tolist() == np.ravel(list(record["setups"].values())).tolist()
    assert len(list((tmp_path / "best_soldir").iterdir())) == 8


@pytest.mark.long
def test_fwph_runs_with_a_solver_of_quadratic_programs(tmp_path):
    record, printed = run(2, tmp_path, "--fwph", "--solver-name", "cplex", "--max-iterations", 3)
    assert "FrankWolfeOuterBound" in printed
    assert record["lower_bound"] > 0


@pytest.mark.long
def test_grad_rho_runs_beside_our_own_spokes(tmp_path):
    record, printed = run(4, tmp_path, "--grad-rho", "--xhatxbar", "--max-iterations", 2)
    assert "SearchSpoke" in printed
    assert {"GradRho", "CostProportionalRho"} & record["details"]["hedging"]["extensions"].keys() == {"GradRho"}


def test_a_flag_of_mpi_sppys_ph_is_heeded_or_is_said_to_do_nothing(tmp_path):
    record, _ = run(0, tmp_path, "--sep-rho")
    assert (record["method"], next(iter(record["details"]["hedging"]["extensions"]))) == ("paper-ph", "SepRho")
    assert run(0, tmp_path, "--sep-rho", "--method", "implicit")[0]["details"]["unread_options"] == ["--sep-rho"]


def test_rel_gap_stops_the_run(tmp_path):
    record, _ = run(0, tmp_path, "--method", "ph", "--no-converger", "--rel-gap", 0.9)
    assert record["status"] == "gap_reached"


def test_the_extensive_form(tmp_path):
    record, _ = run(1, tmp_path, "--EF", "--solution-base-name", "best", instance=random_instance(7, paths=True))
    assert (record["method"], record["status"]) == ("explicit", "optimal")
    assert (tmp_path / "best.csv").exists()


def test_cvar_bounds_the_risk_averse_objective(tmp_path):
    words = ("--cvar", "--cvar-alpha", 0.8)
    best = run(0, tmp_path, *words, "--EF")[0]["details"]["risk"]["objective"]
    record, _ = run(3, tmp_path, *words)
    risk = record["details"]["risk"]
    assert record["lower_bound"] is None
    assert record["expected_cost"] < risk["lower_bound"] <= best + 1e-4 <= risk["objective"] + 1e-3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--fwph"], "--fwph: it solves quadratic programs, so --solver-name must be"),
        (["--grad-rho"], "reads one of the spokes --xhatshuffle and --xhatxbar"),
        (["--ph-dual", "--solver-name", "cplex"], "runs a second PH"),
        (["--pickle-scenarios-dir", "pickles"], "pickled scenarios lack the tree"),
        (["--init-W-fname", "missing.csv"], "missing.csv: No such file"),
        (["--mmw-batch-size", "5"], "must be 16 or more"),
        (["--user-defined-extensions", "json"], "json defines no subclass"),
        (["--presolve"], "--presolve cannot work"),
        (["--primal-dual-converger"], "more than two stages"),
        (["--solver-log-dir", "logs"], "needs --subproblems mip"),
        (["--solver-options", "mip_rel_gapp=0.1"], "no option 'mip_rel_gapp'"),
        (["--instance", "missing.json"], "missing.json: no such file"),
    ],
)
def test_a_refusal_is_one_line(words, cause, tmp_path):
    done = in_this_process(*words, cwd=tmp_path)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert cause in line


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--presolve"], "--presolve cannot work"),
        (["--init-W-fname", "missing.csv"], "missing.csv: No such file"),
        (["--xhatshuffle", "--xhatxbar"], "start 3 or more"),
    ],
)
def test_a_refusal_is_one_line_from_all_ranks(words, cause, tmp_path):
    done = driver(2, *words, cwd=tmp_path)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert cause in line


def test_the_documented_extension_runs_on_the_fast_route(tmp_path):
    page = (ROOT / "docs/research/extending.md").read_text(encoding="utf-8")
    (tmp_path / "watch.py").write_text(page.split("```python")[1].split("```")[0])
    words = ("--module-name", "lotsizing", "--instance", saved(bicycles(), tmp_path), "--paths", 6)
    words += ("--user-defined-extensions", "watch", "--max-iterations", 2, "--no-converger", "--spoke-seconds", 0)
    done = mpiexec(None, "-m", "mpisppy.generic_cylinders", *words, cwd=tmp_path)
    assert done.stdout.count("mean setups") == 2, done.stderr
    assert "Your module" not in done.stdout


def test_help_shows_our_defaults_and_no_refused_option(tmp_path):
    text = " ".join(driver(None, "--help", cwd=tmp_path).stdout.split())
    assert "PH iterations after iteration 0 (default 200)" in text
    assert "the same as --gap" in text
    assert [flag for flag in ("--ph-dual ", "--presolve", "--APH ") if flag in text] == []


def test_a_fractional_time_limit_and_an_absolute_gap(tmp_path):
    record, _ = run(0, tmp_path, "--method", "ph", "--no-converger", "--time-limit", 60.5, "--abs-gap", 300)
    assert (record["status"], record["options"]["time_limit"]) == ("gap_reached", 60.5)


def test_stock_ph_gets_its_threads(tmp_path):
    record, _ = run(1, tmp_path, "--max-iterations", 1, "--method", "stock-ph", "--max-solver-threads", 2)
    assert record["details"]["iterations"] == 1


def test_solver_flags_are_honoured_or_said_to_do_nothing(tmp_path):
    _, printed = run(1, tmp_path, "--max-iterations", 1, "--max-solver-threads", 2, "--tee-rank0-solves")
    assert "Warning: --max-solver-threads, --tee-rank0-solves: no effect" in printed
    words = ("--max-iterations", 1, "--subproblems", "mip", "--tee-rank0-solves", "--solver-log-dir", "logs")
    assert "Solving report" in run(1, tmp_path, *words)[1]
    assert "Solving report" in next((tmp_path / "logs").iterdir()).read_text()


@pytest.mark.long
def test_the_samplers_that_cannot_work_point_to_the_one_that_does(tmp_path):
    mmw_conf = mpiexec(None, "-m", "mpisppy.confidence_intervals.mmw_conf", ROOT / "lotsizing.py", cwd=tmp_path)
    mrp = mpiexec(None, "-m", "mpisppy.mrp_generic", "--module-name", "lotsizing", cwd=tmp_path)
    for done in (mmw_conf, mrp):
        (line,) = done.stderr.splitlines()
        assert (done.returncode, "--mmw-num-batches" in line) == (2, True)


def test_tracking_goes_on_beside_the_writer_of_weights(tmp_path):
    tracking = ("--ph-track-progress", "--track-duals", 1, "--tracking-folder", "track")
    record, _ = run(0, tmp_path, *tracking, "--W-and-xbar-writer", "--W-fname", "w.csv", "--sep-rho")
    assert {"PHTracker", "WXBarWriter", "SepRho"} <= record["details"]["hedging"]["extensions"].keys()
    assert list((tmp_path / "track").rglob("duals.csv"))


def values_in(path):
    pairs = (line.rpartition(",") for line in path.read_text().splitlines())
    return {key: float(value) for key, _, value in pairs}


def test_default_rho_is_heeded(tmp_path):
    for rho in (1, 1000):
        run(0, tmp_path, "--default-rho", rho, "--max-iterations", 1, "--W-fname", f"w{rho}.csv")
    weights = values_in(tmp_path / "w1.csv")
    assert any(weights.values())
    assert values_in(tmp_path / "w1000.csv") == pytest.approx({key: 1000 * value for key, value in weights.items()})


def test_weights_and_every_nodes_consensus_are_read_back(tmp_path):
    voting = ("--consensus", "majority", "--no-converger")
    run(2, tmp_path, *voting, "--max-iterations", 3, "--W-fname", "w.csv", "--Xbar-fname", "x.csv")
    reading = ("--init-W-fname", "w.csv", "--init-Xbar-fname", "x.csv")
    run(0, tmp_path, *voting, *reading, "--max-iterations", 1, "--W-fname", "w2.csv", "--Xbar-fname", "x2.csv")
    assert "ROOT_1_1:Q[0,3]" in values_in(tmp_path / "x.csv")
    assert values_in(tmp_path / "w2.csv") == values_in(tmp_path / "w.csv")
    assert values_in(tmp_path / "x2.csv") == values_in(tmp_path / "x.csv")
    for_example = driver(1, *reading, cwd=tmp_path)
    assert (for_example.returncode, "w.csv: has no line for" in for_example.stderr) == (2, True)


def test_scenario_files_of_an_unbalanced_tree_hold_each_paths_model(tmp_path):
    instance = random_instance(7, paths=True)
    done = driver(
        2, "--instance", saved(instance, tmp_path), "--write-scenario-lp-mps-files-dir", "files", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    for name in lotsizing.scenario_names_creator(None, instance=instance):
        model = lotsizing.scenario_creator(name, instance=instance)
        pyo.SolverFactory("appsi_highs").solve(model)
        for suffix in ("lp", "mps"):
            assert optimum_of_file(tmp_path / f"files/{name}.{suffix}") == pytest.approx(model.cost(), rel=1e-4)


def test_the_confidence_interval_covers_the_gap_of_a_poor_first_stage(tmp_path):
    data = bicycle_data()
    data["demand"]["outcomes"] = [[outcomes[0] | {"probability": 1}] for outcomes in data["demand"]["outcomes"]]
    certain = instance_from_dict(data)
    _, printed = run(2, tmp_path, "--mmw-num-batches", 2, "--method", "auto", instance=certain)
    assert "MMW confidence interval: [0, 0.00]" in printed

    # Every setup is made, and nothing is made in the first period.
    first_stage = np.concatenate([np.ones(9), np.zeros(6)])
    np.save(tmp_path / "poor.npy", first_stage)
    model = lotsizing.scenario_creator("path0", instance=certain)
    for variable, value in zip(internals.nodes(model)[0].nonant_vardata_list, first_stage, strict=True):
        variable.fix(value)
    pyo.SolverFactory("appsi_highs").solve(model)
    _, printed = run(0, tmp_path, "--mmw-num-batches", 2, "--mmw-xhat-input-file-name", "poor.npy", instance=certain)
    assert f"MMW confidence interval: [0, {model.cost() - optimum(certain):,.2f}]" in printed
