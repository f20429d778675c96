"""The Lagrangian bound where it has no spoke."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.lagrangian import LagrangianBound
from mpisppy_lotsizing.parameters import Parameters
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod


@dataclass(frozen=True, kw_only=True)
class ClosingBoundParameters(Parameters):
    """Unless asked to, the hub bounds only once, at the end, and only if that is quick."""

    # In paths times periods times items.
    closing_bound_size: int = 1_500
    # A pass of branch and bound can take so many times as long as iteration 0's local search.
    pass_ratio: float = 4.0


CLOSING_BOUND = ClosingBoundParameters()


class HubLagrangian:
    """Every method is collective over the hub's ranks."""

    def __init__(self, run: CylinderMethod, opt: Any, make_opt: Callable[[Any], Any]) -> None:
        self.run, self.opt, self._make_opt = run, opt, make_opt
        self._bound: LagrangianBound | None = None
        self._first = (0.0, float("inf"))

    def start(self, bound: float, seconds: float) -> None:
        """Iteration 0 gave the bound for W = 0, in so many seconds."""
        self._first = bound, seconds

    def improve(self) -> None:
        if self._bound is None:
            self._bound = LagrangianBound(self._make_opt(self.opt.mpicomm))
            self._bound.start(self._first[0])
        weights = {name: internals.read(scenario, "W") for name, scenario in self.opt.local_scenarios.items()}
        self.run.post_hedging_bound(self._bound.improve(weights))

    def conclude(self) -> None:
        task, state = self.run.task, self.run.state
        is_late = CLOSING_BOUND.pass_ratio * self._first[1] >= state.seconds_left() or state.should_stop()
        is_too_slow = is_late or task.paths * task.cells > CLOSING_BOUND.closing_bound_size
        if not (self.opt.allreduce_or(is_too_slow) or self._bound or internals.iteration(self.opt) == 0):
            self.improve()

    def close(self) -> None:
        if self._bound:
            self._bound.opt.free_communicators()
