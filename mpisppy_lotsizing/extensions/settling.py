"""Ends a dispute over a few switches by prices, where the switches are the whole first stage."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import disputed, expectation, switch_average, switch_values
from mpisppy_lotsizing.hedging.hints import hints_of
from mpisppy_lotsizing.hedging.revision import SURCHARGE


def can_be_priced(opt: Any) -> bool:
    """Whether fixing the switches leaves nothing for the scenarios to agree on."""
    scenarios = opt.local_scenarios.values()
    return not opt.allreduce_or(any(len(internals.nonants(s)) != len(hints_of(s).switches) for s in scenarios))


class Settling:
    """Every method is collective. Each of its `passes` took one solve of every scenario."""

    def __init__(self, opt: Any) -> None:
        self.opt = opt
        self.costs: dict[bytes, float] = {}
        self.passes = 0

    @property
    def least_cost(self) -> float:
        return min(self.costs.values(), default=math.inf)

    def search(self) -> None:
        """Price the plans near the scenarios' own, and leave those as they were."""
        opt, average, is_open = self.opt, switch_average(self.opt), disputed(self.opt)
        before = {name: switch_values(scenario) for name, scenario in opt.local_scenarios.items()}
        free = [x for scenario in opt.local_scenarios.values() for x in hints_of(scenario).switches if not x.fixed]
        starts: list[Floats] = [(average > share).astype(float) for share in (0, 0.5)]
        self._improved(min(starts, key=self._cost), is_open, swaps=True)
        self._restore(before, free)

    def settle(self, doubtful: Bools, most_passes: int) -> None:
        """Fix the switches at the cheapest plan that was priced, once no flip of a `doubtful` one pays.

        Then each switch that is on may be exchanged for others, until that has taken `most_passes`.
        """
        own = sum(np.array([x.fixed for x in hints_of(s).switches]) for s in self.opt.local_scenarios.values())
        is_free = self.opt.mpicomm.allreduce(own) == 0
        plan = self._improved(np.frombuffer(min(self.costs, key=self.costs.__getitem__)), doubtful, swaps=False)
        last_pass = self.passes + most_passes
        for switch in sorted(np.flatnonzero(is_free & (plan == 1)).tolist(), key=lambda switch: not doubtful[switch]):
            if plan[switch] and self.passes < last_pass:
                plan = min(plan, self._exchanged(plan, switch, is_free), key=self._cost)
        self._solve_at(plan)

    def _exchanged(self, plan: Floats, switch: int, is_free: Bools) -> Floats:
        """Without the `switch`, with all that any scenario takes in its place, and less whatever then does not pay."""
        self._solve_at(_flipped(plan, [switch]), chosen=is_free & (plan == 0))
        if not np.isfinite(expectation(self.opt, internals.solved_cost)):
            return plan
        wanted = switch_average(self.opt)
        other = (wanted > 0).astype(float)
        for spare in sorted(np.flatnonzero(is_free & (other == 1)), key=wanted.__getitem__):
            other = min(other, _flipped(other, [spare]), key=self._cost)
        return other

    def _improved(self, plan: Floats, movable: Bools, *, swaps: bool) -> Floats:
        """By flipping a switch, or swapping one for another, for as long as that pays."""
        while True:
            off, on = (np.flatnonzero(movable & (plan == value)) for value in (0, 1))
            moves = [*zip(np.flatnonzero(movable)), *itertools.product(off, on if swaps else ())]
            near = (_flipped(plan, move) for move in moves)
            cost = self._cost(plan)
            if (better := next((other for other in near if self._cost(other) < cost), None)) is None:
                return plan
            plan = better

    def _cost(self, plan: Floats) -> float:
        if plan.tobytes() not in self.costs:
            self._solve_at(plan)
            self.costs[plan.tobytes()] = float(expectation(self.opt, _true_cost))
        return self.costs[plan.tobytes()]

    def _solve_at(self, plan: Floats, chosen: Bools | None = None) -> None:
        """Each scenario sets the `chosen` switches for itself."""
        self.passes += 1
        for scenario in self.opt.local_scenarios.values():
            for place, (switch, value) in enumerate(zip(hints_of(scenario).switches, plan.tolist(), strict=True)):
                internals.fix(scenario, switch, value, stays_fixed=chosen is None or not chosen[place])
        self.opt.disable_W_and_prox()
        self.opt.solve_loop(solver_options=internals.solver_options(self.opt), need_solution=False)
        self.opt.reenable_W_and_prox()

    def _restore(self, values: dict[str, Floats], free: list[Any]) -> None:
        were_free = set(map(id, free))
        for name, scenario in self.opt.local_scenarios.items():
            for switch, value in zip(hints_of(scenario).switches, values[name].tolist(), strict=True):
                internals.fix(scenario, switch, value, stays_fixed=id(switch) not in were_free)


def _flipped(plan: Floats, switches: ArrayLike) -> Floats:
    return np.where(np.isin(np.arange(len(plan)), switches), 1 - plan, plan)


def _true_cost(scenario: Any) -> float:
    surcharge = scenario.component(SURCHARGE)
    added = 0.0 if surcharge is None else switch_values(scenario) @ [entry.value for entry in surcharge.values()]
    return internals.solved_cost(scenario) - float(added)
