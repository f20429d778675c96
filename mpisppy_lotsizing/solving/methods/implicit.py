"""The method implicit, for any tree or sample that is small enough for a model of every node."""

from typing import Any

from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.solving.methods.compact import Binaries, CompactMethod
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import ShouldStop, never


class Implicit(CompactMethod):
    """Solves the model whose variables are by node, which is non-anticipative without any constraint for that."""

    name = "implicit"

    @classmethod
    def check(cls, task: Task) -> None:
        task.refuse_if_too_large(by_path=False)

    def build(self) -> tuple[Any, Binaries]:
        return implicit_model(self.plant, self.task.method_tree, self.state.should_stop)


def implicit_model(plant: Plant, tree: ScenarioTree, should_stop: ShouldStop = never) -> tuple[Any, Binaries]:
    """Returns the Pyomo model of the tree and its binaries. Raises `BuildStopped` once `should_stop` says so."""
    # Imported here, as a process that only starts ranks should not wait for Pyomo.
    from mpisppy_lotsizing.model.algebra import build_model

    model = build_model(plant, tree, lot_limits(plant, tree.peak_total_demand), should_stop)
    return model, Binaries(tree, [model], plant)
