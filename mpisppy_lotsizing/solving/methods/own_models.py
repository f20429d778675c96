"""The general route, for a researcher's module that replaces one of the hooks under mpi-sppy's driver.

Such a module may put any rule into the scenario models, and our own LPs, search and cuts know nothing of it.
So PH runs on every path, and HiGHS then solves the extensive form of the models as they are by then.
"""

import math
from collections.abc import Callable
from operator import attrgetter

from mpisppy_lotsizing.budget import (
    CHANGED_AUTO_HEDGING_SHARE,
    CHANGED_HEDGING_SHARE,
    CHANGED_MODELS_SECONDS,
    CHANGED_START_SHARE,
)
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.model.mip import SOLVER_GAP_SHARE, MipOutcome
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.checkpoint import Checkpoint
from mpisppy_lotsizing.solving.cylinder_method import ExtensiveForm, Hub
from mpisppy_lotsizing.solving.methods.ph import ProgressiveHedging
from mpisppy_lotsizing.solving.options import HEDGING_METHODS
from mpisppy_lotsizing.solving.task import OwnHooks, Task
from mpisppy_lotsizing.stopping import countdown


class HedgingOnOwnModels(ProgressiveHedging):
    """Stands in for every PH method, and for auto, which differs only in leaving HiGHS more of the time."""

    # The first rank has it once PH has ended.
    _form: ExtensiveForm | None = None

    @classmethod
    def answers_to(cls, name: str) -> bool:
        return name in ("auto", *HEDGING_METHODS)

    @classmethod
    def supports(cls, task: Task) -> bool:
        return task.has_changed_models

    @property
    def _is_auto(self) -> bool:
        return self.options.method == "auto"

    @property
    def has_spokes(self) -> bool:
        return False

    @property
    def has_valid_hedging_bounds(self) -> bool:
        """They do not hold under a callback, as what that adds may lift a rule after the scenarios were made."""
        return OwnHooks.CALLBACK not in self.task.own_hooks

    def unread_flags(self) -> list[str]:
        flags = [] if self._is_auto else super().unread_flags()
        if self.options.spoke_seconds:
            flags.append("--spoke-seconds")
        return flags

    def hedging_seconds(self) -> float:
        if not self.run.uses("ph"):
            return 0.0
        share = CHANGED_AUTO_HEDGING_SHARE if self._is_auto else CHANGED_HEDGING_SHARE
        return share * self.state.seconds_left()

    def describe_bounding(self) -> list[str]:
        return ["Your module replaces a hook, so the plan and its bound come from the extensive form, after PH"]

    def resume(self, checkpoint: Checkpoint) -> None:
        """Takes up the checkpoint's plan as a start. Its bound may be for other models."""
        self.plans.resume(checkpoint)

    def on_hub(self, hub: Hub) -> None:
        self.hedge(hub)
        if "iterations" not in self.details:
            skipped = hub.users_extensions()
            if skipped:
                self.details["skipped_extensions"] = skipped
        self._form = hub.extensive_form()

    def has_hardly_begun(self) -> bool:
        return False

    def final_status(self, stopped_as: Status) -> Status:
        if self._is_auto and stopped_as != Status.INTERRUPTED:
            return Status.TIME_LIMIT
        return super().final_status(stopped_as)

    def status_when_done(self) -> Status:
        """Unless PH has ended by itself, it has used up its share of the time."""
        return Status.TIME_LIMIT

    def final_plan(self) -> PricedPlan:
        """Solves the extensive form from the best of the starts, and returns its plan."""
        form = self._form
        assert form is not None
        most_seconds = math.inf if self._is_auto else CHANGED_MODELS_SECONDS
        left = countdown(min(self.run.seconds_to_end(), most_seconds))
        starts = self._starts(form, left)
        start = min(starts, key=attrgetter("cost"), default=None)
        has_no_plan = start is None or start.x is None
        solved = form.model.solve(left(), self._is_interrupted, self._gap, start=start, needs_solution=has_no_plan)
        best = min([solved, *starts], key=attrgetter("cost"))
        if best.x is None:
            raise SolveError(f"HiGHS found no plan for the changed scenario models ({solved.failure or 'interrupted'})")
        self.run.changed_model_figures = (best.cost, max(solved.bound, self.state.bound))
        return PricedPlan(form.plan_at(best.x), None)

    def _starts(self, form: ExtensiveForm, left: Callable[[], float]) -> list[MipOutcome]:
        """Returns the form's solutions at PH's converged setups, at those pruned, and at the best that our LP met."""
        starts = []
        if self.converged:
            converged = self._solved_at(form, self.converged, CHANGED_START_SHARE * left())
            starts.append(converged)
            starts += self._pruned(form, converged, CHANGED_START_SHARE * left())
        best_met = self.plans.best_schedule
        if best_met:
            starts.append(self._solved_at(form, best_met, CHANGED_START_SHARE * left()))
        return starts

    def _solved_at(self, form: ExtensiveForm, schedule: Schedule, seconds: float) -> MipOutcome:
        """Solves the extensive form with the schedule's setups fixed."""
        setups = schedule.setups.T.ravel().astype(float)
        return form.model.solve(seconds, self._is_interrupted, self._gap, first=setups)

    def _pruned(self, form: ExtensiveForm, converged: MipOutcome, seconds: float) -> list[MipOutcome]:
        """Notes the converged and the pruned plan. Returns the latter, or nothing if the setups allow no plan."""
        if converged.x is None:
            return []
        self.note_plan("converged_plan", form.plan_at(converged.x))
        with self.pruning(seconds) as allowed:
            fewer = form.model.pruned(converged, allowed, self._is_interrupted, self._gap)
        assert fewer.x is not None
        self.note_plan("pruned_plan", form.plan_at(fewer.x))
        return [fewer]

    @property
    def _gap(self) -> float:
        return SOLVER_GAP_SHARE * self.task.solver_gap

    def _is_interrupted(self) -> bool:
        return self.state.is_interrupted
