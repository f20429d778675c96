"""Windows' files and processes, as its documentation and Python's describe them."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from support import ROOT

PLATFORM_MODULES = (
    "cli", "console", "parallel.environment", "parallel.launch", "parallel.processes", "tables.files.atomic",
    "tables.files.locks",
)  # fmt: skip


class _Sys:
    platform = "win32"

    def __getattr__(self, name):
        return getattr(sys, name)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A plant as CSV files and as a workbook, and in `old` a result with every kind of file."""
    monkeypatch.chdir(tmp_path)
    released = ROOT / "tests/released/files"
    shutil.copytree(released / "results/auto", "old")
    shutil.copytree(released / "instances/tree", "plant")
    shutil.copy(released / "instances/tree.xlsx", "plant.xlsx")


@pytest.fixture
def windows(monkeypatch):
    """`in_excel` holds the paths that another program has open, sharing them for reading only."""
    fcntl = pytest.importorskip("fcntl")
    state = SimpleNamespace(in_excel=set())
    real = SimpleNamespace(fsync=os.fsync, open=Path.open, popen=subprocess.Popen.__init__)
    opened = []

    def is_among(path, paths):
        return os.path.realpath(path) in map(os.path.realpath, paths)

    def fsync(descriptor):
        # FlushFileBuffers needs the right to write.
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        real.fsync(descriptor)

    def open_file(path, mode="r", buffering=-1, encoding=None, errors=None, newline=None):
        if set(mode) & set("wa+"):
            if is_among(path, state.in_excel):
                raise PermissionError(errno.EACCES, "Permission denied", str(path))
            newline = "\r\n" if newline is None and "b" not in mode else newline
        opened.append(real.open(path, mode, buffering, encoding, errors, newline))
        return opened[-1]

    def unless_open(change):
        def changed(*paths, **keywords):
            # Python opens no file with FILE_SHARE_DELETE.
            held = [*state.in_excel, *(file.name for file in opened if not file.closed)]
            if keywords.get("dir_fd") is None and any(is_among(path, held) for path in paths):
                raise PermissionError(errno.EACCES, "The file is being used by another process", str(paths[0]))
            return change(*paths, **keywords)

        return changed

    def popen(process, *arguments, creationflags=0, start_new_session=False, **keywords):
        # Windows ignores start_new_session. A new process group has Ctrl-C switched off.
        real.popen(process, *arguments, start_new_session=bool(creationflags & 0x200), **keywords)

    for name in PLATFORM_MODULES:
        module = __import__(f"mpisppy_lotsizing.{name}", fromlist=["sys"])
        monkeypatch.setattr(module, "sys", _Sys(), raising=False)
    monkeypatch.setattr("mpisppy_lotsizing.tables.files.atomic.WAITS_FOR_A_SCANNER", (0, 0), raising=False)
    monkeypatch.delattr(os, "killpg")
    monkeypatch.delattr(signal, "alarm")
    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(Path, "open", open_file)
    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, unless_open(getattr(os, name)))
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess.Popen, "__init__", popen)
    return state
