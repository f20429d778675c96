"""How a plan differs from an earlier one, as `evaluate` and `promise` tell it."""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.limits import lot_noise

# A lot has changed, as far as a planner is told, if it differs by so many times the solver's noise.
NOTICEABLE_NOISES = 100


def differs_in_first_lots(plan: Plan, old_lots: Floats) -> Bools:
    """Marks the operations whose lot in the first period is not the old one. An old lot of NaN never differs."""
    return np.abs(plan.quantity[0] - old_lots) > NOTICEABLE_NOISES * lot_noise(plan)


def setup_changes(plan: Plan, old_setups: Bools) -> list[str]:
    """Returns a phrase for each setup that the plan adds to the old ones, or drops."""
    names = plan.plant.instance.operation_names
    labels = plan.plant.instance.labels
    changes = []
    for period, operation in np.argwhere(plan.setups != old_setups):
        verb = "add" if plan.setups[period, operation] else "drop"
        changes.append(f"{verb} a lot of {names[operation]!r} in {labels[period]}")
    return changes
