"""The cost of a schedule on a scenario tree.

A small tree is priced exactly by one LP: start with `tree_lp.py`. `lot_rounding.py` makes that LP's lots keep their
minimum sizes and batches, and `carry_overs.py` chooses the carry-overs for given setups.

A larger tree, as `sizes.py` tells, is priced by stochastic dual dynamic programming (SDDP). Read that from the outside
in: `sddp_policy.py` trains and runs the policy, `sddp.py` has an iteration, `stage_lp.py` has the LP of one node, and
`cuts.py` adds the cost of the later periods to it.
"""
