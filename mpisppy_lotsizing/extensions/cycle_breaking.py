"""Breaks cycles in the scenarios' switches by raising ρ."""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.extensions.guard import Resistance
from mpisppy_lotsizing.extensions.settling import Settling, can_be_priced
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import (
    disputed,
    expectation,
    send_centred_weights,
    switch_average,
    switch_values,
)
from mpisppy_lotsizing.hedging.description import GUARDED
from mpisppy_lotsizing.hedging.hints import hints_of


@dataclass(frozen=True)
class CycleParameters:
    """The switches' ρ is multiplied by `factor` in a cycle. While some switch is disputed, each of these is one:

    - one pattern of all the scenarios' switches has been entered `visits` times;
    - one pattern has stood for `patience` iterations;
    - most scenarios have changed sides on one switch in each of `patience` iterations running.

    Other variables keep their ρ. Raising it too would leave the balance as it was, and a branch of the
    tree that has agreed on a lot would hold on to its setup for ever.

    A higher ρ forces the majority's choice on a scenario that may need another (see `guard.py`). So with `is_guarded`,
    a pattern may stand for `guarded_patience` iterations. And a model whose first stage is all switches goes by prices
    instead: every `patience` iterations, a dispute over `most_searched` switches at most has its nearby plans priced.
    After `guarded_patience` iterations without a cheaper one, the cheapest is fixed. Before that, about
    `most_exchange_passes` solves of every scenario go into exchanging its switches for others.
    """

    factor: float = 10.0
    visits: int = 3
    patience: int = 5
    is_guarded: bool = True
    most_searched: int = field(default=4, metadata=GUARDED)
    guarded_patience: int = field(default=15, metadata=GUARDED)
    most_exchange_passes: int = field(default=100, metadata=GUARDED)

    def __post_init__(self) -> None:
        if not self.factor > 1:
            raise ValueError(f"the cycle factor must be above 1, not {self.factor}")
        if min(self.visits, self.patience) < 2:
            raise ValueError("a cycle needs at least 2 visits, and a patience of at least 2")


class CycleBreaking(Extension):
    """Reads options["cycle_breaking"], a `CycleParameters`. `breaks` counts the cycles met."""

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.parameters = opt.options.get("cycle_breaking", CycleParameters())
        self.breaks = 0
        self.settling = Settling(opt)
        self._resistance = Resistance(opt, is_guarded=True)
        # The patterns entered since the last cycle, and for how many iterations the last of them has stood.
        self._entered: list[int] = []
        self._standing = 0
        # Each scenario's switches an iteration ago, and for how many iterations running each switch has been swapped.
        self._previous: dict[Any, Floats] = {}
        self._swaps = np.zeros(1, dtype=int)
        # The iterations since pricing last found a cheaper plan.
        self._waited = 0

    def setup_hub(self) -> None:
        send_centred_weights(self.opt)

    def amend_xbar(self) -> None:
        """Once there has been a cycle, set x̄ to 0 or 1 for the switches on which a higher ρ alone would go wrong.

        A switch that the scenarios swap is pulled to their majority. Where ȳ lies between 1/4 and 3/4, the step in W
        outweighs the pull towards ȳ, so every scenario changes sides at any ρ. With x̄ at 0 or 1, only those on the
        other side get that step.

        A switch that exactly half of the scenarios still hold on to after a second cycle is pulled on. They need it,
        and the next rise in ρ would take it from them at any cost.
        """
        if self.breaks == 0:
            return
        scenarios = list(self.opt.local_scenarios.values())
        average = switch_average(self.opt)
        is_tied = average == 0.5
        is_swapped = self._is_swapped()
        first_scenario = self.opt.mpicomm.bcast(switch_values(scenarios[0]))
        vote = np.where(is_tied, first_scenario, average > 0.5)
        for scenario in scenarios:
            positions = internals.positions(scenario, hints_of(scenario).switches)
            consensus = internals.read(scenario, "xbars")
            if self.breaks >= 2:
                consensus[positions[is_tied]] = 1.0
            consensus[positions[is_swapped]] = vote[is_swapped]
            internals.write(scenario, "xbars", consensus)

    def miditer(self) -> None:
        self._note_pattern()
        self._note_swaps()
        if self._may_go_by_prices and self._goes_by_prices():
            return
        if not disputed(self.opt).any():
            self._standing = 0
        elif self._is_in_a_cycle():
            self._raise_rho()

    def _note_pattern(self) -> None:
        pattern = self._pattern()
        if self._entered[-1:] != [pattern]:
            self._entered.append(pattern)
            self._standing = 0
        self._standing += 1

    def _note_swaps(self) -> None:
        self._swaps = np.where(self._is_swapped(), self._swaps + 1, 0)
        self._previous = {scenario: switch_values(scenario) for scenario in self.opt.local_scenarios.values()}

    def _is_swapped(self) -> Bools:
        """For each switch, whether it is disputed and most scenarios changed sides on it in the last solves."""

        def has_changed(scenario: Any) -> Bools:
            values = switch_values(scenario)
            return values != self._previous.get(scenario, values)

        return (expectation(self.opt, has_changed).round(12) > 0.5) & disputed(self.opt)

    def _is_in_a_cycle(self) -> bool:
        parameters = self.parameters
        longest_standing = parameters.guarded_patience if parameters.is_guarded else parameters.patience
        return (
            self._entered.count(self._entered[-1]) >= parameters.visits
            or self._standing >= longest_standing
            or self._swaps.max(initial=0) >= parameters.patience
        )

    def _raise_rho(self) -> None:
        self.breaks += 1
        self._entered.clear()
        self._swaps[:] = 0
        for scenario in self.opt.local_scenarios.values():
            switches = internals.positions(scenario, hints_of(scenario).switches)
            internals.multiply_rho(scenario, self.parameters.factor, switches)

    @cached_property
    def _may_go_by_prices(self) -> bool:
        return self.parameters.is_guarded and can_be_priced(self.opt)

    def _goes_by_prices(self) -> bool:
        """Settle the dispute by prices. Returns False only if all its patience has found no plan that suits all."""
        parameters = self.parameters
        settling = self.settling
        count = int(disputed(self.opt).sum())
        doubtful = self._resistance.update()
        cost_before = settling.least_cost
        self._waited += 1
        is_worth_it = count <= parameters.most_searched or self._waited >= parameters.guarded_patience
        if (is_worth_it and self._waited % parameters.patience == 0) or (count == 0 and settling.costs):
            settling.search()
        if settling.least_cost < cost_before:
            self._waited = 0
        is_over = count == 0 or self._waited >= parameters.guarded_patience
        if is_over and math.isfinite(settling.least_cost):
            settling.settle(doubtful, parameters.most_exchange_passes)
        return not is_over or math.isfinite(settling.least_cost)

    def _pattern(self) -> int:
        """A hash of all scenarios' switches, which does not depend on how they are spread over the ranks."""
        digests = (
            hashlib.sha256(name.encode() + (switch_values(scenario) > 0).tobytes()).digest()
            for name, scenario in self.opt.local_scenarios.items()
        )
        return self.opt.mpicomm.allreduce(sum(map(int.from_bytes, digests)))
