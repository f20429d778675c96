"""After PH, turns off those of the agreed switches that do not pay. This is not part of the paper.

PH can end with more switches on than are worth their cost. So the scenarios are joined into their extensive form, and
HiGHS looks for the best solution with

    y ≤ the agreed value, for every switch y

That is a far smaller MIP than the whole problem, and the agreed plan is a solution to start from.
"""

from dataclasses import dataclass
from typing import Any

from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.hedging.collective import disputed, sleeping_barrier, switch_average
from mpisppy_lotsizing.hedging.hints import NO_SWITCHES, hints_of, switch_names
from mpisppy_lotsizing.hedging.scenario_rules import ScenarioRules, joined_model
from mpisppy_lotsizing.model.joined import JoinedModel
from mpisppy_lotsizing.model.mip import MipOutcome
from mpisppy_lotsizing.stopping import countdown, never

# Both solves stop at this relative gap.
MIP_GAP = 1e-6
# Pricing the agreed plan may take this share of the time. Pruning gets what is left.
PRICING_SHARE = 0.3


@dataclass(frozen=True)
class PruningParameters:
    """The parameters of `SwitchPruning`.

    Attributes:
        seconds: The time that HiGHS gets in all.
    """

    seconds: float = 30.0

    def __post_init__(self) -> None:
        if not self.seconds > 0:
            raise ValueError(f"pruning needs more than 0 seconds, not {self.seconds}")


class SwitchPruning(Extension):
    """Prunes the agreed plan, and prints the outcome. It reads options["switch_pruning"], a `PruningParameters`.

    Both attributes are set on the first rank alone. They stay None if there is nothing to prune, and the run says why.

    Attributes:
        converged_plan: PH's own plan, as a dictionary of its `expected_cost` and its `switches` by name.
        pruned_plan: The plan after pruning, in the same form.
    """

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.parameters = opt.options.get("switch_pruning", PruningParameters())
        self.converged_plan: dict[str, Any] | None = None
        self.pruned_plan: dict[str, Any] | None = None
        # The objectives are noted now, before PH adds its penalties to them.
        self._rules = {name: ScenarioRules(scenario) for name, scenario in opt.local_scenarios.items()}

    def post_everything(self) -> None:
        """Prunes on the first rank, while the others wait."""
        opt = self.opt
        try:
            agreed = self._agreed_switches()
            joined = joined_model(opt.mpicomm, self._rules, _switches_as_decisions)
        except ValueError as error:
            if opt.cylinder_rank == 0:
                print(f"No plan was pruned, as {error}.", flush=True)
            return
        if joined is not None:
            print(self._prune(joined, agreed), flush=True)
        sleeping_barrier(opt.mpicomm)

    def _agreed_switches(self) -> Floats:
        """Returns the value of each switch, or raises a `ValueError` that says why there is no agreed plan."""
        if not switch_names(self.opt):
            raise ValueError(NO_SWITCHES)
        disputes = int(disputed(self.opt).sum())
        if disputes:
            raise ValueError(f"the scenarios still differ on {disputes} of the switches")
        return switch_average(self.opt).round()

    def _prune(self, joined: JoinedModel, agreed: Floats) -> str:
        """Prices the agreed plan, prunes it and keeps both. Returns the text that reports on them."""
        seconds_left = countdown(self.parameters.seconds)
        converged = joined.solve(PRICING_SHARE * self.parameters.seconds, never, MIP_GAP, first=agreed)
        if converged.x is None:
            cause = "allow no solution on all scenarios together" if converged.is_final else "were not priced in time"
            return f"No plan was pruned, as the agreed switches {cause}."
        pruned = joined.pruned(converged, seconds_left(), never, MIP_GAP)
        self.converged_plan = self._plan_of(joined, converged)
        self.pruned_plan = self._plan_of(joined, pruned)
        return _comparison(self.converged_plan, self.pruned_plan)

    def _plan_of(self, joined: JoinedModel, outcome: MipOutcome) -> dict[str, Any]:
        assert outcome.x is not None
        values = outcome.x[joined.switches].round().astype(int).tolist()
        return {"expected_cost": outcome.cost, "switches": dict(zip(switch_names(self.opt), values, strict=True))}


def _switches_as_decisions(scenario: Any) -> list[tuple[Any, float]]:
    """Returns the one kind of decision that is read from the extensive form, with its typical size."""
    return [(hints_of(scenario).switches, 1.0)]


def _comparison(converged: dict[str, Any], pruned: dict[str, Any]) -> str:
    """Returns four lines on the two plans' costs, and on the switches that went and stayed."""
    left_on = [name for name, value in pruned["switches"].items() if value]
    turned_off = [name for name, value in converged["switches"].items() if value > pruned["switches"][name]]
    return (
        f"PH converged to a plan of cost {converged['expected_cost']:,.10g}.\n"
        f"Pruning, which is no part of PH, gives a plan of cost {pruned['expected_cost']:,.10g}.\n"
        f"It turns off: {', '.join(turned_off) or 'none'}\n"
        f"It leaves on: {', '.join(left_on) or 'none'}"
    )
