"""The searches that price each schedule on an LP, for a scenario tree or for one of PH's scenarios.

Start with `annealing`. It draws its neighbours from `moves`, and `screen` rejects most of them without a solve.
`path_search` runs it on a PH subproblem, and `pruning` within the setups of a given plan. `fix_and_optimize` takes
larger steps, by small MIPs.
"""
