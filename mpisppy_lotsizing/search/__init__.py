"""Heuristics that look for good setups. They find plans, and prove nothing.

`trees` prices each candidate on the LP of a scenario tree. `forecasts` prices it by simulating a policy of
order-up-to levels on draws of demand. Both are mainly simulated annealing, with much the same moves, so start with
`trees.annealing`, which is the simpler. docs/research/algorithms.md tells how the methods use them.
"""
