"""Runs on another MPI, and across two hosts. Each is skipped where the machine cannot offer it."""

import os
import shutil
import subprocess
import sys
import time

import pytest

from mpisppy_lotsizing.parallel.launch import mpiexec_command
from support import ROOT, bicycles, checked_record, lotsizing, optimum, saved

pytestmark = pytest.mark.long

# The two ends of a veth pair, each in a namespace made by the test.
HOSTS = ("10.231.0.1", "10.231.0.2")
# Stands in for ssh. The second host also gets a name of its own, and cannot see the first one's files.
REMOTE_SHELL = """#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
host=$1; shift
[ "$host" = {first} ] && exec sh -c "$*"
exec ip netns exec {namespace} unshare --uts --mount sh -c "hostname second; mount -t tmpfs none {hidden}; $*"
"""


def ip(*words):
    return subprocess.run(["ip", *words], capture_output=True, text=True, check=True).stdout


@pytest.fixture
def namespaces():
    names = [f"lotsizing-{os.getpid()}-{number}" for number in range(2)]
    try:
        try:
            for name in names:
                ip("netns", "add", name)
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("needs root and iproute2")
        ip("link", "add", "wire", "netns", names[0], "type", "veth", "peer", "name", "wire", "netns", names[1])
        for name, address in zip(names, HOSTS, strict=True):
            ip("-n", name, "address", "add", f"{address}/30", "dev", "wire")
            for device in ("wire", "lo"):
                ip("-n", name, "link", "set", device, "up")
        # MPI passes over a link that the kernel has not yet reported as up.
        for _ in range(50):
            if all("state UP" in ip("-n", name, "link", "show", "wire") for name in names):
                break
            time.sleep(0.1)
        yield names
    finally:
        for name in names if shutil.which("ip") else ():
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


@pytest.mark.parametrize("method", ["auto", "ph"])
def test_two_hosts_that_share_nothing_but_mpi(method, namespaces, tmp_path):
    files, shell = tmp_path / "files", tmp_path / "remote-shell"
    files.mkdir()
    shell.write_text(REMOTE_SHELL.format(first=HOSTS[0], namespace=namespaces[1], hidden=files))
    shell.chmod(0o755)
    launcher = ["-launcher", "ssh", "-launcher-exec", shell, "-hosts", ",".join(HOSTS), "-iface", "wire", "-n", "2"]
    program = [sys.executable, "-m", "mpi4py", ROOT / "generic_cylinders.py", "--module-name", "lotsizing"]
    options = ["--instance", saved(bicycles(), files), "--out", files / "plan", "--method", method]
    done = subprocess.run(
        ["ip", "netns", "exec", namespaces[0], "timeout", "90", *mpiexec_command(), *launcher, *program, *options],
        cwd=tmp_path,
        env=os.environ | {"UCX_TLS": "tcp,self"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    record = checked_record(files / "plan", bicycles())
    assert record["details"]["ranks"] == 2
    assert record["lower_bound"] - 1e-4 <= optimum(bicycles()) <= record["expected_cost"] + 1e-4
    assert int(ip("netns", "exec", namespaces[1], "cat", "/sys/class/net/wire/statistics/rx_bytes")) > 10_000


@pytest.mark.skipif(not shutil.which("mpiexec.openmpi"), reason="needs Debian's openmpi-bin")
@pytest.mark.parametrize(("method", "ranks"), [("auto", 2), ("ph", 4)])
def test_debians_open_mpi(method, ranks, tmp_path, monkeypatch):
    monkeypatch.setenv("MPI4PY_LIBMPI", "libmpi.so.40")
    monkeypatch.setenv("LOTSIZING_MPIEXEC", "timeout 90 mpiexec.openmpi --allow-run-as-root --oversubscribe")
    done = lotsizing("solve", saved(bicycles(), tmp_path), "--method", method, "--ranks", ranks, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert f"{ranks} ranks" in done.stdout
    assert checked_record(tmp_path, bicycles())["expected_cost"] >= optimum(bicycles()) - 1e-4
