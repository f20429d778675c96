"""The methods, and the wiring that runs them under mpi-sppy's driver."""
