"""What the spokes of a lot-sizing run have in common."""

import abc
import math
import time
from typing import Any

from mpisppy.cylinders.spwindow import Field

from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod

# An idle spoke looks for news from the hub this often.
NAP_SECONDS = 0.02


class MethodSpoke:
    """Mixed into one of mpi-sppy's bound spokes, this does its `work` for the run in its optimiser's options.

    It publishes its kind of bound as any spoke does, and sleeps once it has nothing left to do.
    """

    @abc.abstractmethod
    def work(self, method: CylinderMethod) -> None:
        """Does this spoke's part in the run, and returns when that is done or the run stops."""

    def main(self: Any) -> None:
        """Is called by mpi-sppy, and returns only when the hub ends the spokes."""
        method: CylinderMethod = self.opt.options["method"]
        method.state.on_post = self._publish
        with method.run.sharing_failure():
            self.work(method)
        method.run.report_finished()
        while not self.got_kill_signal():
            time.sleep(NAP_SECONDS)

    def _publish(self: Any) -> None:
        """Sends the run's best cost or bound, whichever is this spoke's kind, to mpi-sppy's hub if it is new."""
        state = self.opt.options["method"].state
        value = state.cost if self.bound_type() == Field.OBJECTIVE_INNER_BOUND else state.bound
        if math.isfinite(value) and value != self.bound:
            self.send_bound(value)
