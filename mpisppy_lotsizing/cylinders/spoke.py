"""What our spokes have in common."""

import abc
import math
import time
from typing import Any

from mpisppy.cylinders.spwindow import Field

from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.solving.method import Run

NAP_SECONDS = 0.02


class BoardSpoke:
    """Mixed into one of mpi-sppy's bound spokes. It does its `work` for the run in its optimiser's options,
    publishes its kind of bound as any spoke does, and sleeps whenever it has nothing to do.
    """

    @abc.abstractmethod
    def work(self, run: Run) -> None: ...

    def main(self: Any) -> None:
        run: Run = self.opt.options["run"]
        run.board.on_post = self._publish
        try:
            self.work(run)
        except SolveError as error:
            run.board.fail(str(error))
        run.board.post_finished(run.rank)
        while not self.got_kill_signal():
            time.sleep(NAP_SECONDS)

    def _publish(self: Any) -> None:
        board = self.opt.options["run"].board
        value = board.cost if self.bound_type() == Field.OBJECTIVE_INNER_BOUND else board.bound
        if math.isfinite(value) and value != self.bound:
            self.send_bound(value)
