"""What a method is: an algorithm, and its answers to the few things that a run asks. life_cycle.py does the asking."""

from typing import ClassVar

import numpy as np

from mpisppy_lotsizing.budget import WRITING_SECONDS_PER_ROW
from mpisppy_lotsizing.model.setups import schedule_of
from mpisppy_lotsizing.model.tree.problem import MAX_LISTED_SIZE
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan, finite, is_refuted
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.checkpoint import Checkpoint
from mpisppy_lotsizing.solving.run import Run
from mpisppy_lotsizing.solving.start import Start
from mpisppy_lotsizing.solving.task import Task


class Method:
    """A subclass is a method. Each rank makes one object of it, for its own `run`.

    Every function here has a default, so a method replaces only those that it needs.
    """

    # What --method calls it. Several classes may share a name, each for the tasks that it `supports`.
    name: ClassVar[str]
    # Whether the history has a row an iteration, and not one an improvement.
    records_iterations: ClassVar[bool] = False
    # Whether its plans are priced on the full tree as it goes, so that no time is kept for that at the end.
    prices_as_it_goes: ClassVar[bool] = False

    def __init__(self, run: Run) -> None:
        self.run = run
        # Short names for what every method uses of its run.
        self.task = run.task
        self.options = run.options
        self.problem = run.problem
        self.plant = run.plant
        self.rank = run.rank
        self.ranks = run.ranks
        self.state = run.state
        self.plans = run.plans
        self.details = run.details
        run.keep_for_the_final_plan(self.kept_share)

    # Before there is a run.

    @classmethod
    def answers_to(cls, name: str) -> bool:
        """Tells whether --method with that name may mean this class."""
        return name == cls.name

    @classmethod
    def supports(cls, task: Task) -> bool:
        return True

    @classmethod
    def check(cls, task: Task) -> None:
        """Raises `InputError` for a task that the method supports but cannot do."""

    @classmethod
    def needs_simulator(cls, task: Task) -> bool:
        """Tells whether the simulator must be compiled before the work begins."""
        return False

    @classmethod
    def decision_seconds(cls, task: Task) -> float:
        """Returns what it takes to check and write the rows of decisions.csv."""
        return WRITING_SECONDS_PER_ROW * min(task.problem.size, MAX_LISTED_SIZE)

    # As the run opens.

    @property
    def kept_share(self) -> float:
        """The share of the time for work that `final_plan` needs."""
        return 0.0 if self.prices_as_it_goes else self.plans.kept_share

    @property
    def solver_threads(self) -> int:
        return self.task.solver_threads

    def describe_workers(self) -> str:
        return "1 rank" if self.ranks == 1 else f"{self.ranks} ranks"

    def has_telling_bound(self) -> bool:
        """Tells whether the gap to the bound so far says something about the plan, so that the live table shows it."""
        return True

    def unread_flags(self) -> list[str]:
        """Returns the flags that were given and have no effect."""
        return list(self.task.unread_flags)

    # On the first rank, before any work. What these post reaches the other ranks.

    def resume(self, checkpoint: Checkpoint) -> None:
        if checkpoint.bound is not None and checkpoint.has_sound_bounds:
            self.state.post_bound(checkpoint.bound)
        if checkpoint.priced:
            self.state.post_priced(checkpoint.priced)
        self.plans.resume(checkpoint)

    def start_from(self, start: Start) -> None:
        """Offers the start's setups. A plan for this very tree also brings its carry-overs, node by node."""
        plan = start.result.plan if start.result else None
        if plan and self.task.is_small_tree and np.array_equal(plan.tree.parent, self.problem.tree.parent):
            self.plans.offer(schedule_of(plan.in_units_of(self.plant)))
        self.plans.offer(start.schedule(self.plant, self.plans.opening))

    def begin(self) -> None:
        """Comes last of the three, in every run."""

    # On the first rank, during the work.

    def checkpoint(self) -> Checkpoint:
        """Returns what there is to save. The messenger's thread makes this call."""
        state = self.state
        if self.task.has_changed_models:
            return Checkpoint(None, None, None, None, *self.run.hedging_state)
        schedule = self.plans.schedule_to_save()
        bound = None if is_refuted(state.bound, state.cost) else finite(state.bound)
        return Checkpoint(finite(state.cost), bound, schedule, state.priced, *self.run.hedging_state)

    # On the first rank, once all work has ended.

    def status_when_done(self) -> Status:
        """Returns the status of a run whose work has ended before anything stopped it."""
        return self.plans.solved_status

    def final_status(self, stopped_as: Status) -> Status:
        """Returns the status of a run that was stopped for that reason."""
        return stopped_as

    def has_hardly_begun(self) -> bool:
        """Tells whether the plan is little more than a first guess."""
        return False

    def final_plan(self) -> PricedPlan:
        """Returns the plan to report. It may take `run.seconds_to_end()`, and may add to `details`."""
        return self.plans.best(self.run.seconds_to_end())
