"""The paper's stopping rule."""

from typing import Any

from mpisppy.convergers.converger import Converger

from mpisppy_lotsizing.hedging.collective import disputed
from mpisppy_lotsizing.hedging.hints import require_switches


class SwitchConverger(Converger):
    """PH has converged when all scenarios agree on the switches. `conv` counts those still disputed."""

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        require_switches(next(iter(opt.local_scenarios.values())), "SwitchConverger")
        self.opt = opt

    def is_converged(self) -> bool:
        self.conv = int(disputed(self.opt).sum())
        return self.conv == 0
