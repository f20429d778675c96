"""The model module for mpi-sppy's driver: generic_cylinders.py --module-name lotsizing"""

from mpisppy_lotsizing.cylinders.driver.hooks import *  # noqa: F403
