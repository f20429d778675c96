"""The model module for mpi-sppy's own driver."""
