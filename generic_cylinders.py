"""Runs the driver of the installed mpi-sppy, unchanged, so that this command works in this folder:

mpiexec -n 3 python -m mpi4py generic_cylinders.py --module-name lotsizing
"""

import runpy

if __name__ == "__main__":
    runpy.run_module("mpisppy.generic_cylinders", run_name="__main__")
