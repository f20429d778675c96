"""Progressive hedging (PH) on top of mpi-sppy, for any model: what the extensions and the cylinders stand on.

Start with ph.py, which has our two subclasses of mpi-sppy's `PH`. The terms are explained in extensions/__init__.py.

- To write an extension, read hints.py (the switches and their costs) and collective.py (averages over all ranks).
- A subproblem is solved through Pyomo with the penalty of proximal.py, or stays in HiGHS as in resident.py.
- lagrangian.py has the lower bound that PH's weights give, and state.py has what a checkpoint holds.
- internals.py is the only module that touches mpi-sppy's private attributes.
"""
