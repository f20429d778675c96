"""The compiled simulator of the order-up-to policy, and the tuning of that policy by its gradient.

Start with `tuning.py`, whose `Tuner` is how Python code uses the simulator. `network.py` turns a plant into the flat
arrays that compiled code reads. `stepping.py` is the compiled loop over batches of paths, and `sweeps.py` takes one
batch through the horizon, forwards for its cost and backwards for the gradient. `lanes.py` lets that code work on all
the paths of a batch at once, and `compiling.py` sets Numba up.

The simulator works in single precision, and only guides choices. Every plan that is reported comes from
`forecasts/levels.py`, which has the same rule in NumPy.
"""
