"""Pricing: the expected cost of a given schedule of setups, once the lots and shipments are decided well.

A *policy* decides a period's lots from the past alone. Start with `state.py`, which says what a node knows of its past
and how a period changes that, and then read `rollout.py`, which turns any rule for one period into a feasible plan.

- `trees` prices a schedule on a scenario tree: by one LP, or by stochastic dual dynamic programming (SDDP).
- `forecasts` has the order-up-to policy, which needs no tree.
- `simulator` runs that policy in compiled code, and tunes it.

`rounding.py` makes schedules to be priced, and `priced_plan.py` and `sampling.py` say what is known of a cost. The
package `evaluation` chooses among the ways to price.
"""
