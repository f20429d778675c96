"""The model module for mpi-sppy's own driver, generic_cylinders.

Start at hooks.py, which has what the driver calls. The first hook after parsing opens a `Session` (session.py), which
settles the task and the route of the run. creator.py has the scenario creator, which also works alone. any_model.py
gives our extensions to a model that is not lot sizing.

options.py turns the driver's flags into a task, with the help of method_choice.py, refusals.py and solver_flags.py.
Most other files make one of mpi-sppy's own features work on our trees, and are named for it.

Throughout, `cfg` is the driver's `Config`, and `given` is a dictionary of just those options that the user set.
"""
