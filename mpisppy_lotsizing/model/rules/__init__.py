"""The model's rules as the fast code shares them, with one file for each rule.

A file states its rule at the top. It then has the functions that test or apply the rule on arrays, and the `add_...`
functions that put it into a `LinearProgram`. `capacity` is the simplest to start with. The Pyomo model in `algebra` and
the checker in `result.checker` state the rules again and import nothing from here, so that each tests the others.
"""
