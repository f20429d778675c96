"""The method explicit, for any tree or sample that is small enough for a model of every path."""

from typing import Any

from mpisppy_lotsizing.parallel.messenger import require_mpi
from mpisppy_lotsizing.solving.methods.compact import Binaries, CompactMethod
from mpisppy_lotsizing.solving.task import Task


class Explicit(CompactMethod):
    """Solves mpi-sppy's extensive form: a model for each path, joined by non-anticipativity constraints."""

    name = "explicit"

    @classmethod
    def check(cls, task: Task) -> None:
        task.refuse_if_too_large(by_path=True)

    def build(self) -> tuple[Any, Binaries]:
        require_mpi("--method explicit")
        from mpisppy_lotsizing.solving.scenarios import Scenarios, extensive_form

        tree = self.task.method_tree
        scenarios = Scenarios(self.plant, tree)
        model, path_models = extensive_form(scenarios, self.options.risk, self.state.should_stop)
        return model, Binaries(tree, path_models, self.plant)
