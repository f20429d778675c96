"""What each kind of step counts as, under a limit on work."""


# Work units, fitted so that one takes about a second of one core. A cell is one item in one period.

# An LP takes so much to start, plus so much for each nonzero. So does each of its iterations.
LP_WORK = (1e-4, 2e-7)
SIMPLEX_ITERATION_WORK = (6e-6, 2e-9)
BARRIER_ITERATION_WORK = (1e-4, 8e-7)
# HiGHS does not tell a MIP's iterations, so each time that it reports counts: at the root, and after it.
MIP_ROOT_REPORT_WORK = (1e-4, 1e-5)
MIP_REPORT_WORK = (1e-4, 1e-6)
# For each cell of each path, at each period where a cut may start.
SEPARATION_WORK = 4e-7
# For each cell of the annealer's batch of neighbours.
NEIGHBOURS_WORK = 2e-5
# A call of the compiled simulator, and each cell of a batch of paths that it prices or tunes on.
SIMULATOR_CALL_WORK = 2e-5
PRICING_CELL_WORK = 6e-8
TUNING_CELL_WORK = 2e-7
# A proposal for a calendar, and each cell when its lots are found as a flow.
PROPOSAL_WORK = 5e-6
FLOW_CELL_WORK = 5e-8
# For each period that a cycle of the bound spans, each time that the cycles are priced.
CYCLE_PERIOD_WORK = 8e-7
# For each node and item that a policy decides in NumPy.
DECISION_WORK = 1e-6
