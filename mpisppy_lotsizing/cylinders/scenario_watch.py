"""The hub's watch for rules that a researcher's module or extension puts into the scenarios."""

from collections.abc import Callable
from typing import Any

from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.hedging.revision import Revision
from mpisppy_lotsizing.hedging.scenario_rules import ScenarioRules, joined_model
from mpisppy_lotsizing.instance.scaling import for_solvers
from mpisppy_lotsizing.model.joined import JoinedModel
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.scenarios import DECISIONS


class ScenarioWatch:
    """Every method is collective over the hub's ranks. `unchanged` makes a scenario as this package would."""

    def __init__(self, run: CylinderMethod, opt: Any, unchanged: Callable[[str], Any]) -> None:
        self.run, self.opt = run, opt
        watched = opt.local_scenarios if run.task.is_customised and run.hedges else {}
        self._rules = {name: ScenarioRules(scenario) for name, scenario in watched.items()}
        self._digests = {name: ScenarioRules(unchanged(name)).digest() for name in watched}
        self._revisions: dict[str, Revision] = {}
        self.look()

    def look(self) -> None:
        if not self._rules:
            return
        edited = [name for name in self._rules if not (name in self._revisions and self._revisions[name].is_current)]
        self._revisions |= {name: Revision(self._rules[name].scenario) for name in edited}
        state = self.run.state
        if self.opt.allreduce_or(
            state.are_models_changed or any(self._rules[n].digest() != self._digests[n] for n in edited)
        ):
            state.post_models_changed()

    def joined(self) -> JoinedModel | None:
        """The scenarios as they are now, on the first rank."""
        run = self.run
        units = for_solvers(run.plant, run.hedging_tree.demand.max(axis=0)).units
        quantity = units.quantity / run.plant.units.quantity

        def decisions_of(scenario: Any) -> list[tuple[Any, Any]]:
            kinds = [list(getattr(scenario, kind).values()) for kind in DECISIONS]
            return [(x, 1.0 if k < 2 else quantity.repeat(len(x) // len(quantity))) for k, x in enumerate(kinds)]

        try:
            return joined_model(self.opt.mpicomm, self._rules, decisions_of, units.money / run.plant.units.money)
        except ValueError as error:
            raise SolveError(
                f"no plan can be priced on the changed scenarios, as {error}; use --EF with a solver that can"
            ) from None
