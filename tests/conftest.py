"""Tests that import mpi-sppy themselves must not drop its log files either."""

import gc

import mpisppy_lotsizing.hedging.quiet  # noqa: F401

import pytest

from mpisppy_lotsizing.parallel.environment import CHILD_VARIABLES


@pytest.fixture(scope="session", autouse=True)
def lean_processes():
    """The workers fill the cores, so a rank's idle BLAS threads only take time. So does collecting the libraries."""
    gc.freeze()
    with pytest.MonkeyPatch.context() as patch:
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            patch.setenv(name, CHILD_VARIABLES[name])
        yield
