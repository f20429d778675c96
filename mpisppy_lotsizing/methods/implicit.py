"""implicit: the compact model with one variable a node, on any tree or sample that is small enough for it."""

from typing import Any

from mpisppy_lotsizing.methods.compact import Binaries, CompactMethod
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.solving.task import Task


class Implicit(CompactMethod):
    name = "implicit"

    @classmethod
    def check(cls, task: Task) -> None:
        task.refuse_if_too_large(by_path=False)

    def build(self) -> tuple[Any, Binaries]:
        # Imported here, as a process that only starts ranks should not wait for Pyomo.
        from mpisppy_lotsizing.model.algebra import build_model

        plant, tree = self.plant, self.task.method_tree
        model = build_model(plant, tree, lot_limits(plant, tree.peak_total_demand), self.state.should_stop)
        return model, Binaries(tree, [model], plant)
