"""ph: our progressive hedging, on any tree or sample that is small enough for a model of every path."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from typing import Literal

from mpisppy_lotsizing.budget import RUN_TIME
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.model.joined import JoinedModel
from mpisppy_lotsizing.model.mip import SOLVER_GAP_SHARE
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.parallel.layout import Layout, hub_size
from mpisppy_lotsizing.parameters import Parameters
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.rounding import majority_setups, roundings
from mpisppy_lotsizing.pricing.stopping import countdown
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.search.pruning import pruned
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod, Hub, Iterate
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree


@dataclass(frozen=True, kw_only=True)
class SubtreeParameters(Parameters):
    """A lone path knows its future, and wants other setups than the tree does. A sub-tree knows less.

    By default a subproblem has so many paths, and so many paths times periods times items, at most.
    """

    most_paths: int = 16
    most_cells: int = 2_400
    # There are at least so many subproblems, if the tree has the paths for them.
    least_count: int = 4


SUBTREES = SubtreeParameters()


class ProgressiveHedging(CylinderMethod):
    """Every iterate is priced, by a spoke or by the hub. The best plan met is reported.

    Beside it stand the plan that PH converged to, and that plan pruned of the setups that the tree does not need.
    """

    name = "ph"
    records_iterations = True
    _converged: Schedule | None = None

    @classmethod
    def check(cls, task: Task) -> None:
        task.refuse_if_too_large(by_path=True)

    @cached_property
    def hedging_tree(self) -> ScenarioTree:
        return self.task.method_tree

    @property
    def hedges_full_tree(self) -> bool:
        return not self.task.is_sampled

    @property
    def takes_changed_models(self) -> bool:
        return self.hedges_full_tree

    @property
    def bundle_paths(self) -> int:
        by_size = min(
            SUBTREES.most_paths, self.hedging_tree.paths // SUBTREES.least_count, SUBTREES.most_cells // self.task.cells
        )
        return self.options.bundle_paths or (max(by_size, 1) if self.is_unit_free else 1)

    def hedging_seconds(self) -> float:
        is_shared = self.task.has_changed_models
        return RUN_TIME.changed_hedging_share * self.state.seconds_left() if is_shared else math.inf

    def lay_out(self, ranks: int) -> Layout:
        # Subproblems are most of PH's work, so two ranks are better spent on them than on a spoke.
        lagrangian = int(self.hedges_full_tree and ranks >= (2 if self.options.lagrangian else 3))
        hub = hub_size(ranks - lagrangian - (ranks >= 3), self.hedging_tree.subtrees(self.bundle_paths))
        return Layout(hub, pricing=ranks - hub - lagrangian, lagrangian=lagrangian)

    def on_hub(self, hub: Hub) -> None:
        if not (last := hub.hedge(partial(self._on_iterate, hub))):
            return
        if last.setups_not_agreed == 0:
            self._converged = roundings(self.plant, last.consensus)[0]
        if (cycles := hub.cycles_broken()) is not None:
            self.details["cycles_broken"] = cycles
        hub.bound_once_more()

    def _on_iterate(self, hub: Hub, iterate: Iterate) -> None:
        if self.rank == 0:
            rows = majority_setups(self.plant, iterate.consensus).T.astype(int).astype(str)
            self.details.setdefault("majority_setups", []).append(" ".join(map("".join, rows)))
        if hub.has_stalled():
            self.state.stop(Status.STALLED)

    def has_hardly_begun(self) -> bool:
        return "iterations" not in self.details and not self.joined

    def status_when_done(self) -> Status:
        return Status.CONVERGED if self._converged else Status.ITERATION_LIMIT

    def final_plan(self) -> PricedPlan:
        if self.joined:
            return self._plan_of_changed_models(self.joined)
        converged, best_met = self._converged, self.plans.incumbent[1]
        if converged and best_met and (best_met.setups == converged.setups).all():
            best_met = None
        share = RUN_TIME.converged_share if best_met else 1.0
        if converged:
            self._price_and_prune(converged, share * self.seconds_to_end())
        if best_met:
            self.plans.price(best_met, self.seconds_to_end())
        return super().final_plan()

    def _price_and_prune(self, converged: Schedule, seconds: float) -> None:
        plans, left = self.plans, countdown(seconds)
        plan = plans.price(converged, RUN_TIME.converged_share * left())
        self._note("converged_plan", plan)
        with self._pruning(RUN_TIME.pruning_share * left()) as allowed:
            fewer = pruned(plans.lp, converged.setups, self.options.seed, allowed, lambda: self.state.is_interrupted)
            if (fewer.setups != converged.setups).any():
                # It was chosen on a reduced tree for the tree, or without the rules on lots, and may be the dearer.
                risk = self.options.risk
                plan = min(
                    plan, plans.price(fewer, left()), key=risk.objective if risk else attrgetter("expected_cost")
                )
        self._note("pruned_plan", plan)

    @contextmanager
    def _pruning(self, seconds: float) -> Iterator[float]:
        """Yields the seconds for the search, and records what the whole step took."""
        began, allowed = time.monotonic(), min(seconds, RUN_TIME.pruning_seconds)
        left = countdown(allowed)
        yield allowed
        self.details["pruning_seconds"] = round(time.monotonic() - began, 3)
        if allowed < RUN_TIME.pruning_seconds and left() <= 0:
            self.details["pruning_was_cut_short"] = True

    def joined_seconds(self) -> float:
        return min(self.seconds_to_end(), RUN_TIME.changed_models_seconds)

    def _note(self, name: Literal["converged_plan", "pruned_plan"], plan: Plan) -> None:
        cost = plan.in_units_of(self.task.users_problem.plant).expected_cost
        self.details[name] = {"expected_cost": cost, "setups": plan.setups_by_name}

    def _plan_of_changed_models(self, joined: JoinedModel) -> PricedPlan:
        """Our own LPs know none of their rules, so PH's setups are only starts for the models' extensive form."""
        left, gap, starts = countdown(self.joined_seconds()), SOLVER_GAP_SHARE * self.options.gap, []

        def stop() -> bool:
            return self.state.is_interrupted

        for schedule in filter(None, (self._converged, self.plans.incumbent[1])):
            seconds = RUN_TIME.changed_start_share * left()
            starts.append(start := joined.solve(seconds, stop, gap, first=schedule.setups.T.ravel().astype(float)))
            if schedule is self._converged and start.x is not None:
                self._note("converged_plan", self.plan_of(joined.decisions(start.x)))
                with self._pruning(RUN_TIME.changed_start_share * left()) as allowed:
                    starts.append(fewer := joined.pruned(start, allowed, stop, gap))
                self._note("pruned_plan", self.plan_of(joined.decisions(fewer.x)))
        best = min(starts, key=attrgetter("cost"), default=None)
        solved = joined.solve(left(), stop, gap, start=best, needs_solution=not best or best.x is None)
        best = min([solved, *starts], key=attrgetter("cost"))
        if best.x is None:
            raise SolveError(f"HiGHS found no plan for the changed scenario models ({solved.failure or 'interrupted'})")
        self.own_figures = best.cost, solved.bound
        return PricedPlan(self.plan_of(joined.decisions(best.x)), None)
