"""The order-up-to policy, which plans for a forecast without a tree, and also for trees that are too large for SDDP.

Start with `levels.py`, which has the policy, and `demand.py`, which has the demand that it is made for. `starts.py` and
`mean_plan.py` give first calendars and levels for the simulator to tune. `fresh_cost.py` prices a finished policy on
new draws, with the help of `rare_demand.py`. `end_value.py` values the setups that the last stock puts off.
"""
