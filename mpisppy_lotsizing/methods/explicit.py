"""explicit: mpi-sppy's extensive form, on any tree or sample that is small enough for a model of every path."""

from typing import Any

from mpisppy_lotsizing.methods.compact import Binaries, CompactMethod
from mpisppy_lotsizing.solving.task import Task


class Explicit(CompactMethod):
    name = "explicit"

    @classmethod
    def check(cls, task: Task) -> None:
        task.refuse_if_too_large(by_path=True)

    def build(self) -> tuple[Any, Binaries]:
        # Imported here, as importing mpi-sppy starts MPI.
        from mpisppy_lotsizing.solving.scenarios import Scenarios, extensive_form

        tree = self.task.method_tree
        model, paths = extensive_form(Scenarios(self.plant, tree), self.options.risk)
        return model, Binaries(tree, paths, self.plant)
