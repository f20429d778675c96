"""Ranks start, or fail with a reason, whatever job or thread `solve` is called from."""

import os
import shlex
import signal
import subprocess
import sys

import pytest

from mpisppy_lotsizing import InputError, SolveError, solve
from mpisppy_lotsizing.parallel import watchdog
from mpisppy_lotsizing.parallel.launch import mpiexec_command
from support import bicycles, optimum, saved, tune

pytestmark = pytest.mark.slow

QUICK = {"method": "ph", "max_iterations": 0}


def hanging_program(path):
    path.write_text("#!/bin/sh\ntrap '' TERM\nsleep 100\n")
    path.chmod(0o755)
    return path


def test_ranks_start_here_inside_a_batch_job(tmp_path, monkeypatch):
    hanging_program(tmp_path / "srun")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    for name, value in {"NODELIST": "localhost", "NNODES": "1", "TASKS_PER_NODE": "1"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert solve(bicycles(), ranks=2, **QUICK).details["ranks"] == 2


def test_an_mpiexec_that_hangs_is_ended(tmp_path, monkeypatch):
    monkeypatch.setenv("LOTSIZING_MPIEXEC", str(hanging_program(tmp_path / "mpiexec")))
    tune(monkeypatch, watchdog, STARTING_SECONDS=0, STARTING_SECONDS_PER_RANK=0.1, ENDING_SECONDS=0.1)
    with pytest.raises(SolveError, match="started no ranks"):
        solve(bicycles(), ranks=2)


@pytest.mark.parametrize(
    ("complaint", "ending"),
    [
        ("", "status 3)"),
        ("first\nlast", "status 3: last)"),
        ("OSError: early\nMemoryError: late\nBAD TERMINATION", "status 3: MemoryError: late)"),
    ],
)
def test_an_mpiexec_that_fails_is_reported_with_its_last_error(complaint, ending, tmp_path, monkeypatch):
    program = tmp_path / "mpiexec"
    program.write_text(f"#!/bin/sh\necho '{complaint}' >&2\nexit 3\n")
    program.chmod(0o755)
    monkeypatch.setenv("LOTSIZING_MPIEXEC", str(program))
    with pytest.raises(SolveError) as raised:
        solve(bicycles(), ranks=2, **QUICK)
    assert str(raised.value).endswith(ending)


def test_sigterm_ends_the_wait_for_ranks_that_never_start(tmp_path, monkeypatch):
    program = hanging_program(tmp_path / "mpiexec")
    program.write_text(program.read_text().replace("sleep", f"kill -{signal.SIGTERM.value} $PPID\nsleep"))
    monkeypatch.setenv("LOTSIZING_MPIEXEC", str(program))
    tune(monkeypatch, watchdog, UNSTARTED_STOPPING_SECONDS=0, ENDING_SECONDS=0.1)
    with pytest.raises(SolveError, match="interrupted before"):
        solve(bicycles(), ranks=2)


def test_two_solves_run_inside_one_mpi_job(tmp_path):
    words = [
        sys.executable,
        "-m",
        "mpisppy_lotsizing",
        "solve",
        str(saved(bicycles(), tmp_path)),
        "--method",
        "explicit",
    ]
    script = f"{shlex.join(words)} && {shlex.join(words)}"
    command = ["timeout", "120", *mpiexec_command(), "-n", "1", "sh", "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert (done.returncode, done.stdout.count("Setup plan for")) == (0, 2), done.stderr


def test_threads_may_solve_at_once(tmp_path):
    program = f"""
from concurrent.futures import ThreadPoolExecutor
from mpisppy_lotsizing import solve
def work(_):
    return solve({str(saved(bicycles(), tmp_path))!r}, "stock-ph", ranks=1, max_iterations=0).expected_cost
print(*ThreadPoolExecutor(3).map(work, range(3)))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=90)
    assert done.returncode == 0, done.stderr
    first, *others = map(float, done.stdout.split())
    assert others == [first, first]
    assert first >= optimum(bicycles()) - 1e-6


def test_an_mpi_without_full_thread_support_is_refused(monkeypatch):
    monkeypatch.setenv("MPI4PY_RC_THREAD_LEVEL", "funneled")
    with pytest.raises(InputError, match="MPI_THREAD_MULTIPLE"):
        solve(bicycles(), ranks=2, **QUICK)
