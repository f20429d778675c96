"""A schedule, which is the integer part of a plan, and what makes its setups feasible."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import capacity, carry_over


@dataclass(frozen=True, eq=False)
class Schedule:
    """Setups with their carry-overs. Once these are given, the rest of a plan is an LP.

    Attributes:
        setups: Y, as (period, operation).
        carry_over: Z. It is (period, operation) if it is *common* to all nodes of a period, and else (deciding node,
            operation). A tree has more deciding nodes than periods, unless the two forms coincide.
        lots: Where lots have minimum sizes or batches, this may settle them on one particular tree. It is (deciding
            node, operation).
    """

    setups: Bools
    carry_over: Bools
    lots: Floats | None = None

    @property
    def is_common(self) -> bool:
        return len(self.carry_over) == len(self.setups)

    def carry_over_at(self, periods: Ints) -> Bools:
        """Returns the carry-overs by deciding node, given the period that each node decides."""
        if self.is_common:
            return self.carry_over[periods]
        return self.carry_over

    @property
    def key(self) -> bytes:
        """A hashable value that is equal for equal setups and carry-overs, whatever the lots."""
        return np.packbits(self.setups).tobytes() + np.packbits(self.carry_over).tobytes()


def schedule_of(plan: Plan) -> Schedule:
    """Returns the plan's schedule, with its lots if they have minimum sizes or batches."""
    lots = plan.quantity if plan.plant.has_lot_sizes else None
    return Schedule(plan.setups, plan.carry_over, lots)


def setup_faults(plant: Plant, setups: Bools) -> list[str]:
    """Returns the reasons why no plan can have these setups (period, operation). There are none if one can."""
    instance = plant.instance
    faults = capacity.capacity_faults(plant, setups)
    for period, operation in np.argwhere(plant.with_frozen(setups) != setups):
        name = instance.operation_names[operation]
        faults.append(f"the setup of {name!r} in period {instance.labels[period]} differs from the frozen one")
    for resource in carry_over.lacking_first_setup(plant, setups):
        name = instance.resources[resource].name
        faults.append(f"{name!r} needs a setup in period {instance.labels[0]}, as it must carry one over")
    return faults


def repaired(plant: Plant, setups: Bools, preference: Floats) -> Bools:
    """Returns a feasible copy of `setups`, guided by a `preference` for each. Both are (period, operation).

    The frozen setups are restored, and the least preferred go where not all fit. A resource that needs a setup in the
    first period gets the most preferred one, and among those the cheapest.
    """
    setups = capacity.setups_that_fit(plant, plant.with_frozen(setups), preference)
    for resource in carry_over.lacking_first_setup(plant, setups):
        operations = plant.operations_on[resource]
        fitting = operations[capacity.fits_alone(plant)[0, operations]]
        chosen = max(fitting, key=lambda operation: (preference[0, operation], -plant.setup_cost[operation]))
        setups[0, chosen] = True
    return setups
