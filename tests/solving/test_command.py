"""`lotsizing solve` as a user runs it: its ranks, its refusals, Ctrl-C, a lost rank and --resume."""

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from mpisppy_lotsizing import InputError, generate, solve
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.solving.checkpoint import read_checkpoint
from mpisppy_lotsizing.solving.options import Options, flag_of
from support import ROOT, bicycles, checked_record, lotsizing, optimum, saved

HARD = "general-spares-u90-short-b4-steep"


def started(out, *words):
    """A long run, once its first checkpoint is there."""
    command = [sys.executable, "-m", "mpisppy_lotsizing", "solve", HARD, "--time-limit", "100", "--out", out, *words]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    while process.poll() is None and not (out / "checkpoint.npz").exists():
        time.sleep(0.1)
    return process


def descendants(pid):
    children = [
        int(child) for file in Path(f"/proc/{pid}/task").glob("*/children") for child in file.read_text().split()
    ]
    return [each for child in children for each in (child, *descendants(child))]


@pytest.mark.parametrize(("method", "ranks"), [("auto", 3), ("ph", 2)])
@pytest.mark.slow
def test_solve_starts_its_own_ranks_and_leaves_only_the_result(method, ranks, tmp_path):
    file = saved(bicycles(), tmp_path)
    done = lotsizing("solve", file, "--method", method, "--ranks", ranks, "--out", "plan", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert f"{ranks} ranks" in done.stdout
    assert all(words in done.stdout for words in ("not agreed", "make now", "lost sales", "Lower bound", "Gap"))
    record = checked_record(tmp_path / "plan", bicycles())
    assert record["lower_bound"] - 1e-4 <= optimum(bicycles()) <= record["expected_cost"] + 1e-4
    assert sorted(path.name for path in tmp_path.iterdir()) == [file.name, "plan"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--solver", "nosuch"], "--solver: 'nosuch' is not installed"),
        (["--method", "magic"], "--method: must be one of"),
        (["--time-limit", "-1"], "--time-limit: must be above 0"),
        (["--time-limit", "nan"], "--time-limit: must be finite"),
        (["--ranks", "0"], "--ranks: must be at least 1"),
        (["--global-low", "0.7"], "--global-low: must be below 0.5"),
        (["--branches", "3"], "has its own tree"),
        (["--resume"], "there is no checkpoint"),
        (["--without", "luck"], "--without: 'luck'"),
        (["--colour"], "unrecognized arguments"),
    ],
)
def test_bad_options_get_one_line_and_status_2(words, cause, tmp_path, capsys):
    assert main(["solve", "--out", str(tmp_path / "plan"), *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "plan").exists()


@pytest.mark.parametrize("method", ["ph", "stock-ph", "implicit", "explicit"])
def test_a_tree_past_the_limit_is_refused_before_it_is_built(method):
    with pytest.raises(InputError, match=r"too large for the method .*--paths"):
        solve(generate(HARD, periods=40, branches=3), method)


@pytest.mark.parametrize("ranks", ["1", "2"])
@pytest.mark.slow
def test_ctrl_c_writes_the_best_plan_so_far(ranks, tmp_path):
    process = started(tmp_path, "--ranks", ranks, "--without", "ph")
    process.send_signal(signal.SIGINT)
    _, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (0, "")
    assert checked_record(tmp_path, generate(HARD))["status"] == "interrupted"


@pytest.mark.skipif(not Path("/proc/self/task").is_dir(), reason="finds the ranks through /proc")
@pytest.mark.slow
def test_a_killed_rank_ends_the_job_and_resume_is_no_worse(tmp_path):
    process = started(tmp_path, "--ranks", "2")
    os.kill(descendants(process.pid)[-1], signal.SIGKILL)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 1
    (line,) = errors.splitlines()
    assert "--resume" in line
    assert not (tmp_path / "result.json").exists()
    checkpoint = read_checkpoint(tmp_path, Problem(generate(HARD)), None)
    resumed = solve(HARD, ranks=1, time_limit=0.1, out=tmp_path, resume=True, report=False)
    assert resumed.expected_cost <= checkpoint.cost * (1 + 1e-9)


@pytest.mark.slow
def test_resumed_ph_goes_on_where_it_stopped_on_another_number_of_ranks(tmp_path):
    options = {"method": "ph", "converger": False, "report": False, "exact_subproblems": True}
    solve(bicycles(), ranks=1, max_iterations=2, out=tmp_path, **options)
    before = read_checkpoint(tmp_path, Problem(bicycles()), None).hedging
    assert np.abs(before["W"]).max() > 0
    assert (before["cost_scale"] != 1).any()
    solve(bicycles(), ranks=2, max_iterations=0, out=tmp_path, resume=True, **options)
    after = read_checkpoint(tmp_path, Problem(bicycles()), None).hedging
    for name in ("W", "rho", "xbars", "x", "cost_scale", "iteration"):
        np.testing.assert_array_equal(after[name], before[name])
    resumed = solve(bicycles(), ranks=1, max_iterations=2, out=tmp_path, resume=True, **options)
    assert [row["iteration"] for row in resumed.history] == [2, 3, 4]
    assert resumed.lower_bound <= optimum(bicycles())


def test_resume_keeps_a_plan_that_was_priced_by_decomposition(tmp_path):
    instance = generate("assembly-end-u50-short-b2-flat", periods=6, branches=4, seed=3)
    first = solve(instance, ranks=1, work_limit=2, out=tmp_path, report=False)
    again = solve(instance, ranks=1, time_limit=0.1, out=tmp_path, resume=True, report=False)
    assert again.expected_cost <= first.expected_cost * (1 + 1e-12)


def test_resume_refuses_what_is_not_its_checkpoint(tmp_path):
    solve(bicycles(), "implicit", ranks=1, out=tmp_path, report=False)
    with pytest.raises(InputError, match="another instance"):
        solve("example", out=tmp_path, resume=True)
    path = tmp_path / "checkpoint.npz"
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    np.savez(path, **arrays | {"header": json.dumps(json.loads(arrays["header"].item()) | {"format": 2})})
    with pytest.raises(InputError, match="format 2"):
        solve(bicycles(), out=tmp_path, resume=True)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match="damaged"):
        solve(bicycles(), out=tmp_path, resume=True)


def test_the_manual_lists_every_option():
    page = (ROOT / "docs/running.md").read_text(encoding="utf-8")
    assert [flag_of(option) for option in fields(Options) if f"`{flag_of(option)}`" not in page] == []
