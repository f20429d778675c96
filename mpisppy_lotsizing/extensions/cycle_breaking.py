"""Breaks cycles in the scenarios' switches by raising ρ.

With binary variables PH need not converge. Section 5.4 of the paper reports that a few runs fell into a cyclic pattern,
and that these were forced to converge by

    ρ ← 10 ρ

The paper does not say how to recognise a cycle. `CycleDetector` has the three tests that are used here.

Only the switches' ρ is raised. Raising that of the other variables too would leave the balance as it was, and a branch
of the tree that has agreed on a lot would hold on to its setup for ever.

A higher ρ forces the majority's choice on a scenario that may need another (guard.py). So under the guard, a model
whose first stage is all switches has its dispute settled by prices instead (settling.py).
"""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.extensions.guard import Guard
from mpisppy_lotsizing.extensions.settling import Settling, can_be_priced
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import (
    SHARE_DECIMALS,
    disputed,
    expectation,
    send_centred_weights,
    switch_average,
    switch_values,
)
from mpisppy_lotsizing.hedging.description import GUARDED
from mpisppy_lotsizing.hedging.hints import switch_positions


@dataclass(frozen=True)
class CycleParameters:
    """The parameters of `CycleBreaking`. The last three act only with `is_guarded`.

    Attributes:
        factor: The factor on the switches' ρ in a cycle. The default is the paper's.
        visits: A pattern of switches that has been entered so many times is a cycle.
        patience: So is a pattern that stands, or a switch that is swapped, for so many iterations. It is also the
            number of iterations between two rounds of pricing.
        is_guarded: Whether to wait longer before ρ is raised, and to go by prices where the model allows it.
        most_searched: Plans are priced early only if at most so many switches are disputed.
        guarded_patience: Takes the place of `patience` for a standing pattern. After so many iterations in which
            pricing has found no cheaper plan, the cheapest one is fixed.
        most_exchange_passes: Before it is fixed, about so many solves of every scenario go into exchanging its
            switches for others.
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
    """Raises the switches' ρ in a cycle. It reads options["cycle_breaking"], a `CycleParameters`.

    Attributes:
        breaks: The number of cycles that were broken.
        settling: The plans that were priced, if the dispute goes by prices.
    """

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.parameters = opt.options.get("cycle_breaking", CycleParameters())
        self.breaks = 0
        self.settling = Settling(opt)
        self._detector = CycleDetector(opt, self.parameters)
        self._guard = Guard(opt, is_on=True)
        self._iterations_without_gain = 0

    def setup_hub(self) -> None:
        # Once `amend_xbar` has moved x̄ off the average, the mean of W is no longer 0.
        send_centred_weights(self.opt)

    def miditer(self) -> None:
        """Looks for a cycle, and breaks it."""
        self._detector.observe()
        if self._may_go_by_prices and self._go_by_prices():
            return
        if not disputed(self.opt).any():
            self._detector.note_agreement()
        elif self._detector.is_in_a_cycle():
            self._raise_rho()

    def amend_xbar(self) -> None:
        """Once there has been a cycle, sets x̄ to 0 or 1 for the switches on which a higher ρ alone would go wrong.

        A switch that the scenarios swap is pulled to their majority, and in a tie to the first scenario's value. Where
        ȳ lies between 1/4 and 3/4, the step in W outweighs the pull towards ȳ, so every scenario changes sides at any
        ρ. With x̄ at 0 or 1, only those on the other side get that step.

        A switch that exactly half of the scenarios still hold on to after a second cycle is pulled on. They need it,
        and the next rise in ρ would take it from them at any cost.
        """
        if self.breaks == 0:
            return
        scenarios = list(self.opt.local_scenarios.values())
        average = switch_average(self.opt)
        is_tied = average == 0.5
        is_swapped = self._detector.is_swapped()
        tie_breaker = self.opt.mpicomm.bcast(switch_values(scenarios[0]))
        vote = np.where(is_tied, tie_breaker, average > 0.5)
        for scenario in scenarios:
            positions = switch_positions(scenario)
            consensus = internals.read(scenario, "xbars")
            if self.breaks >= 2:
                consensus[positions[is_tied]] = 1.0
            consensus[positions[is_swapped]] = vote[is_swapped]
            internals.write(scenario, "xbars", consensus)

    def _raise_rho(self) -> None:
        self.breaks += 1
        self._detector.start_afresh()
        for scenario in self.opt.local_scenarios.values():
            internals.multiply_rho(scenario, self.parameters.factor, switch_positions(scenario))

    @cached_property
    def _may_go_by_prices(self) -> bool:
        return self.parameters.is_guarded and can_be_priced(self.opt)

    def _go_by_prices(self) -> bool:
        """Prices plans when that is due, and fixes the cheapest once the scenarios agree or patience has run out.

        Returns False if by then no priced plan suits all scenarios, so that only a higher ρ can help.
        """
        settling = self.settling
        disputes = int(disputed(self.opt).sum())
        is_resisted = self._guard.update()
        self._iterations_without_gain += 1
        if self._is_pricing_due(disputes):
            cost_before = settling.least_cost
            settling.search()
            if settling.least_cost < cost_before:
                self._iterations_without_gain = 0

        if disputes > 0 and not self._is_out_of_patience():
            return True
        if not math.isfinite(settling.least_cost):
            return False
        settling.settle(is_resisted, self.parameters.most_exchange_passes)
        return True

    def _is_pricing_due(self, disputes: int) -> bool:
        if disputes == 0 and self.settling.costs:
            # The plan that the scenarios agree on must stand comparison with those priced before.
            return True
        is_worth_it = disputes <= self.parameters.most_searched or self._is_out_of_patience()
        return is_worth_it and self._iterations_without_gain % self.parameters.patience == 0

    def _is_out_of_patience(self) -> bool:
        return self._iterations_without_gain >= self.parameters.guarded_patience


class CycleDetector:
    """Watches the *pattern*, which is the value of every switch in every scenario.

    While some switch is disputed, each of these is a cycle:

    - one pattern has been entered `visits` times;
    - one pattern has stood for `patience` iterations, or for `guarded_patience` under the guard;
    - one switch has been *swapped*, with most scenarios changing sides on it, in `patience` iterations running.

    All ranks must call `observe` and `is_swapped` together.
    """

    def __init__(self, opt: Any, parameters: CycleParameters) -> None:
        self.opt = opt
        self.parameters = parameters
        # The hashes of the patterns entered since the last cycle, and for how long the last of them has stood.
        self._patterns: list[int] = []
        self._iterations_standing = 0
        # Each scenario's switches an iteration ago, and for how many iterations running each switch has been swapped.
        self._previous: dict[Any, Floats] = {}
        self._swaps = np.zeros(1, dtype=int)

    def observe(self) -> None:
        """Takes note of the last solves. It is to be called once an iteration."""
        pattern = self._hash_of_pattern()
        if not self._patterns or self._patterns[-1] != pattern:
            self._patterns.append(pattern)
            self._iterations_standing = 0
        self._iterations_standing += 1
        self._swaps = np.where(self.is_swapped(), self._swaps + 1, 0)
        self._previous = {scenario: switch_values(scenario) for scenario in self.opt.local_scenarios.values()}

    def is_in_a_cycle(self) -> bool:
        """Returns whether any of the three tests is met."""
        parameters = self.parameters
        longest_standing = parameters.guarded_patience if parameters.is_guarded else parameters.patience
        return (
            self._patterns.count(self._patterns[-1]) >= parameters.visits
            or self._iterations_standing >= longest_standing
            or self._swaps.max(initial=0) >= parameters.patience
        )

    def is_swapped(self) -> Bools:
        """Returns for each switch whether it is disputed, and most scenarios changed sides since `observe`."""

        def has_changed(scenario: Any) -> Bools:
            values = switch_values(scenario)
            return values != self._previous.get(scenario, values)

        share_changed = expectation(self.opt, has_changed).round(SHARE_DECIMALS)
        return (share_changed > 0.5) & disputed(self.opt)

    def note_agreement(self) -> None:
        """Keeps a pattern on which all scenarios agree from counting as one that stands."""
        self._iterations_standing = 0

    def start_afresh(self) -> None:
        """Forgets the cycle that has just been broken."""
        self._patterns.clear()
        self._swaps[:] = 0

    def _hash_of_pattern(self) -> int:
        """Returns a sum of hashes, one a scenario, so that it does not matter how those are spread over the ranks."""
        total = 0
        for name, scenario in self.opt.local_scenarios.items():
            is_on = switch_values(scenario) > 0
            digest = hashlib.sha256(name.encode() + is_on.tobytes()).digest()
            total += int.from_bytes(digest)
        return self.opt.mpicomm.allreduce(total)
