"""A planner's questions about a plan. docs/planning/questions.md explains them.

What if something changes? compare.py puts plans side by side, what_if.py reads a change from a few words, and
comparison.py has the figures. Can an order be promised? promise.py tries each date, new_order.py changes the plan for
one of them, extra_lots.py finds the lots for that, and offer.py has the answer.
"""
