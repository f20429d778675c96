"""The model module for mpi-sppy's driver: generic_cylinders.py --module-name lotsizing"""

from mpisppy_lotsizing.solving.driver import *  # noqa: F403
