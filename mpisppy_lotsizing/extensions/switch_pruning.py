"""After PH: the best plan that only turns off switches of the one that the scenarios agreed on."""

from dataclasses import dataclass
from typing import Any

from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.hedging.collective import disputed, sleeping_barrier, switch_average
from mpisppy_lotsizing.hedging.hints import NO_SWITCHES, hints_of
from mpisppy_lotsizing.hedging.scenario_rules import ScenarioRules, joined_model
from mpisppy_lotsizing.model.joined import JoinedModel
from mpisppy_lotsizing.model.mip import MipOutcome
from mpisppy_lotsizing.stopping import countdown, never

GAP = 1e-6
# Of the time, at most, for pricing the converged plan.
PRICING_SHARE = 0.3


@dataclass(frozen=True)
class PruningParameters:
    """HiGHS gets so many `seconds` on the scenarios' extensive form."""

    seconds: float = 30.0

    def __post_init__(self) -> None:
        if not self.seconds > 0:
            raise ValueError(f"pruning needs more than 0 seconds, not {self.seconds}")


class SwitchPruning(Extension):
    """Reads options["switch_pruning"], a `PruningParameters`. This step is not part of the paper.

    On the first rank, `converged_plan` and `pruned_plan` then each hold an `expected_cost` and the `switches` by name.
    They stay None if there is nothing to prune, and the run says why.
    """

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.parameters = opt.options.get("switch_pruning", PruningParameters())
        self.converged_plan: dict[str, Any] | None = None
        self.pruned_plan: dict[str, Any] | None = None
        self._rules = {name: ScenarioRules(scenario) for name, scenario in opt.local_scenarios.items()}

    def post_everything(self) -> None:
        opt = self.opt
        try:
            if not hints_of(next(iter(opt.local_scenarios.values()))).switches:
                raise ValueError(NO_SWITCHES)
            if count := int(disputed(opt).sum()):
                raise ValueError(f"the scenarios still differ on {count} of the switches")
            agreed = switch_average(opt).round()
            joined = joined_model(opt.mpicomm, self._rules, lambda scenario: [(hints_of(scenario).switches, 1.0)])
        except ValueError as error:
            if opt.cylinder_rank == 0:
                print(f"No plan was pruned, as {error}.", flush=True)
            return
        if joined:
            print(self._prune(joined, agreed), flush=True)
        sleeping_barrier(opt.mpicomm)

    def _prune(self, joined: JoinedModel, agreed: Any) -> str:
        left = countdown(seconds := self.parameters.seconds)
        start = joined.solve(PRICING_SHARE * seconds, never, GAP, first=agreed)
        if start.x is None:
            cause = "allow no solution on all scenarios together" if start.is_final else "were not priced in time"
            return f"No plan was pruned, as the agreed switches {cause}."
        fewer = joined.pruned(start, left(), never, GAP)
        before = self.converged_plan = self._plan(joined, start)
        after = self.pruned_plan = self._plan(joined, fewer)
        on = [name for name, value in after["switches"].items() if value]
        removed = [name for name, value in before["switches"].items() if value > after["switches"][name]]
        return (
            f"PH converged to a plan of cost {start.cost:,.10g}.\n"
            f"Pruning, which is no part of PH, gives a plan of cost {fewer.cost:,.10g}.\n"
            f"It turns off: {', '.join(removed) or 'none'}\nIt leaves on: {', '.join(on) or 'none'}"
        )

    def _plan(self, joined: JoinedModel, outcome: MipOutcome) -> dict[str, Any]:
        names = [switch.name for switch in hints_of(next(iter(self.opt.local_scenarios.values()))).switches]
        assert outcome.x is not None
        values = outcome.x[joined.switches].round().astype(int).tolist()
        return {"expected_cost": outcome.cost, "switches": dict(zip(names, values, strict=True))}
