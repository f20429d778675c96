"""What counts as proved, and what happens when a solver is wrong."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, SolveError, solve
from mpisppy_lotsizing.errors import FalseBoundWarning
from mpisppy_lotsizing.model.linear import LinearProgram
from mpisppy_lotsizing.model.mip import run_mip
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.pricing.priced_plan import checked_bound
from mpisppy_lotsizing.solving.checkpoint import read_checkpoint
from mpisppy_lotsizing.solving.methods import compact
from mpisppy_lotsizing.solving.methods.implicit import Implicit
from support import bicycles, driver, optimum, saved


def solved_with_bound_times(factor, monkeypatch, **options):
    def mistaken(*arguments, on_bound, **keywords):
        outcome = run_mip(*arguments, **keywords)
        return replace(outcome, bound=factor * outcome.bound)

    monkeypatch.setattr(compact, "run_mip", mistaken)
    return solve(bicycles(), "implicit", ranks=1, **options)


def test_a_bound_above_the_cost_is_reported_and_proves_nothing(monkeypatch, tmp_path):
    result = solved_with_bound_times(1.2, monkeypatch, out=tmp_path, report=False)
    assert (result.lower_bound, result.status) == (None, "stalled")
    assert result.details["false_bound"]["bound"] == pytest.approx(1.2 * optimum(bicycles()))
    assert "20.000% above the cost" in result.summary()
    assert all(row["best_bound"] is None for row in result.history)
    assert read_checkpoint(tmp_path, Problem(bicycles()), None).bound is None


def test_only_rounding_noise_is_clipped():
    assert checked_bound(100.00001, 100.0) == 100.0
    with pytest.warns(FalseBoundWarning):
        assert checked_bound(101.0, 100.0) == -math.inf


@pytest.mark.parametrize(("gap", "status"), [(1e-6, "stalled"), (0.6, "gap_reached")])
def test_the_status_follows_the_real_gap_and_not_the_solvers(gap, status, monkeypatch):
    monkeypatch.setattr(compact, "SOLVER_GAP_SHARE", 0.0)
    assert solved_with_bound_times(0.5, monkeypatch, gap=gap).status == status


@pytest.mark.parametrize(("needed", "bound"), [(3, 2.5), (30, -math.inf)])
def test_infeasible_under_a_cutoff_is_a_proof_only_if_there_are_solutions(needed, bound):
    program = LinearProgram()
    columns = program.add_columns(np.ones(5), 0, 1, integer=True)
    program.entries.add(program.add_rows(needed, np.inf), columns, 1)
    heard = []
    assert run_mip(program.to_highs(presolve="off"), cutoff=2.5, on_bound=heard.append).bound == bound
    assert max(heard, default=bound) <= bound


def test_an_error_in_a_callback_is_not_taken_for_the_solvers_failure():
    model = TightModel(Problem(bicycles()).plant, Problem(bicycles()).tree)
    with pytest.raises(ZeroDivisionError):
        run_mip(model.program.to_highs(), on_solution=lambda *_: 1 / 0)


def test_the_bound_of_an_earlier_releases_checkpoint_is_not_taken_up(tmp_path):
    first = solve(bicycles(), "ph", max_iterations=0, ranks=1, out=tmp_path, report=False)
    arrays = dict(np.load(tmp_path / "checkpoint.npz"))
    header = json.loads(arrays["header"].item())
    header = {key: value for key, value in header.items() if key != "has_sound_bounds"} | {"bound": first.expected_cost}
    np.savez(tmp_path / "checkpoint.npz", **arrays | {"header": np.array(json.dumps(header))})
    again = solve(bicycles(), work_limit=0.05, without="bound", out=tmp_path, resume=True, report=False)
    assert again.lower_bound is None and again.expected_cost <= first.expected_cost


@pytest.mark.parametrize("solver", ["highs", "cplex"])
def test_an_infeasible_compact_model_is_an_error_and_no_fallback_plan(solver, monkeypatch):
    pytest.importorskip("highspy" if solver == "highs" else solver)
    from pyomo.environ import Constraint

    def build_with_contradiction(run, build=Implicit.build):
        model, binaries = build(run)
        model.contradiction = Constraint(expr=sum(model.Y.values()) >= 100)
        return model, binaries

    monkeypatch.setattr(Implicit, "build", build_with_contradiction)
    with pytest.raises(SolveError, match=r"(?i)no solution.*infeasible"):
        solve(bicycles(), "implicit", ranks=1, solver=solver)


def test_a_failed_extensive_form_exits_with_the_solvers_cause(tmp_path):
    words = ("--EF", "--EF-solver-options", "threads=2", "--solution-base-name", "best", "--out", "plan")
    done = driver(1, "--instance", saved(bicycles(), tmp_path), *words, cwd=tmp_path)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, "'threads' is set to 2" in line) == (1, True)
    assert "Setup plan" not in done.stdout
