"""ph: our progressive hedging, on any tree or sample that is small enough for a model of every path."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from operator import attrgetter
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
from mpisppy_lotsizing.solving.methods.auto import roles_of
from mpisppy_lotsizing.solving.run import Run
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import countdown

# A lone path knows its future, and wants other setups than the tree does. A sub-tree knows less.
#
# By default a subproblem has so many paths, and so many paths times periods times items, at most.

MOST_PATHS = 16
MOST_CELLS = 2_400
# There are at least so many subproblems, if the tree has the paths for them.
LEAST_COUNT = 4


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
        # The setups that the scenarios agreed on, and why PH ended if nothing cut it short.
        self.converged: Schedule | None = None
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
        if self.options.bundle_paths:
            return self.options.bundle_paths
        if not self.is_unit_free:
            return 1
        by_count = self.hedging_tree.paths // LEAST_COUNT
        by_size = MOST_CELLS // self.task.cells
        return max(min(MOST_PATHS, by_count, by_size), 1)

    # The ranks and the time.

    @property
    def has_spokes(self) -> bool:
        """Whether the run bounds by branch and cut and searches for plans, on spokes or on the hub."""
        return self.options.has_spokes

    def lay_out(self, ranks: int) -> Layout:
        lagrangian = int(self.options.lagrangian and self.has_valid_hedging_bounds and ranks >= 2)
        ranks -= lagrangian
        # Subproblems are most of PH's work, so two ranks are better spent on them than on a spoke.
        bound = int(self.has_spokes and ranks >= 3)
        least_search = bound
        hub = hub_size(ranks - bound - least_search, self.hedging_tree.subtrees(self.bundle_paths))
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
        """Run PH, and note how it ended."""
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
            setups = majority_setups(self.plant, iterate.consensus)
            words = ["".join(row) for row in setups.T.astype(int).astype(str)]
            self.details.setdefault("majority_setups", []).append(" ".join(words))
        if self._is_first_iterate and self.has_spokes and self.roles.bounds_on_the_hub:
            # The branching has to wait for PH's end, but its LP alone is far stronger than iteration 0's bound.
            seconds = FIRST_BOUND_SHARE * self.state.seconds_left()
            self.roles.relaxed_bound(min(seconds, FIRST_BOUND_SECONDS))
        self._is_first_iterate = False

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
        best_met = self.plans.incumbent[1]
        is_priced = best_met and self.converged and (best_met.setups == self.converged.setups).all()
        if best_met and not is_priced:
            self.plans.price(best_met, self.run.seconds_to_end())
        return super().final_plan()

    def _price_and_prune(self, converged: Schedule) -> None:
        """Price the agreed setups as they are, and then without those that the tree does not need."""
        plans = self.plans
        left = countdown(CONVERGED_SHARE * self.run.seconds_to_end())
        plan = plans.price(converged, CONVERGED_SHARE * left())
        self.note_plan("converged_plan", plan)
        with self.pruning(PRUNING_SHARE * left()) as seconds:
            fewer = pruned(plans.lp, converged.setups, self.options.seed, seconds, lambda: self.state.is_interrupted)
            if (fewer.setups != converged.setups).any():
                # It was chosen on a reduced tree for the tree, or without the rules on lots, and may be the dearer.
                risk = self.options.risk
                objective_of = risk.objective if risk else attrgetter("expected_cost")
                plan = min(plan, plans.price(fewer, left()), key=objective_of)
        self.note_plan("pruned_plan", plan)

    @contextmanager
    def pruning(self, seconds: float) -> Iterator[float]:
        """Yield the seconds for the search that prunes, and record what the whole step took."""
        began = time.monotonic()
        allowed = min(seconds, PRUNING_SECONDS)
        left = countdown(allowed)
        yield allowed
        self.details["pruning_seconds"] = round(time.monotonic() - began, 3)
        if allowed < PRUNING_SECONDS and left() <= 0:
            self.details["pruning_was_cut_short"] = True

    def note_plan(self, name: Literal["converged_plan", "pruned_plan"], plan: Plan) -> None:
        """Put a plan's cost and setups into the result's details. The converged plan is printed too."""
        cost = plan.in_units_of(self.task.users_problem.plant).expected_cost
        self.details[name] = {"expected_cost": cost, "setups": plan.setups_by_name}
        if name == "converged_plan":
            self.run.say(agreement_text(self.details[name], self.details["iterations"]))
