"""A plan with what is known of its cost, and the check of a lower bound against that cost."""

import math
import warnings
from dataclasses import dataclass, replace

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import FalseBoundWarning
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan

# The solvers' tolerances can lift a bound past a cost by this share of it, and by this amount.
BOUND_SHARE = 2e-5
BOUND_AMOUNT = 1e-6


@dataclass(frozen=True)
class Estimate:
    """A confidence interval from `low` to `high`, for a cost that was simulated on so many drawn `paths`."""

    low: float
    high: float
    paths: int
    confidence: float = 0.95


@dataclass(frozen=True, eq=False)
class PricedPlan:
    """A feasible plan for a schedule, with what pricing has found out about its cost.

    Attributes:
        plan: The decisions. With an `estimate`, they cover the simulated paths only.
        bound: No plan with the same setups and carry-overs costs less. It is None if no bound was proved.
        estimate: The interval for the expected cost, if that was simulated.
        policy_numbers: The numbers of the `LevelPolicy` that decided the plan, if one did. They do not survive a
            change of units.
    """

    plan: Plan
    bound: float | None
    estimate: Estimate | None = None
    policy_numbers: Floats | None = None

    def in_units_of(self, plant: Plant) -> "PricedPlan":
        """Returns the same plan and costs, in the units of another `plant` of the same instance."""
        if plant is self.plan.plant:
            return self
        factor = self.plan.plant.units.money / plant.units.money
        estimate = self.estimate
        if estimate is not None:
            estimate = replace(estimate, low=factor * estimate.low, high=factor * estimate.high)
        return PricedPlan(self.plan.in_units_of(plant), times(self.bound, factor), estimate)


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
