"""How a time limit is split. Unless it says otherwise, a share is of the time that is left when its step begins."""

from dataclasses import dataclass

from mpisppy_lotsizing.parameters import Parameters, share


@dataclass(frozen=True, kw_only=True)
class RunBudget(Parameters):
    """A run's limit is work, then the last pricing, then writing."""

    # Checking and writing a result take so many seconds, plus so many a row of decisions.csv, up to a share.
    writing_seconds: float = 1.1
    writing_seconds_per_row: float = 6e-6
    # In place of the first, where one rank writes no folder.
    checking_seconds: float = 0.4
    # A row of drawn paths is first simulated, and its numbers all differ.
    drawn_seconds_per_row: float = 7e-6
    # After a run on a drawn tree, for tuning a policy and pricing the plan on the distribution.
    fresh_cost_seconds: float = 2.0
    fresh_cost_seconds_per_item_period: float = 2e-4
    # However late the run has ended.
    least_fresh_cost_seconds: float = 0.5
    # The workbook takes so long for each item and period, up to its largest size.
    report_seconds_per_item_period: float = 6e-4
    most_report_seconds: float = 4.5
    most_writing_share: float = share(0.5)
    # Kept for the last pricing by methods that do not price as they go: on a small tree, and on a large one.
    small_tree_share: float = share(0.05)
    full_tree_share: float = share(0.3)
    # That pricing takes at most so long on a small tree, and so long on a large one if there is no limit.
    freeing_seconds: float = 5.0
    full_tree_seconds: float = 120.0
    # For PH, where its own ranks are to bound and search after it.
    hedging_share: float = share(0.8)
    # After iteration 0 there, for the bound's LP and its cuts, up to so long.
    first_bound_share: float = share(0.1)
    first_bound_seconds: float = 6.0
    # For PH's converged plan, as other plans are still to be found or priced.
    converged_share: float = share(0.5)
    # Of what that leaves, for the search that prunes the converged plan, up to so long. Pricing its plan comes on top.
    pruning_share: float = share(0.6)
    pruning_seconds: float = 20.0
    # Of the whole limit, at most, for compiling in the first run. Any more is added to the limit.
    compiling_share: float = share(0.5)
    # Of the whole limit, for the prices that fill-rate targets imply: in work, and at the most in time.
    implied_prices_share: float = share(0.3)
    most_implied_prices_share: float = share(0.45)
    # With scenario models that the user has changed: for PH, then for pricing each start on their extensive form.
    changed_hedging_share: float = share(0.7)
    changed_start_share: float = share(0.3)
    # After the method ph, that form is solved for at most so long.
    changed_models_seconds: float = 30.0


@dataclass(frozen=True, kw_only=True)
class AutoBudget(Parameters):
    """The search shares the time with the bound."""

    # For PH, under a module of the user's, whose extensions work only there.
    seeding_share: float = share(0.4)
    # A lone rank's, for searching a small tree and for bounding a large one.
    lone_search_share: float = share(0.7)
    lone_bound_share: float = share(0.15)
    # A bounding rank's, for cutting before it branches.
    cutting_share: float = share(0.35)
    # For annealing before each descent of fix-and-optimize, up to so long.
    before_fixing_share: float = share(0.1)
    before_fixing_seconds: float = 2.0
    # Of a round on a small tree, for freeing the carry-overs.
    freeing_share: float = share(0.1)
    # A large tree is searched in cycles that grow, so that there is soon a plan to show and to save.
    first_cycle_seconds: float = 10.0
    cycle_growth: float = 4.0
    least_cycle_share: float = share(0.15)
    # A cycle takes all that is left if that is less than so many times its length.
    last_cycle_ratio: float = 3.0
    # Of a cycle. Pricing the winner gets the rest.
    searching_share: float = share(0.55)
    comparing_share: float = share(0.17)
    # A run that ends by itself with more than this share of its limit left has stalled.
    stalled_share: float = share(0.2)
    # For tuned levels on a large tree: of the bounding rank where SDDP does well, and else of each searcher.
    levels_share: float = share(0.2)
    favoured_levels_share: float = share(0.88)
    # On a small tree with minimum lots or batches, which the LP does not see.
    small_tree_levels_share: float = share(0.35)


@dataclass(frozen=True, kw_only=True)
class ForecastBudget(Parameters):
    """One rank bounds before it searches. Each rank tries its starts, searches in rounds, and polishes."""

    # At most. The bound's rank goes on to search as soon as the bound has converged.
    bound_share: float = share(0.45)
    lone_bound_share: float = share(0.3)
    # Of that, where an earlier plan gives a start, so that the bound's calendar is not needed.
    started_bound_share: float = share(0.4)
    # Of a rank's whole search.
    starting_share: float = share(0.2)
    longest_round_share: float = share(0.2)
    polishing_share: float = share(0.08)
    # For the MIP of mean demand: this share of the time for starts, or else so long.
    mean_plan_share: float = share(0.1)
    mean_plan_seconds: float = 0.5
    # However late the search has ended.
    least_polishing_seconds: float = 0.2
    # Of a round, for the other ranks' results.
    waiting_share: float = share(0.1)
    # Of the whole limit, up to so long, for settling the first period's lots.
    settling_share: float = share(0.08)
    settling_seconds: float = 4.0
    # Of the whole limit, up to so long, for suiting the later periods to an end that the search ignored.
    ending_share: float = share(0.15)
    ending_seconds: float = 15.0
    # For mending the targets that the best policy misses: so long, up to a share of the whole limit.
    mending_seconds: float = 2.0
    mending_seconds_per_item_period: float = 4e-3
    mending_share: float = share(0.2)
    # Of the whole limit, for simulating, checking and writing the paths that the plan is priced on.
    reporting_share: float = share(0.05)


@dataclass(frozen=True, kw_only=True)
class PricingBudget(Parameters):
    """Carry-overs are chosen, a policy is trained, and then it decides every node or some drawn paths."""

    choosing_share: float = share(0.2)
    # On a tree that one LP could solve: for trying cuts first, and then for that LP.
    before_one_lp_share: float = share(0.2)
    one_lp_share: float = share(0.8)
    most_pass_share: float = share(0.7)
    # Where paths are drawn: what is used at all, and what of it trains, alone and in a comparison.
    usable_share: float = share(0.95)
    training_share: float = share(0.6)
    comparison_training_share: float = share(0.75)
    # `evaluate` without a limit takes so many seconds, plus so many for each node and item, up to the most.
    least_seconds: float = 15.0
    seconds_per_row: float = 1e-4
    most_seconds: float = 120.0
    evaluating_share: float = share(0.9)


@dataclass(frozen=True, kw_only=True)
class AnalysisBudget(Parameters):
    """Each analysis in the order of its steps."""

    # Of a baseline's time, for its MIP; of that, for pricing the setups to beat.
    baseline_model_share: float = share(0.8)
    kept_setups_share: float = share(0.3)

    simulate_baseline_share: float = share(0.4)
    simulate_safety_share: float = share(0.7)
    value_solving_share: float = share(0.4)
    value_pricing_share: float = share(0.2)
    value_baseline_share: float = share(0.1)
    value_baseline_pricing_share: float = share(0.25)
    value_fixed_quantities_share: float = share(0.3)
    value_foresight_share: float = share(0.95)


RUN_TIME, AUTO_TIME, PRICING_TIME, ANALYSIS_TIME = RunBudget(), AutoBudget(), PricingBudget(), AnalysisBudget()
FORECAST_TIME = ForecastBudget()
