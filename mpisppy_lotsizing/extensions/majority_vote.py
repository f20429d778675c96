"""Majority voting: the consensus on a switch is the majority's value, in place of the average.

This is section 4.3 of the paper. For a switch whose probability-weighted average is ȳ,

    x̄ = 1    if ȳ > 0.5
    x̄ = 0    otherwise, and so in a tie

No binary can equal a fractional average, so plain PH penalises every scenario for a disputed switch. After a vote the
majority pays nothing, and the minority pays more. Variables that are not switches keep their average.
"""

from typing import Any

from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import send_centred_weights, switch_average
from mpisppy_lotsizing.hedging.hints import switch_positions
from mpisppy_lotsizing.hedging.ph import HedgingPH


class MajorityVote(Extension):
    """Rounds x̄ of the switches. It has no parameters, and the optimiser must be a `HedgingPH`."""

    def __init__(self, opt: Any) -> None:
        if not isinstance(opt, HedgingPH):
            raise TypeError("MajorityVote needs HedgingPH: stock PH has no hook between x̄ and the update of W")
        super().__init__(opt)

    def setup_hub(self) -> None:
        # The steps ρ (y − x̄) cancel out only if x̄ is the average, so after a vote the mean of W is no longer 0.
        send_centred_weights(self.opt)

    def amend_xbar(self) -> None:
        """Puts the vote in place of the average, before W is updated."""
        vote = switch_average(self.opt) > 0.5
        for scenario in self.opt.local_scenarios.values():
            consensus = internals.read(scenario, "xbars")
            consensus[switch_positions(scenario)] = vote
            internals.write(scenario, "xbars", consensus)
