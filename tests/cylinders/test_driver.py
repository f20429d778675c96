"""The module under mpi-sppy's own driver."""

import numpy as np
import pytest

from mpisppy_lotsizing import load
from support import ROOT, bicycles, checked_record, driver, mpiexec, optimum, random_instance, saved

pytestmark = pytest.mark.slow


def run(ranks, folder, *words, instance=None):
    instance = instance or bicycles()
    done = driver(ranks, "--instance", saved(instance, folder), "--out", "plan", *words, cwd=folder)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("Setup plan for") == 1
    assert not list(folder.glob("*.log"))
    record, best = checked_record(folder / "plan", instance), optimum(instance)
    assert (record["lower_bound"] or 0) - 1e-3 <= best <= record["expected_cost"] + 1e-3
    return record, done.stdout


def test_the_bare_command_solves_the_example(tmp_path):
    done = driver(None, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert f"Setup plan for {load().name}" in done.stdout
    assert list(tmp_path.iterdir()) == []


def test_mpi_sppys_driver_finds_the_module_from_any_folder(tmp_path):
    words = ("--module-name", "lotsizing", "--instance", saved(bicycles(), tmp_path))
    done = mpiexec(None, "-m", "mpisppy.generic_cylinders", *words, cwd=tmp_path)
    assert f"{optimum(bicycles()):,.2f}" in done.stdout


@pytest.mark.parametrize("ranks", [2, 4])
def test_auto_on_any_number_of_ranks(ranks, tmp_path):
    record, _ = run(ranks, tmp_path)
    assert (record["method"], record["status"]) == ("auto", "optimal")


def test_ph_with_both_spokes_on_an_unbalanced_tree_under_voting(tmp_path):
    words = ("--method", "ph", "--consensus", "majority")
    _, printed = run(5, tmp_path, *words, instance=random_instance(7, paths=True))
    assert "PricingSpoke and LagrangianSpoke" in printed


def test_mpi_sppys_spokes_and_solution_files(tmp_path):
    words = ("--lagrangian", "--xhatshuffle", "--consensus", "majority", "--max-iterations", 3, "--no-converger")
    record, printed = run(3, tmp_path, *words, "--solution-base-name", "best")
    assert "LagrangianSpoke and XhatShuffleInnerBound" in printed
    assert record["details"]["iterations"] == 3
    assert np.load(tmp_path / "best.npy")[:9].tolist() == np.ravel(list(record["setups"].values())).tolist()
    assert len(list((tmp_path / "best_soldir").iterdir())) == 8


def test_fwph_runs_with_a_solver_of_quadratic_programs(tmp_path):
    record, printed = run(2, tmp_path, "--fwph", "--solver-name", "cplex", "--max-iterations", 3)
    assert "FrankWolfeOuterBound" in printed
    assert record["lower_bound"] > 0


def test_grad_rho_runs_beside_our_own_spokes(tmp_path):
    record, printed = run(4, tmp_path, "--grad-rho", "--xhatxbar", "--max-iterations", 2)
    assert "PricingSpoke" in printed
    assert {"GradRho", "CostProportionalRho"} & record["details"]["hedging"]["extensions"].keys() == {"GradRho"}


def test_a_flag_of_mpi_sppys_ph_selects_ph_or_is_said_to_do_nothing(tmp_path):
    record, _ = run(1, tmp_path, "--sep-rho")
    assert (record["method"], next(iter(record["details"]["hedging"]["extensions"]))) == ("ph", "SepRho")
    assert run(1, tmp_path, "--sep-rho", "--method", "implicit")[0]["details"]["unread_options"] == ["--sep-rho"]


def test_rel_gap_stops_the_run(tmp_path):
    record, _ = run(1, tmp_path, "--method", "ph", "--no-converger", "--rel-gap", 0.9)
    assert record["status"] == "gap_reached"


def test_the_extensive_form(tmp_path):
    record, _ = run(1, tmp_path, "--EF", "--solution-base-name", "best", instance=random_instance(7, paths=True))
    assert (record["method"], record["status"]) == ("explicit", "optimal")
    assert (tmp_path / "best.csv").exists()


def test_cvar_bounds_the_risk_averse_objective(tmp_path):
    words = ("--cvar", "--cvar-alpha", 0.8)
    best = run(1, tmp_path, *words, "--EF")[0]["details"]["risk"]["objective"]
    record, _ = run(3, tmp_path, *words)
    risk = record["details"]["risk"]
    assert record["lower_bound"] is None
    assert record["expected_cost"] < risk["lower_bound"] <= best + 1e-4 <= risk["objective"] + 1e-3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--fwph"], "--fwph: it solves quadratic programs, so --solver-name must be"),
        (["--grad-rho"], "reads one of the spokes --xhatshuffle and --xhatxbar"),
        (["--ph-dual", "--solver-name", "cplex"], "has none for that spoke"),
        (["--scenarios-per-bundle", "2"], "bundles and pickles lose the tree"),
        (["--presolve"], "--presolve cannot work"),
        (["--primal-dual-converger"], "more than two stages"),
        (["--solver-log-dir", "logs"], "needs --subproblems mip"),
        (["--solver-options", "mip_rel_gapp=0.1"], "no option 'mip_rel_gapp'"),
        (["--instance", "missing.json"], "missing.json: no such file"),
        (["--xhatshuffle", "--xhatxbar"], "start 3 or more"),
    ],
)
def test_a_refusal_is_one_line_from_all_ranks(words, cause, tmp_path):
    done = driver(2, *words, cwd=tmp_path)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert cause in line


def test_the_documented_module_adds_its_own_extension(tmp_path):
    page = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
    (tmp_path / "mine.py").write_text(page.split("```python")[1].split("```")[0])
    words = (
        "--module-name",
        "mine",
        "--max-iterations",
        2,
        "--no-converger",
        "--instance",
        saved(bicycles(), tmp_path),
    )
    done = mpiexec(None, "-m", "mpisppy.generic_cylinders", *words, cwd=tmp_path)
    assert done.stdout.count("mean setups") == 2


def test_help_shows_our_defaults_and_no_refused_option(tmp_path):
    text = " ".join(driver(None, "--help", cwd=tmp_path).stdout.split())
    assert "PH iterations after iteration 0 (default 200)" in text
    assert "the same as --gap" in text
    assert [flag for flag in ("--ph-dual ", "--presolve", "--mmw-start", "--APH ") if flag in text] == []


def test_a_fractional_time_limit_and_an_absolute_gap(tmp_path):
    record, _ = run(1, tmp_path, "--method", "ph", "--no-converger", "--time-limit", 60.5, "--abs-gap", 300)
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


def test_mmw_conf_is_refused(tmp_path):
    done = mpiexec(None, "-m", "mpisppy.confidence_intervals.mmw_conf", ROOT / "lotsizing.py", cwd=tmp_path)
    assert done.stderr.startswith("error: mmw_conf cannot work")
