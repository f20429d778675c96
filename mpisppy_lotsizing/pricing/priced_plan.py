"""A plan with what is known of its cost, and the check of a lower bound against that cost."""

import math
import warnings
from dataclasses import dataclass, replace

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import FalseBoundWarning
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.pricing.sampling import Estimate, mean_interval

# The solvers' tolerances can lift a bound past a cost by this share of it, and by this amount.
BOUND_SHARE = 2e-5
BOUND_AMOUNT = 1e-6


@dataclass(frozen=True, eq=False)
class PricedPlan:
    """A feasible plan for a schedule, with what pricing has found out about its cost.

    Attributes:
        plan: The decisions. With an `estimate`, they cover the simulated paths only.
        bound: No plan with the same setups and carry-overs costs less. It is None if no bound was proved.
        estimate: The interval for the expected cost, if that was simulated.
        policy_numbers: The numbers of the `LevelPolicy` that decided the plan, if one did. They do not survive a
            change of units.
        path_weights: Those of importance sampling, if the `estimate` used that.
    """

    plan: Plan
    bound: float | None
    estimate: Estimate | None = None
    policy_numbers: Floats | None = None
    path_weights: Floats | float = 1.0

    def in_units_of(self, plant: Plant) -> "PricedPlan":
        """Returns the same plan and costs, in the units of another `plant` of the same instance."""
        if plant is self.plan.plant:
            return self
        plan = self.plan.in_units_of(plant)
        factor = self.plan.plant.units.money / plant.units.money
        bound = times(self.bound, factor)
        estimate = self.estimate
        if plant.units.are_net == self.plan.plant.units.are_net:
            if estimate is not None:
                estimate = replace(estimate, low=factor * estimate.low, high=factor * estimate.high)
        elif estimate is not None:
            # What net prices leave out differs by path, and the drawn paths do not tell its exact mean.
            estimate = mean_interval(plan.path_costs, plan.tree.path_probability, estimate.paths, self.path_weights)
            bound = None
        elif bound is not None:
            bound += plan.expected_cost - factor * self.plan.expected_cost
        return PricedPlan(plan, bound, estimate, path_weights=self.path_weights)


def worst_case(priced: PricedPlan) -> float:
    """Returns the cost with which a plan competes against others.

    For an estimate that is the top of its interval, so that a lucky short simulation does not win.
    """
    if priced.estimate is not None:
        return priced.estimate.high
    return priced.plan.expected_cost


def finite(value: float) -> float | None:
    """Returns the value if it is finite, and else None."""
    return float(value) if math.isfinite(value) else None


def times(value: float | None, factor: float) -> float | None:
    """Returns the product, or None if there is no value."""
    return None if value is None else value * factor


def is_refuted(bound: float, cost: float) -> bool:
    """Returns whether a lower bound lies above a feasible plan's cost by more than the solvers' tolerances explain."""
    return bound > cost + BOUND_SHARE * abs(cost) + BOUND_AMOUNT


def false_bound_text(bound: float, cost: float) -> str:
    """Returns the warning for a bound that `is_refuted`."""
    excess = f"{bound / cost - 1:.3%} " if cost > 0 else ""
    return (
        f"A lower bound lay {excess}above the cost of a feasible plan, so it was dropped. "
        "This is a fault of this program or of its solver; the plan and its cost are sound."
    )


def checked_bound(bound: float, cost: float) -> float:
    """Returns `bound`, less any rounding noise that lifts it above a feasible plan's `cost`.

    A bound that is really above the cost proves nothing, so it gives a warning and minus infinity.
    """
    if is_refuted(bound, cost):
        warnings.warn(false_bound_text(bound, cost), FalseBoundWarning, stacklevel=2)
        return -math.inf
    return min(bound, cost)
