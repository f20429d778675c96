"""The stopping rule of section 4 of the paper: PH ends as soon as the scenarios agree on the setups.

The other variables need not agree, because the plan is priced with its setups fixed and all else optimised anew.
"""

from typing import Any

from mpisppy.convergers.converger import Converger

from mpisppy_lotsizing.hedging.collective import disputed
from mpisppy_lotsizing.hedging.hints import require_switches, switch_names


class SwitchConverger(Converger):
    """Ends PH when no switch is disputed. It refuses a model that has no switches.

    Attributes:
        conv: The number of switches that were disputed at the last test.
    """

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        require_switches(switch_names(opt), needed_by="SwitchConverger")
        self.opt = opt

    def is_converged(self) -> bool:
        self.conv = int(disputed(self.opt).sum())
        return self.conv == 0
