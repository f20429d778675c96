"""Breaks cycles in the scenarios' switches by raising ρ."""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.extensions.guard import Resistance
from mpisppy_lotsizing.extensions.settling import Settling, can_be_priced
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import disputed, send_centred_weights, switch_average, switch_values
from mpisppy_lotsizing.hedging.description import GUARDED
from mpisppy_lotsizing.hedging.hints import hints_of


@dataclass(frozen=True)
class CycleParameters:
    """The switches' ρ is multiplied by `factor` when one pattern of all the scenarios' switches has been
    entered `visits` times, or has stood for `patience` iterations. Agreement is no cycle.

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
        self._entered: list[int] = []
        self._standing = 0
        self.settling, self._waited = Settling(opt), 0
        self._resistance = Resistance(opt, is_guarded=True)

    @cached_property
    def _may_go_by_prices(self) -> bool:
        return self.parameters.is_guarded and can_be_priced(self.opt)

    def setup_hub(self) -> None:
        send_centred_weights(self.opt)

    def amend_xbar(self) -> None:
        """Two equal halves can swap sides for ever, at any ρ. After a second cycle the first scenario settles ties."""
        if self.breaks < 2:
            return
        scenarios = list(self.opt.local_scenarios.values())
        is_tied = switch_average(self.opt) == 0.5
        first = self.opt.mpicomm.bcast(switch_values(scenarios[0]))
        for scenario in scenarios:
            consensus = internals.read(scenario, "xbars")
            consensus[internals.positions(scenario, hints_of(scenario).switches)[is_tied]] = first[is_tied]
            internals.write(scenario, "xbars", consensus)

    def miditer(self) -> None:
        pattern = self._pattern()
        if self._entered[-1:] != [pattern]:
            self._entered.append(pattern)
            self._standing = 0
        self._standing += 1
        parameters = self.parameters
        if self._may_go_by_prices and self._goes_by_prices():
            return
        if not disputed(self.opt).any():
            self._standing = 0
            return
        patience = parameters.guarded_patience if parameters.is_guarded else parameters.patience
        if self._entered.count(pattern) >= parameters.visits or self._standing >= patience:
            self.breaks += 1
            self._entered.clear()
            for scenario in self.opt.local_scenarios.values():
                switches = internals.positions(scenario, hints_of(scenario).switches)
                internals.multiply_rho(scenario, parameters.factor, switches)

    def _goes_by_prices(self) -> bool:
        """False only if, for all its patience, it has found no plan that suits every scenario."""
        parameters, settling, before = self.parameters, self.settling, self.settling.least_cost
        count, doubtful = int(disputed(self.opt).sum()), self._resistance.update()
        self._waited += 1
        is_worth_it = count <= parameters.most_searched or self._waited >= parameters.guarded_patience
        if (is_worth_it and self._waited % parameters.patience == 0) or (count == 0 and settling.costs):
            settling.search()
        if settling.least_cost < before:
            self._waited = 0
        is_over = count == 0 or self._waited >= parameters.guarded_patience
        if is_over and math.isfinite(settling.least_cost):
            settling.settle(doubtful, parameters.most_exchange_passes)
        return not is_over or math.isfinite(settling.least_cost)

    def _pattern(self) -> int:
        """A hash that does not depend on how the scenarios are spread over the ranks."""
        digests = (
            hashlib.sha256(name.encode() + (switch_values(scenario) > 0).tobytes()).digest()
            for name, scenario in self.opt.local_scenarios.items()
        )
        return self.opt.mpicomm.allreduce(sum(map(int.from_bytes, digests)))
