"""Scenario trees, and where they come from.

Start with `scenario_tree`, which holds a tree as arrays. `problem` gives an instance its tree, from the instance's own
outcomes or paths, or from outcomes that `drawing` takes from its forecast. `reduced` makes a small stand-in for a tree
that is too large, and `resampling` draws the sample trees of mpi-sppy's confidence intervals.
"""
