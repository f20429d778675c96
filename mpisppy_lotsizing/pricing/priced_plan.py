"""A plan, with what is known of its cost."""

import math
from dataclasses import dataclass

from mpisppy_lotsizing.model.plan import Plan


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

    With an `estimate`, `plan` covers the simulated paths only.
    """

    plan: Plan
    bound: float | None
    estimate: Estimate | None = None


def worst_case(priced: PricedPlan) -> float:
    """An estimate competes with the top of its interval, so that a lucky short simulation does not win."""
    return priced.estimate.high if priced.estimate else priced.plan.expected_cost


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
