"""ph: the paper's progressive hedging, on any tree or sample that is small enough for a model of every path."""

from functools import cached_property, partial

from mpisppy_lotsizing.budget import RUN_TIME
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.parallel.layout import Layout, hub_size
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.rounding import majority_setups, roundings
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod, Hub, Iterate
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree


class ProgressiveHedging(CylinderMethod):
    """Every iterate is priced, by a spoke or by the hub. The best plan met is reported, beside the converged one."""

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

    def lay_out(self, ranks: int) -> Layout:
        # Subproblems are most of PH's work, so two ranks are better spent on them than on a spoke.
        lagrangian = int(self.hedges_full_tree and ranks >= (2 if self.options.lagrangian else 3))
        hub = hub_size(ranks - lagrangian - (ranks >= 3), self.hedging_tree.paths)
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
            by_item = majority_setups(self.plant, iterate.consensus).T.astype(int).astype(str)
            self.details.setdefault("majority_setups", []).append(" ".join(map("".join, by_item)))
        if hub.has_stalled():
            self.state.stop(Status.STALLED)

    def status_when_done(self) -> Status:
        return Status.CONVERGED if self._converged else Status.ITERATION_LIMIT

    def final_plan(self) -> PricedPlan:
        converged, best_met = self._converged, self.plans.incumbent[1]
        if converged and best_met and (best_met.setups == converged.setups).all():
            best_met = None
        if converged:
            plan = self.plans.price(converged, (RUN_TIME.converged_share if best_met else 1) * self.seconds_to_end())
            cost = plan.in_units_of(self.task.users_problem.plant).expected_cost
            self.details["converged_plan"] = {"expected_cost": cost, "setups": plan.setups_by_name}
        if best_met:
            self.plans.price(best_met, self.seconds_to_end())
        return super().final_plan()
