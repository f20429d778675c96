"""The model module for mpi-sppy's own driver.

Start at hooks.py, which has what the driver calls. The first hook after parsing opens a `Session`, which settles the
task and the route of the run. creator.py has the scenario creator, which also works alone. any_model.py gives our
extensions to a model that is not lot sizing.
"""
