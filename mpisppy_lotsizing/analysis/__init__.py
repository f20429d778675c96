"""What can be done with a plan once it exists.

Each command has a file of its name, and docs/planning/analysis.md explains them.

Start with given_plan.py, which reads every PLAN argument, and common_paths.py, which has the demand that policies are
compared on. simulate.py is the shortest use of both. deterministic.py and safety_stock.py make the plans that a planner
would have without this program. `questions` has `compare` and `promise`, and `rolling` plans again week after week.
"""
