"""How a time limit is split. Unless it says otherwise, a share is of the time that is left when its step begins."""


# A run's limit is work, then the last pricing, then writing.

# Checking and writing a result take so many seconds, plus so many a row of decisions.csv, up to a share.
WRITING_SECONDS = 1.1
WRITING_SECONDS_PER_ROW = 6e-6
# In place of the first, where one rank writes no folder.
CHECKING_SECONDS = 0.4
# A row of drawn paths is first simulated, and its numbers all differ.
DRAWN_SECONDS_PER_ROW = 7e-6
# After a run on a drawn tree, for tuning a policy and pricing the plan on the distribution.
FRESH_COST_SECONDS = 2.0
FRESH_COST_SECONDS_PER_ITEM_PERIOD = 2e-4
# However late the run has ended.
LEAST_FRESH_COST_SECONDS = 0.5
# The workbook takes so long for each item and period, up to its largest size.
REPORT_SECONDS_PER_ITEM_PERIOD = 6e-4
MOST_REPORT_SECONDS = 4.5
MOST_WRITING_SHARE = 0.5
# Kept for the last pricing by methods that do not price as they go: on a small tree, and on a large one.
SMALL_TREE_SHARE = 0.05
FULL_TREE_SHARE = 0.3
# That pricing takes at most so long on a small tree, and so long on a large one if there is no limit.
FREEING_SECONDS = 5.0
FULL_TREE_SECONDS = 120.0
# For PH, where its own ranks are to bound and search after it.
HEDGING_SHARE = 0.8
# After iteration 0 there, for the bound's LP and its cuts, up to so long.
FIRST_BOUND_SHARE = 0.1
FIRST_BOUND_SECONDS = 6.0
# For PH's converged plan, as other plans are still to be found or priced.
CONVERGED_SHARE = 0.5
# Of what that leaves, for the search that prunes the converged plan, up to so long. Pricing its plan comes on top.
PRUNING_SHARE = 0.6
PRUNING_SECONDS = 20.0
# Of the whole limit, at most, for compiling in the first run. Any more is added to the limit.
COMPILING_SHARE = 0.5
# Of the whole limit, for the prices that fill-rate targets imply: in work, and at the most in time.
IMPLIED_PRICES_SHARE = 0.3
MOST_IMPLIED_PRICES_SHARE = 0.45
# With scenario models that the user has changed: for PH, then for pricing each start on their extensive form.
CHANGED_HEDGING_SHARE = 0.7
CHANGED_START_SHARE = 0.3
# After the method ph, that form is solved for at most so long.
CHANGED_MODELS_SECONDS = 30.0


# The search shares the time with the bound.

# For PH, under a module of the user's, whose extensions work only there.
SEEDING_SHARE = 0.4
# A lone rank's, for searching a small tree and for bounding a large one.
LONE_SEARCH_SHARE = 0.7
LONE_BOUND_SHARE = 0.15
# A bounding rank's, for cutting before it branches.
CUTTING_SHARE = 0.35
# For annealing before each descent of fix-and-optimize, up to so long.
BEFORE_FIXING_SHARE = 0.1
BEFORE_FIXING_SECONDS = 2.0
# Of a round on a small tree, for freeing the carry-overs.
FREEING_SHARE = 0.1
# A large tree is searched in cycles that grow, so that there is soon a plan to show and to save.
FIRST_CYCLE_SECONDS = 10.0
CYCLE_GROWTH = 4.0
LEAST_CYCLE_SHARE = 0.15
# A cycle takes all that is left if that is less than so many times its length.
LAST_CYCLE_RATIO = 3.0
# Of a cycle. Pricing the winner gets the rest.
SEARCHING_SHARE = 0.55
COMPARING_SHARE = 0.17
# A run that ends by itself with more than this share of its limit left has stalled.
STALLED_SHARE = 0.2
# For tuned levels on a large tree: of the bounding rank where SDDP does well, and else of each searcher.
LEVELS_SHARE = 0.2
FAVOURED_LEVELS_SHARE = 0.88
# On a small tree with minimum lots or batches, which the LP does not see.
SMALL_TREE_LEVELS_SHARE = 0.35


# One rank bounds before it searches. Each rank tries its starts, searches in rounds, and polishes.

# At most. The bound's rank goes on to search as soon as the bound has converged.
BOUND_SHARE = 0.45
FORECAST_LONE_BOUND_SHARE = 0.3
# Of that, where an earlier plan gives a start, so that the bound's calendar is not needed.
STARTED_BOUND_SHARE = 0.4
# Of a rank's whole search.
STARTING_SHARE = 0.2
LONGEST_ROUND_SHARE = 0.2
POLISHING_SHARE = 0.08
# For the MIP of mean demand: this share of the time for starts, or else so long.
MEAN_PLAN_SHARE = 0.1
MEAN_PLAN_SECONDS = 0.5
# However late the search has ended.
LEAST_POLISHING_SECONDS = 0.2
# Of a round, for the other ranks' results.
WAITING_SHARE = 0.1
# Of the whole limit, up to so long, for settling the first period's lots.
SETTLING_SHARE = 0.08
SETTLING_SECONDS = 4.0
# Of the whole limit, up to so long, for suiting the later periods to an end that the search ignored.
ENDING_SHARE = 0.15
ENDING_SECONDS = 15.0
# For mending the targets that the best policy misses: so long, up to a share of the whole limit.
MENDING_SECONDS = 2.0
MENDING_SECONDS_PER_ITEM_PERIOD = 4e-3
MENDING_SHARE = 0.2
# Of the whole limit, for simulating, checking and writing the paths that the plan is priced on.
REPORTING_SHARE = 0.05


# Carry-overs are chosen, a policy is trained, and then it decides every node or some drawn paths.

CHOOSING_SHARE = 0.2
# On a tree that one LP could solve: for trying cuts first, and then for that LP.
BEFORE_ONE_LP_SHARE = 0.2
ONE_LP_SHARE = 0.8
MOST_PASS_SHARE = 0.7
# Where paths are drawn: what is used at all, and what of it trains, alone and in a comparison.
USABLE_SHARE = 0.95
TRAINING_SHARE = 0.6
COMPARISON_TRAINING_SHARE = 0.75
# `evaluate` without a limit takes so many seconds, plus so many for each node and item, up to the most.
LEAST_SECONDS = 15.0
SECONDS_PER_ROW = 1e-4
MOST_SECONDS = 120.0
EVALUATING_SHARE = 0.9


# Each analysis in the order of its steps.

# Of a baseline's time, for its MIP; of that, for pricing the setups to beat.
BASELINE_MODEL_SHARE = 0.8
KEPT_SETUPS_SHARE = 0.3

SIMULATE_BASELINE_SHARE = 0.4
SIMULATE_SAFETY_SHARE = 0.7
VALUE_SOLVING_SHARE = 0.4
VALUE_PRICING_SHARE = 0.2
VALUE_BASELINE_SHARE = 0.1
VALUE_BASELINE_PRICING_SHARE = 0.25
VALUE_FIXED_QUANTITIES_SHARE = 0.3
VALUE_FORESIGHT_SHARE = 0.95
