"""What each kind of step counts as under a limit on work. clock.py does the counting.

The figures are work units, fitted so that one takes about a second of one core. A cell is one item in one period.
"""

# HiGHS's steps are pairs: a fixed amount, and an amount for each nonzero of the matrix.
# The start of an LP, and one of its iterations.
LP_WORK = (1e-4, 2e-7)
SIMPLEX_ITERATION_WORK = (6e-6, 2e-9)
BARRIER_ITERATION_WORK = (1e-4, 8e-7)
# HiGHS does not tell a MIP's iterations, so each time that it reports counts: at the root, and after it.
MIP_ROOT_REPORT_WORK = (1e-4, 1e-5)
MIP_REPORT_WORK = (1e-4, 1e-6)

# The search for violated cuts, for each cell of each path and each period where a cut may start.
SEPARATION_WORK = 4e-7
# A batch of the annealer's neighbours, for each cell. It takes as long on a smaller plant as on one of so many cells.
NEIGHBOURS_WORK = 2e-5
LEAST_NEIGHBOURS_CELLS = 30
# A call of the compiled simulator, and each cell of a batch of paths that it prices or tunes on.
SIMULATOR_CALL_WORK = 2e-5
PRICING_CELL_WORK = 6e-8
TUNING_CELL_WORK = 2e-7
# A proposal for a calendar, and each cell when its lots are found as a flow.
PROPOSAL_WORK = 5e-6
FLOW_CELL_WORK = 5e-8
# Pricing the cycles of a forecast's bound, for each period that a cycle spans.
CYCLE_PERIOD_WORK = 8e-7
# A policy's decision in NumPy, for each node and item.
DECISION_WORK = 1e-6
