"""Runs mpi-sppy's own driver: mpiexec python -m mpi4py generic_cylinders.py --module-name lotsizing"""

import runpy

if __name__ == "__main__":
    runpy.run_module("mpisppy.generic_cylinders", run_name="__main__")
