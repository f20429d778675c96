"""The rules that tie setups to carry-overs.

A resource carries exactly one item into each period from the second: one that it set up in the
period before or, if it set up nothing then, the one it already had.
"""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.instance.plant import Plant

CAPACITY_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Schedule:
    """Setups (period, item) with carry-overs: (period, item) if every node has the same, else by deciding node.

    A tree has at least as many deciding nodes as periods, and as many only if the two forms coincide.
    """

    setups: Bools
    carry_over: Bools

    @property
    def is_common(self) -> bool:
        return len(self.carry_over) == len(self.setups)

    @property
    def key(self) -> bytes:
        return np.packbits(self.setups).tobytes() + np.packbits(self.carry_over).tobytes()


def setup_faults(plant: Plant, setups: Bools) -> list[str]:
    """Why no plan can have these setups; empty if one can."""
    resources, labels = plant.instance.resources, plant.instance.labels
    room = plant.room_after(setups)
    faults = [
        f"the setups on {resources[k].name!r} in period {labels[t]} take {plant.capacity[t, k] - room[t, k]:g}, "
        f"more than its capacity of {plant.capacity[t, k]:g}"
        for t, k in np.argwhere(room < -CAPACITY_TOLERANCE)
    ]
    return faults + [
        f"{resources[k].name!r} needs a setup in period {labels[0]}, as it must carry one over"
        for k, items in enumerate(plant.items_on)
        if must_set_up_first(plant, k) and not setups[0, items].any()
    ]


def must_set_up_first(plant: Plant, resource: int) -> bool:
    items = plant.items_on[resource]
    return plant.periods > 1 and len(items) > 0 and not plant.initial_setup[items].any()


def repaired(plant: Plant, setups: Bools, preference: Floats) -> Bools:
    """`setups` made feasible: the least preferred go where they do not fit, and a needed first one is added."""
    setups = setups.copy()
    for period, resource in np.argwhere(plant.room_after(setups) < -CAPACITY_TOLERANCE):
        items = plant.items_on[resource]
        room = plant.capacity[period, resource] + CAPACITY_TOLERANCE
        for item in items[np.argsort(-preference[period, items], kind="stable")]:
            setups[period, item] &= plant.setup_time[item] <= room
            room -= plant.setup_time[item] * setups[period, item]
    for resource, items in enumerate(plant.items_on):
        if must_set_up_first(plant, resource) and not setups[0, items].any():
            fitting = items[plant.setup_time[items] <= plant.capacity[0, resource]]
            setups[0, max(fitting, key=lambda item: (preference[0, item], -plant.setup_cost[item]))] = True
    return setups


def best_carry_overs(plant: Plant, setups: Bools, worth: Floats) -> Bools:
    """The common carry-overs for feasible `setups` that collect the most `worth` (period, item)."""
    carry_over = np.zeros_like(setups)
    carry_over[0] = plant.initial_setup
    gain = worth * ~setups
    for items in filter(len, plant.items_on):
        # A choice made in a period with setups lasts through the next such period.
        choices = np.flatnonzero(setups[:, items].any(axis=1)).tolist()
        starts = [0, *(period + 1 for period in choices)]
        for start, stop in zip(starts, [*starts[1:], plant.periods], strict=True):
            candidates = items[setups[start - 1, items] if start else plant.initial_setup[items]]
            if len(candidates):
                carry_over[start:stop, candidates[np.argmax(gain[start:stop, candidates].sum(axis=0))]] = True
    return carry_over
