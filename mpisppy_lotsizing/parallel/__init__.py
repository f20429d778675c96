"""Starts the ranks of a run, and lets them tell each other what they have found.

A *rank* is one of the processes that mpiexec starts. Start with shared_state.py, which is what a method sees of the
other ranks. messenger.py carries its messages, and layout.py says which rank does what.

launch.py starts the ranks from an ordinary Python process, and waits for their answer. It stands on the other files:
cores.py, environment.py, interrupts.py, processes.py and watchdog.py.
"""
