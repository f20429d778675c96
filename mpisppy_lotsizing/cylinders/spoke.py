"""What our spokes have in common."""

import abc
import math
import time
from typing import Any

from mpisppy.cylinders.spoke import InnerBoundSpoke, OuterBoundSpoke, Spoke
from mpisppy.cylinders.spwindow import Field

from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod

NAP_SECONDS = 0.02


class MethodSpoke:
    """Mixed into one of mpi-sppy's bound spokes. It does its `work` for the run in its optimiser's options,
    publishes its kind of bound as any spoke does, and sleeps whenever it has nothing to do.
    """

    @abc.abstractmethod
    def work(self, run: CylinderMethod) -> None: ...

    def main(self: Any) -> None:
        run: CylinderMethod = self.opt.options["run"]
        run.state.on_post = self._publish
        with run.sharing_failure():
            self.work(run)
        run.report_finished()
        while not self.got_kill_signal():
            time.sleep(NAP_SECONDS)

    def _publish(self: Any) -> None:
        state = self.opt.options["run"].state
        value = state.cost if self.bound_type() == Field.OBJECTIVE_INNER_BOUND else state.bound
        if math.isfinite(value) and value != self.bound:
            self.send_bound(value)


class PlanSpoke(MethodSpoke, InnerBoundSpoke):
    """Its plans travel in our own messages. So mpi-sppy's cylinders get their cost, and no x̂ to wait for."""

    send_fields = (*Spoke.send_fields, Field.OBJECTIVE_INNER_BOUND)
    register_send_fields = OuterBoundSpoke.register_send_fields
