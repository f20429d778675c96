"""Tests that import mpi-sppy themselves must not drop its log files either."""

import mpisppy_lotsizing.hedging.quiet  # noqa: F401
