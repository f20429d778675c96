"""The user's command in a checkout, after an install that is not editable."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import version

import pytest

from support import ROOT, bicycles, mpiexec, optimum, saved

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A copy of the checkout, and the folder that it was installed into."""
    checkout, site = tmp_path_factory.mktemp("install") / "checkout", tmp_path_factory.mktemp("site")
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "out", "tests", "notebooks")
    shutil.copytree(ROOT, checkout, symlinks=True, ignore=unwanted)
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile"]
    if int(version("setuptools").split(".")[0]) >= 77:
        pip += ["--no-index", "--no-build-isolation"]
    done = subprocess.run([*pip, "--target", site, checkout], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return checkout, site


def test_the_users_command_prints_a_plan(installed, tmp_path, monkeypatch):
    checkout, site = installed
    monkeypatch.setenv("PYTHONPATH", str(site))
    words = ("generic_cylinders.py", "--module-name", "lotsizing", "--instance", saved(bicycles(), tmp_path))
    done = mpiexec(2, "-m", "mpi4py", *words, "--without", "ph", cwd=checkout)
    assert done.returncode == 0, done.stderr
    assert f"{optimum(bicycles()):,.2f}" in done.stdout.split("Setup plan for")[1]


def test_the_checkout_and_the_install_each_hold_the_whole_package(installed):
    def files_in(folder):
        return {
            path.relative_to(folder)
            for path in (folder / "mpisppy_lotsizing").rglob("*.*")
            if "__pycache__" not in path.parts
        }

    checkout, site = installed
    assert files_in(site) == files_in(checkout)
    assert {"extensions", "cylinders"} <= set(os.listdir(checkout / "mpisppy_lotsizing"))
    assert (site / "lotsizing.py").is_file()
