"""Majority voting in place of the average."""

from typing import Any

from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import send_centred_weights, switch_average
from mpisppy_lotsizing.hedging.hints import hints_of
from mpisppy_lotsizing.hedging.ph import HedgingPH


class MajorityVote(Extension):
    """x̄ of a switch is 1 if ȳ > 0.5, else 0. Other variables keep their average.

    The weights then no longer have mean 0, so a hub sends them to its spokes without it.
    """

    def __init__(self, opt: Any) -> None:
        if not isinstance(opt, HedgingPH):
            raise TypeError("MajorityVote needs HedgingPH: stock PH has no hook between x̄ and the update of W")
        super().__init__(opt)

    def setup_hub(self) -> None:
        send_centred_weights(self.opt)

    def amend_xbar(self) -> None:
        vote = switch_average(self.opt) > 0.5
        for scenario in self.opt.local_scenarios.values():
            consensus = internals.read(scenario, "xbars")
            consensus[internals.positions(scenario, hints_of(scenario).switches)] = vote
            internals.write(scenario, "xbars", consensus)
