"""The cost of given setups, by whichever of an LP, SDDP and tuned order-up-to levels suits the problem.

This package chooses among the engines of `pricing`, and shares the time out between their steps. Start with
`pricers.py`, which has one pricer for trees and one for forecasts. `large_tree.py` takes over where a tree is too large
for one LP.
"""
