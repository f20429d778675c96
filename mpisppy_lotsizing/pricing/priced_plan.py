"""A plan, with what is known of its cost."""

import math
import warnings
from dataclasses import dataclass, replace

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import FalseBoundWarning
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan

# The solvers' tolerances can lift a bound past a cost by this share of it, and by this amount.
BOUND_SHARE, BOUND_AMOUNT = 2e-5, 1e-6


@dataclass(frozen=True)
class Estimate:
    """A confidence interval for a cost that was simulated on `paths` draws."""

    low: float
    high: float
    paths: int
    confidence: float = 0.95


@dataclass(frozen=True, eq=False)
class PricedPlan:
    """`bound` holds for the schedule's setups and carry-overs; it is None if none was proved.

    With an `estimate`, `plan` covers the simulated paths only. `policy_numbers` are those of the levels
    that decided it, if any did; they do not survive a change of units.
    """

    plan: Plan
    bound: float | None
    estimate: Estimate | None = None
    policy_numbers: Floats | None = None

    def in_units_of(self, plant: Plant) -> "PricedPlan":
        if plant is self.plan.plant:
            return self
        factor, estimate = self.plan.plant.units.money / plant.units.money, self.estimate
        estimate = estimate and replace(estimate, low=factor * estimate.low, high=factor * estimate.high)
        return PricedPlan(self.plan.in_units_of(plant), times(self.bound, factor), estimate)


def worst_case(priced: PricedPlan) -> float:
    """An estimate competes with the top of its interval, so that a lucky short simulation does not win."""
    return priced.estimate.high if priced.estimate else priced.plan.expected_cost


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def times(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def is_refuted(bound: float, cost: float) -> bool:
    return bound > cost + BOUND_SHARE * abs(cost) + BOUND_AMOUNT


def false_bound_text(bound: float, cost: float) -> str:
    excess = f"{bound / cost - 1:.3%} " if cost > 0 else ""
    return (
        f"A lower bound lay {excess}above the cost of a feasible plan, so it was dropped. "
        "This is a fault of this program or of its solver; the plan and its cost are sound."
    )


def checked_bound(bound: float, cost: float) -> float:
    """`bound` without rounding noise above a feasible plan's `cost`. One that is really above it proves nothing."""
    if is_refuted(bound, cost):
        warnings.warn(false_bound_text(bound, cost), FalseBoundWarning, stacklevel=2)
        return -math.inf
    return min(bound, cost)
