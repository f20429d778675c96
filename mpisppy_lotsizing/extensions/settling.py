"""Ends a dispute over a few switches by pricing the plans in question. This is not part of the paper.

A *plan* is a 0 or 1 for every switch. Where the switches are all the nonants, fixing them parts the scenarios. So one
solve of each, without W and the proximal term, gives the plan's exact expected cost. That is called a *pass*.

cycle_breaking.py decides when to search for plans, and when to settle on the cheapest.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import disputed, expectation, switch_average, switch_values
from mpisppy_lotsizing.hedging.hints import hints_of
from mpisppy_lotsizing.hedging.revision import SURCHARGE


def can_be_priced(opt: Any) -> bool:
    """Returns whether fixing the switches leaves nothing to agree on. All ranks must call this together."""
    has_other_nonants = any(
        len(internals.nonants(scenario)) != len(hints_of(scenario).switches)
        for scenario in opt.local_scenarios.values()
    )
    return not opt.allreduce_or(has_other_nonants)


class Settling:
    """A local search over plans, which remembers their costs. All ranks must call each method together.

    Attributes:
        costs: The expected cost of each plan that was priced, by the plan's bytes. It is infinite for a plan with which
            some scenario has no solution.
        passes: The number of passes made so far.
    """

    def __init__(self, opt: Any) -> None:
        self.opt = opt
        self.costs: dict[bytes, float] = {}
        self.passes = 0

    @property
    def least_cost(self) -> float:
        """The cost of the cheapest plan so far, or infinity."""
        return min(self.costs.values(), default=math.inf)

    def search(self) -> None:
        """Prices plans that differ only on the disputed switches, and leaves the scenarios' switches as they were."""
        scenarios = list(self.opt.local_scenarios.values())
        average = switch_average(self.opt)
        is_disputed = disputed(self.opt)
        before = [(switch_values(scenario), _is_fixed(scenario)) for scenario in scenarios]

        wanted_by_any = (average > 0).astype(float)
        wanted_by_most = (average > 0.5).astype(float)
        self._descend(self._cheaper(wanted_by_any, wanted_by_most), is_disputed, with_swaps=True)

        for scenario, (values, was_fixed) in zip(scenarios, before, strict=True):
            _set_switches(scenario, values, was_fixed)

    def settle(self, doubtful: Bools, most_passes: int) -> None:
        """Improves the cheapest plan so far, and leaves every scenario fixed and solved at the outcome.

        First the `doubtful` switches are flipped for as long as that pays. Then each switch that is on may be exchanged
        for others, the doubtful ones first, until that has taken `most_passes`.
        """
        times_fixed = sum(_is_fixed(scenario) for scenario in self.opt.local_scenarios.values())
        is_free = self.opt.mpicomm.allreduce(times_fixed) == 0
        cheapest = np.frombuffer(min(self.costs, key=lambda plan: self.costs[plan]))
        plan = self._descend(cheapest, doubtful, with_swaps=False)

        last_pass = self.passes + most_passes
        candidates = np.flatnonzero(is_free & (plan == 1)).tolist()
        candidates.sort(key=lambda switch: not doubtful[switch])
        for switch in candidates:
            if plan[switch] and self.passes < last_pass:
                plan = self._cheaper(plan, self._exchanged(plan, switch, is_free))
        self._solve_at(plan)

    def _descend(self, plan: Floats, is_movable: Bools, *, with_swaps: bool) -> Floats:
        """Takes the first move that pays until none does, and returns the plan that is reached."""
        while True:
            cost = self._cost(plan)
            for move in _moves(plan, is_movable, with_swaps=with_swaps):
                neighbour = _flipped(plan, move)
                if self._cost(neighbour) < cost:
                    plan = neighbour
                    break
            else:
                return plan

    def _exchanged(self, plan: Floats, switch: int, is_free: Bools) -> Floats:
        """Returns the plan with `switch` off, and with what the scenarios turn on in its place.

        Each scenario chooses for itself among the free switches that are off. The new plan starts with all that any of
        them takes. Then each switch that does not pay is dropped, the least wanted first.
        """
        self._solve_at(_flipped(plan, [switch]), is_left_free=is_free & (plan == 0))
        if not np.isfinite(expectation(self.opt, internals.solved_cost)):
            return plan
        share_wanting = switch_average(self.opt)
        exchanged = (share_wanting > 0).astype(float)
        droppable = np.flatnonzero(is_free & (exchanged == 1)).tolist()
        for spare in sorted(droppable, key=lambda each: share_wanting[each]):
            exchanged = self._cheaper(exchanged, _flipped(exchanged, [spare]))
        return exchanged

    def _cheaper(self, plan: Floats, other: Floats) -> Floats:
        """Returns the cheaper of two plans, and the first in a tie."""
        return min(plan, other, key=self._cost)

    def _cost(self, plan: Floats) -> float:
        """Returns the plan's expected cost at the true prices. That takes a pass unless it was priced before."""
        key = plan.tobytes()
        if key not in self.costs:
            self._solve_at(plan)
            self.costs[key] = float(expectation(self.opt, _true_cost))
        return self.costs[key]

    def _solve_at(self, plan: Floats, is_left_free: Bools | None = None) -> None:
        """Makes a pass with the switches fixed at the plan, except those that are left free."""
        self.passes += 1
        if is_left_free is None:
            is_left_free = np.zeros(len(plan), dtype=bool)
        for scenario in self.opt.local_scenarios.values():
            _set_switches(scenario, plan, ~is_left_free)
        self.opt.disable_W_and_prox()
        self.opt.solve_loop(solver_options=internals.solver_options(self.opt), need_solution=False)
        self.opt.reenable_W_and_prox()


def _moves(plan: Floats, is_movable: Bools, *, with_swaps: bool) -> list[Sequence[int]]:
    """Lists the sets of switches to flip: each movable one alone, then each pair of one that is off and one on."""
    moves: list[Sequence[int]] = [[switch] for switch in np.flatnonzero(is_movable).tolist()]
    if with_swaps:
        off = np.flatnonzero(is_movable & (plan == 0)).tolist()
        on = np.flatnonzero(is_movable & (plan == 1)).tolist()
        moves.extend(itertools.product(off, on))
    return moves


def _flipped(plan: Floats, switches: Sequence[int]) -> Floats:
    flipped = plan.copy()
    for switch in switches:
        flipped[switch] = 1 - plan[switch]
    return flipped


def _is_fixed(scenario: Any) -> Bools:
    return np.array([switch.fixed for switch in hints_of(scenario).switches], dtype=bool)


def _set_switches(scenario: Any, values: Floats, is_fixed: Bools) -> None:
    switches = hints_of(scenario).switches
    for switch, value, stays_fixed in zip(switches, values.tolist(), is_fixed.tolist(), strict=True):
        internals.fix(scenario, switch, value, stays_fixed=stays_fixed)


def _true_cost(scenario: Any) -> float:
    """Returns the cost of the scenario's last solve, less what `SetupCostRescaling` has added to it."""
    cost = internals.solved_cost(scenario)
    surcharge = scenario.component(SURCHARGE)
    if surcharge is None:
        return cost
    added = switch_values(scenario) @ [entry.value for entry in surcharge.values()]
    return cost - float(added)
