"""The model module for mpi-sppy's driver, which loads it under `generic_cylinders.py --module-name lotsizing`.

Its hooks are in cylinders/driver/hooks.py.
"""

from mpisppy_lotsizing.cylinders.driver.hooks import *  # noqa: F403
