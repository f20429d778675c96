"""The rolling horizon: from one period's instance and plan to the next.

`roll.py` and `replan.py` are the planner's two commands. Both rest on `advance.py`, which makes the next instance and
is the place to start reading. It sets the old plan beside the planner's file (`versions.py`), works out the lots of the
periods that are over (`past.py`), and closes their books (`closing.py`, with an account for each item in `ledger.py`).
It then puts together the demand and the plant of the periods to come (`coming_periods.py`).

`backtest.py` plays a whole season (`season.py`) for several planners (`planners.py`). All goes as planned there, so it
needs only the simple step of `step.py`.
"""
