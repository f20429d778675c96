"""How a run's limit is split among its steps.

A `_SHARE` is of the time that is left when its step begins, unless its comment names another whole. Where `_SECONDS`
stands beside a share, it caps what that share gives. Under a limit on work, the algorithms' seconds are work units.

The sections follow a run: its frame, PH, auto on a tree, auto on a forecast, pricing on a large tree, and the analyses.
"""

# ---- The frame of every run: compiling and prices first, then the work, the last pricing, and the writing.

# Compiling in the first run takes at most this share of the whole limit. Any more is added to the limit.
COMPILING_SHARE = 0.5
# The search for the prices that fill-rate targets imply gets this share of the whole limit, counted in work.
IMPLIED_PRICES_SHARE = 0.3
# On a slow machine, that search is cut off at this share in real time.
MOST_IMPLIED_PRICES_SHARE = 0.45
# A run that ends by itself with more than this share of its whole limit left has stalled.
STALLED_SHARE = 0.2

# A method that does not price its plans as it goes keeps this share for the last pricing on a small tree.
SMALL_TREE_PRICING_SHARE = 0.05
# That pricing frees the carry-overs for at most so long.
FREEING_SECONDS = 5.0
# On a large tree it keeps this share, and in a run without a limit it takes so long.
FULL_TREE_SHARE = 0.3
FULL_TREE_SECONDS = 120.0

# After a run on a drawn tree, tuning a policy and pricing the plan on the distribution take so long.
FRESH_COST_SECONDS = 2.0
FRESH_COST_SECONDS_PER_ITEM_PERIOD = 2e-4
# That tuning gets at least so long, however late the run has ended.
LEAST_FRESH_COST_SECONDS = 0.5

# Checking and writing a result take so many seconds, plus so many for each row of decisions.csv.
WRITING_SECONDS = 1.1
WRITING_SECONDS_PER_ROW = 6e-6
# This replaces WRITING_SECONDS where a lone rank writes no folder.
CHECKING_SECONDS = 0.4
# This replaces WRITING_SECONDS_PER_ROW for drawn paths, which are first simulated, and whose numbers all differ.
DRAWN_SECONDS_PER_ROW = 7e-6
# The workbook takes so long for each item and period, up to the time for its largest size.
REPORT_SECONDS_PER_ITEM_PERIOD = 6e-4
MOST_REPORT_SECONDS = 4.5
# All of that gets at most this share of the whole limit, unless the plant's size alone needs more.
MOST_WRITING_SHARE = 0.5


# ---- Progressive hedging.

# PH gets this share where its own ranks are to bound and search after it.
HEDGING_SHARE = 0.8
# There, the bound's LP and its cuts get this after iteration 0.
FIRST_BOUND_SHARE = 0.1
FIRST_BOUND_SECONDS = 6.0
# PH's converged plan gets this share, as other plans are still to be found or priced.
CONVERGED_SHARE = 0.5
# Of what its pricing leaves of that, the search that prunes it gets this. Pricing the pruned plan comes on top.
PRUNING_SHARE = 0.6
PRUNING_SECONDS = 20.0

# With scenario models that a researcher has changed, PH gets this share, and their extensive form the rest.
CHANGED_HEDGING_SHARE = 0.7
# Under auto PH gets only this share. It still runs, as the researcher's extensions work only there.
CHANGED_AUTO_HEDGING_SHARE = 0.4
# Pricing each start on the extensive form gets this share.
CHANGED_START_SHARE = 0.3
# Under a PH method, that form is solved for at most so long.
CHANGED_MODELS_SECONDS = 30.0


# ---- The search and the bound on a tree, in auto and on PH's spokes.

# A bounding rank cuts for this share before it branches.
CUTTING_SHARE = 0.35

# On a small tree, a lone rank searches for this share before it bounds.
LONE_SEARCH_SHARE = 0.7
# On a tiny tree it searches only for this share, bounds for the next, and searches again if that proves nothing.
TINY_SEARCH_SHARE = 0.3
TINY_SEARCH_SECONDS = 0.2
TINY_BOUND_SHARE = 0.8
# Where lots have minimum sizes or batches, which the LP does not see, order-up-to levels are tuned for this share.
SMALL_TREE_LEVELS_SHARE = 0.35
# A round of the search anneals for so long before its descent of fix-and-optimize.
BEFORE_FIXING_SHARE = 0.1
BEFORE_FIXING_SECONDS = 2.0
# A round has this share for freeing the carry-overs of its schedule.
ROUND_FREEING_SHARE = 0.1

# On a large tree, a lone rank bounds for this share before it searches.
LONE_BOUND_SHARE = 0.15
# Choosing the bound's coarsened tree gets at most this share of the bound's time.
COARSENING_SHARE = 0.2
# Where SDDP prices well, the bounding rank tunes order-up-to levels for this share.
LEVELS_SHARE = 0.2
# Elsewhere every searching rank does, for this share.
FAVOURED_LEVELS_SHARE = 0.88
# The search goes in cycles that grow by this factor, so that there is soon a plan to show and to save.
FIRST_CYCLE_SECONDS = 10.0
CYCLE_GROWTH = 4.0
# The first cycle takes at most this share, and no other begins with less than this share of the whole limit left.
LEAST_CYCLE_SHARE = 0.15
# A cycle takes all that is left if that is less than so many times its length.
LAST_CYCLE_RATIO = 3.0
# A cycle anneals and compares for these shares of its length. Pricing the winner gets the rest.
CYCLE_ANNEALING_SHARE = 0.55
CYCLE_COMPARING_SHARE = 0.17


# ---- auto on a forecast. One rank bounds first. Each rank then tries its starts, searches in rounds, and polishes.

# The bound gets at most this share. Its rank goes on to search as soon as the bound has converged.
FORECAST_BOUND_SHARE = 0.45
# A lone rank gives the bound only this share.
FORECAST_LONE_BOUND_SHARE = 0.3
# Either is multiplied by this where an earlier plan gives a start, so that the bound's calendar is not needed.
STARTED_BOUND_SHARE = 0.4

# These are shares of a rank's whole search: for its starts, for one round at most, and for polishing.
STARTING_SHARE = 0.2
LONGEST_ROUND_SHARE = 0.2
POLISHING_SHARE = 0.08
# The MIP for mean demand gets this share of the time for starts, or so many seconds if that is more.
MEAN_PLAN_SHARE = 0.1
MEAN_PLAN_SECONDS = 0.5
# A rank waits for the others' results for this share of a round.
WAITING_SHARE = 0.1
# Polishing gets at least so long, however late the search has ended.
LEAST_POLISHING_SECONDS = 0.2

# Settling the first period's lots takes so long, within this range, and at most this share of the whole limit.
SETTLING_SECONDS_PER_ITEM_PERIOD = 2e-3
SETTLING_SECONDS = (1.0, 4.0)
SETTLING_SHARE = 0.08
# Steering the best policy to its targets takes so long, and at most this share of the whole limit.
MENDING_SECONDS = 0.6
MENDING_SECONDS_PER_ITEM_PERIOD = 1.5e-3
MENDING_SHARE = 0.25
# Simulating, checking and writing the paths that the plan is priced on get this share of the whole limit.
REPORTING_SHARE = 0.05


# ---- Pricing given setups on a large tree: carry-overs are chosen, a policy is trained, and it then decides.

# Choosing the carry-overs gets this share.
CHOOSING_SHARE = 0.2
# On a tree that one LP could solve, SDDP's cuts are tried for the first share, and that LP then gets the second.
BEFORE_ONE_LP_SHARE = 0.2
ONE_LP_SHARE = 0.8
# Training keeps at most this share for the pass that decides every node.
MOST_PASS_SHARE = 0.7
# Where paths are drawn, this share is planned for, and the rest is a margin.
USABLE_SHARE = 0.95
# Training gets this share there: for one schedule alone, and for several that are compared.
TRAINING_SHARE = 0.6
COMPARISON_TRAINING_SHARE = 0.75


# ---- The analyses, each in the order of its steps.

# `evaluate` without a limit takes so many seconds, plus so many for each node and item, up to the most.
EVALUATING_LEAST_SECONDS = 15.0
EVALUATING_SECONDS_PER_ROW = 1e-4
EVALUATING_MOST_SECONDS = 120.0
# Its pricing ends at this share of the whole limit.
EVALUATING_SHARE = 0.9

# A baseline's MIP gets this share of the baseline's time.
BASELINE_MODEL_SHARE = 0.8
# Of that, pricing the setups that it has to beat gets this share.
KEPT_SETUPS_SHARE = 0.3

# `simulate` makes the plan for mean demand, and then the plan with safety stock.
SIMULATE_BASELINE_SHARE = 0.4
SIMULATE_SAFETY_SHARE = 0.7

# `value` solves the instance, or prices a given plan.
VALUE_SOLVING_SHARE = 0.4
VALUE_PRICING_SHARE = 0.2
# It then makes the plan for mean demand, and prices that.
VALUE_BASELINE_SHARE = 0.1
VALUE_BASELINE_PRICING_SHARE = 0.25
# Last come the plan with fixed quantities, and the plans with perfect foresight.
VALUE_FIXED_QUANTITIES_SHARE = 0.3
VALUE_FORESIGHT_SHARE = 0.95
