"""Processes, commands and consoles on Windows and macOS."""

import ast
import errno
import json
import os
import pickle
import subprocess
import sys

import pytest

from mpisppy_lotsizing import InputError, SolveError, cli, solve
from mpisppy_lotsizing.console import words_of
from mpisppy_lotsizing.parallel import launch, processes, watchdog
from support import ROOT, bicycle_data, bicycles, tune

POSIX_ONLY = {
    "fcntl", "resource", "pwd", "termios", "shlex", "alarm", "SIGKILL", "killpg", "fork", "mkdtemp", "mkstemp",
    "TemporaryFile", "NamedTemporaryFile",
}  # fmt: skip
KNOW_THE_SYSTEM = {"locks.py", "console.py", "processes.py"}


def test_three_files_alone_use_what_differs_on_windows():
    faults = []
    for file in (ROOT / "mpisppy_lotsizing").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())) if file.name not in KNOW_THE_SYSTEM else ():
            match node:
                case ast.alias(name=name) | ast.Attribute(ast.Name("os" | "signal" | "tempfile"), name):
                    faults += [(file.name, name)] * (name in POSIX_ONLY | {"kill"})
                case ast.keyword(arg="start_new_session"):
                    faults.append((file.name, node.arg))
                case ast.Call(ast.Attribute(ast.expr(), "read_text" | "write_text"), _, keywords) if keywords == []:
                    faults += [(file.name, "no encoding")]
    assert faults == []


@pytest.mark.slow
def test_windows_runs_ranks_and_reads_their_rows(windows):
    rows = []
    assert solve(bicycles(), "ph", ranks=2, max_iterations=0, progress=rows.append).details["ranks"] == 2
    assert rows


def test_windows_ends_an_mpiexec_that_hangs_with_its_children(windows, tmp_path, monkeypatch):
    program = tmp_path / "my mpiexec"
    # The child keeps the pipe open, so the run ends only if it does.
    program.write_bytes(b"#!/bin/sh\nsleep 1000\nexit\n")
    program.chmod(0o755)
    monkeypatch.setenv("LOTSIZING_MPIEXEC", str(program))
    tune(monkeypatch, watchdog, STARTING_SECONDS=0, STARTING_SECONDS_PER_RANK=0.1)
    with pytest.raises(SolveError, match="started no ranks"):
        solve(bicycles(), "ph", ranks=2)


def test_windows_asks_after_a_process_without_a_signal(windows, monkeypatch):
    psutil = pytest.importorskip("psutil")
    monkeypatch.setattr(psutil, "pid_exists", lambda pid: pid in psutil.pids())
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE, **processes.apart()) as process:
        monkeypatch.delattr(os, "kill")
        assert processes.is_running(process.pid)
        assert os.getpgid(process.pid) == process.pid
        process.communicate(b"\n")
    assert not processes.is_running(process.pid)


def test_a_trial_without_its_study_ends_itself_with_no_alarm(tmp_path):
    (tmp_path / "task").write_bytes(pickle.dumps((None, 0.1)))
    program = """
import pathlib, signal, time
vars(signal).pop("alarm", None)
from mpisppy_lotsizing.study import measuring
measuring.ORPHAN_SECONDS, measuring.measure = 0, lambda trial: time.sleep(100)
measuring._measure_from_folder(pathlib.Path())
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr[:7]) == (1, "Timeout")


def test_windows_paths_keep_their_backslashes_and_get_double_quotes(windows, tmp_path, monkeypatch, capsys):
    command = r""""C:\Program Files\MPI\mpiexec.exe" -machinefile C:\O'Neil\hosts"""
    assert words_of(command) == [r"C:\Program Files\MPI\mpiexec.exe", "-machinefile", r"C:\O'Neil\hosts"]
    monkeypatch.chdir(tmp_path)
    assert cli.main(["template", "my plant.xlsx"]) == 0
    assert capsys.readouterr().out.endswith('solve "my plant.xlsx"\n')


def test_an_open_quote_in_the_mpiexec_command_is_bad_input(monkeypatch):
    monkeypatch.setenv("LOTSIZING_MPIEXEC", '"mpiexec')
    with pytest.raises(InputError, match="LOTSIZING_MPIEXEC"):
        launch.mpiexec_command()


def test_windows_calls_a_closed_pipe_an_invalid_argument(windows, monkeypatch, capfd):
    def run(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setitem(cli.COMMANDS, "template", cli.COMMANDS["template"]._replace(run=run))
    assert (cli.main(["template"]), capfd.readouterr().err) == (1, "")


@pytest.mark.parametrize("encoding", ["cp1252", "cp1252:surrogateescape"])
@pytest.mark.parametrize(("words", "escape"), [("solve --help", rb"\u03c1"), ("check plant.json", rb"\u9320")])
def test_a_character_outside_the_code_page_is_spelt_out(words, escape, encoding, tmp_path):
    (tmp_path / "plant.json").write_text(json.dumps(bicycle_data() | {"name": "錠"}))
    command = [sys.executable, "-m", "mpisppy_lotsizing", *words.split()]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": encoding}, capture_output=True)
    assert (done.returncode, escape in done.stdout) == (0, True), done.stderr
