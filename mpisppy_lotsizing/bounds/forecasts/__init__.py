"""Lower bounds that hold under a demand distribution, and not only on a tree.

Start with `rounds`, which yields the best bounds that the time allows. The weak bound is the LP in `mean_model`. The
strong one is the cycle model, whose argument and main loop are in `cycle_bound`. That loop generates `cycles` as the
columns of `master_lp`, adds `supply_cuts`, and reports the bound of `lagrangian`. All four take their expected
shortfalls from the tables in `losses`, which `correlated` fills where demands go together.
"""
