"""A schedule, and what makes its setups feasible."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import capacity, carry_over


@dataclass(frozen=True, eq=False)
class Schedule:
    """Setups (period, operation) with carry-overs: in that shape if every node has the same, else by deciding node.

    A tree has at least as many deciding nodes as periods, and as many only if the two forms coincide.
    Where lots have minimum sizes or batches, `lots` by deciding node may settle those on one particular tree.
    """

    setups: Bools
    carry_over: Bools
    lots: Floats | None = None

    @property
    def is_common(self) -> bool:
        return len(self.carry_over) == len(self.setups)

    def carry_over_at(self, periods: Ints) -> Bools:
        """By deciding node, given the period that each decides."""
        return self.carry_over[periods] if self.is_common else self.carry_over

    @property
    def key(self) -> bytes:
        return np.packbits(self.setups).tobytes() + np.packbits(self.carry_over).tobytes()


def schedule_of(plan: Plan) -> Schedule:
    return Schedule(plan.setups, plan.carry_over, plan.quantity if plan.plant.has_lot_sizes else None)


def setup_faults(plant: Plant, setups: Bools) -> list[str]:
    """Why no plan can have these setups; empty if one can."""
    instance, names = plant.instance, plant.instance.operation_names
    thawed = [
        f"the setup of {names[way]!r} in period {instance.labels[period]} differs from the frozen one"
        for period, way in np.argwhere(plant.with_frozen(setups) != setups)
    ]
    return (
        capacity.capacity_faults(plant, setups)
        + thawed
        + [
            f"{instance.resources[k].name!r} needs a setup in period {instance.labels[0]}, as it must carry one over"
            for k in carry_over.lacking_first_setup(plant, setups)
        ]
    )


def repaired(plant: Plant, setups: Bools, preference: Floats) -> Bools:
    """`setups` made feasible: the least preferred go where they do not fit, and a needed first one is added."""
    setups = capacity.setups_that_fit(plant, plant.with_frozen(setups), preference)
    for resource in carry_over.lacking_first_setup(plant, setups):
        operations = plant.operations_on[resource]
        fitting = operations[capacity.fits_alone(plant)[0, operations]]
        setups[0, max(fitting, key=lambda operation: (preference[0, operation], -plant.setup_cost[operation]))] = True
    return setups
