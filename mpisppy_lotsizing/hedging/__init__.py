"""Progressive hedging on top of mpi-sppy, for any model."""
