"""The methods ph, paper-ph and stock-ph: progressive hedging, on a tree or sample that fits a model of every path.

This file shares out the ranks and the time, and makes a plan of what PH ends with. The iterations themselves are
mpi-sppy's, with the hub in cylinders/ and the paper's adjustments in extensions/.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Literal

from mpisppy_lotsizing.budget import (
    CONVERGED_SHARE,
    FIRST_BOUND_SECONDS,
    FIRST_BOUND_SHARE,
    HEDGING_SHARE,
    PRUNING_SECONDS,
    PRUNING_SHARE,
)
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.parallel.layout import Layout, hub_size
from mpisppy_lotsizing.parallel.messenger import POLL_SECONDS
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.rounding import majority_setups, roundings
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.result.summary import agreement_text
from mpisppy_lotsizing.search.trees.pruning import pruned
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod, Hub, Iterate
from mpisppy_lotsizing.solving.methods.auto import LEAST_RANKS_FOR_BOUND_SPOKE, roles_of
from mpisppy_lotsizing.solving.run import Run
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import countdown

# By default a subproblem has at most so many paths, and at most so many paths times periods times items.
MOST_BUNDLE_PATHS = 16
MOST_BUNDLE_CELLS = 2_400
# There are at least so many subproblems, if the tree has the paths for them.
LEAST_SUBPROBLEMS = 4


class ProgressiveHedging(CylinderMethod):
    """The hub runs PH. Beside it one spoke bounds by branch and cut, and one prices the iterates and searches on.

    With fewer than three ranks there are no such spokes: the hub prices each iterate itself, and takes both roles
    once PH has ended. Nothing flows back from either role into PH.

    The best plan met is reported. Beside it stand the plan that PH converged to, and that plan pruned of the setups
    that the tree does not need.
    """

    name = "ph"
    records_iterations = True
    least_changes_per_item_period = 3.0

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.state.expect_hedging()
        self.roles = roles_of(run)
        # The setups that the scenarios agreed on.
        self.converged: Schedule | None = None
        # Why PH ended, unless something cut it short.
        self._ending: Status | None = None
        self._is_first_iterate = True

    @classmethod
    def check(cls, task: Task) -> None:
        task.refuse_if_too_large(by_path=True)

    # The subproblems.

    @cached_property
    def hedging_tree(self) -> ScenarioTree:
        return self.task.method_tree

    @property
    def has_valid_hedging_bounds(self) -> bool:
        return not self.task.is_sampled

    @property
    def bundle_paths(self) -> int:
        """The most paths in one subproblem.

        A lone path knows its future, and so wants other setups than the tree does. A sub-tree knows less.
        """
        if self.options.bundle_paths:
            return self.options.bundle_paths
        if not self.is_unit_free:
            return 1
        by_count = self.hedging_tree.paths // LEAST_SUBPROBLEMS
        by_size = MOST_BUNDLE_CELLS // self.task.cells
        return max(min(MOST_BUNDLE_PATHS, by_count, by_size), 1)

    # The ranks and the time.

    @property
    def has_spokes(self) -> bool:
        """Whether the run bounds by branch and cut and searches for plans, on spokes or on the hub."""
        return self.options.has_spokes

    def lay_out(self, ranks: int) -> Layout:
        wants_lagrangian = self.options.lagrangian and self.has_valid_hedging_bounds
        lagrangian = 1 if wants_lagrangian and ranks > 1 else 0
        ranks -= lagrangian
        # Subproblems are most of PH's work, so two ranks are better spent on them than on a spoke.
        bound = 1 if self.has_spokes and ranks >= LEAST_RANKS_FOR_BOUND_SPOKE else 0
        # A bound spoke comes with a search spoke. Any ranks that the hub cannot use search too.
        least_search = bound
        subproblems = self.hedging_tree.subtrees(self.bundle_paths)
        hub = hub_size(ranks - bound - least_search, subproblems)
        return Layout(hub, search=ranks - hub - bound, bound=bound, lagrangian=lagrangian)

    def unread_flags(self) -> list[str]:
        flags = list(super().unread_flags())
        if self.options.lagrangian and not self.has_valid_hedging_bounds:
            flags.append("--lagrangian")
        return flags

    def hedging_seconds(self) -> float:
        if self.has_spokes and not self.layout.bound:
            return HEDGING_SHARE * self.state.seconds_left()
        return math.inf

    def describe_bounding(self) -> list[str]:
        if not self.has_spokes:
            return ["Branch and cut, and the search for plans: off"]
        seconds = self.options.seconds_after_hedging
        if math.isfinite(seconds):
            unit = "work units" if self.run.clock.counts_work else "s"
            how_long = f"for at most {seconds:g} {unit} after PH"
        else:
            how_long = "until the limit at most"
        where = "on spokes of their own" if self.layout.bound else "on the hub once PH has ended"
        return [f"Branch and cut, and the search for plans: {where}, {how_long}"]

    def awaited_ranks(self) -> set[int]:
        return self.roles.awaited_ranks() if self.has_spokes else self.layout.hub_ranks

    # The hub.

    def on_hub(self, hub: Hub) -> None:
        self.hedge(hub)
        if self.rank == 0:
            if self.converged:
                self._price_and_prune(self.converged)
            if self.has_spokes:
                self.state.end_within(self.options.seconds_after_hedging)
                self.state.end_hedging()
        if self.has_spokes:
            self.roles.fill_in()

    def hedge(self, hub: Hub) -> None:
        """Runs PH, and notes how it ended."""
        last = hub.hedge(self._on_iterate)
        if last is None:
            self._ending = Status.STALLED if hub.has_stalled else None
        elif last.setups_not_agreed == 0:
            self._ending = Status.CONVERGED
            self.converged = roundings(self.plant, last.consensus)[0]
        else:
            self._ending = Status.ITERATION_LIMIT

    def _on_iterate(self, iterate: Iterate) -> None:
        if self.rank == 0:
            self._note_majority_setups(iterate)
        if self._is_first_iterate and self.has_spokes and self.roles.bounds_on_the_hub:
            # The branching has to wait for PH's end, but its LP alone is far stronger than iteration 0's bound.
            seconds = FIRST_BOUND_SHARE * self.state.seconds_left()
            self.roles.relaxed_bound(min(seconds, FIRST_BOUND_SECONDS))
        self._is_first_iterate = False

    def _note_majority_setups(self, iterate: Iterate) -> None:
        """Adds a line such as "1010 0110" to the details, with a word an operation and a digit a period."""
        setups = majority_setups(self.plant, iterate.consensus)
        digits = setups.T.astype(int).astype(str)
        line = " ".join("".join(of_operation) for of_operation in digits)
        self.details.setdefault("majority_setups", []).append(line)

    # The spokes.

    def on_search_spoke(self) -> None:
        if self.has_spokes:
            self.roles.search()
        # A rank that neither the hub nor a search has use for still prices the iterates.
        while self.state.is_hedging and not self.roles.should_stop():
            if not self.run.iterates.price_latest():
                time.sleep(POLL_SECONDS)
        if not self.has_spokes:
            # The last iterate may come together with the signal to stop.
            self.run.iterates.price_latest()

    def on_bound_spoke(self) -> None:
        self.roles.bound()

    # The result.

    def has_hardly_begun(self) -> bool:
        return "iterations" not in self.details and super().has_hardly_begun()

    def final_status(self, stopped_as: Status) -> Status:
        """A PH that ended by itself gives the status, whatever ended the spokes' work after it."""
        if self._ending is None or stopped_as == Status.INTERRUPTED:
            return stopped_as
        return self._ending

    def final_plan(self) -> PricedPlan:
        best_met = self.plans.best_schedule
        if best_met and not self._has_converged_to(best_met):
            self.plans.price(best_met, self.run.seconds_to_end())
        return super().final_plan()

    def _has_converged_to(self, schedule: Schedule) -> bool:
        """Tells whether PH agreed on the schedule's setups, which have then been priced already."""
        return self.converged is not None and bool((schedule.setups == self.converged.setups).all())

    def _price_and_prune(self, converged: Schedule) -> None:
        """Prices the agreed setups as they are, and then without those that the tree does not need."""
        plans = self.plans
        left = countdown(CONVERGED_SHARE * self.run.seconds_to_end())
        plan = plans.price(converged, CONVERGED_SHARE * left())
        self.note_plan("converged_plan", plan)
        with self.pruning(PRUNING_SHARE * left()) as seconds:
            fewer = pruned(plans.lp, converged.setups, self.options.seed, seconds, lambda: self.state.is_interrupted)
            if (fewer.setups != converged.setups).any():
                # The pruning saw only a reduced tree, or not the rules on lots, so its plan may be the dearer.
                plan = min(plan, plans.price(fewer, left()), key=self.options.objective_of)
        self.note_plan("pruned_plan", plan)

    @contextmanager
    def pruning(self, seconds: float) -> Iterator[float]:
        """Yields the seconds for the search that prunes, and records what the whole step took."""
        began = time.monotonic()
        allowed = min(seconds, PRUNING_SECONDS)
        left = countdown(allowed)
        yield allowed
        self.details["pruning_seconds"] = round(time.monotonic() - began, 3)
        if allowed < PRUNING_SECONDS and left() <= 0:
            self.details["pruning_was_cut_short"] = True

    def note_plan(self, name: Literal["converged_plan", "pruned_plan"], plan: Plan) -> None:
        """Puts a plan's cost and setups into the result's details. The converged plan is printed too."""
        cost = plan.in_units_of(self.task.users_problem.plant).expected_cost
        self.details[name] = {"expected_cost": cost, "setups": plan.setups_by_name}
        if name == "converged_plan":
            self.run.say(agreement_text(self.details[name], self.details["iterations"]))


class PapersHedging(ProgressiveHedging):
    """This is Algorithm 1 of the paper. `Options` turns our additions off for it, as `PAPERS_PH` lists them."""

    name = "paper-ph"


class StockHedging(ProgressiveHedging):
    """This is mpi-sppy's PH with none of our extensions. Its iterates are priced alike."""

    name = "stock-ph"
